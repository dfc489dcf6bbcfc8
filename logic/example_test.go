package logic_test

import (
	"math/rand/v2"
	"time"

	"github.com/chappe/chappe/logic"
	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

// This is a whole program. It sends calls to one of two numbers by the time of day.
func Example() {
	logic.Service{Name: "freephone", Procedure: func(c *logic.Call) {
		if hour := c.Now().UTC().Hour(); hour >= 9 && hour < 17 {
			c.Connect("+44 20 7946 0001")
		} else {
			c.Connect("+44 20 7946 0002")
		}
	}}.Main()
}

func ExampleCall_Collect() {
	logic.Service{Name: "menu", Procedure: func(c *logic.Call) {
		switch key, err := c.Collect(logic.Message{ID: 1}, logic.Keys{Max: 1, First: 5 * time.Second}); {
		case err == nil && key == "1":
			c.Connect("+44 20 7946 0001")
		default: // another key, or silence. After a hang-up this does nothing.
			c.Connect("+44 20 7946 0002")
		}
	}}.Main()
}

// If the first number is busy, the switch waits, and the call goes to a second.
func ExampleCall_Arm() {
	logic.Service{Name: "overflow", Procedure: func(c *logic.Call) {
		c.Arm(logic.Interrupt(inapv1.EventTypeBCSM_EVENT_TYPE_BCSM_O_CALLED_PARTY_BUSY, 2))
		c.Connect("+44 20 7946 0001")
		if c.Wait().GetOperation().GetEventReportBcsm() != nil {
			c.Connect("+44 20 7946 0002")
		}
	}}.Main()
}

func ExampleCall_AskSDF() {
	logic.Service{Name: "follow-me", Procedure: func(c *logic.Call) {
		found := new(sdfv1.SearchResponse)
		request := &sdfv1.SearchRequest{Name: &sdfv1.SearchRequest_Number{Number: c.Query().GetCalled()}, AllowStale: true}
		if err := c.AskSDF("search", request, found); err != nil {
			c.Fail(err)
		}
		if terminal := found.GetProfile().GetDefaultTerminal(); terminal != "" {
			c.Connect(terminal)
		} else {
			c.Release(logic.CauseUnallocatedNumber)
		}
	}}.Main()
}

// Without Do, the run that follows the announcement would choose again.
func ExampleDo() {
	desks := []string{"+44 20 7946 0001", "+44 20 7946 0002"}
	logic.Service{Name: "share", Procedure: func(c *logic.Call) {
		desk := logic.Do(c, func() int { return rand.IntN(len(desks)) })
		if c.Play(logic.Message{ID: uint32(1 + desk)}) == nil {
			c.Connect(desks[desk])
		}
	}}.Main()
}

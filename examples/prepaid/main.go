// Prepaid tells callers what they have left, puts them through, and cuts the call when the money is spent.
//
// An account is a subscriber whose number is the calling line, with a credit in pence. The SDF keeps
// it, so no balance is lost with this process.
package main

import (
	"errors"
	"fmt"
	"time"

	"github.com/chappe/chappe/logic"
	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
)

const (
	// rate is the pence for each minute that has begun.
	rate = 10
	// longest bounds a call, in minutes, and so the credit that one call can tie up.
	longest = 120
)

// The ids of the switch's recordings.
const (
	noAccount  = 901 // "This line has no prepaid account."
	noCredit   = 902 // "You have too little credit for this call."
	creditLeft = 903 // "You have {1} left."
)

const (
	answer     = inapv1.EventTypeBCSM_EVENT_TYPE_BCSM_O_ANSWER
	disconnect = inapv1.EventTypeBCSM_EVENT_TYPE_BCSM_O_DISCONNECT
)

var service = logic.Service{Name: "prepaid", Procedure: serve}

func main() { service.Main() }

func serve(c *logic.Call) {
	if c.Query().GetEmergency() {
		c.Continue()
		return
	}
	a, err := reserve(c, longest*rate)
	if errors.Is(err, errNoAccount) {
		refuse(c, noAccount)
		return
	} else if err != nil {
		c.Fail(err)
	}

	var answered, ended time.Time
	if paid := time.Duration(a.reserved/rate) * time.Minute; paid == 0 {
		refuse(c, noCredit)
	} else if !errors.Is(c.Play(price(creditLeft, a.balance)), logic.ErrEnded) {
		answered, ended = talk(c, paid)
	}
	minutes := (ended.Sub(answered) + time.Minute - 1) / time.Minute
	a.settle(int64(minutes)*rate, answered, ended)
}

// talk puts the call through for as long as is paid. Both times are zero if nobody answers.
func talk(c *logic.Call, paid time.Duration) (answered, ended time.Time) {
	// Only an event that interrupts keeps the right to release the call.
	c.Arm(logic.Notify(answer, 2), logic.Interrupt(disconnect, 1), logic.Interrupt(disconnect, 2))
	c.Continue()
	if c.Wait().GetOperation().GetEventReportBcsm().GetEventTypeBcsm() != answer {
		c.Release(logic.CauseNormal)
		return answered, ended
	}
	answered = c.Now()
	c.SetTimer("paid", paid)
	event := c.Wait() // a hang-up, the timer, or the loss of the switch
	c.Release(logic.CauseNormal)
	ended = c.Now()
	if heard := event.GetEnded().GetLastHeardUnixNano(); heard != 0 {
		ended = time.Unix(0, heard) // nobody pays for the time in which the call may have been over
	}
	return answered, answered.Add(max(0, min(ended.Sub(answered), paid)))
}

func refuse(c *logic.Call, recording uint32) {
	_ = c.Play(logic.Message{ID: recording}) // the call ends whether it was heard or not
	c.Release(logic.CauseRejected)
}

// price fills a recording's gap with a sum, which INAP carries as eight digits.
func price(recording uint32, pence int64) logic.Message {
	part := &inapv1.VariablePart_Price{Price: fmt.Sprintf("%08d", min(pence, 99_999_999))}
	return logic.Message{ID: recording, Parts: []*inapv1.VariablePart{{Part: part}}}
}

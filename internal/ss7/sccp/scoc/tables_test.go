package scoc

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/chappe/chappe/internal/ss7/pointcode"
	"github.com/chappe/chappe/internal/ss7/sccp"
)

// The action tables of Annex B. A cell is what the node does, then its next state.
// In c4, and in d1, that is e1 unless expedited data is under way.

// in returns a node with a class 3 section in a state of Annex A.
func in(t *testing.T, state string) *node {
	t.Helper()
	n := newNode(t, func(c *Config) {
		if state == "e2" || state == "e4" { // only then does an end node hold back its EA
			c.Lifetimes = map[pointcode.Code]time.Duration{peer: time.Second}
		}
	})
	switch state {
	case "c1":
		n.ref = 0x090000
		return n
	case "c2":
		return n.offered(3)
	case "c3":
		return n.calling(3)
	}
	n.accepted(3)
	switch state {
	case "c5":
		n.get(sccp.RLSD)
	case "c6":
		_ = n.Disconnect(n.at, n.ref, 0, nil)
	case "d2":
		n.get(sccp.RSR)
	case "d3":
		_ = n.Reset(n.at, n.ref, 0)
	}
	if state == "e2" || state == "e4" {
		n.get(sccp.ED)
	}
	if state == "e3" || state == "e4" {
		_ = n.Expedite(n.at, n.ref, []byte("x"))
	}
	n.did()
	if want := strings.NewReplacer("c4", "e1", "d1", "e1", "c5", "c1").Replace(state); n.state() != want {
		t.Fatalf("in %s, want %s", n.state(), want)
	}
	return n
}

func (n *node) cell(want string) {
	n.t.Helper()
	if got := strings.TrimSpace(n.did() + " " + n.state()); got != want {
		n.t.Errorf("got %q, want %q", got, want)
	}
}

type row struct {
	message sccp.Type
	cells   []string
}

func table(t *testing.T, states []string, rows []row) {
	for _, r := range rows {
		for i, state := range states {
			t.Run(fmt.Sprint(r.message, " in ", state), func(t *testing.T) {
				n := in(t, state)
				n.get(r.message)
				n.cell(r.cells[i])
			})
		}
	}
}

var allStates = []string{"c1", "c2", "c3", "c4", "c6", "d2", "d3", "e2", "e3", "e4"}

// Its other rows lead to tables B-2 and B-3, and are tested with them.
func TestTableB1(t *testing.T) {
	for _, state := range allStates {
		for _, unknown := range []sccp.Type{0, sccp.UDT, 0x15, 0xff} {
			n := in(t, state)
			before := n.state()
			n.get(unknown)
			n.cell(before)
		}
	}
}

func TestTableB2(t *testing.T) {
	// A CR names no destination, so its row is all "not applicable"; see TestTableB3.
	// Where another cell is not applicable, the message is treated as if it matched.
	// The point code check that the table leaves optional is made.
	for _, r := range []row{
		//        unassigned   other source   other point code
		{sccp.CC, []string{"ERR(0) e1", "e1", "e1"}},
		{sccp.CREF, []string{"e1", "e1", "e1"}},
		{sccp.RLSD, []string{"RLC e1", "ERR(1) e1", ">ERR(2) e1"}},
		{sccp.RLC, []string{"e1", "e1", "e1"}},
		{sccp.DT1, []string{"e1", "data e1", "e1"}},
		{sccp.DT2, []string{"e1", "data e1", "e1"}},
		{sccp.AK, []string{"e1", "RSR(3) reset(3) d3", "e1"}}, // its P(R) is wrong, to show whether it is read
		{sccp.ED, []string{"e1", "expedited EA e1", "e1"}},
		{sccp.EA, []string{"e3", "e1", "e3"}},
		{sccp.RSR, []string{"ERR(0) e1", "ERR(1) e1", ">ERR(2) e1"}},
		{sccp.RSC, []string{"ERR(0) e1", "ERR(1) e1", ">ERR(2) e1"}},
		{sccp.ERR, []string{"e1", "disconnect(5) c1", "e1"}}, // left for further study; a stranger's ERR ends nothing
		{sccp.IT, []string{"e1", "disconnect(5) RLSD(5) c6", "e1"}},
	} {
		for i, column := range []string{"unassigned", "other source", "other point code"} {
			t.Run(fmt.Sprint(r.message, " ", column), func(t *testing.T) {
				var n *node
				switch r.message {
				case sccp.DT1:
					n = newNode(t).accepted(2)
				case sccp.EA:
					n = in(t, "e3")
				default:
					n = in(t, "c4")
				}
				m, opc := n.message(r.message), peer
				switch i {
				case 0:
					m.DLR += 64
				case 1:
					m.SLR++
				case 2:
					opc = beyond
				}
				if r.message == sccp.AK {
					m.PR = 9
				}
				n.Receive(n.at, opc, &m)
				n.cell(r.cells[i])
				// Note 2: the answer is made from the message alone.
				if a := n.sent.Message; a.Type == sccp.ERR && a.DLR != m.SLR || a.Type == sccp.RLC && (a.DLR != m.SLR || a.SLR != m.DLR) {
					t.Errorf("%v names %d and %d", a.Type, a.DLR, a.SLR)
				}
			})
		}
	}
}

func TestTableB3(t *testing.T) {
	states := []string{"c1", "c2", "c3", "c4", "c5", "c6"}
	// Column c1 is table B-2. No message can find a section in c5, as the RLC leaves in the step
	// that reads the RLSD; one that follows an RLSD finds c1. ERROR 2 sends an RLC, where the
	// French text has a CC, which could not be made from the contents of an RLSD.
	rows := []row{
		{sccp.CC, []string{"ERR(0) c1", "c2", "confirm e1", "e1", "ERR(0) c1", "c6"}},
		{sccp.CREF, []string{"c1", "c2", "refused(0) c1", "e1", "c1", "c6"}},
		{sccp.RLSD, []string{"RLC c1", "c2", "RLC c3", "RLC disconnect(0) c1", "RLC c1", "c1"}},
		{sccp.RLC, []string{"c1", "c2", "refused(15) c1", "e1", "c1", "c1"}},
	}
	for other, inC4 := range map[sccp.Type]string{
		sccp.DT1: "e1", sccp.DT2: "data e1", sccp.AK: "e1", sccp.ED: "expedited EA e1", sccp.EA: "e1", sccp.IT: "e1",
	} {
		rows = append(rows, row{other, []string{"c1", "c2", "refused(15) c1", inC4, "c1", "c6"}})
	}
	rows = append(rows,
		row{sccp.RSR, []string{"ERR(0) c1", "c2", "refused(15) c1", "reset(0) d2", "ERR(0) c1", "c6"}},
		row{sccp.RSC, []string{"ERR(0) c1", "c2", "refused(15) c1", "RSR(6) reset(6) d3", "ERR(0) c1", "c6"}},
		// An ERR may come in any state (B.2, §3.10.3).
		row{sccp.ERR, []string{"c1", "disconnect(5) c1", "refused(15) c1", "disconnect(5) c1", "c1", "c1"}},
	)
	table(t, states, rows)

	for _, state := range states {
		t.Run("CR beside "+state, func(t *testing.T) {
			n := in(t, state)
			before, cr := n.state(), connectionRequest(3)
			cr.SLR++
			n.Incoming(n.at, 0, peer, cr)
			n.cell("connect " + before)
			n.ref = n.told.Ref
			n.cell("c2")
		})
	}
}

func TestTableB4(t *testing.T) {
	rows := []row{
		{sccp.RSR, []string{"reset(0) d2", "d2", "reset-done e1"}},
		{sccp.RSC, []string{"RSR(6) reset(6) d3", "RSR(6) d3", "reset-done e1"}},
	}
	for other, inD1 := range map[sccp.Type]string{sccp.DT2: "data e1", sccp.AK: "e1", sccp.ED: "expedited EA e1", sccp.EA: "e1", sccp.IT: "e1"} {
		rows = append(rows, row{other, []string{inD1, "RSR(6) d3", "d3"}})
	}
	table(t, []string{"d1", "d2", "d3"}, rows)

	t.Run("note 1", func(t *testing.T) {
		n := in(t, "d2")
		n.get(sccp.DT2)
		n.cell("RSR(6) d3")
		n.does(n.ResetResponse(n.at, n.ref), "")
		n.wait(10*time.Second, "RSR(6)")
		n.get(sccp.RSC)
		n.cell("reset-done e1")
	})
	t.Run("note 2", func(t *testing.T) {
		for _, message := range []sccp.Type{sccp.RSR, sccp.RSC} {
			n := newNode(t).accepted(2)
			n.get(message)
			n.cell("ERR(3) e1")
		}
	})
}

func TestTableB5(t *testing.T) {
	// The text sends a normal ED to d2 and d4, which are slips for e2 and e4. An end
	// node on an ordinary path sends its EA in the same step, and is back in e1 or e3.
	table(t, []string{"e1", "e2", "e3", "e4"}, []row{
		{sccp.ED, []string{"expedited EA e1", "RSR(6) reset(6) d3", "expedited EA e3", "RSR(6) reset(6) d3"}},
		{sccp.EA, []string{"e1", "e2", "e1", "e2"}},
		{sccp.DT2, []string{"data e1", "data e2", "data e3", "data e4"}},
		{sccp.AK, []string{"e1", "e2", "e3", "e4"}},
		{sccp.IT, []string{"e1", "e2", "e3", "e4"}},
	})
	t.Run("ED with the EA held back", func(t *testing.T) {
		n := in(t, "e2")
		n.wait(time.Second, "EA")
		n.does(n.Expedite(n.at, n.ref, []byte("x")), "ED")
		n.get(sccp.ED)
		n.cell("expedited e4")
	})
	t.Run("note", func(t *testing.T) {
		for _, message := range []sccp.Type{sccp.ED, sccp.EA, sccp.DT2, sccp.AK} {
			n := newNode(t).accepted(2)
			n.get(message, numbered(0, 9))
			n.cell("e1")
		}
		n := newNode(t).accepted(3)
		n.get(sccp.DT1)
		n.cell("e1")
	})
}

// Table 1, in §3.4.
func TestInactivityTestThatDiffers(t *testing.T) {
	for name, c := range map[string]struct {
		class  uint8
		change func(*sccp.Message)
		want   string
	}{
		"class":              {3, func(m *sccp.Message) { m.Class = 2 }, "disconnect(5) RLSD(5) c6"},
		"P(S)":               {3, numbered(1, 0), "RSR(2) reset(2) d3"},
		"P(S) of 0 at first": {3, numbered(0, 0), "e1"},
		"P(R)":               {3, numbered(127, 1), "RSR(3) reset(3) d3"},
		"credit":             {3, func(m *sccp.Message) { m.Credit = 0 }, "RSR(6) reset(6) d3"},
		"numbers in class 2": {2, numbered(5, 5), "e1"},
	} {
		t.Run(name, func(t *testing.T) {
			n := newNode(t).accepted(c.class)
			n.get(sccp.IT, c.change)
			n.cell(c.want)
		})
	}
}

package isup

import (
	"time"

	"github.com/chappe/chappe/internal/ss7/pointcode"
)

// Signalling congestion control (Q.764 §2.10.2).
const (
	// t29 is how long further indications count as the same one.
	t29 = 500 * time.Millisecond
	// t30 is how long without one gives a step of the traffic back.
	t30 = 5 * time.Second
	// steps is in how many equal parts new calls are held back.
	steps = 4
)

// congestion is the reduction of the calls to one exchange. Its timers are worked out when it is used.
type congestion struct {
	// step is the reduction as of the last indication, which came at since.
	step  int
	since time.Time
	// owed spreads the refusals evenly: a call is refused each time that it reaches steps.
	owed int
}

// Congested is MTP-STATUS for congestion: fewer new calls go to the peer for a while.
func (m *Machine) Congested(now time.Time, peer pointcode.Code) {
	if t := m.trunks[peer]; t != nil {
		t.congestion.indicate(now)
	}
}

func (c *congestion) indicate(now time.Time) {
	if c.step == 0 || now.Sub(c.since) >= t29 {
		c.step, c.since = min(c.stepAt(now)+1, steps), now
	}
}

func (c *congestion) stepAt(now time.Time) int {
	return c.step - int(min(max(now.Sub(c.since)/t30, 0), time.Duration(c.step)))
}

func (c *congestion) refuses(now time.Time) bool {
	if c.owed += c.stepAt(now); c.owed < steps {
		return false
	}
	c.owed -= steps
	return true
}

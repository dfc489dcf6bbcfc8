package connections

import (
	"context"
	"errors"

	"github.com/chappe/chappe/internal/ss7/sccp"
	"github.com/chappe/chappe/internal/ss7/sccp/scoc"
)

// echo is a connection of the echo subsystem, which sends back what it gets.
type echo struct {
	// waiting has found the queue full. While there is any, the peer has no credit.
	waiting []*scoc.Indication
}

// What waits on all echo connections is counted in octets, with echoCost more for
// each message. A connection is released past maxEchoHeld, or past maxEchoWaiting messages.
const (
	maxEchoHeld    = 16 << 20
	echoCost       = 256
	maxEchoWaiting = 4 * scoc.MaxCredit
)

func (c *Control) acceptEcho(i *scoc.Indication) {
	if c.machine.Accept(c.now(), i.Ref, scoc.Quality{}, sccp.Address{}, i.Data) == nil {
		c.bindings[i.Ref] = &binding{ssn: i.Called.SSN, echo: new(echo)}
	}
}

func (c *Control) echo(ctx context.Context, e *echo, i *scoc.Indication) {
	held := len(e.waiting) > 0
	switch i.Primitive {
	case scoc.DataIndication, scoc.ExpeditedDataIndication:
		e.waiting = append(e.waiting, i)
		c.echoHeld += len(i.Data) + echoCost
	case scoc.ResetIndication:
		c.forgetEchoes(e)
		_ = c.machine.ResetResponse(c.now(), i.Ref) // fails only if it has ended already
	}
	for len(e.waiting) > 0 && !errors.Is(c.sendBack(e.waiting[0]), scoc.ErrQueueFull) {
		c.echoHeld -= len(e.waiting[0].Data) + echoCost
		e.waiting[0] = nil
		e.waiting = e.waiting[1:]
	}
	if busy := len(e.waiting) > 0; busy && (c.echoHeld > maxEchoHeld || len(e.waiting) > maxEchoWaiting) {
		c.evict(ctx, i.Ref, sccp.ReleaseEndUserCongestion)
	} else if busy != held {
		_ = c.machine.SetBusy(c.now(), i.Ref, busy) // as above
	}
}

// sendBack fails, but for a full queue, only on a reset or release that is about to be indicated.
func (c *Control) sendBack(i *scoc.Indication) error {
	if i.Primitive == scoc.ExpeditedDataIndication {
		return c.machine.Expedite(c.now(), i.Ref, i.Data)
	}
	return c.machine.Send(c.now(), i.Ref, i.Data)
}

func (c *Control) forgetEchoes(e *echo) {
	for _, i := range e.waiting {
		c.echoHeld -= len(i.Data) + echoCost
	}
	e.waiting = nil
}

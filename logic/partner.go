package logic

import (
	"slices"

	logicv1 "github.com/chappe/chappe/proto/chappe/logic/v1"
	scfv1 "github.com/chappe/chappe/proto/chappe/scf/v1"
)

// Partner is a dialogue's association with the SCF of another network, at either end. It has one at a time.
type Partner struct{ call *Call }

// Partner returns the dialogue's end of the SCF-SCF relation.
func (c *Call) Partner() Partner { return Partner{c} }

// Bind opens an association with a network about one of its users, and ends any that the
// dialogue has. A first request may follow at once. Every failure comes as an ScfUnbind, and the
// procedure's return unbinds.
func (p Partner) Bind(network, userID string) {
	c := p.call
	c.effect(func() {
		if c.state.BoundPartner != "" {
			c.assist("", &scfv1.Operation{Kind: &scfv1.Operation_ScfUnbind{ScfUnbind: &scfv1.ScfUnbind{}}})
		}
		c.state.Backlog = slices.DeleteFunc(c.state.Backlog, func(e *logicv1.Event) bool { return e.GetAssistance() != nil })
		c.assist(network, &scfv1.Operation{Kind: &scfv1.Operation_ScfBind{ScfBind: &scfv1.ScfBind{UserId: userID}}})
	})
}

// Bound reports whether the association with a network about a user still stands.
func (p Partner) Bound(network, userID string) bool {
	c := p.call
	return len(c.once(entryValue, func() []byte {
		if network != "" && c.state.BoundPartner == network && c.state.BoundUserId == userID {
			return []byte{1}
		}
		return nil
	})) > 0
}

// Opener returns the network that has started this dialogue with a bind, and about which user. Otherwise
// network is empty. The procedure accepts with an ScfBindResult, or refuses with an ScfUnbind.
func (p Partner) Opener() (network, userID string) {
	a := p.call.state.Start.GetAssistance()
	return a.GetPartner(), a.GetOperation().GetScfBind().GetUserId()
}

// Send queues an operation for the other SCF.
func (p Partner) Send(op *scfv1.Operation) { p.call.effect(func() { p.call.assist("", op) }) }

// Wait returns the other SCF's next operation, or nil if the call ends first.
func (p Partner) Wait() *scfv1.Operation {
	c := p.call
	return c.WaitFor(func(e *logicv1.Event) bool { return e.GetAssistance() != nil || c.stops(e) }).GetAssistance().GetOperation()
}

func (c *Call) assist(partner string, op *scfv1.Operation) {
	a := &logicv1.Assistance{Partner: partner, Operation: op}
	c.result.Assistance = append(c.result.Assistance, a)
	c.noteAssistance(a)
}

func (c *Call) noteAssistance(a *logicv1.Assistance) {
	if bind := a.GetOperation().GetScfBind(); bind != nil {
		c.state.BoundPartner, c.state.BoundUserId = a.Partner, bind.UserId
	} else if a.GetOperation().GetScfUnbind() != nil {
		c.state.BoundPartner, c.state.BoundUserId = "", ""
	}
}

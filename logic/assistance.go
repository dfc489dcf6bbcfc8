package logic

import (
	"slices"

	logicv1 "github.com/chappe/chappe/proto/chappe/logic/v1"
	scfv1 "github.com/chappe/chappe/proto/chappe/scf/v1"
)

// Bind opens an association with a partner's SCF about one of its users, and ends any that the
// dialogue has. A first request may follow at once. Every failure comes as an ScfUnbind, and the
// procedure's return unbinds.
func (c *Call) Bind(partner, userID string) {
	c.effect(func() {
		if c.state.BoundPartner != "" {
			c.assist("", &scfv1.Operation{Kind: &scfv1.Operation_ScfUnbind{ScfUnbind: &scfv1.ScfUnbind{}}})
		}
		c.state.Backlog = slices.DeleteFunc(c.state.Backlog, func(e *logicv1.Event) bool { return e.GetAssistance() != nil })
		c.assist(partner, &scfv1.Operation{Kind: &scfv1.Operation_ScfBind{ScfBind: &scfv1.ScfBind{UserId: userID}}})
	})
}

// Assist queues an operation for the other SCF, at either end of the association.
func (c *Call) Assist(op *scfv1.Operation) { c.effect(func() { c.assist("", op) }) }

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

// Bound returns who has started this dialogue with a bind, and about which user. Otherwise partner
// is empty. The procedure accepts with an ScfBindResult, or refuses with an ScfUnbind.
func (c *Call) Bound() (partner, userID string) {
	a := c.state.Start.GetAssistance()
	return a.GetPartner(), a.GetOperation().GetScfBind().GetUserId()
}

// Associated reports whether the dialogue still has an association with a partner about a user.
func (c *Call) Associated(partner, userID string) bool {
	return len(c.once(entryValue, func() []byte {
		if partner != "" && c.state.BoundPartner == partner && c.state.BoundUserId == userID {
			return []byte{1}
		}
		return nil
	})) > 0
}

// NextAssistance waits for the other SCF's next operation. It returns nil if the call ends first.
func (c *Call) NextAssistance() *scfv1.Operation {
	return c.WaitFor(func(e *logicv1.Event) bool { return e.GetAssistance() != nil || c.stops(e) }).GetAssistance().GetOperation()
}

package apm

import (
	"github.com/chappe/chappe/internal/snapshot"
	"github.com/chappe/chappe/internal/ss7/isup"
)

// Code saves a node that has no events or packets left, or loads a new one.
func (n *Node) Code(c *snapshot.Coder) {
	n.Machine.Code(c)
	code := func(p **association) {
		snapshot.Pointer(c, p, func(a *association) {
			if c.Loading {
				a.ase = &ASE{profile: n.profile}
			}
			isup.CodeCall(c, &a.call)
			a.ase.code(c)
			snapshot.Slice(c, &a.deferred, func(d *deferred) {
				c.Fields(&d.event.Kind, &d.event.From)
				isup.CodeCall(c, &d.event.Call)
				isup.CodeMessage(c, &d.event.Message)
				codeArrival(c, &d.arrival)
			})
		})
	}
	snapshot.Map(c, &n.calls, func(call **isup.Call, a **association) {
		isup.CodeCall(c, call)
		code(a)
	})
	n.timers.Code(c, code)
}

func (a *ASE) code(c *snapshot.Coder) {
	c.Fields(&a.transit, &a.origins, &a.pathOpen, &a.reference, &a.held)
	snapshot.Map(c, &a.contexts, func(context *Context, u *usage) { c.Fields(context, u) })
	snapshot.Slice(c, &a.unacknowledged, func(o *outgoing) { c.Fields(&o.Data, &o.rest) })
	snapshot.Slice(c, &a.sequences, func(s **sequence) { codeSequence(c, s) })
	snapshot.Slice(c, &a.failures, func(f *failure) { c.Fields(&f.from, &f.Notification, &f.Instructions, &f.origin) })
}

func codeSequence(c *snapshot.Coder, p **sequence) {
	snapshot.Pointer(c, p, func(s *sequence) {
		c.Fields(&s.Data, &s.reference, &s.remaining, &s.expires)
		codeArrival(c, &s.first)
	})
}

func codeArrival(c *snapshot.Coder, p **arrival) {
	snapshot.Pointer(c, p, func(a *arrival) {
		c.Fields(&a.from, &a.in, &a.open, &a.contexts, &a.notifications)
		snapshot.Slice(c, &a.begun, func(s **sequence) { codeSequence(c, s) })
	})
}

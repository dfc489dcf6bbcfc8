package tcap

import (
	"errors"
	"fmt"
	"slices"
	"time"
)

// FreezeTime is how long an invoke id rests after its invocation has ended, so
// that a late answer is rejected and not taken for that of a newer one.
const FreezeTime = 10 * time.Second

// MaxRejects bounds the rejects that wait for a message. Further ones are told only to the user.
const MaxRejects = 8

// Invocation is the state machine of an operation that we invoked (Q.774 §3.2.1.1.3).
// It is in Operation Sent until it is frozen, which covers Wait for Reject.
type Invocation struct {
	ID     int8
	Class  Class
	Frozen bool
	// Report says that a time-out is indicated. Otherwise it needs no timer.
	Report    bool
	Operation Code
	// Until is when the operation times out or the id thaws, in Unix nanoseconds.
	Until int64
}

func (v *Invocation) running(now time.Time) bool {
	return !v.Frozen && (v.Report || now.UnixNano() < v.Until)
}

func (v *Invocation) busy(now time.Time) bool {
	if v.Frozen {
		return now.UnixNano() < v.Until
	}
	return v.Report || now.UnixNano() < v.Until+int64(FreezeTime)
}

func (v *Invocation) freeze(now time.Time) { v.Frozen, v.Until = true, now.Add(FreezeTime).UnixNano() }

// invocation returns the one that holds id, running or frozen, or nil.
func (d *Dialogue) invocation(id int8, now time.Time) *Invocation {
	for i := range d.Invocations {
		if v := &d.Invocations[i]; v.ID == id && v.busy(now) {
			return v
		}
	}
	return nil
}

// Busy reports whether an invoke id is in use or frozen.
func (d *Dialogue) Busy(id int8, now time.Time) bool { return d.invocation(id, now) != nil }

// NextInvokeID returns the first free id after the last one used. It goes round
// 1 to 127, which every switch takes, and returns false if all are busy.
func (d *Dialogue) NextInvokeID(now time.Time) (int8, bool) {
	return d.InvokeIDAfter(d.LastInvokeID, now)
}

// InvokeIDAfter is NextInvokeID for the further invokes of one request.
func (d *Dialogue) InvokeIDAfter(id int8, now time.Time) (int8, bool) {
	for range 127 {
		if id = max(id, 0)%127 + 1; !d.Busy(id, now) {
			return id, true
		}
	}
	return id, false
}

// Deadline returns when Expire next has something to report.
func (d *Dialogue) Deadline() (time.Time, bool) {
	var first int64
	found := false
	for i := range d.Invocations {
		if v := &d.Invocations[i]; v.Report && !v.Frozen && (!found || v.Until < first) {
			first, found = v.Until, true
		}
	}
	return time.Unix(0, first), found
}

// Expire ends the invocations whose time is up, and returns a Timeout for each that is reported.
func (d *Dialogue) Expire(now time.Time) []Component {
	var expired []Component
	for i := range d.Invocations {
		if v := &d.Invocations[i]; v.Report && !v.Frozen && v.Until <= now.UnixNano() {
			v.freeze(now)
			expired = append(expired, Component{Kind: Timeout, InvokeID: v.ID, Operation: v.Operation, HasOperation: true, Class: v.Class})
		}
	}
	return expired
}

func (d *Dialogue) thaw(now time.Time) {
	d.Invocations = slices.DeleteFunc(d.Invocations, func(v Invocation) bool { return !v.busy(now) })
}

func isCancel(c Component) bool { return c.Kind == Cancel }

// withoutCancelled drops the cancels, and the invokes that they catch before they are sent.
func withoutCancelled(components []Component) []Component {
	var kept []Component
	for _, c := range components {
		if c.Kind != Cancel {
			kept = append(kept, c)
			continue
		}
		kept = slices.DeleteFunc(kept, func(k Component) bool { return k.Kind == Invoke && k.InvokeID == c.InvokeID })
	}
	return kept
}

func (d *Dialogue) checkComponents(r *Request, now time.Time) error {
	var used [256]bool
	for i := range r.Components {
		switch c := &r.Components[i]; {
		case r.Primitive == NoPrimitive && c.Kind != Cancel:
			return errors.New("only cancels can go without a dialogue primitive")
		case c.Kind != Invoke:
		case r.Primitive == TCUni && c.Class != 4:
			return fmt.Errorf("invoke %d has class %d, but a Unidirectional takes only class 4", c.InvokeID, c.Class)
		case r.Primitive == TCUni:
		case c.Class < 1 || c.Class > 4:
			return fmt.Errorf("invoke %d has class %d in place of 1 to 4", c.InvokeID, c.Class)
		case c.Timeout <= 0:
			return fmt.Errorf("invoke %d has no timeout", c.InvokeID)
		case used[uint8(c.InvokeID)] || d.Busy(c.InvokeID, now):
			return fmt.Errorf("invoke id %d is in use, or frozen", c.InvokeID)
		default:
			used[uint8(c.InvokeID)] = true
		}
	}
	return nil
}

func (d *Dialogue) sent(components []Component, now time.Time) {
	d.thaw(now)
	for i := range components {
		switch c := &components[i]; {
		case c.Kind == Invoke:
			d.LastInvokeID = c.InvokeID
			d.Invocations = append(d.Invocations, Invocation{
				ID: c.InvokeID, Class: c.Class, Operation: c.Operation,
				Report: c.ReportTimeout || c.Class.reportsSuccess(), Until: now.Add(c.Timeout).UnixNano(),
			})
		// Rejecting one segment of a result rejects the whole of it.
		case c.Kind == Cancel, c.Kind == Reject && !c.NoInvokeID && c.Problem.Type() >= ResultProblem:
			if v := d.invocation(c.InvokeID, now); v != nil {
				v.freeze(now)
			}
		}
	}
}

// received runs components through the invocation machines, in place, and adds the malformed one if there was one.
func (d *Dialogue) received(components []Component, fault *Fault, now time.Time) []Component {
	d.thaw(now)
	for i := range components {
		c := &components[i]
		if problem, ok := d.admit(c, now); !ok {
			*c = Component{Kind: LocalReject, InvokeID: c.InvokeID, Problem: problem, Operation: c.Operation, HasOperation: c.HasOperation}
			d.queueReject(c)
		}
	}
	if fault == nil {
		return components
	}
	c := fault.Reject
	c.Kind = LocalReject
	if fault.Kind != Reject { // Q.774 §3.2.2.2: a Reject is never rejected.
		d.queueReject(&c)
	}
	if fault.Kind != Reject && fault.Kind != Invoke && !c.NoInvokeID {
		if v := d.concerned(&c, now); v != nil {
			v.freeze(now)
		}
	}
	return append(components, c)
}

func (d *Dialogue) queueReject(c *Component) {
	if len(d.Rejects) < MaxRejects {
		d.Rejects = append(d.Rejects, Component{Kind: Reject, InvokeID: c.InvokeID, NoInvokeID: c.NoInvokeID, Problem: c.Problem})
	}
}

// concerned names in c the operation of our invocation with its id, and returns that invocation if it still runs.
func (d *Dialogue) concerned(c *Component, now time.Time) *Invocation {
	v := d.invocation(c.InvokeID, now)
	if v == nil {
		return nil
	}
	c.Operation, c.HasOperation = v.Operation, true
	if !v.running(now) {
		return nil
	}
	return v
}

// admit applies a well-formed component, or returns the problem with it (Q.774 §3.2.2.2).
func (d *Dialogue) admit(c *Component, now time.Time) (Problem, bool) {
	switch c.Kind {
	case Invoke:
		if !c.Linked {
			return 0, true
		}
		v := d.invocation(c.LinkedID, now)
		return UnrecognizedLinkedID, v != nil && v.running(now)
	case Reject:
		// The ids in result and error problems are the peer's own. That of a general problem may be either side's.
		if !c.NoInvokeID && c.Problem.Type() <= InvokeProblem {
			if v := d.concerned(c, now); v != nil && c.Problem.Type() == InvokeProblem {
				v.freeze(now)
			}
		}
		return 0, true
	case ReturnError:
		v := d.concerned(c, now)
		if v == nil {
			return ErrorUnrecognizedInvokeID, false
		}
		v.freeze(now)
		return ReturnErrorUnexpected, v.Class.reportsFailure()
	}
	c.Operation, c.HasOperation = Code{}, false
	v := d.concerned(c, now)
	if v == nil {
		return ResultUnrecognizedInvokeID, false
	}
	if c.Kind == ReturnResultLast || !v.Class.reportsSuccess() {
		v.freeze(now)
	}
	return ReturnResultUnexpected, v.Class.reportsSuccess()
}

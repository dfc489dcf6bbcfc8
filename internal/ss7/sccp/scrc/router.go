// Package scrc is SCCP routing control (Q.714 §2): it finds where a called address leads.
package scrc

import (
	"github.com/chappe/chappe/internal/ss7/pointcode"
	"github.com/chappe/chappe/internal/ss7/sccp"
)

// Status says whether a subsystem, here or elsewhere, can take traffic, and if
// not, why. Subsystem 0 asks about the point's SCCP alone.
type Status func(pc pointcode.Code, ssn uint8) (cause sccp.ReturnCause, ok bool)

// Router routes for one signalling point.
type Router struct {
	PC pointcode.Code
	// Title is our own global title. It ends here unless a rule has all of it as its prefix.
	Title  sccp.Digits
	Table  *Table
	Status Status
}

// Query is a message to be routed.
type Query struct {
	Called, Calling sccp.Address
	SLS             uint8
	// FromMTP says that the message was sent to this point, so a point code in Called means nothing.
	FromMTP bool
	// Origin, if HasOrigin is set, takes an answer whose global title no rule translates.
	HasOrigin bool
	Origin    pointcode.Code
}

// Result is where a message goes.
type Result struct {
	// Failed says that it can go nowhere, for Cause. The other fields then say how far routing got.
	Failed bool
	Cause  sccp.ReturnCause
	// Local says that the subsystem Called.SSN at this point is the destination.
	Local bool
	// Translated says that a rule or our own title gave the result.
	Translated bool
	DPC        pointcode.Code
	// Called is the address to send on, or to hand to the local user.
	Called sccp.Address
}

// Route follows Q.714 §2.3.1 and §2.3.2.
func (r *Router) Route(q Query) Result {
	result := Result{Called: q.Called}
	switch called := &q.Called; {
	case !q.FromMTP && called.HasPC && called.PC != r.PC:
		// §2.2.2.1: a point code from the user needs no translation.
		r.aim(&result, called.PC)
	case called.RouteOnSSN && (q.FromMTP || called.HasPC || !q.HasOrigin && !called.HasGT()):
		r.aim(&result, r.PC)
	case called.HasGT():
		r.translate(&q, &result)
	case q.HasOrigin:
		r.aim(&result, q.Origin)
	default:
		result.Failed, result.Cause = true, sccp.ReturnNoTranslationForNature
	}
	return result
}

// aim sends the result to pc, if that can take it.
func (r *Router) aim(result *Result, pc pointcode.Code) {
	result.DPC, result.Local = pc, pc == r.PC
	ssn := result.Called.SSN
	if !result.Local && !result.Called.RouteOnSSN {
		ssn = 0 // the subsystem may be at some later point
	}
	cause, ok := r.Status(pc, ssn)
	result.Failed, result.Cause = !ok, cause
}

// e164 is the kind of our own title.
var e164 = kind{0 + 1, sccp.PlanE164 + 1, sccp.NatureInternational + 1}

func (r *Router) translate(q *Query, result *Result) {
	title := &q.Called.GT
	own, shortest := r.own(title)
	treat := r.Table.find(title, &q.Calling, shortest)
	switch {
	case treat != nil:
		result.Translated = true
		r.apply(treat, q, result)
	case own:
		result.Translated = true
		r.aim(result, r.PC)
	case q.HasOrigin:
		r.aim(result, q.Origin)
	case kindOf(title) == e164 || r.Table.knows(kindOf(title)):
		result.Failed, result.Cause = true, sccp.ReturnNoTranslationForAddress
	default:
		result.Failed, result.Cause = true, sccp.ReturnNoTranslationForNature
	}
}

// own reports whether the title is ours, and how long a rule's prefix must be to count.
func (r *Router) own(title *sccp.GlobalTitle) (own bool, shortest int) {
	n := r.Title.Len()
	// Format 2 cannot mark its filler, so an odd title arrives with a 0 added.
	filled := title.Format == 2 && n%2 == 1 && title.Digits.Len() == n+1 && title.Digits.Head() == r.Title.Head()
	if n > 0 && (filled || title.Digits == r.Title) {
		return true, n
	}
	return false, 0
}

func (r *Router) apply(treat *treatment, q *Query, result *Result) {
	if treat.rewrites && !treat.rewrite(&result.Called.GT) {
		result.Failed, result.Cause = true, sccp.ReturnLocalProcessingError
		return
	}
	n, first := int(treat.count), 0
	sls := int(q.SLS % MaxDestinations)
	if treat.loadshare {
		first = sls % n
	}
	if r.try(treat.to[first], q, result); !result.Failed {
		return
	}
	// Only the share of the failed destination moves, so the rest keeps its order.
	var usable [MaxDestinations]target
	count := 0
	for _, to := range treat.to[:n] {
		if r.try(to, q, result); !result.Failed {
			usable[count] = to
			count++
		}
	}
	switch {
	case count == 0:
		r.try(treat.to[first], q, result)
	case treat.loadshare:
		r.try(usable[sls/n%count], q, result)
	default:
		r.try(usable[0], q, result)
	}
}

func (r *Router) try(to target, q *Query, result *Result) {
	called := &result.Called
	called.SSN = q.Called.SSN
	if to.ssn != 0 {
		called.SSN = to.ssn
	}
	called.ZeroSSN = called.SSN == 0 && q.Called.ZeroSSN
	// For a local user the address still routes on the title, so that its answer comes from there.
	called.RouteOnSSN = to.onSSN && to.pc != r.PC
	if called.HasPC {
		called.PC = to.pc
	}
	if r.aim(result, to.pc); called.RouteOnSSN && called.SSN == 0 {
		result.Failed, result.Cause = true, sccp.ReturnNoTranslationForAddress
	}
}

package cusf

import (
	"slices"

	"github.com/chappe/chappe/internal/ss7/inap"
	"github.com/chappe/chappe/internal/ss7/q932"
	"github.com/chappe/chappe/internal/ss7/tcap"
	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
)

// correlation ties the id that the SCF knows to an invoke id on a leg (§11.10).
type correlation struct {
	id        *int32 // nil if the SCF gave none
	leg       uint32
	invokeID  int8
	operation tcap.Code
}

// remember forgets the oldest, since an operation need not be answered.
func remember(list []correlation, c correlation) []correlation {
	return append(list[max(len(list)-maxRequests+1, 0):], c)
}

// answered returns the SCF's invocation that a terminal's component ends, or nil.
func (a *association) answered(leg uint32, c *tcap.Component) *correlation {
	i := slices.IndexFunc(a.told, func(t correlation) bool { return t.leg == leg && t.invokeID == c.InvokeID })
	if i < 0 || c.Kind == tcap.Invoke || c.Kind == tcap.Reject && (c.NoInvokeID || c.Problem.Type() > tcap.InvokeProblem) {
		return nil
	}
	found := a.told[i]
	a.told = slices.Delete(a.told, i, i+1)
	return &found
}

func (a *association) forgetLeg(id uint32) {
	on := func(c correlation) bool { return c.leg == id }
	a.legs[id], a.asked, a.told = nil, slices.DeleteFunc(a.asked, on), slices.DeleteFunc(a.told, on)
}

// relayed is a component as INAP carries it.
type relayed struct {
	kind      inapv1.ComponentType
	id        *int32
	component *inapv1.Component
}

// toSCF codes the component of p (§11.9), and remembers an invocation for its answer.
func (c *CUSF) toSCF(a *association, p *point) (r relayed) {
	if p.component == nil || a.application != nil {
		return r
	}
	r.component, _ = q932.Wrap(p.component, c.config.Embedded) // it has just been decoded
	if r.component.GetRelayedComponent() != nil {
		return r
	}
	r.kind = q932.TypeOf(p.component)
	if p.answers != nil {
		r.id = p.answers.id
	} else if p.invokes() {
		a.lastCorrelation++
		r.id = new(a.lastCorrelation)
		a.asked = remember(a.asked, correlation{r.id, p.leg, p.component.InvokeID, p.component.Operation})
	}
	return r
}

// toUser returns the SCF's component with its leg. Nothing changes until commit is called.
func (a *association) toUser(arg *inapv1.SendComponentArg) (c tcap.Component, leg uint32, commit func(), err error) {
	id, leg, whole := arg.ComponentCorrelationId, a.defaultLeg, arg.GetComponent().GetRelayedComponent() != nil
	c, err = q932.Unwrap(arg.GetComponentType(), arg.GetComponent())
	switch {
	case err != nil && arg.GetComponent() == nil && arg.GetComponentType() != inapv1.ComponentType_COMPONENT_TYPE_ANY:
		return c, leg, nil, refuse(inap.ErrorMissingParameter, "only a result may come without its component")
	case err != nil:
		return c, leg, nil, refuse(inap.ErrorUnexpectedDataValue, "the component is not ROSE: %v", err)
	case c.Kind == tcap.Invoke:
		if !whole { // from the top half, away from those of a terminal whose components are relayed
			c.InvokeID = 64 + a.lastInvokeID
		}
		return c, leg, func() {
			a.lastInvokeID = (a.lastInvokeID + 1) % 64
			a.told = remember(a.told, correlation{id, leg, c.InvokeID, c.Operation})
		}, nil
	case whole:
		return c, leg, func() {}, nil
	case id == nil && len(a.asked) == 0 && c.Kind == tcap.Reject:
		c.NoInvokeID = true
		return c, leg, func() {}, nil
	case id == nil && len(a.asked) != 1:
		return c, leg, nil, refuse(inap.ErrorMissingParameter, "with %d invocations open, an answer needs a correlation id", len(a.asked))
	}
	i := slices.IndexFunc(a.asked, func(open correlation) bool { return id == nil || *open.id == *id })
	if i < 0 {
		return c, leg, nil, refuse(inap.ErrorUnexpectedDataValue, "no open invocation has the correlation id %d", *id)
	}
	c.InvokeID = a.asked[i].invokeID
	return c, a.asked[i].leg, func() { a.asked = slices.Delete(a.asked, i, i+1) }, nil
}

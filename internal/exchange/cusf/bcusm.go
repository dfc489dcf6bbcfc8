package cusf

import (
	"cmp"
	"slices"

	"github.com/chappe/chappe/internal/ss7/q763"
	"github.com/chappe/chappe/internal/ss7/q932"
	"github.com/chappe/chappe/internal/ss7/tcap"
	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
)

// association is one BCUSM (§5.4).
type association struct {
	legs       [passiveLeg + 1]*leg // by id
	defaultLeg uint32               // §11.19
	origin     Line
	// opening is the REGISTER that began it, or the one that is to.
	opening q932.Message
	generic []*inapv1.Number
	// application is the operation of the service in the switch that it is for, or nil.
	application *tcap.Code

	// dialogue is nil while the CUSF FSM is Idle.
	dialogue *dialogue
	// suspended is the detection point at which it waits. What comes meanwhile is queued.
	suspended *point
	queue     []*point

	// asked has the invocations of terminals that the SCF may answer, and told those of the SCF.
	asked, told     []correlation
	lastCorrelation int32
	lastInvokeID    int8
}

// point is a detection point with the event that led to it.
type point struct {
	dp        DP
	leg       uint32
	component *tcap.Component
	usi       *q932.USI
	cause     *q763.Cause
	// answers is the SCF's invocation that the component answers, or nil.
	answers *correlation
}

func (p *point) components() []tcap.Component {
	if p.component == nil || p.answers != nil {
		return nil
	}
	return []tcap.Component{*p.component}
}

func (p *point) invokes() bool { return p.component != nil && p.component.Kind == tcap.Invoke }

// operation returns the one that the component invokes or answers, or nil.
func (p *point) operation() *tcap.Code {
	switch {
	case p.answers != nil:
		return &p.answers.operation
	case p.component != nil && p.component.HasOperation:
		return &p.component.Operation
	}
	return nil
}

func (a *association) other(id uint32) *leg { return a.legs[controllingLeg+passiveLeg-id] }

// pointsOf gives each component its own detection point. The activation takes the first, and the release the last.
func pointsOf(l *leg, m *q932.Message) []*point {
	all := make([]*point, max(len(m.Components), 1))
	for i := range all {
		all[i] = &point{dp: ComponentReceived, leg: l.id}
		if len(m.Components) > 0 {
			all[i].component = &m.Components[i]
			all[i].answers = l.association.answered(l.id, &m.Components[i])
		}
	}
	chief := all[0]
	if m.Type == q932.Register {
		if chief.component != nil && !chief.invokes() { // §10.1.2.1: the activation has only an invocation
			chief = &point{leg: l.id}
			all = slices.Insert(all, 0, chief)
		}
		chief.dp = Activation
	} else if m.Type.Clears() {
		chief = all[len(all)-1]
		chief.dp, chief.cause = ReleaseRequested, cmp.Or(m.Cause, &q763.Cause{Value: normalUnspecified}) // Q.931 §5.8.6.1
	}
	chief.usi = m.USI
	return all
}

// arrive takes what a terminal has sent.
func (c *CUSF) arrive(l *leg, m *q932.Message) {
	a := l.association
	if c.reportUSI(a, l.id, m.USI) {
		m.USI = nil
	}
	all := pointsOf(l, m)
	if first := all[0]; first.dp == Activation && first.invokes() && slices.Contains(c.config.Services, first.component.Operation) {
		a.application = &first.component.Operation
	}
	switch {
	case m.Type == q932.Facility && len(m.Components) == 0 && m.USI == nil:
	case m.Type.Clears() && a.suspended != nil: // §7.2: er2
		c.release(a, all[len(all)-1])
	case len(a.queue)+len(all) > maxRequests && !m.Type.Clears():
		c.release(a, &point{cause: localCause(congestion)})
	default:
		a.queue = append(a.queue, all...)
		c.advance(a)
	}
}

// advance runs the BCUSM until it is suspended or has nothing to do.
func (c *CUSF) advance(a *association) {
	for a.suspended == nil && len(a.queue) > 0 {
		p := a.queue[0]
		a.queue = a.queue[1:]
		if a.dialogue != nil {
			c.detectEvent(a.dialogue, p)
		} else {
			c.detectTrigger(a, p)
		}
	}
}

// proceed does what follows a detection point. With served, the SCF stands for the other party if there is none.
func (c *CUSF) proceed(a *association, p *point, served bool) {
	own, other := a.legs[p.leg], a.other(p.leg)
	switch {
	case p.dp == ReleaseRequested:
		c.release(a, p)
	case own.state == unannounced:
		c.announce(own, nil)
	case other.live():
		if len(p.components()) > 0 || p.usi != nil {
			c.fault(c.deliver(other, p.components(), p.usi))
		}
	case p.dp == Activation && a.opening.Called != nil:
		c.connect(a, p, numberFromAccess(a.opening.Called))
	case served:
	case p.dp == Activation && (p.invokes() || p.usi != nil):
		own.held = rejection(p)
		c.release(a, &point{cause: localCause(facilityRejected)})
	case p.invokes() && own.live():
		c.send(own, q932.Message{Type: q932.Facility, Components: rejection(p)})
	}
}

func rejection(p *point) []tcap.Component {
	if !p.invokes() {
		return nil
	}
	return []tcap.Component{{Kind: tcap.Reject, InvokeID: p.component.InvokeID, Problem: tcap.UnrecognizedOperation}}
}

// connect opens the passive leg (§10.5.1). A failure shows as that leg's release, so that the SCF can try another address.
func (c *CUSF) connect(a *association, p *point, address *inapv1.Number) {
	components := p.components()
	if p.dp == ReleaseRequested { // a follow-on repeats the request that began the association
		components = a.opening.Components
	}
	if old := a.legs[passiveLeg]; old != nil {
		c.clear(old, localCause(normalClearing), nil, nil)
		a.forgetLeg(passiveLeg)
	}
	switch line, ok := c.host.Line(address); {
	case !ok:
		a.failPassiveLeg(unallocatedNumber)
	case line.Unreachable:
		a.failPassiveLeg(subscriberAbsent)
	case !c.addPassiveLeg(a, line):
		a.failPassiveLeg(congestion)
	default:
		c.announce(a.legs[passiveLeg], components)
	}
}

func (c *CUSF) announce(l *leg, components []tcap.Component) {
	if c.deliver(l, components, nil) != nil { // with the numbers added, it has outgrown a frame
		c.drop(l)
		l.association.failPassiveLeg(temporaryFailure)
	}
}

func (a *association) failPassiveLeg(cause uint8) {
	a.queue = slices.Insert(a.queue, 0, &point{dp: ReleaseRequested, leg: passiveLeg, cause: localCause(cause)})
}

// release ends the association for the cause of p, whose contents go on to the other party.
func (c *CUSF) release(a *association, p *point) {
	a.suspended, a.queue = nil, nil
	for _, l := range a.legs {
		switch {
		case l == nil:
		case l.id == p.leg:
			c.clear(l, nil, nil, nil)
		default:
			c.clear(l, p.cause, p.components(), p.usi)
		}
	}
	if a.dialogue != nil {
		c.becomeIdle(a.dialogue)
	}
}

// additionalCalling is a qualifier of generic numbers (Q.763 §3.26).
const additionalCalling = 6

// presented returns the calling number for the passive leg: the SCF's, or else the line's.
func (a *association) presented() *q932.Number {
	n := a.origin.Identity
	if i := slices.IndexFunc(a.generic, func(n *inapv1.Number) bool { return n.GetQualifier() == additionalCalling }); i >= 0 {
		n = a.generic[i]
	}
	if n.GetDigits() == "" || n.GetPresentation() > inapv1.Presentation_PRESENTATION_ALLOWED {
		return nil
	}
	out := &q932.Number{Digits: n.GetDigits(), Plan: q932.PlanE164}
	for kind, nature := range natures {
		if nature == n.GetNature() {
			out.Type = kind
		}
	}
	return out
}

var natures = map[uint8]inapv1.Nature{
	q932.TypeInternational: inapv1.Nature_NATURE_INTERNATIONAL, q932.TypeNational: inapv1.Nature_NATURE_NATIONAL,
}

func numberFromAccess(n *q932.Number) *inapv1.Number {
	if n == nil {
		return nil
	}
	return &inapv1.Number{Digits: n.Digits, Nature: cmp.Or(natures[n.Type], inapv1.Nature_NATURE_UNKNOWN)}
}

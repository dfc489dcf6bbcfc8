package cusf

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/chappe/chappe/internal/exchange/journal"
	"github.com/chappe/chappe/internal/ss7/q763"
	"github.com/chappe/chappe/internal/ss7/q932"
	"github.com/chappe/chappe/internal/ss7/tcap"
)

// The causes of Q.850 that the CUSF gives itself.
const (
	unallocatedNumber    = 1
	normalClearing       = 16
	subscriberAbsent     = 20
	facilityRejected     = 29
	normalUnspecified    = 31
	temporaryFailure     = 41
	congestion           = 42
	notSubscribed        = 50
	invalidCallReference = 81
	invalidContents      = 100
	timerExpired         = 102
)

func localCause(value uint8) *q763.Cause {
	const localPublicNetwork = 2
	return &q763.Cause{Value: value, Location: localPublicNetwork}
}

// t308 waits for the answer to a RELEASE (Q.931 table 9-1).
const t308 = 4 * time.Second

// desertedLimit is how long one party may keep an association that nothing serves. No SCF can release
// it (§7.2.3), and the Recommendation has no timer for it.
const desertedLimit = 30 * time.Second

type legState uint8

const (
	unannounced legState = iota // its REGISTER has not been sent
	established
	releaseReceived
	releaseSent
	gone
)

// The leg ids of §11.19.
const (
	controllingLeg = 1
	passiveLeg     = 2
)

// leg is one side of an association, with its call reference.
type leg struct {
	association *association
	id          uint32
	line        Line
	reference   q932.Reference // as the CUSF sends it
	state       legState
	// held waits for the release, and goes in a message of the type heldFor.
	held    []tcap.Component
	heldFor q932.Type
	t308    timer
	// deserted says that the leg has neither a dialogue nor another party, so guard runs.
	deserted bool
	guard    timer
}

func (l *leg) live() bool { return l != nil && l.state <= established }

// FromLine takes a message from a terminal.
func (c *CUSF) FromLine(now time.Time, line Line, data []byte) {
	c.Tick(now)
	defer c.flush()
	m, err := q932.Decode(data)
	e := Event{Kind: journal.FromLine, Line: line.Number, Label: m.Type.String(), Details: c.describeMessage(&m), Data: data}
	if err != nil {
		e.Details = append(e.Details, fmt.Sprintf("malformed (%v)", err))
	}
	c.emit(e)
	if errors.Is(err, q932.ErrHeader) || errors.Is(err, q932.ErrType) || m.Reference.Length == 0 {
		return
	}
	switch l := c.leg(line, m.Reference.Reverse()); {
	case l == nil:
		c.unknownReference(&leg{id: controllingLeg, line: line, reference: m.Reference.Reverse()}, &m, err)
	case m.Type.Clears():
		c.releasedByUser(l, &m)
	case m.Type == q932.Register || l.state != established:
	case err != nil:
		if rejects := rejectOf(err); rejects != nil {
			c.send(l, q932.Message{Type: q932.Facility, Components: rejects})
		}
	default:
		c.arrive(l, &m)
	}
}

func (c *CUSF) leg(line Line, r q932.Reference) *leg {
	for _, l := range c.legs {
		if l.line.Number == line.Number && l.reference == r && l.state != unannounced {
			return l
		}
	}
	return nil
}

// rejectOf returns the answer to a malformed component, if err is about one.
func rejectOf(err error) []tcap.Component {
	if fault := (*tcap.Fault)(nil); errors.As(err, &fault) && fault.Kind != tcap.Reject {
		return []tcap.Component{fault.Reject}
	}
	return nil
}

// unknownReference authorizes a new association (§5.4.1.1.1), or follows Q.931 §5.8.3.2.
func (c *CUSF) unknownReference(l *leg, m *q932.Message, err error) {
	refusal := q932.Message{Type: q932.ReleaseComplete}
	switch {
	case m.Type == q932.ReleaseComplete, m.Type == q932.Register && m.Reference.ToOrigin:
		return
	case m.Type != q932.Register:
		refusal.Cause = localCause(invalidCallReference)
	case err != nil:
		refusal.Cause, refusal.Components = localCause(invalidContents), rejectOf(err)
	case l.line.Barred:
		refusal.Cause = localCause(notSubscribed)
	case len(c.legs) >= maxLegs:
		refusal.Cause = localCause(congestion)
	default:
		l.state, l.association = established, &association{defaultLeg: controllingLeg, opening: *m, origin: l.line}
		l.association.legs[controllingLeg], c.legs = l, append(c.legs, l)
		c.arrive(l, m)
		return
	}
	c.send(l, refusal)
}

func (c *CUSF) releasedByUser(l *leg, m *q932.Message) {
	was := l.state
	if l.state = releaseReceived; m.Type == q932.ReleaseComplete || was == releaseSent { // Q.931 §5.3.5: two RELEASEs end it
		c.drop(l)
	}
	if was == established {
		c.arrive(l, m)
	}
}

// guardLegs times those that have been left alone, so that a silent terminal holds nothing for good.
func (c *CUSF) guardLegs() {
	for _, l := range c.legs {
		a, was := l.association, l.deserted
		if l.deserted = l.live() && a.dialogue == nil && !a.other(l.id).live(); !l.deserted {
			c.timers.Stop(&l.guard)
		} else if !was {
			c.start(&l.guard, desertedLimit, func() { c.release(a, &point{cause: localCause(timerExpired)}) })
		}
	}
}

func (c *CUSF) drop(l *leg) {
	c.timers.Stop(&l.guard)
	c.timers.Stop(&l.t308)
	l.state, l.held, c.legs = gone, nil, without(c.legs, l)
}

// addPassiveLeg sets aside a call reference on a line, if one is free.
func (c *CUSF) addPassiveLeg(a *association, line Line) bool {
	for range 127 {
		c.lastReference = c.lastReference%127 + 1
		r := q932.Reference{Value: c.lastReference, Length: 1}
		if len(c.legs) < maxLegs && !slices.ContainsFunc(c.legs, func(l *leg) bool { return l.line.Number == line.Number && l.reference == r }) {
			a.legs[passiveLeg] = &leg{association: a, id: passiveLeg, line: line, reference: r}
			c.legs = append(c.legs, a.legs[passiveLeg])
			return true
		}
	}
	return false
}

// deliver sends components or USI, with the leg's REGISTER if that is still due.
func (c *CUSF) deliver(l *leg, components []tcap.Component, usi *q932.USI) error {
	m := q932.Message{Type: q932.Facility}
	if l.state == unannounced {
		a := l.association
		m = a.opening
		m.Type, m.Calling, m.Called = q932.Register, a.presented(), q932.NumberOf(l.line.Number)
		if m.USI != nil && usi != nil { // a message has room for one
			return errors.Join(c.deliver(l, components, nil), c.deliver(l, nil, usi))
		}
	}
	m.Components, m.USI = components, cmp.Or(usi, m.USI)
	err := c.trySend(l, m)
	if err == nil {
		l.state = established
	}
	return err
}

// clear releases a leg, and delivers what was held for that (§10.10.4.1).
func (c *CUSF) clear(l *leg, cause *q763.Cause, components []tcap.Component, usi *q932.USI) {
	if l.state == unannounced && len(l.held) > 0 {
		c.fault(c.deliver(l, nil, nil))
	}
	if l.state == releaseSent || l.state == gone {
		return
	}
	m := q932.Message{Type: q932.ReleaseComplete, Cause: cause, Components: append(l.held, components...), USI: usi}
	if l.state == established && l.heldFor == q932.Release {
		m.Type, l.state, l.held = q932.Release, releaseSent, nil
		c.send(l, m)
		c.start(&l.t308, t308, func() { // Q.931 §5.3.4.3: once more, and then it is given up
			c.send(l, m)
			c.start(&l.t308, t308, func() { c.drop(l) })
		})
		return
	}
	if l.state != unannounced {
		c.send(l, m)
	}
	c.drop(l)
}

// send is for a message that must go, if need be without its contents.
func (c *CUSF) send(l *leg, m q932.Message) {
	if err := c.trySend(l, m); err != nil {
		c.fault(errors.Join(err, c.trySend(l, q932.Message{Type: m.Type, Cause: localCause(temporaryFailure)})))
	}
}

func (c *CUSF) trySend(l *leg, m q932.Message) error {
	m.Reference = l.reference
	data, err := m.Encode()
	if err == nil {
		c.emit(Event{Kind: journal.ToLine, Line: l.line.Number, Label: m.Type.String(), Details: c.describeMessage(&m), Data: data})
	}
	return err
}

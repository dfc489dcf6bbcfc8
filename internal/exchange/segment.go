package exchange

import (
	"cmp"
	"slices"
	"time"

	"github.com/chappe/chappe/internal/ss7/isup"
	"github.com/chappe/chappe/internal/ss7/isup/apm"
	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
)

// The numbers that a half call starts with.
const (
	initialSegment = 1
	callingLeg     = 1
	calledLeg      = 2
)

// association is a call segment association: one half call, as an SCF sees it.
type association struct {
	id          uint32
	terminating bool
	segments    []*segment
	// call is the set-up as it came in, and served the line whose triggers apply.
	call   setup
	served *line

	// The rest is the SCF's, and goes with its dialogue.
	dialogue   *dialogue
	serviceKey uint32
	// vacant says that it was created empty, and waits for its first segment.
	vacant    bool
	armed     map[edp]arming
	meters    []*meter
	inquiries []inquiry
	listens   []usiRequest
	// aborted has the segments whose assisting resource has aborted its dialogue, until the next resource or disconnection.
	aborted []uint32
}

// segment is legs that are joined.
type segment struct {
	id          uint32
	association *association
	legs        []*leg
	// waiting is the state Waiting for Instructions or, with a resource, for the end of user interaction.
	waiting  bool
	resource *resource
	// lost is the cause with which a party has left, until the SCF has found another.
	lost Cause

	tssf timer
	// patience is the value of Tssf in the present state.
	patience time.Duration
}

// setup is what a call carries forward.
type setup struct {
	called                         string
	calling, original, redirecting *inapv1.Number
	location, calledIN             *inapv1.Number
	generic                        []*inapv1.Number
	pattern, redirection, forward  []byte
	category                       *uint32
	// data goes in the IAM.
	data    []apm.Data
	display string
	usi     *USI
	hops    int
}

// leg faces a line, another half call or a circuit. One that is not upstream has a call model.
type leg struct {
	id      uint32
	segment *segment // nil before it is routed, and once it is released
	line    *line
	far     *leg
	// trunk is its ISUP call, and across the leg of another switch at which that ends.
	trunk  *isup.Call
	across *leg
	// upstream says that the call came in on it.
	upstream, terminating bool
	// active says that it is in the active phase; an upstream leg leaves that again when the call is routed anew.
	active bool
	// resume is what Continue does, with its argument, while the leg is held before its routing.
	resume            func(arg any)
	created, answered time.Time

	// Of an upstream leg: what it has been told, and the call that it is dialling more digits for.
	toldProceeding, toldAlerting, toldAnswer bool
	dialling                                 *leg

	// Of a called leg.
	setup
	pic    pic
	caller *leg
	// asked says that a trigger on the called number has fired, and connected that an SCF chose the number.
	asked, connected  bool
	ringing, noAnswer timer
}

// point returns the leg's own name for an originating detection point.
func (l *leg) point(dp DP) DP {
	if l.terminating {
		return forwarded[dp]
	}
	return dp
}

// indication passes between the legs of two half calls.
type indication struct {
	to    *leg
	what  stimulus
	cause Cause
}

func (x *Exchange) newAssociation() *association {
	x.lastCSA++
	a := &association{id: x.lastCSA}
	x.associations = append(x.associations, a)
	return a
}

// newHalfCall returns the call model of a new association.
func (x *Exchange) newHalfCall(call setup, served *line, terminating bool) *leg {
	a := x.newAssociation()
	a.call, a.served, a.terminating = call, served, terminating
	caller := &leg{id: callingLeg, upstream: true, terminating: a.terminating, created: x.now}
	s := a.addSegment(initialSegment)
	s.add(caller)
	return &leg{id: calledLeg, setup: call, caller: caller, terminating: a.terminating}
}

func (a *association) addSegment(id uint32) *segment {
	s := &segment{id: id, association: a}
	a.segments, a.vacant = append(a.segments, s), false
	return s
}

func (a *association) segment(id uint32) *segment {
	for _, s := range a.segments {
		if s.id == id {
			return s
		}
	}
	return nil
}

func (a *association) legs() (all []*leg) {
	for _, s := range a.segments {
		all = append(all, s.legs...)
	}
	return all
}

func (a *association) leg(id uint32) *leg {
	for _, l := range a.legs() {
		if l.id == id {
			return l
		}
	}
	return nil
}

func (s *segment) add(l *leg) { s.legs, l.segment = append(s.legs, l), s }

func (s *segment) has(ok func(*leg) bool) bool { return slices.ContainsFunc(s.legs, ok) }

// attach makes a called leg real, beside its caller.
func (x *Exchange) attach(m *leg) {
	if m.segment == nil {
		m.caller.segment.add(m)
		m.created = x.now
	}
}

// activate notes that a party is there to talk to.
func (x *Exchange) activate(l *leg) {
	if !l.active {
		l.active, l.answered = true, x.now
		a := l.segment.association
		if l.upstream {
			a.disarm(l.id, OAbandon)
		}
		x.startMeters(a, l)
	}
	for _, other := range l.segment.legs {
		if other.upstream && !other.active {
			x.activate(other)
		}
	}
}

// progress tells the callers of a segment that is not held how far its other legs have got.
func (x *Exchange) progress(s *segment) {
	x.openPath(s)
	if s.waiting {
		return
	}
	for _, l := range s.legs {
		switch {
		case l.upstream && l.active && !l.toldAnswer && len(s.legs) > 1:
			l.toldAnswer = true
			x.signal(l, answered, 0)
		case l.toldAlerting || !l.upstream && !l.active:
		case s.has(func(o *leg) bool { return o != l && (o.pic == oAlerting || o.pic == tAlerting) }):
			l.toldAlerting = true
			if (l.far != nil || l.trunk != nil) && l.upstream && !l.toldAnswer {
				x.signal(l, alerted, 0)
				continue
			}
			for _, party := range l.parties(nil) {
				x.tell(party, Ringback)
			}
		}
	}
}

// parties returns the phones at the far end of a leg. The path leads only through segments that pass, if that is given.
func (l *leg) parties(pass func(*segment) bool) (lines []*line) {
	seen := map[*segment]bool{l.segment: true} // call party handling can make rings
	var walk func(*leg)
	walk = func(l *leg) {
		switch far := cmp.Or(l.far, l.across); {
		case !l.upstream && !l.active:
		case l.line != nil:
			lines = append(lines, l.line)
		case far != nil && far.segment != nil && !seen[far.segment] && (pass == nil || pass(far.segment)):
			seen[far.segment] = true
			for _, next := range far.segment.legs {
				if next != far {
					walk(next)
				}
			}
		}
	}
	walk(l)
	return lines
}

// joinSpeech tells the phones that have come to hear each other. A pause for instructions parts nobody.
func (x *Exchange) joinSpeech() {
	talking := map[[2]*line]bool{}
	free := func(s *segment) bool { return !s.waiting }
	for _, l := range x.lines {
		if l.leg == nil || l.ringing {
			continue
		}
		for _, other := range without(slices.Clone(l.leg.segment.legs), l.leg) {
			heard := other.parties(free)
			for _, party := range other.parties(nil) {
				pair := [2]*line{l, party}
				talking[pair] = x.talking[pair] || free(l.leg.segment) && slices.Contains(heard, party)
				if talking[pair] && !x.talking[pair] {
					x.tell(l, Connected, "to "+party.Number)
				}
			}
		}
	}
	x.talking = talking
}

// signal queues an indication, so that each half call finishes one event before it gets the next.
func (x *Exchange) signal(from *leg, what stimulus, cause Cause) {
	if from.trunk != nil {
		x.signalTrunk(from, what, cause)
	}
	if from.far != nil {
		x.indications = append(x.indications, indication{from.far, what, cause})
	}
}

func (x *Exchange) deliverIndications() {
	for len(x.indications) > 0 {
		i := x.indications[0]
		x.indications = x.indications[1:]
		switch {
		case i.to.segment == nil:
		case i.what == released:
			i.to.far = nil
			x.cleared(i.to, i.cause)
		default:
			x.stimulate(i.to, i.what, 0)
		}
	}
}

// lose ends a leg at a detection point. The others go too, unless the SCF steps in or they still have company.
func (x *Exchange) lose(l *leg, at DP, cause Cause) {
	s := l.segment
	a := s.association
	x.dropResource(s, false)
	x.releaseLeg(l, cause)
	s.lost = cause
	_, _, reported := a.arming(l.id, at)
	held := x.detect(s, l, at, cause, "")
	a.forget(l.id)
	if !held && (!s.waiting || len(s.legs) == 0) && s.deserted() {
		x.releaseSegment(s, cause)
		if !reported {
			x.entityReleased(s, cause)
		}
	}
}

func (s *segment) deserted() bool {
	return len(s.legs) < 2 || !s.has(func(l *leg) bool { return l.upstream || l.active })
}

// releaseLeg clears a leg outward, and sends the reports that fall due with it.
func (x *Exchange) releaseLeg(l *leg, cause Cause) {
	s := l.segment
	s.legs = without(s.legs, l)
	x.settleAccounts(s, l, cause)
	if own := l.line; own != nil {
		own.leg, own.ringing = nil, false
		x.tell(own, Released, "cause "+cause.String())
	}
	x.signal(l, released, cause)
	x.timers.Stop(&l.ringing)
	x.timers.Stop(&l.noAnswer)
	l.segment, l.line, l.far, l.pic = nil, nil, nil, null
}

// releaseSegment clears every leg of s. Their events are disarmed, not reported.
func (x *Exchange) releaseSegment(s *segment, cause Cause) {
	a := s.association
	x.dropResource(s, false)
	for _, l := range slices.Backward(slices.Clone(s.legs)) {
		x.releaseLeg(l, cause)
		a.forget(l.id)
	}
	x.removeSegment(s)
	if len(a.segments) == 0 {
		x.closeAccounts(a, cause)
	}
}

func (x *Exchange) removeSegment(s *segment) {
	x.timers.Stop(&s.tssf)
	s.association.segments = without(s.association.segments, s)
}

// entityReleased tells of a segment that has gone with no event to say so, while the dialogue goes on.
func (x *Exchange) entityReleased(s *segment, cause Cause) {
	if a := s.association; a.dialogue != nil && len(a.segments) > 0 {
		x.invoke(a.dialogue, &inapv1.Operation{Argument: &inapv1.Operation_EntityReleased{EntityReleased: &inapv1.EntityReleasedArg{
			Entity: &inapv1.EntityReleasedArg_CsFailure{CsFailure: &inapv1.CallSegmentFailure{CallSegmentId: s.id, Cause: cause.proto()}},
		}}})
	}
}

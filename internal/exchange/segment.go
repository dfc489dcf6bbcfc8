package exchange

// association is a call segment association: one half call, as an SCF sees it.
type association struct {
	segments []*segment
	dialogue *dialogue // nil unless an SCF is involved
}

// segment joins a controlling leg, which faces a line, to passive legs, which face other half calls.
type segment struct {
	association *association
	controlling *leg
	passive     []*leg
	held        *bcsm // the call model that waits for instructions, if one does
}

type leg struct {
	segment *segment
	line    *line // of a controlling leg
	model   *bcsm // of a passive leg
	far     *leg  // of a passive leg, once it is routed
}

// indication passes between the passive legs of two half calls.
type indication struct {
	to    *leg
	what  stimulus
	cause Cause
}

// newHalfCall returns the call model of a new association with one segment and two legs.
func newHalfCall(l *line, calling, called string) *bcsm {
	s := &segment{association: &association{}}
	s.association.segments = []*segment{s}
	s.controlling = &leg{segment: s, line: l}
	passive := &leg{segment: s}
	passive.model = &bcsm{leg: passive, calling: calling, called: called}
	s.passive = []*leg{passive}
	return passive.model
}

// terminate offers the call on an originating leg to a line.
func (x *Exchange) terminate(from *leg, to *line) {
	m := newHalfCall(to, from.model.calling, from.model.called)
	from.far, m.leg.far = m.leg, from
	x.enter(m, authorizeTermination)
}

// signal queues an indication, so that each half call finishes one event before it gets the next.
func (x *Exchange) signal(from *leg, what stimulus, cause Cause) {
	if from.far != nil {
		x.indications = append(x.indications, indication{from.far, what, cause})
	}
}

func (x *Exchange) deliverIndications() {
	for len(x.indications) > 0 {
		i := x.indications[0]
		x.indications = x.indications[1:]
		m := i.to.model
		if i.what == farCleared {
			i.to.far, m.cause = nil, i.cause
			if m.pic == sendCall || m.pic == oAlerting {
				i.what = i.cause.stimulus()
			}
		}
		x.stimulate(m, i.what)
	}
}

// releaseSegment clears every leg of s.
func (x *Exchange) releaseSegment(s *segment, cause Cause) {
	if l := s.controlling.line; l.leg == s.controlling {
		l.leg, l.ringing = nil, false
		x.tell(l, Released, "cause "+cause.String())
	}
	for _, p := range s.passive {
		p.model.pic = null
		x.timers.Stop(timer{noAnswer: p.model})
		x.signal(p, farCleared, cause)
		p.far = nil
	}
	if s.held != nil {
		x.unhold(s)
		x.abort(s.association.dialogue)
	}
}

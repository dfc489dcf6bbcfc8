package exchange

import (
	"cmp"
	"slices"

	"github.com/chappe/chappe/internal/ss7/inap"
	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
)

func errTaken(what string, id uint32) error {
	return refuse(inap.ErrorUnexpectedDataValue, "%s %d exists already", what, id)
}

// initiate makes a call to a party, in a segment of its own that waits for Continue.
func (x *Exchange) initiate(a *association, arg *inapv1.InitiateCallAttemptArg) error {
	segment, id := cmp.Or(arg.GetNewCallSegment(), initialSegment), cmp.Or(arg.GetLegToBeCreated(), callingLeg)
	switch {
	case a.vacant:
	case !x.config.Dialect.segmented():
		return refuse(inap.ErrorUnexpectedComponentSequence, "it must open a dialogue of its own")
	case len(a.segments) == 0:
		return errNoCall
	case !a.controlled():
		return errMonitored
	case a.segment(segment) != nil:
		return errTaken("call segment", segment)
	case a.leg(id) != nil:
		return errTaken("leg", id)
	case len(a.legs()) >= maxLegs:
		return errTooMuch
	}
	m := &leg{id: id, pic: analyseInformation, connected: true, created: x.now}
	m.called, m.hops = x.address(arg.GetDestinationRoutingAddress()[0]), a.call.hops
	m.amend(arg)
	m.resume = x.resumption(m, selectRoute)
	s := a.addSegment(segment)
	s.add(m)
	x.suspend(s)
	return nil
}

func (x *Exchange) createAssociation(a *association, in invocation) error {
	if !a.vacant {
		return refuse(inap.ErrorUnexpectedComponentSequence, "the dialogue has an association already")
	}
	x.succeed(in, &inapv1.Result{Value: &inapv1.Result_CreateCallSegmentAssociation{
		CreateCallSegmentAssociation: &inapv1.CreateCallSegmentAssociationResult{NewCallSegmentAssociation: a.id},
	}})
	return nil
}

// handleParties carries out call party handling, which leaves the segments that it touches waiting.
func (x *Exchange) handleParties(a *association, in invocation) error {
	var act func() error
	switch arg := in.op.GetArgument().(type) {
	case *inapv1.Operation_DisconnectLeg:
		act = func() error { return x.disconnectLeg(a, arg.DisconnectLeg) }
	case *inapv1.Operation_SplitLeg:
		act = func() error { return x.splitLeg(a, arg.SplitLeg) }
	case *inapv1.Operation_MoveLeg:
		act = func() error { return x.moveLeg(a, arg.MoveLeg) }
	case *inapv1.Operation_MergeCallSegments:
		act = func() error { return x.merge(a, arg.MergeCallSegments) }
	case *inapv1.Operation_MoveCallSegments:
		act = func() error { return x.moveSegments(a, arg.MoveCallSegments) }
	default:
		return errUnknown
	}
	if !a.controlled() {
		return errMonitored
	}
	err := act()
	if err == nil {
		x.succeed(in, nil)
	}
	return err
}

func (x *Exchange) disconnectLeg(a *association, arg *inapv1.DisconnectLegArg) error {
	l := a.leg(arg.GetLegToBeReleased())
	if l == nil {
		return errNoLeg(arg.GetLegToBeReleased())
	}
	s, cause := l.segment, causeOf(arg.GetReleaseCause())
	if len(s.legs) == 1 {
		x.dropResource(s, true)
		x.releaseSegment(s, cause)
		return nil
	}
	if s.resource != nil && s.resource.leg == l {
		x.dropResource(s, true)
	}
	x.releaseLeg(l, cause)
	a.forget(l.id)
	x.suspend(s)
	return nil
}

func (x *Exchange) splitLeg(a *association, arg *inapv1.SplitLegArg) error {
	l := a.leg(arg.GetLegToBeSplit())
	switch {
	case l == nil:
		return errNoLeg(arg.GetLegToBeSplit())
	case a.segment(arg.GetNewCallSegment()) != nil:
		return errTaken("call segment", arg.GetNewCallSegment())
	case l.segment.resource != nil:
		return errResource
	}
	x.move(l, a.addSegment(arg.GetNewCallSegment()))
	return nil
}

func (x *Exchange) moveLeg(a *association, arg *inapv1.MoveLegArg) error {
	l := a.leg(arg.GetLegIdToMove())
	if l == nil {
		return errNoLeg(arg.GetLegIdToMove())
	}
	return x.join(l.segment, []*leg{l}, arg.GetTargetCallSegment())
}

func (x *Exchange) merge(a *association, arg *inapv1.MergeCallSegmentsArg) error {
	source, err := a.find(arg.GetSourceCallSegment(), 0)
	if err != nil {
		return err
	}
	return x.join(source, slices.Clone(source.legs), arg.GetTargetCallSegment())
}

// join moves legs of source in among other parties. A caller who gets company is routed no further.
func (x *Exchange) join(source *segment, legs []*leg, targetID uint32) error {
	target, err := source.association.find(targetID, 0)
	switch {
	case err != nil:
		return err
	case source == target:
		return refuse(inap.ErrorUnexpectedDataValue, "call segment %d is both source and target", source.id)
	case source.resource != nil || target.resource != nil:
		return errResource
	case len(legs) == 0:
		return errNoParty
	}
	for _, l := range legs {
		x.move(l, target)
	}
	target.lost = 0
	for _, l := range target.legs {
		if l.upstream && len(target.legs) > 1 {
			l.resume, l.dialling = nil, nil
		}
		if l.upstream && target.has(func(o *leg) bool { return o != l && (o.active || o.upstream) }) {
			x.activate(l)
		}
	}
	return nil
}

func (x *Exchange) move(l *leg, to *segment) {
	from := l.segment
	from.legs = without(from.legs, l)
	to.add(l)
	x.suspend(to)
	if len(from.legs) == 0 {
		x.removeSegment(from)
	} else {
		x.suspend(from)
	}
}

// moveSegments hands segments to the association of another dialogue, under new numbers.
func (x *Exchange) moveSegments(a *association, arg *inapv1.MoveCallSegmentsArg) error {
	i := slices.IndexFunc(x.associations, func(t *association) bool { return t.id == arg.GetTargetCallSegmentAssociation() })
	if i < 0 || x.associations[i] == a || !x.associations[i].related() {
		return refuse(inap.ErrorUnexpectedDataValue, "no other dialogue has the association %d", arg.GetTargetCallSegmentAssociation())
	}
	target := x.associations[i]
	segments, legs, err := planMove(a, target, arg)
	if err != nil {
		return err
	}
	for _, s := range slices.Clone(a.segments) {
		id, moves := segments[s]
		if !moves {
			continue
		}
		for _, l := range s.legs {
			// What the old dialogue asked for does not move.
			x.closeAccountsOf(a, l.id, l, NormalUnspecified)
			a.forget(l.id)
			x.timers.Stop(&l.noAnswer)
			l.id, l.dialling = legs[l], nil
			if l.upstream {
				l.resume = nil
			}
		}
		a.segments = without(a.segments, s)
		s.id, s.association = id, target
		target.segments, target.vacant = append(target.segments, s), false
		x.suspend(s)
	}
	return nil
}

// planMove returns the new numbers, if each segment and each of their legs gets one that is free.
func planMove(a, target *association, arg *inapv1.MoveCallSegmentsArg) (map[*segment]uint32, map[*leg]uint32, error) {
	segments, legs := map[*segment]uint32{}, map[*leg]uint32{}
	newSegments, newLegs := map[uint32]bool{}, map[uint32]bool{}
	for _, m := range arg.GetLegs() {
		l, id := a.leg(m.GetSourceLeg()), m.GetNewLeg()
		if l == nil {
			return nil, nil, errNoLeg(m.GetSourceLeg())
		}
		if target.leg(id) != nil || newLegs[id] {
			return nil, nil, errTaken("leg", id)
		}
		legs[l], newLegs[id] = id, true
	}
	for _, m := range arg.GetCallSegments() {
		id := m.GetNewCallSegment()
		s, err := a.find(m.GetSourceCallSegment(), 0)
		switch {
		case err != nil:
			return nil, nil, err
		case s.resource != nil:
			return nil, nil, errResource
		case target.segment(id) != nil || newSegments[id]:
			return nil, nil, errTaken("call segment", id)
		case s.has(func(l *leg) bool { return legs[l] == 0 }):
			return nil, nil, refuse(inap.ErrorMissingParameter, "a leg of call segment %d gets no new number", s.id)
		}
		segments[s], newSegments[id] = id, true
	}
	if len(target.legs())+len(legs) > maxLegs {
		return nil, nil, errTooMuch
	}
	return segments, legs, nil
}

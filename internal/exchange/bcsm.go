package exchange

import (
	"fmt"
	"strings"

	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
)

// DP is a detection point, numbered as in EventTypeBCSM.
type DP uint8

// The detection points that a call passes.
const (
	OrigAttemptAuthorized DP = 1
	CollectedInfo         DP = 2
	AnalysedInformation   DP = 3
	RouteSelectFailure    DP = 4
	OCalledPartyBusy      DP = 5
	ONoAnswer             DP = 6
	OAnswer               DP = 7
	OMidCall              DP = 8
	ODisconnect           DP = 9
	OAbandon              DP = 10
	TermAttemptAuthorized DP = 12
	TBusy                 DP = 13
	TNoAnswer             DP = 14
	TAnswer               DP = 15
	TMidCall              DP = 16
	TDisconnect           DP = 17
	TAbandon              DP = 18
	OTermSeized           DP = 19
	OrigAttempt           DP = 22
	TermAttempt           DP = 23
	FacilitySelected      DP = 26
	CallAccepted          DP = 27
)

func (dp DP) String() string {
	return lowerCamel(strings.TrimPrefix(inapv1.EventTypeBCSM(dp).String(), "EVENT_TYPE_BCSM_"))
}

// UnmarshalText reads the name of a point at which a trigger can be armed.
func (dp *DP) UnmarshalText(text []byte) error {
	var names []string
	for _, known := range []DP{
		OrigAttempt, OrigAttemptAuthorized, CollectedInfo, AnalysedInformation, RouteSelectFailure, OCalledPartyBusy, ONoAnswer,
		TermAttempt, TermAttemptAuthorized, FacilitySelected, TBusy, TNoAnswer,
	} {
		if strings.EqualFold(known.String(), string(text)) {
			*dp = known
			return nil
		}
		names = append(names, known.String())
	}
	return fmt.Errorf("%q is no point for a trigger: use one of %s", text, strings.Join(names, ", "))
}

// Terminating reports whether the point is in the terminating call model.
func (dp DP) Terminating() bool {
	return dp >= TermAttemptAuthorized && dp <= TAbandon || dp == 21 || dp == TermAttempt || dp >= 25 && dp <= CallAccepted || dp == 30
}

// forwarded gives the names under which a terminating half call also sees the events of a leg that it has routed onward.
var forwarded = map[DP]DP{
	RouteSelectFailure: TBusy, OCalledPartyBusy: TBusy, ONoAnswer: TNoAnswer, OAnswer: TAnswer,
	OMidCall: TMidCall, ODisconnect: TDisconnect, OAbandon: TAbandon, OTermSeized: CallAccepted,
}

// pic is a point in call.
type pic uint8

const (
	null pic = iota // of either model: the leg is released
	originate
	authorizeOrigination
	collectInformation
	analyseInformation
	selectRoute
	sendCall
	oAlerting
	oActive
	terminate
	authorizeTermination
	selectFacility
	presentCall
	tAlerting
	tActive
)

// stimulus is what moves a call model out of a point in call.
type stimulus uint8

const (
	done stimulus = iota // the point in call has done its work
	noRoute
	alerted
	answered
	busy
	unanswered
	released // the called party has cleared
)

type transition struct {
	through DP
	to      pic
}

// model is the originating and the terminating basic call state model, as the called side moves
// them. The calling party can clear at any point, which is in cleared.
var model = map[pic]map[stimulus]transition{
	originate:            {done: {OrigAttempt, authorizeOrigination}},
	authorizeOrigination: {done: {OrigAttemptAuthorized, collectInformation}},
	collectInformation:   {done: {CollectedInfo, analyseInformation}},
	analyseInformation:   {done: {AnalysedInformation, selectRoute}},
	selectRoute:          {done: {0, sendCall}, noRoute: {RouteSelectFailure, null}},
	sendCall: {
		alerted: {OTermSeized, oAlerting}, answered: {OAnswer, oActive},
		busy: {OCalledPartyBusy, null}, unanswered: {ONoAnswer, null}, noRoute: {RouteSelectFailure, null},
	},
	oAlerting: {
		answered: {OAnswer, oActive},
		busy:     {OCalledPartyBusy, null}, unanswered: {ONoAnswer, null}, noRoute: {RouteSelectFailure, null},
	},
	oActive: {released: {ODisconnect, null}},

	terminate:            {done: {TermAttempt, authorizeTermination}},
	authorizeTermination: {done: {TermAttemptAuthorized, selectFacility}},
	selectFacility:       {done: {FacilitySelected, presentCall}, busy: {TBusy, null}},
	presentCall:          {alerted: {CallAccepted, tAlerting}, busy: {TBusy, null}},
	tAlerting:            {answered: {TAnswer, tActive}, unanswered: {TNoAnswer, null}, busy: {TBusy, null}},
	tActive:              {released: {TDisconnect, null}},
}

// stimulate moves the call model of a called leg on, unless the detection point on the way holds the call.
func (x *Exchange) stimulate(m *leg, what stimulus, cause Cause) {
	t, ok := model[m.pic][what]
	switch {
	case !ok:
	case t.to == null:
		x.lose(m, t.through, cause)
	case what == done:
		// Until it is routed, the leg is only the caller's intention.
		holder := m
		if m.segment == nil {
			holder = m.caller
		}
		if x.detect(holder.segment, m, t.through, 0, "") {
			holder.resume = x.resumption(m, t.to)
		} else {
			x.enter(m, t.to)
		}
	default:
		// The far party does not wait for the SCF. What it does is passed on once the segment is resumed.
		x.enter(m, t.to)
		x.detect(m.segment, m, t.through, 0, "")
	}
}

func (x *Exchange) resumption(m *leg, at pic) func(arg any) {
	return func(arg any) {
		m.amend(arg)
		x.enter(m, at)
	}
}

// enter does the work of a point in call.
func (x *Exchange) enter(m *leg, p pic) {
	m.pic = p
	switch p {
	case originate, authorizeOrigination, collectInformation, analyseInformation, terminate, authorizeTermination:
		x.stimulate(m, done, 0) // no line is barred, and digits come en bloc
	case selectRoute:
		x.attach(m)
		switch {
		case m.hops >= maxHops || len(x.associations) >= maxAssociations:
			x.stimulate(m, noRoute, RoutingError)
		case x.line(m.called) == nil && !x.triggersAgain(m) && x.route(m.called) == nil && x.bestTrigger(nil, m.called, DP.Terminating) == nil:
			x.stimulate(m, noRoute, NoRouteToDestination)
		default:
			x.stimulate(m, done, 0)
		}
	case sendCall:
		x.send(m)
	case selectFacility, presentCall:
		x.attach(m)
		switch l := x.line(m.called); {
		case l == nil: // the number has a terminating trigger, and no line
			x.stimulate(m, busy, NoRouteToDestination)
		case l.Unavailable != 0:
			x.stimulate(m, busy, l.Unavailable)
		case l.leg != nil:
			x.stimulate(m, busy, UserBusy)
		case p == selectFacility:
			x.stimulate(m, done, 0)
		default:
			l.leg, m.line = m, l
			x.ring(l, &m.setup)
			x.start(&m.ringing, noAnswerTime, func() { x.stimulate(m, unanswered, NoAnswer) })
			x.stimulate(m, alerted, 0)
		}
	case oAlerting, tAlerting:
		x.timeAnswer(m)
	case oActive, tActive:
		x.timers.Stop(&m.ringing)
		x.timers.Stop(&m.noAnswer)
		m.segment.association.disarm(m.id, RouteSelectFailure, OCalledPartyBusy, ONoAnswer, OTermSeized)
		x.activate(m)
	}
}

// send offers the call on a routed leg to a trunk, or to the next half call: that of a line, or
// a new originating one, as when a call is looped back into the switch to trigger again.
func (x *Exchange) send(m *leg) {
	call := m.setup
	call.hops++
	to, first := x.line(m.called), terminate
	if x.triggersAgain(m) {
		to, first = nil, originate
	} else if to == nil && x.route(m.called) != nil {
		x.seize(m)
		return
	}
	next := x.newHalfCall(call, to, first == terminate)
	m.far, next.caller.far = next.caller, m
	x.enter(next, first)
}

// cleared handles the release of a leg from outside.
func (x *Exchange) cleared(l *leg, cause Cause) {
	switch {
	case l.upstream && l.active:
		x.lose(l, l.point(ODisconnect), cause)
	case l.upstream:
		x.lose(l, l.point(OAbandon), cause)
	case l.active:
		x.stimulate(l, released, cause)
	default:
		x.stimulate(l, cause.stimulus(), cause)
	}
}

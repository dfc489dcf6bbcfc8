package exchange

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
	ODisconnect           DP = 9
	OAbandon              DP = 10
	TermAttemptAuthorized DP = 12
	TBusy                 DP = 13
	TNoAnswer             DP = 14
	TAnswer               DP = 15
	TDisconnect           DP = 17
	TAbandon              DP = 18
	OTermSeized           DP = 19
	CallAccepted          DP = 27
)

// pic is a point in call.
type pic uint8

const (
	null pic = iota // of either model; entering it clears the half call
	authorizeOrigination
	collectInformation
	analyseInformation
	selectRoute
	sendCall
	oAlerting
	oActive
	authorizeTermination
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
	lineCleared // this half's own party hung up
	farCleared  // the other half released
)

type transition struct {
	through DP
	to      pic
}

// model is the originating and the terminating basic call state model.
var model = map[pic]map[stimulus]transition{
	authorizeOrigination: {done: {OrigAttemptAuthorized, collectInformation}, lineCleared: {OAbandon, null}},
	collectInformation:   {done: {CollectedInfo, analyseInformation}, lineCleared: {OAbandon, null}},
	analyseInformation:   {done: {AnalysedInformation, selectRoute}, lineCleared: {OAbandon, null}},
	selectRoute:          {done: {0, sendCall}, noRoute: {RouteSelectFailure, null}, lineCleared: {OAbandon, null}},
	sendCall: {
		alerted: {OTermSeized, oAlerting}, busy: {OCalledPartyBusy, null}, unanswered: {ONoAnswer, null},
		farCleared: {RouteSelectFailure, null}, lineCleared: {OAbandon, null},
	},
	oAlerting: {
		answered: {OAnswer, oActive}, busy: {OCalledPartyBusy, null}, unanswered: {ONoAnswer, null},
		farCleared: {RouteSelectFailure, null}, lineCleared: {OAbandon, null},
	},
	oActive: {lineCleared: {ODisconnect, null}, farCleared: {ODisconnect, null}},

	authorizeTermination: {done: {TermAttemptAuthorized, presentCall}, farCleared: {TAbandon, null}},
	presentCall:          {alerted: {CallAccepted, tAlerting}, busy: {TBusy, null}, farCleared: {TAbandon, null}},
	tAlerting: {
		answered: {TAnswer, tActive}, unanswered: {TNoAnswer, null},
		lineCleared: {TBusy, null}, farCleared: {TAbandon, null},
	},
	tActive: {lineCleared: {TDisconnect, null}, farCleared: {TDisconnect, null}},
}

// bcsm is one instance of a call model. It belongs to a passive leg.
type bcsm struct {
	leg             *leg
	pic             pic
	next            pic // where Continue resumes, while the call is held at a detection point
	calling, called string
	cause           Cause // why it will clear
}

// stimulate moves m on, unless the detection point on the way holds the call.
func (x *Exchange) stimulate(m *bcsm, s stimulus) {
	t, ok := model[m.pic][s]
	if !ok {
		return
	}
	m.next = t.to
	if !x.detect(m, t.through) {
		x.enter(m, t.to)
	}
}

// enter does the work of a point in call.
func (x *Exchange) enter(m *bcsm, p pic) {
	m.pic = p
	own := m.leg.segment.controlling.line
	switch p {
	case authorizeOrigination, collectInformation, analyseInformation, authorizeTermination:
		x.stimulate(m, done) // no line is barred, and digits come en bloc
	case selectRoute:
		if x.lines[m.called] == nil {
			m.cause = NoRouteToDestination
			x.stimulate(m, noRoute)
			return
		}
		x.stimulate(m, done)
	case sendCall:
		x.terminate(m.leg, x.lines[m.called])
	case oAlerting:
		x.tell(own, Ringback)
	case oActive:
		x.tell(own, Connected)
	case presentCall:
		if own.leg != nil {
			m.cause = UserBusy
			x.stimulate(m, busy)
			return
		}
		own.leg = m.leg.segment.controlling
		x.tell(own, Rings, "from "+m.calling)
		x.stimulate(m, alerted)
	case tAlerting:
		own.ringing = true
		x.timers.Set(timer{noAnswer: m}, x.now.Add(noAnswerTime))
		x.signal(m.leg, alerted, 0)
	case tActive:
		x.timers.Stop(timer{noAnswer: m})
		x.signal(m.leg, answered, 0)
	case null:
		x.releaseSegment(m.leg.segment, m.cause)
	}
}

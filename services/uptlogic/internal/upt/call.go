package upt

import (
	"cmp"
	"slices"
	"strconv"
	"time"

	"github.com/chappe/chappe/logic"
	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
	logicv1 "github.com/chappe/chappe/proto/chappe/logic/v1"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

// callerLeg and calledLeg are the legs of a call that Connect routes, and callerSegment holds both.
const (
	callerLeg     = 1
	calledLeg     = 2
	callerSegment = 1
)

// call is one attempt to reach somebody, from the number to the records.
// It changes as events come, so it is never handed into remember.
type call struct {
	*session
	start   time.Time
	dialled string
	// firstRef is that of the first instruction to arm its events.
	firstRef uint32
	// maker is the UPT user who makes the call, if any, and followOn says that they stay for another.
	maker    *sdfv1.Profile
	followOn bool
	// charges are the legs so far, and counts the registrations that an answer takes a call from.
	charges []*charge
	counts  []counted
	diversion

	// held says that the caller has been asked to hold, and gone that they have left.
	held, gone bool
	ended      *logicv1.Ended
	// oneByOne says that the switch has refused to ring terminals at once.
	oneByOne bool
	// answered is the leg of the latest answer.
	answered uint32
	// offer is the user's wish to pick the call up.
	offer *pickupOffer
	// emergency is the number that somebody has keyed in place of the secure answer PIN.
	emergency string
	// operations are the charging operations that the switch gets.
	operations Operations
	// owed has the refs of the requests whose reports are to come, and metered is the length of the conversation by those.
	owed    []uint32
	metered *time.Duration
	// home is what a home network that assists in this call has asked for.
	home advice
}

func (s *session) newCall(dialled string, start time.Time) *call {
	return &call{
		session: s, dialled: dialled, start: start, home: s.advised,
		diversion: earlierDiversion(s.Query().GetInitialDp()), operations: s.settings.Calls.Operations,
	}
}

// id is the same in every step, and differs for each call of a dialogue.
func (c *call) id() string {
	return c.Dialogue().GetKey() + "-" + strconv.FormatUint(uint64(c.firstRef), 10)
}

// reply is what has come of calling.
type reply struct {
	// leg is the one that has answered at terminal, or 0.
	leg      uint32
	terminal string
	// cause is why nobody has, and waiting says that the switch still holds the caller for us.
	cause   uint32
	waiting bool
	// emergency says that whoever answered has gone on to an emergency number.
	emergency bool
	// unheard says that the report of what became of the call to terminal is lost.
	unheard bool
}

func failedWith(cause uint32) reply { return reply{cause: cause, waiting: true} }

func (r reply) outcome() string {
	switch {
	case r.leg != 0:
		return "answered"
	case r.unheard:
		return "unknown"
	case r.emergency:
		return "emergency"
	case r.cause == 0:
		return "abandoned"
	case r.cause == causeLoop:
		return "forwarding_loop"
	case r.busy():
		return "busy"
	case r.unanswered():
		return "no_answer"
	}
	return "unreachable"
}

// Causes of Q.850 that the kit does not name.
const (
	causeNoRoute       = 3
	causeNotResponding = 18
	causeLoop          = 25
	causeUnspecified   = 31
)

func (r reply) busy() bool { return r.cause == logic.CauseBusy || r.cause == logic.CauseRejected }

func (r reply) unanswered() bool {
	return r.cause == logic.CauseNoAnswer || r.cause == causeNotResponding
}

// notice is an event, as far as calls care.
type notice struct {
	// leg has answered, or else has ended with a cause. waiting says that its segment awaits instructions.
	leg               uint32
	answered, waiting bool
	cause             uint32
	// hungUp says that the leg has ended at a point which only an answered call reaches.
	hungUp bool

	outcome *logicv1.Outcome
	timer   string
	// keyed is what the caller has keyed during the conversation.
	keyed *inapv1.MidCallEventInfo
}

// failed reports whether an instruction from first to last had no effect.
func (n notice) failed(first, last uint32) bool {
	return n.outcome.GetFailure() != 0 && n.outcome.GetRef() >= first && n.outcome.GetRef() <= last
}

// next waits for an event, and notes in the call what outlasts it.
func (c *call) next() notice {
	e := c.Wait()
	op := e.GetOperation()
	switch {
	case e.GetEnded() != nil:
		c.gone, c.ended = true, e.GetEnded()
	case e.GetAssistance() != nil:
		c.home.note(e.GetAssistance().GetOperation())
	case e.GetPosted() != nil:
		c.takeOffer(e.GetPosted())
	case e.GetOutcome().GetFailure() != 0:
		c.owed = slices.DeleteFunc(c.owed, func(ref uint32) bool { return ref == e.GetOutcome().GetRef() })
	case op.GetCallInformationReport() != nil || op.GetApplyChargingReport() != nil:
		c.takeReport(op)
	case op != nil:
		n := noticeOf(op)
		c.notifyHome(n)
		if n.answered {
			c.answered = n.leg
		} else if n.leg == callerLeg {
			c.gone = true
		}
		return n
	}
	return notice{outcome: e.GetOutcome(), timer: e.GetTimer()}
}

func noticeOf(op *inapv1.Operation) notice {
	if lost := op.GetEntityReleased(); lost != nil {
		// Each segment has the number of its first leg.
		return notice{leg: cmp.Or(lost.GetBcsmFailure().GetLegId(), lost.GetCsFailure().GetCallSegmentId()), cause: logic.CauseTemporaryFailure}
	}
	report := op.GetEventReportBcsm()
	n := notice{leg: report.GetLegId(), waiting: report.GetMiscCallInfo().GetMessageType() != inapv1.MessageType_MESSAGE_TYPE_NOTIFICATION}
	info := report.GetEventSpecificInformationBcsm()
	switch event := report.GetEventTypeBcsm(); {
	case atAnswer.is(event):
		n.answered = true
	case event == inapv1.EventTypeBCSM_EVENT_TYPE_BCSM_O_MID_CALL:
		return notice{keyed: cmp.Or(info.GetOMidCallSpecificInfo(), new(inapv1.MidCallEventInfo))}
	case atNoRoute.is(event):
		n.cause = cmp.Or(info.GetRouteSelectFailureSpecificInfo().GetCause().GetValue(), causeNoRoute)
	case atBusy.is(event):
		n.cause = cmp.Or(info.GetOCalledPartyBusySpecificInfo().GetCause().GetValue(), info.GetTBusySpecificInfo().GetCause().GetValue(), logic.CauseBusy)
	case atNoAnswer.is(event):
		n.cause = logic.CauseNoAnswer
	case atDisconnect.is(event) || atAbandon.is(event):
		n.hungUp = atDisconnect.is(event)
		n.cause = cmp.Or(info.GetODisconnectSpecificInfo().GetCause().GetValue(), info.GetTDisconnectSpecificInfo().GetCause().GetValue(), logic.CauseNormal)
	default:
		return notice{}
	}
	return n
}

// handle sends an operation of call party handling, and reports whether it has succeeded.
// It takes the events until then, so that none of a leg that is gone is put down to a later one.
func (c *call) handle(op *inapv1.Operation) bool {
	ref := c.Send(op)
	for !c.gone {
		if n := c.next(); n.outcome.GetRef() == ref {
			return n.outcome.GetFailure() == 0
		}
	}
	return false
}

// drop releases one party. If that was the caller's, the caller then waits for instructions.
func (c *call) drop(leg uint32) bool { return !c.gone && c.handle(disconnectLeg(leg)) }

func disconnectLeg(leg uint32) *inapv1.Operation {
	return &inapv1.Operation{Argument: &inapv1.Operation_DisconnectLeg{
		DisconnectLeg: &inapv1.DisconnectLegArg{LegToBeReleased: leg, ReleaseCause: &inapv1.Cause{Value: logic.CauseNormal}},
	}}
}

// say plays an announcement to the caller.
func (c *call) say(a *announcement, parts ...part) {
	c.gone = c.gone || c.play(a, parts...) != nil
}

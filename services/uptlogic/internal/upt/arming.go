package upt

import (
	"cmp"

	"github.com/chappe/chappe/logic"
	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
)

// point is a detection point in either call model.
type point struct{ originating, terminating inapv1.EventTypeBCSM }

var (
	atNoRoute    = point{originating: inapv1.EventTypeBCSM_EVENT_TYPE_BCSM_ROUTE_SELECT_FAILURE}
	atBusy       = point{inapv1.EventTypeBCSM_EVENT_TYPE_BCSM_O_CALLED_PARTY_BUSY, inapv1.EventTypeBCSM_EVENT_TYPE_BCSM_T_BUSY}
	atNoAnswer   = point{inapv1.EventTypeBCSM_EVENT_TYPE_BCSM_O_NO_ANSWER, inapv1.EventTypeBCSM_EVENT_TYPE_BCSM_T_NO_ANSWER}
	atAnswer     = point{inapv1.EventTypeBCSM_EVENT_TYPE_BCSM_O_ANSWER, inapv1.EventTypeBCSM_EVENT_TYPE_BCSM_T_ANSWER}
	atDisconnect = point{inapv1.EventTypeBCSM_EVENT_TYPE_BCSM_O_DISCONNECT, inapv1.EventTypeBCSM_EVENT_TYPE_BCSM_T_DISCONNECT}
	atAbandon    = point{inapv1.EventTypeBCSM_EVENT_TYPE_BCSM_O_ABANDON, inapv1.EventTypeBCSM_EVENT_TYPE_BCSM_T_ABANDON}
)

func (p point) is(event inapv1.EventTypeBCSM) bool {
	return event != 0 && (event == p.originating || event == p.terminating)
}

// atTerminatingTrigger reports whether the query came from the called side's half of the call.
func (s *session) atTerminatingTrigger() bool {
	event := s.Query().GetInitialDp().GetEventTypeBcsm()
	return event == inapv1.EventTypeBCSM_EVENT_TYPE_BCSM_TERM_ATTEMPT || event == inapv1.EventTypeBCSM_EVENT_TYPE_BCSM_TERM_ATTEMPT_AUTHORIZED ||
		event == inapv1.EventTypeBCSM_EVENT_TYPE_BCSM_FACILITY_SELECTED_AND_AVAILABLE || atBusy.terminating == event || atNoAnswer.terminating == event
}

// watched is detection points to arm on a leg. It is a plain value, since every replay makes it again.
type watched struct {
	leg       uint32
	interrupt bool
	points    [4]point
	// seconds is the application timer, or 0.
	seconds uint32
}

func watch(leg uint32, interrupt bool, points ...point) watched {
	w := watched{leg: leg, interrupt: interrupt}
	copy(w.points[:len(points)], points)
	return w
}

var callerLeaves = watch(callerLeg, false, atAbandon, atDisconnect)

func (c *call) arm(all ...watched) {
	// Legs beyond the first two have originating models of their own.
	terminating := c.atTerminatingTrigger()
	events := make([]*inapv1.BCSMEvent, 0, 2*len(all))
	for _, w := range all {
		for _, p := range w.points {
			key := eventKey{p.originating, w.leg, w.interrupt}
			if w.leg <= calledLeg && terminating {
				key.event = p.terminating
			}
			if key.event != 0 {
				events = append(events, key.armed(w.seconds))
			}
		}
	}
	ref := c.Send(&inapv1.Operation{Argument: &inapv1.Operation_RequestReportBcsmEvent{
		RequestReportBcsmEvent: &inapv1.RequestReportBCSMEventArg{BcsmEvents: events},
	}})
	c.firstRef = cmp.Or(c.firstRef, ref)
}

type eventKey struct {
	event     inapv1.EventTypeBCSM
	leg       uint32
	interrupt bool
}

// usualEvents has those of the first two legs, which all calls share and none may change.
var usualEvents = func() map[eventKey]*inapv1.BCSMEvent {
	events := map[eventKey]*inapv1.BCSMEvent{}
	for event := range inapv1.EventTypeBCSM_name {
		for i := range uint32(4) {
			key := eventKey{inapv1.EventTypeBCSM(event), callerLeg + i/2, i%2 == 0}
			events[key] = key.build()
		}
	}
	return events
}()

func (k eventKey) build() *inapv1.BCSMEvent {
	if k.interrupt {
		return logic.Interrupt(k.event, k.leg)
	}
	return logic.Notify(k.event, k.leg)
}

func (k eventKey) armed(seconds uint32) *inapv1.BCSMEvent {
	if e := usualEvents[k]; e != nil && seconds == 0 {
		return e
	}
	e := k.build()
	if seconds > 0 {
		e.DpSpecificCriteria = &inapv1.DpSpecificCriteria{Criteria: &inapv1.DpSpecificCriteria_ApplicationTimer{ApplicationTimer: seconds}}
	}
	return e
}

package scsm

import (
	"cmp"
	"errors"
	"slices"

	storedv1 "github.com/chappe/chappe/internal/proto/chappe/stored/scf/v1"
	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
)

func bit(event inapv1.EventTypeBCSM) uint64 { return 1 << (uint32(event) % 64) }

// An answer disarms the events that can only come before it.
const (
	answers      = 1<<inapv1.EventTypeBCSM_EVENT_TYPE_BCSM_O_ANSWER | 1<<inapv1.EventTypeBCSM_EVENT_TYPE_BCSM_T_ANSWER
	beforeAnswer = 1<<inapv1.EventTypeBCSM_EVENT_TYPE_BCSM_ROUTE_SELECT_FAILURE | 1<<inapv1.EventTypeBCSM_EVENT_TYPE_BCSM_AUTHORIZE_ROUTE_FAILURE |
		1<<inapv1.EventTypeBCSM_EVENT_TYPE_BCSM_O_CALLED_PARTY_BUSY | 1<<inapv1.EventTypeBCSM_EVENT_TYPE_BCSM_T_BUSY |
		1<<inapv1.EventTypeBCSM_EVENT_TYPE_BCSM_O_NO_ANSWER | 1<<inapv1.EventTypeBCSM_EVENT_TYPE_BCSM_T_NO_ANSWER |
		1<<inapv1.EventTypeBCSM_EVENT_TYPE_BCSM_O_TERM_SEIZED | 1<<inapv1.EventTypeBCSM_EVENT_TYPE_BCSM_CALL_ACCEPTED |
		1<<inapv1.EventTypeBCSM_EVENT_TYPE_BCSM_O_ABANDON | 1<<inapv1.EventTypeBCSM_EVENT_TYPE_BCSM_T_ABANDON
)

func disarm(l *storedv1.Leg, events uint64) {
	l.Armed &^= events
	l.Interrupting &^= events
}

// defaultLeg is the leg of an event that names none.
func defaultLeg(event inapv1.EventTypeBCSM) uint32 {
	switch event {
	case inapv1.EventTypeBCSM_EVENT_TYPE_BCSM_ORIG_ATTEMPT,
		inapv1.EventTypeBCSM_EVENT_TYPE_BCSM_ORIG_ATTEMPT_AUTHORIZED,
		inapv1.EventTypeBCSM_EVENT_TYPE_BCSM_COLLECTED_INFO,
		inapv1.EventTypeBCSM_EVENT_TYPE_BCSM_ANALYSED_INFORMATION,
		inapv1.EventTypeBCSM_EVENT_TYPE_BCSM_O_ABANDON,
		inapv1.EventTypeBCSM_EVENT_TYPE_BCSM_T_ABANDON:
		return 1
	}
	return 2
}

// eitherLeg reports whether an event can be on any leg, so that arming it must name one.
func eitherLeg(event inapv1.EventTypeBCSM) bool {
	switch event {
	case inapv1.EventTypeBCSM_EVENT_TYPE_BCSM_O_DISCONNECT, inapv1.EventTypeBCSM_EVENT_TYPE_BCSM_T_DISCONNECT,
		inapv1.EventTypeBCSM_EVENT_TYPE_BCSM_O_MID_CALL, inapv1.EventTypeBCSM_EVENT_TYPE_BCSM_T_MID_CALL:
		return true
	}
	return false
}

func endsLeg(event inapv1.EventTypeBCSM) bool {
	switch event {
	case inapv1.EventTypeBCSM_EVENT_TYPE_BCSM_ROUTE_SELECT_FAILURE,
		inapv1.EventTypeBCSM_EVENT_TYPE_BCSM_AUTHORIZE_ROUTE_FAILURE,
		inapv1.EventTypeBCSM_EVENT_TYPE_BCSM_TERMINATION_ATTEMPT_DENIED,
		inapv1.EventTypeBCSM_EVENT_TYPE_BCSM_O_CALLED_PARTY_BUSY, inapv1.EventTypeBCSM_EVENT_TYPE_BCSM_T_BUSY,
		inapv1.EventTypeBCSM_EVENT_TYPE_BCSM_O_NO_ANSWER, inapv1.EventTypeBCSM_EVENT_TYPE_BCSM_T_NO_ANSWER,
		inapv1.EventTypeBCSM_EVENT_TYPE_BCSM_O_DISCONNECT, inapv1.EventTypeBCSM_EVENT_TYPE_BCSM_T_DISCONNECT,
		inapv1.EventTypeBCSM_EVENT_TYPE_BCSM_O_ABANDON, inapv1.EventTypeBCSM_EVENT_TYPE_BCSM_T_ABANDON:
		return true
	}
	return false
}

func (c Call) arm(events []*inapv1.BCSMEvent) error {
	for _, e := range events {
		switch {
		case e.GetLegId() == 0 && eitherLeg(e.GetEventTypeBcsm()):
			return errors.New("a disconnect or mid-call event must name its leg")
		case e.GetMonitorMode() == inapv1.MonitorMode_MONITOR_MODE_INTERRUPTED && !c.Controlled():
			return errNoControl
		}
	}
	if len(c.Legs)+len(events) > 2*maxLegs {
		return errTooLarge
	}
	for _, e := range events {
		l, b := c.named(cmp.Or(e.GetLegId(), defaultLeg(e.GetEventTypeBcsm()))), bit(e.GetEventTypeBcsm())
		disarm(l, b)
		switch e.GetMonitorMode() {
		case inapv1.MonitorMode_MONITOR_MODE_INTERRUPTED:
			l.Armed |= b
			l.Interrupting |= b
		case inapv1.MonitorMode_MONITOR_MODE_NOTIFY_AND_CONTINUE:
			l.Armed |= b
		}
	}
	return nil
}

// Waits reports whether a switch that sent this waits for instructions, which is the default.
func Waits(info *inapv1.MiscCallInfo) bool {
	return info.GetMessageType() != inapv1.MessageType_MESSAGE_TYPE_NOTIFICATION
}

// Report takes in an operation from the switch, and fills in the leg of an event that names none.
// It returns the segment, if any, that has lost a party, and with that its resource.
func (c Call) Report(op *inapv1.Operation) (interrupted *storedv1.Segment) {
	switch arg := op.GetArgument().(type) {
	case *inapv1.Operation_EventReportBcsm:
		return c.event(arg.EventReportBcsm)
	case *inapv1.Operation_CallInformationReport, *inapv1.Operation_ApplyChargingReport: // each answers one request
		c.ReportsOwed = max(c.ReportsOwed, 1) - 1
	case *inapv1.Operation_EventNotificationCharging:
		if arg.EventNotificationCharging.GetMonitorMode() == inapv1.MonitorMode_MONITOR_MODE_INTERRUPTED {
			if s := c.Segment(cmp.Or(c.leg(arg.EventNotificationCharging.GetLegId()).GetSegment(), Initial)); s != nil {
				s.Waiting = true
			}
		}
	case *inapv1.Operation_EntityReleased:
		id := arg.EntityReleased.GetCsFailure().GetCallSegmentId()
		if failure := arg.EntityReleased.GetBcsmFailure(); failure != nil {
			id = c.leg(failure.GetLegId()).GetSegment()
			if c.removeLeg(failure.GetLegId()); c.legsIn(id) > 0 {
				return nil
			}
		}
		if interrupted = c.Segment(id); interrupted != nil {
			c.removeSegment(id)
		}
	}
	return interrupted
}

// Crossed takes in the end of a leg that was still to be moved, since the call was as before. The
// parties that it was to join are not touched. It reports false for any other operation.
func (c Call) Crossed(before Call, op *inapv1.Operation) bool {
	report := op.GetEventReportBcsm()
	leg := report.GetLegId()
	if before.Call == nil || !endsLeg(report.GetEventTypeBcsm()) || Waits(report.GetMiscCallInfo()) ||
		before.leg(leg).GetSegment() == c.leg(leg).GetSegment() {
		return false
	}
	c.removeLeg(leg)
	return true
}

func (c Call) event(report *inapv1.EventReportBCSMArg) (interrupted *storedv1.Segment) {
	event, waits := report.GetEventTypeBcsm(), Waits(report.GetMiscCallInfo())
	if report.GetLegId() == 0 {
		report.LegId = c.likelyLeg(event, waits)
	}
	l := c.leg(report.LegId)
	s := c.Segment(cmp.Or(l.GetSegment(), Initial))
	// The report of a further party can cross its release, and says nothing of the first segment.
	if s == nil || l == nil && report.LegId > 2 {
		return nil
	}
	s.Waiting = s.Waiting || waits
	if l == nil {
		return nil
	}
	disarm(l, bit(event))
	if bit(event)&answers != 0 {
		disarm(l, beforeAnswer)
		if caller := c.leg(1); caller.GetSegment() == s.Id {
			disarm(caller, beforeAnswer)
		}
	}
	if !endsLeg(event) {
		return nil
	}
	// Unless it is told to wait, the switch clears a party that is left alone.
	if c.removeLeg(l.Id); !waits && c.legsIn(s.Id) < 2 {
		c.removeSegment(s.Id)
	}
	return s
}

// likelyLeg finds the leg of a report without one, as the DP-specific operations are: the newest on which it is armed so.
func (c Call) likelyLeg(event inapv1.EventTypeBCSM, waits bool) uint32 {
	for _, l := range slices.Backward(c.Legs) {
		if l.Armed&bit(event) != 0 && (l.Interrupting&bit(event) != 0) == waits {
			return l.Id
		}
	}
	return defaultLeg(event)
}

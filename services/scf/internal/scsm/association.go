package scsm

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	storedv1 "github.com/chappe/chappe/internal/proto/chappe/stored/scf/v1"
	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
)

// The states of the SCSM-CUSF (Q.1238.7 §8.3).
const (
	N1Idle       = storedv1.AssociationState_ASSOCIATION_STATE_UNSPECIFIED
	N21Preparing = storedv1.AssociationState_ASSOCIATION_STATE_PREPARING
	N22Waiting   = storedv1.AssociationState_ASSOCIATION_STATE_WAITING
)

const (
	controllingLeg = 1
	passiveLeg     = 2
	// maxMonitored bounds the USI services of an association.
	maxMonitored = 32

	activation       = inapv1.EventTypeBCUSM_EVENT_TYPE_BCUSM_ACTIVATION_RECEIVED_AND_AUTHORIZED
	componentArrived = inapv1.EventTypeBCUSM_EVENT_TYPE_BCUSM_COMPONENT_RECEIVED
	releaseRequested = inapv1.EventTypeBCUSM_EVENT_TYPE_BCUSM_ASSOCIATION_RELEASE_REQUESTED
)

// Why an operation of an association is not taken.
var (
	ErrOutOfContext = errors.New("it is out of context")
	ErrUnknownLeg   = errors.New("the association has no such leg")
	// ErrUnmonitored is no fault of the switch, whose report may have crossed the end of the monitoring.
	ErrUnmonitored = errors.New("the service is not monitored")
)

// Association is the stored SCSM-CUSF, and its USI machine (§9.2), with their rules. Each
// method changes nothing if it returns an error.
type Association struct{ *storedv1.Association }

// Fresh reports whether the association has yet to be triggered or initiated.
func (a Association) Fresh() bool { return a.DefaultLeg == 0 }

// Trigger is NE2, or for a notification NE3.
func (a Association) Trigger(request bool, leg uint32) error {
	if !a.Fresh() {
		return a.outOfContext()
	}
	if leg > passiveLeg {
		return fmt.Errorf("%w: %d", ErrUnknownLeg, leg)
	}
	if a.DefaultLeg = controllingLeg; request {
		a.State = N21Preparing
	}
	return nil
}

func (a Association) outOfContext() error {
	names := map[storedv1.AssociationState]string{N1Idle: "N1, Idle", N21Preparing: "N2.1, Preparing CUSF Instructions", N22Waiting: "N2.2, Waiting for Notification or Request"}
	return fmt.Errorf("%w in the state %s", ErrOutOfContext, names[a.State])
}

// leg fills in the default (§11.19). The passive leg counts before it exists, since its events are armed then.
func (a Association) leg(id uint32) (uint32, error) {
	if id = cmp.Or(id, a.DefaultLeg); id != a.DefaultLeg && id != passiveLeg {
		return 0, fmt.Errorf("%w: %d", ErrUnknownLeg, id)
	}
	return id, nil
}

// Instruct takes an operation of the SCF.
func (a Association) Instruct(op *inapv1.Operation, now time.Time) error {
	switch {
	case op.GetInitiateAssociation() != nil && a.Fresh(): // Ne1
		a.State, a.DefaultLeg = N21Preparing, passiveLeg
		return nil
	case a.State == N1Idle:
		return a.outOfContext()
	case op.GetActivityTest() != nil:
		return nil
	case op.GetRequestReportUtsi() != nil:
		return a.monitor(op.GetRequestReportUtsi())
	case op.GetSendStui() != nil: // Neo3
		_, err := a.leg(op.GetSendStui().GetLegId())
		return err
	case a.State != N21Preparing:
		return a.outOfContext()
	}
	// Only here is an event taken to have lapsed: its report may be on the way in N2.2.
	a.disarm(func(e *storedv1.ArmedEvent) bool { return e.UntilUnixNano != 0 && e.UntilUnixNano <= now.UnixNano() })
	switch arg := op.GetArgument().(type) {
	case *inapv1.Operation_RequestReportBcusmEvent: // Ne2.1
		return a.arm(arg.RequestReportBcusmEvent, now)
	case *inapv1.Operation_SendComponent:
		for _, e := range a.Edps {
			if d := arg.SendComponent.MonitorDuration; d != nil && e.Event == componentArrived {
				// The duration is for the component's leg. An answer may go to the other one than the
				// default, so that one's is never cut short: its report would be taken for a fault.
				if end := until(*d, now); e.Leg == a.DefaultLeg || end == 0 || e.UntilUnixNano != 0 && end > e.UntilUnixNano {
					e.UntilUnixNano = end
				}
			}
		}
		// Ne2.3, or else Ne2.2. One for the release message waits for the next operation: see EndMessage.
		if len(a.Edps) > 0 && arg.SendComponent.GetMessage() == inapv1.AssociationMessage_ASSOCIATION_MESSAGE_FACILITY {
			a.State = N22Waiting
		}
	case *inapv1.Operation_ConnectAssociation, *inapv1.Operation_ContinueAssociation:
		if a.State = N22Waiting; len(a.Edps) == 0 { // Ne2.8, or else Ne4
			a.idle()
		}
	case *inapv1.Operation_ReleaseAssociation: // Ne2.4
		a.idle()
	default:
		return a.outOfContext()
	}
	return nil
}

// EndMessage is for a message whose last operation is SendComponent. No instruction has followed that, so it is Ne2.3.
func (a Association) EndMessage() {
	if a.State == N21Preparing && len(a.Edps) > 0 {
		a.State = N22Waiting
	}
}

func (a Association) idle() { a.State, a.Edps, a.Monitored = N1Idle, nil, nil }

// until returns the end of a monitor duration, or 0 if there is none that the SCF knows.
func until(seconds int32, now time.Time) int64 {
	if seconds < 0 {
		return 0
	}
	return now.Add(time.Duration(seconds)*time.Second).UnixNano() + 1
}

func (a Association) disarm(which func(*storedv1.ArmedEvent) bool) {
	a.Edps = slices.DeleteFunc(a.Edps, which)
}

func (a Association) arm(arg *inapv1.RequestReportBCUSMEventArg, now time.Time) error {
	leg, err := a.leg(arg.GetLegId())
	if err != nil {
		return err
	}
	if slices.ContainsFunc(arg.GetBcusmEvents(), func(e *inapv1.BCUSMEvent) bool { return e.GetEventType() == activation }) {
		return errors.New("activationReceivedAndAuthorized can only be a trigger")
	}
	for _, wanted := range arg.GetBcusmEvents() {
		edp := &storedv1.ArmedEvent{Leg: leg, Event: wanted.GetEventType()}
		if arg.MonitorDuration != nil {
			edp.UntilUnixNano = until(*arg.MonitorDuration, now)
		}
		a.disarm(func(e *storedv1.ArmedEvent) bool { return e.Leg == leg && e.Event == edp.Event })
		if wanted.GetMonitorMode() != inapv1.MonitorMode_MONITOR_MODE_TRANSPARENT {
			a.Edps = append(a.Edps, edp)
		}
	}
	return nil
}

// Report takes an event, and fills in its leg. N2.1 takes one too, since a message may hold two (§8.3.2.2).
func (a Association) Report(report *inapv1.EventReportBCUSMArg) error {
	if a.State == N1Idle {
		return a.outOfContext()
	}
	leg, err := a.leg(report.GetLegId())
	if err != nil {
		return err
	}
	event := report.GetEventTypeBcusm()
	if event == 0 { // it is optional
		if event = componentArrived; report.GetEventSpecificInformationBcusm().GetAssociationReleaseRequestedSpecificInfo() != nil {
			event = releaseRequested
		}
	}
	if !slices.ContainsFunc(a.Edps, func(e *storedv1.ArmedEvent) bool { return e.Leg == leg && e.Event == event }) {
		return fmt.Errorf("%w: the event is not armed", ErrOutOfContext)
	}
	report.LegId, report.EventTypeBcusm = leg, event
	a.disarm(func(e *storedv1.ArmedEvent) bool {
		return e.Leg == leg && (e.Event == event || event == releaseRequested)
	})
	switch {
	case Waits(report.GetMiscCallInfo()): // NE2.5
		a.State = N21Preparing
	case a.State == N22Waiting && len(a.Edps) == 0: // NE2.7, where NE2.6 stays
		a.idle()
	}
	return nil
}

// monitor is Neo1 and Neo2, for each service.
func (a Association) monitor(arg *inapv1.RequestReportUTSIArg) error {
	monitored := slices.Clone(a.Monitored)
	for _, wanted := range arg.GetRequestedUtsiList() {
		leg, err := a.leg(cmp.Or(wanted.GetLegId(), arg.GetLegId()))
		if err != nil {
			return err
		}
		m := &storedv1.MonitoredUSI{Leg: leg, Service: wanted.GetUsiServiceIndicator()}
		monitored = slices.DeleteFunc(monitored, same(m))
		if wanted.GetUsiMonitorMode() == inapv1.USIMonitorMode_USI_MONITOR_MODE_MONITORING_ACTIVE {
			monitored = append(monitored, m)
		}
	}
	if len(monitored) > maxMonitored {
		return fmt.Errorf("at most %d services are monitored", maxMonitored)
	}
	a.Monitored = monitored
	return nil
}

func same(m *storedv1.MonitoredUSI) func(*storedv1.MonitoredUSI) bool {
	return func(other *storedv1.MonitoredUSI) bool { return proto.Equal(m, other) }
}

// ReportUSI is Neo3. It fills in the leg.
func (a Association) ReportUSI(report *inapv1.ReportUTSIArg) error {
	if a.State == N1Idle {
		return a.outOfContext()
	}
	// An absent leg has been decoded as 1, the default of its type, also where the association's is 2.
	leg, err := a.leg(max(report.GetLegId(), a.DefaultLeg))
	if err != nil {
		return err
	}
	if !slices.ContainsFunc(a.Monitored, same(&storedv1.MonitoredUSI{Leg: leg, Service: report.GetUsiServiceIndicator()})) {
		return ErrUnmonitored
	}
	report.LegId = leg
	return nil
}

// Revert goes back to before an operation that has failed (§12.1.2.1.1). after is the association
// at the end of that operation's message. A machine that a later message has moved stays as it is.
func (a Association) Revert(before, after *storedv1.Association) {
	if proto.Equal(&storedv1.Association{Monitored: a.Monitored}, &storedv1.Association{Monitored: after.GetMonitored()}) {
		a.Monitored = before.GetMonitored()
	}
	if proto.Equal(&storedv1.Association{State: a.State, Edps: a.Edps}, &storedv1.Association{State: after.GetState(), Edps: after.GetEdps()}) {
		a.State, a.Edps = before.GetState(), before.GetEdps()
	}
}

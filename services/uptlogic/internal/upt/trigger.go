package upt

import (
	"errors"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/anypb"

	"github.com/chappe/chappe/logic"
	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
	logicv1 "github.com/chappe/chappe/proto/chappe/logic/v1"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

const (
	// maxOpens is what one step may open. The SDF sees to any further trigger by itself.
	maxOpens     = 16
	triggerTimer = "trigger"
)

// mendTriggers arms and disarms lines, each in a dialogue of its own, which outlives the call (§7.2.3 a).
func (s *session) mendTriggers(changes []*sdfv1.TriggerChange) {
	for _, change := range changes[:min(len(changes), maxOpens)] {
		s.Open(pack(change))
	}
}

// awaitTriggers waits a while for the lines that mendTriggers is arming (FEA 1083, 1064).
func (s *session) awaitTriggers(changes []*sdfv1.TriggerChange) {
	waiting := map[string]bool{}
	for _, change := range changes[:min(len(changes), maxOpens)] {
		if change.Arm {
			waiting[change.Line] = true
		}
	}
	if len(waiting) == 0 {
		return
	}
	s.SetTimer(triggerTimer, s.settings.LineTrigger.Timeout)
	for len(waiting) > 0 {
		done := new(sdfv1.TriggerChange)
		event := s.WaitFor(func(e *logicv1.Event) bool {
			return unpack(e.GetPosted().GetPayload(), done) || e.GetTimer() == triggerTimer || e.GetEnded() != nil
		})
		if !unpack(event.GetPosted().GetPayload(), done) {
			break
		}
		delete(waiting, done.Line)
	}
	s.StopTimer(triggerTimer)
}

// setTrigger is the procedure of such a dialogue. While the SDF has no note of the outcome, it opens another.
func (s *session) setTrigger(change *sdfv1.TriggerChange, asker *logicv1.Dialogue) {
	s.Label("procedure", "line_trigger")
	outcome := "trigger_failed"
	if note := s.manageTrigger(change); note != nil {
		response, err := s.modify(&sdfv1.ModifyEntryRequest{Name: lineName(change.Line), Change: &sdfv1.ModifyEntryRequest_NoteTrigger{NoteTrigger: note}})
		switch {
		case err != nil:
		case note.Unsupported:
			outcome = "trigger_unsupported"
		default:
			outcome = "trigger_set"
			s.mendTriggers(response.Triggers) // the registration has changed meanwhile
		}
	}
	s.Label("outcome", outcome)
	if change.Arm && asker != nil {
		s.Post(asker, pack(change))
	}
}

// manageTrigger returns what is now known of the trigger, or nil if it is worth trying again.
func (s *session) manageTrigger(change *sdfv1.TriggerChange) *sdfv1.NoteTrigger {
	impossible := &sdfv1.NoteTrigger{Unsupported: true}
	if change.Arm && !s.settings.LineTrigger.Manage {
		return impossible
	}
	action := inapv1.ActionIndicator_ACTION_INDICATOR_DEACTIVATE
	if change.Arm {
		action = inapv1.ActionIndicator_ACTION_INDICATOR_ACTIVATE
	}
	known := new(logicv1.Switch)
	if proto.Unmarshal(change.Switch, known) != nil {
		known = nil
	}
	s.Begin(change.Line, known)
	result, err := s.Invoke(&inapv1.Operation{Argument: &inapv1.Operation_ManageTriggerData{ManageTriggerData: &inapv1.ManageTriggerDataArg{
		ActionIndicator: action,
		TriggerDataIdentifier: &inapv1.ManageTriggerDataArg_ProfileAndDp{ProfileAndDp: &inapv1.TriggerDataIdentifier{
			TriggerId: s.settings.LineTrigger.Point,
			Profile:   &inapv1.ProfileIdentifier{Profile: &inapv1.ProfileIdentifier_Access{Access: logic.Number(change.Line)}},
		}},
	}}})
	var failed *logic.Failed
	if errors.As(err, &failed) && failed.Outcome.GetFailure() == logicv1.Failure_FAILURE_UNSUPPORTED {
		return impossible
	}
	if err != nil {
		s.Log().WarnContext(s.Context(), "a line's trigger was not set", "arm", change.Arm, "error", err)
		if failed == nil || mayPass(failed.Outcome) {
			return nil
		}
		return impossible
	}
	switch result.GetManageTriggerData().GetOneTriggerResult().GetActionPerformed() {
	case inapv1.ActionPerformed_ACTION_PERFORMED_ACTIVATED, inapv1.ActionPerformed_ACTION_PERFORMED_ALREADY_ACTIVE:
		if change.Arm {
			return &sdfv1.NoteTrigger{Armed: true, Switch: change.Switch}
		}
	case inapv1.ActionPerformed_ACTION_PERFORMED_DEACTIVATED, inapv1.ActionPerformed_ACTION_PERFORMED_ALREADY_INACTIVE:
		if !change.Arm {
			return &sdfv1.NoteTrigger{Switch: change.Switch}
		}
	default:
	}
	return impossible
}

// mayPass tells a switch that is away or in trouble from one that cannot do it.
func mayPass(o *logicv1.Outcome) bool {
	e := o.GetError()
	return o.GetFailure() == logicv1.Failure_FAILURE_TIMEOUT || e.GetSystemFailure() != 0 ||
		e.GetTaskRefused() != 0 && e.GetTaskRefused() != inapv1.TaskRefusedReason_TASK_REFUSED_REASON_UNOBTAINABLE
}

// thisSwitch returns the caller's switch, as the SDF keeps it for a line.
func (s *session) thisSwitch() []byte {
	data, _ := proto.Marshal(s.Switch()) // it has just been decoded
	return data
}

// pack and unpack put a message in a payload that says what it is.
func pack(m proto.Message) []byte {
	packed, _ := anypb.New(m) // ours hold only what has been decoded
	data, _ := proto.Marshal(packed)
	return data
}

func unpack(payload []byte, m proto.Message) bool {
	var packed anypb.Any
	return proto.Unmarshal(payload, &packed) == nil && packed.UnmarshalTo(m) == nil
}

package turn

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	storedv1 "github.com/chappe/chappe/internal/proto/chappe/stored/scf/v1"
	"github.com/chappe/chappe/internal/ss7/inap"
	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
	logicv1 "github.com/chappe/chappe/proto/chappe/logic/v1"
	tcapv1 "github.com/chappe/chappe/proto/chappe/tcap/v1"
	"github.com/chappe/chappe/services/scf/internal/scsm"
)

const (
	script      = `ui_script_id {local: 7}`
	information = `call_information_request {requested_information_type_list: REQUESTED_INFORMATION_TYPE_RELEASE_CAUSE}`
)

func attempt(leg int) []string {
	return []string{
		fmt.Sprintf(`initiate_call_attempt {destination_routing_address {digits: "442079460001"} calling_party_number {digits: "442079460002"} leg_to_be_created: %d new_call_segment: %[1]d}`, leg),
		arm("O_ANSWER", "INTERRUPTED", leg), fmt.Sprintf(`continue_with_argument {leg_id: %d}`, leg),
	}
}

// fails returns an error for the nth operation of the last result.
func (d *dialogue) fails(nth int, told string) *dialogue {
	d.t.Helper()
	var sent []*tcapv1.Component
	for _, m := range d.result.Messages {
		sent = append(sent, m.Components...)
	}
	c := d.about(failure, sent[nth].Operation)
	c.InvokeId = sent[nth].InvokeId
	return d.event("continue {}", told, c)
}

func TestOperationsAreSpreadOverMessagesThatFitAUDT(t *testing.T) {
	const one = " initiateCallAttempt requestReportBCSMEvent continueWithArgument"
	d := newDialogue(t, cs3).begin().says(slices.Concat(attempt(3), attempt(4), attempt(5))...).sends("CONTINUE" + one + one + " CONTINUE" + one)

	// The switch drops only the rest of the first message.
	d.fails(3, "4:ERROR 5:SKIPPED 6:SKIPPED").says(`disconnect_leg {leg_to_be_released: 3}`, `disconnect_leg {leg_to_be_released: 5}`, `disconnect_leg {leg_to_be_released: 4}`).
		sends("CONTINUE disconnectLeg disconnectLeg").postTo(d, "12:REFUSED")
}

func TestAnErrorAfterAReportStillSkipsTheRestOfItsMessage(t *testing.T) {
	d := newDialogue(t, cs3).begin().says(slices.Concat(attempt(3), attempt(4))...)
	d.sends("CONTINUE" + strings.Repeat(" initiateCallAttempt requestReportBCSMEvent continueWithArgument", 2))
	d.event("continue {}", "eventReportBCSM 4:ERROR 5:SKIPPED 6:SKIPPED",
		d.invoke(`event_report_bcsm {event_type_bcsm: EVENT_TYPE_BCSM_O_ANSWER leg_id: 3}`), d.about(failure, inap.OpInitiateCallAttempt))
}

func TestAFailedConnectLeavesTheCallWaitingAndItsEventsArmed(t *testing.T) {
	d := monitored(t).fails(1, "2:ERROR")
	d.says(connect, finished).sends("END connect cancel")
	if !d.sent[1].GetCancel().GetAllRequests() {
		t.Errorf("the End leaves events armed: %v", d.sent[1])
	}
}

func TestAnAnswerDisarmsWhatCanOnlyComeBeforeIt(t *testing.T) {
	d := newDialogue(t, cs1).begin().
		says(arm("O_CALLED_PARTY_BUSY", "INTERRUPTED", 2), arm("O_ABANDON", "NOTIFY_AND_CONTINUE", 1), arm("O_ANSWER", "NOTIFY_AND_CONTINUE", 2), connect).
		sends("CONTINUE requestReportBCSMEvent requestReportBCSMEvent requestReportBCSMEvent connect")
	d.hear(notice("O_ANSWER", 2), "eventReportBCSM").says(release).sends("END").postTo(d, "5:REFUSED END_REASON_NORMAL")
}

func TestReportsThatComeWithTheEndReachTheLogicBeforeIt(t *testing.T) {
	d := monitored(t)
	d.event("end {} transaction: TRANSACTION_ENDED", "applyChargingReport eventReportBCSM END_REASON_NORMAL",
		d.invoke(`apply_charging_report {network_specific: "x"}`), d.invoke(notice("O_DISCONNECT", 1))).says(release).sends("")
	if !d.result.Keep {
		t.Error("logic that waits, to repeat a write, loses its dialogue")
	}
}

func TestLateLogicStillHearsOfTheCallsEnd(t *testing.T) {
	d := newDialogue(t, cs1).begin()
	d.turn.Answer(&logicv1.StepResult{Wait: true, State: []byte("kept"), Instructions: []*logicv1.Instruction{
		{Ref: 1, Operation: parse[inapv1.Operation](t, arm("O_DISCONNECT", "INTERRUPTED", 2))}, {Ref: 2, Operation: parse[inapv1.Operation](t, connect)},
	}})
	d.sends("CONTINUE requestReportBCSMEvent connect").hear(`event_report_bcsm {event_type_bcsm: EVENT_TYPE_BCSM_O_DISCONNECT leg_id: 2}`, "eventReportBCSM").turn.Late()
	if d.sends("END releaseCall").postTo(d, "eventReportBCSM END_REASON_LOST"); string(d.asked.State) != "kept" {
		t.Errorf("state %q", d.asked.State)
	}

	d = newDialogue(t, cs1).begin()
	if d.turn.Late(); d.sends("END releaseCall").result.Keep {
		t.Error("a call that the logic never took up is kept")
	}
}

func TestAForgottenCallEndsWhenTheSwitchWasLastHeard(t *testing.T) {
	for abort, want := range map[string]int64{"provider_abort {}": 5, "provider_abort {local: true}": 0} {
		d := monitored(t).event("continue {} time_unix_nano: 5", "").sends("").
			event(`timer {name: "activity"} time_unix_nano: 9`, "").sends("CONTINUE activityTest").
			event(abort+" time_unix_nano: 10", "END_REASON_LOST")
		if got := d.asked.Events[0].GetEnded().LastHeardUnixNano; got != want {
			t.Errorf("%s: last heard at %d, want %d", abort, got, want)
		}
	}
}

func TestACallerWhoLeftBeforeTheFirstAnswerIsNoLostCall(t *testing.T) {
	const unknown = "provider_abort {cause: ABORT_CAUSE_UNRECOGNIZED_TRANSACTION_ID} time_unix_nano: "
	monitored(t).event(unknown+"5000000", "END_REASON_ABORTED")
	monitored(t).event(unknown+"2000000000", "END_REASON_LOST")
	monitored(t).event("continue {} time_unix_nano: 5", "").sends("").event(unknown+"6", "END_REASON_LOST")
}

func TestASegmentMovesToAnotherDialogue(t *testing.T) {
	const move = `move_call_segments {target_call_segment_association: 4 call_segments {new_call_segment: 9} legs {source_leg: 1 new_leg: 9}}`
	from := newDialogue(t, cs3).begin().says(play).sends("CONTINUE connectToResource playAnnouncement").hear(`specialized_resource_report {}`, "1:ok")
	from.says(move).sends("CONTINUE disconnectForwardConnection moveCallSegments").
		event("continue {}", "2:ok", from.about(result, inap.OpMoveCallSegments)).says(finished).sends("END")

	to := newDialogue(t, cs3).begin()
	to.turn.Answer(&logicv1.StepResult{Wait: true, Arrivals: []*logicv1.Arrival{{Segment: 9, Legs: []uint32{9}}, {Segment: 8, Legs: []uint32{1}}}})
	if to.says(`move_leg {leg_id_to_move: 9}`, proceed).sends("CONTINUE moveLeg continue"); len(to.turn.Faults) != 1 {
		t.Errorf("a second leg 1 gives the faults %v", to.turn.Faults)
	}
}

func TestAScriptRunsUntilItsLastEventOrItsClose(t *testing.T) {
	d := newDialogue(t, cs3).begin().says(`script_run {`+script+`}`).sends("CONTINUE connectToResource scriptRun").
		hear(`script_event {`+script+`}`, "scriptEvent").says(`script_information {`+script+`}`).sends("CONTINUE scriptInformation").
		hear(`script_event {`+script+` last_event_indicator: true}`, "scriptEvent 1:ok").says(`script_run {` + script + `}`).sends("CONTINUE scriptRun")
	d.event(`timer {name: "l:t"}`, "timer").says(`script_close {`+script+`}`).sends("CONTINUE scriptClose").postTo(d, "3:ok")

	d = newDialogue(t, cs1).begin().says(`script_run {` + script + `}`).sends("")
	d.postTo(d, "1:UNSUPPORTED")
}

func TestEachRequestForReportsKeepsTheDialogueUntilItIsCancelled(t *testing.T) {
	for request, name := range map[string]string{
		information: "callInformationRequest", `apply_charging {network_specific: "x"}`: "applyCharging",
		`request_report_utsi {requested_utsi_list {usi_service_indicator {local: "\x01"} usi_monitor_mode: USI_MONITOR_MODE_MONITORING_ACTIVE}}`: "requestReportUTSI",
		`request_notification_charging_event {charging_events {event_type_charging: "x" monitor_mode: MONITOR_MODE_NOTIFY_AND_CONTINUE}}`:        "requestNotificationChargingEvent",
	} {
		newDialogue(t, cs3).begin().says(request, connect).sends("CONTINUE "+name+" connect").
			event(`timer {name: "l:t"}`, "timer").says(`cancel {all_requests: true}`).sends("END cancel")
	}
}

func TestACancelledPromptEndsWithAnErrorAndALateCancelChangesNothing(t *testing.T) {
	d := newDialogue(t, cs1).begin().says(prompt).sends("CONTINUE connectToResource promptAndCollectUserInformation").
		event(`timer {name: "l:t"}`, "timer").says(`cancel {invoke_id: 1}`, `reset_timer {timervalue: 60}`).sends("CONTINUE cancel CONTINUE resetTimer").
		fails(0, "2:ERROR").says().sends("")
	cancelled := d.about(failure, inap.OpPromptAndCollectUserInformation)
	cancelled.ErrorCode = 0
	d.event("continue {}", "1:ERROR", cancelled).says(`cancel {invoke_id: 1}`).sends("").postTo(d, "4:REFUSED")
}

func TestEveryErrorReachesTheLogic(t *testing.T) {
	kinds := new(inapv1.Error).ProtoReflect().Descriptor().Oneofs().Get(0).Fields()
	for i := range kinds.Len() {
		want := new(inapv1.Error)
		switch field := kinds.Get(i); {
		case field.Name() == "cancel_failed":
			want = parse[inapv1.Error](t, `cancel_failed {problem: CANCEL_PROBLEM_TOO_LATE operation: 1}`)
		case field.Enum() != nil:
			want.ProtoReflect().Set(field, protoreflect.ValueOfEnum(field.Enum().Values().Get(1).Number()))
		default:
			want.ProtoReflect().Mutable(field)
		}
		code, parameter, err := inap.EncodeError(nil, cs3, want)
		if err != nil {
			t.Fatalf("%v: %v", want, err)
		}
		d := monitored(t)
		d.dialect, d.turn.state.Dialect = cs3, cs3
		d.step.State, _ = proto.Marshal(d.turn.state)
		c := d.about(failure, inap.OpConnect, parameter...)
		c.ErrorCode = code
		if got := d.event("continue {}", "2:ERROR", c).asked.Events[0].GetOutcome().Error; !proto.Equal(got, want) {
			t.Errorf("the logic gets %v, want %v", got, want)
		}
	}

	d := monitored(t)
	unknown := d.about(failure, inap.OpConnect)
	unknown.ErrorCode = 99
	d.event("continue {}", "2:REJECTED", unknown).says(release, finished).sends("END PROBLEM_ERROR_UNRECOGNIZED_ERROR releaseCall")
}

func TestACallThatLogicMakesCanBeRoutedOnward(t *testing.T) {
	call := scsm.Call{Call: new(storedv1.Call)}
	for _, op := range []string{`initiate_call_attempt {}`, arm("O_ANSWER", "INTERRUPTED", 1), proceed, `event_report_bcsm {event_type_bcsm: EVENT_TYPE_BCSM_O_ANSWER}`, connect} {
		if op := parse[inapv1.Operation](t, op); op.GetEventReportBcsm() != nil {
			call.Report(op)
		} else if err := call.Instruct(cs1, op); err != nil {
			t.Fatalf("%v: %v", op, err)
		}
	}
}

func TestAnAssistingResourceIsToldOfNoSegment(t *testing.T) {
	call, srf := newDialogue(t, cs3), newDialogue(t, cs3)
	call.config.SCF.Assist.Address, srf.step.DialogueId = "442079460999", 8
	call.begin().says(attempt(3)[0], strings.Replace(prompt, "{", "{call_segment_id: 3 ", 1)).sends("CONTINUE initiateCallAttempt establishTemporaryConnection")
	id := call.sent[1].GetEstablishTemporaryConnection().GetCorrelationId().GetDigits()
	srf.event("begin {}", "", srf.invoke(`assist_request_instructions {correlation_id {digits: "`+id+`"}}`)).sends("").
		postTo(call, "").sends("").postTo(srf, "").sends("CONTINUE promptAndCollectUserInformation")
	if got := srf.sent[0].GetPromptAndCollectUserInformation().GetCallSegmentId(); got != 0 {
		t.Errorf("the prompt names segment %d", got)
	}
}

package turn

import (
	"testing"

	"github.com/chappe/chappe/internal/config"
	"github.com/chappe/chappe/internal/ss7/inap"
	"github.com/chappe/chappe/internal/ss7/pointcode"
	logicv1 "github.com/chappe/chappe/proto/chappe/logic/v1"
	tcapv1 "github.com/chappe/chappe/proto/chappe/tcap/v1"
)

const (
	result  = tcapv1.Component_KIND_RESULT_LAST
	failure = tcapv1.Component_KIND_ERROR
	timeout = tcapv1.Component_KIND_TIMEOUT
)

func monitored(t *testing.T) *dialogue {
	t.Helper()
	return newDialogue(t, cs1).begin().says(arm("O_DISCONNECT", "NOTIFY_AND_CONTINUE", 1), connect).sends("CONTINUE requestReportBCSMEvent connect")
}

func TestTheDialogueEndsWithTheLastReport(t *testing.T) {
	d := monitored(t).hear(notice("O_DISCONNECT", 1), "eventReportBCSM").says().sends("END")
	if d.postTo(d, "END_REASON_NORMAL").says(finished).sends(""); d.result.Keep {
		t.Error("the record is kept")
	}
}

func TestAnOwedReportKeepsTheDialogueAfterARelease(t *testing.T) {
	const kind = "REQUESTED_INFORMATION_TYPE_RELEASE_CAUSE"
	newDialogue(t, cs1).begin().
		says(`call_information_request {requested_information_type_list: `+kind+`}`, release).sends("CONTINUE callInformationRequest releaseCall").
		hear(`call_information_report {requested_information_list {requested_information_type: `+kind+` requested_information_value {release_cause_value {value: 16}}}}`, "callInformationReport").
		says().sends("END")
}

func TestAnOperationOutOfStateIsRefusedAndTheRestSkipped(t *testing.T) {
	for _, op := range []string{
		connect, proceed, release, play, `reset_timer {timervalue: 5}`, `disconnect_forward_connection {}`,
		arm("O_ANSWER", "INTERRUPTED", 2), arm("O_DISCONNECT", "NOTIFY_AND_CONTINUE", 0), query,
		`initiate_call_attempt {destination_routing_address {digits: "1"}}`,
	} {
		d := monitored(t).event(`timer {name: "l:t"}`, "timer").says(op, arm("O_ANSWER", "NOTIFY_AND_CONTINUE", 2)).sends("")
		d.postTo(d, "3:REFUSED 4:SKIPPED")
	}
	d := newDialogue(t, cs1).begin().says(`disconnect_leg {leg_to_be_released: 1}`).sends("")
	d.postTo(d, "1:UNSUPPORTED").says(connect, finished).sends("END connect")
}

func TestAnErrorPutsTheCallBack(t *testing.T) {
	d := monitored(t)
	d.event("continue {}", "1:ERROR 2:SKIPPED", d.about(failure, inap.OpRequestReportBCSMEvent)).says(connect, finished).sends("END connect")
}

func TestActivityTestKeepsALongCallAndFindsALostOne(t *testing.T) {
	d := monitored(t).event(`timer {name: "activity"}`, "").sends("CONTINUE activityTest")
	d.event("continue {}", "", d.about(result, inap.OpActivityTest)).sends("")
	if timers := d.result.Timers; len(timers) != 1 || timers[0].Name != "activity" || timers[0].AfterMs != 600_000 {
		t.Errorf("timers: %v", timers)
	}
	d.event(`timer {name: "activity"}`, "").sends("CONTINUE activityTest")
	d.event("invocation_timeout {}", "", d.about(timeout, inap.OpActivityTest)).sends("CONTINUE activityTest")
	d.event("invocation_timeout {}", "END_REASON_LOST", d.about(timeout, inap.OpActivityTest)).says(finished).sends("USER_ABORT")
}

func TestTheResourceIsConnectedAndReleasedAsNeeded(t *testing.T) {
	d := newDialogue(t, cs1).begin().says(play, prompt).sends("CONTINUE connectToResource playAnnouncement CONTINUE promptAndCollectUserInformation")
	d.hear(`specialized_resource_report {}`, "1:ok").says(`cancel {invoke_id: 2}`).sends("CONTINUE cancel")
	if got := d.sent[0].GetCancel().GetInvokeId(); got != d.ids[inap.OpPromptAndCollectUserInformation] {
		t.Errorf("cancelled invocation %d", got)
	}
	d.event("continue {}", "2:ok", d.about(result, inap.OpPromptAndCollectUserInformation, 0x80, 0x02, 0x00, 0x21))
	if got := d.asked.Events[0].GetOutcome().Result.GetPromptAndCollectUserInformation().GetDigitsResponse().GetDigits(); got != "12" {
		t.Errorf("digits %q", got)
	}
	d.says(connect, finished).sends("END disconnectForwardConnection connect")
}

func TestHangingUpInterruptsAPrompt(t *testing.T) {
	newDialogue(t, cs1).begin().says(arm("O_ABANDON", "NOTIFY_AND_CONTINUE", 1), prompt).
		sends("CONTINUE requestReportBCSMEvent connectToResource promptAndCollectUserInformation").
		hear(notice("O_ABANDON", 1), "eventReportBCSM 2:INTERRUPTED").says(finished).sends("END")
}

func assisted(t *testing.T) *dialogue {
	t.Helper()
	d := newDialogue(t, cs1)
	d.config.SCF.Assist.Address = "442079460999"
	return d.begin().says(play).sends("CONTINUE establishTemporaryConnection")
}

func TestAnAssistingResourceHasItsOwnDialogue(t *testing.T) {
	call, srf := assisted(t), newDialogue(t, cs1)
	srf.step.DialogueId = 8
	id := call.sent[0].GetEstablishTemporaryConnection().GetCorrelationId().GetDigits()
	srf.event("begin {}", "", srf.invoke(`assist_request_instructions {correlation_id {digits: "`+id+`"}}`)).sends("").
		postTo(call, "").sends("").
		postTo(srf, "").sends("CONTINUE playAnnouncement").
		hear(`specialized_resource_report {}`, "").sends("").
		postTo(call, "1:ok").says(connect, finished).sends("END disconnectForwardConnection connect").
		postTo(srf, "").sends("END")
}

func TestAnAssistingResourceThatNeverAsksFailsTheAnnouncement(t *testing.T) {
	assisted(t).event(`timer {name: "assist:1"}`, "1:TIMEOUT").says(release, finished).sends("END disconnectForwardConnection releaseCall")
}

func TestCallPartyHandling(t *testing.T) {
	const second = `initiate_call_attempt {destination_routing_address {digits: "1"} leg_to_be_created: 3 new_call_segment: 2}`
	d := newDialogue(t, cs3).begin().says(second, arm("O_ANSWER", "INTERRUPTED", 3), `continue_with_argument {leg_id: 3}`, play, proceed).
		sends("CONTINUE initiateCallAttempt requestReportBCSMEvent continueWithArgument connectToResource playAnnouncement")
	d.postTo(d, "5:REFUSED").says().sends("").
		hear(`event_report_bcsm {event_type_bcsm: EVENT_TYPE_BCSM_O_ANSWER leg_id: 3}`, "eventReportBCSM").
		says(`move_leg {leg_id_to_move: 3}`, proceed).sends("CONTINUE disconnectForwardConnectionWithArgument moveLeg continue").
		postTo(d, "4:INTERRUPTED").says().sends("").
		event("continue {}", "6:ok", d.about(result, inap.OpMoveLeg)).says().sends("END")

	d = newDialogue(t, cs3).begin().says(second, release, finished).sends("END initiateCallAttempt releaseCall")
	if d.sent[1].GetReleaseCall().GetAllCallSegments() == nil {
		t.Errorf("the release leaves a segment: %v", d.sent[1])
	}
}

func TestLogicOpensADialogueToManageATrigger(t *testing.T) {
	const manage = `manage_trigger_data {action_indicator: ACTION_INDICATOR_ACTIVATE profile_and_dp {trigger_id: EVENT_TYPE_BCSM_ORIG_ATTEMPT profile {access {digits: "1"}}}}`
	inCall := newDialogue(t, cs3).begin().says(manage).sends("")
	inCall.postTo(inCall, "1:REFUSED")

	d := newDialogue(t, cs3)
	d.config.SCF.Switches = []config.Switch{{PointCode: new(pointcode.Code(1000)), SSN: 241, Dialect: config.Dialect(cs3)}}
	d.step.Transaction, d.step.Context = tcapv1.Transaction_TRANSACTION_IDLE, ""
	payload := Open("", &logicv1.Open{Logic: "upt-logic"}).Payload
	d.deliver(&tcapv1.Step{Event: &tcapv1.Step_Opened{Opened: &tcapv1.Opened{Payload: payload}}}, "opened").says(manage).sends("BEGIN manageTriggerData")
	if m := d.result.Messages[0]; m.Context != "0.0.17.1238.3.13.0" || m.RemoteAddress.GetPointCode() != 1000 {
		t.Error(m)
	}
	d.event("end {} transaction: TRANSACTION_ENDED", "1:ok END_REASON_NORMAL", d.about(result, inap.OpManageTriggerData, 0x30, 0x03, 0x80, 0x01, 0x01))
}

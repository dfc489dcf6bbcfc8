package turn

import (
	"cmp"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/chappe/chappe/internal/config"
	"github.com/chappe/chappe/internal/ss7/inap"
	"github.com/chappe/chappe/internal/ss7/pointcode"
	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
	logicv1 "github.com/chappe/chappe/proto/chappe/logic/v1"
	tcapv1 "github.com/chappe/chappe/proto/chappe/tcap/v1"
	"github.com/chappe/chappe/services/scf/internal/scsm"
)

const (
	generic    = inapv1.Interface_INTERFACE_CUSF_GENERIC
	dpSpecific = inapv1.Interface_INTERFACE_CUSF_DP_SPECIFIC

	initiate  = `initiate_association {called_party_number {digits: "442079460456"}}`
	facility  = `send_component {component_type: COMPONENT_TYPE_INVOKE message: ASSOCIATION_MESSAGE_FACILITY component {component_info: "\x02\x01\x01"}}`
	lastWord  = `send_component {component_type: COMPONENT_TYPE_R_RESULT}`
	onward    = `connect_association {address {digits: "442079460456"}}`
	resume    = `continue_association {}`
	dissolve  = `release_association {value: 16}`
	stui      = `send_stui {usi_service_indicator {local: "u"} usi_information: "i"}`
	utsi      = `report_utsi {usi_service_indicator {local: "u"} usi_information: "i"}`
	arrived   = "COMPONENT_RECEIVED"
	releasing = "ASSOCIATION_RELEASE_REQUESTED"
	activated = "ACTIVATION_RECEIVED_AND_AUTHORIZED"
)

func watch(event, mode, rest string) string {
	return fmt.Sprintf(`request_report_bcusm_event {bcusm_events {event_type: EVENT_TYPE_BCUSM_%s monitor_mode: MONITOR_MODE_%s} %s}`, event, mode, rest)
}

func listen(mode string) string {
	return `request_report_utsi {requested_utsi_list {usi_service_indicator {local: "u"} usi_monitor_mode: USI_MONITOR_MODE_MONITORING_` + mode + `}}`
}

// cusf is a dialogue in a context of Q.1238.7.
type cusf struct {
	*dialogue
	context inapv1.Interface
}

func newCUSF(t *testing.T, dialect inapv1.Dialect, context inapv1.Interface) cusf {
	d := newDialogue(t, dialect)
	d.step.Context, _ = inap.Context{Dialect: dialect, Interface: context}.OID()
	return cusf{d, context}
}

// detected words a detection point as the context has it.
func (c cusf) detected(trigger bool, event, messageType, rest string) string {
	misc := `misc_call_info {message_type: MESSAGE_TYPE_` + messageType + `}`
	switch {
	case c.context == dpSpecific:
		return fmt.Sprintf(`%s {call_unrelated_dp_specific_common_parameters {service_address_information {service_key: 1 %s}} %s}`, strings.ToLower(event), misc, rest)
	case trigger:
		return fmt.Sprintf(`initial_association_dp {service_key: 1 event_type_bcusm: EVENT_TYPE_BCUSM_%s %s %s}`, event, misc, rest)
	}
	return fmt.Sprintf(`event_report_bcusm {event_type_bcusm: EVENT_TYPE_BCUSM_%s %s %s}`, event, misc, rest)
}

func (c cusf) triggered() cusf {
	c.t.Helper()
	c.event("begin {}", "query", c.invoke(c.detected(true, activated, "REQUEST", "")))
	return c
}

// opened returns a dialogue that logic has opened, for a switch of some dialect.
func opened(t *testing.T, dialect inapv1.Dialect) cusf {
	t.Helper()
	d := newDialogue(t, dialect)
	d.step.Context, d.step.Transaction = "", tcapv1.Transaction_TRANSACTION_IDLE
	d.config.SCF.Switches = []config.Switch{{PointCode: new(pointcode.Code(1)), SSN: 241, Dialect: config.Dialect(dialect)}}
	d.deliver(&tcapv1.Step{Event: &tcapv1.Step_Opened{Opened: &tcapv1.Opened{Payload: Open("", &logicv1.Open{Logic: "upt-logic"}).Payload}}}, "opened")
	return cusf{d, generic}
}

func (c cusf) state() string {
	return map[any]string{scsm.N1Idle: "N1", scsm.N21Preparing: "N2.1", scsm.N22Waiting: "N2.2"}[c.turn.association().GetState()]
}

// react gives scf one event, with logic that says nothing else. It returns the next state and what
// is sent, or that the instruction is refused.
func (c cusf) react(step string, instruction string, components ...*tcapv1.Component) string {
	c.t.Helper()
	event := parse[tcapv1.Step](c.t, step)
	event.DialogueId, event.Number, event.State, event.Context = 7, c.step.Number+1, c.step.State, c.step.Context
	event.Transaction, event.Components = cmp.Or(event.Transaction, c.step.Transaction), components
	c.turn = Start(c.config, event)
	if _, asked := c.turn.Question(); asked != nil && instruction != "" {
		c.says(instruction)
	} else if asked != nil {
		c.says()
	}
	var words []string
	if len(c.turn.events) > 0 && c.turn.events[0].GetOutcome().GetFailure() == logicv1.Failure_FAILURE_REFUSED {
		words = []string{"refused"}
	}
	for _, m := range c.turn.Finish().Messages {
		words = append(words, strings.TrimPrefix(m.Kind.String(), "KIND_"))
		for _, component := range m.Components {
			if component.Kind != tcapv1.Component_KIND_INVOKE {
				words = append(words, c.word(component))
			}
		}
	}
	return strings.Join(append([]string{c.state()}, words...), " ")
}

func TestEveryStateAndEventOfTheSCSMCUSF(t *testing.T) {
	one, other := watch(arrived, "INTERRUPTED", ""), watch(releasing, "NOTIFY_AND_CONTINUE", "")
	states := []struct {
		name  string
		setUp []string
	}{{"N1", nil}, {"N2.1", nil}, {"N2.1 armed", []string{one}}, {"N2.2", []string{one, resume}}, {"N2.2 with two", []string{one, other, resume}}}
	const (
		misplaced = "N1 END unexpectedComponentSequence"
		noLeg     = "N1 END unknownLegID"
		aborted   = "N1 USER_ABORT"
		stays     = "N2.1 CONTINUE"
		waits     = "N2.2 CONTINUE"
		ends      = "N1 END"
		refused   = "N2.2 refused"
	)
	type outcomes = [5]string
	instructions := map[string]outcomes{
		initiate:           {"N2.1 BEGIN", "N2.1 refused", "N2.1 refused", refused, refused}, // Ne1
		other:              {"N1 refused", stays, stays, refused, refused},                   // Ne2.1
		facility:           {"N1 refused", stays, waits, refused, refused},                   // Ne2.2, Ne2.3
		lastWord:           {"N1 refused", stays, waits, refused, refused},                   // the same
		dissolve:           {"N1 refused", ends, ends, refused, refused},                     // Ne2.4
		onward:             {"N1 refused", ends, waits, refused, refused},                    // Ne4, Ne2.8
		resume:             {"N1 refused", ends, waits, refused, refused},                    // the same
		listen("ACTIVE"):   {"N1 refused", stays, stays, waits, waits},                       // Neo1
		stui:               {"N1 refused", stays, stays, waits, waits},                       // Neo3
		`activity_test {}`: {"N1 refused", stays, stays, waits, waits},                       // §10.2
		connect:            {"N1 refused", "N2.1 refused", "N2.1 refused", refused, refused}, // that of a call

		watch(arrived, "INTERRUPTED", "leg_id: 3"): {"N1 refused", "N2.1 refused", "N2.1 refused", refused, refused},
		watch(activated, "INTERRUPTED", ""):        {"N1 refused", "N2.1 refused", "N2.1 refused", refused, refused},
	}
	// In the DP-specific context a report in N1 is a trigger, and a wrong one has an error.
	detections := []struct {
		trigger                  bool
		event, messageType, rest string
		generic, specific        outcomes
	}{
		{true, activated, "REQUEST", "", outcomes{"N2.1", misplaced, misplaced, misplaced, misplaced}, outcomes{}},                        // NE2
		{true, activated, "NOTIFICATION", "", outcomes{"N1 PREARRANGED_END", misplaced, misplaced, misplaced, misplaced}, outcomes{}},     // NE3
		{false, arrived, "REQUEST", "", outcomes{aborted, aborted, "N2.1", "N2.1", "N2.1"}, outcomes{"N2.1", misplaced}},                  // NE2.5
		{false, arrived, "NOTIFICATION", "", outcomes{aborted, aborted, "N2.1", ends, "N2.2"}, outcomes{"N1 PREARRANGED_END", misplaced}}, // NE2.7, NE2.6
		{false, releasing, "REQUEST", "", outcomes{aborted, aborted, aborted, aborted, "N2.1"}, outcomes{"N2.1", misplaced, misplaced, misplaced}},
		{false, releasing, "NOTIFICATION", "", outcomes{aborted, aborted, aborted, aborted, ends}, outcomes{"N1 PREARRANGED_END", misplaced, misplaced, misplaced}},
		{false, arrived, "REQUEST", "leg_id: 3", outcomes{aborted, aborted, aborted, aborted, aborted}, outcomes{noLeg, noLeg, noLeg, noLeg, noLeg}},
	}
	for _, context := range []inapv1.Interface{generic, dpSpecific} {
		for i, state := range states {
			pair := func(event, want string, react func(cusf) string) {
				t.Run(fmt.Sprint(context, "/", state.name, "/", event), func(t *testing.T) {
					c := newCUSF(t, cs3, context)
					if i > 0 {
						c.triggered().says(state.setUp...)
						c.step.State, c.step.Transaction = c.turn.Finish().State, tcapv1.Transaction_TRANSACTION_ACTIVE
					}
					if got := react(c); got != want {
						t.Errorf("got %q, want %q (faults: %v)", got, want, c.turn.Faults)
					}
				})
			}
			message := map[bool]string{true: "begin {}", false: "continue {}"}[i == 0]
			for op, want := range instructions {
				pair(op, want[i], func(c cusf) string {
					if i == 0 {
						*c.dialogue = *opened(c.t, cs3).dialogue
						c.says().sends("")
					}
					return c.react(`timer {name: "l:t"}`, op)
				})
			}
			for _, e := range detections {
				want := e.generic[i]
				if context == dpSpecific {
					want = cmp.Or(e.specific[i], want)
				}
				pair(fmt.Sprint(e.event, " ", e.messageType, " ", e.rest), want, func(c cusf) string {
					return c.react(message, "", c.invoke(c.detected(e.trigger, e.event, e.messageType, e.rest)))
				})
			}
			pair("an operation of a call", "N1 END PROBLEM_INVOKE_UNRECOGNIZED_OPERATION", func(c cusf) string { return c.react(message, "", c.invoke(query)) })
			pair("an operation of the other context", "N1 END PROBLEM_INVOKE_UNRECOGNIZED_OPERATION", func(c cusf) string {
				return c.react(message, "", c.invoke(cusf{context: generic + dpSpecific - context}.detected(true, activated, "REQUEST", "")))
			})
			for _, end := range []string{"end {}", "user_abort {}", "provider_abort {}"} { // §12.2.1.3
				pair(end, "N1", func(c cusf) string { return c.react(end+" transaction: TRANSACTION_ENDED", "") })
			}
		}
	}
}

func TestEveryStateAndEventOfTheUSIMachine(t *testing.T) {
	for _, monitoring := range []bool{false, true} {
		for event, after := range map[string]bool{listen("ACTIVE"): true, listen("INACTIVE"): false, stui: monitoring, utsi: monitoring} {
			c := newCUSF(t, cs3, generic).triggered()
			c.says(listen(map[bool]string{true: "ACTIVE", false: "INACTIVE"}[monitoring])).sends("CONTINUE requestReportUTSI")
			told := map[bool]string{true: "reportUTSI"}
			if event == utsi {
				c.hear(utsi, told[monitoring]).sends("")
			} else {
				c.event(`timer {name: "l:t"}`, "timer").says(event).sends("CONTINUE " + inap.InfoOf(parse[inapv1.Operation](t, event)).Name)
			}
			c.hear(strings.Replace(utsi, `"u"`, `"v"`, 1), "").sends("").hear(utsi, told[after]).sends("")
		}
	}
	c := opened(t, cs3)
	c.says(initiate, listen("ACTIVE")).sends("BEGIN initiateAssociation requestReportUTSI").step.Transaction = tcapv1.Transaction_TRANSACTION_ACTIVE
	if c.hear(utsi, "reportUTSI"); c.asked.Events[0].GetOperation().GetReportUtsi().GetLegId() != 2 {
		t.Errorf("a report without a leg is not put down to leg 2: %v", c.asked.Events)
	}
	c = newCUSF(t, cs3, generic)
	c.event("begin {}", "", c.invoke(utsi)).sends("USER_ABORT")
	newCUSF(t, cs3, generic).triggered().says(listen("ACTIVE")).sends("CONTINUE requestReportUTSI").
		hear(strings.Replace(utsi, "{", "{leg_id: 3 ", 1), "END_REASON_ABORTED").says(finished).sends("USER_ABORT")
}

func TestAWrongTriggerGetsItsErrorAndTheRestIsDropped(t *testing.T) {
	for want, spoil := range map[string]func(cusf, *tcapv1.Component){
		"missingParameter":                  func(_ cusf, in *tcapv1.Component) { in.Parameter = []byte{0x30, 0} },
		"PROBLEM_INVOKE_MISTYPED_PARAMETER": func(_ cusf, in *tcapv1.Component) { in.Parameter = []byte{5, 0} },
		"parameterOutOfRange":               func(c cusf, _ *tcapv1.Component) { c.config.SCF.CUSF.Bounds = inap.Bounds{"usi_information": {Max: 2}} },
		"missingCustomerRecord":             func(c cusf, _ *tcapv1.Component) { c.config.SCF.Services = nil },
	} {
		c := newCUSF(t, cs3, generic)
		wrong := c.invoke(c.detected(true, activated, "REQUEST", `usi_information: "abc"`))
		spoil(c, wrong)
		c.event("begin {}", "", wrong, c.invoke(c.detected(true, activated, "REQUEST", ""))).sends("END " + want)
	}
}

func TestANotificationReachesTheLogicAfterAPrearrangedEnd(t *testing.T) {
	c := newCUSF(t, cs3, dpSpecific)
	c.event("begin {}", "query END_REASON_NORMAL", c.invoke(c.detected(true, releasing, "NOTIFICATION", `component {component_info: "c"}`)))
	q := c.asked.Events[0].GetQuery()
	if !q.Notification || q.Original == nil || string(q.Association.GetComponent().GetComponentInfo()) != "c" || !strings.HasSuffix(q.Association.EventTypeBcusm.String(), releasing) {
		t.Errorf("query: %v", q)
	}
	c.says(dissolve, finished).sends("PREARRANGED_END")
}

func TestAnErrorPutsTheAssociationBack(t *testing.T) {
	c := newCUSF(t, cs3, generic).triggered()
	c.says(watch(arrived, "INTERRUPTED", ""), facility, listen("ACTIVE")).sends("CONTINUE requestReportBCUSMEvent sendComponent requestReportUTSI")
	c.event("continue {}", "2:ERROR 3:SKIPPED", c.about(failure, inap.OpSendComponent))
	if a := c.turn.association(); c.state() != "N2.1" || len(a.Edps) != 1 || len(a.Monitored) != 0 {
		t.Errorf("association: %v", a)
	}
	c.says(lastWord, dissolve).sends("END sendComponent releaseAssociation")
}

func TestAnEventLapsesWithItsMonitorDuration(t *testing.T) {
	c := newCUSF(t, cs3, generic).triggered()
	c.says(watch(arrived, "INTERRUPTED", "monitor_duration: 2")).sends("CONTINUE requestReportBCUSMEvent")
	c.event(`timer {name: "l:t"} time_unix_nano: 3000000000`, "timer").says(resume).sends("END continueAssociation")
}

func TestLogicThatLeavesOrFailsReleasesAWaitingAssociation(t *testing.T) {
	newCUSF(t, cs3, generic).triggered().says(lastWord, finished).sends("END sendComponent releaseAssociation")
	for action, want := range map[string]string{"release": "END releaseAssociation", "connect": "END releaseAssociation", "continue": "END continueAssociation"} {
		c := newCUSF(t, cs3, generic)
		if c.config.SCF.Services[0].OnFailure.Action = action; !c.triggered().turn.Urgent() {
			t.Error("the association is not taken to wait")
		}
		c.turn.Late()
		c.sends(want)
	}
}

func TestLateLogicDoesNotGetARequestThatTheTerminalHasSeenFail(t *testing.T) {
	c := newCUSF(t, cs3, generic).triggered()
	c.says(watch(arrived, "INTERRUPTED", ""), facility).turn.state.LogicState = []byte("state")
	c.sends("CONTINUE requestReportBCUSMEvent sendComponent").hear(c.detected(false, arrived, "REQUEST", ""), "eventReportBCUSM").turn.Late()
	c.sends("END releaseAssociation").postTo(c.dialogue, "END_REASON_LOST")
}

func TestActivityTestFindsALostAssociation(t *testing.T) {
	c := newCUSF(t, cs3, generic).triggered()
	c.says(watch(arrived, "INTERRUPTED", ""), resume).sends("CONTINUE requestReportBCUSMEvent continueAssociation").
		event(`timer {name: "activity"}`, "").sends("CONTINUE activityTest").
		event("continue {}", "", c.about(result, inap.OpActivityTest)).sends("").
		event(`timer {name: "activity"}`, "").sends("CONTINUE activityTest")
	c.event("invocation_timeout {}", "", c.about(timeout, inap.OpActivityTest)).sends("CONTINUE activityTest")
	c.event("invocation_timeout {}", "END_REASON_LOST", c.about(timeout, inap.OpActivityTest)).says(finished).sends("USER_ABORT")
}

func TestTheSCFOpensAnAssociationInEachContext(t *testing.T) {
	for _, want := range []struct {
		dialect    inapv1.Dialect
		dpSpecific bool
		context    string
		class      uint32
	}{
		{cs3, false, "0.0.17.1238.3.29.0", 1},
		{cs3, true, "0.0.17.1238.3.25.0", 1},
		{inapv1.Dialect_DIALECT_ITU_CS2, false, "0.0.17.1228.2.3.25", 2},
		{inapv1.Dialect_DIALECT_ETSI_CS2, true, "0.4.0.1.1.20.3.25", 1},
	} {
		c := opened(t, want.dialect)
		c.config.SCF.CUSF = config.CUSF{DPSpecific: want.dpSpecific, Timers: map[string]time.Duration{"initiateAssociation": 3 * time.Second}}
		c.says(initiate).sends("BEGIN initiateAssociation")
		if m := c.result.Messages[0]; m.Context != want.context || m.Components[0].OperationClass != want.class || m.Components[0].TimeoutMs != 3000 {
			t.Errorf("%v: %v", want, m)
		}
	}
	c := opened(t, cs1)
	c.says(initiate).sends("").postTo(c.dialogue, "1:UNSUPPORTED")

	c = opened(t, cs3)
	if c.says(initiate, stui).sends("BEGIN initiateAssociation sendSTUI"); c.sent[1].GetSendStui().GetLegId() != 2 {
		t.Errorf("the default leg is not 2: %v", c.sent[1])
	}
	c.event("invocation_timeout {}", "1:TIMEOUT END_REASON_LOST", c.about(timeout, inap.OpInitiateAssociation)).says(finished).sends("USER_ABORT")

	c = opened(t, cs3)
	c.says(initiate, watch(arrived, "INTERRUPTED", ""), facility).sends("BEGIN initiateAssociation requestReportBCUSMEvent sendComponent")
	c.step.Transaction = tcapv1.Transaction_TRANSACTION_ACTIVE
	c.event("continue {}", "1:ok eventReportBCUSM", c.about(result, inap.OpInitiateAssociation, 5, 0), c.invoke(c.detected(false, arrived, "REQUEST", ""))).
		says(finished).sends("END releaseAssociation")
}

func TestTheCS2SubsetsRefuseWhatTheyLack(t *testing.T) {
	c := newCUSF(t, inapv1.Dialect_DIALECT_ITU_CS2, dpSpecific).triggered()
	c.says(onward).sends("").postTo(c.dialogue, "1:UNSUPPORTED").says(stui).sends("").postTo(c.dialogue, "2:UNSUPPORTED").
		says(lastWord, dissolve).sends("END sendComponent releaseAssociation")
	c = newCUSF(t, inapv1.Dialect_DIALECT_ETSI_CS2, generic).triggered()
	c.says(facility).sends("").postTo(c.dialogue, "1:UNSUPPORTED").says(stui, onward).sends("END sendSTUI connectAssociation")
}

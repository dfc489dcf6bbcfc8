package exchange_test

import (
	"errors"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/encoding/prototext"

	"github.com/chappe/chappe/internal/exchange"
	"github.com/chappe/chappe/internal/ss7/ber"
	"github.com/chappe/chappe/internal/ss7/inap"
	"github.com/chappe/chappe/internal/ss7/m3ua"
	"github.com/chappe/chappe/internal/ss7/sccp"
	"github.com/chappe/chappe/internal/ss7/tcap"
	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
)

const carol = "+442079460654"

var (
	phones = map[string]string{"alice": alice, "bob": bob, "carol": carol}
	names  = strings.NewReplacer(alice, "alice", bob, "bob", carol, "carol")
	// words keeps the operations in the stories short.
	words = strings.NewReplacer(
		"BOB", `{digits: "442079460123" nature: NATURE_INTERNATIONAL}`, "CAROL", `{digits: "442079460654" nature: NATURE_INTERNATIONAL}`,
		"ARM ", "request_report_bcsm_event ", "<", "bcsm_events {event_type_bcsm: EVENT_TYPE_BCSM_", " R ", " monitor_mode: MONITOR_MODE_INTERRUPTED ",
		" N ", " monitor_mode: MONITOR_MODE_NOTIFY_AND_CONTINUE ", ">", "}", "TO ", "destination_routing_address ",
		"CTR", "connect_to_resource {none: true}", "DFC", "disconnect_forward_connection {}",
		"SAY", "information_to_send {inband_info {message_id {elementary_message_id: 1}}}",
		"ASK", "prompt_and_collect_user_information", "CWA", "continue_with_argument",
	)
)

// scp is a control point that a story speaks for.
type scp struct {
	*exchange.Exchange
	t       testing.TB
	dialect exchange.Dialect
	now     time.Time
	calls   []*remote
	invoke  int8
	log     []string
}

// remote is its end of a dialogue.
type remote struct {
	id       tcap.TransactionID
	context  ber.OID
	answered bool
}

func newSCP(t testing.TB, dialect string) *scp {
	c := exchange.Config{
		Lines: []exchange.Line{{Number: alice}, {Number: bob}, {Number: carol}}, Tssf: 10 * time.Second,
		Signalling:    exchange.Signalling{PointCode: 1000, SCFPointCode: 2000, SSN: 241},
		Announcements: []exchange.Announcement{{ID: 1, Name: "hello", Language: "en", Text: "Hello {1}"}, {ID: 1, Name: "hello", Language: "fr", Text: "Salut"}},
		Scripts:       map[int32][]exchange.ScriptStep{7: {{Prompt: "hello", End: "#"}, {Report: true}, {Play: "hello"}}},
	}
	dialect, c.DPSpecific = strings.CutSuffix(dialect, " specific")
	if err := c.Dialect.UnmarshalText([]byte(dialect)); err != nil {
		t.Fatal(err)
	}
	c.Triggers = []exchange.Trigger{
		{At: c.Dialect.NumberDP(), Prefix: "+878", ServiceKey: 1}, {At: exchange.TermAttemptAuthorized, Line: carol, Inactive: true, ServiceKey: 2},
		{At: exchange.TermAttemptAuthorized, Prefix: "+877", ServiceKey: 3},
	}
	return &scp{Exchange: exchange.New(c), t: t, dialect: c.Dialect, now: time.Unix(1e9, 0)}
}

func (s *scp) must(err error) {
	s.t.Helper()
	if err != nil {
		s.t.Fatal(err)
	}
}

// components encodes operations that semicolons part.
func (s *scp) components(text string) (all []tcap.Component, err error) {
	for one := range strings.SplitSeq(words.Replace(text), ";") {
		op := new(inapv1.Operation)
		s.must(prototext.Unmarshal([]byte(one), op))
		s.invoke = s.invoke%127 + 1
		c := tcap.Component{Kind: tcap.Invoke, InvokeID: s.invoke}
		if c.Operation.Local, c.Parameter, err = inap.EncodeOperation(nil, s.dialect.INAP(), op); err != nil {
			return nil, err
		}
		all = append(all, c)
	}
	return all, nil
}

// deliver sends a message in segments of 60 octets, so that every story also tests reassembly.
func (s *scp) deliver(m tcap.Message) {
	data, err := m.Append(nil)
	s.must(err)
	parts := slices.Collect(slices.Chunk(data, 60))
	for i, part := range parts {
		xudt := sccp.Message{
			Type: sccp.XUDT, Class: 1, HopCounter: 15, Called: sccp.SSNAddress(1000, 241), Calling: sccp.SSNAddress(2000, 241), Data: part,
			HasSegmentation: true, Segmentation: sccp.Segmentation{First: i == 0, Remaining: uint8(len(parts) - 1 - i), Reference: 5},
		}
		data, err := xudt.Encode()
		s.must(err)
		s.Receive(s.now, m3ua.Transfer{OPC: 2000, DPC: 1000, SI: 3, UserData: data})
	}
}

// do carries out one line of a story: what a phone does, "wait", "open N: OPS" in the context of interface N,
// or "N: OPS" in the Nth dialogue. It returns the error of an action that is not possible.
func (s *scp) do(line string) (err error) {
	defer s.collect()
	who, rest, _ := strings.Cut(line, " ")
	verb, object, _ := strings.Cut(rest, " ")
	switch phone := phones[who]; {
	case who == "wait":
		d, err := time.ParseDuration(rest)
		s.must(err)
		for end := s.now.Add(d); s.now.Before(end); s.Tick(s.now) {
			if s.now, _ = s.Next(); s.now.IsZero() || s.now.After(end) {
				s.now = end
			}
		}
	case who == "open":
		oid, _ := inap.Context{Dialect: s.dialect.INAP(), Interface: inapv1.Interface(inapv1.Interface_value["INTERFACE_SCF_"+strings.TrimSuffix(verb, ":")])}.OID()
		m := tcap.Message{Type: tcap.Begin, OTID: tcap.ID(99)}
		if m.Components, err = s.components(object); err == nil && oid != "" {
			m.Dialogue = tcap.DialoguePortion{Kind: tcap.AARQ, Context: ber.MustOID(oid)}
			s.deliver(m)
		}
	case phone == "":
		n := int(who[0] - '1')
		if n >= len(s.calls) {
			return errors.New("there is no such dialogue")
		}
		call := s.calls[n]
		m := tcap.Message{Type: tcap.Continue, OTID: tcap.ID(99), DTID: call.id}
		if strings.HasSuffix(who, "end:") {
			m.Type, m.OTID = tcap.End, tcap.TransactionID{}
		}
		if m.Components, err = s.components(rest); err == nil {
			if !call.answered {
				m.Dialogue, call.answered = tcap.DialoguePortion{Kind: tcap.AARE, Context: call.context}, true
			}
			s.deliver(m)
		}
	case verb == "dials":
		return s.Dial(s.now, phone, object, nil)
	case verb == "answers":
		return s.Answer(s.now, phone)
	case verb == "keys":
		return s.Key(s.now, phone, object)
	case verb == "sends":
		return s.SendUSI(s.now, phone, &exchange.USI{
			Service: &inapv1.USIServiceIndicator{Indicator: &inapv1.USIServiceIndicator_Local{Local: []byte{1}}}, Data: []byte(object),
		})
	default:
		return s.HangUp(s.now, phone)
	}
	return err
}

func (s *scp) collect() {
	for _, e := range s.Drain() {
		switch e.Kind {
		case exchange.Transfer:
			udt, err := sccp.Decode(e.Message.UserData)
			s.must(err)
			m, _ := tcap.Decode(udt.Data) // a segment is no whole message
			if m.OTID.Size > 0 && !slices.ContainsFunc(s.calls, func(r *remote) bool { return r.id == m.OTID }) {
				s.calls = append(s.calls, &remote{m.OTID, m.Dialogue.Context, m.Type != tcap.Begin})
			}
		case exchange.FromLine, exchange.FromSCF:
		default:
			if e.Kind == exchange.Refusal {
				e.Label = "refuses " + e.Label
			}
			text := strings.Join(strings.Fields(e.Node+" "+e.Line+" "+e.Label+" "+strings.Join(e.Details, ", ")+" "+e.Text), " ")
			s.log = append(s.log, names.Replace(text))
		}
	}
}

// Each line of a story is an input and, after "=>", the start of each event that it must give, and no others.
var stories = map[string]string{
	"events are reported once, and disarmed with their leg": `etsi-cs1
		1: ARM {<O_CALLED_PARTY_BUSY R leg_id: 2> <O_ANSWER N leg_id: 2> <O_DISCONNECT R leg_id: 2> <O_ABANDON N leg_id: 1>}; connect {TO BOB} => bob rings | alice ringing
		bob answers => alice connected to bob | bob connected | EventReportBCSM oAnswer, notification, leg 2, in TCAP Continue
		bob hangs => EventReportBCSM oDisconnect, cause 16 (normal clearing), leg 2
		1: connect {TO CAROL} => carol rings | alice ringing | Nothing in TCAP End
		carol hangs => alice released cause 21`,
	"the no-answer timer, and abandon in the last message": `cap-v2
		1: ARM {<O_NO_ANSWER R leg_id: 2 dp_specific_criteria {application_timer: 20}> <O_ABANDON N leg_id: 1>}; connect {TO BOB} => bob rings | alice ringing
		wait 19s =>
		wait 1s => bob released cause 19 | EventReportBCSM oNoAnswer
		alice hangs => EventReportBCSM oAbandon, notification, leg 1, in TCAP End`,
	"an interrupted answer holds the speech path, and Continue after a disconnect releases": `itu-cs1 specific
		1: ARM {<O_ANSWER R leg_id: 2> <O_DISCONNECT R leg_id: 1>}; connect {TO BOB} => bob rings | alice ringing
		bob answers => OAnswer called bob
		1: continue {} => alice connected | bob connected
		alice hangs => ODisconnect
		1: continue {} => bob released cause 16 | Nothing in TCAP End`,
	"a refusal drops the rest of the message": `etsi-cs1
		1: play_announcement {SAY}; connect {TO BOB} => refuses PlayAnnouncement unexpectedComponentSequence | Error unexpectedComponentSequence
		1: ARM {<O_DISCONNECT R >} => refuses RequestReportBCSMEvent missingParameter | Error
		1: ARM {<T_ANSWER R leg_id: 2>} => refuses RequestReportBCSMEvent unexpectedDataValue | Error
		1: CTR; connect {TO BOB} => refuses Connect unexpectedComponentSequence (a resource | Error
		1: DFC; ARM {<O_ANSWER N leg_id: 2>}; connect {TO BOB}; release_call {initial_call_segment {}} => bob rings | refuses ReleaseCall | alice ringing
		1: connect {TO CAROL} => refuses Connect unexpectedComponentSequence (the call is not waiting | Error`,
	"digit rules": `itu-cs3
		1: CTR; ASK {SAY collected_info {collected_digits {minimum_nb_of_digits: 2 maximum_nb_of_digits: 4 end_of_reply_digit: "#" cancel_digit: "*"}}} => alice hears hello (1), in en
		alice keys 999*12#345 => Result PromptAndCollectUserInformation, length 3
		1: ASK {collected_info {collected_digits {maximum_nb_of_digits: 2}}} => Result PromptAndCollectUserInformation, length 2
		1: ASK {collected_info {collected_digits {maximum_nb_of_digits: 9 inter_digit_time_out: 3}}} =>
		wait 3s => Result PromptAndCollectUserInformation, length 1
		1: ASK {SAY collected_info {collected_digits {maximum_nb_of_digits: 1 interruptable_ann_ind: false error_treatment: ERROR_TREATMENT_REPEAT_PROMPT}}} => alice hears
		alice keys 1 =>
		wait 12s => alice hears
		wait 12s => Error improperCallerResponse
		1: ASK {collected_info {collected_digits {minimum_nb_of_digits: 2 maximum_nb_of_digits: 4 start_digit: "*" end_of_reply_digit: "#"}}} =>
		alice keys 55*1# => Error improperCallerResponse
		wait 5m => Tssf expires | alice released cause 102 | Abort`,
	"announcements queue, and can be cancelled": `itu-cs3
		1: CTR; play_announcement {information_to_send {inband_info {message_id {elementary_message_id: 1} duration: 0 preferred_language: "fra"}}} => alice hears hello (1), in fr Salut
		1: play_announcement {disconnect_from_ip_forbidden: false information_to_send {inband_info {message_id {variable_message {elementary_message_id: 1 variable_parts {price: "00001250"} variable_parts {date: "300131"}}}}}} =>
		wait 1m =>
		1: cancel {invoke_id: 2} => alice hears hello (1), with 12.50 and 2030-01-31, in en Hello 12.50 | Error canceled
		wait 2s => SpecializedResourceReport
		1: cancel {invoke_id: 3} => Error cancelFailed
		1: cancel {invoke_id: 77} => refuses Cancel cancelFailed | Error cancelFailed
		wait 10s => Tssf expires | alice released | Abort`,
	"an assisting resource": `etsi-cs1
		1: establish_temporary_connection {assisting_sspip_routing_address BOB correlation_id {digits: "12"}} => SRF AssistRequestInstructions
		1: play_announcement {SAY} => refuses PlayAnnouncement | Error
		2: play_announcement {SAY} => SRF alice hears hello
		wait 2s => SRF SpecializedResourceReport
		alice hangs => SRF Abort | Nothing in TCAP End`,
	"one disconnection may cross the abort of an assisting resource": `etsi-cs1
		1: ARM {<O_ABANDON R leg_id: 1>}; establish_temporary_connection {assisting_sspip_routing_address BOB} => SRF AssistRequestInstructions
		2: play_announcement {SAY} => SRF alice hears hello
		alice hangs => SRF Abort | EventReportBCSM oAbandon
		1: DFC => Error unexpectedComponentSequence
		1: DFC => refuses DisconnectForwardConnection | Error`,
	"a script": `itu-cs2
		1: CTR; script_run {ui_script_id {local: 8}} => refuses ScriptRun unavailableResource | Error
		1: script_run {ui_script_id {local: 7}} => alice hears hello
		alice keys 42# => ScriptEvent script 7
		1: script_information {ui_script_id {local: 7} ui_script_specific_info: "\x30\x03\x16\x017"} => alice hears hello (1), with 7
		wait 2s => ScriptEvent
		1: script_close {ui_script_id {local: 7}} => refuses ScriptClose unexpectedComponentSequence | Error`,
	"two phones ring, and one is joined": `itu-cs2
		1: reset_timer {timervalue: 60}; initiate_call_attempt {TO BOB leg_to_be_created: 3 new_call_segment: 3}; ARM {<O_ANSWER R leg_id: 3>}; CWA {leg_id: 3} => bob rings from unknown
		1: initiate_call_attempt {TO CAROL leg_to_be_created: 3 new_call_segment: 4} => refuses InitiateCallAttempt unexpectedDataValue | Error
		1: initiate_call_attempt {TO CAROL leg_to_be_created: 4 new_call_segment: 4}; continue {} => refuses Continue
		1: CWA {leg_id: 4} => carol rings
		wait 30s =>
		carol hangs => EntityReleased segment 4
		bob answers => EventReportBCSM oAnswer, leg 3
		1: disconnect_leg {leg_to_be_released: 4} => refuses DisconnectLeg unknownLegID | Error unknownLegID
		1: ARM {<O_DISCONNECT R leg_id: 3>}; move_leg {leg_id_to_move: 3}; continue {} => alice connected to bob | bob connected | Result MoveLeg
		1: split_leg {leg_to_be_split: 3 new_call_segment: 2} => Result SplitLeg
		1: merge_call_segments {source_call_segment: 2}; continue {} => alice connected | bob connected | Result MergeCallSegments
		1: disconnect_leg {leg_to_be_released: 3} => Result DisconnectLeg | bob released cause 31`,
	"two callers are joined across dialogues": `etsi-cs2
		bob dials +8782 => InitialDP
		2: move_call_segments {target_call_segment_association: 1 call_segments {new_call_segment: 5} legs {source_leg: 1 new_leg: 1}} => refuses MoveCallSegments | Error
		2: move_call_segments {target_call_segment_association: 1 call_segments {new_call_segment: 5} legs {source_leg: 1 new_leg: 5}} => Result MoveCallSegments, in TCAP End
		1: merge_call_segments {source_call_segment: 5}; continue {} => Result MergeCallSegments, in TCAP End | alice connected to bob | bob connected
		bob hangs => alice released cause 16`,
	"charging counts from the answer, and releases at the limit": `etsi-cs1
		1: apply_charging {network_specific: "\x00\x00\x02\x58\x01" party_to_charge: 2}; call_information_request {requested_information_type_list: REQUESTED_INFORMATION_TYPE_RELEASE_CAUSE}; connect {TO BOB} => bob rings | alice ringing
		1: apply_charging {network_specific: "\x00\x00\x00\x00\x00" party_to_charge: 2} => refuses ApplyCharging taskRefused | Error
		wait 20s =>
		bob answers => alice connected | bob connected
		wait 59s =>
		wait 1s => alice released cause 31 | bob released | ApplyChargingReport leg 2, time 60s | CallInformationReport cause 31`,
	"CAP reports each period": `cap-v2
		1: apply_charging {camel {time_duration_charging {max_call_period_duration: 300}}}; ARM {<O_DISCONNECT R leg_id: 2>}; connect {TO BOB} => bob rings | alice ringing
		bob answers => alice connected | bob connected
		wait 30s => ApplyChargingReport time 30s
		1: apply_charging {camel {time_duration_charging {max_call_period_duration: 300}}} =>
		wait 5s =>
		bob hangs => ApplyChargingReport time 35s | EventReportBCSM oDisconnect`,
	"USI is reported only while it is asked for": `itu-cs3
		alice sends x =>
		1: request_report_utsi {requested_utsi_list {usi_service_indicator {local: "\x01"} usi_monitor_mode: USI_MONITOR_MODE_MONITORING_ACTIVE}}; send_stui {usi_service_indicator {local: "\x01"} usi_information: "A"} => alice receives USI service 01, data 41
		alice sends x => ReportUTSI service 01, leg 1
		alice sends ` + strings.Repeat("x", 300) + ` => ReportUTSI`,
	"a line's trigger, and forwarding from the terminating half": `itu-cs2
		open TRIGGER_MANAGEMENT: manage_trigger_data {action_indicator: ACTION_INDICATOR_ACTIVATE profile_and_dp {trigger_id: EVENT_TYPE_BCSM_TERM_ATTEMPT_AUTHORIZED profile {access BOB}}} => refuses ManageTriggerData | Error unexpectedDataValue, in TCAP End
		open TRIGGER_MANAGEMENT: manage_trigger_data {action_indicator: ACTION_INDICATOR_ACTIVATE profile_and_dp {trigger_id: EVENT_TYPE_BCSM_TERM_ATTEMPT_AUTHORIZED profile {access CAROL}}} => Result ManageTriggerData, activated
		1end: connect {TO CAROL} => InitialDP called carol, calling alice, service key 2
		2: ARM {<T_BUSY R leg_id: 2>}; continue {} => carol rings | alice ringing
		carol hangs => EventReportBCSM tBusy, cause 21
		2: ARM {<T_ANSWER N leg_id: 2>}; connect {TO BOB} => bob rings from alice
		bob answers => EventReportBCSM tAnswer | alice connected to bob | bob connected`,
	"a number that triggers again, and one that has only a terminating trigger": `etsi-cs1
		1end: connect {TO {digits: "8782" nature: NATURE_INTERNATIONAL}} => InitialDP called +8782
		2end: connect {TO {digits: "8771" nature: NATURE_INTERNATIONAL}} => InitialDP called +8771, calling alice, service key 3
		3end: continue {} => alice released cause 3`,
	"gapping": `etsi-cs1
		1end: call_gap {gap_criteria {gap_on_service {service_key: 1}} gap_indicators {duration: 60 gap_interval: 5000}}; continue {} => alice released cause 3
		alice dials +8781 => call gapped | alice released cause 42
		wait 5s =>
		alice dials +8781 => InitialDP
		bob dials +8781 => call gapped | bob released
		open TRAFFIC_MANAGEMENT: call_gap {gap_criteria {gap_on_service {service_key: 1}} gap_indicators {duration: 0 gap_interval: 0}} => Nothing in TCAP End
		bob dials +8781 => InitialDP`,
	"the SCF makes a call": `etsi-cs1
		open GENERIC: initiate_call_attempt {TO BOB}; ARM {<O_ANSWER R >}; continue {} => bob rings
		bob answers => EventReportBCSM oAnswer, leg 1
		2end: connect {TO CAROL} => carol rings | bob ringing
		carol answers => bob connected to carol | carol connected`,
	"more digits, and keys in mid-call": `itu-cs3
		1: ARM {<COLLECTED_INFO R >}; collect_information {} =>
		alice keys 23 => EventReportBCSM collectedInfo
		1: ARM {<O_MID_CALL R leg_id: 1>}; connect {TO BOB} => bob rings | alice ringing
		bob answers => alice connected | bob connected
		bob keys 1 =>
		alice keys ## => EventReportBCSM oMidCall, leg 1`,
}

func TestStories(t *testing.T) {
	for name, story := range stories {
		t.Run(name, func(t *testing.T) {
			lines := strings.Split(story, "\n\t\t")
			s := newSCP(t, lines[0])
			s.must(s.do("alice dials +8781"))
			for _, line := range lines[1:] {
				input, events, _ := strings.Cut(line, " =>")
				s.log = nil
				s.must(s.do(input))
				// The order within one instant is the switch's own business.
				left := slices.Clone(s.log)
				for want := range strings.FieldsFuncSeq(events, func(r rune) bool { return r == '|' }) {
					i := slices.IndexFunc(left, func(got string) bool { return strings.HasPrefix(got, strings.TrimSpace(want)) })
					if i < 0 {
						t.Fatalf("%s\ngave %q", line, s.log)
					}
					left = slices.Delete(left, i, i+1)
				}
				if len(left) > 0 {
					t.Fatalf("%s\nalso gave %q", line, left)
				}
			}
		})
	}
}

// TestAnyOrderLeavesNothing plays the stories' lines, and their single operations, in random order.
func TestAnyOrderLeavesNothing(t *testing.T) {
	inputs := []string{"alice dials +8781", "bob dials +8771", "carol dials +8782", "alice answers", "alice hangs", "bob hangs", "carol hangs"}
	for _, story := range stories {
		for _, line := range strings.Split(story, "\n\t\t")[1:] {
			input, _, _ := strings.Cut(line, " =>")
			inputs = append(inputs, input)
			if ops, ok := strings.CutPrefix(input, "1: "); ok {
				for op := range strings.SplitSeq(ops, "; ") {
					inputs = append(inputs, "1: "+op, "2: "+op)
				}
			}
		}
	}
	slices.Sort(inputs)
	random := rand.New(rand.NewPCG(7, 8))
	for round := range 2000 {
		s := newSCP(t, []string{"itu-cs3", "itu-cs2 specific", "etsi-cs1", "cap-v2"}[round%4])
		played := []string{"alice dials " + []string{"+8781", "+8771"}[round/4%2]}
		s.must(s.do(played[0]))
		func() {
			defer func() {
				if cause := recover(); cause != nil {
					t.Logf("%s", strings.Join(played, "\n"))
					panic(cause)
				}
			}()
			for range 30 {
				played = append(played, inputs[random.IntN(len(inputs))])
				_ = s.do(played[len(played)-1]) // many are not possible
			}
			for _, line := range []string{"alice hangs", "bob hangs", "carol hangs", "wait 20m", "alice hangs", "bob hangs", "carol hangs", "wait 20m"} {
				_ = s.do(line)
			}
		}()
		_, timers := s.Next()
		if own := slices.IndexFunc(s.log, func(e string) bool { return strings.HasPrefix(e, "fault") }); timers || s.Dialogues()+s.Calls() > 0 || own >= 0 {
			t.Fatalf("%s leaves %d dialogues, %d calls, timers %v after\n%s\n%s", s.dialect, s.Dialogues(), s.Calls(), timers, strings.Join(played, "\n"), strings.Join(s.log, "\n"))
		}
	}
}

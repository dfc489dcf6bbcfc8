package cusf

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/chappe/chappe/internal/ss7/inap"
	"github.com/chappe/chappe/internal/ss7/q932"
	"github.com/chappe/chappe/internal/ss7/tcap"
	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
)

const (
	alice    = `calling_party_number {digits: "442079460456" nature: NATURE_INTERNATIONAL}`
	byOffice = `misc_call_info {message_type: MESSAGE_TYPE_REQUEST dp_assignment: DP_ASSIGNMENT_SWITCH_BASED}`
	atStart  = `event_type_bcusm: EVENT_TYPE_BCUSM_ACTIVATION_RECEIVED_AND_AUTHORIZED`
	invoked  = `component_type: COMPONENT_TYPE_INVOKE component_correlation_id: 1 component {component_info: "\x02\x01\x03\x04\x01\xaa"}`
)

func TestRelayOfComponents(t *testing.T) {
	r := newRig(t, Config{})
	r.want(r.register(usi), "Begin initialAssociationDP -> b")
	r.wantReport(`initial_association_dp {service_key: 7 ` + byOffice + atStart + " " + alice + invoked + `}`)
	if got := r.context.String(); got != "0.0.17.1238.3.30.0" {
		t.Errorf("the context is %s", got)
	}
	r.want(r.scf(arm(onComponent, interrupt), ask()), "Alice FACILITY invoke#64 -> c")
	r.want(r.user("Alice", q932.Facility, result(64)), "Continue eventReportBCUSM -> b")
	r.wantReport(`event_report_bcusm {event_type_bcusm: EVENT_TYPE_BCUSM_COMPONENT_RECEIVED misc_call_info {message_type: MESSAGE_TYPE_REQUEST}
		component_type: COMPONENT_TYPE_R_RESULT component_correlation_id: 40}`)
	r.want(r.end(answer(""), release), "Alice RELEASE COMPLETE result#5 cause:21 -> a")
	r.wantNothingLeft()
}

func TestDPSpecificReports(t *testing.T) {
	r := newRig(t, Config{DPSpecific: true})
	r.want(r.register(), "Begin activationReceivedAndAuthorized -> b")
	r.wantReport(`activation_received_and_authorized {call_unrelated_dp_specific_common_parameters {service_address_information {service_key: 7 ` + byOffice + `}` + alice + `terminal_type: TERMINAL_TYPE_ISDN}` + invoked + `}`)
	if got := r.context.String(); got != "0.0.17.1238.3.26.0" {
		t.Errorf("the context is %s", got)
	}
	r.scf(arm(onComponent, notice, leg2), arm(onRelease, notice), connect(toBob))
	r.want(r.user("Bob", q932.Facility, result(5)), "Alice FACILITY result#5; Continue componentReceived -> c")
	r.wantReport(`component_received {call_unrelated_dp_specific_common_parameters {service_address_information {service_key: 7 misc_call_info {message_type: MESSAGE_TYPE_NOTIFICATION}}` +
		alice + `terminal_type: TERMINAL_TYPE_ISDN} component_type: COMPONENT_TYPE_R_RESULT leg_id: 2}`)
	r.want(r.user("Alice", q932.Release, 17), "Alice RELEASE COMPLETE; Bob RELEASE COMPLETE cause:17; End associationReleaseRequested -> a")
	r.wantNothingLeft()
}

func TestUSI(t *testing.T) {
	r := newRig(t, Config{Triggers: []Trigger{{USIService: "01"}}})
	r.want(r.register(&q932.USI{Local: []byte{2}, Data: []byte{0}}), "Alice RELEASE COMPLETE reject#5 cause:29 -> a")
	r.want(r.register(usi), "Begin initialAssociationDP -> b")
	r.wantReport(`initial_association_dp {` + byOffice + atStart + " " + alice + `usi_service_indicator {local: "\x01"} usi_information: "\xcc"}`)
	r.want(r.user("Alice", q932.Facility, usi), "-> b")
	r.want(r.scf(listen("00"), arm(onRelease, notice), proceed), "Continue reportUTSI -> c")
	r.wantReport(`report_utsi {usi_service_indicator {local: "\x01"} leg_id: 1 usi_information: "\xcc"}`)
	r.want(r.user("Alice", q932.ReleaseComplete, usi), "End reportUTSI eventReportBCUSM -> a")
}

func TestServiceInTheSwitchWithFollowOn(t *testing.T) {
	for dialect, context := range map[inapv1.Dialect]string{
		inapv1.Dialect_DIALECT_ITU_CS3: "0.0.17.1238.3.30.0", inapv1.Dialect_DIALECT_ETSI_CS2: "0.4.0.1.1.20.3.26",
	} {
		r := newRig(t, Config{Dialect: dialect, Services: []tcap.Code{{Local: 3}}})
		if r.register("+878105550100"); r.context.String() != context {
			t.Errorf("the context is %s, want %s", r.context, context)
		}
		arg := r.reports[0].GetInitialAssociationDp()
		if arg.GetCuApplicationInd().GetLocalValue() != 3 || arg.GetCalledPartyNumber().GetDigits() != "878105550100" || arg.GetComponent() != nil {
			t.Errorf("the query is %v", arg)
		}
		for address, cause := range map[string]uint32{toNobody: 1, toGone: 20} {
			r.want(r.scf(arm(onRelease, interrupt, leg2), connect(address)), "Continue eventReportBCUSM -> b")
			got := r.reports[len(r.reports)-1].GetEventReportBcusm()
			if info := got.GetEventSpecificInformationBcusm().GetAssociationReleaseRequestedSpecificInfo(); got.GetLegId() != 2 || info.GetReleaseCause().GetValue() != cause {
				t.Errorf("the report is %v, want the cause %d", got, cause)
			}
		}
		r.want(r.scf(arm(onRelease, interrupt, leg2), connect(toBob)), "Bob REGISTER invoke#5 -> c")
		if m := r.toLine[0]; m.Calling.String() != "+442079460456" || m.Reference.ToOrigin {
			t.Errorf("Bob gets %+v", m)
		}
		r.want(r.user("Bob", q932.Release, 17), "Continue eventReportBCUSM -> b")
		r.want(r.end(connect(toCarol)), "Bob RELEASE COMPLETE cause:16; Carol REGISTER invoke#5 -> a")
		r.want(r.user("Alice", q932.Facility, invocation(6, 4), usi), "Carol FACILITY invoke#6 usi:cc -> a")
		r.want(r.user("Carol", q932.ReleaseComplete, result(5), 16), "Alice RELEASE COMPLETE result#5 cause:16 -> a")
		r.wantNothingLeft()
	}
}

func TestConnectNeedsRoomForTheLeg(t *testing.T) {
	r := newRig(t, Config{})
	r.register("+442079460123")
	r.want(r.scf(arm(onComponent, interrupt, leg2), arm(onRelease, interrupt), proceed), "Bob REGISTER invoke#5 -> c")
	r.want(r.user("Bob", q932.Facility, invocation(8, 3)), "Continue eventReportBCUSM -> b")
	r.want(r.scf(connect(toCarol)), "Continue unexpectedComponentSequence -> b")
	r.want(r.scf(op(130, tlv("30", "800102 820102", inFacility))), "Bob FACILITY result#8 -> c")
	r.want(r.user("Alice", q932.Release), "Continue eventReportBCUSM -> b")
	r.want(r.scf(connect(toCarol)), "Continue unexpectedComponentSequence -> b")
	r.want(r.scf(answer(inFacility), proceed), "Alice RELEASE COMPLETE result#5; Bob RELEASE COMPLETE cause:31; End -> a")
	r.wantNothingLeft()
}

func TestSCFOpens(t *testing.T) {
	for context, report := range map[string]string{scfGeneric: "eventReportBCUSM", scfDPSpecific: "componentReceived"} {
		r := newRig(t, Config{})
		r.want(r.open(context, initiate(toNobody), ask()), "End unexpectedDataValue -> a")
		r.want(r.open(context, initiate(toGone)), "End taskRefused -> a")
		r.want(r.open(context, initiate(toBob), release), "End result -> a")
		r.want(r.open(context, initiate(toBob), arm(onRelease, notice, leg1)), "Continue result unknownLegID -> b")
		r.want(r.scf(stui("")), "Continue unknownLegID -> b")
		r.want(r.scf(arm(onComponent, interrupt), ask()), "Bob REGISTER invoke#64 -> c")
		r.want(r.user("Bob", q932.Facility, result(64)), "Continue "+report+" -> b")
		if last := r.reports[0]; last.GetEventReportBcusm().GetLegId()+last.GetComponentReceived().GetLegId() != 0 {
			t.Errorf("the default leg is named: %v", last)
		}
		r.want(r.end(release), "Bob RELEASE COMPLETE cause:21 -> a")

		withUSI := op(123, tlv("30", tlv("80", toBob), "a203040101 8301dd"))
		r.want(r.open(context, withUSI, stui("a103800102"), release), "Bob REGISTER usi:dd; Bob FACILITY usi:bb; Bob RELEASE COMPLETE cause:21; End result -> a")
		held := op(130, tlv("30", "800101", tlv("a6", "8003020109")))
		r.want(r.open(context, initiate(toBob), held, release), "Bob REGISTER; Bob RELEASE COMPLETE invoke#64 cause:21; End result -> a")
		r.want(r.open(context, initiate(toBob), connect(toCarol)), "Carol REGISTER; End result -> a")
		r.user("Carol", q932.ReleaseComplete)
		r.wantNothingLeft()
	}
}

func TestITUCS2(t *testing.T) {
	r := newRig(t, Config{Dialect: inapv1.Dialect_DIALECT_ITU_CS2, DPSpecific: true})
	r.want(r.register(), "Begin activationReceivedAndAuthorized -> b")
	r.want(r.scf(arm(onComponent, interrupt, leg1)), "Continue unexpectedParameter -> b")
	r.want(r.scf(proceed), "Abort; Alice RELEASE COMPLETE cause:41; fault -> a")
	r.want(r.open("0.0.17.1228.2.3.25", initiate(toBob), arm(onComponent, notice), ask()), "Bob REGISTER invoke#64; Continue -> c")
	r.want(r.scf(stui("a103800102")), "Abort; fault -> a") // the dialect has it, but only for calls
}

// Each dialect is sent what it has fields for, whatever the terminal has said.
func TestReportsKeepToTheirDialect(t *testing.T) {
	for _, c := range []Config{{Dialect: inapv1.Dialect_DIALECT_ITU_CS2, DPSpecific: true}, {Dialect: inapv1.Dialect_DIALECT_ETSI_CS2}} {
		r := newRig(t, c)
		r.register("+442079460123")
		r.user("Alice", q932.ReleaseComplete)
		r.user("Alice", q932.Register, usi)
		if len(r.reports) != 2 {
			t.Errorf("%v has the reports %v", c.Dialect, r.reports)
		}
	}
}

func TestActivationReportsOnlyAnInvocation(t *testing.T) {
	r := newRig(t, Config{})
	r.user("Alice", q932.Register, result(9))
	r.wantReport(`initial_association_dp {service_key: 7 ` + byOffice + atStart + " " + alice + `}`)
	r.want(r.scf(arm(onComponent, interrupt), proceed), "Continue eventReportBCUSM -> b")
}

func TestTheQueryHasWhatTheRegisterHas(t *testing.T) {
	r := newRig(t, Config{})
	r.raw("Alice", octets("08010164 04028890 6c0421a03132 6d03805031 7003813334 7d029181"))
	r.wantReport(`initial_association_dp {service_key: 7 ` + byOffice + atStart + " " + alice + `
		called_party_number {digits: "34" nature: NATURE_UNKNOWN} generic_numbers {digits: "12" nature: NATURE_NATIONAL qualifier: 6}
		bearer_capability {bearer_cap: "\x88\x90"} calling_party_subaddress: "\x80P1" high_layer_compatibility: "\x91\x81"}`)
	if n := r.reports[0].GetInitialAssociationDp().GetGenericNumbers()[0]; n.GetPresentation() != inapv1.Presentation_PRESENTATION_RESTRICTED {
		t.Errorf("the terminal's own number is %v", n)
	}

	// A compatibility with its extension octet has no place in INAP, and must not cost the query.
	r = newRig(t, Config{})
	r.want(r.raw("Alice", octets("08010164 7d03915e81")), "Begin initialAssociationDP -> b")
}

func TestLocationAndExtensions(t *testing.T) {
	extensions := []*inapv1.Extension{{Type: &inapv1.Code{Code: &inapv1.Code_Local{Local: 9}}, Value: octets("0500")}}
	const reported = `extensions {type {local: 9} criticality: CRITICALITY_IGNORE value: "\x05\x00"}`
	r := newRig(t, Config{Triggers: []Trigger{{Extensions: extensions}}})
	r.user("Carol", q932.Register)
	r.wantReport(`initial_association_dp {` + byOffice + atStart + " " + reported + `}`)
	r = newRig(t, Config{DPSpecific: true, Triggers: []Trigger{{Extensions: extensions}}})
	r.user("Carol", q932.Register)
	r.wantReport(`activation_received_and_authorized {call_unrelated_dp_specific_common_parameters {service_address_information {` + byOffice + `}
		location_number {digits: "4420" nature: NATURE_INTERNATIONAL} terminal_type: TERMINAL_TYPE_ISDN ` + reported + `}}`)
}

func TestWhateverATerminalSendsCanBeReported(t *testing.T) {
	random := rand.New(rand.NewPCG(932, 1))
	seeds := []string{
		"08010164 04028890 1c0c91a1090201050201030401aa 6c0421a03132 6d03805031 7003813334 7d029181",
		"08010164 040188 6c0121 700181 7d0191 9e7e04040101cc",
		"08010164 7021" + "81" + strings.Repeat("2a23", 16) + "9e7e03040101",
		"0801014d 0803809000 1c0691a203020140",
	}
	for i := range 4000 {
		r, data := newRig(t, Config{DPSpecific: i%3 == 0}), octets(seeds[i%len(seeds)])
		if data[3] != byte(q932.Register) {
			r.register()
			r.scf(arm(onRelease, interrupt), ask())
		}
		for range i % 5 {
			data[4+random.IntN(len(data)-4)] = byte(random.Uint32())
		}
		if got := r.raw("Alice", data); strings.Contains(got, "fault") {
			t.Fatalf("%x gives %s", data, got)
		}
	}
}

func TestBounds(t *testing.T) {
	r := newRig(t, Config{Bounds: inap.Bounds{"called_party_number": {Max: 7}}})
	r.register()
	r.want(r.scf(connect(toBob)), "Continue parameterOutOfRange -> b")
	r.want(r.scf(connect("0410 4402976410")), "Alice RELEASE COMPLETE cause:1; End -> a")
}

func TestTriggersGoFromNarrowToWide(t *testing.T) {
	three := &tcap.Code{Local: 3}
	all := []Trigger{
		{ServiceKey: 6},
		{ServiceKey: 5, Operation: three},
		{ServiceKey: 4, Group: "staff"},
		{ServiceKey: 3, Group: "staff", USIService: "01"},
		{ServiceKey: 2, Line: aliceNumber},
		{ServiceKey: 1, Line: aliceNumber, Operation: three},
	}
	never := []Trigger{
		{Line: bobNumber}, {Group: "guests"}, {Line: aliceNumber, Operation: &tcap.Code{Local: 4}}, {Line: aliceNumber, USIService: "02"}, {Line: aliceNumber, At: ComponentReceived},
	}
	for n := range all {
		r := newRig(t, Config{Triggers: append(never[:len(never):len(never)], all[:n+1]...)})
		r.register(usi)
		arg := r.reports[0].GetInitialAssociationDp()
		if arg.GetServiceKey() != all[n].ServiceKey || int(arg.GetMiscCallInfo().GetDpAssignment()) != 3-n/2 {
			t.Errorf("of %d triggers: %v", n+1, arg)
		}
	}
	r := newRig(t, Config{Triggers: []Trigger{{}, {Notify: true}}})
	r.want(r.register(), "Begin initialAssociationDP; Begin initialAssociationDP -> b")
	if got := r.reports[0].GetInitialAssociationDp().GetMiscCallInfo().GetMessageType(); got != inapv1.MessageType_MESSAGE_TYPE_NOTIFICATION || r.Dialogues() != 1 {
		t.Errorf("first comes a %v, and %d dialogues are open", got, r.Dialogues())
	}
}

func TestFilters(t *testing.T) {
	for name, c := range map[string]struct {
		filter       string
		passes, meet tcap.Component
	}{
		"type":        {"a1030a0102", tcap.Component{Kind: tcap.ReturnError, InvokeID: 9}, result(64)},
		"correlation": {"820128", result(9), result(64)},
		"operation":   {"a503800109", result(9), result(64)},
		"invocation":  {"a503800104", result(64), invocation(7, 4)},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, Config{})
			r.register()
			r.scf(arm(onComponent, interrupt, c.filter), ask())
			r.want(r.user("Alice", q932.Facility, c.passes), "-> c")
			r.want(r.user("Alice", q932.Facility, c.meet), "Continue eventReportBCUSM -> b")
		})
	}
}

func TestMonitorDuration(t *testing.T) {
	for _, c := range []struct {
		armed, sent string
		lasts       time.Duration
	}{{"830105", "", 5 * time.Second}, {"830105", "840114", 20 * time.Second}, {"8301fe", "", 30 * time.Second}, {"830105", "8401ff", 0}, {"", "", 0}} {
		r := newRig(t, Config{})
		r.register()
		r.scf(arm(onComponent, interrupt, c.armed), ask(c.sent))
		if c.lasts == 0 {
			r.want(r.wait(time.Hour), "-> c")
			continue
		}
		r.want(r.wait(c.lasts-time.Second), "-> c")
		r.want(r.wait(time.Second), "End -> a")
	}
	r := newRig(t, Config{})
	r.register()
	r.want(r.scf(arm(onComponent, interrupt), arm(onComponent, off), proceed), "End -> a")
}

func TestASilentTerminalIsReleasedOnceNothingServesIt(t *testing.T) {
	for name, leave := range map[string]func(*rig){
		"the SCF ends":        func(r *rig) { r.scf(arm(onComponent, interrupt), ask()); r.wait(time.Hour); r.end() },
		"the monitoring ends": func(r *rig) { r.scf(arm(onComponent, interrupt, "830105"), ask()); r.wait(5 * time.Second) },
		"it is continued":     func(r *rig) { r.end(proceed) },
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, Config{})
			r.register()
			leave(r)
			r.want(r.wait(desertedLimit-time.Second), "-> a")
			r.want(r.wait(time.Second), "Alice RELEASE COMPLETE cause:102 -> a")
			r.wantNothingLeft()
		})
	}
}

func TestComponentsWaitWhileSuspended(t *testing.T) {
	r := newRig(t, Config{})
	r.register(invocation(4, 8))
	r.want(r.scf(arm(onComponent, interrupt), proceed, ping), "Continue result eventReportBCUSM -> b")
	if got := r.reports[1].GetEventReportBcusm().GetComponentCorrelationId(); got != 2 {
		t.Errorf("the second component has the correlation id %d", got)
	}
	r.want(r.scf(op(130, tlv("30", "800102", inFacility))), "Continue missingParameter -> b")
	for range maxRequests {
		r.want(r.user("Alice", q932.Facility, invocation(7, 3)), "-> b")
	}
	r.want(r.user("Alice", q932.Facility, invocation(7, 3)), "Alice RELEASE COMPLETE cause:42; End -> a")
}

func TestHeldComponent(t *testing.T) {
	r := newRig(t, Config{})
	r.register()
	r.want(r.scf(arm(onComponent, notice), answer(inRelease)), "-> c")
	r.want(r.user("Alice", q932.Release), "Alice RELEASE COMPLETE result#5; End -> a")
	r.register()
	r.want(r.end(answer(inRelease)), "Alice RELEASE result#5 cause:16 -> a")
	r.want(r.wait(t308), "Alice RELEASE result#5 cause:16 -> a")
	r.want(r.wait(t308), "-> a")
	r.wantNothingLeft()
}

func TestEmbeddedPDV(t *testing.T) {
	r := newRig(t, Config{Embedded: true})
	r.register()
	arg := r.reports[0].GetInitialAssociationDp()
	if got := fmt.Sprintf("%x", arg.GetComponent().GetRelayedComponent()); got != "a0028500820ba1090201050201030401aa" || arg.ComponentCorrelationId != nil {
		t.Errorf("the query is %v", arg)
	}
	r.want(r.end(op(130, tlv("30", "800102", tlv("a6", tlv("a1", "a0028500", tlv("82", "a203020105"))))), release), "Alice RELEASE COMPLETE result#5 cause:21 -> a")
}

func TestAccessErrors(t *testing.T) {
	r := newRig(t, Config{})
	for _, c := range [][2]string{
		{"0801", "-> a"},
		{"080064", "-> a"},
		{"08010105", "-> a"},
		{"08018164", "-> a"},
		{"0801015a", "-> a"},
		{"0801014d", "Alice RELEASE COMPLETE cause:81 -> a"},
		{"08010162", "Alice RELEASE COMPLETE cause:81 -> a"},
		{"08010164 1c05", "Alice RELEASE COMPLETE cause:100 -> a"},
		{"08010164 1c0691a103020107", "Alice RELEASE COMPLETE reject#7 cause:100 -> a"},
		{"08010164", "Begin initialAssociationDP -> b"},
		{"08010162 1c0691a103020107", "Alice FACILITY reject#7 -> b"},
		{"0801014d 1c05", "Alice RELEASE COMPLETE -> a"},
	} {
		r.want(r.raw("Alice", octets(c[0])), c[1])
	}
	r.want(r.user("Barred", q932.Register), "Barred RELEASE COMPLETE cause:50 -> a")
	r.wantNothingLeft()
}

// play takes each octet as an event. Whatever they are, nothing is left once the terminals and the SCF have gone.
func play(t *testing.T, script []byte) {
	r := newRig(t, Config{DPSpecific: len(script)%2 == 0, Triggers: []Trigger{{Continue: len(script)%3 == 0}, {At: ComponentReceived}, {At: ReleaseRequested}}})
	operations := []tcap.Component{
		arm(onComponent, interrupt), arm(onComponent, notice, leg2), arm(onRelease, interrupt), arm(onRelease, interrupt, leg2), arm(onRelease, notice, "830102"),
		ask(), answer(""), answer(inRelease), connect(toBob), connect(toNobody), proceed, proceed, release, listen("00"), stui(""), ping,
	}
	for _, b := range script[:min(len(script), 100)] {
		who, next := []string{"Alice", "Bob"}[b&1], operations[b&15]
		switch b >> 4 {
		case 0:
			r.register()
		case 1:
			r.register("+442079460123")
		case 2:
			r.open(scfGeneric, initiate(toBob), next)
		case 3, 4:
			r.user(who, q932.Facility, []any{invocation(6, 3), result(64), usi}[b>>1%3])
		case 5:
			r.user(who, []q932.Type{q932.Release, q932.ReleaseComplete}[b>>1&1], result(5))
		case 6:
			r.wait(time.Duration(b&15) * time.Second)
		case 7:
			r.end(next)
		default:
			r.scf(next)
		}
	}
	r.config.Triggers = nil
	for len(r.legs)+len(r.dialogues) > 0 && !t.Failed() {
		before := len(r.legs) + len(r.dialogues)
		if len(r.dialogues) > 0 {
			r.Returned(r.now, r.dialogues[0].Local)
			continue
		}
		l := r.legs[0]
		data, _ := (&q932.Message{Type: q932.ReleaseComplete, Reference: l.reference.Reverse()}).Encode()
		if r.FromLine(r.now, l.line, data); len(r.legs) >= before {
			t.Errorf("%x leaves a leg in the state %d", script, l.state)
		}
	}
	r.wantNothingLeft()
}

func TestAnyOrderOfEvents(t *testing.T) {
	random := rand.New(rand.NewPCG(1238, 7))
	for range 3000 {
		script := make([]byte, 10+random.IntN(30))
		for i := range script {
			script[i] = byte(random.Uint32())
		}
		play(t, script)
	}
}

func FuzzEvents(f *testing.F) {
	f.Add([]byte{0x00, 0x83, 0x88, 0x51, 0x89})
	f.Fuzz(play)
}

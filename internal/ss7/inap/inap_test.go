package inap_test

import (
	"encoding/hex"
	"errors"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/encoding/prototext"
	"google.golang.org/protobuf/proto"

	"github.com/chappe/chappe/internal/ss7/ber"
	"github.com/chappe/chappe/internal/ss7/inap"
	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
)

func octets(t testing.TB, text string) []byte {
	t.Helper()
	data, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func operation(t testing.TB, text string) *inapv1.Operation {
	t.Helper()
	op := &inapv1.Operation{}
	if err := prototext.Unmarshal([]byte(text), op); err != nil {
		t.Fatal(err)
	}
	return op
}

const (
	terminal     = `destination_routing_address {digits: "447700900123" nature: NATURE_INTERNATIONAL}`
	terminalWire = "a00a 0408 0410 447700091032"
	richConnect  = `connect {` + terminal + ` carrier: "c" calling_party_number {digits: "1"} leg_to_be_created: 2
		bearer_capability {bearer_cap: "\x80\x90"} suppression_of_announcement: true}`
	assist = `establish_temporary_connection {assisting_sspip_routing_address {digits: "12"}
		service_interaction_indicators_two {bothway_through_connection_ind: BOTHWAY_THROUGH_CONNECTION_IND_BOTHWAY_PATH_REQUIRED}}`
	stui = `send_stui {usi_service_indicator {local: "s"} usi_information: "i"}`
)

// The bytes are worked out from the ASN.1, above all for what Wireshark cannot check.
func TestEncoding(t *testing.T) {
	for _, test := range []struct {
		dialect  inapv1.Dialect
		op, want string
	}{
		{etsi1, richConnect, "3011" + terminalWire + "9b03 821301"},
		{itu1, richConnect, "3014" + terminalWire + "8b0163 9b03821301"},
		{itu2, richConnect, "3019" + terminalWire + "8b0163 9b03821301 b503800102"},
		{itu3, richConnect, "301f" + terminalWire + "8b0163 9b03821301 b503800102 b80480028090"},
		{etsi2, richConnect, "3023" + terminalWire + "8b0163 9b03821301 b503800102 bf330480028090 9f3700"},
		{cap2, richConnect, "300f" + terminalWire + "9f3700"},
		{cap2, `connect {` + terminal + ` na_info {na_oli_info: 61}}`, "3012" + terminalWire + "bf3903 81013d"},
		{etsi2, assist, "300b 8004 00021321 a603820100"},
		{cap2, assist, "300b 8004 00021321 a703820100"},
		{itu2, stui, "300b 800173 a103800101 820169"},
		{itu3, stui, "300d a003040173 a103800101 820169"},
		{itu3, `report_utsi {usi_service_indicator {local: "s"} usi_information: "i"}`, "300d a003040173 a103810101 820169"},
		{itu3, `continue_with_argument {}`, "3005 a003800101"},
		{etsi2, `initiate_call_attempt {` + terminal + ` carrier: "c"}`, "3015" + terminalWire + "a503800101 9f320163"},
		{etsi1, `continue {}`, ""},
		{etsi1, `specialized_resource_report {}`, "0500"},
		{etsi1, `release_call {initial_call_segment {value: 1}}`, "0402 8281"},
		{etsi1, `release_call {initial_call_segment {}}`, "0402 829f"},
		{itu1, `initial_dp {}`, "3003 800100"},
		{itu1, `event_report_bcsm {event_type_bcsm: EVENT_TYPE_BCSM_O_ANSWER bcsm_event_correlation_id {digits: "7"}}`, "3007 800107 81022007"},
		{itu3, `script_run {ui_script_id {local: 5} ui_script_specific_info: "\x05\x00" call_segment_id: 2}`, "300a 020105 a0020500 830102"},
		{itu3, `event_report_facility {component {relayed_component: "\x82\x00"}}`, "3006 a104 a1028200"},
		{itu3, `create_or_remove_trigger_data {trigger_data {trigger_id: 3 trigger_par: "\x05\x00"}}`, "3009 a507 800103 a1020500"},
		{etsi1, `service_filtering_response {filtering_criteria {service_key: 0}}`, "3007 a000 a103820100"},
		{cap2, `initial_dp {service_key: 1 called_party_bcd_number {digits: "*21#5"}}`, "300a 800101 9f3804 812ab1f5"},
	} {
		_, got, err := inap.EncodeOperation([]byte("kept"), test.dialect, operation(t, test.op))
		if want := "kept" + string(octets(t, test.want)); err != nil || string(got) != want {
			t.Errorf("%v, %s:\ngot  %x, %v\nwant %x", test.dialect, test.op, got, err, want)
		}
	}
}

func checkFault(t *testing.T, what string, err, kind error, field string) {
	t.Helper()
	if fault, ok := errors.AsType[*inap.Fault](err); !ok || !errors.Is(err, kind) || fault.Field != field {
		t.Errorf("%s: got %v, want %v in %q", what, err, kind, field)
	}
}

func TestEncodingFaults(t *testing.T) {
	for _, test := range []struct {
		dialect inapv1.Dialect
		op      string
		kind    error
		field   string
	}{
		{itu3, ``, inap.ErrUnknownOperation, ""},
		{0, `continue {}`, inap.ErrDialect, "continue"},
		{etsi1, `split_leg {leg_to_be_split: 1 new_call_segment: 2}`, inap.ErrDialect, "splitLeg"},
		{cap2, `initiate_call_attempt {` + terminal + `}`, inap.ErrDialect, "initiateCallAttempt"},
		{itu1, `release_call {all_call_segments {}}`, inap.ErrDialect, "releaseCall.all_call_segments"},
		{etsi1, `connect_to_resource {leg_id: 1}`, inap.ErrDialect, "connectToResource.leg_id"},
		{cap2, `furnish_charging_information {network_specific: "x"}`, inap.ErrDialect, "furnishChargingInformation.network_specific"},
		{cap2, `event_report_bcsm {event_type_bcsm: EVENT_TYPE_BCSM_O_MID_CALL}`, inap.ErrDialect, "eventReportBCSM.event_type_bcsm"},
		{itu3, `connect {}`, inap.ErrMissing, "connect.destination_routing_address"},
		{itu3, `release_call {}`, inap.ErrMissing, "releaseCall.scope"},
		{
			itu3, `request_report_bcsm_event {bcsm_events {event_type_bcsm: EVENT_TYPE_BCSM_O_ANSWER}}`,
			inap.ErrMissing, "requestReportBCSMEvent.bcsm_events.monitor_mode",
		},
		{etsi1, `connect {` + terminal + terminal + `}`, inap.ErrRange, "connect.destination_routing_address"},
		{itu3, `connect {destination_routing_address {digits: "+44"}}`, inap.ErrRange, "connect.destination_routing_address"},
		{itu3, `connect {destination_routing_address {nature: 260}}`, inap.ErrRange, "connect.destination_routing_address"},
		{itu3, `connect {` + terminal + ` display_information: "é"}`, inap.ErrRange, "connect.display_information"},
		{itu3, `release_call {initial_call_segment {value: 272}}`, inap.ErrRange, "releaseCall.initial_call_segment"},
		{itu3, `disconnect_leg {leg_to_be_released: 257}`, inap.ErrRange, "disconnectLeg.leg_to_be_released"},
		{itu3, `script_run {ui_script_id {local: 1} ui_script_specific_info: "not BER"}`, inap.ErrMistyped, "scriptRun.ui_script_specific_info"},
		{itu3, `furnish_charging_information {network_specific: "` + strings.Repeat("x", 70000) + `"}`, inap.ErrRange, "furnishChargingInformation"},
	} {
		_, _, err := inap.EncodeOperation(nil, test.dialect, operation(t, test.op))
		checkFault(t, test.op[:min(len(test.op), 90)], err, test.kind, test.field)
	}
}

func TestNilMessagesAreEmpty(t *testing.T) {
	for _, op := range []*inapv1.Operation{
		{Argument: &inapv1.Operation_Connect{}},
		{Argument: &inapv1.Operation_ReleaseCall{}},
		{Argument: &inapv1.Operation_Connect{Connect: &inapv1.ConnectArg{DestinationRoutingAddress: []*inapv1.Number{nil}}}},
	} {
		if _, _, err := inap.EncodeOperation(nil, itu3, op); !errors.Is(err, inap.ErrMissing) {
			t.Errorf("%v: %v", op, err)
		}
	}
	if _, _, err := inap.EncodeOperation(nil, itu3, nil); !errors.Is(err, inap.ErrUnknownOperation) {
		t.Error(err)
	}
}

func TestTolerantDecoding(t *testing.T) {
	for _, test := range []struct {
		what       string
		dialect    inapv1.Dialect
		code       int32
		data, want string
		// strictly is the error of DecodeOperationStrictly.
		strictly error
	}{
		{"private and unknown tags", itu3, inap.OpInitialDP, "300c c10100 800107 bf6303 800100", `initial_dp {service_key: 7}`, inap.ErrDialect},
		{"another dialect's tag", itu3, inap.OpInitialDP, "3007 800107 9f3201ff", `initial_dp {service_key: 7}`, inap.ErrDialect},
		{"ITU's field in ETSI CS-1", etsi1, inap.OpInitialDP, "3006 800107 8e0102", `initial_dp {service_key: 7 terminal_type: TERMINAL_TYPE_DTMF}`, inap.ErrDialect},
		{"an unknown alternative", itu3, inap.OpInitialDP, "3008 800107 bb03820100", `initial_dp {service_key: 7}`, inap.ErrDialect},
		{"a later event", cap2, inap.OpInitialDP, "3006 800107 9c0103", `initial_dp {service_key: 7 event_type_bcsm: EVENT_TYPE_BCSM_ANALYSED_INFORMATION}`, inap.ErrDialect},
		{"a broken extension", itu3, inap.OpInitialDP, "300a 800107 af05 3003020101", `initial_dp {service_key: 7}`, inap.ErrMissing},
		{"ITU's operation in ETSI CS-1", etsi1, inap.OpHoldCallInNetwork, "8100", `hold_call_in_network {empty: true}`, inap.ErrUnknownOperation},
		{"fields out of order", itu3, inap.OpSplitLeg, "3008 810102 a003810101", `split_leg {leg_to_be_split: 1 new_call_segment: 2}`, nil},
		{"no argument", itu3, inap.OpCollectInformation, "", `collect_information {}`, nil},
		{"a default leg", itu3, inap.OpContinueWithArgument, "3000", `continue_with_argument {leg_id: 1}`, nil},
		{
			"a default message", etsi1, inap.OpEventReportBCSM, "3003 800107",
			`event_report_bcsm {event_type_bcsm: EVENT_TYPE_BCSM_O_ANSWER misc_call_info {message_type: MESSAGE_TYPE_REQUEST}}`, nil,
		},
		{
			"default values", etsi1, inap.OpPromptAndCollectUserInformation, "300a a008 a006 810104 82010c",
			`prompt_and_collect_user_information {disconnect_from_ip_forbidden: true collected_info {collected_digits {minimum_nb_of_digits: 1
			maximum_nb_of_digits: 4 end_of_reply_digit: "#" error_treatment: ERROR_TREATMENT_REPORT_ERROR_TO_SCF interruptable_ann_ind: true}}}`, nil,
		},
		{
			"a segmented number that ends in ST", etsi1, inap.OpInitialDP, "3080 800100 a280 04020410 04022bfc 0000 0000",
			`initial_dp {called_party_number {digits: "*2#" end_of_pulsing: true nature: NATURE_INTERNATIONAL plan: NUMBERING_PLAN_E164}}`, nil,
		},
		{
			"a caller without a number", etsi1, inap.OpInitialDP, "3007 800100 8302000b",
			`initial_dp {calling_party_number {nature: NATURE_SPARE plan: NUMBERING_PLAN_UNKNOWN
			presentation: PRESENTATION_NOT_AVAILABLE screening: SCREENING_NETWORK_PROVIDED}}`, nil,
		},
		{"elements in place of octets", etsi1, inap.OpApplyCharging, "3005 a003 850101", `apply_charging {network_specific: "\x85\x01\x01"}`, nil},
	} {
		got, err := inap.DecodeOperation(test.dialect, test.code, octets(t, test.data))
		if err != nil || !proto.Equal(got, operation(t, test.want)) {
			t.Errorf("%s: got %v, %v", test.what, got, err)
		}
		if _, err := inap.DecodeOperationStrictly(test.dialect, test.code, octets(t, test.data)); !errors.Is(err, test.strictly) {
			t.Errorf("%s, strictly: got %v, want %v", test.what, err, test.strictly)
		}
	}
}

func TestDecodingFaults(t *testing.T) {
	for _, test := range []struct {
		dialect inapv1.Dialect
		code    int32
		data    string
		kind    error
		field   string
	}{
		{itu3, -6, "3000", inap.ErrUnknownOperation, ""},
		{itu3, 50, "3000", inap.ErrUnknownOperation, ""},
		{cap2, inap.OpSplitLeg, "3000", inap.ErrUnknownOperation, ""},
		{itu3, inap.OpInitialDP, "", inap.ErrMistyped, "initialDP"},
		{itu3, inap.OpInitialDP, "0400", inap.ErrMistyped, "initialDP"},
		{itu3, inap.OpInitialDP, "3000 00", inap.ErrMistyped, "initialDP"},
		{itu3, inap.OpInitialDP, "3005 800101 8205", inap.ErrMistyped, "initialDP"},
		{itu3, inap.OpInitialDP, "3002 8000", inap.ErrMistyped, "initialDP.service_key"},
		{itu3, inap.OpInitialDP, "3006 800101 800102", inap.ErrMistyped, "initialDP.service_key"},
		{itu3, inap.OpCancel, "8900", inap.ErrMistyped, "cancel"},
		{itu3, inap.OpPlayAnnouncement, "3004 a0028900", inap.ErrMistyped, "playAnnouncement.information_to_send"},
		{cap2, inap.OpInitialDP, "3000", inap.ErrMissing, "initialDP.service_key"},
		{itu3, inap.OpConnectToResource, "3000", inap.ErrMissing, "connectToResource.resource_address"},
		{itu3, inap.OpRequestReportBCSMEvent, "3007 a005 3003800107", inap.ErrMissing, "requestReportBCSMEvent.bcsm_events.monitor_mode"},
		{itu3, inap.OpInitialDP, "3003 8001ff", inap.ErrRange, "initialDP.service_key"},
		{itu3, inap.OpInitialDP, "3003 820104", inap.ErrRange, "initialDP.called_party_number"},
		{itu3, inap.OpInitialDP, "3003 9c010b", inap.ErrRange, "initialDP.event_type_bcsm"},
		{itu3, inap.OpConnect, "3002 a000", inap.ErrRange, "connect.destination_routing_address"},
	} {
		op, err := inap.DecodeOperation(test.dialect, test.code, octets(t, test.data))
		if checkFault(t, test.data, err, test.kind, test.field); op != nil {
			t.Errorf("%s: got %v with the error", test.data, op)
		}
	}
}

func TestCriticalExtensionIsReportedWithTheOperation(t *testing.T) {
	op, err := inap.DecodeOperation(etsi1, inap.OpInitialDP, octets(t, "3011 af0c 300a 020109 0a0101 a1020500 800107"))
	checkFault(t, "abort", err, inap.ErrCriticalExtension, "initialDP.extensions")
	if arg := op.GetInitialDp(); arg.GetServiceKey() != 7 || len(arg.GetExtensions()) != 1 {
		t.Errorf("got %v", op)
	}
}

func TestResultsAndErrors(t *testing.T) {
	if result, err := inap.DecodeResult(cap2, inap.OpActivityTest, nil); err != nil || result.GetActivityTest() == nil {
		t.Errorf("an empty result: %v, %v", result, err)
	}
	_, err := inap.DecodeResult(cap2, inap.OpConnect, nil)
	checkFault(t, "a result of connect", err, inap.ErrUnknownOperation, "connect")
	_, err = inap.DecodeError(cap2, inap.ErrorUnknownResource, nil)
	checkFault(t, "unknownResource in CAP", err, inap.ErrUnknownError, "")

	failure, err := inap.DecodeError(cap2, inap.ErrorSystemFailure, nil)
	if code, _ := inap.ErrorCode(failure); err != nil || inap.ErrorName(code) != "systemFailure" {
		t.Errorf("an error without its parameter: %v, %v", failure, err)
	}
	_, _, err = inap.EncodeError(nil, cap2, failure)
	checkFault(t, "sending that", err, inap.ErrMissing, "systemFailure")
}

func TestInfo(t *testing.T) {
	info := inap.InfoOf(operation(t, `prompt_and_collect_user_information {}`))
	if info != inap.Lookup(48) || info.Name != "promptAndCollectUserInformation" || info.Class != 1 || !info.HasResult() ||
		info.Timer != 30*time.Minute || info.By != inap.SCF || !info.MayReturn(4) || info.MayReturn(6) {
		t.Errorf("got %+v", info)
	}
	// The sizes of the operation sets in ETS 300 374-1 and GSM 09.78.
	for dialect, want := range map[inapv1.Dialect]int{etsi1: 29, cap2: 22} {
		got := 0
		for code := range int32(256) {
			if info := inap.Lookup(code); info != nil && info.Has(dialect) {
				got++
			}
		}
		if got != want {
			t.Errorf("%v has %d operations, want %d", dialect, got, want)
		}
	}
}

func TestContexts(t *testing.T) {
	for oid, want := range map[string]inap.Context{
		"":                   {Dialect: etsi1, Interface: inapv1.Interface_INTERFACE_SSF_GENERIC},
		"0.4.0.1.1.1.0.0":    {Dialect: etsi1, Interface: inapv1.Interface_INTERFACE_SSF_GENERIC},
		"0.4.0.1.1.1.2.0":    {Dialect: etsi1, Interface: inapv1.Interface_INTERFACE_SRF},
		"0.0.17.1218.1.1.0":  {Dialect: itu1, Interface: inapv1.Interface_INTERFACE_SSF_DP_SPECIFIC},
		"0.4.0.1.1.20.3.13":  {Dialect: etsi2, Interface: inapv1.Interface_INTERFACE_SCF_TRIGGER_MANAGEMENT},
		"0.0.17.1228.2.3.14": {Dialect: itu2, Interface: inapv1.Interface_INTERFACE_SRF},
		"0.0.17.1238.3.8.0":  {Dialect: itu3, Interface: inapv1.Interface_INTERFACE_SCF_GENERIC},
		"0.4.0.0.1.0.51.1":   {Dialect: cap2, Interface: inapv1.Interface_INTERFACE_SSF_ASSIST},
		"0.4.0.0.1.0.50.0":   {},
		"0.4.0.1.1.20.3.5":   {},
	} {
		if got, ok := inap.ParseContext(oid); got != want || ok != (want != inap.Context{}) {
			t.Errorf("%q is %v, want %v", oid, got, want)
		}
	}
	for _, oid := range inap.OIDs() {
		c, _ := inap.ParseContext(oid)
		if back, _ := c.OID(); back != oid || ber.MustOID(oid).String() != oid {
			t.Errorf("%s comes back as %s", oid, back)
		}
	}
	if oid, ok := (inap.Context{Dialect: cap2, Interface: inapv1.Interface_INTERFACE_SCF_GENERIC}).OID(); ok {
		t.Errorf("CAP v2 cannot make calls, but has the context %s", oid)
	}
}

// usualQuery is an InitialDP as a fixed switch sends it.
func usualQuery(t testing.TB) []byte {
	_, data, err := inap.EncodeOperation(nil, etsi1, operation(t, `initial_dp {service_key: 1 calling_partys_category: 10
		called_party_number {digits: "878100000001" end_of_pulsing: true} calling_party_number {digits: "442079460001"}
		bearer_capability {bearer_cap: "\x80\x90\xa3"} event_type_bcsm: EVENT_TYPE_BCSM_ANALYSED_INFORMATION}`))
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func TestAllocations(t *testing.T) {
	query, answer, buffer := usualQuery(t), operation(t, `connect {`+terminal+`}`), make([]byte, 0, 256)
	// One for each message, oneof case, string and optional scalar of the result, and no more.
	if got := testing.AllocsPerRun(20, func() { _, _ = inap.DecodeOperation(etsi1, inap.OpInitialDP, query) }); got > 10 {
		t.Errorf("decoding an InitialDP takes %v allocations", got)
	}
	if got := testing.AllocsPerRun(20, func() { _, _, _ = inap.EncodeOperation(buffer, etsi1, answer) }); got > 0 {
		t.Errorf("encoding a Connect takes %v allocations", got)
	}
}

func BenchmarkDecodeInitialDP(b *testing.B) {
	query := usualQuery(b)
	b.ReportAllocs()
	for b.Loop() {
		if _, err := inap.DecodeOperation(etsi1, inap.OpInitialDP, query); err != nil {
			b.Fatal(err)
		}
	}
}

func BenchmarkEncodeConnect(b *testing.B) {
	answer, buffer := operation(b, `connect {`+terminal+`}`), make([]byte, 0, 256)
	b.ReportAllocs()
	for b.Loop() {
		if _, _, err := inap.EncodeOperation(buffer, etsi1, answer); err != nil {
			b.Fatal(err)
		}
	}
}

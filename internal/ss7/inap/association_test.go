package inap_test

import (
	"errors"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/encoding/prototext"
	"google.golang.org/protobuf/proto"

	"github.com/chappe/chappe/internal/ss7/ber"
	"github.com/chappe/chappe/internal/ss7/ber/erlangtest"
	"github.com/chappe/chappe/internal/ss7/inap"
	"github.com/chappe/chappe/internal/ss7/tcap"
	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
)

// clause13 returns the ASN.1 of the Recommendation's draft on one line, without comments.
func clause13(t *testing.T) string {
	t.Helper()
	data, err := os.ReadFile("../../../../shared/specs/Q.1238.7-draft-with-asn1.en.txt")
	if err != nil {
		t.Skip("needs ../shared/specs/Q.1238.7-draft-with-asn1.en.txt")
	}
	text := string(data)
	text = text[strings.LastIndex(text, "13.1 Data types"):strings.LastIndex(text, "13.4 Packages")]
	return strings.Join(strings.Fields(regexp.MustCompile(`--.*`).ReplaceAllString(text, "")), " ")
}

// cusfModule makes one module of the clause's types, without their parameters and the bounds that those give.
func cusfModule(t *testing.T) string {
	t.Helper()
	text := regexp.MustCompile(`\{ ?([Bb]\d[ ,:]*)+\}|\(SIZE\(b2[^)]*\)\)?|SIZE\(1\.\.b2[^)]*\)`).ReplaceAllString(clause13(t), " ")
	text = strings.ReplaceAll(text, "[6] legID", "[6] LegID") // a misprint
	imports, err := os.ReadFile("testdata/cusf-imports.asn1")
	if err != nil {
		t.Fatal(err)
	}
	module := "CUSF DEFINITIONS IMPLICIT TAGS ::= BEGIN\n" + string(imports)
	for _, at := range regexp.MustCompile(`[A-Z]\w+ *::= (NULL|Cause|(SEQUENCE|CHOICE|ENUMERATED) ?\{)`).FindAllStringIndex(text, -1) {
		end := at[1]
		for strings.Count(text[at[0]:end], "{") > strings.Count(text[at[0]:end], "}") {
			end++
		}
		module += text[at[0]:end] + "\n"
	}
	return module + "END\n"
}

// The parts that cases share, as protobuf text and as Erlang terms. No two fields of a type have the same value.
var sharedParts = [][3]string{
	{
		"$COMMON", `call_unrelated_dp_specific_common_parameters {service_address_information {service_key: 7 $MISC trigger_type: TRIGGER_TYPE_EMERGENCY_SERVICE}
		$PARTIES calling_party_subaddress: "s" location_number {digits: "56" $E164 presentation: PRESENTATION_ALLOWED screening: SCREENING_NETWORK_PROVIDED}
		terminal_type: TERMINAL_TYPE_DTMF extensions {type {local: 8} criticality: CRITICALITY_IGNORE value: "\x01\x01\x00"} $USI $APPLICATION $GENERIC}`,
		`callUnrelatedDpSpecificCommonParameters => #{serviceAddressInformation => #{serviceKey => 7, $MISC, triggerType => emergencyService},
		$PARTIES, callingPartySubadress => <<"s">>, locationNumber => <<4,16#13,16#65>>,
		terminalType => dtmf, extensions => [#{type => {local,8}, criticality => ignore, value => false}], $USI, $APPLICATION, $GENERIC}`,
	},
	{
		"$PARTIES", `called_party_number {digits: "12" $E164} high_layer_compatibility: "hl" bearer_capability {bearer_cap: "bc"}
		calling_party_number {digits: "34" $E164 presentation: PRESENTATION_ALLOWED screening: SCREENING_NETWORK_PROVIDED}`,
		`calledPartyNumber => <<4,16#10,16#21>>, highLayerCompatibility => <<"hl">>, bearerCapability => {bearerCap,<<"bc">>}, callingPartyNumber => <<4,16#13,16#43>>`,
	},
	{"$GENERIC", `generic_numbers {digits: "78" qualifier: 6 $E164 presentation: PRESENTATION_ALLOWED screening: SCREENING_NETWORK_PROVIDED}`, `genericNumbers => [<<6,4,16#13,16#87>>]`},
	{"$E164", `nature: NATURE_INTERNATIONAL plan: NUMBERING_PLAN_E164`, ``},
	{
		"$MISC", `misc_call_info {message_type: MESSAGE_TYPE_NOTIFICATION dp_assignment: DP_ASSIGNMENT_SWITCH_BASED}`,
		`miscCallInfo => #{messageType => notification, dpAssignment => switchBased}`,
	},
	{"$NOTIFY", `misc_call_info {message_type: MESSAGE_TYPE_NOTIFICATION}`, `miscCallInfo => #{messageType => notification}`},
	{"$USI", `usi_service_indicator {global: "2.999.1"} usi_information: "usi"`, `uSIServiceIndicator => {global,{2,999,1}}, uSIInformation => <<"usi">>`},
	{"$APPLICATION", `cu_application_ind {global_value: "2.999.2"}`, `cUApplicationInd => {globalValue,{2,999,2}}`},
	{"$EXTENSIONS", `extensions {type {local: 9} criticality: CRITICALITY_IGNORE value: "\x01\x01\xff"}`, `extensions => [#{type => {local,9}, criticality => ignore, value => true}]`},
	{
		"$COMPONENT", `component_type: COMPONENT_TYPE_R_ERROR component_correlation_id: -300 component {component_info: "info"}`,
		`componentType => rError, componentCorrelationID => -300, component => {componentInfo,<<"info">>}`,
	},
}

func expand(text string, column int) string {
	for _, part := range sharedParts {
		text = strings.ReplaceAll(text, part[0], part[column])
	}
	return text
}

// The first case of each operation has every parameter. A further one has the defaults, which neither side sends.
var cusfCases = [][3]string{
	{"ActivationReceivedAndAuthorizedArg", `activation_received_and_authorized {$COMMON $COMPONENT $EXTENSIONS}`, `#{$COMMON, $COMPONENT, $EXTENSIONS}`},
	{"AssociationReleaseRequestedArg", `association_release_requested {$COMMON $COMPONENT $EXTENSIONS leg_id: 2}`, `#{$COMMON, $COMPONENT, $EXTENSIONS, legID => {receivingSideID,<<2>>}}`},
	{"ComponentReceivedArg", `component_received {$COMMON $COMPONENT $EXTENSIONS leg_id: 1}`, `#{$COMMON, $COMPONENT, $EXTENSIONS, legID => {receivingSideID,<<1>>}}`},
	{
		"ComponentReceivedArg", `component_received {call_unrelated_dp_specific_common_parameters {service_address_information {service_key: 1 $MISC} terminal_type: TERMINAL_TYPE_ISDN}}`,
		`#{callUnrelatedDpSpecificCommonParameters => #{serviceAddressInformation => #{serviceKey => 1, $MISC}, terminalType => isdn}}`,
	},
	{"ConnectAssociationArg", `connect_association {address {digits: "123" $E164} $EXTENSIONS $GENERIC}`, `#{address => <<16#84,16#10,16#21,3>>, $EXTENSIONS, $GENERIC}`},
	{"ContinueAssociationArg", `continue_association {$EXTENSIONS}`, `#{$EXTENSIONS}`},
	{
		"EventReportBCUSMArg", `event_report_bcusm {event_type_bcusm: EVENT_TYPE_BCUSM_ASSOCIATION_RELEASE_REQUESTED $MISC $APPLICATION leg_id: 2 $EXTENSIONS $COMPONENT
		event_specific_information_bcusm {association_release_requested_specific_info {association_release_info: "bye" release_cause {value: 17 location: LOCATION_USER}}}}`,
		`#{eventTypeBCUSM => associationReleaseRequested, $MISC, $APPLICATION, legID => {receivingSideID,<<2>>}, $EXTENSIONS, $COMPONENT,
		eventSpecificInformationBCUSM => {associationReleaseRequestedSpecificInfo, #{associationReleaseInfo => <<"bye">>, releaseCause => <<16#80,16#91>>}}}`,
	},
	{
		"EventReportBCUSMArg", `event_report_bcusm {event_specific_information_bcusm {component_received_specific_info {component_received_info: "got"}} misc_call_info {message_type: MESSAGE_TYPE_REQUEST}}`,
		`#{eventSpecificInformationBCUSM => {componentReceivedSpecificInfo, #{componentReceivedInfo => <<"got">>}}, miscCallInfo => #{messageType => request}}`,
	},
	{
		"InitialAssociationDPArg", `initial_association_dp {service_key: 70000 $APPLICATION $MISC event_type_bcusm: EVENT_TYPE_BCUSM_ACTIVATION_RECEIVED_AND_AUTHORIZED
		$PARTIES calling_party_subaddress: "s" $USI $EXTENSIONS $GENERIC $COMPONENT}`,
		`#{serviceKey => 70000, $APPLICATION, $MISC, eventTypeBCUSM => activationReceivedAndAuthorized,
		$PARTIES, callingPartySubaddress => <<"s">>, $USI, $EXTENSIONS, $GENERIC, $COMPONENT}`,
	},
	{"InitiateAssociationArg", `initiate_association {called_party_number {digits: "12" $E164} $EXTENSIONS $USI $GENERIC}`, `#{calledPartyNumber => <<4,16#10,16#21>>, $EXTENSIONS, $USI, $GENERIC}`},
	{"ReleaseAssociationArg", `release_association {value: 29 location: LOCATION_USER coding_standard: 2 diagnostics: "d"}`, `<<16#c0,16#9d,"d">>`},
	{"ReportUTSIArg", `report_utsi {$USI leg_id: 2 $EXTENSIONS}`, `#{$USI, legID => {receivingSideID,<<2>>}, $EXTENSIONS}`},
	{
		"RequestReportBCUSMEventArg", `request_report_bcusm_event {bcusm_events {event_type: EVENT_TYPE_BCUSM_COMPONENT_RECEIVED monitor_mode: MONITOR_MODE_INTERRUPTED}
		bcusm_events {event_type: EVENT_TYPE_BCUSM_ASSOCIATION_RELEASE_REQUESTED monitor_mode: MONITOR_MODE_TRANSPARENT}
		component_types: [COMPONENT_TYPE_INVOKE, COMPONENT_TYPE_R_RESULT, COMPONENT_TYPE_R_REJECT] component_correlation_id: 5 monitor_duration: -2
		$EXTENSIONS cu_dp_criteria {local_value: 8781} leg_id: 2}`,
		`#{bcusmEvents => [#{eventType => componentReceived, monitorMode => interrupted}, #{eventType => associationReleaseRequested, monitorMode => transparent}],
		componentTypes => [invoke,rResult,rReject], componentCorrelationID => 5, monitorDuration => -2,
		$EXTENSIONS, cUDPCriteria => {localValue,8781}, legID => {sendingSideID,<<2>>}}`,
	},
	{
		"RequestReportBCUSMEventArg", `request_report_bcusm_event {bcusm_events {event_type: EVENT_TYPE_BCUSM_COMPONENT_RECEIVED monitor_mode: MONITOR_MODE_NOTIFY_AND_CONTINUE} component_types: COMPONENT_TYPE_ANY}`,
		`#{bcusmEvents => [#{eventType => componentReceived, monitorMode => notifyAndContinue}], componentTypes => [any]}`,
	},
	{
		"RequestReportUTSIArg", `request_report_utsi {requested_utsi_list {usi_service_indicator {local: "l"} usi_monitor_mode: USI_MONITOR_MODE_MONITORING_INACTIVE} $EXTENSIONS leg_id: 2}`,
		`#{requestedUTSIList => [#{uSIServiceIndicator => {local,<<"l">>}, uSImonitorMode => monitoringInactive}], $EXTENSIONS, legID => {sendingSideID,<<2>>}}`,
	},
	{
		"SendComponentArg", `send_component {$COMPONENT message: ASSOCIATION_MESSAGE_FACILITY monitor_duration: 86400 $EXTENSIONS}`,
		`#{$COMPONENT, message => fACility, monitorDuration => 86400, $EXTENSIONS}`,
	},
	{
		"SendComponentArg", `send_component {component_type: COMPONENT_TYPE_INVOKE message: ASSOCIATION_MESSAGE_RELEASE component {relayed_component: "\xa0\x02\x85\x00\x82\x03pdv"}}`,
		`#{componentType => invoke, message => rELease, component => {relayedComponent, #{identification => {fixed,'NULL'}, 'data-value' => <<"pdv">>}}}`,
	},
	{"SendComponentArg", `send_component {component_type: COMPONENT_TYPE_R_RESULT message: ASSOCIATION_MESSAGE_RELEASE_COMPLETE}`, `#{componentType => rResult, message => rELeaseCOMPlete}`},
	{"SendSTUIArg", `send_stui {$USI leg_id: 2 $EXTENSIONS}`, `#{$USI, legID => {sendingSideID,<<2>>}, $EXTENSIONS}`},
}

func operationOf(t *testing.T, text string) *inapv1.Operation {
	t.Helper()
	op := new(inapv1.Operation)
	if err := prototext.Unmarshal([]byte(expand(text, 1)), op); err != nil {
		t.Fatal(err)
	}
	return op
}

func TestErlangAgreesOnEveryCUSFOperation(t *testing.T) {
	var cases []erlangtest.Case
	var values []proto.Message
	var codes []int32
	add := func(asn1Type, term string, value proto.Message) {
		code, ours, err := encode(itu3, value)
		if err != nil {
			t.Fatal(err)
		}
		cases, values, codes = append(cases, erlangtest.Case{Type: asn1Type, Term: expand(term, 2), Ours: ours}), append(values, value), append(codes, code)
	}
	for _, c := range cusfCases {
		op := operationOf(t, c[1])
		m := op.ProtoReflect()
		arg := m.Get(m.WhichOneof(m.Descriptor().Oneofs().Get(0))).Message()
		for i, fields := 0, arg.Descriptor().Fields(); i < fields.Len() && !slices.Contains(codes, inap.InfoOf(op).Code); i++ {
			if !arg.Has(fields.Get(i)) {
				t.Errorf("no case has %s", fields.Get(i).FullName())
			}
		}
		add(c[0], c[2], op)
	}
	add("InitiateAssociationResultArg", `'NULL'`, &inapv1.Result{Value: &inapv1.Result_InitiateAssociation{InitiateAssociation: &inapv1.InitiateAssociationResult{}}})
	// ActivityTest has no argument, so its whole component is compared.
	add("Invocation", `{invoke, #{invokeID => 3, opcode => 55}}`, operationOf(t, `activity_test {}`))
	last := len(cases) - 1
	cases[last].Ours, _ = (&tcap.Component{Kind: tcap.Invoke, InvokeID: 3, Operation: tcap.Code{Local: codes[last]}, Parameter: cases[last].Ours}).Append(nil)
	if n := len(slices.Compact(slices.Sorted(slices.Values(codes)))); n != 15 {
		t.Errorf("%d operations have a case, want 15", n)
	}

	for i, theirs := range erlangtest.Exchange(t, "CUSF", cusfModule(t), cases) {
		if rest := ber.Cursor(theirs); i == last {
			c, _ := tcap.DecodeComponent(&rest)
			codes[i], theirs = c.Operation.Local, c.Parameter
		}
		if got, err := decode(itu3, values[i], codes[i], theirs); err != nil || !proto.Equal(got, values[i]) {
			t.Errorf("%s: we read Erlang's %x as %v (%v), want %v", cases[i].Type, theirs, got, err, values[i])
		}
	}
}

const (
	cs2Common = `call_unrelated_dp_specific_common_parameters {service_address_information {service_key: 7 $MISC} terminal_type: TERMINAL_TYPE_DTMF $EXTENSIONS
		calling_party_number {digits: "34" $E164 presentation: PRESENTATION_ALLOWED screening: SCREENING_NETWORK_PROVIDED}
		location_number {digits: "56" $E164 presentation: PRESENTATION_ALLOWED screening: SCREENING_NETWORK_PROVIDED}} $COMPONENT $EXTENSIONS`
	cs2CommonTerm = `#{callUnrelatedDpSpecificCommonParameters => #{serviceAddressInformation => #{serviceKey => 7, $MISC}, terminalType => dtmf, $EXTENSIONS,
		callingPartyNumber => <<4,16#13,16#43>>, locationNumber => <<4,16#13,16#65>>}, $COMPONENT, $EXTENSIONS}`
	cs2Events     = `bcusm_events {event_type: EVENT_TYPE_BCUSM_ASSOCIATION_RELEASE_REQUESTED monitor_mode: MONITOR_MODE_INTERRUPTED} monitor_duration: 9 $EXTENSIONS`
	cs2EventsTerm = `bcusmEvents => [#{eventType => associationReleaseRequested, monitorMode => interrupted}], monitorDuration => 9, $EXTENSIONS`
)

// Each operation of the CS-2 subsets, with the parameters that it has there. A type alone stands for its first case in cusfCases.
var cs2Cases = map[inapv1.Dialect][][3]string{
	inapv1.Dialect_DIALECT_ITU_CS2: {
		{"ActivationReceivedAndAuthorizedArg", `activation_received_and_authorized {` + cs2Common + `}`, cs2CommonTerm},
		{"AssociationReleaseRequestedArg", `association_release_requested {` + cs2Common + `}`, cs2CommonTerm},
		{"ComponentReceivedArg", `component_received {` + cs2Common + `}`, cs2CommonTerm},
		{"InitiateAssociationArg", `initiate_association {called_party_number {digits: "12" $E164} $EXTENSIONS}`, `#{calledPartyNumber => <<4,16#10,16#21>>, $EXTENSIONS}`},
		{
			"RequestReportBCUSMEventArg", `request_report_bcusm_event {` + cs2Events + ` component_types: COMPONENT_TYPE_INVOKE component_correlation_id: 5}`,
			`#{` + cs2EventsTerm + `, componentTypes => [invoke], componentCorrelationID => 5}`,
		},
		{"ReleaseAssociationArg"},
		{"SendComponentArg"},
	},
	inapv1.Dialect_DIALECT_ETSI_CS2: {
		{"ConnectAssociationArg", `connect_association {address {digits: "123" $E164} $EXTENSIONS}`, `#{address => <<16#84,16#10,16#21,3>>, $EXTENSIONS}`},
		{
			"EventReportBCUSMArg", `event_report_bcusm {event_type_bcusm: EVENT_TYPE_BCUSM_ASSOCIATION_RELEASE_REQUESTED $NOTIFY $APPLICATION leg_id: 2 $EXTENSIONS
			event_specific_information_bcusm {association_release_requested_specific_info {association_release_info: "bye" release_cause {value: 17 location: LOCATION_USER}}}}`,
			`#{eventTypeBCUSM => associationReleaseRequested, $NOTIFY, $APPLICATION, legID => {receivingSideID,<<2>>}, $EXTENSIONS,
			eventSpecificInformationBCUSM => {associationReleaseRequestedSpecificInfo, #{associationReleaseInfo => <<"bye">>, releaseCause => <<16#80,16#91>>}}}`,
		},
		{
			"InitialAssociationDPArg", `initial_association_dp {service_key: 70000 $APPLICATION $NOTIFY event_type_bcusm: EVENT_TYPE_BCUSM_ACTIVATION_RECEIVED_AND_AUTHORIZED
			$PARTIES calling_party_subaddress: "s" $USI $EXTENSIONS}`,
			`#{serviceKey => 70000, $APPLICATION, $NOTIFY, eventTypeBCUSM => activationReceivedAndAuthorized, $PARTIES, callingPartySubaddress => <<"s">>, $USI, $EXTENSIONS}`,
		},
		{"InitiateAssociationArg", `initiate_association {called_party_number {digits: "12" $E164} $EXTENSIONS $USI}`, `#{calledPartyNumber => <<4,16#10,16#21>>, $EXTENSIONS, $USI}`},
		{
			"RequestReportBCUSMEventArg", `request_report_bcusm_event {` + cs2Events + ` cu_dp_criteria {local_value: 8781} leg_id: 2}`,
			`#{` + cs2EventsTerm + `, componentTypes => [any], cUDPCriteria => {localValue,8781}, legID => {sendingSideID,<<2>>}}`,
		},
		{"ContinueAssociationArg"},
		{"ReleaseAssociationArg"},
	},
}

// The CS-2 forms are subsets of clause 13, so its types must read them and write them.
func TestErlangAgreesOnTheCS2Subsets(t *testing.T) {
	var cases []erlangtest.Case
	var checks []func(theirs []byte)
	for dialect, list := range cs2Cases {
		for _, c := range list {
			if c[1] == "" {
				c = cusfCases[slices.IndexFunc(cusfCases, func(full [3]string) bool { return full[0] == c[0] })]
			}
			op := operationOf(t, c[1])
			code, ours, err := inap.EncodeOperation(nil, dialect, op)
			if err != nil {
				t.Fatalf("%v %s: %v", dialect, c[0], err)
			}
			cases = append(cases, erlangtest.Case{Type: c[0], Term: expand(c[2], 2), Ours: ours})
			checks = append(checks, func(theirs []byte) {
				if got, err := inap.DecodeOperationStrictly(dialect, code, theirs); err != nil || !proto.Equal(got, op) {
					t.Errorf("%v %s: we read Erlang's %x as %v (%v), want %v", dialect, c[0], theirs, got, err, op)
				}
			})
		}
	}
	for i, theirs := range erlangtest.Exchange(t, "CUSF", cusfModule(t), cases) {
		checks[i](theirs)
	}
}

func TestCUSFOperationsHaveTheErrorsAndTimersOfClause13(t *testing.T) {
	definitions := regexp.MustCompile(`(\w+) \{[^}]*\} OPERATION ::= \{(.*?) CODE `).FindAllStringSubmatch(clause13(t), -1)
	if len(definitions) != 11 {
		t.Fatalf("found %d operations, want the 11 that are not imported", len(definitions))
	}
	infos := map[string]*inap.Info{}
	for code := range int32(256) {
		if inap.OnlyInAssociations(code) {
			infos[inap.Lookup(code).Name] = inap.Lookup(code)
		}
	}
	for _, d := range definitions {
		info := infos[d[1]]
		var got, want []string
		for _, code := range info.Errors {
			got = append(got, inap.ErrorName(code))
		}
		if list := regexp.MustCompile(`ERRORS \{(.*?)\}`).FindStringSubmatch(d[2]); list != nil {
			want = strings.Fields(strings.ReplaceAll(list[1], "|", " "))
		}
		if !slices.Equal(got, want) || info.HasResult() == strings.Contains(d[2], "RETURN RESULT FALSE") || (info.Class <= 2) != (want != nil) {
			t.Errorf("%s has class %d and the errors %v, against %s", info.Name, info.Class, got, d[2])
		}
		if info.Timer < time.Second || info.Timer > 10*time.Second {
			t.Errorf("%s has the timer %v, which is not short", info.Name, info.Timer)
		}
	}
}

func TestBoundsApplyToEachParameter(t *testing.T) {
	sizes := map[string]int{
		"association_release_info": 3, "bcusm_events": 2, "bearer_cap": 2, "called_party_number": 4, "calling_party_number": 3,
		"calling_party_subaddress": 1, "cause": 3, "component_received_info": 3, "extensions": 1, "generic_number": 4, "generic_numbers": 1,
		"location_number": 3, "requested_utsi_list": 1, "usi_information": 3, "usi_service_indicator": 1,
	}
	refuses := func(b inap.Bounds) bool {
		return slices.ContainsFunc(cusfCases, func(c [3]string) bool { return errors.Is(b.Check(operationOf(t, c[1])), inap.ErrRange) })
	}
	for _, name := range inap.BoundNames {
		longest := sizes[name]
		if refuses(inap.Bounds{name: {Max: longest}}) || !refuses(inap.Bounds{name: {Min: longest + 1}}) || longest > 1 && !refuses(inap.Bounds{name: {Max: longest - 1}}) {
			t.Errorf("%s: the longest of the cases is not taken as %d", name, longest)
		}
	}
}

package dissect_test

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/chappe/chappe/internal/capture"
	"github.com/chappe/chappe/internal/capture/tsharktest"
	"github.com/chappe/chappe/internal/dissect"
	"github.com/chappe/chappe/internal/reference"
	"github.com/chappe/chappe/internal/ss7/m3ua"
	"github.com/chappe/chappe/internal/ss7/sccp"
	"github.com/chappe/chappe/internal/ss7/tcap"
)

// compared are the fields of tshark that must have our values, and be absent where ours are.
// Names joined by | are one field, which tshark names after the message or layer that holds it.
var compared = strings.Fields(`
	m3ua.message_class m3ua.message_type m3ua.network_appearance m3ua.routing_context m3ua.correlation_identifier
	m3ua.asp_identifier m3ua.traffic_mode_type m3ua.status_type m3ua.status_info m3ua.error_code m3ua.info_string
	m3ua.heartbeat_data m3ua.diagnostic_information m3ua.affected_point_code_mask m3ua.affected_point_code_pc
	m3ua.concerned_dpc m3ua.congestion_level m3ua.user_identity m3ua.unavailability_cause m3ua.local_rk_identifier
	m3ua.dpc_mask m3ua.dpc_pc m3ua.si m3ua.opc_list_pc m3ua.registration_status|m3ua.deregistration_status
	mtp3.opc mtp3.dpc mtp3.sls m3ua.protocol_data_si|mtp3.service_indicator m3ua.protocol_data_ni|mtp3.network_indicator
	m3ua.protocol_data_mp|mtp3.spare

	sccp.message_type sccp.class sccp.handling sccp.dlr sccp.slr sccp.credit sccp.hops sccp.importance
	sccp.more|sccp.sequencing_segmenting.more sccp.sequencing_segmenting.ssn sccp.rsn|sccp.sequencing_segmenting.rsn
	sccp.release_cause|sccp.return_cause|sccp.reset_cause|sccp.error_cause|sccp.refusal_cause
	sccp.segmentation.first sccp.segmentation.class sccp.segmentation.remaining sccp.segmentation.slr sccp.msg.reassembled.length
	sccp.called.reserved sccp.called.ri sccp.called.gti sccp.called.pc sccp.called.ssn
	sccp.called.tt sccp.called.np sccp.called.nai sccp.called.digits
	sccp.calling.reserved sccp.calling.ri sccp.calling.gti sccp.calling.pc sccp.calling.ssn
	sccp.calling.tt sccp.calling.np sccp.calling.nai sccp.calling.digits
	sccpmg.message_type sccpmg.ssn sccpmg.pc sccpmg.smi sccpmg.congestion

	tcap.unidirectional_element tcap.begin_element tcap.continue_element tcap.end_element tcap.abort_element
	tcap.otid tcap.dtid tcap.p_abortCause tcap.components
	tcap.oid tcap.dialogueRequest_element|tcap.unidialoguePDU_element tcap.dialogueResponse_element tcap.dialogueAbort_element
	tcap.application_context_name tcap.result tcap.dialogue_service_user tcap.dialogue_service_provider tcap.abort_source

	isup.cic bicc.cic isup.message_type isup.called isup.calling isup.location_number isup.cause_indicator
	isup.called_party_nature_of_address_indicator isup.calling_party_nature_of_address_indicator isup.numbering_plan_indicator
	isup.address_presentation_restricted_indicator isup.screening_indicator
	isup.app_context_identifier isup.app_Release_call_indicator isup.app_Send_notification_ind isup.APM_Sequence_ind
	isup.apm_segmentation_ind isup.APM_slr isup.apm_user_info_field isup.parameter_type
	isup.calling_partys_category isup.transmission_medium_requirement
	` + strings.Join([]string{invokes, results, failures, invokeIDs, codes}, " "))

// tshark leaves components to the dissector of INAP, CAP or MAP.
const (
	invokes   = "inap.invoke_element|camel.invoke_element|gsm_old.invoke_element"
	results   = "inap.returnResult_element|camel.returnResult_element|gsm_old.returnResultLast_element|gsm_old.returnResultNotLast_element"
	failures  = "inap.returnError_element|camel.returnError_element|gsm_old.returnError_element"
	invokeIDs = "inap.present|camel.present|gsm_old.invokeID|gsm_old.linkedID"
	codes     = "inap.code.local|camel.local|camel.error_code_local|gsm_old.localValue"
)

// view is what we saw in a frame, under tshark's names.
type view map[string][]string

func (v view) add(field string, values ...any) {
	at := slices.IndexFunc(compared, func(f string) bool { return f == field || slices.Contains(strings.Split(f, "|"), field) })
	for _, value := range values {
		switch x := value.(type) {
		case bool:
			value = map[bool]int{true: 1}[x]
		case dissect.Hex, string:
			if fmt.Sprint(x) == "" {
				continue
			}
		}
		v[compared[at]] = append(v[compared[at]], fmt.Sprint(value))
	}
}

func optional[T any](v view, field string, p *T) {
	if p != nil {
		v.add(field, *p)
	}
}

func (v view) named(field string, n *dissect.Named) {
	if n != nil {
		v.add(field, n.Code)
	}
}

// codeOf finds the code that has a name.
func codeOf[T interface {
	~uint8 | ~uint16
	String() string
}](name string) int {
	for code := range 0x1000 {
		if T(code).String() == name {
			return code
		}
	}
	return -1
}

func (v view) message(m *dissect.Message) {
	if m.M3UA != nil {
		v.m3ua(m.M3UA)
	}
	if l := m.MTP; l != nil {
		v.add("mtp3.opc", l.OPC)
		v.add("mtp3.dpc", l.DPC)
		v.add("mtp3.sls", l.SLS)
		v.add("mtp3.service_indicator", l.SI)
		v.add("mtp3.network_indicator", l.NI)
		v.add("mtp3.spare", l.Priority)
	}
	if m.SCCP != nil {
		v.sccp(m.SCCP)
	}
	if g := m.SCMG; g != nil {
		v.add("sccpmg.message_type", codeOf[sccp.ManagementType](g.Type))
		v.add("sccpmg.ssn", g.SSN)
		v.add("sccpmg.pc", g.PC)
		v.add("sccpmg.smi", g.Multiplicity)
		optional(v, "sccpmg.congestion", g.Congestion)
	}
	if m.TCAP != nil {
		v.tcap(m.TCAP)
	}
	if m.ISUP != nil {
		v.isup(m.ISUP, m.MTP.SI)
	}
}

func (v view) m3ua(m *dissect.M3UA) {
	kind := codeOf[m3ua.Kind](m.Type)
	v.add("m3ua.message_class", kind>>8)
	v.add("m3ua.message_type", kind&0xff)
	optional(v, "m3ua.network_appearance", m.NetworkAppearance)
	optional(v, "m3ua.correlation_identifier", m.CorrelationID)
	optional(v, "m3ua.asp_identifier", m.ASPID)
	optional(v, "m3ua.concerned_dpc", m.ConcernedDestination)
	optional(v, "m3ua.congestion_level", m.CongestionLevel)
	v.named("m3ua.traffic_mode_type", m.TrafficMode)
	v.named("m3ua.error_code", m.ErrorCode)
	v.named("m3ua.user_identity", m.User)
	v.named("m3ua.unavailability_cause", m.Cause)
	v.add("m3ua.info_string", m.Info)
	v.add("m3ua.heartbeat_data", m.Heartbeat)
	v.add("m3ua.diagnostic_information", m.Diagnostic)
	if m.Status != nil {
		v.add("m3ua.status_type", m.Status.Type)
		v.add("m3ua.status_info", m.Status.Code)
	}
	for _, context := range m.RoutingContexts {
		v.add("m3ua.routing_context", context)
	}
	for _, a := range m.Affected {
		v.add("m3ua.affected_point_code_mask", a.Mask)
		v.add("m3ua.affected_point_code_pc", a.Code)
	}
	for _, k := range m.RoutingKeys {
		v.add("m3ua.local_rk_identifier", k.LocalID)
		optional(v, "m3ua.routing_context", k.RoutingContext)
		optional(v, "m3ua.network_appearance", k.NetworkAppearance)
		v.named("m3ua.traffic_mode_type", k.TrafficMode)
		for _, d := range k.Destinations {
			v.add("m3ua.dpc_mask", d.DPC.Mask)
			v.add("m3ua.dpc_pc", d.DPC.Code)
			for _, si := range d.SIs {
				v.add("m3ua.si", si)
			}
			for _, opc := range d.OPCs {
				v.add("m3ua.opc_list_pc", opc.Code)
			}
		}
	}
	for _, r := range m.Results {
		optional(v, "m3ua.local_rk_identifier", r.LocalID)
		v.add("m3ua.routing_context", r.RoutingContext)
		v.add("m3ua.registration_status", r.Status)
	}
}

func (v view) sccp(s *dissect.SCCP) {
	v.add("sccp.message_type", codeOf[sccp.Type](s.Type))
	optional(v, "sccp.class", s.Class)
	optional(v, "sccp.dlr", s.DLR)
	optional(v, "sccp.slr", s.SLR)
	optional(v, "sccp.credit", s.Credit)
	optional(v, "sccp.hops", s.HopCounter)
	optional(v, "sccp.importance", s.Importance)
	optional(v, "sccp.more", s.More)
	optional(v, "sccp.sequencing_segmenting.ssn", s.PS)
	optional(v, "sccp.rsn", s.PR)
	v.named("sccp.release_cause", s.Cause)
	if s.Class != nil && *s.Class < 2 {
		v.add("sccp.handling", map[bool]int{true: 8}[s.ReturnOnError])
	}
	if g := s.Segment; g != nil {
		v.add("sccp.segmentation.first", g.First)
		v.add("sccp.segmentation.class", g.InSequence)
		v.add("sccp.segmentation.remaining", g.Remaining)
		v.add("sccp.segmentation.slr", g.Reference)
	}
	if s.Reassembled > 0 {
		v.add("sccp.msg.reassembled.length", s.Reassembled)
	}
	for party, a := range map[string]*dissect.Address{"sccp.called.": s.Called, "sccp.calling.": s.Calling} {
		if a == nil {
			continue
		}
		v.add(party+"reserved", a.National)
		v.add(party+"ri", a.RouteOn == "ssn")
		optional(v, party+"pc", a.PC)
		optional(v, party+"ssn", a.SSN)
		if a.GT == nil {
			v.add(party+"gti", 0)
			continue
		}
		v.add(party+"gti", a.GT.Format)
		optional(v, party+"tt", a.GT.TranslationType)
		optional(v, party+"np", a.GT.Plan)
		optional(v, party+"nai", a.GT.Nature)
		v.add(party+"digits", a.GT.Digits)
	}
}

func (v view) tcap(t *dissect.TCAP) {
	v.add("tcap."+strings.ToLower(t.Type)+"_element", 1)
	v.add("tcap.otid", t.OTID)
	v.add("tcap.dtid", t.DTID)
	v.named("tcap.p_abortCause", t.Cause)
	if d := t.Dialogue; d != nil {
		names := map[string]string{"AARQ": "dialogueRequest", "AARE": "dialogueResponse", "ABRT": "dialogueAbort", "AUDT": "unidialoguePDU"}
		v.add("tcap."+names[d.Type]+"_element", 1)
		// AARQ and AUDT have one tag, and only the abstract syntax tells them apart.
		v.add("tcap.oid", map[bool]string{false: "0.0.17.773.1.1.1", true: "0.0.17.773.1.2.1"}[d.Type == "AUDT"])
		v.add("tcap.application_context_name", d.Context)
		switch d.Type {
		case "AARE":
			v.add("tcap.result", d.Result == "rejected")
			v.named("tcap.dialogue_service_"+d.Source, d.Diagnostic)
		case "ABRT":
			v.add("tcap.abort_source", d.Source == "provider")
		}
	}
	if len(t.Components) > 0 {
		v.add("tcap.components", len(t.Components))
	}
	for _, c := range t.Components {
		v.add(map[string]string{"invoke": invokes, "returnResultLast": results, "returnResultNotLast": results, "returnError": failures}[c.Type], 1)
		optional(v, invokeIDs, c.InvokeID)
		optional(v, invokeIDs, c.LinkedID)
		for _, code := range []any{c.Opcode, c.ErrorCode} {
			if code != nil {
				v.add(codes, code)
			}
		}
	}
}

// theirs returns a field as tshark shows it, with its numbers in decimal.
func theirs(f tsharktest.Frame, field string) (values []string) {
	for name := range strings.SplitSeq(field, "|") {
		for _, value := range f.All(name) {
			if n, err := strconv.ParseUint(value, 0, 64); err == nil && strings.HasPrefix(value, "0x") {
				value = fmt.Sprint(n)
			}
			values = append(values, value)
		}
	}
	return values
}

// refusalIsTrue checks the reason for a refusal against what tshark saw, and
// returns the fields that cannot be compared because of it.
func refusalIsTrue(m *dissect.Message, f tsharktest.Frame) (excused *regexp.Regexp, ok bool) {
	switch {
	case strings.Contains(m.Error, tcap.ErrANSI.Error()):
		return regexp.MustCompile(`^$`), f.Has("ansi_tcap")
	case strings.Contains(m.Error, "address") && strings.Contains(m.Error, "ANSI format"):
		// ANSI sets the national bit and has the subsystem first. tshark does not
		// notice, and shows RANAP's subsystem number as the point code.
		return regexp.MustCompile(`^sccp\.(call|class)`), slices.Equal(theirs(f, "sccp.called.reserved"), []string{"1"}) &&
			f.Get("sccp.called.pc") == "142"
	}
	return nil, false
}

// compare reads a capture both ways, and returns the numbers of messages and of refusals.
func compare(t *testing.T, path string, describe func(frame int) string) (messages, refusals int) {
	t.Helper()
	request := []string{"camel.tcap.ssn:146,152,200"}
	for _, field := range compared {
		request = append(request, strings.Split(field, "|")...)
	}
	frames := tsharktest.File(t, path, request...)

	file, err := os.Open(path)
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = file.Close() }()
	r, err := capture.NewReader(file)
	if err != nil {
		t.Fatal(err)
	}
	ours, d := map[int][]*dissect.Message{}, dissect.New(dissect.Options{ShowSecrets: true})
	for raw, err := r.Next(); !errors.Is(err, io.EOF); raw, err = r.Next() {
		if err != nil {
			t.Fatal(err)
		}
		ours[raw.Frame] = append(ours[raw.Frame], d.Dissect(raw))
		messages++
	}

	values := 0
	for _, f := range frames {
		v, excused := view{}, regexp.MustCompile(`^$`)
		for _, m := range ours[f.Number] {
			if v.message(m); m.Error != "" {
				refusals++
				fields, ok := refusalIsTrue(m, f)
				if !ok {
					t.Errorf("%s: refused with %q, where tshark reads %q", describe(f.Number), m.Error, f.Info)
					continue
				}
				excused = fields
			}
		}
		for _, field := range compared {
			got, want := v[field], theirs(f, field)
			if strings.Contains(field, "|") { // tshark's order across names is lost
				slices.Sort(got)
				slices.Sort(want)
			}
			if field == "isup.parameter_type" { // it counts the end mark
				want = slices.DeleteFunc(want, func(code string) bool { return code == "0" })
			}
			// INAP's numbers and causes also go under ISUP's names.
			if excused.MatchString(field) || strings.HasPrefix(field, "isup.") && f.Has("sccp") {
				continue
			}
			if values += len(want); !slices.Equal(got, want) {
				t.Errorf("%s: %s is %q, and %q in tshark", describe(f.Number), field, got, want)
			}
		}
	}
	t.Logf("%d messages, %d values compared, %d refusals", messages, values, refusals)
	return messages, refusals
}

func frameNumber(frame int) string { return fmt.Sprint("frame ", frame) }

func TestPublicCapturesReadAsInTshark(t *testing.T) {
	paths, _ := filepath.Glob(filepath.Join(filepath.Dir(reference.Capture(t, "camel2.pcap")), "*cap*"))
	wantRefusals := map[string]int{"ansi_tcap_over_itu_sccp_over_mtp3_over_mtp2.pcap": 1, "MobileOriginatingCall_AMR.cap": 2}
	for _, path := range paths {
		t.Run(filepath.Base(path), func(t *testing.T) {
			t.Parallel()
			if messages, refusals := compare(t, path, frameNumber); messages == 0 || refusals != wantRefusals[filepath.Base(path)] {
				t.Errorf("%d messages and %d refusals", messages, refusals)
			}
		})
	}
}

func TestPublicVectorsReadAsInTshark(t *testing.T) {
	t.Parallel()
	var messages [][]byte
	var sources []string
	for _, layer := range []string{"m3ua", "sccp", "tcap"} {
		for _, v := range reference.Vectors(t, layer) {
			switch layer {
			case "tcap":
				var ssn uint8
				if _, err := fmt.Sscanf(v.Notes[strings.LastIndex(v.Notes, "SSN"):], "SSN %d", &ssn); err != nil {
					t.Fatalf("%s: %v", v.Source, err)
				}
				v.Bytes = tsharktest.InSCCP(ssn, v.Bytes)
				fallthrough
			case "sccp":
				v.Bytes = tsharktest.InM3UA(m3ua.SISCCP, v.Bytes)
			}
			messages, sources = append(messages, v.Bytes), append(sources, filepath.Base(v.Source))
		}
	}
	count, refusals := compare(t, tsharktest.Pcap(t, messages), func(frame int) string { return sources[frame-1] })
	if count != len(messages) || refusals != 1 {
		t.Errorf("%d of %d messages read, with %d refusals", count, len(messages), refusals)
	}
}

// The public material has no network management, no M2PA and no congestion.
func TestOtherMessagesReadAsInTshark(t *testing.T) {
	t.Parallel()
	affected, contexts := []m3ua.PointCodes{{Mask: 3, Code: 2000}, {Code: 77}}, []uint32{4, 5}
	congested := sccp.Management{Type: sccp.SSC, SSN: 1, PC: 77, Congestion: 5}.Message(77, 2000)
	ssc, _ := congested.Encode()
	var messages []capture.Message
	for _, m := range []m3ua.Message{
		{Kind: m3ua.ERR, ErrorCode: m3ua.InvalidRoutingContext, RoutingContexts: contexts, Diagnostic: []byte{1, 2}},
		{Kind: m3ua.NTFY, Status: m3ua.StatusASPFailure, ASPID: m3ua.Some(9), Info: "gone"},
		{Kind: m3ua.DUNA, Affected: affected, NetworkAppearance: m3ua.Some(0)},
		{Kind: m3ua.SCON, Affected: affected, ConcernedDestination: m3ua.Some(8), CongestionLevel: m3ua.Some(2)},
		{Kind: m3ua.DUPU, Affected: affected[1:], User: 5, Cause: m3ua.CauseInaccessible},
		{Kind: m3ua.REGREQ, RoutingKeys: []m3ua.RoutingKey{{
			LocalID: 3, TrafficMode: m3ua.Loadshare, Destinations: []m3ua.KeyDestination{{DPC: affected[1], ServiceIndicators: []byte{3, 5}, OPCs: affected}},
		}}},
		{Kind: m3ua.REGRSP, Registrations: []m3ua.Registration{{LocalID: 3, Status: m3ua.RegistrationDenied, RoutingContext: 6}}},
		{Kind: m3ua.DEREGRSP, Deregistrations: []m3ua.Deregistration{{RoutingContext: 6, Status: m3ua.DeregistrationStillActive}}},
		{Kind: m3ua.DATA, Data: m3ua.Data{CorrelationID: m3ua.Some(7), Transfer: m3ua.Transfer{OPC: 77, DPC: 2000, SI: 3, NI: 2, MP: 1, SLS: 9, UserData: ssc}}},
	} {
		messages = append(messages, capture.Message{Data: m.Append(nil)})
	}
	msu := append([]byte{0x93, 0xd0, 0x47, 0x13, 0x90}, ssc...)
	messages = append(messages,
		capture.Message{Protocol: capture.M2PA, Data: slices.Concat([]byte{1, 0, 11, 1, 0, 0, 0, byte(17 + len(msu))}, make([]byte, 9), msu)},
		capture.Message{Protocol: capture.M2UA, Data: slices.Concat(
			[]byte{1, 0, 6, 1, 0, 0, 0, byte(21 + len(msu)), 0, 1, 0, 8, 0, 0, 0, 1, 3, 1, 0, byte(5 + len(msu)), 0}, msu)},
	)
	path := filepath.Join(t.TempDir(), "x.pcap")
	file, err := os.Create(path)
	if err != nil {
		t.Fatal(err)
	}
	w, err := capture.NewWriter(file)
	for _, m := range messages {
		m.Src, m.Dst = switchAddress, platformAddress
		err = errors.Join(err, w.Write(m))
	}
	if err = errors.Join(err, file.Close()); err != nil {
		t.Fatal(err)
	}
	if count, refusals := compare(t, path, frameNumber); count != len(messages) || refusals != 0 {
		t.Errorf("%d of %d messages read, with %d refusals", count, len(messages), refusals)
	}
}

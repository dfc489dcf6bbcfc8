package dissect_test

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"unicode"

	"github.com/chappe/chappe/internal/capture"
	"github.com/chappe/chappe/internal/dissect"
	"github.com/chappe/chappe/internal/ss7/ber"
	"github.com/chappe/chappe/internal/ss7/inap"
	"github.com/chappe/chappe/internal/ss7/m3ua"
	"github.com/chappe/chappe/internal/ss7/pointcode"
	"github.com/chappe/chappe/internal/ss7/sccp"
	"github.com/chappe/chappe/internal/ss7/tcap"
	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
)

var (
	switchAddress   = netip.MustParseAddrPort("192.0.2.1:2905")
	platformAddress = netip.MustParseAddrPort("192.0.2.2:2905")

	cs3, cap2, cap4 = ber.MustOID("0.0.17.1238.3.4.0"), ber.MustOID("0.4.0.0.1.0.50.1"), ber.MustOID("0.4.0.0.1.23.3.4")
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func carry(from, to pointcode.Code, m sccp.Message) capture.Message {
	m.Called, m.Calling = sccp.SSNAddress(to, 241), sccp.SSNAddress(from, 241)
	data := m3ua.Data{Transfer: m3ua.Transfer{OPC: uint32(from), DPC: uint32(to), SI: m3ua.SISCCP, UserData: must(m.Encode())}}
	return capture.Message{Src: switchAddress, Dst: platformAddress, Data: data.Append(nil)}
}

func udt(from, to pointcode.Code, m tcap.Message) capture.Message {
	return carry(from, to, sccp.Message{Type: sccp.UDT, Data: must(m.Append(nil))})
}

func begin(id uint32, context ber.OID, components ...tcap.Component) tcap.Message {
	m := tcap.Message{Type: tcap.Begin, OTID: tcap.ID(id), Components: components}
	if context != "" {
		m.Dialogue = tcap.DialoguePortion{Kind: tcap.AARQ, Context: context}
	}
	return m
}

func next(from, to uint32, components ...tcap.Component) tcap.Message {
	return tcap.Message{Type: tcap.Continue, OTID: tcap.ID(from), DTID: tcap.ID(to), Components: components}
}

func invoke(id int8, op *inapv1.Operation) tcap.Component {
	code, parameter, err := inap.EncodeOperation(nil, inapv1.Dialect_DIALECT_ITU_CS3, op)
	return must(tcap.Component{Kind: tcap.Invoke, InvokeID: id, Operation: tcap.Code{Local: code}, Parameter: parameter}, err)
}

func international(digits string) *inapv1.Number {
	return &inapv1.Number{Digits: digits, Nature: inapv1.Nature_NATURE_INTERNATIONAL}
}

var (
	initialDP = invoke(1, &inapv1.Operation{Argument: &inapv1.Operation_InitialDp{InitialDp: &inapv1.InitialDPArg{
		ServiceKey: 110, CalledPartyNumber: international("878100"),
		CallingPartyNumber: &inapv1.Number{Digits: "7700900123", Nature: inapv1.Nature_NATURE_NATIONAL},
	}}})
	connect = invoke(1, &inapv1.Operation{Argument: &inapv1.Operation_Connect{Connect: &inapv1.ConnectArg{
		DestinationRoutingAddress: []*inapv1.Number{international("442079460001")},
	}}})
	announcement = invoke(2, &inapv1.Operation{Argument: &inapv1.Operation_PlayAnnouncement{PlayAnnouncement: &inapv1.PlayAnnouncementArg{
		InformationToSend: &inapv1.InformationToSend{Information: &inapv1.InformationToSend_InbandInfo{InbandInfo: &inapv1.InbandInfo{
			MessageId: &inapv1.MessageID{Message: &inapv1.MessageID_Text{Text: &inapv1.MessageText{MessageContent: "a\n\x1b[2J"}}},
		}}},
	}}})
	activityTest = tcap.Component{Kind: tcap.Invoke, InvokeID: 3, Operation: tcap.Code{Local: inap.OpActivityTest}}
	// pin is the result of a prompt, with the digits 7531 in BCD.
	pin = tcap.Component{
		Kind: tcap.ReturnResultLast, InvokeID: 4, HasOperation: true,
		Operation: tcap.Code{Local: inap.OpPromptAndCollectUserInformation}, Parameter: []byte{0x80, 3, 0, 0x57, 0x13},
	}
)

type step struct {
	in    capture.Message
	title string
}

func call() []step {
	garbled := connect
	garbled.Parameter = []byte{4, 0}
	return []step{
		{capture.Message{Data: (&m3ua.Message{Kind: m3ua.DUNA, Affected: []m3ua.PointCodes{{Mask: 3, Code: 2000}}}).Append(nil)}, "DUNA 2000 to 2007"},
		{udt(1, 2, begin(7, cs3, initialDP)), "Begin: InitialDP key 110, +878100 from 7700900123 (national)"},
		{udt(2, 1, next(7, 7, connect, announcement, activityTest)), `Continue: Connect +442079460001; PlayAnnouncement "a\n\x1b[2J"; ActivityTest`},
		{udt(1, 2, next(7, 7, tcap.Component{Kind: tcap.ReturnResultLast, InvokeID: 3}, pin)),
			"Continue: ActivityTest result; PromptAndCollectUserInformation result digits hidden"},
		{udt(1, 2, next(7, 7, tcap.Component{Kind: tcap.ReturnError, InvokeID: 1, Error: tcap.Code{Local: inap.ErrorTaskRefused}, Parameter: []byte{10, 1, 2}})),
			"Continue: Connect failed: TaskRefused (congestion)"},
		{udt(2, 1, next(7, 7, tcap.Component{Kind: tcap.Reject, InvokeID: 1, Problem: tcap.MistypedArgument})),
			"Continue: Reject of InitialDP (invoke: mistypedParameter)"},
		{udt(2, 1, next(7, 7, garbled, tcap.Component{Kind: tcap.Invoke, Operation: tcap.Code{Local: -3}})),
			"Continue: Connect (not understood); Operation -3 (not understood)"},
		{udt(2, 1, tcap.Message{Type: tcap.Abort, DTID: tcap.ID(7), ProviderAbort: true, Cause: tcap.ResourceLimitation}), "Abort: resourceLimitation"},
		{udt(1, 2, begin(8, ber.MustOID("0.4.0.0.1.0.2.3"), connect)), "Begin: Operation 20"},
		{carry(2, 1, sccp.Message{Type: sccp.UDTS, Cause: 4, Data: must(new(begin(9, "", activityTest)).Append(nil))}),
			"UDTS: unequipped user, returning ActivityTest"},
		{capture.Message{Protocol: capture.M2PA, Data: slices.Concat([]byte{1, 0, 11, 2, 0, 0, 0, 20}, make([]byte, 11), []byte{4})}, "M2PA link status: ready"},
		{capture.Message{Protocol: capture.M2UA, Data: []byte{1, 0, 6, 1, 0, 0, 0, 20, 3, 0, 0, 10, 0x85, 1, 2, 3, 4, 9, 0, 0}}, "ISUP, not understood"},
		{capture.Message{Protocol: capture.MTP2, Data: []byte{1, 2, 7, 0x85, 1, 2, 3, 4, 9, 9, 0xcc, 0xcc}}, "ISUP, not understood"},
		{capture.Message{Protocol: capture.MTP3, Data: []byte{0x83, 1}}, "MTP3, not understood"},
	}
}

func TestTitles(t *testing.T) {
	d := dissect.New(dissect.Options{})
	for _, s := range call() {
		if got := d.Dissect(s.in).Title(); got != s.title {
			t.Errorf("got  %s\nwant %s", got, s.title)
		}
	}
}

func TestJSONAndText(t *testing.T) {
	in := udt(2, 1, tcap.Message{Type: tcap.End, DTID: tcap.ID(7), Components: []tcap.Component{connect}})
	m := dissect.New(dissect.Options{}).Dissect(in)
	const want = `{"source":"192.0.2.1:2905","destination":"192.0.2.2:2905","protocol":"M3UA","summary":"Connect +442079460001",` +
		`"m3ua":{"type":"DATA"},"mtp":{"opc":2,"dpc":1,"si":3,"ni":0,"priority":0,"sls":0},` +
		`"sccp":{"type":"UDT","class":0,"called":{"route_on":"ssn","pc":1,"ssn":241},"calling":{"route_on":"ssn","pc":2,"ssn":241},"length":32},` +
		`"tcap":{"type":"End","dtid":"00000007","dialect":"ITU CS-3","components":[{"type":"invoke","invoke_id":1,"opcode":20,"operation":"connect",` +
		`"value":{"destination_routing_address":[{"digits":"442079460001","nature":"NATURE_INTERNATIONAL","plan":"NUMBERING_PLAN_E164"}]}}]}}`
	if got := string(must(json.Marshal(m))); got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
	const text = `  M3UA    DATA, 192.0.2.1:2905 > 192.0.2.2:2905, stream 0
  MTP     opc 2, dpc 1, si 3, ni 0, priority 0, sls 0
  SCCP    UDT, class 0, length 32
          called  pc 1 ssn 241
          calling pc 2 ssn 241
  TCAP    End, dtid 00000007, dialect ITU CS-3
          invoke, invoke id 1, opcode 20, operation connect
            destination_routing_address: +442079460001
`
	if got := m.Layers(); got != text {
		t.Errorf("got\n%swant\n%s", got, text)
	}
}

func TestEachDialogueKeepsItsContext(t *testing.T) {
	d := dissect.New(dissect.Options{})
	// Three switches use one transaction id.
	d.Dissect(udt(1, 9, begin(7, cs3)))
	d.Dissect(udt(2, 9, begin(7, cap2)))
	d.Dissect(udt(3, 9, begin(7, "")))
	d.Dissect(udt(4, 9, begin(8, cap2)))
	for _, c := range []struct {
		in   capture.Message
		want string
	}{
		{udt(9, 2, next(20, 7, activityTest)), "CAP v2"},
		{udt(9, 1, next(10, 7, activityTest)), "ITU CS-3"},
		{udt(9, 3, next(30, 7, activityTest)), "ETSI CS-1"},
		{udt(2, 9, tcap.Message{Type: tcap.End, DTID: tcap.ID(20), Components: []tcap.Component{activityTest}}), "CAP v2"},
		{udt(9, 5, next(40, 8, activityTest)), "CAP v2"}, // answered through a relay
		{udt(2, 9, begin(7, "", activityTest)), "ETSI CS-1"},
	} {
		if m := d.Dissect(c.in); m.TCAP.Dialect != c.want {
			t.Errorf("%s is read as %s, want %s", m.Headline(), m.TCAP.Dialect, c.want)
		}
	}
}

func segments(m tcap.Message, size int) (out []capture.Message) {
	parts := slices.Collect(slices.Chunk(must(m.Append(nil)), size))
	for i, part := range parts {
		out = append(out, carry(1, 2, sccp.Message{
			Type: sccp.XUDT, Class: 1, HopCounter: 15, Data: part, HasSegmentation: true,
			Segmentation: sccp.Segmentation{First: i == 0, Remaining: uint8(len(parts) - 1 - i), Reference: sccp.Reference(m.OTID.Value)},
		}))
	}
	return out
}

func TestSegmentsAreReassembled(t *testing.T) {
	a, b := segments(begin(1, "", connect), 12), segments(begin(2, "", activityTest), 12)
	d := dissect.New(dissect.Options{})
	for i, s := range []step{
		{a[0], "XUDT, a segment with 2 to follow"}, {b[0], "XUDT, a segment with 1 to follow"},
		{a[2], "XUDT, a segment with 0 to follow, not understood"}, {a[1], "XUDT, a segment with 1 to follow"},
		{b[1], "Begin: ActivityTest"}, {a[2], "Begin: Connect +442079460001"}, {a[2], "XUDT, a segment with 0 to follow, not understood"},
	} {
		if got := d.Dissect(s.in).Title(); got != s.title {
			t.Errorf("segment %d: got %q, want %q", i, got, s.title)
		}
	}
}

func TestKeyedDigitsAreHiddenWhereverTheyAre(t *testing.T) {
	mistyped, notLast, ia5 := pin, pin, pin
	mistyped.Parameter, notLast.Kind, ia5.Parameter = []byte{0x89, 3, 0, 0x57, 0x13}, tcap.ReturnResultNotLast, []byte("\x81\x047531")
	script := invoke(5, &inapv1.Operation{Argument: &inapv1.Operation_ScriptEvent{ScriptEvent: &inapv1.ScriptEventArg{
		UiScriptId: &inapv1.Code{Code: &inapv1.Code_Local{Local: 1}}, UiScriptResult: pin.Parameter,
	}}})
	whole := must(new(next(1, 2, pin, activityTest)).Append(nil))
	badSCCP := udt(1, 2, next(1, 2, pin))
	badSCCP.Data[26] = 0xff // the first pointer
	for name, in := range map[string]capture.Message{
		"a result":           udt(1, 2, next(1, 2, pin)),
		"characters":         udt(1, 2, next(1, 2, ia5)),
		"a mistyped result":  udt(1, 2, next(1, 2, mistyped)),
		"a partial result":   udt(1, 2, next(1, 2, notLast)),
		"a script's result":  udt(1, 2, next(1, 2, script)),
		"an unknown context": udt(1, 2, begin(1, cap4, pin)),
		"a segment":          segments(next(1, 2, pin, activityTest), len(whole)-2)[0],
		"damaged TCAP":       carry(1, 2, sccp.Message{Type: sccp.UDT, Data: whole[:len(whole)-2]}),
		"TCAP without a tag": carry(1, 2, sccp.Message{Type: sccp.UDT, Data: whole[1:]}),
		"damaged SCCP":       badSCCP,
		"an M3UA error":      {Data: (&m3ua.Message{Kind: m3ua.ERR, ErrorCode: m3ua.ProtocolError, Diagnostic: whole}).Append(nil)},
	} {
		for _, show := range []bool{false, true} {
			m := dissect.New(dissect.Options{ShowSecrets: show}).Dissect(in)
			all := m.Headline() + m.Layers() + string(must(json.Marshal(m)))
			shown := slices.ContainsFunc([]string{"7531", "5713", hex.EncodeToString([]byte("7531")), "gAMAVxM"}, func(s string) bool { return strings.Contains(all, s) })
			if shown != show || m.Hidden == show {
				t.Errorf("%s with ShowSecrets %v:\n%s", name, show, all)
			}
		}
	}
}

func TestMTP2CheckBitsAreNotData(t *testing.T) {
	unit := append([]byte{1, 2, 63, 0x85, 1, 2, 3, 4}, bytes.Repeat([]byte{9}, 70)...)
	for trailer, want := range map[string]int{"": 70, "\x8b\x1b": 70, "\x00\x00": 72} {
		in := capture.Message{Protocol: capture.MTP2, Data: append(unit, trailer...)}
		if got := len(dissect.New(dissect.Options{}).Dissect(in).Data); got != want {
			t.Errorf("with %x after it, the unit has %d octets of data, want %d", trailer, got, want)
		}
	}
}

// describable fails unless a message gives JSON, and text that cannot steer a terminal.
func describable(t *testing.T, d *dissect.Dissector, in capture.Message) {
	t.Helper()
	m := d.Dissect(in)
	if _, err := json.Marshal(m); err != nil || m.Summary == "" {
		t.Errorf("%x: summary %q, JSON error %v", in.Data, m.Summary, err)
	}
	if text := m.Headline() + strings.ReplaceAll(m.Layers(), "\n", ""); strings.ContainsFunc(text, unicode.IsControl) {
		t.Errorf("%x: a control character in %q", in.Data, text)
	}
}

func TestDamagedMessagesAreDescribed(t *testing.T) {
	random, d := rand.New(rand.NewPCG(1, 2)), dissect.New(dissect.Options{})
	for _, s := range call() {
		for range 400 {
			in := s.in
			in.Data = slices.Clone(in.Data)
			for range 1 + random.IntN(3) {
				in.Data[random.IntN(len(in.Data))] ^= 1 << random.IntN(8)
			}
			describable(t, d, in)
		}
	}
}

func FuzzDissect(f *testing.F) {
	parts := segments(begin(1, "", connect), 20)
	f.Add(uint8(capture.M3UA), parts[0].Data, parts[1].Data)
	for _, s := range call() {
		f.Add(uint8(s.in.Protocol), call()[1].in.Data, s.in.Data)
	}
	f.Fuzz(func(t *testing.T, protocol uint8, first, second []byte) {
		d := dissect.New(dissect.Options{ShowSecrets: protocol > 127})
		describable(t, d, capture.Message{Data: first})
		describable(t, d, capture.Message{Protocol: capture.Protocol(protocol) % (capture.MTP3 + 1), Data: second})
	})
}

package tcap

import (
	"bytes"
	"encoding/hex"
	"errors"
	"math/rand/v2"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/chappe/chappe/internal/ss7/ber"
)

var (
	cs1   = ber.MustOID("0.4.0.1.1.1.0.0")
	other = ber.MustOID("1.2.3")
	ours  = ID(0x01020304)
	peer  = TransactionID{0x07, 1}
	// external is a value in the abstract syntax 1.2.4.
	external = unhex("28 08 0602 2a04 a0 02 0500")
)

func unhex(text string) []byte {
	data, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	if err != nil {
		panic(err)
	}
	return data
}

// tlv spells out an element of under 128 octets.
func tlv(tag string, content ...string) string {
	joined := strings.Join(content, "")
	return tag + hex.EncodeToString([]byte{byte(len(unhex(joined)))}) + joined
}

func portion(apdu string) string { return tlv("6b", tlv("28", "0607 00118605010101", tlv("a0", apdu))) }

const cs1Name = "a109 0607 04000101010000"

func same[T any](t testing.TB, what string, got, want T) {
	if reflect.DeepEqual(got, want) { // far quicker
		return
	}
	t.Helper()
	if diff := cmp.Diff(want, got, cmpopts.EquateEmpty()); diff != "" {
		t.Errorf("%s (-want +got):\n%s", what, diff)
	}
}

func invoke(id int8, operation int32) Component {
	return Component{Kind: Invoke, InvokeID: id, HasOperation: true, Operation: Code{Local: operation}}
}

var samples = []struct {
	name, data string
	message    Message
}{
	{"a bare Begin", "62 03 480107", Message{Type: Begin, OTID: peer}},
	{"ids of 2 and 3 octets", "65 09 48020007 4903000102", Message{Type: Continue, OTID: TransactionID{7, 2}, DTID: TransactionID{0x102, 3}}},
	{
		"AARQ", tlv("62", "480401020304", portion(tlv("60", "80020780", cs1Name)), "6c0a a108 020101 020100 3000"),
		Message{Type: Begin, OTID: ours, Dialogue: DialoguePortion{Kind: AARQ, Context: cs1}, Components: []Component{
			{Kind: Invoke, InvokeID: 1, HasOperation: true, Parameter: unhex("3000")},
		}},
	},
	{
		"no protocol version, and broken user information", tlv("62", "480107", portion(tlv("60", cs1Name, "be03 287f01"))),
		Message{Type: Begin, OTID: peer, Dialogue: DialoguePortion{Kind: AARQ, Version: VersionOmitted, Context: cs1, UserInformation: unhex("287f01")}},
	},
	{
		"AARE", tlv("67", "490107", portion(tlv("61", "80020780", cs1Name, "a203020101 a305a103020102"))),
		Message{Type: Abort, DTID: peer, Dialogue: DialoguePortion{Kind: AARE, Context: cs1, Rejected: true, Diagnostic: DiagnosticContextNotSupported}},
	},
	{"ABRT", tlv("67", "490107", portion("6403 800101")), Message{Type: Abort, DTID: peer, Dialogue: DialoguePortion{Kind: ABRT, FromProvider: true}}},
	{"P-Abort", "67 06 490107 4a0104", Message{Type: Abort, DTID: peer, ProviderAbort: true, Cause: ResourceLimitation}},
	{"user data", "67 0f 490107 6b0a 2808 06022a04 a0020500", Message{Type: Abort, DTID: peer, Dialogue: DialoguePortion{Kind: UserData, UserInformation: external}}},
	{
		"AUDT, a linked id and a negative code", tlv("61", tlv("6b", tlv("28", "0607 00118605010201", tlv("a0", tlv("60", "80020780", cs1Name)))), "6c0b a109 020180 80017f 0201fe"),
		Message{Type: Unidirectional, Dialogue: DialoguePortion{Kind: AUDT, Context: cs1}, Components: []Component{
			{Kind: Invoke, InvokeID: -128, Linked: true, LinkedID: 127, HasOperation: true, Operation: Code{Local: -2}},
		}},
	},
	{
		"the answers", tlv("64", "490107", tlv("6c", "a70a 020101 3005 020130 0500", "a203 020101", "a309 020102 06022a03 0500", "a406 020103 810105", "a405 0500 800102")),
		Message{Type: End, DTID: peer, Components: []Component{
			{Kind: ReturnResultNotLast, InvokeID: 1, HasOperation: true, Operation: Code{Local: 48}, Parameter: unhex("0500")},
			{Kind: ReturnResultLast, InvokeID: 1},
			{Kind: ReturnError, InvokeID: 2, Error: Code{Global: other}, Parameter: unhex("0500")},
			{Kind: Reject, InvokeID: 3, Problem: UnrecognizedLinkedID},
			{Kind: Reject, NoInvokeID: true, Problem: BadlyStructuredComponent},
		}},
	},
	{
		"long lengths at every depth", "64 8192 490107 6c 818c a1 8189 020101 020122 04 8180" + strings.Repeat("aa", 128),
		Message{Type: End, DTID: peer, Components: []Component{
			{Kind: Invoke, InvokeID: 1, HasOperation: true, Operation: Code{Local: 34}, Parameter: unhex("048180" + strings.Repeat("aa", 128))},
		}},
	},
}

func TestValuesAndBytes(t *testing.T) {
	for _, s := range samples {
		m, err := Decode(unhex(s.data))
		if err != nil {
			t.Errorf("%s: %v", s.name, err)
		}
		same(t, s.name, m, s.message)
		if data, err := s.message.Append(nil); err != nil || !bytes.Equal(data, unhex(s.data)) {
			t.Errorf("%s: wrote %x, %v", s.name, data, err)
		}
	}
}

func TestLooseEncodingsAreReadAndParametersRelayedUnchanged(t *testing.T) {
	const parameter = "30 80 80 8101 2a a1 80 0000 0000"
	m, err := Decode(unhex("62 80" + "68 80 040107 0000" +
		"6b 80 28 80 0607 00118605010101 020101 81 82000f 60 80" + cs1Name + "0000 0000 0000" +
		"6c 80 a1 80 0202 0001 8100 020100" + parameter + "0000 0000" + "0000"))
	if err != nil {
		t.Fatal(err)
	}
	same(t, "the message", m, Message{
		Type: Begin, OTID: peer, Dialogue: DialoguePortion{Kind: AARQ, Version: VersionOmitted, Context: cs1},
		Components: []Component{{Kind: Invoke, InvokeID: 1, HasOperation: true, Parameter: unhex(parameter)}},
	})
	if data, err := m.Append(nil); err != nil || !bytes.HasSuffix(data, unhex(parameter)) {
		t.Errorf("relayed as %x, %v", data, err)
	}

	m, err = Decode(unhex(tlv("62", "480107", portion(tlv("60", cs1Name, "be7f 2801")), "6c00")))
	if err != nil || !bytes.Equal(m.Dialogue.UserInformation, unhex("2801")) {
		t.Errorf("user information with a wrong length: %+v, %v", m, err)
	}
}

func TestANSIIsRefusedAsSuch(t *testing.T) {
	for _, first := range []byte{0xe1, 0xe2, 0xe3, 0xe4, 0xe5, 0xe6, 0xf6} {
		if _, err := Decode([]byte{first, 2, 0xc7, 0}); !errors.Is(err, ErrANSI) {
			t.Errorf("%x: %v", first, err)
		}
	}
}

func TestWhatCannotBeSentIsRefused(t *testing.T) {
	with := func(c Component) Message { return Message{Type: End, DTID: peer, Components: []Component{c}} }
	for name, m := range map[string]Message{
		"no type":            {},
		"no id":              {Type: Begin},
		"an empty Uni":       {Type: Unidirectional},
		"a cause in an End":  {Type: End, DTID: peer, ProviderAbort: true},
		"no context":         {Type: Begin, OTID: peer, Dialogue: DialoguePortion{Kind: AARQ}},
		"bad user data":      {Type: Abort, DTID: peer, Dialogue: DialoguePortion{Kind: UserData, UserInformation: unhex("0500")}},
		"a local primitive":  with(Component{Kind: Timeout}),
		"two parameters":     with(Component{Kind: Invoke, Parameter: unhex("0500 0500")}),
		"an unknown problem": with(Component{Kind: Reject, Problem: 0x400}),
		"too many octets":    with(Component{Kind: Invoke, Parameter: append(unhex("04 821000"), make([]byte, 0x1000)...)}),
	} {
		if data, err := m.Append(nil); err == nil {
			t.Errorf("%s: wrote %x", name, data)
		}
	}
}

// survive holds for any bytes: what decodes encodes to the same meaning, and a dialogue in any state answers soundly.
func survive(t *testing.T, data []byte) {
	m, err := Decode(data)
	if err == nil && m.Dialogue.Version != VersionOther && len(data) < MaxMessageSize-8 && (m.Type != Unidirectional || len(m.Components) > 0) {
		again, err := m.Append(nil)
		if err != nil {
			t.Fatalf("%x: %v", data, err)
		}
		decoded, _ := Decode(again)
		same(t, hex.EncodeToString(data), decoded, m)
	}
	for state := range Ended + 1 {
		d := dialogueIn(t, state)
		m, err := Decode(data)
		_, reply := d.Receive(&m, err, start)
		if _, err := Decode(reply); reply != nil && err != nil {
			t.Fatalf("%x was answered with %x: %v", data, reply, err)
		}
		if d.State == Active || d.State == InitiationReceived {
			if _, err := d.Send(Request{Primitive: TCEnd}, start); err != nil {
				t.Fatalf("after %x: %v", data, err)
			}
		}
	}
}

func TestDamagedMessages(t *testing.T) {
	r := rand.New(rand.NewPCG(3, 4))
	for range 5000 {
		data := unhex(samples[r.IntN(len(samples))].data)
		for range 1 + r.IntN(2) {
			data[r.IntN(len(data))] = []byte{0, 0x80, 0xff, byte(r.IntN(8)), byte(r.Uint32())}[r.IntN(5)]
		}
		survive(t, data[:len(data)-r.IntN(8)/7])
	}
}

func FuzzDecode(f *testing.F) {
	for _, s := range samples {
		f.Add(unhex(s.data))
	}
	f.Fuzz(survive)
}

func query(tb testing.TB) func() {
	begin := unhex(samples[2].data)
	connect := []Component{{Kind: Invoke, InvokeID: 1, Operation: Code{Local: 20}, Class: 2, Timeout: time.Second, Parameter: unhex("3000")}}
	return func() {
		d := Dialogue{Local: ours}
		m, err := Decode(begin)
		d.Receive(&m, err, start)
		if _, err := d.Send(Request{Primitive: TCEnd, Components: connect}, start); err != nil {
			tb.Fatal(err)
		}
	}
}

func TestAQueryAllocatesItsContextItsComponentsAndItsAnswer(t *testing.T) {
	if n := testing.AllocsPerRun(10, query(t)); n > 3 {
		t.Errorf("%v allocations", n)
	}
}

func BenchmarkQuery(b *testing.B) {
	b.ReportAllocs()
	for run := query(b); b.Loop(); {
		run()
	}
}

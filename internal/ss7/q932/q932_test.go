package q932_test

import (
	"bytes"
	"encoding/hex"
	"errors"
	"math/rand/v2"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/chappe/chappe/internal/capture"
	"github.com/chappe/chappe/internal/capture/tsharktest"
	"github.com/chappe/chappe/internal/ss7/ber"
	"github.com/chappe/chappe/internal/ss7/q763"
	"github.com/chappe/chappe/internal/ss7/q932"
	"github.com/chappe/chappe/internal/ss7/tcap"
)

func octets(text string) []byte {
	b, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	if err != nil {
		panic(err)
	}
	return b
}

var (
	operation = tcap.Code{Global: ber.MustOID("2.999.1")}
	basic     = q932.Reference{Value: 5, Length: 1}
)

var messages = []struct {
	message q932.Message
	octets  string
	tshark  map[string]string
}{
	{
		q932.Message{
			Type: q932.Register, Reference: basic, BearerCapability: octets("8890"), Display: "Hi",
			Components: []tcap.Component{{Kind: tcap.Invoke, InvokeID: 3, HasOperation: true, Operation: operation, Parameter: octets("0401aa")}},
			Calling:    &q932.Number{Digits: "2079460456", Type: q932.TypeNational, Plan: q932.PlanE164, Presentation: 1, Screening: 3},
			Called:     q932.NumberOf("+87810"), CallingSubaddress: octets("805031"), HighLayerCompatibility: octets("9181"),
		},
		"08 01 05 64 04028890 1c0e91 a10b 020103 0603883701 0401aa 28024869 6c0c21a3 32303739343630343536 6d03805031 700691 3837383130 7d029181",
		map[string]string{
			"q931.message_type": "0x64", "q931.call_ref": "05", "q932.ros.present": "3", "q932.ros.global": "2.999.1",
			"q932.ros.argument": "0401aa", "q931.calling_party_number.digits": "2079460456", "q931.called_party_number.digits": "87810",
			"q931.presentation_ind": "0x01", "q931.screening_ind": "0x03", "q931.number_type": "0x02,0x01",
			"q931.display_information": "Hi", "q931.information_transfer_capability": "0x08", "q931.high_layer_characteristics": "0x01",
		},
	},
	{
		q932.Message{Type: q932.Facility, Reference: q932.Reference{Value: 0x1234, ToOrigin: true, Length: 2}, Components: []tcap.Component{
			{Kind: tcap.ReturnResultLast, InvokeID: 3, HasOperation: true, Operation: operation, Parameter: octets("0500")},
			{Kind: tcap.Reject, InvokeID: -1, Problem: tcap.MistypedArgument},
		}},
		"08 02 9234 62 1c1791 a20c 020103 3007 0603883701 0500 a406 0201ff 810102",
		map[string]string{"q931.message_type": "0x62", "q931.call_ref": "1234", "q932.ros.present": "3,-1", "q932.ros.invoke": "2", "q932.ros.result": "0500"},
	},
	{
		q932.Message{
			Type: q932.Release, Reference: basic, Cause: &q763.Cause{Value: 29, Location: 2},
			Components: []tcap.Component{{Kind: tcap.ReturnError, InvokeID: 1, Error: operation}},
		},
		"08 01 05 4d 0802829d 1c0b91 a308 020101 0603883701",
		map[string]string{"q931.message_type": "0x4d", "q931.cause_value": "29", "q931.cause_location": "2", "q932.ros.errcode": "1"},
	},
	{
		q932.Message{Type: q932.ReleaseComplete, Reference: basic.Reverse(), USI: &q932.USI{Local: []byte{1}, Data: octets("aabb")}},
		"08 01 85 5a 9e 7e05 040101 aabb",
		map[string]string{"q931.message_type": "0x5a", "q931.data": "040101aabb"},
	},
	{
		q932.Message{Type: q932.Facility, USI: &q932.USI{Global: operation.Global, Data: []byte{7}}},
		"08 00 62 9e 7e06 0603883701 07",
		map[string]string{"q931.call_ref_len": "0", "q931.data": "060388370107"},
	},
}

func TestOctets(t *testing.T) {
	for _, c := range messages {
		if got, err := c.message.Encode(); err != nil || !bytes.Equal(got, octets(c.octets)) {
			t.Errorf("%v is %x, %v; want %s", c.message.Type, got, err, c.octets)
		}
		got, err := q932.Decode(octets(c.octets))
		if diff := cmp.Diff(c.message, got); err != nil || diff != "" {
			t.Errorf("%s: %v\n%s", c.octets, err, diff)
		}
	}
}

func TestWiresharkAgrees(t *testing.T) {
	var file bytes.Buffer
	w, _ := capture.NewWriter(&file)
	var fields []string
	for _, c := range messages {
		data, _ := c.message.Encode()
		end := netip.MustParseAddrPort("192.0.2.1:1720")
		if err := w.Write(capture.Message{Src: end, Dst: end, Protocol: capture.Q931, Data: data}); err != nil {
			t.Fatal(err)
		}
		for field := range c.tshark {
			fields = append(fields, field)
		}
	}
	path := filepath.Join(t.TempDir(), "q931.pcap")
	if err := os.WriteFile(path, file.Bytes(), 0o600); err != nil {
		t.Fatal(err)
	}
	frames := tsharktest.File(t, path, fields...)
	frames.Clean(t)
	for i, c := range messages {
		for field, want := range c.tshark {
			if got := frames[i].Get(field); got != want {
				t.Errorf("message %d: %s is %q, want %q", i, field, got, want)
			}
		}
	}
}

func TestWhatIsSkipped(t *testing.T) {
	// Sending complete, an empty cause, two causes, a notification, and after a locking shift no Facility.
	m, err := q932.Decode(octets("08 01 05 4d a1 0800 08028090 08028091 270180 95 1c0100 6c0100"))
	want := q932.Message{Type: q932.Release, Reference: basic, Cause: &q763.Cause{Value: 16}}
	if diff := cmp.Diff(want, m); err != nil || diff != "" {
		t.Errorf("%v\n%s", err, diff)
	}
}

func TestBadMessages(t *testing.T) {
	for text, want := range map[string]error{
		"": q932.ErrHeader, "09 01 05 64": q932.ErrHeader, "08 03 000005 64": q932.ErrHeader, "08 02 0005": q932.ErrHeader,
		"08 01 05 05":    q932.ErrType,
		"08 01 05 62 1c": q932.ErrElement, "08 01 05 62 1c0591": q932.ErrElement, "08 01 05 62 1c0192": q932.ErrElement,
		"08 01 05 62 0f0100": q932.ErrElement, "08 01 05 4d 080180": q932.ErrElement, "08 01 05 64 700381311b": q932.ErrElement,
		"08 01 05 64 2801ff": q932.ErrElement, "08 01 05 62 9e 7e03020100": q932.ErrElement,
	} {
		if _, err := q932.Decode(octets(text)); !errors.Is(err, want) {
			t.Errorf("%q gives %v, want %v", text, err, want)
		}
	}
	_, err := q932.Decode(octets("08 01 05 62 1c0691 a103020107"))
	if fault := (*tcap.Fault)(nil); !errors.As(err, &fault) || fault.Reject.InvokeID != 7 || fault.Reject.Problem != tcap.MistypedComponent {
		t.Errorf("an invoke without an operation gives %v", err)
	}
	for want, m := range map[error]q932.Message{
		q932.ErrType:    {},
		q932.ErrHeader:  {Type: q932.Register, Reference: q932.Reference{Value: 128, Length: 1}},
		q932.ErrElement: {Type: q932.Register, Called: q932.NumberOf("1x1")},
		q932.ErrTooLong: {Type: q932.Register, Display: strings.Repeat("a", 200), USI: &q932.USI{Data: make([]byte, 60)}},
	} {
		if _, err := m.Encode(); !errors.Is(err, want) {
			t.Errorf("got %v, want %v", err, want)
		}
	}
}

func survives(t *testing.T, data []byte) {
	m, err := q932.Decode(data)
	if err != nil {
		return
	}
	again, err := m.Encode()
	if errors.Is(err, q932.ErrTooLong) {
		return
	}
	second, _ := q932.Decode(again)
	if diff := cmp.Diff(m, second, cmpopts.EquateEmpty()); err != nil || diff != "" {
		t.Fatalf("%x: %v\n%s", data, err, diff)
	}
}

func TestWhatIsReadCanBeWritten(t *testing.T) {
	random := rand.New(rand.NewPCG(9, 32))
	for range 5000 {
		data := octets(messages[random.IntN(len(messages))].octets)
		data[random.IntN(len(data))] = byte(random.Uint32())
		survives(t, data[:len(data)-random.IntN(2)])
	}
}

func FuzzDecode(f *testing.F) {
	for _, c := range messages {
		f.Add(octets(c.octets))
	}
	f.Fuzz(survives)
}

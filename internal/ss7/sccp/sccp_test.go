package sccp

import (
	"bytes"
	"encoding/hex"
	"errors"
	"math/rand/v2"
	"reflect"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/chappe/chappe/internal/ss7/m3ua"
)

func unhex(text string) []byte {
	b, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	if err != nil {
		panic(err)
	}
	return b
}

var (
	here    = Address{RouteOnSSN: true, SSN: 230}
	there   = SSNAddress(2000, 231)
	payload = []byte{0xaa, 0xbb}
	part    = Segmentation{First: true, InSequence: true, Remaining: 2, Reference: 0x070809}
)

const dlr, slr = 0x010203, 0x040506

// samples has every message type, with octets worked out from the tables of Q.713 §4.
var samples = []struct {
	wire string
	m    Message
}{
	{"01 060504 02 0200 0242e6", Message{Type: CR, SLR: slr, Class: 2, Called: here}},
	{"01 060504 03 0204 0242e6 090107 040443d007e7 0f02aabb 11010f 120105 00", Message{
		Type: CR, SLR: slr, Class: 3, Called: here, HasCredit: true, Credit: 7, Calling: there, Data: payload, HopCounter: 15, HasImportance: true, Importance: 5,
	}},
	{"02 030201 060504 03 01 090107 030242e6 00", Message{Type: CC, DLR: dlr, SLR: slr, Class: 3, HasCredit: true, Credit: 7, Called: here}},
	{"03 030201 13 00", Message{Type: CREF, DLR: dlr, Cause: 19}},
	{"04 030201 060504 0d 01 0f02aabb 00", Message{Type: RLSD, DLR: dlr, SLR: slr, Cause: 13, Data: payload}},
	{"05 030201 060504", Message{Type: RLC, DLR: dlr, SLR: slr}},
	{"06 030201 01 01 02aabb", Message{Type: DT1, DLR: dlr, More: true, Data: payload}},
	{"07 030201 0aff 01 02aabb", Message{Type: DT2, DLR: dlr, PS: 5, PR: 127, More: true, Data: payload}},
	{"08 030201 0c 09", Message{Type: AK, DLR: dlr, PR: 6, Credit: 9}},
	{"09 81 030509 0242e6 0443d007e7 02aabb", Message{Type: UDT, Class: 1, ReturnOnError: true, Called: here, Calling: there, Data: payload}},
	{"0a 04 030509 0242e6 0443d007e7 02aabb", Message{Type: UDTS, Cause: 4, Called: here, Calling: there, Data: payload}},
	{"0b 030201 01 02aabb", Message{Type: ED, DLR: dlr, Data: payload}},
	{"0c 030201", Message{Type: EA, DLR: dlr}},
	{"0d 030201 060504 02 00", Message{Type: RSR, DLR: dlr, SLR: slr, Cause: 2}},
	{"0e 030201 060504", Message{Type: RSC, DLR: dlr, SLR: slr}},
	{"0f 030201 03 00", Message{Type: ERR, DLR: dlr, Cause: 3}},
	{"10 030201 060504 03 0a0c 09", Message{Type: IT, DLR: dlr, SLR: slr, Class: 3, PS: 5, PR: 6, Credit: 9}},
	{"11 01 0f 04060a0c 0242e6 0443d007e7 02aabb 1004c2090807 00", Message{
		Type: XUDT, Class: 1, HopCounter: 15, Called: here, Calling: there, Data: payload, HasSegmentation: true, Segmentation: part,
	}},
	{"12 0c 0e 04060a00 0242e6 0443d007e7 02aabb", Message{Type: XUDTS, Cause: 12, HopCounter: 14, Called: here, Calling: there, Data: payload}},
	{"13 80 0f 0700 0800 0b00 0d00 0242e6 0443d007e7 0200aabb 120106 00", Message{
		Type: LUDT, ReturnOnError: true, HopCounter: 15, Called: here, Calling: there, Data: payload, HasImportance: true, Importance: 6,
	}},
	{"14 0e 0f 0700 0800 0b00 0000 0242e6 0443d007e7 0200aabb", Message{Type: LUDTS, Cause: 14, HopCounter: 15, Called: here, Calling: there, Data: payload}},
}

func TestEveryMessageType(t *testing.T) {
	seen := map[Type]bool{}
	for _, s := range samples {
		wire := unhex(s.wire)
		got, err := Decode(wire)
		if diff := cmp.Diff(s.m, got); err != nil || diff != "" {
			t.Errorf("decode %v: %v\n%s", s.m.Type, err, diff)
		}
		if out, err := s.m.Append([]byte{0xee}); err != nil || !bytes.Equal(out[1:], wire) || s.m.Len() != len(wire) {
			t.Errorf("encode %v: %x (%v, Len %d), want %x", s.m.Type, out[1:], err, s.m.Len(), wire)
		}
		seen[s.m.Type] = true
	}
	if len(seen) != 20 {
		t.Errorf("the samples cover %d types", len(seen))
	}
}

var addresses = []struct {
	wire, text string
	a          Address
}{
	{"00", "no address", Address{}},
	{"c3 ff3f 08", "pc 16383 ssn 8", Address{National: true, RouteOnSSN: true, HasPC: true, PC: 16383, SSN: 8}},
	{"04 83 2103", "gt 123 (nature 3)", Address{GT: GlobalTitle{Format: 1, Nature: 3, Digits: MustDigits("123")}}},
	{"0a 00 09 2143", "gt 1234 (tt 9)", Address{ZeroSSN: true, GT: GlobalTitle{Format: 2, TranslationType: 9, Digits: MustDigits("1234")}}},
	{"4e 06 09 71 b10c", "ssn 6 gt 1bc (tt 9, plan 7)", Address{RouteOnSSN: true, SSN: 6, GT: GlobalTitle{Format: 3, TranslationType: 9, Plan: 7, Digits: MustDigits("1BC")}}},
	// These two differ only in the odd/even flag, since the filler is 0 too.
	{"12 92 00 12 04 440297640000", "gt 442079460000 (tt 0, plan 1, nature 4) ssn 146", GTAddress(MustDigits("442079460000"), 146)},
	{"12 92 00 11 04 440297640000", "gt 44207946000 (tt 0, plan 1, nature 4) ssn 146", GTAddress(MustDigits("44207946000"), 146)},
	{"10 00 13 04 f0", "gt 0f (tt 0, plan 1, nature 4)", Address{GT: GlobalTitle{Format: 4, Plan: 1, Nature: 4, NotBCD: true, Scheme: 3, Digits: MustDigits("0f")}}},
}

func TestAddresses(t *testing.T) {
	for _, c := range addresses {
		var got Address
		if err := got.Decode(unhex(c.wire)); err != nil || got != c.a || got.String() != c.text {
			t.Errorf("decode %s: %v, %v", c.wire, got, err)
		}
		if out, err := c.a.Append(nil); err != nil || !bytes.Equal(out, unhex(c.wire)) || c.a.Len() != len(out) {
			t.Errorf("encode %v: %x, %v", c.a, out, err)
		}
	}
}

func TestTolerance(t *testing.T) {
	unitdata := Message{Type: UDT, Called: here, Calling: there, Data: payload}
	for name, c := range map[string]struct {
		wire string
		want Message
	}{
		"variable parts in another order": {"09 00 0b0501 02aabb 0443d007e7 0242e6", unitdata},
		"gaps and padding":                {"09 00 04070b ff 0242e6 ff 0443d007e7 02aabb 0000", unitdata},
		"RSR without its pointer":         {"0d 030201 060504 02", Message{Type: RSR, DLR: dlr, SLR: slr, Cause: 2}},
		"no end of optional parameters":   {"03 030201 13 01 0f02aabb", Message{Type: CREF, DLR: dlr, Cause: 19, Data: payload}},
		"an unknown optional parameter":   {"03 030201 13 01 f80101 0f02aabb 00", Message{Type: CREF, DLR: dlr, Cause: 19, Data: payload, Unknown: unhex("f80101")}},
		"a filler of F": {"01 060504 02 0200 04 04 83 21f3", Message{
			Type: CR, SLR: slr, Class: 2, Called: Address{GT: GlobalTitle{Format: 1, Nature: 3, Digits: MustDigits("123")}},
		}},
	} {
		got, err := Decode(unhex(c.wire))
		if diff := cmp.Diff(c.want, got); err != nil || diff != "" {
			t.Errorf("%s: %v\n%s", name, err, diff)
		}
	}
}

func TestSyntaxErrors(t *testing.T) {
	for _, c := range []struct {
		wire, text string
		kind       error
	}{
		{"", "message type", ErrTruncated},
		{"15", "0x15", ErrUnknownType},
		{"05 030201 0605", "source local reference", ErrTruncated},
		{"09 00 0305", "pointers", ErrTruncated},
		{"09 02 030509 0242e6 0443d007e7 02aabb", "protocol class", ErrValue},
		{"09 00 000509 0242e6 0443d007e7 02aabb", "called party", ErrPointer},
		{"09 00 010509 0242e6 0443d007e7 02aabb", "called party", ErrPointer},
		{"09 00 0305ff 0242e6 0443d007e7 02aabb", "data", ErrPointer},
		{"09 00 030509 0242e6 0443d007e7 03aabb", "data", ErrTruncated},
		{"09 00 030509 0242e6 0443d007e7 00", "empty", ErrValue},
		{"09 00 030509 0243e6 0443d007e7 02aabb", "called party", ErrTruncated},
		{"09 00 030509 0256e6 0443d007e7 02aabb", "indicator 5", ErrValue},
		{"09 00 03050a 0242e6 05c3e7010203 02aabb", "ANSI", ErrValue},
		{"01 060504 02 0200 1a 0800" + strings.Repeat("11", 24), "46 digits", ErrTooLong},
		{"03 030201 13 09", "optional part", ErrPointer},
		{"11 01 0f 04060a0c 0242e6 0443d007e7 02aabb 1001c2 00", "segmentation", ErrTruncated},
		{"0b 030201 01 21" + strings.Repeat("00", 33), "32", ErrTooLong},
	} {
		if _, err := Decode(unhex(c.wire)); !errors.Is(err, c.kind) || !strings.Contains(err.Error(), c.text) {
			t.Errorf("%s: got %v, want %v about %s", c.wire, err, c.kind, c.text)
		}
	}
}

func TestEncodingRefusesWhatDoesNotFit(t *testing.T) {
	for name, m := range map[string]Message{
		"no type":    {},
		"no data":    {Type: UDT},
		"long UDT":   {Type: UDT, Data: make([]byte, 256)},
		"long CR":    {Type: CR, Data: make([]byte, 129)},
		"pointer":    {Type: XUDT, Data: make([]byte, 255), HasImportance: true},
		"reference":  {Type: EA, DLR: 1 << 24},
		"sequence":   {Type: AK, PR: 128},
		"point code": {Type: CR, Called: SSNAddress(1<<14, 8)},
		"segments":   {Type: XUDT, Data: payload, HasSegmentation: true, Segmentation: Segmentation{Remaining: 16}},
	} {
		if out, err := m.Append([]byte{1}); err == nil || len(out) != 1 {
			t.Errorf("%s: gave %x, %v", name, out, err)
		}
	}
}

func TestManagement(t *testing.T) {
	for wire, want := range map[string]Management{
		"02 f1 d007 02":    {Type: SSP, SSN: 241, PC: 2000, Multiplicity: 2},
		"06 01 ff3f 00 08": {Type: SSC, SSN: 1, PC: 16383, Congestion: 8},
	} {
		b := unhex(wire)
		if got, err := DecodeManagement(b); err != nil || got != want || !bytes.Equal(want.Append(nil), b) {
			t.Errorf("%s: %+v, %v, %x", wire, got, err, want.Append(nil))
		}
		if _, err := DecodeManagement(b[:len(b)-1]); !errors.Is(err, ErrTruncated) {
			t.Errorf("%s cut short: %v", wire, err)
		}
	}
}

// survives checks that whatever decodes comes through encoding unchanged.
func survives(t *testing.T, wire []byte) (decoded bool) {
	m, err := Decode(wire)
	var general Message
	if generalErr := general.decodeAny(wire); (err == nil) != (generalErr == nil) || !reflect.DeepEqual(m, general) {
		t.Fatalf("%x: the short cut gives %+v (%v), not %+v (%v)", wire, m, err, general, generalErr)
	}
	if err != nil {
		return false
	}
	out, err := m.Encode()
	if errors.Is(err, ErrTooLong) {
		return true // in our order of parameters, a pointer may not reach
	}
	again, againErr := Decode(out)
	if err != nil || againErr != nil || len(out) != m.Len() || !cmp.Equal(m, again) {
		t.Fatalf("%x became %x (%v, %v)\n%s", wire, out, err, againErr, cmp.Diff(m, again))
	}
	return true
}

func TestMutations(t *testing.T) {
	random := rand.New(rand.NewPCG(7, 13))
	decoded := 0
	for range 10000 {
		wire := unhex(samples[random.IntN(len(samples))].wire)
		for range 1 + random.IntN(3) {
			wire[random.IntN(len(wire))] = byte(random.IntN(256) >> random.IntN(8))
		}
		if survives(t, wire[:len(wire)-random.IntN(2)]) {
			decoded++
		}
	}
	if decoded < 1000 || decoded > 9000 {
		t.Errorf("%d mutations decoded, so they test only one side", decoded)
	}
}

func FuzzDecode(f *testing.F) {
	for _, s := range samples {
		f.Add(unhex(s.wire))
	}
	f.Fuzz(func(t *testing.T, wire []byte) { survives(t, wire) })
}

func FuzzDecodeManagement(f *testing.F) {
	f.Add(unhex("06 01 ff3f 00 08"))
	f.Fuzz(func(t *testing.T, wire []byte) {
		if m, err := DecodeManagement(wire); err == nil {
			if again, err := DecodeManagement(m.Append(nil)); err != nil || again != m {
				t.Fatalf("%+v became %+v, %v", m, again, err)
			}
		}
	})
}

// query is an M3UA DATA with a routing context, around a UDT between two global titles.
func query(t testing.TB) []byte {
	m := Message{
		Type: UDT, Class: 1, Called: GTAddress(MustDigits("442079460000"), 146), Calling: GTAddress(MustDigits("447700900123"), 146), Data: make([]byte, 150),
	}
	wire, err := m.Encode()
	if err != nil {
		t.Fatal(err)
	}
	d := m3ua.Data{Transfer: m3ua.Transfer{OPC: 100, DPC: 2000, SI: 3, UserData: wire}, RoutingContext: m3ua.Some(1)}
	return d.Append(nil)
}

func decodeBoth(t testing.TB, wire []byte) {
	var d m3ua.Data
	var m Message
	if m3ua.DecodeData(wire, &d) != nil || m.Decode(d.UserData) != nil || m.Calling.GT.Digits.Len() != 12 {
		t.Fatal("the query does not decode")
	}
}

func TestTheHotPathDoesNotAllocate(t *testing.T) {
	wire, buffer := query(t), make([]byte, 0, 512)
	m := Message{Type: UDT, Called: GTAddress(MustDigits("442079460000"), 146), Data: payload}
	if n := testing.AllocsPerRun(100, func() {
		decodeBoth(t, wire)
		buffer, _ = m.Append(buffer[:0])
	}); n != 0 {
		t.Errorf("%v allocations", n)
	}
}

func BenchmarkDecodeM3UAAndSCCP(b *testing.B) {
	wire := query(b)
	b.ReportAllocs()
	for b.Loop() {
		decodeBoth(b, wire)
	}
}

package m3ua

import (
	"bytes"
	"encoding/hex"
	"errors"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/chappe/chappe/internal/capture/tsharktest"
	"github.com/chappe/chappe/internal/reference"
)

var (
	contexts = []uint32{7, 8}
	affected = []PointCodes{{0, 185}, {3, 2000}}
	transfer = Transfer{OPC: 100, DPC: 2000, SI: 14, NI: 2, MP: 1, SLS: 9, UserData: []byte{}}
)

// samples has every kind with every parameter, and the fields that Wireshark must find in it.
var samples = []struct {
	Message
	fields string
}{
	{Message{Kind: ERR, ErrorCode: InvalidRoutingContext, RoutingContexts: contexts, Affected: affected, NetworkAppearance: Some(5), Diagnostic: []byte{1, 2, 3}},
		"error_code=25 routing_context=7,8 affected_point_code_pc=185,2000 network_appearance=5 diagnostic_information=010203"},
	{Message{Kind: NTFY, Status: StatusASPending, ASPID: Some(4), RoutingContexts: contexts, Info: "hello"}, "status_type=1 status_info=4 asp_identifier=4 info_string=hello"},
	{Message{Kind: NTFY, Status: StatusAlternateASPActive}, "status_type=2 status_info=2"},
	{Message{Kind: DATA, Data: Data{Transfer{100, 2000, 3, 2, 1, 9, tsharktest.InSCCP(230, []byte("ping!"))}, Some(5), Some(0), Some(77)}},
		"protocol_data_opc=100 protocol_data_dpc=2000 protocol_data_si=3 protocol_data_ni=2 protocol_data_mp=1 protocol_data_sls=9 network_appearance=5 routing_context=0 correlation_identifier=77"},
	{Message{Kind: DUNA, NetworkAppearance: Some(5), RoutingContexts: contexts, Affected: affected, Info: "x"}, "affected_point_code_mask=0,3 affected_point_code_pc=185,2000"},
	{Message{Kind: DAVA, Affected: affected}, "affected_point_code_pc=185,2000"},
	{Message{Kind: DAUD, Affected: affected}, "affected_point_code_pc=185,2000"},
	{Message{Kind: DRST, Affected: affected}, "affected_point_code_pc=185,2000"},
	{Message{Kind: SCON, Affected: affected, ConcernedDestination: Some(100), CongestionLevel: Some(2)}, "concerned_dpc=100 congestion_level=2"},
	{Message{Kind: DUPU, Affected: affected[:1], User: 5, Cause: CauseInaccessible}, "user_identity=5 unavailability_cause=2"},
	{Message{Kind: ASPUP, ASPID: Some(4), Info: "up"}, "asp_identifier=4 info_string=up"},
	{Message{Kind: ASPUPAck, ASPID: Some(6)}, "asp_identifier=6"},
	{Message{Kind: ASPDN, Info: "down"}, "info_string=down"},
	{Message{Kind: ASPDNAck}, "message_length=8"},
	{Message{Kind: BEAT, Heartbeat: []byte{1, 2, 3, 4, 5}}, "heartbeat_data=0102030405 message_length=20"},
	{Message{Kind: BEATAck, Heartbeat: []byte{9}}, "heartbeat_data=09"},
	{Message{Kind: ASPAC, TrafficMode: Loadshare, RoutingContexts: contexts}, "traffic_mode_type=2 routing_context=7,8"},
	{Message{Kind: ASPACAck, TrafficMode: Broadcast, RoutingContexts: contexts}, "traffic_mode_type=3"},
	{Message{Kind: ASPIA, RoutingContexts: contexts}, "routing_context=7,8"},
	{Message{Kind: ASPIAAck, RoutingContexts: contexts}, "routing_context=7,8"},
	{Message{Kind: REGREQ, RoutingKeys: []RoutingKey{
		{1, Some(7), Override, Some(5), []KeyDestination{{PointCodes{0, 100}, []byte{3, 5}, affected, nil}, {DPC: PointCodes{2, 104}}}},
		{LocalID: 2, Destinations: []KeyDestination{{DPC: PointCodes{0, 200}}}},
	}}, "local_rk_identifier=1,2 dpc_pc=100,104,200 dpc_mask=0,2,0 si=3,5 opc_list_pc=185,2000 traffic_mode_type=1"},
	{Message{Kind: REGRSP, Registrations: []Registration{{1, Registered, 7}, {2, RegistrationAlreadyDone, 8}}}, "local_rk_identifier=1,2 registration_status=0,12 routing_context=7,8"},
	{Message{Kind: DEREGREQ, RoutingContexts: contexts}, "routing_context=7,8"},
	{Message{Kind: DEREGRSP, Deregistrations: []Deregistration{{7, DeregistrationStillActive}}}, "deregistration_status=5 routing_context=7"},
}

func TestEveryKindComesBackTheSame(t *testing.T) {
	kinds := map[Kind]bool{}
	for _, s := range samples {
		got, err := Decode(s.Append([]byte("before"))[len("before"):])
		if diff := cmp.Diff(s.Message, got); err != nil || diff != "" {
			t.Errorf("%v: %v\n%s", s.Kind, err, diff)
		}
		kinds[s.Kind] = true
	}
	for k := range 1 << 16 {
		if kind := Kind(k); !strings.HasPrefix(kind.String(), "class ") && !kinds[kind] {
			t.Errorf("%v has no sample", kind)
		}
	}
}

func TestWiresharkReadsEveryKind(t *testing.T) {
	var messages [][]byte
	var fields []string
	for _, s := range samples {
		messages = append(messages, s.Append(nil))
		for pair := range strings.FieldsSeq(s.fields) {
			name, _, _ := strings.Cut(pair, "=")
			fields = append(fields, "m3ua."+name)
		}
	}
	frames := tsharktest.M3UA(t, messages, fields...)
	frames.Clean(t)
	for i, s := range samples {
		if s.Kind != DATA && frames[i].Info != s.Kind.String() {
			t.Errorf("Wireshark calls our %v %q", s.Kind, frames[i].Info)
		}
		for pair := range strings.FieldsSeq(s.fields) {
			name, want, _ := strings.Cut(pair, "=")
			if got := strings.ReplaceAll(frames[i].Get("m3ua."+name), ":", ""); got != want {
				t.Errorf("%v: Wireshark has %s=%s, want %s", s.Kind, name, got, want)
			}
		}
	}
}

func TestOtherStacksMessages(t *testing.T) {
	for _, v := range reference.Vectors(t, "m3ua") {
		m, err := Decode(v.Bytes)
		if err != nil {
			t.Errorf("%s: %v", v.Source, err)
		} else if m.Kind != DATA && !strings.Contains(v.Tshark, m.Kind.String()) {
			t.Errorf("%s: we read %v, and Wireshark %s", v.Source, m.Kind, v.Tshark)
		} else if again := m.Append(nil); m.Kind != REGREQ && !bytes.Equal(again, v.Bytes) { // that one has an INFO, which we skip
			t.Errorf("%s: we write %x for %x", v.Source, again, v.Bytes)
		}
	}
}

func fromHex(t testing.TB, text string) []byte {
	t.Helper()
	b, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	if err != nil {
		t.Fatal(err)
	}
	return b
}

const label = "00000064 000007d0 03020009"

func TestFaultsHaveTheirCodes(t *testing.T) {
	for name, c := range map[string]struct {
		hex  string
		want ErrorCode
	}{
		"no header":             {"010003", ProtocolError},
		"version 2":             {"02000301 00000008", InvalidVersion},
		"length under a header": {"01000301 00000004", ProtocolError},
		"length over the bytes": {"01000301 0000000c", ProtocolError},
		"bytes over the length": {"01000301 00000008 00000000", ProtocolError},
		"SUA's class":           {"01000701 00000008", UnsupportedClass},
		"unknown type":          {"01000307 00000008", UnsupportedType},
		"unknown transfer type": {"01000102 00000008", UnsupportedType},
		"parameter length 0":    {"01000301 0000000c 00110000", ParameterFieldError},
		"parameter overruns":    {"01000301 0000000c 00110008", ParameterFieldError},
		"short word":            {"01000301 00000010 00110006 00010000", ParameterFieldError},
		"empty list":            {"01000401 0000000c 00060004", ParameterFieldError},
		"short label":           {"01000101 00000010 02100008 00000001", ParameterFieldError},
		"two contexts in DATA":  {"01000101 00000024 0006000c 00000001 00000002 02100010" + label, ParameterFieldError},
		"two payloads":          {"01000101 00000028 02100010" + label + "02100010" + label, UnexpectedParameter},
		"misplaced parameter":   {"01000301 00000010 000c0008 00000001", UnexpectedParameter},
		"repeated parameter":    {"01000301 00000018 00110008 00000001 00110008 00000001", UnexpectedParameter},
		"DATA without payload":  {"01000101 00000010 00060008 00000001", MissingParameter},
		"DUNA without a code":   {"01000201 00000008", MissingParameter},
		"key without a DPC":     {"01000901 00000014 0207000c 020a0008 00000001", MissingParameter},
		"traffic mode 4":        {"01000401 00000010 000b0008 00000004", UnsupportedTrafficMode},
		"DUPU with a mask":      {"01000205 00000018 00120008 01000064 02040008 00010003", InvalidParameterValue},
	} {
		_, err := Decode(fromHex(t, c.hex))
		if fault, ok := errors.AsType[*Error](err); !ok || fault.Code != c.want {
			t.Errorf("%s: got %v, want %v", name, err, c.want)
		}
	}
}

func TestDataAsPeersSendIt(t *testing.T) {
	for name, text := range map[string]string{
		"context after the payload": "01000101 00000024 02100011" + label + "aa000000 00060008 00000007",
		"padding outside a length":  "01000101 00000021 00060008 00000007 02100011" + label + "aa000000",
		"no last padding":           "01000101 00000021 00060008 00000007 02100011" + label + "aa",
		"a vendor's parameter":      "01000101 0000002c 80010005 ff000000 00060008 00000007 02100011" + label + "aa000000",
	} {
		m, err := Decode(fromHex(t, text))
		want := Data{Transfer: Transfer{100, 2000, 3, 2, 0, 9, []byte{0xaa}}, RoutingContext: Some(7)}
		if diff := cmp.Diff(want, m.Data); err != nil || diff != "" {
			t.Errorf("%s: %v\n%s", name, err, diff)
		}
	}
}

func typicalData() []byte {
	d := Data{Transfer: transfer, RoutingContext: Some(1)}
	d.UserData = make([]byte, 150)
	return d.Append(nil)
}

func TestDataNeedsNoAllocation(t *testing.T) {
	raw, out := typicalData(), make([]byte, 0, 256)
	if n := testing.AllocsPerRun(100, func() {
		m, _ := Decode(raw)
		out = m.Append(out[:0])
	}); n != 0 || !bytes.Equal(out, raw) {
		t.Errorf("%v allocations made %x of %x", n, out, raw)
	}
}

// checkDecode holds for any octets: a fault can be answered, and a message survives our encoding.
func checkDecode(t *testing.T, raw []byte) {
	m, err := Decode(raw)
	if err != nil {
		fault, ok := errors.AsType[*Error](err)
		if !ok {
			t.Fatalf("%x: %v is no fault", raw, err)
		}
		if m, ok = fault.Answer(raw); !ok {
			return
		}
	}
	first := m.Append(nil)
	again, err := Decode(first)
	if second := again.Append(nil); err != nil || !bytes.Equal(first, second) {
		t.Fatalf("%x became %x, and then %x: %v", raw, first, second, err)
	}
}

func mutate(r *rand.Rand, raw []byte) []byte {
	for range 1 + r.IntN(3) {
		raw[r.IntN(len(raw))] = byte(r.IntN(1 << r.IntN(9)))
	}
	return raw
}

func TestDamagedMessages(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	for i := range 20000 {
		checkDecode(t, mutate(r, samples[i%len(samples)].Append(nil)))
	}
}

func FuzzDecode(f *testing.F) {
	for _, s := range samples {
		f.Add(s.Append(nil))
	}
	f.Fuzz(checkDecode)
}

func BenchmarkDecodeData(b *testing.B) {
	raw := typicalData()
	var d Data
	b.ReportAllocs()
	for b.Loop() {
		if err := DecodeData(raw, &d); err != nil {
			b.Fatal(err)
		}
	}
}

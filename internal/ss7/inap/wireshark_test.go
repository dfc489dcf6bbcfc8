package inap_test

import (
	"encoding/hex"
	"errors"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/chappe/chappe/internal/capture/tsharktest"
	"github.com/chappe/chappe/internal/reference"
	"github.com/chappe/chappe/internal/ss7/ber"
	"github.com/chappe/chappe/internal/ss7/inap"
	"github.com/chappe/chappe/internal/ss7/inap/notation"
	"github.com/chappe/chappe/internal/ss7/tcap"
	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
)

// inBegin returns an M3UA message with one component, in a dialogue of its own.
func inBegin(t *testing.T, id int, dialect inapv1.Dialect, like proto.Message, code int32, parameter []byte) []byte {
	t.Helper()
	c := tcap.Component{Kind: tcap.Invoke, InvokeID: 1, Operation: tcap.Code{Local: code}, HasOperation: true, Parameter: parameter}
	switch like.(type) {
	case *inapv1.Result:
		c.Kind = tcap.ReturnResultLast
	case *inapv1.Error:
		c = tcap.Component{Kind: tcap.ReturnError, InvokeID: 1, Error: tcap.Code{Local: code}, Parameter: parameter}
	}
	oid, _ := inap.Context{Dialect: dialect, Interface: inapv1.Interface_INTERFACE_SSF_GENERIC}.OID()
	m := tcap.Message{
		Type: tcap.Begin, OTID: tcap.ID(uint32(id + 1)), Components: []tcap.Component{c},
		Dialogue: tcap.DialoguePortion{Kind: tcap.AARQ, Context: ber.MustOID(oid)},
	}
	data, err := m.Append(nil)
	if err != nil {
		t.Fatal(err)
	}
	ssn := uint8(241)
	if dialect == cap2 {
		ssn = 146
	}
	return tsharktest.InM3UA(3, tsharktest.InSCCP(ssn, data))
}

// unknownToWireshark holds the fields that Wireshark 4.0 cannot check.
var unknownToWireshark = map[inapv1.Dialect][]string{itu3: {
	// It shows these by name, and then fails an assertion of its own.
	"RequestReportBCSMEventArg.bcsm_event_correlation_id", "EventReportBCSMArg.bcsm_event_correlation_id",
	// It reads an EMBEDDED PDV as if it were an EXTERNAL.
	"Component.relayed_component",
	// It does not step over an open type, and takes what follows for surplus fields.
	"ScriptRunArg.ui_script_specific_info", "ScriptInformationArg.ui_script_specific_info",
	"ScriptEventArg.ui_script_result", "ScriptCloseArg.ui_script_specific_info",
}, cap2: {
	// It has the layout of phase 3, where the tag is that of naOliInfo.
	"ConnectArg.na_info",
}}

// Every operation, result and error, with every field, alternative and enum value.
func TestWiresharkReadsEverything(t *testing.T) {
	for _, dialect := range []inapv1.Dialect{itu3, cap2} {
		t.Run(inap.DialectName(dialect), func(t *testing.T) {
			t.Parallel()
			f := newFiller(dialect, 7)
			f.full, f.avoid = true, map[protoreflect.FullName]bool{}
			for _, name := range unknownToWireshark[dialect] {
				f.avoid["chappe.inap.v1."+protoreflect.FullName(name)] = true
			}
			var sent []proto.Message
			var packets [][]byte
			for _, k := range kinds(dialect) {
				if c, _ := notation.ParseCase(notation.Of(k.field)); inap.OnlyInAssociations(int32(c.Code)) {
					continue // Wireshark lacks them; an ASN.1 compiler checks them instead.
				}
				// Only messages that show something new are kept.
				for range 60 {
					known := len(f.used)
					m := f.make(k)
					if len(f.used) == known {
						continue
					}
					code, parameter, err := encode(dialect, m)
					if err != nil {
						t.Fatal(err)
					}
					if _, isResult := m.(*inapv1.Result); isResult && len(parameter) == 0 {
						break // An empty result has nothing of INAP in it.
					}
					sent, packets = append(sent, m), append(packets, inBegin(t, len(sent), dialect, m, code, parameter))
				}
			}
			pcap := tsharktest.Pcap(t, packets)
			frames := dissect(t, pcap)
			if len(frames) != len(sent) {
				t.Fatalf("tshark saw %d frames of %d", len(frames), len(sent))
			}
			summaries, fields := tsharktest.File(t, pcap), 0
			for i, m := range sent {
				c := comparison{dialect: dialect, lines: frames[i]}
				if err := c.parameter(m); err != nil {
					t.Errorf("frame %d, %s: %v", i+1, caseOf(m), err)
				}
				if name := caseOf(m); !slices.ContainsFunc(strings.Fields(summaries[i].Info), func(word string) bool { return same(plain(string(name)), plain(word)) }) {
					t.Errorf("frame %d, %s: tshark calls it %q", i+1, name, summaries[i].Info)
				}
				found := complaints(frames[i])
				if _, isError := m.(*inapv1.Error); isError && dialect == cap2 && len(found) > 0 && strings.Contains(found[0], "beyond the end") {
					// Wireshark 4.0 reads the parameter of a CAP error, and then takes it for a surplus field.
					continue
				}
				if found != nil {
					t.Errorf("frame %d, %s: tshark says %q", i+1, caseOf(m), found)
				}
				fields += c.matched
			}
			t.Logf("%d messages, %d fields", len(sent), fields)
		})
	}
}

func caseOf(m proto.Message) protoreflect.Name {
	r := m.ProtoReflect()
	return r.WhichOneof(r.Descriptor().Oneofs().Get(0)).Name()
}

// checkCAP decodes the invocations of a TCAP message, with nothing skipped, and compares them with tshark's lines.
func checkCAP(t *testing.T, data []byte, lines []node) (count int) {
	t.Helper()
	m, err := tcap.Decode(data)
	if err != nil {
		t.Fatal(err)
	}
	for _, component := range m.Components {
		op, err := inap.DecodeOperationStrictly(cap2, component.Operation.Local, component.Parameter)
		if err != nil {
			t.Fatalf("%x: %v", component.Parameter, err)
		}
		c := comparison{dialect: cap2, lines: lines}
		if err := c.parameter(op); err != nil {
			t.Errorf("%v: %v", op, err)
		}
		checkDecoder(t, cap2, op, component.Operation.Local, component.Parameter)
		lines = c.lines
	}
	return len(m.Components)
}

func TestCAPFromLiveNetworks(t *testing.T) {
	t.Parallel()
	var packets, messages [][]byte
	for _, v := range reference.Vectors(t, "tcap") {
		if strings.HasPrefix(v.Tshark, "tcap:camel") {
			messages = append(messages, v.Bytes)
		}
	}
	for _, name := range []string{"camel.pcap", "camel2.pcap"} {
		messages = append(messages, tcapIn(t, reference.Capture(t, name))...)
	}
	for _, data := range messages {
		packets = append(packets, tsharktest.InM3UA(3, tsharktest.InSCCP(146, data)))
	}
	count := 0
	for i, lines := range dissect(t, tsharktest.Pcap(t, packets)) {
		count += checkCAP(t, messages[i], lines)
	}
	if count < 20 {
		t.Errorf("only %d operations were checked", count)
	}
}

// tcapIn returns the TCAP messages of a capture, as tshark finds them.
func tcapIn(t *testing.T, pcap string) (messages [][]byte) {
	t.Helper()
	for _, raw := range regexp.MustCompile(`"tcap_raw": \[\s*"(\w+)"`).FindAllSubmatch(tshark(t, pcap, "-T", "json", "-x"), -1) {
		data, _ := hex.DecodeString(string(raw[1]))
		messages = append(messages, data)
	}
	if len(messages) == 0 {
		t.Fatalf("%s has no TCAP", pcap)
	}
	return messages
}

// Ericsson's CS1+ is ETSI CS-1 with private operations, tags, values and extensions.
func TestEricssonArguments(t *testing.T) {
	t.Parallel()
	vectors := reference.Vectors(t, "inap-arg")
	codes, packets := make([]int32, len(vectors)), make([][]byte, len(vectors))
	for i, v := range vectors {
		code, _ := strconv.Atoi(regexp.MustCompile(`opcode (-?\d+)`).FindStringSubmatch(v.Notes)[1])
		codes[i], packets[i] = int32(code), inBegin(t, i, etsi1, &inapv1.Operation{}, int32(code), v.Bytes)
	}
	compared := 0
	for i, lines := range dissect(t, tsharktest.Pcap(t, packets)) {
		v := vectors[i]
		op, err := inap.DecodeOperation(etsi1, codes[i], v.Bytes)
		var want error
		if codes[i] < 0 {
			want = inap.ErrUnknownOperation
		} else if slices.ContainsFunc(lines, func(n node) bool { return n.Name == "inap.eventTypeBCSM" && n.Hex == "fe" }) {
			want = inap.ErrRange // a private event
		}
		if !errors.Is(err, want) {
			t.Errorf("%s: got %v, want %v", v.Source, err, want)
		}
		// tshark loses its place at some private elements, and we do not.
		if err != nil || strings.Contains(v.Tshark, "Unreassembled") || strings.Contains(v.Tshark, "Wrong field") {
			continue
		}
		c := comparison{dialect: etsi1, lines: lines}
		if err := c.parameter(op); err != nil {
			t.Errorf("%s: %v", v.Source, err)
		}
		if compared++; codes[i] == inap.OpInitialDP {
			if arg := op.GetInitialDp(); len(arg.GetExtensions()) != 2 || arg.GetCalledPartyNumber() == nil || c.matched < 12 {
				t.Errorf("the InitialDP is %v, and %d of its fields agree with tshark", arg, c.matched)
			}
		}
	}
	if compared < 10 {
		t.Errorf("only %d arguments were compared", compared)
	}
}

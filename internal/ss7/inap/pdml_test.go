package inap_test

import (
	"encoding/hex"
	"encoding/xml"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/chappe/chappe/internal/reference"
	"github.com/chappe/chappe/internal/ss7/inap/notation"
	"github.com/chappe/chappe/internal/ss7/q763"
	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
)

// node is a line of tshark's tree.
type node struct {
	Name     string `xml:"name,attr"`
	Label    string `xml:"showname,attr"`
	Show     string `xml:"show,attr"`
	Hex      string `xml:"value,attr"`
	Children []node `xml:",any"`
}

func (n node) flat() []node {
	all := []node{n}
	for _, child := range n.Children {
		all = append(all, child.flat()...)
	}
	return all
}

func tshark(t *testing.T, pcap string, args ...string) []byte {
	t.Helper()
	args = append([]string{"-n", "-r", pcap, "-o", "camel.tcap.ssn:146,152,200"}, args...)
	cmd := exec.CommandContext(t.Context(), reference.Program(t, "tshark"), args...)
	cmd.Env = append(os.Environ(), "WIRESHARK_CONFIG_DIR="+t.TempDir())
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("tshark: %v", err)
	}
	return out
}

// dissect returns, for each frame, the lines from the TCAP layer on.
func dissect(t *testing.T, pcap string) (frames [][]node) {
	t.Helper()
	var pdml node
	if err := xml.Unmarshal(tshark(t, pcap, "-T", "pdml", "-J", "tcap inap camel _ws.malformed"), &pdml); err != nil {
		t.Fatal(err)
	}
	for _, packet := range pdml.Children {
		lines := packet.flat()
		frames = append(frames, lines[max(slices.IndexFunc(lines, func(n node) bool { return n.Name == "tcap" }), 0):])
	}
	return frames
}

func complaints(lines []node) (found []string) {
	for _, n := range lines {
		// Wireshark cannot know the type of an open value that an example OID names.
		if n.Name == "_ws.malformed" || n.Name == "_ws.expert" && !strings.Contains(n.Label, "Dissector for OID not implemented") {
			found = append(found, n.Label)
		}
	}
	return found
}

// plain makes leg_id, legID and inap.legID_element the same.
func plain(name string) string {
	name = strings.TrimSuffix(name[strings.LastIndex(name, ".")+1:], "_element")
	return strings.ToLower(strings.NewReplacer("_", "", "-", "").Replace(name))
}

// synonyms holds Wireshark's names where ours differ: where we share one type among
// several, name a value that ASN.1 leaves nameless, or correct a spelling.
var synonyms = map[string][]string{
	"cause": {"failurecause", "busycause", "releasecause", "abandoncause", "authoriseroutefailurecause",
		"originationdeniedcause", "terminationdeniedcause", "routeselectfailurecause"},
	"cellidorlai":                 {"cellglobalidorserviceareaidorlai"},
	"cellidfixedlength":           {"cellglobalidorserviceareaidfixedlength"},
	"gsmforwardingpending":        {"callforwardingsspending"},
	"midcallinfo":                 {"omidcallinfo", "tmidcallinfo"},
	"componentcorrelationid":      {"componenttcorrelationid"},
	"tdpidentifier":               {"tdpidentifer"},
	"local":                       {"extensioncodelocal", "errorcodelocal"},
	"initialcallsegment":          {"allcallsegments"},
	"freeformat":                  {"fcibcccamelsequence1"},
	"duration":                    {"inbandinfoduration", "toneduration"},
	"reporterrortoscf":            {"stderrorandinfo"},
	"requestannouncementcomplete": {"requestannouncementcompletenotification"},
}

// comparison finds our fields in tshark's lines, in order, by name and by value.
type comparison struct {
	dialect inapv1.Dialect
	lines   []node
	// matched counts the fields found.
	matched int
}

func (c *comparison) parameter(m proto.Message) (err error) {
	m.ProtoReflect().Range(func(field protoreflect.FieldDescriptor, v protoreflect.Value) bool {
		spec, _ := notation.ParseCase(notation.Of(field))
		err = c.find("local", fmt.Sprint("code ", spec.Code), func(n node) bool { return n.Show == fmt.Sprint(spec.Code) })
		if err == nil {
			err = c.value("", field, &notation.Field{}, v)
		}
		return false
	})
	return err
}

func (c *comparison) labelled(n node, name string) bool {
	_, label, _ := strings.Cut(n.Label, ": ")
	label, _, _ = strings.Cut(label, " (")
	return same(plain(name), plain(label))
}

func same(ours, theirs string) bool { return ours == theirs || slices.Contains(synonyms[ours], theirs) }

// find passes the next line that has the name, if one is given, and satisfies match.
func (c *comparison) find(name, want string, match func(node) bool) error {
	var others []string
	for i, n := range c.lines {
		if name == "" || same(name, plain(n.Name)) {
			if match(n) {
				c.lines = c.lines[i+1:]
				c.matched++
				return nil
			}
			others = append(others, n.Label)
		}
	}
	if len(others) == 0 {
		for _, n := range c.lines {
			others = append(others, n.Name)
		}
	}
	return fmt.Errorf("tshark does not show %q as %s, but %q", name, want, others[:min(len(others), 12)])
}

func (c *comparison) message(m protoreflect.Message) error {
	fields := m.Descriptor().Fields()
	for i := range fields.Len() {
		field := fields.Get(i)
		if !m.Has(field) {
			continue
		}
		spec := specOf(field, c.dialect)
		if spec == nil {
			spec = specOf(field, itu1)
		}
		name := plain(string(field.Name()))
		if notation.Of(m.Descriptor()) == "list" || name == "camel" || name == "networkspecific" && field.Kind() == protoreflect.BytesKind {
			name = ""
		}
		// The decoder fills in defaults, which tshark does not show.
		if spec.Default != "" && !slices.ContainsFunc(c.lines, func(n node) bool { return same(name, plain(n.Name)) }) {
			continue
		}
		if err := c.field(name, field, spec, m.Get(field)); err != nil {
			return fmt.Errorf("%s: %w", field.Name(), err)
		}
	}
	return nil
}

func anything(node) bool { return true }

func (c *comparison) field(name string, field protoreflect.FieldDescriptor, spec *notation.Field, v protoreflect.Value) error {
	if !field.IsList() {
		return c.value(name, field, spec, v)
	}
	var err error
	if name != "" {
		err = c.find(name, "a list", func(n node) bool { return n.Show == fmt.Sprint(v.List().Len()) })
	}
	for i := 0; i < v.List().Len() && err == nil; i++ {
		err = c.value("", field, spec, v.List().Get(i))
	}
	return err
}

func (c *comparison) octets(name string, octets []byte) error {
	want := hex.EncodeToString(octets)
	return c.find(name, want, func(n node) bool { return n.Hex == want })
}

func (c *comparison) value(name string, field protoreflect.FieldDescriptor, spec *notation.Field, v protoreflect.Value) error {
	switch field.Kind() {
	case protoreflect.MessageKind:
		return c.composite(name, spec, v.Message())
	case protoreflect.EnumKind:
		prefix := strings.TrimSuffix(string(field.Enum().Values().Get(0).Name()), "UNSPECIFIED")
		want := strings.TrimPrefix(string(field.Enum().Values().ByNumber(v.Enum()).Name()), prefix)
		return c.find(name, want, func(n node) bool { return c.labelled(n, want) })
	}
	switch spec.Form {
	case "null", "constructed":
		return c.find(name, "present", anything)
	case "open":
		return nil // Wireshark does not know its type, and shows it without a name or not at all.
	case "sending", "receiving":
		if err := c.find(name, "a leg", anything); err != nil {
			return err
		}
		return c.octets(spec.Form+"sideid", []byte{byte(v.Uint())})
	case "octet":
		return c.octets(name, []byte{byte(v.Uint())})
	case "keys":
		keys, _ := hex.DecodeString("0" + strings.Join(strings.Split(hexDigits(v.String()), ""), "0"))
		return c.octets(name, keys)
	case "bcd", "tbcd":
		return c.octets(name, swapped(v.String(), "F"))
	}
	want := fmt.Sprint(v.Interface())
	switch field.Kind() {
	case protoreflect.BytesKind:
		return c.octets(name, v.Bytes())
	case protoreflect.BoolKind:
		return c.find(name, want, func(n node) bool { return strings.HasSuffix(strings.ToLower(n.Label), want) })
	}
	return c.find(name, want, func(n node) bool { return n.Show == want })
}

func hexDigits(digits string) string { return strings.NewReplacer("*", "B", "#", "C").Replace(digits) }

// swapped packs digits without the help of package q763.
func swapped(digits, filler string) []byte {
	if len(digits)%2 == 1 {
		digits += filler
	}
	octets, _ := hex.DecodeString(hexDigits(digits))
	for i, octet := range octets {
		octets[i] = octet<<4 | octet>>4
	}
	return octets
}

func (c *comparison) composite(name string, spec *notation.Field, m protoreflect.Message) error {
	switch m := m.Interface().(type) {
	case *inapv1.Number:
		return c.find(name, m.String(), func(n node) bool { return isNumber(n, m, spec.Form) })
	case *inapv1.Digits:
		return c.octets(name, append([]byte{byte(len(m.Digits)%2<<5) | byte(m.Type)}, swapped(m.Digits, "0")...))
	case *inapv1.Cause:
		want := fmt.Sprintf("%02x%02x", 0x80|m.CodingStandard<<5|uint32(m.Location-1), 0x80|m.Value)
		return c.find(name, want, func(n node) bool {
			return n.Hex == want && agrees(n, map[string]any{"cause_indicator": m.Value, "cause_value": m.Value, "cause_location": int(m.Location - 1)})
		})
	}
	if name != "" {
		if err := c.find(name, "present", anything); err != nil {
			return err
		}
	}
	return c.message(m)
}

// agrees checks those of the fields that tshark shows beneath n.
func agrees(n node, want map[string]any) bool {
	for _, part := range n.flat()[1:] {
		v, ok := want[part.Name[strings.LastIndex(part.Name, ".")+1:]]
		text := strings.NewReplacer("true", "1", "false", "0").Replace(fmt.Sprint(v))
		if ok && part.Show != text && !strings.EqualFold(part.Show, fmt.Sprint(v)) {
			return false
		}
	}
	return true
}

// isNumber checks the digits, and the indicators wherever tshark decodes them.
func isNumber(n node, m *inapv1.Number, form string) bool {
	if form == "address" {
		octets, _ := hex.DecodeString(n.Hex)
		got, err := q763.ParseNumber(q763.Address, octets)
		international := m.Nature == inapv1.Nature_NATURE_INTERNATIONAL
		return err == nil && slices.Equal(octets[1:], swapped(m.Digits, "F")) && international == (got.Nature == 1)
	}
	digits := hexDigits(m.Digits)
	if m.EndOfPulsing {
		digits += "F"
	}
	nature := int(m.Nature & 0x7f)
	head := 4
	if form == "generic" {
		head = 6
	}
	// The filler should be 0, but live switches also send F.
	fillers := []string{hex.EncodeToString(swapped(digits, "0")), hex.EncodeToString(swapped(digits, "F"))}
	return len(n.Hex) >= head && slices.Contains(fillers, n.Hex[head:]) && agrees(n, map[string]any{
		"called": digits, "calling": digits, "redirecting": digits, "original_called_number": digits,
		"location_number": digits, "generic_number": digits,
		"called_party_nature_of_address_indicator":  nature,
		"calling_party_nature_of_address_indicator": nature,
		"numbering_plan_indicator":                  int(m.Plan & 0xf),
		"address_presentation_restricted_indicator": int(m.Presentation - 1),
		"screening_indicator":                       int(m.Screening - 1),
		"screening_indicator_enhanced":              int(m.Screening - 1),
		"inn_indicator":                             m.InternalRoutingBarred,
		"ni_indicator":                              m.Incomplete,
	})
}

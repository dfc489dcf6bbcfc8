package inap_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"sync"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/chappe/chappe/internal/ss7/inap"
	"github.com/chappe/chappe/internal/ss7/inap/notation"
	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
)

const (
	etsi1 = inapv1.Dialect_DIALECT_ETSI_CS1
	itu1  = inapv1.Dialect_DIALECT_ITU_CS1
	etsi2 = inapv1.Dialect_DIALECT_ETSI_CS2
	itu2  = inapv1.Dialect_DIALECT_ITU_CS2
	itu3  = inapv1.Dialect_DIALECT_ITU_CS3
	cap2  = inapv1.Dialect_DIALECT_CAP_V2
)

var allDialects = []inapv1.Dialect{etsi1, itu1, etsi2, itu2, itu3, cap2}

// encode and decode treat operations, results and errors alike.
func encode(dialect inapv1.Dialect, m proto.Message) (int32, []byte, error) {
	switch m := m.(type) {
	case *inapv1.Operation:
		return inap.EncodeOperation(nil, dialect, m)
	case *inapv1.Result:
		return inap.EncodeResult(nil, dialect, m)
	}
	return inap.EncodeError(nil, dialect, m.(*inapv1.Error))
}

func decode(dialect inapv1.Dialect, like proto.Message, code int32, data []byte) (proto.Message, error) {
	switch like.(type) {
	case *inapv1.Operation:
		return inap.DecodeOperation(dialect, code, data)
	case *inapv1.Result:
		return inap.DecodeResult(dialect, code, data)
	}
	return inap.DecodeError(dialect, code, data)
}

// kind is one operation, result or error.
type kind struct {
	of    proto.Message
	field protoreflect.FieldDescriptor
}

func kinds(dialect inapv1.Dialect) (all []kind) {
	for _, m := range []proto.Message{&inapv1.Operation{}, &inapv1.Result{}, &inapv1.Error{}} {
		fields := m.ProtoReflect().Descriptor().Fields()
		for i := range fields.Len() {
			c, _ := notation.ParseCase(notation.Of(fields.Get(i)))
			if _, isResult := m.(*inapv1.Result); isResult && !inap.Lookup(int32(c.Code)).Has(dialect) {
				continue
			}
			if c.In.Has(int(dialect)) {
				all = append(all, kind{m, fields.Get(i)})
			}
		}
	}
	return all
}

var parsed sync.Map

// specOf returns nil if the dialect lacks the field.
func specOf(f protoreflect.FieldDescriptor, dialect inapv1.Dialect) *notation.Field {
	specs, ok := parsed.Load(f)
	if !ok {
		specs, _ = notation.ParseField(notation.Of(f))
		parsed.Store(f, specs)
	}
	return specs.([len(notation.Names)]*notation.Field)[dialect]
}

// filler makes valid messages from the schema's options, in the form in which the decoder returns them.
type filler struct {
	*rand.Rand
	dialect inapv1.Dialect
	// full sets every optional field, and gives other protocols' octets a value that means something.
	full bool
	// avoid holds fields that are left out.
	avoid map[protoreflect.FullName]bool
	// used counts the fields and enum values so far. Alternatives and enum values take turns.
	used map[protoreflect.FullName]int
}

func newFiller(dialect inapv1.Dialect, seed uint64) *filler {
	return &filler{Rand: rand.New(rand.NewPCG(seed, uint64(dialect))), dialect: dialect, used: map[protoreflect.FullName]int{}}
}

func (f *filler) make(k kind) proto.Message {
	m := k.of.ProtoReflect().New()
	f.used[k.field.FullName()]++
	m.Set(k.field, f.value(k.field, &notation.Field{}, m.NewField(k.field)))
	return m.Interface()
}

func (f *filler) message(m protoreflect.Message) {
	desc := m.Descriptor()
	for i := range desc.Fields().Len() {
		field := desc.Fields().Get(i)
		oneof := field.ContainingOneof()
		if oneof == nil || oneof.IsSynthetic() {
			f.field(m, field, false)
		} else if field == oneof.Fields().Get(0) {
			f.oneof(m, oneof)
		}
	}
}

func (f *filler) oneof(m protoreflect.Message, oneof protoreflect.OneofDescriptor) {
	required := notation.Of(m.Descriptor()) == "choice" || notation.Of(oneof) == "mandatory"
	var next protoreflect.FieldDescriptor
	for i := range oneof.Fields().Len() {
		field := oneof.Fields().Get(i)
		if spec := specOf(field, f.dialect); spec != nil && !f.avoid[field.FullName()] {
			required = required || spec.Default != ""
			if next == nil || f.used[field.FullName()] < f.used[next.FullName()] {
				next = field
			}
		}
	}
	if next != nil {
		f.field(m, next, required)
	}
}

func (f *filler) field(m protoreflect.Message, field protoreflect.FieldDescriptor, required bool) {
	spec := specOf(field, f.dialect)
	if spec == nil || f.avoid[field.FullName()] {
		return
	}
	if !required && !f.full && !spec.Mandatory && spec.Default == "" && f.IntN(2) == 0 {
		return
	}
	f.used[field.FullName()]++
	if !field.IsList() {
		m.Set(field, f.value(field, spec, m.NewField(field)))
		return
	}
	list, item := m.Mutable(field).List(), &notation.Field{Form: spec.Form, Range: spec.Range}
	for range f.size(spec, 2) {
		list.Append(f.value(field, item, list.NewElement()))
	}
}

// between favours the two ends.
func (f *filler) between(b notation.Bounds) int64 {
	return []int64{b.Min, b.Max, b.Min + f.Int64N(b.Max-b.Min+1), b.Min + f.Int64N(b.Max-b.Min+1)}[f.IntN(4)]
}

func (f *filler) size(spec *notation.Field, usual int64) int {
	b := spec.Size.Or(1, usual)
	return int(f.between(notation.Bounds{Min: max(b.Min, 1), Max: min(b.Max, b.Min+16)}))
}

func (f *filler) text(alphabet string, size int) string {
	var text strings.Builder
	for range size {
		text.WriteByte(alphabet[f.IntN(len(alphabet))])
	}
	return text.String()
}

func (f *filler) octets(size int) []byte {
	octets := make([]byte, size)
	for i := range octets {
		octets[i] = byte(f.Uint32())
	}
	return octets
}

func (f *filler) value(field protoreflect.FieldDescriptor, spec *notation.Field, blank protoreflect.Value) protoreflect.Value {
	switch field.Kind() {
	case protoreflect.BoolKind:
		return protoreflect.ValueOfBool(spec.Form == "null" || !field.HasPresence() || f.IntN(2) == 0)
	case protoreflect.Int32Kind:
		return protoreflect.ValueOfInt32(int32(f.between(spec.Range.Or(math.MinInt32, math.MaxInt32))))
	case protoreflect.Uint32Kind:
		if spec.Form != "" {
			return protoreflect.ValueOfUint32(1 + f.Uint32N(127))
		}
		return protoreflect.ValueOfUint32(uint32(f.between(spec.Range.Or(0, math.MaxInt32))))
	case protoreflect.EnumKind:
		return protoreflect.ValueOfEnum(f.enum(field.Enum()))
	case protoreflect.StringKind:
		return protoreflect.ValueOfString(f.string(spec))
	case protoreflect.BytesKind:
		return protoreflect.ValueOfBytes(f.bytes(field, spec))
	}
	switch m := blank.Message().Interface().(type) {
	case *inapv1.Number:
		f.number(m, spec.Form)
	case *inapv1.Digits:
		f.digits(m)
	case *inapv1.Cause:
		m.Value, m.Location = 1+f.Uint32N(127), inapv1.Location(1+f.IntN(16))
		if !f.full {
			m.CodingStandard, m.Diagnostics = f.Uint32N(4), f.octets(f.IntN(3))
		}
	case *inapv1.Extension:
		f.message(blank.Message())
		m.Criticality = inapv1.Criticality_CRITICALITY_IGNORE
	default:
		f.message(blank.Message())
	}
	return blank
}

func (f *filler) enum(enum protoreflect.EnumDescriptor) protoreflect.EnumNumber {
	var next protoreflect.EnumValueDescriptor
	for i := 1; i < enum.Values().Len(); i++ {
		v := enum.Values().Get(i)
		_, in, _ := notation.ParseValue(notation.Of(v))
		if in.Has(int(f.dialect)) && (next == nil || f.used[v.FullName()] < f.used[next.FullName()]) {
			next = v
		}
	}
	f.used[next.FullName()]++
	return next.Number()
}

const decimal = "0123456789"

func (f *filler) string(spec *notation.Field) string {
	switch spec.Form {
	case "oid":
		return fmt.Sprintf("2.999.%d", f.IntN(1e6)) // X.660's arc for examples
	case "bcd":
		return f.text(decimal, f.size(spec, 0))
	case "tbcd":
		return "00101" + f.text(decimal, f.IntN(11)) // the test network
	case "keys":
		return f.text(decimal+"*#", f.size(spec, 0))
	}
	return f.text("abcdefghijklmnopqrstuvwxyz", f.size(spec, 20))
}

// meaningful holds values for the octet strings that Wireshark looks into.
var meaningful = map[protoreflect.Name][]byte{
	"bearer_cap":                      {0x88, 0x90},
	"high_layer_compatibility":        {0x91, 0x81},
	"isdn_access_related_information": {0x7d, 0x02, 0x91, 0x81},
	"cell_id_fixed_length":            {0x00, 0xf1, 0x10, 0, 1, 0, 2},
	"lai_fixed_length":                {0x00, 0xf1, 0x10, 0, 1},
	"geographical_information":        {0x10, 0x40, 0, 0, 0x01, 0, 0, 5},
	"ext_bearer_service":              {0x1f},
	"ext_teleservice":                 {0x11},
}

func (f *filler) bytes(field protoreflect.FieldDescriptor, spec *notation.Field) []byte {
	if octets, ok := meaningful[field.Name()]; ok && f.full {
		return octets
	}
	if spec.Form != "" {
		return append([]byte{0x04, 3}, f.octets(3)...)
	}
	if f.full {
		return f.octets(f.size(spec, 4))
	}
	return f.octets(f.size(spec, 140))
}

func (f *filler) number(n *inapv1.Number, form string) {
	coin := func() bool { return f.IntN(2) == 0 }
	n.Digits, n.Nature, n.Plan = f.text(decimal+"*#", f.IntN(20)), inapv1.Nature(1+f.IntN(5)), inapv1.NumberingPlan(1+f.IntN(7))
	if f.full {
		n.Digits, n.Plan = "447700900"+f.text(decimal, 2+f.IntN(2)), inapv1.NumberingPlan_NUMBERING_PLAN_E164
	}
	if form == "address" {
		return
	}
	if form == "called" {
		n.EndOfPulsing = coin() && (!f.full || n.Nature != inapv1.Nature_NATURE_INTERNATIONAL)
	} else {
		n.Presentation = inapv1.Presentation(1 + f.IntN(4))
	}
	if form == "called" || form == "location" {
		n.InternalRoutingBarred = coin()
	}
	if form == "calling" || form == "generic" {
		n.Incomplete = coin()
	}
	if form != "called" && form != "redirecting" {
		n.Screening = inapv1.Screening(1 + f.IntN(4))
	}
	if form == "generic" {
		n.Qualifier = f.Uint32N(10)
	}
}

func (f *filler) digits(d *inapv1.Digits) {
	d.Type = f.Uint32N(32)
	switch scheme := f.IntN(4); {
	case f.full:
		// Wireshark takes some generic digits for a generic number, which needs three octets.
		d.Digits = f.text(decimal+"*#", 5+f.IntN(8))
	case scheme > 1:
		d.Digits = f.text(decimal+"*#", 1+f.IntN(12))
	case scheme == 0:
		d.Digits, d.Ia5 = f.text("abc123", f.IntN(12)), true
	default:
		d.Binary = f.octets(1 + f.IntN(4))
	}
}

package scenario

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/known/durationpb"
	"google.golang.org/protobuf/types/known/fieldmaskpb"

	"github.com/chappe/chappe/internal/yamlfile"
)

// template is a message as a file gives it. It knows which fields were given, so that a zero can be expected.
type template struct {
	message protoreflect.Message
	given   []protoreflect.FieldDescriptor
	// inner has the templates of the messages in a field: one, or one for each item.
	inner map[protoreflect.FieldDescriptor][]*template
}

// shortNames are other keys for some fields.
var shortNames = map[string]protoreflect.Name{"number": "numbers", "terminal": "default_terminal"}

func fieldNames(m proto.Message) (names []string) {
	fields := m.ProtoReflect().Descriptor().Fields()
	for i := range fields.Len() {
		names = append(names, string(fields.Get(i).Name()))
	}
	return names
}

// itemsOf returns the items of a list. A single value counts as a list of one.
func itemsOf(at yamlfile.Place) (items []yamlfile.Place) {
	if _, ok := at.Scalar(); ok {
		return []yamlfile.Place{at}
	}
	at.Decode(&items)
	for i := range items {
		items[i] = at.Index(i)
	}
	return items
}

// readMessage fills m from a mapping, apart from some keys.
func (s *Scenario) readMessage(at yamlfile.Place, m proto.Message, except ...string) *template {
	t := &template{message: m.ProtoReflect(), inner: map[protoreflect.FieldDescriptor][]*template{}}
	fields := t.message.Descriptor().Fields()
	for _, key := range keysOf(at) {
		if slices.Contains(except, key) {
			continue
		}
		f := fields.ByName(protoreflect.Name(key))
		for _, other := range []protoreflect.FieldDescriptor{fields.ByName(shortNames[key]), fields.ByName(protoreflect.Name(key + "s"))} {
			if f == nil {
				f = other
			}
		}
		if f == nil || f.IsMap() {
			at.Key(key).Errorf("unknown key %q: the keys here are %s", key, strings.Join(append(fieldNames(m), except...), ", "))
			continue
		}
		if slices.Contains(t.given, f) {
			at.Key(key).Errorf("%s is given twice: keep one of the two keys", f.Name())
			continue
		}
		t.given = append(t.given, f)
		switch value := at.Key(key); {
		case !value.Present():
		case f.IsList():
			list := t.message.Mutable(f).List()
			for _, item := range itemsOf(value) {
				list.Append(s.readValue(item, t, f, list.NewElement()))
			}
		default:
			t.message.Set(f, s.readValue(value, t, f, t.message.NewField(f)))
		}
	}
	return t
}

// telephoneField matches the full names of the fields that hold telephone numbers.
var telephoneField = regexp.MustCompile(`\.Forwarding\.|(terminal|number|prefixe|user_id|address)s?$`)

func (s *Scenario) readValue(at yamlfile.Place, t *template, f protoreflect.FieldDescriptor, empty protoreflect.Value) protoreflect.Value {
	text, _ := at.Scalar()
	switch f.Kind() {
	case protoreflect.MessageKind:
		if _, ok := empty.Message().Interface().(*durationpb.Duration); ok {
			return protoreflect.ValueOfMessage(durationpb.New(decoded[time.Duration](at)).ProtoReflect())
		}
		if mask, ok := empty.Message().Interface().(*fieldmaskpb.FieldMask); ok {
			for _, item := range itemsOf(at) {
				mask.Paths = append(mask.Paths, strings.ReplaceAll(decoded[string](item), "-", "_"))
			}
			return empty
		}
		t.inner[f] = append(t.inner[f], s.readMessage(at, empty.Message().Interface()))
		return empty
	case protoreflect.EnumKind:
		return readEnum(at, f.Enum(), text)
	case protoreflect.StringKind:
		if at.Decode(&text); text != "" && telephoneField.MatchString(string(f.FullName())) {
			n, err := s.number(text)
			if text = n.digits(); err != nil {
				at.Errorf("%w", err)
			}
		}
		return protoreflect.ValueOfString(text)
	case protoreflect.BytesKind:
		return protoreflect.ValueOfBytes(decoded[Octets](at))
	case protoreflect.BoolKind:
		return protoreflect.ValueOfBool(decoded[bool](at))
	case protoreflect.Uint32Kind:
		if clock, err := time.Parse("15:04", text); err == nil && strings.HasSuffix(string(f.Name()), "_minute") {
			return protoreflect.ValueOfUint32(uint32(clock.Hour()*60 + clock.Minute()))
		}
		if day, ok := readWeekday(text); ok && f.Name() == "weekdays" {
			return protoreflect.ValueOfUint32(uint32(day+6)%7 + 1)
		}
		return protoreflect.ValueOfUint32(decoded[uint32](at))
	case protoreflect.Uint64Kind:
		return protoreflect.ValueOfUint64(decoded[uint64](at))
	case protoreflect.Int64Kind:
		return protoreflect.ValueOfInt64(decoded[int64](at))
	}
	at.Errorf("a scenario cannot give this field")
	return empty
}

func decoded[T any](at yamlfile.Place) (v T) {
	at.Decode(&v)
	return v
}

func readEnum(at yamlfile.Place, enum protoreflect.EnumDescriptor, text string) protoreflect.Value {
	values := enum.Values()
	prefix := strings.TrimSuffix(string(values.Get(0).Name()), "UNSPECIFIED")
	name := strings.TrimPrefix(strings.ToUpper(strings.NewReplacer(" ", "_", "-", "_").Replace(text)), prefix)
	if v := values.ByName(protoreflect.Name(prefix + name)); v != nil {
		return protoreflect.ValueOfEnum(v.Number())
	}
	var names []string
	for i := 1; i < values.Len(); i++ {
		names = append(names, strings.ToLower(strings.TrimPrefix(string(values.Get(i).Name()), prefix)))
	}
	at.Errorf("%q: use one of %s", text, strings.Join(names, ", "))
	return protoreflect.ValueOfEnum(0)
}

// slack is how far a duration may be from the one expected, since people's moments add to it.
const slack = time.Second

// differs names a given field in which m has another value.
func (t *template) differs(m proto.Message) error {
	for _, f := range t.given {
		want, got := valuesOf(t.message, f), valuesOf(m.ProtoReflect(), f)
		if len(want) != len(got) {
			return fmt.Errorf("%s has %d items: %v", f.Name(), len(got), got)
		}
		for i := range want {
			switch {
			case t.inner[f] != nil:
				if err := t.inner[f][i].differs(got[i].Message().Interface()); err != nil {
					return fmt.Errorf("%s.%w", f.Name(), err)
				}
			case f.Message() != nil && f.Message().Name() == "Duration":
				a, _ := want[i].Message().Interface().(*durationpb.Duration)
				b, _ := got[i].Message().Interface().(*durationpb.Duration)
				if (a.AsDuration() - b.AsDuration()).Abs() >= slack {
					return fmt.Errorf("%s is %s", f.Name(), b.AsDuration())
				}
			case !want[i].Equal(got[i]):
				return fmt.Errorf("%s is %q", f.Name(), got[i].String())
			}
		}
	}
	return nil
}

func valuesOf(m protoreflect.Message, f protoreflect.FieldDescriptor) (values []protoreflect.Value) {
	if !f.IsList() {
		return []protoreflect.Value{m.Get(f)}
	}
	for list, i := m.Get(f).List(), 0; i < list.Len(); i++ {
		values = append(values, list.Get(i))
	}
	return values
}

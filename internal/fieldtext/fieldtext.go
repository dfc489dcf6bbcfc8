// Package fieldtext reads and writes the fields of the SDF's entries as people type them: in a CSV cell or a flag.
package fieldtext

import (
	"strings"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/chappe/chappe/internal/e164"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

// Field is one value of an entry, or one list with | between its items.
type Field struct {
	// Name is that of the column and, with dashes, of the flag.
	Name string
	// Path is the field's place in an update mask.
	Path  string
	Help  string
	form  form
	steps []protoreflect.FieldDescriptor
}

// form tells apart the strings that are not free text.
type form int

const (
	plain form = iota
	number
	prefix
	identity
	choice
)

func resolve(m proto.Message, fields ...Field) []Field {
	for i := range fields {
		descriptor := m.ProtoReflect().Descriptor()
		for name := range strings.SplitSeq(fields[i].Path, ".") {
			step := descriptor.Fields().ByName(protoreflect.Name(name))
			fields[i].steps, descriptor = append(fields[i].steps, step), step.Message()
		}
	}
	return fields
}

func (f *Field) leaf() protoreflect.FieldDescriptor { return f.steps[len(f.steps)-1] }

// IsBool reports whether the values are yes and no.
func (f *Field) IsBool() bool { return f.leaf().Kind() == protoreflect.BoolKind }

// IsInteger reports whether the values are counts.
func (f *Field) IsInteger() bool {
	return f.leaf().Kind() == protoreflect.Uint32Kind || f.leaf().Kind() == protoreflect.Int64Kind
}

// Choices lists the values of an enumeration.
func (f *Field) Choices() []string {
	if f.leaf().Enum() == nil {
		return nil
	}
	return Choices(f.leaf().Enum())
}

// Set reads text into m, where the field must be unset. Empty text leaves it so.
func (f *Field) Set(m proto.Message, text string, plan e164.Plan) error {
	if text == "" {
		return nil
	}
	leaf := f.leaf()
	parent := func() protoreflect.Message {
		at := m.ProtoReflect()
		for _, step := range f.steps[:len(f.steps)-1] {
			at = at.Mutable(step).Message()
		}
		return at
	}
	if !leaf.IsList() {
		v, err := f.parse(text, plan)
		// A zero makes no parent, except that a credit limit of 0 is a limit.
		if err == nil && (f.Path == creditLimit || !v.Equal(leaf.Default())) {
			parent().Set(leaf, v)
		}
		return err
	}
	separators := "|,;\n"
	if leaf.Message() != nil {
		separators = "|;\n" // a schedule has commas between its days
	}
	for item := range strings.FieldsFuncSeq(text, func(r rune) bool { return strings.ContainsRune(separators, r) }) {
		if item = strings.TrimSpace(item); item == "" {
			continue
		}
		v, err := f.parse(item, plan)
		if err != nil {
			// A decimal comma is no separator: 8,78E+11 should be named for what it is.
			if _, whole := f.parse(text, plan); whole != nil && strings.Contains(whole.Error(), "spreadsheet") {
				return whole
			}
			return err
		}
		parent().Mutable(leaf).List().Append(v)
	}
	return nil
}

// Get writes the field of m as Set reads it.
func (f *Field) Get(m proto.Message) string {
	at, leaf := m.ProtoReflect(), f.leaf()
	for _, step := range f.steps[:len(f.steps)-1] {
		if !at.Has(step) {
			return ""
		}
		at = at.Get(step).Message()
	}
	if !at.Has(leaf) && f.Path != creditLimit {
		return ""
	}
	if !leaf.IsList() {
		return f.format(at.Get(leaf))
	}
	items := make([]string, at.Get(leaf).List().Len())
	for i := range items {
		items[i] = f.format(at.Get(leaf).List().Get(i))
	}
	return strings.Join(items, "|")
}

// MaskPath is the path that makes a stored entry's field like that of m.
func (f *Field) MaskPath(m proto.Message) string {
	if f.Path == creditLimit && f.Get(m) == "" {
		return "credit" // no limit, rather than one of 0
	}
	return f.Path
}

func (f *Field) parse(text string, plan e164.Plan) (protoreflect.Value, error) {
	leaf := f.leaf()
	if f.form != plain || leaf.Kind() != protoreflect.StringKind {
		text = strings.TrimSpace(text)
	}
	switch leaf.Kind() {
	case protoreflect.BoolKind:
		yes, err := parseBool(text)
		return protoreflect.ValueOfBool(yes), err
	case protoreflect.Uint32Kind:
		n, err := parseCount(text, 32)
		return protoreflect.ValueOfUint32(uint32(n)), err
	case protoreflect.Int64Kind:
		n, err := parseCount(text, 63)
		return protoreflect.ValueOfInt64(int64(n)), err
	case protoreflect.EnumKind:
		n, err := ParseEnum(leaf.Enum(), text)
		return protoreflect.ValueOfEnum(n), err
	case protoreflect.MessageKind:
		if f.form == choice {
			c, err := parseChoice(text, plan)
			return protoreflect.ValueOfMessage(c.ProtoReflect()), err
		}
		if leaf.IsList() {
			period, err := parsePeriod(text, plan)
			return protoreflect.ValueOfMessage(period.ProtoReflect()), err
		}
		d, err := ParseDuration(text)
		return protoreflect.ValueOfMessage(durationpb.New(d).ProtoReflect()), err
	}
	var err error
	switch f.form {
	case number:
		text, err = plan.Parse(text)
	case prefix:
		text, err = parsePrefix(text, plan)
	case identity:
		if !e164.Digits(text, 1, 20) {
			err = notDigits(text, "1 to 20 digits")
		}
	}
	return protoreflect.ValueOfString(text), err
}

func (f *Field) format(v protoreflect.Value) string {
	switch value := v.Interface().(type) {
	case bool:
		return "yes"
	case protoreflect.EnumNumber:
		return enumName(f.leaf().Enum(), value)
	case protoreflect.Message:
		if d, ok := value.Interface().(*durationpb.Duration); ok {
			return d.AsDuration().String()
		}
		if c, ok := value.Interface().(*sdfv1.MenuChoice); ok {
			return c.Name + "=+" + c.Number
		}
		return formatPeriod(value.Interface().(*sdfv1.ScheduledTerminal))
	case string:
		if f.form == number || f.form == prefix {
			return "+" + value
		}
	}
	return v.String()
}

package uptrose

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"github.com/chappe/chappe/internal/ss7/ber"
)

const numericString = ber.Universal | 18

type span struct{ low, high int64 }

var anything = span{math.MinInt64, math.MaxInt64}

// field is a member of a SEQUENCE, with what its struct tag says.
type field struct {
	reflect.Value
	name               string
	tag                ber.Tag
	must, secret, text bool
	span, items        span
}

func fieldsOf(v reflect.Value) (fields []field) {
	for _, sf := range reflect.VisibleFields(v.Type()) {
		words := strings.Fields(sf.Tag.Get("ber"))
		if len(words) == 0 {
			continue
		}
		number, _ := strconv.ParseUint(words[1], 10, 8)
		f := field{Value: v.FieldByIndex(sf.Index), name: words[0], tag: ber.Context | ber.Tag(number), span: anything, items: anything}
		f.must, f.secret, f.text = slices.Contains(words, "must"), slices.Contains(words[2:], "secret"), slices.Contains(words, "text")
		for _, word := range words[2:] {
			word, ofItems := strings.CutPrefix(word, "items=")
			low, high, ok := strings.Cut(word, "..")
			if !ok {
				continue
			}
			s := &f.span
			if ofItems {
				s = &f.items
			}
			s.low, _ = strconv.ParseInt(low, 10, 64)
			if high != "" {
				s.high, _ = strconv.ParseInt(high, 10, 64)
			}
		}
		fields = append(fields, f)
	}
	return fields
}

func (s span) check(what string, n int64) error {
	if n < s.low || n > s.high {
		return fmt.Errorf("the %s %d is out of range", what, n)
	}
	return nil
}

// check applies the constraints to a value of f, or to an item of it. It never quotes a string.
func (f field) check(v reflect.Value) error {
	switch {
	case v.Kind() == reflect.Int64:
		return f.span.check("value", v.Int())
	case v.Kind() == reflect.String:
		wrong := func(r rune) bool { return r > 127 || !f.text && (r < '0' || r > '9') }
		if strings.ContainsFunc(v.String(), wrong) {
			return errors.New("it has a character that its type does not allow")
		}
		return f.span.check("size", int64(v.Len()))
	case isList(v):
		return f.items.check("size", int64(v.Len()))
	case v.Kind() == reflect.Slice:
		return f.span.check("size", int64(v.Len()))
	case v.Type() == reflect.TypeFor[ChangeProfileArg]():
		if len(slices.DeleteFunc(fieldsOf(v)[2:], field.IsZero)) != 1 {
			return errors.New("a request makes exactly one change")
		}
	}
	return nil
}

func isList(v reflect.Value) bool {
	return v.Kind() == reflect.Slice && v.Type().Elem().Kind() != reflect.Uint8
}

// universal returns the tag of a value that has none of its own. Every such number is an ENUMERATED.
func universal(t reflect.Type) ber.Tag {
	switch t.Kind() {
	case reflect.Pointer:
		return universal(t.Elem())
	case reflect.String:
		return numericString
	case reflect.Int64:
		return ber.Enumerated
	default:
		return ber.Sequence
	}
}

// Marshal returns an argument, a result or a Reason in DER. For nil it returns nothing.
func Marshal(value any) ([]byte, error) {
	if value == nil {
		return nil, nil
	}
	var b ber.Builder
	v := reflect.ValueOf(value)
	field{name: "parameter", span: anything}.write(&b, universal(v.Type()), v)
	return b.Bytes()
}

func (f field) write(b *ber.Builder, tag ber.Tag, v reflect.Value) {
	v = reflect.Indirect(v)
	if err := f.check(v); err != nil {
		b.Fail(fmt.Errorf("%s: %w", f.name, err))
	}
	switch {
	case v.Kind() == reflect.Bool:
		b.Bool(tag, v.Bool())
	case v.Kind() == reflect.Int64:
		b.Int(tag, v.Int())
	case v.Kind() == reflect.String:
		b.Text(tag, v.String())
	case isList(v):
		b.Nest(tag|ber.Constructed, func() {
			for _, item := range v.Seq2() {
				f.write(b, universal(item.Type()), item)
			}
		})
	case v.Kind() == reflect.Slice:
		b.Add(tag, v.Bytes())
	default:
		b.Nest(tag|ber.Constructed, func() {
			for _, member := range fieldsOf(v) {
				if member.must || !member.IsZero() {
					member.write(b, member.tag, member.Value)
				}
			}
		})
	}
}

// Unmarshal reads one BER element into what value points to. It passes over fields of a later version.
func Unmarshal(data []byte, value any) error {
	e, err := ber.Parse(data)
	if err != nil {
		return err
	}
	return field{name: "parameter", span: anything}.readUntagged(e, reflect.ValueOf(value).Elem())
}

func (f field) readUntagged(e ber.Element, v reflect.Value) error {
	if e.Tag.Primitive() != universal(v.Type()).Primitive() {
		return fmt.Errorf("%s: %w %v", f.name, ber.ErrUnexpected, e.Tag)
	}
	return f.read(e, v)
}

func (f field) read(e ber.Element, v reflect.Value) (err error) {
	if v.Kind() == reflect.Pointer {
		v.Set(reflect.New(v.Type().Elem()))
		v = v.Elem()
	}
	var (
		truth  bool
		number int64
		octets []byte
	)
	switch {
	case v.Kind() == reflect.Bool:
		truth, err = e.Bool()
		v.SetBool(truth)
	case v.Kind() == reflect.Int64:
		number, err = e.Int()
		v.SetInt(number)
	case v.Kind() == reflect.String:
		octets, err = e.Bytes()
		v.SetString(string(octets))
	case v.Kind() == reflect.Slice && !isList(v):
		octets, err = e.Bytes()
		v.SetBytes(octets)
	case !e.Tag.IsConstructed():
		err = fmt.Errorf("%w %v", ber.ErrUnexpected, e.Tag)
	case isList(v):
		err = f.readItems(e.Children(), v)
	default:
		err = readMembers(e.Children(), fieldsOf(v))
	}
	if err = cmp.Or(err, f.check(v)); err != nil {
		return fmt.Errorf("%s: %w", f.name, err)
	}
	return nil
}

func (f field) readItems(rest ber.Cursor, list reflect.Value) error {
	for !rest.Empty() {
		e, err := rest.Next()
		if err != nil {
			return err
		}
		item := reflect.New(list.Type().Elem()).Elem()
		if err := f.readUntagged(e, item); err != nil {
			return err
		}
		list.Set(reflect.Append(list, item))
	}
	return nil
}

func readMembers(rest ber.Cursor, members []field) error {
	next := 0
	for !rest.Empty() {
		e, err := rest.Next()
		if err != nil {
			return err
		}
		i := slices.IndexFunc(members, func(f field) bool { return f.tag == e.Tag.Primitive() })
		if i < 0 {
			continue
		}
		if i < next {
			return fmt.Errorf("%s is repeated, or out of order", members[i].name)
		}
		if err := members[i].read(e, members[i].Value); err != nil {
			return err
		}
		next = i + 1
	}
	for _, f := range members {
		if f.must && f.IsZero() { // no mandatory field allows a zero
			return fmt.Errorf("%w: %s", ber.ErrMissing, f.name)
		}
	}
	return nil
}

// harmless reports whether data starts with an argument that has no secret.
func harmless(code int32, data ber.Cursor) bool {
	whole, arg := data, NewArgument(code)
	if _, err := data.Next(); err != nil || Unmarshal(whole[:len(whole)-len(data)], arg) != nil {
		return false
	}
	return !slices.Contains(Describe(arg), "pin "+hidden)
}

const hidden = "hidden"

// Describe returns the fields that a value has, such as "kind incoming", and hides PINs.
func Describe(value any) (details []string) {
	v := reflect.Indirect(reflect.ValueOf(value))
	if !v.IsValid() {
		return nil
	} else if v.Kind() != reflect.Struct {
		return []string{fmt.Sprint(v)}
	}
	for _, f := range fieldsOf(v) {
		switch v := reflect.Indirect(f.Value); {
		case f.IsZero():
		case f.secret:
			details = append(details, f.name+" "+hidden)
		case v.Kind() == reflect.Bool:
			details = append(details, f.name)
		case v.Kind() == reflect.Struct:
			details = append(details, Describe(v.Interface())...)
		case isList(v):
			for _, item := range v.Seq2() {
				details = append(details, f.name+" "+strings.Join(Describe(item.Interface()), " "))
			}
		case v.Kind() == reflect.Slice:
			details = append(details, fmt.Sprintf("%s %x", f.name, v.Bytes()))
		case f.text:
			details = append(details, fmt.Sprintf("%s %q", f.name, v))
		default:
			details = append(details, f.name+" "+cmp.Or(fmt.Sprint(v), "none"))
		}
	}
	return details
}

package terminal

import (
	"cmp"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/chappe/chappe/internal/ss7/ber"
)

// form is a type of ASN.1 together with the way in which people write it.
type form uint8

const (
	sequence form = iota
	flag
	integer
	seconds
	digits
	number
	word
	octets
)

// field is one of a SEQUENCE, with an implicit tag.
type field struct {
	name string
	tag  ber.Tag
	form form
	// list makes it a SEQUENCE OF.
	list bool
	// values has the names of an ENUMERATED, by value.
	values []string
	fields []field
}

// none stands for an empty number.
const none = "none"

// universal returns the tag that an item has in a list, or a parameter has.
func (f *field) universal() ber.Tag {
	const numericString = 18
	switch {
	case f.form == sequence:
		return ber.Sequence
	case f.values != nil:
		return ber.Enumerated
	}
	return numericString
}

func (f *field) context() ber.Tag {
	if f.list || f.form == sequence {
		return ber.Context | ber.Constructed | f.tag
	}
	return ber.Context | f.tag
}

// namesOf returns the names that take values. Those of an inner SEQUENCE count as the outer one's.
func namesOf(fields []field) (names []string) {
	for _, f := range fields {
		if f.form == sequence {
			names = append(names, namesOf(f.fields)...)
		} else {
			names = append(names, f.name)
		}
	}
	return names
}

func encodeFields(b *ber.Builder, fields []field, values []Value) {
	for _, f := range fields {
		names := namesOf([]field{f})
		own := slices.DeleteFunc(slices.Clone(values), func(v Value) bool {
			return !slices.ContainsFunc(names, func(name string) bool { return strings.EqualFold(name, v.Field) })
		})
		switch {
		case len(own) == 0:
		case f.list:
			b.Nest(f.context(), func() { f.encode(b, f.universal(), own) })
		default:
			f.encode(b, f.context(), own)
		}
	}
}

func (f *field) encode(b *ber.Builder, tag ber.Tag, values []Value) {
	if f.form == sequence {
		b.Nest(tag, func() { encodeFields(b, f.fields, values) })
		return
	}
	if len(values) > 1 && !f.list {
		b.Fail(fmt.Errorf("%s is given twice", f.name))
	}
	for _, v := range values {
		if err := f.encodeText(b, tag, v.Text); err != nil {
			b.Fail(fmt.Errorf("%s: %w", f.name, err))
		}
	}
}

func (f *field) encodeText(b *ber.Builder, tag ber.Tag, text string) error {
	squeezed := strings.ReplaceAll(text, " ", "")
	switch f.form {
	case flag:
		if b.Bool(tag, true); text != "" {
			return errors.New("it takes no value")
		}
	case integer, seconds:
		n, err := f.parseInteger(text)
		b.Int(tag, n)
		return err
	case digits, number:
		if squeezed = strings.TrimPrefix(squeezed, "+"); squeezed == none && f.form == number {
			squeezed = ""
		} else if squeezed == "" || strings.Trim(squeezed, "0123456789") != "" {
			return errors.New("write it in digits")
		}
		b.Text(tag, squeezed)
	case octets:
		content, err := hex.DecodeString(squeezed)
		if b.Add(tag, content); err != nil {
			return errors.New("write it in hex")
		}
	default:
		b.Text(tag, text)
	}
	return nil
}

func (f *field) parseInteger(text string) (int64, error) {
	if i := slices.IndexFunc(f.values, func(name string) bool { return name != "" && strings.EqualFold(name, text) }); i >= 0 {
		return int64(i), nil
	}
	n, err := strconv.ParseInt(text, 10, 64)
	switch d, bad := time.ParseDuration(text); {
	case err == nil:
		return n, nil
	case f.form == seconds && bad == nil && d%time.Second == 0:
		return int64(d / time.Second), nil
	case f.form == seconds:
		return 0, errors.New("write whole seconds, as in 90 or 2h")
	case f.values != nil:
		return 0, fmt.Errorf("use one of %s", strings.Join(strings.Fields(strings.Join(f.values, " ")), ", "))
	}
	return 0, errors.New("write a whole number")
}

// describe returns "name value" for each value in e, which is one item if f is a list.
func (f *field) describe(e ber.Element) ([]string, error) {
	if f.form != sequence {
		text, err := f.text(e)
		return []string{strings.TrimSpace(f.name + " " + text)}, err
	}
	return each(e, func(child ber.Element) ([]string, error) {
		i := slices.IndexFunc(f.fields, func(inner field) bool { return inner.context() == child.Tag })
		switch {
		case i < 0: // the module may grow
			return []string{fmt.Sprintf("extension %x", child.Raw)}, nil
		case !f.fields[i].list:
			return f.fields[i].describe(child)
		}
		return each(child, func(item ber.Element) ([]string, error) {
			if item.Tag != f.fields[i].universal() {
				return nil, ber.ErrUnexpected
			}
			return f.fields[i].describe(item)
		})
	})
}

func each(e ber.Element, describe func(ber.Element) ([]string, error)) (all []string, err error) {
	for children := e.Children(); !children.Empty(); {
		child, err := children.Next()
		if err != nil {
			return nil, err
		}
		words, err := describe(child)
		if err != nil {
			return nil, err
		}
		all = append(all, words...)
	}
	return all, nil
}

func (f *field) text(e ber.Element) (string, error) {
	content := string(e.Content)
	switch f.form {
	case flag:
		on, err := e.Bool()
		return map[bool]string{false: "off"}[on], err
	case integer, seconds:
		n, err := e.Int()
		if n >= 0 && n < int64(len(f.values)) {
			return cmp.Or(f.values[n], fmt.Sprint(n)), err
		}
		return fmt.Sprint(n), err
	case octets:
		return hex.EncodeToString(e.Content), nil
	}
	switch {
	case strings.ContainsFunc(content, func(r rune) bool { return r < ' ' || r > '~' }):
		return "", ber.ErrValue
	case f.form != number:
		return content, nil
	case content == "":
		return none, nil
	}
	return "+" + content, nil
}

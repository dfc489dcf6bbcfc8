// Package notation reads the options of the INAP schema, for the generator of
// the codec and for tests. docs/inap.md describes the notation.
//
// It does not import the schema's Go code, so the generator builds without it.
package notation

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
)

// optionNumber is shared by all the options in notation.proto.
const optionNumber = 51218

// Of returns the option of a field, message, oneof or enum value, or "".
func Of(d protoreflect.Descriptor) string {
	data, _ := proto.Marshal(d.Options())
	for len(data) > 0 {
		number, kind, head := protowire.ConsumeTag(data)
		_, _, size := protowire.ConsumeField(data)
		if size < 0 {
			break
		}
		if number == optionNumber && kind == protowire.BytesType {
			text, _ := protowire.ConsumeString(data[head:])
			return text
		}
		data = data[size:]
	}
	return ""
}

// Names holds each dialect's name at its number in dialect.proto.
var Names = [...]string{1: "etsi1", "itu1", "etsi2", "itu2", "itu3", "cap2"}

// Dialects is a set, with bit n for the dialect numbered n.
type Dialects uint32

// All is the set of every dialect.
const All Dialects = 1<<len(Names) - 2

// Has reports whether the set holds the dialect with the given number.
func (s Dialects) Has(dialect int) bool { return s>>dialect&1 != 0 }

var groups = map[string]string{
	"etsi":  "etsi1,etsi2",
	"itu":   "itu1,itu2+",
	"itu2+": "itu2,itu3",
	"cs2+":  "etsi2,itu2+",
	"inap":  "etsi,itu",
}

func parseDialects(text string) (set Dialects, err error) {
	for name := range strings.SplitSeq(text, ",") {
		if at := slices.Index(Names[:], name); at > 0 {
			set |= 1 << at
		} else if members, ok := groups[name]; ok {
			more, _ := parseDialects(members)
			set |= more
		} else {
			return 0, fmt.Errorf("%q is not a dialect", name)
		}
	}
	return set, nil
}

// Bounds is a closed interval. The zero value stands for none given.
type Bounds struct{ Min, Max int64 }

// Or returns b, or the given bounds if none were given.
func (b Bounds) Or(low, high int64) Bounds {
	if b == (Bounds{}) {
		return Bounds{low, high}
	}
	return b
}

// parseBounds reads "3", "1..127" or "1..".
func parseBounds(text string) (Bounds, error) {
	low, high, isRange := strings.Cut(text, "..")
	if !isRange {
		high = low
	} else if high == "" {
		high = strconv.Itoa(math.MaxInt32)
	}
	from, err1 := strconv.ParseInt(low, 10, 32)
	to, err2 := strconv.ParseInt(high, 10, 32)
	if err1 != nil || err2 != nil || from > to {
		return Bounds{}, fmt.Errorf("%q is not a number or a range such as 1..127", text)
	}
	return Bounds{from, to}, nil
}

// Untagged is the Tag of a field that keeps the tag of its type.
const Untagged = -1

// Field is how a field is coded in one dialect.
type Field struct {
	Tag int
	// Form chooses among the codings of the field's type, as "called" does for a Number.
	Form      string
	Mandatory bool
	// Always has the field sent even when it is not set.
	Always      bool
	Range, Size Bounds
	Default     string
}

// ParseField returns a field's coding for each dialect by number, or nil where it is lacking.
// Clauses after a semicolon change the first clause for the dialects that they name.
func ParseField(text string) (codings [len(Names)]*Field, err error) {
	first := Field{Tag: Untagged}
	for i, clause := range strings.Split(text, ";") {
		f, in := first, All
		for word := range strings.FieldsSeq(clause) {
			if err := f.set(word, &in); err != nil {
				return codings, err
			}
		}
		if i == 0 {
			first = f
		} else if in == All {
			return codings, fmt.Errorf("the clause %q needs in=", clause)
		}
		for dialect := range codings {
			if in.Has(dialect) {
				codings[dialect] = &f
			}
		}
	}
	return codings, nil
}

func (f *Field) set(word string, in *Dialects) (err error) {
	switch key, value, hasValue := strings.Cut(word, "="); {
	case word[0] == '[' && word[len(word)-1] == ']':
		tag, err := strconv.ParseUint(word[1:len(word)-1], 10, 28)
		if err != nil {
			return fmt.Errorf("%q is not a tag such as [3]", word)
		}
		f.Tag = int(tag)
	case word == "mandatory":
		f.Mandatory = true
	case word == "always":
		f.Always = true
	case !hasValue:
		f.Form = word
	case key == "range":
		f.Range, err = parseBounds(value)
	case key == "size":
		f.Size, err = parseBounds(value)
	case key == "default":
		f.Default = value
	case key == "in":
		*in, err = parseDialects(value)
	default:
		err = fmt.Errorf("%q is not part of the notation", word)
	}
	return err
}

// ParseValue reads the option of an enum value.
func ParseValue(text string) (wire int, in Dialects, err error) {
	number, dialects, limited := strings.Cut(text, " in=")
	if wire, err = strconv.Atoi(number); err != nil {
		return 0, 0, fmt.Errorf("%q does not start with the number on the wire", text)
	}
	if !limited {
		return wire, All, nil
	}
	in, err = parseDialects(dialects)
	return wire, in, err
}

// Case is an operation, a result or an error. The last two have only a name, a code and dialects.
type Case struct {
	Name   string
	Code   int
	In     Dialects
	Class  int
	Timer  time.Duration
	By     []string
	Errors []int
}

// ParseCase reads the option of a case of Operation, Result or Error.
func ParseCase(text string) (c Case, err error) {
	head, rest, _ := strings.Cut(text, ")")
	name, code, _ := strings.Cut(head, "(")
	c = Case{Name: name, In: All}
	if c.Code, err = strconv.Atoi(code); err != nil || name == "" {
		return c, errors.New("a case starts with its name and code, as in connect(20)")
	}
	for word := range strings.FieldsSeq(rest) {
		switch key, value, _ := strings.Cut(word, "="); key {
		case "in":
			c.In, err = parseDialects(value)
		case "class":
			c.Class, err = strconv.Atoi(value)
		case "timer":
			c.Timer, err = time.ParseDuration(value)
		case "by":
			c.By = strings.Split(value, ",")
		case "errors":
			c.Errors, err = parseCodes(value)
		default:
			err = fmt.Errorf("%q is not part of the notation", word)
		}
		if err != nil {
			return c, err
		}
	}
	return c, nil
}

func parseCodes(text string) (codes []int, err error) {
	for part := range strings.SplitSeq(text, ",") {
		run, err := parseBounds(part)
		if err != nil || run.Max-run.Min > 255 {
			return nil, fmt.Errorf("%q is not a list of codes such as 7,14..16", text)
		}
		for code := run.Min; code <= run.Max; code++ {
			codes = append(codes, int(code))
		}
	}
	return codes, nil
}

package q763_test

import (
	"bytes"
	"encoding/hex"
	"errors"
	"fmt"
	"math/rand/v2"
	"reflect"
	"strings"
	"testing"

	"github.com/chappe/chappe/internal/capture/tsharktest"
	"github.com/chappe/chappe/internal/ss7/q763"
)

func octets(text string) []byte {
	data, _ := hex.DecodeString(text)
	return data
}

var numbers = []struct {
	format q763.Format
	number q763.Number
	wire   string
}{
	{q763.Called, q763.Number{Digits: "447700900120", Nature: 4, Plan: 1}, "0410447700091002"},
	{q763.Called, q763.Number{Digits: "120", Nature: 3, Plan: 1, InternalBarred: true}, "83902100"},
	{q763.Called, q763.Number{Digits: "*21#", Nature: 2, Plan: 1, ST: true}, "82102bc10f"},
	{q763.Called, q763.Number{Digits: "112", Nature: 2, Plan: 1, ST: true}, "021011f2"},
	{q763.Calling, q763.Number{Digits: "12", Nature: 3, Plan: 1, Incomplete: true, Presentation: 1, Screening: 3}, "039721"},
	{q763.Calling, q763.Number{Presentation: 2, Screening: 3}, "000b"},
	{q763.Redirecting, q763.Number{Digits: "1", Nature: 3, Plan: 5, Presentation: 1}, "835401"},
	{q763.Location, q763.Number{Digits: "12", Nature: 3, Plan: 1, InternalBarred: true, Screening: 1}, "039121"},
	{q763.Generic, q763.Number{Digits: "12", Qualifier: 6, Nature: 4, Plan: 1, Screening: 2}, "06041221"},
	{q763.Address, q763.Number{Digits: "*21#0", Nature: 1, Plan: 9}, "992ab1f0"},
}

func TestNumbers(t *testing.T) {
	for _, test := range numbers {
		if got, err := test.number.Append(nil, test.format); err != nil || !bytes.Equal(got, octets(test.wire)) {
			t.Errorf("%+v: got %x, %v, want %s", test.number, got, err, test.wire)
		}
		if got, err := q763.ParseNumber(test.format, octets(test.wire)); err != nil || got != test.number {
			t.Errorf("%s: got %+v, %v", test.wire, got, err)
		}
	}
}

// Each number goes into an ISUP call progress message as the parameter of its format.
func TestWiresharkReadsNumbers(t *testing.T) {
	parameters := map[q763.Format]struct {
		code  byte
		field string
	}{
		q763.Called: {0x04, "isup.called"}, q763.Calling: {0x0a, "isup.calling"}, q763.Redirecting: {0x0b, "isup.redirecting"},
		q763.Location: {0x3f, "isup.location_number"}, q763.Generic: {0xc0, "isup.generic_number"},
	}
	fields := []string{"isup.numbering_plan_indicator", "isup.address_presentation_restricted_indicator"}
	for _, p := range parameters {
		fields = append(fields, p.field)
	}
	var messages [][]byte
	inISUP := numbers[:len(numbers)-1]
	for _, test := range inISUP {
		value, _ := test.number.Append(nil, test.format)
		messages = append(messages, append(append([]byte{1, 0, 0x2c, 1, 1, parameters[test.format].code, byte(len(value))}, value...), 0))
	}
	for i, frame := range tsharktest.MTP(t, 5, messages, fields...) {
		n, format := inISUP[i].number, inISUP[i].format
		digits := strings.NewReplacer("*", "B", "#", "C").Replace(n.Digits)
		if n.ST {
			digits += "F"
		}
		if frame.Get(parameters[format].field) != digits || frame.Get(fields[0]) != fmt.Sprint(n.Plan) ||
			format.HasPresentation() && frame.Get(fields[1]) != fmt.Sprint(n.Presentation) {
			t.Errorf("%+v: tshark shows %+v", n, frame)
		}
	}
}

func TestGenericDigits(t *testing.T) {
	for wire, want := range map[string]q763.GenericDigits{
		"0021c3": {Digits: "123#"},
		"210b":   {Type: 1, Digits: "*"},
		"403132": {Scheme: q763.IA5, Digits: "12"},
		"60ff":   {Scheme: q763.Binary, Digits: "\xff"},
		"00":     {},
	} {
		got, err := q763.ParseGenericDigits(octets(wire))
		if back, _ := want.Append(nil); err != nil || got != want || !bytes.Equal(back, octets(wire)) {
			t.Errorf("%s: got %+v, %v, and %x back", wire, got, err, back)
		}
	}
	if got, _ := q763.ParseGenericDigits(octets("0021f3")); got.Digits != "123" {
		t.Errorf("with a filler: %+v", got)
	}
}

func TestCauses(t *testing.T) {
	for wire, want := range map[string]q763.Cause{
		"8290":   {Value: 16, Location: 2},
		"c48107": {Value: 1, Location: 4, CodingStandard: 2, Diagnostics: []byte{7}},
		"028091": {Value: 17, Location: 2}, // with a recommendation
		"0291":   {Value: 17, Location: 2}, // with the extension bit wrong
	} {
		if got, err := q763.ParseCause(octets(wire)); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s: got %+v, %v", wire, got, err)
		}
	}
}

func second[T any](_ T, err error) error { return err }

func TestRefusals(t *testing.T) {
	for i, err := range []error{
		second(q763.ParseNumber(q763.Called, octets("04"))),
		second(q763.ParseNumber(q763.Generic, octets("0604"))),
		second(q763.ParseNumber(q763.Address, nil)),
		second(q763.ParseNumber(q763.Called, make([]byte, 67))),
		second(q763.ParseTBCD(octets("f121"))),
		second(q763.ParseBCD(octets("1a"))),
		second(q763.ParseGenericDigits(octets("80"))),
		second(q763.ParseGenericDigits(octets("4080"))),
		second(q763.ParseCause(octets("82"))),
		second(q763.Number{Digits: "9876 5"}.Append(nil, q763.Called)),
		second(q763.Number{Digits: "9876F"}.Append(nil, q763.Called)),
		second(q763.Number{Digits: strings.Repeat("9876", 33)}.Append(nil, q763.Called)),
		second(q763.Number{Plan: 8}.Append(nil, q763.Called)),
		second(q763.Number{Nature: 8}.Append(nil, q763.Address)),
		second(q763.GenericDigits{Digits: "9876x"}.Append(nil)),
		second(q763.Cause{Value: 128}.Append(nil)),
		second(q763.AppendBCD(nil, "98765")),
		second(q763.AppendKeys(nil, "9876x")),
	} {
		if !errors.Is(err, q763.ErrValue) || strings.Contains(err.Error(), "9876") {
			t.Errorf("case %d: got %v", i+1, err)
		}
	}
}

// whatIsReadCanBeWritten checks that a parsed value is written, and then read as the same.
func whatIsReadCanBeWritten[T any](t *testing.T, data []byte, parse func([]byte) (T, error), write func(T, []byte) ([]byte, error)) {
	t.Helper()
	first, err := parse(data)
	if err != nil {
		return
	}
	written, err := write(first, nil)
	if err != nil {
		t.Fatalf("%x is %+v: %v", data, first, err)
	}
	if again, err := parse(written); err != nil || !reflect.DeepEqual(again, first) {
		t.Fatalf("%x is %+v, then %+v, %v", data, first, again, err)
	}
}

func check(t *testing.T, data []byte) {
	for format := range q763.Address + 1 {
		whatIsReadCanBeWritten(t, data,
			func(b []byte) (q763.Number, error) { return q763.ParseNumber(format, b) },
			func(n q763.Number, b []byte) ([]byte, error) { return n.Append(b, format) })
	}
	whatIsReadCanBeWritten(t, data, q763.ParseGenericDigits, q763.GenericDigits.Append)
	whatIsReadCanBeWritten(t, data, q763.ParseCause, q763.Cause.Append)
	whatIsReadCanBeWritten(t, data, q763.ParseBCD, func(s string, b []byte) ([]byte, error) { return q763.AppendBCD(b, s) })
	whatIsReadCanBeWritten(t, data,
		func(b []byte) (string, error) { return q763.ParseKeys(b), nil },
		func(s string, b []byte) ([]byte, error) { return q763.AppendKeys(b, s) })
}

func TestRandomOctets(t *testing.T) {
	r := rand.New(rand.NewPCG(7, 63))
	for range 5000 {
		data := make([]byte, r.IntN(8))
		for i := range data {
			data[i] = byte(r.Uint32())
		}
		check(t, data)
	}
}

func FuzzParse(f *testing.F) {
	for _, test := range numbers {
		f.Add(octets(test.wire))
	}
	f.Fuzz(check)
}

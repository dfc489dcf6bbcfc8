package terminal

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/chappe/chappe/internal/ss7/ber"
	"github.com/chappe/chappe/internal/ss7/tcap"
)

// This is docs/Chappe-UPT.asn1 as a table. It shares no code with the service's codec, so each checks the other.

var (
	kinds    = []string{1: "incoming", "outgoing", "allCalls", "linked"}
	features = []string{4: "forwarding", "callPickup", "secureAnswer", "intendedRecipient", "uptIndications"}
	ringings = []string{1: "sequential", "simultaneous"}
	topics   = []string{1: "registrations", "forwarding", "restrictions", "features"}
	barrings = []string{1: "incoming", "outgoing", "international", "someNumbers"}

	reason = field{name: "reason", form: integer, values: []string{
		1: "notRecognised", "lockedOut", "suspended", "cardNeeded", "notSubscribed", "barred", "lineExempt", "overLimit",
		"linked", "notRegistered", "lineUnknown", "invalid", "unavailable", "noAgreement",
	}}

	credentials = field{name: "credentials", tag: 0, form: sequence, fields: []field{
		{name: "identity", tag: 0, form: digits},
		{name: "pin", tag: 1, form: digits},
	}}
	followOn  = field{name: "followOn", tag: 1, form: flag}
	kind      = field{name: "kind", tag: 2, form: integer, values: kinds}
	terminals = field{name: "terminals", tag: 3, form: number, list: true}

	destinations = []field{
		{name: "defaultTerminal", tag: 2, form: number},
		{name: "unconditional", tag: 3, form: number},
		{name: "busy", tag: 4, form: number},
		{name: "noAnswer", tag: 5, form: number},
		{name: "unreachable", tag: 6, form: number},
	}
)

// operation has nil for an argument or a result that it lacks.
type operation struct {
	name             string
	code             int32
	argument, result []field
}

const challengeCode, refusedCode = 8791, 8780

var operations = []operation{
	{"register", 8781, []field{
		credentials, followOn, kind, terminals,
		{name: "keep", tag: 4, form: flag},
		{name: "duration", tag: 5, form: seconds},
		{name: "calls", tag: 6, form: integer},
		{name: "delay", tag: 7, form: seconds},
		{name: "notify", tag: 8, form: flag},
	}, []field{
		{name: "terminals", tag: 0, form: integer},
		{name: "endsIn", tag: 1, form: seconds},
		{name: "accessCodeNeeded", tag: 2, form: flag},
	}},
	{"deregister", 8782, []field{
		credentials, followOn, kind, terminals,
		{name: "everywhere", tag: 4, form: flag},
	}, []field{{name: "ended", tag: 0, form: integer}}},
	{"readProfile", 8783, []field{
		credentials, followOn,
		{name: "topic", tag: 2, form: integer, values: topics},
		{name: "skip", tag: 3, form: integer},
	}, slices.Concat([]field{
		{name: "registrations", tag: 0, form: sequence, list: true, fields: []field{
			{name: "kind", tag: 0, form: integer, values: kinds},
			{name: "terminal", tag: 1, form: number},
			{name: "startsIn", tag: 2, form: seconds},
			{name: "endsIn", tag: 3, form: seconds},
			{name: "calls", tag: 4, form: integer},
		}},
		{name: "more", tag: 1, form: integer},
	}, destinations, []field{
		{name: "credit", tag: 7, form: integer},
		{name: "barred", tag: 8, form: integer, values: barrings, list: true},
		{name: "features", tag: 9, form: integer, values: features, list: true},
		{name: "ringing", tag: 10, form: integer, values: ringings},
		{name: "language", tag: 11, form: word},
	})},
	{"changeProfile", 8784, slices.Concat([]field{credentials, followOn}, destinations, []field{
		{name: "featureOn", tag: 7, form: integer, values: features},
		{name: "featureOff", tag: 8, form: integer, values: features},
		{name: "ringing", tag: 9, form: integer, values: ringings},
		{name: "language", tag: 10, form: word},
		{name: "newPin", tag: 11, form: digits}, // "pin" in the module, but in a step that is the credentials'
	}), nil},
	{"challenge", challengeCode, []field{
		{name: "commandType", tag: 0, form: integer},
		{name: "value", tag: 1, form: octets},
	}, []field{{name: "response", tag: 0, form: octets}}},
	{"furtherTerminal", 8792, nil, []field{{name: "terminal", tag: 0, form: number}}},
	{"registrationEnded", 8793, []field{
		{name: "number", tag: 0, form: number},
		{name: "kind", tag: 1, form: integer, values: kinds},
	}, nil},
}

var refused = tcap.Code{Local: refusedCode}

// ParseCode reads a number, an OID, or the name of an operation or the error of UPT.
func ParseCode(text string) (code tcap.Code, err error) {
	var names []string
	for _, o := range append([]operation{{name: "refused", code: refusedCode}}, operations...) {
		if names = append(names, o.name); strings.EqualFold(o.name, text) {
			return tcap.Code{Local: o.code}, nil
		}
	}
	if n, err := strconv.ParseInt(text, 10, 32); err == nil {
		return tcap.Code{Local: int32(n)}, nil
	}
	if code.Global, err = ber.ParseOID(text); err != nil || code.Global == "" {
		return code, fmt.Errorf("%q is no code: use a number, an OID, or one of %s", text, strings.Join(names, ", "))
	}
	return code, nil
}

// shape returns what to call a component of UPT, and the fields of its parameter. Any other has no title.
func shape(c tcap.Component) (title string, fields []field) {
	i := slices.IndexFunc(operations, func(o operation) bool { return c.Operation == tcap.Code{Local: o.code} })
	switch {
	case c.Kind == tcap.ReturnError && c.Error == refused:
		return "error refused", []field{reason}
	case i >= 0 && c.Kind == tcap.Invoke:
		return "invoke " + operations[i].name, operations[i].argument
	case i >= 0 && c.Kind == tcap.ReturnResultLast:
		return "result " + operations[i].name, operations[i].result
	}
	return "", nil
}

// Describe puts a component of UPT in words: what it is, and then each field. It returns nil for any other.
func Describe(c tcap.Component) []string {
	title, fields := shape(c)
	if title == "" || (fields == nil) != (len(c.Parameter) == 0) {
		return nil
	}
	if fields == nil {
		return []string{title}
	}
	whole := parameterOf(c, fields)
	e, err := ber.Parse(c.Parameter)
	if err != nil || e.Tag != whole.universal() {
		return nil
	}
	words, err := whole.describe(e)
	if err != nil {
		return nil
	}
	return append([]string{title}, words...)
}

func parameterOf(c tcap.Component, fields []field) *field {
	if c.Kind == tcap.ReturnError {
		return &reason
	}
	return &field{form: sequence, fields: fields}
}

// Value is what a user writes for a field.
type Value struct{ Field, Text string }

// Parameter codes that of a component of UPT, and returns nil for any other. It checks the form of
// the values and no more, so that a test can send too few, or one that is out of range.
func Parameter(c tcap.Component, values []Value) ([]byte, error) {
	_, fields := shape(c)
	names := namesOf(fields)
	for _, v := range values {
		if fields == nil {
			return nil, fmt.Errorf("%q: the component before it has no fields by name", v.Field)
		}
		if !slices.ContainsFunc(names, func(name string) bool { return strings.EqualFold(name, v.Field) }) {
			return nil, fmt.Errorf("%q is no field of that component: it has %s", v.Field, strings.Join(names, ", "))
		}
	}
	if fields == nil {
		return nil, nil
	}
	var b ber.Builder
	if c.Kind == tcap.ReturnError {
		reason.encode(&b, reason.universal(), values)
	} else {
		b.Nest(ber.Sequence, func() { encodeFields(&b, fields, values) })
	}
	return b.Bytes()
}

// Challenge returns what a card is to sign: the command type and the value of the challenge that awaits its answer.
func (t *Terminal) Challenge() ([]byte, error) {
	c := t.latest().asked
	if c == nil || c.Operation != (tcap.Code{Local: challengeCode}) {
		return nil, errors.New("the terminal has no challenge for its card to answer")
	}
	whole := ber.Cursor(c.Parameter)
	fields, err := whole.Enter(ber.Sequence)
	command, noCommand := fields.Int(ber.Context + 0)
	value, noValue := fields.Read(ber.Context + 1)
	if err = errors.Join(err, noCommand, noValue); err != nil {
		return nil, fmt.Errorf("the card cannot read the challenge: %w", err)
	}
	return append([]byte{byte(command)}, value.Content...), nil
}

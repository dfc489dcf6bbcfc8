package dissect

import (
	"errors"
	"slices"
	"strings"

	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"

	"github.com/chappe/chappe/internal/ss7/inap"
	"github.com/chappe/chappe/internal/ss7/sccp"
	"github.com/chappe/chappe/internal/ss7/tcap"
	"github.com/chappe/chappe/internal/ss7/uptrose"
	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
)

const ssnCAP = 146

// mapSubsystems are those of MAP in 3GPP TS 23.003 §8, whose codes mean other operations.
var mapSubsystems = []uint8{5, 6, 7, 8, 9, 10, 145, 147, 148, 149, 150}

// user is the protocol that TCAP carries in a dialogue. The zero value is one that is not read here.
type user struct{ dialect inapv1.Dialect }

// userOf goes by the dialogue's context, and without one by the subsystems.
func userOf(d *dialogue, s *sccp.Message) user {
	switch {
	case d.context != "":
		context, _ := inap.ParseContext(d.context.String())
		return user{context.Dialect}
	case slices.Contains(mapSubsystems, s.Called.SSN), slices.Contains(mapSubsystems, s.Calling.SSN):
		return user{}
	case s.Called.SSN == ssnCAP, s.Calling.SSN == ssnCAP:
		return user{inapv1.Dialect_DIALECT_CAP_V2}
	case d.opened:
		return user{inapv1.Dialect_DIALECT_ETSI_CS1}
	default: // the capture began after the dialogue: this dialect has the most
		return user{inapv1.Dialect_DIALECT_ITU_CS3}
	}
}

func (u user) reads(code tcap.Code) bool { return u != user{} && code.Global == "" }

func (u user) name() string {
	if u == (user{}) {
		return ""
	}
	return inap.DialectName(u.dialect)
}

func (u user) operationName(code tcap.Code) string {
	if info := inap.Lookup(code.Local); u.reads(code) && info != nil {
		return info.Name
	}
	return ""
}

func (u user) errorName(code tcap.Code) string {
	if !u.reads(code) {
		return ""
	}
	return inap.ErrorName(code.Local)
}

// parameter reads a component's argument, result or error parameter into out.
func (d *Dissector) parameter(m *Message, u user, c tcap.Component, out *Component) {
	var choice proto.Message
	var err error
	switch {
	case c.Kind == tcap.ReturnError:
		if u.reads(c.Error) {
			choice, err = inap.DecodeError(u.dialect, c.Error.Local, c.Parameter)
		}
	case !c.HasOperation || !u.reads(c.Operation):
	case c.Kind == tcap.Invoke:
		if choice, err = inap.DecodeOperationStrictly(u.dialect, c.Operation.Local, c.Parameter); errors.Is(err, inap.ErrDialect) {
			out.Skipped = err.Error()
			choice, err = inap.DecodeOperation(u.dialect, c.Operation.Local, c.Parameter)
		}
	case c.Kind == tcap.ReturnResultLast: // a part of a result need not be a value of its type
		choice, err = inap.DecodeResult(u.dialect, c.Operation.Local, c.Parameter)
	}
	if choice == nil || err != nil || out.Skipped != "" {
		// Whatever the context, as dialects that are not read here have the same codes.
		if out.Parameter = c.Parameter; holdsKeyedDigits(c) || uptrose.HoldsPIN(c.Parameter) {
			out.Parameter = d.unlessSecret(m, c.Parameter)
		}
	}
	if err != nil {
		out.Error, out.Detail = err.Error(), "(not understood)"
	}
	if choice == nil || !choice.ProtoReflect().IsValid() {
		return
	}

	whole := choice.ProtoReflect()
	field := whole.WhichOneof(whole.Descriptor().Oneofs().Get(0))
	if field == nil {
		return
	}
	if field.Message() != nil {
		out.value = whole.Get(field).Message().Interface()
	} else {
		out.value = choice // an error whose parameter is an enumeration
	}
	if !d.options.ShowSecrets && hideKeyedDigits(out.value) {
		m.Hidden = true
	}
	if out.Detail = brief(out.value); field.Enum() != nil && whole.Get(field).Enum() != 0 {
		out.Detail = "(" + enumName(field.Enum(), whole.Get(field).Enum()) + ")"
	}
	if out.Value, err = (protojson.MarshalOptions{UseProtoNames: true}).Marshal(out.value); err != nil {
		out.Error = err.Error()
	}
}

func holdsKeyedDigits(c tcap.Component) bool {
	if c.Kind == tcap.Invoke {
		return c.Operation.Local == inap.OpScriptEvent
	}
	return c.Kind != tcap.ReturnError && c.Operation.Local == inap.OpPromptAndCollectUserInformation
}

// hidden stands for keyed digits, whatever their number.
const hidden = "hidden"

// hideKeyedDigits changes a value, and reports whether it held any.
func hideKeyedDigits(value proto.Message) (held bool) {
	switch v := value.(type) {
	case *inapv1.ReceivedInformation:
		switch r := v.GetResponse().(type) {
		case *inapv1.ReceivedInformation_DigitsResponse:
			r.DigitsResponse, held = &inapv1.Digits{Digits: hidden}, true
		case *inapv1.ReceivedInformation_Ia5Response:
			r.Ia5Response, held = hidden, true
		}
	case *inapv1.ScriptEventArg:
		v.UiScriptResult, held = nil, len(v.GetUiScriptResult()) > 0
	default:
		held = hidePINs(value.ProtoReflect())
	}
	return held
}

// IsCAP reports whether the dialogue is one of CAMEL, in any phase.
func (t *TCAP) IsCAP() bool {
	// Phases 1 and 2, then the arcs of 3GPP TS 29.078 for phases 3 and 4.
	return slices.ContainsFunc([]string{"0.50.", "0.51.", "0.52.", "20.3.", "21.3.", "22.3.", "23.3."}, func(arcs string) bool {
		return strings.HasPrefix(t.Context, "0.4.0.0.1."+arcs)
	})
}

package dissect

import (
	"encoding/json"
	"errors"
	"strings"

	"google.golang.org/protobuf/proto"

	"github.com/chappe/chappe/internal/ss7/ber"
	"github.com/chappe/chappe/internal/ss7/tcap"
)

// TCAP is a message of Q.773.
type TCAP struct {
	Type string `json:"type"`
	OTID Hex    `json:"otid,omitempty"`
	DTID Hex    `json:"dtid,omitempty"`
	// Cause is that of an abort by the provider.
	Cause    *Named    `json:"cause,omitzero"`
	Dialogue *Dialogue `json:"dialogue,omitzero"`
	// Context is that of the dialogue, whichever message named it.
	Context string `json:"context,omitzero"`
	// Dialect is the version of INAP or CAP in which the components were read.
	Dialect    string      `json:"dialect,omitzero"`
	Components []Component `json:"components,omitempty"`

	// Decoded is the message itself.
	Decoded tcap.Message `json:"-"`
}

// Dialogue is a dialogue portion.
type Dialogue struct {
	Type    string `json:"type"`
	Context string `json:"context,omitzero"`
	// Result is "accepted" or "rejected" in an AARE.
	Result string `json:"result,omitzero"`
	// Source is "user" or "provider" in an AARE or ABRT.
	Source          string `json:"source,omitzero"`
	Diagnostic      *Named `json:"diagnostic,omitzero"`
	UserInformation Hex    `json:"user_information,omitempty"`
}

// Component is an operation, its outcome, or the reject of either.
type Component struct {
	Type     string `json:"type"`
	InvokeID *int8  `json:"invoke_id,omitzero"`
	LinkedID *int8  `json:"linked_id,omitzero"`
	// Opcode and ErrorCode are as on the wire: a number, or the text of an OID.
	Opcode    any `json:"opcode,omitzero"`
	ErrorCode any `json:"error_code,omitzero"`
	// Operation is the name of the operation that is invoked or answered, if it is known.
	Operation string `json:"operation,omitzero"`
	ErrorName string `json:"error_name,omitzero"`
	Problem   *Named `json:"problem,omitzero"`
	// Value is the argument, result or error parameter in the JSON of its protobuf message.
	Value json.RawMessage `json:"value,omitempty"`
	// Parameter is the same as octets, where not all of it was read.
	Parameter Hex `json:"parameter,omitempty"`
	// Skipped names the first thing in an argument that its dialect lacks, such as a vendor's tag.
	Skipped string `json:"skipped,omitzero"`
	// Error says why the parameter is not understood.
	Error string `json:"error,omitzero"`

	// Label and Detail are the component in a few words, as "Connect" and "+442079460001".
	Label  string `json:"-"`
	Detail string `json:"-"`

	value proto.Message
}

// Summary returns the component in one line.
func (c *Component) Summary() string { return strings.TrimSpace(c.Label + " " + c.Detail) }

// startsTCAP looks for the first tag of an ITU or ANSI message. Subsystem numbers say too little.
func startsTCAP(b []byte) bool {
	tag := ber.Cursor(b).Peek()
	return tag.IsConstructed() && (tag.Class() == ber.Application || tag.Class() == ber.Private)
}

func (d *Dissector) tcap(m *Message, b []byte) error {
	m.Summary = "TCAP"
	t, err := tcap.Decode(b)
	if err != nil {
		m.Data = d.unlessSecret(m, b)
		if errors.Is(err, tcap.ErrANSI) {
			m.Summary = "ANSI TCAP"
		}
		if t.Type == 0 {
			return err
		}
	}
	sender := d.sender(m, &t)
	m.TCAP = &TCAP{
		Type: t.Type.String(), OTID: t.OTID.Bytes(), DTID: t.DTID.Bytes(),
		Cause:    when(t.ProviderAbort, Named{uint32(t.Cause), t.Cause.String()}),
		Dialogue: describeDialogue(t.Dialogue), Context: sender.context.String(), Decoded: t,
	}
	user := userOf(sender.dialogue, &m.SCCP.Decoded)
	var summaries []string
	for _, c := range t.Components {
		m.TCAP.Dialect = user.name()
		out := d.component(m, sender, user, c)
		m.TCAP.Components, summaries = append(m.TCAP.Components, out), append(summaries, out.Summary())
	}
	switch portion := m.TCAP.Dialogue; {
	case len(summaries) > 0:
		m.Summary = strings.Join(summaries, "; ")
	case t.ProviderAbort:
		m.Summary = "Abort: " + t.Cause.String()
	case t.Dialogue.Rejected:
		m.Summary = t.Type.String() + ": dialogue refused, " + portion.Diagnostic.Name
	case t.Dialogue.Kind == tcap.ABRT:
		m.Summary = t.Type.String() + " by the " + portion.Source
	default:
		m.Summary = t.Type.String()
	}
	return err
}

func describeDialogue(p tcap.DialoguePortion) *Dialogue {
	if p.Kind == tcap.NoAPDU {
		return nil
	}
	out := &Dialogue{Type: p.Kind.String(), Context: p.Context.String(), UserInformation: p.UserInformation}
	diagnostics := map[tcap.Diagnostic]string{0: "null", 1: "no reason given", 2: "context not supported"}
	if p.Kind == tcap.AARE || p.Kind == tcap.ABRT {
		if out.Source = "user"; p.FromProvider {
			out.Source, diagnostics[2] = "provider", "no common dialogue portion"
		}
	}
	if p.Kind == tcap.AARE {
		out.Diagnostic = &Named{uint32(p.Diagnostic), nameIn(diagnostics, p.Diagnostic, "diagnostic")}
		if out.Result = "accepted"; p.Rejected {
			out.Result = "rejected"
		}
	}
	return out
}

func (d *Dissector) component(m *Message, sender *party, user user, c tcap.Component) Component {
	out := Component{Type: c.Kind.String(), InvokeID: when(!c.NoInvokeID, c.InvokeID), LinkedID: when(c.Linked, c.LinkedID)}
	if c.Kind == tcap.Invoke {
		c.HasOperation = true
		sender.invoked(c.InvokeID, c.Operation)
	}
	// A reject of a result or an error is about the rejecting side's own invocation.
	invoker := sender.peer
	if c.Kind == tcap.Reject && c.Problem.Type() >= tcap.ResultProblem {
		invoker = sender
	}
	if c.HasOperation {
		out.Opcode = describeCode(c.Operation)
	} else if !c.NoInvokeID {
		c.Operation, c.HasOperation = invoker.operationOf(c.InvokeID)
	}
	operation := ""
	if c.HasOperation {
		out.Operation = user.operationName(c.Operation)
		operation = label(out.Operation, "Operation "+c.Operation.String())
	}

	switch c.Kind {
	case tcap.Invoke:
		out.Label = operation
	case tcap.ReturnError:
		out.ErrorCode, out.ErrorName = describeCode(c.Error), user.errorName(c.Error)
		out.Label = label(out.ErrorName, "Error "+c.Error.String())
		if operation != "" {
			out.Label = operation + " failed: " + out.Label
		}
	case tcap.Reject:
		out.Problem = &Named{uint32(c.Problem.Code()), c.Problem.String()}
		out.Label, out.Detail = strings.TrimSuffix("Reject of "+operation, " of "), "("+c.Problem.String()+")"
		return out
	default:
		out.Label = label(strings.TrimSpace(operation+" result"), "")
	}
	d.parameter(m, user, c, &out)
	return out
}

func describeCode(c tcap.Code) any {
	if c.Global != "" {
		return c.Global.String()
	}
	return c.Local
}

// label gives an ASN.1 name the capital that the Recommendations' prose has.
func label(name, otherwise string) string {
	if name == "" {
		return otherwise
	}
	return strings.ToUpper(name[:1]) + name[1:]
}

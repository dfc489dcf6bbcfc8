package dissect

import (
	"errors"
	"strings"

	"github.com/chappe/chappe/internal/ss7/q763"
	"github.com/chappe/chappe/internal/ss7/q932"
	"github.com/chappe/chappe/internal/ss7/tcap"
)

// Q931 is a DSS1 message. Only those of call-unrelated associations are read beyond their header.
type Q931 struct {
	Type          string `json:"type"`
	CallReference uint16 `json:"call_reference"`
	// ToOrigin is the call reference flag.
	ToOrigin               bool        `json:"to_origin,omitzero"`
	Cause                  *Named      `json:"cause,omitzero"`
	Calling                string      `json:"calling,omitzero"`
	Called                 string      `json:"called,omitzero"`
	Display                string      `json:"display,omitzero"`
	BearerCapability       Hex         `json:"bearer_capability,omitempty"`
	CallingSubaddress      Hex         `json:"calling_subaddress,omitempty"`
	HighLayerCompatibility Hex         `json:"high_layer_compatibility,omitempty"`
	USIService             string      `json:"usi_service,omitzero"`
	USIData                Hex         `json:"usi_data,omitempty"`
	Components             []Component `json:"components,omitempty"`
}

// q931 takes all that a terminal exchanges with a service as secret, since a PIN may be anywhere in it.
func (d *Dissector) q931(m *Message, b []byte) error {
	in, err := q932.Decode(b)
	if errors.Is(err, q932.ErrHeader) {
		return err
	}
	out := &Q931{
		Type: in.Type.String(), CallReference: in.Reference.Value, ToOrigin: in.Reference.ToOrigin, Display: in.Display,
		BearerCapability: in.BearerCapability, CallingSubaddress: in.CallingSubaddress, HighLayerCompatibility: in.HighLayerCompatibility,
	}
	var parts []string
	for _, c := range in.Components {
		out.Components = append(out.Components, d.roseComponent(m, c))
		parts = append(parts, out.Components[len(out.Components)-1].Label)
	}
	if in.USI != nil {
		out.USIService, out.USIData = in.USI.Service(), d.unlessSecret(m, in.USI.Data)
		parts = append(parts, "USI "+out.USIService)
	}
	if in.Called != nil {
		out.Called = in.Called.String()
		parts = append(parts, "to "+out.Called)
	}
	if in.Calling != nil {
		out.Calling = in.Calling.String()
		parts = append(parts, "from "+out.Calling)
	}
	if c := in.Cause; c != nil {
		out.Cause = &Named{uint32(c.Value), nameIn(q763.CauseNames, uint32(c.Value), "cause")}
		parts = append(parts, "cause "+out.Cause.String())
	}
	m.Q931, m.Summary = out, strings.TrimSpace(out.Type+" "+strings.Join(parts, ", "))
	if errors.Is(err, q932.ErrType) { // a message of a call is not wrong
		return nil
	}
	return err
}

func (d *Dissector) roseComponent(m *Message, c tcap.Component) Component {
	out := Component{
		Type: c.Kind.String(), InvokeID: when(!c.NoInvokeID, c.InvokeID), LinkedID: when(c.Linked, c.LinkedID),
		Parameter: d.unlessSecret(m, c.Parameter), Label: "result",
	}
	switch c.Kind {
	case tcap.Invoke:
		out.Label = "invoke"
	case tcap.ReturnError:
		out.ErrorCode, out.Label = describeCode(c.Error), "error "+c.Error.String()
	case tcap.Reject:
		out.Problem, out.Label = &Named{uint32(c.Problem.Code()), c.Problem.String()}, "reject ("+c.Problem.String()+")"
	}
	if c.HasOperation {
		out.Opcode, out.Label = describeCode(c.Operation), out.Label+" "+c.Operation.String()
	}
	return out
}

func (q *Q931) lines() []string {
	lines := []string{fields(q, "Display", "Components")}
	if q.Display != "" {
		lines = append(lines, "display "+printable(q.Display))
	}
	for _, c := range q.Components {
		lines = append(lines, fields(&c))
	}
	return lines
}

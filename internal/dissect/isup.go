package dissect

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/chappe/chappe/internal/ss7/isup"
	"github.com/chappe/chappe/internal/ss7/isup/apm"
	"github.com/chappe/chappe/internal/ss7/q763"
	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
)

const siISUP, siBICC = 5, 13

// ISUP is a message of Q.763, or of BICC, which differs here only in the size of its CIC.
type ISUP struct {
	Type       string          `json:"type"`
	Code       uint8           `json:"code"`
	CIC        uint32          `json:"cic"`
	Parameters []ISUPParameter `json:"parameters,omitempty"`
}

// ISUPParameter is a parameter with its octets and, for some, what they say.
type ISUPParameter struct {
	Named
	Value     Hex         `json:"value"`
	Number    *ISUPNumber `json:"number,omitzero"`
	Cause     *Named      `json:"cause,omitzero"`
	Transport *Transport  `json:"transport,omitzero"`
	// Error says why the value could not be read.
	Error string `json:"error,omitzero"`
}

// ISUPNumber is a number with the indicators that its parameter has.
type ISUPNumber struct {
	Digits       string `json:"digits"`
	EndOfPulsing bool   `json:"end_of_pulsing,omitzero"`
	Nature       uint8  `json:"nature"`
	Plan         uint8  `json:"plan"`
	Presentation *uint8 `json:"presentation,omitzero"`
	Screening    *uint8 `json:"screening,omitzero"`
	Qualifier    *uint8 `json:"qualifier,omitzero"`
}

// Transport is an application transport parameter (Q.763 §3.82).
type Transport struct {
	Context     uint16 `json:"context"`
	Release     bool   `json:"release,omitzero"`
	Notify      bool   `json:"notify,omitzero"`
	First       bool   `json:"first,omitzero"`
	Remaining   uint8  `json:"remaining"`
	Reference   *uint8 `json:"reference,omitzero"`
	Origin      string `json:"origin,omitzero"`
	Destination string `json:"destination,omitzero"`
	Data        Hex    `json:"data,omitempty"`
	// Reassembled is all the data of the sequence that this segment completes.
	Reassembled   Hex            `json:"reassembled,omitempty"`
	Notifications []Notification `json:"notifications,omitempty"`
}

// Notification tells of application data that was not delivered (Q.765 clause 14).
type Notification struct {
	Context uint16 `json:"context"`
	Reason  Named  `json:"reason"`
}

type sequenceKey struct {
	opc, dpc, cic uint32
	context       apm.Context
	reference     uint8
	origin        apm.Address
}

// sequence is application data whose last segment has not come.
type sequence struct {
	data      []byte
	remaining uint8
}

func (d *Dissector) isup(m *Message, b []byte) error {
	name, size := userParts[uint16(m.MTP.SI)], 2
	if m.MTP.SI == siBICC {
		size = 4
	}
	if m.Summary = name; len(b) <= size {
		m.Data = b
		return errors.New(name + ": the message ends before its type")
	}
	cic := uint32(binary.LittleEndian.Uint16(b) & isup.MaxCIC)
	if m.MTP.SI == siBICC {
		cic = binary.LittleEndian.Uint32(b)
	}
	var in isup.Message
	err := in.DecodeBody(b[size:])
	m.ISUP = &ISUP{Type: in.Type.String(), Code: uint8(in.Type), CIC: cic}
	parts := []string{fmt.Sprint("CIC ", cic)}
	for _, p := range in.Parameters {
		out, text := d.isupParameter(m, p)
		if m.ISUP.Parameters = append(m.ISUP.Parameters, out); text != "" {
			parts = append(parts, text)
		}
	}
	if in.Alerts() {
		parts = slices.Insert(parts, 1, "alerting")
	}
	if m.Summary, m.Data = m.ISUP.Type+" "+shortened(strings.Join(parts, ", ")), in.Opaque; err != nil {
		m.Data = b
	}
	return err
}

// numberWords introduce the numbers that a summary has.
var numberWords = map[isup.Code]string{
	isup.CalledNumber: "to ", isup.SubsequentNumber: "digits ", isup.CallingNumber: "from ", isup.OriginalCalledNumber: "for ",
}

// isupParameter also returns the parameter's words for the summary.
func (d *Dissector) isupParameter(m *Message, p isup.Parameter) (out ISUPParameter, text string) {
	out = ISUPParameter{Named: Named{uint32(p.Code), p.Code.String()}, Value: p.Value}
	var err error
	switch f, isNumber := p.Code.NumberFormat(); {
	case isNumber || p.Code == isup.SubsequentNumber:
		var n q763.Number
		if n, err = p.Number(); err != nil {
			break
		}
		out.Number = &ISUPNumber{
			n.Digits, n.ST, n.Nature, n.Plan,
			when(f.HasPresentation(), n.Presentation), when(f.HasScreening(), n.Screening), when(f == q763.Generic, n.Qualifier),
		}
		if words := numberWords[p.Code]; words != "" && n.Digits != "" {
			text = words + signalled(n)
		}
	case p.Code == isup.CauseIndicators:
		var c q763.Cause
		if c, err = q763.ParseCause(p.Value); err == nil {
			out.Cause = &Named{uint32(c.Value), nameIn(q763.CauseNames, uint32(c.Value), "cause")}
			text = "cause " + causeText(&inapv1.Cause{Value: uint32(c.Value), CodingStandard: uint32(c.CodingStandard)})
		}
	case p.Code == isup.RangeAndStatus && len(p.Value) > 0:
		text = fmt.Sprint("to CIC ", m.ISUP.CIC+uint32(p.Value[0]))
	case p.Code == isup.ApplicationTransport:
		out.Transport, text, err = d.transport(m, p.Value)
	}
	if err != nil {
		out.Error, text = err.Error(), "bad "+out.Name
	}
	return out, text
}

func signalled(n q763.Number) string {
	return numberText(&inapv1.Number{Digits: n.Digits, Nature: inapv1.Nature(n.Nature)})
}

func addressText(a apm.Address) string {
	if n, err := a.Number(); err == nil {
		return signalled(n)
	}
	return Hex(a).String()
}

func (d *Dissector) transport(m *Message, value []byte) (*Transport, string, error) {
	p, err := apm.Parse(value)
	if err != nil {
		return nil, "", err
	}
	out := &Transport{
		Context: uint16(p.Context), Release: p.Release, Notify: p.Notify, First: !p.Subsequent, Remaining: p.Remaining,
		Reference: when(p.HasReference, p.Reference), Origin: addressText(p.Origin), Destination: addressText(p.Destination), Data: p.Info,
	}
	text, whole := strings.Join(p.Details(), ", "), p.Info
	if p.Subsequent || p.Remaining > 0 {
		if whole = d.segment(m, p); whole != nil {
			out.Reassembled, text = whole, fmt.Sprintf("%s, %d in all", text, len(whole))
		}
	}
	if whole != nil && (p.Context == apm.UCEH || p.Context == apm.EUCEH) {
		var all []apm.Notification
		all, err = apm.ParseNotifications(whole)
		for _, n := range all {
			out.Notifications = append(out.Notifications, Notification{uint16(n.Context), Named{uint32(n.Reason), n.Reason.String()}})
		}
	}
	return out, text, err
}

// segment returns the data of a sequence with its last segment, if none was missing.
func (d *Dissector) segment(m *Message, p apm.Parameter) []byte {
	key := sequenceKey{m.MTP.OPC, m.MTP.DPC, m.ISUP.CIC, p.Context, p.Reference, p.Origin}
	s, _ := d.sequences.Get(key)
	switch {
	case !p.Subsequent:
		d.sequences.Put(key, &sequence{slices.Clone(p.Info), p.Remaining})
	case s == nil:
	case p.Remaining != s.remaining-1 || len(s.data)+len(p.Info) > apm.MaxData:
		d.sequences.Delete(key)
	case p.Remaining > 0:
		s.data, s.remaining = append(s.data, p.Info...), p.Remaining
	default:
		d.sequences.Delete(key)
		return append(s.data, p.Info...)
	}
	return nil
}

func (i *ISUP) lines() (lines []string) {
	for _, p := range i.Parameters {
		text := cmp.Or(p.Error, fields(p.Number), fields(p.Transport, "Data", "Reassembled"), p.Value.String())
		if p.Cause != nil {
			text = fmt.Sprintf("%v, octets %v", p.Cause, p.Value)
		}
		lines = append(lines, p.Name+": "+text)
		if t := p.Transport; t != nil && len(t.Data) > 0 {
			lines = append(lines, "  data "+t.Data.String())
		}
		if t := p.Transport; t != nil && len(t.Reassembled) > 0 {
			lines = append(lines, "  reassembled "+t.Reassembled.String())
		}
	}
	return lines
}

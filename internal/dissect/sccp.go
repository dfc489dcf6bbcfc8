package dissect

import (
	"errors"
	"fmt"
	"slices"

	"github.com/chappe/chappe/internal/ss7/sccp"
)

// SCCP is a message of Q.713. A field that its type lacks is nil.
type SCCP struct {
	Type          string   `json:"type"`
	Class         *uint8   `json:"class,omitzero"`
	ReturnOnError bool     `json:"return_on_error,omitzero"`
	Cause         *Named   `json:"cause,omitzero"`
	DLR           *uint32  `json:"dlr,omitzero"`
	SLR           *uint32  `json:"slr,omitzero"`
	PS            *uint8   `json:"ps,omitzero"`
	PR            *uint8   `json:"pr,omitzero"`
	More          *bool    `json:"more,omitzero"`
	Credit        *uint8   `json:"credit,omitzero"`
	HopCounter    *uint8   `json:"hop_counter,omitzero"`
	Importance    *uint8   `json:"importance,omitzero"`
	Segment       *Segment `json:"segment,omitzero"`
	Called        *Address `json:"called,omitzero"`
	Calling       *Address `json:"calling,omitzero"`
	// Length is that of this message's own data.
	Length int `json:"length,omitzero"`
	// Reassembled is the length of the data that this segment completes.
	Reassembled int `json:"reassembled,omitzero"`

	// Decoded is the message itself. In a last segment, its data is that of all the segments.
	Decoded sccp.Message `json:"-"`
}

// Segment is the segmentation parameter.
type Segment struct {
	First      bool   `json:"first"`
	InSequence bool   `json:"in_sequence"`
	Remaining  uint8  `json:"remaining"`
	Reference  uint32 `json:"reference"`
}

// Address is a called or calling party address.
type Address struct {
	// RouteOn is "ssn" or "gt".
	RouteOn  string       `json:"route_on"`
	National bool         `json:"national,omitzero"`
	PC       *uint16      `json:"pc,omitzero"`
	SSN      *uint8       `json:"ssn,omitzero"`
	GT       *GlobalTitle `json:"gt,omitzero"`
}

// GlobalTitle has the fields of its format.
type GlobalTitle struct {
	Format          uint8  `json:"format"`
	TranslationType *uint8 `json:"translation_type,omitzero"`
	Plan            *uint8 `json:"plan,omitzero"`
	Nature          *uint8 `json:"nature,omitzero"`
	// Scheme is an encoding scheme other than BCD.
	Scheme *uint8 `json:"scheme,omitzero"`
	Digits string `json:"digits"`
}

// SCMG is a message of SCCP management.
type SCMG struct {
	Type         string `json:"type"`
	SSN          uint8  `json:"ssn"`
	PC           uint16 `json:"pc"`
	Multiplicity uint8  `json:"multiplicity"`
	Congestion   *uint8 `json:"congestion,omitzero"`
}

func describeSCCP(s sccp.Message) *SCCP {
	in := func(types ...sccp.Type) bool { return slices.Contains(types, s.Type) }
	segment := s.Segmentation
	return &SCCP{
		Type:          s.Type.String(),
		Class:         when(s.Type.Unitdata() || in(sccp.CR, sccp.CC, sccp.IT), s.Class),
		ReturnOnError: s.ReturnOnError,
		Cause:         when(s.CauseText() != "", Named{uint32(s.Cause), s.CauseText()}),
		DLR:           when(!s.Type.Connectionless() && s.Type != sccp.CR, uint32(s.DLR)),
		SLR:           when(in(sccp.CR, sccp.CC, sccp.RLSD, sccp.RLC, sccp.RSR, sccp.RSC, sccp.IT), uint32(s.SLR)),
		PS:            when(in(sccp.DT2, sccp.IT), s.PS),
		PR:            when(in(sccp.DT2, sccp.IT, sccp.AK), s.PR),
		More:          when(in(sccp.DT1, sccp.DT2, sccp.IT), s.More),
		Credit:        when(s.HasCredit || in(sccp.AK, sccp.IT), s.Credit),
		HopCounter:    when(s.HopCounter != 0 || in(sccp.XUDT, sccp.XUDTS, sccp.LUDT, sccp.LUDTS), s.HopCounter),
		Importance:    when(s.HasImportance, s.Importance),
		Segment:       when(s.HasSegmentation, Segment{segment.First, segment.InSequence, segment.Remaining, uint32(segment.Reference)}),
		Called:        when(s.Type.Connectionless() || s.Type == sccp.CR || s.Called != sccp.Address{}, describeAddress(s.Called)),
		Calling:       when(s.Type.Connectionless() || s.Calling != sccp.Address{}, describeAddress(s.Calling)),
		Length:        len(s.Data),
		Decoded:       s,
	}
}

func describeAddress(a sccp.Address) Address {
	g := a.GT
	out := Address{
		RouteOn: "gt", National: a.National, PC: when(a.HasPC, uint16(a.PC)), SSN: when(a.SSN != 0 || a.ZeroSSN, a.SSN),
		GT: when(a.HasGT(), GlobalTitle{
			Format: g.Format, TranslationType: when(g.Format > 1, g.TranslationType), Plan: when(g.Format > 2, g.Plan),
			Nature: when(g.Format == 1 || g.Format == 4, g.Nature), Scheme: when(g.NotBCD, g.Scheme), Digits: g.Digits.String(),
		}),
	}
	if a.RouteOnSSN {
		out.RouteOn = "ssn"
	}
	return out
}

func (d *Dissector) sccp(m *Message, b []byte) error {
	m.Summary = "SCCP"
	decoded, err := sccp.Decode(b)
	if err != nil {
		if decoded.Type.Known() { // the references come first, and tie it to the rest of its connection
			m.Summary = decoded.Type.String()
			m.SCCP = &SCCP{Type: m.Summary, DLR: when(decoded.DLR != 0, uint32(decoded.DLR)), SLR: when(decoded.SLR != 0, uint32(decoded.SLR))}
		}
		m.Data = d.unlessSecret(m, b)
		return err
	}
	m.SCCP = describeSCCP(decoded)
	s := &m.SCCP.Decoded
	m.Summary = s.Type.String()
	if cause := s.CauseText(); cause != "" {
		m.Summary += ": " + cause
	}
	if !s.Type.Connectionless() {
		if m.Data = s.Data; len(s.Data) > 0 {
			m.Summary += octets(s.Data)
		}
		return nil
	}

	if segment := s.Segmentation; s.HasSegmentation && (!segment.First || segment.Remaining > 0) {
		m.Summary += fmt.Sprintf(", a segment with %d to follow", segment.Remaining)
		var whole []byte
		if s.Type.Unitdata() { // of a returned message there is only the first segment
			whole, err = d.reassemble(m.MTP, s)
		}
		if whole == nil {
			m.Data = d.unlessSecret(m, s.Data)
			return err
		}
		s.Data, m.SCCP.Reassembled, m.Summary = whole, len(whole), s.Type.String()
	}

	summary := m.Summary
	switch {
	case s.Called.SSN == sccp.ManagementSSN:
		err = management(m, s.Data)
	case startsTCAP(s.Data):
		err = d.tcap(m, s.Data)
	default:
		m.Summary, m.Data = summary+octets(s.Data), d.unlessSecret(m, s.Data)
		return nil
	}
	if s.Type.Service() {
		m.Summary = summary + ", returning " + m.Summary
	}
	return err
}

func management(m *Message, b []byte) error {
	m.Summary = "SCMG"
	g, err := sccp.DecodeManagement(b)
	if err != nil {
		m.Data = b
		return err
	}
	m.SCMG = &SCMG{g.Type.String(), g.SSN, uint16(g.PC), g.Multiplicity, when(g.Type == sccp.SSC, g.Congestion)}
	m.Summary = fmt.Sprintf("%v subsystem %d at %v", g.Type, g.SSN, g.PC)
	return nil
}

// reassemblyKey is that of Q.714 §4.1.1.2, with the destination too: a capture may hold both sides of a relay.
type reassemblyKey struct {
	opc, dpc  uint32
	calling   sccp.Address
	reference sccp.Reference
}

type reassembly struct {
	remaining uint8
	data      []byte
}

// reassemble returns the data of all segments when s is the last.
func (d *Dissector) reassemble(label *MTP, s *sccp.Message) ([]byte, error) {
	key, remaining := reassemblyKey{label.OPC, label.DPC, s.Calling, s.Segmentation.Reference}, s.Segmentation.Remaining
	if s.Segmentation.First {
		d.reassemblies.Put(key, &reassembly{remaining, slices.Clone(s.Data)})
		return nil, nil
	}
	r, ok := d.reassemblies.Get(key)
	switch {
	case !ok || remaining+1 != r.remaining:
		return nil, errors.New("SCCP: the segment before this one has not been seen")
	case len(r.data)+len(s.Data) > sccp.MaxLongData:
		d.reassemblies.Delete(key)
		return nil, fmt.Errorf("SCCP: the segments hold more than %d octets", sccp.MaxLongData)
	}
	r.remaining, r.data = remaining, append(r.data, s.Data...)
	if remaining > 0 {
		return nil, nil
	}
	d.reassemblies.Delete(key)
	return r.data, nil
}

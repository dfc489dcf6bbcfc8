package sccpuser

import (
	"fmt"

	"github.com/chappe/chappe/internal/ss7/pointcode"
	"github.com/chappe/chappe/internal/ss7/sccp"
	sccpv1 "github.com/chappe/chappe/proto/chappe/sccp/v1"
)

// AddressToProto returns the bus's form of an address.
func AddressToProto(a sccp.Address) *sccpv1.Address {
	return new(ProtoAddress).Set(&a)
}

// ProtoAddress is room for the bus's form of an address, which a hot path can use again.
type ProtoAddress struct {
	address    sccpv1.Address
	title      sccpv1.GlobalTitle
	pc, scheme uint32
}

// Set returns the bus's form of a, which holds until the next call.
func (p *ProtoAddress) Set(a *sccp.Address) *sccpv1.Address {
	out := &p.address
	out.RouteOnSsn, out.National, out.Ssn, out.ZeroSsn = a.RouteOnSSN, a.National, uint32(a.SSN), a.ZeroSSN
	out.PointCode, out.GlobalTitle = nil, nil
	if a.HasPC {
		p.pc, out.PointCode = uint32(a.PC), &p.pc
	}
	if a.HasGT() {
		g, t := &a.GT, &p.title
		t.Format, t.TranslationType = uint32(g.Format), uint32(g.TranslationType)
		t.NumberingPlan, t.NatureOfAddress = uint32(g.Plan), uint32(g.Nature)
		t.Digits, t.EncodingScheme = g.Digits.String(), nil
		if g.NotBCD {
			p.scheme, t.EncodingScheme = uint32(g.Scheme), &p.scheme
		}
		out.GlobalTitle = t
	}
	return out
}

// AddressFromProto checks the bus's form of an address and returns the codec's. Nil is the zero address.
func AddressFromProto(p *sccpv1.Address) (sccp.Address, error) {
	if p == nil {
		return sccp.Address{}, nil
	}
	var err error
	within := func(name string, value, least, most uint32) uint32 {
		if err == nil && (value < least || value > most) {
			err = fmt.Errorf("%s %d: use %d to %d", name, value, least, most)
		}
		return value
	}
	a := sccp.Address{
		RouteOnSSN: p.RouteOnSsn, National: p.National, HasPC: p.PointCode != nil,
		PC:      pointcode.Code(within("point code", p.GetPointCode(), 0, uint32(pointcode.Max))),
		SSN:     uint8(within("subsystem number", p.Ssn, 0, 255)),
		ZeroSSN: p.ZeroSsn && p.Ssn == 0,
	}
	if t := p.GlobalTitle; t != nil {
		a.GT = sccp.GlobalTitle{
			Format:          uint8(within("global title format", t.Format, 1, 4)),
			TranslationType: uint8(within("translation type", t.TranslationType, 0, 255)),
			Plan:            uint8(within("numbering plan", t.NumberingPlan, 0, 15)),
			Nature:          uint8(within("nature of address", t.NatureOfAddress, 0, 127)),
			NotBCD:          t.EncodingScheme != nil,
			Scheme:          uint8(within("encoding scheme", t.GetEncodingScheme(), 0, 15)),
		}
		if err == nil {
			a.GT.Digits, err = sccp.ParseDigits(t.Digits)
		}
	}
	if err != nil {
		return sccp.Address{}, err
	}
	return a, nil
}

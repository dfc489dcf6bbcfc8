package inap

import (
	"cmp"

	"github.com/chappe/chappe/internal/ss7/ber"
	"github.com/chappe/chappe/internal/ss7/q763"
	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
)

// The forms of a Number, as the generated code names them.
const (
	calledNumber      = q763.Called
	callingNumber     = q763.Calling
	redirectingNumber = q763.Redirecting
	locationNumber    = q763.Location
	genericNumber     = q763.Generic
	mobileAddress     = q763.Address
)

// mobileNatures gives the nature for each type of number in GSM 09.02 §17.7.8.
var mobileNatures = [8]inapv1.Nature{
	inapv1.Nature_NATURE_UNKNOWN, inapv1.Nature_NATURE_INTERNATIONAL, inapv1.Nature_NATURE_NATIONAL,
	inapv1.Nature_NATURE_NETWORK_SPECIFIC, inapv1.Nature_NATURE_SUBSCRIBER, 133, inapv1.Nature_NATURE_ABBREVIATED, 135,
}

func (d *decoder) number(e ber.Element, format q763.Format) *inapv1.Number {
	n, err := q763.ParseNumber(format, d.standard(e))
	d.check(ErrRange, err)
	return FromQ763(n, format)
}

// FromQ763 returns a number that was read in the given format as service logic sees it.
func FromQ763(n q763.Number, format q763.Format) *inapv1.Number {
	m := &inapv1.Number{
		Digits:                n.Digits,
		Nature:                cmp.Or(inapv1.Nature(n.Nature), inapv1.Nature_NATURE_SPARE),
		Plan:                  cmp.Or(inapv1.NumberingPlan(n.Plan), inapv1.NumberingPlan_NUMBERING_PLAN_UNKNOWN),
		EndOfPulsing:          n.ST,
		Incomplete:            n.Incomplete,
		InternalRoutingBarred: n.InternalBarred,
		Qualifier:             uint32(n.Qualifier),
	}
	if format == mobileAddress {
		m.Nature = mobileNatures[n.Nature]
	}
	if format.HasPresentation() {
		m.Presentation = inapv1.Presentation(n.Presentation + 1)
	}
	if format.HasScreening() {
		m.Screening = inapv1.Screening(n.Screening + 1)
	}
	return m
}

// small narrows a field of a number or cause that lies in the given bounds.
func small[T ~int32 | ~uint32](e *encoder, field string, v T, low, high int64) uint8 {
	if int64(v) < low || int64(v) > high {
		e.fail(ErrRange, "its %s is %d, and must be %v", field, int64(v), bounds{low, high})
	}
	return uint8(v)
}

func (e *encoder) number(tag ber.Tag, m *inapv1.Number, format q763.Format) {
	if m == nil {
		e.fail(ErrMissing, "the number is not set")
		return
	}
	value, err := e.q763(m, format).Append(new(scratch)[:0], format)
	e.packed(tag, value, err)
}

// ToQ763 returns a number as it goes in any of ISUP's formats.
func ToQ763(m *inapv1.Number) (q763.Number, error) {
	var e encoder
	n := e.q763(m, q763.Called)
	if e.fault != nil {
		return q763.Number{}, e.fault
	}
	return n, nil
}

func (e *encoder) q763(m *inapv1.Number, format q763.Format) q763.Number {
	return q763.Number{
		Digits:         m.Digits,
		Nature:         e.nature(cmp.Or(m.Nature, inapv1.Nature_NATURE_UNKNOWN), format),
		Plan:           small(e, "plan", cmp.Or(m.Plan, inapv1.NumberingPlan_NUMBERING_PLAN_E164), 1, 16) & 0xf,
		Presentation:   small(e, "presentation", cmp.Or(m.Presentation, inapv1.Presentation_PRESENTATION_ALLOWED), 1, 4) - 1,
		Screening:      small(e, "screening", cmp.Or(m.Screening, inapv1.Screening_SCREENING_NETWORK_PROVIDED), 1, 4) - 1,
		Qualifier:      small(e, "qualifier", m.Qualifier, 0, 255),
		ST:             m.EndOfPulsing,
		Incomplete:     m.Incomplete,
		InternalBarred: m.InternalRoutingBarred,
	}
}

func (e *encoder) nature(nature inapv1.Nature, format q763.Format) uint8 {
	if format != mobileAddress {
		return small(e, "nature", nature, 1, 128) & 0x7f
	}
	for typeOfNumber, n := range mobileNatures {
		if n == nature {
			return uint8(typeOfNumber)
		}
	}
	e.fail(ErrRange, "a mobile network's address cannot have the nature %d", nature)
	return 0
}

func (d *decoder) digits(e ber.Element) *inapv1.Digits {
	g, err := q763.ParseGenericDigits(d.standard(e))
	d.check(ErrRange, err)
	if g.Scheme == q763.Binary {
		return &inapv1.Digits{Type: uint32(g.Type), Binary: []byte(g.Digits)}
	}
	return &inapv1.Digits{Type: uint32(g.Type), Digits: g.Digits, Ia5: g.Scheme == q763.IA5}
}

func (e *encoder) digits(tag ber.Tag, m *inapv1.Digits) {
	g := q763.GenericDigits{Type: small(e, "type", m.GetType(), 0, 31), Digits: m.GetDigits()}
	switch {
	case len(m.GetBinary()) > 0 && (g.Digits != "" || m.Ia5):
		e.fail(ErrRange, "it has both digits and a binary value")
	case len(m.GetBinary()) > 0:
		g.Scheme, g.Digits = q763.Binary, string(m.Binary)
	case m.GetIa5():
		g.Scheme = q763.IA5
	}
	value, err := g.Append(new(scratch)[:0])
	e.packed(tag, value, err)
}

func (d *decoder) cause(e ber.Element) *inapv1.Cause {
	c, err := q763.ParseCause(d.standard(e))
	d.check(ErrRange, err)
	return &inapv1.Cause{
		Value:          uint32(c.Value),
		Location:       inapv1.Location(c.Location + 1),
		CodingStandard: uint32(c.CodingStandard),
		Diagnostics:    c.Diagnostics,
	}
}

// normalUnspecified is sent for a cause without a value, as Q.1238.2 asks of ReleaseCall.
const normalUnspecified = 31

func (e *encoder) cause(tag ber.Tag, m *inapv1.Cause) {
	c := q763.Cause{
		Value:          small(e, "value", cmp.Or(m.GetValue(), normalUnspecified), 1, 127),
		Location:       small(e, "location", cmp.Or(m.GetLocation(), inapv1.Location_LOCATION_LOCAL_PUBLIC_NETWORK), 1, 16) - 1,
		CodingStandard: small(e, "coding standard", m.GetCodingStandard(), 0, 3),
		Diagnostics:    m.GetDiagnostics(),
	}
	value, err := c.Append(new(scratch)[:0])
	e.packed(tag, value, err)
}

package inap

import (
	"errors"
	"fmt"

	"github.com/chappe/chappe/internal/ss7/ber"
	"github.com/chappe/chappe/internal/ss7/q763"
	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
)

// sequence is the tag of a SEQUENCE as the generated switches see it.
const sequence = ber.Sequence &^ ber.Constructed

// decoder has a method for each form of field. After a fault they return what they can, and loops stop.
type decoder struct {
	walk
	critical *Fault
	// exact makes a fault of what would be skipped.
	exact bool
}

func (d *decoder) tolerate(dialect inapv1.Dialect, name string) {
	if d.start(dialect, name); d.set == etsi1 {
		d.set |= tolerated
	}
}

// done follows each element of a sequence or choice, whether or not a field has taken it.
func (d *decoder) done(tag ber.Tag) {
	if d.exact && d.path[d.depth] == "" {
		d.fail(ErrDialect, "%s lacks the tag %v", DialectName(d.dialect), tag.Primitive())
	}
	d.at("")
}

func finish[M any](d *decoder, m *M) (*M, error) {
	switch {
	case d.fault != nil:
		return nil, d.fault
	case d.critical != nil:
		return m, d.critical
	}
	return m, nil
}

// whole reads data as exactly one element.
func (d *decoder) whole(data []byte) ber.Element {
	e, err := ber.Parse(data)
	d.check(ErrMistyped, err)
	return e
}

func (d *decoder) expect(e ber.Element, tag ber.Tag) ber.Element {
	if e.Tag.Primitive() != tag {
		d.fail(ErrMistyped, "%v in place of %v", e.Tag, tag)
	}
	return e
}

func (d *decoder) children(e ber.Element) ber.Cursor {
	if !e.Tag.IsConstructed() {
		d.fail(ErrMistyped, "%v is not constructed", e.Tag)
		return nil
	}
	return e.Children()
}

func (d *decoder) next(c *ber.Cursor, e *ber.Element) bool {
	if c.Empty() || d.fault != nil {
		return false
	}
	var err error
	*e, err = c.Next()
	return d.check(ErrMistyped, err)
}

// once notes that a field has come. Fields may come in any order, but not twice.
func (d *decoder) once(field string, seen *uint64, bit uint) {
	d.at(field)
	if *seen>>bit&1 != 0 {
		d.fail(ErrMistyped, "it comes twice")
	}
	*seen |= 1 << bit
}

func (d *decoder) unknownChoice() {
	d.fail(ErrMistyped, "%s has no such alternative", DialectName(d.dialect))
}

// explicit returns the element inside an explicit tag.
func (d *decoder) explicit(e ber.Element) ber.Element { return d.whole(d.children(e)) }

// contained returns the element inside an octet string.
func (d *decoder) contained(e ber.Element) ber.Element { return d.whole(d.content(e)) }

func (d *decoder) boolean(e ber.Element) bool {
	v, err := e.Bool()
	d.check(ErrMistyped, err)
	return v
}

func (d *decoder) null(e ber.Element) bool { return d.check(ErrMistyped, e.Null()) }

func (d *decoder) integer(e ber.Element, b bounds) int64 {
	v, err := e.Int()
	d.check(ErrMistyped, err)
	d.checkRange(v, b)
	return v
}

func (d *decoder) signed(e ber.Element, b bounds) int32    { return int32(d.integer(e, b)) }
func (d *decoder) unsigned(e ber.Element, b bounds) uint32 { return uint32(d.integer(e, b)) }

// enum accepts a value of any dialect, since a switch that sends it means it.
func (d *decoder) enum(e ber.Element, values []enumValue) int32 {
	wire, err := e.Int()
	d.check(ErrMistyped, err)
	for _, v := range values {
		if v.wire == wire {
			if d.exact {
				d.requireValue(v)
			}
			return v.value
		}
	}
	d.fail(ErrRange, "the value %d is not defined", wire)
	return 0
}

// content returns an octet string. Ericsson's CS1+ puts its own elements in place
// of those that a network defines, and they then stand as the string's octets.
func (d *decoder) content(e ber.Element) []byte {
	v, err := e.Bytes()
	if err != nil && errors.Is(err, ber.ErrUnexpected) {
		return e.Content
	}
	d.check(ErrMistyped, err)
	return v
}

func (d *decoder) octets(e ber.Element, size bounds) []byte {
	v := d.content(e)
	d.checkSize(len(v), size)
	return v
}

// standard returns an octet string whose coding the standard defines.
func (d *decoder) standard(e ber.Element) []byte {
	v, err := e.Bytes()
	d.check(ErrMistyped, err)
	return v
}

func (d *decoder) octet(e ber.Element) uint32 {
	v := d.standard(e)
	if d.checkSize(len(v), bounds{1, 1}); len(v) == 0 {
		return 0
	}
	return uint32(v[0])
}

// sendingLeg reads a LegID. It takes either side, which says nothing that the direction does not.
func (d *decoder) sendingLeg(e ber.Element) uint32 {
	e = d.explicit(e)
	if side := e.Tag.Primitive(); side != sendingSide && side != receivingSide {
		d.unknownChoice()
	}
	leg := d.octet(e)
	d.checkRange(int64(leg), legRange)
	return leg
}

func (d *decoder) receivingLeg(e ber.Element) uint32 { return d.sendingLeg(e) }

func (d *decoder) open(e ber.Element) []byte { return d.explicit(e).Raw }

func (d *decoder) constructed(e ber.Element) []byte {
	v := d.children(e)
	d.check(ErrMistyped, ber.Check(v))
	return v
}

func (d *decoder) oid(e ber.Element) string {
	v, err := e.OID()
	d.check(ErrMistyped, err)
	return v.String()
}

func (d *decoder) text(v string, err error, size bounds) string {
	d.check(ErrRange, err)
	d.checkSize(len(v), size)
	return v
}

var errNotIA5 = errors.New("the text is not ASCII")

func (d *decoder) ia5(e ber.Element, size bounds) string {
	v := string(d.standard(e))
	if !q763.IsIA5(v) {
		d.check(ErrRange, errNotIA5)
	}
	return d.text(v, nil, size)
}

func (d *decoder) tbcd(e ber.Element, size bounds) string {
	v, err := q763.ParseTBCD(d.standard(e))
	return d.text(v, err, size)
}

func (d *decoder) bcd(e ber.Element, size bounds) string {
	v, err := q763.ParseBCD(d.standard(e))
	return d.text(v, err, size)
}

func (d *decoder) keys(e ber.Element, size bounds) string {
	return d.text(q763.ParseKeys(d.standard(e)), nil, size)
}

func (d *decoder) localUSIService(e ber.Element) *inapv1.USIServiceIndicator {
	return &inapv1.USIServiceIndicator{Indicator: &inapv1.USIServiceIndicator_Local{Local: d.standard(e)}}
}

// extensions reads a list of extensions. It leaves out those that it cannot read, and notes the first critical one.
func (d *decoder) extensions(e ber.Element) (list []*inapv1.Extension) {
	for items := d.children(e); d.next(&items, &e); {
		trial := decoder{exact: d.exact}
		trial.start(d.dialect, "")
		x := trial.readExtension(trial.expect(e, sequence))
		if trial.fault == nil {
			list = append(list, x)
		} else if d.exact {
			d.fail(trial.fault.Kind, "%s", trial.fault.Detail)
		}
		if x.Criticality == inapv1.Criticality_CRITICALITY_ABORT && d.critical == nil {
			id := x.Type.GetGlobal()
			if id == "" {
				id = fmt.Sprint(x.Type.GetLocal())
			}
			d.critical = d.here(ErrCriticalExtension, "its type is "+id)
		}
	}
	return list
}

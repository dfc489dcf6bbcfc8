package inap

import (
	"github.com/chappe/chappe/internal/ss7/ber"
	"github.com/chappe/chappe/internal/ss7/q763"
	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
)

// The alternatives of a LegID: the SCF sends the first and receives the second.
const (
	sendingSide   = ber.Context // [0]
	receivingSide = ber.Context | 1
)

var legRange = bounds{1, 255}

// scratch holds any usual number without an allocation.
type scratch [32]byte

// encoder has a method for each form of field. After a fault it goes on, and its output is dropped.
type encoder struct {
	ber.Builder
	walk
}

func (e *encoder) finish() ([]byte, error) {
	out, err := e.Bytes()
	if e.check(ErrRange, err); e.fault != nil {
		return nil, e.fault
	}
	return out, nil
}

// require fails unless the dialect is in the set.
func (e *encoder) require(set dialects) {
	if !e.in(set) {
		e.fail(ErrDialect, "%s lacks it", DialectName(e.dialect))
	}
}

func (e *encoder) boolean(tag ber.Tag, v bool) { e.Bool(tag, v) }
func (e *encoder) null(tag ber.Tag, _ bool)    { e.Null(tag) }

func (e *encoder) signed(tag ber.Tag, v int32, b bounds) {
	e.checkRange(int64(v), b)
	e.Int(tag, int64(v))
}

func (e *encoder) unsigned(tag ber.Tag, v uint32, b bounds) {
	e.checkRange(int64(v), b)
	e.Int(tag, int64(v))
}

func (e *encoder) enum(tag ber.Tag, value int32, values []enumValue) {
	for _, v := range values {
		if v.value == value {
			e.requireValue(v)
			e.Int(tag, v.wire)
			return
		}
	}
	if value == 0 {
		e.fail(ErrMissing, "the value is unspecified")
	}
	e.fail(ErrRange, "the value %d is not defined", value)
}

func (e *encoder) octets(tag ber.Tag, v []byte, size bounds) {
	e.checkSize(len(v), size)
	e.Add(tag, v)
}

func (e *encoder) octet(tag ber.Tag, v uint32) {
	e.checkRange(int64(v), bounds{0, 255})
	e.Add(tag, []byte{byte(v)})
}

func (e *encoder) leg(tag, side ber.Tag, leg uint32) {
	e.checkRange(int64(leg), legRange)
	mark := e.Open(tag | ber.Constructed)
	e.octet(side, leg)
	e.Close(mark)
}

func (e *encoder) sendingLeg(tag ber.Tag, leg uint32)   { e.leg(tag, sendingSide, leg) }
func (e *encoder) receivingLeg(tag ber.Tag, leg uint32) { e.leg(tag, receivingSide, leg) }

func (e *encoder) open(tag ber.Tag, element []byte) {
	_, err := ber.Parse(element)
	e.check(ErrMistyped, err)
	e.constructed(tag, element)
}

func (e *encoder) constructed(tag ber.Tag, elements []byte) {
	e.check(ErrMistyped, ber.Check(elements))
	e.Add(tag|ber.Constructed, elements)
}

func (e *encoder) oid(tag ber.Tag, text string) {
	oid, err := ber.ParseOID(text)
	if e.check(ErrRange, err); text == "" {
		e.fail(ErrMissing, "the object identifier is empty")
	}
	e.OID(tag, oid)
}

func (e *encoder) ia5(tag ber.Tag, v string, size bounds) {
	if !q763.IsIA5(v) {
		e.check(ErrRange, errNotIA5)
	}
	e.checkSize(len(v), size)
	e.Text(tag, v)
}

// packed adds what a function of package q763 has returned.
func (e *encoder) packed(tag ber.Tag, value []byte, err error) {
	e.check(ErrRange, err)
	e.Add(tag, value)
}

func (e *encoder) tbcd(tag ber.Tag, v string, size bounds) {
	e.checkSize(len(v), size)
	value, err := q763.AppendTBCD(new(scratch)[:0], v)
	e.packed(tag, value, err)
}

func (e *encoder) bcd(tag ber.Tag, v string, size bounds) {
	e.checkSize(len(v), size)
	value, err := q763.AppendBCD(new(scratch)[:0], v)
	e.packed(tag, value, err)
}

func (e *encoder) keys(tag ber.Tag, v string, size bounds) {
	e.checkSize(len(v), size)
	value, err := q763.AppendKeys(new(scratch)[:0], v)
	e.packed(tag, value, err)
}

// localUSIService writes the indicator as Q.1228 has it: a plain octet string.
func (e *encoder) localUSIService(tag ber.Tag, v *inapv1.USIServiceIndicator) {
	switch v := v.GetIndicator().(type) {
	case *inapv1.USIServiceIndicator_Local:
		e.Add(tag, v.Local)
	case nil:
		e.fail(ErrMissing, "no indicator is set")
	default:
		e.fail(ErrDialect, "%s has only local indicators", DialectName(e.dialect))
	}
}

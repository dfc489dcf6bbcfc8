// Package apm is the application transport mechanism of Q.765: it carries up to
// 2,048 octets for an application along the path of an ISUP call.
package apm

import (
	"errors"
	"fmt"

	"github.com/chappe/chappe/internal/ss7/q763"
)

// The limits of Q.765 §10.2.4.1 a) and Q.763 §3.82.
const (
	MaxData     = 2048
	MaxSegments = 10
	MaxAddress  = 20
	MaxContext  = 1<<14 - 1

	maxValue     = 255
	maxRemaining = 63
	references   = 128
	lastOctet    = 0x80
)

// ErrMalformed is wrapped by the errors of Parse and ParseNotifications.
var ErrMalformed = errors.New("malformed application transport parameter")

// Context is an application context identifier.
type Context uint16

// The standard contexts.
const (
	UCEH     Context = 0
	PSS1     Context = 1
	Charging Context = 3
	GAT      Context = 4
	BAT      Context = 5
	EUCEH    Context = 6
)

// APM98 reports whether the context is that of an APM'98 user, whose parameters have no address fields.
func (c Context) APM98() bool { return c <= Charging }

// CheckUser says why no application can have the context, or returns nil.
func (c Context) CheckUser() error {
	switch {
	case c > MaxContext:
		return fmt.Errorf("context %d is over the limit of %d", c, MaxContext)
	case c == UCEH || c == EUCEH:
		return fmt.Errorf("context %d belongs to error handling: choose another", c)
	}
	return nil
}

// append writes the low seven bits first, so that octet 1 has one meaning in both forms.
func (c Context) append(dst []byte) []byte {
	if c < lastOctet {
		return append(dst, lastOctet|byte(c))
	}
	return append(dst, byte(c)&^lastOctet, lastOctet|byte(c>>7))
}

func parseContext(b []byte) (c Context, rest []byte, err error) {
	switch {
	case len(b) > 0 && b[0] >= lastOctet:
		return Context(b[0] &^ lastOctet), b[1:], nil
	case len(b) > 1 && b[1] >= lastOctet:
		return Context(b[0]) | Context(b[1]&^lastOctet)<<7, b[2:], nil
	}
	return 0, nil, fmt.Errorf("%w: the context does not end within two octets", ErrMalformed)
}

// Instructions are the application transport instruction indicators (ATII):
// what a node does when it cannot deliver the data.
type Instructions struct{ Release, Notify bool }

// Address is an originating or destination address as it is on the wire. The empty one is absent.
type Address string

// NewAddress codes a number, which has the layout of a called party number.
func NewAddress(n q763.Number) (Address, error) {
	b, err := n.Append(nil, q763.Called)
	if err == nil && (n.Digits == "" || len(b) > MaxAddress) {
		err = fmt.Errorf("an address has 1 to %d digits, not %d", 2*(MaxAddress-2), len(n.Digits))
	}
	if err != nil {
		return "", err
	}
	return Address(b), nil
}

// Number decodes the address.
func (a Address) Number() (q763.Number, error) { return q763.ParseNumber(q763.Called, []byte(a)) }

// same ignores the indicators and the filler, which do not name a node.
func (a Address) same(b Address) bool {
	if a == b {
		return true
	}
	x, errX := a.Number()
	y, errY := b.Number()
	return errX == nil && errY == nil && x.Digits == y.Digits && x.Nature == y.Nature
}

// Data is the content of APM_U_Data (Q.765 Table 20).
type Data struct {
	Context Context
	Instructions
	Origin, Destination Address
	Info                []byte
}

// Check says why a user may not send d, or returns nil.
func (d Data) Check() error {
	if len(d.Info) > MaxData {
		return fmt.Errorf("%d octets of application data are over the limit of %d", len(d.Info), MaxData)
	}
	if err := d.Context.CheckUser(); err != nil {
		return err
	}
	return d.checkAddresses()
}

func (d Data) checkAddresses() error {
	switch longest := max(len(d.Origin), len(d.Destination)); {
	case longest > 0 && d.Context.APM98():
		return fmt.Errorf("context %d is an APM'98 one, and takes no addresses", d.Context)
	case longest > MaxAddress:
		return fmt.Errorf("an address of %d octets is over the limit of %d", longest, MaxAddress)
	}
	return nil
}

// Parameter is the value of an application transport parameter (Q.763 §3.82): one segment, or all of the data.
type Parameter struct {
	Data
	// Subsequent is the sequence indicator: the segment is not the first.
	Subsequent bool
	// Remaining is the number of segments that follow.
	Remaining uint8
	// Reference is the segmentation local reference, if HasReference is set.
	Reference    uint8
	HasReference bool
}

// Parse reads a parameter's value, whose memory Info shares.
func Parse(value []byte) (p Parameter, err error) {
	var b []byte
	if p.Context, b, err = parseContext(value); err != nil {
		return Parameter{}, err
	}
	if len(b) < 2 || b[0] < lastOctet {
		return Parameter{}, fmt.Errorf("%w: the instruction or the segmentation indicator is missing", ErrMalformed)
	}
	p.Release, p.Notify = b[0]&1 != 0, b[0]&2 != 0
	p.Subsequent, p.Remaining, p.HasReference = b[1]&0x40 == 0, b[1]&maxRemaining, b[1] < lastOctet
	if b = b[2:]; p.HasReference {
		if len(b) == 0 || b[0] < lastOctet {
			return Parameter{}, fmt.Errorf("%w: the segmentation local reference is not one octet", ErrMalformed)
		}
		p.Reference, b = b[0]&^lastOctet, b[1:]
	}
	if !p.Context.APM98() {
		for _, a := range [...]*Address{&p.Origin, &p.Destination} {
			if len(b) == 0 || b[0] > MaxAddress || int(b[0]) >= len(b) {
				return Parameter{}, fmt.Errorf("%w: an address is cut short, or over %d octets", ErrMalformed, MaxAddress)
			}
			*a, b = Address(b[1:1+b[0]]), b[1+b[0]:]
		}
	}
	p.Info = b
	return p, nil
}

// Append appends the parameter's value to dst.
func (p Parameter) Append(dst []byte) ([]byte, error) {
	if err := p.checkAddresses(); err != nil {
		return dst, err
	}
	if p.Context > MaxContext || p.Remaining > maxRemaining || p.Reference >= references {
		return dst, fmt.Errorf("context %d, segmentation indicator %d or reference %d is too large for its field", p.Context, p.Remaining, p.Reference)
	}
	if n := p.header() + len(p.Info); n > maxValue {
		return dst, fmt.Errorf("a parameter of %d octets is over the limit of %d", n, maxValue)
	}
	return p.append(dst), nil
}

func (p Parameter) append(dst []byte) []byte {
	dst = append(p.Context.append(dst), lastOctet|bit(p.Release, 1)|bit(p.Notify, 2),
		bit(!p.HasReference, lastOctet)|bit(!p.Subsequent, 0x40)|p.Remaining)
	if p.HasReference {
		dst = append(dst, lastOctet|p.Reference)
	}
	if !p.Context.APM98() {
		dst = append(append(dst, byte(len(p.Origin))), p.Origin...)
		dst = append(append(dst, byte(len(p.Destination))), p.Destination...)
	}
	return append(dst, p.Info...)
}

// header returns the number of octets before Info.
func (p Parameter) header() int {
	n := 3 + int(bit(p.Context >= lastOctet, 1)+bit(p.HasReference, 1))
	if !p.Context.APM98() {
		n += 2 + len(p.Origin) + len(p.Destination)
	}
	return n
}

func bit(on bool, mask byte) byte {
	if on {
		return mask
	}
	return 0
}

package sccp

import (
	"errors"
	"fmt"
	"strings"

	"github.com/chappe/chappe/internal/ss7/pointcode"
)

// ManagementSSN is the subsystem number of SCCP management.
const ManagementSSN = 1

// Address is a called or calling party address (Q.713 §3.4). It is comparable.
type Address struct {
	// RouteOnSSN is the routing indicator. False means route on the global title.
	RouteOnSSN bool
	// National is the bit reserved for national use.
	National bool
	HasPC    bool
	PC       pointcode.Code
	// SSN is the subsystem number, or 0 if it is not known.
	SSN uint8
	// ZeroSSN says that an unknown SSN is sent as 0 instead of being left out.
	ZeroSSN bool
	GT      GlobalTitle
}

// Numbering plans and natures of address in common use (Q.713 §3.4.2.3).
const (
	PlanE164            = 1
	PlanE212            = 6
	PlanE214            = 7
	NatureSubscriber    = 1
	NatureNational      = 3
	NatureInternational = 4
)

// GlobalTitle is a global title in any of its four formats (Q.713 §3.4.2.3).
type GlobalTitle struct {
	// Format is the global title indicator: 0 none, 1 nature, 2 translation
	// type, 3 translation type and plan, 4 translation type, plan and nature.
	Format          uint8
	TranslationType uint8
	Plan            uint8
	Nature          uint8
	// NotBCD says that formats 3 and 4 carry Scheme as their encoding scheme.
	// The digits are then the half octets as they came, the low one first.
	NotBCD bool
	Scheme uint8
	// Digits are always even in number after decoding format 2, which cannot mark a filler.
	Digits Digits
}

const (
	schemeOdd  = 1
	schemeEven = 2
)

// titleHeader is the number of octets before the digits, by format.
var titleHeader = [...]int{0, 1, 1, 2, 3}

// SSNAddress returns the address that routes on a point code and subsystem number.
func SSNAddress(pc pointcode.Code, ssn uint8) Address {
	return Address{RouteOnSSN: true, HasPC: true, PC: pc, SSN: ssn}
}

// GTAddress returns the address that routes on an international E.164 number.
func GTAddress(digits Digits, ssn uint8) Address {
	return Address{SSN: ssn, ZeroSSN: ssn == 0, GT: GlobalTitle{Format: 4, Plan: PlanE164, Nature: NatureInternational, Digits: digits}}
}

// HasGT reports whether the address holds a global title.
func (a *Address) HasGT() bool { return a.GT.Format != 0 }

func (a *Address) sendsSSN() bool { return a.SSN != 0 || a.ZeroSSN }

// Decode overwrites a with the contents of an address parameter.
func (a *Address) Decode(b []byte) error {
	*a = Address{}
	return a.decode(b)
}

func (a *Address) decode(b []byte) error {
	if len(b) == 0 {
		return ErrTruncated
	}
	indicator := b[0]
	b = b[1:]
	a.National, a.RouteOnSSN = indicator&0x80 != 0, indicator&0x40 != 0
	if indicator&1 != 0 {
		if len(b) < 2 {
			return ErrTruncated
		}
		a.HasPC, a.PC, b = true, readPointCode(b), b[2:]
	}
	if indicator&2 != 0 {
		if len(b) < 1 {
			return ErrTruncated
		}
		a.SSN, a.ZeroSSN, b = b[0], b[0] == 0, b[1:]
	}
	format := indicator >> 2 & 0x0f
	if format == 0 {
		if len(b) > 0 {
			return fmt.Errorf("%w: %d octets follow what its indicator names; it may be in the ANSI format", ErrValue, len(b))
		}
		return nil
	}
	return a.GT.decode(format, b)
}

func readPointCode(b []byte) pointcode.Code {
	return (pointcode.Code(b[0]) | pointcode.Code(b[1])<<8) & pointcode.Max
}

func (g *GlobalTitle) decode(format uint8, b []byte) error {
	if int(format) >= len(titleHeader) {
		return fmt.Errorf("%w: global title indicator %d", ErrValue, format)
	}
	if len(b) < titleHeader[format] {
		return ErrTruncated
	}
	g.Format = format
	odd := false
	switch format {
	case 1:
		odd, g.Nature = b[0]&0x80 != 0, b[0]&0x7f
	case 2:
		g.TranslationType = b[0]
	default:
		g.TranslationType, g.Plan = b[0], b[1]>>4
		scheme := b[1] & 0x0f
		odd = scheme == schemeOdd
		if !odd && scheme != schemeEven {
			g.NotBCD, g.Scheme = true, scheme
		}
		if format == 4 {
			g.Nature = b[2] & 0x7f
		}
	}
	return g.Digits.decode(b[titleHeader[format]:], odd)
}

// Len returns the length that Append gives a valid address.
func (a *Address) Len() int {
	n := 1 + int(bit(a.HasPC, 2)+bit(a.sendsSSN(), 1))
	if a.HasGT() && int(a.GT.Format) < len(titleHeader) {
		n += titleHeader[a.GT.Format] + (a.GT.Digits.Len()+1)/2
	}
	return n
}

// Check says why the address cannot be sent, or returns nil.
func (a *Address) Check() error {
	g := &a.GT
	switch {
	case a.PC > pointcode.Max:
		return fmt.Errorf("point code: %w", atMost(a.PC, pointcode.Max))
	case g.Format > 4:
		return fmt.Errorf("global title format: %w", atMost(g.Format, 4))
	case g.Plan > 15:
		return fmt.Errorf("numbering plan: %w", atMost(g.Plan, 15))
	case g.Nature > 127:
		return fmt.Errorf("nature of address: %w", atMost(g.Nature, 127))
	case g.Scheme > 15:
		return fmt.Errorf("encoding scheme: %w", atMost(g.Scheme, 15))
	case g.Format == 0 && g.Digits.Len() > 0:
		return errors.New("the digits of a global title need a format from 1 to 4")
	}
	return nil
}

// Append adds the contents of an address parameter to b, without a length.
func (a *Address) Append(b []byte) ([]byte, error) {
	if err := a.Check(); err != nil {
		return b, err
	}
	g := &a.GT
	b = append(b, bit(a.National, 0x80)|bit(a.RouteOnSSN, 0x40)|g.Format<<2|bit(a.sendsSSN(), 2)|bit(a.HasPC, 1))
	if a.HasPC {
		b = append(b, byte(a.PC), byte(a.PC>>8))
	}
	if a.sendsSSN() {
		b = append(b, a.SSN)
	}
	switch g.Format {
	case 1:
		b = append(b, bit(g.Digits.odd(), 0x80)|g.Nature)
	case 2:
		b = append(b, g.TranslationType)
	case 3:
		b = append(b, g.TranslationType, g.Plan<<4|g.scheme())
	case 4:
		b = append(b, g.TranslationType, g.Plan<<4|g.scheme(), g.Nature)
	}
	return append(b, g.Digits.octets()...), nil
}

func (g *GlobalTitle) scheme() byte {
	switch {
	case g.NotBCD:
		return g.Scheme
	case g.Digits.odd():
		return schemeOdd
	default:
		return schemeEven
	}
}

// String puts first what the address routes on: "pc 2000 ssn 241", or
// "gt 442079460000 (tt 0, plan 1, nature 4) ssn 146".
func (a Address) String() string {
	var parts []string
	if a.HasGT() && !a.RouteOnSSN {
		parts = append(parts, "gt "+a.GT.String())
	}
	if a.HasPC {
		parts = append(parts, "pc "+a.PC.String())
	}
	if a.SSN != 0 {
		parts = append(parts, fmt.Sprint("ssn ", a.SSN))
	}
	if a.HasGT() && a.RouteOnSSN {
		parts = append(parts, "gt "+a.GT.String())
	}
	if parts == nil {
		return "no address"
	}
	return strings.Join(parts, " ")
}

func (g GlobalTitle) String() string {
	switch g.Format {
	case 0:
		return "none"
	case 1:
		return fmt.Sprintf("%v (nature %d)", g.Digits, g.Nature)
	case 2:
		return fmt.Sprintf("%v (tt %d)", g.Digits, g.TranslationType)
	case 3:
		return fmt.Sprintf("%v (tt %d, plan %d)", g.Digits, g.TranslationType, g.Plan)
	default:
		return fmt.Sprintf("%v (tt %d, plan %d, nature %d)", g.Digits, g.TranslationType, g.Plan, g.Nature)
	}
}

package q763

import "strings"

// Format is one of the layouts of a number.
type Format uint8

// The layouts. They differ in the indicators beside the numbering plan.
const (
	// Called is the called party number (§3.9), and the called directory number.
	Called Format = iota
	// Calling is the calling party number (§3.10).
	Calling
	// Redirecting is the redirecting number (§3.44), and the original called number (§3.39).
	Redirecting
	// Location is the location number (§3.30).
	Location
	// Generic is the generic number (§3.26).
	Generic
	// Address is the AddressString of GSM 09.02, and the called party BCD number of GSM 04.08.
	// Its Nature is the type of number, 0 to 7, its Plan has four bits, and its digits are TBCD.
	Address
)

// Number holds the indicators of every format as they are on the wire.
// Those that a format lacks are zero when read, and ignored when written.
type Number struct {
	Digits                                string
	Nature, Plan, Presentation, Screening uint8
	// Qualifier is the number qualifier of a generic number.
	Qualifier uint8
	// ST says that the end-of-pulsing signal follows the digits.
	ST bool
	// Incomplete is the NI indicator.
	Incomplete bool
	// InternalBarred is the INN indicator: routing to an internal network number is not allowed.
	InternalBarred bool
}

// HasPresentation reports whether the format has the address presentation restricted indicator.
func (f Format) HasPresentation() bool { return f != Called && f != Address }

// HasScreening reports whether the format has the screening indicator.
func (f Format) HasScreening() bool { return f == Calling || f == Location || f == Generic }

func (f Format) hasINN() bool { return f == Called || f == Location }
func (f Format) hasNI() bool  { return f == Calling || f == Generic }

// ParseNumber reads a number. It trusts the odd/even indicator, since the filler is also the digit 0.
func ParseNumber(f Format, value []byte) (n Number, err error) {
	if f == Address {
		return parseAddress(value)
	}
	if f == Generic && len(value) > 0 {
		n.Qualifier, value = value[0], value[1:]
	}
	if len(value) < 2 {
		return Number{}, bad("the number ends inside its indicators")
	}
	n.Nature, n.Plan = value[0]&0x7f, value[1]>>4&7
	n.InternalBarred, n.Incomplete = f.hasINN() && value[1] >= 0x80, f.hasNI() && value[1] >= 0x80
	if f.HasPresentation() {
		n.Presentation = value[1] >> 2 & 3
	}
	if f.HasScreening() {
		n.Screening = value[1] & 3
	}
	octets := value[2:]
	count := max(2*len(octets)-int(value[0]>>7), 0)
	if n.ST = count > 0 && codeAt(octets, count-1) == codeST; n.ST {
		count--
	}
	n.Digits, err = unpack(octets, count, signals)
	return n, err
}

func parseAddress(value []byte) (Number, error) {
	if len(value) == 0 {
		return Number{}, bad("the address is empty")
	}
	digits, err := ParseTBCD(value[1:])
	return Number{Digits: digits, Nature: value[0] >> 4 & 7, Plan: value[0] & 0xf}, err
}

// Append appends the number to dst in the given format.
func (n Number) Append(dst []byte, f Format) ([]byte, error) {
	maxNature, maxPlan := uint8(127), uint8(7)
	if f == Address {
		maxNature, maxPlan = 7, 15
	}
	switch {
	case n.Nature > maxNature:
		return nil, bad("the nature of address is %d, but at most %d", n.Nature, maxNature)
	case n.Plan > maxPlan:
		return nil, bad("the numbering plan is %d, but at most %d", n.Plan, maxPlan)
	case n.Presentation > 3 || n.Screening > 3:
		return nil, bad("presentation and screening are %d and %d, but at most 3", n.Presentation, n.Screening)
	case f == Address:
		return AppendTBCD(append(dst, 0x80|n.Nature<<4|n.Plan), n.Digits)
	case !n.ST && strings.HasSuffix(n.Digits, "F"):
		return nil, bad("F at the end would be read as the ST signal")
	case f == Generic:
		dst = append(dst, n.Qualifier)
	}
	indicators := n.Plan << 4
	if f.hasINN() && n.InternalBarred || f.hasNI() && n.Incomplete {
		indicators |= 0x80
	}
	if f.HasPresentation() {
		indicators |= n.Presentation << 2
	}
	if f.HasScreening() {
		indicators |= n.Screening
	}
	odd := len(n.Digits)%2 == 1
	first := n.Nature
	if odd != n.ST {
		first |= 0x80
	}
	dst, err := pack(append(dst, first, indicators), n.Digits, signals, 0)
	switch {
	case err != nil:
		return nil, err
	case n.ST && odd:
		dst[len(dst)-1] |= codeST << 4
	case n.ST:
		dst = append(dst, codeST)
	}
	return dst, nil
}

// Package q763 reads and writes the values of the ISUP parameters that INAP
// borrows (numbers, generic digits and causes), and the TBCD strings of mobile
// networks. A value is what follows the parameter's code and length.
//
// Errors never quote digits, which may be a PIN.
package q763

import (
	"errors"
	"fmt"
	"strings"
)

// MaxDigits bounds the digits of one value.
const MaxDigits = 128

// ErrValue is wrapped by every error of this package.
var ErrValue = errors.New("bad value")

func bad(format string, args ...any) error {
	return fmt.Errorf("%w: %s", ErrValue, fmt.Sprintf(format, args...))
}

// The character for each code of four bits.
const (
	// Q.763 §3.9: codes 11 and 12 are the keys * and #, and 15 is ST.
	signals = "0123456789A*#DEF"
	// GSM 09.02 §17.7.8: 15 is the filler, and no digit.
	tbcd    = "0123456789*#abc"
	decimal = "0123456789"
)

const codeST = 0xf

// unpack reads the first count codes of octets, low half first.
func unpack(octets []byte, count int, alphabet string) (string, error) {
	if count > MaxDigits {
		return "", bad("%d digits are more than %d", count, MaxDigits)
	}
	var text [MaxDigits]byte
	for i := range count {
		code := codeAt(octets, i)
		if int(code) >= len(alphabet) {
			return "", bad("digit %d has the code %d", i+1, code)
		}
		text[i] = alphabet[code]
	}
	return string(text[:count]), nil
}

func codeAt(octets []byte, i int) byte { return octets[i/2] >> (i % 2 * 4) & 0xf }

// pack appends digits, low half first. After an odd number, spare fills the last half.
func pack(dst []byte, digits, alphabet string, spare byte) ([]byte, error) {
	if len(digits) > MaxDigits {
		return nil, bad("%d digits are more than %d", len(digits), MaxDigits)
	}
	for i := range len(digits) {
		code := digits[i] - '0'
		if code > 9 {
			at := strings.IndexByte(alphabet, digits[i])
			if at < 0 {
				return nil, bad("character %d is not one of %s", i+1, alphabet)
			}
			code = byte(at)
		}
		if i%2 == 0 {
			dst = append(dst, spare<<4|code)
		} else {
			dst[len(dst)-1] = dst[len(dst)-1]&0xf | code<<4
		}
	}
	return dst, nil
}

// ParseTBCD reads a telephony BCD string, such as an IMSI. Some switches pad with whole octets of filler.
func ParseTBCD(value []byte) (string, error) {
	count := 2 * len(value)
	for count > 0 && codeAt(value, count-1) == 0xf {
		count--
	}
	return unpack(value, count, tbcd)
}

// AppendTBCD appends a telephony BCD string.
func AppendTBCD(dst []byte, digits string) ([]byte, error) { return pack(dst, digits, tbcd, 0xf) }

// ParseBCD reads decimal digits, low half first, as in INAP's dates, times and prices.
func ParseBCD(value []byte) (string, error) { return unpack(value, 2*len(value), decimal) }

// AppendBCD appends an even number of decimal digits, low half first.
func AppendBCD(dst []byte, digits string) ([]byte, error) {
	if len(digits)%2 != 0 {
		return nil, bad("%d digits do not fill whole octets", len(digits))
	}
	return pack(dst, digits, decimal, 0)
}

// ParseKeys reads address signals that have an octet each, as INAP's control digits do.
func ParseKeys(value []byte) string {
	keys := make([]byte, len(value))
	for i, octet := range value {
		keys[i] = signals[octet&0xf]
	}
	return string(keys)
}

// AppendKeys appends an octet for each address signal.
func AppendKeys(dst []byte, keys string) ([]byte, error) {
	for i := range len(keys) {
		code := strings.IndexByte(signals, keys[i])
		if code < 0 {
			return nil, bad("character %d is not one of %s", i+1, signals)
		}
		dst = append(dst, byte(code))
	}
	return dst, nil
}

// Scheme is how generic digits are coded.
type Scheme uint8

// The encoding schemes of Q.763 §3.24. BCD stands for both its even and its odd form.
const (
	BCD    Scheme = 0
	bcdOdd Scheme = 1
	IA5    Scheme = 2
	Binary Scheme = 3
)

// GenericDigits is the parameter of Q.763 §3.24.
type GenericDigits struct {
	Scheme Scheme
	// Type is the type of digits, 0 to 31.
	Type uint8
	// Digits are address signals for BCD, ASCII for IA5, and any octets for Binary.
	Digits string
}

// ParseGenericDigits reads generic digits. It drops code 15 from the end of BCD, where some resources use it as a filler.
func ParseGenericDigits(value []byte) (GenericDigits, error) {
	if len(value) == 0 {
		return GenericDigits{}, bad("generic digits are empty")
	}
	g, octets := GenericDigits{Scheme: Scheme(value[0] >> 5), Type: value[0] & 0x1f}, value[1:]
	if g.Scheme > bcdOdd {
		g.Digits = string(octets)
		return g, g.checkOctets()
	}
	count := max(2*len(octets)-int(g.Scheme), 0)
	for count > 0 && codeAt(octets, count-1) == codeST {
		count--
	}
	digits, err := unpack(octets, count, signals)
	return GenericDigits{BCD, g.Type, digits}, err
}

func (g GenericDigits) checkOctets() error {
	switch {
	case g.Scheme != IA5 && g.Scheme != Binary:
		return bad("the encoding scheme %d is spare", g.Scheme)
	case len(g.Digits) > MaxDigits:
		return bad("%d digits are more than %d", len(g.Digits), MaxDigits)
	case g.Scheme == IA5 && !IsIA5(g.Digits):
		return bad("the digits are not ASCII")
	}
	return nil
}

// Append appends the value to dst.
func (g GenericDigits) Append(dst []byte) ([]byte, error) {
	switch {
	case g.Type > 0x1f:
		return nil, bad("the type of digits is %d, but at most 31", g.Type)
	case g.Scheme != BCD:
		if err := g.checkOctets(); err != nil {
			return nil, err
		}
		return append(append(dst, byte(g.Scheme)<<5|g.Type), g.Digits...), nil
	case strings.HasSuffix(g.Digits, "F"):
		return nil, bad("F at the end would be read as a filler")
	}
	return pack(append(dst, byte(len(g.Digits)%2)<<5|g.Type), g.Digits, signals, 0)
}

// IsIA5 reports whether text has only the 128 characters of ASCII.
func IsIA5(text string) bool {
	for i := range len(text) {
		if text[i] >= 0x80 {
			return false
		}
	}
	return true
}

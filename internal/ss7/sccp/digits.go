package sccp

import (
	"encoding/binary"
	"fmt"
	"strings"
)

// MaxDigits bounds a global title. It leaves room for an NSAP address of 20 octets.
const MaxDigits = 46

// Digits are the address signals of a global title, packed as on the wire. The
// type is a comparable value, so an address needs no allocation and can be a map key.
type Digits struct {
	count  uint8
	packed [MaxDigits / 2]byte
}

// signals spells codes 10 to 15 as hex: b is code 11, c is code 12 and f is ST.
const signals = "0123456789abcdef"

// ParseDigits reads 0 to 9, and a to f in either case for the codes above 9.
func ParseDigits(text string) (Digits, error) {
	var d Digits
	if len(text) > MaxDigits {
		return d, fmt.Errorf("a global title has at most %d digits, not %d", MaxDigits, len(text))
	}
	for _, c := range []byte(text) {
		switch {
		case c >= '0' && c <= '9':
			d.push(c - '0')
		case c|0x20 >= 'a' && c|0x20 <= 'f':
			d.push(c | 0x20 - 'a' + 10)
		default:
			return Digits{}, fmt.Errorf("digits %q: use only 0 to 9, and a to f for codes 10 to 15", text)
		}
	}
	return d, nil
}

// MustDigits is ParseDigits for text that is known to be valid. It panics otherwise.
func MustDigits(text string) Digits {
	d, err := ParseDigits(text)
	if err != nil {
		panic(err)
	}
	return d
}

// Len returns the number of digits.
func (d Digits) Len() int { return int(d.count) }

// At returns the code of digit i, 0 to 15.
func (d *Digits) At(i int) byte { return d.packed[i/2] >> (i % 2 * 4) & 0x0f }

// Rewrite returns prefix followed by d without its first strip digits. It
// reports false if that would pass MaxDigits.
func (d Digits) Rewrite(strip int, prefix Digits) (Digits, bool) {
	if prefix.Len()+d.Len()-strip > MaxDigits {
		return d, false
	}
	for i := strip; i < d.Len(); i++ {
		prefix.push(d.At(i))
	}
	return prefix, true
}

func (d Digits) String() string {
	var b strings.Builder
	b.Grow(d.Len())
	for i := range d.Len() {
		b.WriteByte(signals[d.At(i)])
	}
	return b.String()
}

// MarshalText writes the digits as String does.
func (d Digits) MarshalText() ([]byte, error) { return []byte(d.String()), nil }

// UnmarshalText reads the digits as ParseDigits does.
func (d *Digits) UnmarshalText(text []byte) (err error) {
	*d, err = ParseDigits(string(text))
	return err
}

// Equal is ==, for go-cmp.
func (d Digits) Equal(o Digits) bool { return d == o }

func (d *Digits) push(code byte) {
	d.packed[d.count/2] |= code << (d.count % 2 * 4)
	d.count++
}

func (d *Digits) odd() bool { return d.count%2 == 1 }

func (d *Digits) octets() []byte { return d.packed[:(d.count+1)/2] }

// decode trusts the odd/even flag alone: the filler is 0, which is also a digit.
func (d *Digits) decode(b []byte, odd bool) error {
	if len(b) > len(d.packed) {
		return fmt.Errorf("%w: a global title has at most %d digits", ErrTooLong, MaxDigits)
	}
	d.count = uint8(2 * copy(d.packed[:], b))
	if odd && len(b) > 0 {
		d.count--
		d.packed[len(b)-1] &= 0x0f
	}
	return nil
}

// Head returns the first sixteen digits as a number, the first in its lowest four bits.
func (d *Digits) Head() uint64 { return binary.LittleEndian.Uint64(d.packed[:]) }

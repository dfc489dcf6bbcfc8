// Package ber reads and writes the Basic Encoding Rules of X.690, as switches use them.
//
// A Cursor reads without copying: short, long, padded and indefinite lengths at
// any depth, high tag numbers and constructed strings. A Builder writes the
// shortest definite lengths. Every error wraps one of the reasons below.
package ber

import (
	"errors"
	"fmt"
)

// Limits on what is read and written.
const (
	// MaxSize bounds the contents of one element.
	MaxSize = 65535
	// MaxDepth bounds the nesting of indefinite lengths, of constructed strings, and of what Check accepts.
	MaxDepth = 32
	// MaxTagNumber is the highest tag number, which takes four octets after the first.
	MaxTagNumber = 1<<28 - 1
)

// The reasons for which bytes are refused.
var (
	ErrTruncated = errors.New("the data ends inside an element")
	ErrTag       = errors.New("malformed tag")
	ErrLength    = errors.New("malformed length")
	ErrTooLong   = errors.New("an element is longer than 65535 octets")
	ErrTooDeep   = errors.New("elements are nested more than 32 deep")
	// ErrMissing and ErrUnexpected are about sound BER that does not fit the type.
	ErrMissing    = errors.New("an element is missing")
	ErrUnexpected = errors.New("unexpected element")
	// ErrValue is about the contents of a primitive.
	ErrValue = errors.New("bad value")
)

// Structural reports whether err means that the bytes are not BER at all, as
// opposed to BER of the wrong type.
func Structural(err error) bool {
	return errors.Is(err, ErrTruncated) || errors.Is(err, ErrTag) || errors.Is(err, ErrLength) ||
		errors.Is(err, ErrTooLong) || errors.Is(err, ErrTooDeep)
}

// Tag is a class, the constructed bit and a number, joined by |, as in Context | Constructed | 3.
type Tag uint32

// The classes, and the constructed bit.
const (
	Universal   Tag = 0 << 30
	Application Tag = 1 << 30
	Context     Tag = 2 << 30
	Private     Tag = 3 << 30
	Constructed Tag = 1 << 29
)

// The universal tags of X.680 §8.4 that signalling uses.
const (
	Boolean          Tag = 1
	Integer          Tag = 2
	BitString        Tag = 3
	OctetString      Tag = 4
	Null             Tag = 5
	ObjectIdentifier Tag = 6
	External         Tag = Constructed | 8
	Enumerated       Tag = 10
	UTF8String       Tag = 12
	Sequence         Tag = Constructed | 16
	Set              Tag = Constructed | 17
	IA5String        Tag = 22
)

// Class returns Universal, Application, Context or Private.
func (t Tag) Class() Tag { return t & Private }

// Number returns the tag's number.
func (t Tag) Number() uint32 { return uint32(t & MaxTagNumber) }

// IsConstructed reports whether the contents are elements.
func (t Tag) IsConstructed() bool { return t&Constructed != 0 }

// Primitive returns t without its constructed bit, for matching strings, which may come in either form.
func (t Tag) Primitive() Tag { return t &^ Constructed }

// String gives the tag as ASN.1 writes it.
func (t Tag) String() string {
	text := fmt.Sprintf("[%s%d]", [...]string{"UNIVERSAL ", "APPLICATION ", "", "PRIVATE "}[t>>30], t.Number())
	if t.IsConstructed() {
		return text + " constructed"
	}
	return text
}

// Package q932 reads and writes the DSS1 messages of a signalling association
// that has no call (Q.932 §6.3.2). Their ROSE components are those of TCAP.
//
// A decoded message shares the memory of its octets. Errors never quote contents,
// which may be a PIN.
package q932

import (
	"errors"
	"fmt"

	"github.com/chappe/chappe/internal/ss7/q763"
	"github.com/chappe/chappe/internal/ss7/tcap"
)

// Type is a message type (Q.931 §4.4, Q.932 §8.1).
type Type uint8

// The messages of an association.
const (
	Release         Type = 0x4d
	ReleaseComplete Type = 0x5a
	Facility        Type = 0x62
	Register        Type = 0x64
)

var typeNames = map[Type]string{Release: "RELEASE", ReleaseComplete: "RELEASE COMPLETE", Facility: "FACILITY", Register: "REGISTER"}

func (t Type) String() string {
	if name, ok := typeNames[t]; ok {
		return name
	}
	return fmt.Sprintf("message type 0x%02x", uint8(t))
}

// Clears reports whether the message ends its association.
func (t Type) Clears() bool { return t == Release || t == ReleaseComplete }

// MaxSize is what one frame of Q.921 holds.
const MaxSize = 260

// The reasons for which a message is refused.
var (
	// ErrHeader leaves nothing to answer, so the message is ignored (Q.931 §5.8.1 to §5.8.3).
	ErrHeader = errors.New("not a Q.931 message")
	// ErrType comes with the message's reference and type.
	ErrType = errors.New("not a message of a call-unrelated association")
	// ErrElement comes with all that was read before it.
	ErrElement = errors.New("bad information element")
	// ErrTooLong arises only in writing.
	ErrTooLong = errors.New("the message is longer than 260 octets")
)

// Reference is a call reference (Q.931 §4.3).
type Reference struct {
	Value uint16
	// ToOrigin is the flag: the message goes to the side that chose the value.
	ToOrigin bool
	// Length is 1 on a basic access, 2 on a primary one, and 0 for the dummy reference.
	Length uint8
}

// Reverse returns the reference of an answer.
func (r Reference) Reverse() Reference {
	r.ToOrigin = !r.ToOrigin
	return r
}

// Message is any of the four. What it lacks is nil or empty.
type Message struct {
	Type      Type
	Reference Reference

	Cause *q763.Cause
	// Components are those of all its Facility elements.
	Components      []tcap.Component
	Display         string
	Calling, Called *Number
	// These are the elements' contents, which INAP carries as they are.
	BearerCapability, CallingSubaddress, HighLayerCompatibility []byte
	USI                                                         *USI
}

const discriminator = 0x08

// Decode reads a message. It skips the elements that it need not understand.
// The error for a bad component is a *tcap.Fault, which has the Reject to send.
func Decode(data []byte) (m Message, err error) {
	if len(data) < 3 || data[0] != discriminator || data[1] > 2 || len(data) < 3+int(data[1]) {
		return m, ErrHeader
	}
	r := &m.Reference
	if r.Length = data[1]; r.Length > 0 {
		r.ToOrigin, r.Value = data[2]&0x80 != 0, uint16(data[2]&0x7f)
	}
	if r.Length == 2 {
		r.Value = r.Value<<8 | uint16(data[3])
	}
	if m.Type = Type(data[2+r.Length]); typeNames[m.Type] == "" {
		return m, fmt.Errorf("%v: %w", m.Type, ErrType)
	}
	if err = m.readElements(data[3+r.Length:]); err != nil {
		err = fmt.Errorf("%v: %w", m.Type, err)
	}
	return m, err
}

// Encode returns the message's octets.
func (m *Message) Encode() ([]byte, error) {
	r, flag := m.Reference, byte(0)
	if r.ToOrigin {
		flag = 0x80
	}
	b := []byte{discriminator, r.Length}
	switch {
	case typeNames[m.Type] == "":
		return nil, fmt.Errorf("%v: %w", m.Type, ErrType)
	case r.Length == 1 && r.Value < 1<<7:
		b = append(b, flag|byte(r.Value))
	case r.Length == 2 && r.Value < 1<<15:
		b = append(b, flag|byte(r.Value>>8), byte(r.Value))
	case r != Reference{}:
		return nil, fmt.Errorf("%w: the call reference %d does not go in %d octets", ErrHeader, r.Value, r.Length)
	}
	b, err := m.appendElements(append(b, byte(m.Type)))
	if err == nil && len(b) > MaxSize {
		err = ErrTooLong
	}
	if err != nil {
		return nil, fmt.Errorf("%v: %w", m.Type, err)
	}
	return b, nil
}

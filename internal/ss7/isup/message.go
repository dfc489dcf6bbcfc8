// Package isup is the ISDN user part: the messages of Q.763 and the call control and
// circuit supervision of Q.764, without a voice path. It does no I/O and reads no clock.
package isup

import (
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
)

// MaxMessage is the MTP's 272 octets less the routing label.
const MaxMessage = 268

// ErrMalformed is wrapped by the errors of Decode.
var ErrMalformed = errors.New("malformed ISUP message")

// Parameter is a parameter with its value, which is what follows the code and the length.
type Parameter struct {
	Code  Code
	Value []byte
}

// Message is an ISUP message.
type Message struct {
	// CIC has the circuit in its low 12 bits, and the spare bits as they came.
	CIC  uint16
	Type Type
	// Parameters are the mandatory ones, in the order of the type's format, and then the optional ones.
	Parameters []Parameter
	// Opaque is all that follows a type which is not Known. It is sent in place of Parameters.
	Opaque []byte
	// emptyOptional: the optional part is there, with nothing but its end mark.
	emptyOptional bool
}

// Decode reads a message into m, and reuses its list of parameters. The values share the memory of b.
func (m *Message) Decode(b []byte) error {
	if len(b) < 3 {
		*m = Message{Parameters: m.Parameters[:0]}
		return fmt.Errorf("%w: %d octets do not hold a circuit and a type", ErrMalformed, len(b))
	}
	err := m.DecodeBody(b[2:])
	m.CIC = binary.LittleEndian.Uint16(b)
	return err
}

// DecodeBody is Decode from the message type on, which is the part that BICC shares.
func (m *Message) DecodeBody(b []byte) error {
	*m = Message{Parameters: m.Parameters[:0]}
	if len(b) == 0 {
		return fmt.Errorf("%w: the type is missing", ErrMalformed)
	}
	m.Type, b = Type(b[0]), b[1:]
	if !m.Type.Known() {
		// Q.764 §2.9.5: a newer message has only an optional part. An older one may be anything.
		if m.Opaque = b; m.decodeOptional(b) != nil {
			m.Parameters = m.Parameters[:0]
		}
		return nil
	}
	f := &formats[m.Type]
	for _, code := range f.fixed {
		n := code.fixedLength()
		if len(b) < n {
			return m.cutShort(code)
		}
		m.Parameters, b = append(m.Parameters, Parameter{code, b[:n:n]}), b[n:]
	}
	for i, code := range f.variable {
		if len(b) == 0 || int(b[0]) < f.pointers()-i || int(b[0]) >= len(b) {
			return fmt.Errorf("%w: %v: the pointer to the %v leads nowhere", ErrMalformed, m.Type, code)
		}
		if _, err := m.decodeValue(code, b[b[0]:]); err != nil {
			return err
		}
		b = b[1:]
	}
	// The RLC of the Red Book has no pointer.
	if !f.optional || m.Type == RLC && len(b) == 0 {
		return nil
	}
	return m.decodeOptional(b)
}

// decodeOptional starts at the pointer. It does without the end mark, which some exchanges leave out.
func (m *Message) decodeOptional(b []byte) (err error) {
	if len(b) == 0 || int(b[0]) >= len(b) {
		return fmt.Errorf("%w: %v: the pointer to the optional part leads nowhere", ErrMalformed, m.Type)
	}
	if b[0] == 0 {
		return nil
	}
	b = b[b[0]:]
	m.emptyOptional = b[0] == 0
	for err == nil && len(b) > 0 && b[0] != 0 {
		b, err = m.decodeValue(Code(b[0]), b[1:])
	}
	return err
}

// decodeValue starts at the length.
func (m *Message) decodeValue(code Code, b []byte) (rest []byte, err error) {
	if len(b) == 0 || int(b[0]) >= len(b) {
		return nil, m.cutShort(code)
	}
	end := 1 + int(b[0])
	m.Parameters = append(m.Parameters, Parameter{code, b[1:end:end]})
	return b[end:], nil
}

func (m *Message) cutShort(code Code) error {
	return fmt.Errorf("%w: %v ends inside its %v", ErrMalformed, m.Type, code)
}

// Append appends the message to dst. It is for the sender to keep within MaxMessage.
func (m *Message) Append(dst []byte) ([]byte, error) {
	return m.AppendBody(binary.LittleEndian.AppendUint16(dst, m.CIC))
}

// AppendBody is Append from the message type on.
func (m *Message) AppendBody(dst []byte) ([]byte, error) {
	if err := m.check(); err != nil {
		return nil, err
	}
	dst = append(dst, byte(m.Type))
	if !m.Type.Known() {
		return append(dst, m.Opaque...), nil
	}
	f := &formats[m.Type]
	for _, p := range m.Parameters[:len(f.fixed)] {
		dst = append(dst, p.Value...)
	}
	optional := m.optional()
	toOptional := bit(len(optional) > 0 || m.emptyOptional, 1)
	variable, pointer := m.Parameters[len(f.fixed):f.mandatory()], f.pointers()
	for _, p := range variable {
		dst = append(dst, byte(pointer))
		pointer += len(p.Value) // the next stands one octet later, which makes up for this one's length octet
	}
	if f.optional {
		dst = append(dst, toOptional*byte(pointer))
	}
	for _, p := range variable {
		dst = append(append(dst, byte(len(p.Value))), p.Value...)
	}
	for _, p := range optional {
		dst = append(append(dst, byte(p.Code), byte(len(p.Value))), p.Value...)
	}
	if toOptional != 0 {
		dst = append(dst, 0)
	}
	return dst, nil
}

func (m *Message) check() error {
	if !m.Type.Known() {
		return nil
	}
	f := &formats[m.Type]
	for i := range f.mandatory() {
		var code Code
		if i < len(f.fixed) {
			code = f.fixed[i]
		} else {
			code = f.variable[i-len(f.fixed)]
		}
		if i >= len(m.Parameters) || m.Parameters[i].Code != code {
			return fmt.Errorf("%v needs the %v as parameter %d", m.Type, code, i+1)
		}
		n := len(m.Parameters[i].Value)
		if i < len(f.fixed) && n != code.fixedLength() {
			return fmt.Errorf("%v: the %v has %d octets, not %d", m.Type, code, code.fixedLength(), n)
		}
		if n > 253 && (i+1 < f.mandatory() || len(m.optional()) > 0 || m.emptyOptional) {
			return fmt.Errorf("%v: no pointer reaches past %d octets of %v", m.Type, n, code)
		}
	}
	if !f.optional && len(m.optional()) > 0 {
		return fmt.Errorf("%v has no optional part", m.Type)
	}
	for _, p := range m.Parameters {
		if p.Code == 0 || len(p.Value) > 255 {
			return fmt.Errorf("%v: %v of %d octets: a parameter has a code from 1 and at most 255 octets", m.Type, p.Code, len(p.Value))
		}
	}
	return nil
}

func (f *format) mandatory() int { return len(f.fixed) + len(f.variable) }

func (f *format) pointers() int { return len(f.variable) + int(bit(f.optional, 1)) }

func (m *Message) optional() []Parameter {
	return m.Parameters[min(formats[m.Type].mandatory(), len(m.Parameters)):]
}

// Room returns how many octets of optional parameters, with their codes and lengths, still fit within MaxMessage.
func (m *Message) Room() int {
	f := &formats[m.Type]
	n := 3 + 2*int(bit(f.optional, 1)) // with the pointer and the end mark
	for i, p := range m.Parameters {
		n += len(p.Value) + 2*int(bit(i >= len(f.fixed), 1))
	}
	return MaxMessage - n
}

// Get returns the value of the first parameter with the code, or nil.
func (m *Message) Get(code Code) []byte {
	for _, p := range m.Parameters {
		if p.Code == code {
			return p.Value
		}
	}
	return nil
}

// All returns the values of every parameter with the code.
func (m *Message) All(code Code) (values [][]byte) {
	for _, p := range m.Parameters {
		if p.Code == code {
			values = append(values, p.Value)
		}
	}
	return values
}

// Add appends a parameter for each value.
func (m *Message) Add(code Code, values ...[]byte) {
	for _, value := range values {
		m.Parameters = append(m.Parameters, Parameter{code, value})
	}
}

// Set replaces the value of the first parameter with the code, or adds one.
func (m *Message) Set(code Code, value []byte) {
	for i, p := range m.Parameters {
		if p.Code == code {
			m.Parameters[i].Value = value
			return
		}
	}
	m.Add(code, value)
}

// Remove takes out every parameter with the code.
func (m *Message) Remove(code Code) {
	m.Parameters = slices.DeleteFunc(m.Parameters, func(p Parameter) bool { return p.Code == code })
}

// Clone returns a copy whose list of parameters is its own. The values are shared.
func (m *Message) Clone() *Message {
	c := *m
	c.Parameters = slices.Clone(m.Parameters)
	return &c
}

// octet returns the first octet of a parameter, or 0.
func (m *Message) octet(code Code) byte {
	if value := m.Get(code); len(value) > 0 {
		return value[0]
	}
	return 0
}

func bit(on bool, mask byte) byte {
	if on {
		return mask
	}
	return 0
}

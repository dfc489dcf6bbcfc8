package sccp

import (
	"fmt"
	"slices"
)

// Encode returns the message's octets in a new slice.
func (m *Message) Encode() ([]byte, error) {
	return m.Append(make([]byte, 0, m.Len()))
}

// Len returns the length that Append gives a valid message.
func (m *Message) Len() int {
	if !m.Type.Known() {
		return 0
	}
	l := &layouts[m.Type]
	n := 1 + l.pointerSize()*len(l.variable)
	for _, p := range l.fixed {
		n += parameters[p].size
	}
	for _, p := range l.variable {
		n += 1 + m.size(p)
	}
	if l.long {
		n++ // the second length octet of the long data
	}
	if l.optional != nil || l.sparePointer {
		n += l.pointerSize()
	}
	if m.hasOptional(l) {
		for _, p := range l.optional {
			if m.has(p) {
				n += 2 + m.size(p)
			}
		}
		n += len(m.Unknown) + 1
	}
	return n
}

// Append adds the message to b. After an error it returns b unchanged.
func (m *Message) Append(b []byte) ([]byte, error) {
	if !m.Type.Known() {
		return b, fmt.Errorf("SCCP: %w %#02x", ErrUnknownType, uint8(m.Type))
	}
	l := &layouts[m.Type]
	out := append(b, byte(m.Type))
	var err error
	for _, p := range l.fixed {
		if out, err = m.appendValue(out, p); err != nil {
			return b, m.fault(p, err)
		}
	}
	width := l.pointerSize()
	pointer := len(out)
	pointers := len(l.variable)
	if l.optional != nil || l.sparePointer {
		pointers++
	}
	for range pointers * width {
		out = append(out, 0)
	}
	for _, p := range l.variable {
		point(out, pointer, width) // two addresses cannot overflow it
		pointer += width
		if out, err = m.appendLengthValue(out, p); err != nil {
			return b, m.fault(p, err)
		}
	}
	if m.hasOptional(l) {
		if !point(out, pointer, width) {
			return b, fmt.Errorf("SCCP %v: %w: the optional part lies beyond its pointer's reach", m.Type, ErrTooLong)
		}
		for _, p := range l.optional {
			if !m.has(p) {
				continue
			}
			if out, err = m.appendLengthValue(append(out, byte(p)), p); err != nil {
				return b, m.fault(p, err)
			}
		}
		out = append(append(out, m.Unknown...), byte(endOfOptional))
	}
	if n := len(out) - len(b); n > MaxMessage {
		return b, fmt.Errorf("SCCP %v: %w: %d octets, where the most is %d", m.Type, ErrTooLong, n, MaxMessage)
	}
	return out, nil
}

// point makes the pointer at the given offset name the end of b, if it can.
func point(b []byte, at, width int) bool {
	distance := len(b) - (at + width - 1)
	b[at] = byte(distance)
	if width == 2 {
		b[at+1] = byte(distance >> 8)
	}
	return distance < 1<<(8*width)
}

func (m *Message) hasOptional(l *layout) bool {
	return l.optional != nil && (len(m.Unknown) > 0 || slices.ContainsFunc(l.optional, m.has))
}

// has reports whether an optional parameter is to be sent.
func (m *Message) has(p parameter) bool {
	switch p {
	case credit:
		return m.HasCredit
	case calledAddress:
		return m.Called != Address{}
	case callingAddress:
		return m.Calling != Address{}
	case data:
		return len(m.Data) > 0
	case hopCounter:
		return m.HopCounter != 0
	case importance:
		return m.HasImportance
	default:
		return m.HasSegmentation
	}
}

func (m *Message) size(p parameter) int {
	switch p {
	case calledAddress:
		return m.Called.Len()
	case callingAddress:
		return m.Calling.Len()
	case data, longData:
		return len(m.Data)
	default:
		return parameters[p].size
	}
}

func (m *Message) appendLengthValue(b []byte, p parameter) ([]byte, error) {
	n := m.size(p)
	b = append(b, byte(n))
	if p == longData {
		b = append(b, byte(n>>8))
	}
	return m.appendValue(b, p)
}

func (m *Message) appendValue(b []byte, p parameter) ([]byte, error) {
	switch p {
	case destinationReference:
		return appendReference(b, m.DLR)
	case sourceReference:
		return appendReference(b, m.SLR)
	case calledAddress:
		return m.Called.Append(b)
	case callingAddress:
		return m.Calling.Append(b)
	case protocolClass:
		return append(b, m.Class|bit(m.ReturnOnError && m.Class < 2, 0x80)), m.checkClass()
	case segmenting:
		return append(b, bit(m.More, 1)), nil
	case receiveSequence:
		return append(b, m.PR<<1), atMost(m.PR, 127)
	case sequencing:
		return append(b, m.PS<<1, m.PR<<1|bit(m.More, 1)), atMost(max(m.PS, m.PR), 127)
	case credit:
		return append(b, m.Credit), nil
	case data, longData:
		return append(b, m.Data...), m.checkData()
	case segmentation:
		s := m.Segmentation
		if err := atMost(s.Remaining, MaxSegments-1); err != nil {
			return b, err
		}
		return appendReference(append(b, bit(s.First, 0x80)|bit(s.InSequence, 0x40)|s.Remaining), s.Reference)
	case hopCounter:
		return append(b, m.HopCounter), nil
	case importance:
		return append(b, m.Importance), atMost(m.Importance, 7)
	default:
		return append(b, m.Cause), nil
	}
}

func appendReference(b []byte, r Reference) ([]byte, error) {
	return append(b, byte(r), byte(r>>8), byte(r>>16)), atMost(r, MaxReference)
}

func bit(set bool, mask byte) byte {
	if set {
		return mask
	}
	return 0
}

func atMost[T ~uint8 | ~uint16 | ~uint32](value, limit T) error {
	if value > limit {
		return fmt.Errorf("%w %d: the most is %d", ErrValue, uint32(value), uint32(limit))
	}
	return nil
}

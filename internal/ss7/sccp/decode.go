package sccp

import (
	"errors"
	"fmt"
	"slices"
)

// The kinds of fault that Decode and Append report.
var (
	ErrUnknownType = errors.New("unknown message type")
	ErrTruncated   = errors.New("cut short")
	ErrPointer     = errors.New("a pointer leads outside the variable part")
	ErrValue       = errors.New("invalid value")
	ErrTooLong     = errors.New("too long")
)

// Decode reads one message. Its Data points into b.
func Decode(b []byte) (Message, error) {
	var m Message
	err := m.Decode(b)
	return m, err
}

// Decode overwrites m with the message in b, without allocating. After an
// error, m holds the fields that came before the fault.
func (m *Message) Decode(b []byte) error {
	if m.decodeUDT(b) {
		return nil
	}
	return m.decodeAny(b)
}

// decodeUDT is a short cut for what nearly all traffic is. It leaves every fault to decodeAny to name.
func (m *Message) decodeUDT(b []byte) bool {
	if len(b) < 5 || len(b) > MaxMessage || Type(b[0]) != UDT || b[1]&0x0f > 1 {
		return false
	}
	*m = Message{}
	m.Type, m.Class, m.ReturnOnError, m.Data = UDT, b[1]&1, b[1]&0x80 != 0, partOfUDT(b, 4)
	return len(m.Data) > 0 && m.Called.decode(partOfUDT(b, 2)) == nil && m.Calling.decode(partOfUDT(b, 3)) == nil
}

func partOfUDT(b []byte, pointer int) []byte {
	start := pointer + int(b[pointer])
	if start < 5 || start >= len(b) {
		return nil
	}
	if end := start + 1 + int(b[start]); end <= len(b) {
		return b[start+1 : end : end]
	}
	return nil
}

func (m *Message) decodeAny(b []byte) error {
	*m = Message{}
	if len(b) == 0 {
		return fmt.Errorf("SCCP message type: %w", ErrTruncated)
	}
	if m.Type = Type(b[0]); !m.Type.Known() {
		return fmt.Errorf("SCCP: %w %#02x", ErrUnknownType, b[0])
	}
	if len(b) > MaxMessage {
		return fmt.Errorf("SCCP %v: %w: %d octets, where the most is %d", m.Type, ErrTooLong, len(b), MaxMessage)
	}
	l := &layouts[m.Type]
	at := 1
	for _, p := range l.fixed {
		end := at + parameters[p].size
		if end > len(b) {
			return m.fault(p, ErrTruncated)
		}
		if err := m.set(p, b[at:end]); err != nil {
			return m.fault(p, err)
		}
		at = end
	}
	width := l.pointerSize()
	body := at + width*len(l.variable)
	if l.optional != nil {
		body += width
	}
	if body > len(b) {
		return fmt.Errorf("SCCP %v: pointers: %w", m.Type, ErrTruncated)
	}
	// Q.713 §1.4: the variable parameters may lie in any order.
	for _, p := range l.variable {
		start := follow(b, at, width)
		if start < body || start >= len(b) {
			return m.fault(p, ErrPointer)
		}
		value, ok := lengthValue(b[start:], p == longData)
		if !ok {
			return m.fault(p, ErrTruncated)
		}
		if err := m.set(p, value); err != nil {
			return m.fault(p, err)
		}
		at += width
	}
	if l.optional == nil {
		return nil
	}
	start := follow(b, at, width)
	if start == 0 {
		return nil
	}
	if start > len(b) {
		return fmt.Errorf("SCCP %v: optional part: %w", m.Type, ErrPointer)
	}
	return m.decodeOptional(l, b[start:])
}

// follow returns the offset that a pointer names, or 0 for a null pointer.
// Q.713 §2.3: a pointer counts from its own most significant octet, which comes last.
func follow(b []byte, at, width int) int {
	distance := int(b[at])
	if width == 2 {
		at++
		distance |= int(b[at]) << 8
	}
	if distance == 0 {
		return 0
	}
	return at + distance
}

func lengthValue(b []byte, long bool) (value []byte, ok bool) {
	start := 1
	if long {
		start = 2
	}
	if len(b) < start {
		return nil, false
	}
	end := start + int(b[0])
	if long {
		end += int(b[1]) << 8
	}
	if end > len(b) {
		return nil, false
	}
	return b[start:end:end], true
}

// decodeOptional tolerates a missing end octet, since nothing can be misread without it.
func (m *Message) decodeOptional(l *layout, b []byte) error {
	for len(b) > 0 && parameter(b[0]) != endOfOptional {
		p := parameter(b[0])
		value, ok := lengthValue(b[1:], false)
		if !ok {
			return fmt.Errorf("SCCP %v: optional parameter %#02x: %w", m.Type, b[0], ErrTruncated)
		}
		whole := b[:2+len(value)]
		b = b[len(whole):]
		switch {
		case !slices.Contains(l.optional, p):
			m.Unknown = append(m.Unknown, whole...)
		case len(value) < parameters[p].size:
			return m.fault(p, ErrTruncated)
		case p == data && len(value) == 0:
		case p == hopCounter:
			// 0 means absent here. 1 fails at the next translation, just as 0 would.
			m.HopCounter = max(value[0], 1)
		default:
			if err := m.set(p, value); err != nil {
				return m.fault(p, err)
			}
		}
	}
	return nil
}

func (m *Message) fault(p parameter, err error) error {
	return fmt.Errorf("SCCP %v: %v: %w", m.Type, p, err)
}

// set reads a value that is at least as long as its parameter's fixed size.
func (m *Message) set(p parameter, v []byte) error {
	switch p {
	case destinationReference:
		m.DLR = readReference(v)
	case sourceReference:
		m.SLR = readReference(v)
	case calledAddress:
		return m.Called.Decode(v)
	case callingAddress:
		return m.Calling.Decode(v)
	case protocolClass:
		m.Class = v[0] & 0x0f
		m.ReturnOnError = m.Class < 2 && v[0]&0x80 != 0
		return m.checkClass()
	case segmenting:
		m.More = v[0]&1 != 0
	case receiveSequence:
		m.PR = v[0] >> 1
	case sequencing:
		m.PS, m.PR, m.More = v[0]>>1, v[1]>>1, v[1]&1 != 0
	case credit:
		m.Credit, m.HasCredit = v[0], m.Type == CR || m.Type == CC
	case releaseCause, returnCause, resetCause, errorCause, refusalCause:
		m.Cause = v[0]
	case data, longData:
		m.Data = v
		return m.checkData()
	case segmentation:
		m.HasSegmentation = true
		m.Segmentation = Segmentation{v[0]&0x80 != 0, v[0]&0x40 != 0, v[0] & 0x0f, readReference(v[1:])}
	case hopCounter:
		m.HopCounter = v[0]
	case importance:
		m.Importance, m.HasImportance = v[0]&7, true
	}
	return nil
}

func readReference(b []byte) Reference {
	return Reference(b[0]) | Reference(b[1])<<8 | Reference(b[2])<<16
}

// checkClass leaves a connection's class to its machine, which has an answer for a wrong one.
func (m *Message) checkClass() error {
	if m.Class > 15 || m.Class > 1 && m.Type.Unitdata() {
		return fmt.Errorf("%w %d", ErrValue, m.Class)
	}
	return nil
}

func (m *Message) checkData() error {
	if len(m.Data) == 0 {
		return fmt.Errorf("%w: it is empty", ErrValue)
	}
	if limit := layouts[m.Type].maxData; len(m.Data) > limit {
		return fmt.Errorf("%w: %d octets, where the most is %d", ErrTooLong, len(m.Data), limit)
	}
	return nil
}

// Package tcap is ITU Transaction Capabilities: the messages of Q.773, and the
// transaction, dialogue and invocation machines of Q.774 for one dialogue.
//
// Nothing here does I/O or reads a clock. What Decode returns shares the memory of its input.
package tcap

import (
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/chappe/chappe/internal/ss7/ber"
)

// MaxMessageSize bounds a message. It is a little over the most that SCCP carries.
const MaxMessageSize = 4096

// MessageType is the number of a message's APPLICATION tag (Q.773 §3.1).
type MessageType uint8

// The message types. Decode leaves 0 for any other.
const (
	Unidirectional MessageType = 1
	Begin          MessageType = 2
	End            MessageType = 4
	Continue       MessageType = 5
	Abort          MessageType = 7
)

func (t MessageType) known() bool   { return t.hasOTID() || t.hasDTID() || t == Unidirectional }
func (t MessageType) hasOTID() bool { return t == Begin || t == Continue }
func (t MessageType) hasDTID() bool { return t == Continue || t == End || t == Abort }
func (t MessageType) tag() ber.Tag  { return ber.Application | ber.Constructed | ber.Tag(t) }

const (
	tagOTID       = ber.Application | 8
	tagDTID       = ber.Application | 9
	tagCause      = ber.Application | 10
	tagDialogue   = ber.Application | ber.Constructed | 11
	tagComponents = ber.Application | ber.Constructed | 12
)

// TransactionID has 1 to 4 octets, and is echoed at its own size. The zero value is none.
type TransactionID struct {
	Value uint32
	Size  uint8
}

// ID returns a transaction id of four octets.
func ID(value uint32) TransactionID { return TransactionID{value, 4} }

// Known reports whether there is an id.
func (id TransactionID) Known() bool { return id.Size > 0 }

// Bytes returns the id's octets.
func (id TransactionID) Bytes() []byte {
	return binary.BigEndian.AppendUint32(make([]byte, 0, 4), id.Value)[4-min(id.Size, 4):]
}

func (id TransactionID) String() string { return fmt.Sprintf("%x", id.Bytes()) }

// AbortCause is a P-Abort cause.
type AbortCause uint8

// The causes of Q.773 §3.1, then the two that a dialogue portion carries.
const (
	UnrecognizedMessageType AbortCause = iota
	UnrecognizedTransactionID
	BadlyFormattedTransactionPortion
	IncorrectTransactionPortion
	ResourceLimitation

	AbnormalDialogue        AbortCause = 128
	NoCommonDialoguePortion AbortCause = 129
)

// Message is one TCAP message.
type Message struct {
	Type       MessageType
	OTID, DTID TransactionID
	// ProviderAbort marks an Abort that has a Cause in place of a dialogue portion.
	ProviderAbort bool
	Cause         AbortCause
	Dialogue      DialoguePortion
	Components    []Component
}

// Portion is a part of a message.
type Portion uint8

// The portions, each of which has its own answer to a fault.
const (
	InTransaction Portion = iota
	InDialogue
	InComponent
)

// Fault is the error of Decode. It holds what Q.774 needs to answer.
type Fault struct {
	Portion Portion
	// Cause is for a fault in the transaction or dialogue portion.
	Cause AbortCause
	// Reject is for a fault in a component, and Kind is what that component claimed to be, or 0.
	Reject Component
	Kind   ComponentKind
	Err    error
}

func (f *Fault) Error() string { return fmt.Sprintf("TCAP %v portion: %v", f.Portion, f.Err) }
func (f *Fault) Unwrap() error { return f.Err }

// ErrANSI is the reason for refusing a package of T1.114.
var ErrANSI = errors.New("this is ANSI TCAP, and only ITU TCAP is supported")

// Decode reads a message. Its error is a *Fault. The message then holds the type
// and ids that can be derived and, for a fault in a component, all that came before it.
func Decode(data []byte) (Message, error) {
	var m Message
	dialogue, components, fault := m.decodeTransaction(data)
	if fault != nil {
		return Peek(data), fault
	}
	if dialogue != nil {
		if err := m.Dialogue.decode(dialogue); err != nil {
			m.Dialogue = DialoguePortion{}
			return m, &Fault{Portion: InDialogue, Cause: AbnormalDialogue, Err: err}
		}
	}
	for !components.Empty() {
		var c Component
		if fault := c.decode(&components); fault != nil {
			return m, fault // Q.774 §3.2.2.2: the components after a malformed one are discarded.
		}
		m.Components = append(m.Components, c)
	}
	return m, nil
}

func typeOf(tag ber.Tag) MessageType {
	if t := MessageType(tag); t.tag() == tag && t.known() {
		return t
	}
	return 0
}

func (m *Message) decodeTransaction(data []byte) (dialogue, components ber.Cursor, fault *Fault) {
	tag := ber.Cursor(data).Peek()
	if m.Type = typeOf(tag); m.Type == 0 && len(data) > 0 {
		err := fmt.Errorf("unknown message type %02x", data[0])
		if n := tag.Number(); tag.Class() == ber.Private && tag.IsConstructed() && (n >= 1 && n <= 6 || n == 22) {
			err = ErrANSI
		}
		return nil, nil, &Fault{Cause: UnrecognizedMessageType, Err: err}
	}
	if len(data) > MaxMessageSize {
		return nil, nil, &Fault{Cause: ResourceLimitation, Err: tooLong(len(data))}
	}
	whole, err := ber.Parse(data)
	if err != nil {
		return nil, nil, &Fault{Cause: BadlyFormattedTransactionPortion, Err: err}
	}
	dialogue, components, err = m.decodeFields(whole.Content)
	switch {
	case err == nil:
		return dialogue, components, nil
	case ber.Structural(err) || errors.Is(err, ber.ErrValue):
		return nil, nil, &Fault{Cause: BadlyFormattedTransactionPortion, Err: err}
	}
	return nil, nil, &Fault{Cause: IncorrectTransactionPortion, Err: err}
}

func tooLong(size int) error {
	return fmt.Errorf("the message has %d octets, and the limit is %d", size, MaxMessageSize)
}

func (m *Message) decodeFields(c ber.Cursor) (dialogue, components ber.Cursor, err error) {
	if m.Type.hasOTID() {
		if m.OTID, err = readID(&c, tagOTID); err != nil {
			return nil, nil, fmt.Errorf("originating id: %w", err)
		}
	}
	if m.Type.hasDTID() {
		if m.DTID, err = readID(&c, tagDTID); err != nil {
			return nil, nil, fmt.Errorf("destination id: %w", err)
		}
	}
	if m.Type == Abort && c.Peek() == tagCause {
		cause, err := c.Int(tagCause)
		if err != nil {
			return nil, nil, err
		}
		if cause < 0 || cause > 127 {
			return nil, nil, fmt.Errorf("%w: P-Abort cause %d", ber.ErrValue, cause)
		}
		m.ProviderAbort, m.Cause = true, AbortCause(cause)
		return nil, nil, c.End()
	}
	if c.Peek() == tagDialogue {
		if dialogue, err = c.Enter(tagDialogue); err != nil {
			return nil, nil, err
		}
	}
	// An empty component portion is against Q.773, but harmless.
	if m.Type == Unidirectional || m.Type != Abort && c.Peek() == tagComponents {
		if components, err = c.Enter(tagComponents); err != nil {
			return nil, nil, err
		}
	}
	return dialogue, components, c.End()
}

func readID(c *ber.Cursor, tag ber.Tag) (TransactionID, error) {
	e, err := c.Read(tag | c.Peek()&ber.Constructed)
	if err != nil {
		return TransactionID{}, err
	}
	octets, err := e.Bytes()
	if err != nil {
		return TransactionID{}, err
	}
	if len(octets) < 1 || len(octets) > 4 {
		return TransactionID{}, fmt.Errorf("%w: %d octets in place of 1 to 4", ber.ErrValue, len(octets))
	}
	id := TransactionID{Size: uint8(len(octets))}
	for _, octet := range octets {
		id.Value = id.Value<<8 | uint32(octet)
	}
	return id, nil
}

// Peek returns only the type and the ids of a message, which may be damaged or
// cut short. They are the ids that Q.774 §3.3.4 calls derivable.
func Peek(data []byte) Message {
	tag, start, _, err := ber.Header(data)
	if err != nil {
		return Message{}
	}
	m := Message{Type: typeOf(tag)}
	c := ber.Cursor(data[start:])
	for range 2 {
		field := c
		switch tag := c.Peek().Primitive(); {
		case tag == tagOTID && (m.Type == 0 || m.Type.hasOTID()):
			m.OTID, _ = readID(&field, tagOTID)
		case tag == tagDTID && (m.Type == 0 || m.Type.hasDTID()):
			m.DTID, _ = readID(&field, tagDTID)
		}
		if _, err := c.Next(); err != nil {
			break
		}
	}
	return m
}

// Append adds the encoded message to dst.
func (m *Message) Append(dst []byte) ([]byte, error) {
	switch {
	case !m.Type.known():
		return nil, fmt.Errorf("unknown message type %d", m.Type)
	case m.Type == Unidirectional && len(m.Components) == 0:
		return nil, errors.New("a Unidirectional needs a component")
	case m.Type == Abort && len(m.Components) > 0:
		return nil, errors.New("an Abort carries no components")
	case m.ProviderAbort && (m.Type != Abort || m.Cause > 127 || m.Dialogue.Kind != NoAPDU):
		return nil, errors.New("a P-Abort cause is at most 127, and stands alone in an Abort")
	}
	b := ber.NewBuilder(dst)
	whole := b.Open(m.Type.tag())
	if m.Type.hasOTID() {
		addID(&b, tagOTID, m.OTID)
	}
	if m.Type.hasDTID() {
		addID(&b, tagDTID, m.DTID)
	}
	if m.ProviderAbort {
		b.Int(tagCause, int64(m.Cause))
	}
	m.Dialogue.add(&b)
	if len(m.Components) > 0 {
		portion := b.Open(tagComponents)
		for i := range m.Components {
			m.Components[i].add(&b)
		}
		b.Close(portion)
	}
	b.Close(whole)
	if size := b.Len() - len(dst); size > MaxMessageSize {
		b.Fail(tooLong(size))
	}
	return b.Bytes()
}

func addID(b *ber.Builder, tag ber.Tag, id TransactionID) {
	if id.Size < 1 || id.Size > 4 {
		b.Fail(fmt.Errorf("a transaction id has 1 to 4 octets, not %d", id.Size))
	}
	b.Add(tag, id.Bytes())
}

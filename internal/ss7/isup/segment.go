package isup

import (
	"fmt"
	"slices"
)

// moreFollows is the simple segmentation indicator, in the optional forward and backward call indicators alike.
const moreFollows = 0x04

// indicators returns the parameter that has the simple segmentation indicator of a message, or 0.
func (m *Message) indicators() Code {
	switch m.Type {
	case IAM:
		return OptionalForwardCall
	case ACM, CPG, ANM, CON:
		return OptionalBackwardCall
	case PRI:
		if m.Get(OptionalForwardCall) != nil {
			return OptionalForwardCall
		}
		return OptionalBackwardCall
	}
	return 0
}

func (m *Message) setMoreFollows(on bool) {
	code := m.indicators()
	value := append([]byte(nil), m.Get(code)...)
	if len(value) == 0 {
		value = []byte{0}
	}
	value[0] = value[0]&^moreFollows | bit(on, moreFollows)
	m.Set(code, value)
}

// segmentable reports whether SGM may carry the parameter (Q.763 Table 49).
func (c Code) segmentable() bool {
	return c == AccessTransport || c == UserToUser || c == GenericDigits || c == GenericNotification || c == GenericNumber
}

// split is simple segmentation (Q.764 §2.1.12). The second message is nil if one is enough.
func split(msg *Message) (first, second *Message, err error) {
	if err := msg.check(); err != nil {
		return nil, nil, err
	}
	over := -msg.Room()
	if !msg.Type.Known() {
		over = 3 + len(msg.Opaque) - MaxMessage
	}
	if over <= 0 {
		return msg, nil, nil
	}
	// A PRI does not say which way it goes, so only one that came with indicators can be split.
	if code := msg.indicators(); code != 0 && (msg.Type != PRI || msg.Get(code) != nil) {
		first, second = msg.Clone(), &Message{Type: SGM}
		first.setMoreFollows(true)
		// An exchange that does not know SGM passes it on, or else discards it.
		second.Add(MessageCompatibility, []byte{lastOctet | messageElseDiscard})
		for i := len(first.Parameters) - 1; i >= 0 && first.Room() < 0; i-- {
			if p := first.Parameters[i]; p.Code.segmentable() && second.Room() >= 2+len(p.Value) {
				first.Parameters, second.Parameters = slices.Delete(first.Parameters, i, i+1), slices.Insert(second.Parameters, 0, p)
			}
		}
		if first.Room() >= 0 {
			return first, second, nil
		}
	}
	return nil, nil, fmt.Errorf("%v is %d octets over the MTP's limit of 272", msg.Type, over)
}

// sendSplit takes a message that has passed split.
func (m *Machine) sendSplit(c *circuit, msg *Message) {
	first, second, _ := split(msg)
	m.send(c.Circuit, first)
	if second != nil {
		m.send(c.Circuit, second)
	}
}

// segmented holds a message that announces an SGM, and reports whether it did.
func (m *Machine) segmented(c *circuit, msg *Message) bool {
	if code := msg.indicators(); code == 0 || msg.octet(code)&moreFollows == 0 {
		return false
	}
	msg.setMoreFollows(false)
	c.first = msg
	m.start(c, t34, m.config.Timers.T34)
	return true
}

// reassembled goes on with the held message, and the parameters of its SGM if that came.
func (m *Machine) reassembled(c *circuit, more ...Parameter) {
	msg := c.first
	c.first = nil
	m.stop(c, t34)
	for _, p := range more {
		if p.Code != MessageCompatibility {
			msg.Parameters = append(msg.Parameters, p)
		}
	}
	m.whole(c, msg)
}

package isup

import (
	"fmt"
	"math/bits"
	"time"
)

// maxGroup is the number of circuits that one group message may affect (Q.763 §3.43).
const maxGroup = 32

// procedure is a reset, a blocking or an unblocking of count circuits, which is repeated until it is acknowledged.
type procedure struct {
	Circuit
	message Type
	count   int
	reason  Blocking
}

func (p procedure) group() Group { return Group{p.Peer, p.CIC, p.CIC + uint16(p.count) - 1} }

// wants reports whether a circuit still needs the procedure, which a later one may have overtaken.
func (p procedure) wants(c *circuit) bool {
	if p.message == RSC || p.message == GRS {
		return c.State == Resetting
	}
	return c.Unacknowledged&p.reason != 0 && c.Local&p.reason != 0 == (p.message == BLO || p.message == CGB)
}

func (t Type) group() bool { return t == GRS || t == GRA || t >= CGB && t <= CGUA }

// Reset resets circuits (Q.764 §2.9.3). They are Resetting until the peer acknowledges it.
func (m *Machine) Reset(now time.Time, g Group) error {
	all, err := m.chosen(now, g)
	m.reset(all)
	return err
}

func (m *Machine) resetOne(c *circuit) { m.reset([]*circuit{c}) }

func (m *Machine) reset(all []*circuit) {
	calls := m.detach(all, func(c *circuit) *Call {
		c.Remote = 0 // the peer says so again if it still holds
		return m.enter(c, Resetting)
	})
	m.beginAll(all, RSC, GRS, 0)
	for _, call := range calls {
		m.lost(call, true)
	}
}

// Block blocks circuits for one reason (Q.764 §2.8.2).
func (m *Machine) Block(now time.Time, g Group, reason Blocking) error {
	return m.setBlocking(now, g, reason, true)
}

// Unblock ends the blocking of circuits for one reason.
func (m *Machine) Unblock(now time.Time, g Group, reason Blocking) error {
	return m.setBlocking(now, g, reason, false)
}

func (m *Machine) setBlocking(now time.Time, g Group, reason Blocking, on bool) error {
	if reason != Maintenance && reason != Hardware {
		return fmt.Errorf("blocking is for maintenance or for hardware, not for reason %d", reason)
	}
	all, err := m.chosen(now, g)
	for _, c := range all {
		c.Local = c.Local.with(reason, on)
	}
	m.tell(all, reason, on)
	if on && reason == Hardware {
		m.vacate(all, true)
	}
	return err
}

func (b Blocking) with(reason Blocking, on bool) Blocking {
	if on {
		return b | reason
	}
	return b &^ reason
}

func (m *Machine) chosen(now time.Time, g Group) ([]*circuit, error) {
	m.now = now
	if err := g.check(); err != nil {
		return nil, err
	}
	all := m.equipped(g)
	if len(all) == 0 {
		return nil, fmt.Errorf("no circuit from %d to %d leads to %v", g.First, g.Last, g.Peer)
	}
	return all, nil
}

// tell begins the blocking or the unblocking of circuits.
func (m *Machine) tell(all []*circuit, reason Blocking, blocked bool) {
	if blocked {
		m.beginAll(all, BLO, CGB, reason)
	} else {
		m.beginAll(all, UBL, CGU, reason)
	}
}

// announceBlocking tells a peer that may have forgotten it of our blocking for these reasons.
func (m *Machine) announceBlocking(all []*circuit, reasons Blocking) {
	for _, reason := range [...]Blocking{Maintenance, Hardware} {
		var blocked []*circuit
		for _, c := range all {
			if c.Local&reasons&reason != 0 {
				blocked = append(blocked, c)
			}
		}
		m.tell(blocked, reason, true)
	}
}

// beginAll begins a procedure for each run of neighbours.
func (m *Machine) beginAll(all []*circuit, single, group Type, reason Blocking) {
	for len(all) > 0 {
		p := procedure{all[0].Circuit, group, 1, reason}
		for p.count < min(len(all), maxGroup) && all[p.count].CIC == p.CIC+uint16(p.count) {
			p.count++
		}
		for _, c := range all[:p.count] {
			c.Unacknowledged |= reason
			m.settle(c)
		}
		all = all[p.count:]
		switch {
		case p.count > 1:
		case reason != Hardware:
			p.message = single
		default: // only a group message can say "hardware", and its range has at least two circuits
			p.count = 2
			if p.CIC == MaxCIC {
				p.CIC--
			}
		}
		m.begin(p, m.now)
	}
}

func (m *Machine) begin(p procedure, since time.Time) {
	m.procedures[p] = since
	m.transmit(p)
}

// repeat is Q.764 §2.9.3 and §2.9.4: often at first, and seldom once maintenance has been told.
func (m *Machine) repeat(p procedure) {
	since := m.procedures[p]
	if m.transmit(p) && m.now.Sub(since) >= m.config.Timers.Alert {
		m.alarm(p.Circuit, "%v is still not acknowledged", p.message)
	}
}

// transmit sends the message of a procedure, unless no circuit needs it any more.
func (m *Machine) transmit(p procedure) bool {
	value := make([]byte, 1+(p.count+7)/8)
	value[0] = byte(p.count - 1)
	var wanted []*circuit
	for _, c := range m.equipped(p.group()) {
		if p.wants(c) {
			setStatus(value, c.CIC-p.CIC)
			wanted = append(wanted, c)
		}
	}
	msg := &Message{Type: p.message}
	switch {
	case len(wanted) == 0:
		m.finish(p)
		return false
	case p.message == GRS && len(wanted) < p.count: // the others may carry calls by now
		m.finish(p)
		m.beginAll(wanted, RSC, GRS, 0)
		return false
	case p.message == GRS:
		msg.Add(RangeAndStatus, value[:1])
	case p.message.group():
		msg.Add(SupervisionType, []byte{bit(p.reason == Hardware, 1)})
		msg.Add(RangeAndStatus, value)
	}
	m.send(p.Circuit, msg)
	wait := m.config.Timers.Alert
	if left := m.procedures[p].Add(wait).Sub(m.now); left > 0 {
		wait = min(left, m.config.Timers.Repeat)
	}
	m.timers.Set(timer{procedure: p}, m.now.Add(wait))
	return true
}

// finish ends a procedure, and reports whether it was running.
func (m *Machine) finish(p procedure) bool {
	_, running := m.procedures[p]
	delete(m.procedures, p)
	m.timers.Stop(timer{procedure: p})
	return running
}

func setStatus(value []byte, i uint16)      { value[1+i/8] |= 1 << (i % 8) }
func hasStatus(value []byte, i uint16) bool { return value[1+i/8]&(1<<(i%8)) != 0 }

// supervise takes a supervision message for one circuit.
func (m *Machine) supervise(c *circuit, t Type) {
	one := []*circuit{c}
	switch t {
	case RSC: // §2.9.3.1
		m.wasReset(one, Maintenance|Hardware, c.Circuit, &Message{Type: RLC})
	case BLO, UBL:
		m.send(c.Circuit, &Message{Type: t + BLA - BLO})
		m.wasBlocked(one, Maintenance, t == BLO)
	case BLA, UBA:
		m.acknowledged(procedure{c.Circuit, t - (BLA - BLO), 1, Maintenance}, one)
	case UCIC:
		m.receiveUCIC(c)
	}
}

// wasReset answers a reset. Our blocking for the reasons given is announced first.
func (m *Machine) wasReset(all []*circuit, reasons Blocking, first Circuit, answer *Message) {
	calls := m.detach(all, m.clear)
	m.announceBlocking(all, reasons)
	m.send(first, answer)
	for _, c := range all {
		c.Remote = 0
		m.settle(c)
	}
	for _, call := range calls {
		m.lost(call, true)
	}
}

func (m *Machine) wasBlocked(all []*circuit, reason Blocking, on bool) {
	for _, c := range all {
		c.Remote = c.Remote.with(reason, on)
		m.settle(c)
	}
	if on && reason == Hardware {
		m.vacate(all, true)
		return
	}
	for _, c := range all {
		// §2.8.2.1: a call that has heard nothing yet moves to another circuit.
		if call := c.call; on && c.State == Outgoing && !call.heard {
			m.release(c, withCause(REL, NormalUnspecified))
			m.lost(call, true)
		}
	}
}

// acknowledged takes the acknowledgement of p for these circuits. Where it is not what we
// hold, the peer is put right (§2.8.2.3), unless that message is already on its way.
func (m *Machine) acknowledged(p procedure, all []*circuit) {
	blocked := p.message == BLO || p.message == CGB
	var wrong []*circuit
	for _, c := range all {
		if c.Local&p.reason != 0 == blocked {
			c.Unacknowledged &^= p.reason
			m.settle(c)
		} else if c.Unacknowledged&p.reason == 0 {
			wrong = append(wrong, c)
		}
	}
	m.tell(wrong, p.reason, !blocked)
	for _, c := range m.equipped(p.group()) {
		if p.wants(c) {
			return
		}
	}
	m.finish(p)
}

// receiveGroup takes a message for a range of circuits, of which some may not be equipped.
func (m *Machine) receiveGroup(first Circuit, msg *Message) {
	value := msg.Get(RangeAndStatus)
	p := procedure{Circuit: first, count: int(msg.octet(RangeAndStatus)) + 1}
	size, affected := 1+(p.count+7)/8, p.count
	if msg.Type != GRS && msg.Type != GRA && len(value) >= size {
		affected = 0
		for _, octet := range value[1:size] {
			affected += bits.OnesCount8(octet)
		}
	}
	all := m.equipped(p.group())
	switch kind := msg.octet(SupervisionType) & 3; {
	case p.count == 1 || affected > maxGroup || msg.Type != GRS && len(value) < size || kind > 1: // §2.8.2.3, §2.9.3.3
		m.alarm(first, "discarded %v: its range, status or type is not valid", msg.Type)
		return
	case len(all) == 0:
		m.unequipped(first, msg.Type)
		return
	default:
		p.reason = Maintenance << kind
	}
	status := make([]byte, size)
	status[0] = value[0]
	var marked []*circuit
	for _, c := range all {
		if i := c.CIC - first.CIC; msg.Type == GRS && c.Local&Maintenance != 0 || msg.Type != GRS && hasStatus(value, i) {
			setStatus(status, i)
			marked = append(marked, c)
		}
	}
	switch msg.Type {
	case GRS: // §2.9.3.2
		m.wasReset(all, Hardware, first, &Message{Type: GRA, Parameters: []Parameter{{RangeAndStatus, status}}})
	case GRA:
		if !m.finish(procedure{Circuit: first, message: GRS, count: p.count}) {
			return
		}
		m.wasBlocked(marked, Maintenance, true)
		for _, c := range all {
			if c.State == Resetting {
				m.enter(c, Idle)
			}
		}
		m.announceBlocking(all, Maintenance|Hardware)
	case CGB, CGU:
		m.send(first, &Message{Type: msg.Type + CGBA - CGB, Parameters: []Parameter{msg.Parameters[0], {RangeAndStatus, status}}})
		m.wasBlocked(marked, p.reason, msg.Type == CGB)
	default:
		p.message = msg.Type - (CGBA - CGB)
		m.acknowledged(p, marked)
	}
}

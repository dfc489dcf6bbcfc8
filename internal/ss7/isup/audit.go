package isup

import "slices"

// The circuit state indicator (Q.763 §3.14).
const (
	stateTransient  = 0x00
	stateUnequipped = 0x03
	stateIncoming   = 0x04
	stateOutgoing   = 0x08
	stateIdle       = 0x0c
	// The two bits of hardware blocking are those of maintenance blocking, this much higher.
	blockedHere, blockedThere, hardwareShift = 0x01, 0x02, 4
)

func (m *Machine) elsewhere(id Circuit) bool {
	return m.config.Elsewhere != nil && m.config.Elsewhere(id)
}

// unequipped takes a message for a circuit that we do not have. UCIC (Q.764 §2.12) spares the
// peer's calls the wait for T7. Only what begins a procedure gets it, so two nodes never echo.
func (m *Machine) unequipped(id Circuit, t Type) {
	m.alarm(id, "discarded %v: the circuit is not equipped", t)
	if m.config.National && !m.elsewhere(id) && slices.Contains([]Type{IAM, CCR, RSC, BLO, UBL, GRS, CGB, CGU}, t) {
		m.send(id, &Message{Type: UCIC})
	}
}

// receiveUCIC takes a circuit out of service until it is reset or unblocked, or the peer uses it.
func (m *Machine) receiveUCIC(c *circuit) {
	m.alarm(c.Circuit, "the peer says that the circuit is not equipped")
	for _, p := range [...]procedure{
		{message: GRS}, {message: CGB, reason: Maintenance}, {message: CGB, reason: Hardware},
		{message: CGU, reason: Maintenance}, {message: CGU, reason: Hardware},
	} {
		for p.Circuit, p.count = c.Circuit, 2; p.count <= maxGroup && p.wants(c); p.count++ {
			if m.finish(p) {
				m.goOnWithoutFirst(p)
			}
		}
	}
	c.Remote |= Maintenance
	c.Unacknowledged = 0
	if call := m.enter(c, Idle); call != nil {
		m.lost(call, true)
	}
}

// goOnWithoutFirst begins a group procedure anew, since the peer refuses any message that starts at its first circuit.
func (m *Machine) goOnWithoutFirst(p procedure) {
	rest := slices.DeleteFunc(m.equipped(p.group()), func(c *circuit) bool { return c.Circuit == p.Circuit || !p.wants(c) })
	if p.message == GRS {
		m.beginAll(rest, RSC, GRS, 0)
	} else {
		m.tell(rest, p.reason, p.message == CGB)
	}
}

// receiveQuery answers a circuit group query (Q.764 §2.8.3), with which an exchange audits its view of the circuits.
func (m *Machine) receiveQuery(first Circuit, cqm *Message) {
	value := cqm.Get(RangeAndStatus)
	if len(value) == 0 || value[0] >= maxGroup {
		m.alarm(first, "discarded CQM: its range is not valid")
		return
	}
	states := make([]byte, value[0]+1)
	for i := range states {
		id := Circuit{first.Peer, first.CIC + uint16(i)}
		if c := m.circuits[id]; c != nil {
			states[i] = c.indicator()
		} else if !m.elsewhere(id) { // another machine's stays transient, on which the peer does not act
			states[i] = stateUnequipped
		}
	}
	m.send(first, &Message{Type: CQR, Parameters: []Parameter{{RangeAndStatus, value[:1]}, {CircuitState, states}}})
}

func (c *circuit) indicator() byte {
	blocking := func(reason Blocking) byte {
		return bit(c.Local&reason != 0, blockedHere) | bit(c.Remote&reason != 0, blockedThere)
	}
	switch {
	case c.Unacknowledged != 0:
	case c.State == Idle:
		return stateIdle | blocking(Maintenance) | blocking(Hardware)<<hardwareShift
	case c.State == Incoming:
		return stateIncoming | blocking(Maintenance)
	case c.State == Outgoing && c.call.heard:
		return stateOutgoing | blocking(Maintenance)
	}
	return stateTransient
}

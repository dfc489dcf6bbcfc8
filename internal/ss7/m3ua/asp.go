package m3ua

import "time"

// This file is the side that sends ASP Up and ASP Active: an ASP, or an IPSP.

// request sends whatever brings us nearer to ASP-ACTIVE, and starts T(ack) if there was anything.
func (m *Machine) request(p *Peer) {
	p.retryAt = time.Time{}
	if !p.requests() || p.blocked || p.wire == nil {
		return
	}
	ask := func(msg Message) {
		p.send(msg)
		p.retryAt = m.now.Add(AckTimer)
	}
	if !p.weAreUp {
		ask(Message{Kind: ASPUP, ASPID: p.ASPID})
		return
	}
	for i, b := range p.members {
		switch s := b.Server; {
		case p.Registers && !b.registered:
			ask(Message{Kind: REGREQ, RoutingKeys: []RoutingKey{{
				LocalID: uint32(i + 1), RoutingContext: s.RoutingContext, TrafficMode: s.Mode, NetworkAppearance: s.NetworkAppearance,
				Destinations: []KeyDestination{{DPC: PointCodes{Code: uint32(m.code)}}},
			}}})
		case !b.receiving && !b.standby:
			b.requested = true
			ask(Message{Kind: ASPAC, TrafficMode: s.Mode, RoutingContexts: b.in.List()})
		}
	}
}

func (m *Machine) answered(p *Peer, msg *Message) *Error {
	switch {
	case p.Role == RoleSGP:
		return unexpected(msg, "came to an SGP: check the roles at both ends")
	case msg.Kind == ASPDNAck:
		// §4.3.4.2: unasked, it puts us down, and we try to come back.
		m.weGoDown(p)
		p.retryAt = m.now.Add(AckTimer)
		return nil
	case p.blocked:
		return nil
	case msg.Kind == ASPUPAck && p.Role == RoleASP && p.State() == Active:
		// §4.3.4.1: the gateway now takes us for inactive, and would drop our traffic until we ask again.
		m.weGoDown(p)
		m.weComeUp(p)
		return unexpected(msg, "came while we were active")
	case msg.Kind == ASPUPAck:
		m.weComeUp(p)
		return nil
	case !p.weAreUp && msg.Kind == NTFY:
		return nil // on another stream it may overtake ASP Up Ack
	case !p.weAreUp:
		return unexpected(msg, "came while we are down")
	}
	members, fault := p.resolve(msg, inbound)
	for _, b := range members {
		switch {
		case msg.Kind == ASPACAck:
			m.setByUs(b, true)
		case msg.Kind == ASPIAAck:
			// §4.3.4.4: as for ASP Down Ack.
			m.setByUs(b, false)
			p.retryAt = m.now.Add(AckTimer)
		case msg.Status == StatusAlternateASPActive:
			// Asking again at once would take the traffic back and forth for ever.
			m.setByUs(b, false)
			b.standby = true
		case b.standby && p.Role != RoleIPSP && wanted(msg.Status):
			b.standby = false
			m.request(p)
		}
	}
	return fault
}

// wanted reports whether a notification calls on a standby to become active.
func wanted(s Status) bool {
	return s == StatusASPending || s == StatusASInactive || s == StatusInsufficientASPs
}

func (m *Machine) weComeUp(p *Peer) {
	// An acknowledgement comes twice if T(ack) made us ask twice.
	if !p.requests() || p.weAreUp && p.Role != RoleIPSP {
		return
	}
	p.weAreUp = true
	if p.Role == RoleIPSP {
		p.isUp = true
	}
	m.request(p)
	for _, b := range p.members {
		m.settle(b.Server)
	}
}

func (m *Machine) weGoDown(p *Peer) {
	if p.Role == RoleSGP {
		return
	}
	if p.Role == RoleIPSP {
		p.isUp = false
	}
	if p.weAreUp {
		p.giveUpAt = m.now.Add(SetUpLimit)
	}
	p.weAreUp = false
	for _, b := range p.members {
		b.standby, b.marks = false, nil
		b.registered = b.registered && !p.Registers
		m.setByUs(b, false)
	}
}

// setByUs applies what the peer has granted. In a double exchange that is one direction only.
func (m *Machine) setByUs(b *Member, active bool) {
	b.receiving, b.requested = active, false
	if b.Peer.Role != RoleIPSPDouble {
		b.sending = active
	}
	m.settle(b.Server)
}

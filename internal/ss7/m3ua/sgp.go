package m3ua

import (
	"cmp"
	"slices"
)

// This file is the side that answers ASP Up and ASP Active: an SGP, or an IPSP.

// maxContexts bounds the servers that one peer may bring into being.
const maxContexts = 64

func (m *Machine) answer(p *Peer, msg *Message) *Error {
	switch {
	case p.Role == RoleASP:
		return unexpected(msg, "came to an ASP: check the roles at both ends")
	case msg.Kind == ASPDN:
		// §4.3.4.2: acknowledged in every state.
		p.send(Message{Kind: ASPDNAck})
		m.peerGoesDown(p)
		return nil
	case p.blocked && msg.Kind != ASPIA:
		return Errorf(ManagementBlocking, "%v while the link is set down", msg.Kind).WithContexts(msg.RoutingContexts)
	case msg.Kind == ASPUP:
		return m.aspUp(p, msg)
	case !p.isUp:
		return unexpected(msg, "came before ASP Up")
	case msg.Kind == ASPAC:
		return m.aspActive(p, msg)
	}
	return m.aspInactive(p, msg)
}

// aspUp follows §4.3.4.1.
func (m *Machine) aspUp(p *Peer, msg *Message) (fault *Error) {
	if p.PeerASPID.Present && !msg.ASPID.Present {
		return Errorf(ASPIDRequired, "ASP Up has no identifier")
	}
	if p.PeerASPID.Present && msg.ASPID != p.PeerASPID {
		return Errorf(InvalidASPID, "ASP Up has the identifier %d, not %d", msg.ASPID.Value, p.PeerASPID.Value)
	}
	p.send(Message{Kind: ASPUPAck})
	if p.State() == Active {
		fault = unexpected(msg, "came from an active ASP, which is inactive now")
		m.dropRegistrations(p)
	} else if p.isUp {
		return nil
	}
	p.isUp, p.givenID = true, msg.ASPID
	if p.Role == RoleIPSP {
		p.weAreUp = true
	}
	if p.Guest && len(p.members) == 0 {
		join(&Server{Name: p.Name}, p)
	}
	for _, b := range p.members {
		was := b.Server.state
		m.setByPeer(b, false)
		if b.Server.state == was {
			// §4.3.4.5: a newcomer learns the state even if it has not changed it.
			b.Server.notifyState(func(o *Member) bool { return o == b })
		}
	}
	return fault
}

func (m *Machine) peerGoesDown(p *Peer) {
	if p.Role == RoleIPSP {
		p.weAreUp = false
	}
	if p.isUp {
		p.giveUpAt = m.now.Add(SetUpLimit)
	}
	p.isUp = false
	for _, b := range p.members {
		b.marks = nil
		m.setByPeer(b, false)
	}
	m.dropRegistrations(p)
}

// setByPeer applies what the peer has asked for. In a double exchange that is one direction only.
func (m *Machine) setByPeer(b *Member, active bool) {
	b.sending = active
	if b.Peer.Role != RoleIPSPDouble {
		b.receiving = active
	}
	m.settle(b.Server)
}

// aspActive follows §4.3.4.3.
func (m *Machine) aspActive(p *Peer, msg *Message) *Error {
	if p.Guest {
		m.adopt(p, msg.RoutingContexts)
	}
	members, fault := p.resolve(msg, outbound)
	for _, b := range members {
		if mode := cmp.Or(b.Server.Mode, b.Server.asked); mode != 0 && msg.TrafficMode != 0 && msg.TrafficMode != mode {
			return Errorf(UnsupportedTrafficMode, "the application server %s is in %v mode, not %v", b.Server.Name, mode, msg.TrafficMode).WithContexts(b.out.List())
		}
	}
	if len(members) > 0 {
		p.send(Message{Kind: ASPACAck, TrafficMode: msg.TrafficMode, RoutingContexts: acknowledged(msg, members)})
	}
	for _, b := range members {
		s := b.Server
		s.asked = cmp.Or(s.Mode, s.asked, msg.TrafficMode)
		if b.sending {
			continue
		}
		switch s.asked {
		case Override:
			s.notify(StatusAlternateASPActive, p.givenID, (*Member).Active)
			for _, displaced := range s.active {
				displaced.sending = false
				displaced.receiving = displaced.receiving && displaced.Peer.Role == RoleIPSPDouble
			}
		case Broadcast:
			s.uncorrelated = 1<<selections - 1
		}
		m.setByPeer(b, true)
	}
	return fault
}

// adopt gives a guest a server for each routing context that it names.
func (m *Machine) adopt(p *Peer, contexts []uint32) {
	for _, context := range contexts {
		if p.find(context, outbound) == nil && len(p.members) < maxContexts {
			join(&Server{Name: p.Name, RoutingContext: Some(context)}, p)
		}
	}
	if first := p.members[0]; len(contexts) > 0 && !first.out.Present {
		m.leave(first)
	}
}

// aspInactive follows §4.3.4.4.
func (m *Machine) aspInactive(p *Peer, msg *Message) *Error {
	members, fault := p.resolve(msg, outbound)
	if len(members) > 0 {
		p.send(Message{Kind: ASPIAAck, RoutingContexts: acknowledged(msg, members)})
	}
	for _, b := range members {
		b.standby = b.standby || p.Role == RoleIPSP
		m.setByPeer(b, false)
	}
	return fault
}

// acknowledged returns the contexts for an acknowledgement: none, unless the request had some.
func acknowledged(request *Message, members []*Member) (contexts []uint32) {
	for _, b := range members {
		if b.out.Present && slices.Contains(request.RoutingContexts, b.out.Value) {
			contexts = append(contexts, b.out.Value)
		}
	}
	return contexts
}

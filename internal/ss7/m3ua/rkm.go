package m3ua

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/chappe/chappe/internal/ss7/pointcode"
)

// firstDynamicContext is where the routing contexts that we hand out begin.
const firstDynamicContext = 1000

// maxResults bounds the keys in one request, so that the answer fits MaxSize.
const maxResults = 256

func (m *Machine) registration(p *Peer, msg *Message) *Error {
	request := msg.Kind == REGREQ || msg.Kind == DEREGREQ
	switch {
	case !p.Registers && len(p.Registrable) == 0:
		return Errorf(UnsupportedClass, "%v, but registration is off for this peer", msg.Kind) // §4.4.1
	case request == p.Registers:
		return unexpected(msg, "came to the wrong side")
	case !p.up():
		return unexpected(msg, "came before ASP Up")
	case max(len(msg.RoutingKeys), len(msg.RoutingContexts)) > maxResults:
		return Errorf(InvalidParameterValue, "%v has more than %d entries", msg.Kind, maxResults)
	}
	switch msg.Kind {
	case REGREQ:
		m.registerAll(p, msg.RoutingKeys)
	case DEREGREQ:
		answer := Message{Kind: DEREGRSP}
		for _, context := range msg.RoutingContexts {
			answer.Deregistrations = append(answer.Deregistrations, Deregistration{context, m.deregister(p, context)})
		}
		p.send(answer)
	case REGRSP:
		m.registered(p, msg.Registrations)
	}
	return nil
}

func (m *Machine) registerAll(p *Peer, keys []RoutingKey) {
	answer := Message{Kind: REGRSP}
	known := len(p.members)
	for _, key := range keys {
		context, status := m.register(p, key)
		answer.Registrations = append(answer.Registrations, Registration{key.LocalID, status, context})
	}
	p.send(answer)
	for _, b := range p.members[known:] {
		m.settle(b.Server)
	}
}

// register follows §4.4.1. We route by destination alone, so a key may say no more.
func (m *Machine) register(p *Peer, key RoutingKey) (uint32, RegistrationStatus) {
	var codes []pointcode.Range
	for _, d := range key.Destinations {
		r, ok := d.DPC.ITU()
		switch {
		case len(d.ServiceIndicators)+len(d.OPCs)+len(d.CircuitRange) > 0:
			return 0, RegistrationUnsupportedField
		case !ok || r.Contains(m.code):
			return 0, RegistrationInvalidDPC
		case !slices.ContainsFunc(p.Registrable, func(o pointcode.Range) bool { return o.Contains(r.First) && o.Contains(r.Last) }):
			return 0, RegistrationDenied
		}
		codes = append(codes, r)
	}
	switch {
	case len(codes) > maxContexts:
		return 0, RegistrationNoResources
	case key.NetworkAppearance.Present:
		return 0, RegistrationInvalidNetworkAppearance
	case key.TrafficMode > Broadcast:
		return 0, RegistrationUnsupportedMode
	}
	if b := p.find(key.RoutingContext.Value, outbound); key.RoutingContext.Present && b != nil && !slices.Equal(b.Server.PointCodes, codes) {
		return 0, RegistrationChangeRefused
	}
	s, status := m.serverFor(p, codes, key)
	if status != Registered {
		return 0, status
	}
	b := p.find(s.RoutingContext.Value, outbound)
	switch {
	case b == nil:
		b = join(s, p)
	case b.Server != s:
		return 0, RegistrationNotUnique
	case b.registered:
		return b.out.Value, RegistrationAlreadyDone
	}
	b.registered = true
	return b.out.Value, Registered
}

// serverFor finds the server that has a key, or makes one.
func (m *Machine) serverFor(p *Peer, codes []pointcode.Range, key RoutingKey) (*Server, RegistrationStatus) {
	full := len(p.members) >= maxContexts
	for _, s := range m.servers {
		overlaps := slices.ContainsFunc(codes, func(r pointcode.Range) bool { return slices.ContainsFunc(s.PointCodes, r.Overlaps) })
		// What lies behind a signalling gateway is a route, not a routing key.
		if !overlaps || s.members[0].Peer.Role == RoleASP {
			continue
		}
		member := slices.ContainsFunc(s.members, func(b *Member) bool { return b.Peer == p })
		mode := cmp.Or(s.Mode, s.asked, key.TrafficMode)
		switch {
		case !slices.Equal(s.PointCodes, codes) || !s.RoutingContext.Present:
			return nil, RegistrationNotUnique
		case !member && !s.dynamic:
			return nil, RegistrationDenied
		case !member && full:
			return nil, RegistrationNoResources
		case key.TrafficMode != 0 && key.TrafficMode != mode:
			return nil, RegistrationUnsupportedMode
		}
		return s, Registered
	}
	if full {
		return nil, RegistrationNoResources
	}
	// Osmocom's ASPs name the context that they would like.
	context := cmp.Or(key.RoutingContext.Value, firstDynamicContext)
	for context == 0 || slices.ContainsFunc(m.servers, func(s *Server) bool { return s.RoutingContext == Some(context) }) {
		context++
	}
	s := &Server{
		Name: fmt.Sprintf("registered:%d", context), RoutingContext: Some(context), Mode: key.TrafficMode,
		Recovery: m.Recovery, PointCodes: codes, dynamic: true,
	}
	m.servers = append(m.servers, s)
	m.on.Registered()
	return s, Registered
}

// deregister follows §4.4.2.
func (m *Machine) deregister(p *Peer, context uint32) DeregistrationStatus {
	b := p.find(context, outbound)
	switch {
	case b == nil:
		return DeregistrationInvalidContext
	case !b.registered:
		return DeregistrationNotRegistered
	case b.sending:
		return DeregistrationStillActive
	}
	if b.registered = false; b.Server.dynamic {
		m.leave(b)
	}
	return Deregistered
}

// dropRegistrations forgets what a peer has registered, or named as a guest.
func (m *Machine) dropRegistrations(p *Peer) {
	for _, b := range slices.Clone(p.members) {
		b.registered = b.registered && p.Registers
		if b.Server.dynamic || p.Guest {
			m.leave(b)
		}
	}
}

// registered takes the results of our own request.
func (m *Machine) registered(p *Peer, results []Registration) {
	for _, r := range results {
		if r.LocalID < 1 || uint64(r.LocalID) > uint64(len(p.members)) {
			continue
		}
		b := p.members[r.LocalID-1]
		if r.Status != Registered && r.Status != RegistrationAlreadyDone {
			m.on.Refused(p, fmt.Sprintf("registration failed with status %d", r.Status))
		} else if !b.registered {
			b.registered, b.in, b.out = true, Some(r.RoutingContext), Some(r.RoutingContext)
			m.request(p)
		}
	}
}

package m3ua

import (
	"slices"
	"time"

	"github.com/chappe/chappe/internal/ss7/pointcode"
)

// State is that of an ASP (§4.3.1) or an application server (§4.3.2).
type State uint8

// The states. Only a server can be pending.
const (
	Down State = iota
	Inactive
	Active
	Pending
)

func (s State) String() string { return [...]string{"down", "inactive", "active", "pending"}[s] }

// Server is an application server: the peers that carry one flow of traffic.
// Where we are the ASP, the server is ours and the peers are its SGPs.
type Server struct {
	Name           string
	RoutingContext Optional
	// LocalContext is the context of the traffic towards us in a double exchange.
	LocalContext      Optional
	NetworkAppearance Optional
	// Mode, if not set, is whatever the first active ASP asks for, or else loadshare.
	Mode TrafficMode
	// MinActive is the number of active ASPs below which the inactive ones are told.
	MinActive int
	// Recovery is T(r). With 0 the server is never pending.
	Recovery time.Duration
	// PointCodes is the routing key.
	PointCodes []pointcode.Range

	// dynamic marks a server that registration made.
	dynamic bool
	members []*Member
	active  []*Member
	share   Share[*Member]
	state   State
	// asked is the mode that the ASPs have chosen.
	asked TrafficMode

	recoverBy time.Time
	held      []Transfer
	heldSize  int

	// uncorrelated has a bit for each link selection whose next broadcast needs a Correlation ID.
	uncorrelated uint16
	correlation  uint32
}

// State returns the state of §4.3.2.
func (s *Server) State() State { return s.state }

// Members returns the peers' places in the server.
func (s *Server) Members() []*Member { return s.members }

// Broadcasts reports whether each active ASP gets every message.
func (s *Server) Broadcasts() bool { return s.asked == Broadcast && s.state == Active }

// Dynamic reports whether registration made the server.
func (s *Server) Dynamic() bool { return s.dynamic }

// Member is a peer's place in one application server.
type Member struct {
	Peer   *Peer
	Server *Server

	// in is the context of our requests and of DATA to us; out, of the peer's and of DATA to it.
	in, out            Optional
	receiving, sending bool
	// requested says that our ASP Active is unanswered, and standby that we hold it back.
	requested, standby bool
	registered         bool
	// marks holds what SSNM has said of each destination; nil means that all are available.
	marks *[pointcode.Max + 1]Availability
}

// Active reports whether the member takes our traffic.
func (b *Member) Active() bool { return b.sending }

// Context returns the routing context of the traffic that we send.
func (b *Member) Context() Optional { return b.out }

// AddServer adds a server with its peers, which all have one role and are not connected yet.
func (m *Machine) AddServer(s *Server, peers ...*Peer) {
	m.servers = append(m.servers, s)
	for _, p := range peers {
		join(s, p)
	}
}

// Servers returns the configured and the registered servers.
func (m *Machine) Servers() []*Server { return m.servers }

func join(s *Server, p *Peer) *Member {
	b := &Member{Peer: p, Server: s, in: s.RoutingContext, out: s.RoutingContext}
	if p.Role == RoleIPSPDouble {
		b.in = s.LocalContext
	}
	s.members, p.members = append(s.members, b), append(p.members, b)
	return b
}

// leave takes a member out of a server that was made for it, and removes the server once it is empty.
func (m *Machine) leave(b *Member) {
	s, same := b.Server, func(o *Member) bool { return o == b }
	s.members = slices.DeleteFunc(s.members, same)
	b.Peer.members = slices.DeleteFunc(b.Peer.members, same)
	if len(s.members) == 0 {
		s.Recovery, s.recoverBy = 0, time.Time{}
		m.servers = slices.DeleteFunc(m.servers, func(o *Server) bool { return o == s })
	}
	m.settle(s)
	if len(s.members) == 0 && s.dynamic {
		m.on.Registered()
	}
}

// settle derives a server's state from its members', and acts on a change (§4.3.2).
func (m *Machine) settle(s *Server) {
	before := s.active
	s.active = slices.DeleteFunc(slices.Clone(s.members), func(b *Member) bool { return !b.sending })
	s.share.Set(s.active)
	was := s.state
	switch {
	case len(s.active) > 0:
		s.state = Active
	case was == Active && s.Recovery > 0:
		s.state, s.recoverBy = Pending, m.now.Add(s.Recovery)
	case was == Pending && m.now.Before(s.recoverBy):
	case slices.ContainsFunc(s.members, func(b *Member) bool { return b.Peer.up() }):
		s.state, s.asked = Inactive, 0
	default:
		s.state, s.asked = Down, 0
	}
	if s.state != was {
		s.notifyState(func(*Member) bool { return true })
	}
	if n := len(s.active); n > 0 && n < len(before) && n < s.MinActive {
		s.notify(StatusInsufficientASPs, Optional{}, func(b *Member) bool { return !b.sending })
	}
	if was == Pending && s.state != Pending {
		m.release(s)
	}
	if s.state != was || !slices.Equal(before, s.active) {
		m.on.Changed(s, pointcode.Any)
	}
	for _, b := range s.active {
		if !slices.Contains(before, b) {
			m.on.Activated(b)
		}
	}
}

var stateStatus = map[State]Status{Inactive: StatusASInactive, Active: StatusASActive, Pending: StatusASPending}

func (s *Server) notifyState(to func(*Member) bool) {
	if status, ok := stateStatus[s.state]; ok {
		s.notify(status, Optional{}, to)
	}
}

// notify sends NTFY to those of the server's ASPs that are up (§4.3.4.5).
func (s *Server) notify(status Status, id Optional, to func(*Member) bool) {
	for _, b := range s.members {
		if b.Peer.isUp && to(b) {
			b.Peer.send(Message{Kind: NTFY, Status: status, ASPID: id, RoutingContexts: b.out.List()})
		}
	}
}

// direction chooses between a member's two routing contexts.
type direction bool

const (
	inbound  direction = true
	outbound direction = false
)

// find returns the member that has a routing context, or nil.
func (p *Peer) find(context uint32, d direction) *Member {
	for _, b := range p.members {
		if d == inbound && b.in == Some(context) || d == outbound && b.out == Some(context) {
			return b
		}
	}
	// A gateway may have given us a context that we were never told of.
	if d == inbound && p.requests() && len(p.members) == 1 && !p.members[0].in.Present {
		return p.members[0]
	}
	return nil
}

// resolve returns the members that a message concerns: all, if it names no context.
// A fault lists the unknown contexts, and comes with the members that are known.
func (p *Peer) resolve(msg *Message, d direction) (members []*Member, fault *Error) {
	if len(p.members) == 0 && len(msg.RoutingContexts) == 0 {
		return nil, Errorf(NoConfiguredAS, "%v from a peer that is in no application server", msg.Kind)
	}
	if len(msg.RoutingContexts) == 0 {
		return slices.Clone(p.members), nil
	}
	var unknown []uint32
	for _, context := range msg.RoutingContexts {
		if b := p.find(context, d); b == nil {
			unknown = append(unknown, context)
		} else if !slices.Contains(members, b) {
			members = append(members, b)
		}
	}
	if unknown != nil {
		fault = Errorf(InvalidRoutingContext, "%v names the routing context %d, which this peer does not have", msg.Kind, unknown[0]).WithContexts(unknown)
	}
	return members, fault
}

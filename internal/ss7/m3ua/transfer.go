package m3ua

import (
	"bytes"
	"errors"

	"github.com/chappe/chappe/internal/ss7/pointcode"
)

const (
	// MaxHeld bounds the octets that a pending server keeps during T(r).
	MaxHeld = 4 << 20
	// heldOverhead is what a held message counts beyond its payload.
	heldOverhead = 64
)

// Why Transfer may fail, beside the errors of a Wire.
var (
	ErrUnavailable = errors.New("the application server does not reach the destination")
	ErrHeldFull    = errors.New("the pending application server holds all that it may")
)

// data checks that p may send d now (§3.3.1, §4.3.4.3).
func (m *Machine) data(p *Peer, stream int, d *Data) *Error {
	var b *Member
	switch {
	case stream == 0 && !p.DataOnStream0:
		return Errorf(InvalidStream, "DATA came on stream 0")
	case !p.up() && !p.dismissed:
		return Errorf(UnexpectedMessage, "DATA came before ASP Up").WithContexts(d.RoutingContext.List())
	case d.RoutingContext.Present:
		if b = p.find(d.RoutingContext.Value, inbound); b == nil {
			return Errorf(InvalidRoutingContext, "DATA names the routing context %d, which this peer does not have", d.RoutingContext.Value).WithContexts(d.RoutingContext.List())
		}
	case len(p.members) == 1:
		// Peers leave out the context that their ASP Active had, which is harmless with one server.
		b = p.members[0]
	case len(p.members) == 0:
		return Errorf(NoConfiguredAS, "DATA from a peer that is in no application server")
	default:
		return Errorf(MissingParameter, "DATA has no Routing Context, and this peer has %d", len(p.members))
	}
	// DATA has its own stream, so it may overtake the acknowledgement that we wait for.
	if !b.receiving && !b.requested && !p.dismissed {
		return Errorf(UnexpectedMessage, "DATA came while the ASP is not active").WithContexts(d.RoutingContext.List())
	}
	if fault := b.checkAppearance(d.NetworkAppearance); fault != nil {
		return fault
	}
	if code := max(d.OPC, d.DPC); code > uint32(pointcode.Max) {
		return Errorf(InvalidParameterValue, "the point code %d has more than the 14 bits of an ITU network", code)
	}
	if d.SI > 15 || d.NI > 3 {
		return Errorf(InvalidParameterValue, "the service indicator %d or the network indicator %d is out of range", d.SI, d.NI)
	}
	if p.Guest {
		b.Server.NetworkAppearance = d.NetworkAppearance
	}
	m.on.Deliver(b, d)
	return nil
}

func (b *Member) checkAppearance(given Optional) *Error {
	if !given.Present || b.Peer.Guest || given == b.Server.NetworkAppearance {
		return nil
	}
	fault := Errorf(InvalidNetworkAppearance, "the application server %s does not have the network appearance %d", b.Server.Name, given.Value)
	fault.NetworkAppearance = given
	return fault
}

// Transfer sends t through a server, or holds it while the server is pending.
// It returns the peer that it chose, if there was one. It does not keep t.
func (m *Machine) Transfer(s *Server, t *Transfer) (*Peer, error) {
	if s.state == Pending {
		return nil, s.hold(*t)
	}
	m.out = Data{Transfer: *t, NetworkAppearance: s.NetworkAppearance}
	if s.Broadcasts() {
		return m.broadcast(s)
	}
	b := s.share.Pick(t.SLS, AmongASPs)
	if b == nil {
		return nil, ErrUnavailable
	}
	if b.marks != nil {
		if b = s.best(b, t); b == nil {
			return nil, ErrUnavailable
		}
	}
	m.out.RoutingContext = b.out
	return b.Peer, b.Peer.wire.SendData(&m.out)
}

// best returns the usual member, unless SSNM has said that another reaches the destination better.
func (s *Server) best(usual *Member, t *Transfer) *Member {
	code := pointcode.Code(t.DPC)
	for i := range s.active {
		if b := s.active[(i+int(t.SLS))%len(s.active)]; b.Availability(code) < usual.Availability(code) {
			usual = b
		}
	}
	if usual.Availability(code) == Unavailable {
		return nil
	}
	return usual
}

// broadcast sends m.out to every active ASP. After one has joined, the first
// message of each flow lets it find its place (§4.3.4.3).
func (m *Machine) broadcast(s *Server) (p *Peer, err error) {
	if flow := uint16(1) << (m.out.SLS % selections); s.uncorrelated&flow != 0 {
		s.uncorrelated &^= flow
		s.correlation++
		m.out.CorrelationID = Some(s.correlation)
	}
	for _, b := range s.active {
		m.out.RoutingContext = b.out
		if failed := b.Peer.wire.SendData(&m.out); err == nil {
			p, err = b.Peer, failed
		}
	}
	return p, err
}

func (s *Server) hold(t Transfer) error {
	size := len(t.UserData) + heldOverhead
	if s.heldSize+size > MaxHeld {
		return ErrHeldFull
	}
	t.UserData = bytes.Clone(t.UserData)
	s.held, s.heldSize = append(s.held, t), s.heldSize+size
	return nil
}

// release ends the pending state: what was held goes out in order, or is lost.
func (m *Machine) release(s *Server) {
	held, lost := s.held, 0
	s.held, s.heldSize = nil, 0
	for i := range held {
		if _, err := m.Transfer(s, &held[i]); err != nil {
			lost++
		}
	}
	if lost > 0 {
		m.on.Discarded(s, lost)
	}
}

package m3ua

import (
	"math/bits"
	"slices"

	"github.com/chappe/chappe/internal/ss7/pointcode"
)

// Availability is the state of a destination (§4.5). A lower one is better.
type Availability uint8

// The states, which DAVA, DRST and DUNA announce.
const (
	Available Availability = iota
	Restricted
	Unavailable
)

func (a Availability) String() string {
	return [...]string{"available", "restricted", "unavailable"}[a]
}

// Kind returns the message that announces the state.
func (a Availability) Kind() Kind { return [...]Kind{DAVA, DRST, DUNA}[a] }

var announced = map[Kind]Availability{DAVA: Available, DRST: Restricted, DUNA: Unavailable}

// Availability returns what the peer last said of a destination.
func (b *Member) Availability(code pointcode.Code) Availability {
	if b.marks == nil || code > pointcode.Max {
		return Available
	}
	return b.marks[code]
}

// Availability returns how well the server reaches a destination that is routed
// through it. While it is pending, it takes traffic and holds it.
func (s *Server) Availability(code pointcode.Code) Availability {
	if s.state == Pending {
		return Available
	}
	best := Unavailable
	for _, b := range s.active {
		best = min(best, b.Availability(code))
	}
	return best
}

// ITU returns the 14-bit point codes that p covers, and whether there are any.
func (p PointCodes) ITU() (pointcode.Range, bool) {
	first, last := p.Range()
	const limit = uint32(pointcode.Max)
	return pointcode.Range{First: pointcode.Code(first), Last: pointcode.Code(min(last, limit))}, first <= limit
}

func (m *Machine) signal(p *Peer, msg *Message) *Error {
	state, marking := announced[msg.Kind]
	if p.Role == RoleSGP && (marking || msg.Kind == DUPU) {
		return unexpected(msg, "came to an SGP: check the roles at both ends")
	}
	if !p.up() {
		return unexpected(msg, "came before ASP Up")
	}
	members, fault := p.resolve(msg, inbound)
	if fault != nil && p.Role == RoleIPSPDouble {
		members, fault = p.resolve(msg, outbound) // the RFC does not say which of the two it carries
	}
	if slices.ContainsFunc(msg.Affected, func(a PointCodes) bool { return a.Code > uint32(pointcode.Max) && a.Mask <= 14 }) {
		return Errorf(InvalidParameterValue, "%v names a point code with more than the 14 bits of an ITU network", msg.Kind)
	}
	for _, b := range members {
		if fault := b.checkAppearance(msg.NetworkAppearance); fault != nil {
			return fault
		}
		if marking {
			m.mark(b, msg.Affected, state)
		}
		m.on.Signal(b, msg)
	}
	return fault
}

func (m *Machine) mark(b *Member, affected []PointCodes, state Availability) {
	if b.marks == nil {
		b.marks = new([pointcode.Max + 1]Availability)
	}
	for _, a := range affected {
		if r, ok := a.ITU(); ok {
			for code := r.First; code <= r.Last; code++ {
				b.marks[code] = state
			}
			m.on.Changed(b.Server, r)
		}
	}
}

// maxAffected keeps an SSNM message within one packet.
const maxAffected = 256

// Tell sends an SSNM message to a member, with its routing context, in as many parts as it needs.
func (b *Member) Tell(msg Message) {
	msg.NetworkAppearance, msg.RoutingContexts = b.Server.NetworkAppearance, b.out.List()
	for part := range slices.Chunk(msg.Affected, maxAffected) {
		msg.Affected = part
		b.Peer.send(msg)
	}
}

// maxSpelledOut is the longest run that is sent code by code, since not every peer reads masks.
const maxSpelledOut = 64

// Select returns the point codes in r for which wanted holds, as Affected Point Codes.
func Select(r pointcode.Range, wanted func(pointcode.Code) bool) (codes []PointCodes) {
	for code := uint32(r.First); code <= uint32(r.Last); code++ {
		end := code
		for end <= uint32(r.Last) && wanted(pointcode.Code(end)) {
			end++
		}
		for masked := end-code > maxSpelledOut; code < end; {
			mask := 0
			if masked {
				mask = min(bits.TrailingZeros32(code), bits.Len32(end-code)-1)
			}
			codes = append(codes, PointCodes{uint8(mask), code})
			code += 1 << mask
		}
	}
	return codes
}

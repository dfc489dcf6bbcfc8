package scoc

import (
	"fmt"
	"time"

	"github.com/chappe/chappe/internal/ss7/pointcode"
	"github.com/chappe/chappe/internal/ss7/sccp"
)

// Embedded is a connection request that travels in an ISUP message instead of a CR.
type Embedded struct {
	Ref       sccp.Reference
	PointCode pointcode.Code
	Quality
}

func (e Embedded) message() (*sccp.Message, error) {
	if e.Ref > sccp.MaxReference || e.PointCode > pointcode.Max {
		return nil, fmt.Errorf("%w: reference %d or point code %d is too large", ErrInvalid, e.Ref, e.PointCode)
	}
	// ISUP may leave the class out, which means 2.
	return &sccp.Message{Type: sccp.CR, SLR: e.Ref, Class: max(e.Class, 2), Credit: e.Credit}, e.check(nil)
}

func (m *Machine) reply(s *section) Embedded {
	return Embedded{s.ref, m.config.PointCode, Quality{s.class, s.credit}}
}

// RequestType1 starts a connection and returns the reply that the user is to carry (§3.1.4.1).
func (m *Machine) RequestType1(now time.Time, partition int, q Quality) (Embedded, error) {
	s, err := m.originate(now, partition, q, nil)
	if err != nil {
		return Embedded{}, err
	}
	return m.reply(s), nil
}

// Role is what a node does with an embedded request that its user has received.
type Role uint8

// The roles.
const (
	// Destination ends the connection here: a ConnectIndication follows (§3.1.6.1).
	Destination Role = iota
	// Intermediate couples a second section, whose request the user carries on (§3.1.5.1).
	// The user hears nothing more but the connection's end.
	Intermediate
	// Refusal refuses the connection (§3.2.1).
	Refusal
)

// RequestType2 takes an embedded request. The reply names the section that the user
// now has: the outgoing one at an intermediate node, and none after a refusal.
func (m *Machine) RequestType2(now time.Time, partition int, e Embedded, role Role) (Embedded, error) {
	m.now = now
	cr, err := e.message()
	if err != nil {
		return Embedded{}, err
	}
	n := 1
	switch role {
	case Refusal:
		m.Refuse(e.PointCode, cr, sccp.RefusalSCCPUserOriginated)
		return Embedded{}, nil
	case Intermediate:
		n = 2
	}
	s, p := m.admit(partition, e.PointCode, cr, n)
	switch {
	case s == nil && m.requested[farEnd{e.PointCode, e.Ref}] != nil:
		return Embedded{}, fmt.Errorf("%w: this request has been made already", ErrState)
	case s == nil:
		return Embedded{}, ErrResources
	case role == Intermediate:
		s = m.extend(s, p)
		s.hasUser = true
	default:
		m.offer(s, cr)
	}
	return m.reply(s), nil
}

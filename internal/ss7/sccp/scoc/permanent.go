package scoc

import (
	"fmt"
	"time"

	"github.com/chappe/chappe/internal/ss7/pointcode"
	"github.com/chappe/chappe/internal/ss7/sccp"
)

// Permanent is a section that the administration sets up at both ends (§3.9).
type Permanent struct {
	// Local is from 1 to MaxPermanent.
	Local, Remote sccp.Reference
	Peer          pointcode.Code
}

// Install sets up a permanent connection: one section that ends here, or two of
// one partition that are coupled. In class 3 it starts with a reset, since the
// peer may be anywhere in its sequence. A user takes it with Accept.
func (m *Machine) Install(now time.Time, q Quality, sections ...Permanent) error {
	m.now = now
	if err := q.check(nil); err != nil {
		return err
	}
	if len(sections) != 1 && len(sections) != 2 {
		return fmt.Errorf("%w: a connection has one or two sections at a node", ErrInvalid)
	}
	for i, p := range sections {
		switch {
		case p.Local == 0 || p.Local > MaxPermanent || p.Remote > sccp.MaxReference:
			return fmt.Errorf("%w: references %d and %d", ErrInvalid, p.Local, p.Remote)
		case m.sections[p.Local] != nil || i == 1 && p.Local == sections[0].Local:
			return fmt.Errorf("%w: reference %d is in use", ErrInvalid, p.Local)
		case Partition(p.Local) != Partition(sections[0].Local):
			return fmt.Errorf("%w: reference %d is in another partition", ErrInvalid, p.Local)
		}
	}
	var s *section
	for _, p := range sections {
		s = &section{ref: p.Local, far: farEnd{p.Peer, p.Remote}, permanent: true, class: 3, credit: m.config.Credit, partner: s}
		if q.Credit != 0 {
			s.credit = q.Credit // agreed with the peer, so not ours to lower
		}
		s.lower(max(q.Class, 2), 0)
		if s.partner != nil {
			s.partner.partner = s
		}
		m.sections[s.ref] = s
		m.permanent++
		m.establish(s)
		m.alert(s, PermanentRestarted)
	}
	if s.class == 3 {
		m.reset(s, sccp.ResetNetworkOperational)
	}
	return nil
}

func (m *Machine) attach(s *section) error {
	if s.hasUser || s.partner != nil {
		return ErrState
	}
	s.hasUser = true
	m.emit(&Indication{Primitive: ConnectConfirm, Ref: s.ref, Class: s.class, Credit: s.credit})
	m.pump(s)
	return nil
}

// detach leaves a permanent section standing without a user.
func (m *Machine) detach(s *section) {
	s.hasUser, s.owed, s.busy, s.stalled = false, false, false, false
	if s.state == resetReceived {
		m.confirmReset(s)
	}
	m.pump(s)
}

package scoc

import (
	"fmt"
	"time"

	"github.com/chappe/chappe/internal/ss7/sccp"
)

// Disconnect is the N-DISCONNECT request. It refuses a connection that has not been
// accepted (§3.2.1), and releases any other (§3.3.3), dropping what still waits for
// the window. The user hears no more of it. A permanent section only loses its user.
func (m *Machine) Disconnect(now time.Time, ref sccp.Reference, cause sccp.ReleaseCause, data []byte) error {
	s, err := m.owned(now, ref)
	if err != nil {
		return err
	}
	if err := checkLength(data, 0, sccp.MaxConnectData); err != nil {
		return err
	}
	if cause > sccp.ReleaseSCCPFailure {
		return fmt.Errorf("%w: %v", ErrInvalid, cause)
	}
	if s.permanent {
		m.detach(s)
		return nil
	}
	s.hasUser = false
	m.endBoth(s, farewell{cause, data})
	return nil
}

// Deny refuses a connection that was offered to a user who is not there.
func (m *Machine) Deny(now time.Time, ref sccp.Reference, cause sccp.RefusalCause) {
	if s, err := m.owned(now, ref); err == nil && s.state == incoming {
		m.send(s, sccp.Message{Type: sccp.CREF, Cause: uint8(cause)})
		m.free(s)
	}
}

// Unreachable says that a Transfer of a section could not be sent (§2.3.2).
func (m *Machine) Unreachable(now time.Time, ref sccp.Reference) {
	m.now = now
	switch s := m.sections[ref]; {
	case s == nil:
	case s.state == outgoing:
		m.refused(s, sccp.Message{Cause: uint8(sccp.RefusalInaccessible)})
	default:
		m.fail(s, sccp.ReleaseMTPFailure)
	}
}

// fail is a release that SCCP itself starts (§3.3.3.1, §3.3.4.1).
func (m *Machine) fail(s *section, cause sccp.ReleaseCause) {
	if s.permanent {
		m.alert(s, PermanentFault)
		return
	}
	m.endBoth(s, farewell{cause: cause})
}

func (m *Machine) endBoth(s *section, f farewell) {
	partner := s.uncouple()
	m.end(s, f)
	if partner != nil {
		m.end(partner, f)
	}
}

// end starts whatever takes one section from its state to c1.
func (m *Machine) end(s *section, f farewell) {
	m.notify(s, f.cause, f.data)
	switch s.state {
	case incoming:
		m.send(s, sccp.Message{Type: sccp.CREF, Cause: uint8(refusal(f.cause)), Data: f.data})
		m.free(s)
	case outgoing:
		s.farewell = &f // §3.1.4.2: nothing can be sent before the peer's reference is known
	case releasing:
	default:
		m.release(s, f)
	}
}

// drop frees a section without a word to its peer, and ends the rest of the connection.
func (m *Machine) drop(s *section, cause sccp.ReleaseCause, data []byte) {
	m.notify(s, cause, data)
	partner := s.uncouple()
	m.free(s)
	if partner != nil {
		m.end(partner, farewell{cause, data})
	}
}

func (s *section) uncouple() *section {
	partner := s.partner
	if partner != nil {
		s.partner, partner.partner = nil, nil
	}
	return partner
}

// notify tells the user, if there is one, that the connection has ended.
func (m *Machine) notify(s *section, cause sccp.ReleaseCause, data []byte) {
	if s.hasUser {
		s.hasUser = false
		m.emit(&Indication{Primitive: DisconnectIndication, Ref: s.ref, Cause: uint8(cause), Data: data})
	}
}

// release enters c6.
func (m *Machine) release(s *section, f farewell) {
	m.quiesce(s)
	s.state, s.farewell, s.since = releasing, &f, m.now
	m.sendRelease(s)
}

func (m *Machine) sendRelease(s *section) {
	m.send(s, sccp.Message{Type: sccp.RLSD, Cause: uint8(s.farewell.cause), Data: s.farewell.data})
	m.start(s, answerTimer, m.config.Timers.Rel)
}

// releaseExpired repeats the RLSD until T(int) has run after the first T(rel) (§3.3.3.2).
func (m *Machine) releaseExpired(s *section) {
	if t := m.config.Timers; m.now.Sub(s.since) < t.Rel+t.Int {
		m.sendRelease(s)
		return
	}
	m.alert(s, ReleaseUnanswered)
	m.free(s)
}

// refusal returns the cause for a connection that ends before it has been confirmed.
func refusal(c sccp.ReleaseCause) sccp.RefusalCause {
	switch {
	case c <= sccp.ReleaseSCCPUserOriginated:
		return sccp.RefusalCause(c)
	case c == sccp.ReleaseSubsystemFailure:
		return sccp.RefusalSubsystemFailure
	case c == sccp.ReleaseSubsystemCongestion:
		return sccp.RefusalSubsystemCongestion
	case c == sccp.ReleaseMTPFailure:
		return sccp.RefusalInaccessible
	case c == sccp.ReleaseSCCPFailure:
		return sccp.RefusalSCCPFailure
	}
	return sccp.RefusalUnqualified
}

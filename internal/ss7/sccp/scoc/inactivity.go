package scoc

import "github.com/chappe/chappe/internal/ss7/sccp"

// Inactivity control (§3.4). A message only notes the time. A timer that
// expires too soon by that note is set again, which spares the heap.

func (m *Machine) sendIdle(s *section) {
	ias := m.config.Timers.IAS
	switch {
	case m.now.Sub(s.lastSent) < ias:
	case s.state != ready: // in a reset the peer would take an IT as an error
		s.lastSent = m.now
	case s.class == 2:
		m.send(s, sccp.Message{Type: sccp.IT, Class: 2})
	default:
		m.send(s, sccp.Message{Type: sccp.IT, Class: 3, PS: before(s.next), PR: s.acked, More: s.more, Credit: s.granted})
	}
	m.start(s, sendTimer, ias-m.now.Sub(s.lastSent))
}

func before(ps uint8) uint8 { return (ps - 1) % modulus }

func (m *Machine) receiveIdle(s *section) {
	iar := m.config.Timers.IAR
	switch idle := m.now.Sub(s.lastHeard); {
	case idle < iar:
		m.start(s, receiveTimer, iar-idle)
	case s.permanent:
		m.alert(s, PermanentSilent)
		m.start(s, receiveTimer, iar)
	default:
		m.fail(s, sccp.ReleaseInactivityTimer)
	}
}

// test checks an IT by table 1. Its P(S) is that of the last DT2 sent. Before the
// first, a peer may say 127 as we do, or 0; a cautious one is known to say 127.
func (m *Machine) test(s *section, it *sccp.Message) {
	switch {
	case it.Class != s.class:
		m.discard(it, WrongClass)
		m.fail(s, sccp.ReleaseInconsistentData)
	case s.class == 2:
	case it.PS != before(s.expected) && (it.PS != 0 || s.heard || s.caution != nil):
		m.violation(s, it, OutOfSequence, sccp.ResetIncorrectPS)
	case it.Credit != s.window:
		m.violation(s, it, OutOfSequence, sccp.ResetRemoteProcedureError)
	default:
		m.advance(s, it) // a P(R) within the window stands in for a lost AK
	}
}

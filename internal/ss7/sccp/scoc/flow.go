package scoc

import (
	"time"

	"github.com/chappe/chappe/internal/ss7/sccp"
)

// flow is what a reset wipes out (§3.7.5). Class 2 uses only partial and skipping.
type flow struct {
	// next is our next P(S), and edge the last P(R) received: the lower edge of our window.
	next, edge uint8
	// window is the credit last received, and granted the one last sent.
	window, granted uint8
	// expected is the peer's next P(S), and acked the last P(R) sent.
	expected, acked uint8
	// heard says that a DT2 has been accepted, and more is the M bit last sent.
	heard, more bool

	queue  []segment
	queued int

	partial []byte
	// skipping drops the rest of an NSDU that did not fit.
	skipping bool

	expedited [][]byte
	// awaitsEA is state e3 of Annex A, owesEA is e2, and both together are e4.
	awaitsEA, owesEA bool
}

const modulus = 128

// ahead returns how far b is ahead of a, modulo 128 (§3.5.2.2).
func ahead(a, b uint8) uint8 { return (b - a) % modulus }

// rewind starts the numbering afresh, and drops all data on its way.
func (m *Machine) rewind(s *section) {
	m.buffered -= s.queued + len(s.partial)
	s.flow = flow{window: s.credit, granted: s.credit}
	m.stop(s, answerTimer)
}

// receiveData is §3.5.2.4.3.
func (m *Machine) receiveData(s *section, dt *sccp.Message) {
	switch {
	case dt.PS != s.expected && !s.heard:
		m.violation(s, dt, OutOfSequence, sccp.ResetIncorrectPSAfterInit)
	case dt.PS != s.expected:
		m.violation(s, dt, OutOfSequence, sccp.ResetIncorrectPS)
	case ahead(s.acked, dt.PS) >= s.credit: // not granted: a credit of 0 may still be on its way
		m.violation(s, dt, OutOfSequence, sccp.ResetOutOfWindow)
	case m.advance(s, dt):
		s.expected, s.heard = (s.expected+1)%modulus, true
		m.accept(s, dt)
	}
}

// advance moves our window to a message's P(R), or resets and reports false.
func (m *Machine) advance(s *section, msg *sccp.Message) bool {
	if ahead(s.edge, msg.PR) > ahead(s.edge, s.next) {
		m.violation(s, msg, OutOfSequence, sccp.ResetIncorrectPR)
		return false
	}
	s.caution.acknowledged(m.now, s.edge, msg.PR)
	s.edge = msg.PR
	return true
}

// receiveAck is §3.5.2.4.2. The credit should be 0 or the agreed one; any other
// narrows the window, but cannot widen it.
func (m *Machine) receiveAck(s *section, ak *sccp.Message) {
	if m.advance(s, ak) {
		s.window = min(ak.Credit, s.credit)
	}
}

// SetBusy is the user's back-pressure: while it is busy the peer's credit is 0.
// At most one window of messages still arrives.
func (m *Machine) SetBusy(now time.Time, ref sccp.Reference, busy bool) error {
	s, err := m.open(now, ref, 3)
	if err != nil {
		return err
	}
	s.busy = busy
	m.pump(s)
	return nil
}

// congested reports whether the user can take nothing.
func (s *section) congested() bool { return s.partner == nil && (s.busy || !s.hasUser) }

// mayAcknowledge reports whether the peer's window may move. Holding it back
// keeps an intermediate node's queue within two windows.
func (s *section) mayAcknowledge() bool {
	if s.owesEA { // §3.6.3
		return false
	}
	if s.partner != nil {
		return len(s.partner.queue) <= int(s.credit)
	}
	return !s.congested()
}

func (m *Machine) pumpBoth(s *section) {
	// Sending on either section makes room to acknowledge on the other.
	if s.partner != nil {
		m.pump(s)
		m.pump(s.partner)
	}
	m.pump(s)
}

// pump sends whatever a class 3 section may send now.
func (m *Machine) pump(s *section) {
	if s.class != 3 || s.state != ready || s.caution != nil && m.early(s, s.caution.silentUntil) {
		return
	}
	m.pumpExpedited(s)
	// §3.6.4: data does not overtake expedited data that was given before it.
	for len(s.queue) > 0 && len(s.expedited) == 0 && ahead(s.edge, s.next) < s.window {
		if s.caution != nil && m.early(s, s.caution.usable(s.next)) {
			break
		}
		if s.mayAcknowledge() {
			s.acked = s.expected
		}
		seg := m.dequeue(s)
		m.send(s, sccp.Message{Type: sccp.DT2, PS: s.next, PR: s.acked, More: seg.more, Data: seg.data})
		s.next, s.more = (s.next+1)%modulus, seg.more
	}
	m.acknowledge(s)
	if s.stalled && s.queued <= m.config.MaxQueue/2 && len(s.expedited) == 0 {
		s.stalled = false
		m.emit(&Indication{Primitive: Inform, Ref: s.ref})
	}
}

// acknowledge sends an AK when the credit changes, or half the window is used.
func (m *Machine) acknowledge(s *section) {
	credit := s.credit
	if s.congested() {
		credit = 0
	}
	may := s.mayAcknowledge()
	if credit == s.granted && (!may || ahead(s.acked, s.expected) < (s.credit+1)/2) {
		return
	}
	if may {
		s.acked = s.expected
	}
	s.granted = credit
	m.send(s, sccp.Message{Type: sccp.AK, PR: s.acked, Credit: credit})
}

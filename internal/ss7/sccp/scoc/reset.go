package scoc

import (
	"time"

	"github.com/chappe/chappe/internal/ss7/sccp"
)

// Reset is the N-RESET request (§3.7.2). Data given afterwards waits for the
// reset to end. After a ResetIndication it counts as the response (§3.7.4).
func (m *Machine) Reset(now time.Time, ref sccp.Reference, cause sccp.ResetCause) error {
	s, err := m.open(now, ref, 3)
	if err != nil {
		return err
	}
	if s.owed {
		m.respond(s)
	} else {
		m.requestReset(s, cause)
	}
	return nil
}

// ResetResponse answers a ResetIndication. Until it does, the user's data is
// refused, so the user knows which side of the reset each message is on.
func (m *Machine) ResetResponse(now time.Time, ref sccp.Reference) error {
	s, err := m.open(now, ref, 3)
	if err == nil && s.owed { // one response may answer several indications
		m.respond(s)
	}
	return err
}

func (m *Machine) respond(s *section) {
	s.owed = false
	switch s.state {
	case resetReceived:
		m.confirmReset(s)
	case ready:
		m.emit(&Indication{Primitive: ResetConfirm, Ref: s.ref})
	}
}

// reset is a reset that SCCP itself starts (§3.7.2.1, §3.7.3.1).
func (m *Machine) reset(s *section, cause sccp.ResetCause) {
	if s.state == resetReceived {
		m.requestReset(s, cause)
		s.crossed = true
		return // the user knows already
	}
	m.requestReset(s, cause)
	m.spreadReset(s, cause)
}

// spreadReset tells the other section, or the user.
func (m *Machine) spreadReset(s *section, cause sccp.ResetCause) {
	switch {
	case s.partner != nil:
		m.requestReset(s.partner, cause)
	case s.hasUser:
		s.owed = true
		m.emit(&Indication{Primitive: ResetIndication, Ref: s.ref, Cause: uint8(cause)})
	}
}

// requestReset enters d3. One that is under way serves for the next too, as no data has passed.
func (m *Machine) requestReset(s *section, cause sccp.ResetCause) {
	m.rewind(s)
	m.start(s, answerTimer, m.config.Timers.Reset)
	if s.state != resetSent {
		s.state, s.resetCause = resetSent, cause
		m.send(s, sccp.Message{Type: sccp.RSR, Cause: uint8(cause)})
	}
}

// resetRequested handles an RSR in d1 (§3.7.3.1, §3.7.4).
func (m *Machine) resetRequested(s *section, cause sccp.ResetCause) {
	m.rewind(s)
	s.state = resetReceived
	if s.partner != nil || !s.hasUser {
		m.confirmReset(s)
	}
	m.spreadReset(s, cause)
}

func (m *Machine) confirmReset(s *section) {
	m.send(s, sccp.Message{Type: sccp.RSC})
	m.resume(s)
}

// resume returns to d1.
func (m *Machine) resume(s *section) {
	s.state, s.crossed = ready, false
	m.stop(s, answerTimer)
	s.caution.resumed(m.now)
	if s.hasUser && s.partner == nil && !s.owed {
		m.emit(&Indication{Primitive: ResetConfirm, Ref: s.ref})
	}
	m.pumpBoth(s)
}

// resetExpired is the end of T(reset) in d3.
func (m *Machine) resetExpired(s *section) {
	switch {
	case s.crossed:
		// Table B-4, note 1: the peer has gone to d1 without a word. Asking again brings us there too.
		s.crossed = false
	case s.permanent:
		m.alert(s, PermanentNotReset)
	default:
		m.fail(s, sccp.ReleaseResetTimer)
		return
	}
	m.send(s, sccp.Message{Type: sccp.RSR, Cause: uint8(s.resetCause)})
	m.start(s, answerTimer, m.config.Timers.Reset)
}

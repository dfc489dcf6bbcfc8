package scoc

import (
	"time"

	"github.com/chappe/chappe/internal/ss7/sccp"
)

type timerKind uint8

const (
	// answerTimer is T(conn est), T(rel), T(reset) or the wait for an EA, by state.
	answerTimer  timerKind = iota
	sendTimer              // T(ias)
	receiveTimer           // T(iar)
	// wakeTimer pumps a section that had to wait.
	wakeTimer
	timerKinds
)

type timer struct {
	ref  sccp.Reference
	kind timerKind
}

func (m *Machine) start(s *section, kind timerKind, d time.Duration) {
	m.timers.Set(timer{s.ref, kind}, m.now.Add(d))
}

func (m *Machine) stop(s *section, kind timerKind) { m.timers.Stop(timer{s.ref, kind}) }

// quiesce stops all that a section has under way.
func (m *Machine) quiesce(s *section) {
	m.rewind(s)
	for kind := range timerKinds {
		m.stop(s, kind)
	}
}

// wake pumps a section no later than at.
func (m *Machine) wake(s *section, at time.Time) {
	if t := (timer{s.ref, wakeTimer}); !m.timers.Running(t) || at.Before(s.wakeAt) {
		s.wakeAt = at
		m.timers.Set(t, at)
	}
}

// early reports whether at is still to come, and if so pumps the section then.
func (m *Machine) early(s *section, at time.Time) bool {
	if !m.now.Before(at) {
		return false
	}
	m.wake(s, at)
	return true
}

// Deadline returns when Tick next has work.
func (m *Machine) Deadline() (time.Time, bool) { return m.timers.Next() }

// Tick runs the timers that have expired.
func (m *Machine) Tick(now time.Time) {
	m.now = now
	for t, ok := m.timers.Pop(now); ok; t, ok = m.timers.Pop(now) {
		s := m.sections[t.ref]
		switch t.kind {
		case answerTimer:
			m.unanswered(s)
		case sendTimer:
			m.sendIdle(s)
		case receiveTimer:
			m.receiveIdle(s)
		case wakeTimer:
			m.pumpBoth(s)
		}
	}
}

func (m *Machine) unanswered(s *section) {
	expired := sccp.Message{Type: sccp.CREF, Cause: uint8(sccp.RefusalEstablishmentTimer)}
	switch s.state {
	case incoming: // the user has not answered, and by now the origin has given up
		m.send(s, expired)
		m.refused(s, expired)
	case outgoing: // §3.1.4.2, §3.1.5.2
		m.refused(s, expired)
	case ready:
		m.reset(s, sccp.ResetRemoteProcedureError)
	case resetSent:
		m.resetExpired(s)
	case releasing:
		m.releaseExpired(s)
	}
}

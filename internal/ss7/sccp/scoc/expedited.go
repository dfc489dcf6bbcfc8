package scoc

import (
	"time"

	"github.com/chappe/chappe/internal/ss7/sccp"
)

// maxExpedited bounds the expedited messages that wait for an EA.
const maxExpedited = 8

// Expedite is the N-EXPEDITED-DATA request (§3.6.2).
func (m *Machine) Expedite(now time.Time, ref sccp.Reference, data []byte) error {
	s, err := m.open(now, ref, 3)
	if err != nil {
		return err
	}
	if err := checkLength(data, 1, sccp.MaxExpeditedData); err != nil {
		return err
	}
	if s.owed {
		return ErrResetting
	}
	if len(s.expedited) == maxExpedited {
		return m.stall(s)
	}
	s.expedited = append(s.expedited, data)
	m.pump(s)
	return nil
}

// receiveExpedited is §3.6.3 and §3.6.4.
func (m *Machine) receiveExpedited(s *section, ed *sccp.Message) {
	if s.owesEA {
		m.violation(s, ed, WrongState, sccp.ResetRemoteProcedureError)
		return
	}
	s.owesEA = true
	if c := s.caution; c != nil {
		c.nextEA = m.now.Add(c.lifetime)
	}
	if s.partner != nil {
		s.partner.expedited = append(s.partner.expedited, ed.Data)
	} else {
		m.deliver(s, ed, ExpeditedDataIndication, ed.Data)
	}
}

func (m *Machine) receiveExpeditedAck(s *section, ea *sccp.Message) {
	if !s.awaitsEA {
		m.discard(ea, WrongState)
		return
	}
	s.awaitsEA = false
	m.stop(s, answerTimer)
	if c := s.caution; c != nil {
		c.nextED = m.now.Add(c.lifetime)
	}
}

func (m *Machine) pumpExpedited(s *section) {
	c := s.caution
	// An intermediate node holds back its EA until the ED has gone on.
	if s.owesEA && (s.partner == nil || len(s.partner.expedited) == 0) && (c == nil || !m.early(s, c.nextEA)) {
		s.owesEA = false
		m.send(s, sccp.Message{Type: sccp.EA})
	}
	if len(s.expedited) > 0 && !s.awaitsEA && (c == nil || !m.early(s, c.nextED)) {
		m.send(s, sccp.Message{Type: sccp.ED, Data: s.expedited[0]})
		s.expedited, s.awaitsEA = s.expedited[1:], true
		// A lost ED or EA would block all later ones (§3.6.1), so silence leads to a reset.
		m.start(s, answerTimer, m.config.Timers.Reset)
	}
}

package scmg

import (
	"fmt"
	"time"

	"github.com/chappe/chappe/internal/ss7/pointcode"
	"github.com/chappe/chappe/internal/ss7/sccp"
)

// local is one of our own subsystems.
type local struct {
	// equipped says that it is configured, or has had a user.
	equipped bool
	present  bool
	blocked  bool
}

func (l *local) allowed() bool { return l.present && !l.blocked }

const (
	// answerPause is the least time between two SSPs that answer one point's traffic to one subsystem.
	answerPause = time.Second
	// maxTimers bounds the timers, since any sender can start one of those pauses.
	maxTimers = 1 << 16
)

// SetPresent records that a local subsystem has a user, or has lost its last one.
func (m *Machine) SetPresent(ssn uint8, present bool) []Action {
	return m.change(ssn, present, m.local[ssn].blocked)
}

// SetBlocked records that the operator keeps a local subsystem out of service, or no longer does.
func (m *Machine) SetBlocked(ssn uint8, blocked bool) []Action {
	return m.change(ssn, m.local[ssn].present, blocked)
}

// change is §5.3.2.2 and §5.3.3 for a local subsystem.
func (m *Machine) change(ssn uint8, present, blocked bool) []Action {
	m.actions = m.actions[:0]
	l, id := &m.local[ssn], ID{m.config.PC, ssn}
	was := l.allowed()
	*l = local{l.equipped || present || blocked, present, blocked}
	switch {
	case l.allowed() && !was:
		m.emit(InService, id)
		m.broadcast(sccp.SSA, id, id.PC)
	case was && !l.allowed():
		m.timers.Stop(timer{ignoreSST, id})
		m.emit(OutOfService, id)
		m.broadcast(sccp.SSP, id, id.PC)
	}
	return m.actions
}

// Refused answers traffic from opc for a prohibited local subsystem (§5.3.2.1).
func (m *Machine) Refused(now time.Time, opc pointcode.Code, ssn uint8) []Action {
	m.actions = m.actions[:0]
	if pause := (timer{answered, ID{opc, ssn}}); !m.timers.Running(pause) && m.timers.Len() < maxTimers {
		m.timers.Set(pause, now.Add(answerPause))
		m.send(opc, sccp.SSP, ID{m.config.PC, ssn})
	}
	return m.actions
}

// answerTest is §5.3.4.3. A test of subsystem 1 asks after the SCCP itself.
func (m *Machine) answerTest(opc pointcode.Code, id ID) {
	if _, ok := m.Status(id.PC, id.SSN); ok && !m.timers.Running(timer{ignoreSST, id}) {
		m.send(opc, sccp.SSA, id)
	}
}

// Withdraw is the N-COORD request (§5.3.5.2). Without an error, Granted or Denied follows.
func (m *Machine) Withdraw(now time.Time, ssn uint8) ([]Action, error) {
	m.actions = m.actions[:0]
	id := ID{m.config.PC, ssn}
	replicate := m.configured[id].Replicate
	if replicate == nil {
		return nil, fmt.Errorf("subsystem %d has no replicate: name one under sccp.subsystems", ssn)
	}
	if cause, ok := m.Status(*replicate, ssn); !ok {
		return nil, fmt.Errorf("the replicate at point code %v is not available: %v", *replicate, cause)
	}
	if waiting := (timer{coordChg, id}); !m.timers.Running(waiting) {
		m.timers.Set(waiting, now.Add(m.config.CoordChg))
		m.send(*replicate, sccp.SOR, id)
	}
	return m.actions, nil
}

func (m *Machine) withdrawalGranted(now time.Time, opc pointcode.Code, ssn uint8) {
	id := ID{m.config.PC, ssn}
	if !m.timers.Running(timer{coordChg, id}) || !m.replicates(opc, ssn) {
		return
	}
	m.timers.Stop(timer{coordChg, id})
	m.timers.Set(timer{ignoreSST, id}, now.Add(m.config.IgnoreSST))
	m.emit(Granted, id)
	m.broadcast(sccp.SSP, id, id.PC)
}

// withdrawalAsked is §5.3.5.3.
func (m *Machine) withdrawalAsked(now time.Time, opc pointcode.Code, ssn uint8) {
	if m.canBackUp(opc, ssn) {
		m.timers.Set(timer{asked, ID{opc, ssn}}, now.Add(m.config.CoordChg))
		m.emit(CoordIndication, ID{opc, ssn})
	}
}

// Grant is the N-COORD response: the replicate at pc may go out of service.
func (m *Machine) Grant(pc pointcode.Code, ssn uint8) []Action {
	m.actions = m.actions[:0]
	if t := (timer{asked, ID{pc, ssn}}); m.timers.Running(t) && m.canBackUp(pc, ssn) {
		m.timers.Stop(t)
		m.send(pc, sccp.SOG, ID{pc, ssn})
	}
	return m.actions
}

// canBackUp is false while we are leaving too, or both of a pair could go at once.
func (m *Machine) canBackUp(pc pointcode.Code, ssn uint8) bool {
	return m.replicates(pc, ssn) && m.local[ssn].allowed() && !m.withdrawing(ssn)
}

func (m *Machine) replicates(pc pointcode.Code, ssn uint8) bool {
	replicate := m.configured[ID{m.config.PC, ssn}].Replicate
	return replicate != nil && *replicate == pc
}

func (m *Machine) withdrawing(ssn uint8) bool {
	id := ID{m.config.PC, ssn}
	return m.timers.Running(timer{coordChg, id}) || m.timers.Running(timer{ignoreSST, id})
}

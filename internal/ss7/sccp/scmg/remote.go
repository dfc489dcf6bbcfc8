package scmg

import (
	"time"

	"github.com/chappe/chappe/internal/ss7/pointcode"
	"github.com/chappe/chappe/internal/ss7/sccp"
)

// point is another signalling point.
type point struct {
	// paused is MTP's word on the point, and unavailable its word on the SCCP there.
	paused, unavailable bool
	// probed says that the last test of the SCCP brought no new complaint.
	probed bool
	// restriction is the least importance that a congested point still gets.
	restriction uint8
	// known marks the subsystems that are configured or that a message has named.
	known      [256]bool
	prohibited [256]bool
}

const (
	maxRestriction = 8
	// attackTime is how long reports of congestion count as one; decayTime without any lowers the restriction.
	attackTime = 500 * time.Millisecond
	decayTime  = time.Second
)

func (m *Machine) point(pc pointcode.Code) *point {
	p := m.points[pc]
	if p == nil {
		p = &point{paused: m.config.Accessible != nil && !m.config.Accessible(pc)}
		m.points[pc] = p
	}
	return p
}

// meet gives a new point the state that MTP's news of it implies it had.
func (m *Machine) meet(pc pointcode.Code, paused bool) {
	if m.points[pc] == nil {
		m.points[pc] = &point{paused: paused}
	}
}

// Pause handles MTP-PAUSE (§5.2.2).
func (m *Machine) Pause(pc pointcode.Code) []Action {
	m.actions = m.actions[:0]
	if pc != m.config.PC {
		m.meet(pc, false)
		m.setPoint(time.Time{}, pc, true, false)
	}
	return m.actions
}

// Resume handles MTP-RESUME (§5.2.3). Only the subsystems that were declared
// prohibited wait for a test, since many points never answer one.
func (m *Machine) Resume(now time.Time, pc pointcode.Code) []Action {
	m.actions = m.actions[:0]
	if pc != m.config.PC {
		m.meet(pc, true)
		m.setPoint(now, pc, false, false)
	}
	return m.actions
}

// Unavailable handles MTP-STATUS for a point whose SCCP does not work. One that
// is not equipped is tested too, though seldom: MTP never says that it has been started.
func (m *Machine) Unavailable(now time.Time, pc pointcode.Code, equipped bool) []Action {
	m.actions = m.actions[:0]
	if pc == m.config.PC || m.point(pc).paused {
		return nil
	}
	m.setPoint(now, pc, false, true)
	m.point(pc).probed = false
	switch t := (timer{statInfo, ID{pc, sccp.ManagementSSN}}); {
	case !equipped:
		m.timers.Set(t, now.Add(m.config.MaxStatInfo))
	case !m.timers.Running(t):
		m.timers.Set(t, now.Add(m.config.StatInfo))
	}
	return m.actions
}

// Doubts reports whether MTP has called a point's SCCP unavailable, and nothing has ended that.
func (m *Machine) Doubts(pc pointcode.Code) bool {
	p := m.points[pc]
	return p != nil && p.unavailable
}

func (m *Machine) sccpAvailable(now time.Time, pc pointcode.Code) {
	if m.Doubts(pc) {
		m.setPoint(now, pc, false, false)
	}
}

func (m *Machine) setPoint(now time.Time, pc pointcode.Code, paused, unavailable bool) {
	p := m.point(pc)
	if p.paused == paused && p.unavailable == unavailable {
		return
	}
	was, is := !p.paused && !p.unavailable, !paused && !unavailable
	p.paused, p.unavailable, p.restriction = paused, unavailable, 0
	m.timers.Stop(timer{congestionDecay, ID{PC: pc}})
	m.timers.Stop(timer{statInfo, ID{pc, sccp.ManagementSSN}})
	for ssn, known := range p.known {
		switch id := (ID{pc, uint8(ssn)}); {
		case !known || was == is:
		case p.prohibited[ssn] && is:
			m.tests[id] = m.config.StatInfo
			m.timers.Set(timer{statInfo, id}, now)
		case p.prohibited[ssn]:
			m.timers.Stop(timer{statInfo, id})
		case is:
			m.emit(InService, id)
		default:
			m.emit(OutOfService, id)
		}
	}
	m.emit(PointChanged, ID{PC: pc})
}

// Congested handles MTP-STATUS for congestion on the way to a point (§5.2.4).
// Reports that keep coming raise the restriction step by step.
func (m *Machine) Congested(now time.Time, pc pointcode.Code) []Action {
	m.actions = m.actions[:0]
	if attack := (timer{congestionAttack, ID{PC: pc}}); pc != m.config.PC && !m.timers.Running(attack) {
		m.timers.Set(attack, now.Add(attackTime))
		m.restrict(now, pc, min(m.point(pc).restriction+1, maxRestriction))
	}
	return m.actions
}

func (m *Machine) restrict(now time.Time, pc pointcode.Code, level uint8) {
	p := m.point(pc)
	if (p.restriction > 0) != (level > 0) {
		m.emit(PointChanged, ID{PC: pc})
	}
	p.restriction = level
	if decay := (timer{congestionDecay, ID{PC: pc}}); level > 0 {
		m.timers.Set(decay, now.Add(decayTime))
	} else {
		m.timers.Stop(decay)
	}
}

// Restriction returns the least importance of the messages that a point still gets.
func (m *Machine) Restriction(pc pointcode.Code) uint8 {
	if p := m.points[pc]; p != nil {
		return p.restriction
	}
	return 0
}

// remoteProhibited is §5.3.2.2 for an SSP.
func (m *Machine) remoteProhibited(now time.Time, informer pointcode.Code, id ID) {
	p := m.point(id.PC)
	if id.SSN == sccp.ManagementSSN || p.prohibited[id.SSN] || len(m.tests) >= MaxProhibited {
		return
	}
	if !p.known[id.SSN] {
		m.learned++
	}
	p.known[id.SSN], p.prohibited[id.SSN] = true, true
	m.tests[id] = m.config.StatInfo
	if m.Reachable(id.PC) {
		m.emit(OutOfService, id)
		m.timers.Set(timer{statInfo, id}, now.Add(m.config.StatInfo))
	}
	if informer == id.PC {
		m.broadcast(sccp.SSP, id, informer)
	}
}

// remoteAllowed is §5.3.3 for an SSA.
func (m *Machine) remoteAllowed(informer pointcode.Code, id ID) {
	p := m.points[id.PC]
	if p == nil || !p.prohibited[id.SSN] {
		return
	}
	p.prohibited[id.SSN] = false
	if _, configured := m.configured[id]; !configured && m.learned > MaxProhibited {
		p.known[id.SSN] = false
		m.learned--
	}
	delete(m.tests, id)
	m.timers.Stop(timer{statInfo, id})
	if m.Reachable(id.PC) {
		m.emit(InService, id)
	}
	if informer == id.PC {
		m.broadcast(sccp.SSA, id, informer)
	}
}

// test is §5.3.4.2, when T(stat.info) has run out.
func (m *Machine) test(now time.Time, id ID) {
	wait := m.config.StatInfo
	if id.SSN != sccp.ManagementSSN {
		wait = min(2*m.tests[id], m.config.MaxStatInfo)
		m.tests[id] = wait
	} else if p := m.points[id.PC]; p.probed {
		// An older SCCP does not answer for subsystem 1, but MTP would have complained again.
		m.sccpAvailable(now, id.PC)
		return
	} else {
		p.probed = true
	}
	m.send(id.PC, sccp.SST, id)
	m.timers.Set(timer{statInfo, id}, now.Add(wait))
}

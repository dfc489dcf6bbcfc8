package scmg

import (
	"maps"
	"slices"
	"time"

	"github.com/chappe/chappe/internal/ss7/pointcode"
)

// PointState is the status of a signalling point.
type PointState struct {
	PC                        pointcode.Code
	Accessible, SCCPAvailable bool
	// Restriction is above 0 while the point is congested.
	Restriction uint8
}

// Point returns the status of another point.
func (m *Machine) Point(pc pointcode.Code) PointState {
	return PointState{pc, !m.point(pc).paused, m.Reachable(pc), m.Restriction(pc)}
}

// Points returns the other points that anything is known of, in order.
func (m *Machine) Points() (points []PointState) {
	for _, pc := range slices.Sorted(maps.Keys(m.points)) {
		points = append(points, m.Point(pc))
	}
	return points
}

// SubsystemState is the status of a subsystem.
type SubsystemState struct {
	ID
	Allowed bool
	// Present, Blocked, Withdrawing and Replicate describe a local subsystem.
	Present, Blocked, Withdrawing bool
	Replicate                     *pointcode.Code
	// Declared says that an SSP has prohibited a remote subsystem.
	Declared bool
}

// Subsystems returns our own subsystems and then the remote ones that are known, in order.
func (m *Machine) Subsystems() (states []SubsystemState) {
	for ssn, l := range m.local {
		if l.equipped {
			id := ID{m.config.PC, uint8(ssn)}
			states = append(states, SubsystemState{
				ID: id, Allowed: l.allowed(), Present: l.present, Blocked: l.blocked,
				Withdrawing: m.withdrawing(id.SSN), Replicate: m.configured[id].Replicate,
			})
		}
	}
	for _, pc := range slices.Sorted(maps.Keys(m.points)) {
		p := m.points[pc]
		for ssn, known := range p.known {
			if known {
				_, allowed := m.Status(pc, uint8(ssn))
				states = append(states, SubsystemState{ID: ID{pc, uint8(ssn)}, Allowed: allowed, Declared: p.prohibited[ssn]})
			}
		}
	}
	return states
}

// Restore marks a remote subsystem prohibited, as another machine of this point has it, and tells nobody.
func (m *Machine) Restore(now time.Time, id ID) {
	if id.PC != m.config.PC && id.SSN != 0 {
		m.remoteProhibited(now, m.config.PC, id)
	}
}

// Equip records that a local subsystem exists, though this machine has not seen a user of it.
func (m *Machine) Equip(ssn uint8) { m.local[ssn].equipped = true }

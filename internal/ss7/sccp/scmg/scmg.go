// Package scmg is SCCP management (Q.714 §5): the status of signalling points
// and subsystems, and the messages that keep it true.
package scmg

import (
	"time"

	"github.com/chappe/chappe/internal/deadline"
	"github.com/chappe/chappe/internal/ss7/pointcode"
	"github.com/chappe/chappe/internal/ss7/sccp"
)

// MaxProhibited bounds the remote subsystems that are marked prohibited, each
// of which has a test running. A further SSP is ignored.
const MaxProhibited = 4096

// Config is what a Machine is built from.
type Config struct {
	PC         pointcode.Code
	Subsystems []Subsystem
	// Accessible says whether MTP reaches a point of which it has said nothing yet. Nil means yes.
	Accessible func(pointcode.Code) bool
	// StatInfo is the first T(stat.info). It doubles after each test, up to MaxStatInfo.
	StatInfo, MaxStatInfo time.Duration
	CoordChg, IgnoreSST   time.Duration
}

// ID names a subsystem.
type ID struct {
	PC  pointcode.Code
	SSN uint8
}

// Subsystem is what the operator says of a subsystem, here or elsewhere.
type Subsystem struct {
	ID
	// Concerned are the points that are told when its status changes.
	Concerned []pointcode.Code
	// Replicate, for a local subsystem, is the point whose subsystem of the same number backs it up.
	Replicate *pointcode.Code
}

// Kind says what an Action asks for.
type Kind uint8

// The kinds of action.
const (
	// Send sends Message to management at the point To.
	Send Kind = iota + 1
	// InService and OutOfService are N-STATE indications.
	InService
	OutOfService
	// PointChanged is an N-PCSTATE indication; Machine.Point has the new state.
	PointChanged
	// CoordIndication asks the local subsystem SSN whether its replicate at PC may withdraw.
	CoordIndication
	// Granted and Denied end a coordinated withdrawal.
	Granted
	Denied
)

// Action is one result of an event.
type Action struct {
	Kind Kind
	// ID is the affected subsystem, or point.
	ID
	To      pointcode.Code
	Message sccp.Management
}

// Machine is the management of one point. The actions that a method returns hold until the next call.
type Machine struct {
	config     Config
	configured map[ID]Subsystem
	local      [256]local
	// points holds those that have been met; there are only 16,384.
	points map[pointcode.Code]*point
	// tests has the present T(stat.info) of each prohibited remote subsystem.
	tests map[ID]time.Duration
	// learned counts the remote subsystems that are known only from an SSP.
	learned int
	timers  deadline.Queue[timer]
	actions []Action
}

type timer struct {
	name timerName
	ID
}

type timerName uint8

const (
	statInfo timerName = iota
	coordChg
	ignoreSST
	// asked runs while a local user may grant an SOR.
	asked
	// answered runs after an SSP in response to traffic, and holds back the next.
	answered
	congestionAttack
	congestionDecay
)

// New returns a machine in which no local subsystem has a user, and every remote one is allowed.
func New(c Config) *Machine {
	m := &Machine{config: c, configured: map[ID]Subsystem{}, points: map[pointcode.Code]*point{}, tests: map[ID]time.Duration{}}
	for _, s := range c.Subsystems {
		m.configured[s.ID] = s
		if s.PC == c.PC {
			m.local[s.SSN].equipped = true
		} else {
			m.point(s.PC).known[s.SSN] = true
		}
	}
	return m
}

// Status says whether a subsystem can take traffic, and if not, why. It suits scrc.Status.
func (m *Machine) Status(pc pointcode.Code, ssn uint8) (cause sccp.ReturnCause, ok bool) {
	if pc == m.config.PC {
		switch l := &m.local[ssn]; {
		case l.allowed() || ssn == sccp.ManagementSSN:
			return 0, true
		case l.equipped:
			return sccp.ReturnSubsystemFailure, false
		default:
			return sccp.ReturnUnequippedUser, false
		}
	}
	switch p := m.point(pc); {
	case p.paused:
		return sccp.ReturnMTPFailure, false
	case p.unavailable:
		return sccp.ReturnSCCPFailure, false
	case p.prohibited[ssn]:
		return sccp.ReturnSubsystemFailure, false
	default:
		return 0, true
	}
}

// Reachable reports whether the SCCP at a point can take traffic.
func (m *Machine) Reachable(pc pointcode.Code) bool {
	_, ok := m.Status(pc, sccp.ManagementSSN)
	return ok
}

// Receive handles an SCMG message from the point opc.
func (m *Machine) Receive(now time.Time, opc pointcode.Code, message sccp.Management) []Action {
	m.actions = m.actions[:0]
	if opc == m.config.PC || message.SSN == 0 {
		return nil
	}
	m.sccpAvailable(now, opc) // whatever it says, it works
	affected := ID{message.PC, message.SSN}
	switch remote := affected.PC != m.config.PC; {
	case message.Type == sccp.SSP && remote:
		m.remoteProhibited(now, opc, affected)
	case message.Type == sccp.SSA && remote:
		m.remoteAllowed(opc, affected)
	case message.Type == sccp.SSC && remote:
		m.restrict(now, affected.PC, min(message.Congestion, maxRestriction))
	case message.Type == sccp.SST && !remote:
		m.answerTest(opc, affected)
	case message.Type == sccp.SOR:
		m.withdrawalAsked(now, opc, affected.SSN)
	case message.Type == sccp.SOG:
		m.withdrawalGranted(now, opc, affected.SSN)
	}
	return m.actions
}

// Tick handles the timers that have run out.
func (m *Machine) Tick(now time.Time) []Action {
	m.actions = m.actions[:0]
	for t, ok := m.timers.Pop(now); ok; t, ok = m.timers.Pop(now) {
		switch t.name {
		case statInfo:
			m.test(now, t.ID)
		case coordChg:
			m.emit(Denied, t.ID) // §5.3.5.2: silence is a refusal
		case congestionDecay:
			m.restrict(now, t.PC, m.points[t.PC].restriction-1)
		}
	}
	return m.actions
}

func (m *Machine) emit(kind Kind, id ID) { m.actions = append(m.actions, Action{Kind: kind, ID: id}) }

// send tries even an unavailable SCCP, since a test is how its return is noticed.
func (m *Machine) send(to pointcode.Code, t sccp.ManagementType, id ID) {
	if !m.point(to).paused {
		m.actions = append(m.actions, Action{Send, id, to, sccp.Management{Type: t, SSN: id.SSN, PC: id.PC}})
	}
}

// broadcast tells the concerned points, except the one that told us (§5.3.7).
func (m *Machine) broadcast(t sccp.ManagementType, id ID, informer pointcode.Code) {
	for _, pc := range m.configured[id].Concerned {
		if pc != informer {
			m.send(pc, t, id)
		}
	}
}

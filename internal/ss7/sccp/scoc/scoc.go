// Package scoc is SCCP connection-oriented control (Q.714 §3, Annexes A and B):
// protocol classes 2 and 3, at an end node and at a node that couples two sections.
//
// It does no I/O and reads no clock. Messages, primitives and the time go in,
// and Next gives the actions that follow. Routing (§2) is the caller's job.
// The machine keeps the data that it is given, which must not change afterwards.
package scoc

import (
	"errors"
	"time"

	"github.com/chappe/chappe/internal/deadline"
	"github.com/chappe/chappe/internal/ss7/pointcode"
	"github.com/chappe/chappe/internal/ss7/sccp"
)

// MaxCredit is the largest window (§3.5.2.3).
const MaxCredit = 127

// Timers are those of Annex C.4, and the time for which a released reference is frozen.
type Timers struct {
	ConnEst, IAS, IAR, Rel, Int, Reset, Freeze time.Duration
}

// Config is what a node offers, and its bounds.
type Config struct {
	PointCode pointcode.Code
	Timers    Timers
	// Class and Credit are the most that negotiation grants.
	Class, Credit uint8
	// MaxSections counts a coupled connection twice, and permanent sections not at all.
	MaxSections int
	// MaxMessage is the longest NSDU, in octets.
	MaxMessage int
	// MaxQueue is the octets that one user may have waiting for the window.
	// An empty queue takes any NSDU.
	MaxQueue int
	// MaxBuffered is the octets in all queues and reassembly buffers together.
	MaxBuffered int
	// Lifetimes names the peers whose path may duplicate or reorder messages, with
	// the longest time that one can be under way. Both ends must agree. See lifetime.go.
	Lifetimes map[pointcode.Code]time.Duration
}

// Why a user's primitive is not carried out.
var (
	ErrUnknown   = errors.New("no such connection")
	ErrState     = errors.New("the connection is not in a state for this primitive")
	ErrClass     = errors.New("this primitive needs protocol class 3")
	ErrInvalid   = errors.New("invalid parameter")
	ErrResetting = errors.New("a reset awaits the user's response")
	// ErrQueueFull is followed by an Inform once there is room.
	ErrQueueFull = errors.New("the connection's queue is full")
	ErrResources = errors.New("no room for another connection")
)

// Machine holds the connection sections of one node. It is for one goroutine.
type Machine struct {
	config   Config
	now      time.Time
	sections map[sccp.Reference]*section
	// requested finds an incoming section by the far end's name for it.
	requested map[farEnd]*section
	pools     [Partitions]*pool
	timers    deadline.Queue[timer]
	permanent int
	buffered  int
	actions   []Action
	taken     int
}

// New returns a machine that has no references until Adopt gives it some.
func New(c Config) *Machine {
	return &Machine{config: c, sections: map[sccp.Reference]*section{}, requested: map[farEnd]*section{}}
}

// Sections returns the number of connection sections, in any state.
func (m *Machine) Sections() int { return len(m.sections) }

// Buffered returns the octets in queues and reassembly buffers.
func (m *Machine) Buffered() int { return m.buffered }

// Next takes the oldest action, or returns nil. The machine may be called between two actions.
func (m *Machine) Next() Action {
	if m.taken == len(m.actions) {
		m.actions, m.taken = m.actions[:0], 0
		return nil
	}
	a := m.actions[m.taken]
	m.actions[m.taken] = nil
	m.taken++
	return a
}

func (m *Machine) emit(a Action) { m.actions = append(m.actions, a) }

// state is that of Annex A, with d1 to d3 in place of c4. In c1 there is no
// section, and c5 ends in the step that enters it, since RLC is sent at once.
type state uint8

const (
	incoming      state = iota + 1 // c2: a CR awaits our answer
	outgoing                       // c3: our CR awaits its answer
	ready                          // d1
	resetReceived                  // d2: an RSR awaits the user's response
	resetSent                      // d3: our RSR awaits its answer
	releasing                      // c6: our RLSD awaits its answer
)

func (s state) established() bool { return s >= ready && s <= resetSent }

type farEnd struct {
	pc  pointcode.Code
	ref sccp.Reference
}

// section is one connection section (§1.1.3).
type section struct {
	ref           sccp.Reference
	far           farEnd
	state         state
	class, credit uint8
	permanent     bool
	// hasUser says that a user knows the section, and must hear of its end.
	hasUser bool
	// partner is the other section at an intermediate node.
	partner *section
	// since is when the CR came, or in c6 when the first RLSD left.
	since               time.Time
	lastSent, lastHeard time.Time
	wakeAt              time.Time
	// farewell is the RLSD being repeated. In c3 it is the one to send once a CC comes.
	farewell *farewell

	// owed says that the user has yet to answer a reset indication.
	owed bool
	// crossed says that our RSR may have been taken as the answer to the peer's.
	crossed    bool
	resetCause sccp.ResetCause
	// busy is the user's back-pressure, and stalled is ours.
	busy, stalled bool
	flow
	caution *caution
}

type farewell struct {
	cause sccp.ReleaseCause
	data  []byte
}

// send transfers a message on a section.
func (m *Machine) send(s *section, msg sccp.Message) {
	msg.DLR = s.far.ref
	switch msg.Type {
	case sccp.CR, sccp.CC, sccp.RLSD, sccp.RLC, sccp.RSR, sccp.RSC, sccp.IT:
		msg.SLR = s.ref
	}
	s.lastSent = m.now
	m.emit(&Transfer{Section: s.ref, DPC: s.far.pc, SLS: sls(s.ref), Message: msg})
}

// answer transfers a message that belongs to no section of ours.
func (m *Machine) answer(dpc pointcode.Code, msg sccp.Message) {
	m.emit(&Transfer{DPC: dpc, SLS: sls(msg.DLR), Message: msg})
}

// sls is the same for all messages of a section, which keeps them in order (§1.1.2.3).
func sls(ref sccp.Reference) uint8 { return uint8(ref^ref>>partitionBits) & 0x0f }

func (m *Machine) discard(msg *sccp.Message, why Reason) { m.emit(&Discard{msg.Type, why}) }

// owned returns the section that a user may act on.
func (m *Machine) owned(now time.Time, ref sccp.Reference) (*section, error) {
	m.now = now
	if s := m.sections[ref]; s != nil && s.hasUser {
		return s, nil
	}
	return nil, ErrUnknown
}

// open is owned for the primitives of the data transfer phase.
func (m *Machine) open(now time.Time, ref sccp.Reference, class uint8) (*section, error) {
	s, err := m.owned(now, ref)
	switch {
	case err != nil:
		return nil, err
	case !s.state.established() || s.partner != nil:
		return nil, ErrState
	case s.class < class:
		return nil, ErrClass
	}
	return s, nil
}

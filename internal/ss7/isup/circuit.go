package isup

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/chappe/chappe/internal/ss7/pointcode"
)

// MaxCIC is the highest circuit identification code.
const MaxCIC = 1<<12 - 1

// Circuit names a circuit.
type Circuit struct {
	Peer pointcode.Code
	CIC  uint16
}

// Group is a run of circuits to one exchange.
type Group struct {
	Peer        pointcode.Code
	First, Last uint16
}

func (g Group) check() error {
	if g.First > g.Last || g.Last > MaxCIC {
		return fmt.Errorf("circuits %d to %d are not a range within 0 to %d", g.First, g.Last, MaxCIC)
	}
	return nil
}

// State is what a circuit is being used for.
type State uint8

// The states.
const (
	Idle State = iota
	Incoming
	Outgoing
	// Releasing awaits RLC.
	Releasing
	// Resetting awaits RLC or GRA.
	Resetting
	// Testing is a continuity recheck by the peer.
	Testing
)

func (s State) String() string {
	return [...]string{"idle", "incoming", "outgoing", "releasing", "resetting", "testing"}[s]
}

// Blocking is a set of reasons for which a circuit is blocked.
type Blocking uint8

// The reasons (Q.764 §2.8.2).
const (
	Maintenance Blocking = 1 << iota
	// Hardware also ends the circuit's call, without release messages.
	Hardware
)

// Status is the state of a circuit.
type Status struct {
	Circuit
	State State
	// Local is this node's blocking, and Remote the peer's.
	Local, Remote Blocking
	// Unacknowledged has the reasons whose last blocking or unblocking the peer has yet to acknowledge.
	Unacknowledged Blocking
}

type circuit struct {
	Status
	trunk *trunk
	// free is the list that the circuit is in, between prev and next.
	free       *freeList
	prev, next *circuit

	call    *Call
	running timerName
	// offered is an IAM that waits for digits or for COT, and first a message that waits for its SGM.
	offered, first *Message
	// early is the application transport that has come while offered waits.
	early []*Message
	// release is the REL that T1 repeats.
	release *Message
}

// trunk is what the circuits to one exchange share.
type trunk struct {
	// ours has the free circuits that we control in a dual seizure, and theirs the rest.
	ours, theirs freeList
	paused       bool
	congestion   congestion
}

// freeList has circuits in the order in which they became free.
type freeList struct{ oldest, newest *circuit }

// Add equips circuits, as idle. A node that does not know their state should Reset them next.
func (m *Machine) Add(g Group) error {
	if err := g.check(); err != nil {
		return err
	}
	if g.Peer == m.config.PointCode {
		return fmt.Errorf("circuits %d to %d lead to this node's own point code", g.First, g.Last)
	}
	if had := m.equipped(g); len(had) > 0 {
		return fmt.Errorf("circuit %d to %v is there twice", had[0].CIC, g.Peer)
	}
	t := m.trunk(g.Peer)
	for cic := g.First; cic <= g.Last; cic++ {
		c := &circuit{Status: Status{Circuit: Circuit{g.Peer, cic}}, trunk: t}
		m.circuits[c.Circuit] = c
		m.settle(c)
	}
	return nil
}

// Drop forgets circuits, and sends nothing on them. Their calls end with cause 41.
func (m *Machine) Drop(now time.Time, g Group) {
	m.now = now
	all := m.equipped(g)
	for _, c := range all {
		delete(m.circuits, c.Circuit)
		c.Local |= Hardware // keeps it out of the free lists
	}
	m.vacate(all, false)
}

func (m *Machine) trunk(peer pointcode.Code) *trunk {
	if m.trunks[peer] == nil {
		m.trunks[peer] = &trunk{}
	}
	return m.trunks[peer]
}

// Pause is MTP-PAUSE: no new call goes to the peer. Calls in progress stay (Q.764 §2.14).
func (m *Machine) Pause(peer pointcode.Code) { m.trunk(peer).paused = true }

// Resume is MTP-RESUME.
func (m *Machine) Resume(peer pointcode.Code) {
	if t := m.trunks[peer]; t != nil {
		t.paused = false
	}
}

// Circuits returns the state of every circuit, by peer and code.
func (m *Machine) Circuits() []Status {
	all := make([]Status, 0, len(m.circuits))
	for _, c := range m.circuits {
		all = append(all, c.Status)
	}
	slices.SortFunc(all, func(a, b Status) int { return cmp.Or(cmp.Compare(a.Peer, b.Peer), cmp.Compare(a.CIC, b.CIC)) })
	return all
}

// Status returns the state of a circuit, if it is equipped.
func (m *Machine) Status(id Circuit) (Status, bool) {
	if c := m.circuits[id]; c != nil {
		return c.Status, true
	}
	return Status{}, false
}

// CallOn returns the call that has a circuit, or nil.
func (m *Machine) CallOn(id Circuit) *Call {
	if c := m.circuits[id]; c != nil {
		return c.call
	}
	return nil
}

func (m *Machine) equipped(g Group) (all []*circuit) {
	for cic := g.First; cic <= min(g.Last, MaxCIC); cic++ {
		if c := m.circuits[Circuit{g.Peer, cic}]; c != nil {
			all = append(all, c)
		}
	}
	return all
}

// controls is Q.764 §2.9.1.4: the higher point code controls the even circuits.
func (m *Machine) controls(c *circuit) bool { return m.config.PointCode > c.Peer == (c.CIC%2 == 0) }

// settle puts a circuit in its free list or takes it out, after any change of its status.
func (m *Machine) settle(c *circuit) {
	switch free := c.State == Idle && c.Local|c.Remote|c.Unacknowledged == 0; {
	case free && c.free == nil && m.controls(c):
		c.trunk.ours.add(c)
	case free && c.free == nil:
		c.trunk.theirs.add(c)
	case !free && c.free != nil:
		c.free.remove(c)
	}
}

func (l *freeList) add(c *circuit) {
	if c.free, c.prev = l, l.newest; c.prev == nil {
		l.oldest = c
	} else {
		c.prev.next = c
	}
	l.newest = c
}

func (l *freeList) remove(c *circuit) {
	if c.prev == nil {
		l.oldest = c.next
	} else {
		c.prev.next = c.next
	}
	if c.next == nil {
		l.newest = c.prev
	} else {
		c.next.prev = c.prev
	}
	c.free, c.prev, c.next = nil, nil, nil
}

// hunt is method 2 of Q.764 §2.9.1.3, with which two exchanges meet on a circuit only when nearly all are busy.
func (m *Machine) hunt(call *Call) (*circuit, Cause) {
	cause := NoRoute
	for _, peer := range call.peers {
		switch t, in := m.trunks[peer], call.legs[Preceding]; {
		case in != nil && in.Peer == peer: // never straight back
		case t != nil && t.paused:
			if cause == NoRoute {
				cause = NetworkOutOfOrder
			}
		case t == nil || t.choose(call.tried) == nil:
			cause = NoCircuit
		case call.iam.octet(CallingCategory) != priorityCall && t.congestion.refuses(m.now):
			cause = EquipmentCongestion
		default:
			return t.choose(call.tried), 0
		}
	}
	return nil, cause
}

// choose returns a free circuit, or nil. It takes the one that a call has just tried only if there is no other.
func (t *trunk) choose(tried *circuit) *circuit {
	for _, c := range [...]*circuit{t.ours.oldest, t.theirs.newest, t.theirs.oldest} {
		if c != nil && c != tried {
			return c
		}
	}
	return cmp.Or(t.ours.oldest, t.theirs.newest)
}

// enter gives a circuit a state with no call and no timers, and returns the call that it had.
func (m *Machine) enter(c *circuit, s State) *Call {
	call := c.call
	if call != nil {
		call.legs[c.side()] = nil
	}
	c.State, c.call, c.offered, c.first, c.early, c.release = s, nil, nil, nil, nil, nil
	m.stop(c, tState)
	m.stop(c, t5)
	m.stop(c, t34)
	m.settle(c)
	return call
}

// clear makes a circuit idle, unless its reset is still to be acknowledged.
func (m *Machine) clear(c *circuit) *Call {
	if c.State == Resetting {
		return nil
	}
	return m.enter(c, Idle)
}

// vacate clears circuits without a message on them. With retry, calls that have heard nothing yet try another circuit.
func (m *Machine) vacate(all []*circuit, retry bool) {
	for _, call := range m.detach(all, m.clear) {
		m.lost(call, retry)
	}
}

// detach changes every circuit before any call is dealt with, so that none moves to another of them.
func (m *Machine) detach(all []*circuit, change func(*circuit) *Call) (calls []*Call) {
	for _, c := range all {
		if call := change(c); call != nil {
			calls = append(calls, call)
		}
	}
	return calls
}

func (c *circuit) side() Side {
	if c.State == Outgoing {
		return Succeeding
	}
	return Preceding
}

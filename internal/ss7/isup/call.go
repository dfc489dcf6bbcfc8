package isup

import (
	"errors"
	"fmt"
	"time"

	"github.com/chappe/chappe/internal/ss7/pointcode"
	"github.com/chappe/chappe/internal/ss7/q763"
)

// maxAttempts bounds the circuits that one call tries.
const maxAttempts = 3

// ErrReleased is the answer to a request for a call that has ended.
var ErrReleased = errors.New("the call has been released")

// Side is one of the two directions in which a node sees its call.
type Side uint8

// The sides.
const (
	// Preceding is towards the caller.
	Preceding Side = iota
	// Succeeding is towards the called party.
	Succeeding
)

// Other returns the opposite side.
func (s Side) Other() Side { return s ^ 1 }

// Role is a node's place in a call.
type Role uint8

// The roles.
const (
	Originating Role = iota
	Transit
	Terminating
)

func (r Role) String() string { return [...]string{"originating", "transit", "terminating"}[r] }

// phase is how far a call has come on one of its circuits.
type phase uint8

const (
	awaitingACM phase = iota
	awaitingANM
	answered
)

// Call is a call at one node: a circuit on one side, or on both at a transit node.
type Call struct {
	// ID counts the machine's calls from 1.
	ID     uint64
	Role   Role
	Called q763.Number
	// User is for the machine's user.
	User any

	legs   [2]*circuit
	phases [2]phase
	peers  []pointcode.Code
	// iam is the one that was sent, and digits the SAMs after it, for a repeat attempt.
	iam      *Message
	digits   []*Message
	attempts int
	tried    *circuit
	// heard is set by the first backward message, which ends dual seizure and repeat attempts.
	heard bool
	ended bool
}

// Circuit returns the call's circuit on a side, if it has one.
func (c *Call) Circuit(s Side) (Circuit, bool) {
	if c.legs[s] == nil {
		return Circuit{}, false
	}
	return c.legs[s].Circuit, true
}

// Answered reports whether ANM or CON has passed.
func (c *Call) Answered() bool { return max(c.phases[Preceding], c.phases[Succeeding]) == answered }

// Ended reports whether the call has been released.
func (c *Call) Ended() bool { return c.ended }

// Proceeding returns the message which tells the caller that the call goes on: an early ACM, or CPG after one.
func (c *Call) Proceeding() *Message { return c.progress(0, eventProgress) }

// Alerting returns the message which tells the caller that the called party is alerted: ACM, or CPG after one.
func (c *Call) Alerting() *Message { return c.progress(subscriberFree, eventAlerting) }

func (c *Call) progress(status, event byte) *Message {
	if c.phases[Preceding] == awaitingACM {
		return backward(ACM, status)
	}
	return &Message{Type: CPG, Parameters: []Parameter{{EventInformation, []byte{event}}}}
}

// Answering returns the message which answers the call: ANM, or CON if no ACM has gone.
func (c *Call) Answering() *Message {
	if c.phases[Preceding] == awaitingACM {
		return backward(CON, subscriberFree)
	}
	return &Message{Type: ANM}
}

// Setup begins a call with an IAM, such as NewIAM makes. If the call finds no way out, the error is a Cause.
func (m *Machine) Setup(now time.Time, iam *Message) (*Call, error) {
	m.now = now
	called, ok := iam.Number(CalledNumber)
	if iam.Type != IAM || !ok {
		return nil, errors.New("a call begins with an IAM that has a called number")
	}
	if _, _, err := split(iam); err != nil {
		return nil, err
	}
	route := m.config.Route(called)
	if len(called.Digits) < route.Digits && len(route.Peers) > 0 {
		return nil, AddressIncomplete
	}
	call := &Call{Role: Originating, Called: called, peers: route.Peers, iam: iam.Clone()}
	if cause := m.attempt(call); cause != 0 {
		return nil, cause
	}
	m.admit(call)
	return call, nil
}

func (m *Machine) admit(call *Call) {
	m.lastID++
	m.calls++
	call.ID = m.lastID
}

// attempt seizes a circuit and sends the address, or returns why not.
func (m *Machine) attempt(call *Call) Cause {
	c, cause := m.hunt(call)
	if c == nil {
		return cause
	}
	m.enter(c, Outgoing)
	c.call, call.legs[Succeeding], call.tried = call, c, c
	call.attempts++
	m.sendSplit(c, call.iam)
	for _, sam := range call.digits {
		m.send(c.Circuit, sam)
	}
	m.start(c, t7, m.config.Timers.T7)
	return 0
}

// lost deals with a call that has lost a circuit: by a repeat attempt (§2.8.1) if it may, or else by release.
func (m *Machine) lost(call *Call, retry bool) {
	cause := TemporaryFailure
	if retry && !call.ended && !call.heard && call.iam != nil && call.legs[Succeeding] == nil && call.attempts < maxAttempts &&
		(call.Role == Originating || call.legs[Preceding] != nil) {
		if cause = m.attempt(call); cause == 0 {
			return
		}
	}
	m.end(call, withCause(REL, cause), nil)
}

// Send sends a message of a call, with an SGM if it needs one. A transit node's IAM chooses the outgoing circuit;
// if there is none the call is released, and the error is the Cause. The values must not change afterwards.
func (m *Machine) Send(now time.Time, call *Call, to Side, msg *Message) error {
	m.now = now
	if call.ended {
		return ErrReleased
	}
	if _, _, err := split(msg); err != nil {
		return err
	}
	if msg.Type == IAM && call.Role == Transit && to == Succeeding && call.iam == nil {
		call.iam = msg.Clone()
		if cause := m.attempt(call); cause != 0 {
			m.end(call, withCause(REL, cause), nil)
			return cause
		}
		return nil
	}
	c := call.legs[to]
	if c == nil {
		return fmt.Errorf("the call has no circuit on that side of this %v node", call.Role)
	}
	next, ok := call.phases[to].after(msg.Type, to == Preceding)
	if !ok {
		return fmt.Errorf("%v cannot go that way at this point of the call", msg.Type)
	}
	if msg.Type == SAM && call.phases[to] == awaitingACM {
		if len(call.digits) == q763.MaxDigits {
			return fmt.Errorf("the called number is over the limit of %d digits", q763.MaxDigits)
		}
		call.digits = append(call.digits, msg.Clone())
		m.start(c, t7, m.config.Timers.T7)
	}
	call.phases[to] = next
	m.sendSplit(c, msg)
	return nil
}

// after returns the phase that a message leads to, and whether the message belongs to a call at this point.
func (p phase) after(t Type, backward bool) (phase, bool) {
	switch t {
	case ACM:
		return awaitingANM, backward && p == awaitingACM
	case CON:
		return answered, backward && p == awaitingACM
	case ANM: // some networks answer without ACM
		return answered, backward && p != answered
	case CPG: // forward, it notifies of a hold or the like
		return p, backward || p != awaitingACM
	case SAM, FOT:
		return p, !backward
	case SUS, RES:
		return p, p == answered
	case INR, INF, FAR, FAA, FRJ, FAC, USR, CFN, APM, PRI:
		return p, true
	}
	return p, !t.Known()
}

// Release releases a call on all its sides. A Released event follows, unless the call had ended.
func (m *Machine) Release(now time.Time, call *Call, cause Cause) {
	m.now = now
	m.end(call, withCause(REL, cause), nil)
}

// end sends rel on the circuits that a call still has. With from, rel came from that side.
func (m *Machine) end(call *Call, rel *Message, from *Side) {
	if call.ended {
		return
	}
	call.ended, call.iam, call.digits = true, nil, nil
	m.calls--
	e := Event{Kind: Released, Call: call, Cause: rel.Cause()}
	if from != nil {
		e.From, e.Message, rel = *from, rel, rel.Clone()
		rel.Remove(AutomaticCongestionLevel) // §2.11: it is for the adjacent exchange only
		if rel.check() != nil || rel.Room() < 0 {
			rel = withCause(REL, e.Cause)
		}
	}
	for _, c := range call.legs {
		if c != nil {
			m.release(c, rel)
		}
	}
	m.events = append(m.events, e)
}

// release sends REL on one circuit, which leaves its call.
func (m *Machine) release(c *circuit, rel *Message) {
	m.enter(c, Releasing)
	c.release = rel
	m.send(c.Circuit, rel)
	m.start(c, t1, m.config.Timers.T1)
	m.start(c, t5, m.config.Timers.T5)
}

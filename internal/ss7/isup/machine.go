package isup

import (
	"bytes"
	"cmp"
	"fmt"
	"time"

	"github.com/chappe/chappe/internal/deadline"
	"github.com/chappe/chappe/internal/ss7/pointcode"
	"github.com/chappe/chappe/internal/ss7/q763"
)

// Config describes a node.
type Config struct {
	// PointCode settles dual seizure.
	PointCode pointcode.Code
	// Route is asked about every called number. If it is nil, all calls end here.
	Route  func(called q763.Number) Route
	Timers Timers
	// National allows UCIC, which the international network does not have.
	National bool
	// Elsewhere reports whether another machine of the same exchange has a circuit. It may be nil.
	Elsewhere func(Circuit) bool
}

// Timers are those of Q.764 Annex A. Zero stands for the default.
type Timers struct {
	T1  time.Duration // 15 s: REL is repeated
	T5  time.Duration // 5 min: REL gives way to RSC
	T6  time.Duration // 90 s: from a network's SUS to RES
	T7  time.Duration // 30 s: from the last address message to ACM
	T8  time.Duration // 15 s: from IAM to COT
	T9  time.Duration // 3 min: from ACM to ANM
	T27 time.Duration // 4 min: from a failed continuity check to the end of the recheck
	T34 time.Duration // 4 s: to SGM
	T35 time.Duration // 20 s: to the next digit
	// Repeat is T12, T14, T16, T18, T20 and T22: 15 s until a reset or a blocking message is sent again.
	Repeat time.Duration
	// Alert is T13, T15, T17, T19, T21 and T23: 5 min until maintenance is told, and between repeats from then on.
	Alert time.Duration
}

// OrDefaults returns t with its default for each timer that is zero.
func (t Timers) OrDefaults() Timers {
	const s = time.Second
	return Timers{
		T1: cmp.Or(t.T1, 15*s), T5: cmp.Or(t.T5, 300*s), T6: cmp.Or(t.T6, 90*s), T7: cmp.Or(t.T7, 30*s), T8: cmp.Or(t.T8, 15*s),
		T9: cmp.Or(t.T9, 180*s), T27: cmp.Or(t.T27, 240*s), T34: cmp.Or(t.T34, 4*s), T35: cmp.Or(t.T35, 20*s),
		Repeat: cmp.Or(t.Repeat, 15*s), Alert: cmp.Or(t.Alert, 300*s),
	}
}

// Packet is an MTP-TRANSFER request.
type Packet struct {
	To   pointcode.Code
	SLS  uint8
	Data []byte
}

// Kind names an event.
type Kind uint8

// The events.
const (
	// Received is a message of a call, with its SGM merged and its unrecognized parameters dealt with.
	// An IAM begins the call. At a transit node the user passes each one on with Send.
	Received Kind = iota + 1
	// Released ends a call, once, whoever released it. Message is the REL, if one came, and From is then its side.
	Released
	// Alarm tells maintenance of something that went wrong on a circuit.
	Alarm
)

// Event is something for the machine's user, who may keep and change its message.
type Event struct {
	Kind    Kind
	Call    *Call
	From    Side
	Message *Message
	Cause   Cause
	// Circuit and Text are those of an Alarm.
	Circuit Circuit
	Text    string
}

// Machine is the ISUP of one node. After each call of a method, its user takes
// events with Next until there are none, and then sends the Packets.
//
// All that it holds is bounded by the number of its circuits.
type Machine struct {
	config   Config
	now      time.Time
	circuits map[Circuit]*circuit
	trunks   map[pointcode.Code]*trunk
	calls    int
	lastID   uint64

	timers deadline.Queue[timer]
	// procedures has the start of each reset and blocking that awaits its acknowledgement.
	procedures map[procedure]time.Time

	events  []Event
	taken   int
	packets []Packet
}

// timer is a circuit's, or else a procedure's.
type timer struct {
	circuit *circuit
	name    timerName
	procedure
}

type timerName uint8

const (
	// A circuit runs at most one of these, in the slot tState.
	t1 timerName = iota
	t6
	t7
	t8
	t9
	t27
	t35

	tState
	t5
	t34
)

// New returns a machine without circuits.
func New(c Config) *Machine {
	c.Timers = c.Timers.OrDefaults()
	if c.Route == nil {
		c.Route = func(q763.Number) Route { return Route{Local: true} }
	}
	return &Machine{config: c, circuits: map[Circuit]*circuit{}, trunks: map[pointcode.Code]*trunk{}, procedures: map[procedure]time.Time{}}
}

// Next takes the oldest event.
func (m *Machine) Next() (Event, bool) {
	if m.taken == len(m.events) {
		clear(m.events)
		m.events, m.taken = m.events[:0], 0
		return Event{}, false
	}
	m.taken++
	return m.events[m.taken-1], true
}

// Packets takes what is to be sent, in order.
func (m *Machine) Packets() []Packet {
	packets := m.packets
	m.packets = nil
	return packets
}

// Calls returns the number of calls.
func (m *Machine) Calls() int { return m.calls }

// Receive is the MTP-TRANSFER indication. It keeps no reference to data.
func (m *Machine) Receive(now time.Time, from pointcode.Code, data []byte) {
	m.now = now
	msg := &Message{Parameters: make([]Parameter, 0, 8)}
	err := msg.Decode(bytes.Clone(data))
	id := Circuit{from, msg.CIC & MaxCIC}
	c := m.circuits[id]
	switch {
	case err != nil: // §2.9.5: a format error discards the message.
		m.alarm(id, "discarded: %v", err)
	case msg.Type == CQM:
		m.receiveQuery(id, msg)
	case msg.Type.group():
		m.receiveGroup(id, msg)
	case c == nil:
		m.unequipped(id, msg.Type)
	default:
		m.receive(c, msg)
		m.settle(c)
	}
}

// Deadline returns when Expire next has work.
func (m *Machine) Deadline() (time.Time, bool) { return m.timers.Next() }

// Expire runs the timers that are due.
func (m *Machine) Expire(now time.Time) {
	m.now = now
	for t, ok := m.timers.Pop(now); ok; t, ok = m.timers.Pop(now) {
		if t.circuit == nil {
			m.repeat(t.procedure)
			continue
		}
		if t.name == tState {
			t.name = t.circuit.running
		}
		m.expired(t.circuit, t.name)
	}
}

func (m *Machine) expired(c *circuit, name timerName) {
	switch name {
	case t1: // §2.9.6
		m.send(c.Circuit, c.release)
		m.start(c, t1, m.config.Timers.T1)
	case t5:
		m.alarm(c.Circuit, "no RLC within T5: the circuit is out of service until its reset is acknowledged")
		m.enter(c, Resetting)
		c.Remote = 0
		m.begin(procedure{Circuit: c.Circuit, message: RSC, count: 1}, m.now.Add(-m.config.Timers.Alert))
	case t6, t7:
		m.end(c.call, withCause(REL, TimerExpiry), nil)
	case t8:
		m.release(c, withCause(REL, TemporaryFailure))
	case t9:
		m.end(c.call, withCause(REL, NoAnswer), nil)
	case t27:
		m.resetOne(c)
	case t34: // §2.1.12: the call goes on without the second segment.
		m.reassembled(c)
	case t35:
		m.release(c, withCause(REL, AddressIncomplete))
	}
}

func (m *Machine) start(c *circuit, name timerName, d time.Duration) {
	if name < tState {
		c.running, name = name, tState
	}
	m.timers.Set(timer{circuit: c, name: name}, m.now.Add(d))
}

func (m *Machine) stop(c *circuit, name timerName) { m.timers.Stop(timer{circuit: c, name: name}) }

// send takes messages that are known to encode.
func (m *Machine) send(to Circuit, msg *Message) {
	out := *msg
	out.CIC = to.CIC
	data, err := out.Append(make([]byte, 0, MaxMessage-out.Room()+len(out.Opaque)))
	if err != nil {
		m.alarm(to, "not sent: %v", err)
		return
	}
	// Q.704 §2.2: one circuit keeps to one link, and so its messages keep their order.
	m.packets = append(m.packets, Packet{to.Peer, uint8(to.CIC & 0xf), data})
}

func (m *Machine) alarm(c Circuit, format string, args ...any) {
	m.events = append(m.events, Event{Kind: Alarm, Circuit: c, Text: fmt.Sprintf(format, args...)})
}

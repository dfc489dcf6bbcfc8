package apm

import (
	"bytes"
	"fmt"
	"slices"
	"time"

	"github.com/chappe/chappe/internal/deadline"
	"github.com/chappe/chappe/internal/ss7/isup"
)

// maxDeferred bounds the messages of a call that wait for End_APP_Info. One more lets the oldest go.
const maxDeferred = 16

// Event is an event of call control or, if Indication is set, an indication on Call, whose Kind is then 0.
//
// A message's indications come before it. APM and PRI give no Received. A call that is
// released while its IAM waits for End_APP_Info gives Released without that IAM.
type Event struct {
	isup.Event
	Indication *Indication
}

// Node is ISUP with application transport: the SACF of clause 8 and the application process
// of clause 7. It passes on the messages of transit calls by itself.
//
// After each call of a method, its user takes events with Next until there are none, and then sends the Packets.
type Node struct {
	*isup.Machine
	profile *Profile
	calls   map[*isup.Call]*association
	timers  deadline.Queue[*association]
	events  []Event
}

// association is what a node adds to a call.
type association struct {
	call     *isup.Call
	ase      *ASE
	deferred []deferred
}

type deferred struct {
	event   isup.Event
	arrival *arrival
}

// NewNode returns a node without circuits.
func NewNode(c isup.Config, p Profile) *Node {
	return &Node{Machine: isup.New(c), profile: &p, calls: map[*isup.Call]*association{}}
}

// Next takes the oldest event.
func (n *Node) Next(now time.Time) (Event, bool) {
	for len(n.events) == 0 {
		e, ok := n.Machine.Next()
		switch {
		case !ok:
			return Event{}, false
		case e.Kind == isup.Received:
			n.received(now, e)
		case e.Kind == isup.Released:
			n.released(e)
		default:
			n.events = append(n.events, Event{Event: e})
		}
	}
	e := n.events[0]
	n.events[0], n.events = Event{}, n.events[1:]
	return e, true
}

// Deadline returns when Expire next has work.
func (n *Node) Deadline() (time.Time, bool) {
	at, ok := n.Machine.Deadline()
	if own, running := n.timers.Next(); running && (!ok || own.Before(at)) {
		return own, true
	}
	return at, ok
}

// Expire runs the timers that are due.
func (n *Node) Expire(now time.Time) {
	for a, ok := n.timers.Pop(now); ok; a, ok = n.timers.Pop(now) {
		a.ase.Expire(now)
		n.act(now, a)
	}
	n.Machine.Expire(now)
}

// Setup begins a call with an IAM, in which the data begins. If the call finds no way out, the error is an isup.Cause.
func (n *Node) Setup(now time.Time, iam *isup.Message, data ...Data) (*isup.Call, error) {
	a := &association{ase: NewASE(n.profile, false)}
	err := a.ase.Check(Succeeding, data)
	if err == nil {
		a.call, err = n.Machine.Setup(now, a.carry(Succeeding, iam, data))
	}
	if err != nil {
		return nil, err
	}
	n.calls[a.call] = a
	n.act(now, a)
	return a.call, nil
}

// Send sends a message of a call, in which the data begins. Without a message the data goes in APM messages.
func (n *Node) Send(now time.Time, call *isup.Call, to Side, m *isup.Message, data ...Data) error {
	a := n.calls[call]
	if a == nil || call.Ended() {
		return isup.ErrReleased
	}
	if _, ok := call.Circuit(to); !ok {
		return fmt.Errorf("the call has no circuit on that side of this %v node", call.Role)
	}
	if err := a.ase.Check(to, data); err != nil {
		return err
	}
	switch {
	case m == nil:
		a.ase.Send(to, data...)
	case len(data) > 0 && carrierOf(m) == InAPM:
		return fmt.Errorf("application data cannot begin in %v", m.Type)
	default:
		if err := n.Machine.Send(now, call, to, a.carry(to, m, data)); err != nil {
			a.ase.Take() // the other segments must not go without the first
			return err
		}
	}
	n.act(now, a)
	return nil
}

// ReleaseWith is Release after any data, which goes to one side and begins in a PRI. After an error the call goes on.
func (n *Node) ReleaseWith(now time.Time, call *isup.Call, cause isup.Cause, to Side, data ...Data) error {
	if len(data) > 0 {
		if err := n.Send(now, call, to, &isup.Message{Type: isup.PRI}, data...); err != nil {
			return err
		}
	}
	n.Release(now, call, cause)
	return nil
}

func (a *association) carry(to Side, m *isup.Message, data []Data) *isup.Message {
	if len(data) > 0 {
		m = m.Clone()
		load(m, append(m.All(isup.ApplicationTransport), a.ase.Carry(to, carrierOf(m), roomIn(m), data...)...))
	}
	return m
}

func (n *Node) received(now time.Time, e isup.Event) {
	m, transit := e.Message, e.Call.Role == isup.Transit
	a := n.calls[e.Call]
	if a == nil {
		a = &association{call: e.Call, ase: NewASE(n.profile, transit)}
		n.calls[e.Call] = a
	}
	message := &arrival{from: e.From, in: carrierOf(m)}
	var values [][]byte
	if m.Type.Known() {
		values = m.All(isup.ApplicationTransport)
	}
	onward := a.ase.receive(now, message, values)
	if transit && (m.Type != isup.IAM || a.ase.out.Release == 0) {
		n.passOn(now, e, onward, !slices.EqualFunc(values, onward, bytes.Equal))
	}
	if !onlyCarries(m) {
		a.deferred = append(a.deferred, deferred{e, message})
	}
	n.act(now, a)
}

// passOn does not wait for End_APP_Info, since that would use up the timers of the nodes beyond.
func (n *Node) passOn(now time.Time, e isup.Event, values [][]byte, changed bool) {
	m := e.Message
	if changed {
		if len(values) == 0 && onlyCarries(m) && bare(m) {
			return
		}
		m = m.Clone()
		load(m, values)
	}
	if err := n.Machine.Send(now, e.Call, e.From.Other(), m); err != nil && !e.Call.Ended() {
		circuit, _ := e.Call.Circuit(e.From)
		n.events = append(n.events, Event{Event: isup.Event{Kind: isup.Alarm, Circuit: circuit, Text: "not passed on: " + err.Error()}})
		// Only a message that leaves the call's state alone can be done without.
		if in := carrierOf(m); m.Type == isup.ACM || in == InIAM || in == InOutcome {
			n.Release(now, e.Call, isup.ProtocolError)
		}
	}
}

// act does what the ASE wants done, and gives out the messages that wait no more (§7.2.3.2.2).
func (n *Node) act(now time.Time, a *association) {
	out := a.ase.Take()
	for _, t := range out.Transfers {
		m := &isup.Message{Type: isup.APM}
		load(m, t.Values)
		_ = n.Machine.Send(now, a.call, t.To, m) // it fits, so only the end of the call can stop it
	}
	n.indicate(a, out.Indications)
	if out.Release != 0 {
		n.Release(now, a.call, isup.Cause(out.Release))
	}
	for !a.call.Ended() && len(a.deferred) > 0 && (a.deferred[0].arrival.open == 0 || len(a.deferred) > maxDeferred) {
		n.events = append(n.events, Event{Event: a.deferred[0].event})
		a.deferred = slices.Delete(a.deferred, 0, 1)
	}
	if at, ok := a.ase.Deadline(); ok {
		n.timers.Set(a, at)
	} else {
		n.timers.Stop(a)
	}
}

func (n *Node) indicate(a *association, all []Indication) {
	for i := range all {
		n.events = append(n.events, Event{isup.Event{Call: a.call, From: all[i].From}, &all[i]})
	}
}

func (n *Node) released(e isup.Event) {
	if a := n.calls[e.Call]; a != nil {
		delete(n.calls, e.Call)
		n.timers.Stop(a)
		a.ase.Close()
		n.indicate(a, a.ase.Take().Indications)
		// An answer that has come is still told, since it starts the charging.
		if len(a.deferred) > 0 && a.deferred[0].arrival.in != InIAM {
			for _, d := range a.deferred {
				n.events = append(n.events, Event{Event: d.event})
			}
		}
	}
	n.events = append(n.events, Event{Event: e})
}

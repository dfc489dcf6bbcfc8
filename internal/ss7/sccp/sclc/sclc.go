// Package sclc is SCCP connectionless control (Q.714 §4): classes 0 and 1 and
// message return, with the hop counter and segmentation of the later editions.
package sclc

import (
	"time"

	"github.com/chappe/chappe/internal/deadline"
	"github.com/chappe/chappe/internal/ss7/pointcode"
	"github.com/chappe/chappe/internal/ss7/sccp"
	"github.com/chappe/chappe/internal/ss7/sccp/scrc"
)

// Config is what a Machine is built from.
type Config struct {
	Router *scrc.Router
	// Format says which messages a point takes. Nil means Auto for all.
	Format func(pointcode.Code) Format
	// Restriction is the least importance that a congested point still gets. Nil means 0.
	Restriction func(pointcode.Code) uint8
	// Hops starts the hop counter.
	Hops uint8
	// Reassembly is T(reassembly).
	Reassembly      time.Duration
	MaxReassemblies int
	// FirstReference starts the segmentation references. Machines of one point need different ones.
	FirstReference sccp.Reference
}

// Kind says what an Action asks for.
type Kind uint8

// The kinds of action.
const (
	// Transfer sends Message to the point PC.
	Transfer Kind = iota + 1
	// Deliver is N-UNITDATA for the subsystem Message.Called.SSN, from the point PC.
	Deliver
	// Notice is N-NOTICE for the subsystem Message.Calling.SSN, from the point
	// PC. Message has the addresses that the user sent with.
	Notice
	// Prohibited tells management that the point PC sent to the prohibited subsystem Message.Called.SSN.
	Prohibited
	// Failure reports that Message could not go on for Cause, whether or not it is returned.
	Failure
)

// Action is one result of an event.
type Action struct {
	Kind    Kind
	SLS     uint8
	Cause   sccp.ReturnCause
	PC      pointcode.Code
	Message sccp.Message
}

// Machine is the connectionless control of one point. The actions that a method
// returns hold until the next call, and their data may point into its argument's.
type Machine struct {
	config    Config
	actions   []Action
	reference sccp.Reference
	partial   map[partialKey]*partial
	timers    deadline.Queue[partialKey]
}

// New returns a machine with nothing in progress.
func New(c Config) *Machine {
	if c.Format == nil {
		c.Format = func(pointcode.Code) Format { return Auto }
	}
	if c.Restriction == nil {
		c.Restriction = func(pointcode.Code) uint8 { return 0 }
	}
	return &Machine{config: c, reference: c.FirstReference, partial: map[partialKey]*partial{}}
}

// source is where a message came from, and so where it is returned to.
type source struct {
	pc    pointcode.Code
	sls   uint8
	local bool
}

// Request is an N-UNITDATA request.
type Request struct {
	Called, Calling sccp.Address
	Data            []byte
	InSequence      bool
	ReturnOnError   bool
	SLS             uint8
	HasImportance   bool
	Importance      uint8
	// Origin, if HasOrigin is set, takes an answer whose global title no rule translates.
	HasOrigin bool
	Origin    pointcode.Code
}

// Send handles a local user's request (Q.714 §4.1).
func (c *Machine) Send(r *Request) []Action {
	c.actions = c.actions[:0]
	router := c.config.Router
	from := source{router.PC, r.SLS, true}
	m := sccp.Message{
		Type: sccp.UDT, ReturnOnError: r.ReturnOnError, Called: r.Called, Calling: r.Calling, Data: r.Data,
		HasImportance: r.HasImportance, Importance: r.Importance,
	}
	if r.InSequence {
		m.Class = 1
	}
	if len(m.Data) == 0 || len(m.Data) > sccp.MaxLongData {
		c.fail(from, &m, sccp.ReturnLocalProcessingError)
		return c.actions
	}
	route := router.Route(scrc.Query{Called: r.Called, Calling: r.Calling, SLS: r.SLS, HasOrigin: r.HasOrigin, Origin: r.Origin})
	switch {
	case route.Failed:
		c.fail(from, &m, route.Cause)
	case route.Local:
		c.deliver(from, &m, &route.Called)
	default:
		c.forward(from, &m, &route)
	}
	return c.actions
}

// Receive handles a connectionless message from MTP (Q.714 §2.3.1).
func (c *Machine) Receive(now time.Time, opc pointcode.Code, sls uint8, m *sccp.Message) []Action {
	c.actions = c.actions[:0]
	from := source{pc: opc, sls: sls}
	route := c.config.Router.Route(scrc.Query{Called: m.Called, Calling: m.Calling, SLS: sls, FromMTP: true})
	switch {
	case route.Failed:
		if route.Local && route.Cause == sccp.ReturnSubsystemFailure {
			c.emit(Prohibited, opc, sls, m).Message.Called = route.Called
		}
		c.fail(from, m, route.Cause)
	case !route.Local && looping(opc, m, &route):
		c.fail(from, m, sccp.ReturnHopCounterViolation)
	case !route.Local:
		c.forward(from, m, &route)
	case m.Type.Service():
		c.notify(from, m, &route.Called)
	case segmented(m):
		c.reassemble(now, from, m, &route.Called)
	default:
		c.deliver(from, m, &route.Called)
	}
	return c.actions
}

// looping applies the hop counter. A UDT has none, but one that would go back
// to its sender with the same title can only come round again.
func looping(opc pointcode.Code, m *sccp.Message, route *scrc.Result) bool {
	if m.Type == sccp.UDT || m.Type == sccp.UDTS {
		return route.DPC == opc && !route.Called.RouteOnSSN && route.Called.GT == m.Called.GT
	}
	return m.HopCounter <= 1
}

func (c *Machine) emit(kind Kind, pc pointcode.Code, sls uint8, m *sccp.Message) *Action {
	c.actions = append(c.actions, Action{Kind: kind, PC: pc, SLS: sls, Message: *m})
	return &c.actions[len(c.actions)-1]
}

// complete gives a calling address the point code that only the routing label held.
func complete(calling *sccp.Address, opc pointcode.Code) {
	if !calling.HasPC && (calling.RouteOnSSN || !calling.HasGT()) {
		calling.HasPC, calling.PC, calling.RouteOnSSN = true, opc, true
	}
}

func (c *Machine) deliver(from source, m *sccp.Message, called *sccp.Address) {
	out := &c.emit(Deliver, from.pc, from.sls, m).Message
	out.Called = *called
	complete(&out.Calling, from.pc)
}

// notify hands a returned message to the user that sent it (Q.714 §4.2).
func (c *Machine) notify(from source, m *sccp.Message, called *sccp.Address) {
	if segmented(m) && !m.Segmentation.First {
		return // one notice for each request
	}
	a := c.emit(Notice, from.pc, from.sls, m)
	a.Cause, a.Message.Called, a.Message.Calling = sccp.ReturnCause(m.Cause), m.Calling, *called
}

// forward sends a message to another point, for a local user or as a relay.
func (c *Machine) forward(from source, m *sccp.Message, route *scrc.Result) {
	if importance(m) < c.config.Restriction(route.DPC) {
		c.fail(from, m, sccp.ReturnNetworkCongestion)
		return
	}
	out := *m
	out.Called = route.Called
	// Past a translation, the routing label no longer names the sender.
	if !from.local || !out.Called.RouteOnSSN {
		complete(&out.Calling, from.pc)
	}
	if out.HopCounter > 0 {
		out.HopCounter--
	}
	if cause, ok := c.transfer(route.DPC, from.sls, &out); !ok {
		c.fail(from, m, cause)
	}
}

// importance returns a message's own importance, or the default of its type.
func importance(m *sccp.Message) uint8 {
	switch {
	case m.HasImportance:
		return m.Importance
	case m.Type.Service():
		return 3
	default:
		return 4
	}
}

// fail is the message return procedure (Q.714 §4.2).
func (c *Machine) fail(from source, m *sccp.Message, cause sccp.ReturnCause) {
	c.emit(Failure, from.pc, from.sls, m).Cause = cause
	if !m.ReturnOnError || m.Type.Service() || segmented(m) && !m.Segmentation.First {
		return
	}
	router := c.config.Router
	if from.local {
		c.emit(Notice, router.PC, from.sls, m).Cause = cause
		return
	}
	back := *m
	back.Type, back.Cause = m.Type+1, uint8(cause) // each service type follows its unitdata type
	back.Class, back.ReturnOnError, back.HopCounter = 0, false, 0
	back.Called, back.Calling = m.Calling, m.Called
	if back.Called.RouteOnSSN && !back.Called.HasPC {
		_, _ = c.transfer(from.pc, from.sls, &back) // a return that fails is dropped
		return
	}
	route := router.Route(scrc.Query{Called: back.Called, Calling: back.Calling, SLS: from.sls, HasOrigin: true, Origin: from.pc})
	switch {
	case route.Failed:
	case route.Local:
		c.notify(source{pc: router.PC, sls: from.sls}, &back, &route.Called)
	default:
		back.Called = route.Called
		_, _ = c.transfer(route.DPC, from.sls, &back) // a return that fails is dropped
	}
}

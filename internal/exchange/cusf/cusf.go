// Package cusf is the call-unrelated service function of a simulated switch
// (Q.1238.7). It speaks Q.932 to terminals and TCAP to any SCF. It does no I/O
// and reads no clock: messages and the time go in, and Drain returns what came of them.
package cusf

import (
	"fmt"
	"slices"
	"time"

	"github.com/chappe/chappe/internal/deadline"
	"github.com/chappe/chappe/internal/exchange/journal"
	"github.com/chappe/chappe/internal/ss7/inap"
	"github.com/chappe/chappe/internal/ss7/sccp"
	"github.com/chappe/chappe/internal/ss7/tcap"
	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
)

// Latest is the dialect that has all of the Recommendation.
const Latest = inapv1.Dialect_DIALECT_ITU_CS3

// Config is what an operator sets.
type Config struct {
	// Dialect and DPSpecific choose the context of the dialogues that the CUSF opens.
	Dialect    inapv1.Dialect
	DPSpecific bool
	Tcusf      time.Duration
	Triggers   []Trigger
	// Services are the operations that supplementary services in the switch serve (§4.1, case 3).
	Services []tcap.Code
	// Embedded relays components whole, as EMBEDDED PDV (§11.9).
	Embedded bool
	// Bounds are those that the SCF's parameters must keep (§13.2).
	Bounds inap.Bounds
	// Describe puts a terminal's component in words, the chief ones first. It may be nil, or return nothing.
	Describe func(tcap.Component) []string
}

// Switch is what the CUSF needs of the switch around it.
type Switch struct {
	// Line finds the ISDN line with a number, however that is written.
	Line func(*inapv1.Number) (Line, bool)
	// Transaction returns an unused transaction id.
	Transaction func() tcap.TransactionID
}

// Line is an ISDN access.
type Line struct {
	// Number comes after a plus, unless it is a short code.
	Number string
	// Identity is its calling party number, or nil.
	Identity *inapv1.Number
	// Location, unless nil, goes in the DP-specific reports.
	Location *inapv1.Number
	Group    string
	// Barred lines may not open associations.
	Barred bool
	// Unreachable ones take none.
	Unreachable bool
}

// Peer is where an SCF's message came from.
type Peer struct {
	PointCode uint32
	Address   sccp.Address
	// Subsystem is the one that it called.
	Subsystem uint8
}

// The labels of Internal events.
const (
	TcusfExpires   = "Tcusf expires"
	MonitorExpires = "monitoring expires"
)

// Event is something that the CUSF saw or did.
type Event struct {
	Kind    journal.Kind
	Line    string
	Label   string
	Details []string
	// Data is the Q.932 message of FromLine and ToLine, or the TCAP message of Transfer.
	Data []byte
	// To is nil for the switch's usual SCF.
	To          *Peer
	Transaction tcap.TransactionID
}

// These bound what terminals and control points can make the CUSF hold.
const (
	maxLegs     = 1024 // and dialogues
	maxRequests = 32   // of each kind, in one association
)

// CUSF is the function with all its associations.
type CUSF struct {
	config Config
	host   Switch
	now    time.Time

	legs          []*leg
	dialogues     []*dialogue
	lastReference uint16
	timers        deadline.Queue[*timer]
	events        []Event
}

// timer is a part of what it times.
type timer struct{ expire func() }

func (c *CUSF) start(t *timer, d time.Duration, expire func()) {
	t.expire = expire
	c.timers.Set(t, c.now.Add(d))
}

// New returns a CUSF without associations.
func New(c Config, host Switch) *CUSF { return &CUSF{config: c, host: host} }

// Tick runs the timers that are due.
func (c *CUSF) Tick(now time.Time) {
	c.now = now
	for t, ok := c.timers.Pop(now); ok; t, ok = c.timers.Pop(now) {
		t.expire()
		c.flush()
	}
}

// Next returns when Tick next has something to do.
func (c *CUSF) Next() (time.Time, bool) { return c.timers.Next() }

// Dialogues returns the number of open dialogues.
func (c *CUSF) Dialogues() int { return len(c.dialogues) }

// Legs returns the number of call references that are in use or set aside.
func (c *CUSF) Legs() int { return len(c.legs) }

// Waiting reports whether the next move in some association is the SCF's.
func (c *CUSF) Waiting() bool {
	return slices.ContainsFunc(c.dialogues, func(d *dialogue) bool { return d.state == waitingForInstructions })
}

// Drain returns the events since the last call, in order.
func (c *CUSF) Drain() []Event {
	events := c.events
	c.events = nil
	return events
}

func (c *CUSF) emit(e Event) { c.events = append(c.events, e) }

func (c *CUSF) fault(err error) {
	if err != nil {
		c.emit(Event{Kind: journal.Fault, Label: "fault", Details: []string{err.Error()}})
	}
}

func (c *CUSF) faultf(format string, args ...any) { c.fault(fmt.Errorf(format, args...)) }

func without[T comparable](list []T, item T) []T {
	return slices.DeleteFunc(list, func(other T) bool { return other == item })
}

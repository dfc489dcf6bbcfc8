// Package exchange is a simulated telephone switch with a service switching
// function (SSF) and a specialized resource (SRF). It does no I/O and reads no
// clock: line events, messages and the time go in, and Drain returns what came of them.
package exchange

import (
	"cmp"
	"slices"
	"time"

	"github.com/chappe/chappe/internal/deadline"
	"github.com/chappe/chappe/internal/exchange/cusf"
	"github.com/chappe/chappe/internal/exchange/journal"
	"github.com/chappe/chappe/internal/ss7/m3ua"
	"github.com/chappe/chappe/internal/ss7/sccp"
)

// Config describes one switch.
type Config struct {
	// Name tells the switches of a Network apart.
	Name     string
	Lines    []Line
	Triggers []Trigger
	// CountryCode makes national numbers international.
	CountryCode   string
	Announcements []Announcement
	Scripts       map[int32][]ScriptStep

	Signalling Signalling
	Dialect    Dialect
	// DPSpecific chooses the operations that are named for their detection points.
	DPSpecific bool
	// Tssf is how long a call waits for instructions.
	Tssf             time.Duration
	FirstTransaction uint32

	CUSF     cusf.Config
	Trunking Trunking
}

// Kind says whom an Event concerns.
type Kind = journal.Kind

// The kinds of Event, which package journal describes.
const (
	FromLine = journal.FromLine
	ToLine   = journal.ToLine
	FromSCF  = journal.FromSCF
	ToSCF    = journal.ToSCF
	Internal = journal.Internal
	Refusal  = journal.Refusal
	Fault    = journal.Fault
	Transfer = journal.Transfer
	ToTrunk  = journal.ToTrunk
)

// Event is something that the switch saw or did.
type Event struct {
	At   time.Time
	Kind Kind
	// Switch is the name of the one where it happens.
	Switch, Peer string
	// Node names the part that acts, if it has dialogues of its own, as an assisting SRF has.
	Node string
	// Line is the phone's number, for FromLine and ToLine.
	Line string
	// Label is one of this package's constants, or the name of an operation.
	Label string
	// Details are each a name and a value, and perhaps an explanation in brackets.
	Details []string
	// Text is the words of an announcement or a display.
	Text string
	// Digits are the variable parts of an announcement that are read digit by digit.
	Digits string
	// Data is the user-to-service information that a line receives, or the application data that is delivered.
	Data []byte
	// Message is that of Transfer and ToTrunk.
	Message m3ua.Transfer
	// DSS1 is a Q.932 message on the line.
	DSS1 []byte
}

// These bound what a control point can make the switch hold.
const (
	maxDialogues    = 1024
	maxAssociations = 1024
	maxLegs         = 32
	maxRequests     = 64 // of each kind, in one association or resource
	maxHops         = 16 // half calls in a row
)

// Exchange is one switch.
type Exchange struct {
	config Config
	now    time.Time

	lines        []*line
	triggers     []Trigger
	gaps         []*gap
	associations []*association
	lastCSA      uint32
	talking      map[[2]*line]bool
	srfFaults    srfFaults
	mishaps      []mishap

	dialogues       []*dialogue
	nextTransaction uint32
	partials        map[partialKey]*partial
	lastReference   sccp.Reference

	network *Network
	trunks  trunks

	cusf      *cusf.CUSF
	cusfTimer timer

	timers      deadline.Queue[*timer]
	indications []indication
	events      []Event
}

// timer is a part of what it times.
type timer struct{ expire func() }

func (x *Exchange) start(t *timer, d time.Duration, expire func()) {
	t.expire = expire
	x.timers.Set(t, x.now.Add(d))
}

// New returns a switch whose lines are idle.
func New(c Config) *Exchange {
	c.CountryCode = cmp.Or(c.CountryCode, "44")
	x := &Exchange{
		config: c, triggers: slices.Clone(c.Triggers), nextTransaction: c.FirstTransaction,
		partials: map[partialKey]*partial{},
	}
	for _, l := range c.Lines {
		x.lines = append(x.lines, &line{Line: l})
	}
	x.cusf = x.newCUSF()
	x.equipTrunks()
	return x
}

// Tick runs the timers that are due.
func (x *Exchange) Tick(now time.Time) {
	x.now = now
	for t, ok := x.timers.Pop(now); ok; t, ok = x.timers.Pop(now) {
		t.expire()
		x.finish()
	}
}

// finish runs what one input has set going, and sends the messages that it gave rise to.
func (x *Exchange) finish() {
	for again := true; again; again = len(x.indications) > 0 || x.drainTrunks() {
		x.deliverIndications()
		for _, a := range slices.Clone(x.associations) {
			for _, s := range slices.Clone(a.segments) {
				x.progress(s)
			}
		}
		if len(x.indications) == 0 {
			for _, d := range slices.Clone(x.dialogues) {
				x.flush(d)
			}
		}
	}
	x.associations = slices.DeleteFunc(x.associations, func(a *association) bool { return len(a.segments) == 0 && a.dialogue == nil })
	x.joinSpeech()
	x.drainCUSF()
}

// Next returns when Tick next has something to do.
func (x *Exchange) Next() (time.Time, bool) { return x.timers.Next() }

// Dialogues returns the number of open dialogues.
func (x *Exchange) Dialogues() int { return len(x.dialogues) + x.cusf.Dialogues() }

// Calls returns the number of half calls.
func (x *Exchange) Calls() int { return len(x.associations) }

// Waiting reports whether the next move in some call is the control point's.
func (x *Exchange) Waiting() bool {
	for _, a := range x.associations {
		for _, s := range a.segments {
			if s.resource == nil && s.waiting || s.resource != nil && s.waiting && len(s.resource.jobs) == 0 {
				return true
			}
		}
	}
	return x.cusf.Waiting()
}

// Drain returns the events since the last call, in order.
func (x *Exchange) Drain() []Event {
	events := x.events
	x.events = nil
	return events
}

func (x *Exchange) emit(e Event) {
	if e.At, e.Switch = x.now, x.config.Name; x.network != nil {
		x.network.events = append(x.network.events, e)
		return
	}
	x.events = append(x.events, e)
}

func (x *Exchange) fault(err error) {
	if err != nil {
		x.emit(Event{Kind: Fault, Label: "fault", Details: []string{err.Error()}})
	}
}

func without[T comparable](list []T, item T) []T {
	return slices.DeleteFunc(list, func(other T) bool { return other == item })
}

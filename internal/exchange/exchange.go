// Package exchange is a simulated telephone switch with a service switching
// function (SSF). It does no I/O and reads no clock: line events, messages and
// the time go in, and Drain returns what came of them.
package exchange

import (
	"fmt"
	"time"

	"github.com/chappe/chappe/internal/deadline"
	"github.com/chappe/chappe/internal/ss7/m3ua"
)

// Config describes one switch.
type Config struct {
	// Lines are the numbers of its phones, each after a plus.
	Lines      []string
	Triggers   []Trigger
	Signalling Signalling
	Dialect    Dialect
	// Tssf is how long a call waits for instructions.
	Tssf             time.Duration
	FirstTransaction uint32
}

// Kind says whom an Event concerns.
type Kind uint8

// The kinds of Event.
const (
	FromLine Kind = iota + 1
	ToLine
	FromSCF
	ToSCF
	// Internal happens inside the switch.
	Internal
	// Fault says in its Details what the peer did wrong, or what the switch cannot do.
	Fault
	// Transfer asks the caller to send Message.
	Transfer
)

// Event is something that the switch saw or did.
type Event struct {
	At   time.Time
	Kind Kind
	// Line is the phone's number, for FromLine and ToLine.
	Line string
	// Label is one of this package's constants, or the name of an operation.
	Label string
	// Details are each a name and a value, and perhaps an explanation in brackets.
	Details []string
	Message m3ua.Transfer
}

// Exchange is one switch. A line has one call at a time, which bounds its tables.
type Exchange struct {
	config Config
	now    time.Time

	lines           map[string]*line
	dialogues       map[uint32]*dialogue
	nextTransaction uint32
	timers          deadline.Queue[timer]
	indications     []indication
	events          []Event
}

// timer has exactly one field set.
type timer struct {
	noAnswer *bcsm
	tssf     *segment
}

// New returns a switch whose lines are idle.
func New(c Config) *Exchange {
	x := &Exchange{config: c, lines: map[string]*line{}, dialogues: map[uint32]*dialogue{}, nextTransaction: c.FirstTransaction}
	for _, number := range c.Lines {
		x.lines[number] = &line{number: number}
	}
	return x
}

// Tick runs the timers that are due.
func (x *Exchange) Tick(now time.Time) {
	x.now = now
	for t, ok := x.timers.Pop(now); ok; t, ok = x.timers.Pop(now) {
		if t.tssf != nil {
			x.emit(Event{Kind: Internal, Label: TssfExpires})
			x.releaseSegment(t.tssf, RecoveryOnTimerExpiry)
		} else {
			t.noAnswer.cause = NoAnswer
			x.stimulate(t.noAnswer, unanswered)
		}
		x.deliverIndications()
	}
}

// Next returns when Tick next has something to do.
func (x *Exchange) Next() (time.Time, bool) { return x.timers.Next() }

// Dialogues returns the number of open dialogues.
func (x *Exchange) Dialogues() int { return len(x.dialogues) }

// Drain returns the events since the last call, in order.
func (x *Exchange) Drain() []Event {
	events := x.events
	x.events = nil
	return events
}

func (x *Exchange) emit(e Event) {
	e.At = x.now
	x.events = append(x.events, e)
}

func (x *Exchange) fault(err error) {
	x.emit(Event{Kind: Fault, Label: "fault", Details: []string{err.Error()}})
}

// Cause is a cause value of Q.850.
type Cause uint8

// The causes that the switch gives itself.
const (
	NoRouteToDestination  Cause = 3
	NormalClearing        Cause = 16
	UserBusy              Cause = 17
	NoAnswer              Cause = 19
	CallRejected          Cause = 21
	NormalUnspecified     Cause = 31
	TemporaryFailure      Cause = 41
	RecoveryOnTimerExpiry Cause = 102
)

var causeNames = map[Cause]string{
	1: "unallocated number", NoRouteToDestination: "no route", NormalClearing: "normal clearing", UserBusy: "user busy",
	NoAnswer: "no answer", 20: "subscriber absent", CallRejected: "call rejected", 28: "invalid number format",
	NormalUnspecified: "normal, unspecified", TemporaryFailure: "temporary failure", 42: "congestion",
	RecoveryOnTimerExpiry: "timer expired",
}

func (c Cause) String() string {
	if name, ok := causeNames[c]; ok {
		return fmt.Sprintf("%d (%s)", uint8(c), name)
	}
	return fmt.Sprint(uint8(c))
}

// stimulus is what a release with this cause means to a call that is not yet answered.
func (c Cause) stimulus() stimulus {
	switch c {
	case UserBusy, CallRejected:
		return busy
	case NoAnswer:
		return unanswered
	}
	return farCleared
}

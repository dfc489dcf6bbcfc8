package scenario

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"google.golang.org/grpc"

	"github.com/chappe/chappe/internal/clock"
	"github.com/chappe/chappe/internal/exchange"
	"github.com/chappe/chappe/internal/terminal"
)

// maxEvents bounds the journal against a peer that never stops.
const maxEvents = 100_000

// Bench is what scenarios run on.
type Bench struct {
	// Name heads the control point's column.
	Name string
	Link *Link
	// Signalling addresses the switch and the control point.
	Signalling    exchange.Signalling
	Announcements []exchange.Announcement
	// Admin, unless nil, reaches the admin API of a control point that is a Chappe.
	Admin *grpc.ClientConn
	// Clock is the switch's time.
	Clock *clock.Clock
	// SharedClock says that the control point reads Clock too, so time can be skipped during a dialogue.
	SharedClock bool
	// Stage, unless nil, is the control point in this process.
	Stage Stage
	// Others are the scenario's control points that have names. They share Clock and Stage, and their links come from Link.Beside.
	Others map[string]*Bench
}

// Stage is a control point that the bench can look into.
type Stage interface {
	// Next returns when it next has work. While it is at work, that is now.
	Next() (time.Time, bool)
	// Switch stops or starts one of its services.
	Switch(ctx context.Context, service string, on bool) error
	// Crossings returns what has passed between its networks since the last call.
	Crossings() []Crossing
	// Connect heals or cuts the link between two control points.
	Connect(ctx context.Context, a, b string, whole bool) error
}

type run struct {
	*Scenario
	bench *Bench
	x     *exchange.Network
	start time.Time

	terminals map[string]*terminal.Terminal // by line

	journal []*exchange.Event
	notes   map[int]string // by the event that they follow
	matched map[int]bool
	latest  int // the event of the last step
	since   int // the event after the last action; expectations look no further back
	held    int

	// stirred says that something has happened since all was last found at rest.
	stirred bool
	// after, unless nil, is called after each step. An error ends the run.
	after func(step int) error
	// show, unless nil, gets each event as it comes.
	show func(*exchange.Event)
}

func (b *Bench) newRun(s *Scenario) *run {
	var configs []exchange.Config
	for i, sw := range s.Switches {
		c := s.switchConfig(i, b.point(sw.ControlPoint).Announcements)
		c.Signalling, c.Trunking = b.signalling(s, i), s.trunking(i, b.Signalling.PointCode)
		c.FirstTransaction = rand.Uint32() // a control point may still hold a dialogue of an earlier run
		configs = append(configs, c)
	}
	if b.Stage != nil {
		b.Stage.Crossings() // those of an earlier run
	}
	if b.SharedClock {
		b.Clock.Skip(s.Start.after(b.Clock.Now()).Sub(b.Clock.Now()))
	}
	return &run{
		Scenario: s, bench: b, x: exchange.NewNetwork(configs...), start: b.Clock.Now(),
		notes: map[int]string{}, matched: map[int]bool{}, latest: -1, stirred: true,
		terminals: map[string]*terminal.Terminal{},
	}
}

// Run plays s to its end, or to the first step that fails.
func (b *Bench) Run(ctx context.Context, s *Scenario) *Result {
	r := b.newRun(s)
	return r.result(r.play(ctx))
}

func (r *run) play(ctx context.Context) error {
	if r.skipsRecords() && !slices.ContainsFunc(r.Steps, func(s *Step) bool { return s.check != nil }) {
		return errors.New("it expects only records, which only chappe demo checks: add a step that expects something")
	}
	if err := r.steps(ctx); err != nil {
		return err
	}
	closed, err := r.eventually(ctx, func() bool { return r.x.Dialogues() == 0 })
	if err == nil && closed {
		err = r.rest(ctx)
	}
	switch unexpected := r.unexpected(); {
	case err != nil:
		return fmt.Errorf("after the last step: %w", err)
	case unexpected != nil:
		return unexpected
	case r.x.Mishaps() > 0:
		return errors.New(`a step with "will", "SRF fails" or "SRF refuses" has had no effect: its operation has not come`)
	case !closed:
		return errors.New("after the last step a dialogue is still open")
	}
	err = r.delivered(ctx, func() error { return r.everywhere(ctx, (*run).checkRecords) })
	if err == nil && r.hasRecords() && r.bench.Stage != nil {
		r.held++
	}
	return err
}

func (r *run) steps(ctx context.Context) error {
	if err := r.provision(ctx); err != nil {
		return fmt.Errorf("provision: %w", err)
	}
	for i, step := range r.Steps {
		if err := r.do(ctx, step); err != nil {
			err = fmt.Errorf("%s: %q: %w", step.place, step.text, err)
			if i := r.unmatched(func(e *exchange.Event) bool { return e.Kind == exchange.Refusal }); i >= 0 {
				return fmt.Errorf("%w; before that, %s", err, describe(r.journal[i]))
			}
			return err
		}
		if r.after != nil {
			if err := r.after(i); err != nil {
				return err
			}
		}
	}
	return nil
}

func (r *run) do(ctx context.Context, step *Step) error {
	switch {
	case step.act != nil:
		// A wait on an outside control point takes real time, which is as good.
		if !step.waits || r.bench.SharedClock {
			if err := r.settle(ctx); err != nil {
				return err
			}
		}
		r.latest, r.since, r.stirred = len(r.journal), len(r.journal), true
		return errors.Join(step.act(ctx, r), r.collect())
	case step.check != nil:
		err := step.check(ctx, r)
		if err == nil {
			r.held++
		}
		return err
	}
	r.note(step.note)
	return nil
}

// on gives an input to the switch that has a line.
func (r *run) on(line Number, act func(*exchange.Exchange, time.Time, string) error) error {
	return r.x.On(r.bench.Clock.Now(), string(line), act)
}

// unexpected finds an event that no step has expected, although one must.
func (r *run) unexpected() error {
	i := r.unmatched(func(e *exchange.Event) bool {
		return e.Kind == exchange.Refusal || e.Kind == exchange.ToLine && e.Label == exchange.Rings || timedOut(e) ||
			e.Label == exchange.Alarm
	})
	if i < 0 {
		return nil
	}
	return fmt.Errorf("no step expects this: %s", strings.TrimSpace(r.journal[i].Line+" "+describe(r.journal[i])))
}

func (r *run) unmatched(is func(*exchange.Event) bool) int {
	for i, e := range r.journal {
		if is(e) && !r.matched[i] {
			return i
		}
	}
	return -1
}

// last returns the latest such event that a line was told.
func (r *run) last(line Number, is func(*exchange.Event) bool) *exchange.Event {
	for _, e := range slices.Backward(r.journal) {
		if e.Kind == exchange.ToLine && e.Line == string(line) && is(e) {
			return e
		}
	}
	return nil
}

func (r *run) note(text string) {
	at := min(r.latest, len(r.journal)-1)
	r.notes[at] = strings.TrimSpace(r.notes[at] + " " + text)
}

// fault is what the switch has found wrong in the peer's signalling.
type fault string

func (f fault) Error() string { return string(f) }

// collect journals what the switch did, sends its messages, and returns the faults that it found.
func (r *run) collect() (err error) {
	r.collectCrossings()
	for events := r.x.Drain(); len(events) > 0; events = append(events[1:], r.x.Drain()...) { // a terminal may answer at once
		e := events[0]
		if e.DSS1 != nil {
			err = errors.Join(err, r.overAccess(&e))
		}
		if r.show != nil {
			r.show(&e)
		}
		switch e.Kind {
		case exchange.Transfer:
			r.stirred = true
			err = errors.Join(err, r.benchOf(e.Switch).Link.client.Send(e.Message))
			continue
		case exchange.ToTrunk:
			r.overTrunk(&e)
		case exchange.Fault:
			err = errors.Join(err, fault(strings.Join(e.Details, ", ")))
		}
		r.journal = append(r.journal, &e)
	}
	if len(r.journal) > maxEvents {
		return fmt.Errorf("there are over %d events", maxEvents)
	}
	return err
}

package scenario

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"github.com/chappe/chappe/internal/clock"
	"github.com/chappe/chappe/internal/exchange"
)

const (
	// patience is the most real time that one step waits, beyond Tssf.
	patience = 30 * time.Second
	// maxEvents bounds the journal against a peer that never stops.
	maxEvents = 100_000
	tick      = 10 * time.Millisecond
)

// Bench is what scenarios run on.
type Bench struct {
	// Name heads the control point's column.
	Name string
	Link *Link
	// Signalling addresses the switch and the control point.
	Signalling exchange.Signalling
	// Clock is the switch's time.
	Clock *clock.Clock
	// SharedClock says that the control point reads Clock too, so time can be skipped during a dialogue.
	SharedClock bool
}

type run struct {
	*Scenario
	bench *Bench
	x     *exchange.Exchange
	start time.Time

	journal []exchange.Event
	notes   map[int]string // by the event that they follow
	matched map[int]bool
	latest  int // the event of the last step
	since   int // the event after the last action; expectations look no further back
	held    int
}

// Run plays s to its end, or to the first step that fails.
func (b *Bench) Run(ctx context.Context, s *Scenario) *Result {
	c := exchange.Config{
		Signalling: b.Signalling, Dialect: s.Dialect, Tssf: s.Tssf,
		// A control point may still hold a dialogue of an earlier run.
		FirstTransaction: rand.Uint32(),
	}
	for _, number := range s.Phones {
		c.Lines = append(c.Lines, string(number))
	}
	for _, t := range s.Triggers {
		trigger := exchange.Trigger{At: s.Dialect.NumberDP(), Prefix: string(t.Prefix), ServiceKey: 1}
		if t.ServiceKey != nil {
			trigger.ServiceKey = *t.ServiceKey
		}
		c.Triggers = append(c.Triggers, trigger)
	}
	r := &run{
		Scenario: s, bench: b, x: exchange.New(c), start: b.Clock.Now(),
		notes: map[int]string{}, matched: map[int]bool{}, latest: -1,
	}
	return r.result(r.play(ctx))
}

func (r *run) play(ctx context.Context) error {
	for _, step := range r.Steps {
		var err error
		switch {
		case step.wait > 0:
			err = r.pass(ctx, &step)
		case step.expects():
			err = r.expect(ctx, &step)
		case step.label != "":
			err = r.act(&step)
		default:
			r.note(step.note)
		}
		if err != nil {
			return fmt.Errorf("%s: %q: %w", step.place, step.text, err)
		}
	}
	if err := r.await(ctx, r.Tssf+patience, func() bool { return r.x.Dialogues() == 0 }); err != nil {
		return fmt.Errorf("after the last step a dialogue is still open: %w", err)
	}
	for i, e := range r.journal {
		if !r.matched[i] && (e.Kind == exchange.ToLine && e.Label == exchange.Rings || e.Kind == exchange.Internal && e.Label == exchange.TssfExpires) {
			return fmt.Errorf("no step expects this: %s", strings.TrimSpace(e.Line+" "+describe(&e)))
		}
	}
	return nil
}

func (r *run) note(text string) {
	r.notes[r.latest] = strings.TrimSpace(r.notes[r.latest] + " " + text)
}

func (r *run) act(step *Step) error {
	now, line := r.bench.Clock.Now(), string(r.Phones[step.phone])
	r.x.Tick(now)
	err := r.collect()
	if err != nil {
		return err
	}
	r.latest, r.since = len(r.journal), len(r.journal)
	switch step.label {
	case exchange.Dials:
		err = r.x.Dial(now, line, step.details[0])
	case exchange.Answers:
		err = r.x.Answer(now, line)
	case exchange.HangsUp:
		err = r.x.HangUp(now, line)
	}
	return errors.Join(err, r.collect())
}

// expect waits for the step's event. Each party's events must come in the order of the steps.
func (r *run) expect(ctx context.Context, step *Step) error {
	line := string(r.Phones[step.phone])
	concerns := func(e *exchange.Event) bool { return e.Kind == step.kind && e.Line == line }
	from := r.since
	for i := range r.matched {
		if i >= from && concerns(&r.journal[i]) {
			from = i + 1
		}
	}
	var others []string
	found := false
	err := r.await(ctx, r.Tssf+patience, func() bool {
		for ; from < len(r.journal); from++ {
			if e := &r.journal[from]; concerns(e) {
				if found = step.matches(e); found {
					return true
				}
				others = append(others, describe(e))
			}
		}
		return r.x.Dialogues() == 0 // then nothing happens until the next action
	})
	switch {
	case found && err == nil:
		r.matched[from], r.latest = true, from
		r.held++
		return nil
	case err != nil:
		return err
	case len(others) > 0:
		return fmt.Errorf("instead came: %s", strings.Join(others, "; "))
	case slices.ContainsFunc(r.journal[r.since:], func(e exchange.Event) bool { return e.Label == exchange.TssfExpires }):
		return fmt.Errorf("the control point gave no instruction within Tssf (%s): check the point codes, subsystem and routing context", r.Tssf)
	}
	return errors.New("it did not happen")
}

func describe(e *exchange.Event) string {
	return strings.TrimSpace(e.Label + " " + strings.Join(e.Details, ", "))
}

// pass lets time go by, stopping at each of the switch's timers. It takes real
// time only while a control point with its own clock is in a dialogue.
func (r *run) pass(ctx context.Context, step *Step) error {
	r.since = len(r.journal)
	r.latest = len(r.journal) - 1
	r.note(strings.TrimSpace(step.text[len("wait"):]) + " later:")
	c := r.bench.Clock
	end := c.Now().Add(step.wait)
	for c.Now().Before(end) {
		if !r.bench.SharedClock {
			err := r.await(ctx, step.wait+patience, func() bool { return r.x.Dialogues() == 0 || !c.Now().Before(end) })
			if err != nil {
				return err
			}
		}
		until := end
		if next, ok := r.x.Next(); ok && next.Before(end) {
			until = next
		}
		c.Skip(max(until.Sub(c.Now()), 0))
		r.x.Tick(c.Now())
		if err := r.collect(); err != nil {
			return err
		}
	}
	return nil
}

// await drives the switch until done holds.
func (r *run) await(ctx context.Context, limit time.Duration, done func() bool) error {
	ticker, timeout := time.NewTicker(tick), time.After(limit)
	defer ticker.Stop()
	for !done() {
		select {
		case m := <-r.bench.Link.received:
			r.x.Receive(r.bench.Clock.Now(), m)
		case <-ticker.C:
			r.x.Tick(r.bench.Clock.Now())
		case err := <-r.bench.Link.failed:
			return err
		case <-r.bench.Link.client.Done():
			if len(r.bench.Link.received) == 0 {
				return fmt.Errorf("the M3UA association ended: %w", r.bench.Link.client.Err())
			}
		case <-timeout:
			return fmt.Errorf("nothing came of it in %s", limit)
		case <-ctx.Done():
			return context.Cause(ctx)
		}
		if err := r.collect(); err != nil {
			return err
		}
	}
	return nil
}

// collect journals what the switch did, sends its messages, and returns the faults that it found.
func (r *run) collect() (err error) {
	for _, e := range r.x.Drain() {
		r.journal = append(r.journal, e)
		switch e.Kind {
		case exchange.Transfer:
			err = errors.Join(err, r.bench.Link.client.Send(e.Message))
		case exchange.Fault:
			err = errors.Join(err, errors.New(strings.Join(e.Details, ", ")))
		}
	}
	if len(r.journal) > maxEvents {
		return fmt.Errorf("there are over %d events", maxEvents)
	}
	return err
}

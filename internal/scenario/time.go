package scenario

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/chappe/chappe/internal/exchange"
)

// How time passes. With a stage, it is skipped from one timer to the next, of either side, and only
// while nothing is in flight. An outside control point is taken to be at rest once it has been quiet.
const (
	// patience is the most real time that signalling may take to come to rest, and the most call
	// time that an expectation gives the control point's timers.
	patience = 30 * time.Second
	maxTssf  = 30 * time.Minute
	// maxPlaying ends the wait for announcements that follow each other without end.
	maxPlaying = time.Minute

	tick = 10 * time.Millisecond
	poll = 500 * time.Microsecond
	// An outside control point is quiet after this long, or after longQuiet if the next move may be its own.
	quiet     = 50 * time.Millisecond
	longQuiet = time.Second
)

func never() bool { return false }

// listen drives the switch until done holds, or for a real time.
func (r *run) listen(ctx context.Context, limit time.Duration, done func() bool) error {
	ticker, timeout := time.NewTicker(tick), time.NewTimer(limit)
	defer ticker.Stop()
	defer timeout.Stop()
	for link := r.bench.Link; !done(); {
		select {
		case m := <-link.received:
			if isProbe(m.UserData) && link.probes > 0 {
				link.probes--
			} else {
				r.stirred = true
				r.x.Receive(r.bench.Clock.Now(), m)
			}
		case <-ticker.C:
			r.x.Tick(r.bench.Clock.Now())
		case err := <-link.failed:
			return err
		case <-link.client.Done():
			if len(link.received) == 0 {
				return fmt.Errorf("the M3UA association ended: %w", link.client.Err())
			}
		case <-timeout.C:
			return nil
		case <-ctx.Done():
			return context.Cause(ctx)
		}
		if err := r.collect(); err != nil {
			return err
		}
	}
	return nil
}

// rest waits until no signalling is in flight.
func (r *run) rest(ctx context.Context) error { return r.restOr(ctx, never) }

func (r *run) restOr(ctx context.Context, done func() bool) error {
	r.x.Tick(r.bench.Clock.Now())
	err := r.collect()
	for limit := time.Now().Add(patience); err == nil && !done(); {
		next, due := r.nextOfStage()
		if !r.stirred && (!due || next.After(r.bench.Clock.Now())) {
			return nil
		}
		if time.Now().After(limit) {
			return fmt.Errorf("the signalling did not come to rest in %s", patience)
		}
		r.stirred = false
		switch {
		case r.bench.Stage != nil:
			err = r.drain(ctx, limit, done)
		case r.bench.SharedClock:
		case r.x.Waiting():
			err = r.listen(ctx, longQuiet, func() bool { return r.stirred })
		case r.x.Dialogues() > 0 || r.bench.Admin != nil:
			err = r.listen(ctx, quiet, func() bool { return r.stirred })
		}
		r.stirred = r.stirred || done()
	}
	return err
}

// drain sees to it that the stage has read what was sent, has finished with it, and that its answers have come.
func (r *run) drain(ctx context.Context, limit time.Time, done func() bool) error {
	// The first probe may overtake what shares a run with it. The second finds that in tcap, and the third its answers.
	for range 2 {
		if err := r.probe(ctx, done); err != nil {
			return err
		}
		for !done() && time.Now().Before(limit) {
			if next, due := r.nextOfStage(); !due || next.After(r.bench.Clock.Now()) {
				break
			}
			if err := r.listen(ctx, poll, done); err != nil {
				return err
			}
		}
		if r.stirred || done() {
			return nil
		}
	}
	return r.probe(ctx, done)
}

// probe sends a message that TCAP itself answers. The answer comes after all that was before, except what left a service
// in the same run of batches.
func (r *run) probe(ctx context.Context, done func() bool) error {
	link := r.bench.Link
	for i, sw := range r.Switches {
		if err := r.benchOf(sw.Name).Link.probe(r.bench.signalling(r.Scenario, i), r.Dialect); err != nil {
			return err
		}
		link.probes++
	}
	err := r.listen(ctx, patience, func() bool { return link.probes == 0 || done() })
	if err == nil && link.probes > 0 && !done() {
		return errors.New("the platform's TCAP does not answer")
	}
	return err
}

func (r *run) nextOfStage() (time.Time, bool) {
	if r.bench.Stage == nil {
		return time.Time{}, false
	}
	return r.bench.Stage.Next()
}

// advance skips to the next timer of either side, but not past end. All must be at rest.
func (r *run) advance(end time.Time) {
	if at, ok := r.x.Next(); ok && at.Before(end) {
		end = at
	}
	if at, ok := r.nextOfStage(); ok && !at.After(end) {
		end, r.stirred = at, true
	}
	r.bench.Clock.Skip(max(end.Sub(r.bench.Clock.Now()), 0))
}

// settle waits until signalling is at rest and the announcements have been played.
func (r *run) settle(ctx context.Context) error { return r.settleOr(ctx, never) }

func (r *run) settleOr(ctx context.Context, done func() bool) error {
	for limit := r.bench.Clock.Now().Add(maxPlaying); ; {
		if err := r.restOr(ctx, done); err != nil || done() {
			return err
		}
		end, playing := r.x.Playing()
		if !playing || end.After(limit) {
			return nil
		}
		r.advance(end)
	}
}

// eventually reports whether ok comes to hold while the people do nothing. The control point's
// timers may run for it, but not those with which the switch gives up on a person.
func (r *run) eventually(ctx context.Context, ok func() bool) (bool, error) {
	for limit := r.bench.Clock.Now().Add(r.Tssf + patience); ; {
		if err := r.settleOr(ctx, ok); err != nil || ok() {
			return err == nil, err
		}
		now := r.bench.Clock.Now()
		if !r.bench.SharedClock {
			wait := longQuiet
			if r.x.Waiting() {
				wait = limit.Sub(now)
			}
			if err := r.listen(ctx, wait, func() bool { return r.stirred || ok() || wait != longQuiet && !r.x.Waiting() }); err != nil {
				return false, err
			}
			if !r.stirred || now.After(limit) {
				return ok(), nil
			}
			continue
		}
		next, due := r.nextOfStage()
		if own, running := r.x.Next(); !due || next.After(limit) || running && !next.Before(own) {
			return false, nil
		}
		r.advance(next)
	}
}

func (r *run) pass(ctx context.Context, d time.Duration) error { return r.passUntil(ctx, d, never) }

// passUntil lets time go by, and every timer run at its own time.
func (r *run) passUntil(ctx context.Context, d time.Duration, done func() bool) error {
	for end := r.bench.Clock.Now().Add(d); ; r.advance(end) {
		if err := r.rest(ctx); err != nil || done() || !r.bench.Clock.Now().Before(end) {
			return err
		}
	}
}

// passOutside takes real time while a control point with its own clock is in a dialogue.
func (r *run) passOutside(ctx context.Context, d time.Duration) error {
	end := r.bench.Clock.Now().Add(d)
	if err := r.listen(ctx, d, func() bool { return r.x.Dialogues() == 0 }); err != nil {
		return err
	}
	return r.pass(ctx, end.Sub(r.bench.Clock.Now()))
}

func (r *run) busyPhones() (names []string) {
	for _, name := range r.phoneNames() {
		if line := string(r.Phones[name].Number); r.x.State(line) != exchange.Idle || r.terminal(line).Associated() {
			names = append(names, name)
		}
	}
	return names
}

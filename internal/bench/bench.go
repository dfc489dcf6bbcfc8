// Package bench measures a control point under the load of internal/load, and the bus that bounds Chappe's speed.
package bench

import (
	"context"
	"errors"
	"fmt"
	"io"
	"runtime"
	"sync/atomic"
	"time"

	"google.golang.org/grpc"

	"github.com/chappe/chappe/internal/heap"
	"github.com/chappe/chappe/internal/load"
)

// Options describes a run.
type Options struct {
	// Load is the switch. Without Gateways the run starts a platform of its own.
	Load load.Options
	// Rate is the calls to offer in a second, or 0 to find the highest.
	Rate     float64
	Duration time.Duration
	// Hold is the number of calls that stay established throughout.
	Hold int

	// Platform describes our own.
	Platform Layout
	// ProfileDir, unless empty, gets the profiles of its processes.
	ProfileDir string

	// Admin, unless nil, is the API of an outside Chappe, and Import has the subscribers written to it.
	Admin  *grpc.ClientConn
	Import bool

	// Progress gets the steps, and the errors that the platform logs. It must bear concurrent writes.
	Progress io.Writer
}

// ring and talk keep a call's three messages apart, so that each finds its dialogue stored and at rest.
const ring, talk = 50 * time.Millisecond, 50 * time.Millisecond

// retirement is how long the workers of service logic take to end after a load.
const retirement = 2500 * time.Millisecond

type run struct {
	Options
	progress
	report Report
	// rig has no processes if the control point is not ours.
	rig       *rig
	generator *load.Generator
	// cause is that of the latest call that failed.
	cause atomic.Pointer[string]
	// stuck counts the dialogues that an earlier trial has left, for which later ones do not wait.
	stuck int
}

// Run measures. Calls that fail are no error, but part of the report.
func Run(ctx context.Context, o Options) (*Report, error) {
	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	r := &run{Options: o, progress: progress{o.Progress}, rig: &rig{log: o.Progress, fail: fail}}
	defer r.rig.stop()
	if err := r.all(ctx); err != nil {
		if cause := context.Cause(ctx); errors.Is(cause, context.Canceled) {
			return nil, errors.New("interrupted")
		} else if cause != nil {
			return nil, cause
		}
		return nil, err
	}
	return &r.report, nil
}

func (r *run) own() bool { return len(r.rig.processes) > 0 }

func (r *run) monitored() bool { return r.Load.Flow == load.Monitored }

// short is the length of a trial that only prepares the measurement.
func (r *run) short() time.Duration {
	return min(max(r.Duration/5, 100*time.Millisecond), 2*time.Second)
}

func (r *run) all(ctx context.Context) (err error) {
	began, report := time.Now(), &r.report
	*report = Report{
		Flow: "query", Subscribers: r.Load.Subscribers.Count, Platform: "outside",
		Machine: fmt.Sprintf("%s/%s, %d cores, %s", runtime.GOOS, runtime.GOARCH, runtime.GOMAXPROCS(0), runtime.Version()),
	}
	if r.monitored() {
		report.Flow = "monitored"
	}
	if err := r.prepare(ctx); err != nil {
		return err
	}
	defer r.generator.Close()
	before, err := r.rig.read(ctx, collect)
	if err != nil {
		return err
	}
	holdRate, err := r.hold(ctx, before)
	if err != nil {
		return err
	}
	if err := r.measure(ctx); err != nil {
		return err
	}
	if err := r.release(ctx, holdRate); err != nil {
		return err
	}
	if err := r.audit(ctx, began); err != nil {
		return err
	}
	if err := sleep(ctx, min(r.Duration/4, retirement)); err != nil {
		return err
	}
	after, err := r.rig.read(ctx, collect)
	if err != nil {
		return err
	}
	if r.own() {
		report.Spans, report.Afterwards = int(r.rig.collector.spans.Load()), leftOver(before, after)
	}
	if s := r.generator.Stats(); s.Ended[load.Wrong] > r.report.countedWrong {
		report.fail(s.Ended[load.Wrong]-report.countedWrong, "wrong answers outside the measurement, the first: "+s.FirstWrong)
	}
	report.FloorShare = round(report.Rate/report.FloorRate, 4)
	return nil
}

// prepare measures the floor while nothing else of ours runs, and ends with a switch that is connected.
func (r *run) prepare(ctx context.Context) (err error) {
	ours := len(r.Load.Gateways) == 0
	if ours {
		if err := r.rig.makeDirs(r.Platform.Dir, r.ProfileDir); err != nil {
			return err
		}
		if inMemory(r.rig.dir) {
			r.report.Warnings = append(r.report.Warnings, "the store is in memory (tmpfs), where a sync costs nothing: name a directory on a disk with --dir")
		}
	}
	r.say("measuring the floor")
	if r.report.FloorRate, r.report.FloorInFlight, err = floor(ctx, r.short()/2); err != nil {
		return fmt.Errorf("measure the floor: %w", err)
	}
	heap.Pace() // for the load; the floor is that of Go's defaults
	r.say("floor: %.0f relays a second, with %d in flight", r.report.FloorRate, r.report.FloorInFlight)
	if ours {
		r.report.Platform = r.Platform.String()
		r.say("starting the platform: %s", r.report.Platform)
		if err := r.rig.start(ctx, r.Platform, r.monitored(), r.Hold); err != nil {
			return err
		}
		r.Load.Gateways, r.Admin, r.Import = r.rig.gateways, r.rig.admin, true
	}
	if r.Import {
		if err := r.provision(ctx); err != nil {
			return fmt.Errorf("import the subscribers: %w", err)
		}
	}
	o := r.Load
	o.AnyTerminal, o.Audit, o.Ring, o.Talk = !r.Import, r.monitored() && r.Admin != nil, ring, talk
	o.OnEnd = func(c load.Call) {
		if c.Outcome != load.Completed {
			r.cause.Store(new(c.Detail))
		}
	}
	dialling, cancel := context.WithTimeout(ctx, 10*time.Second)
	defer cancel()
	if r.generator, err = load.Start(dialling, o); err != nil {
		return err
	}
	if ours || r.Rate == 0 {
		if err = r.awaitService(ctx); err != nil {
			r.generator.Close()
		}
	}
	return err
}

// awaitService returns once a few calls in a row complete. Our own platform may still be sharing out its partitions.
func (r *run) awaitService(ctx context.Context) error {
	for limit := time.Now().Add(30 * time.Second); ; {
		t, err := r.try(ctx, 320, 100*time.Millisecond)
		switch {
		case err != nil || t.Failed == 0:
			return err
		case !r.own() || t.wrong > 0 || time.Now().After(limit):
			return fmt.Errorf("the first calls failed: %s", t.Outcomes)
		}
	}
}

// measure fills in the figures of the rate that was asked for, or of the highest.
func (r *run) measure(ctx context.Context) error {
	var final measurement
	full := func(rate float64) (Trial, error) {
		var err error
		final, err = r.observe(ctx, rate)
		return final.Trial, err
	}
	if r.Rate > 0 {
		if _, err := r.trial(ctx, "warming up", r.Rate, r.short()); err != nil {
			return err
		}
		if _, err := full(r.Rate); err != nil {
			return err
		}
		r.report.take(final)
		return nil
	}
	guess, err := r.saturate(ctx)
	if err != nil {
		return err
	}
	err = search(guess, 1/r.Duration.Seconds(), func(rate float64) (Trial, error) { return r.trial(ctx, "trying", rate, r.short()) }, full)
	if err != nil {
		return err
	}
	r.report.take(final)
	half, err := r.trial(ctx, "half the rate", final.OfferedRate/2, min(r.Duration, 10*time.Second))
	r.report.Half = &half
	r.report.count(half, "at half the rate")
	return err
}

func sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-time.After(d):
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}

package bench

import (
	"context"
	"fmt"
	"time"

	"github.com/chappe/chappe/internal/load"
)

// holdBatch calls are made at once, and the next when those are established. That suits a platform of any speed.
const holdBatch = 500

// hold establishes the calls that stay, and returns the rate at which it did.
func (r *run) hold(ctx context.Context, before readings) (rate float64, err error) {
	if r.Hold == 0 {
		return 0, nil
	}
	g, start := r.generator, time.Now()
	done := r.follow("establishing calls", func() float64 { return float64(g.Stats().Held) / float64(r.Hold) })
	for made := 0; made < r.Hold && err == nil; {
		n := min(r.Hold-made, holdBatch)
		made += n
		if err = g.Hold(ctx, n, 1e6); err == nil && g.Stats().Held < made {
			err = fmt.Errorf("only %d of %d calls could be held: %s", g.Stats().Held, r.Hold, *r.cause.Load())
		}
	}
	if done(); err != nil {
		return 0, err
	}
	rate = float64(r.Hold) / time.Since(start).Seconds()
	r.say("holding %d calls", r.Hold)
	r.report.Held = &Held{Calls: r.Hold}
	running, err := r.rig.usage(ctx, look)
	if err != nil {
		return 0, err
	}
	collected, err := r.rig.usage(ctx, collect)
	if err != nil {
		return 0, err
	}
	base, n := before.total(), int64(r.Hold)
	r.report.Held.Resident = (running.total().Resident - base.Resident) / n
	r.report.Held.Live = (collected.total().Live - base.Live) / n
	return rate, nil
}

// release hangs the held calls up. Ending a call is less work than making it, so that rate is safe.
func (r *run) release(ctx context.Context, rate float64) error {
	if r.Hold == 0 {
		return nil
	}
	g := r.generator
	before := g.Stats()
	done := r.follow("releasing calls", func() float64 { return 1 - float64(g.Stats().Held)/float64(r.Hold) })
	err := g.Release(ctx, max(rate, holdBatch))
	if err == nil {
		err = r.settle(ctx)
	}
	if done(); err != nil {
		return err
	}
	s := g.Stats().Since(before)
	r.say("released the held calls: %v", s.Ended)
	r.report.fail(r.Hold-before.Held, "held calls were lost")
	r.report.count(Trial{Failed: s.Ended.Failed(), Outcomes: s.Ended.String(), wrong: s.Ended[load.Wrong]}, "in releasing the held calls")
	return nil
}

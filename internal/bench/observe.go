package bench

import (
	"context"
	"errors"
	"path/filepath"
	"time"

	"golang.org/x/sync/errgroup"
)

// memorySamples is how often memory is read in a measurement, if that is at most once a second.
const memorySamples = 20

// measurement is a trial of full length, with what it cost.
type measurement struct {
	Trial
	before, after readings
	loadCPU       time.Duration
	resident      []int64
}

func (r *run) observe(ctx context.Context, rate float64) (m measurement, err error) {
	if r.ProfileDir != "" {
		if _, err := r.rig.usage(ctx, startProfile); err != nil {
			return m, err
		}
		own, name := new(Agent), filepath.Join(r.ProfileDir, "load")
		if err := own.perform(request{startProfile, name}); err != nil {
			return m, err
		}
		defer func() { err = errors.Join(err, own.perform(request{endProfile, name})) }()
	}
	if m.before, err = r.rig.read(ctx, look); err != nil {
		return m, err
	}
	var sampler errgroup.Group
	over := make(chan struct{})
	sampler.Go(func() error {
		for tick := time.Tick(max(r.Duration/memorySamples, time.Second)); r.own(); {
			select {
			case <-over:
				return nil
			case <-tick:
			}
			now, err := r.rig.usage(ctx, look)
			if err != nil {
				return err
			}
			m.resident = append(m.resident, now.total().Resident)
		}
		return nil
	})
	cpu := cpuTime()
	m.Trial, err = r.shown(ctx, "measuring", rate, r.Duration)
	m.loadCPU = cpuTime() - cpu
	close(over)
	if sampleErr := sampler.Wait(); err == nil {
		err = sampleErr
	}
	if err == nil {
		m.after, err = r.rig.read(ctx, look)
	}
	if err == nil && r.ProfileDir != "" {
		_, err = r.rig.usage(ctx, endProfile)
	}
	if err == nil && m.Failed > 0 && r.Rate == 0 {
		err = sleep(ctx, recovery)
	}
	return m, err
}

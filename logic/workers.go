package logic

import (
	"context"
	"sync"

	"github.com/chappe/chappe/internal/bus"
)

// maxWorkers bounds the steps in progress, which spend most of their time in Ask.
const maxWorkers = 1024

// job is an encoded step.
type job struct {
	ctx  context.Context
	from bus.Envelope
	step []byte
}

// workers run jobs. They stay, since a new goroutine would have to grow its stack for
// every step, and the one that rested last goes first, since its stack is still in the cache.
type workers struct {
	do      func(job)
	running sync.WaitGroup

	mu      sync.Mutex
	rested  sync.Cond
	idle    []chan job
	started int
}

func newWorkers(do func(job)) *workers {
	w := &workers{do: do}
	w.rested.L = &w.mu
	return w
}

// give waits until a worker is free.
func (w *workers) give(ctx context.Context, from bus.Envelope, step []byte) {
	w.mu.Lock()
	for len(w.idle) == 0 && w.started == maxWorkers {
		w.rested.Wait()
	}
	var jobs chan job
	if n := len(w.idle); n > 0 {
		jobs, w.idle = w.idle[n-1], w.idle[:n-1]
	} else {
		jobs = w.start()
	}
	w.mu.Unlock()
	jobs <- job{ctx, from, step}
}

func (w *workers) start() chan job {
	w.started++
	jobs := make(chan job, 1)
	w.running.Go(func() {
		for j := range jobs {
			w.do(j)
			w.mu.Lock()
			w.idle = append(w.idle, jobs)
			w.mu.Unlock()
			w.rested.Signal()
		}
	})
	return jobs
}

// stop returns once all jobs are done. Nothing may be given after it.
func (w *workers) stop() {
	w.mu.Lock()
	for len(w.idle) < w.started {
		w.rested.Wait()
	}
	for _, jobs := range w.idle {
		close(jobs)
	}
	w.mu.Unlock()
	w.running.Wait()
}

package logic

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/chappe/chappe/internal/bus"
)

// maxWorkers bounds the steps in progress, which spend most of their time in Ask.
const maxWorkers = 1024

// restLimit is how long a worker stays without a job. Each garbage collection has to read its stack.
const restLimit = time.Second

// job is an encoded step.
type job struct {
	ctx  context.Context
	from bus.Envelope
	step []byte
}

// workers run jobs. They stay a while, since a new goroutine would have to grow its stack for
// every step, and the one that rested last goes first, since its stack is still in the cache.
type workers struct {
	do      func(job)
	running sync.WaitGroup

	mu      sync.Mutex
	rested  sync.Cond
	idle    []chan job
	started int
	// unused counts those at the bottom of idle that have rested since the last retirement.
	unused   int
	retiring bool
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
		jobs, w.idle, w.unused = w.idle[n-1], w.idle[:n-1], min(w.unused, n-1)
	} else {
		jobs = w.start()
	}
	w.mu.Unlock()
	jobs <- job{ctx, from, step}
}

func (w *workers) start() chan job {
	if w.started++; !w.retiring {
		w.retiring = true
		time.AfterFunc(restLimit, w.retire)
	}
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

func (w *workers) retire() {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.dismiss(w.unused)
	if w.retiring = w.started > 0; w.retiring {
		time.AfterFunc(restLimit, w.retire)
	}
}

// dismiss ends the n that have rested longest.
func (w *workers) dismiss(n int) {
	for _, jobs := range w.idle[:n] {
		close(jobs)
	}
	w.idle, w.started = slices.Delete(w.idle, 0, n), w.started-n
	w.unused = len(w.idle)
}

// stop returns once all jobs are done. Nothing may be given after it.
func (w *workers) stop() {
	w.mu.Lock()
	for len(w.idle) < w.started {
		w.rested.Wait()
	}
	w.dismiss(len(w.idle))
	w.mu.Unlock()
	w.running.Wait()
}

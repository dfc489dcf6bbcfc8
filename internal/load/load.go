// Package load plays a busy switch over M3UA, in ETSI CS-1, and checks every answer.
// It knows two call flows and nothing else, which makes it far cheaper than internal/exchange.
package load

import (
	"context"
	"fmt"
	"math/rand/v2"
	"sync"
	"time"
)

const (
	// MaxOpen bounds the calls in progress. Further ones are Unsent.
	MaxOpen = 1 << 20
	// beat is the least time between two rounds of the schedule, and idleBeat the most.
	beat, idleBeat = 500 * time.Microsecond, 10 * time.Millisecond
	// maxBurst bounds the calls of one round, so that answers are read while a stall is made up for.
	maxBurst = 512
)

// Generator is the switch. Its methods are safe for concurrent use.
type Generator struct {
	// Options has the defaults filled in, and must not be changed.
	Options Options

	start   time.Time
	wake    chan struct{}
	stop    context.CancelFunc
	running sync.WaitGroup

	mu     sync.Mutex
	random *rand.Rand
	stats  Stats
	links  []*link
	usable []*link
	coder
	gaps []gap

	firstID, nextID uint32
	calls           map[uint32]call
	ledger          []due
	timers          [timerKinds]timerQueue
	// asking counts the calls that await their first instruction, and holding the open ones that Hold has made.
	asking, holding int
	held            []uint32

	offers, holds, releases schedule
	window                  int
}

// schedule has an event at each multiple of its interval. Times count from the generator's start.
type schedule struct {
	from       time.Duration
	rate       float64
	done, most int
}

func (s *schedule) next() (at time.Duration, ok bool) {
	if s.done >= s.most || !(s.rate > 0) {
		return 0, false
	}
	return s.from + time.Duration(float64(s.done)/s.rate*float64(time.Second)), true
}

func (s *schedule) run(now time.Duration, event func(at time.Duration)) {
	for range maxBurst {
		at, ok := s.next()
		if !ok || at > now {
			return
		}
		s.done++
		event(at)
	}
}

// Start returns once every association is active. No call is offered yet. ctx bounds only that wait.
func Start(ctx context.Context, o Options) (*Generator, error) {
	if err := o.complete(); err != nil {
		return nil, err
	}
	g := &Generator{
		Options: o, start: time.Now(), wake: make(chan struct{}, 1), calls: map[uint32]call{},
		random: rand.New(rand.NewPCG(o.Seed, 0)), firstID: rand.Uint32(), // the ids of an earlier run may still be in use
	}
	g.nextID = g.firstID
	if err := g.prepare(); err != nil {
		return nil, err
	}
	life, stop := context.WithCancel(context.WithoutCancel(ctx))
	g.stop = stop
	for range o.Associations {
		for _, address := range o.Gateways {
			l, err := g.dial(ctx, address)
			if err != nil {
				g.Close()
				return nil, err
			}
			g.running.Go(func() { g.keep(life, address, l) })
		}
	}
	g.running.Go(func() { g.pace(life) })
	return g, nil
}

// Close drops the associations, and leaves open calls as they are.
func (g *Generator) Close() {
	g.stop()
	g.running.Wait()
}

func (g *Generator) now() time.Duration { return time.Since(g.start) }

func (g *Generator) change(f func()) {
	g.mu.Lock()
	defer g.mu.Unlock()
	f()
	select {
	case g.wake <- struct{}{}:
	default:
	}
}

// SetRate offers so many calls a second from now on, whatever becomes of them. 0 stops.
func (g *Generator) SetRate(rate float64) {
	g.change(func() { g.offers = schedule{from: g.now(), rate: rate, most: int(^uint(0) >> 1)} })
}

// SetWindow keeps n calls waiting for their first instruction, which finds the most that can be carried. 0 stops.
func (g *Generator) SetWindow(n int) { g.change(func() { g.window = n }) }

// Offer offers calls at a rate for a time, and returns what happened meanwhile. The last calls are still open then.
func (g *Generator) Offer(ctx context.Context, rate float64, d time.Duration) (Stats, error) {
	before := g.Stats()
	g.change(func() { g.offers = schedule{from: g.now(), rate: rate, most: int(rate * d.Seconds())} })
	defer g.SetRate(0)
	err := g.await(ctx, func() bool { return g.offers.done >= g.offers.most && g.now() >= g.offers.from+d })
	return g.Stats().Since(before), err
}

// Hold makes n more calls at a rate, beside any others, which stay established until Release.
// It returns when each is established or has failed: Stats.Held tells.
func (g *Generator) Hold(ctx context.Context, n int, rate float64) error {
	if g.Options.Flow != Monitored || !(rate > 0) {
		return fmt.Errorf("holding calls needs the monitored flow and a rate above 0, not %v", rate)
	}
	g.change(func() { g.holds = schedule{from: g.now(), rate: rate, most: n} })
	defer g.change(func() { g.holds = schedule{} })
	return g.await(ctx, func() bool { return g.holds.done >= n && g.holding == g.stats.Held })
}

// Release hangs up the held calls at a rate, and returns when none is left.
func (g *Generator) Release(ctx context.Context, rate float64) error {
	if !(rate > 0) {
		return fmt.Errorf("releasing calls needs a rate above 0, not %v", rate)
	}
	g.change(func() { g.releases = schedule{from: g.now(), rate: rate, most: len(g.held)} })
	defer g.change(func() { g.releases = schedule{} })
	return g.await(ctx, func() bool { return g.releases.done >= g.releases.most })
}

// Drain stops offering, and waits until only held calls are open.
func (g *Generator) Drain(ctx context.Context) error {
	g.change(func() { g.offers, g.window = schedule{}, 0 })
	return g.await(ctx, func() bool { return len(g.calls) == g.stats.Held })
}

func (g *Generator) await(ctx context.Context, done func() bool) error {
	for tick := time.Tick(2 * time.Millisecond); ; {
		g.mu.Lock()
		ok := done()
		g.mu.Unlock()
		if ok {
			return nil
		}
		select {
		case <-tick:
		case <-ctx.Done():
			return context.Cause(ctx)
		}
	}
}

// Untested returns the number of held calls that have had no ActivityTest since a time.
func (g *Generator) Untested(since time.Time) (n int) {
	g.mu.Lock()
	defer g.mu.Unlock()
	for _, id := range g.held {
		if c, open := g.calls[id]; open && c.tested < since.Sub(g.start) {
			n++
		}
	}
	return n
}

// Stats returns the figures since the start.
func (g *Generator) Stats() Stats {
	g.mu.Lock()
	defer g.mu.Unlock()
	s := g.stats
	s.Elapsed, s.Open, s.Links = g.now(), len(g.calls), len(g.usable)
	return s
}

func (g *Generator) pace(ctx context.Context) {
	for timer := time.NewTimer(0); ; timer.Reset(g.round()) {
		select {
		case <-timer.C:
		case <-g.wake:
		case <-ctx.Done():
			return
		}
	}
}

// round does what is due, and returns how long to sleep.
func (g *Generator) round() time.Duration {
	g.mu.Lock()
	defer g.mu.Unlock()
	now := g.now()
	g.offers.run(now, func(at time.Duration) { g.offer(at, now, false) })
	g.holds.run(now, func(at time.Duration) { g.offer(at, now, true) })
	g.releases.run(now, func(time.Duration) { g.releaseOne(now) })
	g.fillWindow(now)
	next := now + idleBeat
	for kind := range g.timers {
		next = min(next, g.expire(timerKind(kind), now))
	}
	for _, s := range [...]*schedule{&g.offers, &g.holds, &g.releases} {
		if at, ok := s.next(); ok {
			next = min(next, at)
		}
	}
	return max(next-now, beat)
}

func (g *Generator) fillWindow(now time.Duration) {
	for range min(g.window-g.asking, maxBurst) {
		g.offer(now, now, false)
	}
}

package bus

import (
	"errors"
	"fmt"
	"sync"
	"time"
)

const (
	// turnLimit is how long a loop may go without a tick. It outlasts a write to a server that does not read.
	turnLimit = 10 * time.Second
	// callbackLimit is how long callbacks may take over what is queued for them. It outlasts a
	// full queue of service logic whose every question to the SDF times out.
	callbackLimit = time.Minute
)

// pulse is what a bus knows of the progress of those who read from it.
type pulse struct {
	mu    sync.Mutex
	turns map[*Loop]time.Time
	// barrier is when we put a mark behind all callbacks' messages. It is zero once they have passed it.
	barrier time.Time
}

func (p *pulse) turned(l *Loop) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.turns == nil {
		p.turns = map[*Loop]time.Time{}
	}
	p.turns[l] = time.Now()
}

func (p *pulse) ended(l *Loop) {
	p.mu.Lock()
	defer p.mu.Unlock()
	delete(p.turns, l)
}

// Alive returns a fault that only a restart mends: a loop or a callback is stuck, or the connection
// is closed for good. A server that is away is none.
func (b *Bus) Alive(now time.Time) error {
	p := &b.pulse
	p.mu.Lock()
	var still time.Duration
	for _, turn := range p.turns {
		still = max(still, now.Sub(turn))
	}
	barrier := p.barrier
	if barrier.IsZero() {
		p.barrier = now
	}
	p.mu.Unlock()

	switch {
	case still > turnLimit:
		return fmt.Errorf("a loop has been stuck for %v", still.Round(time.Second))
	case b.conn.IsClosed():
		return errors.New("the connection to NATS is closed for good")
	case barrier.IsZero():
		return b.conn.Barrier(func() {
			p.mu.Lock()
			defer p.mu.Unlock()
			p.barrier = time.Time{}
		})
	case now.Sub(barrier) > callbackLimit:
		return fmt.Errorf("a subscription has been stuck for %v", now.Sub(barrier).Round(time.Second))
	}
	return nil
}

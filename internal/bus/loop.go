package bus

import (
	"context"
	"errors"
	"fmt"
	"runtime/debug"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
	"google.golang.org/protobuf/proto"

	"github.com/chappe/chappe/internal/wire"
)

// Message is a pointer to the protobuf message T.
type Message[T any] interface {
	*T
	proto.Message
}

// ErrStopped says that a loop runs no more.
var ErrStopped = errors.New("the service has stopped")

// Loop runs handlers one at a time, in the order in which the server delivered
// their messages across all subscriptions, so their state needs no lock.
// Handlers must not block.
type Loop struct {
	bus      *Bus
	messages chan *nats.Msg
	tasks    chan func()
	stopped  chan struct{}
	// handled counts the primitives of the present run.
	handled int
	after   func()

	mu   sync.Mutex
	subs map[*nats.Subscription]*Subscription
}

// Subscription is one subject that a loop listens to.
type Subscription struct {
	loop    *Loop
	sub     *nats.Subscription
	handle  handler
	absent  func(Envelope)
	dropped int
}

type handler func(context.Context, Envelope, []byte)

const (
	// maxTasks bounds the functions that wait in Post; further callers block.
	maxTasks = 1024
	// maxRun is the number of primitives after which a loop takes no more before it sends its batches, and looks at its tasks and timers.
	maxRun = 256
)

// NewLoop returns a loop that queues at most size messages. Further ones are shed and counted.
func (b *Bus) NewLoop(size int) *Loop {
	return &Loop{
		bus: b, messages: make(chan *nats.Msg, size), tasks: make(chan func(), maxTasks),
		stopped: make(chan struct{}), subs: map[*nats.Subscription]*Subscription{},
	}
}

// Handle subscribes to subject, in a queue group unless queue is empty. The
// context holds the sender's trace and never ends. A string or octets that are kept
// of a primitive keep the whole NATS message alive, which may be a batch of 16 KiB.
func Handle[T any, P Message[T]](l *Loop, subject, queue string, handle func(context.Context, Envelope, P)) (*Subscription, error) {
	return l.subscribe(subject, queue, decoding(l.bus, handle), nil)
}

// HandleReplies is Handle for subjects given as the reply of Send. It calls
// absent when the server reports that nobody listened to the request.
func HandleReplies[T any, P Message[T]](l *Loop, subject string, handle func(context.Context, Envelope, P), absent func(Envelope)) (*Subscription, error) {
	return l.subscribe(subject, "", decoding(l.bus, handle), absent)
}

func decoding[T any, P Message[T]](b *Bus, handle func(context.Context, Envelope, P)) handler {
	return func(ctx context.Context, from Envelope, data []byte) {
		v := P(new(T))
		if err := wire.Adopt(data, v); err != nil {
			b.drop(ctx, "malformed", from.Subject, err)
			return
		}
		handle(ctx, from, v)
	}
}

func (l *Loop) subscribe(subject, queue string, handle handler, absent func(Envelope)) (*Subscription, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	sub, err := l.bus.conn.ChanQueueSubscribe(subject, queue, l.messages)
	if err != nil {
		return nil, fmt.Errorf("subscribe to %s: %w", subject, err)
	}
	s := &Subscription{loop: l, sub: sub, handle: handle, absent: absent}
	l.subs[sub] = s
	return s, nil
}

// Stop ends the subscription at once. Its queued messages are not handled.
func (s *Subscription) Stop() {
	s.loop.mu.Lock()
	defer s.loop.mu.Unlock()
	s.countShed()
	delete(s.loop.subs, s.sub)
	_ = s.sub.Unsubscribe() // fails only if it has ended already
}

// Drain asks the server for no more messages, but handles those that are on their way.
func (s *Subscription) Drain() { _ = s.sub.Drain() } // fails only if it has ended already

// Drained reports whether the last message since Drain has been handled. It is for the loop itself.
func (s *Subscription) Drained() bool { return !s.sub.IsValid() && s.loop.Backlog() == 0 }

func (s *Subscription) countShed() {
	if n, err := s.sub.Dropped(); err == nil && n > s.dropped {
		s.loop.bus.dropped.WithLabelValues("queue_full").Add(float64(n - s.dropped))
		s.dropped = n
	}
}

// AfterRun has f called after each run of messages, each task and each tick. It must come before Run.
func (l *Loop) AfterRun(f func()) { l.after = f }

// Backlog returns the number of messages that wait.
func (l *Loop) Backlog() int { return len(l.messages) }

// Post queues f to run on the loop. It is for other goroutines, never for handlers.
func (l *Loop) Post(f func()) {
	select {
	case l.tasks <- f:
	case <-l.stopped:
	}
}

// Call is Post that waits until f has run.
func (l *Loop) Call(f func()) error {
	done := make(chan struct{})
	l.Post(func() {
		defer close(done)
		f()
	})
	select {
	case <-done:
		return nil
	case <-l.stopped:
		return ErrStopped
	}
}

// tickPeriod is the resolution of every timer that a loop drives.
const tickPeriod = 10 * time.Millisecond

// Run handles messages until ctx ends, and calls tick, unless nil, every 10 ms.
func (l *Loop) Run(ctx context.Context, tick func()) {
	defer l.stop()
	l.bus.pulse.turned(l)
	defer l.bus.pulse.ended(l)
	// A loop without timers wakes only to count and to show that it lives, since waking is dear.
	period, every := tickPeriod, 50
	if tick == nil {
		period, every = 50*tickPeriod, 1
	}
	ticker := time.NewTicker(period)
	defer ticker.Stop()
	for ticks := 0; ; {
		select {
		case <-ctx.Done():
			return
		case m := <-l.messages:
			l.run(m)
		case f := <-l.tasks:
			l.guard(f)
		case <-ticker.C:
			if tick != nil {
				l.guard(tick)
			}
			if ticks++; ticks%every == 0 {
				l.countShed()
				l.bus.pulse.turned(l)
			}
		}
	}
}

// run handles m and what waits behind it, without the cost of select.
func (l *Loop) run(m *nats.Msg) {
	l.bus.batches.Begin()
	defer l.end()
	l.handled = 0
	for l.dispatch(m); l.handled < maxRun && len(l.messages) > 0; {
		l.dispatch(<-l.messages)
	}
}

func (l *Loop) dispatch(m *nats.Msg) {
	l.mu.Lock()
	s := l.subs[m.Sub]
	l.mu.Unlock()
	if s == nil {
		return
	}
	if s.absent != nil && NobodyListened(m) {
		l.handled++
		l.guard(func() { s.absent(Envelope{Subject: m.Subject}) })
		return
	}
	err := Unpack(m, func(ctx context.Context, from Envelope, data []byte) {
		defer l.survive(m.Subject)
		l.handled++
		s.handle(ctx, from, data)
	})
	if err != nil {
		l.bus.drop(context.Background(), "malformed", m.Subject, err)
	}
}

func (l *Loop) guard(f func()) {
	l.bus.batches.Begin()
	defer l.end()
	defer l.survive("")
	f()
}

func (l *Loop) end() {
	defer l.bus.batches.End()
	defer l.survive("")
	if l.after != nil {
		l.after()
	}
}

// survive keeps a fault in one dialogue's handling from ending all the others.
func (l *Loop) survive(subject string) {
	if cause := recover(); cause != nil {
		l.bus.drop(context.Background(), "panic", subject, fmt.Sprintf("%v\n%s", cause, debug.Stack()))
	}
}

func (l *Loop) countShed() {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, s := range l.subs {
		s.countShed()
	}
}

func (l *Loop) stop() {
	close(l.stopped)
	l.mu.Lock()
	defer l.mu.Unlock()
	for sub := range l.subs {
		_ = sub.Unsubscribe() // fails only if it has ended already
	}
	clear(l.subs)
}

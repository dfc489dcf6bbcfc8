package logic

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
	"google.golang.org/protobuf/proto"

	"github.com/chappe/chappe/internal/bus"
)

// sweepPeriod is by how much a request may outlast its limit.
const sweepPeriod = 20 * time.Millisecond

// asker makes the requests of all workers, with one subscription and one timer. Each worker has at most one pending.
type asker struct {
	conn  *nats.Conn
	out   *bus.Batcher
	inbox string
	sub   *nats.Subscription
	// batched has the whole subject of each request that may go in a batch.
	batched map[string]string
	network string

	mu       sync.Mutex
	pending  map[uint64]*question
	lanes    lanes
	last     uint64
	sweeping bool
}

type question struct {
	done  chan struct{}
	until time.Time
	lane  *lane
	// batch is the tag by which the server says that nobody listens.
	batch  uint64
	answer []byte
	err    error
}

var questions = sync.Pool{New: func() any { return &question{done: make(chan struct{}, 1)} }}

func newAsker(conn *nats.Conn, out *bus.Batcher, network string) (a *asker, err error) {
	a = &asker{conn: conn, out: out, inbox: conn.NewInbox() + ".", network: network, pending: map[uint64]*question{}, batched: map[string]string{}}
	a.lanes.bySubject = map[string]*lane{}
	for _, subject := range []string{"sdf.search", "sdf.add"} {
		a.batched[subject] = network + "." + subject
	}
	if a.sub, err = conn.Subscribe(a.inbox+"*", a.receive); err != nil {
		return nil, fmt.Errorf("subscribe: %w", err)
	}
	return a, nil
}

func (a *asker) close() { _ = a.sub.Unsubscribe() } // fails only if it has ended already

// askAny is ask that waits a little for a listener in a cluster, where all of them may be on their way to another server.
func (a *asker) askAny(ctx context.Context, subject string, request proto.Message, limit time.Duration) ([]byte, error) {
	const pause, moveLimit = 50 * time.Millisecond, 500 * time.Millisecond
	for waited := time.Duration(0); ; waited += pause {
		answer, err := a.ask(ctx, subject, request, limit-waited)
		if !errors.Is(err, nats.ErrNoResponders) || errors.Is(err, errStalled) || waited >= moveLimit || len(a.conn.Servers()) < 2 {
			return answer, err
		}
		time.Sleep(pause)
	}
}

// ask returns the encoded answer. The subject is one within the network.
func (a *asker) ask(ctx context.Context, subject string, request proto.Message, limit time.Duration) ([]byte, error) {
	q := questions.Get().(*question)
	defer questions.Put(q)
	q.until = time.Now().Add(limit)
	if err := a.send(ctx, subject, request, q); err != nil {
		return nil, err
	}
	<-q.done
	answer, err := q.answer, q.err
	q.answer = nil
	return answer, err
}

func (a *asker) send(ctx context.Context, subject string, request proto.Message, q *question) (err error) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if q.lane = a.lanes.enter(subject); q.lane == nil {
		return errStalled
	}
	a.last++
	// With no other request pending there is none to share a message with.
	if whole := a.batched[subject]; whole != "" && len(a.pending) > 0 {
		q.batch, err = a.out.Ask(ctx, whole, a.inbox, a.last, request)
	} else {
		q.batch, err = a.last, a.out.Alone(ctx, a.network+"."+subject, bus.Tagged(a.inbox, a.last), request)
	}
	if a.pending[a.last] = q; !a.sweeping {
		a.sweeping = true
		time.AfterFunc(sweepPeriod, a.sweep)
	}
	if err != nil {
		a.finish(a.last, nil, err)
	}
	return nil
}

func (a *asker) receive(m *nats.Msg) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if bus.NobodyListened(m) {
		batch := bus.Envelope{Subject: m.Subject}.Answers()
		for tag, q := range a.pending {
			if q.batch == batch {
				a.finish(tag, nil, nats.ErrNoResponders)
			}
		}
		return
	}
	// What a malformed batch lacks times out.
	_ = bus.Unpack(m, func(_ context.Context, from bus.Envelope, answer []byte) { a.finish(from.Answers(), answer, nil) })
}

func (a *asker) finish(tag uint64, answer []byte, err error) {
	if q := a.pending[tag]; q != nil {
		delete(a.pending, tag)
		a.lanes.leave(q.lane, err == nil)
		q.answer, q.err = answer, err
		q.done <- struct{}{}
	}
}

func (a *asker) sweep() {
	now, closed := time.Now(), a.conn.IsClosed()
	a.mu.Lock()
	defer a.mu.Unlock()
	for tag, q := range a.pending {
		if closed {
			a.finish(tag, nil, nats.ErrConnectionClosed)
		} else if now.After(q.until) || a.lanes.crowded(q.lane) {
			a.finish(tag, nil, nats.ErrTimeout)
		}
	}
	a.lanes.sweep()
	if a.sweeping = len(a.pending) > 0; a.sweeping {
		time.AfterFunc(sweepPeriod, a.sweep)
	}
}

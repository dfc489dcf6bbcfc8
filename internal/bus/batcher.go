package bus

import (
	"context"
	"runtime"
	"strconv"
	"sync"
	"sync/atomic"

	"github.com/nats-io/nats.go"
	"google.golang.org/protobuf/proto"

	"github.com/chappe/chappe/internal/wire"
)

// Batcher puts the primitives that a goroutine sends in one go into one message for each subject.
// Nothing waits for a batch to fill, and a primitive that is alone leaves as a plain message.
// The order holds within a subject. Its methods may be called from any goroutine.
type Batcher struct {
	conn   *nats.Conn
	failed func(subject string, err error)
	// runs counts the goroutines that will flush soon anyway.
	runs    atomic.Int32
	waiting atomic.Bool

	mu sync.Mutex
	// open has the batches that hold something, and behind them those to be used again.
	open    []*batch
	byRoute map[route]*batch
	scratch []byte
}

type route struct{ subject, reply string }

type batch struct {
	route
	data  []byte
	items int
	// first is the first item, whose data lies in that of the batch.
	first item
	// answers says that the receiver needs the items' tags, so that even one alone stays a batch.
	answers bool
}

// maxRoutes bounds the batches that are open at once.
const maxRoutes = 256

// NewBatcher returns a batcher that tells failed of each message which it could not send.
func NewBatcher(conn *nats.Conn, failed func(subject string, err error)) *Batcher {
	return &Batcher{conn: conn, failed: failed, byRoute: map[route]*batch{}}
}

// Begin promises that End will follow soon. What is added until then leaves together.
func (b *Batcher) Begin() { b.runs.Add(1) }

// End sends what waits.
func (b *Batcher) End() {
	b.runs.Add(-1)
	b.Flush()
}

// Publish sends m to a receiver that takes batches.
func (b *Batcher) Publish(ctx context.Context, subject string, m proto.Message) error {
	_, err := b.encode(ctx, route{subject: subject}, 0, false, m)
	return err
}

// PublishEncoded is Publish for a primitive that has been encoded.
func (b *Batcher) PublishEncoded(subject, traceParent string, data []byte) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.add(route{subject: subject}, item{data: data, traceParent: traceParent}, false)
}

// Ask is Publish that wants an answer on reply. Unless tag is 0, reply ends in a dot, the answer
// comes on a subject one token longer, and its Envelope.Answers is the tag. If nobody listens, one
// notice comes for the whole batch, with the tag that Ask returns.
func (b *Batcher) Ask(ctx context.Context, subject, reply string, tag uint64, m proto.Message) (first uint64, err error) {
	return b.encode(ctx, route{subject, reply}, tag, false, m)
}

// Alone sends m at once as a plain message, for a receiver that may not take batches.
func (b *Batcher) Alone(ctx context.Context, subject, reply string, m proto.Message) error {
	data, err := wire.Marshal(m)
	if err != nil {
		return err
	}
	return publish(b.conn, subject, reply, TraceParent(ctx), data)
}

// Reply answers a primitive that came in a batch.
func (b *Batcher) Reply(ctx context.Context, to Envelope, m proto.Message) error {
	_, err := b.encode(ctx, route{subject: to.Reply}, to.tag, true, m)
	return err
}

func (b *Batcher) encode(ctx context.Context, r route, tag uint64, answers bool, m proto.Message) (first uint64, err error) {
	parent := TraceParent(ctx)
	b.mu.Lock()
	defer b.mu.Unlock()
	data, err := wire.Append(b.scratch[:0], m)
	if err != nil {
		return 0, err
	}
	b.scratch = data
	return b.add(r, item{data, tag, parent}, answers), nil
}

func (b *Batcher) add(r route, it item, answers bool) (first uint64) {
	to := b.byRoute[r]
	if to == nil {
		to = b.start(r)
	}
	if len(to.data)+len(it.data) > maxBatchOctets {
		b.send(to)
	}
	if to.data = it.append(to.data); to.items == 0 {
		to.first, to.answers = item{to.data[len(to.data)-len(it.data):], it.tag, it.traceParent}, answers
	}
	first = to.first.tag
	if to.items++; to.items == maxBatchItems {
		b.send(to)
	}
	if !b.waiting.Swap(true) && b.runs.Load() == 0 {
		go b.flushSoon()
	}
	return first
}

func (b *Batcher) start(r route) *batch {
	if len(b.open) == maxRoutes {
		b.flush()
	}
	n := len(b.open)
	if n == cap(b.open) || b.open[:n+1][n] == nil {
		b.open = append(b.open, &batch{data: []byte{batchMark}})
	}
	b.open = b.open[:n+1]
	b.open[n].route, b.byRoute[r] = r, b.open[n]
	return b.open[n]
}

// flushSoon lets the goroutines that are ready to run add theirs first.
func (b *Batcher) flushSoon() {
	runtime.Gosched()
	b.Flush()
}

// Flush sends what waits.
func (b *Batcher) Flush() {
	if b.waiting.Load() {
		b.mu.Lock()
		defer b.mu.Unlock()
		b.flush()
	}
}

func (b *Batcher) flush() {
	for _, open := range b.open {
		b.send(open)
		delete(b.byRoute, open.route)
	}
	b.open = b.open[:0]
	b.waiting.Store(false)
}

func (b *Batcher) send(out *batch) {
	if out.items == 0 {
		return
	}
	reply, data, parent := out.reply, out.data, ""
	if reply != "" && out.first.tag != 0 {
		reply = Tagged(reply, out.first.tag)
	}
	if out.items == 1 && !out.answers {
		data, parent = out.first.data, out.first.traceParent
	}
	if err := publish(b.conn, out.subject, reply, parent, data); err != nil {
		b.failed(out.subject, err)
	}
	if out.data, out.items, out.first = out.data[:1], 0, (item{}); cap(out.data) > 2*maxBatchOctets {
		out.data = []byte{batchMark}
	}
}

// Tagged returns the reply subject by which the answer to a plain message has a tag.
func Tagged(reply string, tag uint64) string {
	var digits [13]byte
	return reply + string(strconv.AppendUint(digits[:0], tag, 36))
}

func publish(conn *nats.Conn, subject, reply, parent string, data []byte) error {
	if err := CheckSubject(subject); err != nil {
		return err
	}
	m := nats.Msg{Subject: subject, Reply: reply, Data: data}
	if parent != "" {
		m.Header = nats.Header{traceParent: {parent}}
	}
	return conn.PublishMsg(&m)
}

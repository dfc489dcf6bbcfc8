// Package bus carries protobuf primitives over NATS, with their trace context.
package bus

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"google.golang.org/protobuf/proto"

	"github.com/chappe/chappe/internal/wire"
)

// Bus is one connection to NATS, within one network's subjects.
type Bus struct {
	conn    *nats.Conn
	js      jetstream.JetStream
	network string
	log     *slog.Logger
	dropped *prometheus.CounterVec
	pulse   pulse
	batches *Batcher
}

// New joins network on an open connection.
func New(conn *nats.Conn, network string, log *slog.Logger, metrics prometheus.Registerer) (*Bus, error) {
	js, err := jetstream.New(conn)
	if err != nil {
		return nil, err
	}
	dropped := promauto.With(metrics).NewCounterVec(prometheus.CounterOpts{
		Name: "chappe_bus_dropped_total",
		Help: "Bus messages lost here, by reason: queue_full, malformed, unsent or panic.",
	}, []string{"reason"})
	for _, reason := range []string{"queue_full", "malformed", "unsent", "panic"} {
		dropped.WithLabelValues(reason)
	}
	b := &Bus{conn: conn, js: js, network: network, log: log, dropped: dropped}
	b.batches = NewBatcher(conn, func(subject string, err error) { b.drop(context.Background(), "unsent", subject, err) })
	return b, nil
}

// Conn returns the connection, for what this package does not cover.
func (b *Bus) Conn() *nats.Conn { return b.conn }

// JetStream returns the store.
func (b *Bus) JetStream() jetstream.JetStream { return b.js }

// Network returns the name that starts every subject.
func (b *Bus) Network() string { return b.network }

// Subject joins the network's name and tokens. Outside text must pass through Token first.
func (b *Bus) Subject(tokens ...string) string {
	return b.network + "." + strings.Join(tokens, ".")
}

// StoreName returns this network's name for a stream or bucket.
func (b *Bus) StoreName(name string) string { return b.network + "_" + name }

// Publish sends m. A failure is counted and logged, so most callers have nothing to add.
func (b *Bus) Publish(ctx context.Context, subject string, m proto.Message) {
	_ = b.Send(ctx, subject, "", m)
}

var buffers = sync.Pool{New: func() any { return new([]byte) }}

// Send sends m and asks for any answer on reply. It does not wait, and overtakes no batch.
func (b *Bus) Send(ctx context.Context, subject, reply string, m proto.Message) error {
	buffer := buffers.Get().(*[]byte)
	defer buffers.Put(buffer)
	data, err := wire.Append((*buffer)[:0], m)
	if err == nil {
		*buffer = data
		b.batches.Flush()
		err = publish(b.conn, subject, reply, TraceParent(ctx), data)
	}
	if err != nil {
		b.drop(ctx, "unsent", subject, err)
	}
	return err
}

// Reply answers a message, if its sender asked for an answer.
func (b *Bus) Reply(ctx context.Context, to Envelope, m proto.Message) {
	if to.Reply == "" {
		return
	}
	if !to.batched {
		b.Publish(ctx, to.Reply, m)
	} else if err := b.batches.Reply(ctx, to, m); err != nil {
		b.drop(ctx, "unsent", to.Reply, err)
	}
}

// Batches returns the batcher, which every loop flushes after each run of messages.
func (b *Bus) Batches() *Batcher { return b.batches }

// Batch is Send for a receiver that takes batches. For reply and tag, see Batcher.Ask.
func (b *Bus) Batch(ctx context.Context, subject, reply string, tag uint64, m proto.Message) {
	if _, err := b.batches.Ask(ctx, subject, reply, tag, m); err != nil {
		b.drop(ctx, "unsent", subject, err)
	}
}

// Request sends req and waits for resp until ctx ends. With nobody listening it
// fails at once with nats.ErrNoResponders.
func (b *Bus) Request(ctx context.Context, subject string, req, resp proto.Message) error {
	data, err := proto.Marshal(req)
	if err != nil {
		return err
	}
	if err := CheckSubject(subject); err != nil {
		return err
	}
	if err := b.AwaitServer(ctx); err != nil {
		return fmt.Errorf("ask %s: %w", subject, err)
	}
	answer, err := b.conn.RequestMsgWithContext(ctx, &nats.Msg{Subject: subject, Header: TraceHeader(ctx), Data: data})
	if err != nil {
		return fmt.Errorf("ask %s: %w", subject, err)
	}
	if err := proto.Unmarshal(answer.Data, resp); err != nil {
		return fmt.Errorf("the answer from %s: %w", subject, err)
	}
	return nil
}

// maxGathered bounds the answers that Gather keeps.
const maxGathered = 1024

// Gather sends req to every listener and returns the answers. It waits for the
// first until ctx ends, and for each further one for quiet.
func Gather[T any, P Message[T]](ctx context.Context, b *Bus, subject string, req proto.Message, quiet time.Duration) ([]P, error) {
	if err := b.AwaitServer(ctx); err != nil {
		return nil, fmt.Errorf("ask %s: %w", subject, err)
	}
	inbox := b.conn.NewInbox()
	sub, err := b.conn.SubscribeSync(inbox)
	if err != nil {
		return nil, err
	}
	defer func() { _ = sub.Unsubscribe() }()
	if err := b.Send(ctx, subject, inbox, req); err != nil {
		return nil, err
	}
	var answers []P
	m, err := sub.NextMsgWithContext(ctx)
	for ; err == nil && len(answers) < maxGathered; m, err = sub.NextMsg(quiet) {
		answer := P(new(T))
		if err := proto.Unmarshal(m.Data, answer); err != nil {
			return nil, fmt.Errorf("an answer from %s: %w", subject, err)
		}
		answers = append(answers, answer)
	}
	if err != nil && !errors.Is(err, nats.ErrTimeout) {
		return nil, fmt.Errorf("ask %s: %w", subject, err)
	}
	return answers, nil
}

// Flush returns once the server has everything sent so far, subscriptions included.
func (b *Bus) Flush(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, 10*time.Second)
	defer cancel()
	b.batches.Flush()
	return b.conn.FlushWithContext(ctx)
}

func (b *Bus) drop(ctx context.Context, reason, subject string, cause any) {
	b.dropped.WithLabelValues(reason).Inc()
	b.log.WarnContext(ctx, "dropped a bus message", "reason", reason, "subject", subject, "cause", cause)
}

package logic

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"regexp"
	"time"

	"github.com/nats-io/nats.go"
	"go.opentelemetry.io/otel/trace"
	"go.opentelemetry.io/otel/trace/noop"
	"google.golang.org/protobuf/proto"

	"github.com/chappe/chappe/internal/bus"
	"github.com/chappe/chappe/internal/subject"
	"github.com/chappe/chappe/internal/wire"
	logicv1 "github.com/chappe/chappe/proto/chappe/logic/v1"
)

// Service is service logic under a name.
type Service struct {
	// Name is what the platform's configuration attaches service keys to.
	Name string
	// Procedure runs for each call, and for each dialogue that [Call.Open] starts.
	Procedure func(*Call)

	// Network is the platform's network name. Empty means "chappe".
	Network string
	// Log defaults to slog.Default.
	Log *slog.Logger
	// Tracer, if set, adds a span for each step of a traced dialogue.
	Tracer trace.Tracer
	// Ready, if set, is called once the service takes steps.
	Ready func()
}

// maxQueued bounds the messages, of one step or of a batch, that wait for a worker. The platform repeats what is shed.
const maxQueued = 8192

var namePattern = regexp.MustCompile(`^[a-z][a-z0-9-]{0,31}$`)

// Serve takes steps until ctx ends, then finishes those that it has. Run as many replicas as you like.
func (s Service) Serve(ctx context.Context, conn *nats.Conn) error {
	s.Network = cmp.Or(s.Network, "chappe")
	s.Log = cmp.Or(s.Log, slog.Default())
	if s.Tracer == nil {
		s.Tracer = noop.Tracer{}
	}
	if !namePattern.MatchString(s.Name) || !namePattern.MatchString(s.Network) {
		return fmt.Errorf("service %q in network %q: a name has up to 32 small letters, digits and dashes, and starts with a letter", s.Name, s.Network)
	}
	if s.Procedure == nil {
		return errors.New("the service has no procedure")
	}
	out := bus.NewBatcher(conn, func(subject string, err error) {
		s.Log.Warn("could not send a batch", "subject", subject, "error", err)
	})
	defer out.Flush()
	asker, err := newAsker(conn, out, s.Network)
	if err != nil {
		return err
	}
	defer asker.close()
	workers := newWorkers(func(j job) { s.answer(asker, j) })
	sub, err := conn.QueueSubscribe(subject.Logic(s.Network, s.Name), s.Name, func(m *nats.Msg) {
		if err := bus.Unpack(m, workers.give); err != nil {
			s.Log.Warn("dropped malformed steps", "error", err)
		}
	})
	if err != nil {
		return fmt.Errorf("subscribe: %w", err)
	}
	closed := make(chan struct{})
	sub.SetClosedHandler(func(string) { close(closed) })
	if err := sub.SetPendingLimits(maxQueued, nats.DefaultSubPendingBytesLimit); err != nil {
		return err
	}
	for conn.FlushTimeout(time.Second) != nil && ctx.Err() == nil && !conn.IsClosed() {
		time.Sleep(50 * time.Millisecond)
	}
	if s.Ready != nil && ctx.Err() == nil {
		s.Ready()
	}
	select {
	case <-closed:
		err = errors.New("the connection to NATS was closed")
	case <-ctx.Done():
		if !conn.IsConnected() || sub.Drain() != nil {
			_ = sub.Unsubscribe() // fails only if it has ended already
		}
		<-closed
	}
	workers.stop()
	return err
}

func (s Service) answer(a *asker, j job) {
	ctx := j.ctx
	if trace.SpanContextFromContext(ctx).IsSampled() {
		var span trace.Span
		ctx, span = s.Tracer.Start(ctx, s.Name+" step")
		defer span.End()
	}
	step := new(logicv1.Step)
	if err := wire.Adopt(j.step, step); err != nil {
		s.Log.WarnContext(ctx, "dropped a malformed step", "error", err)
		return
	}
	reply := func(result *logicv1.StepResult) error {
		if result.TakesBatches = true; j.from.Batched() {
			return a.out.Reply(ctx, j.from, result)
		}
		return a.out.Alone(ctx, j.from.Reply, "", result)
	}
	err := reply(s.step(ctx, a, step))
	if errors.Is(err, proto.Error) {
		err = reply(&logicv1.StepResult{Failure: "the result cannot be encoded: " + err.Error()})
	}
	if err != nil {
		s.Log.WarnContext(ctx, "could not answer a step", "error", err)
	}
}

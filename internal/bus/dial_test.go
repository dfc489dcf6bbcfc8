package bus_test

import (
	"context"
	"errors"
	"log/slog"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"github.com/prometheus/client_golang/prometheus"

	"github.com/chappe/chappe/internal/bus"
	"github.com/chappe/chappe/internal/node/nodetest"
)

// guarded is a bus whose server can be made to refuse it.
type guarded struct {
	*bus.Bus
	refusing atomic.Bool
	refusals atomic.Int32
}

func newGuarded(t *testing.T) *guarded {
	s := must(server.NewServer(&server.Options{Host: "127.0.0.1", Port: server.RANDOM_PORT, NoSigs: true, Authorization: "right"}))
	s.Start()
	t.Cleanup(s.Shutdown)
	if !s.ReadyForConnections(nodetest.Patience) {
		t.Fatal("NATS does not start")
	}
	g, log := new(guarded), slog.New(slog.DiscardHandler)
	conn := must(bus.Dial(t.Context(), s.ClientURL(), log, nats.TokenHandler(func() string {
		if g.refusing.Load() {
			g.refusals.Add(1)
			return "wrong"
		}
		return "right"
	})))
	t.Cleanup(conn.Close)
	g.Bus = must(bus.New(conn, "n", log, prometheus.NewRegistry()))
	return g
}

func (g *guarded) shutOut(t *testing.T) {
	g.refusing.Store(true)
	if err := g.Conn().ForceReconnect(); err != nil {
		t.Fatal(err)
	}
}

func (g *guarded) letIn(t *testing.T) {
	g.refusing.Store(false)
	nodetest.Eventually(t, "it is back", g.Conn().IsConnected)
}

func TestRefusedLoginsAreTriedAgain(t *testing.T) {
	t.Parallel()
	g := newGuarded(t)
	g.shutOut(t)
	nodetest.Eventually(t, "it has tried three times", func() bool { return g.refusals.Load() >= 3 || g.Conn().IsClosed() })
	g.letIn(t)
}

func TestARequestThatHasFailedIsNotSentLater(t *testing.T) {
	t.Parallel()
	g := newGuarded(t)
	seen := must(g.Conn().SubscribeSync("s"))
	g.shutOut(t)
	ctx, cancel := context.WithTimeout(t.Context(), 50*time.Millisecond)
	defer cancel()
	if err := g.Request(ctx, "s", &text{Value: "stale"}, new(text)); !errors.Is(err, context.DeadlineExceeded) {
		t.Fatal(err)
	}
	g.letIn(t)
	g.Publish(t.Context(), "s", &text{})
	if m := must(seen.NextMsg(nodetest.Patience)); len(m.Data) > 0 {
		t.Errorf("%q came", m.Data)
	}
}

func TestALongSubjectSparesTheConnection(t *testing.T) {
	t.Parallel()
	g, long := newGuarded(t), strings.Repeat("x", server.MAX_CONTROL_LINE_SIZE)
	for _, err := range []error{g.Send(t.Context(), long, "", &text{}), g.Request(t.Context(), long, &text{}, new(text))} {
		if !errors.Is(err, bus.ErrLongSubject) {
			t.Errorf("%.100v", err)
		}
	}
	if err := g.Flush(t.Context()); err != nil {
		t.Error(err)
	}
}

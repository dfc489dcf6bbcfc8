// Package nodetest runs services in tests, on a real NATS server.
package nodetest

import (
	"context"
	"log/slog"
	"sync"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/chappe/chappe/internal/broker"
	"github.com/chappe/chappe/internal/bus"
	"github.com/chappe/chappe/internal/clock"
	"github.com/chappe/chappe/internal/config"
	"github.com/chappe/chappe/internal/node"
	"github.com/chappe/chappe/internal/receipt"
)

// Patience is how long a test waits for what should happen, on a busy machine.
const Patience = 30 * time.Second

// Network is one NATS server, and the configuration that its services start with.
type Network struct {
	Config  *config.Config
	Clock   *clock.Clock
	DataDir string
	t       testing.TB
}

// New starts a NATS server that ends with the test.
func New(t testing.TB) *Network {
	t.Helper()
	b, err := broker.Start("127.0.0.1:0", t.TempDir(), slog.New(slog.DiscardHandler))
	if err != nil {
		t.Fatal(err)
	}
	n := &Network{config.Default(), new(clock.Clock), t.TempDir(), t}
	t.Cleanup(b.Stop)
	n.Config.NATS.URL = b.URL()
	return n
}

// Replica is a service under test, or the test's own place on the bus.
type Replica struct {
	*node.Env
	// Stop ends the service in good order. The end of the test does so too.
	Stop     func()
	registry *prometheus.Registry
	t        testing.TB
}

// Join connects to the bus under the given name.
func (n *Network) Join(service string) *Replica {
	n.t.Helper()
	p := node.Process{
		Config: n.Config, Clock: n.Clock, DataDir: n.DataDir, Metrics: prometheus.NewRegistry(),
		Log: slog.New(slog.NewTextHandler(n.t.Output(), nil)),
	}
	env, err := p.Open(n.t.Context(), service)
	if err != nil {
		n.t.Fatal(err)
	}
	r := &Replica{env, sync.OnceFunc(env.Close), p.Metrics, n.t}
	n.t.Cleanup(func() {
		r.Stop()
		if panics := r.Metric("chappe_bus_dropped_total", "reason", "panic"); panics > 0 {
			n.t.Errorf("%s panicked %v times", service, panics)
		}
	})
	return r
}

// Start runs a service and waits until it is ready.
func (n *Network) Start(service string, run node.Run) *Replica {
	n.t.Helper()
	r := n.Join(service)
	ctx, cancel := context.WithCancel(context.Background())
	done := make(chan struct{})
	go func() {
		defer close(done)
		if err := run(ctx, r.Env); err != nil {
			n.t.Errorf("%s: %v", service, err)
		}
	}()
	r.Stop = sync.OnceFunc(func() {
		cancel()
		<-done
		r.Close()
	})
	select {
	case <-r.Started():
	case <-done:
		n.t.Fatalf("%s ended before it was ready", service)
	case <-time.After(Patience):
		n.t.Fatalf("%s is not ready", service)
	}
	return r
}

// Metric sums the counters or gauges of a name whose labels match the given name and value pairs.
func (r *Replica) Metric(name string, labels ...string) (sum float64) {
	families, err := r.registry.Gather()
	if err != nil {
		r.t.Fatal(err)
	}
	for _, family := range families {
		if family.GetName() != name {
			continue
		}
		for _, m := range family.GetMetric() {
			matches := 0
			for _, label := range m.GetLabel() {
				for i := 0; i < len(labels); i += 2 {
					if label.GetName() == labels[i] && label.GetValue() == labels[i+1] {
						matches++
					}
				}
			}
			if matches == len(labels)/2 {
				sum += m.GetCounter().GetValue() + m.GetGauge().GetValue()
			}
		}
	}
	return sum
}

// Received is a message that Listen caught.
type Received[P any] struct {
	bus.Envelope
	Message P
}

// Listen collects the messages on a subject until the test ends.
func Listen[T any, P bus.Message[T]](r *Replica, subject string) <-chan Received[P] {
	r.t.Helper()
	return listen[T](r, subject, func(P) bool { return true })
}

// Confirm is Listen for the last receiver of held messages: it confirms each, and passes over repeats.
func Confirm[T any, P interface {
	bus.Message[T]
	GetHolder() uint64
	GetSerial() uint64
}](r *Replica, subject string) <-chan Received[P] {
	r.t.Helper()
	receipts := receipt.NewReceiver(r.Bus)
	return listen[T](r, subject, func(m P) bool {
		t := receipt.Ticket{Holder: m.GetHolder(), Serial: m.GetSerial()}
		seen := receipts.Seen(t)
		receipts.Note(t)
		receipts.Confirm(t)
		receipts.Flush()
		return !seen
	})
}

func listen[T any, P bus.Message[T]](r *Replica, subject string, take func(P) bool) <-chan Received[P] {
	r.t.Helper()
	const size = 4096
	out := make(chan Received[P], size)
	loop := r.Bus.NewLoop(size)
	ctx := r.t.Context()
	_, err := bus.Handle(loop, subject, "", func(_ context.Context, e bus.Envelope, m P) {
		if !take(m) {
			return
		}
		select {
		case out <- Received[P]{e, m}:
		case <-ctx.Done():
		}
	})
	if err == nil {
		err = r.Bus.Flush(ctx)
	}
	if err != nil {
		r.t.Fatal(err)
	}
	go loop.Run(ctx, nil)
	return out
}

// Next returns the next value from c, or fails the test.
func Next[T any](t testing.TB, c <-chan T) T {
	t.Helper()
	select {
	case v := <-c:
		return v
	case <-time.After(Patience):
		t.Fatalf("no %T came", *new(T))
		panic("unreachable")
	}
}

// Eventually polls until ok holds, or fails the test.
func Eventually(t testing.TB, what string, ok func() bool) {
	t.Helper()
	for limit := time.Now().Add(Patience); !ok(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(limit) {
			t.Fatalf("still waiting until %s", what)
		}
	}
}

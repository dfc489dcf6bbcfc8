package bus_test

import (
	"context"
	"errors"
	"log/slog"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/prometheus/client_golang/prometheus"
	"google.golang.org/protobuf/types/known/wrapperspb"

	"github.com/chappe/chappe/internal/bus"
	"github.com/chappe/chappe/internal/node/nodetest"
)

type text = wrapperspb.StringValue

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func TestOrderHoldsAcrossSubscriptionsAndTheTraceArrives(t *testing.T) {
	b := nodetest.New(t).Join("test").Bus
	loop := b.NewLoop(1000)
	got := make(chan string, 1000)
	for _, subject := range []string{"0", "1"} {
		must(bus.Handle(loop, b.Subject(subject), "", func(ctx context.Context, _ bus.Envelope, m *text) {
			got <- m.Value + bus.TraceParent(ctx)
		}))
	}
	go loop.Run(t.Context(), nil)
	const parent = "00-0af7651916cd43dd8448eb211c80319c-b7ad6b7169203331-01"
	parents := []string{"", "", parent}
	for i := range 500 {
		b.Publish(bus.WithTraceParent(t.Context(), parents[i%3]), b.Subject(strconv.Itoa(i%2)), &text{Value: strconv.Itoa(i)})
	}
	for i := range 500 {
		if m, want := nodetest.Next(t, got), strconv.Itoa(i)+parents[i%3]; m != want {
			t.Fatalf("got %s, want %s", m, want)
		}
	}
}

func TestWhatIsShedIsCounted(t *testing.T) {
	r := nodetest.New(t).Join("test")
	loop := r.Bus.NewLoop(10)
	must(bus.Handle(loop, "s", "", func(context.Context, bus.Envelope, *text) {}))
	for range 25 {
		if err := r.Bus.Conn().Publish("s", []byte{0xff}); err != nil {
			t.Fatal(err)
		}
	}
	if err := r.Bus.Flush(t.Context()); err != nil {
		t.Fatal(err)
	}
	go loop.Run(t.Context(), nil)
	nodetest.Eventually(t, "both counts are right", func() bool {
		return r.Metric("chappe_bus_dropped_total", "reason", "queue_full") == 15 &&
			r.Metric("chappe_bus_dropped_total", "reason", "malformed") == 10
	})
}

func TestAPanicSparesTheNextMessage(t *testing.T) {
	conn := nodetest.New(t).Join("test").Bus.Conn()
	b := must(bus.New(conn, "n", slog.New(slog.DiscardHandler), prometheus.NewRegistry()))
	loop := b.NewLoop(10)
	must(bus.Handle(loop, "s", "", func(ctx context.Context, e bus.Envelope, m *text) {
		b.Reply(ctx, e, &text{Value: m.Value[1:]})
	}))
	go loop.Run(t.Context(), nil)
	b.Publish(t.Context(), "s", &text{})
	ctx, cancel := context.WithTimeout(t.Context(), nodetest.Patience)
	defer cancel()
	var answer text
	if err := b.Request(ctx, "s", &text{Value: "ab"}, &answer); err != nil || answer.Value != "b" {
		t.Error(answer.Value, err)
	}
}

func TestAnAbsentListenerIsReported(t *testing.T) {
	b := nodetest.New(t).Join("test").Bus
	loop := b.NewLoop(10)
	absent := make(chan string, 1)
	must(bus.HandleReplies(loop, "r.*", func(context.Context, bus.Envelope, *text) {}, func(e bus.Envelope) { absent <- e.Subject }))
	go loop.Run(t.Context(), nil)
	if err := b.Send(t.Context(), "nobody", "r.7", &text{}); err != nil {
		t.Fatal(err)
	}
	if got := nodetest.Next(t, absent); got != "r.7" {
		t.Error(got)
	}
	if _, err := bus.Gather[text](t.Context(), b, "nobody", &text{}, time.Millisecond); !errors.Is(err, nats.ErrNoResponders) {
		t.Error(err)
	}
}

func TestAMistypedURLKeepsItsPassword(t *testing.T) {
	_, err := bus.Dial(t.Context(), "nats://user:secret@127.0.0.1:port", slog.New(slog.DiscardHandler))
	if err == nil || strings.Contains(err.Error(), "secret") {
		t.Error(err)
	}
}

func TestToken(t *testing.T) {
	for text, want := range map[string]string{"gw-1": "gw-1", "*21#": "_2a21_23", "a.b >": "a_2eb_20_3e", "_": "_5f", "": "_"} {
		if got := bus.Token(text); got != want {
			t.Errorf("Token(%q) = %q, want %q", text, got, want)
		}
	}
}

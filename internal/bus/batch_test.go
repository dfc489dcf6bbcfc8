package bus_test

import (
	"bytes"
	"context"
	"log/slog"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/prometheus/client_golang/prometheus"
	"google.golang.org/protobuf/proto"

	"github.com/chappe/chappe/internal/bus"
	"github.com/chappe/chappe/internal/node/nodetest"
	busv1 "github.com/chappe/chappe/proto/chappe/bus/v1"
	mtpv1 "github.com/chappe/chappe/proto/chappe/mtp/v1"
)

const traceParent = "00-0af7651916cd43dd8448eb211c80319c-b7ad6b7169203331-01"

func together(b *bus.Bus, send func()) {
	b.Batches().Begin()
	defer b.Batches().End()
	send()
}

func TestABatchIsAsItsProtoFileSays(t *testing.T) {
	b := nodetest.New(t).Join("test").Bus
	sub := must(b.Conn().SubscribeSync(b.Subject("to")))
	traced := bus.WithTraceParent(t.Context(), traceParent)
	together(b, func() {
		b.Batch(t.Context(), b.Subject("to"), "back.", 36, &text{Value: "a"})
		b.Batch(traced, b.Subject("to"), "back.", 37, &text{})
	})
	m, got := must(sub.NextMsg(time.Minute)), new(busv1.Batch)
	want := &busv1.Batch{Items: []*busv1.Item{{Data: []byte("\n\x01a"), Tag: 36}, {Tag: 37, TraceParent: traceParent}}}
	if err := proto.Unmarshal(m.Data[1:], got); err != nil || m.Data[0] != 0 || m.Reply != "back.10" || !proto.Equal(got, want) {
		t.Errorf("got % x with the reply %q: %v, %v", m.Data, m.Reply, got, err)
	}

	b.Batch(traced, b.Subject("to"), "back.", 38, &text{Value: "a"})
	if m = must(sub.NextMsg(time.Minute)); string(m.Data) != "\n\x01a" || m.Reply != "back.12" || m.Header.Get("traceparent") != traceParent {
		t.Errorf("a primitive that is alone left as %+v", m)
	}
}

func TestBatchesAreBoundedKeepTheOrderAndAreNotOvertaken(t *testing.T) {
	b := nodetest.New(t).Join("test").Bus
	sub := must(b.Conn().SubscribeSync(b.Subject("to")))
	var want []string
	together(b, func() {
		for i := range 1000 {
			want = append(want, strconv.Itoa(i)+strings.Repeat("x", i/600*i%7*4000))
			if i%400 == 399 {
				b.Publish(t.Context(), b.Subject("to"), &text{Value: want[i]})
			} else {
				b.Batch(t.Context(), b.Subject("to"), "", 0, &text{Value: want[i]})
			}
		}
	})
	for most := 0; len(want) > 0 || most != 256; {
		m, items := must(sub.NextMsg(10*time.Second)), 0
		if err := bus.Unpack(m, func(_ context.Context, _ bus.Envelope, data []byte) {
			if got := new(text); proto.Unmarshal(data, got) != nil || got.Value != want[0] {
				t.Fatalf("got %.8s, want %.8s", got.Value, want[0])
			}
			want, items = want[1:], items+1
		}); err != nil || items > 1 && len(m.Data) > 17<<10 {
			t.Fatalf("a batch has %d items in %d octets: %v", items, len(m.Data), err)
		}
		most = max(most, items)
	}
}

func TestEachAnswerFindsItsQuestionAndAFaultCostsOneItem(t *testing.T) {
	b := must(bus.New(nodetest.New(t).Join("test").Bus.Conn(), "chappe", slog.New(slog.DiscardHandler), prometheus.NewRegistry()))
	loop, got := b.NewLoop(100), make(chan string, 100)
	must(bus.Handle(loop, b.Subject("echo"), "", func(ctx context.Context, from bus.Envelope, m *text) {
		if m.Value == "2" {
			panic("a fault in a handler")
		}
		b.Reply(ctx, from, m)
	}))
	must(bus.HandleReplies(loop, "back.*", func(ctx context.Context, from bus.Envelope, m *text) {
		got <- strconv.FormatUint(from.Answers(), 10) + "=" + m.Value + bus.TraceParent(ctx)
	}, func(from bus.Envelope) { got <- strconv.FormatUint(from.Answers(), 10) + " unheard" }))
	go loop.Run(t.Context(), nil)
	for _, c := range []struct{ subject, tags, want string }{
		{"echo", "1 2 3", "1=1 3=3"}, {"echo", "2 4", "4=4"}, {"echo", "50", "50=50"}, {"nobody", "60 61", "60_unheard"},
	} {
		together(b, func() {
			for tag := range strings.FieldsSeq(c.tags) {
				b.Batch(t.Context(), b.Subject(c.subject), "back.", must(strconv.ParseUint(tag, 10, 64)), &text{Value: tag})
			}
		})
		for want := range strings.FieldsSeq(c.want) {
			if answer := nodetest.Next(t, got); answer != strings.ReplaceAll(want, "_", " ") {
				t.Errorf("asking %s with %s gave %q, not %q", c.subject, c.tags, answer, want)
			}
		}
	}
}

func TestAMalformedBatchIsRefused(t *testing.T) {
	item := []byte("\n\x03\n\x01a")
	for data, want := range map[string]int{
		"\x00\n\x04\n\x01a": 0, "\x00\n\x02\n\x01": 0, "\x00" + string(item) + "\xff": 1, "\x00" + string(bytes.Repeat(item, 257)): 256,
	} {
		items := 0
		if err := bus.Unpack(&nats.Msg{Data: []byte(data)}, func(context.Context, bus.Envelope, []byte) { items++ }); err == nil || items != want {
			t.Errorf("% .20x gave %d items and %v", data, items, err)
		}
	}
}

func TestAnOfferOfBatchesLapses(t *testing.T) {
	var o bus.Offer
	ticks := 0
	for o.Note(true); o.Stands(); o.Tick() {
		ticks++
	}
	o.Note(true)
	if o.Note(false); ticks != 10 || o.Stands() {
		t.Errorf("it stood for %d ticks, and when withdrawn: %v", ticks, o.Stands())
	}
}

func TestABatchedPrimitiveAllocatesNothing(t *testing.T) {
	b := nodetest.New(t).Join("test").Bus
	m, subject := &mtpv1.Transfer{Opc: 1, Dpc: 2, UserData: make([]byte, 100)}, b.Subject("nobody")
	together(b, func() {
		if n := testing.AllocsPerRun(10000, func() { b.Batch(t.Context(), subject, "", 0, m) }); n > 0 {
			t.Errorf("%v allocations", n)
		}
	})
}

package telemetry

import (
	"context"
	"errors"
	"log/slog"
	"testing"
	"testing/synctest"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
)

// heldExporter takes nothing until open is closed.
type heldExporter struct{ open chan struct{} }

func (h heldExporter) ExportSpans(ctx context.Context, _ []sdktrace.ReadOnlySpan) error {
	select {
	case <-h.open:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (heldExporter) Shutdown(context.Context) error { return nil }

func TestAStalledCollectorHoldsUpNeitherSpansNorAStop(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		registry, collector := prometheus.NewRegistry(), heldExporter{make(chan struct{})}
		queue := newSpanQueue(collector, slog.New(slog.DiscardHandler), newSpanCounts(registry))
		provider := sdktrace.NewTracerProvider(sdktrace.WithSpanProcessor(queue))
		tracer := &Tracer{provider.Tracer("test"), provider, queue, 1}
		want := func(dropped, failed, sent float64) {
			t.Helper()
			synctest.Wait()
			families, _ := registry.Gather()
			for i, n := range []float64{dropped, failed, sent} {
				if m := families[0].Metric[i]; m.Counter.GetValue() != n {
					t.Errorf("%v, want %v", m, n)
				}
			}
		}

		start := time.Now()
		for range maxQueuedSpans + 100 {
			_, span := tracer.Root("step")
			span.End()
		}
		if waited := time.Since(start); waited != 0 || tracer.Sample() {
			t.Errorf("the spans waited for %v; still sampling: %t", waited, tracer.Sample())
		}
		want(100, 0, 0)

		time.Sleep(exportLimit)
		want(100, batchSize, 0)
		if !tracer.Sample() {
			t.Error("there is room, and nothing is sampled")
		}

		start = time.Now()
		if err := tracer.Close(t.Context()); !errors.Is(err, context.DeadlineExceeded) || time.Since(start) > 100*time.Millisecond {
			t.Errorf("the stop took %v: %v", time.Since(start), err)
		}
		close(collector.open)
		want(100, batchSize, maxQueuedSpans-batchSize)
	})
}

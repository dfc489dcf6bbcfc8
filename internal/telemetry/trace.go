package telemetry

import (
	"context"
	"fmt"
	"log/slog"
	"math/rand/v2"

	"github.com/prometheus/client_golang/prometheus"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/sdk/resource"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/trace"
	"go.opentelemetry.io/otel/trace/noop"

	"github.com/chappe/chappe/internal/config"
)

// TracedSection is the section of the run-time settings that has the numbers to trace.
const TracedSection = "traced"

// maxAttribute bounds the characters of an attribute's value. The SDK has no bound of its own.
const maxAttribute = 256

// Tracer makes the spans of one service. An unsampled dialogue costs no allocation.
type Tracer struct {
	tracer   trace.Tracer
	provider *sdktrace.TracerProvider
	queue    *spanQueue
	ratio    float64
}

// NewTracer returns the tracer of one replica. Without a collector it samples nothing.
func NewTracer(ctx context.Context, c *config.Config, service, replica string, log *slog.Logger, metrics prometheus.Registerer) (*Tracer, error) {
	counts := newSpanCounts(metrics)
	if c.Telemetry.OTLP == "" {
		return &Tracer{tracer: noop.Tracer{}}, nil
	}
	exporter, err := newExporter(ctx, c.Telemetry.OTLP)
	if err != nil {
		return nil, fmt.Errorf("set up the OTLP exporter: %w", err)
	}
	queue, limits := newSpanQueue(exporter, log, counts), sdktrace.NewSpanLimits()
	limits.AttributeValueLengthLimit = maxAttribute
	provider := sdktrace.NewTracerProvider(
		sdktrace.WithSampler(sdktrace.AlwaysSample()), sdktrace.WithSpanProcessor(queue), sdktrace.WithRawSpanLimits(limits),
		sdktrace.WithResource(resource.NewSchemaless(
			attribute.String("service.name", service),
			attribute.String("service.namespace", c.Network.Name),
			attribute.String("service.instance.id", replica))))
	return &Tracer{provider.Tracer("chappe"), provider, queue, c.Telemetry.SampleRatio}, nil
}

// On reports whether there is a collector.
func (t *Tracer) On() bool { return t.provider != nil }

// Sample decides whether a new dialogue is traced. None is while its spans would be dropped.
func (t *Tracer) Sample() bool { return t.ratio > 0 && rand.Float64() < t.ratio && !t.queue.full() }

// Root starts a trace, for a dialogue that Sample or an operator chose.
func (t *Tracer) Root(name string, options ...trace.SpanStartOption) (context.Context, trace.Span) {
	return t.tracer.Start(context.Background(), name, options...)
}

var unsampled trace.Span = noop.Span{}

// Start begins a span if ctx belongs to a trace. Guard attributes with span.IsRecording.
func (t *Tracer) Start(ctx context.Context, name string) (context.Context, trace.Span) {
	if !trace.SpanContextFromContext(ctx).IsSampled() {
		return ctx, unsampled
	}
	return t.tracer.Start(ctx, name)
}

// OTel returns the plain tracer, for code outside internal/.
func (t *Tracer) OTel() trace.Tracer { return t.tracer }

// Close sends the remaining spans.
func (t *Tracer) Close(ctx context.Context) error {
	if t.provider == nil {
		return nil
	}
	return t.provider.Shutdown(ctx)
}

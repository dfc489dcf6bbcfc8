package telemetry

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net/url"
	"time"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/exporters/otlp/otlptrace/otlptracegrpc"
	"go.opentelemetry.io/otel/exporters/otlp/otlptrace/otlptracehttp"
	"go.opentelemetry.io/otel/sdk/resource"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/trace"
	"go.opentelemetry.io/otel/trace/noop"

	"github.com/chappe/chappe/internal/config"
)

// maxQueuedSpans bounds what waits for the collector; more are dropped, so a
// dead collector never holds up a call.
const maxQueuedSpans = 4096

// Tracer makes the spans of one service. An unsampled dialogue costs no allocation.
type Tracer struct {
	tracer   trace.Tracer
	provider *sdktrace.TracerProvider
	ratio    float64
}

// NewTracer returns the tracer of one replica. Without a collector it samples nothing.
func NewTracer(ctx context.Context, c config.Telemetry, network, service, replica string) (*Tracer, error) {
	if c.OTLP == "" {
		return &Tracer{tracer: noop.Tracer{}}, nil
	}
	exporter, err := newExporter(ctx, c.OTLP)
	if err != nil {
		return nil, fmt.Errorf("set up the OTLP exporter: %w", err)
	}
	provider := sdktrace.NewTracerProvider(
		sdktrace.WithSampler(sdktrace.AlwaysSample()),
		sdktrace.WithBatcher(exporter, sdktrace.WithMaxQueueSize(maxQueuedSpans), sdktrace.WithBatchTimeout(500*time.Millisecond)),
		sdktrace.WithResource(resource.NewSchemaless(
			attribute.String("service.name", service),
			attribute.String("service.namespace", network),
			attribute.String("service.instance.id", replica))))
	return &Tracer{provider.Tracer("chappe"), provider, c.SampleRatio}, nil
}

func newExporter(ctx context.Context, endpoint string) (sdktrace.SpanExporter, error) {
	u, err := url.Parse(endpoint)
	if err != nil {
		return nil, err
	}
	switch u.Scheme {
	case "grpc":
		return otlptracegrpc.New(ctx, otlptracegrpc.WithEndpoint(u.Host), otlptracegrpc.WithInsecure())
	case "grpcs":
		return otlptracegrpc.New(ctx, otlptracegrpc.WithEndpoint(u.Host))
	}
	if u.Path == "" || u.Path == "/" {
		u.Path = "/v1/traces"
	}
	return otlptracehttp.New(ctx, otlptracehttp.WithEndpointURL(u.String()))
}

// Sample decides whether a new dialogue is traced.
func (t *Tracer) Sample() bool { return t.ratio > 0 && rand.Float64() < t.ratio }

// Root starts a trace, for a dialogue that Sample chose.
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

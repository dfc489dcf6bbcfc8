package bus

import (
	"context"

	"github.com/nats-io/nats.go"
	"go.opentelemetry.io/otel/propagation"
	"go.opentelemetry.io/otel/trace"
)

// traceParent is the header of W3C Trace Context. NATS headers are case-sensitive.
const traceParent = "traceparent"

// TraceHeader returns nil unless ctx belongs to a sampled trace.
func TraceHeader(ctx context.Context) nats.Header {
	if !trace.SpanContextFromContext(ctx).IsSampled() {
		return nil
	}
	return nats.Header{traceParent: {TraceParent(ctx)}}
}

// TraceParent returns the trace context of ctx as text that can be stored, or "".
func TraceParent(ctx context.Context) string {
	if !trace.SpanContextFromContext(ctx).IsSampled() {
		return ""
	}
	carrier := propagation.MapCarrier{}
	propagation.TraceContext{}.Inject(ctx, carrier)
	return carrier[traceParent]
}

// WithTraceParent is the reverse of TraceParent.
func WithTraceParent(ctx context.Context, parent string) context.Context {
	if parent == "" {
		return ctx
	}
	return propagation.TraceContext{}.Extract(ctx, propagation.MapCarrier{traceParent: parent})
}

// NobodyListened recognises the server's notice that a request had no subscriber.
func NobodyListened(m *nats.Msg) bool {
	return len(m.Data) == 0 && m.Header.Get("Status") == "503"
}

// Traced returns a context with the trace that a message belongs to, if any.
func Traced(m *nats.Msg) context.Context {
	return WithTraceParent(context.Background(), m.Header.Get(traceParent))
}

package harness

import (
	"context"
	"encoding/hex"
	"maps"
	"net"
	"slices"
	"sync"
	"testing"

	collectorv1 "go.opentelemetry.io/proto/otlp/collector/trace/v1"
	tracev1 "go.opentelemetry.io/proto/otlp/trace/v1"
	"google.golang.org/grpc"
)

// Span is a span with the service that made it.
type Span struct {
	Service string
	*tracev1.Span
}

// Collector is an OTLP receiver that keeps what it gets.
type Collector struct {
	collectorv1.UnimplementedTraceServiceServer
	// URL is the value for --otlp.
	URL string

	mu     sync.Mutex
	traces map[string][]Span
}

// Collect starts a collector that ends with the test.
func Collect(t testing.TB) *Collector {
	t.Helper()
	listener, err := net.Listen("tcp", anyPort)
	if err != nil {
		t.Fatal(err)
	}
	c := &Collector{URL: "grpc://" + listener.Addr().String(), traces: map[string][]Span{}}
	server := grpc.NewServer()
	collectorv1.RegisterTraceServiceServer(server, c)
	go func() { _ = server.Serve(listener) }() // ends with Stop
	t.Cleanup(server.Stop)
	return c
}

// Export takes spans.
func (c *Collector) Export(_ context.Context, r *collectorv1.ExportTraceServiceRequest) (*collectorv1.ExportTraceServiceResponse, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, resource := range r.ResourceSpans {
		var service string
		for _, a := range resource.Resource.Attributes {
			if a.Key == "service.name" {
				service = a.Value.GetStringValue()
			}
		}
		for _, scope := range resource.ScopeSpans {
			for _, span := range scope.Spans {
				id := hex.EncodeToString(span.TraceId)
				c.traces[id] = append(c.traces[id], Span{service, span})
			}
		}
	}
	return new(collectorv1.ExportTraceServiceResponse), nil
}

// Traces returns the spans so far, by trace id.
func (c *Collector) Traces() map[string][]Span {
	c.mu.Lock()
	defer c.mu.Unlock()
	return maps.Clone(c.traces)
}

// Services returns the sorted names of the services that made spans.
func Services(spans []Span) []string {
	var names []string
	for _, s := range spans {
		names = append(names, s.Service)
	}
	slices.Sort(names)
	return slices.Compact(names)
}

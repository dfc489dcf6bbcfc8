package bench

import (
	"context"
	"net"
	"sync/atomic"

	collectorv1 "go.opentelemetry.io/proto/otlp/collector/trace/v1"
	"google.golang.org/grpc"
)

// collector takes spans and only counts them. Without one the platform would trace nothing.
type collector struct {
	collectorv1.UnimplementedTraceServiceServer
	spans atomic.Int64
}

func (c *collector) start() (url string, stop func(), err error) {
	listener, err := net.Listen("tcp", anyPort)
	if err != nil {
		return "", nil, err
	}
	server := grpc.NewServer()
	collectorv1.RegisterTraceServiceServer(server, c)
	go func() { _ = server.Serve(listener) }() // ends with Stop
	return "grpc://" + listener.Addr().String(), server.Stop, nil
}

func (c *collector) Export(_ context.Context, r *collectorv1.ExportTraceServiceRequest) (*collectorv1.ExportTraceServiceResponse, error) {
	for _, resource := range r.ResourceSpans {
		for _, scope := range resource.ScopeSpans {
			c.spans.Add(int64(len(scope.Spans)))
		}
	}
	return new(collectorv1.ExportTraceServiceResponse), nil
}

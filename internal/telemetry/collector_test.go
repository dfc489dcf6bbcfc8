package telemetry

import (
	"context"
	"encoding/pem"
	"log/slog"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"testing"

	"github.com/prometheus/client_golang/prometheus"
	otlp "go.opentelemetry.io/proto/otlp/collector/trace/v1"
	"google.golang.org/grpc"
	"google.golang.org/protobuf/proto"

	"github.com/chappe/chappe/internal/config"
)

// choosy is a collector that rejects so many spans of each batch, and always has something to say.
type choosy struct {
	otlp.UnimplementedTraceServiceServer
	rejects int64
}

func (c choosy) Export(context.Context, *otlp.ExportTraceServiceRequest) (*otlp.ExportTraceServiceResponse, error) {
	return &otlp.ExportTraceServiceResponse{PartialSuccess: &otlp.ExportTracePartialSuccess{RejectedSpans: c.rejects, ErrorMessage: "too old"}}, nil
}

func (c choosy) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	answer, _ := c.Export(r.Context(), nil)
	data, _ := proto.Marshal(answer)
	w.Header().Set("Content-Type", "application/x-protobuf")
	_, _ = w.Write(data)
}

func (c choosy) serve(t *testing.T) (urls []string) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	server, web := grpc.NewServer(), httptest.NewServer(c)
	otlp.RegisterTraceServiceServer(server, c)
	go func() { _ = server.Serve(listener) }()
	t.Cleanup(server.Stop)
	t.Cleanup(web.Close)
	return []string{"grpc://" + listener.Addr().String(), web.URL}
}

// export sends three spans, and returns what became of them.
func export(t *testing.T, url string) (failed, sent float64) {
	t.Helper()
	c, registry := config.Default(), prometheus.NewRegistry()
	c.Telemetry.OTLP = url
	tracer, err := NewTracer(t.Context(), c, "test", "1", slog.New(slog.NewTextHandler(t.Output(), nil)), registry)
	if err != nil {
		t.Fatal(err)
	}
	for range 3 {
		_, span := tracer.Root("step")
		span.End()
	}
	if err := tracer.Close(t.Context()); err != nil {
		t.Fatal(err)
	}
	families, _ := registry.Gather()
	return families[0].Metric[1].Counter.GetValue(), families[0].Metric[2].Counter.GetValue()
}

func TestOnlyRejectedSpansCountAsFailed(t *testing.T) {
	for rejects := range 2 {
		for _, url := range (choosy{rejects: int64(rejects)}).serve(t) {
			if failed, sent := export(t, url); failed != float64(rejects) || sent != float64(3-rejects) {
				t.Errorf("%s rejects %d, but %v failed and %v were sent", url, rejects, failed, sent)
			}
		}
	}
}

func TestTheURLAloneDecidesOnTLS(t *testing.T) {
	secure, authority := httptest.NewTLSServer(choosy{}), filepath.Join(t.TempDir(), "ca.crt")
	defer secure.Close()
	if err := os.WriteFile(authority, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: secure.Certificate().Raw}), 0o600); err != nil {
		t.Fatal(err)
	}
	t.Setenv("OTEL_EXPORTER_OTLP_CERTIFICATE", authority)
	t.Setenv("OTEL_EXPORTER_OTLP_INSECURE", "true")
	for _, url := range append(choosy{}.serve(t), secure.URL) {
		if _, sent := export(t, url); sent != 3 {
			t.Errorf("%s got %v spans", url, sent)
		}
	}
}

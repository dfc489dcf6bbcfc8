package harness

import (
	"encoding/json"
	"net/http"
	"net/url"
	"path/filepath"
	"slices"
	"testing"

	"github.com/chappe/chappe/internal/reference"
)

// Jaeger is a real Jaeger, with its traces in memory.
type Jaeger struct {
	// GRPC and HTTP are values for --otlp.
	GRPC, HTTP string

	t     testing.TB
	query string
}

// StartJaeger runs what `scripts/tool jaeger` has built, with every port on loopback.
func StartJaeger(t testing.TB) *Jaeger {
	t.Helper()
	program := reference.Program(t, filepath.Join(Root(), "bin", "all-in-one"))
	// Jaeger does not tell all the ports that it got, so these three are chosen for it.
	free := FreeAddresses(t, 3)
	args := []string{"--collector.otlp.grpc.host-port", free[0], "--collector.otlp.http.host-port", free[1], "--query.http-server.host-port", free[2]}
	for _, server := range []string{"admin.http", "collector.grpc-server", "collector.http-server", "query.grpc-server"} {
		args = append(args, "--"+server+".host-port", anyPort)
	}
	// Unless told, it sends spans of its own to port 4317.
	Start(t, "env", append([]string{"OTEL_TRACES_SAMPLER=always_off", "OTEL_EXPORTER_OTLP_ENDPOINT=http://" + free[0], program}, args...)...).
		Await(`"Health Check state change","status":"ready"`)
	return &Jaeger{GRPC: "grpc://" + free[0], HTTP: "http://" + free[1], t: t, query: "http://" + free[2]}
}

// JaegerTrace is a trace as Jaeger's query API gives it.
type JaegerTrace struct {
	TraceID string
	Spans   []struct {
		SpanID, OperationName, ProcessID string
		References                       []struct{ SpanID string }
		Tags                             []struct {
			Key   string
			Value any
		}
	}
	Processes map[string]struct{ ServiceName string }
}

// Services returns the sorted names of the services that have spans in it.
func (t JaegerTrace) Services() (names []string) {
	for _, span := range t.Spans {
		names = append(names, t.Processes[span.ProcessID].ServiceName)
	}
	slices.Sort(names)
	return slices.Compact(names)
}

// Has reports whether a span has this attribute.
func (t JaegerTrace) Has(key, value string) bool {
	for _, span := range t.Spans {
		for _, tag := range span.Tags {
			if tag.Key == key && tag.Value == value {
				return true
			}
		}
	}
	return false
}

// Find searches as Jaeger's pages do: for the traces in which a service has a span with an attribute.
func (j *Jaeger) Find(service, key, value string) []JaegerTrace {
	j.t.Helper()
	resp, err := http.Get(j.query + "/api/traces?" + url.Values{"service": {service}, "tag": {key + ":" + value}}.Encode())
	if err != nil {
		j.t.Fatal(err)
	}
	defer func() { _ = resp.Body.Close() }()
	var found struct{ Data []JaegerTrace }
	if err := json.NewDecoder(resp.Body).Decode(&found); err != nil || resp.StatusCode != http.StatusOK {
		j.t.Fatalf("Jaeger answers %s: %v", resp.Status, err)
	}
	return found.Data
}

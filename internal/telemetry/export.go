package telemetry

import (
	"context"
	"log/slog"
	"net/url"
	"regexp"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"go.opentelemetry.io/otel/exporters/otlp/otlptrace/otlptracegrpc"
	"go.opentelemetry.io/otel/exporters/otlp/otlptrace/otlptracehttp"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"google.golang.org/grpc"
	"google.golang.org/grpc/backoff"
	"google.golang.org/grpc/credentials/insecure"
)

const (
	// maxQueuedSpans bounds what waits for the collector; more are dropped, so a
	// dead collector never holds up a call.
	maxQueuedSpans = 4096
	// batchSize keeps a request well under the 4 MiB that gRPC servers take by default.
	batchSize   = 512
	batchPeriod = 500 * time.Millisecond
	// exportLimit is the time for one batch, with its retries.
	exportLimit = 5 * time.Second
	// stalled is how long a batch may be under way before a stop no longer waits for the collector.
	stalled = 2 * time.Second
)

func newExporter(ctx context.Context, endpoint string) (sdktrace.SpanExporter, error) {
	u, err := url.Parse(endpoint)
	if err != nil {
		return nil, err
	}
	// The defaults are a first retry after 5 s, and up to two minutes between attempts to connect.
	retry := otlptracegrpc.RetryConfig{Enabled: true, InitialInterval: 250 * time.Millisecond, MaxInterval: time.Second, MaxElapsedTime: exportLimit}
	connect := grpc.ConnectParams{Backoff: backoff.DefaultConfig, MinConnectTimeout: exportLimit}
	connect.Backoff.MaxDelay = exportLimit
	// The URL alone decides on TLS. Only a whole one keeps OTEL_EXPORTER_OTLP_INSECURE from turning it off.
	// With OTEL_EXPORTER_OTLP_CERTIFICATE and a plain URL, one exporter would turn it on and the other refuse to start.
	if scheme, ok := map[string]string{"grpc": "http", "grpcs": "https"}[u.Scheme]; ok {
		options := []otlptracegrpc.Option{
			otlptracegrpc.WithEndpointURL(scheme + "://" + u.Host),
			otlptracegrpc.WithRetry(retry), otlptracegrpc.WithDialOption(grpc.WithConnectParams(connect)),
		}
		if scheme == "http" {
			options = append(options, otlptracegrpc.WithTLSCredentials(insecure.NewCredentials()))
		}
		return otlptracegrpc.New(ctx, options...)
	}
	if u.Path == "" || u.Path == "/" {
		u.Path = "/v1/traces"
	}
	options := []otlptracehttp.Option{otlptracehttp.WithEndpointURL(u.String()), otlptracehttp.WithRetry(otlptracehttp.RetryConfig(retry))}
	if u.Scheme == "http" {
		options = append(options, otlptracehttp.WithTLSClientConfig(nil))
	}
	return otlptracehttp.New(ctx, options...)
}

// spanCounts says what became of a service's spans.
type spanCounts struct{ sent, failed, dropped prometheus.Counter }

func newSpanCounts(r prometheus.Registerer) spanCounts {
	all := promauto.With(r).NewCounterVec(prometheus.CounterOpts{
		Name: "chappe_trace_spans_total", Help: "Spans, by result: sent, failed at the collector, or dropped for want of room.",
	}, []string{"result"})
	return spanCounts{all.WithLabelValues("sent"), all.WithLabelValues("failed"), all.WithLabelValues("dropped")}
}

// spanQueue stands on both sides of the SDK's batcher, which drops spans without
// a count that we can read, and reports failures past our log.
type spanQueue struct {
	sdktrace.SpanProcessor
	log     *slog.Logger
	counts  spanCounts
	waiting atomic.Int64
	// owing is since when the collector has left a batch untaken, or nil.
	owing atomic.Pointer[time.Time]
}

func newSpanQueue(exporter sdktrace.SpanExporter, log *slog.Logger, counts spanCounts) *spanQueue {
	q := &spanQueue{log: log, counts: counts}
	q.SpanProcessor = sdktrace.NewBatchSpanProcessor(queueExporter{exporter, q},
		sdktrace.WithMaxQueueSize(maxQueuedSpans), sdktrace.WithMaxExportBatchSize(batchSize),
		sdktrace.WithBatchTimeout(batchPeriod), sdktrace.WithExportTimeout(exportLimit))
	return q
}

func (q *spanQueue) full() bool { return q.waiting.Load() >= maxQueuedSpans }

func (q *spanQueue) OnEnd(span sdktrace.ReadOnlySpan) {
	if q.waiting.Add(1) > maxQueuedSpans {
		q.waiting.Add(-1)
		q.counts.dropped.Inc()
		return
	}
	q.SpanProcessor.OnEnd(span)
}

// Shutdown waits only briefly for a collector that is known to be away, or the services of one process would each wait in turn.
func (q *spanQueue) Shutdown(ctx context.Context) error {
	if since := q.owing.Load(); since != nil {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, max(stalled-time.Since(*since), 100*time.Millisecond))
		defer cancel()
	}
	return q.SpanProcessor.Shutdown(ctx)
}

type queueExporter struct {
	sdktrace.SpanExporter
	queue *spanQueue
}

func (e queueExporter) ExportSpans(ctx context.Context, spans []sdktrace.ReadOnlySpan) error {
	q, now := e.queue, time.Now()
	q.owing.CompareAndSwap(nil, &now)
	err := e.SpanExporter.ExportSpans(ctx, spans)
	q.waiting.Add(-int64(len(spans)))
	failed, answered := rejected(err, len(spans))
	if answered {
		q.owing.Store(nil)
	}
	q.counts.failed.Add(float64(failed))
	q.counts.sent.Add(float64(len(spans) - failed))
	if failed > 0 {
		q.log.Warn("the collector did not take spans", "spans", failed, "error", err)
	} else if err != nil {
		q.log.Warn("the collector took spans with a warning", "warning", err)
	}
	return nil
}

// partialSuccess reads an error whose type the exporters keep to themselves.
var partialSuccess = regexp.MustCompile(`(?s)OTLP partial success: .* \((\d+) spans rejected\)$`)

// rejected returns how many spans of a batch the collector lacks, and whether it has said so itself.
func rejected(err error, spans int) (n int, answered bool) {
	if err == nil {
		return 0, true
	}
	match := partialSuccess.FindStringSubmatch(err.Error())
	if match == nil {
		return spans, false
	}
	n, _ = strconv.Atoi(match[1]) // too many digits give the largest int
	return min(n, spans), true
}

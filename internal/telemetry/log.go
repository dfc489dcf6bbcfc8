// Package telemetry sets up the logs, metrics and traces of a process.
package telemetry

import (
	"context"
	"io"
	"log/slog"
	"sync"
	"time"

	"go.opentelemetry.io/otel/trace"

	"github.com/chappe/chappe/internal/config"
)

const (
	// linesPerSecond bounds how often one message is logged.
	linesPerSecond = 10
	// maxMessages bounds the table of messages; further ones share one allowance.
	maxMessages = 1024
)

// NewLogger returns a logger that adds the trace id and survives a flood.
// Messages must be constant text, with what varies in attributes.
func NewLogger(w io.Writer, c config.Telemetry) *slog.Logger {
	options := &slog.HandlerOptions{Level: c.LogLevel}
	var h slog.Handler = slog.NewTextHandler(w, options)
	if c.LogFormat == "json" {
		h = slog.NewJSONHandler(w, options)
	}
	return slog.New(handler{h, &limiter{windows: map[string]window{}}})
}

type handler struct {
	slog.Handler
	limiter *limiter
}

func (h handler) Handle(ctx context.Context, r slog.Record) error {
	suppressed, ok := h.limiter.admit(r.Message, r.Time)
	if !ok {
		return nil
	}
	r = r.Clone()
	if suppressed > 0 {
		r.AddAttrs(slog.Int("suppressed", suppressed))
	}
	if span := trace.SpanContextFromContext(ctx); span.IsValid() {
		r.AddAttrs(slog.String("trace_id", span.TraceID().String()))
	}
	return h.Handler.Handle(ctx, r)
}

func (h handler) WithAttrs(attrs []slog.Attr) slog.Handler {
	return handler{h.Handler.WithAttrs(attrs), h.limiter}
}

func (h handler) WithGroup(name string) slog.Handler {
	return handler{h.Handler.WithGroup(name), h.limiter}
}

type limiter struct {
	mu      sync.Mutex
	windows map[string]window
}

type window struct {
	start time.Time
	lines int
}

// admit reports whether a line may go out, and how many like it were held back before it.
func (l *limiter) admit(message string, now time.Time) (suppressed int, ok bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	w, known := l.windows[message]
	if !known && len(l.windows) >= maxMessages {
		message = ""
		w = l.windows[message]
	}
	if now.Sub(w.start) >= time.Second {
		suppressed = max(0, w.lines-linesPerSecond)
		w = window{start: now}
	}
	w.lines++
	l.windows[message] = w
	return suppressed, w.lines <= linesPerSecond
}

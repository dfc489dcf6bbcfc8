package telemetry

import (
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"go.opentelemetry.io/otel/trace"

	"github.com/chappe/chappe/internal/config"
)

func TestFloodIsCutAndCounted(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var out strings.Builder
		log := NewLogger(&out, config.Telemetry{})
		for i := range 100 {
			log.With("i", i).Warn("flood")
		}
		log.Warn("other")
		if floods, others := strings.Count(out.String(), "flood"), strings.Count(out.String(), "other"); floods != 10 || others != 1 {
			t.Errorf("%d flood lines and %d others", floods, others)
		}
		time.Sleep(time.Second)
		span := trace.NewSpanContext(trace.SpanContextConfig{TraceID: trace.TraceID{0xab}, SpanID: trace.SpanID{1}})
		log.WarnContext(trace.ContextWithSpanContext(t.Context(), span), "flood")
		if !strings.Contains(out.String(), "suppressed=90 trace_id=ab00") {
			t.Error(out.String())
		}
	})
}

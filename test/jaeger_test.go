package test

import (
	"regexp"
	"slices"
	"testing"

	"github.com/chappe/chappe/test/harness"
)

const (
	bobsNumber     = "878105550100"
	personalLabels = "tcap: {trace_personal_labels: true}\n"
)

// wholeTrace waits until Jaeger finds a trace with all six services and this outcome, and wants no other.
func wholeTrace(t *testing.T, jaeger *harness.Jaeger, service, key, value, outcome string) harness.JaegerTrace {
	t.Helper()
	var found []harness.JaegerTrace
	harness.Eventually(t, "Jaeger has the whole trace with "+key, func() bool {
		found = jaeger.Find(service, key, value)
		return len(found) > 1 || len(found) == 1 && slices.Equal(found[0].Services(), harness.CallPath) && found[0].Has("chappe.outcome", outcome)
	})
	if len(found) != 1 {
		t.Fatalf("%d traces for one dialogue", len(found))
	}
	if !found[0].Has("chappe.operation", "initialDP") || !found[0].Has("chappe.service_key", "1") {
		t.Errorf("the operation or the service key is missing: %+v", found[0])
	}
	return found[0]
}

func TestJaegerFindsACallOfSeveralStepsByItsPersonalNumber(t *testing.T) {
	t.Parallel()
	jaeger := harness.StartJaeger(t)
	d := harness.Deploy(t, personalLabels+harness.RecordAll, "--otlp", jaeger.GRPC, "--sample-ratio", "1")
	harness.Run(t, "sim", "run", harness.File(t, "call.yaml", shortCall), "--connect", d.M3UA(), "--admin", d.Admin())

	call := wholeTrace(t, jaeger, "tcap", "chappe.number", bobsNumber, "answered")
	for _, p := range d.Services {
		p.Stop() // which sends the last spans
	}
	harness.Eventually(t, "the query, the answer and the end are steps of the trace, under one root", func() bool {
		steps, roots := 0, 0
		for _, span := range jaeger.Find("tcap", "chappe.number", bobsNumber)[0].Spans {
			if span.OperationName == "scf step" {
				steps++
			}
			if len(span.References) == 0 {
				roots++
			}
		}
		return steps >= 3 && roots == 1
	})
	if other := jaeger.Find("tcap", "chappe.number", "878105550101"); len(other) != 0 {
		t.Errorf("another number finds %d traces", len(other))
	}
	t.Logf("trace %s has spans of %v", call.TraceID, call.Services())
}

var tracingTag = regexp.MustCompile(`chappe\.tracing=(\w+)`)

func TestJaegerFindsATracedNumberByItsTagAlone(t *testing.T) {
	t.Parallel()
	jaeger := harness.StartJaeger(t)
	up := harness.Up(t, "--otlp", jaeger.HTTP, "--sample-ratio", "0")
	tag := tracingTag.FindStringSubmatch(harness.Run(t, "tracing", "start", "+878 10 555 0100", "--admin", up.Addresses["admin"]))[1]
	harness.Eventually(t, "scf knows", func() bool { return up.Metric("chappe_scf_traced_numbers") == 1 })
	play(t, up, harness.File(t, "call.yaml", shortCall))

	if call := wholeTrace(t, jaeger, "scf", "chappe.tracing", tag, "connected"); call.Has("chappe.number", bobsNumber) {
		t.Error("the trace shows the personal number, which the operator has not allowed")
	}
}

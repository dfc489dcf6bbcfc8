package test

import (
	"bytes"
	"fmt"
	"slices"
	"testing"

	"github.com/chappe/chappe/test/harness"
)

func TestACallThroughSeparateProcesses(t *testing.T) {
	t.Parallel()
	d := harness.Deploy(t, "")
	call := []string{"sim", "run", "incoming-call", "--connect", d.M3UA(), "--admin", d.Admin()}
	harness.Contains(t, harness.Run(t, call...), "Connect", "PASS")

	d.Services["upt-logic"].Kill()
	if r := harness.Try(t, call...); r.Code == 0 {
		t.Error("the call went through without its logic")
	} else {
		harness.Contains(t, r.Stdout+r.Stderr, "ReleaseCall", "41")
	}
	d.Services["upt-logic"] = d.Serve("upt-logic").Ready()
	harness.Run(t, call...)

	for name, p := range d.Services {
		if code := p.Stop(); code != 0 {
			t.Errorf("%s: exit %d after SIGTERM", name, code)
		}
	}
}

func TestOneTraceSpansTheSixServices(t *testing.T) {
	t.Parallel()
	collector := harness.Collect(t)
	up := harness.Up(t, "--otlp", collector.URL, "--sample-ratio", "1")
	harness.Run(t, "sim", "run", "incoming-call", "--connect", up.Addresses["m3ua"], "--admin", up.Addresses["admin"])
	up.Stop() // which sends the last spans

	traces := collector.Traces()
	if len(traces) != 1 {
		t.Fatalf("%d traces for one dialogue", len(traces))
	}
	for _, spans := range traces {
		if got := harness.Services(spans); !slices.Equal(got, harness.CallPath) {
			t.Errorf("the trace has spans of %v", got)
		}
		roots := 0
		for _, span := range spans {
			if !slices.ContainsFunc(spans, func(parent harness.Span) bool { return bytes.Equal(parent.SpanId, span.ParentSpanId) }) {
				roots++
			}
		}
		if roots != 1 {
			t.Errorf("%d spans lack a parent", roots)
		}
		text := fmt.Sprint(spans)
		harness.Contains(t, text, "chappe.service_key", "chappe.operation", "chappe.outcome")
		if bytes.Contains([]byte(text), []byte("878105550100")) {
			t.Error("the trace shows the personal number, which the operator has not allowed")
		}
	}
}

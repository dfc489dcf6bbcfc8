package tcap_test

import (
	"encoding/hex"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	collector "go.opentelemetry.io/proto/otlp/collector/trace/v1"
	tracepb "go.opentelemetry.io/proto/otlp/trace/v1"
	"google.golang.org/protobuf/proto"

	"github.com/chappe/chappe/internal/config"
	"github.com/chappe/chappe/internal/node/nodetest"
	sccpv1 "github.com/chappe/chappe/proto/chappe/sccp/v1"
	tcapv1 "github.com/chappe/chappe/proto/chappe/tcap/v1"
)

func tracedRig(t *testing.T, ratio float64) (*rig, <-chan *tracepb.Span) {
	spans := make(chan *tracepb.Span, 64)
	server := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, req *http.Request) {
		var export collector.ExportTraceServiceRequest
		body, _ := io.ReadAll(req.Body)
		if err := proto.Unmarshal(body, &export); err != nil {
			t.Error(err)
		}
		for _, resource := range export.ResourceSpans {
			for _, scope := range resource.ScopeSpans {
				for _, span := range scope.Spans {
					spans <- span
				}
			}
		}
	}))
	t.Cleanup(server.Close)
	return newRig(t, func(c *config.Config) { c.Telemetry.OTLP, c.Telemetry.SampleRatio = server.URL, ratio }), spans
}

func TestADialogueAndThoseItOpensAreOneTrace(t *testing.T) {
	t.Parallel()
	r, spans := tracedRig(t, 1)
	received := time.Now().Add(-time.Second).UnixNano()
	r.indicate(0, &sccpv1.UnitdataIndication{
		Called: address(2000, 241), Calling: address(100, 241), Data: r.encode(begin(peerID)),
		GatewayReceivedUnixNano: received, SccpReceivedUnixNano: received + 1,
	})
	s := r.step()
	result := sending(tcapv1.Message_KIND_CONTINUE)
	result.Labels = []*tcapv1.Label{{Name: "service_key", Value: "7"}, {Name: "number", Value: "+87810000001", Personal: true}}
	s.answer(result)
	root := nodetest.Next(t, spans)
	if text := root.String(); root.Name != "tcap begin" || int64(root.StartTimeUnixNano) != received || len(root.ParentSpanId) > 0 ||
		!strings.Contains(text, "sccp received") || !strings.Contains(text, "chappe.service_key") || strings.Contains(text, "87810000001") {
		t.Fatalf("the first span of an open dialogue is %v", text)
	}

	r.deliver(proceed(s.DialogueId))
	r.step().answer(&tcapv1.StepResult{Opens: []*tcapv1.Open{{}}})
	r.step().answer(new(tcapv1.StepResult))
	for _, name := range []string{"tcap continue", "tcap opened"} {
		span := nodetest.Next(t, spans)
		same(t, "the name", span.Name, name)
		same(t, "the trace", span.TraceId, root.TraceId)
	}
}

func TestAUserCanAskForATrace(t *testing.T) {
	t.Parallel()
	r, spans := tracedRig(t, 0)
	r.establish(new(tcapv1.StepResult))
	r.deliver(proceed(r.establish(&tcapv1.StepResult{Trace: true})))
	r.step().answer(new(tcapv1.StepResult))
	first, second := nodetest.Next(t, spans), nodetest.Next(t, spans)
	same(t, "the names", []string{first.Name, second.Name}, []string{"tcap traced on request", "tcap continue"})
	same(t, "the parent", second.ParentSpanId, first.SpanId)
}

func TestADialogueJoinsTheTraceOfAnotherNetwork(t *testing.T) {
	t.Parallel()
	const id = "0af7651916cd43dd8448eb211c80319c"
	for ratio, names := range [][]string{{"tcap joined", "tcap continue"}, {"tcap begin", "tcap joined", "tcap continue"}} {
		r, spans := tracedRig(t, float64(ratio))
		r.deliver(proceed(r.establish(&tcapv1.StepResult{TraceParent: "00-" + id + "-b7ad6b7169203331-01"})))
		r.step().answer(new(tcapv1.StepResult))
		for _, name := range names {
			span := nodetest.Next(t, spans)
			same(t, "the name", span.Name, name)
			same(t, "whether "+name+" is in that trace", hex.EncodeToString(span.TraceId) == id, name != "tcap begin")
			if name == "tcap joined" {
				same(t, "the links to its own trace", len(span.Links), ratio)
			}
		}
	}
}

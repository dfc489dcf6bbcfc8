package engine

import (
	"context"
	"strings"
	"time"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	"go.opentelemetry.io/otel/trace"

	"github.com/chappe/chappe/internal/bus"
	sccpv1 "github.com/chappe/chappe/proto/chappe/sccp/v1"
	tcapv1 "github.com/chappe/chappe/proto/chappe/tcap/v1"
)

// startSpan begins the span of the next step, if the dialogue is traced. The first step's
// span is the parent of the others. It ends with its step, so that an open dialogue shows.
func (e *engine) startSpan(d *dialogue, step *tcapv1.Step, from *sccpv1.UnitdataIndication) {
	d.endSpan()
	parent, first := d.ctx, d.Steps == 0
	d.ctx = context.Background()
	switch {
	case d.TraceParent != "":
		parent = bus.WithTraceParent(d.ctx, d.TraceParent)
	case first && trace.SpanContextFromContext(parent).IsSampled():
	case first && d.Opener == 0 && e.env.Tracer.Sample():
		parent = d.ctx
	default:
		return
	}
	var options []trace.SpanStartOption
	gateway, sccp := from.GetGatewayReceivedUnixNano(), from.GetSccpReceivedUnixNano()
	if gateway != 0 {
		options = append(options, trace.WithTimestamp(time.Unix(0, gateway)))
	}
	event := step.ProtoReflect().WhichOneof(step.ProtoReflect().Descriptor().Oneofs().ByName("event"))
	e.beginSpan(parent, d, "tcap "+string(event.Name()), d.Steps+1, options...)
	if gateway != 0 {
		d.span.AddEvent("sigtran-gw received", trace.WithTimestamp(time.Unix(0, gateway)))
	}
	if sccp != 0 {
		d.span.AddEvent("sccp received", trace.WithTimestamp(time.Unix(0, sccp)))
		d.span.AddEvent("tcap received")
	}
	d.span.SetAttributes(attribute.Int64Slice("tcap.operations.received", operations(nil, step.Components)))
	if abort := step.GetProviderAbort(); abort != nil {
		d.span.SetStatus(codes.Error, enumName(abort.Cause, "ABORT_CAUSE_"))
	}
	if timer := step.GetTimer(); timer != nil {
		d.span.SetAttributes(attribute.String("tcap.timer", timer.Name))
	}
}

func (e *engine) beginSpan(parent context.Context, d *dialogue, name string, number uint32, options ...trace.SpanStartOption) {
	d.ctx, d.span = e.env.Tracer.OTel().Start(parent, name, options...)
	if d.TraceParent == "" {
		d.TraceParent = bus.TraceParent(d.ctx)
	}
	d.span.SetAttributes(
		attribute.String("tcap.dialogue", d.Machine.Local.String()), attribute.String("tcap.key", d.Key),
		attribute.Int("tcap.step", int(number)), attribute.String("tcap.user", d.User),
		attribute.String("tcap.context", e.contextText(d.Machine.Context)))
}

// forceTrace starts a trace for a dialogue that was not sampled.
func (e *engine) forceTrace(d *dialogue) {
	if d.span == nil {
		e.beginSpan(context.Background(), d, "tcap traced on request", d.Steps)
	}
}

// joinTrace moves a dialogue into another's trace. A span that it had ends, and the new one links to it.
func (e *engine) joinTrace(d *dialogue, traceParent string) {
	parent := bus.WithTraceParent(context.Background(), traceParent)
	theirs, own := trace.SpanContextFromContext(parent), trace.SpanContextFromContext(d.ctx)
	if !theirs.IsSampled() || theirs.TraceID() == own.TraceID() {
		return
	}
	d.endSpan()
	d.TraceParent = ""
	e.beginSpan(parent, d, "tcap joined", d.Steps, trace.WithLinks(trace.Link{SpanContext: own}))
}

func (e *engine) describeResult(d *dialogue, result *tcapv1.StepResult) {
	if d.span == nil {
		return
	}
	var kinds []string
	var sent []int64
	for _, m := range result.Messages {
		kinds, sent = append(kinds, enumName(m.Kind, "KIND_")), operations(sent, m.Components)
	}
	d.span.SetAttributes(attribute.StringSlice("tcap.messages.sent", kinds), attribute.Int64Slice("tcap.operations.sent", sent))
	for _, l := range result.Labels {
		if l.Value != "" && (!l.Personal || e.config.TracePersonalLabels) {
			d.span.SetAttributes(attribute.String("chappe."+l.Name, cutLabel(l.Value)))
		}
	}
}

func operations(codes []int64, components []*tcapv1.Component) []int64 {
	for _, c := range components {
		if c.Kind == tcapv1.Component_KIND_INVOKE && c.GlobalOperation == "" {
			codes = append(codes, int64(c.Operation))
		}
	}
	return codes
}

func enumName(v interface{ String() string }, prefix string) string {
	return strings.ToLower(strings.TrimPrefix(v.String(), prefix))
}

func (d *dialogue) failSpan(why string) {
	if d.span != nil {
		d.span.SetStatus(codes.Error, why)
	}
}

func (d *dialogue) endSpan() {
	if d.span != nil {
		d.span.End()
		d.span = nil
	}
}

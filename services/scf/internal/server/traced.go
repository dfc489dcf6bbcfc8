package server

import (
	"context"
	"maps"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/trace"

	"github.com/chappe/chappe/internal/bus"
	"github.com/chappe/chappe/internal/node"
	"github.com/chappe/chappe/internal/settings"
	"github.com/chappe/chappe/internal/telemetry"
	logicv1 "github.com/chappe/chappe/proto/chappe/logic/v1"
	scfv1 "github.com/chappe/chappe/proto/chappe/scf/v1"
	tcapv1 "github.com/chappe/chappe/proto/chappe/tcap/v1"
)

// tracesPerSecond bounds the traces that one number starts here, in case it is called en masse.
const tracesPerSecond = 10

// tracedNumbers starts a trace for the dialogues of the numbers that an operator has named.
// scf is the first to see a number, and is early enough for the logic and the SDF to follow.
type tracedNumbers struct {
	env *node.Env
	// table is replaced as a whole, so a step reads it without a lock.
	table atomic.Pointer[map[string]*tracedNumber]
}

type tracedNumber struct {
	tag   string
	until time.Time
	// Only the loop touches these.
	second time.Time
	traces int
}

func newTracedNumbers(env *node.Env) *tracedNumbers {
	t := &tracedNumbers{env: env}
	t.table.Store(&map[string]*tracedNumber{})
	promauto.With(env.Metrics).NewGaugeFunc(prometheus.GaugeOpts{
		Name: "chappe_scf_traced_numbers", Help: "Numbers that this replica traces on request.",
	}, func() (live float64) {
		for _, n := range *t.table.Load() {
			if env.Clock.Now().Before(n.until) {
				live++
			}
		}
		return live
	})
	return t
}

// follow keeps the table current until ctx ends. Calls do not wait for it, since they need no store here.
func (t *tracedNumbers) follow(ctx context.Context) {
	for t.env.Tracer.On() {
		section, err := settings.Open[scfv1.TracedNumber](ctx, t.env, telemetry.TracedSection)
		if err == nil {
			err = section.Watch(ctx, t.set)
		}
		if err == nil || ctx.Err() != nil {
			return
		}
		t.env.Log.Warn("cannot read which numbers to trace", "error", err)
		select {
		case <-ctx.Done():
			return
		case <-time.After(time.Second):
		}
	}
}

func (t *tracedNumbers) set(number string, setting *scfv1.TracedNumber) {
	table := maps.Clone(*t.table.Load())
	if delete(table, number); setting != nil {
		table[number] = &tracedNumber{tag: setting.Tag, until: setting.ExpireTime.AsTime()}
	}
	t.table.Store(&table)
}

// byQuery looks at the numbers of a call's first step, before the logic has it.
func (t *tracedNumbers) byQuery(a *asked, question *logicv1.Step) {
	for _, event := range question.GetEvents() {
		if q := event.GetQuery(); q != nil {
			t.match(a, q.Called)
			t.match(a, q.Caller)
			t.match(a, q.InitialDp.GetOriginalCalledPartyId().GetDigits())
		}
	}
}

// byResult looks at the numbers that the logic has learnt since, and takes tcap into a trace that began here.
func (t *tracedNumbers) byResult(a *asked, result *tcapv1.StepResult) {
	for _, l := range result.Labels {
		if l.Personal {
			t.match(a, l.Value)
		}
	}
	if a.rooted && result.TraceParent == "" {
		result.TraceParent = bus.TraceParent(a.ctx)
	}
}

func (t *tracedNumbers) match(a *asked, number string) {
	n := (*t.table.Load())[number]
	if n == nil {
		return
	}
	now := t.env.Clock.Now()
	if !now.Before(n.until) {
		return
	}
	if !a.span.IsRecording() {
		if now.Sub(n.second) >= time.Second {
			n.second, n.traces = now, 0
		}
		if n.traces++; n.traces > tracesPerSecond {
			return
		}
		var options []trace.SpanStartOption
		if !a.until.IsZero() { // the logic has had its turn
			options = append(options, trace.WithTimestamp(a.until.Add(-t.env.Config.SCF.LogicTimeout)))
		}
		a.ctx, a.span = t.env.Tracer.Root(stepSpan, options...)
		a.rooted = true
	}
	a.span.SetAttributes(attribute.String("chappe.tracing", n.tag))
}

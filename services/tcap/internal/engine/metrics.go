package engine

import (
	"strings"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"github.com/chappe/chappe/internal/ss7/tcap"
	tcapv1 "github.com/chappe/chappe/proto/chappe/tcap/v1"
)

// The reasons in chappe_tcap_dropped_total.
const (
	dropUnassigned  = "unknown_transaction"
	dropCapacity    = "capacity"
	dropQueueFull   = "queue_full"
	dropNoUser      = "no_user"
	dropNoOwner     = "no_owner"
	dropHandover    = "handover"
	dropStaleResult = "stale_result"
	dropUndelivered = "undelivered"
	dropBadRecord   = "bad_record"
)

type metrics struct {
	// By message type, where 0 is for unknown ones.
	received, sent             [tcap.Abort + 1]prometheus.Counter
	malformed, dropped, aborts *prometheus.CounterVec

	rejects, notices, steps, repeats, forwarded, writes, writeFailures prometheus.Counter

	dialogues prometheus.Gauge
	stepTime  prometheus.Histogram
}

func newMetrics(r prometheus.Registerer) *metrics {
	f := promauto.With(r)
	vec := func(name, help string, labels ...string) *prometheus.CounterVec {
		return f.NewCounterVec(prometheus.CounterOpts{Name: "chappe_tcap_" + name + "_total", Help: help}, labels)
	}
	counter := func(name, help string) prometheus.Counter { return vec(name, help).WithLabelValues() }
	m := &metrics{
		malformed:     vec("malformed", "Malformed messages, by the portion at fault.", "portion"),
		dropped:       vec("dropped", "Messages and events that reached no user, by reason.", "reason"),
		aborts:        vec("aborts", "Dialogues that tcap itself aborted, by cause.", "cause"),
		rejects:       counter("rejects", "Components that tcap itself rejected."),
		notices:       counter("notices", "Messages that SCCP returned."),
		steps:         counter("steps", "Steps given to users, without repeats."),
		repeats:       counter("step_repeats", "Repeats of unanswered steps."),
		forwarded:     counter("forwarded", "Messages and posts passed to the owner of another partition."),
		writes:        counter("store_writes", "Writes and removals of dialogue records."),
		writeFailures: counter("store_failures", "Messages with records that the store refused."),
		dialogues:     f.NewGauge(prometheus.GaugeOpts{Name: "chappe_tcap_dialogues", Help: "Live dialogues of this replica."}),
		stepTime: f.NewHistogram(prometheus.HistogramOpts{
			Name: "chappe_tcap_step_seconds", Help: "Time from a step's first try to its result.",
			Buckets: []float64{.0005, .001, .0025, .005, .01, .025, .1, .5, 2, 10},
		}),
	}
	messages := vec("messages", "TCAP messages, by direction and type.", "direction", "type")
	m.received[0] = messages.WithLabelValues("in", "unknown")
	for _, t := range []tcap.MessageType{tcap.Unidirectional, tcap.Begin, tcap.End, tcap.Continue, tcap.Abort} {
		name := strings.ToLower(t.String())
		m.received[t], m.sent[t] = messages.WithLabelValues("in", name), messages.WithLabelValues("out", name)
	}
	// A series that starts at 0 lets a rate see its first event.
	for _, p := range []tcap.Portion{tcap.InTransaction, tcap.InDialogue, tcap.InComponent} {
		m.malformed.WithLabelValues(p.String())
	}
	for _, reason := range []string{
		dropUnassigned, dropCapacity, dropQueueFull, dropNoUser, dropNoOwner, dropHandover, dropStaleResult, dropUndelivered, dropBadRecord,
	} {
		m.dropped.WithLabelValues(reason)
	}
	for cause := tcapv1.AbortCause(1); cause <= tcapv1.AbortCause_ABORT_CAUSE_OPERATOR; cause++ {
		m.aborts.WithLabelValues(enumName(cause, "ABORT_CAUSE_"))
	}
	return m
}

func (m *metrics) drop(reason string) { m.dropped.WithLabelValues(reason).Inc() }

func (m *metrics) abort(cause tcapv1.AbortCause) {
	m.aborts.WithLabelValues(enumName(cause, "ABORT_CAUSE_")).Inc()
}

package point

import (
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"github.com/chappe/chappe/internal/ss7/isup"
)

// countPeriod is how often the circuits are counted for their gauges.
const countPeriod = 2 * time.Second

// Why a message was dropped.
const (
	dropUnknownPeer = "unknown_peer"
	dropUnreachable = "unreachable"
	dropLease       = "lease_in_doubt"
)

type direction uint8

const (
	received direction = iota
	sent
)

func (d direction) String() string { return [...]string{"in", "out"}[d] }

type metrics struct {
	messages, dropped, calls, released, data, errors *prometheus.CounterVec
	// byType is messages with its labels bound, at first use.
	byType   [2][256]prometheus.Counter
	alarms   prometheus.Counter
	users    prometheus.Gauge
	circuits *prometheus.GaugeVec
}

func newMetrics(r prometheus.Registerer) metrics {
	f := promauto.With(r)
	counter := func(name, help string, labels ...string) *prometheus.CounterVec {
		return f.NewCounterVec(prometheus.CounterOpts{Name: name, Help: help}, labels)
	}
	m := metrics{
		messages: counter("chappe_isup_messages_total", "Messages from and to MTP, by direction (in or out) and type.", "direction", "type"),
		dropped:  counter("chappe_isup_dropped_total", "Messages that were not handled or not sent, by reason.", "reason"),
		calls:    counter("chappe_isup_calls_total", "Calls, by this node's role in them.", "role"),
		released: counter("chappe_isup_released_total", "Calls that have ended, by cause value.", "cause"),
		data:     counter("chappe_isup_apm_data_total", "APM_U_Data to users (in) and from them (out).", "direction"),
		errors:   counter("chappe_isup_apm_errors_total", "Application data that was not delivered, here (in) or elsewhere (out), by reason.", "direction", "reason"),
		alarms:   f.NewCounter(prometheus.CounterOpts{Name: "chappe_isup_alarms_total", Help: "Faults on circuits, each of which is logged."}),
		users:    f.NewGauge(prometheus.GaugeOpts{Name: "chappe_isup_users", Help: "Attached users."}),
		circuits: f.NewGaugeVec(prometheus.GaugeOpts{
			Name: "chappe_isup_circuits", Help: "This replica's circuits, by group and state: free, busy, blocked or resetting.",
		}, []string{"group", "state"}),
	}
	for _, reason := range []string{dropUnknownPeer, dropUnreachable, dropLease} {
		m.dropped.WithLabelValues(reason)
	}
	return m
}

func (m *metrics) message(way direction, data []byte) {
	t := typeOf(data)
	if m.byType[way][t] == nil {
		m.byType[way][t] = m.messages.WithLabelValues(way.String(), typeLabel(t))
	}
	m.byType[way][t].Inc()
}

func typeLabel(t isup.Type) string {
	if t.Known() {
		return t.String()
	}
	return "unknown"
}

func (p *Point) count() {
	for _, s := range p.owned {
		for _, g := range s.groups {
			r := s.report(g, false)
			for state, n := range map[string]uint32{"free": r.Free, "busy": r.Busy, "blocked": r.Blocked, "resetting": r.Resetting} {
				p.metrics.circuits.WithLabelValues(g.Name, state).Set(float64(n))
			}
		}
	}
}

package point

import (
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"github.com/chappe/chappe/internal/ss7/sccp"
)

// metrics has its labels bound ahead where the hot path counts.
type metrics struct {
	received, sent      [sccp.LUDTS + 1]prometheus.Counter
	failures            [sccp.ReturnSegmentationFailure + 1]prometheus.Counter
	malformed           *prometheus.CounterVec
	unsent, doubted     prometheus.Counter
	reassemblies, rules prometheus.Gauge
	allowed             *prometheus.GaugeVec
}

func newMetrics(r prometheus.Registerer) metrics {
	f := promauto.With(r)
	m := metrics{
		malformed: f.NewCounterVec(prometheus.CounterOpts{
			Name: "chappe_sccp_malformed_total", Help: "Messages dropped as malformed, by source: network, management or user.",
		}, []string{"source"}),
		unsent: f.NewCounter(prometheus.CounterOpts{
			Name: "chappe_sccp_unsent_total", Help: "Routed messages that no gateway could be given.",
		}),
		doubted: f.NewCounter(prometheus.CounterOpts{
			Name: "chappe_sccp_stale_total", Help: "Messages passed over after a stall, since another replica may have handled them.",
		}),
		reassemblies: f.NewGauge(prometheus.GaugeOpts{
			Name: "chappe_sccp_reassemblies", Help: "Connectionless messages that wait for more segments.",
		}),
		rules: f.NewGauge(prometheus.GaugeOpts{
			Name: "chappe_sccp_translation_rules", Help: "Global title translation rules in force.",
		}),
		allowed: f.NewGaugeVec(prometheus.GaugeOpts{
			Name: "chappe_sccp_subsystem_allowed", Help: "1 while a local subsystem is allowed, and 0 once it is prohibited.",
		}, []string{"ssn"}),
	}
	for _, source := range []string{"network", "management", "user"} {
		m.malformed.WithLabelValues(source)
	}
	messages := f.NewCounterVec(prometheus.CounterOpts{
		Name: "chappe_sccp_messages_total", Help: "Messages from and to MTP, by direction (in or out) and type.",
	}, []string{"direction", "type"})
	for t := sccp.CR; t.Known(); t++ {
		m.received[t], m.sent[t] = messages.WithLabelValues("in", t.String()), messages.WithLabelValues("out", t.String())
	}
	failures := f.NewCounterVec(prometheus.CounterOpts{
		Name: "chappe_sccp_failures_total", Help: "Connectionless messages that were returned or discarded here, by return cause.",
	}, []string{"cause"})
	for cause := range m.failures {
		m.failures[cause] = failures.WithLabelValues(sccp.ReturnCause(cause).String())
	}
	return m
}

package store

import (
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"
)

type metrics struct {
	commits              prometheus.Histogram
	repeats, compactions prometheus.Counter
}

func newMetrics(s *Store) metrics {
	factory := promauto.With(s.env.Metrics)
	gauge := func(name, help string, value func() int) {
		factory.NewGaugeFunc(prometheus.GaugeOpts{Name: name, Help: help}, func() float64 {
			s.mu.RLock()
			defer s.mu.RUnlock()
			return float64(value())
		})
	}
	gauge("chappe_sdf_leader", "1 on the replica that runs the writes.", func() int {
		if s.leading {
			return 1
		}
		return 0
	})
	gauge("chappe_sdf_log_position", "The last message of the log that this replica has applied.", func() int { return int(s.applied) })
	gauge("chappe_sdf_data_bytes", "The size of the live data.", func() int { return s.table.size() })
	gauge("chappe_sdf_unarchived_bytes", "Call records and audit entries held until they are known to be in their streams.", func() int { return s.outbox.size })
	return metrics{
		commits: factory.NewHistogram(prometheus.HistogramOpts{
			Name: "chappe_sdf_commit_seconds", Help: "The time to put one message of the log on disk.",
			Buckets: prometheus.ExponentialBuckets(0.00025, 2, 14),
		}),
		repeats:     factory.NewCounter(prometheus.CounterOpts{Name: "chappe_sdf_repeated_writes_total", Help: "Writes answered with their earlier result."}),
		compactions: factory.NewCounter(prometheus.CounterOpts{Name: "chappe_sdf_compactions_total", Help: "Compactions of the log finished by this replica."}),
	}
}

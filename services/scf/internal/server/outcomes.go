package server

import (
	"strings"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	tcapv1 "github.com/chappe/chappe/proto/chappe/tcap/v1"
)

// Service logic names its own outcomes. Those beyond these bounds count as "other".
const maxOutcomes, maxOutcomeName = 128, 64

// outcomes counts the values that dialogues get for their label "outcome".
type outcomes struct {
	all   *prometheus.CounterVec
	known map[string]prometheus.Counter
}

func newOutcomes(r prometheus.Registerer) outcomes {
	o := outcomes{known: map[string]prometheus.Counter{}, all: promauto.With(r).NewCounterVec(prometheus.CounterOpts{
		Name: "chappe_scf_outcomes_total", Help: "Outcomes that service logic has reported. A call may have several, such as connected and then answered.",
	}, []string{"outcome"})}
	o.known["other"] = o.all.WithLabelValues("other")
	return o
}

func (o outcomes) count(labels []*tcapv1.Label) {
	for _, l := range labels {
		if l.Name != "outcome" || l.Personal || l.Value == "" {
			continue
		}
		counter := o.known[l.Value]
		if counter == nil && (len(o.known) >= maxOutcomes || len(l.Value) > maxOutcomeName) {
			counter = o.known["other"]
		} else if counter == nil {
			name := strings.Clone(l.Value)
			counter = o.all.WithLabelValues(name)
			o.known[name] = counter
		}
		counter.Inc()
	}
}

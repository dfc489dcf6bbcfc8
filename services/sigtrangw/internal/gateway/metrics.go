package gateway

import (
	"strings"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"github.com/chappe/chappe/internal/ss7/m3ua"
)

// Why a message is dropped.
const (
	dropNoRoute   = "no_route"
	dropOrigin    = "origin_not_listed"
	dropNoUser    = "no_user_part"
	dropQueueFull = "queue_full"
	dropRecovery  = "recovery_expired"
	dropMalformed = "malformed_request"
	dropPanic     = "panic"
)

// guestLabel stands for all guests. No listed peer can have such a name.
const guestLabel = "(guests)"

type metrics struct {
	messages, dropped, faults *prometheus.CounterVec
	refused, peerErrors       prometheus.Counter
}

type linkCounters struct{ received, sent prometheus.Counter }

func newMetrics(r prometheus.Registerer) *metrics {
	auto := promauto.With(r)
	counter := func(name, help string, labels ...string) *prometheus.CounterVec {
		return auto.NewCounterVec(prometheus.CounterOpts{Name: "chappe_gateway_" + name, Help: help}, labels)
	}
	m := &metrics{
		messages:   counter("messages_total", "DATA messages, by link and direction: in or out.", "link", "direction"),
		dropped:    counter("dropped_total", "Well-formed messages that were not passed on, by reason.", "reason"),
		faults:     counter("faults_total", "Malformed or untimely M3UA messages from peers, by error code.", "error"),
		refused:    counter("refused_associations_total", "Associations that were not let in.").WithLabelValues(),
		peerErrors: counter("peer_errors_total", "Messages of ours that peers have refused.").WithLabelValues(),
	}
	for _, reason := range []string{dropNoRoute, dropOrigin, dropNoUser, dropQueueFull, dropRecovery, dropMalformed, dropPanic} {
		m.dropped.WithLabelValues(reason)
	}
	m.faults.WithLabelValues(label(m3ua.ProtocolError))
	return m
}

func (m *metrics) link(name string) linkCounters {
	return linkCounters{m.messages.WithLabelValues(name, "in"), m.messages.WithLabelValues(name, "out")}
}

func label(code m3ua.ErrorCode) string {
	return strings.ReplaceAll(strings.ToLower(code.String()), " ", "_")
}

var (
	linkActive = prometheus.NewDesc("chappe_gateway_link_active", "1 while a listed link carries traffic; for guests, how many do.", []string{"link"}, nil)
	linkQueued = prometheus.NewDesc("chappe_gateway_link_queued_bytes", "Octets that wait to be written.", []string{"link"}, nil)
)

// Describe is part of prometheus.Collector.
func (g *gateway) Describe(out chan<- *prometheus.Desc) {
	out <- linkActive
	out <- linkQueued
}

// Collect is part of prometheus.Collector.
func (g *gateway) Collect(out chan<- prometheus.Metric) {
	active, queued := map[string]float64{guestLabel: 0}, map[string]float64{}
	g.event(func() {
		for p, l := range g.links {
			name := p.Name
			if p.Guest {
				name = guestLabel
			} else {
				active[name] = 0
			}
			if p.State() == m3ua.Active {
				active[name]++
			}
			if l.association != nil {
				queued[name] += float64(l.association.Queued())
			}
		}
	})
	for name := range active {
		out <- prometheus.MustNewConstMetric(linkActive, prometheus.GaugeValue, active[name], name)
		out <- prometheus.MustNewConstMetric(linkQueued, prometheus.GaugeValue, queued[name], name)
	}
}

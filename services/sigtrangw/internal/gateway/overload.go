package gateway

import (
	"context"
	"maps"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/chappe/chappe/internal/bus"
	"github.com/chappe/chappe/internal/ss7/m3ua"
	"github.com/chappe/chappe/internal/subject"
	mtpv1 "github.com/chappe/chappe/proto/chappe/mtp/v1"
	"github.com/chappe/chappe/services/sigtrangw/internal/gate"
)

const (
	// maxAnswered bounds the transactions of one message to the other gateways.
	maxAnswered = 1024
	// A gateway at which calls wait speaks in each busyPeriod, and counts as one of maxPeers for peerLife.
	busyPeriod, peerLife = time.Second, 3 * time.Second
	maxPeers             = 256
)

// admission joins the gate to its gateway and to the others. It is under the gateway's lock.
type admission struct {
	*gate.Gate
	// answered gathers what has left here and came in elsewhere.
	answered mtpv1.Answered
	spoke    time.Time
	peers    map[string]time.Time
}

func (g *gateway) newGate() {
	g.gate.answered.Gateway, g.gate.peers = g.env.Replica, map[string]time.Time{}
	g.gate.Gate = gate.New(g.env.Config, time.Now(), gate.Events{
		Admit: g.indicate, CallTime: g.env.Clock.Now,
		Refuse: func(answer *m3ua.Transfer) { g.send(answer, nil) },
		Changed: func(logic string, overloaded bool) {
			if overloaded {
				g.env.Log.Warn("overload: new calls are being refused", "logic", logic)
			} else {
				g.env.Log.Info("the overload is over", "logic", logic)
			}
		},
	})
	g.env.Metrics.MustRegister(gateCollector{g})
}

// noteAnswer shows the gate a message of our SCCP.
func (g *gateway) noteAnswer(t *m3ua.Transfer, now time.Time) {
	a := &g.gate.answered
	if id := g.gate.Sent(t, now); id != 0 {
		if a.Transactions = append(a.Transactions, uint64(id)); len(a.Transactions) >= maxAnswered {
			g.shareAnswers(now)
		}
	}
}

func (g *gateway) shareAnswers(now time.Time) {
	if g.env.Bus.Conn().IsConnected() {
		g.env.Bus.Publish(context.Background(), subject.MTPAnswered(g.env.Bus), &g.gate.answered)
	}
	g.gate.answered.Transactions, g.gate.spoke = g.gate.answered.Transactions[:0], now
}

func (g *gateway) answeredElsewhere(_ context.Context, _ bus.Envelope, m *mtpv1.Answered) {
	if m.Gateway == g.env.Replica {
		return
	}
	g.event(func() {
		if len(g.gate.peers) < maxPeers {
			g.gate.peers[m.Gateway] = g.now
		}
		for _, id := range m.Transactions {
			g.gate.Answered(gate.Transaction(id), g.now)
		}
	})
}

func (g *gateway) tickGate() {
	a := &g.gate
	maps.DeleteFunc(a.peers, func(_ string, heard time.Time) bool { return g.now.Sub(heard) > peerLife })
	a.Gateways = 1 + len(a.peers)
	a.Tick(g.now)
	if len(a.answered.Transactions) > 0 || a.Busy() && g.now.Sub(a.spoke) >= busyPeriod {
		g.shareAnswers(g.now)
	}
}

func gateDesc(name, help string, labels ...string) *prometheus.Desc {
	return prometheus.NewDesc("chappe_overload_"+name, help, append([]string{"logic"}, labels...), nil)
}

var (
	gateActive     = gateDesc("active", "1 while a logic is offered more calls than the platform can carry.")
	gateWindow     = gateDesc("window", "Queries that may be unanswered now.")
	gateUnanswered = gateDesc("unanswered", "Queries that have been admitted and not answered.")
	gateWaiting    = gateDesc("waiting", "Queries that wait at the gateway.")
	gateAdmitted   = gateDesc("admitted_total", "New calls that were let in, by way: direct, delayed or favoured.", "way")
	gateRefused    = gateDesc("refused_total", "New calls that the gateway refused, by reason: overload, stalled, queue_full or max_rate.", "reason")
	gateGaps       = gateDesc("call_gaps_total", "CallGap operations sent.")
)

type gateCollector struct{ *gateway }

func (gateCollector) Describe(out chan<- *prometheus.Desc) {
	for _, d := range []*prometheus.Desc{gateActive, gateWindow, gateUnanswered, gateWaiting, gateAdmitted, gateRefused, gateGaps} {
		out <- d
	}
}

func (c gateCollector) Collect(out chan<- prometheus.Metric) {
	var all []gate.Status
	c.event(func() { all = c.gate.Status() })
	for _, s := range all {
		active := 0
		if s.Overloaded {
			active = 1
		}
		for d, value := range map[*prometheus.Desc]int{gateActive: active, gateWindow: s.Window, gateUnanswered: s.Unanswered, gateWaiting: s.Waiting} {
			out <- prometheus.MustNewConstMetric(d, prometheus.GaugeValue, float64(value), s.Logic)
		}
		for way, n := range map[string]uint64{"direct": s.Admitted - s.Delayed, "delayed": s.Delayed, "favoured": s.Favoured} {
			out <- prometheus.MustNewConstMetric(gateAdmitted, prometheus.CounterValue, float64(n), s.Logic, way)
		}
		for _, reason := range gate.Reasons {
			out <- prometheus.MustNewConstMetric(gateRefused, prometheus.CounterValue, float64(s.Refused[reason]), s.Logic, string(reason))
		}
		out <- prometheus.MustNewConstMetric(gateGaps, prometheus.CounterValue, float64(s.Gaps), s.Logic)
	}
}

// Package connections puts SCCP's connection-oriented control (Q.714 §3) on the bus.
package connections

import (
	"context"
	"errors"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"github.com/chappe/chappe/internal/bus"
	"github.com/chappe/chappe/internal/config"
	"github.com/chappe/chappe/internal/node"
	"github.com/chappe/chappe/internal/partition"
	"github.com/chappe/chappe/internal/ss7/pointcode"
	"github.com/chappe/chappe/internal/ss7/sccp"
	"github.com/chappe/chappe/internal/ss7/sccp/scoc"
	"github.com/chappe/chappe/internal/ss7/sccp/scrc"
	"github.com/chappe/chappe/internal/subject"
)

// Routing is what connections need of the rest of SCCP.
type Routing struct {
	Route func(scrc.Query) scrc.Result
	// Prohibited hears that a CR from opc has come for a local subsystem that is out of service (§5.3.2.1).
	Prohibited func(ctx context.Context, opc pointcode.Code, ssn uint8)
	// Transfer sends a message to another point, and reports false if that is unavailable.
	Transfer func(ctx context.Context, dpc pointcode.Code, sls uint8, m *sccp.Message) bool
}

// Control is one replica's share of the connections. Its methods but Run and
// Settled must be called on the loop.
type Control struct {
	env     *node.Env
	config  *config.SCCPConnections
	own     pointcode.Code
	loop    *bus.Loop
	routing Routing
	machine *scoc.Machine
	leases  *partition.Leases
	terms   [partition.Count]*term
	leaving []*term
	// turn spreads incoming connections over the partitions.
	turn int
	held []func()

	// bindings has the connections that a user has, or has been offered.
	bindings map[sccp.Reference]*binding
	users    map[string]*user
	// permanent has the offer of each permanent connection that ends at this replica.
	permanent map[sccp.Reference]*scoc.Indication
	echoHeld  int
	nextRound time.Time

	sections, buffered       prometheus.Gauge
	events, discards, alerts *prometheus.CounterVec
}

// New subscribes on loop. Run must follow.
func New(env *node.Env, loop *bus.Loop, routing Routing) (*Control, error) {
	metrics := promauto.With(env.Metrics)
	counter := func(name, help, label string) *prometheus.CounterVec {
		return metrics.NewCounterVec(prometheus.CounterOpts{Name: name, Help: help}, []string{label})
	}
	c := &Control{
		env: env, config: &env.Config.SCCP.Connections, own: env.Config.Network.PointCode, loop: loop, routing: routing,
		bindings: map[sccp.Reference]*binding{}, users: map[string]*user{}, permanent: map[sccp.Reference]*scoc.Indication{},
		sections: metrics.NewGauge(prometheus.GaugeOpts{Name: "chappe_sccp_connection_sections", Help: "Connection sections, in any state."}),
		buffered: metrics.NewGauge(prometheus.GaugeOpts{Name: "chappe_sccp_connection_buffered_bytes", Help: "Data that waits for a window or for reassembly."}),
		events:   counter("chappe_sccp_connection_events_total", "What befell connections, by event: opened, refused, reset, relayed, forwarded or user_gone.", "event"),
		discards: counter("chappe_sccp_connection_discarded_total", "Connection-oriented messages that were not acted on, by reason.", "reason"),
		alerts:   counter("chappe_sccp_connection_alerts_total", "Calls for maintenance, by reason.", "reason"),
	}
	c.machine = scoc.New(machineConfig(c.own, c.config))
	c.leases = partition.New(env, "sccp-connections", partition.Count, &owner{control: c})
	_, errOffer := bus.HandleReplies(loop, c.replyTo(offerReply, "*"), ignore, c.offerUnheard)
	_, errProbe := bus.HandleReplies(loop, c.replyTo(probeReply, "*"), c.probeAnswered, c.probeUnheard)
	_, errForward := bus.HandleReplies(loop, c.replyTo(forwardReply, "*"), ignore, c.forwardUnheard)
	return c, errors.Join(errOffer, errProbe, errForward)
}

func machineConfig(own pointcode.Code, c *config.SCCPConnections) scoc.Config {
	t := c.Timers
	lifetimes := map[pointcode.Code]time.Duration{}
	for _, path := range c.Unordered {
		lifetimes[path.PointCode] = path.Lifetime
	}
	return scoc.Config{
		PointCode: own, Class: c.MaxClass, Credit: c.MaxCredit, Lifetimes: lifetimes,
		MaxSections: c.MaxSections, MaxMessage: c.MaxMessage, MaxQueue: c.MaxQueue, MaxBuffered: c.MaxBuffered,
		Timers: scoc.Timers{ConnEst: t.ConnEst, IAS: t.IAS, IAR: t.IAR, Rel: t.Rel, Int: t.Int, Reset: t.Reset, Freeze: t.Freeze},
	}
}

// Run holds partitions until ctx ends, and then hands their connections over. The
// loop must run until it returns.
func (c *Control) Run(ctx context.Context) {
	c.leases.Run(ctx)
	c.awaitSuccessors()
}

// Settled is closed once every partition has an owner.
func (c *Control) Settled() <-chan struct{} { return c.leases.Settled() }

// The kinds of answer that a replica waits for.
const (
	offerReply   = "offer"
	probeReply   = "probe"
	forwardReply = "forward"
)

func (c *Control) replyTo(kind, token string) string {
	return subject.SCCPConnectionReply(c.env.Bus.Network(), c.env.Replica, kind, token)
}

func (c *Control) now() time.Time { return c.env.Clock.Now() }

// maxHeld bounds what waits while the leases are in doubt.
const maxHeld = 16384

// do runs a step and carries out its actions. A replica that may have been
// deposed would answer for its successor's connections, so then the step waits.
func (c *Control) do(ctx context.Context, step func()) {
	switch {
	case len(c.held) == 0 && c.mayAct():
		step()
		c.drain(ctx)
	case len(c.held) < maxHeld:
		c.held = append(c.held, func() {
			step()
			c.drain(ctx)
		})
	default:
		c.discards.WithLabelValues("lease_in_doubt").Inc()
	}
}

// mayAct asks no lease of a replica that has no partition, and only passes messages on.
func (c *Control) mayAct() bool { return c.leases.Certain() || c.terms == [partition.Count]*term{} }

func (c *Control) letGo() {
	if !c.mayAct() {
		return
	}
	held := c.held
	c.held = nil
	for _, step := range held {
		step()
	}
}

// roundPeriod is how often users are probed, and permanent connections offered.
const roundPeriod = time.Second

// Tick runs the timers.
func (c *Control) Tick() {
	if c.tickHandover(time.Now()); !c.mayAct() {
		return
	}
	c.letGo()
	ctx := context.Background()
	c.machine.Tick(c.now())
	if now := time.Now(); now.After(c.nextRound) {
		c.nextRound = now.Add(roundPeriod)
		c.probeUsers(ctx)
		c.offerPermanent(ctx)
	}
	c.drain(ctx)
	c.sections.Set(float64(c.machine.Sections()))
	c.buffered.Set(float64(c.machine.Buffered()))
}

func (c *Control) drain(ctx context.Context) {
	for action := c.machine.Next(); action != nil; action = c.machine.Next() {
		switch a := action.(type) {
		case *scoc.Transfer:
			c.transfer(ctx, a)
		case *scoc.Indication:
			c.indicate(ctx, a)
		case *scoc.Discard:
			c.discards.WithLabelValues(string(a.Reason)).Inc()
		case *scoc.Alert:
			c.alerts.WithLabelValues(string(a.Reason)).Inc()
			c.env.Log.WarnContext(ctx, "a connection needs maintenance", "reason", a.Reason, "reference", a.Ref, "peer", a.Peer)
		}
	}
}

func (c *Control) count(event string) { c.events.WithLabelValues(event).Inc() }

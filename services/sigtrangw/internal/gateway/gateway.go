// Package gateway joins the M3UA machine to its associations and to the bus.
//
// Each association has a goroutine that reads and one that writes, and a
// bus.Loop takes requests. One mutex guards all state. It is held while
// publishing, which is what puts an announcement before the indication that
// caused it. Nothing waits for a peer under it, and a wait for NATS is bounded.
package gateway

import (
	"cmp"
	"context"
	"errors"
	"os"
	"sync"
	"time"

	"github.com/chappe/chappe/internal/bus"
	"github.com/chappe/chappe/internal/clock"
	"github.com/chappe/chappe/internal/config"
	"github.com/chappe/chappe/internal/mtp"
	"github.com/chappe/chappe/internal/node"
	"github.com/chappe/chappe/internal/receipt"
	"github.com/chappe/chappe/internal/ss7/m3ua"
	"github.com/chappe/chappe/internal/ss7/pointcode"
	"github.com/chappe/chappe/internal/subject"
	mtpv1 "github.com/chappe/chappe/proto/chappe/mtp/v1"
	"github.com/chappe/chappe/services/sigtrangw/internal/route"
)

const (
	// maxRequests bounds the requests that wait on the bus side.
	maxRequests = 32768
	// handOver is how long a stopping gateway still takes requests that were under way.
	handOver = 200 * time.Millisecond
	// lastWordsLimit is how long a stopping gateway waits for its indications to be confirmed.
	lastWordsLimit = time.Second
	// isolationLimit is how long links stay up without the bus. It outlasts a move to another NATS server.
	isolationLimit = 2 * time.Second
)

type gateway struct {
	env     *node.Env
	config  *config.Gateway
	name    string
	code    pointcode.Code
	metrics *metrics
	// indications holds the subjects of each equipped user part, by partition.
	indications [16][]string
	workers     sync.WaitGroup
	captures    captures
	loop        *bus.Loop
	holder      *receipt.Holder
	// receipts and confirmed, the time of the last ones, belong to the loop.
	receipts  *receipt.Receiver
	confirmed time.Time

	mu sync.Mutex
	// now is the time of the event in hand.
	now     time.Time
	machine *m3ua.Machine
	table   *route.Table
	gate    admission
	// listed is in the order of the configuration; links has the guests too.
	listed []*link
	links  map[*m3ua.Peer]*link
	// servers has what we keep for the configured servers and those of guests.
	servers map[*m3ua.Server]*server
	routes  []namedRoute
	// overrides holds the operator's changes to the routes.
	overrides map[string]*mtpv1.RouteSetting
	// rerouted says that the routes must be put together again, and activated who must hear of them.
	rerouted  bool
	activated []*m3ua.Member
	abandoned []func()
	guests    int
	leaving   bool
	// isolated says that we have been without the bus for too long, and offBus since when.
	isolated bool
	offBus   time.Time

	announcement          mtpv1.Announcement
	announceAt, nextAudit time.Time
	// Scratch space, so that a message needs no allocation here.
	indication mtpv1.Transfer
	request    m3ua.Transfer
}

// server is what the gateway adds to an application server.
type server struct {
	// ni, if set, replaces the network indicator of what we send.
	ni *uint8
	// learnt has the point codes that a guest has sent from, each with its network indicator.
	learnt map[pointcode.Code]uint8
}

// Run serves until ctx ends.
func Run(ctx context.Context, env *node.Env) error {
	g := newGateway(env)
	// The links outlive ctx, for the handover.
	running, stop := context.WithCancel(context.WithoutCancel(ctx))
	defer g.workers.Wait()
	defer stop()
	defer g.closeLinks()

	// A link that the operator has set down must not come up even for a moment.
	if err := g.follow(ctx, running); err != nil && ctx.Err() == nil {
		return err
	} else if ctx.Err() != nil {
		return nil
	}
	loop := env.Bus.NewLoop(maxRequests)
	var err error
	g.loop, g.receipts = loop, receipt.NewReceiver(env.Bus)
	if g.holder, err = receipt.NewHolder(env.Bus, loop, env.Metrics); err != nil {
		return err
	}
	defer clock.Watch(ctx, func() (time.Time, bool) { return env.Clock.Now(), g.holder.Behind() })()
	_, err1 := bus.Handle(loop, subject.MTPRequest(env.Bus, env.Replica), "", g.requested)
	_, err2 := bus.Handle(loop, subject.MTPAudit(env.Bus), "", func(context.Context, bus.Envelope, *mtpv1.Audit) { g.event(g.announce) })
	_, err3 := bus.Handle(loop, subject.MTPInspect(env.Bus), "", g.inspected)
	_, err4 := bus.Handle(loop, subject.MTPCapture(env.Bus), "", g.captures.requested)
	_, err5 := bus.Handle(loop, subject.MTPAnswered(env.Bus), "", g.answeredElsewhere)
	if err := errors.Join(err1, err2, err3, err4, err5); err != nil {
		return err
	}
	if err := g.listen(running); err != nil {
		return err
	}
	g.workers.Go(func() { loop.Run(running, g.tick) })
	for _, l := range g.listed {
		if l.config.Connect != "" {
			g.workers.Go(func() { g.dial(running, l) })
		}
	}
	env.Ready(ctx)
	<-ctx.Done()
	g.leave()
	return nil
}

func newGateway(env *node.Env) *gateway {
	host, _ := os.Hostname()
	c := &env.Config.Gateway
	g := &gateway{
		env: env, config: c, name: cmp.Or(c.Name, host, env.Replica), code: env.Config.Network.PointCode,
		table: route.New(), links: map[*m3ua.Peer]*link{}, servers: map[*m3ua.Server]*server{}, rerouted: true,
		overrides: map[string]*mtpv1.RouteSetting{}, captures: captures{env: env, running: map[string]*capture{}},
	}
	g.metrics = newMetrics(env.Metrics)
	g.announcement.Gateway, g.indication.Gateway = env.Replica, env.Replica
	for _, si := range c.UserParts {
		for partition := range subject.MTPPartitions {
			g.indications[si] = append(g.indications[si], subject.MTPIndication(env.Bus, si, partition))
		}
	}
	g.machine = m3ua.NewMachine(g.code, m3ua.Events{
		Deliver: g.deliver, Signal: g.signal, Changed: g.changed, Fault: g.fault, Refused: g.refused, Abandon: g.abandon,
		Activated:  func(b *m3ua.Member) { g.activated = append(g.activated, b) },
		Registered: func() { g.rerouted = true },
		Discarded: func(s *m3ua.Server, count int) {
			g.metrics.dropped.WithLabelValues(dropRecovery).Add(float64(count))
			env.Log.Warn("no ASP became active in time; held messages are lost", "server", s.Name, "count", count)
		},
	})
	g.machine.Recovery = c.Recovery
	g.newGate()
	g.event(g.configure)
	env.Metrics.MustRegister(g)
	return g
}

func (g *gateway) configure() {
	peers := map[string]*m3ua.Peer{}
	for i := range g.config.Peers {
		c := &g.config.Peers[i]
		if c.Gateway != "" && c.Gateway != g.name {
			continue
		}
		p := &m3ua.Peer{
			Name: c.Name, Role: c.OurRole(), Opens: c.Connect != "", ASPID: optional(c.ASPID), PeerASPID: optional(c.PeerASPID),
			Heartbeat: *cmp.Or(c.Heartbeat, &g.config.Heartbeat), Registers: c.Registration && !c.MayRegister(),
		}
		if c.MayRegister() {
			p.Registrable = append(p.Registrable, c.PointCodes...)
		}
		peers[c.Name] = p
		g.listed = append(g.listed, g.newLink(p, c))
	}
	for _, c := range g.config.AllServers() {
		s := &m3ua.Server{
			Name: c.Name, RoutingContext: optional(c.RoutingContext), LocalContext: optional(c.LocalRoutingContext),
			NetworkAppearance: optional(c.NetworkAppearance), Mode: c.TrafficMode, MinActive: c.MinActive, PointCodes: c.PointCodes,
		}
		var members []*m3ua.Peer
		for _, name := range c.Peers {
			p := peers[name]
			if p == nil {
				continue // another gateway has it
			}
			members = append(members, p)
			if p.Role != m3ua.RoleASP {
				s.Recovery = g.config.Recovery
			}
			if g.links[p].config.MayRegister() {
				p.Registrable = append(p.Registrable, c.PointCodes...)
			}
		}
		if len(members) > 0 {
			g.machine.AddServer(s, members...)
			g.servers[s] = &server{ni: c.NetworkIndicator}
		}
	}
}

func optional(v *uint32) m3ua.Optional {
	if v == nil {
		return m3ua.Optional{}
	}
	return m3ua.Some(*v)
}

// event runs f under the lock, and then publishes what it has changed.
func (g *gateway) event(f func()) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.env.Bus.Batches().Begin()
	defer g.env.Bus.Batches().End()
	g.now = time.Now()
	f()
	g.settle()
}

func (g *gateway) tick() {
	connected, now := g.env.Bus.Conn().IsConnected(), time.Now()
	g.receipts.Tick(now)
	g.holder.Tick(now)
	g.event(func() {
		g.watchBus(connected)
		g.machine.Tick(g.now)
		g.tickGate()
		for _, detach := range g.abandoned {
			detach()
		}
		g.abandoned = nil
		if connected && !g.now.Before(g.announceAt) {
			g.announce()
		}
		if g.config.Audit > 0 && !g.now.Before(g.nextAudit) {
			g.nextAudit = g.now.Add(g.config.Audit)
			g.auditAll()
		}
	})
	g.captures.flush(time.Now())
}

// watchBus ends the associations of a gateway that can deliver nothing, so that its peers use another way.
func (g *gateway) watchBus(connected bool) {
	switch {
	case connected:
		if g.isolated {
			for _, l := range g.listed {
				l.hurry()
			}
		}
		g.isolated, g.offBus = false, time.Time{}
	case g.offBus.IsZero():
		g.offBus = g.now
	case !g.isolated && g.now.Sub(g.offBus) > isolationLimit:
		g.isolated = true
		for _, l := range g.links {
			g.part(l, errIsolated.Error())
		}
	}
}

// announce repeats the last announcement.
func (g *gateway) announce() {
	g.announceAt = g.now.Add(mtp.AnnouncePeriod)
	g.env.Bus.Publish(context.Background(), subject.MTPAnnounce(g.env.Bus), &g.announcement)
}

// leave sends the users to other gateways, and only then takes the peers down.
func (g *gateway) leave() {
	var serving bool
	g.event(func() {
		g.leaving, g.announcement.Destinations = true, nil
		g.announce()
		g.gate.Open(g.now)
		for _, l := range g.listed {
			serving = serving || l.peer.State() == m3ua.Active
		}
	})
	if serving {
		time.Sleep(handOver)
		g.event(func() {
			for _, l := range g.listed {
				g.machine.Dismiss(l.peer, g.now)
			}
		})
		time.Sleep(handOver) // for what the peers sent before they knew
	}
	g.closeLinks()
	g.holder.Await(lastWordsLimit)
	// What we have sent and not confirmed, a mate would send again.
	_ = g.loop.Call(g.receipts.Flush) // the loop runs until we return
}

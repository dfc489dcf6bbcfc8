// Package point joins the machines of Q.714 to the bus, for one replica.
//
// Traffic is shared by partition. Management is not: every replica hears every
// event and keeps the whole status, and the one that holds partition 0 speaks for all.
package point

import (
	"context"
	"errors"
	"math/rand/v2"
	"time"

	"github.com/chappe/chappe/internal/bus"
	"github.com/chappe/chappe/internal/mtp"
	"github.com/chappe/chappe/internal/node"
	"github.com/chappe/chappe/internal/partition"
	"github.com/chappe/chappe/internal/receipt"
	"github.com/chappe/chappe/internal/ss7/pointcode"
	"github.com/chappe/chappe/internal/ss7/sccp"
	"github.com/chappe/chappe/internal/ss7/sccp/sclc"
	"github.com/chappe/chappe/internal/ss7/sccp/scmg"
	"github.com/chappe/chappe/internal/ss7/sccp/scrc"
	"github.com/chappe/chappe/internal/subject"
)

const (
	serviceIndicator = 3
	// queueSize bounds the messages that wait for the loop.
	queueSize = 16384
)

// Connections are the hooks of connection-oriented control, called on the loop.
type Connections struct {
	// Receive gets every connection-oriented message from MTP, unrouted. It must copy m to keep it.
	Receive func(ctx context.Context, opc pointcode.Code, sls uint8, m *sccp.Message)
	Tick    func()
	// SubsystemDown is called on every replica.
	SubsystemDown func(ssn uint8)
}

// Point is the SCCP of our signalling point. Unless their comments say
// otherwise, its methods and fields are for its loop only.
type Point struct {
	Loop *bus.Loop
	// Connections may be set before Run.
	Connections Connections
	// Leases must be set before Run.
	Leases *partition.Leases

	env        *node.Env
	pc         pointcode.Code
	mtp        *mtp.User
	router     *scrc.Router
	sclc       *sclc.Machine
	management *scmg.Machine
	metrics    metrics
	users      users
	// requests has the subscription of each partition that we hold.
	requests [partition.Count]*bus.Subscription
	handover handover
	// withdrawals has those who wait for each subsystem's N-COORD confirmation.
	withdrawals map[uint8][]bus.Envelope
	scratch     scratch
	receipts    *receipt.Receiver
	holder      *receipt.Holder
	// inHand is the ticket of the message being handled, until it is passed on.
	inHand receipt.Ticket
}

// New subscribes to management's subjects. Traffic comes with partitions.
func New(ctx context.Context, env *node.Env) (*Point, error) {
	network := env.Config.Network
	title, err := sccp.ParseDigits(network.GlobalTitle)
	if err != nil {
		return nil, err
	}
	p := &Point{
		Loop: env.Bus.NewLoop(queueSize), env: env, pc: network.PointCode, metrics: newMetrics(env.Metrics),
		users: users{byName: map[string]*user{}}, withdrawals: map[uint8][]bus.Envelope{},
		handover: handover{lingering: map[int]time.Time{}, draining: map[*bus.Subscription]time.Time{}},
		Connections: Connections{
			Receive: func(context.Context, pointcode.Code, uint8, *sccp.Message) {},
			Tick:    func() {}, SubsystemDown: func(uint8) {},
		},
	}
	p.mtp, err = mtp.Open(ctx, env.Bus, p.Loop, serviceIndicator, mtp.Indications{
		Transfer: p.receive, Pause: p.paused, Resume: p.resumed, Status: p.mtpStatus,
	})
	if err != nil {
		return nil, err
	}
	p.receipts = receipt.NewReceiver(env.Bus)
	if p.holder, err = receipt.NewHolder(env.Bus, p.Loop, env.Metrics); err != nil {
		return nil, err
	}
	p.management = scmg.New(p.managementConfig())
	p.router = &scrc.Router{PC: p.pc, Title: title, Table: new(scrc.Table), Status: p.management.Status}
	p.sclc = sclc.New(p.connectionlessConfig())
	return p, p.subscribe()
}

func (p *Point) managementConfig() scmg.Config {
	c := p.env.Config.SCCP
	m := scmg.Config{
		PC: p.pc, Accessible: p.mtp.Reachable,
		StatInfo: c.Timers.StatInfo, MaxStatInfo: c.Timers.MaxStatInfo, CoordChg: c.Timers.CoordChg, IgnoreSST: c.Timers.IgnoreSST,
	}
	for _, s := range c.Subsystems {
		m.Subsystems = append(m.Subsystems, scmg.Subsystem{ID: scmg.ID{PC: s.At(p.pc), SSN: s.SSN}, Concerned: s.Concerned, Replicate: s.Replicate})
	}
	return m
}

func (p *Point) connectionlessConfig() sclc.Config {
	c := &p.env.Config.SCCP
	formats, usual := map[pointcode.Code]sclc.Format{}, c.Unitdata
	for _, point := range c.Points {
		formats[point.PointCode] = point.Unitdata
	}
	return sclc.Config{
		Router: p.router, Restriction: p.management.Restriction,
		Format: func(pc pointcode.Code) sclc.Format {
			if format, ok := formats[pc]; ok {
				return format
			}
			return usual
		},
		Hops: c.HopCounter, Reassembly: c.Timers.Reassembly, MaxReassemblies: c.MaxReassemblies,
		FirstReference: rand.N(sccp.MaxReference),
	}
}

func (p *Point) subscribe() error {
	network := p.env.Bus.Network()
	_, announce := bus.Handle(p.Loop, subject.SCCPAnnounce(network), "", p.announced)
	_, shared := bus.Handle(p.Loop, subject.SCCPManagement(network), "", p.sharedManagement)
	_, request := bus.Handle(p.Loop, subject.SCCPCoordRequest(network), "", p.coordRequest)
	_, response := bus.Handle(p.Loop, subject.SCCPCoordResponse(network), "", p.coordResponse)
	_, taken := bus.Handle(p.Loop, subject.SCCPTaken(network), "", p.taken)
	return errors.Join(announce, shared, request, response, taken)
}

// Run runs the loop until ctx ends.
func (p *Point) Run(ctx context.Context) { p.Loop.Run(ctx, p.tick) }

func (p *Point) tick() {
	ctx, wall, now := context.Background(), time.Now(), p.env.Clock.Now()
	p.mtp.Tick(wall)
	p.receipts.Tick(wall)
	p.holder.Tick(wall)
	p.expireUsers(wall)
	p.tickHandover(wall)
	p.manage(ctx, p.management.Tick(now))
	p.perform(ctx, p.sclc.Tick(now), arrival{})
	p.metrics.reassemblies.Set(float64(p.sclc.Reassemblies()))
	p.Connections.Tick()
}

func (p *Point) speaksForAll() bool { return p.requests[0] != nil }

// SetTable puts new translation rules in force.
func (p *Point) SetTable(t *scrc.Table) {
	p.router.Table = t
	p.metrics.rules.Set(float64(t.Len()))
}

// Router returns routing control, with the rules and status of the moment.
func (p *Point) Router() *scrc.Router { return p.router }

// Reachable reports whether the SCCP at a point can take traffic.
func (p *Point) Reachable(pc pointcode.Code) bool { return p.management.Reachable(pc) }

// Transfer sends a message to another point. A failure is counted and logged.
func (p *Point) Transfer(ctx context.Context, dpc pointcode.Code, sls uint8, m *sccp.Message) error {
	return p.transfer(ctx, dpc, sls, m, receipt.Ticket{})
}

func (p *Point) transfer(ctx context.Context, dpc pointcode.Code, sls uint8, m *sccp.Message, ticket receipt.Ticket) error {
	wire, err := m.Append(p.scratch.wire[:0])
	if err == nil {
		p.scratch.wire = wire
		err = p.mtp.Transfer(ctx, mtp.Transfer{OPC: p.pc, DPC: dpc, NI: p.env.Config.Network.NetworkIndicator, SLS: sls, Data: wire, Ticket: ticket})
	}
	if err != nil {
		p.metrics.unsent.Inc()
		p.env.Log.WarnContext(ctx, "cannot send an SCCP message", "dpc", dpc, "error", err)
		return err
	}
	p.metrics.sent[m.Type].Inc()
	return nil
}

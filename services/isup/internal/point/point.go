// Package point is one replica of the isup service. Each partition that it
// leases is an ISUP node of its own, and all share one point code and one loop.
package point

import (
	"context"
	"errors"
	"strings"
	"sync"
	"time"

	"github.com/chappe/chappe/internal/bus"
	"github.com/chappe/chappe/internal/clock"
	"github.com/chappe/chappe/internal/config"
	"github.com/chappe/chappe/internal/isupuser"
	"github.com/chappe/chappe/internal/mtp"
	"github.com/chappe/chappe/internal/node"
	"github.com/chappe/chappe/internal/partition"
	"github.com/chappe/chappe/internal/settings"
	"github.com/chappe/chappe/internal/ss7/isup/apm"
	"github.com/chappe/chappe/internal/ss7/m3ua"
	"github.com/chappe/chappe/internal/subject"
	isupv1 "github.com/chappe/chappe/proto/chappe/isup/v1"
)

const (
	queueSize  = 16384
	orderQueue = 256
	queueGroup = "isup"
	// maxStep keeps a stall of our own from counting as a user's silence.
	maxStep = 100 * time.Millisecond
)

// Point is the state of a replica. All but New, Run, FollowBlocking, Acquire, Release and AwaitSuccessors is for its loop.
type Point struct {
	Leases *partition.Leases

	env     *node.Env
	network string
	loop    *bus.Loop
	// orders is a loop of its own, since an operator's order waits for the store.
	orders  *bus.Loop
	mtp     *mtp.User
	metrics metrics

	profile apm.Profile
	plan    plan
	owned   map[int]*share
	// moving has the shares that are being handed over, to us or by us.
	moving []*share
	peers  peers
	users  users
	offers offers

	store *settings.Section[isupv1.BlockedCircuits, *isupv1.BlockedCircuits]
	// blocked is what the store has, by group.
	blocked map[string][]uint32

	fence             fence
	lastTick, counted time.Time
}

// New subscribes to all that does not belong to a partition.
func New(ctx context.Context, env *node.Env) (*Point, error) {
	p := &Point{
		env: env, network: env.Bus.Network(), loop: env.Bus.NewLoop(queueSize), orders: env.Bus.NewLoop(orderQueue),
		metrics: newMetrics(env.Metrics), plan: newPlan(env.Config), owned: map[int]*share{}, peers: newPeers(env.Config.ISUP.CircuitGroups),
		users: newUsers(), offers: newOffers(env), blocked: map[string][]uint32{},
	}
	p.Leases = partition.New(env, "isup", config.ISUPPartitions, p)
	p.profile = apm.Profile{Supports: p.users.supports, ReassemblyTime: env.Config.ISUP.Timers.Reassembly}
	addresses := env.Config.ISUP.Addresses
	if len(addresses) == 0 {
		addresses = []string{env.Config.Network.GlobalTitle}
	}
	for _, digits := range addresses {
		a, err := isupuser.AddressFromProto(&isupv1.Address{Digits: strings.TrimPrefix(digits, "+")})
		if err != nil {
			return nil, err
		}
		p.profile.Addresses = append(p.profile.Addresses, a)
	}
	var err error
	if p.mtp, err = mtp.Open(ctx, env.Bus, p.loop, m3ua.SIISUP, mtp.Indications{Transfer: p.transferred, Pause: p.paused, Resume: p.resumed, Status: p.status}); err != nil {
		return nil, err
	}
	// MTP's partitions follow the link selection, which a group message or a transit call
	// does not keep to. So every replica hears everything, and takes its own circuits' part.
	return p, errors.Join(p.mtp.ListenAll(""),
		failure(bus.Handle(p.loop, subject.ISUPAttach(p.network), "", p.attach)),
		failure(bus.Handle(p.loop, subject.ISUPSetup(p.network), queueGroup, p.setup)),
		failure(bus.Handle(p.loop, subject.ISUPGroups(p.network), queueGroup, p.listGroups)),
		failure(bus.Handle(p.loop, subject.ISUPRestarted(p.network), "", p.restarted)),
		failure(bus.Handle(p.loop, subject.ISUPProbe(p.network, env.Replica, "*"), "", p.probed)),
		failure(bus.HandleReplies(p.loop, p.offers.inbox+"*", p.offerAnswered, p.offerUnheard)))
}

func failure(_ *bus.Subscription, err error) error { return err }

// Run runs the loops until ctx ends.
func (p *Point) Run(ctx context.Context) {
	defer clock.Watch(ctx, p.nextWork)()
	var orders sync.WaitGroup
	orders.Go(func() { p.orders.Run(ctx, nil) })
	p.loop.Run(ctx, p.tick)
	orders.Wait()
}

func (p *Point) nextWork() (next time.Time, found bool) {
	_ = p.loop.Call(func() { // a stopped loop has none
		for _, s := range p.owned {
			if at, ok := s.node.Deadline(); ok && (!found || at.Before(next)) {
				next, found = at, true
			}
		}
	})
	return next, found
}

func (p *Point) tick() {
	wall := time.Now()
	step := min(wall.Sub(p.lastTick), maxStep)
	p.lastTick = wall
	p.mtp.Tick(wall)
	p.expireOffers(wall)
	p.tickHandover(wall)
	if p.env.Bus.Conn().IsConnected() {
		p.expireUsers(step)
	}
	if !p.sure() {
		return
	}
	p.fence.letGo()
	p.retryPeers(wall)
	for _, s := range p.owned {
		if wall.After(s.inheritedUntil) {
			s.inherited = nil
		}
		s.releaseOrphans()
		s.followBlocking()
		s.node.Expire(s.now())
		s.flush(context.Background())
	}
	if wall.Sub(p.counted) >= countPeriod {
		p.counted = wall
		p.count()
	}
}

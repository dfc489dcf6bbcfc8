package point

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/chappe/chappe/internal/bus"
	"github.com/chappe/chappe/internal/config"
	"github.com/chappe/chappe/internal/mtp"
	"github.com/chappe/chappe/internal/ss7/isup"
	"github.com/chappe/chappe/internal/ss7/isup/apm"
	"github.com/chappe/chappe/internal/ss7/pointcode"
	"github.com/chappe/chappe/internal/subject"
	isupv1 "github.com/chappe/chappe/proto/chappe/isup/v1"
)

// holdLimit is how long a request may wait at the fence. By then its user has all but given up.
const holdLimit = 3 * time.Second

// nationalNetwork is the first network indicator that is not international (Q.704 §14.2.2).
const nationalNetwork = 2

// share is one partition: some circuit groups, and the calls on them.
type share struct {
	*Point
	number int
	epoch  uint64
	groups []config.CircuitGroup
	node   *apm.Node
	calls  map[string]*call
	subs   []*bus.Subscription

	// heard has the partition's peers, and whether each has spoken since it was last out of reach.
	heard map[pointcode.Code]bool
	// usersLeft and blockingChanged leave work to the next tick that passes the fence.
	usersLeft, blockingChanged bool
}

// leased turns a lease's number into a partition's. A replica gives its lowest leases away
// first, so partition 0, the only one of most networks, moves only when its owner stops.
func leased(lease int) int { return config.ISUPPartitions - 1 - lease }

// Acquire takes partitions over. Their calls were known only to the last owner, so it resets their circuits.
func (p *Point) Acquire(ctx context.Context, leases []int, epoch uint64) (err error) {
	stopped := p.loop.Call(func() {
		for _, lease := range leases {
			if err = p.open(ctx, leased(lease), epoch); err != nil {
				p.close(leases, false)
				return
			}
		}
	})
	return errors.Join(err, stopped)
}

// Release gives partitions up. In a handover their calls are released first.
func (p *Point) Release(leases []int, handover bool) {
	_ = p.loop.Call(func() { p.close(leases, handover) }) // a stopped loop has let go of everything
}

func (p *Point) open(ctx context.Context, number int, epoch uint64) error {
	c := p.env.Config
	s := &share{Point: p, number: number, epoch: epoch, calls: map[string]*call{}, heard: map[pointcode.Code]bool{}, blockingChanged: true}
	for _, g := range c.ISUP.CircuitGroups {
		if g.Partition == number {
			s.groups, s.heard[g.PointCode] = append(s.groups, g), false
		}
	}
	if s.groups == nil {
		return nil
	}
	s.node = apm.NewNode(isup.Config{
		PointCode: c.Network.PointCode, Route: p.plan.route, Timers: c.ISUP.Timers.CallControl(),
		National: c.Network.NetworkIndicator >= nationalNetwork, Elsewhere: p.peers.has,
	}, p.profile)
	p.owned[number] = s
	for _, g := range s.groups {
		if err := s.node.Add(g.Circuits()); err != nil {
			return err
		}
		if err := s.node.Reset(s.now(), g.Circuits()); err != nil {
			return err
		}
		if !p.usable(g.PointCode) {
			s.node.Pause(g.PointCode)
		}
	}
	s.followBlocking()
	if err := errors.Join(
		s.keep(bus.Handle(p.loop, subject.ISUPOffer(p.network, number), "", whileOwned(s, s.offered))),
		s.keep(bus.Handle(p.loop, subject.ISUPCall(p.network, fmt.Sprintf("%d.*", number)), "", whileOwned(s, s.requested))),
		s.keep(bus.Handle(p.orders, subject.ISUPCircuits(p.network, number), "", s.ordered)),
	); err != nil {
		return err
	}
	p.env.Log.Info("took circuits over, and reset them", "partition", number, "groups", len(s.groups))
	p.env.Bus.Publish(ctx, subject.ISUPRestarted(p.network), &isupv1.Restarted{Partition: uint32(number), Epoch: epoch})
	s.flush(context.Background())
	return nil
}

func (s *share) keep(sub *bus.Subscription, err error) error {
	if err == nil {
		s.subs = append(s.subs, sub)
	}
	return err
}

// whileOwned gives handle the name of the call that a request is for.
func whileOwned[P any](s *share, handle func(context.Context, string, P) *isupv1.Reply) func(context.Context, bus.Envelope, P) {
	return func(ctx context.Context, e bus.Envelope, m P) {
		came := time.Now()
		s.fenced(func() {
			if time.Since(came) > holdLimit {
				s.env.Bus.Reply(ctx, e, refuse(isupv1.Refusal_REFUSAL_BUSY, "the request waited too long for the lease of its circuits"))
				return
			}
			s.env.Bus.Reply(ctx, e, handle(ctx, strings.TrimPrefix(e.Subject, subject.ISUPCall(s.network, "")), m))
		})
	}
}

func (p *Point) close(leases []int, handover bool) {
	for _, lease := range leases {
		if s := p.owned[leased(lease)]; s != nil {
			s.close(handover)
		}
	}
}

func (s *share) close(handover bool) {
	delete(s.owned, s.number)
	for _, sub := range s.subs {
		sub.Stop()
	}
	s.env.Log.Info("gave circuits up", "partition", s.number, "calls", len(s.calls))
	for _, c := range s.calls {
		if handover {
			s.node.Release(s.now(), c.Call, isup.TemporaryFailure)
		} else { // the circuits may carry the new owner's calls, and its Restarted tells the users
			s.end(c, isup.TemporaryFailure)
		}
	}
	if handover {
		s.flush(context.Background())
	}
	for _, g := range s.groups {
		s.metrics.circuits.DeletePartialMatch(map[string]string{"group": g.Name})
	}
}

func (s *share) now() time.Time { return s.env.Clock.Now() }

// flush handles what the node has to tell, and sends its messages: in a call's trace, or else in that of ctx.
func (s *share) flush(ctx context.Context) {
	for now := s.now(); ; {
		e, ok := s.node.Next(now)
		if !ok {
			break
		}
		if e.Kind == isup.Alarm {
			s.metrics.alarms.Inc()
			s.env.Log.Warn("a circuit needs attention", "point_code", e.Circuit.Peer, "cic", e.Circuit.CIC, "cause", e.Text)
			continue
		}
		c := s.callOf(context.Background(), e.Call)
		ctx = c.ctx
		s.happened(c, e)
	}
	network := &s.env.Config.Network
	for _, packet := range s.node.Packets() {
		if s.mtp.Transfer(ctx, mtp.Transfer{OPC: network.PointCode, DPC: packet.To, NI: network.NetworkIndicator, SLS: packet.SLS, Data: packet.Data}) != nil {
			s.metrics.dropped.WithLabelValues(dropUnreachable).Inc() // the timers of Q.764 make up for it
		} else {
			s.metrics.message(sent, packet.Data)
		}
	}
}

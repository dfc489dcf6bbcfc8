package point

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/chappe/chappe/internal/bus"
	"github.com/chappe/chappe/internal/config"
	"github.com/chappe/chappe/internal/handover"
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
	number   int
	epoch    uint64
	groups   []config.CircuitGroup
	node     *apm.Node
	calls    map[string]*call
	subs     []*bus.Subscription
	ordering *bus.Subscription
	move

	// heard has the partition's peers, and whether each has spoken since it was last out of reach.
	heard map[pointcode.Code]bool
	// usersLeft and blockingChanged leave work to the next tick that passes the fence.
	usersLeft, blockingChanged bool
}

// leased turns a lease's number into a partition's. A replica gives its lowest leases away
// first, so partition 0, the only one of most networks, seldom moves.
func leased(lease int) int { return config.ISUPPartitions - 1 - lease }

// expect listens to a partition, and keeps what comes until open. It returns nil for one without circuits.
func (p *Point) expect(number int, epoch uint64, queue string) (*share, error) {
	s := &share{Point: p, number: number, epoch: epoch, heard: map[pointcode.Code]bool{}, blockingChanged: true, move: move{mail: new(handover.Mailbox)}}
	for _, g := range p.env.Config.ISUP.CircuitGroups {
		if g.Partition == number {
			s.groups, s.heard[g.PointCode] = append(s.groups, g), false
		}
	}
	if s.groups == nil {
		return nil, nil
	}
	s.renew()
	if err := errors.Join(
		s.keep(bus.Handle(p.loop, subject.ISUPOffer(p.network, number), queue, whileOwned(s, s.offered))),
		s.keep(bus.Handle(p.loop, subject.ISUPCall(p.network, fmt.Sprintf("%d.*", number)), queue, whileOwned(s, s.requested))),
	); err != nil {
		s.close(false)
		return nil, err
	}
	p.moving = append(p.moving, s)
	return s, nil
}

// renew gives the share a node without circuits.
func (s *share) renew() {
	c := s.env.Config
	s.calls, s.node = map[string]*call{}, apm.NewNode(isup.Config{
		PointCode: c.Network.PointCode, Route: s.plan.route, Timers: c.ISUP.Timers.CallControl(),
		National: c.Network.NetworkIndicator >= nationalNetwork, Elsewhere: s.peers.has,
	}, s.profile)
}

// open starts acting, from the last owner's estate unless that is nil. It resets the circuits whose state it does not know.
func (s *share) open(ctx context.Context, estate *handover.Estate) (err error) {
	s.owned[s.number], s.moving = s, slices.DeleteFunc(s.moving, func(other *share) bool { return other == s })
	inherited := estate != nil && s.inherit(estate.State)
	for _, g := range s.groups {
		if err := s.equip(g.Circuits()); err != nil {
			return err
		}
		if s.node.Resume(g.PointCode); !s.usable(g.PointCode) {
			s.node.Pause(g.PointCode)
		}
	}
	s.followBlocking()
	if s.ordering, err = bus.Handle(s.orders, subject.ISUPCircuits(s.network, s.number), "", s.ordered); err != nil {
		return err
	}
	var letters []handover.Letter
	if inherited {
		letters = estate.Letters
		s.env.Log.Info("took circuits over, with their calls", "partition", s.number, "calls", len(s.calls))
	} else {
		s.env.Log.Info("took circuits over, and reset them", "partition", s.number, "groups", len(s.groups))
		s.env.Bus.Publish(ctx, subject.ISUPRestarted(s.network), &isupv1.Restarted{Partition: uint32(s.number), Epoch: s.epoch})
	}
	s.flush(context.Background())
	s.catchUp(context.Background(), letters)
	return nil
}

// equip adds and resets each run of a group's circuits that the node lacks.
func (s *share) equip(g isup.Group) error {
	lacks := func(cic uint16) bool {
		_, has := s.node.Status(isup.Circuit{Peer: g.Peer, CIC: cic})
		return cic <= g.Last && !has
	}
	for cic := g.First; cic <= g.Last; cic++ {
		if !lacks(cic) {
			continue
		}
		run := isup.Group{Peer: g.Peer, First: cic, Last: cic}
		for lacks(run.Last + 1) {
			run.Last++
		}
		if err := errors.Join(s.node.Add(run), s.node.Reset(s.now(), run)); err != nil {
			return err
		}
	}
	return nil
}

func (s *share) keep(sub *bus.Subscription, err error) error {
	if err == nil {
		s.subs = append(s.subs, sub)
	}
	return err
}

// whileOwned keeps the requests that come while the partition moves.
func whileOwned[P proto.Message](s *share, handle func(context.Context, string, P) *isupv1.Reply) func(context.Context, bus.Envelope, P) {
	return func(ctx context.Context, e bus.Envelope, m P) {
		if s.mail != nil {
			s.hold(e, m)
		} else {
			answer(ctx, s, e, time.Now(), m, handle)
		}
	}
}

// answer gives handle the name of the call that a request is for.
func answer[P any](ctx context.Context, s *share, e bus.Envelope, came time.Time, m P, handle func(context.Context, string, P) *isupv1.Reply) {
	s.fenced(func() {
		if time.Since(came) > holdLimit {
			s.env.Bus.Reply(ctx, e, refuse(isupv1.Refusal_REFUSAL_BUSY, "the request waited too long for the lease of its circuits"))
			return
		}
		s.env.Bus.Reply(ctx, e, handle(ctx, strings.TrimPrefix(e.Subject, subject.ISUPCall(s.network, "")), m))
	})
}

// withdraw stops acting on the circuits.
func (s *share) withdraw() {
	if delete(s.owned, s.number); s.ordering != nil {
		s.ordering.Stop()
	}
	s.env.Log.Info("gave circuits up", "partition", s.number, "calls", len(s.calls))
	for _, g := range s.groups {
		s.metrics.circuits.DeletePartialMatch(map[string]string{"group": g.Name})
	}
}

// close ends the calls. Unless it is orderly the circuits may carry a new owner's, whose Restarted tells the users.
func (s *share) close(orderly bool) {
	s.withdraw()
	for _, sub := range s.subs {
		sub.Stop()
	}
	if orderly {
		s.releaseAll()
		return
	}
	for _, c := range s.calls {
		s.end(c, isup.TemporaryFailure)
	}
}

func (s *share) releaseAll() {
	for _, c := range s.calls {
		s.node.Release(s.now(), c.Call, isup.TemporaryFailure)
	}
	s.flush(context.Background())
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

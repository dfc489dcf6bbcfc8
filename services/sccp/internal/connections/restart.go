package connections

import (
	"context"
	"errors"
	"math/rand/v2"
	"slices"

	"github.com/chappe/chappe/internal/bus"
	"github.com/chappe/chappe/internal/ss7/sccp"
	"github.com/chappe/chappe/internal/ss7/sccp/scoc"
	"github.com/chappe/chappe/internal/subject"
	sccpv1 "github.com/chappe/chappe/proto/chappe/sccp/v1"
)

// term is our time as the owner of one partition.
type term struct {
	incarnation   uint64
	generation    int
	subscriptions []*bus.Subscription
}

func (c *Control) incarnation(ref sccp.Reference) uint64 {
	if t := c.terms[scoc.Partition(ref)]; t != nil {
		return t.incarnation
	}
	return 0
}

// owner follows the leases, off the loop. Connections are not handed over: each
// new owner of a partition is a node that has restarted (Q.714 §3.8).
type owner struct {
	control *Control
	store   generationStore
}

// Acquire notes in the store which references we are going to use, before we use any.
func (o *owner) Acquire(ctx context.Context, partitions []int, _ uint64) error {
	c := o.control
	var blocks []scoc.Block
	err := o.store.update(ctx, c.env, func(g *generations) {
		blocks = blocks[:0]
		for _, p := range partitions {
			blocks = append(blocks, g.succeed(p, c.now(), c.config.Timers.Guard))
		}
	})
	if err != nil {
		return err
	}
	if stopped := c.loop.Call(func() { err = c.adopt(ctx, blocks) }); stopped != nil || err != nil {
		return errors.Join(stopped, err)
	}
	_ = c.env.Bus.Flush(ctx) // without the bus nobody can ask us anything either
	return nil
}

func (c *Control) adopt(ctx context.Context, blocks []scoc.Block) error {
	network := c.env.Bus.Network()
	restarted := &sccpv1.ConnectionsRestarted{Incarnation: rand.Uint64()}
	var partitions []int
	for _, b := range blocks {
		p := b.Partition
		partitions = append(partitions, p)
		restarted.Partitions = append(restarted.Partitions, uint32(p))
		requests, errRequests := bus.Handle(c.loop, subject.SCCPConnectionRequest(network, p), "", func(ctx context.Context, e bus.Envelope, r *sccpv1.ConnectionRequest) {
			c.requested(ctx, p, e, r)
		})
		forwards, errForwards := bus.Handle(c.loop, subject.SCCPConnectionForward(network, p), "", func(ctx context.Context, _ bus.Envelope, f *sccpv1.ForwardedMessage) {
			c.forwarded(ctx, p, f)
		})
		c.terms[p] = &term{restarted.Incarnation, b.Generation, []*bus.Subscription{requests, forwards}}
		if err := errors.Join(errRequests, errForwards); err != nil {
			c.abandon(partitions, false)
			return err
		}
		c.machine.Adopt(b)
		if until := b.Guards[b.Generation]; !until.IsZero() {
			c.env.Log.Warn("a partition has restarted too often to take connections before T(guard) ends", "partition", p, "until", until)
		}
	}
	c.env.Bus.Publish(ctx, subject.SCCPConnectionsRestarted(network), restarted)
	c.installPermanent(partitions)
	c.drain(context.Background())
	return nil
}

func (c *Control) installPermanent(partitions []int) {
	for _, p := range c.config.Permanent {
		first := p.Sections[0]
		if !slices.Contains(partitions, scoc.Partition(first.LocalReference)) {
			continue
		}
		var sections []scoc.Permanent
		for _, s := range p.Sections {
			sections = append(sections, scoc.Permanent{Local: s.LocalReference, Remote: s.RemoteReference, Peer: s.PointCode})
		}
		if err := c.machine.Install(c.now(), scoc.Quality{Class: p.Class, Credit: p.Credit}, sections...); err != nil {
			c.env.Log.Error("cannot set up a permanent connection", "reference", first.LocalReference, "error", err)
		} else if len(sections) == 1 {
			c.permanent[first.LocalReference] = &scoc.Indication{
				Primitive: scoc.ConnectIndication, Ref: first.LocalReference, Class: p.Class, Credit: p.Credit,
				Called: sccp.SSNAddress(c.own, p.Subsystem), Calling: sccp.SSNAddress(first.PointCode, 0),
			}
		}
	}
}

// Release ends the connections of partitions. A generation that was never used needs no guard.
func (o *owner) Release(partitions []int, handover bool) {
	c := o.control
	var unused map[int]int
	if c.loop.Call(func() { unused = c.abandon(partitions, handover) }) != nil || !handover || len(unused) == 0 {
		return
	}
	// If this fails they are guarded all the same, which does no harm.
	_ = o.store.update(context.Background(), c.env, func(g *generations) {
		for p, generation := range unused {
			g.giveBack(p, generation)
		}
	})
}

// abandon returns the generations, by partition, that were never used.
func (c *Control) abandon(partitions []int, orderly bool) map[int]int {
	unused := map[int]int{}
	for _, p := range c.machine.Abandon(c.now(), partitions, orderly) {
		unused[p] = c.terms[p].generation
	}
	c.drain(context.Background())
	for ref := range c.permanent {
		if slices.Contains(partitions, scoc.Partition(ref)) {
			delete(c.permanent, ref)
			c.unbind(ref)
		}
	}
	for _, p := range partitions {
		for _, s := range c.terms[p].subscriptions {
			if s != nil {
				s.Stop()
			}
		}
		c.terms[p] = nil
	}
	return unused
}

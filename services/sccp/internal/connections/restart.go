package connections

import (
	"context"
	"errors"
	"math/rand/v2"
	"slices"

	"github.com/chappe/chappe/internal/bus"
	"github.com/chappe/chappe/internal/handover"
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
	partition     int
	// mail keeps what comes while the partition moves. offer and estate are set once it leaves.
	mail   *handover.Mailbox
	offer  *handover.Offer
	estate *estate
}

func (c *Control) incarnation(ref sccp.Reference) uint64 {
	if t := c.terms[scoc.Partition(ref)]; t != nil {
		return t.incarnation
	}
	return 0
}

// owner follows the leases, off the loop. A new owner that
// is left no connections is a node that has restarted (Q.714 §3.8).
type owner struct {
	control *Control
	store   generationStore
}

// Acquire takes over what the last owners have left. For the other partitions
// it notes in the store which references we are going to use, before we use any.
func (o *owner) Acquire(ctx context.Context, partitions []int, _ uint64) (err error) {
	c := o.control
	stopped := c.loop.Call(func() { err = c.listen(partitions) })
	if err = errors.Join(stopped, err); err != nil {
		o.Release(partitions, false)
		return err
	}
	var restarts []int
	estates := c.claimAll(ctx, partitions)
	_ = c.loop.Call(func() { // a stopped loop has no use for them
		for i, p := range partitions {
			if estates[i] != nil {
				c.inherit(c.terms[p], estates[i])
			} else if !c.machine.Serves(p) {
				restarts = append(restarts, p)
			}
		}
	})
	if len(restarts) == 0 {
		return nil
	}
	var blocks []scoc.Block
	err = o.store.update(ctx, c.env, func(g *generations) {
		blocks = blocks[:0]
		for _, p := range restarts {
			blocks = append(blocks, g.succeed(p, c.now(), c.config.Timers.Guard))
		}
	})
	if err != nil {
		o.Release(partitions, len(restarts) < len(partitions)) // what we have inherited waits for the next try
		return err
	}
	if err := c.loop.Call(func() { c.adopt(ctx, blocks) }); err != nil {
		return err
	}
	_ = c.env.Bus.Flush(ctx) // without the bus nobody can ask us anything either
	return nil
}

// listen keeps what comes for partitions, until they are inherited or adopted.
func (c *Control) listen(partitions []int) (err error) {
	network := c.env.Bus.Network()
	for _, p := range partitions {
		t := &term{partition: p, mail: new(handover.Mailbox)}
		requests, errRequests := bus.Handle(c.loop, subject.SCCPConnectionRequest(network, p), c.leases.Queue(p), func(ctx context.Context, e bus.Envelope, r *sccpv1.ConnectionRequest) {
			if t.mail != nil {
				c.keep(t, e, r)
			} else {
				c.requested(ctx, p, e, r)
			}
		})
		forwards, errForwards := bus.Handle(c.loop, subject.SCCPConnectionForward(network, p), c.leases.Queue(p), func(ctx context.Context, e bus.Envelope, f *sccpv1.ForwardedMessage) {
			if t.mail != nil {
				c.keep(t, e, f)
			} else {
				c.forwarded(ctx, p, f)
			}
		})
		t.subscriptions, c.terms[p], err = []*bus.Subscription{requests, forwards}, t, errors.Join(err, errRequests, errForwards)
	}
	return err
}

func (c *Control) adopt(ctx context.Context, blocks []scoc.Block) {
	restarted := &sccpv1.ConnectionsRestarted{Incarnation: rand.Uint64()}
	for _, b := range blocks {
		p := b.Partition
		restarted.Partitions = append(restarted.Partitions, uint32(p))
		c.terms[p].incarnation, c.terms[p].generation = restarted.Incarnation, b.Generation
		c.machine.Adopt(b)
		if until := b.Guards[b.Generation]; !until.IsZero() {
			c.env.Log.Warn("a partition has restarted too often to take connections before T(guard) ends", "partition", p, "until", until)
		}
	}
	c.env.Bus.Publish(ctx, subject.SCCPConnectionsRestarted(c.env.Bus.Network()), restarted)
	for _, b := range blocks {
		c.installPermanent(b.Partition, false)
		c.catchUp(c.terms[b.Partition], nil)
	}
}

// installPermanent leaves the sections alone if they stand already.
func (c *Control) installPermanent(partition int, standing bool) {
	for _, p := range c.config.Permanent {
		first := p.Sections[0]
		if scoc.Partition(first.LocalReference) != partition {
			continue
		}
		var sections []scoc.Permanent
		for _, s := range p.Sections {
			sections = append(sections, scoc.Permanent{Local: s.LocalReference, Remote: s.RemoteReference, Peer: s.PointCode})
		}
		var err error
		if !standing {
			err = c.machine.Install(c.now(), scoc.Quality{Class: p.Class, Credit: p.Credit}, sections...)
		}
		if err != nil {
			c.env.Log.Error("cannot set up a permanent connection", "reference", first.LocalReference, "error", err)
		} else if len(sections) == 1 {
			c.permanent[first.LocalReference] = &scoc.Indication{
				Primitive: scoc.ConnectIndication, Ref: first.LocalReference, Class: p.Class, Credit: p.Credit,
				Called: sccp.SSNAddress(c.own, p.Subsystem), Calling: sccp.SSNAddress(first.PointCode, 0),
			}
		}
	}
}

// Release leaves the connections of partitions to their next owners, or else ends them. A generation that was never used needs no guard.
func (o *owner) Release(partitions []int, orderly bool) {
	c, alone := o.control, o.control.leases.Alone()
	var unused map[int]int
	if c.loop.Call(func() {
		var moving, ending []int
		for _, p := range partitions {
			if orderly && !alone && c.machine.Serves(p) {
				moving = append(moving, p)
			} else {
				ending = append(ending, p)
			}
		}
		c.leave(moving)
		unused = c.abandon(ending, orderly)
	}) != nil || !orderly || len(unused) == 0 {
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
	c.forgetPermanent(partitions)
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

func (c *Control) forgetPermanent(partitions []int) {
	for ref := range c.permanent {
		if slices.Contains(partitions, scoc.Partition(ref)) {
			delete(c.permanent, ref)
			c.unbind(ref)
		}
	}
}

package connections

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
	"google.golang.org/protobuf/proto"

	"github.com/chappe/chappe/internal/bus"
	"github.com/chappe/chappe/internal/handover"
	"github.com/chappe/chappe/internal/snapshot"
	"github.com/chappe/chappe/internal/ss7/sccp"
	"github.com/chappe/chappe/internal/ss7/sccp/scoc"
	"github.com/chappe/chappe/internal/subject"
	sccpv1 "github.com/chappe/chappe/proto/chappe/sccp/v1"
)

// stateFormat is the version of what estate.code saves.
const stateFormat = 1

// estate is the connections of one partition, between two owners.
type estate struct {
	incarnation uint64
	generation  int
	// permanent describes the permanent connections that were configured.
	permanent string
	share     *scoc.Share
	bindings  map[sccp.Reference]*binding
	letters   []handover.Letter
}

func (e *estate) code(c *snapshot.Coder) {
	c.Fields(&e.incarnation, &e.generation, &e.permanent)
	snapshot.Pointer(c, &e.share, func(s *scoc.Share) { s.Code(c) })
	snapshot.Map(c, &e.bindings, func(ref *sccp.Reference, p **binding) {
		c.Fields(ref)
		snapshot.Pointer(c, p, func(b *binding) {
			c.Fields(&b.ssn, &b.tag, &b.sequence)
			snapshot.Pointer(c, &b.user, func(u *user) { c.Fields(&u.name) })
			snapshot.Pointer(c, &b.echo, func(e *echo) {
				snapshot.Slice(c, &e.waiting, func(p **scoc.Indication) {
					snapshot.Pointer(c, p, func(i *scoc.Indication) { c.Fields(&i.Primitive, &i.Ref, &i.Data) })
				})
			})
		})
	})
}

func (c *Control) describePermanent(partition int) (text string) {
	for _, p := range c.config.Permanent {
		if scoc.Partition(p.Sections[0].LocalReference) == partition {
			text += fmt.Sprintf("%d %d %d %d;", p.Class, p.Credit, p.Subsystem, p.Sections)
		}
	}
	return text
}

// leave stops serving partitions, and keeps their connections for the next owners.
func (c *Control) leave(partitions []int) {
	c.letGo()
	estates := map[int]*estate{}
	for p, share := range c.machine.Extract(partitions) {
		t := c.terms[p]
		estates[p] = &estate{t.incarnation, t.generation, c.describePermanent(p), share, map[sccp.Reference]*binding{}, nil}
	}
	for ref, b := range c.bindings {
		if e := estates[scoc.Partition(ref)]; e != nil {
			kept := *b
			if e.bindings[ref] = &kept; b.echo != nil {
				kept.echo = &echo{b.echo.waiting}
			}
			c.unbind(ref)
		}
	}
	c.forgetPermanent(partitions)
	for p, e := range estates {
		t := c.terms[p]
		t.estate = e
		t.offer = handover.Leave(c.env.Bus, c.loop, subject.SCCPConnectionHandover(c.env.Bus.Network(), p), snapshot.Save(stateFormat, e.code), t.subscriptions)
		t.mail, c.terms[p], c.leaving = &t.offer.Mailbox, nil, append(c.leaving, t)
	}
}

// tickHandover releases the connections that nobody has come for.
func (c *Control) tickHandover(now time.Time) {
	c.leaving = slices.DeleteFunc(c.leaving, func(t *term) bool {
		over, unclaimed := t.offer.Over(now)
		if unclaimed && c.terms[t.partition] == nil {
			c.terms[t.partition] = t
			c.restore(t, t.estate)
			c.abandon([]int{t.partition}, true)
		}
		return over
	})
}

// awaitSuccessors runs off the loop.
func (c *Control) awaitSuccessors() {
	for left := 1; left > 0 && c.loop.Call(func() { left = len(c.leaving) }) == nil; {
		time.Sleep(2 * time.Millisecond)
	}
}

// claimAll returns, for each partition, what its last owner has left, or nil. It runs off the loop.
func (c *Control) claimAll(ctx context.Context, partitions []int) []*estate {
	estates := make([]*estate, len(partitions))
	var claims sync.WaitGroup
	for i, p := range partitions {
		claims.Go(func() {
			left, err := handover.Claim(ctx, c.env.Bus, subject.SCCPConnectionHandover(c.env.Bus.Network(), p))
			if err == nil {
				e := &estate{letters: left.Letters}
				if err = snapshot.Load(left.State, stateFormat, e.code); err == nil {
					estates[i] = e
				}
			}
			if err != nil && !errors.Is(err, nats.ErrNoResponders) {
				c.env.Log.Warn("cannot get the connections of the last owner", "partition", p, "error", err)
			}
		})
	}
	claims.Wait()
	return estates
}

func (c *Control) restore(t *term, e *estate) {
	t.incarnation, t.generation = e.incarnation, e.generation
	c.machine.Insert(e.share)
	for ref, b := range e.bindings {
		c.bindings[ref] = b
		if b.user != nil {
			b.user = c.user(b.user.name)
			b.user.connections[ref] = struct{}{}
		}
		if b.echo != nil {
			for _, i := range b.echo.waiting {
				c.echoHeld += len(i.Data) + echoCost
			}
		}
	}
}

// inherit goes on with the last owner's connections. Permanent ones start anew if their configuration has changed.
func (c *Control) inherit(t *term, e *estate) {
	c.restore(t, e)
	same := e.permanent == c.describePermanent(t.partition)
	if !same {
		c.machine.Uninstall(c.now(), t.partition)
		c.drain(context.Background())
		for ref := range e.bindings {
			if ref <= scoc.MaxPermanent {
				c.unbind(ref)
			}
		}
	}
	c.installPermanent(t.partition, same)
	c.catchUp(t, e.letters)
}

func (c *Control) keep(t *term, from bus.Envelope, m proto.Message) {
	if !t.mail.Keep(from, m) {
		c.discards.WithLabelValues("lease_in_doubt").Inc()
	}
}

// catchUp acts on what has come to the last owner, and to us, since it stopped.
func (c *Control) catchUp(t *term, theirs []handover.Letter) {
	ctx, letters := context.Background(), handover.Merge(theirs, t.mail.Letters)
	t.mail = nil
	c.drain(ctx)
	for _, l := range letters {
		if l.Subject == subject.SCCPConnectionForward(c.env.Bus.Network(), t.partition) {
			if f := new(sccpv1.ForwardedMessage); proto.Unmarshal(l.Data, f) == nil {
				c.forwarded(ctx, t.partition, f)
			}
		} else if r := new(sccpv1.ConnectionRequest); proto.Unmarshal(l.Data, r) == nil {
			c.requested(ctx, t.partition, l.Envelope, r)
		}
	}
}

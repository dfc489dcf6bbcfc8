// Package handover passes a partition's state, which lives only in memory, from its last owner to its next.
//
// The last owner stops acting, offers the state on a subject, and keeps the messages that come. The next
// listens in the same queue group, keeps its messages too, and claims the state. It then acts on all of them.
package handover

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/wrapperspb"

	"github.com/chappe/chappe/internal/bus"
	"github.com/chappe/chappe/internal/snapshot"
)

const (
	// Limit is how long an offer waits for its heir, and each for the other's next message.
	Limit = 2 * time.Second
	// maxLetters and maxOctets bound a mailbox.
	maxLetters, maxOctets = 16384, 16 << 20
	// partSize fits the smallest payload that NATS is usually given.
	partSize = 512 << 10
	format   = 1
)

// Letter is a message that came while nobody could act on it.
type Letter struct {
	bus.Envelope
	Data []byte
	Came int64
}

// Mailbox keeps letters.
type Mailbox struct {
	Letters []Letter
	octets  int
}

// Keep reports false if the mailbox is full.
func (m *Mailbox) Keep(from bus.Envelope, message proto.Message) bool {
	data, err := proto.Marshal(message)
	if err != nil || len(m.Letters) >= maxLetters || m.octets >= maxOctets {
		return false
	}
	m.Letters, m.octets = append(m.Letters, Letter{from, data, time.Now().UnixNano()}), m.octets+len(data)
	return true
}

// Merge puts the letters of two owners in the order in which they came.
func Merge(last, next []Letter) []Letter {
	all := slices.Concat(last, next)
	slices.SortStableFunc(all, func(a, b Letter) int { return cmp.Compare(a.Came, b.Came) })
	return all
}

// Estate is what the next owner gets.
type Estate struct {
	State   []byte
	Letters []Letter
}

func (e *Estate) code(c *snapshot.Coder) {
	c.Fields(&e.State)
	snapshot.Slice(c, &e.Letters, func(l *Letter) {
		l.Code(c)
		c.Fields(&l.Data, &l.Came)
	})
}

// claim asks for the part at an offset. The first only says that the heir listens.
type claim struct {
	Heir   string
	Offset int
}

func (r *claim) code(c *snapshot.Coder) { c.Fields(r) }

// Offer is the last owner's side. It belongs to one loop.
type Offer struct {
	Mailbox
	bus        *bus.Bus
	state      []byte
	subs       []*bus.Subscription
	claims     *bus.Subscription
	reconnects uint64
	until      time.Time
	heir       string
	sealed     []byte
	taken      bool
}

// Leave offers state on a subject. It takes over the partition's subscriptions, whose handlers must now call Keep.
func Leave(b *bus.Bus, loop *bus.Loop, subject string, state []byte, subs []*bus.Subscription) *Offer {
	o := &Offer{bus: b, state: state, subs: subs, reconnects: b.Conn().Stats().Reconnects, until: time.Now().Add(Limit)}
	o.claims, _ = bus.Handle(loop, subject, "", o.claimed) // fails only without a connection, and then nobody could claim it
	return o
}

func (o *Offer) claimed(ctx context.Context, from bus.Envelope, m *wrapperspb.BytesValue) {
	var r claim
	if snapshot.Load(m.Value, format, r.code) != nil || o.heir != "" && o.heir != r.Heir {
		return
	}
	o.until = time.Now().Add(Limit)
	if o.heir == "" {
		// The heir's next request is behind the last message of these.
		o.heir = r.Heir
		for _, sub := range o.subs {
			sub.Drain()
		}
		o.bus.Reply(ctx, from, new(wrapperspb.BytesValue))
		return
	}
	if o.sealed == nil {
		o.sealed = snapshot.Save(format, (&Estate{o.state, o.Letters}).code)
	}
	part := o.sealed[min(max(r.Offset, 0), len(o.sealed)):]
	o.bus.Reply(ctx, from, wrapperspb.Bytes(part[:min(len(part), partSize)]))
	if o.taken = len(part) < partSize; o.taken {
		o.stop()
	}
}

func (o *Offer) stop() {
	for _, sub := range append(o.subs, o.claims) {
		if sub != nil {
			sub.Stop()
		}
	}
}

// Over reports whether the offer has ended, and is for the loop's tick. If so, unclaimed says that
// it is certain that nobody has the partition, so that its peers may still be told of the end.
func (o *Offer) Over(now time.Time) (over, unclaimed bool) {
	if o.taken || now.Before(o.until) {
		return o.taken, false
	}
	o.stop()
	conn := o.bus.Conn()
	return true, o.heir == "" && now.Sub(o.until) < Limit/4 && conn.IsConnected() && conn.Stats().Reconnects == o.reconnects
}

// Claim fetches what is offered on a subject. If nothing is, the error wraps nats.ErrNoResponders.
// The caller must be listening to the partition, and must not be the loop.
func Claim(ctx context.Context, b *bus.Bus, subject string) (*Estate, error) {
	r := claim{Heir: rand.Text()}
	ask := func() ([]byte, error) {
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), Limit)
		defer cancel()
		part := new(wrapperspb.BytesValue)
		err := b.Request(ctx, subject, wrapperspb.Bytes(snapshot.Save(format, r.code)), part)
		return part.Value, err
	}
	if _, err := ask(); err != nil {
		return nil, err
	}
	var data []byte
	for more := true; more; r.Offset = len(data) {
		part, err := ask()
		if err != nil {
			return nil, errors.New("the last owner broke off: " + err.Error())
		}
		data, more = append(data, part...), len(part) == partSize
	}
	e := new(Estate)
	if err := snapshot.Load(data, format, e.code); err != nil {
		return nil, err
	}
	return e, nil
}

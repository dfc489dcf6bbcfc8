package point

import (
	"context"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/nats-io/nats.go"
	"google.golang.org/protobuf/proto"

	"github.com/chappe/chappe/internal/bus"
	"github.com/chappe/chappe/internal/config"
	"github.com/chappe/chappe/internal/handover"
	"github.com/chappe/chappe/internal/mtp"
	"github.com/chappe/chappe/internal/snapshot"
	"github.com/chappe/chappe/internal/ss7/isup"
	"github.com/chappe/chappe/internal/ss7/isup/apm"
	"github.com/chappe/chappe/internal/ss7/pointcode"
	"github.com/chappe/chappe/internal/subject"
	isupv1 "github.com/chappe/chappe/proto/chappe/isup/v1"
	mtpv1 "github.com/chappe/chappe/proto/chappe/mtp/v1"
)

// stateFormat is the version of what code saves.
const stateFormat = 1

// move is the part of a share that is on its way to or from this replica.
type move struct {
	// mail keeps what comes meanwhile. It is nil for a share that acts.
	mail    *handover.Mailbox
	leaving *handover.Offer
	// inherited counts the messages from MTP that came with the state, since every replica hears those.
	inherited      map[string]int
	inheritedUntil time.Time
}

// Acquire takes partitions over, with their calls if the last owner has left them. If not, it resets their circuits.
func (p *Point) Acquire(ctx context.Context, leases []int, epoch uint64) (err error) {
	for i, lease := range leases {
		var s *share
		stopped := p.loop.Call(func() { s, err = p.expect(leased(lease), epoch, p.Leases.Queue(lease)) })
		if s != nil && err == nil {
			estate, errClaim := handover.Claim(ctx, p.env.Bus, subject.ISUPHandover(p.network, s.number))
			if errClaim != nil && !errors.Is(errClaim, nats.ErrNoResponders) {
				p.env.Log.Warn("cannot get the calls of the last owner", "partition", s.number, "error", errClaim)
			}
			stopped = p.loop.Call(func() { err = s.open(ctx, estate) })
		}
		if err = errors.Join(err, stopped); err != nil {
			p.Release(leases[:i+1], false)
			return err
		}
	}
	return nil
}

// Release gives partitions up. In a handover their calls wait for the next owner, or are released if there is none.
func (p *Point) Release(leases []int, orderly bool) {
	alone := p.Leases.Alone()
	_ = p.loop.Call(func() { // a stopped loop has let go of everything
		if p.sure() {
			p.fence.letGo()
		}
		for _, lease := range leases {
			if s := p.owned[leased(lease)]; s != nil && orderly && !alone {
				s.leave()
			} else if s != nil {
				s.close(orderly)
			}
		}
	})
}

// AwaitSuccessors returns when no call waits for its next owner. It is for another goroutine.
func (p *Point) AwaitSuccessors() {
	for left := 1; left > 0 && p.loop.Call(func() { left = len(p.moving) }) == nil; {
		time.Sleep(2 * time.Millisecond)
	}
}

func (s *share) leave() {
	s.flush(context.Background())
	s.withdraw()
	s.leaving = handover.Leave(s.env.Bus, s.loop, subject.ISUPHandover(s.network, s.number), snapshot.Save(stateFormat, s.code), s.subs)
	s.mail, s.moving = &s.leaving.Mailbox, append(s.moving, s)
}

func (p *Point) tickHandover(wall time.Time) {
	p.moving = slices.DeleteFunc(p.moving, func(s *share) bool {
		if s.leaving == nil {
			return false
		}
		over, unclaimed := s.leaving.Over(wall)
		if unclaimed {
			s.releaseAll()
		} else if over {
			for _, c := range s.calls {
				c.span.End()
			}
		}
		return over
	})
}

func (s *share) code(c *snapshot.Coder) {
	s.node.Code(c)
	// A replica that has just started may not have heard of the users yet.
	codeUser := func(p **user) {
		snapshot.Pointer(c, p, func(u *user) { c.Fields(&u.name, &u.contexts, &u.numbers, &u.gone) })
		if c.Loading && *p != nil {
			*p = s.adopt(*p)
		}
	}
	attached := slices.Collect(maps.Values(s.users.byName))
	snapshot.Slice(c, &attached, codeUser)
	snapshot.Map(c, &s.calls, func(name *string, p **call) {
		snapshot.Pointer(c, p, func(k *call) {
			c.Fields(&k.name)
			isup.CodeCall(c, &k.Call)
			codeUser(&k.controller)
			snapshot.Slice(c, &k.followers, codeUser)
			snapshot.Map(c, &k.byContext, func(context *apm.Context, u **user) {
				c.Fields(context)
				codeUser(u)
			})
		})
		*name = (*p).name
	})
}

// adopt returns our own entry for a user of the last owner.
func (p *Point) adopt(theirs *user) *user {
	if theirs.gone {
		return theirs
	}
	u := p.users.byName[theirs.name]
	if u == nil {
		u = p.addUser(theirs.name)
		p.users.serve(u, theirs.contexts, theirs.numbers)
	}
	return u
}

// inherit goes on from the last owner's state, and reports whether it could. Circuits that we lack lose their calls.
func (s *share) inherit(state []byte) bool {
	if err := snapshot.Load(state, stateFormat, s.code); err != nil {
		s.env.Log.Warn("cannot read the calls of the last owner", "partition", s.number, "error", err)
		s.renew()
		return false
	}
	for _, c := range s.calls {
		c.User = c
		s.startSpan(context.Background(), c)
	}
	for _, c := range s.node.Circuits() {
		if !slices.ContainsFunc(s.groups, func(g config.CircuitGroup) bool {
			return g.PointCode == c.Peer && g.CICs.First <= c.CIC && c.CIC <= g.CICs.Last
		}) {
			s.node.Drop(s.now(), isup.Group{Peer: c.Peer, First: c.CIC, Last: c.CIC})
		}
	}
	s.usersLeft = true
	return true
}

func (s *share) hold(from bus.Envelope, m proto.Message) {
	if !s.mail.Keep(from, m) {
		s.metrics.dropped.WithLabelValues(dropLease).Inc()
	}
}

func letterOf(t mtp.Transfer) *mtpv1.Transfer {
	return &mtpv1.Transfer{Opc: uint32(t.OPC), UserData: t.Data, ReceivedUnixNano: t.Received.UnixNano()}
}

// isCopy reports whether a message from MTP has come with the state already.
func (s *share) isCopy(letter []byte) bool {
	if s.inherited[string(letter)] == 0 {
		return false
	}
	s.inherited[string(letter)]--
	return true
}

// catchUp acts on what has come to the last owner, and to us, since it stopped. Letters from MTP have no subject.
func (s *share) catchUp(ctx context.Context, theirs []handover.Letter) {
	s.inherited, s.inheritedUntil = map[string]int{}, time.Now().Add(handover.Limit)
	for _, l := range theirs {
		if l.Subject == "" {
			s.inherited[string(l.Data)]++
		}
	}
	ours := slices.DeleteFunc(s.mail.Letters, func(l handover.Letter) bool { return l.Subject == "" && s.isCopy(l.Data) })
	s.mail = nil
	for _, l := range handover.Merge(theirs, ours) {
		switch l.Subject {
		case "":
			if t := new(mtpv1.Transfer); proto.Unmarshal(l.Data, t) == nil {
				s.fenced(func() { s.receive(ctx, mtp.Transfer{OPC: pointcode.Code(t.Opc), Data: t.UserData}) })
			}
		case subject.ISUPOffer(s.network, s.number):
			if m := new(isupv1.Setup); proto.Unmarshal(l.Data, m) == nil {
				answer(ctx, s, l.Envelope, time.Unix(0, l.Came), m, s.offered)
			}
		default:
			if m := new(isupv1.Request); proto.Unmarshal(l.Data, m) == nil {
				answer(ctx, s, l.Envelope, time.Unix(0, l.Came), m, s.requested)
			}
		}
	}
}

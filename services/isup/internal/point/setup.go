package point

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/chappe/chappe/internal/bus"
	"github.com/chappe/chappe/internal/e164"
	"github.com/chappe/chappe/internal/isupuser"
	"github.com/chappe/chappe/internal/node"
	"github.com/chappe/chappe/internal/ss7/isup"
	"github.com/chappe/chappe/internal/ss7/isup/apm"
	"github.com/chappe/chappe/internal/ss7/q763"
	"github.com/chappe/chappe/internal/subject"
	isupv1 "github.com/chappe/chappe/proto/chappe/isup/v1"
)

const (
	maxOffers = 4096
	// offerLimit is longer than an owner may hold a request, so none is carried out after its refusal.
	offerLimit = holdLimit + time.Second
	// hops is the most that the hop counter holds (Q.763 §3.80).
	hops = 31
	// passOnOrDiscard is the instruction for a parameter that the call can do without (Q.763 §3.41).
	passOnOrDiscard = 0xc0
)

// offers are the Setups that this replica has passed to a partition's owner, by the subject of the answer.
type offers struct {
	inbox   string
	count   int
	waiting map[string]*offer
}

type offer struct {
	ctx     context.Context
	from    bus.Envelope
	setup   *isupv1.Setup
	expires time.Time
	// partitions are still to be tried, and refusal is the answer if none takes the call.
	partitions []int
	refusal    *isupv1.Reply
}

func newOffers(env *node.Env) offers {
	return offers{inbox: subject.ISUPOffered(env.Bus.Network(), env.Replica, ""), waiting: map[string]*offer{}}
}

// iam checks a Setup, and returns its message and its data.
func (p *Point) iam(m *isupv1.Setup) (*isup.Message, []apm.Data, error) {
	if !e164.Valid(m.Called) || m.Calling != "" && !e164.Valid(m.Calling) {
		return nil, nil, fmt.Errorf("called %.40q, calling %.40q: write international numbers, without the plus", m.Called, m.Calling)
	}
	data, err := isupuser.DataFromProto(m.Data, p.profile.Addresses[0])
	if err != nil {
		return nil, nil, err
	}
	iam, err := isup.NewIAM(q763.Number{Digits: m.Called, Nature: natureInternational, Plan: planE164, ST: true})
	if err == nil && m.Calling != "" {
		err = iam.AddNumber(isup.CallingNumber, q763.Number{Digits: m.Calling, Nature: natureInternational, Plan: planE164, Screening: networkProvided})
	}
	// Without it, routes that form a loop would take every circuit on the way.
	iam.Add(isup.HopCounter, []byte{hops})
	iam.Add(isup.ParameterCompatibility, []byte{byte(isup.HopCounter), passOnOrDiscard})
	return iam, data, err
}

// setup finds the partitions with circuits along the route, and offers the call to one after another.
func (p *Point) setup(ctx context.Context, e bus.Envelope, m *isupv1.Setup) {
	o := &offer{ctx: ctx, from: e, setup: m, refusal: refuse(isupv1.Refusal_REFUSAL_BUSY, "no replica serves the circuits towards +%s just now", m.Called)}
	route := p.plan.route(q763.Number{Digits: m.Called, Nature: natureInternational})
	switch _, _, err := p.iam(m); {
	case err != nil:
		o.refusal = invalid(err)
	case route.Local:
		o.refusal = refuse(isupv1.Refusal_REFUSAL_NO_ROUTE, "no route leads to +%s: add one under isup.routes", m.Called)
	case len(p.offers.waiting) >= maxOffers:
		o.refusal = refuse(isupv1.Refusal_REFUSAL_BUSY, "the limit of %d calls that wait for a circuit is reached", maxOffers)
	default:
		for _, peer := range route.Peers {
			groups := p.peers.groups[peer]
			for i := range groups {
				if n := groups[(i+p.offers.count)%len(groups)].Partition; !slices.Contains(o.partitions, n) {
					o.partitions = append(o.partitions, n)
				}
			}
		}
	}
	p.offerNext(o)
}

func (p *Point) offerNext(o *offer) {
	if len(o.partitions) == 0 {
		p.env.Bus.Reply(o.ctx, o.from, o.refusal)
		return
	}
	p.offers.count++
	reply, to := p.offers.inbox+strconv.Itoa(p.offers.count), o.partitions[0]
	o.partitions, o.expires, p.offers.waiting[reply] = o.partitions[1:], time.Now().Add(offerLimit), o
	_ = p.env.Bus.Send(o.ctx, subject.ISUPOffer(p.network, to), reply, o.setup) // the bus counts a failure, and the offer expires
}

func (p *Point) offerUnheard(e bus.Envelope) { p.offerAnswered(context.Background(), e, nil) }

func (p *Point) offerAnswered(_ context.Context, e bus.Envelope, reply *isupv1.Reply) {
	o := p.offers.waiting[e.Subject]
	if o == nil {
		return
	}
	delete(p.offers.waiting, e.Subject)
	switch {
	case reply == nil:
	case reply.Refusal == isupv1.Refusal_REFUSAL_BUSY:
		o.refusal = reply
	default:
		p.env.Bus.Reply(o.ctx, o.from, reply)
		return
	}
	p.offerNext(o)
}

// expireOffers tries no other partition, since the silent one may have made the call.
func (p *Point) expireOffers(wall time.Time) {
	for reply, o := range p.offers.waiting {
		if wall.After(o.expires) {
			delete(p.offers.waiting, reply)
			p.env.Bus.Reply(o.ctx, o.from, refuse(isupv1.Refusal_REFUSAL_BUSY, "the replica that serves the circuits does not answer"))
		}
	}
}

func (s *share) offered(ctx context.Context, _ string, m *isupv1.Setup) *isupv1.Reply {
	u := s.users.byName[m.User]
	iam, data, err := s.iam(m)
	if err != nil {
		return invalid(err)
	} else if u == nil {
		return notAttached(m.User)
	}
	made, err := s.node.Setup(s.now(), iam, data...)
	var cause isup.Cause
	switch {
	case errors.As(err, &cause) && cause != isup.AddressIncomplete:
		return refuse(isupv1.Refusal_REFUSAL_BUSY, "no circuit towards +%s is free and reachable: %v", m.Called, cause)
	case err != nil:
		return invalid(err)
	}
	c := s.callOf(ctx, made)
	c.controller = u
	s.took(c, u, data)
	s.flush(c.ctx)
	return &isupv1.Reply{Call: c.name}
}

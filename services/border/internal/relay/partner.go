package relay

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
	"golang.org/x/time/rate"

	"github.com/chappe/chappe/internal/config"
	"github.com/chappe/chappe/internal/door"
	"github.com/chappe/chappe/internal/subject"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

const (
	// The agreement's word on traces is awaited for agreementLimit, and then holds for agreementLife.
	agreementLimit = 250 * time.Millisecond
	agreementLife  = time.Second
	// maxAnswers bounds the answers that wait to be passed on. It leaves room for late ones.
	maxAnswers = 2 * config.MaxOutward
)

// partner is our connections for one other network: to its doors, and to its account at ours.
type partner struct {
	door.Partner
	relay *relay
	// theirs has a way to each of its doors, so that the loss of one costs no new connection.
	theirs  []way
	ours    way
	out, in *lane

	changing, attending sync.Mutex
	door                *nats.Conn
	requests            []*nats.Subscription

	asking sync.Mutex
	shares bool
	asked  time.Time
}

func (r *relay) newPartner(c door.Partner, own *ownDoor) (*partner, error) {
	p := &partner{Partner: c, relay: r}
	secure, err := clientTLS(c.URL, c.CAFile)
	if err != nil {
		return nil, fmt.Errorf("the ca_file of partner %s: %w", c.Name, err)
	}
	p.out, p.in = p.newLane(outwards, nats.NewInbox()), p.newLane(inwards, r.env.Bus.Conn().NewInbox())
	p.in.limiter = rate.NewLimiter(rate.Limit(c.Rate()), c.Rate())
	p.in.to.Store(r.env.Bus.Conn())
	for url := range strings.SplitSeq(c.URL, ",") {
		p.theirs = append(p.theirs, p.newWay(outwards, strings.TrimSpace(url), secure, c.Outside))
	}
	p.out.doors = make([]*nats.Conn, len(p.theirs))
	p.show(outwards, false)
	p.show(inwards, false)
	p.ours = p.newWay(inwards, own.url, own.secure, c.Inside)
	return p, nil
}

func (p *partner) show(direction string, up bool) {
	p.relay.metrics.up.WithLabelValues(p.Name, direction).Set(map[bool]float64{true: 1}[up])
}

// call keeps the connection to one of the partner's doors.
func (p *partner) call(ctx context.Context, door int) {
	// A connection that closes discards what waits for a callback, such as the last answers of a door that stops. A channel keeps it.
	answers := make(chan *nats.Msg, maxAnswers)
	var reading sync.WaitGroup
	defer reading.Wait()
	defer close(answers)
	caughtUp := make(chan struct{})
	reading.Go(func() {
		for m := range answers {
			if m == nil {
				caughtUp <- struct{}{}
			} else {
				p.out.answered(m)
			}
		}
	})
	p.theirs[door].keep(ctx, func(conn *nats.Conn) error {
		_, err := conn.ChanSubscribe(p.out.inbox+"*", answers)
		return err
	}, func(conn *nats.Conn, cause error) {
		answers <- nil
		<-caughtUp
		p.changing.Lock()
		defer p.changing.Unlock()
		open := p.out.connect(door, conn)
		if p.relay.metrics.doors.WithLabelValues(p.Name).Set(float64(open)); open > 0 {
			cause = nil
		}
		p.show(outwards, cause == nil)
		p.relay.links.set(p.Name, cause)
	})
}

// attend keeps the connection to the partner's account at our door. Only that
// partner can publish there, so this connection alone says who is asking.
func (p *partner) attend(ctx context.Context, tried func()) {
	defer tried()
	p.ours.keep(ctx, func(conn *nats.Conn) error {
		p.attending.Lock()
		defer p.attending.Unlock()
		p.door, p.requests = conn, nil
		for _, relation := range door.Relations {
			sub, err := subscribe(conn, relation, queueGroup, p.fromDoor)
			if err != nil {
				return err
			}
			p.requests = append(p.requests, sub)
		}
		return nil
	}, func(conn *nats.Conn, _ error) {
		p.show(inwards, conn != nil)
		tried()
	})
}

// leaveDoor leaves the partner's further requests to other replicas at the same door.
func (p *partner) leaveDoor() {
	p.attending.Lock()
	defer p.attending.Unlock()
	for _, sub := range p.requests {
		_ = sub.Drain() // fails only if it has ended already
	}
}

// atDoor reports whether a request of the partner may still come.
func (p *partner) atDoor() bool {
	p.attending.Lock()
	defer p.attending.Unlock()
	return slices.ContainsFunc(p.requests, (*nats.Subscription).IsValid)
}

// flushDoor waits until our door has read our answers. A server that stops writes what it has read, but reads no more.
func (p *partner) flushDoor() {
	p.attending.Lock()
	conn := p.door
	p.attending.Unlock()
	if conn != nil {
		_ = conn.FlushTimeout(connectLimit) // if it fails, the partner finds the link lost
	}
}

func (p *partner) fromDoor(m *nats.Msg) {
	if !strings.HasPrefix(m.Reply, door.Inbox) {
		p.relay.metrics.requests.WithLabelValues(p.Name, inwards, "bad_reply").Inc()
		return
	}
	p.in.take(m, m.Subject)
}

// sharesTraces reports whether our agreement lets trace context cross. In any doubt it does not.
func (p *partner) sharesTraces(ctx context.Context) bool {
	p.asking.Lock()
	defer p.asking.Unlock()
	if time.Since(p.asked) < agreementLife {
		return p.shares
	}
	ctx, cancel := context.WithTimeout(ctx, agreementLimit)
	defer cancel()
	b, found := p.relay.env.Bus, new(sdfv1.SearchResponse)
	err := b.Request(ctx, subject.SDFSearch(b), &sdfv1.SearchRequest{Name: &sdfv1.SearchRequest_Provider{Provider: p.Name}, AllowStale: true}, found)
	if err != nil && !errors.Is(err, context.Canceled) {
		p.relay.env.Log.Warn("traces stop at the border, since the agreement cannot be read", "partner", p.Name, "error", err)
	}
	p.shares, p.asked = err == nil && found.GetAgreement().GetShareTraces() && !found.GetAgreement().GetSuspended(), time.Now()
	return p.shares
}

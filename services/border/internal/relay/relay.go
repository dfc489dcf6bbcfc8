// Package relay copies requests between our bus, our door and our partners' doors. It reads no payload.
package relay

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/chappe/chappe/internal/bus"
	"github.com/chappe/chappe/internal/clock"
	"github.com/chappe/chappe/internal/door"
	"github.com/chappe/chappe/internal/node"
	"github.com/chappe/chappe/internal/subject"
)

const (
	queueGroup = "border"
	// These bound what waits in one subscription.
	maxWaiting       = 8192
	maxWaitingOctets = 16 << 20
	// turnAway is how long a stopping replica's door stays open with nobody behind it, which sends partners to the next.
	turnAway = 100 * time.Millisecond
)

type relay struct {
	env      *node.Env
	network  string
	partners map[string]*partner
	links    *links
	metrics  metrics

	// outward counts our unanswered requests. open counts those of both ways, until the answer is on its way.
	outward, open atomic.Int64
	// stopping refuses what comes from partners.
	stopping atomic.Bool
}

// Run serves until ctx ends, and then until the requests in hand are answered.
func Run(ctx context.Context, env *node.Env) error {
	configured, err := door.Partners(env.Config.Border)
	if err != nil {
		return err
	}
	r := &relay{env: env, network: env.Bus.Network(), partners: map[string]*partner{}, metrics: newMetrics(env.Metrics)}
	r.links = newLinks(env, configured)
	own, err := openDoor(env, configured)
	if err != nil {
		return err
	}
	defer own.close()
	for _, c := range configured {
		if r.partners[c.Name], err = r.newPartner(c, own); err != nil {
			return err
		}
	}

	var running, tried sync.WaitGroup
	life, end := context.WithCancel(context.WithoutCancel(ctx))
	defer running.Wait()
	defer end()
	if len(r.partners) > 0 {
		r.links.catchUp(ctx)
	}
	requests, err := r.listen(life)
	if err != nil {
		return err
	}
	for _, p := range r.partners {
		tried.Add(1)
		running.Go(func() { p.out.send(life) })
		running.Go(func() { p.in.send(life) })
		for door := range p.theirs {
			running.Go(func() { p.call(life, door) })
		}
		running.Go(func() { p.attend(life, sync.OnceFunc(tried.Done)) })
	}
	if len(r.partners) > 0 {
		running.Go(func() { r.links.announce(life) })
		defer clock.Watch(ctx, r.nextWork)()
	}
	// Only our own door is waited for, and only for one attempt.
	tried.Wait()
	env.Ready(ctx)
	<-ctx.Done()
	r.finish(requests)
	return nil
}

// listen subscribes on our bus until ctx ends, and returns the subscription that replicas share.
func (r *relay) listen(ctx context.Context) (shared *nats.Subscription, err error) {
	on := func(subject, queue string, handle nats.MsgHandler) (sub *nats.Subscription) {
		if err != nil {
			return nil
		}
		if sub, err = subscribe(r.env.Bus.Conn(), subject, queue, handle); err == nil {
			context.AfterFunc(ctx, func() { _ = sub.Unsubscribe() }) // fails only if it has ended already
		}
		return sub
	}
	for _, p := range r.partners {
		on(p.in.inbox+"*", "", p.in.answered)
	}
	on(subject.BorderLinks(r.network), "", r.links.heard)
	on(subject.BorderStatus(r.network), "", r.links.report)
	on(subject.BorderVia(r.network, r.env.Replica, "*", ">"), "", func(m *nats.Msg) { r.fromBus(m, false) })
	shared = on(subject.BorderTo(r.network, "*", ">"), queueGroup, func(m *nats.Msg) { r.fromBus(m, true) })
	return shared, err
}

func subscribe(conn *nats.Conn, subject, queue string, handle nats.MsgHandler) (*nats.Subscription, error) {
	sub, err := conn.QueueSubscribe(subject, queue, handle)
	if err != nil {
		return nil, err
	}
	return sub, sub.SetPendingLimits(maxWaiting, maxWaitingOctets)
}

// fromBus takes one of our own requests. It never blocks, since all partners share it.
func (r *relay) fromBus(m *nats.Msg, mayHandOver bool) {
	name, operation := subject.BorderParts(m.Subject)
	p := r.partners[name]
	if mayHandOver && (p == nil || p.out.to.Load() == nil) {
		if replica := r.links.upElsewhere(name); replica != "" {
			via := &nats.Msg{Subject: subject.BorderVia(r.network, replica, name, operation), Reply: m.Reply, Header: m.Header, Data: m.Data}
			if r.env.Bus.Conn().PublishMsg(via) == nil {
				return
			}
		}
	}
	if p == nil {
		r.metrics.requests.WithLabelValues("", outwards, noPartner.outcome).Inc()
		answer := noPartner.answer(name)
		r.watch(node.Crossing{Partner: name, Operation: operation, Request: m.Data, Answer: answer, Ended: true, Failed: true})
		_ = m.Respond(answer) // fails if no answer is wanted
		return
	}
	p.out.take(m, operation)
}

func (r *relay) watch(c node.Crossing) {
	if r.env.Watch != nil {
		r.env.Watch(c)
	}
}

// finish leaves new requests to other replicas, and waits for the answers to the rest.
func (r *relay) finish(requests *nats.Subscription) {
	r.links.leave()
	for _, p := range r.partners {
		p.leaveDoor()
	}
	_ = requests.Drain() // fails only if it has ended already
	if len(r.partners) > 0 {
		time.Sleep(turnAway)
	}
	r.stopping.Store(true)
	for limit := time.Now().Add(r.env.Config.Border.Timeout + time.Second); time.Now().Before(limit); time.Sleep(time.Millisecond) {
		coming := requests.IsValid() && r.env.Bus.Conn().IsConnected()
		for _, p := range r.partners {
			coming = coming || p.atDoor()
		}
		if !coming && r.open.Load() == 0 {
			break
		}
	}
	var flushing sync.WaitGroup
	for _, p := range r.partners {
		flushing.Go(p.flushDoor)
	}
	flushing.Wait()
}

// nextWork keeps a scenario from skipping time while a request crosses, or is on the bus on its way here.
func (r *relay) nextWork() (time.Time, bool) {
	if r.open.Load() == 0 {
		conn, handled := r.env.Bus.Conn(), make(chan struct{})
		if conn.Flush() == nil && conn.Barrier(func() { close(handled) }) == nil {
			select {
			case <-handled:
			case <-time.After(time.Second):
			}
		}
	}
	return r.env.Clock.Now(), r.open.Load() > 0
}

// traced reports whether a message belongs to a sampled trace.
func traced(m *nats.Msg) (context.Context, bool) {
	ctx := bus.Traced(m)
	return ctx, bus.TraceParent(ctx) != ""
}

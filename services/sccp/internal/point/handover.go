package point

import (
	"context"
	"errors"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/chappe/chappe/internal/bus"
	"github.com/chappe/chappe/internal/subject"
	sccpv1 "github.com/chappe/chappe/proto/chappe/sccp/v1"
)

// handoverLimit bounds the wait for a partition's next owner, and then for what is still queued.
const handoverLimit = 2 * time.Second

// handover has what we still serve of the partitions that we have given up, each with its time limit.
type handover struct {
	// lingering partitions have no next owner yet.
	lingering map[int]time.Time
	draining  map[*bus.Subscription]time.Time
}

// Acquire starts taking the traffic of partitions. It is for the leases' goroutine.
func (p *Point) Acquire(ctx context.Context, partitions []int, _ uint64) error {
	var err error
	if stopped := p.Loop.Call(func() { err = p.listen(ctx, partitions) }); stopped != nil {
		return stopped
	}
	return err
}

func (p *Point) listen(ctx context.Context, partitions []int) error {
	network, taken := p.env.Bus.Network(), new(sccpv1.Taken)
	for _, n := range partitions {
		if _, lingers := p.handover.lingering[n]; lingers {
			p.leave(n) // its queue group may have changed
		}
		err := p.mtp.Listen(n, p.Leases.Queue(n))
		if err == nil && p.requests[n] == nil {
			p.requests[n], err = bus.Handle(p.Loop, subject.SCCPSend(network, n), p.Leases.Queue(n), p.request)
		}
		if err != nil {
			return err
		}
		taken.Partitions = append(taken.Partitions, uint32(n))
	}
	p.env.Bus.Publish(ctx, subject.SCCPTaken(network), taken)
	return nil
}

// Release is the reverse of Acquire. In a handover we go on serving until the next owner
// does, so that no message falls between the two. A reassembly that it cuts short runs into its timer.
func (p *Point) Release(partitions []int, handover bool) {
	_ = p.Loop.Call(func() { // a stopped loop has let go of everything
		for _, n := range partitions {
			if handover {
				p.handover.lingering[n] = time.Now().Add(handoverLimit)
			} else {
				p.abandon(n)
			}
		}
	})
}

func (p *Point) taken(_ context.Context, _ bus.Envelope, taken *sccpv1.Taken) {
	for _, n := range taken.Partitions {
		if _, ok := p.handover.lingering[int(n)]; ok {
			p.leave(int(n))
		}
	}
}

// leave takes no more of a partition's traffic, but for what is on its way to us.
func (p *Point) leave(n int) {
	for _, sub := range []*bus.Subscription{p.mtp.Detach(n), p.requests[n]} {
		if sub != nil {
			sub.Drain()
			p.handover.draining[sub] = time.Now().Add(handoverLimit)
		}
	}
	p.requests[n] = nil
	delete(p.handover.lingering, n)
}

// abandon drops what waits for a partition that another replica serves already.
func (p *Point) abandon(n int) {
	for _, sub := range []*bus.Subscription{p.mtp.Detach(n), p.requests[n]} {
		if sub != nil {
			sub.Stop()
		}
	}
	p.requests[n] = nil
}

func (p *Point) tickHandover(now time.Time) {
	for n, until := range p.handover.lingering {
		if now.After(until) {
			p.leave(n)
		}
	}
	for sub, until := range p.handover.draining {
		if sub.Drained() || now.After(until) {
			sub.Stop()
			delete(p.handover.draining, sub)
		}
	}
}

// AwaitSuccessors keeps a stopping replica serving until the others, if there are
// any, have its partitions. It is for another goroutine, once control has stopped.
func (p *Point) AwaitSuccessors(ctx context.Context) {
	b := p.env.Bus
	if !b.Conn().IsConnected() {
		return
	}
	defer func() { _ = p.Loop.Call(p.receipts.Flush) }() // a stopped loop can confirm nothing
	ctx, cancel := context.WithTimeout(ctx, handoverLimit)
	defer cancel()
	if errors.Is(b.Request(ctx, subject.SCCPRules(b.Network()), &sccpv1.RuleQuery{Limit: 1}, new(sccpv1.RulePage)), nats.ErrNoResponders) {
		return
	}
	for left := 1; left > 0 && ctx.Err() == nil; time.Sleep(2 * time.Millisecond) {
		if p.Loop.Call(func() {
			left = len(p.handover.lingering) + len(p.handover.draining) + p.holder.Held()
		}) != nil {
			return
		}
	}
}

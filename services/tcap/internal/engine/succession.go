package engine

import (
	"context"
	"strconv"
	"time"

	"github.com/chappe/chappe/internal/bus"
	"github.com/chappe/chappe/internal/partition"
	"github.com/chappe/chappe/internal/subject"
	tcapv1 "github.com/chappe/chappe/proto/chappe/tcap/v1"
)

// lastOwnerLimit is how long signalling waits for a last owner that has fallen silent.
const lastOwnerLimit = 2 * time.Second

func (e *engine) takenReplies() string {
	return subject.TCAPAnswer(e.env.Bus.Network(), e.env.Replica) + ".taken."
}

// awaitLastOwner holds signalling back until what the last owner has is here, so that a call's end cannot overtake its answer.
func (e *engine) awaitLastOwner(ctx context.Context, s *shard) {
	s.awaitUntil = time.Now().Add(lastOwnerLimit)
	s.awaiting = e.env.Bus.Send(ctx, subject.TCAPTaken(e.env.Bus.Network(), s.partition), e.takenReplies()+strconv.Itoa(s.partition), new(tcapv1.Taken)) == nil
}

// onRelayed hears that the last owner has nothing left, or that there is none.
func (e *engine) onRelayed(to bus.Envelope) {
	p, _ := strconv.ParseUint(lastToken(to.Subject), 10, 8)
	if s := e.shards[p%partition.Count]; s != nil {
		s.stopAwaiting()
		e.resume(s)
	}
}

func (s *shard) stopAwaiting() {
	s.held, s.behind, s.awaiting = append(s.held, s.behind...), nil, false
}

// expectNextOwner has s relay until the next owner listens.
func (e *engine) expectNextOwner(s *shard) {
	sub, err := bus.Handle(e.loop, subject.TCAPTaken(e.env.Bus.Network(), s.partition), "", func(_ context.Context, from bus.Envelope, _ *tcapv1.Taken) {
		e.forget(s)
		o := &e.outboxes[s.partition]
		o.heir = &from
		o.hurry()
	})
	if err == nil { // without a connection, relayLimit ends the wait
		s.signalling = append(s.signalling, sub)
	}
}

// tellHeir answers the next owner once nothing waits for it.
func (e *engine) tellHeir(o *outbox) {
	if o.heir != nil && len(o.items) == 0 {
		e.env.Bus.Reply(context.Background(), *o.heir, new(tcapv1.Taken))
		o.heir = nil
	}
}

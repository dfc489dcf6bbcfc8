package engine

import (
	"context"

	"github.com/chappe/chappe/internal/bus"
	"github.com/chappe/chappe/internal/partition"
	"github.com/chappe/chappe/internal/subject"
	tcapv1 "github.com/chappe/chappe/proto/chappe/tcap/v1"
)

const (
	accepted       = tcapv1.Outcome_OUTCOME_ACCEPTED
	noSuchDialogue = tcapv1.Outcome_OUTCOME_NO_SUCH_DIALOGUE
	full           = tcapv1.Outcome_OUTCOME_FULL
	noAnswer       = tcapv1.Outcome_OUTCOME_NO_ANSWER
	invalid        = tcapv1.Outcome_OUTCOME_INVALID
)

// postFrom delivers a post of d, here or through the bus.
func (e *engine) postFrom(d *dialogue, post *tcapv1.Post) {
	ctx, sender, p := d.ctx, d.id(), int(post.DialogueId%partition.Count)
	req := &tcapv1.PostRequest{Post: post, SenderId: sender}
	done := func(outcome tcapv1.Outcome) {
		if outcome != accepted {
			e.giveBack(ctx, sender, &tcapv1.Undelivered{DialogueId: post.DialogueId, Payload: post.Payload, Outcome: outcome})
		}
	}
	switch {
	case len(post.Payload) > maxPayload:
		done(invalid)
	case e.servesNow(p):
		done(e.onPost(ctx, e.shards[p], req))
	default:
		e.dispatch(p, parcel{ctx: ctx, subject: subject.TCAPPost(e.env.Bus.Network(), p), message: req, done: done})
	}
}

func (e *engine) onPost(_ context.Context, s *shard, req *tcapv1.PostRequest) tcapv1.Outcome {
	post := req.GetPost()
	if post == nil || len(post.Payload) > maxPayload {
		return invalid
	}
	d := e.wake(s, post.DialogueId)
	switch {
	case d == nil:
		return noSuchDialogue
	case post.Key != "" && post.Key != d.Key:
		e.advance(d)
		return noSuchDialogue
	case !e.enqueue(d, event{step: &tcapv1.Step{Event: &tcapv1.Step_Posted{Posted: &tcapv1.Posted{SenderId: req.SenderId, Payload: post.Payload}}}}):
		return full
	}
	return accepted
}

// giveBack tells a dialogue that its post or open came to nothing.
func (e *engine) giveBack(ctx context.Context, sender uint32, u *tcapv1.Undelivered) {
	e.metrics.drop(dropUndelivered)
	if sender == 0 {
		return
	}
	returned := &tcapv1.Returned{SenderId: sender, Undelivered: u}
	if p := int(sender % partition.Count); e.shards[p].owns() {
		e.returned(e.shards[p], returned)
	} else {
		e.forward(ctx, p, &tcapv1.Forward{Indication: &tcapv1.Forward_Returned{Returned: returned}})
	}
}

func (e *engine) returned(s *shard, r *tcapv1.Returned) {
	if d := e.wake(s, r.SenderId); d != nil {
		e.enqueue(d, event{step: &tcapv1.Step{Event: &tcapv1.Step_Undelivered{Undelivered: r.Undelivered}}})
	}
}

func (e *engine) openFrom(d *dialogue, open *tcapv1.Open) {
	u := d.user
	if open.User != "" {
		u = e.users[open.User]
	}
	if _, outcome := e.open(d.ctx, d.shard, u, d.id(), open.Payload); outcome != accepted {
		e.giveBack(d.ctx, d.id(), &tcapv1.Undelivered{Payload: open.Payload, Outcome: outcome})
	}
}

func (e *engine) open(ctx context.Context, s *shard, u *user, opener uint32, payload []byte) (*dialogue, tcapv1.Outcome) {
	if u == nil || !u.configured || len(payload) > maxPayload {
		return nil, invalid
	}
	var d *dialogue
	if s != nil {
		d = e.create(s, u, e.env.Clock.Now())
	}
	if d == nil {
		e.metrics.drop(dropCapacity)
		return nil, full
	}
	d.ctx, d.Opener = ctx, opener
	e.enqueue(d, event{step: &tcapv1.Step{Event: &tcapv1.Step_Opened{Opened: &tcapv1.Opened{Payload: payload}}}})
	return d, accepted
}

func (e *engine) onOpen(ctx context.Context, from bus.Envelope, req *tcapv1.OpenRequest) {
	var chosen *shard
	for range partition.Count {
		e.nextShard = (e.nextShard + 1) % partition.Count
		if e.serves(e.nextShard) {
			chosen = e.shards[e.nextShard]
			break
		}
	}
	resp := new(tcapv1.OpenResponse)
	var d *dialogue
	if d, resp.Outcome = e.open(ctx, chosen, e.users[req.Open.GetUser()], 0, req.Open.GetPayload()); d != nil {
		resp.DialogueId, resp.Key = d.id(), d.Key
	}
	e.env.Bus.Reply(ctx, from, resp)
}

func (e *engine) onAbort(ctx context.Context, from bus.Envelope, req *tcapv1.AbortRequest) {
	resp := &tcapv1.AbortResponse{Outcome: noSuchDialogue}
	if s := e.shards[req.DialogueId%partition.Count]; !s.owns() {
		resp.Outcome = noAnswer
	} else if d := e.wake(s, req.DialogueId); d != nil {
		if resp.Outcome = full; e.enqueue(d, event{abort: tcapv1.AbortCause_ABORT_CAUSE_OPERATOR}) {
			resp.Outcome = accepted
		}
	}
	e.env.Bus.Reply(ctx, from, resp)
}

package engine

import (
	"context"
	"strconv"
	"strings"
	"time"

	"go.opentelemetry.io/otel/trace"
	"google.golang.org/protobuf/proto"

	"github.com/chappe/chappe/internal/bus"
	"github.com/chappe/chappe/internal/partition"
	"github.com/chappe/chappe/internal/subject"
	tcapv1 "github.com/chappe/chappe/proto/chappe/tcap/v1"
)

const (
	// maxOutboxed bounds what waits for other replicas.
	maxOutboxed = 16384
	// parcelLife outlasts a takeover.
	parcelLife = 6 * time.Second
	// forwardLife outlasts the election of a NATS leader too. Nobody else holds a message that we forward.
	forwardLife   = 30 * time.Second
	parcelTimeout = 500 * time.Millisecond
	// ownerPause is the wait before trying again a partition that has no owner.
	ownerPause = 50 * time.Millisecond
	// A parcel takes further messages until it has maxBundle octets.
	maxBundle = 64 << 10
)

// outbox has what waits for the owner of one partition. One parcel is in flight at a time, which keeps their order.
type outbox struct {
	items   []parcel
	nextTry time.Time
	// heir is the next owner's Taken, until it is answered.
	heir *bus.Envelope
}

type parcel struct {
	ctx            context.Context
	subject, reply string
	message        proto.Message
	expires        time.Time
	done           func(tcapv1.Outcome)
	sent           bool
}

func (o *outbox) hurry() { o.nextTry = time.Time{} }

func (e *engine) outboxReplies() string {
	return subject.TCAPAnswer(e.env.Bus.Network(), e.env.Replica) + ".owner."
}

func (e *engine) forward(ctx context.Context, p int, f *tcapv1.Forward) {
	e.dispatch(p, parcel{ctx: ctx, subject: subject.TCAPForward(e.env.Bus.Network(), p), message: f, done: func(outcome tcapv1.Outcome) {
		if outcome != accepted {
			e.metrics.drop(dropNoOwner)
		}
	}})
}

func (e *engine) dispatch(p int, item parcel) {
	if e.outboxed >= maxOutboxed {
		item.done(full)
		return
	}
	e.metrics.forwarded.Inc()
	e.outboxed++
	e.serial++
	now, o := time.Now(), &e.outboxes[p]
	item.reply, item.expires = e.outboxReplies()+strconv.FormatUint(e.serial, 36)+"."+strconv.Itoa(p), now.Add(parcelLife)
	if _, ok := item.message.(*tcapv1.Forward); ok {
		item.expires = now.Add(forwardLife)
	}
	if o.items = append(o.items, item); len(o.items) == 1 {
		e.sendFirst(o, now)
	}
}

func (e *engine) sendFirst(o *outbox, now time.Time) {
	if len(o.items) > 0 {
		e.bundle(o)
		first := &o.items[0]
		first.sent = true
		o.nextTry = now.Add(parcelTimeout)
		_ = e.env.Bus.Send(first.ctx, first.subject, first.reply, first.message) // counted there, and repeated here
	}
}

// bundle makes one parcel of the first messages that have never been sent, since a round trip for each is slow to catch up.
func (e *engine) bundle(o *outbox) {
	several, size := new(tcapv1.Several), 0
	for _, item := range o.items {
		f, ok := item.message.(*tcapv1.Forward)
		if !ok || item.sent || size > maxBundle || trace.SpanContextFromContext(item.ctx).IsSampled() {
			break
		}
		several.Forwards, size = append(several.Forwards, f), size+proto.Size(f)
	}
	if len(several.Forwards) < 2 {
		return
	}
	for range several.Forwards[1:] {
		e.takeFirst(o)
	}
	o.items[0].message = &tcapv1.Forward{Indication: &tcapv1.Forward_Several{Several: several}}
}

func (e *engine) takeFirst(o *outbox) parcel {
	first := o.items[0]
	o.items[0], o.items = parcel{}, o.items[1:]
	e.outboxed--
	return first
}

// answered returns the outbox whose parcel in flight has this reply subject, or nil, and its partition.
func (e *engine) answered(reply string) (*outbox, int) {
	p, _ := strconv.ParseUint(lastToken(reply), 10, 8)
	if o := &e.outboxes[p%partition.Count]; len(o.items) > 0 && o.items[0].reply == reply {
		return o, int(p)
	}
	return nil, 0
}

func (e *engine) onOutboxAnswer(_ context.Context, to bus.Envelope, resp *tcapv1.PostResponse) {
	o, p := e.answered(to.Subject)
	if o == nil {
		return
	}
	first := e.takeFirst(o)
	// If the partition has become ours, the rest need no bus, and under load would never catch up through it.
	var ours []parcel
	if e.serves(p) {
		ours, o.items = o.items, nil
		e.outboxed -= len(ours)
	}
	e.sendFirst(o, time.Now())
	first.done(resp.Outcome)
	for _, item := range ours {
		switch m := item.message.(type) {
		case *tcapv1.Forward:
			item.done(e.onForward(item.ctx, e.shards[p], m))
		case *tcapv1.PostRequest:
			item.done(e.onPost(item.ctx, e.shards[p], m))
		}
	}
}

func (e *engine) onOutboxAbsent(to bus.Envelope) {
	if o, _ := e.answered(to.Subject); o != nil {
		o.nextTry = time.Now().Add(ownerPause)
	}
}

func (e *engine) tickOutboxes(now time.Time) {
	for p := range e.outboxes {
		o := &e.outboxes[p]
		for len(o.items) > 0 && now.After(o.items[0].expires) {
			o.hurry()
			e.takeFirst(o).done(noAnswer)
		}
		if now.After(o.nextTry) {
			e.sendFirst(o, now)
		}
		e.tellHeir(o)
	}
}

// recentAnswers lets an owner answer a repeated parcel without acting on it again.
// Each replica has one in flight for a partition, so a few are enough.
type recentAnswers struct {
	replies  [32]string
	outcomes [32]tcapv1.Outcome
	next     int
}

// once makes a handler that acts on each parcel once, and answers with its outcome.
func once[P any](e *engine, s *shard, f func(context.Context, *shard, P) tcapv1.Outcome) func(context.Context, bus.Envelope, P) {
	parcels := subject.TCAPAnswer(e.env.Bus.Network(), "")
	return func(ctx context.Context, from bus.Envelope, m P) {
		if s.phase != serving {
			return // the sender repeats it to the next owner
		}
		r := &s.recent
		isParcel := strings.HasPrefix(from.Reply, parcels)
		for i := 0; isParcel && i < len(r.replies); i++ {
			if r.replies[i] == from.Reply {
				e.env.Bus.Reply(ctx, from, &tcapv1.PostResponse{Outcome: r.outcomes[i]})
				return
			}
		}
		outcome := f(ctx, s, m)
		if isParcel {
			r.replies[r.next], r.outcomes[r.next], r.next = from.Reply, outcome, (r.next+1)%len(r.replies)
		}
		e.env.Bus.Reply(ctx, from, &tcapv1.PostResponse{Outcome: outcome})
	}
}

func (e *engine) onForward(ctx context.Context, s *shard, f *tcapv1.Forward) tcapv1.Outcome {
	switch f := f.Indication.(type) {
	case *tcapv1.Forward_Unitdata:
		e.arrive(ctx, s, decode(f.Unitdata))
	case *tcapv1.Forward_Unsaved:
		return e.inherit(ctx, s, f.Unsaved)
	case *tcapv1.Forward_Waiting:
		e.inheritEvent(s, f.Waiting)
	case *tcapv1.Forward_Several:
		for _, one := range f.Several.GetForwards() {
			e.onForward(ctx, s, one)
		}
	case *tcapv1.Forward_Notice:
		e.notice(s, f.Notice)
	case *tcapv1.Forward_Returned:
		e.returned(s, f.Returned)
	default:
		return invalid
	}
	return accepted
}

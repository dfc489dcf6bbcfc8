package engine

import (
	"bytes"
	"context"
	"time"

	"github.com/chappe/chappe/internal/partition"
	tcapv1 "github.com/chappe/chappe/proto/chappe/tcap/v1"
	"github.com/chappe/chappe/services/tcap/internal/record"
)

// bequeath passes on to the next owner each message that d has taken and its record may lack. Nobody else has those that we confirmed.
func (e *engine) bequeath(d *dialogue) {
	switch {
	case d.step != nil && e.disown(d.cause):
		if d.cause.opens() { // the record tells its key and time
			e.passOnStep(d, &tcapv1.Unsaved{Cause: d.cause.ind, Record: d.Append(nil)})
		} else {
			e.passOn(d, d.cause)
		}
	case d.saving && e.disown(d.outCause):
		e.passOnStep(d, &tcapv1.Unsaved{Cause: d.outCause.ind, Record: d.data, Messages: d.out.messages, Posts: d.out.posts, Opens: d.out.opens})
	}
	for _, ev := range d.queue {
		if e.disown(ev.arrival) {
			e.passOn(d, ev.arrival)
		}
	}
}

func (e *engine) passOn(d *dialogue, a *arrival) {
	e.forward(d.ctx, d.shard.partition, &tcapv1.Forward{Indication: &tcapv1.Forward_Unitdata{Unitdata: a.ind}})
}

func (e *engine) passOnStep(d *dialogue, u *tcapv1.Unsaved) {
	e.forward(d.ctx, d.shard.partition, &tcapv1.Forward{Indication: &tcapv1.Forward_Unsaved{Unsaved: u}})
}

// disown forgets that we took a, since its partition may come back, and reports whether we must pass it on.
// a is nil for an event that was no message.
func (e *engine) disown(a *arrival) bool {
	// No switch waits that long for its first answer.
	if a == nil || a.opens() && time.Since(a.came) > maxEventAge {
		e.metrics.drop(dropHandover)
		return false
	}
	e.receipts.Forget(ticket(a.ind))
	if a.owed && !e.leases.Certain() {
		a.owed = false // its holder repeats it, or has done so
		return false
	}
	e.confirm(a)
	return true
}

// inherit finishes a step of the last owner. Only we can tell whether its write came in time for our loading.
func (e *engine) inherit(ctx context.Context, s *shard, u *tcapv1.Unsaved) tcapv1.Outcome {
	var r record.Record
	if u.Cause == nil || r.Decode(u.Record) != nil || int(r.Machine.Local.Value%partition.Count) != s.partition {
		return invalid
	}
	a, d := decode(u.Cause), e.wake(s, r.Machine.Local.Value)
	ours := d != nil && d.Key == r.Key
	switch {
	case e.receipts.Seen(ticket(u.Cause)): // its receipt was lost, so it has come again
	case ours && !d.saving && bytes.Equal(d.data, u.Record):
		e.receipts.Note(ticket(u.Cause))
		d.out = output{messages: u.Messages, posts: u.Posts, opens: u.Opens}
		e.emit(d)
	case ours && d.Steps < r.Steps, !ours && a.opens() && !s.begun[r.Machine.Local.Value]:
		if a.earlier = &r; ours {
			d = nil // arrive advances it
		}
		e.arrive(ctx, s, a)
	default: // the dialogue has gone on without it, or has ended
		e.metrics.drop(dropHandover)
	}
	if d != nil {
		e.advance(d)
	}
	return accepted
}

package engine

import (
	"bytes"
	"context"
	"time"

	"github.com/chappe/chappe/internal/partition"
	"github.com/chappe/chappe/internal/receipt"
	tcapv1 "github.com/chappe/chappe/proto/chappe/tcap/v1"
	"github.com/chappe/chappe/services/tcap/internal/record"
)

// bequeath passes on to the next owner each event that d has taken and its record may lack. Nobody else has those that we confirmed.
func (e *engine) bequeath(d *dialogue) {
	switch {
	case d.step != nil && d.step.GetOpened() != nil:
		e.passOnStep(d, &tcapv1.Unsaved{Event: eventOf(d.step), Record: d.Append(nil)})
	case d.step != nil && d.cause == nil:
		e.passOnEvent(d, event{step: eventOf(d.step)})
	case d.saving && d.outCause == nil:
		e.passOnStep(d, &tcapv1.Unsaved{Event: eventOf(d.outStep), Record: d.data, Messages: d.out.messages, Posts: d.out.posts, Opens: d.out.opens})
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
		if ev.arrival == nil {
			e.passOnEvent(d, ev)
		} else if e.disown(ev.arrival) {
			e.passOn(d, ev.arrival)
		}
	}
}

// eventOf returns the event of a step if it came from outside, or nil if the record brings it about again.
func eventOf(step *tcapv1.Step) *tcapv1.Step {
	switch step.GetEvent().(type) {
	case *tcapv1.Step_Opened, *tcapv1.Step_Posted, *tcapv1.Step_Notice, *tcapv1.Step_Undelivered:
		return &tcapv1.Step{Event: step.Event, TimeUnixNano: step.TimeUnixNano}
	}
	return nil
}

func (e *engine) passOnEvent(d *dialogue, ev event) {
	if ev.step != nil || ev.abort != 0 {
		waiting := &tcapv1.Waiting{DialogueId: d.id(), Key: d.Key, Step: ev.step, Abort: ev.abort}
		e.forward(d.ctx, d.shard.partition, &tcapv1.Forward{Indication: &tcapv1.Forward_Waiting{Waiting: waiting}})
	}
}

func (e *engine) inheritEvent(s *shard, w *tcapv1.Waiting) {
	d := e.wake(s, w.DialogueId)
	if d != nil && d.Key == w.Key {
		e.enqueue(d, event{step: w.Step, abort: w.Abort})
		return
	}
	if d != nil {
		e.advance(d)
	}
	if p := w.Step.GetPosted(); p != nil {
		e.giveBack(context.Background(), p.SenderId, &tcapv1.Undelivered{DialogueId: w.DialogueId, Payload: p.Payload, Outcome: noSuchDialogue})
	}
}

// reopen opens a dialogue again under the id and key that its opener knows.
func (e *engine) reopen(ctx context.Context, s *shard, r *record.Record, opened *tcapv1.Step) {
	last := s.lastID
	s.lastID = r.Machine.Local.Value - partition.Count
	d := e.create(s, e.user(r.User), time.Unix(0, r.Started))
	if s.lastID = last; d == nil {
		e.metrics.drop(dropCapacity)
		return
	}
	d.ctx, d.Key, d.Opener = ctx, r.Key, r.Opener
	e.enqueue(d, event{step: opened})
}

func (e *engine) passOn(d *dialogue, a *arrival) {
	e.forward(d.ctx, d.shard.partition, &tcapv1.Forward{Indication: &tcapv1.Forward_Unitdata{Unitdata: a.ind}})
}

func (e *engine) passOnStep(d *dialogue, u *tcapv1.Unsaved) {
	e.forward(d.ctx, d.shard.partition, &tcapv1.Forward{Indication: &tcapv1.Forward_Unsaved{Unsaved: u}})
}

// disown forgets that we took a, since its partition may come back, and reports whether we must pass it on.
func (e *engine) disown(a *arrival) bool {
	// No switch waits that long for its first answer.
	if a.opens() && time.Since(a.came) > maxEventAge {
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
	if r.Decode(u.Record) != nil || int(r.Machine.Local.Value%partition.Count) != s.partition {
		return invalid
	}
	a, held := new(arrival), receipt.Ticket{}
	if u.Cause != nil {
		a, held = decode(u.Cause), ticket(u.Cause)
	}
	d := e.wake(s, r.Machine.Local.Value)
	ours := d != nil && d.Key == r.Key
	switch {
	case e.receipts.Seen(held): // its receipt was lost, so it has come again
	case ours && !d.saving && bytes.Equal(d.data, u.Record):
		e.receipts.Note(held)
		d.out = output{messages: u.Messages, posts: u.Posts, opens: u.Opens}
		e.emit(d)
	case u.Cause == nil && ours && d.Steps < r.Steps && u.Event != nil:
		e.enqueue(d, event{step: u.Event})
		d = nil // enqueue advances it
	case !ours && u.Event.GetOpened() != nil && !s.begun[r.Machine.Local.Value]:
		e.reopen(ctx, s, &r, u.Event)
	case u.Cause == nil: // a timer comes again by itself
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

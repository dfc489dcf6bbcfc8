package engine

import (
	"context"
	"strconv"
	"time"

	"go.opentelemetry.io/otel/trace"
	"google.golang.org/protobuf/proto"

	"github.com/chappe/chappe/internal/partition"
	"github.com/chappe/chappe/internal/ss7/tcap"
	sccpv1 "github.com/chappe/chappe/proto/chappe/sccp/v1"
	tcapv1 "github.com/chappe/chappe/proto/chappe/tcap/v1"
	"github.com/chappe/chappe/services/tcap/internal/record"
)

// maxQueue bounds the events that wait for one dialogue. The end of its transaction gets in beyond that.
const maxQueue = 32

// dialogue is an active dialogue. An event becomes a step, the step gets its result,
// the record is saved, the result's messages leave, and the next event has its turn.
type dialogue struct {
	record.Record
	shard *shard
	user  *user
	queue []event
	// gone says that the dialogue is over, although the removal of its record may be in flight.
	gone bool

	// ctx and span are those of the present step.
	ctx  context.Context
	span trace.Span
	stepping
	// saving says that out waits for the store. outCause is the message that led to it, or nil.
	saving   bool
	out      output
	outCause *arrival
	// outStep is the step that led to it, if no message did.
	outStep *tcapv1.Step
	// data is its record as it was last given to the store, or nil.
	data []byte
}

func (d *dialogue) id() uint32 { return d.Machine.Local.Value }

// event is one of: a message from the peer, a step that lacks only the dialogue's own fields, or a cause to abort for.
type event struct {
	arrival *arrival
	step    *tcapv1.Step
	abort   tcapv1.AbortCause
}

// arrival is a message from the peer, with what Decode made of it.
type arrival struct {
	ind     *sccpv1.UnitdataIndication
	message tcap.Message
	fault   error
	came    time.Time
	// earlier is what the last owner made of it, or nil. A Begin keeps that key and time, which name its user's writes.
	earlier *record.Record
	// owed says that its receipt has been put off.
	owed bool
}

// create makes a dialogue, or returns nil if no more fit.
func (e *engine) create(s *shard, u *user, now time.Time) *dialogue {
	if e.dialogues >= e.config.MaxDialogues || e.opening >= e.config.MaxOpening {
		return nil
	}
	// Ids go round in order, so each comes again as late as it can.
	for s.lastID += partition.Count; s.lastID == 0 || s.has(s.lastID); {
		s.lastID += partition.Count
	}
	e.serial++
	d := &dialogue{shard: s, user: u, ctx: context.Background(), Record: record.Record{
		Machine: tcap.Dialogue{Local: tcap.ID(s.lastID), OmitVersion: e.config.OmitProtocolVersion},
		Key:     e.env.Replica + "-" + strconv.FormatUint(e.serial, 36), User: u.name,
		Started: now.UnixNano(), IdleSince: now.UnixNano(), Idle: u.idle,
	}}
	s.active[s.lastID] = d
	e.dialogues++
	return d
}

func (s *shard) has(id uint32) bool {
	return s.records.Get(id) != nil || s.active[id] != nil
}

// wake returns the dialogue with this id as an active one, or nil. The caller must then advance it.
func (e *engine) wake(s *shard, id uint32) *dialogue {
	if d := s.active[id]; d != nil {
		if d.gone {
			return nil
		}
		return d
	}
	data := s.records.Get(id)
	if data == nil {
		return nil
	}
	d := &dialogue{shard: s, ctx: context.Background(), data: data}
	_ = d.Decode(data) // it was encoded or checked here
	d.user, d.Machine.OmitVersion = e.user(d.User), e.config.OmitProtocolVersion
	e.timers.Stop(id)
	s.active[id] = d
	return d
}

// advance starts the dialogue's next step if it is free to, and lets it rest if there is none.
func (e *engine) advance(d *dialogue) {
	for d.step == nil && !d.saving && !d.gone {
		now := e.env.Clock.Now()
		at, due := d.Deadline()
		switch {
		case len(d.queue) > 0 && due != record.DueUntold:
			next := d.queue[0]
			d.queue[0], d.queue = event{}, d.queue[1:]
			e.take(d, next, now)
		case !at.After(now) && (d.shard.phase == serving && e.timersRun() || len(d.queue) > 0):
			e.expire(d, due, now)
		default:
			delete(d.shard.active, d.id())
			e.timers.Set(d.id(), at)
			return
		}
	}
}

// enqueue gives an event its turn, unless the queue is full.
func (e *engine) enqueue(d *dialogue, ev event) bool {
	if len(d.queue) >= maxQueue {
		e.metrics.drop(dropQueueFull)
		return false
	}
	d.queue = append(d.queue, ev)
	e.advance(d)
	return true
}

func (e *engine) take(d *dialogue, ev event, now time.Time) {
	switch {
	case ev.arrival != nil:
		e.receive(d, ev.arrival, now)
	case ev.step != nil:
		e.startSpan(d, ev.step, nil)
		e.startStep(d, ev.step, now)
	default:
		e.abort(d, ev.abort)
	}
}

func (e *engine) expire(d *dialogue, due record.Due, now time.Time) {
	step := new(tcapv1.Step)
	switch due {
	case record.DueIdle:
		e.abort(d, tcapv1.AbortCause_ABORT_CAUSE_IDLE)
		return
	case record.DueInvocation:
		step.Event = &tcapv1.Step_InvocationTimeout{InvocationTimeout: new(tcapv1.InvocationTimeout)}
		step.Components = componentsToProto(d.Machine.Expire(now))
	case record.DueTimer:
		i := d.NextTimer()
		step.Event = &tcapv1.Step_Timer{Timer: &tcapv1.TimerExpired{Name: d.Timers[i].Name}}
		d.Timers = append(d.Timers[:i], d.Timers[i+1:]...)
	case record.DueUntold:
		if proto.Unmarshal(d.Untold, step) != nil || step.Event == nil {
			step.Event = providerAbort(tcapv1.AbortCause_ABORT_CAUSE_UNSPECIFIED, true)
		}
		d.Untold = nil
	}
	e.startSpan(d, step, nil)
	e.startStep(d, step, now)
}

// abort ends a dialogue for a cause of this side, and tells both the peer and the user.
func (e *engine) abort(d *dialogue, cause tcapv1.AbortCause) {
	step := &tcapv1.Step{Event: providerAbort(cause, true)}
	e.startSpan(d, step, nil)
	e.abortTransaction(d, cause)
	d.Doomed = true
	e.startStep(d, step, e.env.Clock.Now())
}

func (e *engine) abortTransaction(d *dialogue, cause tcapv1.AbortCause) {
	e.metrics.abort(cause)
	// Of the five causes that Q.773 has, only this one does not blame the peer.
	if data := d.Machine.Abort(tcap.ResourceLimitation); data != nil {
		e.send(d.ctx, request(d.id(), d.Route, data))
	}
}

// remove ends a dialogue for good. What still waits for it is answered as if it had come later.
func (e *engine) remove(d *dialogue) {
	d.gone = true
	e.dialogues--
	d.endSpan()
	if d.data != nil {
		e.save(d, nil)
	} else {
		delete(d.shard.active, d.id())
	}
	for _, ev := range d.queue {
		if ev.arrival != nil {
			e.unassigned(d.ctx, ev.arrival)
		} else if p := ev.step.GetPosted(); p != nil {
			e.giveBack(d.ctx, p.SenderId, &tcapv1.Undelivered{DialogueId: d.id(), Payload: p.Payload, Outcome: tcapv1.Outcome_OUTCOME_NO_SUCH_DIALOGUE})
		}
	}
	d.queue = nil
}

// abandon forgets an active dialogue and tells nobody, since its record is another replica's now.
func (e *engine) abandon(d *dialogue) {
	if !d.gone {
		d.gone = true
		e.dialogues--
	}
	e.stopStep(d)
	d.endSpan()
	delete(d.shard.active, d.id())
}

package engine

import (
	"context"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/chappe/chappe/internal/bus"
	"github.com/chappe/chappe/internal/partition"
	"github.com/chappe/chappe/internal/ss7/tcap"
	"github.com/chappe/chappe/internal/subject"
	tcapv1 "github.com/chappe/chappe/proto/chappe/tcap/v1"
)

// firstPause is the wait before a step that nobody listened to is repeated. It doubles with each try.
const firstPause = 20 * time.Millisecond

// user is a TC-user.
type user struct {
	name, subject, reply string
	// configured is false for a user that only an old record names.
	configured bool
	subsystems []uint8
	idle       time.Duration
	// sent has the steps in the order of their first tries. All wait equally long, so no heap is needed.
	sent []sentStep
	// absent is when the server last said that nobody listens.
	absent  time.Time
	batches bus.Offer
}

type sentStep struct {
	dialogue *dialogue
	number   uint32
}

// stepping is the step that awaits its result.
type stepping struct {
	step *tcapv1.Step
	// cause is the message that made the step, or nil.
	cause  *arrival
	tries  int
	sentAt time.Time
	// waited leaves out any time in which this replica could not have sent a try.
	waited      time.Duration
	untoldSaved bool
}

func (e *engine) user(name string) *user {
	u := e.users[name]
	if u == nil {
		network := e.env.Bus.Network()
		u = &user{
			name: name, idle: e.config.IdleTimeout,
			subject: subject.TCAPStep(network, name), reply: subject.TCAPResult(network, e.env.Replica, name),
		}
		e.users[name] = u
	}
	return u
}

// startStep completes a step that has its event, and sends it.
func (e *engine) startStep(d *dialogue, step *tcapv1.Step, now time.Time) {
	d.Steps++
	m := &d.Machine
	step.DialogueId, step.Key, step.Number, step.OpenerId = d.id(), d.Key, d.Steps, d.Opener
	step.Transaction, step.Context = transactionToProto(m.State), e.contextText(m.Context)
	step.LocalAddress, step.RemoteAddress, step.State = d.Route.Local, d.Route.Remote, d.State
	if step.TimeUnixNano == 0 {
		step.TimeUnixNano = now.UnixNano()
	}
	next, _ := m.NextInvokeID(now)
	step.NextInvokeId = int32(next)
	for i := range m.Invocations {
		if id := m.Invocations[i].ID; m.Busy(id, now) {
			step.BusyInvokeIds = append(step.BusyInvokeIds, int32(id))
		}
	}
	d.stepping = stepping{step: step}
	if e.firstTries++; d.Steps == 1 {
		e.opening++
	}
	e.metrics.steps.Inc()
	d.user.sent = append(d.user.sent, sentStep{d, d.Steps})
	e.try(d, time.Now())
	if d.shard.phase == draining {
		e.saveUntold(d)
	}
}

func (e *engine) try(d *dialogue, now time.Time) {
	d.tries++
	d.sentAt = now
	if u := d.user; u.batches.Stands() {
		e.env.Bus.Batch(d.ctx, u.subject, u.reply, 0, d.step)
	} else {
		_ = e.env.Bus.Send(d.ctx, u.subject, u.reply, d.step) // counted there, and repeated here
	}
}

func (e *engine) stopStep(d *dialogue) {
	switch {
	case d.step == nil:
		return
	case d.tries == 1:
		e.firstTries--
	default:
		e.repeats.Stop(d)
	}
	if d.step.Number == 1 {
		e.opening--
	}
	d.stepping = stepping{}
}

func (e *engine) onResult(ctx context.Context, from bus.Envelope, result *tcapv1.StepResult) {
	s := e.shards[result.DialogueId%partition.Count]
	if s.owns() && !e.leases.Certain() {
		// The user has given up waiting for a repeat, which we could not send. It gets one when we can.
		if d := s.active[result.DialogueId]; d != nil && d.step != nil && time.Since(d.sentAt) > e.config.StepTimeout {
			e.metrics.drop(dropStaleResult)
			return
		}
		e.hold(s, func() { e.onResult(ctx, from, result) })
		return
	}
	var d *dialogue
	if s.owns() {
		d = s.active[result.DialogueId]
	}
	if d == nil || d.step == nil || d.step.Number != result.Number {
		e.metrics.drop(dropStaleResult)
		return
	}
	e.metrics.stepTime.Observe((d.waited + time.Since(d.sentAt)).Seconds())
	d.user.batches.Note(result.TakesBatches)
	stepTime := d.step.TimeUnixNano
	e.confirm(d.cause)
	d.outCause, d.outStep = d.cause, d.step
	e.stopStep(d)
	e.apply(d, result, stepTime)
	e.advance(d)
}

func (e *engine) tickSteps(now time.Time) {
	for _, u := range e.users {
		u.batches.Tick()
		for len(u.sent) > 0 {
			first := u.sent[0]
			d := first.dialogue
			waits := d.step != nil && d.step.Number == first.number
			if waits && now.Before(e.nextTry(d)) {
				break
			}
			if u.sent[0], u.sent = (sentStep{}), u.sent[1:]; waits {
				e.repeat(d, now)
			}
		}
	}
	for d, ok := e.repeats.Pop(now); ok; d, ok = e.repeats.Pop(now) {
		if at := e.nextTry(d); now.Before(at) {
			e.repeats.Set(d, at)
		} else {
			e.repeat(d, now)
		}
	}
}

// patient reports whether the step may be repeated for long: no peer waits, and the user has something to lose.
func (d *dialogue) patient() bool { return d.Machine.State == tcap.Ended && d.Steps > 1 }

// waits returns how long the present try is given if nobody listens, and if somebody does.
func (e *engine) waits(d *dialogue) (unheard, heard time.Duration) {
	heard = e.config.StepTimeout
	longest := heard / 4
	if d.waited >= e.config.StepLimit { // an outage, in which many such steps pile up
		heard *= 5
		longest = heard
	}
	return min(firstPause<<min(d.tries-1, 16), longest), heard
}

func (e *engine) nextTry(d *dialogue) time.Time {
	unheard, heard := e.waits(d)
	if d.user.absent.After(d.sentAt) {
		return d.sentAt.Add(unheard)
	}
	return d.sentAt.Add(heard)
}

func (e *engine) repeat(d *dialogue, now time.Time) {
	_, heard := e.waits(d)
	d.waited += min(now.Sub(d.sentAt), heard)
	limit := e.config.StepLimit
	if d.patient() {
		limit = e.config.EndStepLimit
	}
	if d.waited >= limit {
		e.giveUp(d)
		return
	}
	if d.tries == 1 {
		e.firstTries--
	}
	e.metrics.repeats.Inc()
	if d.span != nil {
		d.span.AddEvent("step repeated")
	}
	e.try(d, now)
	unheard, _ := e.waits(d)
	e.repeats.Set(d, now.Add(unheard))
	e.saveUntold(d)
}

func (e *engine) giveUp(d *dialogue) {
	const cause = tcapv1.AbortCause_ABORT_CAUSE_USER_SILENT
	e.env.Log.ErrorContext(d.ctx, "gave up a dialogue whose user does not answer", "user", d.User, "key", d.Key, "step", d.Steps, "tries", d.tries)
	d.failSpan("the user did not answer")
	// A user that has answered no step has no state to act on.
	last := d.patient() || d.Steps == 1
	if e.stopStep(d); last {
		e.abortTransaction(d, cause)
		e.remove(d)
	} else {
		e.abort(d, cause)
	}
}

// saveUntold stores the end of a transaction that its user is slow to answer, so that a later owner tells it too.
func (e *engine) saveUntold(d *dialogue) {
	if d.untoldSaved || !d.patient() {
		return
	}
	switch d.step.GetEvent().(type) {
	case *tcapv1.Step_End, *tcapv1.Step_UserAbort, *tcapv1.Step_ProviderAbort:
		d.untoldSaved = true
		r := d.Record
		r.Steps--
		r.Untold, _ = proto.Marshal(&tcapv1.Step{Event: d.step.Event, TimeUnixNano: d.step.TimeUnixNano}) // holds nothing that can fail
		e.save(d, &r)
	}
}

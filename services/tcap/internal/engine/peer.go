package engine

import (
	"context"
	"errors"
	"time"

	"github.com/chappe/chappe/internal/partition"
	"github.com/chappe/chappe/internal/sccpuser"
	"github.com/chappe/chappe/internal/ss7/tcap"
	sccpv1 "github.com/chappe/chappe/proto/chappe/sccp/v1"
	tcapv1 "github.com/chappe/chappe/proto/chappe/tcap/v1"
	"github.com/chappe/chappe/services/tcap/internal/record"
)

func decode(ind *sccpv1.UnitdataIndication) *arrival {
	a := &arrival{ind: ind, came: time.Now()}
	a.message, a.fault = tcap.Decode(ind.Data)
	return a
}

// onUnitdata takes a message that sccp delivered on the partition of s.
func (e *engine) onUnitdata(ctx context.Context, s *shard, ind *sccpv1.UnitdataIndication) {
	if e.receipts.Seen(ticket(ind)) {
		e.receipts.Confirm(ticket(ind))
		return
	}
	a := decode(ind)
	if id := a.message.DTID; ind.Holder != 0 && id.Size == 4 && e.servesNow(int(id.Value%partition.Count)) {
		e.deferReceipt(a)
	} else {
		e.receipts.Confirm(ticket(ind))
	}
	e.metrics.received[a.message.Type].Inc()
	if a.fault != nil {
		e.malformed(ctx, a)
	}
	p := s.partition
	if id := a.message.DTID; id.Size == 4 {
		p = int(id.Value % partition.Count)
	} else if !a.opens() {
		e.receipts.Note(ticket(ind))
		e.unassigned(ctx, a)
		return
	}
	if e.servesNow(p) {
		e.arrive(ctx, e.shards[p], a)
	} else {
		e.forward(ctx, p, &tcapv1.Forward{Indication: &tcapv1.Forward_Unitdata{Unitdata: ind}})
	}
}

// servesNow reports whether a message for a partition can be handled here without overtaking another.
func (e *engine) servesNow(p int) bool { return len(e.outboxes[p].items) == 0 && e.serves(p) }

func (a *arrival) opens() bool {
	return a.message.Type == tcap.Begin || a.message.Type == tcap.Unidirectional
}

func (e *engine) malformed(ctx context.Context, a *arrival) {
	var fault *tcap.Fault
	if errors.As(a.fault, &fault) {
		e.metrics.malformed.WithLabelValues(fault.Portion.String()).Inc()
	}
	e.env.Log.WarnContext(ctx, "received a malformed TCAP message", "opc", a.ind.Opc, "error", a.fault)
}

func (e *engine) arrive(ctx context.Context, s *shard, a *arrival) {
	// A repeat may have come by way of another replica.
	if e.receipts.Seen(ticket(a.ind)) {
		return
	}
	e.receipts.Note(ticket(a.ind))
	if a.opens() {
		e.begin(ctx, s, a)
		return
	}
	d := e.wake(s, a.message.DTID.Value)
	switch {
	case d == nil:
		e.unassigned(ctx, a)
		return
	case !d.Machine.State.Open():
		e.unassigned(ctx, a)
	case len(d.queue) < maxQueue, len(d.queue) == maxQueue && a.message.Type != tcap.Continue:
		d.queue = append(d.queue, event{arrival: a})
	default:
		// With a message missing, the two ends would no longer agree.
		e.metrics.drop(dropQueueFull)
		if len(d.queue) == maxQueue {
			d.queue = append(d.queue, event{abort: tcapv1.AbortCause_ABORT_CAUSE_RESOURCE_LIMITATION})
		}
	}
	e.advance(d)
}

func (e *engine) begin(ctx context.Context, s *shard, a *arrival) {
	u := e.bySSN[uint8(a.ind.Called.GetSsn())]
	if u == nil {
		e.metrics.drop(dropNoUser)
		return
	}
	now := e.env.Clock.Now()
	d := e.create(s, u, now)
	if d == nil {
		e.metrics.drop(dropCapacity)
		e.answer(ctx, a.ind, tcap.ProviderAbort(a.message.OTID, tcap.ResourceLimitation))
		return
	}
	if a.earlier != nil {
		d.Key, d.Started = a.earlier.Key, a.earlier.Started
	}
	d.ctx, d.Route = ctx, record.Route{Local: a.ind.Called, Remote: a.ind.Calling, Origin: &a.ind.Opc}
	if e.receive(d, a, now); d.step == nil {
		e.remove(d)
	}
}

// receive runs a message through the dialogue's machine, and starts a step if the user is to be told.
func (e *engine) receive(d *dialogue, a *arrival, now time.Time) {
	before := d.Machine.State
	ind, reply := d.Machine.Receive(&a.message, a.fault, now)
	if ind.Local {
		e.metrics.abort(causeToProto(ind.Cause))
	}
	if ind.Primitive == tcap.NoPrimitive {
		if !a.opens() {
			e.metrics.drop(dropUnassigned)
		}
		e.answer(context.Background(), a.ind, reply)
		return
	}
	if before == tcap.InitiationSent && a.ind.Calling != nil {
		// The first answer says where the rest of the dialogue goes.
		d.Route.Remote, d.Route.Origin = a.ind.Calling, &a.ind.Opc
	}
	for i := range ind.Components {
		if ind.Components[i].Kind == tcap.LocalReject {
			e.metrics.rejects.Inc()
		}
	}
	d.IdleSince = now.UnixNano()
	step := indicationToProto(&ind)
	e.startSpan(d, step, a.ind)
	e.answer(d.ctx, a.ind, reply)
	if before != tcap.Idle {
		step.TimeUnixNano = e.eventTime(a.ind, now).UnixNano()
	} else {
		step.TimeUnixNano = d.Started
	}
	e.startStep(d, step, now)
	d.cause = a
}

func (e *engine) unassigned(ctx context.Context, a *arrival) {
	if a.message.DTID.Known() {
		e.metrics.drop(dropUnassigned)
	}
	e.answer(ctx, a.ind, tcap.Unassigned(&a.message, a.fault))
}

func (e *engine) onNotice(ctx context.Context, ind *sccpv1.NoticeIndication) {
	e.metrics.notices.Inc()
	id := tcap.Peek(ind.Data).OTID
	switch p := int(id.Value % partition.Count); {
	case id.Size != 4:
		e.metrics.drop(dropUnassigned)
	case e.servesNow(p):
		e.notice(e.shards[p], ind)
	default:
		e.forward(ctx, p, &tcapv1.Forward{Indication: &tcapv1.Forward_Notice{Notice: ind}})
	}
}

func (e *engine) notice(s *shard, ind *sccpv1.NoticeIndication) {
	d := e.wake(s, tcap.Peek(ind.Data).OTID.Value)
	if d == nil {
		e.metrics.drop(dropUnassigned)
		return
	}
	e.enqueue(d, event{step: &tcapv1.Step{Event: &tcapv1.Step_Notice{Notice: &tcapv1.Notice{ReturnCause: ind.ReturnCause}}}})
}

// answer sends data, if there is any, to where ind came from.
func (e *engine) answer(ctx context.Context, ind *sccpv1.UnitdataIndication, data []byte) {
	if data != nil {
		e.send(ctx, sccpuser.Answer(ind, data))
	}
}

// sentType is the type of a message that the codec has made.
func sentType(data []byte) tcap.MessageType { return tcap.MessageType(data[0] & 7) }

// request sends in class 1 on one link, so that a dialogue's messages keep their order.
// Only a message with our id in it is worth having returned.
func request(id uint32, route record.Route, data []byte) *sccpv1.UnitdataRequest {
	t := sentType(data)
	return &sccpv1.UnitdataRequest{
		Called: route.Remote, Calling: route.Local, OriginPointCode: route.Origin, Data: data,
		InSequence: true, SequenceControl: id + id/partition.Count, ReturnOnError: t == tcap.Begin || t == tcap.Continue,
	}
}

func (e *engine) send(ctx context.Context, req *sccpv1.UnitdataRequest) {
	e.metrics.sent[sentType(req.Data)].Inc()
	e.sccp.SendHeld(ctx, e.holder, req)
}

package point

import (
	"context"
	"errors"
	"fmt"
	"time"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	"go.opentelemetry.io/otel/trace"

	"github.com/chappe/chappe/internal/bus"
	"github.com/chappe/chappe/internal/mtp"
	"github.com/chappe/chappe/internal/partition"
	"github.com/chappe/chappe/internal/receipt"
	"github.com/chappe/chappe/internal/sccpuser"
	"github.com/chappe/chappe/internal/ss7/pointcode"
	"github.com/chappe/chappe/internal/ss7/sccp"
	"github.com/chappe/chappe/internal/ss7/sccp/sclc"
	"github.com/chappe/chappe/internal/subject"
	sccpv1 "github.com/chappe/chappe/proto/chappe/sccp/v1"
)

// scratch is what the hot path uses again for each message.
type scratch struct {
	message         sccp.Message
	wire            []byte
	indication      sccpv1.UnitdataIndication
	called, calling sccpuser.ProtoAddress
	subjects        [256]*[partition.Count]string
}

// arrival is how the message being handled reached us.
type arrival struct {
	partition     int
	gateway, here int64
	// whole says that the message is no segment, so that a repeat of it would have the same effect.
	whole bool
}

// receive handles an MTP-TRANSFER indication.
func (p *Point) receive(ctx context.Context, t mtp.Transfer) {
	wall := time.Now()
	if !p.admit(t.Ticket, wall) {
		return
	}
	defer p.finish()
	m := &p.scratch.message
	if err := m.Decode(t.Data); err != nil {
		p.malformed(ctx, "network", t.OPC, err) // Q.714 §4.3
		return
	}
	p.metrics.received[m.Type].Inc()
	if p.management.Doubts(t.OPC) {
		p.heard(ctx, t.OPC)
	}
	if !m.Type.Connectionless() {
		p.Connections.Receive(ctx, t.OPC, t.SLS, m)
		return
	}
	ctx, span := p.env.Tracer.Start(ctx, "sccp receive")
	defer span.End()
	now := wall
	if m.HasSegmentation {
		now = p.env.Clock.Now()
	}
	at := arrival{subject.MTPPartition(uint32(t.OPC), t.SLS), t.Received.UnixNano(), wall.UnixNano(), !m.HasSegmentation}
	p.perform(ctx, p.sclc.Receive(now, t.OPC, t.SLS, m), at)
}

func (p *Point) malformed(ctx context.Context, source string, opc pointcode.Code, err error) {
	p.metrics.malformed.WithLabelValues(source).Inc()
	p.env.Log.WarnContext(ctx, "dropped a malformed SCCP message", "source", source, "opc", opc, "error", err)
}

// request handles an N-UNITDATA request.
func (p *Point) request(ctx context.Context, _ bus.Envelope, req *sccpv1.UnitdataRequest) {
	if !p.admit(receipt.Ticket{Holder: req.Holder, Serial: req.Serial}, time.Now()) {
		return
	}
	defer p.finish()
	ctx, span := p.env.Tracer.Start(ctx, "sccp send")
	defer span.End()
	at := arrival{partition: int(req.SequenceControl % partition.Count), whole: true}
	var r sclc.Request
	if err := readRequest(&r, req); err != nil {
		p.malformed(ctx, "user", p.pc, err)
		span.SetStatus(codes.Error, err.Error())
		if ssn := req.GetCalling().GetSsn(); req.ReturnOnError && ssn <= 255 {
			p.notify(ctx, uint8(ssn), at, &sccpv1.NoticeIndication{
				Called: req.Called, Calling: req.Calling, Data: req.Data,
				ReturnCause: uint32(sccp.ReturnLocalProcessingError), Opc: uint32(p.pc),
			})
		}
		return
	}
	actions := p.sclc.Send(&r)
	if span.IsRecording() {
		// Not the called title, which may be a subscriber's number.
		span.SetAttributes(
			attribute.Int("sccp.called_ssn", int(r.Called.SSN)), attribute.Int("sccp.calling_ssn", int(r.Calling.SSN)),
			attribute.Int("sccp.octets", len(r.Data)), attribute.Int("sccp.dpc", int(actions[0].PC)),
			attribute.Stringer("sccp.message", actions[0].Message.Type),
		)
	}
	p.perform(ctx, actions, at)
}

func readRequest(r *sclc.Request, req *sccpv1.UnitdataRequest) (err error) {
	if r.Called, err = sccpuser.AddressFromProto(req.Called); err != nil {
		return fmt.Errorf("called address: %w", err)
	}
	if r.Calling, err = sccpuser.AddressFromProto(req.Calling); err != nil {
		return fmt.Errorf("calling address: %w", err)
	}
	if req.GetOriginPointCode() > uint32(pointcode.Max) || req.GetImportance() > 7 {
		return errors.New("an origin point code is at most 16383, and an importance at most 7")
	}
	r.Data, r.InSequence, r.ReturnOnError = req.Data, req.InSequence, req.ReturnOnError
	r.SLS = uint8(req.SequenceControl & 0x0f)
	r.HasOrigin, r.Origin = req.OriginPointCode != nil, pointcode.Code(req.GetOriginPointCode())
	r.HasImportance, r.Importance = req.Importance != nil, uint8(req.GetImportance())
	return nil
}

func (p *Point) perform(ctx context.Context, actions []sclc.Action, at arrival) {
	at.whole = at.whole && len(actions) == 1
	for i := range actions {
		switch a := &actions[i]; a.Kind {
		case sclc.Transfer:
			_ = p.transfer(ctx, a.PC, a.SLS, &a.Message, p.passOn(at)) // routing has just found the point reachable
		case sclc.Deliver:
			p.deliver(ctx, a, at)
		case sclc.Notice:
			p.notify(ctx, a.Message.Calling.SSN, at, &sccpv1.NoticeIndication{
				Called: sccpuser.AddressToProto(a.Message.Called), Calling: sccpuser.AddressToProto(a.Message.Calling),
				Data: a.Message.Data, ReturnCause: uint32(a.Cause), Opc: uint32(a.PC),
			})
		case sclc.Prohibited:
			p.Refused(ctx, a.PC, a.Message.Called.SSN)
		case sclc.Failure:
			p.metrics.failures[a.Cause].Inc()
			trace.SpanFromContext(ctx).SetStatus(codes.Error, a.Cause.String())
			p.env.Log.WarnContext(ctx, "cannot deliver an SCCP message", "cause", a.Cause, "opc", a.PC, "called", a.Message.Called)
		}
	}
}

// deliver issues an N-UNITDATA indication.
func (p *Point) deliver(ctx context.Context, a *sclc.Action, at arrival) {
	m := &a.Message
	if m.Called.SSN == sccp.ManagementSSN {
		p.shareManagement(ctx, a.PC, m.Data)
		return
	}
	if at.here == 0 {
		at.here = time.Now().UnixNano()
	}
	ind := &p.scratch.indication
	ind.Called, ind.Calling, ind.Data = p.scratch.called.Set(&m.Called), p.scratch.calling.Set(&m.Calling), m.Data
	ind.InSequence, ind.ReturnOnError, ind.Sls, ind.Opc = m.Class == 1, m.ReturnOnError, uint32(a.SLS), uint32(a.PC)
	ind.GatewayReceivedUnixNano, ind.SccpReceivedUnixNano, ind.Importance = at.gateway, at.here, nil
	if m.HasImportance {
		importance := uint32(m.Importance)
		ind.Importance = &importance
	}
	p.indicate(ctx, m.Called.SSN, at, ind)
}

func (p *Point) unitdataSubject(ssn uint8, n int) string {
	subjects := p.scratch.subjects[ssn]
	if subjects == nil {
		subjects = new([partition.Count]string)
		for i := range subjects {
			subjects[i] = subject.SCCPUnitdata(p.env.Bus.Network(), ssn, i)
		}
		p.scratch.subjects[ssn] = subjects
	}
	return subjects[n]
}

// notify issues an N-NOTICE indication, unless the sender is unknown or is management.
func (p *Point) notify(ctx context.Context, ssn uint8, at arrival, notice *sccpv1.NoticeIndication) {
	if ssn > sccp.ManagementSSN {
		p.env.Bus.Publish(ctx, subject.SCCPNotice(p.env.Bus.Network(), ssn, at.partition), notice)
	}
}

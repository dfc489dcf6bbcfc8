package gate

import (
	"github.com/chappe/chappe/internal/ss7/inap"
	"github.com/chappe/chappe/internal/ss7/m3ua"
	"github.com/chappe/chappe/internal/ss7/sccp"
	"github.com/chappe/chappe/internal/ss7/tcap"
	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
)

// congestion is "switching equipment congestion" of Q.850.
const congestion = 42

// refuse answers a query as tcap and sccp would have: from the address that it called, to the point that it came from.
func (g *Gate) refuse(l *lane, t *m3ua.Transfer, q *query, reason Reason) {
	l.Refused[reason]++
	id := tcap.TransactionID{Value: uint32(q.id), Size: uint8(q.id >> 32)}
	data := g.end(l, t.OPC, q, id, reason)
	if data == nil {
		data = tcap.ProviderAbort(id, tcap.ResourceLimitation)
	}
	asked := &g.reader.message
	_ = asked.Decode(t.UserData) // it has been decoded before
	m := sccp.Message{Type: asked.Type, Class: asked.Class, Called: asked.Calling, Calling: asked.Called, Data: data}
	if m.Type != sccp.UDT {
		m.HopCounter = g.config.SCCP.HopCounter
	}
	answer := *t
	answer.OPC, answer.DPC = t.DPC, t.OPC
	var err error
	if answer.UserData, err = m.Encode(); err == nil { // else the query has no address to answer to
		g.events.Refuse(&answer)
	}
}

// end returns the End that gives a call what its service prescribes for a failure, or nil.
func (g *Gate) end(l *lane, opc uint32, q *query, id tcap.TransactionID, reason Reason) []byte {
	if q.dialect == 0 {
		return nil
	}
	var ops []*inapv1.Operation
	switch cause := (&inapv1.Cause{Value: congestion}); {
	case !q.waits:
	case l.fallback.Action == "continue":
		ops = append(ops, &inapv1.Operation{Argument: &inapv1.Operation_Continue{Continue: &inapv1.ContinueArg{}}})
	case l.fallback.Action == "connect":
		ops = append(ops, &inapv1.Operation{Argument: &inapv1.Operation_Connect{Connect: &inapv1.ConnectArg{
			DestinationRoutingAddress: []*inapv1.Number{{Digits: l.fallback.Number, Nature: inapv1.Nature_NATURE_INTERNATIONAL}},
		}}})
	default:
		// A gap can only release calls, so the other treatments get none. Nor does a stall, which has no rate to go by.
		if reason == Overloaded || reason == OverRate {
			if gap := g.gap(opc, q, cause); gap != nil {
				ops = append(ops, gap)
				l.Gaps++
			}
		}
		ops = append(ops, &inapv1.Operation{Argument: &inapv1.Operation_ReleaseCall{ReleaseCall: &inapv1.ReleaseCallArg{
			Scope: &inapv1.ReleaseCallArg_InitialCallSegment{InitialCallSegment: cause},
		}}})
	}
	m := tcap.Message{Type: tcap.End, DTID: id}
	if q.context != "" {
		m.Dialogue = tcap.DialoguePortion{Kind: tcap.AARE, Context: q.context}
		if g.config.TCAP.OmitProtocolVersion {
			m.Dialogue.Version = tcap.VersionOmitted
		}
	}
	for i, op := range ops {
		code, argument, err := inap.EncodeOperation(nil, q.dialect, op)
		if err != nil {
			return nil
		}
		m.Components = append(m.Components, tcap.Component{Kind: tcap.Invoke, InvokeID: int8(i + 1), Operation: tcap.Code{Local: code}, Parameter: argument})
	}
	data, err := m.Append(nil)
	if err != nil {
		return nil
	}
	return data
}

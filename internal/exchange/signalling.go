package exchange

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	"github.com/chappe/chappe/internal/ss7/ber"
	"github.com/chappe/chappe/internal/ss7/inap"
	"github.com/chappe/chappe/internal/ss7/m3ua"
	"github.com/chappe/chappe/internal/ss7/pointcode"
	"github.com/chappe/chappe/internal/ss7/sccp"
	"github.com/chappe/chappe/internal/ss7/tcap"
	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
)

// Signalling places the switch and its SCF in the signalling network.
type Signalling struct {
	PointCode, SCFPointCode pointcode.Code
	NetworkIndicator        uint8
	// SSN is that of both ends. 0 means 241, or 146 for CAP.
	SSN uint8
	// SCFTitle, if it has digits, makes queries route on this global title.
	SCFTitle sccp.Digits
}

const serviceSCCP = 3 // Q.704 §14.2.1

type peer struct {
	pointCode uint32
	address   sccp.Address
}

type dialogue struct {
	tcap.Dialogue
	association *association
	peer        peer
	pending     []tcap.Component // answers that wait for the end of the message in hand
}

func (x *Exchange) ssn() uint8 { return cmp.Or(x.config.Signalling.SSN, x.config.Dialect.ssn()) }

// begin opens the dialogue of an association.
func (x *Exchange) begin(a *association, op *inapv1.Operation) error {
	s := &x.config.Signalling
	d := &dialogue{association: a, peer: peer{uint32(s.SCFPointCode), sccp.SSNAddress(s.SCFPointCode, x.ssn())}}
	if s.SCFTitle.Len() > 0 {
		d.peer.address = sccp.GTAddress(s.SCFTitle, x.ssn())
	}
	d.Local = tcap.ID(x.nextTransaction)
	x.nextTransaction++
	a.dialogue, x.dialogues[d.Local.Value] = d, d

	code, parameter, err := inap.EncodeOperation(nil, x.config.Dialect.inap(), op)
	if err != nil {
		return err
	}
	id, _ := d.NextInvokeID(x.now) // all are free
	label, details := describe(op)
	x.emit(Event{Kind: ToSCF, Label: label, Details: append(details, carrier(tcap.Begin))})
	return x.request(d, tcap.Request{Primitive: tcap.TCBegin, Context: x.config.Dialect.context(), Components: []tcap.Component{{
		Kind: tcap.Invoke, InvokeID: id, Operation: tcap.Code{Local: code}, Parameter: parameter,
		Class: tcap.Class(inap.InfoOf(op).Class), Timeout: x.config.Tssf,
	}}})
}

func carrier(t tcap.MessageType) string { return "in TCAP " + t.String() }

func (x *Exchange) request(d *dialogue, r tcap.Request) error {
	data, err := d.Send(r, x.now)
	if err != nil {
		return err
	}
	return x.unitdata(d.peer, d.Local, data)
}

// unitdata sends a TCAP message, if there is one. Class 1 and one SLS keep a dialogue in order.
func (x *Exchange) unitdata(to peer, id tcap.TransactionID, data []byte) error {
	if data == nil {
		return nil
	}
	return x.transfer(to.pointCode, uint8(id.Value&0x0f), sccp.Message{
		Type: sccp.UDT, Class: 1, ReturnOnError: true, Data: data,
		Called: to.address, Calling: sccp.SSNAddress(x.config.Signalling.PointCode, x.ssn()),
	})
}

func (x *Exchange) transfer(dpc uint32, sls uint8, m sccp.Message) error {
	data, err := m.Encode()
	if err == nil {
		s := &x.config.Signalling
		x.emit(Event{Kind: Transfer, Message: m3ua.Transfer{
			OPC: uint32(s.PointCode), DPC: dpc, SI: serviceSCCP, NI: s.NetworkIndicator, SLS: sls, UserData: data,
		}})
	}
	return err
}

// abort ends d, and tells the SCF if its transaction is known.
func (x *Exchange) abort(d *dialogue) {
	if d.State == tcap.Active {
		x.emit(Event{Kind: ToSCF, Label: "Abort"})
		if err := x.request(d, tcap.Request{Primitive: tcap.TCUserAbort}); err != nil {
			x.fault(err)
		}
	}
	x.forget(d)
}

func (x *Exchange) forget(d *dialogue) {
	delete(x.dialogues, d.Local.Value)
	d.association.dialogue = nil
}

// Receive takes a message from the signalling network.
func (x *Exchange) Receive(now time.Time, t m3ua.Transfer) {
	x.Tick(now)
	if err := x.receiveSCCP(t); err != nil {
		x.fault(err)
	}
	x.deliverIndications()
}

func (x *Exchange) receiveSCCP(t m3ua.Transfer) error {
	own := x.config.Signalling.PointCode
	if t.SI != serviceSCCP {
		return nil
	}
	if t.DPC != uint32(own) {
		return fmt.Errorf("a message came for point code %d, but the switch is %v", t.DPC, own)
	}
	m, err := sccp.Decode(t.UserData)
	switch {
	case err != nil:
		return err
	case m.Type.Service():
		if d := x.dialogues[tcap.Peek(m.Data).OTID.Value]; d != nil {
			x.giveUp(d)
		}
		return fmt.Errorf("SCCP returned the message for %v: %s", m.Calling, m.CauseText())
	case !m.Type.Unitdata() || m.HasSegmentation && (!m.Segmentation.First || m.Segmentation.Remaining > 0):
		return fmt.Errorf("the simulated switch takes only unsegmented unitdata, not this %v", m.Type)
	case m.Called.SSN == sccp.ManagementSSN:
		test, err := sccp.DecodeManagement(m.Data)
		if err != nil || test.Type != sccp.SST || test.SSN != x.ssn() && test.SSN != sccp.ManagementSSN {
			return err
		}
		test.Type = sccp.SSA // Q.714 §5.3.4.3
		return x.transfer(t.OPC, t.SLS, test.Message(own, pointcode.Code(t.OPC)))
	case m.Called.SSN != x.ssn():
		return fmt.Errorf("a message came for subsystem %d, but the switch is %d", m.Called.SSN, x.ssn())
	}
	return x.receiveTCAP(peer{t.OPC, m.Calling}, m.Data)
}

func (x *Exchange) receiveTCAP(from peer, data []byte) error {
	m, decodeErr := tcap.Decode(data)
	d := x.dialogues[m.DTID.Value]
	if d == nil || d.Local != m.DTID {
		x.emit(Event{Kind: Internal, Label: "no dialogue for a TCAP " + m.Type.String()})
		return errors.Join(decodeErr, x.unitdata(from, m.DTID, tcap.Unassigned(&m, decodeErr)))
	}
	first := d.State == tcap.InitiationSent
	ind, reply := d.Receive(&m, decodeErr, x.now)
	err := errors.Join(decodeErr, x.unitdata(from, d.Local, reply))
	if ind.Primitive == tcap.NoPrimitive {
		return err
	}
	if first {
		d.peer = from
	}
	switch asked := x.config.Dialect.context(); {
	case err != nil:
	case first && m.Type != tcap.Abort && m.Dialogue.Context != asked:
		err = fmt.Errorf("the switch asked in %s, but the answer came in %s", contextName(asked), contextName(m.Dialogue.Context))
	case ind.Local:
		err = fmt.Errorf("the answer breaks the rules of TCAP: %v", ind.Cause)
	case m.Type == tcap.Abort:
		x.emit(Event{Kind: FromSCF, Label: "Abort", Details: abortDetails(&ind)})
	default:
		err = x.receiveComponents(d, m.Type, ind.Components)
	}
	if err != nil || !d.State.Open() {
		x.giveUp(d)
	}
	return err
}

func (x *Exchange) receiveComponents(d *dialogue, t tcap.MessageType, components []tcap.Component) error {
	if len(components) == 0 {
		x.emit(Event{Kind: FromSCF, Label: "Nothing", Details: []string{carrier(t)}})
	}
	for i := range components {
		if err := x.perform(d, &components[i], carrier(t)); err != nil {
			return err
		}
	}
	if d.State != tcap.Active {
		return nil
	}
	r := tcap.Request{Primitive: tcap.TCContinue, Components: d.pending}
	d.pending = nil
	next := tcap.Continue
	if d.association.segments[0].held == nil { // no event is armed, so the relationship is over
		r.Primitive, next = tcap.TCEnd, tcap.End
		x.forget(d)
	} else if len(r.Components) == 0 {
		return nil
	}
	label := "Nothing"
	if len(r.Components) > 0 {
		label = "Result"
	}
	x.emit(Event{Kind: ToSCF, Label: label, Details: []string{carrier(next)}})
	return x.request(d, r)
}

func abortDetails(ind *tcap.Indication) []string {
	switch {
	case ind.Primitive == tcap.TCProviderAbort:
		return []string{ind.Cause.String()}
	case ind.Reason == tcap.ContextNotSupported:
		return []string{"context not supported"}
	}
	return nil
}

func contextName(oid ber.OID) string {
	if oid == "" {
		return "no context"
	}
	return "context " + oid.String()
}

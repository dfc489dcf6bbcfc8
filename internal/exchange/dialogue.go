package exchange

import (
	"errors"
	"fmt"
	"slices"

	"github.com/chappe/chappe/internal/exchange/journal"
	"github.com/chappe/chappe/internal/ss7/inap"
	"github.com/chappe/chappe/internal/ss7/sccp"
	"github.com/chappe/chappe/internal/ss7/tcap"
	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
)

// user is the part of the switch that a dialogue is with.
type user interface {
	// instruct carries out an operation. A *refusal is answered; any other error is a fault.
	instruct(*Exchange, invocation) error
	// related reports whether the dialogue is still needed.
	related() bool
	// orphan tells it that the dialogue is over.
	orphan(*Exchange)
}

type dialogue struct {
	tcap.Dialogue
	user    user
	node    string
	peer    peer
	context inapv1.Interface
	dialect inapv1.Dialect
	// pending waits for the end of the input in hand, so that what belongs together goes in one message.
	pending []outgoing
	// interactions has the invoke ids that were last used for an announcement or prompt.
	interactions [256]bool
	closed       bool
}

type outgoing struct {
	tcap.Component
	Event
}

// invocation is an operation that the SCF has invoked.
type invocation struct {
	dialogue *dialogue
	id       int8
	op       *inapv1.Operation
}

// refusal is an operation's error. With a reason, it is the SCF's mistake.
type refusal struct {
	code      int32
	reason    string
	parameter *inapv1.Error
}

func (r *refusal) Error() string { return fmt.Sprintf("%s (%s)", inap.ErrorName(r.code), r.reason) }

func refuse(code int32, format string, args ...any) error {
	return &refusal{code: code, reason: fmt.Sprintf(format, args...)}
}

// failure is an error that the SCF could not have avoided.
func failure(code int32) error { return &refusal{code: code} }

// plainError returns an error by its code, with the most general parameter where it needs one.
func plainError(code int32) *inapv1.Error {
	switch code {
	case inap.ErrorSystemFailure:
		return &inapv1.Error{Kind: &inapv1.Error_SystemFailure{
			SystemFailure: inapv1.UnavailableNetworkResource_UNAVAILABLE_NETWORK_RESOURCE_UNAVAILABLE_RESOURCES,
		}}
	case inap.ErrorTaskRefused:
		return &inapv1.Error{Kind: &inapv1.Error_TaskRefused{TaskRefused: inapv1.TaskRefusedReason_TASK_REFUSED_REASON_GENERIC}}
	}
	e, _ := inap.DecodeError(inapv1.Dialect_DIALECT_ITU_CS3, code, nil) // which has them all
	return e
}

func (d *dialogue) established() bool { return d.State == tcap.Active }

// newDialogue makes a dialogue with the SCF of the configuration.
func (x *Exchange) newDialogue(u user, context inapv1.Interface) *dialogue {
	d := &dialogue{user: u, context: context, dialect: x.config.Dialect.INAP(), peer: x.scf(x.ssn())}
	d.Local = x.newTransaction()
	x.dialogues = append(x.dialogues, d)
	return d
}

func (x *Exchange) scf(ssn uint8) peer {
	s := &x.config.Signalling
	if s.SCFTitle.Len() > 0 {
		return peer{uint32(s.SCFPointCode), sccp.GTAddress(s.SCFTitle, ssn), ssn}
	}
	return peer{uint32(s.SCFPointCode), sccp.SSNAddress(s.SCFPointCode, ssn), ssn}
}

func (x *Exchange) newTransaction() tcap.TransactionID {
	x.nextTransaction++
	return tcap.ID(x.nextTransaction - 1)
}

func (x *Exchange) dialogue(id tcap.TransactionID) *dialogue {
	if i := slices.IndexFunc(x.dialogues, func(d *dialogue) bool { return d.Local == id }); i >= 0 {
		return x.dialogues[i]
	}
	return nil
}

// begin sends the first operation of a dialogue.
func (x *Exchange) begin(d *dialogue, op *inapv1.Operation) {
	oid, _ := x.config.Dialect.context(d.context)
	if c, ok := inap.ParseContext(oid.String()); ok {
		d.dialect = c.Dialect // an SRF of ETSI CS-2 speaks the ITU's
	}
	x.invoke(d, op)
	x.transmit(d, tcap.Request{Primitive: tcap.TCBegin, Context: oid}, tcap.Begin)
}

// invoke queues an operation of the switch.
func (x *Exchange) invoke(d *dialogue, op *inapv1.Operation) *tcap.Component {
	code, parameter, err := inap.EncodeOperation(nil, d.dialect, op)
	if err != nil {
		x.fault(fmt.Errorf("the switch cannot send this: %w", err))
		return new(tcap.Component)
	}
	d.pending = append(d.pending, outgoing{
		tcap.Component{
			Kind: tcap.Invoke, Operation: tcap.Code{Local: code}, Parameter: parameter,
			Class: tcap.Class(inap.InfoOf(op).Class), Timeout: x.config.Tssf,
		},
		Event{Label: operationName(op), Details: x.describe(op)},
	})
	return &d.pending[len(d.pending)-1].Component
}

func (x *Exchange) invokeLinked(to invocation, op *inapv1.Operation) {
	c := x.invoke(to.dialogue, op)
	c.Linked, c.LinkedID = true, to.id
}

// succeed queues a result, which is nil where it has no parameter.
func (x *Exchange) succeed(in invocation, result *inapv1.Result) {
	c := tcap.Component{Kind: tcap.ReturnResultLast, InvokeID: in.id}
	if result != nil {
		var err error
		c.Operation.Local, c.Parameter, err = inap.EncodeResult(nil, in.dialogue.dialect, result)
		x.fault(err)
	}
	details := append([]string{operationName(in.op)}, describeResult(result)...)
	in.dialogue.pending = append(in.dialogue.pending, outgoing{c, Event{Label: journal.Result, Details: details}})
}

// fail queues an error.
func (x *Exchange) fail(in invocation, e *inapv1.Error) {
	code, parameter, err := inap.EncodeError(nil, in.dialogue.dialect, e)
	x.fault(err)
	in.dialogue.pending = append(in.dialogue.pending, outgoing{
		tcap.Component{Kind: tcap.ReturnError, InvokeID: in.id, Error: tcap.Code{Local: code}, Parameter: parameter},
		Event{Label: journal.Error, Details: []string{inap.ErrorName(code)}},
	})
}

// decline answers an operation that was not carried out. One of class 4 has no way to.
func (x *Exchange) decline(in invocation, r *refusal) {
	info, said := inap.InfoOf(in.op), *r
	for _, code := range []int32{r.code, inap.ErrorUnexpectedDataValue, inap.ErrorTaskRefused} {
		if info.MayReturn(code) {
			said.code = code
			break
		}
	}
	if r.reason != "" {
		x.emit(Event{Kind: Refusal, Node: in.dialogue.node, Label: operationName(in.op), Details: []string{said.Error()}})
	}
	switch {
	case r.parameter != nil:
		x.fail(in, r.parameter)
	case info.MayReturn(said.code):
		x.fail(in, plainError(said.code))
	}
}

// flush sends what is pending, and ends the dialogue once it is not needed.
func (x *Exchange) flush(d *dialogue) {
	switch related := d.user.related(); {
	case d.closed:
	case d.State == tcap.InitiationSent:
		if !related {
			x.forget(d) // the SCF's transaction is not known, so it cannot be told
		}
	case !related:
		x.transmit(d, tcap.Request{Primitive: tcap.TCEnd}, tcap.End)
		x.forget(d)
	case len(d.pending) > 0:
		x.transmit(d, tcap.Request{Primitive: tcap.TCContinue}, tcap.Continue)
	}
}

func (x *Exchange) transmit(d *dialogue, r tcap.Request, as tcap.MessageType) {
	if len(d.pending) == 0 {
		x.emit(Event{Kind: ToSCF, Node: d.node, Label: journal.Nothing, Details: []string{journal.Carrier(as)}})
	}
	id := d.LastInvokeID
	for _, o := range d.pending {
		if o.Component.Kind == tcap.Invoke {
			id, _ = d.InvokeIDAfter(id, x.now) // Send finds out if none is free
			o.InvokeID = id
		}
		r.Components = append(r.Components, o.Component)
		x.emit(Event{Kind: ToSCF, Node: d.node, Label: o.Label, Details: append(o.Details, journal.Carrier(as))})
	}
	d.pending = nil
	x.request(d, r)
}

func (x *Exchange) request(d *dialogue, r tcap.Request) {
	data, err := d.Send(r, x.now)
	if err == nil {
		err = x.unitdata(d.peer, d.Local, data)
	}
	x.fault(err)
}

// abort ends d, and tells the SCF if its transaction is known.
func (x *Exchange) abort(d *dialogue) {
	if !d.closed && (d.State == tcap.Active || d.State == tcap.InitiationReceived) {
		x.emit(Event{Kind: ToSCF, Node: d.node, Label: journal.Abort})
		x.request(d, tcap.Request{Primitive: tcap.TCUserAbort})
	}
	x.forget(d)
}

func (x *Exchange) forget(d *dialogue) {
	if !d.closed {
		d.closed, x.dialogues = true, without(x.dialogues, d)
		d.user.orphan(x)
	}
}

// accept takes a dialogue that the SCF opens.
func (x *Exchange) accept(from peer, m *tcap.Message, decodeErr error) error {
	if len(x.dialogues) >= maxDialogues || len(x.associations) >= maxAssociations {
		return errors.Join(errors.New("the switch has no room for another dialogue"),
			x.unitdata(from, m.OTID, tcap.ProviderAbort(m.OTID, tcap.ResourceLimitation)))
	}
	c, known := inap.ParseContext(m.Dialogue.Context.String())
	d := x.newDialogue(management{}, c.Interface)
	d.peer = from
	ind, reply := d.Receive(m, decodeErr, x.now)
	if err := errors.Join(decodeErr, x.unitdata(from, d.Local, reply)); err != nil || ind.Primitive != tcap.TCBegin {
		x.abort(d)
		return err
	}
	switch c.Interface {
	case inapv1.Interface_INTERFACE_SCF_GENERIC, inapv1.Interface_INTERFACE_SCF_DP_SPECIFIC:
	case inapv1.Interface_INTERFACE_SCF_TRAFFIC_MANAGEMENT, inapv1.Interface_INTERFACE_SCF_TRIGGER_MANAGEMENT:
	default:
		known = m.Dialogue.Context == ""
	}
	if !known || c.Dialect != d.dialect {
		x.emit(Event{Kind: Refusal, Label: journal.Begin, Details: []string{"context not supported (" + contextName(m.Dialogue.Context) + ")"}})
		x.request(d, tcap.Request{Primitive: tcap.TCUserAbort, Reason: tcap.ContextNotSupported})
		x.forget(d)
		return nil
	}
	var a *association
	if c.Interface != inapv1.Interface_INTERFACE_SCF_TRAFFIC_MANAGEMENT && c.Interface != inapv1.Interface_INTERFACE_SCF_TRIGGER_MANAGEMENT {
		a = x.newAssociation()
		a.dialogue, a.vacant, d.user = d, true, a
	}
	err := x.receiveComponents(d, m.Type, ind.Components)
	if a != nil && a.vacant { // only CreateCallSegmentAssociation, by its result, keeps an empty one
		a.vacant = slices.ContainsFunc(d.pending, func(o outgoing) bool { return o.Operation.Local == inap.OpCreateCallSegmentAssociation })
	}
	if err != nil {
		x.abort(d)
	}
	return err
}

// receiveComponents takes them in order. After an error the rest of the message is dropped.
func (x *Exchange) receiveComponents(d *dialogue, t tcap.MessageType, components []tcap.Component) error {
	if len(components) == 0 {
		x.emit(Event{Kind: FromSCF, Node: d.node, Label: journal.Nothing, Details: []string{journal.Carrier(t)}})
	}
	for i := 0; i < len(components) && !d.closed; i++ {
		var r *refusal
		if err := x.perform(d, &components[i], journal.Carrier(t)); errors.As(err, &r) {
			return nil
		} else if err != nil {
			return err
		}
	}
	return nil
}

// perform carries out one component from the SCF.
func (x *Exchange) perform(d *dialogue, c *tcap.Component, carrier string) error {
	switch c.Kind {
	case tcap.Invoke:
	case tcap.ReturnError:
		name := inap.ErrorName(c.Error.Local)
		if name == "" {
			name = c.Error.String()
		}
		x.emit(Event{Kind: FromSCF, Node: d.node, Label: journal.Error, Details: []string{name, carrier}})
		_, err := inap.DecodeError(d.dialect, c.Error.Local, c.Parameter)
		x.abort(d)
		return err
	case tcap.Reject:
		x.emit(Event{Kind: FromSCF, Node: d.node, Label: journal.Reject, Details: []string{c.Problem.String(), carrier}})
		x.abort(d)
		return nil
	default:
		return fmt.Errorf("the answer holds a component that the switch must reject: %v", c.Problem)
	}
	if c.Operation.Global != "" {
		return fmt.Errorf("the operation %v is not one of INAP", c.Operation)
	}
	// A real switch would skip what it does not know; this one is here to find it.
	op, err := inap.DecodeOperationStrictly(d.dialect, c.Operation.Local, c.Parameter)
	if err != nil {
		return err
	}
	x.emit(Event{Kind: FromSCF, Node: d.node, Label: operationName(op), Details: append(x.describe(op), carrier)})
	in := invocation{d, c.InvokeID, op}
	_, _, d.interactions[uint8(c.InvokeID)] = addressee(op)
	if op.GetActivityTest() != nil {
		x.succeed(in, nil)
		return nil
	}
	if _, refused := x.takeMishap(c, true); refused {
		err = failure(inap.ErrorTaskRefused)
	} else {
		err = d.user.instruct(x, in)
	}
	if r := (*refusal)(nil); errors.As(err, &r) {
		x.decline(in, r)
	}
	return err
}

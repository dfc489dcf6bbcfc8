package cusf

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/chappe/chappe/internal/exchange/journal"
	"github.com/chappe/chappe/internal/ss7/ber"
	"github.com/chappe/chappe/internal/ss7/inap"
	"github.com/chappe/chappe/internal/ss7/tcap"
	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
)

// dialogue is one CUSF FSM with its TCAP dialogue (§14).
type dialogue struct {
	tcap.Dialogue
	peer    *Peer
	context inap.Context
	// pending waits for the end of the input in hand, so that what belongs together goes in one message.
	pending []outgoing

	state       state
	association *association // nil in Idle
	trigger     *Trigger     // nil if the SCF opened it
	tcusf       timer
	edps        []*edp
	listens     []usiRequest
}

type outgoing struct {
	component tcap.Component
	label     string
	details   []string
}

// Context returns the application context of the dialogues that the CUSF opens. Its dialect may lack it.
func (c *Config) Context() inap.Context {
	if c.DPSpecific {
		return inap.Context{Dialect: c.Dialect, Interface: inapv1.Interface_INTERFACE_CUSF_DP_SPECIFIC}
	}
	return inap.Context{Dialect: c.Dialect, Interface: inapv1.Interface_INTERFACE_CUSF_GENERIC}
}

func (d *dialogue) dpSpecific() bool { return !d.context.Carries(inap.CUSF, inap.OpEventReportBCUSM) }

// begin reports a TDP. For a TDP-N the dialogue then has its prearranged end (§14.1.1.1).
func (c *CUSF) begin(a *association, t *Trigger, p *point) *dialogue {
	d := &dialogue{context: c.config.Context(), association: a, trigger: t}
	d.Local = c.host.Transaction()
	asked := a.asked
	c.report(d, p, t.Notify, true)
	oid, _ := d.context.OID()
	if c.transmit(d, tcap.Request{Primitive: tcap.TCBegin, Context: ber.MustOID(oid)}, tcap.Begin); t.Notify {
		a.asked = asked // nobody is left to answer
	} else {
		c.dialogues = append(c.dialogues, d)
	}
	return d
}

// invoke queues an operation.
func (c *CUSF) invoke(d *dialogue, op *inapv1.Operation, details ...string) {
	code, parameter, err := inap.EncodeOperation(nil, d.context.Dialect, op)
	if err != nil {
		c.faultf("the CUSF cannot send this: %w", err)
		return
	}
	info := inap.InfoOf(op)
	d.pending = append(d.pending, outgoing{
		tcap.Component{Kind: tcap.Invoke, Operation: tcap.Code{Local: code}, Parameter: parameter, Class: tcap.Class(info.Class), Timeout: info.Timer},
		journal.Operation(info), details,
	})
}

// succeed queues a result, which is nil where it has no parameter.
func (c *CUSF) succeed(d *dialogue, in instruction, result *inapv1.Result) {
	out := tcap.Component{Kind: tcap.ReturnResultLast, InvokeID: in.id}
	if result != nil {
		var err error
		out.Operation.Local, out.Parameter, err = inap.EncodeResult(nil, d.context.Dialect, result)
		c.fault(err)
	}
	d.pending = append(d.pending, outgoing{out, journal.Result, []string{journal.Operation(inap.InfoOf(in.op))}})
}

// decline queues an error that table 6 allows. An operation of class 4 has none.
func (c *CUSF) decline(d *dialogue, id int8, info *inap.Info, r refusal) {
	if !info.MayReturn(r.code) && len(info.Errors) > 0 {
		r.code = inap.ErrorUnexpectedDataValue
	}
	if c.emit(Event{Kind: journal.Refusal, Label: journal.Operation(info), Details: []string{r.Error()}}); !info.MayReturn(r.code) {
		return
	}
	out := tcap.Component{Kind: tcap.ReturnError, InvokeID: id, Error: tcap.Code{Local: r.code}}
	if r.code == inap.ErrorTaskRefused {
		unobtainable := &inapv1.Error_TaskRefused{TaskRefused: inapv1.TaskRefusedReason_TASK_REFUSED_REASON_UNOBTAINABLE}
		var err error
		_, out.Parameter, err = inap.EncodeError(nil, d.context.Dialect, &inapv1.Error{Kind: unobtainable})
		c.fault(err)
	}
	d.pending = append(d.pending, outgoing{out, journal.Error, []string{inap.ErrorName(r.code)}})
}

// flush sends what is pending, and ends the dialogues whose FSM is Idle.
func (c *CUSF) flush() {
	for _, d := range slices.Clone(c.dialogues) {
		answerable := d.State == tcap.Active || d.State == tcap.InitiationReceived
		switch {
		case d.state == idle:
			if c.dialogues = without(c.dialogues, d); answerable {
				c.transmit(d, tcap.Request{Primitive: tcap.TCEnd}, tcap.End)
			}
		case answerable && len(d.pending) > 0, d.State == tcap.InitiationReceived: // until it is answered, the SCF can send no more
			c.transmit(d, tcap.Request{Primitive: tcap.TCContinue}, tcap.Continue)
		}
	}
	c.guardLegs()
}

func (c *CUSF) transmit(d *dialogue, r tcap.Request, as tcap.MessageType) {
	if len(d.pending) == 0 {
		c.emit(Event{Kind: journal.ToSCF, Label: journal.Nothing, Details: []string{journal.Carrier(as)}})
	}
	id := d.LastInvokeID
	for _, o := range d.pending {
		if o.component.Kind == tcap.Invoke {
			id, _ = d.InvokeIDAfter(id, c.now) // Send finds out if none is free
			o.component.InvokeID = id
		}
		r.Components = append(r.Components, o.component)
		c.emit(Event{Kind: journal.ToSCF, Label: o.label, Details: append(o.details, journal.Carrier(as))})
	}
	d.pending = nil
	c.request(d, r)
}

func (c *CUSF) request(d *dialogue, r tcap.Request) {
	data, err := d.Send(r, c.now)
	c.fault(err)
	c.transfer(d.peer, d.Local, data)
}

func (c *CUSF) transfer(to *Peer, id tcap.TransactionID, data []byte) {
	if data != nil {
		c.emit(Event{Kind: journal.Transfer, To: to, Transaction: id, Data: data})
	}
}

// abort ends d, and tells the SCF if its transaction is known.
func (c *CUSF) abort(d *dialogue, cause uint8) {
	if d.State == tcap.Active || d.State == tcap.InitiationReceived {
		c.emit(Event{Kind: journal.ToSCF, Label: journal.Abort})
		c.request(d, tcap.Request{Primitive: tcap.TCUserAbort})
	}
	c.dialogues = without(c.dialogues, d)
	c.orphan(d, cause)
}

func (c *CUSF) dialogue(id tcap.TransactionID) *dialogue {
	if i := slices.IndexFunc(c.dialogues, func(d *dialogue) bool { return d.Local == id }); i >= 0 {
		return c.dialogues[i]
	}
	return nil
}

// Returned tells the CUSF that SCCP could not deliver a message of a transaction, which need not be its own.
func (c *CUSF) Returned(now time.Time, id tcap.TransactionID) {
	c.Tick(now)
	if d := c.dialogue(id); d != nil {
		c.abort(d, temporaryFailure)
		c.flush()
	}
}

// FromSCF takes both results of tcap.Decode, and reports whether the message was for the CUSF.
func (c *CUSF) FromSCF(now time.Time, from Peer, m *tcap.Message, decodeErr error) bool {
	c.Tick(now)
	d := c.dialogue(m.DTID)
	if m.Type == tcap.Begin {
		d = c.offered(m)
	}
	if d == nil {
		return false
	}
	defer c.flush()
	asked, first := d.Context, d.State == tcap.InitiationSent
	if d.State != tcap.Active {
		d.peer = &from
	}
	ind, reply := d.Receive(m, decodeErr, now)
	c.transfer(&from, d.Local, reply)
	err := decodeErr
	switch {
	case ind.Primitive == tcap.NoPrimitive:
		c.fault(err)
		return true
	case m.Type == tcap.Abort:
		c.emit(Event{Kind: journal.FromSCF, Label: journal.Abort})
	case ind.Local:
		err = errors.Join(err, fmt.Errorf("the message breaks the rules of TCAP: %v", ind.Cause))
	case first && m.Dialogue.Context != asked:
		err = fmt.Errorf("the CUSF asked in the context %v, but the answer has %q", asked, m.Dialogue.Context.String())
	case m.Type == tcap.Begin && len(c.dialogues) > maxLegs:
		err = errors.New("the CUSF has no room for another dialogue")
	default:
		a := d.association
		if err = c.receiveComponents(d, m.Type, ind.Components); err == nil && d.State.Open() {
			c.advanceAll(a, d.association)
			return true
		}
		defer c.advanceAll(a)
	}
	c.abort(d, temporaryFailure)
	if !errors.Is(err, errDeclined) {
		c.fault(err)
	}
	return true
}

// advanceAll lets what was queued meet its detection points, once the whole of a message has been carried out.
func (c *CUSF) advanceAll(associations ...*association) {
	for _, a := range associations {
		if a != nil {
			c.advance(a)
		}
	}
}

// offered returns a new dialogue if a Begin has a context in which an SCF addresses a CUSF.
func (c *CUSF) offered(m *tcap.Message) *dialogue {
	context, _ := inap.ParseContext(m.Dialogue.Context.String())
	if !context.Carries(inap.SCF, inap.OpInitiateAssociation) {
		return nil
	}
	d := &dialogue{context: context}
	d.Local, c.dialogues = c.host.Transaction(), append(c.dialogues, d)
	return d
}

// errDeclined ends a dialogue for an error or Reject of the SCF, which is within its rights (§12.1.2.2.1).
var errDeclined = errors.New("the SCF has declined")

// receiveComponents takes them in order, and drops what follows an error (§7.2). Its own error aborts.
func (c *CUSF) receiveComponents(d *dialogue, t tcap.MessageType, components []tcap.Component) error {
	if len(components) == 0 {
		c.emit(Event{Kind: journal.FromSCF, Label: journal.Nothing, Details: []string{journal.Carrier(t)}})
	}
	for i := range components {
		switch in := &components[i]; in.Kind {
		case tcap.Invoke:
			err := c.perform(d, in, t, i, len(components))
			if r := (*refusal)(nil); errors.As(err, &r) {
				c.decline(d, in.InvokeID, inap.Lookup(in.Operation.Local), *r)
				return nil
			} else if err != nil {
				return err
			}
		case tcap.ReturnError:
			c.emit(Event{Kind: journal.FromSCF, Label: journal.Error, Details: []string{inap.ErrorName(in.Error.Local), journal.Carrier(t)}})
			if info := inap.Lookup(in.Operation.Local); in.Error.Global != "" || !info.MayReturn(in.Error.Local) {
				return fmt.Errorf("%s cannot return the error %v", journal.Operation(info), in.Error)
			}
			return errDeclined
		case tcap.Reject:
			c.emit(Event{Kind: journal.FromSCF, Label: journal.Reject, Details: []string{in.Problem.String(), journal.Carrier(t)}})
			return errDeclined
		default:
			return fmt.Errorf("the CUSF does not understand a component: %v", in.Problem)
		}
	}
	return nil
}

// perform carries out the component with that index, of a message with count.
func (c *CUSF) perform(d *dialogue, in *tcap.Component, t tcap.MessageType, index, count int) error {
	info := inap.Lookup(in.Operation.Local)
	if in.Operation.Global != "" || info == nil || !info.Has(d.context.Dialect) {
		return fmt.Errorf("%s has no operation %v", inap.DialectName(d.context.Dialect), in.Operation)
	}
	// A real switch would skip what it does not know; this one is here to find it.
	op, err := inap.DecodeOperationStrictly(d.context.Dialect, in.Operation.Local, in.Parameter)
	var details []string
	if err == nil {
		details, err = c.describeInstruction(op), c.config.Bounds.Check(op)
	}
	c.emit(Event{Kind: journal.FromSCF, Label: journal.Operation(info), Details: append(details, journal.Carrier(t))})
	handle := handlerFor(d.state, info.Code)
	switch {
	case !d.context.Carries(inap.SCF, info.Code):
		return fmt.Errorf("the context %v does not let an SCF invoke %s", d.Context, journal.Operation(info))
	case handle == nil, d.state == idle && (t != tcap.Begin || index > 0):
		return fmt.Errorf("%s is out of context in the state %v", journal.Operation(info), d.state)
	case err != nil:
		return refusalOf(err)
	}
	return handle(c, d, instruction{in.InvokeID, op, index+1 < count})
}

package cusf

import (
	"errors"
	"fmt"
	"slices"

	"github.com/chappe/chappe/internal/exchange/journal"
	"github.com/chappe/chappe/internal/ss7/ber"
	"github.com/chappe/chappe/internal/ss7/inap"
	"github.com/chappe/chappe/internal/ss7/q763"
	"github.com/chappe/chappe/internal/ss7/q932"
	"github.com/chappe/chappe/internal/ss7/tcap"
	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
)

// state is that of the CUSF FSM (§7.2).
type state uint8

const (
	idle                   state = iota // a
	waitingForInstructions              // b
	monitoring                          // c
)

func (s state) String() string {
	return [...]string{"Idle", "Waiting for Instructions", "Monitoring"}[s]
}

// instruction is an operation that the SCF has invoked.
type instruction struct {
	id int8
	op *inapv1.Operation
	// followed says that its message has a further component.
	followed bool
}

type handler func(*CUSF, *dialogue, instruction) error

// handlerFor returns nil for an operation that is out of context.
func handlerFor(s state, code int32) handler {
	return [...]map[int32]handler{
		idle: {inap.OpInitiateAssociation: (*CUSF).initiate},
		waitingForInstructions: {
			inap.OpRequestReportBCUSMEvent: (*CUSF).requestReport,
			inap.OpSendComponent:           (*CUSF).sendComponent,
			inap.OpConnectAssociation:      (*CUSF).connectAssociation,
			inap.OpContinueAssociation:     (*CUSF).continueAssociation,
			inap.OpReleaseAssociation:      (*CUSF).releaseAssociation,
			inap.OpRequestReportUTSI:       (*CUSF).requestReportUTSI,
			inap.OpSendSTUI:                (*CUSF).sendSTUI,
			inap.OpActivityTest:            (*CUSF).activityTest,
		},
		monitoring: {
			inap.OpRequestReportUTSI: (*CUSF).requestReportUTSI,
			inap.OpSendSTUI:          (*CUSF).sendSTUI,
			inap.OpActivityTest:      (*CUSF).activityTest,
		},
	}[s][code]
}

// refusal is an error of table 6. It leaves the state as it was (§12.1.2.1.2).
type refusal struct {
	code   int32
	reason string
}

func (r *refusal) Error() string { return fmt.Sprintf("%s (%s)", inap.ErrorName(r.code), r.reason) }

func refuse(code int32, format string, args ...any) error {
	return &refusal{code, fmt.Sprintf(format, args...)}
}

// refusalOf turns a fault in an argument into its error. What is left is not understood, and aborts.
func refusalOf(err error) error {
	for _, known := range []struct {
		kind error
		code int32
	}{
		{inap.ErrMissing, inap.ErrorMissingParameter},
		{inap.ErrRange, inap.ErrorParameterOutOfRange},
		{inap.ErrCriticalExtension, inap.ErrorUnexpectedParameter},
		{inap.ErrDialect, inap.ErrorUnexpectedParameter},
	} {
		if errors.Is(err, known.kind) {
			return refuse(known.code, "%v", err)
		}
	}
	return err
}

// suspend stops the BCUSM at p.
func (c *CUSF) suspend(d *dialogue, p *point) {
	d.association.dialogue, d.association.suspended = d, p
	c.await(d)
}

// await enters Waiting for Instructions, also from that state, and so starts Tcusf afresh.
func (c *CUSF) await(d *dialogue) {
	d.state = waitingForInstructions
	c.start(&d.tcusf, c.config.Tcusf, func() { // §12.2.1.2
		c.emit(Event{Kind: journal.Internal, Label: TcusfExpires})
		c.abort(d, timerExpired)
	})
}

// resume leaves Waiting for Instructions by er5, or by er2 if no EDP is armed, after next has moved the BCUSM on.
func (c *CUSF) resume(d *dialogue, next func(*association, *point)) {
	a, p := d.association, d.association.suspended
	c.timers.Stop(&d.tcusf)
	d.state, a.suspended = monitoring, nil
	if next(a, p); len(d.edps) == 0 {
		c.becomeIdle(d)
	}
}

// becomeIdle parts the FSM from its association. What is held for the release is not left behind (§7.2.1).
func (c *CUSF) becomeIdle(d *dialogue) {
	a := d.association
	c.timers.Stop(&d.tcusf)
	c.disarm(d, func(*edp) bool { return true })
	if d.state, d.association, d.listens = idle, nil, nil; a == nil {
		return
	}
	a.dialogue, a.asked = nil, nil
	if slices.ContainsFunc(a.legs[:], func(l *leg) bool { return l != nil && len(l.held) > 0 }) {
		c.release(a, &point{cause: localCause(normalClearing)})
	}
}

// orphan goes to Idle without an instruction, and gives a suspended association its default treatment (§12.1.1.1.1).
func (c *CUSF) orphan(d *dialogue, cause uint8) {
	a := d.association
	if c.becomeIdle(d); a == nil {
		return
	}
	switch p := a.suspended; {
	case p == nil:
	case p.dp == ReleaseRequested || d.trigger != nil && d.trigger.Continue:
		a.suspended = nil
		c.proceed(a, p, false)
	default:
		c.release(a, &point{cause: localCause(cause)})
	}
	c.advance(a)
}

// initiate is er10 (§10.9.4.1).
func (c *CUSF) initiate(d *dialogue, in instruction) error {
	arg := in.op.GetInitiateAssociation()
	a := &association{defaultLeg: passiveLeg, generic: arg.GetGenericNumbers()}
	switch service := arg.GetUsiServiceIndicator(); {
	case service != nil:
		a.opening.USI = usiOf(service, arg.GetUsiInformation())
	case arg.GetUsiInformation() != nil:
		return refuse(inap.ErrorMissingParameter, "USI needs its service indicator")
	}
	switch line, ok := c.host.Line(arg.GetCalledPartyNumber()); {
	case !ok:
		return refuse(inap.ErrorUnexpectedDataValue, "%s is no ISDN line of the switch", journal.Number(arg.GetCalledPartyNumber()))
	case line.Unreachable || !c.addPassiveLeg(a, line):
		return refuse(inap.ErrorTaskRefused, "%s cannot be reached", line.Number)
	}
	d.association = a
	c.suspend(d, &point{dp: Activation, leg: passiveLeg})
	if d.context.Dialect != inapv1.Dialect_DIALECT_ITU_CS2 { // where the operation has no result
		c.succeed(d, in, &inapv1.Result{Value: &inapv1.Result_InitiateAssociation{InitiateAssociation: &inapv1.InitiateAssociationResult{}}})
	}
	return nil
}

func (c *CUSF) activityTest(d *dialogue, in instruction) error {
	c.succeed(d, in, nil)
	return nil
}

var carriers = map[inapv1.AssociationMessage]q932.Type{
	inapv1.AssociationMessage_ASSOCIATION_MESSAGE_UNSPECIFIED:      q932.ReleaseComplete,
	inapv1.AssociationMessage_ASSOCIATION_MESSAGE_RELEASE_COMPLETE: q932.ReleaseComplete,
	inapv1.AssociationMessage_ASSOCIATION_MESSAGE_RELEASE:          q932.Release,
	inapv1.AssociationMessage_ASSOCIATION_MESSAGE_FACILITY:         q932.Facility,
}

func (c *CUSF) sendComponent(d *dialogue, in instruction) error {
	a, arg := d.association, in.op.GetSendComponent()
	component, id, commit, err := a.toUser(arg)
	if err != nil {
		return err
	}
	l, carrier := a.legs[id], carriers[arg.GetMessage()]
	switch {
	case l == nil || l.state >= releaseSent:
		return refuse(inap.ErrorTaskRefused, "leg %d has been released", id)
	case carrier.Clears() || l.state == releaseReceived:
		m := q932.Message{Type: carrier, Reference: l.reference, Cause: localCause(normalClearing), Components: append(slices.Clip(l.held), component)}
		if _, err = m.Encode(); err == nil {
			l.held, l.heldFor = m.Components, carrier
		}
	default:
		err = c.deliver(l, []tcap.Component{component}, nil)
	}
	if err != nil {
		return refuse(inap.ErrorParameterOutOfRange, "%v", err)
	}
	commit()
	for _, e := range d.edps {
		if e.dp == ComponentReceived && e.leg == id {
			c.limit(d, e, arg.MonitorDuration)
		}
	}
	// §7.2: a component for the release message is put off until the next operation.
	if len(d.edps) == 0 || carrier.Clears() && in.followed {
		c.await(d) // er3
		return nil
	}
	c.resume(d, func(a *association, p *point) { // the SCF has dealt with the event, so it goes no further
		if p.dp == ReleaseRequested || a.legs[p.leg].state == unannounced {
			c.proceed(a, p, true)
		}
	})
	return nil
}

func (c *CUSF) continueAssociation(d *dialogue, _ instruction) error {
	c.resume(d, func(a *association, p *point) { c.proceed(a, p, true) })
	return nil
}

func (c *CUSF) connectAssociation(d *dialogue, in instruction) error {
	a, arg := d.association, in.op.GetConnectAssociation()
	if l := a.legs[controllingLeg]; l != nil && !l.live() {
		return refuse(inap.ErrorUnexpectedComponentSequence, "the controlling leg has been released")
	}
	if l := a.legs[passiveLeg]; l != nil && l.state == established {
		return refuse(inap.ErrorUnexpectedComponentSequence, "the passive leg is still there")
	}
	if numbers := arg.GetGenericNumbers(); numbers != nil {
		a.generic = numbers
	}
	c.resume(d, func(a *association, p *point) { c.connect(a, p, arg.GetAddress()) })
	return nil
}

func (c *CUSF) releaseAssociation(d *dialogue, in instruction) error {
	given := in.op.GetReleaseAssociation()
	cause := localCause(uint8(given.GetValue()))
	cause.CodingStandard, cause.Diagnostics = uint8(given.GetCodingStandard()), given.GetDiagnostics()
	if given.GetLocation() != inapv1.Location_LOCATION_UNSPECIFIED {
		cause.Location = uint8(given.GetLocation() - 1)
	}
	c.release(d.association, &point{cause: cause})
	return nil
}

func (c *CUSF) sendSTUI(d *dialogue, in instruction) error {
	a, arg := d.association, in.op.GetSendStui()
	id := max(arg.GetLegId(), controllingLeg)
	if id > passiveLeg || !a.legs[id].live() {
		return errNoLeg(id)
	}
	if err := c.deliver(a.legs[id], nil, usiOf(arg.GetUsiServiceIndicator(), arg.GetUsiInformation())); err != nil {
		return refuse(inap.ErrorParameterOutOfRange, "%v", err)
	}
	return nil
}

func usiOf(service *inapv1.USIServiceIndicator, data []byte) *q932.USI {
	oid, _ := ber.ParseOID(service.GetGlobal()) // the text is the decoder's own
	return &q932.USI{Global: oid, Local: service.GetLocal(), Data: data}
}

func causeToSCF(c *q763.Cause) *inapv1.Cause {
	return &inapv1.Cause{Value: uint32(c.Value), Location: inapv1.Location(c.Location + 1), CodingStandard: uint32(c.CodingStandard), Diagnostics: c.Diagnostics}
}

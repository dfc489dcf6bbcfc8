package exchange

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/chappe/chappe/internal/ss7/inap"
	"github.com/chappe/chappe/internal/ss7/tcap"
	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
)

// TssfExpires is the Label of the Event when a call has waited too long for instructions.
const TssfExpires = "Tssf expires"

// Trigger arms a detection point as TDP-R, for called numbers that start with Prefix.
type Trigger struct {
	At         DP
	Prefix     string
	ServiceKey uint32
}

// detect reports whether the SSF takes the call over at a detection point. The longest prefix wins.
func (x *Exchange) detect(m *bcsm, at DP) bool {
	var best *Trigger
	for i, t := range x.config.Triggers {
		if t.At == at && strings.HasPrefix(m.called, t.Prefix) && (best == nil || len(t.Prefix) > len(best.Prefix)) {
			best = &x.config.Triggers[i]
		}
	}
	s := m.leg.segment
	if best == nil || s.association.dialogue != nil {
		return false
	}
	s.held = m
	x.timers.Set(timer{tssf: s}, x.now.Add(x.config.Tssf))
	if err := x.begin(s.association, x.initialDP(m, best)); err != nil {
		x.fault(err)
		x.releaseSegment(s, TemporaryFailure)
	}
	return true
}

func (x *Exchange) unhold(s *segment) *bcsm {
	m := s.held
	s.held = nil
	x.timers.Stop(timer{tssf: s})
	return m
}

func (x *Exchange) initialDP(m *bcsm, t *Trigger) *inapv1.Operation {
	ordinarySubscriber := uint32(10) // Q.763 §3.11
	arg := &inapv1.InitialDPArg{
		ServiceKey: t.ServiceKey, CallingPartyNumber: toNumber(m.calling),
		CallingPartysCategory: &ordinarySubscriber, EventTypeBcsm: inapv1.EventTypeBCSM(t.At),
	}
	if x.config.Dialect.mobile() {
		arg.CalledPartyBcdNumber = toNumber(m.called)
		arg.Imsi = "001010000000001" // of the test network, MCC 001
	} else {
		arg.CalledPartyNumber = toNumber(m.called)
	}
	return &inapv1.Operation{Argument: &inapv1.Operation_InitialDp{InitialDp: arg}}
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
		x.emit(Event{Kind: FromSCF, Label: "Error", Details: []string{name, carrier}})
		_, err := inap.DecodeError(x.config.Dialect.inap(), c.Error.Local, c.Parameter)
		x.giveUp(d)
		return err
	case tcap.Reject:
		x.emit(Event{Kind: FromSCF, Label: "Reject", Details: []string{c.Problem.String(), carrier}})
		x.giveUp(d)
		return nil
	default:
		return fmt.Errorf("the answer holds a component that the switch must reject: %v", c.Problem)
	}
	if c.Operation.Global != "" {
		return fmt.Errorf("the operation %v is not one of INAP", c.Operation)
	}
	// A real switch would skip what it does not know; this one is here to find it.
	op, err := inap.DecodeOperationStrictly(x.config.Dialect.inap(), c.Operation.Local, c.Parameter)
	if err != nil {
		return err
	}
	label, details := describe(op)
	x.emit(Event{Kind: FromSCF, Label: label, Details: append(details, carrier)})
	if err := x.instruct(d, c.InvokeID, op); err != nil {
		return fmt.Errorf("%s: %w", label, err)
	}
	return nil
}

func (x *Exchange) instruct(d *dialogue, invokeID int8, op *inapv1.Operation) error {
	s := d.association.segments[0]
	switch {
	case op.GetActivityTest() != nil:
		d.pending = append(d.pending, tcap.Component{Kind: tcap.ReturnResultLast, InvokeID: invokeID})
	case s.held == nil:
		return errors.New("the call is not waiting for instructions")
	case op.GetConnect() != nil:
		return x.connect(s, op.GetConnect())
	case op.GetContinue() != nil:
		m := x.unhold(s)
		x.enter(m, m.next)
	case op.GetReleaseCall() != nil:
		if part := op.GetReleaseCall().GetCallSegmentToRelease(); part != nil && part.GetCallSegment() != 1 {
			return fmt.Errorf("there is no call segment %d", part.GetCallSegment())
		}
		x.unhold(s)
		x.releaseSegment(s, releaseCause(op.GetReleaseCall()))
	case op.GetResetTimer() != nil:
		x.timers.Set(timer{tssf: s}, x.now.Add(time.Duration(op.GetResetTimer().GetTimervalue())*time.Second))
	default:
		return errors.New("the simulated switch does not carry out this operation")
	}
	return nil
}

func (x *Exchange) connect(s *segment, arg *inapv1.ConnectArg) error {
	if s.held.pic >= authorizeTermination {
		return errors.New("the simulated switch does not forward from a terminating half call")
	}
	m := x.unhold(s)
	kept := ""
	if dialled := strings.TrimPrefix(m.called, "+"); arg.CutAndPaste != nil {
		kept = dialled[min(int(arg.GetCutAndPaste()), len(dialled)):]
	}
	m.called = fromNumber(arg.GetDestinationRoutingAddress()[0]) + kept // the decoder insists on one
	if arg.GetCallingPartyNumber() != nil {
		m.calling = fromNumber(arg.GetCallingPartyNumber())
	}
	x.enter(m, selectRoute)
	return nil
}

// giveUp is the default treatment: the calls that wait on d are released.
func (x *Exchange) giveUp(d *dialogue) {
	for _, s := range d.association.segments {
		if s.held != nil {
			x.releaseSegment(s, TemporaryFailure)
		}
	}
	x.abort(d)
}

func releaseCause(arg *inapv1.ReleaseCallArg) Cause {
	for _, c := range []*inapv1.Cause{
		arg.GetInitialCallSegment(), arg.GetCallSegmentToRelease().GetReleaseCause(), arg.GetAllCallSegments().GetReleaseCause(),
	} {
		if c != nil {
			return Cause(c.GetValue())
		}
	}
	return NormalUnspecified
}

// describe returns an operation's name and its key values.
func describe(op *inapv1.Operation) (label string, details []string) {
	switch {
	case op.GetInitialDp() != nil:
		arg := op.GetInitialDp()
		details = []string{
			"called " + fromNumber(arg.GetCalledPartyNumber()) + fromNumber(arg.GetCalledPartyBcdNumber()),
			"calling " + fromNumber(arg.GetCallingPartyNumber()), fmt.Sprint("service key ", arg.GetServiceKey()),
		}
	case op.GetConnect() != nil:
		for _, n := range op.GetConnect().GetDestinationRoutingAddress() {
			details = append(details, "to "+fromNumber(n))
		}
	case op.GetReleaseCall() != nil:
		details = []string{"cause " + releaseCause(op.GetReleaseCall()).String()}
	case op.GetResetTimer() != nil:
		details = []string{fmt.Sprintf("to %ds", op.GetResetTimer().GetTimervalue())}
	}
	name := inap.InfoOf(op).Name
	return strings.ToUpper(name[:1]) + name[1:], details
}

func toNumber(text string) *inapv1.Number {
	if digits, ok := strings.CutPrefix(text, "+"); ok {
		return &inapv1.Number{Digits: digits, Nature: inapv1.Nature_NATURE_INTERNATIONAL}
	}
	return &inapv1.Number{Digits: text, Nature: inapv1.Nature_NATURE_UNKNOWN}
}

func fromNumber(n *inapv1.Number) string {
	if n.GetNature() == inapv1.Nature_NATURE_INTERNATIONAL {
		return "+" + n.GetDigits()
	}
	return n.GetDigits()
}

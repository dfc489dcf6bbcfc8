package upt

import (
	"time"

	"github.com/chappe/chappe/internal/ss7/q932"
	"github.com/chappe/chappe/internal/ss7/tcap"
	"github.com/chappe/chappe/internal/ss7/uptrose"
	"github.com/chappe/chappe/logic"
	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
	logicv1 "github.com/chappe/chappe/proto/chappe/logic/v1"
)

// carrier is how components travel between a terminal and the service (Q.1238.7 §4.1). The values are stored.
type carrier byte

const (
	asComponentInfo carrier = iota + 1
	asEmbeddedPDV
	asUSI
)

const terminalTimer = "terminal"

// errSilent is for a terminal that does not answer, or that the switch cannot reach.
var errSilent = halt{Outcome: "terminal_silent"}

// terminal is a session with an ISDN terminal, in an association without a call (§6.3.2).
type terminal struct {
	*session
	carrier carrier
}

// component is one from the terminal. It is zero if it is not ROSE.
type component struct {
	tcap.Component
	correlation *int32
}

// relayed is an operation of the CUSF that can hold a component.
type relayed interface {
	GetComponentType() inapv1.ComponentType
	GetComponent() *inapv1.Component
}

func unwrapped(in relayed, correlation *int32) component {
	c, err := q932.Unwrap(in.GetComponentType(), in.GetComponent())
	if err != nil {
		c = tcap.Component{}
	}
	return component{c, correlation}
}

func fromUSI(data []byte) component {
	c, err := q932.ParseComponent(data)
	if err != nil {
		return component{}
	}
	return component{Component: c}
}

// tooEarly takes the place of the operation in a request whose PIN would have had to be stored. No UPT operation has it.
const tooEarly = 0

// screen keeps a terminal's secrets out of the store, where they come while the service waits for something else.
// A request without a PIN waits its turn, and of any other only the invoke id is left, to reject it by. The rest,
// such as a card's late answer, is dropped.
func screen(e *logicv1.Event) (keep bool) {
	// A component that was asked for is heard at once, so this one has come with a release.
	if release := e.GetOperation().GetEventReportBcusm(); release != nil {
		release.Component, release.EventSpecificInformationBcusm = nil, nil
	}
	report := e.GetOperation().GetReportUtsi()
	if report == nil {
		return true
	}
	c := fromUSI(report.UsiInformation)
	if c.Kind != tcap.Invoke {
		return false
	}
	if procedures[c.Operation.Local] != "" && !uptrose.HoldsPIN(report.UsiInformation) {
		return true
	}
	var err error
	report.UsiInformation, err = (&tcap.Component{Kind: tcap.Invoke, InvokeID: c.InvokeID, Operation: tcap.Code{Local: tooEarly}}).Append(nil)
	return err == nil
}

func (s *session) usiService() *inapv1.USIServiceIndicator {
	return &inapv1.USIServiceIndicator{Indicator: &inapv1.USIServiceIndicator_Local{Local: []byte{s.settings.Card.Service}}}
}

// tell sends a component. With some patience, the terminal's next one is reported for that long. Without, the association ends.
func (t terminal) tell(c component, patience time.Duration) {
	message := inapv1.AssociationMessage_ASSOCIATION_MESSAGE_RELEASE_COMPLETE
	if patience > 0 {
		message = inapv1.AssociationMessage_ASSOCIATION_MESSAGE_FACILITY
		t.watch(patience)
	}
	op := new(inapv1.Operation)
	var err error
	if t.carrier == asUSI {
		arg := &inapv1.SendSTUIArg{UsiServiceIndicator: t.usiService()}
		arg.UsiInformation, err = c.Append(nil)
		op.Argument = &inapv1.Operation_SendStui{SendStui: arg}
	} else {
		arg := &inapv1.SendComponentArg{ComponentType: q932.TypeOf(&c.Component), ComponentCorrelationId: c.correlation, Message: message}
		arg.Component, err = q932.Wrap(&c.Component, t.carrier == asEmbeddedPDV)
		op.Argument = &inapv1.Operation_SendComponent{SendComponent: arg}
	}
	if err != nil {
		t.Fail(err)
	}
	if t.Send(op); patience == 0 {
		t.Send(releaseAssociation(logic.CauseNormal))
	}
}

func (t terminal) watch(patience time.Duration) {
	arg := &inapv1.RequestReportBCUSMEventArg{
		BcusmEvents: []*inapv1.BCUSMEvent{{
			EventType: inapv1.EventTypeBCUSM_EVENT_TYPE_BCUSM_COMPONENT_RECEIVED, MonitorMode: inapv1.MonitorMode_MONITOR_MODE_INTERRUPTED,
		}},
		MonitorDuration: new(int32(seconds(patience))),
	}
	if t.carrier == asUSI {
		t.Send(&inapv1.Operation{Argument: &inapv1.Operation_RequestReportUtsi{RequestReportUtsi: &inapv1.RequestReportUTSIArg{
			RequestedUtsiList: []*inapv1.RequestedUTSI{{UsiServiceIndicator: t.usiService(), UsiMonitorMode: inapv1.USIMonitorMode_USI_MONITOR_MODE_MONITORING_ACTIVE}},
		}}})
		// The association stays suspended, so that it can be released. Only this operation starts Tcusf afresh.
		arg = &inapv1.RequestReportBCUSMEventArg{BcusmEvents: []*inapv1.BCUSMEvent{{
			EventType: inapv1.EventTypeBCUSM_EVENT_TYPE_BCUSM_ASSOCIATION_RELEASE_REQUESTED, MonitorMode: inapv1.MonitorMode_MONITOR_MODE_NOTIFY_AND_CONTINUE,
		}}}
	}
	t.Send(&inapv1.Operation{Argument: &inapv1.Operation_RequestReportBcusmEvent{RequestReportBcusmEvent: arg}})
	t.SetTimer(terminalTimer, patience)
}

// seconds rounds up, so that what is still to come is never 0.
func seconds(d time.Duration) int64 { return int64(max(d+time.Second-1, time.Second) / time.Second) }

// hear returns the component that tell has asked for. It may hold a secret, so call this inside remember.
func (t terminal) hear() (component, error) {
	event := t.WaitFor(func(e *logicv1.Event) bool {
		return e.GetOperation() != nil || e.GetOutcome().GetFailure() != 0 || e.GetTimer() == terminalTimer || e.GetEnded() != nil
	})
	t.StopTimer(terminalTimer)
	switch report := event.GetOperation().GetEventReportBcusm(); {
	case event.GetOperation().GetReportUtsi() != nil:
		return fromUSI(event.GetOperation().GetReportUtsi().GetUsiInformation()), nil
	case report.GetEventTypeBcusm() == inapv1.EventTypeBCUSM_EVENT_TYPE_BCUSM_COMPONENT_RECEIVED:
		return unwrapped(report, report.ComponentCorrelationId), nil
	case report != nil || event.GetEnded() != nil:
		return component{}, errEnded
	}
	return component{}, errSilent
}

// invoke has the terminal carry out an operation, and reports whether it has. result is nil if there is none to read.
func (t terminal) invoke(code int32, argument, result any, patience time.Duration) (done bool, err error) {
	// One question is open at a time, so its code will do for its ids.
	question := component{tcap.Component{Kind: tcap.Invoke, InvokeID: int8(code % 100), Operation: tcap.Code{Local: code}}, &code}
	if question.Parameter, err = uptrose.Marshal(argument); err != nil {
		return false, errInvalid
	}
	t.tell(question, patience)
	answer, err := t.hear()
	switch ours := t.carrier == asComponentInfo || answer.InvokeID == question.InvokeID; {
	case err != nil:
		return false, err
	case ours && (answer.Kind == tcap.ReturnError || answer.Kind == tcap.Reject):
		return false, nil
	case !ours || answer.Kind != tcap.ReturnResultLast || answer.HasOperation && answer.Operation != question.Operation:
		return false, errInvalid
	case result != nil && len(answer.Parameter) > 0 && uptrose.Unmarshal(answer.Parameter, result) != nil:
		return false, errInvalid
	}
	return true, nil
}

package engine

import (
	"fmt"
	"time"

	"github.com/chappe/chappe/internal/ss7/ber"
	"github.com/chappe/chappe/internal/ss7/tcap"
	tcapv1 "github.com/chappe/chappe/proto/chappe/tcap/v1"
)

// The events without fields are shared by all steps, and never changed.
var (
	beginEvent    = &tcapv1.Step_Begin{Begin: new(tcapv1.Begin)}
	continueEvent = &tcapv1.Step_Continue{Continue: new(tcapv1.Continue)}
	endEvent      = &tcapv1.Step_End{End: new(tcapv1.End)}
	uniEvent      = &tcapv1.Step_Unidirectional{Unidirectional: new(tcapv1.Unidirectional)}
)

func transactionToProto(s tcap.State) tcapv1.Transaction { return tcapv1.Transaction(s) + 1 }

func causeToProto(c tcap.AbortCause) tcapv1.AbortCause {
	switch {
	case c <= tcap.ResourceLimitation:
		return tcapv1.AbortCause(c) + 1
	case c == tcap.AbnormalDialogue:
		return tcapv1.AbortCause_ABORT_CAUSE_ABNORMAL_DIALOGUE
	case c == tcap.NoCommonDialoguePortion:
		return tcapv1.AbortCause_ABORT_CAUSE_NO_COMMON_DIALOGUE_PORTION
	}
	return tcapv1.AbortCause_ABORT_CAUSE_UNSPECIFIED
}

func providerAbort(cause tcapv1.AbortCause, local bool) *tcapv1.Step_ProviderAbort {
	return &tcapv1.Step_ProviderAbort{ProviderAbort: &tcapv1.ProviderAbort{Cause: cause, Local: local}}
}

func indicationToProto(ind *tcap.Indication) *tcapv1.Step {
	step := &tcapv1.Step{UserInformation: ind.UserInformation, Components: componentsToProto(ind.Components)}
	switch ind.Primitive {
	case tcap.TCBegin:
		step.Event = beginEvent
	case tcap.TCContinue:
		step.Event = continueEvent
	case tcap.TCEnd:
		step.Event = endEvent
	case tcap.TCUni:
		step.Event = uniEvent
	case tcap.TCUserAbort:
		step.Event = &tcapv1.Step_UserAbort{UserAbort: &tcapv1.UserAbort{Reason: tcapv1.AbortReason(ind.Reason), Context: ind.Context.String()}}
	default:
		step.Event = providerAbort(causeToProto(ind.Cause), ind.Local)
	}
	return step
}

var kindsToProto = [...]tcapv1.Component_Kind{
	tcap.Invoke:              tcapv1.Component_KIND_INVOKE,
	tcap.ReturnResultLast:    tcapv1.Component_KIND_RESULT_LAST,
	tcap.ReturnResultNotLast: tcapv1.Component_KIND_RESULT_NOT_LAST,
	tcap.ReturnError:         tcapv1.Component_KIND_ERROR,
	tcap.Reject:              tcapv1.Component_KIND_REJECT,
	tcap.LocalReject:         tcapv1.Component_KIND_LOCAL_REJECT,
	tcap.Timeout:             tcapv1.Component_KIND_TIMEOUT,
}

func componentsToProto(components []tcap.Component) []*tcapv1.Component {
	if len(components) == 0 {
		return nil
	}
	list, room := make([]*tcapv1.Component, len(components)), make([]tcapv1.Component, len(components))
	for i := range components {
		c, p := &components[i], &room[i]
		p.Kind, p.InvokeId, p.NoInvokeId, p.Parameter = kindsToProto[c.Kind], int32(c.InvokeID), c.NoInvokeID, c.Parameter
		p.HasOperation, p.Operation, p.GlobalOperation = c.HasOperation, c.Operation.Local, c.Operation.Global.String()
		p.ErrorCode, p.GlobalError = c.Error.Local, c.Error.Global.String()
		if c.Linked {
			linked := int32(c.LinkedID)
			p.LinkedId = &linked
		}
		if (c.Kind == tcap.Reject || c.Kind == tcap.LocalReject) && c.Problem.Code() < 100 {
			p.Problem = tcapv1.Problem(c.Problem>>8+1)*100 + tcapv1.Problem(c.Problem.Code())
		}
		list[i] = p
	}
	return list
}

func requestFromProto(m *tcapv1.Message, invokeTimeout time.Duration) (r tcap.Request, err error) {
	switch m.Kind {
	case tcapv1.Message_KIND_BEGIN:
		r.Primitive = tcap.TCBegin
	case tcapv1.Message_KIND_CONTINUE:
		r.Primitive = tcap.TCContinue
	case tcapv1.Message_KIND_END:
		r.Primitive = tcap.TCEnd
	case tcapv1.Message_KIND_PREARRANGED_END:
		r.Primitive = tcap.TCPrearrangedEnd
	case tcapv1.Message_KIND_USER_ABORT:
		r.Primitive = tcap.TCUserAbort
	case tcapv1.Message_KIND_UNIDIRECTIONAL:
		r.Primitive = tcap.TCUni
	case tcapv1.Message_KIND_CANCEL:
	default:
		return r, fmt.Errorf("a message cannot have the kind %v", m.Kind)
	}
	if m.AbortReason < 0 || m.AbortReason > tcapv1.AbortReason_ABORT_REASON_DIALOGUE_REFUSED {
		return r, fmt.Errorf("unknown abort reason %v", m.AbortReason)
	}
	if r.Context, err = ber.ParseOID(m.Context); err != nil {
		return r, fmt.Errorf("the context: %w", err)
	}
	r.Reason, r.UserInformation = tcap.AbortReason(m.AbortReason), m.UserInformation
	r.Components = make([]tcap.Component, len(m.Components))
	for i, p := range m.Components {
		if err := componentFromProto(&r.Components[i], p, invokeTimeout); err != nil {
			return r, fmt.Errorf("component %d: %w", i+1, err)
		}
	}
	return r, nil
}

func componentFromProto(c *tcap.Component, p *tcapv1.Component, invokeTimeout time.Duration) (err error) {
	*c = tcap.Component{
		InvokeID: int8(p.InvokeId), NoInvokeID: p.NoInvokeId, Linked: p.LinkedId != nil, LinkedID: int8(p.GetLinkedId()),
		Operation: tcap.Code{Local: p.Operation}, Error: tcap.Code{Local: p.ErrorCode}, Parameter: p.Parameter,
		Class: tcap.Class(min(p.OperationClass, 255)), Timeout: invokeTimeout, ReportTimeout: p.ReportTimeout,
	}
	if int32(c.InvokeID) != p.InvokeId || int32(c.LinkedID) != p.GetLinkedId() {
		return fmt.Errorf("invoke id %d or linked id %d is outside -128 to 127", p.InvokeId, p.GetLinkedId())
	}
	if p.TimeoutMs > 0 {
		c.Timeout = delay(uint64(p.TimeoutMs))
	}
	switch p.Kind {
	case tcapv1.Component_KIND_INVOKE:
		c.Kind = tcap.Invoke
	case tcapv1.Component_KIND_RESULT_LAST:
		c.Kind = tcap.ReturnResultLast
	case tcapv1.Component_KIND_RESULT_NOT_LAST:
		c.Kind = tcap.ReturnResultNotLast
	case tcapv1.Component_KIND_ERROR:
		c.Kind = tcap.ReturnError
	case tcapv1.Component_KIND_CANCEL:
		c.Kind = tcap.Cancel
	case tcapv1.Component_KIND_REJECT:
		if p.Problem < 100 || p.Problem >= 500 {
			return fmt.Errorf("a reject cannot have the problem %v", p.Problem)
		}
		c.Kind, c.Problem = tcap.Reject, tcap.Problem(p.Problem/100-1)<<8|tcap.Problem(p.Problem%100)
	default:
		return fmt.Errorf("the kind %v cannot be sent", p.Kind)
	}
	if c.Operation.Global, err = ber.ParseOID(p.GlobalOperation); err == nil {
		c.Error.Global, err = ber.ParseOID(p.GlobalError)
	}
	return err
}

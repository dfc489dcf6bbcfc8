package turn

import (
	"cmp"
	"errors"
	"fmt"
	"strconv"
	"time"

	"google.golang.org/protobuf/proto"

	storedv1 "github.com/chappe/chappe/internal/proto/chappe/stored/scf/v1"
	"github.com/chappe/chappe/internal/ss7/inap"
	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
	logicv1 "github.com/chappe/chappe/proto/chappe/logic/v1"
	tcapv1 "github.com/chappe/chappe/proto/chappe/tcap/v1"
	"github.com/chappe/chappe/services/scf/internal/scsm"
)

// This file is the SCF's end of the SCF-CUSF interface (Q.1238.7 §12, §14).

func (t *Turn) inAssociation() bool { return t.state.Call.GetAssociation() != nil }

func (t *Turn) association() scsm.Association {
	return scsm.Association{Association: t.state.Call.GetAssociation()}
}

func (t *Turn) carries(by inap.Entity, code int32) bool {
	return inap.Context{Dialect: t.state.Dialect, Interface: t.association().Interface}.Carries(by, code)
}

// associationContext returns the context in which the SCF opens an association: the preferred kind, if the dialect has both.
func (t *Turn) associationContext(dialect inapv1.Dialect) inap.Context {
	generic := inap.Context{Dialect: dialect, Interface: inapv1.Interface_INTERFACE_SCF_CUSF_GENERIC}
	specific := inap.Context{Dialect: dialect, Interface: inapv1.Interface_INTERFACE_SCF_CUSF_DP_SPECIFIC}
	_, hasGeneric := generic.OID()
	if _, hasSpecific := specific.OID(); !hasGeneric || hasSpecific && t.config.SCF.CUSF.DPSpecific {
		return specific
	}
	return generic
}

// fromCUSF takes an invocation. After a wrong one the state is N1, and the rest of the message is dropped (§12.1.2.2.2).
func (t *Turn) fromCUSF(c *tcapv1.Component) {
	if c.GlobalOperation != "" || !t.carries(inap.CUSF, c.Operation) {
		t.reject(c, tcapv1.Problem_PROBLEM_INVOKE_UNRECOGNIZED_OPERATION, fmt.Errorf("the context has no operation %d%s for an SCF", c.Operation, c.GlobalOperation))
		t.breakOff()
		return
	}
	info := inap.Lookup(c.Operation)
	op, err := inap.DecodeOperation(t.state.Dialect, c.Operation, c.Parameter)
	if err == nil {
		err = t.config.SCF.CUSF.Bounds.Check(op)
	}
	if err != nil {
		t.refuse(c, info, err)
		t.breakOff()
		return
	}
	switch err = t.takeFromCUSF(c, info, op); {
	case err == nil:
	case errors.Is(err, scsm.ErrUnmonitored):
		t.fault("sequence", fmt.Errorf("%s: %w", info.Name, err))
	default:
		t.fault("sequence", fmt.Errorf("%s: %w", info.Name, err))
		switch {
		case len(info.Errors) == 0:
			t.abort(&tcapv1.Message{})
		case errors.Is(err, scsm.ErrUnknownLeg):
			t.returnError(c, &inapv1.Error{Kind: &inapv1.Error_UnknownLegId{UnknownLegId: &inapv1.Empty{}}})
		default:
			t.returnError(c, &inapv1.Error{Kind: &inapv1.Error_UnexpectedComponentSequence{UnexpectedComponentSequence: &inapv1.Empty{}}})
		}
		t.breakOff()
	}
}

// breakOff ends the dialogue with the error or Reject that has been queued, and tells the logic.
func (t *Turn) breakOff() {
	if t.open {
		t.carry(tcapv1.Message_KIND_END)
	}
	t.open = false
	t.ended(logicv1.EndReason_END_REASON_ABORTED)
}

func (t *Turn) takeFromCUSF(c *tcapv1.Component, info *inap.Info, op *inapv1.Operation) error {
	a := t.association()
	trigger, report := genericForms(op)
	if trigger != nil && (a.Fresh() || report == nil) {
		if err := a.Trigger(scsm.Waits(trigger.GetMiscCallInfo()), report.GetLegId()); err != nil {
			return err
		}
		t.associationQuery(c, info, trigger, op)
		return nil
	}
	if report == nil {
		if err := a.ReportUSI(op.GetReportUtsi()); err != nil {
			return err
		}
	} else {
		if err := a.Report(report); err != nil {
			return err
		}
		op = &inapv1.Operation{Argument: &inapv1.Operation_EventReportBcusm{EventReportBcusm: report}}
		for _, i := range t.state.Invocations { // the association has moved on, so there is no going back
			i.Before = nil
		}
	}
	t.tell(&logicv1.Event{Kind: &logicv1.Event_Operation{Operation: op}})
	return nil
}

// genericForms returns what an operation says as a trigger and as a report, where it can be each.
func genericForms(op *inapv1.Operation) (*inapv1.InitialAssociationDPArg, *inapv1.EventReportBCUSMArg) {
	var event inapv1.EventTypeBCUSM
	var arg *inapv1.AssociationEventArg
	switch specific := op.GetArgument().(type) {
	case *inapv1.Operation_ComponentReceived:
		event, arg = inapv1.EventTypeBCUSM_EVENT_TYPE_BCUSM_COMPONENT_RECEIVED, specific.ComponentReceived
	case *inapv1.Operation_AssociationReleaseRequested:
		event, arg = inapv1.EventTypeBCUSM_EVENT_TYPE_BCUSM_ASSOCIATION_RELEASE_REQUESTED, specific.AssociationReleaseRequested
	case *inapv1.Operation_ActivationReceivedAndAuthorized:
		s := specific.ActivationReceivedAndAuthorized
		event, arg = inapv1.EventTypeBCUSM_EVENT_TYPE_BCUSM_ACTIVATION_RECEIVED_AND_AUTHORIZED, &inapv1.AssociationEventArg{
			CallUnrelatedDpSpecificCommonParameters: s.CallUnrelatedDpSpecificCommonParameters, Extensions: s.Extensions,
			ComponentType: s.ComponentType, ComponentCorrelationId: s.ComponentCorrelationId, Component: s.Component,
		}
	default:
		return op.GetInitialAssociationDp(), op.GetEventReportBcusm()
	}
	common := arg.GetCallUnrelatedDpSpecificCommonParameters()
	address := common.GetServiceAddressInformation()
	trigger := &inapv1.InitialAssociationDPArg{
		ServiceKey: address.GetServiceKey(), MiscCallInfo: address.GetMiscCallInfo(), EventTypeBcusm: event,
		CuApplicationInd: common.GetCuApplicationInd(), CalledPartyNumber: common.GetCalledPartyNumber(),
		CallingPartyNumber: common.GetCallingPartyNumber(), CallingPartySubaddress: common.GetCallingPartySubaddress(),
		HighLayerCompatibility: common.GetHighLayerCompatibility(), BearerCapability: common.GetBearerCapability(),
		UsiServiceIndicator: common.GetUsiServiceIndicator(), UsiInformation: common.GetUsiInformation(), GenericNumbers: common.GetGenericNumbers(),
		Extensions:    append(arg.GetExtensions(), common.GetExtensions()...),
		ComponentType: arg.ComponentType, ComponentCorrelationId: arg.ComponentCorrelationId, Component: arg.Component,
	}
	if op.GetActivationReceivedAndAuthorized() != nil {
		return trigger, nil
	}
	return trigger, &inapv1.EventReportBCUSMArg{
		EventTypeBcusm: event, MiscCallInfo: trigger.MiscCallInfo, CuApplicationInd: trigger.CuApplicationInd, LegId: arg.LegId,
		Extensions: trigger.Extensions, ComponentType: arg.ComponentType, ComponentCorrelationId: arg.ComponentCorrelationId, Component: arg.Component,
	}
}

// associationQuery chooses the service logic of a trigger.
func (t *Turn) associationQuery(c *tcapv1.Component, info *inap.Info, arg *inapv1.InitialAssociationDPArg, op *inapv1.Operation) {
	t.label("operation", info.Name)
	t.label("service_key", strconv.FormatUint(uint64(arg.GetServiceKey()), 10))
	network := &t.config.Network
	query := &logicv1.Query{
		Association: arg, Notification: t.association().State == scsm.N1Idle, Dialled: arg.GetCalledPartyNumber().GetDigits(),
		Called: international(network, arg.GetCalledPartyNumber()), Caller: international(network, arg.GetCallingPartyNumber()),
	}
	if op.GetInitialAssociationDp() == nil {
		query.Original = op
	}
	if query.Notification && t.open { // §14.1.2.1
		t.message(&tcapv1.Message{Kind: tcapv1.Message_KIND_PREARRANGED_END})
		t.open = false
	}
	if t.state.ServiceKey = arg.GetServiceKey(); !t.startLogic(query) { // §12.1.1.1.2
		t.returnError(c, &inapv1.Error{Kind: &inapv1.Error_MissingCustomerRecord{MissingCustomerRecord: &inapv1.Empty{}}})
		t.breakOff()
	}
}

// toCUSF sends an instruction. The USI operations always name their leg, whose default differs from that of their type.
func (t *Turn) toCUSF(ref uint32, op *inapv1.Operation, info *inap.Info) error {
	switch {
	case t.carries(inap.SCF, info.Code):
	case inap.OnlyInAssociations(info.Code) && !info.Has(t.state.Dialect), op.GetSendStui() != nil, op.GetRequestReportUtsi() != nil:
		return inap.ErrDialect
	default:
		return errors.New("the context of this association does not have it")
	}
	if arg := op.GetSendStui(); arg != nil {
		arg.LegId = cmp.Or(arg.LegId, t.association().DefaultLeg)
	} else if arg := op.GetRequestReportUtsi(); arg != nil {
		arg.LegId = cmp.Or(arg.LegId, t.association().DefaultLeg)
	}
	if err := t.config.SCF.CUSF.Bounds.Check(op); err != nil {
		return err
	}
	return t.invoke(ref, false, op)
}

func (t *Turn) applyToAssociation(op *inapv1.Operation, i *storedv1.Invocation) error {
	if t.undoable {
		i.Before = proto.CloneOf(t.state.Call)
	}
	return t.association().Instruct(op, time.Unix(0, t.step.TimeUnixNano))
}

// endAssociationMessage comes after the last instruction of a turn.
func (t *Turn) endAssociationMessage() {
	if n := len(t.components); n > 0 && t.components[n-1].Kind == tcapv1.Component_KIND_INVOKE && t.components[n-1].Operation == inap.OpSendComponent {
		t.association().EndMessage()
	}
}

// leaveAssociation releases one that waits. One that is being monitored takes no instruction, and goes on.
func (t *Turn) leaveAssociation(cause uint32) {
	if t.association().GetState() == scsm.N21Preparing && t.step.Transaction != tcapv1.Transaction_TRANSACTION_INITIATION_SENT {
		// Nobody is left to tell of an error, and the switch has Tcusf.
		_ = t.instruct(0, &inapv1.Operation{Argument: &inapv1.Operation_ReleaseAssociation{ReleaseAssociation: &inapv1.Cause{Value: cause}}})
	}
}

// operationTimer returns how long an invocation stays open. In an association the network may say (table 7).
func (t *Turn) operationTimer(info *inap.Info) time.Duration {
	if t.inAssociation() {
		return cmp.Or(t.config.SCF.CUSF.Timers[info.Name], info.Timer)
	}
	return info.Timer
}

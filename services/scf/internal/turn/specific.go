package turn

import (
	"cmp"

	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
)

// specific is a DP-specific operation. Logic sees each in its generic form, so it need know only one.
type specific struct {
	event inapv1.EventTypeBCSM
	arg   interface {
		GetDpSpecificCommonParameters() *inapv1.DpSpecificCommonParameters
	}
	cause *inapv1.Cause
}

func asSpecific(op *inapv1.Operation) (specific, bool) {
	switch a := op.GetArgument().(type) {
	case *inapv1.Operation_OriginationAttempt:
		return specific{inapv1.EventTypeBCSM_EVENT_TYPE_BCSM_ORIG_ATTEMPT, a.OriginationAttempt, nil}, true
	case *inapv1.Operation_OriginationAttemptAuthorized:
		return specific{inapv1.EventTypeBCSM_EVENT_TYPE_BCSM_ORIG_ATTEMPT_AUTHORIZED, a.OriginationAttemptAuthorized, nil}, true
	case *inapv1.Operation_CollectedInformation:
		return specific{inapv1.EventTypeBCSM_EVENT_TYPE_BCSM_COLLECTED_INFO, a.CollectedInformation, nil}, true
	case *inapv1.Operation_AnalysedInformation:
		return specific{inapv1.EventTypeBCSM_EVENT_TYPE_BCSM_ANALYSED_INFORMATION, a.AnalysedInformation, nil}, true
	case *inapv1.Operation_RouteSelectFailure:
		return specific{inapv1.EventTypeBCSM_EVENT_TYPE_BCSM_ROUTE_SELECT_FAILURE, a.RouteSelectFailure, a.RouteSelectFailure.GetFailureCause()}, true
	case *inapv1.Operation_OCalledPartyBusy:
		return specific{inapv1.EventTypeBCSM_EVENT_TYPE_BCSM_O_CALLED_PARTY_BUSY, a.OCalledPartyBusy, a.OCalledPartyBusy.GetBusyCause()}, true
	case *inapv1.Operation_ONoAnswer:
		return specific{inapv1.EventTypeBCSM_EVENT_TYPE_BCSM_O_NO_ANSWER, a.ONoAnswer, nil}, true
	case *inapv1.Operation_OAnswer:
		return specific{inapv1.EventTypeBCSM_EVENT_TYPE_BCSM_O_ANSWER, a.OAnswer, nil}, true
	case *inapv1.Operation_OMidCall:
		return specific{inapv1.EventTypeBCSM_EVENT_TYPE_BCSM_O_MID_CALL, a.OMidCall, nil}, true
	case *inapv1.Operation_OSuspended:
		return specific{inapv1.EventTypeBCSM_EVENT_TYPE_BCSM_O_SUSPEND, a.OSuspended, nil}, true
	case *inapv1.Operation_ODisconnect:
		return specific{inapv1.EventTypeBCSM_EVENT_TYPE_BCSM_O_DISCONNECT, a.ODisconnect, a.ODisconnect.GetReleaseCause()}, true
	case *inapv1.Operation_OAbandon:
		return specific{inapv1.EventTypeBCSM_EVENT_TYPE_BCSM_O_ABANDON, a.OAbandon, a.OAbandon.GetReleaseCause()}, true
	case *inapv1.Operation_TerminationAttempt:
		return specific{inapv1.EventTypeBCSM_EVENT_TYPE_BCSM_TERM_ATTEMPT, a.TerminationAttempt, nil}, true
	case *inapv1.Operation_TermAttemptAuthorized:
		return specific{inapv1.EventTypeBCSM_EVENT_TYPE_BCSM_TERM_ATTEMPT_AUTHORIZED, a.TermAttemptAuthorized, nil}, true
	case *inapv1.Operation_FacilitySelectedAndAvailable:
		return specific{inapv1.EventTypeBCSM_EVENT_TYPE_BCSM_FACILITY_SELECTED_AND_AVAILABLE, a.FacilitySelectedAndAvailable, nil}, true
	case *inapv1.Operation_TBusy:
		return specific{inapv1.EventTypeBCSM_EVENT_TYPE_BCSM_T_BUSY, a.TBusy, a.TBusy.GetBusyCause()}, true
	case *inapv1.Operation_TNoAnswer:
		return specific{inapv1.EventTypeBCSM_EVENT_TYPE_BCSM_T_NO_ANSWER, a.TNoAnswer, nil}, true
	case *inapv1.Operation_TAnswer:
		return specific{inapv1.EventTypeBCSM_EVENT_TYPE_BCSM_T_ANSWER, a.TAnswer, nil}, true
	case *inapv1.Operation_TMidCall:
		return specific{inapv1.EventTypeBCSM_EVENT_TYPE_BCSM_T_MID_CALL, a.TMidCall, nil}, true
	case *inapv1.Operation_TSuspended:
		return specific{inapv1.EventTypeBCSM_EVENT_TYPE_BCSM_T_SUSPEND, a.TSuspended, nil}, true
	case *inapv1.Operation_TDisconnect:
		return specific{inapv1.EventTypeBCSM_EVENT_TYPE_BCSM_T_DISCONNECT, a.TDisconnect, a.TDisconnect.GetReleaseCause()}, true
	}
	return specific{}, false
}

func (s specific) initialDP() *inapv1.InitialDPArg {
	common := s.arg.GetDpSpecificCommonParameters()
	service := common.GetServiceAddressInformation()
	arg := &inapv1.InitialDPArg{
		EventTypeBcsm: s.event, Cause: s.cause,
		ServiceKey: service.GetServiceKey(), MiscCallInfo: service.GetMiscCallInfo(), TriggerType: service.GetTriggerType(),
		CalledPartyNumber: common.GetCalledPartyNumber(), CallingPartyNumber: common.GetCallingPartyNumber(),
		LocationNumber: common.GetLocationNumber(), BearerCapability: common.GetBearerCapability(),
		TerminalType: common.GetTerminalType(), CgEncountered: common.GetCgEncountered(),
		IpsspCapabilities: common.GetIpsspCapabilities(), IpAvailable: common.GetIpAvailable(),
		UsiServiceIndicator: common.GetUsiServiceIndicator(), UsiInformation: common.GetUsiInformation(),
		CreatedCallSegmentAssociation: common.GetCreatedCallSegmentAssociation(), ForwardGvns: common.GetForwardGvns(),
		IsdnAccessRelatedInformation: common.GetIsdnAccessRelatedInformation(), ServiceProfileIdentifier: common.GetServiceProfileIdentifier(),
		ServiceInteractionIndicators: common.GetServiceInteractionIndicators(), ServiceInteractionIndicatorsTwo: common.GetServiceInteractionIndicatorsTwo(),
		InServiceCompatibilityIndication: common.GetInServiceCompatibilityIndication(), Extensions: common.GetExtensions(),
	}
	if common != nil {
		arg.CallingPartysCategory = common.CallingPartysCategory
	}
	if a, ok := s.arg.(interface{ GetDialledDigits() *inapv1.Number }); ok {
		arg.DialledDigits = a.GetDialledDigits()
	}
	if a, ok := s.arg.(interface{ GetOriginalCalledPartyId() *inapv1.Number }); ok {
		arg.OriginalCalledPartyId = a.GetOriginalCalledPartyId()
	}
	if a, ok := s.arg.(interface {
		GetRedirectingPartyId() *inapv1.Number
		GetRedirectionInformation() []byte
	}); ok {
		arg.RedirectingPartyId, arg.RedirectionInformation = a.GetRedirectingPartyId(), a.GetRedirectionInformation()
	}
	return arg
}

func (s specific) report() *inapv1.Operation {
	query := s.initialDP()
	report := &inapv1.EventReportBCSMArg{EventTypeBcsm: s.event, MiscCallInfo: query.MiscCallInfo}
	if a, ok := s.arg.(interface{ GetLegId() uint32 }); ok {
		report.LegId = a.GetLegId()
	}
	info := new(inapv1.EventSpecificInformationBCSM)
	called := &inapv1.CalledNumberInfo{CalledPartyNumber: cmp.Or(query.CalledPartyNumber, query.DialledDigits)}
	switch s.event {
	case inapv1.EventTypeBCSM_EVENT_TYPE_BCSM_COLLECTED_INFO:
		info.Info = &inapv1.EventSpecificInformationBCSM_CollectedInfoSpecificInfo{CollectedInfoSpecificInfo: called}
	case inapv1.EventTypeBCSM_EVENT_TYPE_BCSM_ANALYSED_INFORMATION:
		info.Info = &inapv1.EventSpecificInformationBCSM_AnalysedInfoSpecificInfo{AnalysedInfoSpecificInfo: called}
	case inapv1.EventTypeBCSM_EVENT_TYPE_BCSM_ROUTE_SELECT_FAILURE:
		info.Info = &inapv1.EventSpecificInformationBCSM_RouteSelectFailureSpecificInfo{RouteSelectFailureSpecificInfo: &inapv1.CauseInfo{Cause: s.cause}}
	case inapv1.EventTypeBCSM_EVENT_TYPE_BCSM_O_CALLED_PARTY_BUSY:
		info.Info = &inapv1.EventSpecificInformationBCSM_OCalledPartyBusySpecificInfo{OCalledPartyBusySpecificInfo: &inapv1.CauseInfo{Cause: s.cause}}
	case inapv1.EventTypeBCSM_EVENT_TYPE_BCSM_T_BUSY:
		info.Info = &inapv1.EventSpecificInformationBCSM_TBusySpecificInfo{TBusySpecificInfo: &inapv1.TBusyInfo{Cause: s.cause}}
	case inapv1.EventTypeBCSM_EVENT_TYPE_BCSM_O_DISCONNECT:
		info.Info = &inapv1.EventSpecificInformationBCSM_ODisconnectSpecificInfo{ODisconnectSpecificInfo: &inapv1.DisconnectInfo{Cause: s.cause}}
	case inapv1.EventTypeBCSM_EVENT_TYPE_BCSM_T_DISCONNECT:
		info.Info = &inapv1.EventSpecificInformationBCSM_TDisconnectSpecificInfo{TDisconnectSpecificInfo: &inapv1.DisconnectInfo{Cause: s.cause}}
	}
	if info.Info != nil {
		report.EventSpecificInformationBcsm = info
	}
	return &inapv1.Operation{Argument: &inapv1.Operation_EventReportBcsm{EventReportBcsm: report}}
}

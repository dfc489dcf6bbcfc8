package exchange

import (
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/chappe/chappe/internal/ss7/inap"
	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
)

const (
	ordinarySubscriber = 10                // Q.763 §3.11
	testIMSI           = "001010000000001" // of the test network, MCC 001
)

// event is an armed detection point that has been met.
type event struct {
	at         DP
	leg        uint32
	interrupts bool
	cause      Cause
	keys       string
}

// query returns the first operation of a dialogue.
func (x *Exchange) query(s *segment, m *leg, at DP, cause Cause, gapped inapv1.CGEncountered) *inapv1.Operation {
	arg := &inapv1.InitialDPArg{
		ServiceKey: s.association.serviceKey, EventTypeBcsm: inapv1.EventTypeBCSM(at), CgEncountered: gapped,
		CalledPartyNumber: toNumber(m.called), CallingPartyNumber: m.calling, CallingPartysCategory: new(m.callingCategory()),
		OriginalCalledPartyId: m.original, RedirectingPartyId: m.redirecting, RedirectionInformation: m.redirection,
		CreatedCallSegmentAssociation: s.association.id,
	}
	x.addSignalled(arg, &m.setup)
	if cause != 0 {
		arg.Cause = cause.proto()
	}
	if m.usi != nil {
		arg.UsiServiceIndicator, arg.UsiInformation = m.usi.Service, m.usi.Data
	}
	if x.config.DPSpecific {
		op, common := x.specific(s, m, event{at: at, interrupts: true, cause: cause})
		if op != nil {
			common.CgEncountered, common.CreatedCallSegmentAssociation = gapped, s.association.id
			common.UsiServiceIndicator, common.UsiInformation = arg.UsiServiceIndicator, arg.UsiInformation
			return op
		}
	}
	if x.config.Dialect.mobile() {
		arg.Imsi = testIMSI
		if !at.Terminating() && m.hops == 0 {
			arg.CalledPartyBcdNumber, arg.CalledPartyNumber = arg.CalledPartyNumber, nil
		}
	}
	return &inapv1.Operation{Argument: &inapv1.Operation_InitialDp{InitialDp: arg}}
}

func (e *event) miscCallInfo() *inapv1.MiscCallInfo {
	if e.interrupts {
		return &inapv1.MiscCallInfo{MessageType: inapv1.MessageType_MESSAGE_TYPE_REQUEST}
	}
	return &inapv1.MiscCallInfo{MessageType: inapv1.MessageType_MESSAGE_TYPE_NOTIFICATION}
}

// report returns the operation that tells of an event.
func (x *Exchange) report(s *segment, l *leg, e event) *inapv1.Operation {
	if c := s.association.dialogue.context; c == inapv1.Interface_INTERFACE_SSF_DP_SPECIFIC || c == inapv1.Interface_INTERFACE_SCF_DP_SPECIFIC {
		if op, _ := x.specific(s, l, e); op != nil {
			return op
		}
	}
	arg := &inapv1.EventReportBCSMArg{EventTypeBcsm: inapv1.EventTypeBCSM(e.at), LegId: e.leg, MiscCallInfo: e.miscCallInfo()}
	var (
		info   inapv1.EventSpecificInformationBCSM
		cause  = e.cause.proto()
		called = &inapv1.CalledNumberInfo{CalledPartyNumber: toNumber(l.called)}
		keyed  = &inapv1.MidCallEventInfo{MidCallInfo: &inapv1.MidCallInfo{InServiceControlCode: &inapv1.Digits{Digits: e.keys}}}
	)
	switch e.at {
	case CollectedInfo:
		info.Info = &inapv1.EventSpecificInformationBCSM_CollectedInfoSpecificInfo{CollectedInfoSpecificInfo: called}
	case AnalysedInformation:
		info.Info = &inapv1.EventSpecificInformationBCSM_AnalysedInfoSpecificInfo{AnalysedInfoSpecificInfo: called}
	case RouteSelectFailure:
		info.Info = &inapv1.EventSpecificInformationBCSM_RouteSelectFailureSpecificInfo{RouteSelectFailureSpecificInfo: &inapv1.CauseInfo{Cause: cause}}
	case OCalledPartyBusy:
		info.Info = &inapv1.EventSpecificInformationBCSM_OCalledPartyBusySpecificInfo{OCalledPartyBusySpecificInfo: &inapv1.CauseInfo{Cause: cause}}
	case TBusy:
		info.Info = &inapv1.EventSpecificInformationBCSM_TBusySpecificInfo{TBusySpecificInfo: &inapv1.TBusyInfo{Cause: cause}}
	case ODisconnect:
		info.Info = &inapv1.EventSpecificInformationBCSM_ODisconnectSpecificInfo{ODisconnectSpecificInfo: &inapv1.DisconnectInfo{Cause: cause}}
	case TDisconnect:
		info.Info = &inapv1.EventSpecificInformationBCSM_TDisconnectSpecificInfo{TDisconnectSpecificInfo: &inapv1.DisconnectInfo{Cause: cause}}
	case OMidCall:
		info.Info = &inapv1.EventSpecificInformationBCSM_OMidCallSpecificInfo{OMidCallSpecificInfo: keyed}
	case TMidCall:
		info.Info = &inapv1.EventSpecificInformationBCSM_TMidCallSpecificInfo{TMidCallSpecificInfo: keyed}
	}
	if info.Info != nil {
		arg.EventSpecificInformationBcsm = &info
	}
	return &inapv1.Operation{Argument: &inapv1.Operation_EventReportBcsm{EventReportBcsm: arg}}
}

// specificOperations names the case of Operation for each detection point that has one.
var specificOperations = map[DP]protoreflect.Name{
	OrigAttempt: "origination_attempt", OrigAttemptAuthorized: "origination_attempt_authorized",
	CollectedInfo: "collected_information", AnalysedInformation: "analysed_information",
	RouteSelectFailure: "route_select_failure", OCalledPartyBusy: "o_called_party_busy", ONoAnswer: "o_no_answer",
	OAnswer: "o_answer", OMidCall: "o_mid_call", ODisconnect: "o_disconnect", OAbandon: "o_abandon",
	TermAttempt: "termination_attempt", TermAttemptAuthorized: "term_attempt_authorized",
	FacilitySelected: "facility_selected_and_available", TBusy: "t_busy", TNoAnswer: "t_no_answer",
	TAnswer: "t_answer", TMidCall: "t_mid_call", TDisconnect: "t_disconnect",
}

// specific returns the DP-specific operation for an event, or nil if the dialect has none.
// The twenty arguments name their common fields alike, so they are filled by name.
func (x *Exchange) specific(s *segment, l *leg, e event) (*inapv1.Operation, *inapv1.DpSpecificCommonParameters) {
	op := new(inapv1.Operation)
	field := op.ProtoReflect().Descriptor().Fields().ByName(specificOperations[e.at])
	if field == nil {
		return nil, nil
	}
	arg := op.ProtoReflect().Mutable(field).Message()
	if !inap.InfoOf(op).Has(x.config.Dialect.INAP()) {
		return nil, nil
	}
	set := func(value proto.Message, names ...protoreflect.Name) {
		for _, name := range names {
			if f := arg.Descriptor().Fields().ByName(name); f != nil && value.ProtoReflect().IsValid() {
				arg.Set(f, protoreflect.ValueOfMessage(value.ProtoReflect()))
			}
		}
	}
	common := &inapv1.DpSpecificCommonParameters{
		ServiceAddressInformation: &inapv1.ServiceAddressInformation{ServiceKey: s.association.serviceKey, MiscCallInfo: e.miscCallInfo()},
	}
	set(common, "dp_specific_common_parameters")
	if !l.upstream {
		common.CalledPartyNumber, common.CallingPartyNumber = toNumber(l.called), l.calling
		common.CallingPartysCategory = new(l.callingCategory())
		set(l.original, "original_called_party_id")
		set(l.redirecting, "redirecting_party_id")
	}
	if e.at.early() {
		set(toNumber(l.called), "dialled_digits")
	}
	if e.cause != 0 {
		set(e.cause.proto(), "failure_cause", "busy_cause", "release_cause")
	}
	if abandon := op.GetOAbandon(); abandon != nil {
		abandon.CallSegmentId = s.id
	}
	return op, common
}

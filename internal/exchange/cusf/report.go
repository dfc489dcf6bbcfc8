package cusf

import (
	"github.com/chappe/chappe/internal/ss7/q932"
	"github.com/chappe/chappe/internal/ss7/tcap"
	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
)

// report tells the SCF of p, as a TDP or else as an EDP.
func (c *CUSF) report(d *dialogue, p *point, notify, tdp bool) {
	c.invoke(d, c.reportOf(d, p, notify, tdp), c.describeReport(d, p, notify, tdp)...)
}

// reportsUSI says whether a TDP is case 2 of §4.1. The three cases exclude each other.
func (d *dialogue) reportsUSI(p *point) bool {
	return d.association.application == nil && p.usi != nil && (d.trigger.USIService != "" || p.component == nil)
}

func (c *CUSF) reportOf(d *dialogue, p *point, notify, tdp bool) *inapv1.Operation {
	a, address := d.association, &inapv1.ServiceAddressInformation{
		MiscCallInfo: &inapv1.MiscCallInfo{MessageType: inapv1.MessageType_MESSAGE_TYPE_REQUEST},
	}
	if notify {
		address.MiscCallInfo.MessageType = inapv1.MessageType_MESSAGE_TYPE_NOTIFICATION
	}
	if d.trigger != nil {
		address.ServiceKey = d.trigger.ServiceKey
	}
	common := &inapv1.CallUnrelatedDpSpecificCommonParameters{
		ServiceAddressInformation: address, CallingPartyNumber: a.origin.Identity, LocationNumber: a.origin.Location,
		CuApplicationInd: applicationOf(a.application),
	}
	var r relayed
	if tdp && d.reportsUSI(p) {
		common.UsiServiceIndicator, common.UsiInformation = indicatorOf(p.usi), p.usi.Data
	} else {
		r = c.toSCF(a, p)
	}
	if m := &a.opening; tdp {
		address.MiscCallInfo.DpAssignment = d.trigger.assignment()
		common.Extensions = d.trigger.Extensions
		common.CalledPartyNumber = numberFromAccess(m.Called)
		common.CallingPartySubaddress = m.CallingSubaddress
		if len(m.HighLayerCompatibility) >= 2 { // INAP has no room for the extension octets
			common.HighLayerCompatibility = m.HighLayerCompatibility[:2]
		}
		if m.BearerCapability != nil {
			common.BearerCapability = &inapv1.BearerCapability{Capability: &inapv1.BearerCapability_BearerCap{BearerCap: m.BearerCapability}}
		}
		if n := numberFromAccess(m.Calling); n != nil { // the terminal's own word, as an additional calling number
			n.Qualifier, n.Screening = additionalCalling, inapv1.Screening_SCREENING_USER_NOT_VERIFIED
			n.Presentation = inapv1.Presentation_PRESENTATION_ALLOWED + inapv1.Presentation(m.Calling.Presentation)
			common.GenericNumbers = []*inapv1.Number{n}
		}
	}
	leg := p.leg
	if leg == a.defaultLeg {
		leg = 0 // §11.19: the SCF must know the default
	}
	switch {
	case d.dpSpecific():
		return dpSpecificReport(p.dp, common, r, leg)
	case tdp:
		return initialReport(p.dp, common, r)
	}
	arg := &inapv1.EventReportBCUSMArg{
		EventTypeBcusm: points[p.dp].event, MiscCallInfo: address.GetMiscCallInfo(), CuApplicationInd: common.GetCuApplicationInd(),
		LegId: leg, ComponentType: r.kind, ComponentCorrelationId: r.id, Component: r.component,
	}
	if p.dp == ReleaseRequested {
		arg.EventSpecificInformationBcusm = releaseInformation(causeToSCF(p.cause))
	}
	return &inapv1.Operation{Argument: &inapv1.Operation_EventReportBcusm{EventReportBcusm: arg}}
}

func releaseInformation(cause *inapv1.Cause) *inapv1.EventSpecificInformationBCUSM {
	return &inapv1.EventSpecificInformationBCUSM{Information: &inapv1.EventSpecificInformationBCUSM_AssociationReleaseRequestedSpecificInfo{
		AssociationReleaseRequestedSpecificInfo: &inapv1.AssociationReleaseRequestedSpecificInfo{ReleaseCause: cause},
	}}
}

func initialReport(dp DP, common *inapv1.CallUnrelatedDpSpecificCommonParameters, r relayed) *inapv1.Operation {
	address := common.GetServiceAddressInformation()
	return &inapv1.Operation{Argument: &inapv1.Operation_InitialAssociationDp{InitialAssociationDp: &inapv1.InitialAssociationDPArg{
		ServiceKey: address.GetServiceKey(), MiscCallInfo: address.GetMiscCallInfo(), EventTypeBcusm: points[dp].event,
		CuApplicationInd: common.GetCuApplicationInd(), CalledPartyNumber: common.GetCalledPartyNumber(),
		CallingPartyNumber: common.GetCallingPartyNumber(), CallingPartySubaddress: common.GetCallingPartySubaddress(),
		HighLayerCompatibility: common.GetHighLayerCompatibility(), BearerCapability: common.GetBearerCapability(),
		UsiServiceIndicator: common.GetUsiServiceIndicator(), UsiInformation: common.GetUsiInformation(), GenericNumbers: common.GetGenericNumbers(),
		Extensions: common.GetExtensions(), ComponentType: r.kind, ComponentCorrelationId: r.id, Component: r.component,
	}}}
}

func dpSpecificReport(dp DP, common *inapv1.CallUnrelatedDpSpecificCommonParameters, r relayed, leg uint32) *inapv1.Operation {
	if dp == Activation {
		return &inapv1.Operation{Argument: &inapv1.Operation_ActivationReceivedAndAuthorized{
			ActivationReceivedAndAuthorized: &inapv1.ActivationReceivedAndAuthorizedArg{
				CallUnrelatedDpSpecificCommonParameters: common, ComponentType: r.kind, ComponentCorrelationId: r.id, Component: r.component,
			},
		}}
	}
	arg := &inapv1.AssociationEventArg{
		CallUnrelatedDpSpecificCommonParameters: common, ComponentType: r.kind, ComponentCorrelationId: r.id, Component: r.component, LegId: leg,
	}
	if dp == ComponentReceived {
		return &inapv1.Operation{Argument: &inapv1.Operation_ComponentReceived{ComponentReceived: arg}}
	}
	return &inapv1.Operation{Argument: &inapv1.Operation_AssociationReleaseRequested{AssociationReleaseRequested: arg}}
}

func indicatorOf(u *q932.USI) *inapv1.USIServiceIndicator {
	if u.Global != "" {
		return &inapv1.USIServiceIndicator{Indicator: &inapv1.USIServiceIndicator_Global{Global: u.Global.String()}}
	}
	return &inapv1.USIServiceIndicator{Indicator: &inapv1.USIServiceIndicator_Local{Local: u.Local}}
}

func applicationOf(code *tcap.Code) *inapv1.CUApplicationInd {
	switch {
	case code == nil:
		return nil
	case code.Global != "":
		return &inapv1.CUApplicationInd{Value: &inapv1.CUApplicationInd_GlobalValue{GlobalValue: code.Global.String()}}
	}
	return &inapv1.CUApplicationInd{Value: &inapv1.CUApplicationInd_LocalValue{LocalValue: code.Local}}
}

func isApplication(a *inapv1.CUApplicationInd, code *tcap.Code) bool {
	return code != nil && a.GetGlobalValue() == code.Global.String() && a.GetLocalValue() == code.Local
}

package inap

import (
	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
)

// OnlyInAssociations reports whether an operation belongs to the SCF-CUSF interface alone.
func OnlyInAssociations(code int32) bool {
	switch code {
	case OpInitialAssociationDP, OpActivationReceivedAndAuthorized, OpComponentReceived, OpAssociationReleaseRequested,
		OpEventReportBCUSM, OpInitiateAssociation, OpRequestReportBCUSMEvent, OpSendComponent,
		OpConnectAssociation, OpContinueAssociation, OpReleaseAssociation:
		return true
	}
	return false
}

// IsAssociation reports whether the context is one of the SCF-CUSF interface.
func (c Context) IsAssociation() bool {
	switch c.Interface {
	case inapv1.Interface_INTERFACE_CUSF_GENERIC, inapv1.Interface_INTERFACE_CUSF_DP_SPECIFIC,
		inapv1.Interface_INTERFACE_SCF_CUSF_GENERIC, inapv1.Interface_INTERFACE_SCF_CUSF_DP_SPECIFIC:
		return true
	}
	return false
}

// Carries reports whether the contract of an association's context lets an entity, SCF or CUSF,
// invoke an operation (Q.1238.7 §13.4).
func (c Context) Carries(by Entity, code int32) bool {
	info := Lookup(code)
	if !c.IsAssociation() || info == nil || info.By&by == 0 || !info.Has(c.Dialect) {
		return false
	}
	switch i := c.Interface; code {
	case OpActivityTest:
		return true
	case OpRequestReportUTSI, OpSendSTUI, OpReportUTSI:
		return setOf(c.Dialect) != itu2
	case OpInitialAssociationDP:
		return i == inapv1.Interface_INTERFACE_CUSF_GENERIC
	case OpActivationReceivedAndAuthorized:
		return i == inapv1.Interface_INTERFACE_CUSF_DP_SPECIFIC
	case OpInitiateAssociation:
		return i == inapv1.Interface_INTERFACE_SCF_CUSF_GENERIC || i == inapv1.Interface_INTERFACE_SCF_CUSF_DP_SPECIFIC
	case OpEventReportBCUSM:
		return i == inapv1.Interface_INTERFACE_CUSF_GENERIC || i == inapv1.Interface_INTERFACE_SCF_CUSF_GENERIC
	case OpComponentReceived, OpAssociationReleaseRequested:
		return i == inapv1.Interface_INTERFACE_CUSF_DP_SPECIFIC || i == inapv1.Interface_INTERFACE_SCF_CUSF_DP_SPECIFIC
	}
	return OnlyInAssociations(code)
}

package logic

import (
	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
)

// ConnectAssociation takes an association without a call on to an international number.
// Such a dialogue's query has Association in place of InitialDp. [Call.Send] sends its other operations.
func (c *Call) ConnectAssociation(number string) {
	c.Send(&inapv1.Operation{Argument: &inapv1.Operation_ConnectAssociation{ConnectAssociation: &inapv1.ConnectAssociationArg{Address: Number(number)}}})
}

// ReleaseAssociation ends an association with a cause of Q.850.
func (c *Call) ReleaseAssociation(cause uint32) {
	c.Send(&inapv1.Operation{Argument: &inapv1.Operation_ReleaseAssociation{ReleaseAssociation: &inapv1.Cause{Value: cause}}})
}

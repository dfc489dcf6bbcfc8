package upt

import (
	"github.com/chappe/chappe/logic"
	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
)

// watchKeys lets a user with follow-on end a conversation and stay for the next (§7.3.4.1, step 6).
// It is a request of its own, so that a switch without a receiver for keys refuses nothing else.
func (c *call) watchKeys() {
	keys := c.settings.Calls.FollowOnKeys
	if !c.followOn || keys == "" || !c.HandlesParties() {
		return
	}
	event := logic.Notify(inapv1.EventTypeBCSM_EVENT_TYPE_BCSM_O_MID_CALL, callerLeg)
	event.DpSpecificCriteria = &inapv1.DpSpecificCriteria{Criteria: &inapv1.DpSpecificCriteria_MidCallControlInfo{
		MidCallControlInfo: &inapv1.MidCallControlInfo{Items: []*inapv1.MidCallControl{{
			MidCallInfoType: &inapv1.MidCallInfoType{InServiceControlCodeLow: &inapv1.Digits{Digits: keys}},
		}}},
	}}
	c.Arm(event)
}

// asksForNext reports whether the user has keyed for that. A switch need not repeat the code that it was asked for.
func (c *call) asksForNext(n notice) bool {
	code := n.keyed.GetMidCallInfo().GetInServiceControlCode().GetDigits()
	return n.keyed != nil && (code == "" || code == c.settings.Calls.FollowOnKeys)
}

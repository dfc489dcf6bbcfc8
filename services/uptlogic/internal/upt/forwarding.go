package upt

import (
	"cmp"
	"slices"

	"github.com/chappe/chappe/logic"
	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

// The redirecting reasons of Q.763 §3.45.
const (
	reasonBusy          = 1
	reasonNoReply       = 2
	reasonUnconditional = 3
	reasonUnreachable   = 6
)

// diversion is how a call has been forwarded so far.
type diversion struct {
	// diversions also counts those before the call reached us, so that a loop through other exchanges ends too.
	diversions int
	// forwarders are the ids of our users who have passed it on, and redirecting the last one's number.
	forwarders          []string
	redirecting         string
	firstReason, reason byte
}

func earlierDiversion(query *inapv1.InitialDPArg) diversion {
	info := query.GetRedirectionInformation()
	if len(info) < 2 {
		return diversion{}
	}
	return diversion{diversions: int(info[1] & 7), firstReason: info[0] >> 4}
}

// forward returns whom the call goes on to after the failure r, or nil.
func (c *call) forward(from *callee, r *reply) (*callee, error) {
	f := from.forwarding
	number, reason := f.GetUnreachable(), byte(reasonUnreachable)
	switch {
	case f.GetUnconditional() != "":
		number, reason = f.GetUnconditional(), reasonUnconditional
	case r.busy():
		number, reason = f.GetBusy(), reasonBusy
	case r.unanswered():
		number, reason = f.GetNoAnswer(), reasonNoReply
	}
	return c.divert(from, number, reason, r)
}

// divert is forward to a given number. The user who forwards pays for the new leg, so their
// barring and credit apply. A loop with no other cause becomes that of r.
func (c *call) divert(from *callee, number string, reason byte, r *reply) (*callee, error) {
	leg := c.newCharge(sdfv1.Leg_LEG_FORWARDED, from.user, from.number, number)
	if number == "" || c.bars(from.user, number) || !leg.affordable() {
		return nil, nil
	}
	to, err := c.find(number)
	if err != nil {
		return nil, err
	}
	c.forwarders = append(c.forwarders, from.user.GetUserId())
	if c.diversions >= c.settings.Calls.MaxForwardings || to.user != nil && slices.Contains(c.forwarders, to.user.GetUserId()) {
		if reason == reasonUnconditional {
			r.cause = causeLoop
		}
		return nil, nil
	}
	if c.diversions++; c.diversions == 1 {
		c.firstReason = reason
	}
	c.redirecting, c.reason, c.charges = from.number, reason, append(c.charges, leg)
	return to, nil
}

// markDiversion tells the destination, and the exchanges on the way, that the call was forwarded.
func (c *call) markDiversion(arg *inapv1.ConnectArg) {
	if c.redirecting == "" {
		return
	}
	const callDiverted = 3
	earlier := c.Query().GetInitialDp().GetOriginalCalledPartyId()
	if c.Query().Called == c.settings.Roaming.RoutingAddress {
		earlier = nil // it was restricted only for its way to this trigger, and a mailbox must know whose call it has
	}
	arg.OriginalCalledPartyId = cmp.Or(arg.OriginalCalledPartyId, earlier, logic.Number(c.dialled))
	arg.RedirectingPartyId = logic.Number(c.redirecting)
	arg.RedirectionInformation = []byte{c.firstReason<<4 | callDiverted, c.reason<<4 | byte(c.diversions)}
}

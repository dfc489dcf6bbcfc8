package upt

import (
	"errors"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

// holdLife is how long the SDF keeps credit aside beyond the time that it pays for, should the record be late.
const holdLife = time.Hour

// limited reports whether a leg, which may be nil, is paid from a credit.
func (ch *charge) limited() bool {
	return ch != nil && ch.leg != sdfv1.Leg_LEG_INCOMING && ch.user.GetCredit() != nil && ch.rate.cost(0) > 0
}

// left is the credit that no call had taken or set aside when this one began.
func (ch *charge) left() int64 {
	credit := ch.user.GetCredit()
	return credit.GetLimit() - credit.GetUsed() - credit.GetHeld()
}

func (ch *charge) affordable() bool { return !ch.limited() || ch.rate.buys(ch.left()) > 0 }

// spent reports whether what was set aside for a leg pays for no more than d.
func (ch *charge) spent(d time.Duration) bool { return ch.limited() && ch.rate.buys(ch.held) <= d }

// holdCredit sets aside what the conversation costs for a while beyond the time that is paid, and returns
// how long all its legs are now paid for. Calls in parallel so share a credit, and never spend it twice.
func (c *call) holdCredit(answered time.Time, paid time.Duration) time.Duration {
	// The steps grow with the call, which keeps the journal of a very long one short.
	wanted := paid + max(c.settings.Calls.CreditPeriod, paid/8)
	shortest, away, homeAway := longestPaid, false, false
	for i, ch := range c.charges {
		if !ch.limited() {
			continue
		}
		if !away && (!homeAway || !isVisitor(ch.user)) && ch.rate.buys(ch.held) < wanted {
			granted, err := remember(c.session, func() (int64, error) {
				hold := &sdfv1.HoldCredit{RecordId: c.recordID(i), Amount: ch.rate.cost(wanted), ExpireTime: timestamppb.New(answered.Add(wanted + ch.rate.Period + holdLife))}
				response, err := c.modify(&sdfv1.ModifyEntryRequest{Name: userName(ch.user.GetUserId()), Change: &sdfv1.ModifyEntryRequest_HoldCredit{HoldCredit: hold}})
				return response.GetGranted(), err
			})
			// Nothing is given on trust for a home network that is away: the SDF has granted what the agreement allows.
			ch.held, homeAway = max(ch.held, granted), homeAway || errors.Is(err, errHomeAway)
			away = errors.Is(err, errSDF) && !errors.Is(err, errHomeAway)
		}
		if away {
			ch.held = max(ch.held, ch.rate.cost(0)) // the first period is given on trust
		}
		shortest = min(shortest, ch.rate.buys(ch.held))
	}
	return shortest
}

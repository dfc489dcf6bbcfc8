package upt

import (
	"time"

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
	return credit.GetLimit() - credit.GetUsed()
}

func (ch *charge) affordable() bool { return !ch.limited() || ch.rate.buys(ch.left()) > 0 }

// spent reports whether what was set aside for a leg pays for no more than d.
func (ch *charge) spent(d time.Duration) bool { return ch.limited() && ch.rate.buys(ch.held) <= d }

// holdCredit returns how long the credits pay for all the legs.
func (c *call) holdCredit(time.Time, time.Duration) time.Duration {
	shortest := longestPaid
	for _, ch := range c.charges {
		if ch.limited() {
			ch.held = ch.left()
			shortest = min(shortest, ch.rate.buys(ch.held))
		}
	}
	return shortest
}

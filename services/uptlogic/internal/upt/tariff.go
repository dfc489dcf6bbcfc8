package upt

import (
	"strings"
	"time"

	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

// Tariff is the network's prices.
type Tariff []Rate

// Rate prices the legs of one kind, or of any, to the numbers with a prefix.
type Rate struct {
	Leg    sdfv1.Leg
	Prefix string
	// Connection is due at the answer, and Price for each Period begun.
	Connection, Price int64
	Period            time.Duration
}

// longestPaid is as far as a credit is looked ahead.
const longestPaid = 365 * 24 * time.Hour

// rate returns the one with the longest prefix, and of two the one that names the leg. Without any, the leg is free.
func (t Tariff) rate(leg sdfv1.Leg, number string) Rate {
	best, found := Rate{Period: time.Minute}, false
	for _, r := range t {
		if (r.Leg == 0 || r.Leg == leg) && strings.HasPrefix(number, r.Prefix) &&
			(!found || len(r.Prefix) > len(best.Prefix) || len(r.Prefix) == len(best.Prefix) && r.Leg != 0) {
			best, found = r, true
		}
	}
	return best
}

// cost is that of an answered leg. The first period begins with the answer.
func (r Rate) cost(d time.Duration) int64 {
	return r.Connection + r.Price*max(int64((d+r.Period-1)/r.Period), 1)
}

// buys returns the longest conversation that costs no more than units.
func (r Rate) buys(units int64) time.Duration {
	switch {
	case units < r.cost(0):
		return 0
	case r.Price == 0:
		return longestPaid
	}
	return time.Duration(min((units-r.Connection)/r.Price, int64(longestPaid/r.Period))) * r.Period
}

package directory

import (
	"math"
	"slices"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

const (
	maxHolds    = 16
	maxHoldTime = 7 * 24 * time.Hour
)

// release ends the holds that match, and returns what they held. The credit may be nil.
func release(c *sdfv1.Credit, match func(*sdfv1.CreditHold) bool) (amount int64) {
	if c != nil {
		c.Holds = slices.DeleteFunc(c.Holds, func(h *sdfv1.CreditHold) bool {
			if match(h) {
				amount += h.Amount
				return true
			}
			return false
		})
		c.Held -= amount
	}
	return amount
}

// creditLeft leaves the holds aside. An operator may have set used below 0.
func creditLeft(c *sdfv1.Credit) int64 { return max(c.Limit-max(c.Used, c.Limit-math.MaxInt64), 0) }

func (w *write) holdCredit(p *sdfv1.Profile, h *sdfv1.HoldCredit) *sdfv1.Error {
	if h.RecordId == "" || len(h.RecordId) > maxLabel || h.Amount < 0 || h.ExpireTime != nil && !h.ExpireTime.IsValid() {
		return invalid("a hold needs a record_id of up to %d octets, an amount that is not negative, and a valid time", maxLabel)
	}
	c := p.Credit
	if c == nil {
		w.granted = h.Amount
		return nil
	}
	had := release(c, func(old *sdfv1.CreditHold) bool { return old.RecordId == h.RecordId })
	if len(c.Holds) >= maxHolds {
		return nil
	}
	if w.granted = max(had, min(h.Amount, creditLeft(c)-c.Held)); w.granted > 0 {
		c.Held += w.granted
		c.Holds = append(c.Holds, &sdfv1.CreditHold{
			RecordId: h.RecordId, Amount: w.granted, ExpireTime: earlier(h.ExpireTime, timestamppb.New(w.now.Add(maxHoldTime))),
		})
	}
	return checkSize(p)
}

// debit ends a record's hold, and adds its charge if the user is the one who pays.
func (w *write) debit(r *sdfv1.CallRecord) {
	p := w.profile(r.UserId)
	if p.GetCredit() == nil || p.HomeProvider != "" {
		return
	}
	held := release(p.Credit, func(h *sdfv1.CreditHold) bool { return h.RecordId == r.RecordId })
	pays := r.Charge > 0 && r.Leg != sdfv1.Leg_LEG_INCOMING && (r.ChargedNumber == "" || slices.Contains(p.Numbers, r.ChargedNumber))
	if pays {
		p.Credit.Used = min(p.Credit.Used, math.MaxInt64-r.Charge) + r.Charge
	}
	if pays || held > 0 {
		w.putProfile(p, p)
	}
}

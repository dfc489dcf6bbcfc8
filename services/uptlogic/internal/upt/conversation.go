package upt

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/chappe/chappe/logic"
	logicv1 "github.com/chappe/chappe/proto/chappe/logic/v1"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

const (
	creditTimer = "credit"
	reportTimer = "reports"
	// reportTime is how long the switch has for its charging reports, once the conversation is over.
	reportTime = 3 * time.Second
)

// ending is how a conversation has ended.
type ending struct {
	duration time.Duration
	cause    uint32
	// waiting says that the switch holds the caller for us, and cut that the credit ran out.
	waiting, cut bool
}

// controls reports whether the service must stay in control during the conversation: to cut it, or to keep the caller afterwards.
func (c *call) controls(charges []*charge) bool {
	return c.followOn || slices.ContainsFunc(charges, (*charge).limited)
}

// converse follows an answered call to its end, and charges for it. It returns nil if the caller stays for another.
func (c *call) converse(r reply) error {
	answered := c.Now()
	c.Label("outcome", "answered")
	c.countCalls()
	end := c.talk(r.leg, answered)
	stays := end.waiting && c.maker != nil && (c.followOn || end.cut)
	if end.waiting && !stays {
		c.Release(end.cause)
	}
	if c.awaitReports(); c.metered != nil && !end.cut {
		end.duration = c.metered.Truncate(time.Second)
	}

	records := c.records(r.terminal, answered, end)
	c.reportHome(records)
	if unwritten := records[c.write(records):]; len(unwritten) > 0 {
		if stays && !c.gone {
			_ = c.release(errSDF.Outcome, logic.CauseTemporaryFailure, unavailable) // always errFinished
		}
		c.insist(unwritten)
		return errFinished
	}
	c.countCalls()
	if !stays {
		return errFinished
	}

	if end.cut && c.charges[0].spent(end.duration) {
		c.say(creditUsedUp)
	}
	if err := c.homeAfterCall(records[0]); err != nil {
		return err
	}
	if hasFeature(c.maker, sdfv1.Feature_FEATURE_ADVICE_OF_CHARGE) {
		c.say(costOfCall, spokenInteger(uint32(min(records[0].Charge, math.MaxInt32))))
	}
	switch {
	case c.gone:
		return errFinished
	case !c.followOn:
		c.Release(logic.CauseNormal)
		return errFinished
	}
	// The answer has disarmed the abandon, and the next prompt must hear of a hang-up.
	c.arm(callerLeaves)
	return nil
}

// talk waits until a party hangs up, the user keys for another call, the switch is lost or the credit runs out.
func (c *call) talk(leg uint32, answered time.Time) ending {
	limited := slices.ContainsFunc(c.charges, (*charge).limited)
	var paid time.Duration
	if limited {
		if paid = c.holdCredit(answered, 0); paid == 0 {
			return c.cut(leg, 0)
		}
		c.SetTimer(creditTimer, paid)
	}
	c.watchKeys()
	end := ending{cause: causeUnspecified}
	var dropping uint32
	for over := false; !over; {
		c.declineOffer()
		n := c.next()
		if n.timer == creditTimer {
			more := c.holdCredit(answered, paid)
			if more <= paid {
				return c.cut(leg, paid)
			}
			paid = more
			c.SetTimer(creditTimer, paid-c.Now().Sub(answered))
		}
		if over = c.gone; (n.leg == leg || n.leg == callerLeg) && !n.answered {
			over, end.cause, end.waiting = true, n.cause, n.waiting
		} else if c.asksForNext(n) {
			dropping = c.Send(disconnectLeg(leg))
		} else if n.outcome != nil && n.outcome.GetRef() == dropping && n.outcome.GetFailure() == 0 {
			over, end.cause, end.waiting = true, logic.CauseNormal, true
		}
	}
	until := c.Now()
	if c.ended.GetReason() == logicv1.EndReason_END_REASON_LOST {
		end.cause = logic.CauseTemporaryFailure
	}
	if heard := c.ended.GetLastHeardUnixNano(); heard != 0 {
		until = time.Unix(0, heard) // nobody pays for the time in which the call may have been over
	}
	end.duration = max(until.Sub(answered), 0).Truncate(time.Second)
	if limited {
		c.StopTimer(creditTimer)
		end.duration = min(end.duration, paid)
	}
	return end
}

// cut ends a conversation that is paid for no longer. Where the switch can, it keeps a UPT caller to be told why.
func (c *call) cut(leg uint32, paid time.Duration) ending {
	c.Label("outcome", "credit_used_up")
	end := ending{duration: paid, cause: causeUnspecified, cut: true}
	if end.waiting = c.maker != nil && c.HandlesParties() && c.drop(leg); !end.waiting && !c.gone {
		c.Release(end.cause)
	}
	return end
}

func (c *call) awaitReports() {
	if len(c.owed) == 0 || c.ended != nil {
		return
	}
	c.SetTimer(reportTimer, reportTime)
	for len(c.owed) > 0 && c.ended == nil {
		if c.next().timer == reportTimer {
			return
		}
	}
	c.StopTimer(reportTimer)
}

// counted is a registration with a limit of calls.
type counted struct {
	userID string
	change *sdfv1.CountCall
}

// count notes that an answer will take a call from a registration, which may be nil.
func (c *call) count(user *sdfv1.Profile, r *sdfv1.Registration, direction sdfv1.RegistrationKind) {
	if r == nil || r.CallsLeft == nil {
		return
	}
	change := &sdfv1.CountCall{Kind: direction}
	if direction == sdfv1.RegistrationKind_REGISTRATION_KIND_OUTGOING {
		change.Terminal = r.Terminal
	}
	c.counts = append(c.counts, counted{user.GetUserId(), change})
}

// countCalls keeps what the SDF has not taken for another try. The SDF itself sees to the trigger of a registration that ends.
func (c *call) countCalls() {
	away := false
	c.counts = slices.DeleteFunc(c.counts, func(n counted) bool {
		if away {
			return false
		}
		err := c.forget(func() error {
			_, err := c.modify(&sdfv1.ModifyEntryRequest{
				RequestId: fmt.Sprintf("%s-count-%d", c.id(), n.change.Kind), Name: userName(n.userID),
				Change: &sdfv1.ModifyEntryRequest_CountCall{CountCall: n.change},
			})
			return err
		})
		if away = errors.Is(err, errSDF); errors.Is(err, errHomeAway) {
			c.pause()
		}
		return !away
	})
}

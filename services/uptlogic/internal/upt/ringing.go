package upt

import (
	"cmp"
	"slices"
	"time"

	"github.com/chappe/chappe/logic"
	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
	logicv1 "github.com/chappe/chappe/proto/chappe/logic/v1"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

// alert rings a user's terminals until somebody takes the call.
func (c *call) alert(to *callee) reply {
	if to.onward != "" {
		return c.handOn(to)
	}
	terminals := slices.DeleteFunc(slices.Clone(to.terminals), func(t string) bool { return !c.roaming(to, t).affordable() })
	if len(terminals) == 0 || !c.canSecure(to) {
		return failedWith(logic.CauseSubscriberAbsent)
	}
	offered := c.offerPickup(to)
	r := c.ringAll(to, terminals)
	if offered {
		c.withdrawPickup(to)
	}
	if r.waiting && c.offer != nil {
		r = c.handOver(to)
	}
	if r.leg != 0 {
		c.charges = c.chargesTo(to, r.terminal)
		// A call that was picked up counts against the registration that it rang for.
		c.count(to.user, cmp.Or(to.registrationAt(r.terminal), cmp.Or(to.registrations...)), sdfv1.RegistrationKind_REGISTRATION_KIND_INCOMING)
	}
	return r
}

// ringAll tries terminals one after another (§7.3.2.3), or as many at once as the user and the switch allow.
func (c *call) ringAll(to *callee, terminals []string) reply {
	all := failedWith(0)
	for len(terminals) > 0 && c.offer == nil {
		group := terminals[:c.atOnce(to, len(terminals))]
		terminals = terminals[len(group):]
		limit := c.ringingTime(to, len(terminals) > 0)

		var r reply
		if len(group) > 1 || to.has(sdfv1.Feature_FEATURE_SECURE_ANSWER) {
			var cutShort []string
			r, cutShort = c.ringApart(to, group, limit)
			terminals = slices.Concat(cutShort, terminals)
		} else {
			r = c.ring(to, group[0], len(terminals) > 0 || limit > 0 || c.followOn || c.held || to.forwards() || to.hasBusyMenu(), limit)
		}
		if !r.waiting {
			return r
		}
		all = all.or(r)
	}
	return all
}

// or sums up two failures. A terminal that has rung says more of the user than a busy one, and that more than a dead one.
func (r reply) or(other reply) reply {
	if r.cause == 0 || other.unanswered() || other.busy() && !r.unanswered() {
		return other
	}
	return r
}

// ringingTime is 0, which leaves it to the network, where nothing would follow.
func (c *call) ringingTime(to *callee, more bool) time.Duration {
	switch {
	case more || to.forwardedElsewhere || to.forwarding.GetNoAnswer() != "":
		return min(cmp.Or(to.user.GetForwarding().GetNoAnswerTime().AsDuration(), c.settings.Calls.NoAnswer), longestRinging)
	case to.has(sdfv1.Feature_FEATURE_CALL_PICKUP):
		return c.settings.Calls.PickupTime
	}
	return 0
}

const longestRinging = 5 * time.Minute

// ring routes the call to one terminal. With keep, the caller comes back to us if that fails.
func (c *call) ring(to *callee, terminal string, keep bool, limit time.Duration) reply {
	charges := c.chargesTo(to, terminal)
	noAnswer := watch(calledLeg, keep, atNoAnswer)
	if seconds := uint32(limit / time.Second); seconds > 0 {
		if c.speaksCAP() {
			seconds = min(max(seconds, 10), 40) // the range that CAP allows this timer
		}
		noAnswer.seconds = seconds
	}
	c.arm(watch(calledLeg, keep, atNoRoute, atBusy), noAnswer, watch(calledLeg, false, atAnswer),
		watch(calledLeg, c.controls(charges), atDisconnect), callerLeaves)
	c.furnishCharging(charges)
	c.meter(charges)
	connect := c.Send(c.connectTo(to, terminal))

	for !c.gone {
		switch n := c.next(); {
		case n.leg == calledLeg && n.answered:
			return reply{leg: calledLeg, terminal: terminal}
		case n.leg == callerLeg && n.hungUp && !c.held && !c.followOn:
			// A caller whom we have answered ourselves may reach that point without the called party.
			c.Log().WarnContext(c.Context(), "the report of an answer was lost, so the call is recorded without its duration")
			return reply{leg: calledLeg, terminal: terminal}
		case n.leg == calledLeg && n.hungUp:
			if n.waiting {
				c.Release(n.cause)
			}
			return c.unheard(terminal, charges)
		case n.leg == calledLeg:
			return reply{cause: n.cause, waiting: n.waiting}
		case n.failed(connect, connect) && n.outcome.GetFailure() == logicv1.Failure_FAILURE_SKIPPED && c.operations != (Operations{}):
			c.operations = Operations{} // the switch has refused one, and our own records do without
			return c.ring(to, terminal, keep, limit)
		case n.failed(connect, connect):
			c.Log().WarnContext(c.Context(), "the switch did not route a call", "error", n.outcome.GetDetail())
			return failedWith(logic.CauseTemporaryFailure)
		case c.offer != nil && keep && c.HandlesParties():
			if c.answered = 0; !c.drop(calledLeg) && c.answered == calledLeg && !c.gone {
				return reply{leg: calledLeg, terminal: terminal} // the answer came first
			}
			if !c.gone {
				return failedWith(logic.CauseNoAnswer)
			}
		}
	}
	if c.ended.GetReason() == logicv1.EndReason_END_REASON_LOST {
		return c.unheard(terminal, charges)
	}
	return reply{}
}

func (c *call) unheard(terminal string, charges []*charge) reply {
	c.charges = charges
	return reply{terminal: terminal, unheard: true}
}

func (s *session) speaksCAP() bool { return s.Switch().GetDialect() == inapv1.Dialect_DIALECT_CAP_V2 }

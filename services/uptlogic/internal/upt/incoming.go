package upt

import (
	"github.com/chappe/chappe/logic"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

// incomingCall takes a call for a personal number to its user (§7.3.1, §7.3.2).
func (s *session) incomingCall() error {
	query := s.Query()
	s.PersonalLabel("number", query.Called)

	user, err := s.profileOfNumber(query.Called)
	switch {
	case missing(err) && s.atTerminatingTrigger() && !isPersonal(query.Called):
		s.Label("outcome", "not_personal")
		s.Continue()
		return errFinished
	case missing(err):
		return s.turnAway("unknown_number", logic.CauseUnallocatedNumber)
	case err != nil:
		return err
	case !takesCalls(user):
		return s.turnAway("barred", logic.CauseRejected)
	}

	c := s.newCall(query.Called, s.Now())
	to := c.locate(user, query.Called)
	if hasFeature(user, sdfv1.Feature_FEATURE_UPT_INDICATIONS) {
		if err := s.play(callingPersonal); err != nil {
			return err
		}
	}
	if c.needsOnlyRouting(to) {
		return c.route(to)
	}

	c.charges = []*charge{c.newCharge(sdfv1.Leg_LEG_INCOMING, user, query.Called, query.Called)}
	r, err := c.reach(to)
	if err != nil {
		return err
	}
	if r.leg != 0 {
		return c.converse(r)
	}
	return c.giveUp(r)
}

// route sends the call on its way, and leaves it.
func (c *call) route(to *callee) error {
	switch {
	case to.onward != "":
		c.sendTrace(to)
		c.Send(c.connectTo(to, to.onward))
	case len(to.terminals) > 0:
		c.Send(c.connectTo(to, to.terminals[0]))
	default:
		return c.turnAway("absent", logic.CauseSubscriberAbsent)
	}
	c.Label("outcome", "connected")
	return errFinished
}

func takesCalls(user *sdfv1.Profile) bool {
	return !user.GetSuspended() && !user.GetBarring().GetIncoming()
}

// turnAway releases a call with a cause for which the network has a tone or message of its own.
func (s *session) turnAway(outcome string, cause uint32) error {
	s.Label("outcome", outcome)
	s.Release(cause)
	return errFinished
}

// needsOnlyRouting reports whether the service can leave the call at once, and its charge to the switch.
func (c *call) needsOnlyRouting(to *callee) bool {
	return !c.settings.Calls.RecordAll && len(to.registrations) == 0 && !to.forwards() && !to.forwardedElsewhere && !to.hasBusyMenu() &&
		!to.has(sdfv1.Feature_FEATURE_SECURE_ANSWER) && !to.has(sdfv1.Feature_FEATURE_CALL_PICKUP) &&
		(len(to.terminals) == 0 || !c.splits(to, to.terminals[0]))
}

// reach rings a user's terminals, and then each number that the call is forwarded to.
func (c *call) reach(to *callee) (reply, error) {
	for to.user != nil {
		if !takesCalls(to.user) {
			return failedWith(logic.CauseSubscriberAbsent), nil
		}
		r := failedWith(logic.CauseSubscriberAbsent)
		if to.forwarding.GetUnconditional() == "" {
			if r = c.alert(to); !r.waiting {
				return r, nil
			}
		}
		next, err := c.homeOnBusy(to, &r)
		if next == nil && err == nil {
			next, err = c.forward(to, &r)
		}
		if next == nil {
			return r, err
		}
		to = next
	}
	return c.ring(to, to.number, c.followOn, 0), nil
}

// giveUp ends a call that nobody has answered.
func (c *call) giveUp(r reply) error {
	switch {
	case !r.waiting:
		if c.Label("outcome", r.outcome()); r.unheard {
			c.recordUnheard(r.terminal)
		}
		return errFinished
	case c.held || r.cause == causeLoop:
		return c.release(r.outcome(), r.cause, r.announcement())
	}
	return c.turnAway(r.outcome(), r.cause)
}

func (r reply) announcement() *announcement {
	switch {
	case r.busy():
		return calledBusy
	case r.unanswered():
		return calledSilent
	}
	return calledAbsent
}

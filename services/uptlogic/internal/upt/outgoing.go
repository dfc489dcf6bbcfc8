package upt

import (
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/chappe/chappe/logic"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

var (
	errBarred   = halt{Outcome: "barred"}
	errNoCredit = halt{Outcome: "no_credit"}
)

// outgoingCall lets a user who has come through the menu call from any terminal (§7.3.3).
func (s *session) outgoingCall() error { return s.makeCalls("", "") }

// registeredCall puts a call from the line down to the user who is registered on it (§7.3.4).
func (s *session) registeredCall(number string) error {
	if hasFeature(s.user, sdfv1.Feature_FEATURE_UPT_INDICATIONS) {
		if err := s.play(chargedToUser, spokenDigits(presented(s.user))); err != nil {
			return err
		}
	}
	return s.makeCalls(number, s.Query().Caller)
}

// makeCalls makes a call, and then those that follow on. line is that of the user's registration, if the calls rest on one.
func (s *session) makeCalls(number, line string) error {
	s.PersonalLabel("number", presented(s.user))
	prompt, refusals := enterDestination, 0
	s = s.as(s.user) // a copy, since advised changes
	for range s.settings.Calls.MaxFollowOn {
		err := s.forget(func() error {
			if number != "" {
				return s.makeCall(number, line)
			}
			return s.askAndCall(prompt, line)
		})
		s.advised.Number = ""
		switch h := halted(err); {
		case h.Advice.Number != "":
			s.advised, prompt, refusals = h.Advice, enterNextCall, 0
		case err == nil:
			prompt, refusals = enterNextCall, 0
		case h != errBarred && h != errNoCredit:
			return err
		case number != "":
			return s.release(h.Outcome, logic.CauseRejected, refusalOf(h))
		default:
			if err := s.play(refusalOf(h)); err != nil {
				return err
			}
			if refusals++; refusals >= s.settings.Attempts {
				return errAttempts
			}
		}
		number = ""
	}
	return errCancelled
}

func refusalOf(h halt) *announcement {
	if h == errBarred {
		return callBarred
	}
	return noCredit
}

// askAndCall asks before it checks anything, so that an emergency number can always be keyed.
func (s *session) askAndCall(prompt *announcement, line string) error {
	number := s.advised.Number
	if number == "" {
		var err error
		if number, err = s.askNumber(prompt); err != nil {
			return err
		}
	}
	user, err := s.profileOfUser(s.user.GetUserId()) // the last call has used credit, and perhaps the registration
	if err != nil {
		return err
	}
	if line != "" && outgoingRegistration(user, line, s.Now()) == nil {
		return s.release("not_registered", logic.CauseRejected, registrationOver)
	}
	return s.as(user).makeCall(number, line)
}

// makeCall returns nil if the user is still there for another call.
func (s *session) makeCall(number, line string) error {
	c := s.newCall(number, s.Now())
	c.maker, c.followOn = s.user, hasFeature(s.user, sdfv1.Feature_FEATURE_FOLLOW_ON)
	c.charges = []*charge{c.newCharge(sdfv1.Leg_LEG_OUTGOING, s.user, presented(s.user), number)}
	switch {
	case s.user.GetSuspended():
		return refusal(sdfv1.Problem_PROBLEM_SUSPENDED)
	case isVisitor(s.user) && s.user.GetBarring().GetRoaming(): // the bar has come since they registered or keyed their PIN
		return errNoAgreement
	case s.bars(s.user, number):
		return errBarred
	case !c.charges[0].affordable():
		return errNoCredit
	}
	c.count(s.user, outgoingRegistration(s.user, line, c.start), sdfv1.RegistrationKind_REGISTRATION_KIND_OUTGOING)

	var r reply
	to, err := c.find(number)
	if err == nil {
		r, err = c.reach(to)
	}
	switch {
	case c.followOn && errors.Is(err, errHomeAway): // that of the called user, so another call may do
		c.Label("outcome", errHomeAway.Outcome)
		return s.play(homeUnreachable)
	case c.followOn && errors.Is(err, errNoAgreement):
		c.Label("outcome", errNoAgreement.Outcome)
		return s.play(noAgreement)
	case err != nil:
		return err
	case r.leg != 0:
		return c.converse(r)
	case r.waiting && c.followOn:
		c.Label("outcome", r.outcome())
		return s.play(r.announcement())
	}
	return c.giveUp(r)
}

func outgoingRegistration(user *sdfv1.Profile, line string, now time.Time) *sdfv1.Registration {
	for _, r := range user.GetRegistrations() {
		if r.Terminal == line && r.Kind != sdfv1.RegistrationKind_REGISTRATION_KIND_INCOMING && inForce(r, now) {
			return r
		}
	}
	return nil
}

// bars reports whether a user may not call a number, nor forward to it.
func (s *session) bars(user *sdfv1.Profile, number string) bool {
	b := user.GetBarring()
	starts := func(prefix string) bool { return strings.HasPrefix(number, prefix) }
	return !slices.ContainsFunc(b.GetAllowedPrefixes(), starts) &&
		(b.GetOutgoing() || b.GetInternational() && s.isAbroad(number) || slices.ContainsFunc(b.GetCalledPrefixes(), starts))
}

func (s *session) isAbroad(number string) bool {
	return number != "" && !strings.HasPrefix(number, s.settings.Plan.CountryCode) && !isPersonal(number)
}

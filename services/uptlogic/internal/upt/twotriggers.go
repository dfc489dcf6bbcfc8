package upt

import (
	"cmp"
	"errors"
	"slices"
	"strings"

	"go.opentelemetry.io/otel/trace"

	"github.com/chappe/chappe/logic"
	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

// The incoming call with two triggers (§7.3.2.2, Figure 7-16). The originating network finds the network that
// the user is in, and forwards the call if it fails there. The terminating one does all that concerns terminals.

// place finds which network is to ring a user's terminals (step 3).
func (c *call) place(to *callee) {
	ours := c.settings.Roaming.RoutingAddress
	// As a terminal, our routing address would trigger again for ever.
	to.keepTerminals(func(terminal string) bool { return terminal != ours })
	for _, r := range to.registrations {
		if r.RoutingAddress != ours {
			to.onward = cmp.Or(to.onward, r.RoutingAddress)
		}
	}
	if !isVisitor(to.user) || to.onward != "" {
		return
	}

	type whereTo struct {
		Onward         string   `json:"o,omitempty"`
		AtHome, Exempt []string `json:",omitempty"`
	}
	found := logic.Do(c.Call, func() (w whereTo) {
		agreement, _ := c.agreement(to.user.GetHomeProvider()) // without it we ring them ourselves
		here := false
		for _, terminal := range to.terminals {
			if r := to.registrationAt(terminal); r != nil && r.Provider == "" {
				// Home may have registered the user without asking us.
				here = true
				if line, _ := c.line(terminal); line.GetExempt() {
					w.Exempt = append(w.Exempt, terminal)
				}
			} else if slices.ContainsFunc(agreement.GetTerminalPrefixes(), func(prefix string) bool { return strings.HasPrefix(terminal, prefix) }) {
				w.AtHome = append(w.AtHome, terminal)
			}
		}
		if !here && agreement.GetRoutingAddress() != ours {
			w.Onward = agreement.GetRoutingAddress() // home has the whole profile, and the user's pickup comes there
		}
		return w
	})
	to.onward, to.atHome = found.Onward, found.AtHome
	to.keepTerminals(func(terminal string) bool { return !slices.Contains(found.Exempt, terminal) })
}

func (to *callee) keepTerminals(keep func(terminal string) bool) {
	to.terminals = slices.DeleteFunc(to.terminals, func(terminal string) bool { return !keep(terminal) })
}

// handOn routes the call to the network that the user is in (step 4). That one limits the ringing, and counts the call.
func (c *call) handOn(to *callee) reply {
	c.sendTrace(to)
	return c.ring(to, to.onward, c.followOn || c.held || to.forwards(), 0)
}

// secondTrigger serves a call that another network has routed to us (steps 5 to 10).
// It never sends the call on to a further network, so two that disagree cannot make a loop.
func (s *session) secondTrigger() error {
	s.Label("procedure", "second_trigger")
	number := s.carriedNumber()
	if number == "" {
		return s.turnAway("absent", logic.CauseSubscriberAbsent)
	}
	s.PersonalLabel("number", number)
	s.joinTrace(number)

	user, err := s.profileOfNumber(number)
	// The first network would take the cause "rejected" for the user's own doing, and forward as on busy.
	switch {
	case missing(err):
		return s.turnAway("absent", logic.CauseSubscriberAbsent)
	case errors.Is(err, errNoAgreement):
		return s.turnAway(errNoAgreement.Outcome, logic.CauseSubscriberAbsent)
	case err != nil:
		return err
	case !takesCalls(user):
		return s.turnAway("barred", logic.CauseSubscriberAbsent)
	}
	c := s.newCall(number, s.Now())
	to := c.locate(user, number)
	if isVisitor(user) {
		to.keepTerminals(func(terminal string) bool {
			r := to.registrationAt(terminal)
			return r != nil && r.Provider == ""
		})
	}
	if to.onward != "" || len(to.terminals) == 0 {
		return s.turnAway("absent", logic.CauseSubscriberAbsent)
	}
	to.forwardedElsewhere, to.forwarding = to.forwarding.GetNoAnswer() != "", nil
	if c.needsOnlyRouting(to) {
		return c.route(to)
	}

	r, err := c.reach(to)
	switch {
	case err != nil:
		return err
	case r.leg != 0:
		return c.converse(r)
	case r.waiting:
		return s.turnAway(r.outcome(), r.cause) // without a word, since the first network may forward the call
	}
	return c.giveUp(r)
}

// carriedNumber returns the personal number that the first trigger has put into the call, or nothing.
func (s *session) carriedNumber() string {
	original := s.Query().GetInitialDp().GetOriginalCalledPartyId()
	number := original.GetDigits()
	if original.GetNature() == inapv1.Nature_NATURE_NATIONAL {
		number = s.settings.Plan.CountryCode + number
	}
	if !isInternational(number) {
		return ""
	}
	return number
}

// sendTrace takes the trace of a sampled call ahead of it, since ISUP cannot. The call goes on whatever comes of that.
func (c *call) sendTrace(to *callee) {
	_ = c.forget(func() error {
		if !trace.SpanContextFromContext(c.Context()).IsSampled() {
			return nil
		}
		caller := c.Query().GetCaller()
		if c.maker != nil && !c.speaksCAP() {
			caller = presented(c.maker)
		}
		return c.Ask("sdf.expect-call", &sdfv1.ExpectCallRequest{Number: to.number, CallingNumber: caller}, new(sdfv1.ExpectCallResponse))
	})
}

// joinTrace makes this dialogue part of the trace that has been sent ahead, if any.
func (s *session) joinTrace(number string) {
	expected := new(sdfv1.ExpectCallResponse)
	request := &sdfv1.ExpectCallRequest{Number: number, CallingNumber: s.Query().GetCaller(), Arrived: true}
	if s.Ask("sdf.expect-call", request, expected) == nil && expected.TraceParent != "" {
		s.JoinTrace(expected.TraceParent)
	}
}

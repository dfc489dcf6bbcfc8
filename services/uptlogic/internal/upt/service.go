// Package upt holds the procedures of Q.1542, one to a file.
package upt

import (
	"errors"
	"strings"

	"github.com/chappe/chappe/logic"
	logicv1 "github.com/chappe/chappe/proto/chappe/logic/v1"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

// Serve is the service's procedure for every dialogue.
func (settings *Settings) Serve(c *logic.Call) {
	c.Screen(screen)
	s := &session{Call: c, settings: settings}
	partner, userID := c.Partner().Opener()
	switch query := c.Query(); {
	case partner != "":
		s.supportPartner(partner, userID)
	case query == nil:
		s.opened(c.Opened())
	case query.Notification:
	case query.Association != nil:
		s.association()
	case query.Emergency:
		s.emergencyCall("")
	default:
		s.finish(s.dispatch(query))
	}
}

// dispatch tells the ways of access (§7.1.1) from an incoming call, without asking the SDF.
func (s *session) dispatch(query *logicv1.Query) error {
	for _, code := range s.settings.AccessCodes {
		if data, ok := afterCode(query, code); ok && (data == "" || data[0] == '*') {
			return s.access(code, data)
		}
	}
	if number, ok := afterCode(query, s.settings.OutgoingCode); ok && isDigits(strings.TrimPrefix(number, "*"), 0, maxKeys) {
		return s.outgoingCode(strings.TrimPrefix(number, "*"))
	}
	if rest, ok := afterCode(query, s.settings.OwnerCode); ok && rest == "" {
		return s.lineOwner()
	}
	triggered := query.GetInitialDp().GetServiceKey() == s.settings.LineTrigger.ServiceKey
	// Another service's code, or a slip in ours. Either can hold a PIN, so it gets no label and is not stored.
	code := strings.ContainsAny(strings.TrimSuffix(query.Dialled, "#"), "*#")
	switch {
	case code && triggered:
		s.Label("outcome", "not_upt")
		s.Continue()
	case code:
		s.Label("outcome", "unknown_code")
		s.Release(logic.CauseUnallocatedNumber)
	case triggered:
		return s.triggeredLine()
	case query.Called != "" && query.Called == s.settings.Roaming.RoutingAddress:
		return s.secondTrigger()
	default:
		return s.incomingCall()
	}
	return errFinished
}

// afterCode returns what was dialled after a code, without a last #.
func afterCode(query *logicv1.Query, code string) (rest string, ok bool) {
	if rest, ok = strings.CutPrefix(query.Dialled, code); !ok {
		rest, ok = strings.CutPrefix(query.Called, code)
	}
	return strings.TrimSuffix(rest, "#"), ok && code != ""
}

// opened runs a dialogue that the service or the SDF has opened.
func (s *session) opened(open *logicv1.Posted) {
	if change := new(sdfv1.TriggerChange); unpack(open.GetPayload(), change) {
		s.setTrigger(change, open.Sender)
		return
	}
	if ended := new(sdfv1.RegistrationEnded); unpack(open.GetPayload(), ended) {
		s.tellEnded(ended)
		return
	}
	if blank := new(sdfv1.ModifyEntryRequest); unpack(open.GetPayload(), blank) {
		s.settle(blank)
		return
	}
	s.Fail(errors.New("the dialogue was opened with a payload that the service does not know"))
}

// finish ends the call as befits the error that its procedure has returned (§7.1.3).
func (s *session) finish(err error) {
	if err == nil || errors.Is(err, errFinished) {
		return
	}
	h := halted(err)
	a, cause := unavailable, uint32(logic.CauseTemporaryFailure)
	switch {
	case h.Emergency != "":
		s.emergencyCall(h.Emergency)
		return
	case h == errEnded:
		s.Label("outcome", h.Outcome)
		return
	case h == errCancelled:
		a, cause = goodbye, logic.CauseNormal
	case h == errAttempts:
		a, cause = tooManyTries, logic.CauseRejected
	case h == errUnconfirmed:
		a = unconfirmed
	case h == errHomeAway:
		a = homeUnreachable
	case h == errNoAgreement:
		a, cause = noAgreement, logic.CauseRejected
	case h == errLocked:
		a, cause = lockedOut, logic.CauseRejected
	case h.Problem == sdfv1.Problem_PROBLEM_SUSPENDED:
		a, cause = suspended, logic.CauseRejected
	}
	_ = s.release(h.Outcome, cause, a) // always errFinished
}

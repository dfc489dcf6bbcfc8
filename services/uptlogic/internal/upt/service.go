// Package upt holds the procedures of Q.1542, one to a file.
package upt

import (
	"errors"

	"github.com/chappe/chappe/logic"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

// Serve is the service's procedure for every dialogue.
func (settings *Settings) Serve(c *logic.Call) {
	s := &session{Call: c, settings: settings}
	switch query := c.Query(); {
	case query == nil || query.Notification:
	case query.Emergency:
		c.Label("outcome", "emergency")
		c.Continue()
	default:
		s.finish(s.incomingCall())
	}
}

// finish ends the call as befits the error that its procedure has returned (§7.1.3).
func (s *session) finish(err error) {
	if err == nil || errors.Is(err, errFinished) {
		return
	}
	h := halted(err)
	a, cause := unavailable, uint32(logic.CauseTemporaryFailure)
	switch {
	case h == errEnded:
		s.Label("outcome", h.Outcome)
		return
	case h == errCancelled:
		a, cause = goodbye, logic.CauseNormal
	case h == errAttempts:
		a, cause = tooManyTries, logic.CauseRejected
	case h == errLocked:
		a, cause = lockedOut, logic.CauseRejected
	case h.Problem == sdfv1.Problem_PROBLEM_SUSPENDED:
		a, cause = suspended, logic.CauseRejected
	}
	_ = s.release(h.Outcome, cause, a) // always errFinished
}

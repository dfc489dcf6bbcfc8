package upt

import (
	"errors"
	"slices"

	"github.com/chappe/chappe/logic"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

// session is one party's dealings with the service. What changes in it inside
// remember or logic.Do is lost at the next step, so such code works on a copy.
type session struct {
	*logic.Call
	settings *Settings
	// user is who has been authenticated, or is registered on the calling line. Prompts are in their language.
	user *sdfv1.Profile
	// segment is the call segment that hears the prompts, or 0.
	segment uint32
	// advised is what a visitor's home network has said of their next call.
	advised advice
}

// as returns a session with another user.
func (s *session) as(user *sdfv1.Profile) *session {
	other := *s
	other.user = user
	return &other
}

// hasFeature reports whether a user has subscribed to a feature, and has not turned it off.
func hasFeature(user *sdfv1.Profile, f sdfv1.Feature) bool {
	return slices.Contains(user.GetFeatures(), f) && !slices.Contains(user.GetInactiveFeatures(), f)
}

// halt is why a procedure stops short. Unlike other errors, it survives the journal.
type halt struct {
	// Outcome labels the dialogue.
	Outcome string `json:"o"`
	// Problem is what the SDF has refused.
	Problem sdfv1.Problem `json:"p,omitempty"`
	// Emergency is the emergency number that was keyed.
	Emergency string `json:"e,omitempty"`
	// Advice has the number that a visitor's home network has collected for their next call.
	Advice advice `json:"a,omitzero"`
}

func (h halt) Error() string { return h.Outcome }

// Is makes errHomeAway a failure of the SDF.
func (h halt) Is(target error) bool {
	return h == errHomeAway && errors.Is(errSDF, target)
}

var (
	// errFinished says that the call has been released or handed on, and is labelled.
	errFinished    = error(halt{Outcome: "finished"})
	errEnded       = halt{Outcome: "abandoned"}
	errCancelled   = halt{Outcome: "cancelled"}
	errAttempts    = halt{Outcome: "too_many_attempts"}
	errLocked      = halt{Outcome: "locked"}
	errResource    = halt{Outcome: "resource_failed"}
	errSDF         = halt{Outcome: "sdf_failed"}
	errHomeAway    = halt{Outcome: "home_unreachable"}
	errNoAgreement = halt{Outcome: "no_agreement", Problem: sdfv1.Problem_PROBLEM_NO_AGREEMENT}
)

// halted returns the halt in an error. That of nil is empty.
func halted(err error) halt {
	if h, ok := errors.AsType[halt](err); ok || err == nil {
		return h
	}
	if errors.Is(err, logic.ErrEnded) {
		return errEnded
	}
	return halt{Outcome: "failed"}
}

// remember is logic.Do for what can fail. The value must survive encoding/json.
func remember[T any](s *session, f func() (T, error)) (T, error) {
	type result struct {
		Value T    `json:"v,omitzero"`
		Halt  halt `json:"h,omitzero"`
	}
	r := logic.Do(s.Call, func() result {
		value, err := f()
		return result{value, halted(err)}
	})
	if r.Halt != (halt{}) {
		return r.Value, r.Halt
	}
	return r.Value, nil
}

// forget runs f, and keeps nothing of it in the journal but its error.
func (s *session) forget(f func() error) error {
	_, err := remember(s, func() (struct{}, error) { return struct{}{}, f() })
	return err
}

// release has the last word, and then ends the call (§7.1.3 e). It returns errFinished.
func (s *session) release(outcome string, cause uint32, a *announcement, parts ...part) error {
	s.Label("outcome", outcome)
	if !errors.Is(s.play(a, parts...), errEnded) {
		s.Release(cause)
	}
	return errFinished
}

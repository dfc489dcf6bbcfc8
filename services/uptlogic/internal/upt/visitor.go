package upt

import (
	"slices"
	"time"

	"github.com/chappe/chappe/logic"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

// A visitor is a partner's user, wherever they are. The procedures ask our own SDF about them as about
// anybody. It answers from a copy, or chains the request (§6.2.3), or refers us to their home (§6.2.1).

func isVisitor(user *sdfv1.Profile) bool { return user.GetHomeProvider() != "" }

func (s *session) agreement(provider string) (*sdfv1.Agreement, error) {
	found, err := s.search(&sdfv1.SearchRequest{Name: &sdfv1.SearchRequest_Provider{Provider: provider}, AllowStale: true})
	return found.GetAgreement(), err
}

// pause ends the step. A home network that is silent has used up half of its time, and the next request might take the rest.
func (s *session) pause() { s.Sleep(time.Millisecond) }

// linePoll is how often a visitor's line is read while its trigger is being armed.
const linePoll = 250 * time.Millisecond

// awaitVisitorsLines is awaitTriggers for a visitor. Our SDF has their lines armed when the copy comes, and tells nobody.
func (s *session) awaitVisitorsLines(w wish) {
	if !isVisitor(s.user) || w.kind == forIncoming || w.limits.Delay > 0 || !s.settings.LineTrigger.Manage {
		return
	}
	pending := func(terminal string) bool {
		line, err := s.line(terminal)
		return err == nil && !line.GetTriggerArmed() && !line.GetTriggerUnsupported()
	}
	_ = s.forget(func() error {
		for range s.settings.LineTrigger.Timeout / linePoll {
			s.Sleep(linePoll) // first, since the switch has only just been asked
			if !logic.Do(s.Call, func() bool { return slices.ContainsFunc(w.terminals, pending) }) {
				break
			}
		}
		return nil
	})
}

package uptlogic

import (
	"strings"
	"testing"

	logicv1 "github.com/chappe/chappe/proto/chappe/logic/v1"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

const busy, inDoubt = sdfv1.Problem_PROBLEM_BUSY, sdfv1.Problem_PROBLEM_UNAVAILABLE

// register registers while the SDF has troubles, and returns what was heard.
func (s *stage) register(troubles ...sdfv1.Problem) string {
	s.t.Helper()
	s.mu.Lock()
	s.changes, s.troubles = nil, troubles
	s.mu.Unlock()
	s.dial("*878*"+bob+"*"+rightPIN, nil)
	s.talk("11", "1")
	return s.talk("0")
}

func TestACallerHearsOfAFailureOnlyIfNothingHasChanged(t *testing.T) {
	s := newStage(t)
	for _, c := range []struct {
		troubles []sdfv1.Problem
		want     string
	}{
		{[]sdfv1.Problem{inDoubt}, "registered menu"},
		{[]sdfv1.Problem{busy, busy}, "unavailable"},
		{[]sdfv1.Problem{inDoubt, busy}, "unconfirmed"},
		{[]sdfv1.Problem{busy, inDoubt}, "unconfirmed"},
	} {
		if heard := s.register(c.troubles...); !strings.HasSuffix(heard, "please-wait "+c.want) {
			t.Errorf("%v: heard %q", c.troubles, heard)
		}
	}
}

func TestAWriteInDoubtIsWithdrawnOnceTheSDFAnswers(t *testing.T) {
	s := newStage(t)
	s.register(inDoubt, inDoubt, inDoubt, busy)
	if len(s.opens) != 1 {
		t.Fatalf("opened %v", s.opens)
	}
	s.last = nil
	s.step(&logicv1.Event{Kind: &logicv1.Event_Opened{Opened: &logicv1.Posted{Payload: s.opens[0].Payload}}})
	for s.last.Wait {
		s.step(&logicv1.Event{Kind: &logicv1.Event_Timer{Timer: s.last.Timers[0].Name}})
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.changes) != 5 {
		t.Fatalf("requests: %v", s.changes)
	}
	for i, r := range s.changes {
		if r.RequestId != s.changes[0].RequestId || (r.Change == nil) != (i >= 2) {
			t.Errorf("request %d is %v", i, r)
		}
	}
}

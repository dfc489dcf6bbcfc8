package sccp_test

import (
	"testing"
	"time"

	"github.com/chappe/chappe/internal/config"
	"github.com/chappe/chappe/internal/node/nodetest"
	"github.com/chappe/chappe/internal/settings"
	"github.com/chappe/chappe/internal/ss7/pointcode"
	"github.com/chappe/chappe/internal/ss7/sccp"
	"github.com/chappe/chappe/internal/ss7/sccp/scrc"
	"github.com/chappe/chappe/internal/subject"
	mtpv1 "github.com/chappe/chappe/proto/chappe/mtp/v1"
	sccpv1 "github.com/chappe/chappe/proto/chappe/sccp/v1"
)

// hlrs is a rule for all titles, that leads to subsystem 6 at peer and at other.
func hlrs(mode string) []scrc.Rule {
	first, second := peer, other
	return []scrc.Rule{{Name: "hlrs", Mode: mode, To: []scrc.Destination{{PointCode: &first, SSN: 6}, {PointCode: &second, SSN: 6}}}}
}

func (r *rig) awaitState(states <-chan nodetest.Received[*sccpv1.StateIndication], pc pointcode.Code, ssn uint32, inService bool) {
	r.t.Helper()
	if s := nodetest.Next(r.t, states).Message; s.PointCode != uint32(pc) || s.Ssn != ssn || s.InService != inService {
		r.t.Fatalf("N-STATE: %v", s)
	}
}

func TestASubsystemIsProhibitedWhileItHasNoUser(t *testing.T) {
	r := newRig(t)
	r.Config.SCCP.Subsystems = []config.SCCPSubsystem{{SSN: 241, Concerned: []pointcode.Code{other}}}
	r.start()
	query := udt(sccp.SSNAddress(own, 241), sccp.SSNAddress(peer, 8), "query")
	r.inject(peer, 0, query)
	r.expectManagement(peer, sccp.SSP, own, 241)
	if m := r.expect(peer, sccp.UDTS); m.Cause != uint8(sccp.ReturnSubsystemFailure) {
		t.Errorf("returned for %s", m.CauseText())
	}

	first, second := r.user(241), r.user(241)
	r.expectManagement(other, sccp.SSA, own, 241)
	first.withdraw()
	r.injectManagement(peer, sccp.SST, own, 241)
	r.expectManagement(peer, sccp.SSA, own, 241)
	second.withdraw()
	r.expectManagement(other, sccp.SSP, own, 241)
}

func TestAUserThatDiesIsMissed(t *testing.T) {
	r := newRig(t)
	r.Config.SCCP.Timers.UserSilence = time.Second
	r.Config.SCCP.EchoSubsystem, r.Config.SCCP.PingSubsystem = 0, 0
	r.start()
	states := nodetest.Listen[sccpv1.StateIndication](r.here, "chappe.sccp.state")
	r.publish("chappe.sccp.announce", &sccpv1.StateRequest{User: "once", Subsystems: []uint32{50}})
	r.awaitState(states, own, 50, true)
	r.awaitState(states, own, 50, false)
}

func TestSwitchToTheBackupAndBack(t *testing.T) {
	r := newRig(t)
	r.Config.SCCP.Translations = hlrs(scrc.Dominant)
	u := r.user(241)
	first := r.start()
	states := nodetest.Listen[sccpv1.StateIndication](r.here, subject.SCCPState("chappe"))
	goesTo := func(pc pointcode.Code) {
		t.Helper()
		u.Send(t.Context(), request(title("447700900001", 0), title(ownTitle, 241), "where"))
		if m := r.expect(pc, sccp.UDT); !m.Called.RouteOnSSN || m.Called.SSN != 6 {
			t.Errorf("called %v", m.Called)
		}
	}
	goesTo(peer)
	r.injectManagement(peer, sccp.SSP, peer, 6)
	r.awaitState(states, peer, 6, false)
	goesTo(other)

	// A new replica learns it from the old one, and carries on the test.
	second := r.start()
	first.Stop()
	nodetest.Eventually(t, "the second replica has partition 0", func() bool {
		r.injectBytes(peer, 0, nil)
		return second.Metric("chappe_sccp_malformed_total") > 0
	})
	goesTo(other)
	r.Clock.Skip(r.Config.SCCP.Timers.StatInfo)
	r.expectManagement(peer, sccp.SST, peer, 6)
	r.injectManagement(peer, sccp.SSA, peer, 6)
	r.awaitState(states, peer, 6, true)
	goesTo(peer)
}

func TestAPeerThatNeverCameUpGetsNoShare(t *testing.T) {
	r := newRig(t)
	r.reach(other)
	r.Config.SCCP.Translations = hlrs(scrc.Loadshare)
	u := r.user(241)
	r.start()
	shares := func() map[uint32]int {
		counts := map[uint32]int{}
		for sls := range uint32(16) {
			req := request(title("447700900001", 0), title(ownTitle, 241), "where")
			req.SequenceControl = sls
			u.Send(t.Context(), req)
			transfer, _ := r.next()
			counts[transfer.Dpc]++
		}
		return counts
	}
	if got := shares(); got[uint32(other)] != 16 {
		t.Errorf("with one peer: %v", got)
	}
	r.reach(peer, other)
	if got := shares(); got[uint32(peer)] != 8 || got[uint32(other)] != 8 {
		t.Errorf("with both: %v", got)
	}
}

func TestUsersHearOfPoints(t *testing.T) {
	r := newRig(t)
	r.start()
	states := nodetest.Listen[sccpv1.PointStateIndication](r.here, subject.SCCPPointState("chappe"))
	expect := func(pc pointcode.Code, accessible, available, congested bool) {
		t.Helper()
		if s := nodetest.Next(t, states).Message; s.PointCode != uint32(pc) || s.Accessible != accessible || s.SccpAvailable != available || s.Congested != congested {
			t.Fatalf("N-PCSTATE: %v", s)
		}
	}
	r.reach(other)
	expect(peer, false, false, false)
	r.reach(peer, other)
	expect(peer, true, true, false)
	r.publish(subject.MTPStatus(r.here.Bus), &mtpv1.Status{PointCode: uint32(peer), Si: 3, Cause: mtpv1.StatusCause_STATUS_CAUSE_USER_UNEQUIPPED})
	expect(peer, true, false, false)
	r.publish(subject.MTPStatus(r.here.Bus), &mtpv1.Status{PointCode: uint32(other), Cause: mtpv1.StatusCause_STATUS_CAUSE_CONGESTION})
	expect(other, true, true, true)
}

func TestCoordinatedWithdrawal(t *testing.T) {
	r := newRig(t)
	replicate := other
	r.Config.SCCP.Subsystems = []config.SCCPSubsystem{{SSN: 241, Concerned: []pointcode.Code{peer}, Replicate: &replicate}}
	r.user(241)
	r.user(241)
	r.start()

	r.injectManagement(other, sccp.SOR, other, 241)
	r.expectManagement(other, sccp.SOG, other, 241)

	confirms := nodetest.Listen[sccpv1.CoordConfirm](r.here, "confirm")
	ask := func() {
		if err := r.here.Bus.Send(t.Context(), subject.SCCPCoordRequest("chappe"), "confirm", &sccpv1.CoordRequest{Ssn: 241}); err != nil {
			t.Fatal(err)
		}
		r.expectManagement(other, sccp.SOR, own, 241)
	}
	ask()
	r.Clock.Skip(r.Config.SCCP.Timers.CoordChg)
	if c := nodetest.Next(t, confirms).Message; c.Granted || c.Reason == "" {
		t.Errorf("without an answer: %v", c)
	}
	ask()
	r.injectManagement(other, sccp.SOG, own, 241)
	if c := nodetest.Next(t, confirms).Message; !c.Granted {
		t.Errorf("with a grant: %v", c)
	}
	r.expectManagement(peer, sccp.SSP, own, 241)
}

func TestAChangedRuleReachesEveryReplicaAndIsListedInPages(t *testing.T) {
	r := newRig(t)
	r.Config.SCCP.Translations = hlrs(scrc.Dominant)
	replicas := []*nodetest.Replica{r.start(), r.start()}
	for name, prefix := range map[string]string{"a": "1", "z": "2"} {
		var outcome sccpv1.Outcome
		rule := &sccpv1.Rule{Name: name, Prefix: prefix, To: []*sccpv1.Destination{{PointCode: uint32(other)}}}
		if r.ask(subject.SCCPRuleChange("chappe"), &sccpv1.RuleChange{Change: &sccpv1.RuleChange_Set{Set: rule}}, &outcome); outcome.Refusal != nil {
			t.Fatal(&outcome)
		}
	}
	for _, s := range replicas {
		nodetest.Eventually(t, "a replica has three rules", func() bool { return s.Metric("chappe_sccp_translation_rules") == 3 })
	}
	var first, second sccpv1.RulePage
	r.ask(subject.SCCPRules("chappe"), &sccpv1.RuleQuery{Limit: 2}, &first)
	r.ask(subject.SCCPRules("chappe"), &sccpv1.RuleQuery{Limit: 2, After: first.Next}, &second)
	if len(first.Rules) != 2 || !first.Rules[0].Stored || first.Rules[1].Stored || len(second.Rules) != 1 || second.Rules[0].Rule.Name != "z" || second.Next != "" {
		t.Errorf("pages: %v and %v", &first, &second)
	}
}

// Two replicas may each store a rule for the same titles before either hears of the other's.
func TestAStoredRuleThatAClashLeavesOutCanBeRemoved(t *testing.T) {
	r := newRig(t)
	store, err := settings.Open[sccpv1.RuleChange](t.Context(), r.here.Env, "sccp-rules")
	succeeds(t, err)
	for _, name := range []string{"a", "b"} {
		rule := &sccpv1.Rule{Name: name, Prefix: "1", To: []*sccpv1.Destination{{PointCode: uint32(other)}}}
		succeeds(t, store.Put(t.Context(), name, &sccpv1.RuleChange{Change: &sccpv1.RuleChange_Set{Set: rule}}))
	}
	s := r.start()
	for _, step := range []struct {
		remove string
		left   float64
	}{{"b", 1}, {"a", 0}} {
		var outcome sccpv1.Outcome
		r.ask(subject.SCCPRuleChange("chappe"), &sccpv1.RuleChange{Change: &sccpv1.RuleChange_Remove{Remove: step.remove}}, &outcome)
		if left := s.Metric("chappe_sccp_translation_rules"); outcome.Refusal != nil || left != step.left {
			t.Fatalf("removing %s left %v rules: %v", step.remove, left, &outcome)
		}
	}
}

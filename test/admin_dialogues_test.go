package test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/nats-io/nats.go"
	"google.golang.org/protobuf/proto"

	tcapv1 "github.com/chappe/chappe/proto/chappe/tcap/v1"
	"github.com/chappe/chappe/test/harness"
)

func TestALiveDialogueIsListedAndAborted(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	// A stand-in for scf keeps each dialogue until its second event.
	s.Services["scf"].Stop()
	_, err := s.conn.Subscribe("chappe.tcap.step.scf", func(m *nats.Msg) {
		var step tcapv1.Step
		_ = proto.Unmarshal(m.Data, &step)
		data, _ := proto.Marshal(&tcapv1.StepResult{
			DialogueId: step.DialogueId, Number: step.Number, Keep: step.Number == 1, IdleMs: 600_000, Labels: []*tcapv1.Label{{Name: "who", Value: "ann\x1b[2J"}},
		})
		_ = m.Respond(data)
	})
	succeed(t, err)
	var opened tcapv1.OpenResponse
	s.ask("tcap.open", &tcapv1.OpenRequest{Open: &tcapv1.Open{User: "scf"}}, &opened)
	if opened.Outcome != tcapv1.Outcome_OUTCOME_ACCEPTED {
		t.Fatal(opened.Outcome)
	}
	id := fmt.Sprint(opened.DialogueId)
	harness.Eventually(t, "it is listed", func() bool { return strings.Contains(s.run("dialogues list --label who=ann\x1b[2J"), id+" ") })
	harness.Contains(t, s.run("dialogues list"), `"who=ann\x1b[2J"`)
	harness.Contains(t, s.run("dialogues list --label who=bob"), "no dialogues")
	s.run("dialogues abort " + id)
	harness.Eventually(t, "it is gone", func() bool { return s.run("dialogues list") == "no dialogues\n" })
	harness.Eventually(t, "it is audited", func() bool { return strings.Contains(s.run("audit list"), "abort-dialogue  dialogue_id="+id) })
}

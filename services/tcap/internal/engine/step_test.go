package engine

import (
	"testing"
	"time"

	"github.com/chappe/chappe/internal/node/nodetest"
	"github.com/chappe/chappe/internal/partition"
	"github.com/chappe/chappe/internal/ss7/tcap"
	"github.com/chappe/chappe/internal/subject"
	sccpv1 "github.com/chappe/chappe/proto/chappe/sccp/v1"
	tcapv1 "github.com/chappe/chappe/proto/chappe/tcap/v1"
)

func TestALateResultIsAskedForAgainIfTheLeaseIsInDoubt(t *testing.T) {
	net := nodetest.New(t)
	c := &net.Config.TCAP
	c.StepTimeout, c.StepLimit = 100*time.Millisecond, nodetest.Patience
	e, service := start(net)
	us := net.Join("test")
	steps := nodetest.Listen[tcapv1.Step](us, subject.TCAPStep("chappe", "scf"))
	sent := nodetest.Confirm[sccpv1.UnitdataRequest](us, "chappe.sccp.send.*")
	js := us.Bus.JetStream()
	leases, err := js.Stream(t.Context(), "KV_chappe_leases_tcap")
	if err != nil {
		t.Fatal(err)
	}
	storeKeys := func(keys string) {
		config := leases.CachedInfo().Config
		config.Subjects = []string{"$KV.chappe_leases_tcap." + keys}
		if _, err := js.UpdateStream(t.Context(), config); err != nil {
			t.Fatal(err)
		}
	}

	begin, address := tcap.Message{Type: tcap.Begin, OTID: tcap.ID(1)}, &sccpv1.Address{RouteOnSsn: true, Ssn: 241}
	data, _ := begin.Append(nil)
	us.Bus.Publish(t.Context(), subject.SCCPUnitdata("chappe", 241, 0), &sccpv1.UnitdataIndication{Called: address, Calling: address, Data: data})
	step := nodetest.Next(t, steps)
	id := step.Message.DialogueId
	answer := func(kind tcapv1.Message_Kind) {
		us.Bus.Publish(t.Context(), step.Reply, &tcapv1.StepResult{DialogueId: id, Number: 1, Messages: []*tcapv1.Message{{Kind: kind}}})
	}

	storeKeys("nothing")
	nodetest.Eventually(t, "a repeat is overdue, for want of the lease", func() (overdue bool) {
		return e.loop.Call(func() {
			overdue = !e.leases.Certain() && time.Since(e.shards[id%partition.Count].active[id].sentAt) > c.StepTimeout
		}) == nil && overdue
	})
	answer(tcapv1.Message_KIND_CONTINUE)
	nodetest.Eventually(t, "the result is dropped", func() bool { return service.Metric("chappe_tcap_dropped_total", "reason", dropStaleResult) == 1 })
	for len(steps) > 0 {
		<-steps
	}

	storeKeys(">")
	nodetest.Eventually(t, "a repeat gets its answer to the peer", func() bool {
		for ; len(steps) > 0; <-steps {
			answer(tcapv1.Message_KIND_END)
		}
		return len(sent) > 0
	})
	if m, err := tcap.Decode(nodetest.Next(t, sent).Message.Data); err != nil || m.Type != tcap.End {
		t.Errorf("the peer got %+v, %v", m, err)
	}
}

package engine

import (
	"context"
	"math/rand/v2"
	"runtime"
	"testing"
	"time"

	"github.com/chappe/chappe/internal/bus"
	"github.com/chappe/chappe/internal/node"
	"github.com/chappe/chappe/internal/node/nodetest"
	"github.com/chappe/chappe/internal/ss7/tcap"
	"github.com/chappe/chappe/internal/subject"
	sccpv1 "github.com/chappe/chappe/proto/chappe/sccp/v1"
	tcapv1 "github.com/chappe/chappe/proto/chappe/tcap/v1"
)

// left counts everything that the engine holds for dialogues.
func (e *engine) left() int {
	n := e.timers.Len() + e.repeats.Len() + len(e.users["scf"].sent)
	for _, count := range []int{e.dialogues, e.opening, e.firstTries, e.outboxed, e.held} {
		n += max(count, -count)
	}
	for _, s := range e.shards {
		n += len(s.active) + s.records.Len()
	}
	return n
}

func start(net *nodetest.Network) (e *engine, service *nodetest.Replica) {
	service = net.Start("tcap", func(ctx context.Context, env *node.Env) (err error) {
		if e, err = newEngine(env); err != nil {
			return err
		}
		return e.run(ctx)
	})
	return e, service
}

// A user and a peer that act at random overload the engine. Once it has drained, nothing may be left.
func TestOverloadAndDisorderLeaveNothing(t *testing.T) {
	net := nodetest.New(t)
	c := &net.Config.TCAP
	c.MaxDialogues, c.StepTimeout, c.StepLimit, c.EndStepLimit = 300, 100*time.Millisecond, 500*time.Millisecond, time.Second
	e, service := start(net)
	us, address := net.Join("test"), &sccpv1.Address{RouteOnSsn: true, Ssn: 241}
	deliver := func(p int, m tcap.Message) {
		data, _ := m.Append(nil)
		us.Bus.Publish(t.Context(), subject.SCCPUnitdata("chappe", 241, p%64), &sccpv1.UnitdataIndication{Called: address, Calling: address, Data: data})
	}
	r, loop := rand.New(rand.NewPCG(5, 6)), us.Bus.NewLoop(4096)
	var previous uint32
	_, err := bus.Handle(loop, subject.TCAPStep("chappe", "scf"), "", func(ctx context.Context, from bus.Envelope, s *tcapv1.Step) {
		result := &tcapv1.StepResult{DialogueId: s.DialogueId, Number: s.Number, Keep: r.IntN(2) == 0}
		if s.Number < 6 {
			kind := []tcapv1.Message_Kind{tcapv1.Message_KIND_CONTINUE, tcapv1.Message_Kind(r.IntN(8))}[r.IntN(2)]
			result.Messages = []*tcapv1.Message{{Kind: kind, RemoteAddress: address, Components: []*tcapv1.Component{
				{Kind: tcapv1.Component_KIND_INVOKE, InvokeId: s.NextInvokeId, OperationClass: 1 + r.Uint32N(4)},
			}}}
			result.Timers = []*tcapv1.Timer{{AfterMs: r.Uint64N(100)}}
			result.Posts = []*tcapv1.Post{{DialogueId: previous}}[:r.IntN(2)]
			result.Opens = []*tcapv1.Open{{}}[:r.IntN(16)/15]
			deliver(r.Int(), tcap.Message{Type: []tcap.MessageType{tcap.Continue, tcap.End, tcap.Abort}[r.IntN(3)], OTID: tcap.ID(1), DTID: tcap.ID(previous)})
		}
		if previous = s.DialogueId; s.DialogueId/64%16 != s.Number {
			for range r.IntN(3) {
				us.Bus.Reply(ctx, from, result)
			}
		}
	})
	if err != nil {
		t.Fatal(err)
	}
	go loop.Run(t.Context(), nil)
	goroutines := runtime.NumGoroutine()

	const begins = 1000
	for i := range begins {
		deliver(i, tcap.Message{Type: tcap.Begin, OTID: tcap.ID(1)})
	}
	nodetest.Eventually(t, "every Begin is in", func() bool {
		return service.Metric("chappe_tcap_messages_total", "direction", "in", "type", "begin") == begins
	})
	nodetest.Eventually(t, "nothing is left", func() (empty bool) {
		net.Clock.Skip(time.Minute)
		return e.loop.Call(func() { empty = e.left() == 0 }) == nil && empty
	})
	// NATS starts a few of its own for the stream.
	nodetest.Eventually(t, "no goroutine is left", func() bool { return runtime.NumGoroutine() <= goroutines+8 })
	if steps, refused := service.Metric("chappe_tcap_steps_total"), service.Metric("chappe_tcap_dropped_total", "reason", dropCapacity); steps < 300 || refused == 0 {
		t.Errorf("%v steps and %v refusals are no overload", steps, refused)
	}
}

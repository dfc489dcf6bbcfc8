package tcap_test

import (
	"context"
	"runtime"
	"sync/atomic"
	"testing"
	"time"

	"github.com/chappe/chappe/internal/bus"
	"github.com/chappe/chappe/internal/node/nodetest"
	"github.com/chappe/chappe/internal/ss7/tcap"
	"github.com/chappe/chappe/internal/subject"
	tcapv1 "github.com/chappe/chappe/proto/chappe/tcap/v1"
	service "github.com/chappe/chappe/services/tcap"
)

func TestCallsTimersAndUntoldEndsOutliveTheirReplica(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	call := r.establish(&tcapv1.StepResult{State: []byte("talking"), Timers: []*tcapv1.Timer{{Name: "credit", AfterMs: 60_000}}})
	ended := r.establish(new(tcapv1.StepResult))
	r.deliver(tcap.Message{Type: tcap.End, DTID: tcap.ID(ended), Components: []tcap.Component{invoke(2, 36)}})
	want := r.step().Step
	nodetest.Eventually(t, "the unanswered end is saved", func() bool { return r.service.Metric("chappe_tcap_store_writes_total") >= 3 })
	if err := r.service.Bus.Flush(t.Context()); err != nil {
		t.Fatal(err)
	}
	r.service.Bus.Conn().Close() // no handover
	r.service.Stop()
	r.service = r.net.Start("tcap", service.Run)

	s := r.step()
	for len(s.Components) > 0 { // the dead replica's repeats
		s = r.step()
	}
	want.Components = nil
	same(t, "the end, told again", s.Step, want)
	s.answer(new(tcapv1.StepResult))

	r.net.Clock.Skip(time.Minute)
	s = r.step()
	if s.DialogueId != call || s.Number != 2 || s.GetTimer().GetName() != "credit" || string(s.State) != "talking" || s.Context != cs1 {
		t.Fatalf("the step is %v", s.Step)
	}
	s.answer(sending(tcapv1.Message_KIND_END))
	req := r.expect(tcap.Message{Type: tcap.End, DTID: peerID})
	same(t, "the destination", req.Called, address(100, 241))
	r.awaitNothingLeft()
}

// serve answers every step from now on.
func (r *rig) serve(answer func(*tcapv1.Step) *tcapv1.StepResult) {
	loop := r.us.Bus.NewLoop(4096)
	_, err := bus.Handle(loop, subject.TCAPStep(network, "scf"), "scf", func(ctx context.Context, from bus.Envelope, s *tcapv1.Step) {
		result := answer(s)
		result.DialogueId, result.Number = s.DialogueId, s.Number
		r.us.Bus.Reply(ctx, from, result)
	})
	if err != nil {
		r.t.Fatal(err)
	}
	go loop.Run(r.t.Context(), nil)
}

func TestNoMessageIsLostOrDoubledWhileReplicasComeAndGo(t *testing.T) {
	t.Parallel()
	r := newRigWithoutUser(t)
	// The user counts a dialogue's messages in its state, and tells the peer the count.
	r.serve(func(s *tcapv1.Step) *tcapv1.StepResult {
		result := sending(tcapv1.Message_KIND_CONTINUE, &tcapv1.Component{Kind: tcapv1.Component_KIND_ERROR, ErrorCode: int32(len(s.State))})
		result.State = append(s.State, 0)
		return result
	})
	const calls = 64
	for i := range calls {
		r.deliverOn(i, r.encode(begin(tcap.ID(uint32(i)))))
	}
	counts := map[uint32]int32{}
	// talk keeps every call busy until done holds, and a round longer. Messages arrive on other partitions than their own.
	talk := func(done func() bool) {
		for last := false; ; time.Sleep(10 * time.Millisecond) {
			for range calls {
				m, _ := r.message()
				if m.Type != tcap.Continue || m.Components[0].Error.Local != counts[m.DTID.Value] {
					t.Fatalf("after %d messages came %+v", counts[m.DTID.Value], m)
				}
				counts[m.DTID.Value]++
				r.deliverOn(int(m.DTID.Value+uint32(counts[m.DTID.Value]))%64, r.encode(tcap.Message{Type: tcap.Continue, OTID: m.DTID, DTID: m.OTID}))
			}
			if last {
				return
			}
			last = done()
		}
	}
	talk(func() bool { return true })

	second := r.net.Join("tcap")
	ctx, stop := context.WithCancel(context.Background())
	ended := make(chan error, 1)
	go func() { ended <- service.Run(ctx, second.Env) }()
	defer func() {
		stop()
		same(t, "the second replica's error", nodetest.Next(t, ended), nil)
	}()
	talk(func() bool {
		return second.Metric("chappe_tcap_dialogues") == calls/2 && second.Metric("chappe_tcap_forwarded_total") > 0
	})

	var stopped atomic.Bool
	go func() {
		r.service.Stop()
		stopped.Store(true)
	}()
	talk(func() bool { return stopped.Load() && second.Metric("chappe_tcap_dialogues") == calls })
}

func TestPostsCrossReplicas(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	second := r.net.Start("tcap", service.Run)
	var all []*tcapv1.Post
	for p := range 32 {
		r.deliverOn(p, r.encode(begin(peerID)))
		s := r.step()
		s.answer(sending(tcapv1.Message_KIND_CONTINUE))
		r.message()
		all = append(all, &tcapv1.Post{DialogueId: s.DialogueId})
	}
	all[31].DialogueId += 64
	r.deliver(begin(peerID))
	r.step().answer(&tcapv1.StepResult{Posts: all})
	var posted, returned int
	for range all {
		s := r.step()
		if s.answer(new(tcapv1.StepResult)); s.GetPosted() != nil {
			posted++
		} else if s.GetUndelivered().GetDialogueId() == all[31].DialogueId {
			returned++
		}
	}
	same(t, "posted and returned", []int{posted, returned}, []int{31, 1})
	if r.service.Metric("chappe_tcap_forwarded_total")+second.Metric("chappe_tcap_forwarded_total") == 0 {
		t.Error("no post crossed")
	}
	same(t, "listed dialogues", len(r.list(new(tcapv1.ListRequest)).Dialogues), 33)
}

func TestNothingThatLeavesADialogueOpenIsSentUntilItIsSaved(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	js := r.us.Bus.JetStream()
	stream, err := js.Stream(t.Context(), network+"_dialogues")
	if err != nil {
		t.Fatal(err)
	}
	limit := func(size int32) {
		config := stream.CachedInfo().Config
		config.MaxMsgSize = size
		if _, err := js.UpdateStream(t.Context(), config); err != nil {
			t.Fatal(err)
		}
	}
	limit(1)
	r.deliver(begin(peerID))
	r.step().answer(sending(tcapv1.Message_KIND_CONTINUE))
	nodetest.Eventually(t, "the write is refused twice", func() bool { return r.service.Metric("chappe_tcap_store_failures_total") >= 2 })
	same(t, "messages sent", len(r.sent), 0)
	limit(-1)
	m, _ := r.message()
	same(t, "the message", m.Type, tcap.Continue)
}

// load offers n Begins, 128 at a time.
func (r *rig) load(n int) {
	data := r.encode(begin(peerID, invoke(1, 0, append([]byte{0x04, 80}, make([]byte, 80)...)...)))
	for i := range n + 128 {
		if i >= 128 {
			nodetest.Next(r.t, r.sent)
		}
		if i < n {
			r.deliverOn(i%64, data)
		}
	}
}

// BenchmarkQuery includes the bus, its server and a user that does nothing.
func BenchmarkQuery(b *testing.B) {
	r := newRigWithoutUser(b)
	r.serve(func(*tcapv1.Step) *tcapv1.StepResult { return sending(tcapv1.Message_KIND_END, invoking(1, 20, 2)) })
	b.ReportAllocs()
	b.ResetTimer()
	r.load(b.N)
}

// BenchmarkHeldCall reports the live heap of service and NATS server together, and the time to load the records.
func BenchmarkHeldCall(b *testing.B) {
	r := newRigWithoutUser(b)
	r.serve(func(*tcapv1.Step) *tcapv1.StepResult {
		result := sending(tcapv1.Message_KIND_CONTINUE, invoking(1, 23, 2), invoking(2, 20, 2))
		result.State, result.Timers = make([]byte, 200), []*tcapv1.Timer{{Name: "activity", AfterMs: 600_000}}
		return result
	})
	heap := func() float64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.GC() // empties the pools
		runtime.ReadMemStats(&stats)
		return float64(stats.HeapAlloc)
	}
	before := heap()
	b.ResetTimer()
	r.load(b.N)
	b.StopTimer()
	b.ReportMetric((heap()-before)/float64(b.N), "B/call")
	r.service.Stop()
	restart := time.Now()
	r.service = r.net.Start("tcap", service.Run)
	b.ReportMetric(time.Since(restart).Seconds(), "s/restart")
	r.awaitMetric(float64(b.N), "chappe_tcap_dialogues")
}

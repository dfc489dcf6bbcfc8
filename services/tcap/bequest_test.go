package tcap_test

import (
	"encoding/json"
	"testing"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/chappe/chappe/internal/node/nodetest"
	"github.com/chappe/chappe/internal/ss7/tcap"
	"github.com/chappe/chappe/internal/subject"
	sccpv1 "github.com/chappe/chappe/proto/chappe/sccp/v1"
	tcapv1 "github.com/chappe/chappe/proto/chappe/tcap/v1"
	service "github.com/chappe/chappe/services/tcap"
)

// changeStream changes a stream until restore is called.
func (r *rig) changeStream(name string, change func(*jetstream.StreamConfig)) (restore func()) {
	js := r.us.Bus.JetStream()
	stream, err := js.Stream(r.t.Context(), name)
	if err != nil {
		r.t.Fatal(err)
	}
	update := func(config jetstream.StreamConfig) {
		if _, err := js.UpdateStream(r.t.Context(), config); err != nil {
			r.t.Fatal(err)
		}
	}
	before := stream.CachedInfo().Config
	after := before
	change(&after)
	update(after)
	return func() { update(before) }
}

// deliverHeld delivers a message with a ticket, and never repeats it.
func (r *rig) deliverHeld(serial uint64, m tcap.Message) {
	r.indicate(arrivalPartition, &sccpv1.UnitdataIndication{
		Called: address(2000, 241), Calling: address(100, 241), Opc: 100, Data: r.encode(m), Holder: 1, Serial: serial * 64,
	})
}

// strikeOut gives all partitions to a replica that does not exist, so that the service loses them and later gets them back.
func (r *rig) strikeOut() {
	kv, err := r.us.Bus.JetStream().KeyValue(r.t.Context(), network+"_leases_tcap")
	if err != nil {
		r.t.Fatal(err)
	}
	owners := make([]string, 64)
	for p := range owners {
		owners[p] = "other"
	}
	table, _ := json.Marshal(map[string]any{"format": 1, "members": []string{"other"}, "owners": owners})
	if _, err := kv.Put(r.t.Context(), "table", table); err != nil {
		r.t.Fatal(err)
	}
	nodetest.Eventually(r.t, "the replica has let go", func() bool { return r.service.Metric("chappe_tcap_dialogues") == 0 })
}

// divertWrites takes the writes of records away from the store.
func (r *rig) divertWrites() (next func() *nats.Msg, restore func()) {
	restoreStream := r.changeStream(network+"_dialogues", func(c *jetstream.StreamConfig) { c.Subjects = []string{"nothing"} })
	writes, err := r.us.Bus.Conn().SubscribeSync(subject.TCAPLog(network, "*"))
	if err != nil {
		r.t.Fatal(err)
	}
	return func() *nats.Msg {
		m, err := writes.NextMsg(nodetest.Patience)
		if err != nil {
			r.t.Fatal(err)
		}
		return m
	}, restoreStream
}

func TestConfirmedMessagesOutliveTheLossOfTheirPartition(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	id := r.establish(new(tcapv1.StepResult))
	nextWrite, restore := r.divertWrites()
	r.deliverHeld(1, proceed(id, invoke(2, 24)))
	s := r.step()
	s.answer(new(tcapv1.StepResult))
	nextWrite()
	r.deliverHeld(2, tcap.Message{Type: tcap.End, DTID: tcap.ID(id), Components: []tcap.Component{invoke(3, 36)}})
	r.deliverHeld(3, begin(tcap.ID(9)))
	first := r.step()
	first.answer(sending(tcapv1.Message_KIND_CONTINUE))

	r.awaitMetric(2, "chappe_tcap_dialogues") // so that strikeOut sees no stale 0
	r.strikeOut()
	restore()
	for len(r.steps) > 0 { // repeats
		<-r.steps
	}
	clear(r.answered) // those results were not saved
	var operations []int32
	for begun := false; !begun || len(operations) < 2; {
		s := r.step()
		if s.DialogueId == id {
			operations = append(operations, s.Components[0].Operation)
			s.answer(new(tcapv1.StepResult))
		} else {
			begun = true
			same(t, "the key of the Begin", s.Key, first.Key)
			s.answer(sending(tcapv1.Message_KIND_END))
		}
	}
	same(t, "the operations", operations, []int32{24, 36})
	m, _ := r.message()
	same(t, "the answer to the Begin", []any{m.Type, m.DTID}, []any{tcap.End, tcap.ID(9)})
	r.awaitNothingLeft()
}

func TestTheNextOwnerSendsWhatWasSavedWithoutAnAnswer(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	nextWrite, restore := r.divertWrites()
	r.deliverHeld(1, begin(peerID))
	s := r.step()
	s.answer(sending(tcapv1.Message_KIND_CONTINUE))
	write := nextWrite()
	r.awaitMetric(1, "chappe_tcap_dialogues")
	r.strikeOut()
	restore()
	if _, err := r.us.Bus.JetStream().Publish(t.Context(), write.Subject, write.Data); err != nil {
		t.Fatal(err)
	}
	m, _ := r.message()
	same(t, "the answer", []any{m.Type, m.OTID}, []any{tcap.Continue, tcap.ID(s.DialogueId)})
	same(t, "steps", r.service.Metric("chappe_tcap_steps_total"), 1)
}

func TestAStoppingReplicaPassesOnBeginsThatItsUserIsSlowToAnswer(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.deliverHeld(1, begin(peerID))
	slow := r.step()
	r.net.Start("tcap", service.Run)
	r.service.Stop()
	s := r.step()
	for s.reply == slow.reply {
		s = r.step()
	}
	same(t, "key and time", []any{s.Key, s.TimeUnixNano}, []any{slow.Key, slow.TimeUnixNano})
	s.answer(sending(tcapv1.Message_KIND_END))
	m, _ := r.message()
	same(t, "the answer", []any{m.Type, m.DTID}, []any{tcap.End, peerID})
}

func TestAStoppingReplicaPassesOnEventsThatAreNoMessages(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	opened := new(tcapv1.OpenResponse)
	r.request(subject.TCAPOpen(network), &tcapv1.OpenRequest{Open: &tcapv1.Open{User: "scf", Payload: []byte("open")}}, opened)
	slow := r.step()
	for _, text := range []string{"first", "second"} {
		r.request(subject.TCAPPost(network, int(opened.DialogueId%64)),
			&tcapv1.PostRequest{Post: &tcapv1.Post{DialogueId: opened.DialogueId, Payload: []byte(text)}}, new(tcapv1.PostResponse))
	}
	r.net.Start("tcap", service.Run)
	r.service.Stop()
	for _, want := range []string{"open", "first", "second"} {
		s := r.step()
		for s.reply == slow.reply {
			s = r.step()
		}
		same(t, "the event", []any{s.DialogueId, s.Key, string(s.GetOpened().GetPayload()) + string(s.GetPosted().GetPayload())}, []any{opened.DialogueId, opened.Key, want})
		s.answer(&tcapv1.StepResult{Keep: true})
	}
}

func TestNoMessageOvertakesWhatTheLastOwnerPassesOn(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	id := r.establish(new(tcapv1.StepResult))
	r.service.Stop()
	// The test plays a last owner that still has a message.
	taken, err := r.us.Bus.Conn().SubscribeSync(subject.TCAPTaken(network, arrivalPartition))
	if err != nil || r.us.Bus.Flush(t.Context()) != nil {
		t.Fatal(err)
	}
	r.net.Start("tcap", service.Run)
	heir, err := taken.NextMsg(nodetest.Patience)
	if err != nil {
		t.Fatal(err)
	}
	r.deliver(proceed(id, invoke(3, 36)))
	earlier := &sccpv1.UnitdataIndication{Called: address(2000, 241), Calling: address(100, 241), Opc: 100, Data: r.encode(proceed(id, invoke(2, 24)))}
	r.request(subject.TCAPForward(network, arrivalPartition), &tcapv1.Forward{Indication: &tcapv1.Forward_Unitdata{Unitdata: earlier}}, new(tcapv1.PostResponse))
	r.us.Bus.Publish(t.Context(), heir.Reply, new(tcapv1.Taken))
	for _, want := range []int32{24, 36} {
		s := r.step()
		same(t, "the operation", s.Components[0].Operation, want)
		s.answer(new(tcapv1.StepResult))
	}
}

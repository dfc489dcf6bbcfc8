package tcap_test

import (
	"context"
	"testing"

	"github.com/google/go-cmp/cmp"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/testing/protocmp"

	"github.com/chappe/chappe/internal/config"
	"github.com/chappe/chappe/internal/node/nodetest"
	"github.com/chappe/chappe/internal/ss7/ber"
	"github.com/chappe/chappe/internal/ss7/tcap"
	"github.com/chappe/chappe/internal/subject"
	sccpv1 "github.com/chappe/chappe/proto/chappe/sccp/v1"
	tcapv1 "github.com/chappe/chappe/proto/chappe/tcap/v1"
	service "github.com/chappe/chappe/services/tcap"
)

const (
	network = "chappe"
	cs1     = "0.4.0.1.1.1.0.0"
	// arrivalPartition is where the peer's messages arrive unless a test says otherwise.
	arrivalPartition = 5
)

var peerID = tcap.TransactionID{Value: 0x0a0b, Size: 2}

func address(pc, ssn uint32) *sccpv1.Address {
	return &sccpv1.Address{RouteOnSsn: true, PointCode: &pc, Ssn: ssn}
}

// rig is the service on a real bus, with the test as both SCCP and the TC-user.
type rig struct {
	t       testing.TB
	net     *nodetest.Network
	service *nodetest.Replica
	us      *nodetest.Replica
	steps   <-chan nodetest.Received[*tcapv1.Step]
	sent    <-chan nodetest.Received[*sccpv1.UnitdataRequest]
	// answered has the last step of each dialogue that got a result, so that its repeats are passed over.
	answered map[string]uint32
}

func newRig(t testing.TB, changes ...func(*config.Config)) *rig {
	r := newRigWithoutUser(t, changes...)
	r.listen()
	return r
}

func newRigWithoutUser(t testing.TB, changes ...func(*config.Config)) *rig {
	r := &rig{t: t, net: nodetest.New(t), answered: map[string]uint32{}}
	r.net.Config.TCAP.StepLimit = nodetest.Patience
	for _, change := range changes {
		change(r.net.Config)
	}
	r.service = r.net.Start("tcap", service.Run)
	r.us = r.net.Join("test")
	r.sent = nodetest.Confirm[sccpv1.UnitdataRequest](r.us, network+".sccp.send.*")
	return r
}

func (r *rig) listen() {
	r.steps = nodetest.Listen[tcapv1.Step](r.us, subject.TCAPStep(network, "scf"))
}

func (r *rig) encode(m tcap.Message) []byte {
	r.t.Helper()
	data, err := m.Append(nil)
	if err != nil {
		r.t.Fatal(err)
	}
	return data
}

func (r *rig) indicate(partition int, ind *sccpv1.UnitdataIndication) {
	r.us.Bus.Publish(context.Background(), subject.SCCPUnitdata(network, uint8(ind.Called.Ssn), partition), ind)
}

func (r *rig) deliverOn(partition int, data []byte) {
	r.indicate(partition, &sccpv1.UnitdataIndication{Called: address(2000, 241), Calling: address(100, 241), Opc: 100, Data: data})
}

func (r *rig) deliver(m tcap.Message) { r.deliverOn(arrivalPartition, r.encode(m)) }

func invoke(id int8, operation int32, parameter ...byte) tcap.Component {
	return tcap.Component{Kind: tcap.Invoke, InvokeID: id, HasOperation: true, Operation: tcap.Code{Local: operation}, Parameter: parameter}
}

func begin(id tcap.TransactionID, components ...tcap.Component) tcap.Message {
	return tcap.Message{Type: tcap.Begin, OTID: id, Dialogue: tcap.DialoguePortion{Kind: tcap.AARQ, Context: ber.MustOID(cs1)}, Components: components}
}

func proceed(id uint32, components ...tcap.Component) tcap.Message {
	return tcap.Message{Type: tcap.Continue, OTID: peerID, DTID: tcap.ID(id), Components: components}
}

// step is one that the test may answer.
type step struct {
	*tcapv1.Step
	rig   *rig
	reply string
}

func (r *rig) step() step {
	r.t.Helper()
	for {
		if got := nodetest.Next(r.t, r.steps); got.Message.Number > r.answered[got.Message.Key] {
			return step{got.Message, r, got.Reply}
		}
	}
}

func (s step) answer(result *tcapv1.StepResult) {
	result.DialogueId, result.Number = s.DialogueId, s.Number
	s.rig.answered[s.Key] = s.Number
	s.rig.us.Bus.Publish(context.Background(), s.reply, result)
}

func sending(kind tcapv1.Message_Kind, components ...*tcapv1.Component) *tcapv1.StepResult {
	return &tcapv1.StepResult{Messages: []*tcapv1.Message{{Kind: kind, Components: components}}}
}

func invoking(id, operation int32, class uint32) *tcapv1.Component {
	return &tcapv1.Component{Kind: tcapv1.Component_KIND_INVOKE, InvokeId: id, Operation: operation, OperationClass: class, TimeoutMs: 60_000}
}

func (r *rig) message() (tcap.Message, *sccpv1.UnitdataRequest) {
	r.t.Helper()
	req := nodetest.Next(r.t, r.sent).Message
	m, err := tcap.Decode(req.Data)
	if err != nil {
		r.t.Fatalf("sent %x: %v", req.Data, err)
	}
	return m, req
}

func (r *rig) expect(want tcap.Message) *sccpv1.UnitdataRequest {
	r.t.Helper()
	got, req := r.message()
	same(r.t, "the message", got, want)
	return req
}

func (r *rig) expectAbort(id tcap.TransactionID, cause tcap.AbortCause) {
	r.t.Helper()
	r.expect(tcap.Message{Type: tcap.Abort, DTID: id, ProviderAbort: true, Cause: cause})
}

// establish brings a dialogue to Active. The result may have its own Continue.
func (r *rig) establish(result *tcapv1.StepResult) uint32 {
	r.t.Helper()
	r.deliver(begin(peerID, invoke(1, 0)))
	if result.Messages == nil {
		result.Messages = sending(tcapv1.Message_KIND_CONTINUE).Messages
	}
	s := r.step()
	s.answer(result)
	if m, _ := r.message(); m.Type != tcap.Continue || m.OTID != tcap.ID(s.DialogueId) {
		r.t.Fatalf("the first answer is %+v", m)
	}
	return s.DialogueId
}

func (r *rig) request(subject string, req, resp proto.Message) {
	r.t.Helper()
	ctx, cancel := context.WithTimeout(r.t.Context(), nodetest.Patience)
	defer cancel()
	if err := r.us.Bus.Request(ctx, subject, req, resp); err != nil {
		r.t.Fatal(err)
	}
}

func (r *rig) list(req *tcapv1.ListRequest) *tcapv1.ListResponse {
	r.t.Helper()
	resp := new(tcapv1.ListResponse)
	r.request(subject.TCAPList(network), req, resp)
	return resp
}

// log returns all that the replicas' logs have in the stream.
func (r *rig) log() (log []byte) {
	r.t.Helper()
	stream, err := r.us.Bus.JetStream().Stream(r.t.Context(), network+"_dialogues")
	if err != nil {
		r.t.Fatal(err)
	}
	state := stream.CachedInfo().State
	for seq := state.FirstSeq; seq > 0 && seq <= state.LastSeq; seq++ {
		if m, err := stream.GetMsg(r.t.Context(), seq); err == nil && m.Subject != subject.TCAPManifest(network) {
			log = append(log, m.Data...)
		}
	}
	return log
}

func (r *rig) awaitNothingLeft() {
	r.t.Helper()
	nodetest.Eventually(r.t, "no dialogue and no record is left", func() bool {
		resp := r.list(new(tcapv1.ListRequest))
		return resp.Error == "" && len(resp.Dialogues) == 0 && len(r.log()) == 0 && r.service.Metric("chappe_tcap_dialogues") == 0
	})
}

func (r *rig) awaitMetric(want float64, name string, labels ...string) {
	r.t.Helper()
	nodetest.Eventually(r.t, name+" has counted", func() bool { return r.service.Metric(name, labels...) >= want })
	same(r.t, name, r.service.Metric(name, labels...), want)
}

func same[T any](t testing.TB, what string, got, want T) {
	t.Helper()
	if diff := cmp.Diff(want, got, protocmp.Transform()); diff != "" {
		t.Fatalf("%s (-want +got):\n%s", what, diff)
	}
}

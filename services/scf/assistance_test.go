package scf

import (
	"context"
	"fmt"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"google.golang.org/protobuf/encoding/prototext"
	"google.golang.org/protobuf/proto"

	"github.com/chappe/chappe/internal/clock"
	"github.com/chappe/chappe/internal/node"
	"github.com/chappe/chappe/internal/node/nodetest"
	"github.com/chappe/chappe/internal/subject"
	"github.com/chappe/chappe/logic"
	logicv1 "github.com/chappe/chappe/proto/chappe/logic/v1"
	scfv1 "github.com/chappe/chappe/proto/chappe/scf/v1"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
	tcapv1 "github.com/chappe/chappe/proto/chappe/tcap/v1"
	"github.com/chappe/chappe/services/tcap"
)

// network is scf with tcap and some logic. The test stands where border and the SDF would.
type network struct {
	*nodetest.Network
	t         *testing.T
	test, scf *nodetest.Replica
	sent      <-chan nodetest.Received[*scfv1.Transfer]
	// heard has each operation that the logic has got.
	heard      chan *scfv1.Operation
	agreements sync.Map
	// agenda has what scf alone tells a scenario of its work.
	agenda clock.Agenda
}

func op(t *testing.T, text string) *scfv1.Operation {
	op := new(scfv1.Operation)
	if err := prototext.Unmarshal([]byte(text), op); err != nil {
		t.Error(err)
	}
	return op
}

func newNetwork(t *testing.T, maxBinds int) *network {
	n := &network{Network: nodetest.New(t), t: t, heard: make(chan *scfv1.Operation, 64)}
	n.Clock.Hold()
	n.Config.SCF.SupportingLogic, n.Config.SCF.AssistanceTimeout, n.Config.SCF.MaxBinds = "adviser", nodetest.Patience, maxBinds
	n.Config.TCAP.StepTimeout, n.Config.TCAP.StepLimit = nodetest.Patience, 2*nodetest.Patience // so that no step runs twice
	n.Config.SCF.LogicTimeout = nodetest.Patience
	relation := []sdfv1.Interconnection{sdfv1.Interconnection_INTERCONNECTION_SCF_SCF}
	n.agreements.Store("gaul", &sdfv1.Agreement{Interconnections: relation})
	n.agreements.Store("iberia", &sdfv1.Agreement{Interconnections: relation})
	n.agreements.Store("suspended", &sdfv1.Agreement{Interconnections: relation, Suspended: true})
	n.agreements.Store("data-only", &sdfv1.Agreement{Interconnections: []sdfv1.Interconnection{sdfv1.Interconnection_INTERCONNECTION_SCF_SDF}})

	n.test = n.Join("test")
	if _, err := n.test.Bus.Conn().Subscribe(subject.SDFSearch(n.test.Bus), n.search); err != nil {
		t.Fatal(err)
	}
	n.sent = nodetest.Listen[scfv1.Transfer](n.test, subject.BorderTo("chappe", "*", subject.SCFTransfer))
	n.Start("tcap", tcap.Run)
	n.scf = n.Start("scf", func(ctx context.Context, env *node.Env) error { return Run(n.agenda.In(ctx), env) })
	n.Start("adviser", func(ctx context.Context, env *node.Env) error {
		return logic.Service{Name: "adviser", Procedure: n.procedure, Log: env.Log, Ready: func() { env.Ready(ctx) }}.Serve(ctx, env.Bus.Conn())
	})
	return n
}

func (n *network) search(m *nats.Msg) {
	request := new(sdfv1.SearchRequest)
	_ = proto.Unmarshal(m.Data, request)
	response := &sdfv1.SearchResponse{Result: &sdfv1.SearchResponse_Error{Error: &sdfv1.Error{Kind: sdfv1.ErrorKind_ERROR_KIND_NAME}}}
	if a, ok := n.agreements.Load(request.GetProvider()); ok {
		response.Result = &sdfv1.SearchResponse_Agreement{Agreement: a.(*sdfv1.Agreement)}
	}
	data, _ := proto.Marshal(response)
	_ = m.Respond(data)
}

// procedure binds to the partner that it is opened with, or accepts a bind. It asks a question for each request.
func (n *network) procedure(c *logic.Call) {
	if partner, _ := c.Partner().Opener(); partner != "" {
		c.Partner().Send(op(n.t, "scf_bind_result {}"))
	} else {
		c.Partner().Bind(string(c.Opened().GetPayload()), "878205550100")
		c.Partner().Send(op(n.t, "handling_information_request {}"))
	}
	for {
		got := c.Partner().Wait()
		logic.Do(c, func() bool { n.heard <- got; return true })
		switch {
		case got == nil || got.GetScfUnbind() != nil || got.GetHandlingInformationResult() != nil:
			return
		case got.GetHandlingInformationRequest() != nil:
			c.Partner().Send(op(n.t, "network_capability {}"))
		case got.GetNetworkCapabilityResult() != nil:
			c.Fail(context.Canceled)
		}
	}
}

func words(ops ...*scfv1.Operation) string {
	var all []string
	for _, op := range ops {
		m := op.ProtoReflect()
		all = append(all, string(m.WhichOneof(m.Descriptor().Oneofs().Get(0)).Name()))
		if e := op.GetScfUnbind().GetError(); e != nil {
			all = append(all, e.Problem.String())
		}
	}
	return strings.Join(all, " ")
}

func (n *network) open(partner string) {
	n.t.Helper()
	response := new(tcapv1.OpenResponse)
	nodetest.Eventually(n.t, "a dialogue opens", func() bool {
		ctx, cancel := context.WithTimeout(n.t.Context(), nodetest.Patience)
		defer cancel()
		err := n.test.Bus.Request(ctx, subject.SCFOpen("chappe"), &logicv1.Open{Logic: "adviser", Payload: []byte(partner)}, response)
		return err == nil && response.Outcome == tcapv1.Outcome_OUTCOME_ACCEPTED
	})
}

// takes checks the next transfer that leaves, and answers it.
func (n *network) takes(want string, refusal *sdfv1.Error) *scfv1.Transfer {
	n.t.Helper()
	m := nodetest.Next(n.t, n.sent)
	partner, _ := subject.BorderParts(m.Subject)
	if got := strings.TrimSpace(partner + ": " + words(m.Message.Operations...)); got != want {
		n.t.Fatalf("sent %q, want %q", got, want)
	}
	n.test.Bus.Reply(n.t.Context(), m.Envelope, &scfv1.TransferResponse{Error: refusal})
	return m.Message
}

func (n *network) gives(partner, origin, destination string, sequence uint32, ops ...string) sdfv1.Problem {
	n.t.Helper()
	transfer, response := &scfv1.Transfer{Origin: origin, Destination: destination, Sequence: sequence}, new(scfv1.TransferResponse)
	for _, text := range ops {
		transfer.Operations = append(transfer.Operations, op(n.t, text))
	}
	ctx, cancel := context.WithTimeout(n.t.Context(), nodetest.Patience)
	defer cancel()
	if err := n.test.Bus.Request(ctx, subject.BorderFrom("chappe", partner, subject.SCFTransfer), transfer, response); err != nil {
		n.t.Fatal(err)
	}
	return response.GetError().GetProblem()
}

func (n *network) hears(want string) {
	n.t.Helper()
	if got := words(nodetest.Next(n.t, n.heard)); got != want {
		n.t.Fatalf("the logic heard %q, want %q", got, want)
	}
}

// pass moves call time on until the logic hears of something. A transfer leaves before its step has set the timer.
func (n *network) pass(d time.Duration) {
	n.t.Helper()
	nodetest.Eventually(n.t, "a timer runs out", func() bool {
		if len(n.heard) == 0 {
			n.Clock.Skip(d)
		}
		return len(n.heard) > 0
	})
}

const (
	bind, accept, request, result = "scf_bind {}", "scf_bind_result {}", "handling_information_request {}", "handling_information_result {}"

	bindLeaves = "gaul: scf_bind handling_information_request"
)

func TestAScenarioWaitsForATransferOnItsWay(t *testing.T) {
	n := newNetwork(t, 50)
	n.open("gaul")
	m := nodetest.Next(t, n.sent)
	if at, due := n.agenda.Next(); !due || !at.Equal(n.Clock.Now()) {
		t.Errorf("with a transfer unanswered, scf next has work at %v: %t", at, due)
	}
	n.test.Bus.Reply(t.Context(), m.Envelope, new(scfv1.TransferResponse))
	nodetest.Eventually(t, "scf is at rest", func() bool {
		_, due := n.agenda.Next()
		return !due
	})
}

func TestTheControllingEnd(t *testing.T) {
	n := newNetwork(t, 50)

	// No bind leaves without an agreement.
	for _, partner := range []string{"stranger", "suspended", "data-only"} {
		n.open(partner)
		n.hears("scf_unbind PROBLEM_NO_AGREEMENT")
	}
	n.open("gaul.>")
	n.hears("scf_unbind PROBLEM_CONSTRAINT_VIOLATION")

	// A refusal ends the wait.
	n.open("gaul")
	n.takes(bindLeaves, &sdfv1.Error{Problem: sdfv1.Problem_PROBLEM_BUSY})
	n.hears("scf_unbind PROBLEM_BUSY")

	// Another partner cannot touch the association.
	n.open("gaul")
	us := n.takes(bindLeaves, nil).Origin
	n.gives("iberia", "h", us, 1, accept, result)
	n.gives("iberia", "h", us, 1, "scf_unbind {}")
	id, _, _ := strings.Cut(us, ".")
	for _, guess := range []string{id, id + "..1", id + ".other.1"} {
		if p := n.gives("gaul", "h", guess, 1, accept, result); p != sdfv1.Problem_PROBLEM_NO_SUCH_OBJECT {
			t.Errorf("%q: %v", guess, p)
		}
	}
	n.gives("gaul", "h", us, 1, "scf_unbind {error {problem: PROBLEM_BARRED}}")
	n.hears("scf_unbind PROBLEM_BARRED")

	// Of two answers to a bind the first wins, and once.
	n.open("gaul")
	us = n.takes(bindLeaves, nil).Origin
	n.gives("gaul", "first", us, 1, accept, "network_capability {}")
	n.gives("gaul", "first", us, 1, accept, "network_capability {}")
	n.gives("gaul", "second", us, 1, accept, result)
	if other := n.takes("gaul: scf_unbind PROBLEM_NO_SUCH_OBJECT", nil); other.Destination != "second" {
		t.Error(other)
	}
	n.hears("scf_bind_result")
	n.hears("network_capability")
	n.pass(time.Minute) // the logic never answers the question
	n.hears("scf_unbind PROBLEM_PARTNER_UNREACHABLE")
	n.takes("gaul: scf_unbind PROBLEM_PARTNER_UNREACHABLE", nil)

	// An operation out of state.
	n.open("gaul")
	n.gives("gaul", "h", n.takes(bindLeaves, nil).Origin, 1, result)
	n.hears("scf_unbind PROBLEM_CONSTRAINT_VIOLATION")
	n.takes("gaul: scf_unbind PROBLEM_CONSTRAINT_VIOLATION", nil)

	// Silence.
	n.open("gaul")
	n.takes(bindLeaves, nil)
	n.pass(10 * time.Second)
	n.hears("scf_unbind PROBLEM_PARTNER_UNREACHABLE")

	// The end of the logic unbinds, also in another replica.
	n.open("gaul")
	us = n.takes(bindLeaves, nil).Origin
	n.scf.Stop()
	n.Start("scf", Run)
	n.gives("gaul", "h", us, 1, accept, result)
	n.hears("scf_bind_result")
	n.hears("handling_information_result")
	n.takes("gaul: scf_unbind", nil)
}

func TestTheSupportingEnd(t *testing.T) {
	n := newNetwork(t, 50)
	n.open("stranger") // once tcap has its partitions
	n.hears("scf_unbind PROBLEM_NO_AGREEMENT")
	for _, partner := range []string{"stranger", "suspended", "data-only"} {
		if p := n.gives(partner, "v", "", 1, bind); p != sdfv1.Problem_PROBLEM_NO_AGREEMENT {
			t.Errorf("%s: %v", partner, p)
		}
	}
	for i, p := range []sdfv1.Problem{
		n.gives("gaul", "", "", 1, bind),
		n.gives("gaul", strings.Repeat("v", 97), "", 1, bind),
		n.gives("gaul", "v", "", 2, bind),
		n.gives("gaul", "v", "", 1),
		n.gives("gaul", "v", "", 1, request),
		n.gives("gaul", "v", "", 1, bind, bind, bind, bind, bind, bind, bind, bind, bind),
		n.gives("gaul", "v", "", 1, fmt.Sprintf(`scf_bind {user_id: "%5000d"}`, 1)),
	} {
		if p != sdfv1.Problem_PROBLEM_CONSTRAINT_VIOLATION {
			t.Errorf("malformed transfer %d: %v", i, p)
		}
	}
	n.gives("gaul", "v", "", 1, bind, result)
	n.takes("gaul: scf_unbind PROBLEM_CONSTRAINT_VIOLATION", nil)

	n.gives("gaul", "v", "", 1, bind)
	us := n.takes("gaul: scf_bind_result", nil).Origin
	n.gives("iberia", "v", us, 2, request)
	n.gives("gaul", "v", us, 2, "notification_provided {}")
	n.hears("notification_provided")
	n.takes("gaul:", nil)

	// The agreement counts for each transfer.
	agreed, _ := n.agreements.LoadAndDelete("gaul")
	if p := n.gives("gaul", "v", us, 3, request); p != sdfv1.Problem_PROBLEM_NO_AGREEMENT {
		t.Error(p)
	}
	n.agreements.Store("gaul", agreed)
	n.gives("gaul", "v", us, 3, request)
	n.hears("handling_information_request")
	n.takes("gaul: network_capability", nil)
	n.gives("gaul", "v", us, 4, "network_capability_result {}")
	n.hears("network_capability_result")
	n.takes("gaul: scf_unbind PROBLEM_UNAVAILABLE", nil) // the logic has failed

	// A partner that vanishes leaves nothing behind.
	n.gives("gaul", "w", "", 1, bind, request)
	n.hears("handling_information_request")
	n.takes("gaul: scf_bind_result network_capability", nil)
	n.pass(time.Minute)
	n.hears("scf_unbind PROBLEM_PARTNER_UNREACHABLE")
	n.takes("gaul: scf_unbind PROBLEM_PARTNER_UNREACHABLE", nil)
}

func TestAPartnerHasOnlySoManyBinds(t *testing.T) {
	n := newNetwork(t, 1)
	nodetest.Eventually(t, "a bind is shed", func() bool { return n.gives("data-only", "v", "", 1, bind) == sdfv1.Problem_PROBLEM_BUSY })
	if p := n.gives("suspended", "v", "", 1, bind); p != sdfv1.Problem_PROBLEM_NO_AGREEMENT {
		t.Errorf("another partner got %v", p)
	}
}

package test

import (
	"context"
	"fmt"
	"testing"

	"github.com/chappe/chappe/internal/config"
	"github.com/chappe/chappe/internal/isupuser"
	"github.com/chappe/chappe/internal/node/nodetest"
	isupv1 "github.com/chappe/chappe/proto/chappe/isup/v1"
	"github.com/chappe/chappe/services/isup"
	"github.com/chappe/chappe/services/sigtrangw"
	"github.com/chappe/chappe/test/harness"
)

// stpNode is a Chappe network with only the services that ISUP passes, and a user on its bus.
// Two whole platforms are too much for the kernel that stands in where SCTP is missing.
type stpNode struct {
	*isupuser.User
	t       *testing.T
	service *nodetest.Replica
}

func startSTPNode(t *testing.T, server *nodetest.Network, name, text string) stpNode {
	t.Helper()
	c, err := config.Load(harness.File(t, "chappe.yaml", text), func(c *config.Config) {
		c.Network.Name, c.NATS.URL, c.Gateway.Listen = name, server.Config.NATS.URL, ""
	})
	if err != nil {
		t.Fatal(err)
	}
	network := *server
	network.Config = c
	n := stpNode{t: t, service: network.Start("isup", isup.Run)}
	network.Start("sigtran-gw", sigtrangw.Run)
	if n.User, err = isupuser.Attach(t.Context(), network.Join("user").Bus, []uint32{4}, []string{"33"}); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(n.Close)
	return n
}

func (n stpNode) awaitIdle() {
	n.t.Helper()
	harness.Eventually(n.t, "the circuits are free", func() bool { return n.service.Metric("chappe_isup_circuits", "state", "free") == 31 })
}

// awaitIndication returns the next indication of a kind, and the data that came before it.
func awaitIndication[K any](n stpNode) (found *isupv1.Indication, data string) {
	n.t.Helper()
	ctx, cancel := context.WithTimeout(n.t.Context(), harness.Patience)
	defer cancel()
	for {
		i, err := n.Next(ctx)
		if err != nil {
			n.t.Fatalf("waiting for %T: %v", *new(K), err)
		}
		if _, ok := i.Kind.(K); ok {
			return i, data
		}
		if data += string(i.GetData().GetInfo()); i.GetReleased() != nil || i.GetError() != nil {
			n.t.Fatalf("waiting for %T: got %v", *new(K), i)
		}
	}
}

func (n stpNode) request(call string, action isupv1.Action) {
	n.t.Helper()
	if err := n.Request(n.t.Context(), call, &isupv1.Request{Action: action}); err != nil {
		n.t.Fatal(err)
	}
}

func TestISUPThroughOsmoSTP(t *testing.T) {
	if !harness.WithSTP(t) {
		return
	}
	stp, server := harness.StartSTP(t), nodetest.New(t)
	mirror := *stp
	mirror.A, mirror.B = stp.B, stp.A
	london := startSTPNode(t, server, "london", stp.ChappeConfig()+fmt.Sprintf(isupOnward, stp.B.PointCode))
	paris := startSTPNode(t, server, "paris", mirror.ChappeConfig()+fmt.Sprintf(isupEnd, stp.A.PointCode))
	london.awaitIdle()
	paris.awaitIdle()

	for want, data := range map[string][]*isupv1.Data{"": nil, mostData(): {{Context: 4, SendNotification: true, Info: []byte(mostData())}}} {
		call, err := london.Setup(t.Context(), parisNumber[1:], "442079460123", data...)
		if err != nil {
			t.Fatal(err)
		}
		incoming, got := awaitIndication[*isupv1.Indication_Incoming](paris)
		if got != want || incoming.GetIncoming().Calling != "442079460123" {
			t.Errorf("%v came with %q", incoming, got)
		}
		paris.request(incoming.Call, isupv1.Action_ACTION_ALERT)
		awaitIndication[*isupv1.Indication_Alerting](london)
		paris.request(incoming.Call, isupv1.Action_ACTION_ANSWER)
		awaitIndication[*isupv1.Indication_Answered](london)
		london.request(call, isupv1.Action_ACTION_RELEASE)
		for _, n := range []stpNode{london, paris} {
			if released, _ := awaitIndication[*isupv1.Indication_Released](n); released.GetReleased().Cause != 16 {
				t.Error(released)
			}
		}
	}
	harness.Eventually(t, "both releases are complete", func() bool {
		return london.service.Metric("chappe_isup_messages_total", "direction", "in", "type", "RLC") == 2
	})
}

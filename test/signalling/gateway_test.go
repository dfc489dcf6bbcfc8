package signalling

import (
	"fmt"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"google.golang.org/protobuf/proto"

	"github.com/chappe/chappe/internal/sigtran"
	"github.com/chappe/chappe/internal/ss7/m3ua"
	mtpv1 "github.com/chappe/chappe/proto/chappe/mtp/v1"
	"github.com/chappe/chappe/test/harness"
)

// mtpProbe is a user part that knows only the public protos and subjects.
type mtpProbe struct {
	t    *testing.T
	conn *nats.Conn
	last mtpv1.Announcement
}

// probeSI is a service indicator that no service of ours reads.
const probeSI = 13

func newMTPProbe(t *testing.T, address string) *mtpProbe {
	t.Helper()
	conn, err := nats.Connect(address)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(conn.Close)
	return &mtpProbe{t: t, conn: conn}
}

func (p *mtpProbe) must(err error) {
	p.t.Helper()
	if err != nil {
		p.t.Fatal(err)
	}
}

func (p *mtpProbe) subscribe(subject string) (next func(proto.Message)) {
	p.t.Helper()
	sub, err := p.conn.SubscribeSync(subject)
	p.must(err)
	p.must(p.conn.Flush())
	return func(into proto.Message) {
		p.t.Helper()
		m, err := sub.NextMsg(harness.Patience)
		p.must(err)
		p.must(proto.Unmarshal(m.Data, into))
	}
}

func (p *mtpProbe) awaitReach(code uint32, want bool) {
	p.t.Helper()
	next := p.subscribe("chappe.mtp.announce")
	harness.Eventually(p.t, fmt.Sprintf("%d is reachable: %v", code, want), func() bool {
		next(&p.last)
		for _, d := range p.last.Destinations {
			if d.First <= code && code <= d.Last {
				return want
			}
		}
		return !want
	})
}

// exchange sends a message from the client to Chappe, and one back.
func (p *mtpProbe) exchange(c *sigtran.Client, answers <-chan string, theirs, ours uint32) {
	p.t.Helper()
	next := p.subscribe(fmt.Sprintf("chappe.mtp.ind.%d.*", probeSI))
	p.must(c.Send(m3ua.Transfer{OPC: theirs, DPC: ours, SI: probeSI, SLS: 9, UserData: []byte("query")}))
	var m mtpv1.Transfer
	if next(&m); string(m.UserData) != "query" || m.Opc != theirs || m.Sls != 9 {
		p.t.Fatalf("the indication is %v", &m)
	}
	request, err := proto.Marshal(&mtpv1.Transfer{Opc: ours, Dpc: theirs, Si: probeSI, Sls: 9, UserData: []byte("answer")})
	p.must(err)
	p.must(p.conn.Publish("chappe.mtp.req."+m.Gateway, request))
	select {
	case got := <-answers:
		if got != "answer" {
			p.t.Fatalf("the client got %q", got)
		}
	case <-time.After(harness.Patience):
		p.t.Fatal("the client got no answer")
	}
}

func dialSCTP(t *testing.T, o sigtran.ClientOptions) (*sigtran.Client, <-chan string) {
	t.Helper()
	answers := make(chan string, 16)
	o.Transport = sigtran.SCTP
	o.OnData = func(m m3ua.Transfer) {
		if m.SI == probeSI {
			answers <- string(m.UserData)
		}
	}
	c, err := sigtran.Dial(t.Context(), o)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(c.Close)
	return c, answers
}

func TestGatewayFollowsOsmoSTP(t *testing.T) {
	if !harness.WithSTP(t) {
		return
	}
	stp := harness.StartSTP(t)
	// Without audits, only the STP's own DUNA and DAVA can move the destination.
	config := harness.File(t, "chappe.yaml", stp.ChappeConfig()+fmt.Sprintf("  user_parts: [3, %d]\n  audit: 1h\n  reconnect_max: 500ms\n", probeSI))
	chappe := harness.Up(t, "--config", config)
	probe := newMTPProbe(t, chappe.Addresses["nats"])
	awaitLink := func(want float64) {
		t.Helper()
		harness.Eventually(t, fmt.Sprintf("the link's state is %v", want), func() bool {
			return chappe.Metric("chappe_gateway_link_active", `link="stp"`) == want
		})
	}
	call := func() *sigtran.Client {
		t.Helper()
		c, answers := dialSCTP(t, sigtran.ClientOptions{
			Address: stp.Address, LocalAddress: stp.B.Local, RoutingContext: m3ua.Some(stp.B.RoutingContext), TrafficMode: m3ua.Override,
		})
		probe.awaitReach(stp.B.PointCode, true)
		probe.exchange(c, answers, stp.B.PointCode, stp.A.PointCode)
		return c
	}

	awaitLink(1)
	call().Close()
	probe.awaitReach(stp.B.PointCode, false) // DUNA
	awaitLink(1)
	c := call() // DAVA

	stp.Kill()
	awaitLink(0)
	probe.awaitReach(stp.B.PointCode, false)
	c.Close()
	stp.Restart()
	awaitLink(1)
	call()

	if faults := chappe.Metric("chappe_gateway_faults_total") + chappe.Metric("chappe_gateway_peer_errors_total"); faults != 0 {
		t.Errorf("%v messages were refused by one side or the other", faults)
	}

	// A killed Chappe gets its association back from the same address and port.
	chappe.Kill()
	chappe = harness.Up(t, "--config", config)
	awaitLink(1)
}

func TestACallOverSCTPThroughOsmoSTP(t *testing.T) {
	if !harness.WithSTP(t) {
		return
	}
	stp := harness.StartSTP(t)
	up := harness.Up(t, "--config", harness.File(t, "chappe.yaml", stp.ChappeConfig()))
	harness.Eventually(t, "the link is active", func() bool { return up.Metric("chappe_gateway_link_active") == 1 })
	out := harness.Run(t, "sim", "run", "incoming-call", "--admin", up.Addresses["admin"],
		"--transport", "sctp", "--connect", stp.Address, "--local", stp.B.Local, "--routing-context", fmt.Sprint(stp.B.RoutingContext),
		"--opc", fmt.Sprint(stp.B.PointCode), "--dpc", fmt.Sprint(stp.A.PointCode))
	harness.Contains(t, out, "Connect", "PASS")
}

func TestGatewayTakesSCTPByDefault(t *testing.T) {
	if !harness.WithSCTP(t) {
		return
	}
	config := harness.File(t, "chappe.yaml", fmt.Sprintf("gateway:\n  user_parts: [%d]\n", probeSI))
	chappe := harness.Up(t, "--config", config)
	address := chappe.Addresses["m3ua"]
	for range 2 {
		c, answers := dialSCTP(t, sigtran.ClientOptions{Address: address})
		newMTPProbe(t, chappe.Addresses["nats"]).exchange(c, answers, 100, 2000)
		// The second round finds a new process on the same address and port.
		chappe.Kill()
		chappe = harness.Up(t, "--config", config, "--m3ua", address)
	}
}

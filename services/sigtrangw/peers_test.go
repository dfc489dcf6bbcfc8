package sigtrangw_test

import (
	"fmt"
	"strconv"
	"strings"
	"testing"

	"github.com/chappe/chappe/internal/node/nodetest"
	"github.com/chappe/chappe/internal/sigtran"
	"github.com/chappe/chappe/internal/ss7/m3ua"
	mtpv1 "github.com/chappe/chappe/proto/chappe/mtp/v1"
)

// Peers with one address are taken in the order of the list.
const twoSwitches = `  peers:
    - {name: a, from: [127.0.0.1], point_codes: [100], network_indicator: 3}
    - {name: b, from: [127.0.0.0/8], point_codes: [0-25-0]}
`

func TestOnlyListedPeersGetIn(t *testing.T) {
	n := nodetest.New(t)
	gateway := start(t, n, `  peers:
    - {name: elsewhere, from: [192.0.2.1], point_codes: [100]}
    - {name: other-port, from: [127.0.0.1], from_port: 1, point_codes: [101]}
    - {name: other-gateway, from: [127.0.0.1], gateway: another, point_codes: [102]}
`)
	connect(t, gateway).expectEnd()
	if got := gateway.Metric("chappe_gateway_refused_associations_total"); got != 1 {
		t.Errorf("%v refusals were counted", got)
	}
}

func TestAPeerSendsOnlyFromItsPointCodes(t *testing.T) {
	n := nodetest.New(t)
	gateway, u := start(t, n, twoSwitches), newUser(t, n)
	a := activate(t, gateway)
	a.expectAbout(m3ua.DUNA, 200)
	for _, opc := range []uint32{200, 300, ours, 100} {
		a.send(data(opc, ours, "hello"))
	}
	u.expect("resume 100", "100: hello")
	if got := gateway.Metric("chappe_gateway_dropped_total", "reason", "origin_not_listed"); got != 3 {
		t.Errorf("%v messages were dropped, want 3", got)
	}
	// Nor may it speak for another's.
	a.send(about(m3ua.SCON, 200))
	a.send(about(m3ua.SCON, 100))
	u.expect("status 100 STATUS_CAUSE_CONGESTION 0")
}

func TestARestartedPeerReplacesItsOldAssociation(t *testing.T) {
	n := nodetest.New(t)
	gateway, u := start(t, n, "  recovery: 1h\n  peers: [{name: a, from: [127.0.0.1], point_codes: [100]}]"), newUser(t, n)
	old := activate(t, gateway)
	u.expect("resume 100")
	fresh := connect(t, gateway)
	old.expectEnd()
	u.send(100, 0, "held")
	fresh.send(m3ua.Message{Kind: m3ua.ASPUP})
	fresh.send(m3ua.Message{Kind: m3ua.ASPAC})
	fresh.expect(m3ua.ASPUPAck)
	fresh.expect(m3ua.ASPACAck)
	fresh.expectData("held")
}

func TestTransitAndItsSSNM(t *testing.T) {
	n := nodetest.New(t)
	gateway := start(t, n, "  recovery: 20ms\n"+twoSwitches)
	a := activate(t, gateway)
	a.expectAbout(m3ua.DUNA, 200) // on becoming active
	a.send(data(100, 200, "too early"))
	a.expectAbout(m3ua.DUNA, 200) // in answer

	b := activate(t, gateway)
	a.expectAbout(m3ua.DAVA, 200)
	b.send(data(200, 100, "across"))
	if d := a.expectData("across"); d.OPC != 200 || d.NI != 3 {
		t.Errorf("in transit it became %+v", d)
	}
	for code, answer := range map[uint32]m3ua.Kind{100: m3ua.DAVA, ours: m3ua.DAVA, 999: m3ua.DUNA} {
		b.send(about(m3ua.DAUD, code))
		b.expectAbout(answer, code)
	}
	b.send(about(m3ua.SCON, 200))
	a.expectAbout(m3ua.SCON, 200)
	b.Close()
	a.expectAbout(m3ua.DUNA, 200)
}

func TestTransitCanBeOff(t *testing.T) {
	n := nodetest.New(t)
	gateway := start(t, n, "  transit: false\n"+twoSwitches)
	a, b := activate(t, gateway), activate(t, gateway)
	a.send(data(100, 200, "across"))
	a.expectAbout(m3ua.DUNA, 200)
	b.sync()
}

const twoSTPs = `  audit: 0s
  peers:
    - {name: first, connect: "%v", transport: tcp, point_codes: [100]}
    - {name: second, connect: "%v", transport: tcp, point_codes: [100]}
  routes:
    - {destination: 100, via: second, priority: 1}
`

func TestRoutesFollowTheSignallingGateways(t *testing.T) {
	n := nodetest.New(t)
	l1, l2 := listen(t), listen(t)
	u := newUser(t, n)
	start(t, n, twoSTPs, l1.Address(), l2.Address())
	first, second := serve(t, l1), serve(t, l2)
	u.expect("resume 100")
	second.sync()
	for _, step := range []struct {
		from    *peer
		kind    m3ua.Kind
		carrier *peer
	}{
		{first, m3ua.DAVA, first}, {first, m3ua.DUNA, second}, {first, m3ua.DRST, second}, {second, m3ua.DRST, first}, {first, m3ua.DUNA, second},
	} {
		step.from.send(about(step.kind, 100))
		step.from.sync()
		u.send(100, 0, step.kind.String())
		step.carrier.expectData(step.kind.String())
	}
	second.send(about(m3ua.DUNA, 100))
	u.expect("pause 100")
	first.send(about(m3ua.DAVA, 100))
	u.expect("resume 100")

	affected := []m3ua.PointCodes{{Code: 100}}
	first.send(m3ua.Message{Kind: m3ua.SCON, Affected: affected, CongestionLevel: m3ua.Some(2)})
	first.send(m3ua.Message{Kind: m3ua.DUPU, Affected: affected, User: m3ua.SIISUP, Cause: m3ua.CauseUnequipped})
	first.send(m3ua.Message{Kind: m3ua.DUPU, Affected: affected, User: m3ua.SISCCP, Cause: m3ua.CauseInaccessible})
	u.expect("status 100 STATUS_CAUSE_CONGESTION 2", "status 100 STATUS_CAUSE_USER_INACCESSIBLE 0")

	// From one STP to another could go round for ever.
	second.send(data(100, 100, "loop"))
	second.sync()
	first.sync()
}

func TestAnUnavailableDestinationIsAudited(t *testing.T) {
	n, l := nodetest.New(t), listen(t)
	start(t, n, "  audit: 20ms\n  peers: [{name: stp, connect: \"%v\", transport: tcp, point_codes: [any, 100]}]", l.Address())
	stp := serve(t, l)
	stp.expectAbout(m3ua.DAUD, 100)
	stp.send(about(m3ua.DUNA, 555))
	stp.expectAbout(m3ua.DAUD, 555)
}

func TestASilentPeerIsCalledAgain(t *testing.T) {
	n, l := nodetest.New(t), listen(t)
	start(t, n, "  peers: [{name: stp, connect: \"%v\", transport: tcp, heartbeat: 300ms, point_codes: [any]}]", l.Address())
	silent := serve(t, l)
	silent.expect(m3ua.BEAT)
	silent.expectEnd()
	serve(t, l)
}

func TestAStoppingGatewayTellsUsersAndPeers(t *testing.T) {
	n, l := nodetest.New(t), listen(t)
	u := newUser(t, n)
	gateway := start(t, n, "  audit: 0s\n  peers: [{name: stp, connect: \"%v\", transport: tcp, point_codes: [100]}]", l.Address())
	stp := serve(t, l)
	u.expect("resume 100")
	gateway.Stop()
	u.expect("pause 100")
	stp.expect(m3ua.ASPDN)
	stp.expectEnd()
}

func TestTwoGatewaysTalkAsIPSPsOrRegister(t *testing.T) {
	for name, keys := range map[string][2]string{
		"single":       {"role: ipsp, routing_context: 1", "role: ipsp, routing_context: 1"},
		"double":       {"role: ipsp-double, routing_context: 1, local_routing_context: 2", "role: ipsp-double, routing_context: 2, local_routing_context: 1"},
		"registration": {"registration: true", "registration: true"},
	} {
		t.Run(name, func(t *testing.T) {
			here, there := nodetest.New(t), nodetest.New(t)
			u := newUser(t, here)
			called := start(t, here, "  peers: [{name: far, from: [127.0.0.1], point_codes: [100], %s}]", keys[0])
			far := newUser(t, there)
			far.code = 100
			calling := start(t, there, "  peers: [{name: near, connect: %q, transport: tcp, point_codes: [2000], %s}]\nnetwork: {point_code: 100}", called.Addresses()["m3ua"], keys[1])
			u.expect("resume 100")
			far.expect("resume 2000")
			u.send(100, 0, "ping")
			far.expect("2000: ping")
			far.send(ours, 0, "pong")
			u.expect("100: pong")
			if faults := called.Metric("chappe_gateway_faults_total") + calling.Metric("chappe_gateway_faults_total"); faults != 0 {
				t.Errorf("%v faults", faults)
			}
		})
	}
}

// clog gives a server the peers a, which does not read, and b. It sends numbered messages until a's queue is long.
func clog(t *testing.T, mode string) (gateway *nodetest.Replica, deaf *sigtran.Association, b *peer, burst func() (last int)) {
	n := nodetest.New(t)
	gateway, u := start(t, n, `  peers: [{name: a, from: [127.0.0.1]}, {name: b, from: [127.0.0.1]}]
  application_servers: [{name: pair, peers: [a, b], traffic_mode: %s, point_codes: [100]}]
`, mode), newUser(t, n)
	deaf, err := sigtran.Connect(t.Context(), sigtran.TCP, "", gateway.Addresses()["m3ua"])
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(deaf.Close)
	for _, kind := range []m3ua.Kind{m3ua.ASPUP, m3ua.ASPAC} {
		if err := deaf.Send(&m3ua.Message{Kind: kind}); err != nil {
			t.Fatal(err)
		}
	}
	u.expect("resume 100")
	b = activate(t, gateway)

	sent := 0
	burst = func() int {
		for range 32 {
			sent++
			u.send(100, 0, fmt.Sprintf("%-8000d", sent))
		}
		return sent
	}
	nodetest.Eventually(t, "the queue is long", func() bool {
		if gateway.Metric("chappe_gateway_messages_total", "link", "a", "direction", "out") == float64(sent) {
			burst()
		}
		return len(u.events) > 0
	})
	u.expect("status 100 " + mtpv1.StatusCause_STATUS_CAUSE_CONGESTION.String() + " 0")
	return gateway, deaf, b, burst
}

func (p *peer) number() int {
	n, _ := strconv.Atoi(strings.TrimSpace(string(p.expect(m3ua.DATA).Data.UserData)))
	return n
}

func TestABroadcastIsNotRepeatedWhenAPeerIsLost(t *testing.T) {
	gateway, deaf, b, burst := clog(t, "broadcast")
	deaf.Withdraw()
	nodetest.Eventually(t, "the gateway has lost it", func() bool { return gateway.Metric("chappe_gateway_link_active", "link", "a") == 0 })
	for next, last := 1, burst(); next <= last; next++ {
		if got := b.number(); got != next {
			t.Fatalf("got message %d, want %d", got, next)
		}
	}
}

func TestTrafficOfALostPeerMovesInOrder(t *testing.T) {
	_, deaf, b, burst := clog(t, "loadshare")
	b.sync() // nothing of this link selection has come here
	deaf.Withdraw()
	sent := burst()
	queuedBy, next := sent-32, b.number()
	if next > queuedBy-100 {
		t.Errorf("the first to move was %d, though the queue reached back far from %d", next, queuedBy)
	}
	for next++; next <= sent; next++ {
		if got := b.number(); got != next {
			t.Fatalf("got message %d, want %d", got, next)
		}
	}
}

// BenchmarkEcho carries DATA from TCP over the bus to a user, and back.
func BenchmarkEcho(b *testing.B) {
	n := nodetest.New(b)
	gateway, u := start(b, n, ""), newUser(b, n)
	_ = u.loop.Call(func() { u.echo = true })
	window := make(chan struct{}, 256)
	c, err := sigtran.Dial(b.Context(), sigtran.ClientOptions{Address: gateway.Addresses()["m3ua"], OnData: func(m3ua.Transfer) { <-window }})
	if err != nil {
		b.Fatal(err)
	}
	defer c.Close()
	query := m3ua.Transfer{OPC: 100, DPC: ours, SI: m3ua.SISCCP, UserData: make([]byte, 150)}
	b.ReportAllocs()
	for b.Loop() {
		window <- struct{}{}
		query.SLS = (query.SLS + 1) % 16
		if err := c.Send(query); err != nil {
			b.Fatal(err)
		}
	}
}

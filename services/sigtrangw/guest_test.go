package sigtrangw_test

import (
	"testing"
	"time"

	"github.com/chappe/chappe/internal/node/nodetest"
	"github.com/chappe/chappe/internal/sigtran"
	"github.com/chappe/chappe/internal/ss7/m3ua"
	mtpv1 "github.com/chappe/chappe/proto/chappe/mtp/v1"
)

func TestGuestIsAnsweredAsItSpoke(t *testing.T) {
	n := nodetest.New(t)
	gateway, u := start(t, n, ""), newUser(t, n)
	// One after the other with one point code: without a context, with 0, and with another.
	for i, context := range []m3ua.Optional{{}, m3ua.Some(0), m3ua.Some(7)} {
		p := activate(t, gateway, context.List()...)
		query := data(100, ours, "query")
		query.Data.NI = uint8(i)
		p.send(query)
		u.expect("resume 100", "100: query")
		u.send(100, 5, "answer")
		if d := p.expectData("answer"); d.NI != uint8(i) || d.RoutingContext != context || d.OPC != ours || d.DPC != 100 || d.SLS != 5 || d.SI != 3 {
			t.Errorf("guest %d got %+v", i, d)
		}
		p.Close()
		u.expect("pause 100")
	}
}

func TestGuestsThatOverlapShareAPointCode(t *testing.T) {
	n := nodetest.New(t)
	gateway, u := start(t, n, ""), newUser(t, n)
	first, second, third := activate(t, gateway), activate(t, gateway), activate(t, gateway)
	first.send(data(100, ours, "one"))
	u.expect("resume 100", "100: one")
	second.send(data(100, ours, "two"))
	u.expect("100: two")
	third.send(data(100, ours, "three"))
	u.expect("100: three")
	leave := func(p *peer) {
		p.send(m3ua.Message{Kind: m3ua.ASPDN})
		p.expect(m3ua.ASPDNAck)
	}
	leave(first)
	u.send(100, 0, "for the latest")
	third.expectData("for the latest")
	leave(third)
	u.send(100, 0, "for the one that is left")
	second.expectData("for the one that is left")
	leave(second)
	u.expect("pause 100")
}

func TestIndicationHasItsPartitionAndTime(t *testing.T) {
	n := nodetest.New(t)
	gateway := start(t, n, "")
	got := nodetest.Listen[mtpv1.Transfer](n.Join("test"), "chappe.mtp.ind.>")
	answers := make(chan m3ua.Message, 8)
	c, err := sigtran.Dial(t.Context(), sigtran.ClientOptions{
		Address: gateway.Addresses()["m3ua"], RoutingContext: m3ua.Some(3),
		OnManagement: func(m m3ua.Message) {
			if m.Kind != m3ua.NTFY {
				answers <- m
			}
		},
	})
	if err != nil {
		t.Fatal(err)
	}
	defer c.Close()
	before := time.Now()
	for _, si := range []uint8{5, 9} {
		if err := c.Send(m3ua.Transfer{OPC: 7, DPC: ours, SI: si, NI: 2, MP: 1, SLS: 3, UserData: []byte("x")}); err != nil {
			t.Fatal(err)
		}
	}
	r := nodetest.Next(t, got)
	if m := r.Message; r.Subject != "chappe.mtp.ind.5.51" || m.Priority != 1 || m.Ni != 2 || m.ReceivedUnixNano < before.UnixNano() || m.ReceivedUnixNano > time.Now().UnixNano() {
		t.Errorf("%s: %v", r.Subject, m)
	}
	if m := nodetest.Next(t, answers); m.Kind != m3ua.DUPU || m.User != 9 || m.Cause != m3ua.CauseUnequipped || m.Affected[0].Code != ours {
		t.Errorf("an unequipped user part gave %+v", m)
	}
}

func TestMalformedInputIsAnsweredAndCounted(t *testing.T) {
	n := nodetest.New(t)
	gateway, u := start(t, n, ""), newUser(t, n)
	bad, good := activate(t, gateway), activate(t, gateway)
	for _, c := range []struct {
		raw  string
		want m3ua.ErrorCode
	}{
		{"\x02\x00\x03\x01\x00\x00\x00\x08", m3ua.InvalidVersion},
		{"\x01\x00\x01\x01\x00\x00\x00\x08", m3ua.MissingParameter},
		{"\x01\x00\x01\x01\x00\x00\x00\x0c\x02\x10\x00\x40", m3ua.ParameterFieldError},
		{"\x01\x00\x01\x01\xff\xff\xff\xff", m3ua.ProtocolError},
	} {
		if err := bad.SendRaw(0, []byte(c.raw)); err != nil {
			t.Fatal(err)
		}
		if m := bad.expect(m3ua.ERR); m.ErrorCode != c.want || string(m.Diagnostic) != c.raw {
			t.Errorf("%x gave %v with %x, want %v", c.raw, m.ErrorCode, m.Diagnostic, c.want)
		}
	}
	bad.expectEnd() // after the last, TCP cannot find the next message
	if got := gateway.Metric("chappe_gateway_faults_total"); got != 4 {
		t.Errorf("%v faults were counted, want 4", got)
	}
	good.send(data(100, ours, "unharmed"))
	u.expect("resume 100", "100: unharmed")

	n.Join("test").Bus.Publish(t.Context(), "chappe.mtp.req."+gateway.Replica, &mtpv1.Transfer{Dpc: 1 << 20})
	nodetest.Eventually(t, "the bad request is counted", func() bool {
		return gateway.Metric("chappe_gateway_dropped_total", "reason", "malformed_request") == 1
	})
}

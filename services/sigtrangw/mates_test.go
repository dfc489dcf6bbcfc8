package sigtrangw_test

import (
	"fmt"
	"testing"

	"github.com/chappe/chappe/internal/node/nodetest"
	"github.com/chappe/chappe/internal/receipt"
	"github.com/chappe/chappe/internal/ss7/m3ua"
	"github.com/chappe/chappe/internal/subject"
	busv1 "github.com/chappe/chappe/proto/chappe/bus/v1"
	mtpv1 "github.com/chappe/chappe/proto/chappe/mtp/v1"
)

const oneSwitch = "  recovery: 10m\n  peers: [{name: msc, from: [127.0.0.1], point_codes: [100]}]\n"

func TestAGatewayThatOnlyHoldsTrafficYieldsToItsMate(t *testing.T) {
	n := nodetest.New(t)
	first, second := start(t, n, oneSwitch), start(t, n, oneSwitch)
	u := newUser(t, n)
	leaving := activate(t, first)
	u.expect("resume 100")
	leaving.send(m3ua.Message{Kind: m3ua.ASPIA})
	leaving.expect(m3ua.ASPIAAck)
	leaving.sync()
	if err := first.Bus.Flush(t.Context()); err != nil {
		t.Fatal(err)
	}
	p := activate(t, second)
	p.send(data(100, ours, "here"))
	u.expect("100: here")
	for sls := range uint8(16) {
		u.send(100, sls, fmt.Sprint(sls))
		p.expectData(fmt.Sprint(sls))
	}
}

func TestAStoppingGatewayConfirmsWhatItHasSent(t *testing.T) {
	const holder, count = 1, 8
	n := nodetest.New(t)
	gateway, u, sender := start(t, n, ""), newUser(t, n), n.Join("sender")
	receipts := nodetest.Listen[busv1.Receipt](sender, subject.Receipt(sender.Bus.Network(), holder))
	p := activate(t, gateway)
	p.send(data(100, ours, "here"))
	u.expect("resume 100", "100: here")
	// One at a time, so that the first receipt leaves at once and the others wait for their turn.
	for serial := range uint64(count) {
		sender.Bus.Publish(t.Context(), subject.MTPRequest(sender.Bus, gateway.Replica),
			&mtpv1.Transfer{Opc: ours, Dpc: 100, Si: m3ua.SISCCP, UserData: []byte("once"), Holder: holder, Serial: serial * receipt.Lanes})
		p.expectData("once")
	}
	gateway.Stop()
	for confirmed := 0; confirmed < count; {
		confirmed += len(nodetest.Next(t, receipts).Message.Serials)
	}
}

package sigtrangw_test

import (
	"fmt"
	"testing"

	"github.com/chappe/chappe/internal/node/nodetest"
	"github.com/chappe/chappe/internal/ss7/m3ua"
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

package config

import (
	"fmt"
	"strings"
	"testing"

	"github.com/nats-io/nkeys"
)

func TestMistakesAtTheBorder(t *testing.T) {
	pair, _ := nkeys.CreateUser()
	public, _ := pair.PublicKey()
	seed, _ := pair.Seed()
	for i, c := range []struct {
		change func(*Border, *Partner)
		want   string
	}{
		{func(*Border, *Partner) {}, "<nil>"},
		{func(b *Border, _ *Partner) { b.Listen, b.CertFile, b.KeyFile = ":1", "c", "k" }, "<nil>"},
		{func(b *Border, _ *Partner) { b.Listen = ":1" }, "loopback only"},
		{func(b *Border, _ *Partner) { b.Listen = "" }, "need a door"},
		{func(b *Border, _ *Partner) { b.URL = "tls://door.example:1" }, "not both"},
		{func(b *Border, _ *Partner) { b.Listen, b.URL = "", "nats://door.example:1" }, "write tls://door.example:1"},
		{func(b *Border, _ *Partner) { b.CertFile = "c" }, "or neither"},
		{func(b *Border, _ *Partner) { b.CAFile = "c" }, "needs url"},
		{func(b *Border, _ *Partner) { b.Timeout = 2e9 }, "less than the 2s"},
		{func(_ *Border, p *Partner) { p.URL = "nats://door.example:1" }, "has no TLS"},
		{func(_ *Border, p *Partner) { p.URL, p.CAFile = "nats://127.0.0.1:1", "c" }, "has no TLS"},
		{func(_ *Border, p *Partner) { p.URL = "nats://127.0.0.1:1,tls://door.example:1" }, "for all servers"},
		{func(_ *Border, p *Partner) { p.URL = "tls://door.example" }, "tls://HOST:PORT"},
		{func(_ *Border, p *Partner) { p.URL = "tls://u:" + string(seed) + "@door.example:1" }, "tls://HOST:PORT"},
		{func(_ *Border, p *Partner) { p.Name = "a.>" }, "small letters"},
		{func(_ *Border, p *Partner) { p.Name = "chappe" }, "our own network"},
		{func(_ *Border, p *Partner) { p.PublicKey = string(seed) }, "start with U"},
		{func(_ *Border, p *Partner) { p.KeyFile = "" }, "chappe border key gaul.nk"},
		{func(_ *Border, p *Partner) { p.MaxInFlight = new(0) }, "use 1 to 512"},
		{func(_ *Border, p *Partner) { p.MaxRate = new(-1) }, "a second"},
		{func(b *Border, p *Partner) { b.Partners = append(b.Partners, *p) }, "could pose as the other"},
	} {
		_, err := Load("", func(config *Config) {
			b := &config.Border
			b.Listen, b.Partners = "127.0.0.1:0", []Partner{{Name: "gaul", URL: "tls://a.example:1, tls://b.example:1", KeyFile: "k", PublicKey: public}}
			c.change(b, &b.Partners[0])
		})
		if got := fmt.Sprint(err); !strings.Contains(got, c.want) || strings.Contains(got, string(seed)) {
			t.Errorf("case %d gave %s, want %s", i, got, c.want)
		}
	}
}

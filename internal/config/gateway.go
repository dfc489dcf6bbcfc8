package config

import "github.com/chappe/chappe/internal/yamlfile"

// Gateway configures the sigtran-gw service.
type Gateway struct {
	Listen string `yaml:"listen"`
}

func defaultGateway() Gateway { return Gateway{Listen: "127.0.0.1:2905"} }

// SetListen applies the flag --m3ua.
func (g *Gateway) SetListen(address string) { g.Listen = address }

func (g *Gateway) check(at yamlfile.Place, _ *Config) { checkAddress(at.Key("listen"), g.Listen) }

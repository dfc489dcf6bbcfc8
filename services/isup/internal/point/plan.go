package point

import (
	"strings"

	"github.com/chappe/chappe/internal/config"
	"github.com/chappe/chappe/internal/ss7/isup"
	"github.com/chappe/chappe/internal/ss7/q763"
)

// Natures of address, a numbering plan and a screening indicator of Q.763 §3.9 and §3.10.
const (
	natureNational      = 3
	natureInternational = 4
	planE164            = 1
	networkProvided     = 3
)

// plan says where called numbers lead.
type plan struct {
	network *config.Network
	routes  isup.Routes
}

func newPlan(c *config.Config) plan {
	p := plan{&c.Network, isup.Routes{}}
	for _, r := range c.ISUP.Routes {
		p.routes[r.Start()] = isup.Route{Local: r.Local, Peers: r.Via, Digits: r.Digits}
	}
	return p
}

// international returns the digits of a number with its country code. Those of a number that does not tell it stay as they are.
func (p plan) international(n q763.Number) string {
	if n.Digits == "" || n.Nature == natureInternational {
		return n.Digits
	}
	if n.Nature == natureNational {
		return p.network.CountryCode + n.Digits
	}
	if rest, ok := strings.CutPrefix(n.Digits, p.network.InternationalPrefix); ok {
		return rest
	}
	if rest, ok := strings.CutPrefix(n.Digits, p.network.NationalPrefix); ok && p.network.NationalPrefix != "" {
		return p.network.CountryCode + rest
	}
	return n.Digits
}

func (p plan) route(called q763.Number) isup.Route {
	digits := p.international(called)
	r := p.routes.Route(q763.Number{Digits: digits})
	if r.Digits > 0 { // call control counts the digits as they come
		r.Digits -= len(digits) - len(called.Digits)
	}
	r.Local = r.Local || len(r.Peers) == 0
	return r
}

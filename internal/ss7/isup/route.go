package isup

import (
	"strings"

	"github.com/chappe/chappe/internal/ss7/pointcode"
	"github.com/chappe/chappe/internal/ss7/q763"
)

// Route says where a called number leads. The zero value leads nowhere.
type Route struct {
	// Local makes this the terminating node.
	Local bool
	// Peers are the next exchanges, the first choice first.
	Peers []pointcode.Code
	// Digits is how many the number needs. With fewer, an incoming call waits for more.
	Digits int
}

// Routes is a table of routes by the first digits of the called number.
type Routes map[string]Route

// Route returns the route of the longest prefix. It fits Config.Route.
func (t Routes) Route(called q763.Number) Route {
	for n := len(called.Digits); n >= 0; n-- {
		if r, ok := t[called.Digits[:n]]; ok {
			return r
		}
	}
	for prefix := range t {
		if strings.HasPrefix(prefix, called.Digits) {
			return Route{Digits: len(called.Digits) + 1}
		}
	}
	return Route{}
}

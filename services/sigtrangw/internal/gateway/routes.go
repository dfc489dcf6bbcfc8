package gateway

import (
	"context"
	"slices"

	"github.com/chappe/chappe/internal/ss7/m3ua"
	"github.com/chappe/chappe/internal/ss7/pointcode"
	"github.com/chappe/chappe/internal/subject"
	mtpv1 "github.com/chappe/chappe/proto/chappe/mtp/v1"
	"github.com/chappe/chappe/services/sigtrangw/internal/route"
)

// namedRoute is a route with where it comes from.
type namedRoute struct {
	route.Route
	origin string
}

// routeKey identifies a route.
type routeKey struct {
	destination pointcode.Range
	via         string
}

// reroute puts the routes together. Each source overrides those before it.
func (g *gateway) reroute() {
	servers := map[string]*m3ua.Server{}
	index := map[routeKey]int{}
	g.routes = nil
	set := func(key routeKey, priority uint8, origin string) {
		r := namedRoute{route.Route{Destination: key.destination, Server: servers[key.via], Priority: priority}, origin}
		if i, known := index[key]; known {
			g.routes[i] = r
		} else {
			index[key], g.routes = len(g.routes), append(g.routes, r)
		}
	}
	for _, s := range g.machine.Servers() {
		servers[s.Name] = s
		origin := "configuration"
		if s.Dynamic() {
			origin = "registration"
		}
		for _, r := range s.PointCodes {
			set(routeKey{r, s.Name}, 0, origin)
		}
	}
	for _, r := range g.config.Routes {
		set(routeKey{r.Destination, r.Via}, r.Priority, "configuration")
	}
	// A server that we lack is another gateway's.
	g.routes = slices.DeleteFunc(g.routes, func(r namedRoute) bool { return r.Server == nil })
	plain := make([]route.Route, len(g.routes))
	for i, r := range g.routes {
		plain[i] = r.Route
	}
	g.table.Set(plain)
}

// changed takes the machine's word that a server reaches more or less than before.
func (g *gateway) changed(s *m3ua.Server, r pointcode.Range) {
	own := g.servers[s]
	if own == nil && !s.Dynamic() {
		return // a guest that has sent nothing
	}
	if own == nil || own.learnt == nil {
		g.table.Invalidate(r)
		for _, b := range s.Members() {
			g.note(g.links[b.Peer])
		}
		return
	}
	// A guest is no longer active. Its point codes fall to another that has used them.
	delete(g.servers, s)
	for code := range own.learnt {
		if g.table.Guest(code) != s {
			continue
		}
		g.table.SetGuest(code, nil)
		for other, o := range g.servers {
			if _, used := o.learnt[code]; used {
				g.table.SetGuest(code, other)
			}
		}
	}
}

// settle brings the table up to date, and tells users and peers what has changed.
func (g *gateway) settle() {
	if g.rerouted {
		g.rerouted = false
		g.reroute()
	}
	if g.table.Stale() {
		changed, codes := g.table.Refresh()
		if changed && !g.leaving {
			g.announcement.Destinations = g.destinations()
			g.announce()
		}
		g.tellChanges(codes)
	}
	for _, b := range g.activated {
		g.greet(b)
	}
	g.activated = nil
}

// destinations returns the table as runs of point codes that are reached alike.
func (g *gateway) destinations() (runs []*mtpv1.Destinations) {
	last := route.Reach{Availability: m3ua.Unavailable}
	for code := range pointcode.Max + 1 {
		switch reach := g.table.Reach(code); {
		case reach.Availability == m3ua.Unavailable:
			last = reach
		// Users hear MTP-RESUME for a destination that stands alone, so a named one does.
		case reach == last && !g.named(code) && !g.named(code-1):
			runs[len(runs)-1].Last = uint32(code)
		default:
			last = reach
			runs = append(runs, &mtpv1.Destinations{
				First: uint32(code), Last: uint32(code), Priority: uint32(reach.Priority), Restricted: reach.Availability == m3ua.Restricted,
			})
		}
	}
	return runs
}

func (g *gateway) named(code pointcode.Code) bool {
	return g.table.Named(code) || g.table.Guest(code) != nil
}

func (g *gateway) status(s *mtpv1.Status) {
	g.env.Bus.Publish(context.Background(), subject.MTPStatus(g.env.Bus), s)
}

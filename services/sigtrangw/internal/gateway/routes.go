package gateway

import (
	"context"
	"maps"
	"math"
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
	origin              mtpv1.RouteOrigin
	configured, deleted bool
}

// reroute puts the routes together. Each source overrides those before it.
func (g *gateway) reroute() {
	type key struct {
		destination pointcode.Range
		via         string
	}
	servers, index := map[string]*m3ua.Server{}, map[key]int{}
	g.routes = nil
	set := func(k key, priority uint8, origin mtpv1.RouteOrigin, deleted bool) {
		i, known := index[k]
		// A server that we lack is another gateway's.
		if servers[k.via] == nil || deleted && !known {
			return
		}
		if !known {
			i, index[k] = len(g.routes), len(g.routes)
			g.routes = append(g.routes, namedRoute{configured: origin == mtpv1.RouteOrigin_ROUTE_ORIGIN_CONFIGURATION})
		}
		r := &g.routes[i]
		r.Route, r.origin, r.deleted = route.Route{Destination: k.destination, Server: servers[k.via], Priority: priority}, origin, deleted
	}
	for _, s := range g.machine.Servers() {
		servers[s.Name] = s
		origin := mtpv1.RouteOrigin_ROUTE_ORIGIN_CONFIGURATION
		if s.Dynamic() {
			origin = mtpv1.RouteOrigin_ROUTE_ORIGIN_REGISTRATION
		}
		for _, r := range s.PointCodes {
			set(key{r, s.Name}, 0, origin, false)
		}
	}
	for _, r := range g.config.Routes {
		set(key{r.Destination, r.Via}, r.Priority, mtpv1.RouteOrigin_ROUTE_ORIGIN_CONFIGURATION, false)
	}
	for _, name := range slices.Sorted(maps.Keys(g.overrides)) {
		r := g.overrides[name]
		if destination, err := pointcode.ParseRange(r.Destination); err != nil {
			g.env.Log.Error("ignored a stored route", "error", err)
		} else {
			set(key{destination, r.Via}, uint8(min(r.Priority, 255)), mtpv1.RouteOrigin_ROUTE_ORIGIN_OPERATOR, r.Deleted)
		}
	}
	var live []route.Route
	for _, r := range g.routes {
		if !r.deleted {
			live = append(live, r.Route)
		}
	}
	g.table.Set(live)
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
			run := &mtpv1.Destinations{
				First: uint32(code), Last: uint32(code), Priority: uint32(reach.Priority), Restricted: reach.Availability == m3ua.Restricted,
			}
			if reach.Holding { // any gateway that can send it is better
				run.Priority, run.Restricted = math.MaxUint8+1, true
			}
			runs = append(runs, run)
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

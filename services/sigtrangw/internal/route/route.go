// Package route chooses the application server for each destination point code.
package route

import (
	"cmp"
	"slices"

	"github.com/chappe/chappe/internal/ss7/m3ua"
	"github.com/chappe/chappe/internal/ss7/pointcode"
)

// Route leads to destinations through a server.
type Route struct {
	Destination pointcode.Range
	Server      *m3ua.Server
	Priority    uint8
}

// compare puts the lower priority number first, and then the narrower range.
func compare(a, b *Route) int {
	return cmp.Or(cmp.Compare(a.Priority, b.Priority),
		cmp.Compare(a.Destination.Last-a.Destination.First, b.Destination.Last-b.Destination.First))
}

// Reach is how well a destination is reached, and the priority of the routes in use.
type Reach struct {
	Availability m3ua.Availability
	Priority     uint8
	// Holding says that every server in use is pending, and only holds what it is given.
	Holding bool
}

var unreachable = Reach{Availability: m3ua.Unavailable}

// Table has an entry for every point code.
type Table struct {
	entries [pointcode.Max + 1]entry
	// stale covers the entries that Refresh must work out again; nil if there are none.
	stale *pointcode.Range
}

type entry struct {
	// routes is in the order of compare. Neighbours with the same routes share the slice.
	routes []*Route
	// guest, if set, has sent from a point code that has no route.
	guest *m3ua.Server
	// share is made by the first message, and brought up to date while fresh is false.
	share *m3ua.Share[*m3ua.Server]
	fresh bool
	reach Reach
}

// New returns a table that reaches nothing.
func New() *Table {
	t := new(Table)
	for i := range t.entries {
		t.entries[i].reach = unreachable
	}
	return t
}

// Set replaces the routes.
func (t *Table) Set(routes []Route) {
	starts := map[pointcode.Code][]*Route{}
	for _, r := range routes {
		starts[r.Destination.First] = append(starts[r.Destination.First], &r)
	}
	var current []*Route
	for code := range pointcode.Max + 1 {
		ended := func(r *Route) bool { return r.Destination.Last < code }
		if len(starts[code]) > 0 || slices.ContainsFunc(current, ended) {
			current = slices.DeleteFunc(slices.Concat(current, starts[code]), ended)
			slices.SortStableFunc(current, compare)
		}
		t.entries[code].routes = current
	}
	t.Invalidate(pointcode.Any)
}

// Routed reports whether there is a route to a point code, in whatever state.
func (t *Table) Routed(code pointcode.Code) bool { return len(t.entries[code].routes) > 0 }

// Named reports whether there is a route to a point code on its own.
func (t *Table) Named(code pointcode.Code) bool {
	return slices.ContainsFunc(t.entries[code].routes, func(r *Route) bool { return r.Destination.First == r.Destination.Last })
}

// Through reports whether a route to a point code goes through s, in whatever state.
func (t *Table) Through(code pointcode.Code, s *m3ua.Server) bool {
	return slices.ContainsFunc(t.entries[code].routes, func(r *Route) bool { return r.Server == s })
}

// Guest returns the guest's server that has a point code, or nil.
func (t *Table) Guest(code pointcode.Code) *m3ua.Server { return t.entries[code].guest }

// SetGuest gives a point code to a guest's active server, or to nobody.
func (t *Table) SetGuest(code pointcode.Code, s *m3ua.Server) {
	e := &t.entries[code]
	if (e.guest == nil) != (s == nil) {
		t.Invalidate(pointcode.Range{First: code, Last: code})
	}
	e.guest = s
}

// Invalidate notes that a server's availability for r may have changed.
func (t *Table) Invalidate(r pointcode.Range) {
	if t.stale == nil {
		t.stale = &pointcode.Range{First: r.First, Last: r.Last}
	}
	t.stale.First, t.stale.Last = min(r.First, t.stale.First), max(r.Last, t.stale.Last)
}

// Stale reports whether Refresh has work to do.
func (t *Table) Stale() bool { return t.stale != nil }

// Refresh brings the table up to date. It reports whether any Reach has changed,
// and returns the point codes whose availability has, in ascending order.
func (t *Table) Refresh() (changed bool, codes []pointcode.Code) {
	if t.stale == nil {
		return false, nil
	}
	for code := t.stale.First; code <= t.stale.Last; code++ {
		e := &t.entries[code]
		was := e.reach
		e.fresh = false
		if e.reach, _ = e.best(code); e.reach.Availability != was.Availability {
			codes = append(codes, code)
		}
		changed = changed || e.reach != was
	}
	t.stale = nil
	return changed, codes
}

// best returns the first of the best routes. An available one beats any that is restricted.
func (e *entry) best(code pointcode.Code) (reach Reach, best *Route) {
	if e.guest != nil && len(e.routes) == 0 {
		return Reach{}, nil
	}
	reach = unreachable
	for _, r := range e.routes {
		if a := r.Server.Availability(code); a < reach.Availability {
			reach, best = Reach{a, r.Priority, r.Server.State() == m3ua.Pending}, r
		} else if best != nil && a == reach.Availability && compare(r, best) == 0 && r.Server.State() != m3ua.Pending {
			reach.Holding = false
		}
	}
	return reach, best
}

// Reach returns how a point code was reached at the last Refresh.
func (t *Table) Reach(code pointcode.Code) Reach { return t.entries[code].reach }

// InUse reports whether traffic for a point code goes through s.
func (t *Table) InUse(code pointcode.Code, s *m3ua.Server) bool {
	e := &t.entries[code]
	if len(e.routes) == 0 {
		return e.guest == s
	}
	reach, best := e.best(code)
	return best != nil && s.Availability(code) == reach.Availability &&
		slices.ContainsFunc(e.routes, func(r *Route) bool { return r.Server == s && compare(r, best) == 0 })
}

// Pick returns the server for a point code and link selection, or nil.
func (t *Table) Pick(code pointcode.Code, sls uint8) *m3ua.Server {
	e := &t.entries[code]
	if len(e.routes) == 0 {
		return e.guest
	}
	if !e.fresh {
		var servers []*m3ua.Server
		for _, r := range e.routes {
			if t.InUse(code, r.Server) && !slices.Contains(servers, r.Server) {
				servers = append(servers, r.Server)
			}
		}
		if e.share == nil {
			e.share = new(m3ua.Share[*m3ua.Server])
		}
		e.share.Set(servers)
		e.fresh = true
	}
	return e.share.Pick(sls, m3ua.AmongRoutes)
}

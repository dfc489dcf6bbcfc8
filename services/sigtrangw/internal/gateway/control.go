package gateway

import (
	"cmp"
	"context"
	"fmt"
	"strings"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/chappe/chappe/internal/bus"
	"github.com/chappe/chappe/internal/mtp"
	"github.com/chappe/chappe/internal/settings"
	"github.com/chappe/chappe/internal/sigtran"
	"github.com/chappe/chappe/internal/ss7/m3ua"
	"github.com/chappe/chappe/internal/ss7/pointcode"
	mtpv1 "github.com/chappe/chappe/proto/chappe/mtp/v1"
)

const (
	// maxReport keeps a report within the bus's largest message.
	maxReport = 768 << 10
	// maxUnavailable bounds the gaps that are listed for one route.
	maxUnavailable = 16
)

// follow applies the operator's stored changes, and then each new one until
// running ends. ctx bounds the wait for the store.
func (g *gateway) follow(ctx, running context.Context) error {
	links, err := settings.Open[mtpv1.LinkSetting](ctx, g.env, mtp.LinkSettings)
	if err != nil {
		return err
	}
	routes, err := settings.Open[mtpv1.RouteSetting](ctx, g.env, mtp.RouteSettings)
	if err != nil {
		return err
	}
	if err := links.Watch(running, g.setLink); err != nil {
		return err
	}
	return routes.Watch(running, g.setRoute)
}

func (g *gateway) setLink(name string, setting *mtpv1.LinkSetting) {
	g.event(func() {
		for _, l := range g.listed {
			blocked := setting.GetBlocked()
			if l.peer.Name != name || l.peer.Blocked() == blocked || g.leaving {
				continue
			}
			g.env.Log.Info("the operator has set a link", "link", name, "blocked", blocked)
			g.machine.Block(l.peer, blocked, g.now)
			// A peer that calls us stays connected, so that its ASP Up is refused with the reason.
			if blocked && l.config.Connect != "" {
				g.part(l, "the operator has set the link down")
			}
			g.note(l)
			l.hurry()
		}
	})
}

// setRoute leaves the work to the next event, so that many changes cost one.
func (g *gateway) setRoute(name string, setting *mtpv1.RouteSetting) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.rerouted = true
	if delete(g.overrides, name); setting != nil {
		g.overrides[name] = setting
	}
}

func (g *gateway) inspected(ctx context.Context, from bus.Envelope, m *mtpv1.Inspect) {
	var report mtpv1.Report
	g.event(func() {
		g.settle()
		for _, s := range g.machine.Servers() {
			if !s.Dynamic() {
				report.Servers = append(report.Servers, s.Name)
			}
		}
		if m.Links {
			for _, l := range g.links {
				report.Links = append(report.Links, g.describeLink(l))
			}
		}
		if m.Routes {
			g.describeRoutes(&report)
		}
	})
	g.env.Bus.Reply(ctx, from, &report)
}

var linkStates = map[m3ua.State]mtpv1.LinkState{
	m3ua.Down: mtpv1.LinkState_LINK_STATE_DOWN, m3ua.Inactive: mtpv1.LinkState_LINK_STATE_INACTIVE, m3ua.Active: mtpv1.LinkState_LINK_STATE_ACTIVE,
}

func (g *gateway) describeLink(l *link) *mtpv1.Link {
	d := &mtpv1.Link{
		Gateway: g.name, Name: l.peer.Name, State: mtpv1.LinkState_LINK_STATE_DISCONNECTED, Since: timestamppb.New(l.since),
		Role: string(l.peer.Role), Guest: l.peer.Guest, Received: l.received, Sent: l.sent, Problem: l.problem,
	}
	switch a, c := l.association, l.config; {
	case a != nil:
		d.State, d.QueuedOctets = linkStates[l.peer.State()], uint32(a.Queued())
		d.Transport, d.LocalAddress, d.RemoteAddress = string(a.Transport), a.Local.String(), a.Remote.String()
	case c.Connect != "":
		d.Transport, d.LocalAddress, d.RemoteAddress = string(cmp.Or(c.Transport, sigtran.SCTP)), c.Local, c.Connect
	default:
		d.Transport, d.LocalAddress, d.RemoteAddress = string(c.Transport), g.env.Addresses()["m3ua"], strings.Trim(fmt.Sprint(c.From), "[]")
	}
	if l.peer.Blocked() {
		d.State = mtpv1.LinkState_LINK_STATE_BLOCKED
	}
	for _, b := range l.peer.Members() {
		place := &mtpv1.Membership{Server: b.Server.Name, Active: b.Active(), ServerState: b.Server.State().String()}
		if context := b.Context(); context.Present {
			place.RoutingContext = &context.Value
		}
		d.Servers = append(d.Servers, place)
	}
	return d
}

func (g *gateway) describeRoutes(report *mtpv1.Report) {
	size := proto.Size(report)
	add := func(r namedRoute) {
		if size > maxReport {
			report.RoutesOmitted++
			return
		}
		d := g.describeRoute(r)
		report.Routes = append(report.Routes, d)
		size += proto.Size(d) + 4
	}
	for _, r := range g.routes {
		add(r)
	}
	for s, own := range g.servers {
		for code := range own.learnt {
			r := namedRoute{origin: mtpv1.RouteOrigin_ROUTE_ORIGIN_LEARNT}
			r.Destination, r.Server = pointcode.Range{First: code, Last: code}, s
			add(r)
		}
	}
}

func (g *gateway) describeRoute(r namedRoute) *mtpv1.Route {
	d := &mtpv1.Route{
		Gateway: g.name, Destination: r.Destination.String(), Via: r.Server.Name, Priority: uint32(r.Priority),
		Origin: r.origin, Configured: r.configured, State: mtpv1.RouteState_ROUTE_STATE_UNAVAILABLE,
	}
	if r.deleted {
		d.State = mtpv1.RouteState_ROUTE_STATE_DELETED
		return d
	}
	var gaps []pointcode.Range
	// The states are numbered from the best to the worst.
	for code := r.Destination.First; code <= r.Destination.Last; code++ {
		switch a, last := r.Server.Availability(code), len(gaps)-1; {
		case a == m3ua.Unavailable && last >= 0 && gaps[last].Last == code-1:
			gaps[last].Last = code
		case a == m3ua.Unavailable:
			gaps = append(gaps, pointcode.Range{First: code, Last: code})
		case a == m3ua.Restricted:
			d.State = min(d.State, mtpv1.RouteState_ROUTE_STATE_RESTRICTED)
		case d.State == mtpv1.RouteState_ROUTE_STATE_ACTIVE || g.table.InUse(code, r.Server):
			d.State = mtpv1.RouteState_ROUTE_STATE_ACTIVE
		default:
			d.State = mtpv1.RouteState_ROUTE_STATE_STANDBY
		}
	}
	for _, gap := range gaps[:min(len(gaps), maxUnavailable)] {
		if gap != r.Destination {
			d.Unavailable = append(d.Unavailable, gap.String())
		}
	}
	return d
}

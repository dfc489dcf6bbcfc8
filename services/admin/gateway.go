package admin

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/chappe/chappe/internal/bus"
	"github.com/chappe/chappe/internal/config"
	"github.com/chappe/chappe/internal/mtp"
	"github.com/chappe/chappe/internal/node"
	"github.com/chappe/chappe/internal/settings"
	"github.com/chappe/chappe/internal/ss7/pointcode"
	"github.com/chappe/chappe/internal/subject"
	adminv1 "github.com/chappe/chappe/proto/chappe/admin/v1"
	mtpv1 "github.com/chappe/chappe/proto/chappe/mtp/v1"
)

func init() {
	apis = append(apis, func(s *grpc.Server, env *node.Env) {
		adminv1.RegisterGatewayServiceServer(s, &gateways{env: env})
	})
}

// gatewayQuiet is how long we wait for one more gateway to answer.
const gatewayQuiet = 100 * time.Millisecond

type gateways struct {
	adminv1.UnimplementedGatewayServiceServer
	env *node.Env
}

var errNoGateway = status.Error(codes.Unavailable, "the sigtran-gw service is not running, or is still starting")

// inspect returns the reports of all gateways as one.
func (g *gateways) inspect(ctx context.Context, request *mtpv1.Inspect) (*mtpv1.Report, error) {
	ctx, cancel := context.WithTimeout(ctx, attemptLimit)
	defer cancel()
	reports, err := bus.Gather[mtpv1.Report](ctx, g.env.Bus, subject.MTPInspect(g.env.Bus), request, gatewayQuiet)
	if errors.Is(err, nats.ErrNoResponders) {
		return nil, errNoGateway
	} else if err != nil {
		return nil, status.Errorf(codes.Unavailable, "the sigtran-gw service does not answer: %v", err)
	}
	all := new(mtpv1.Report)
	for _, r := range reports {
		all.Links, all.Routes, all.Servers = append(all.Links, r.Links...), append(all.Routes, r.Routes...), append(all.Servers, r.Servers...)
		all.RoutesOmitted += r.RoutesOmitted
	}
	slices.SortFunc(all.Links, func(a, b *mtpv1.Link) int {
		return cmp.Or(cmp.Compare(a.Gateway, b.Gateway), cmp.Compare(a.Name, b.Name))
	})
	slices.SortFunc(all.Routes, func(a, b *mtpv1.Route) int {
		x, _ := pointcode.ParseRange(a.Destination)
		y, _ := pointcode.ParseRange(b.Destination)
		return cmp.Or(cmp.Compare(a.Gateway, b.Gateway), cmp.Compare(x.Last, y.Last), cmp.Compare(y.First, x.First),
			cmp.Compare(a.Priority, b.Priority), cmp.Compare(a.Via, b.Via))
	})
	return all, nil
}

// gatewaysShow asks until every item that get returns is as wanted.
func gatewaysShow[T any](get func() ([]T, error), wanted func(T) bool) ([]T, error) {
	for start := time.Now(); ; {
		items, err := get()
		if err != nil || !slices.ContainsFunc(items, func(item T) bool { return !wanted(item) }) {
			return items, err
		}
		if time.Since(start) > askLimit {
			return nil, status.Error(codes.Unavailable, "the change is stored, but a gateway does not show it yet")
		}
	}
}

// storeGatewaySetting stores a setting, or removes it if value is nil.
func storeGatewaySetting[T any, P bus.Message[T]](ctx context.Context, env *node.Env, section, name string, value P) error {
	ctx, cancel := context.WithTimeout(ctx, attemptLimit)
	defer cancel()
	s, err := settings.Open[T, P](ctx, env, section)
	if err == nil && value == nil {
		err = s.Delete(ctx, name)
	} else if err == nil {
		err = s.Put(ctx, name, value)
	}
	if err != nil {
		return status.Error(codes.Unavailable, err.Error())
	}
	env.Log.Info("changed a gateway setting", "section", section, "name", name, "value", value, "by", actor(ctx))
	return nil
}

func (g *gateways) ListLinks(ctx context.Context, _ *adminv1.ListLinksRequest) (*adminv1.ListLinksResponse, error) {
	report, err := g.inspect(ctx, &mtpv1.Inspect{Links: true})
	return &adminv1.ListLinksResponse{Links: report.GetLinks()}, err
}

// links returns a link at each gateway that has it, which is at least one.
func (g *gateways) links(ctx context.Context, name string) (links []*mtpv1.Link, err error) {
	report, err := g.inspect(ctx, &mtpv1.Inspect{Links: true})
	if err != nil {
		return nil, err
	}
	var names []string
	for _, l := range report.Links {
		if names = append(names, l.Name); l.Name == name {
			links = append(links, l)
		}
	}
	if links == nil {
		return nil, notAtGateways("link", name, names)
	}
	return links, nil
}

func notAtGateways(what, name string, known []string) error {
	known = slices.Compact(slices.Sorted(slices.Values(known)))
	if len(known) == 0 {
		return status.Errorf(codes.NotFound, "no gateway has the %s %q: list peers under gateway.peers in the configuration file", what, name)
	}
	return status.Errorf(codes.NotFound, "no gateway has the %s %q: they have %s", what, name, strings.Join(known[:min(len(known), 20)], ", "))
}

func (g *gateways) SetLink(ctx context.Context, request *adminv1.SetLinkRequest) (*adminv1.SetLinkResponse, error) {
	get := func() ([]*mtpv1.Link, error) { return g.links(ctx, request.Name) }
	links, err := get()
	if err != nil {
		return nil, err
	}
	if links[0].Guest {
		return nil, status.Errorf(codes.FailedPrecondition, "%s is a guest: only a link in gateway.peers can be set", request.Name)
	}
	var setting *mtpv1.LinkSetting
	if request.Blocked {
		setting = &mtpv1.LinkSetting{Blocked: true}
	}
	if err := storeGatewaySetting(ctx, g.env, mtp.LinkSettings, request.Name, setting); err != nil {
		return nil, err
	}
	links, err = gatewaysShow(get, func(l *mtpv1.Link) bool { return (l.State == mtpv1.LinkState_LINK_STATE_BLOCKED) == request.Blocked })
	return &adminv1.SetLinkResponse{Links: links}, err
}

func (g *gateways) ListRoutes(ctx context.Context, _ *adminv1.ListRoutesRequest) (*adminv1.ListRoutesResponse, error) {
	report, err := g.inspect(ctx, &mtpv1.Inspect{Routes: true})
	return &adminv1.ListRoutesResponse{Routes: report.GetRoutes(), Omitted: report.GetRoutesOmitted()}, err
}

// routeChange is one route that a call works on, and what the gateways had before.
type routeChange struct {
	*gateways
	destination, via string
	before           *mtpv1.Report
}

func (g *gateways) beginRouteChange(ctx context.Context, destination, via string) (routeChange, error) {
	codeRange, err := pointcode.ParseRange(destination)
	if err != nil {
		return routeChange{}, status.Error(codes.InvalidArgument, err.Error())
	}
	if via == "" {
		return routeChange{}, status.Error(codes.InvalidArgument, "name the application server that the route goes through")
	}
	before, err := g.inspect(ctx, &mtpv1.Inspect{Routes: true})
	return routeChange{g, codeRange.String(), via, before}, err
}

func (c routeChange) among(report *mtpv1.Report) []*mtpv1.Route {
	return slices.DeleteFunc(slices.Clone(report.GetRoutes()), func(r *mtpv1.Route) bool { return r.Destination != c.destination || r.Via != c.via })
}

// commit stores the setting, or removes it if nil, and returns the route once the gateways show that.
func (c routeChange) commit(ctx context.Context, setting *mtpv1.RouteSetting) (routes []*mtpv1.Route, err error) {
	if err := storeGatewaySetting(ctx, c.env, mtp.RouteSettings, c.destination+" "+c.via, setting); err != nil {
		return nil, err
	}
	_, err = gatewaysShow(func() ([]*mtpv1.Report, error) {
		report, err := c.inspect(ctx, &mtpv1.Inspect{Routes: true})
		routes = c.among(report)
		return []*mtpv1.Report{report}, err
	}, func(report *mtpv1.Report) bool {
		stale := slices.ContainsFunc(routes, func(r *mtpv1.Route) bool {
			if setting == nil {
				return r.Origin == mtpv1.RouteOrigin_ROUTE_ORIGIN_OPERATOR
			}
			return r.Origin != mtpv1.RouteOrigin_ROUTE_ORIGIN_OPERATOR || r.Priority != setting.Priority || (r.State == mtpv1.RouteState_ROUTE_STATE_DELETED) != setting.Deleted
		})
		return !stale && (setting == nil || len(routes) > 0 || report.RoutesOmitted > 0)
	})
	return routes, err
}

func (g *gateways) SetRoute(ctx context.Context, request *adminv1.SetRouteRequest) (*adminv1.SetRouteResponse, error) {
	c, err := g.beginRouteChange(ctx, request.Destination, request.Via)
	if err != nil {
		return nil, err
	}
	own := map[[2]string]bool{}
	for _, r := range c.before.Routes {
		if r.Origin == mtpv1.RouteOrigin_ROUTE_ORIGIN_OPERATOR {
			own[[2]string{r.Destination, r.Via}] = true
		}
	}
	switch {
	case request.Priority > 255:
		return nil, status.Errorf(codes.InvalidArgument, "priority %d: use 0, the best, to 255", request.Priority)
	case !slices.Contains(c.before.Servers, c.via):
		return nil, notAtGateways("application server", c.via, c.before.Servers)
	case len(own) >= config.MaxGatewayRoutes && len(c.among(c.before)) == 0:
		return nil, status.Errorf(codes.ResourceExhausted, "%d routes are set already: use ranges", len(own))
	}
	routes, err := c.commit(ctx, &mtpv1.RouteSetting{Destination: c.destination, Via: c.via, Priority: request.Priority})
	return &adminv1.SetRouteResponse{Routes: routes}, err
}

func (g *gateways) DeleteRoute(ctx context.Context, request *adminv1.DeleteRouteRequest) (*adminv1.DeleteRouteResponse, error) {
	c, err := g.beginRouteChange(ctx, request.Destination, request.Via)
	if err != nil {
		return nil, err
	}
	var setting *mtpv1.RouteSetting
	switch routes := c.among(c.before); {
	case len(routes) == 0:
		return nil, status.Errorf(codes.NotFound, "there is no route to %s via %s", c.destination, c.via)
	case slices.ContainsFunc(routes, (*mtpv1.Route).GetConfigured):
		setting = &mtpv1.RouteSetting{Destination: c.destination, Via: c.via, Deleted: true}
	case routes[0].Origin != mtpv1.RouteOrigin_ROUTE_ORIGIN_OPERATOR:
		return nil, status.Errorf(codes.FailedPrecondition, "the route to %s is the peer's own, and lasts while the peer is up", c.destination)
	}
	_, err = c.commit(ctx, setting)
	return &adminv1.DeleteRouteResponse{}, err
}

func (g *gateways) ResetRoute(ctx context.Context, request *adminv1.ResetRouteRequest) (*adminv1.ResetRouteResponse, error) {
	c, err := g.beginRouteChange(ctx, request.Destination, request.Via)
	if err != nil {
		return nil, err
	}
	routes, err := c.commit(ctx, nil)
	return &adminv1.ResetRouteResponse{Routes: routes}, err
}

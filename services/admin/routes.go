package admin

import (
	"context"
	"slices"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/chappe/chappe/internal/config"
	"github.com/chappe/chappe/internal/mtp"
	"github.com/chappe/chappe/internal/ss7/pointcode"
	adminv1 "github.com/chappe/chappe/proto/chappe/admin/v1"
	mtpv1 "github.com/chappe/chappe/proto/chappe/mtp/v1"
)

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

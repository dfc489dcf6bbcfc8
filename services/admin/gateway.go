package admin

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/chappe/chappe/internal/bus"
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

type gateways struct {
	adminv1.UnimplementedGatewayServiceServer
	env *node.Env
}

// inspect returns the reports of all gateways as one.
func (g *gateways) inspect(ctx context.Context, request *mtpv1.Inspect) (*mtpv1.Report, error) {
	reports, err := gather[mtpv1.Report](ctx, g.env, subject.MTPInspect(g.env.Bus), request)
	if err != nil {
		return nil, unanswered("sigtran-gw", err)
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

func notAtGateways(what, name string, known []string) error {
	known = slices.Compact(slices.Sorted(slices.Values(known)))
	if len(known) == 0 {
		return status.Errorf(codes.NotFound, "no gateway has the %s %q: list peers under gateway.peers in the configuration file", what, name)
	}
	return status.Errorf(codes.NotFound, "no gateway has the %s %q: they have %s", what, name, strings.Join(known[:min(len(known), 20)], ", "))
}

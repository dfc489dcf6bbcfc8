package admin

import (
	"context"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/chappe/chappe/internal/mtp"
	adminv1 "github.com/chappe/chappe/proto/chappe/admin/v1"
	mtpv1 "github.com/chappe/chappe/proto/chappe/mtp/v1"
)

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

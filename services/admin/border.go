package admin

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/nats-io/nats.go"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/chappe/chappe/internal/bus"
	"github.com/chappe/chappe/internal/node"
	"github.com/chappe/chappe/internal/subject"
	adminv1 "github.com/chappe/chappe/proto/chappe/admin/v1"
	borderv1 "github.com/chappe/chappe/proto/chappe/border/v1"
)

func init() {
	apis = append(apis, func(s *grpc.Server, env *node.Env) { adminv1.RegisterBorderServiceServer(s, &borders{env: env}) })
}

type borders struct {
	adminv1.UnimplementedBorderServiceServer
	env *node.Env
}

func (s *borders) ListBorders(ctx context.Context, _ *adminv1.ListBordersRequest) (*adminv1.ListBordersResponse, error) {
	ctx, cancel := context.WithTimeout(ctx, attemptLimit)
	defer cancel()
	all, err := bus.Gather[borderv1.Links](ctx, s.env.Bus, subject.BorderStatus(s.env.Bus.Network()), new(borderv1.Links), gatewayQuiet)
	switch absent := errors.Is(err, nats.ErrNoResponders); {
	case absent && len(s.env.Config.Border.Partners) > 0: // a network without partners need not run it
		return nil, status.Error(codes.Unavailable, "the border service is not running, or is still starting")
	case err != nil && !absent:
		return nil, status.Errorf(codes.Unavailable, "the border service does not answer: %v", err)
	}
	all = slices.DeleteFunc(all, func(l *borderv1.Links) bool { return len(l.Links) == 0 })
	slices.SortFunc(all, func(a, b *borderv1.Links) int { return cmp.Compare(a.Replica, b.Replica) })
	return &adminv1.ListBordersResponse{Borders: all}, nil
}

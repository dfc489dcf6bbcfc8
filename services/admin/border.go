package admin

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/nats-io/nats.go"
	"google.golang.org/grpc"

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
	all, err := gather[borderv1.Links](ctx, s.env, subject.BorderStatus(s.env.Bus.Network()), new(borderv1.Links))
	// A network without partners need not run the service.
	if err != nil && (len(s.env.Config.Border.Partners) > 0 || !errors.Is(err, nats.ErrNoResponders)) {
		return nil, unanswered("border", err)
	}
	all = slices.DeleteFunc(all, func(l *borderv1.Links) bool { return len(l.Links) == 0 })
	slices.SortFunc(all, func(a, b *borderv1.Links) int { return cmp.Compare(a.Replica, b.Replica) })
	return &adminv1.ListBordersResponse{Borders: all}, nil
}

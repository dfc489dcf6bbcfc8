package admin

import (
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/nats-io/nats.go"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/chappe/chappe/internal/node"
	"github.com/chappe/chappe/internal/subject"
	adminv1 "github.com/chappe/chappe/proto/chappe/admin/v1"
	isupv1 "github.com/chappe/chappe/proto/chappe/isup/v1"
)

func init() {
	apis = append(apis, func(s *grpc.Server, env *node.Env) { adminv1.RegisterIsupServiceServer(s, &isupAPI{env: env}) })
}

type isupAPI struct {
	adminv1.UnimplementedIsupServiceServer
	env *node.Env
}

var refusalCodes = map[isupv1.Refusal]codes.Code{
	isupv1.Refusal_REFUSAL_INVALID:      codes.InvalidArgument,
	isupv1.Refusal_REFUSAL_NOT_ATTACHED: codes.Unavailable,
	isupv1.Refusal_REFUSAL_NO_ROUTE:     codes.NotFound,
	isupv1.Refusal_REFUSAL_BUSY:         codes.Unavailable,
	isupv1.Refusal_REFUSAL_NO_SUCH_CALL: codes.Aborted,
	isupv1.Refusal_REFUSAL_WRONG_STATE:  codes.FailedPrecondition,
}

func refusalStatus(refusal isupv1.Refusal, cause string) error {
	if code, known := refusalCodes[refusal]; known || refusal == isupv1.Refusal_REFUSAL_UNSPECIFIED {
		return status.Error(code, cause) // nil for OK
	}
	return status.Error(codes.Unknown, cause)
}

// groups returns all circuit groups without their states, or the one of that name.
func (s *isupAPI) groups(ctx context.Context, name string) ([]*isupv1.CircuitGroup, error) {
	list, query := new(isupv1.GroupList), subject.ISUPGroups(s.env.Bus.Network())
	quick, cancel := context.WithTimeout(ctx, attemptLimit)
	defer cancel()
	// A network without circuits need not run the service.
	if err := s.env.Bus.Request(quick, query, &isupv1.GroupQuery{}, list); err != nil && (len(s.env.Config.ISUP.CircuitGroups) > 0 || !errors.Is(err, nats.ErrNoResponders)) {
		if err := ask(ctx, s.env, "isup", query, &isupv1.GroupQuery{}, list); err != nil {
			return nil, err
		}
	}
	if name == "" {
		return list.Groups, nil
	}
	var names []string
	for _, g := range list.Groups {
		names = append(names, g.Name)
	}
	switch i := slices.Index(names, name); {
	case i >= 0:
		return list.Groups[i : i+1], nil
	case names == nil:
		return nil, status.Errorf(codes.NotFound, "there is no circuit group %q: list groups under isup.circuit_groups in the configuration file", name)
	}
	return nil, status.Errorf(codes.NotFound, "there is no circuit group %q: there are %s", name, strings.Join(names[:min(len(names), 20)], ", "))
}

func (s *isupAPI) ListCircuits(ctx context.Context, request *adminv1.ListCircuitsRequest) (*adminv1.ListCircuitsResponse, error) {
	groups, err := s.groups(ctx, request.Group)
	if err != nil {
		return nil, err
	}
	silent := map[uint32]bool{}
	for i, g := range groups {
		if silent[g.Partition] {
			continue
		}
		report := new(isupv1.CircuitReport)
		attempt, cancel := context.WithTimeout(ctx, askLimit)
		err := s.env.Bus.Request(attempt, subject.ISUPCircuits(s.env.Bus.Network(), int(g.Partition)), &isupv1.CircuitOrder{Group: g.Name, Detail: request.Group != ""}, report)
		cancel()
		// A group that nobody serves is shown without a replica.
		if silent[g.Partition] = err != nil; report.Group != nil {
			groups[i] = report.Group
		}
	}
	return &adminv1.ListCircuitsResponse{CircuitGroups: groups}, nil
}

func (s *isupAPI) ChangeCircuits(ctx context.Context, request *adminv1.ChangeCircuitsRequest) (*adminv1.ChangeCircuitsResponse, error) {
	if request.Group == "" || request.Action == isupv1.CircuitAction_CIRCUIT_ACTION_UNSPECIFIED {
		return nil, status.Error(codes.InvalidArgument, "name a circuit group and an action: reset, block or unblock")
	}
	groups, err := s.groups(ctx, request.Group)
	if err != nil {
		return nil, err
	}
	report, order := new(isupv1.CircuitReport), &isupv1.CircuitOrder{Group: request.Group, Action: request.Action, Cics: request.Cics}
	if err := ask(ctx, s.env, "isup", subject.ISUPCircuits(s.env.Bus.Network(), int(groups[0].Partition)), order, report); err != nil {
		return nil, err
	}
	return &adminv1.ChangeCircuitsResponse{CircuitGroup: report.Group}, refusalStatus(report.Refusal, report.Error)
}

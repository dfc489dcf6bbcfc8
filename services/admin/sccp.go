package admin

import (
	"context"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/chappe/chappe/internal/node"
	"github.com/chappe/chappe/internal/subject"
	adminv1 "github.com/chappe/chappe/proto/chappe/admin/v1"
	sccpv1 "github.com/chappe/chappe/proto/chappe/sccp/v1"
)

func init() {
	apis = append(apis, func(s *grpc.Server, env *node.Env) {
		adminv1.RegisterSccpServiceServer(s, &sccpAPI{env: env})
	})
}

// drainTime lets the traffic arrive that was sent before the concerned points heard of a withdrawal.
const drainTime = 500 * time.Millisecond

type sccpAPI struct {
	adminv1.UnimplementedSccpServiceServer
	env *node.Env
}

func (s *sccpAPI) ask(ctx context.Context, subject func(network string) string, request, response proto.Message) error {
	return ask(ctx, s.env, "sccp", subject(s.env.Bus.Network()), request, response)
}

func (s *sccpAPI) change(ctx context.Context, subject func(network string) string, request proto.Message) error {
	var outcome sccpv1.Outcome
	if err := s.ask(ctx, subject, request, &outcome); err != nil {
		return err
	}
	switch refusal := outcome.Refusal.(type) {
	case *sccpv1.Outcome_Invalid:
		return status.Error(codes.InvalidArgument, refusal.Invalid)
	case *sccpv1.Outcome_NotFound:
		return status.Error(codes.NotFound, refusal.NotFound)
	case *sccpv1.Outcome_Unavailable:
		return status.Error(codes.Unavailable, refusal.Unavailable)
	}
	s.env.Log.Info("the operator changed SCCP", "actor", actor(ctx), "change", request)
	return nil
}

func (s *sccpAPI) ListSubsystems(ctx context.Context, _ *adminv1.ListSubsystemsRequest) (*adminv1.ListSubsystemsResponse, error) {
	var all sccpv1.Status
	err := s.ask(ctx, subject.SCCPStatus, &sccpv1.StatusQuery{}, &all)
	return &adminv1.ListSubsystemsResponse{Subsystems: all.Subsystems}, err
}

func (s *sccpAPI) ListPoints(ctx context.Context, _ *adminv1.ListPointsRequest) (*adminv1.ListPointsResponse, error) {
	var all sccpv1.Status
	err := s.ask(ctx, subject.SCCPStatus, &sccpv1.StatusQuery{}, &all)
	return &adminv1.ListPointsResponse{Points: all.Points}, err
}

// localSubsystem returns nil for one that is not known.
func (s *sccpAPI) localSubsystem(ctx context.Context, ssn uint32) (*sccpv1.SubsystemStatus, error) {
	all, err := s.ListSubsystems(ctx, nil)
	for _, sub := range all.Subsystems {
		if sub.Local && sub.Ssn == ssn {
			return sub, nil
		}
	}
	return nil, err
}

func (s *sccpAPI) SetSubsystem(ctx context.Context, request *adminv1.SetSubsystemRequest) (*adminv1.SetSubsystemResponse, error) {
	before, err := s.localSubsystem(ctx, request.Ssn)
	if err != nil {
		return nil, err
	}
	serving := before.GetState() == sccpv1.SubsystemState_SUBSYSTEM_STATE_ALLOWED || before.GetState() == sccpv1.SubsystemState_SUBSYSTEM_STATE_WITHDRAWING
	response := &adminv1.SetSubsystemResponse{Coordinated: !request.Up && !request.Force && serving && before.Replicate != nil}
	if response.Coordinated {
		if err := s.withdraw(ctx, request.Ssn); err != nil {
			return nil, err
		}
	}
	if err := s.change(ctx, subject.SCCPBlock, &sccpv1.Block{Ssn: request.Ssn, Blocked: !request.Up}); err != nil {
		return nil, err
	}
	response.Subsystem, err = s.localSubsystem(ctx, request.Ssn)
	return response, err
}

// withdraw is an N-COORD request on the subsystem's behalf.
func (s *sccpAPI) withdraw(ctx context.Context, ssn uint32) error {
	waiting, cancel := context.WithTimeout(ctx, s.env.Config.SCCP.Timers.CoordChg+attemptLimit)
	defer cancel()
	var confirm sccpv1.CoordConfirm
	if err := s.env.Bus.Request(waiting, subject.SCCPCoordRequest(s.env.Bus.Network()), &sccpv1.CoordRequest{Ssn: ssn}, &confirm); err != nil {
		return unanswered("sccp", err)
	}
	if !confirm.Granted {
		return status.Errorf(codes.FailedPrecondition, "subsystem %d stays up: %s; force it to go down all the same", ssn, confirm.Reason)
	}
	time.Sleep(drainTime)
	return nil
}

func (s *sccpAPI) ListTranslations(ctx context.Context, request *adminv1.ListTranslationsRequest) (*adminv1.ListTranslationsResponse, error) {
	var page sccpv1.RulePage
	err := s.ask(ctx, subject.SCCPRules, &sccpv1.RuleQuery{After: request.PageToken, Limit: request.PageSize}, &page)
	return &adminv1.ListTranslationsResponse{Rules: page.Rules, NextPageToken: page.Next}, err
}

func (s *sccpAPI) SetTranslation(ctx context.Context, request *adminv1.SetTranslationRequest) (*adminv1.SetTranslationResponse, error) {
	if request.Rule == nil {
		return nil, status.Error(codes.InvalidArgument, "the request has no rule")
	}
	return &adminv1.SetTranslationResponse{}, s.change(ctx, subject.SCCPRuleChange, &sccpv1.RuleChange{Change: &sccpv1.RuleChange_Set{Set: request.Rule}})
}

func (s *sccpAPI) DeleteTranslation(ctx context.Context, request *adminv1.DeleteTranslationRequest) (*adminv1.DeleteTranslationResponse, error) {
	return &adminv1.DeleteTranslationResponse{}, s.change(ctx, subject.SCCPRuleChange, &sccpv1.RuleChange{Change: &sccpv1.RuleChange_Remove{Remove: request.Name}})
}

func (s *sccpAPI) ResetTranslation(ctx context.Context, request *adminv1.ResetTranslationRequest) (*adminv1.ResetTranslationResponse, error) {
	return &adminv1.ResetTranslationResponse{}, s.change(ctx, subject.SCCPRuleChange, &sccpv1.RuleChange{Change: &sccpv1.RuleChange_Restore{Restore: request.Name}})
}

func (s *sccpAPI) ExplainTranslation(ctx context.Context, request *adminv1.ExplainTranslationRequest) (*adminv1.ExplainTranslationResponse, error) {
	var e sccpv1.Explanation
	if err := s.ask(ctx, subject.SCCPExplain, &sccpv1.ExplainQuery{Called: request.Called, Calling: request.Calling, Sls: request.Sls}, &e); err != nil {
		return nil, err
	}
	if e.Invalid != "" {
		return nil, status.Error(codes.InvalidArgument, e.Invalid)
	}
	return &adminv1.ExplainTranslationResponse{Explanation: &e}, nil
}

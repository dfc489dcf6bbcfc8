package admin

import (
	"context"
	"crypto/rand"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/chappe/chappe/internal/e164"
	"github.com/chappe/chappe/internal/node"
	"github.com/chappe/chappe/internal/subject"
	adminv1 "github.com/chappe/chappe/proto/chappe/admin/v1"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

func init() {
	apis = append(apis, func(s *grpc.Server, env *node.Env) {
		adminv1.RegisterSubscriberServiceServer(s, &subscribers{env: env})
	})
}

type subscribers struct {
	adminv1.UnimplementedSubscriberServiceServer
	env *node.Env
}

func (s *subscribers) GetSubscriber(ctx context.Context, request *adminv1.GetSubscriberRequest) (*adminv1.GetSubscriberResponse, error) {
	number, err := e164.Plan{}.Parse(request.Number)
	if err != nil {
		return nil, status.Error(codes.InvalidArgument, err.Error())
	}
	var found sdfv1.SearchResponse
	search := &sdfv1.SearchRequest{Name: &sdfv1.SearchRequest_Number{Number: number}}
	if err := ask(ctx, s.env, "sdf", subject.SDFSearch(s.env.Bus), search, &found); err != nil {
		return nil, err
	}
	switch e := found.GetError(); {
	case e.GetProblem() == sdfv1.Problem_PROBLEM_NO_SUCH_OBJECT:
		return nil, status.Errorf(codes.NotFound, "no subscriber has the number +%s", number)
	case e != nil:
		return nil, sdfStatus(e).Err()
	}
	return &adminv1.GetSubscriberResponse{Profile: found.GetProfile()}, nil
}

func (s *subscribers) ImportSubscribers(ctx context.Context, request *adminv1.ImportSubscribersRequest) (*adminv1.ImportSubscribersResponse, error) {
	for i, p := range request.Subscribers {
		if err := normalise(p.GetProfile()); err != nil {
			return nil, provisionError(&sdfv1.ProvisionResponse{ErrorIndex: new(uint32(i)), Error: &sdfv1.Error{
				Kind: sdfv1.ErrorKind_ERROR_KIND_ATTRIBUTE, Problem: sdfv1.Problem_PROBLEM_INVALID_ATTRIBUTE_SYNTAX, Message: err.Error(),
			}})
		}
	}
	// The prefix keeps a client's ids apart from those of service logic.
	id := "admin/" + request.RequestId
	if request.RequestId == "" {
		id += rand.Text()
	}
	var done sdfv1.ProvisionResponse
	provision := &sdfv1.ProvisionRequest{RequestId: id, Subscribers: request.Subscribers, UpdateMask: request.UpdateMask, Actor: actor(ctx)}
	if err := ask(ctx, s.env, "sdf", subject.SDFProvision(s.env.Bus), provision, &done); err != nil {
		return nil, err
	}
	if done.Error != nil {
		return nil, provisionError(&done)
	}
	return &adminv1.ImportSubscribersResponse{Created: done.Created, Updated: done.Updated, Unchanged: done.Unchanged}, nil
}

func (s *subscribers) GetNumberingPlan(context.Context, *adminv1.GetNumberingPlanRequest) (*adminv1.GetNumberingPlanResponse, error) {
	n := s.env.Config.Network
	return &adminv1.GetNumberingPlanResponse{CountryCode: n.CountryCode, NationalPrefix: n.NationalPrefix, InternationalPrefix: n.InternationalPrefix}, nil
}

// normalise reduces the numbers in a profile to their digits.
func normalise(p *sdfv1.Profile) (err error) {
	if p == nil {
		return nil
	}
	numbers := []*string{&p.DefaultTerminal}
	for i := range p.Numbers {
		numbers = append(numbers, &p.Numbers[i])
	}
	for _, s := range p.ScheduledTerminals {
		numbers = append(numbers, &s.Terminal)
	}
	if f := p.Forwarding; f != nil {
		numbers = append(numbers, &f.Unconditional, &f.Busy, &f.NoAnswer, &f.Unreachable)
	}
	for _, number := range numbers {
		if *number != "" && err == nil {
			*number, err = e164.Plan{}.Parse(*number)
		}
	}
	return err
}

func provisionError(r *sdfv1.ProvisionResponse) error {
	plain := sdfStatus(r.Error)
	if r.ErrorIndex == nil {
		return plain.Err()
	}
	detailed, err := status.Newf(plain.Code(), "subscribers[%d]: %s", *r.ErrorIndex, plain.Message()).WithDetails(r)
	if err != nil {
		return plain.Err()
	}
	return detailed.Err()
}

var sdfCodes = map[sdfv1.Problem]codes.Code{
	sdfv1.Problem_PROBLEM_NO_SUCH_OBJECT:                codes.NotFound,
	sdfv1.Problem_PROBLEM_INVALID_ATTRIBUTE_SYNTAX:      codes.InvalidArgument,
	sdfv1.Problem_PROBLEM_CONSTRAINT_VIOLATION:          codes.FailedPrecondition,
	sdfv1.Problem_PROBLEM_ENTRY_ALREADY_EXISTS:          codes.AlreadyExists,
	sdfv1.Problem_PROBLEM_BUSY:                          codes.Unavailable,
	sdfv1.Problem_PROBLEM_UNAVAILABLE:                   codes.Unavailable,
	sdfv1.Problem_PROBLEM_ADMINISTRATIVE_LIMIT_EXCEEDED: codes.OutOfRange,
	sdfv1.Problem_PROBLEM_STORE_FULL:                    codes.ResourceExhausted,
}

func sdfStatus(e *sdfv1.Error) *status.Status {
	code, known := sdfCodes[e.Problem]
	if !known {
		code = codes.Internal
	}
	return status.New(code, e.Message)
}

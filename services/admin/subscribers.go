package admin

import (
	"cmp"
	"context"

	"google.golang.org/grpc"
	"google.golang.org/grpc/status"

	"github.com/chappe/chappe/internal/node"
	"github.com/chappe/chappe/internal/subject"
	adminv1 "github.com/chappe/chappe/proto/chappe/admin/v1"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

func init() {
	apis = append(apis, func(s *grpc.Server, env *node.Env) {
		adminv1.RegisterSubscriberServiceServer(s, &subscribers{directory: directory{env}})
	})
}

type subscribers struct {
	adminv1.UnimplementedSubscriberServiceServer
	directory
}

func (s *subscribers) GetSubscriber(ctx context.Context, request *adminv1.GetSubscriberRequest) (*adminv1.GetSubscriberResponse, error) {
	profile, err := s.profile(ctx, request)
	if err != nil {
		return nil, err
	}
	found, err := s.search(ctx, &sdfv1.SearchRequest{Name: &sdfv1.SearchRequest_SecretsUserId{SecretsUserId: profile.UserId}})
	return &adminv1.GetSubscriberResponse{Profile: profile, Secrets: found.GetSecretStates().GetStates()}, err
}

func (s *subscribers) ListSubscribers(ctx context.Context, request *adminv1.ListSubscribersRequest) (*adminv1.ListSubscribersResponse, error) {
	page, err := s.list(ctx, request, &sdfv1.ListRequest{Kind: sdfv1.EntryKind_ENTRY_KIND_PROFILE, GroupId: request.GroupId})
	return &adminv1.ListSubscribersResponse{Profiles: entries(page, (*sdfv1.Entry).GetProfile), NextPageToken: page.NextPageToken, Total: page.Total}, err
}

func (s *subscribers) CreateSubscriber(ctx context.Context, request *adminv1.CreateSubscriberRequest) (*adminv1.CreateSubscriberResponse, error) {
	if err := normalise(request.Profile); err != nil {
		return nil, err
	}
	entry, err := s.add(ctx, request.RequestId, &sdfv1.Entry{Kind: &sdfv1.Entry_Profile{Profile: request.Profile}}, request.Credentials)
	return &adminv1.CreateSubscriberResponse{Profile: entry.GetProfile()}, err
}

func (s *subscribers) UpdateSubscriber(ctx context.Context, request *adminv1.UpdateSubscriberRequest) (*adminv1.UpdateSubscriberResponse, error) {
	name, err := userName(request)
	if err = cmp.Or(err, normalise(request.Profile)); err != nil {
		return nil, err
	}
	entry, err := s.update(ctx, request, name, &sdfv1.Update{
		Entry: &sdfv1.Entry{Kind: &sdfv1.Entry_Profile{Profile: request.Profile}}, UpdateMask: request.UpdateMask,
		Credentials: request.Credentials, RemoveSecrets: request.RemoveSecrets,
	})
	return &adminv1.UpdateSubscriberResponse{Profile: entry.GetProfile()}, err
}

func (s *subscribers) DeleteSubscriber(ctx context.Context, request *adminv1.DeleteSubscriberRequest) (*adminv1.DeleteSubscriberResponse, error) {
	name, err := userName(request)
	if err != nil {
		return nil, err
	}
	return &adminv1.DeleteSubscriberResponse{}, s.remove(ctx, request, name)
}

func (s *subscribers) UnblockSubscriber(ctx context.Context, request *adminv1.UnblockSubscriberRequest) (*adminv1.UnblockSubscriberResponse, error) {
	name, err := userName(request)
	if err != nil {
		return nil, err
	}
	// A lock-out is no part of the profile, so there is no revision to expect.
	anyRevision := &sdfv1.ModifyEntryRequest{RequestId: request.RequestId}
	_, err = s.modify(ctx, anyRevision, name, &sdfv1.ModifyEntryRequest{Change: &sdfv1.ModifyEntryRequest_Unblock{Unblock: &sdfv1.Unblock{}}})
	return &adminv1.UnblockSubscriberResponse{}, err
}

func (s *subscribers) ImportSubscribers(ctx context.Context, request *adminv1.ImportSubscribersRequest) (*adminv1.ImportSubscribersResponse, error) {
	for i, p := range request.Subscribers {
		if err := normalise(p.GetProfile()); err != nil {
			return nil, provisionError(&sdfv1.ProvisionResponse{ErrorIndex: new(uint32(i)), Error: &sdfv1.Error{
				Kind: sdfv1.ErrorKind_ERROR_KIND_ATTRIBUTE, Problem: sdfv1.Problem_PROBLEM_INVALID_ATTRIBUTE_SYNTAX, Message: status.Convert(err).Message(),
			}})
		}
	}
	var done sdfv1.ProvisionResponse
	err := s.ask(ctx, subject.SDFProvision(s.env.Bus), &sdfv1.ProvisionRequest{
		RequestId: requestID(ctx, request.RequestId), Actor: actor(ctx),
		Subscribers: request.Subscribers, UpdateMask: request.UpdateMask, ValidateOnly: request.ValidateOnly,
	}, &done)
	if done.ErrorIndex != nil {
		return nil, provisionError(&done)
	}
	return &adminv1.ImportSubscribersResponse{Created: done.Created, Updated: done.Updated, Unchanged: done.Unchanged}, err
}

func (s *subscribers) GetNumberingPlan(context.Context, *adminv1.GetNumberingPlanRequest) (*adminv1.GetNumberingPlanResponse, error) {
	n := s.env.Config.Network
	return &adminv1.GetNumberingPlanResponse{CountryCode: n.CountryCode, NationalPrefix: n.NationalPrefix, InternationalPrefix: n.InternationalPrefix}, nil
}

// normalise reduces the numbers in a profile to their digits.
func normalise(p *sdfv1.Profile) error {
	if p == nil {
		return nil
	}
	numbers := append(addresses(p.Numbers), &p.DefaultTerminal)
	for _, s := range p.ScheduledTerminals {
		numbers = append(numbers, &s.Terminal)
	}
	for _, choice := range p.BusyMenu {
		numbers = append(numbers, &choice.Number)
	}
	if f := p.Forwarding; f != nil {
		numbers = append(numbers, &f.Unconditional, &f.Busy, &f.NoAnswer, &f.Unreachable)
	}
	return toDigits(numbers...)
}

// provisionError is an error about one subscriber of an import.
func provisionError(r *sdfv1.ProvisionResponse) error {
	plain := sdfStatus(r.Error)
	detailed, err := status.Newf(plain.Code(), "subscribers[%d]: %s", *r.ErrorIndex, plain.Message()).WithDetails(r)
	if err != nil {
		return plain.Err()
	}
	return detailed.Err()
}

package admin

import (
	"cmp"
	"context"

	"google.golang.org/grpc"

	"github.com/chappe/chappe/internal/node"
	adminv1 "github.com/chappe/chappe/proto/chappe/admin/v1"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

func init() {
	apis = append(apis, func(s *grpc.Server, env *node.Env) {
		adminv1.RegisterRegistrationServiceServer(s, &registrations{directory: directory{env}})
	})
}

type registrations struct {
	adminv1.UnimplementedRegistrationServiceServer
	directory
}

func (s *registrations) ListRegistrations(ctx context.Context, request *adminv1.ListRegistrationsRequest) (*adminv1.ListRegistrationsResponse, error) {
	if namesUser(request) {
		profile, err := s.profile(ctx, request)
		return &adminv1.ListRegistrationsResponse{Registrations: s.of(profile)}, err
	}
	page, err := s.list(ctx, request, &sdfv1.ListRequest{Kind: sdfv1.EntryKind_ENTRY_KIND_PROFILE, Registered: true})
	return &adminv1.ListRegistrationsResponse{Registrations: s.of(entries(page, (*sdfv1.Entry).GetProfile)...), NextPageToken: page.NextPageToken}, err
}

func (s *registrations) CreateRegistration(ctx context.Context, request *adminv1.CreateRegistrationRequest) (*adminv1.CreateRegistrationResponse, error) {
	name, err := userName(request)
	if err = cmp.Or(err, toDigits(addresses(request.Terminals)...)); err != nil {
		return nil, err
	}
	done, err := s.modify(ctx, request, name, &sdfv1.ModifyEntryRequest{Change: &sdfv1.ModifyEntryRequest_Register{Register: &sdfv1.Register{
		Kind: request.Kind, Terminals: request.Terminals, Add: request.Add, Duration: request.Duration, Calls: request.Calls, Delay: request.Delay,
	}}})
	return &adminv1.CreateRegistrationResponse{Registrations: s.of(done.Entry.GetProfile())}, err
}

func (s *registrations) DeleteRegistrations(ctx context.Context, request *adminv1.DeleteRegistrationsRequest) (*adminv1.DeleteRegistrationsResponse, error) {
	name, err := userName(request)
	if err = cmp.Or(err, toDigits(addresses(request.Terminals)...)); err != nil {
		return nil, err
	}
	done, err := s.modify(ctx, request, name, &sdfv1.ModifyEntryRequest{Change: &sdfv1.ModifyEntryRequest_Deregister{
		Deregister: &sdfv1.Deregister{Kind: request.Kind, Terminals: request.Terminals},
	}})
	return &adminv1.DeleteRegistrationsResponse{Ended: done.Ended}, err
}

// of leaves out the registrations that have run out, which a profile may hold for a moment longer.
func (s *registrations) of(profiles ...*sdfv1.Profile) (all []*adminv1.UserRegistration) {
	now := s.env.Clock.Now()
	for _, p := range profiles {
		for _, r := range p.GetRegistrations() {
			if r.ExpireTime == nil || r.ExpireTime.AsTime().After(now) {
				all = append(all, &adminv1.UserRegistration{UserId: p.UserId, Number: p.Numbers[0], Registration: r})
			}
		}
	}
	return all
}

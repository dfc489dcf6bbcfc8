package scenario

import (
	"context"
	"errors"
	"fmt"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/fieldmaskpb"

	adminv1 "github.com/chappe/chappe/proto/chappe/admin/v1"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

// admin calls the admin API, and meanwhile nothing else.
func (r *run) admin(ctx context.Context, call func(context.Context, *grpc.ClientConn) error) error {
	if r.bench.Admin == nil {
		return errors.New("this needs Chappe's admin API: add --admin")
	}
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	return call(ctx, r.bench.Admin)
}

// provision adds the scenario's groups, subscribers and lines, in place of what the platform has of them.
func (r *run) provision(ctx context.Context) error {
	if err := r.fits(); err != nil {
		return err
	}
	// The platform learns the way to the switch from its first message.
	if err := r.rest(ctx); err != nil || r.bench.Admin == nil {
		return err
	}
	if err := r.reset(ctx); err != nil {
		return err
	}
	r.stirred = true
	if err := r.everywhere(ctx, (*run).storeAgreements); err != nil {
		return err
	}
	return r.everywhere(ctx, (*run).store)
}

func (r *run) store(ctx context.Context) error {
	return r.admin(ctx, func(ctx context.Context, conn *grpc.ClientConn) (err error) {
		also := func(_ any, failure error) { err = errors.Join(err, failure) }
		groups := adminv1.NewGroupServiceClient(conn)
		for _, g := range r.groups {
			_, failure := groups.CreateGroup(ctx, &adminv1.CreateGroupRequest{Group: &sdfv1.Group{GroupId: g.GroupId}})
			if status.Code(failure) != codes.AlreadyExists {
				also(nil, failure)
			}
		}
		if len(r.subscribers) > 0 {
			also(adminv1.NewSubscriberServiceClient(conn).ImportSubscribers(ctx, &adminv1.ImportSubscribersRequest{Subscribers: r.subscribers}))
		}
		for _, g := range r.groups {
			also(groups.UpdateGroup(ctx, &adminv1.UpdateGroupRequest{Group: g, UpdateMask: &fieldmaskpb.FieldMask{Paths: []string{"*"}}}))
		}
		for _, n := range r.exempt {
			also(adminv1.NewLineServiceClient(conn).UpdateLine(ctx, &adminv1.UpdateLineRequest{Line: &sdfv1.Line{Terminal: n.digits(), Exempt: true}}))
		}
		for _, request := range r.registrations {
			also(adminv1.NewRegistrationServiceClient(conn).CreateRegistration(ctx, request))
		}
		return err
	})
}

// storeAgreements comes before any subscriber is stored, since a registration sends a copy at once.
func (r *run) storeAgreements(ctx context.Context) error {
	return r.admin(ctx, func(ctx context.Context, conn *grpc.ClientConn) error {
		api := adminv1.NewAgreementServiceClient(conn)
		for _, a := range r.agreements {
			_, err := api.CreateAgreement(ctx, &adminv1.CreateAgreementRequest{Agreement: a})
			if status.Code(err) == codes.AlreadyExists {
				_, err = api.UpdateAgreement(ctx, &adminv1.UpdateAgreementRequest{Agreement: a, UpdateMask: &fieldmaskpb.FieldMask{Paths: []string{"*"}}})
			}
			if err != nil {
				return fmt.Errorf("the agreement with %s: %w", a.Provider, err)
			}
		}
		return nil
	})
}

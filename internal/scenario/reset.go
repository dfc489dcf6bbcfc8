package scenario

import (
	"context"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/fieldmaskpb"

	adminv1 "github.com/chappe/chappe/proto/chappe/admin/v1"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

// reset takes from an outside platform what earlier runs have left of the scenario's subscribers and
// phones. A scenario without subscribers is about those that the platform has, and so changes nothing.
func (r *run) reset(ctx context.Context) error {
	if r.bench.Stage != nil || len(r.subscribers) == 0 {
		return nil
	}
	var removed, cleared bool
	err := r.admin(ctx, func(ctx context.Context, conn *grpc.ClientConn) (err error) {
		if removed, err = r.removeSubscribers(ctx, adminv1.NewSubscriberServiceClient(conn)); err == nil {
			cleared, err = r.clearLines(ctx, adminv1.NewLineServiceClient(conn))
		}
		return err
	})
	if err != nil || !removed && !cleared {
		return err
	}
	// The platform tells the switch of the registrations that have ended, which is no part of the scenario.
	show := r.show
	r.show, r.stirred = nil, true
	if err = r.rest(ctx); err == nil {
		_, err = r.eventually(ctx, func() bool { return r.x.Dialogues() == 0 })
	}
	r.show, r.journal = show, nil
	return err
}

func (r *run) removeSubscribers(ctx context.Context, client adminv1.SubscriberServiceClient) (removed bool, err error) {
	// A mistake in the scenario must not cost the platform a subscriber.
	_, err = client.ImportSubscribers(ctx, &adminv1.ImportSubscribersRequest{Subscribers: r.subscribers, ValidateOnly: true})
	if status.Code(err) == codes.InvalidArgument {
		return false, err
	}
	for _, s := range r.subscribers {
		for _, number := range s.Profile.Numbers {
			_, err := client.DeleteSubscriber(ctx, &adminv1.DeleteSubscriberRequest{Number: number})
			if err != nil && status.Code(err) != codes.NotFound {
				return removed, err
			}
			removed = removed || err == nil
		}
	}
	return removed, nil
}

func (r *run) clearLines(ctx context.Context, client adminv1.LineServiceClient) (cleared bool, err error) {
	for _, name := range r.phoneNames() {
		terminal := r.Phones[name].Number.digits()
		known, err := client.GetLine(ctx, &adminv1.GetLineRequest{Terminal: terminal})
		switch line := known.GetLine(); {
		case status.Code(err) == codes.InvalidArgument: // nobody can register there
			continue
		case line.GetExempt():
			_, err = client.UpdateLine(ctx, &adminv1.UpdateLineRequest{
				Line: &sdfv1.Line{Terminal: terminal}, UpdateMask: &fieldmaskpb.FieldMask{Paths: []string{"exempt"}},
			})
		case line.GetOutgoingUserId() != "" || len(line.GetIncomingUserIds())+len(line.GetPendingUserIds()) > 0:
			_, err = client.ClearLine(ctx, &adminv1.ClearLineRequest{Terminal: terminal})
			cleared = true
		}
		if err != nil {
			return cleared, err
		}
	}
	return cleared, nil
}

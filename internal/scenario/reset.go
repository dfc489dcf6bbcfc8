package scenario

import (
	"context"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/fieldmaskpb"

	"github.com/chappe/chappe/internal/exchange"
	adminv1 "github.com/chappe/chappe/proto/chappe/admin/v1"
	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
	logicv1 "github.com/chappe/chappe/proto/chappe/logic/v1"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

// reset takes from an outside platform what earlier runs have left of the scenario's subscribers and
// phones. A scenario without subscribers is about those that the platform has, and so changes nothing.
func (r *run) reset(ctx context.Context) error {
	if r.bench.Stage != nil || len(r.subscribers) == 0 {
		return nil
	}
	// The platform must have heard the switch, to know the way to it.
	if err := r.probe(ctx, never); err != nil {
		return err
	}
	// The platform tells the switch of the registrations that end. That is no part of
	// the scenario, so it goes to a stand-in for the switch of the earlier run.
	earlier := *r.Scenario
	earlier.Triggers = []Trigger{{Line: eachLine, At: exchange.DP(inapv1.EventTypeBCSM_EVENT_TYPE_BCSM_COLLECTED_INFO)}}
	armed := r.armedIn(ctx)
	for i := range exchange.DialectNames() {
		if d := exchange.Dialect(i); d.INAP() == armed && earlier.Dialect.INAP() != armed {
			earlier.Dialect = d
		}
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
	standIn := r.bench.newRun(&earlier)
	for limit := time.Now().Add(disarmLimit); ; {
		if err := standIn.listen(ctx, quiet, never); err != nil {
			return err
		}
		if r.armedIn(ctx) == 0 && standIn.x.Dialogues() == 0 || time.Now().After(limit) {
			return standIn.rest(ctx)
		}
	}
}

// disarmLimit is how long the platform has to take back what it had armed.
const disarmLimit = 10 * time.Second

// armedIn returns the dialect in which the platform has armed a phone's trigger, or 0.
func (r *run) armedIn(ctx context.Context) (dialect inapv1.Dialect) {
	_ = r.admin(ctx, func(ctx context.Context, conn *grpc.ClientConn) error { // clearLines reports an error
		for _, name := range r.phoneNames() {
			known, _ := adminv1.NewLineServiceClient(conn).GetLine(ctx, &adminv1.GetLineRequest{Terminal: r.Phones[name].Number.digits()})
			if at := new(logicv1.Switch); known.GetLine().GetTriggerArmed() && proto.Unmarshal(known.Line.Switch, at) == nil {
				dialect = at.Dialect
			}
		}
		return nil
	})
	return dialect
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

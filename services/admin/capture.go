package admin

import (
	"context"
	"errors"
	"time"

	"github.com/nats-io/nats.go"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/chappe/chappe/internal/subject"
	adminv1 "github.com/chappe/chappe/proto/chappe/admin/v1"
	mtpv1 "github.com/chappe/chappe/proto/chappe/mtp/v1"
)

const (
	// captureRenewal is well within the time for which a gateway keeps a capture.
	captureRenewal = time.Second
	// captureBacklog bounds the octets that wait for a slow caller; more are missed.
	captureBacklog = 16 << 20
)

func (g *gateways) Capture(request *adminv1.CaptureRequest, stream grpc.ServerStreamingServer[adminv1.CaptureResponse]) error {
	ctx, b := stream.Context(), g.env.Bus
	for _, name := range request.Links {
		if _, err := g.links(ctx, name); err != nil {
			return err
		}
	}
	inbox := b.Conn().NewInbox()
	sub, err := b.Conn().SubscribeSync(inbox)
	if err != nil {
		return status.Error(codes.Unavailable, err.Error())
	}
	defer func() { _ = sub.Unsubscribe() }()
	if err := sub.SetPendingLimits(-1, captureBacklog); err != nil {
		return status.Error(codes.Internal, err.Error())
	}
	g.env.Log.Info("a capture is asked for", "links", request.Links, "by", actor(ctx))
	defer g.renewCapture(ctx, inbox, request.Links)()

	var missed uint64
	matched := map[string]uint64{}
	for started := false; ; {
		m, err := sub.NextMsgWithContext(ctx)
		var batch mtpv1.Captured
		switch {
		case ctx.Err() != nil:
			return status.FromContextError(ctx.Err()).Err()
		case errors.Is(err, nats.ErrNoResponders) && !started:
			return unanswered("sigtran-gw", err)
		case errors.Is(err, nats.ErrNoResponders), errors.Is(err, nats.ErrSlowConsumer):
			continue // a gateway may come back, and the counts show what was missed
		case err != nil:
			return status.Error(codes.Unavailable, err.Error())
		case proto.Unmarshal(m.Data, &batch) != nil:
			continue
		case batch.Busy:
			return status.Error(codes.ResourceExhausted, "a gateway serves as many captures as it may: end another first")
		}
		if expected := matched[batch.Gateway] + uint64(len(batch.Packets)); batch.Matched > expected {
			missed += batch.Matched - expected
		}
		matched[batch.Gateway], started = batch.Matched, true
		if err := stream.Send(&adminv1.CaptureResponse{Packets: batch.Packets, Missed: missed}); err != nil {
			return err
		}
	}
}

// renewCapture keeps the gateways capturing, also while the caller is slow, until stop.
func (g *gateways) renewCapture(ctx context.Context, inbox string, links []string) (stop func()) {
	ctx, cancel := context.WithCancel(ctx)
	done := make(chan struct{})
	go func() {
		defer close(done)
		// The bus counts and logs a failure, and the next renewal mends it.
		send := func(m *mtpv1.CaptureRequest) { _ = g.env.Bus.Send(ctx, subject.MTPCapture(g.env.Bus), inbox, m) }
		defer send(&mtpv1.CaptureRequest{Stop: true})
		for tick := time.Tick(captureRenewal); ; {
			send(&mtpv1.CaptureRequest{Links: links})
			select {
			case <-tick:
			case <-ctx.Done():
				return
			}
		}
	}()
	return func() {
		cancel()
		<-done
	}
}

package admin

import (
	"cmp"
	"context"
	"errors"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/chappe/chappe/internal/isupuser"
	"github.com/chappe/chappe/internal/ss7/q763"
	adminv1 "github.com/chappe/chappe/proto/chappe/admin/v1"
	isupv1 "github.com/chappe/chappe/proto/chappe/isup/v1"
)

const (
	defaultAnswerWait = 30 * time.Second
	maxCallWait       = time.Hour
	// releaseWait bounds the wait for the Released that follows our own release.
	releaseWait = 5 * time.Second
)

func isupStatus(ctx context.Context, err error) error {
	var refused isupuser.Refused
	switch {
	case err == nil:
		return nil
	case ctx.Err() != nil:
		return status.FromContextError(ctx.Err()).Err()
	case errors.As(err, &refused):
		return refusalStatus(refused.Refusal, refused.Error())
	case errors.Is(err, isupuser.ErrOverrun):
		return status.Error(codes.ResourceExhausted, err.Error())
	}
	return unanswered("isup", err)
}

// placedCall is one PlaceCall.
type placedCall struct {
	user   *isupuser.User
	name   string
	stream grpc.ServerStreamingServer[adminv1.PlaceCallResponse]

	answered bool
	released *isupv1.Released
	failure  *isupv1.Error
}

func (s *isupAPI) PlaceCall(request *adminv1.PlaceCallRequest, stream grpc.ServerStreamingServer[adminv1.PlaceCallResponse]) error {
	ctx := stream.Context()
	wait, hold := cmp.Or(request.AnswerTimeout.AsDuration(), defaultAnswerWait), request.Hold.AsDuration()
	phase := cmp.Or(request.Phase, adminv1.CallPhase_CALL_PHASE_SETUP)
	if min(wait, hold) < 0 || max(wait, hold) > maxCallWait {
		return status.Errorf(codes.InvalidArgument, "the wait for the answer and the time to hold the call are from 0 to %v", maxCallWait)
	}
	if adminv1.CallPhase_name[int32(phase)] == "" {
		return status.Errorf(codes.InvalidArgument, "phase %d is unknown", phase)
	}
	// Data that would be refused later must not cost a call.
	if _, err := isupuser.DataFromProto(request.Data, ""); err != nil {
		return status.Error(codes.InvalidArgument, err.Error())
	}
	data := map[adminv1.CallPhase][]*isupv1.Data{phase: request.Data}
	user, err := isupuser.Attach(ctx, s.env.Bus, nil, nil)
	if err != nil {
		return isupStatus(ctx, err)
	}
	defer user.Close() // which also releases a call that we leave early
	c := &placedCall{user: user, stream: stream}
	if c.name, err = user.Setup(ctx, request.Called, request.Calling, data[adminv1.CallPhase_CALL_PHASE_SETUP]...); err != nil {
		return isupStatus(ctx, err)
	}
	if err := c.follow(wait, func() bool { return c.answered }); err != nil {
		return err
	}
	if !c.answered {
		return c.unanswered(wait)
	}
	if later := data[adminv1.CallPhase_CALL_PHASE_ANSWER]; later != nil {
		if err := user.Request(ctx, c.name, &isupv1.Request{Action: isupv1.Action_ACTION_SEND, Data: later}); err != nil {
			return isupStatus(ctx, err)
		}
	}
	if err := c.follow(hold, func() bool { return c.failure != nil }); err != nil {
		return err
	}
	return c.release(data[adminv1.CallPhase_CALL_PHASE_RELEASE])
}

// follow passes on the call's indications until done holds, the call ends or the time is up.
func (c *placedCall) follow(limit time.Duration, done func() bool) error {
	ctx, cancel := context.WithTimeout(c.stream.Context(), limit)
	defer cancel()
	for c.released == nil && !done() {
		i, err := c.user.Next(ctx)
		if errors.Is(err, context.DeadlineExceeded) && c.stream.Context().Err() == nil {
			return nil
		} else if err != nil {
			return isupStatus(c.stream.Context(), err)
		}
		c.answered, c.released, c.failure = c.answered || i.GetAnswered() != nil, i.GetReleased(), cmp.Or(c.failure, i.GetError())
		if err := c.stream.Send(&adminv1.PlaceCallResponse{Indication: i}); err != nil {
			return err
		}
	}
	return nil
}

func (c *placedCall) undelivered() error {
	if c.failure == nil {
		return nil
	}
	return status.Errorf(codes.Aborted, "the data of context %d was not delivered: %s", c.failure.Context, isupuser.ReasonText(c.failure.Reason))
}

func (c *placedCall) unanswered(wait time.Duration) error {
	if c.released != nil {
		return cmp.Or(c.undelivered(), status.Errorf(codes.Aborted, "the call was released before the answer, with cause %s", q763.CauseText(c.released.Cause)))
	}
	return cmp.Or(c.undelivered(), status.Errorf(codes.Aborted, "no answer within %v", wait))
}

func (c *placedCall) release(data []*isupv1.Data) error {
	ctx := c.stream.Context()
	err := c.user.Request(ctx, c.name, &isupv1.Request{Action: isupv1.Action_ACTION_RELEASE, Data: data})
	// The far end may have released first, which matters only if there was data to send.
	if err = isupStatus(ctx, err); err != nil && (data != nil || status.Code(err) != codes.Aborted) {
		return cmp.Or(c.undelivered(), err)
	}
	if err := c.follow(releaseWait, func() bool { return false }); err != nil {
		return err
	}
	if cause := c.released.GetCause(); c.failure == nil && !isupuser.NormalCause(cause) {
		return status.Errorf(codes.Aborted, "the call was cut short, with cause %s", q763.CauseText(cause))
	}
	return c.undelivered()
}

func (s *isupAPI) ListenApm(request *adminv1.ListenApmRequest, stream grpc.ServerStreamingServer[adminv1.ListenApmResponse]) error {
	ctx := stream.Context()
	if len(request.Contexts)+len(request.Numbers) == 0 {
		return status.Error(codes.InvalidArgument, "name a context to take, or numbers whose calls to answer")
	}
	user, err := isupuser.Attach(ctx, s.env.Bus, request.Contexts, request.Numbers)
	if err != nil {
		return isupStatus(ctx, err)
	}
	defer user.Close()
	for i := (*isupv1.Indication)(nil); ; {
		if err := stream.Send(&adminv1.ListenApmResponse{Indication: i}); err != nil {
			return err
		}
		if i, err = user.Next(ctx); err == nil && i.GetIncoming() != nil {
			err = user.Request(ctx, i.Call, &isupv1.Request{Action: isupv1.Action_ACTION_ANSWER})
		}
		// A refusal means that the caller has given up, and its Released follows.
		if err != nil && !errors.As(err, new(isupuser.Refused)) {
			return isupStatus(ctx, err)
		}
	}
}

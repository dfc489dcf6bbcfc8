package admin

import (
	"context"
	"errors"
	"time"

	"github.com/nats-io/nats.go"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/chappe/chappe/internal/bus"
	"github.com/chappe/chappe/internal/node"
)

const (
	// attemptLimit is longer than any service takes to answer, if only with an error.
	attemptLimit = 6 * time.Second
	// askLimit is the time after which no further attempt begins.
	askLimit   = 4 * time.Second
	askPause   = 100 * time.Millisecond
	minAttempt = 2
)

// ask sends a request that is safe to repeat to the named service, and rides
// out the death of a replica. Its errors are gRPC statuses.
func ask(ctx context.Context, env *node.Env, service, subject string, request, response proto.Message) error {
	for attempts, start := 1, time.Now(); ; attempts++ {
		attempt, cancel := context.WithTimeout(ctx, attemptLimit)
		err := env.Bus.Request(attempt, subject, request, response)
		cancel()
		switch {
		case err == nil:
			return nil
		case ctx.Err() != nil:
			return status.FromContextError(ctx.Err()).Err()
		case errors.Is(err, nats.ErrMaxPayload):
			return status.Errorf(codes.OutOfRange, "the request is too large for the bus: it has %d KiB", proto.Size(request)>>10)
		case errors.Is(err, bus.ErrLongSubject):
			return status.Error(codes.InvalidArgument, err.Error())
		case attempts < minAttempt || time.Since(start) < askLimit:
			time.Sleep(askPause)
		case errors.Is(err, nats.ErrNoResponders):
			return status.Errorf(codes.Unavailable, "the %s service is not running, or is still starting", service)
		default:
			return status.Errorf(codes.Unavailable, "the %s service does not answer: %v", service, err)
		}
	}
}

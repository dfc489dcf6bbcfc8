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
	askLimit    = 4 * time.Second
	askPause    = 100 * time.Millisecond
	minAttempts = 2
	// gatherQuiet is how long we wait for one more replica to answer.
	gatherQuiet = 100 * time.Millisecond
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
		case attempts < minAttempts || time.Since(start) < askLimit:
			time.Sleep(askPause)
		default:
			return unanswered(service, err)
		}
	}
}

// gather returns the answers of all replicas of a service. Its errors are those of the bus.
func gather[T any, P bus.Message[T]](ctx context.Context, env *node.Env, subject string, request proto.Message) ([]P, error) {
	ctx, cancel := context.WithTimeout(ctx, attemptLimit)
	defer cancel()
	return bus.Gather[T, P](ctx, env.Bus, subject, request, gatherQuiet)
}

// unanswered is the status for a request to a service that has failed with err.
func unanswered(service string, err error) error {
	if errors.Is(err, nats.ErrNoResponders) {
		return status.Errorf(codes.Unavailable, "the %s service is not running, or is still starting", service)
	}
	return status.Errorf(codes.Unavailable, "the %s service does not answer: %v", service, err)
}

package node

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

// The server's code for a stream whose bound is more than it can reserve.
const insufficientStorage jetstream.ErrorCode = 10047

// AwaitStore calls open until it succeeds or ctx ends, since JetStream may start
// later than we do. It gives up on what waiting cannot mend.
func (e *Env) AwaitStore(ctx context.Context, open func(context.Context) error) error {
	for {
		attempt, cancel := context.WithTimeout(ctx, 5*time.Second)
		err := open(attempt)
		cancel()
		var api *jetstream.APIError
		switch {
		case err == nil || ctx.Err() != nil:
			return err
		case errors.As(err, &api) && api.ErrorCode == insufficientStorage:
			return fmt.Errorf("the disk of NATS is too small or too full: free some space, or raise max_file_store: %w", err)
		}
		e.Log.Warn("waiting for JetStream", "error", err)
		select {
		case <-ctx.Done():
			return err
		case <-time.After(200 * time.Millisecond):
		}
	}
}

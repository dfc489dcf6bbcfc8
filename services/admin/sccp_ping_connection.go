package admin

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/chappe/chappe/internal/sccpconn"
	adminv1 "github.com/chappe/chappe/proto/chappe/admin/v1"
	sccpv1 "github.com/chappe/chappe/proto/chappe/sccp/v1"
)

// pingConnection times the opening of a connection and one echo on it. It
// returns nil if ctx ends first.
func (s *sccpAPI) pingConnection(ctx context.Context, p ping) (*adminv1.PingResponse, error) {
	endpoint, err := sccpconn.Open(ctx, s.env.Bus)
	if err != nil {
		return nil, status.Error(codes.Unavailable, err.Error())
	}
	defer endpoint.Close()
	start := time.Now()
	failure, err := echoOnConnection(ctx, endpoint, p)
	var ended *sccpconn.Disconnected
	switch {
	case errors.As(err, &ended), errors.Is(err, sccpconn.ErrReset):
		failure = err.Error()
	case errors.Is(err, context.DeadlineExceeded) && ctx.Err() != nil:
		return nil, nil
	case err != nil:
		return nil, status.Error(codes.Unavailable, err.Error())
	}
	return &adminv1.PingResponse{Answered: failure == "", Failure: failure, RoundTrip: durationpb.New(time.Since(start))}, nil
}

func echoOnConnection(ctx context.Context, endpoint *sccpconn.Endpoint, p ping) (failure string, err error) {
	c, err := endpoint.Dial(ctx, &sccpv1.ConnectRequest{Called: p.called, Calling: p.calling, Quality: &sccpv1.Quality{ProtocolClass: p.class}})
	if err != nil {
		return "", err
	}
	confirm, err := c.Confirmed(ctx)
	if err != nil {
		return "", err
	}
	if class := confirm.Quality.GetProtocolClass(); class != p.class {
		return fmt.Sprintf("the connection was lowered to class %d", class), nil
	}
	if err := c.Send(ctx, p.data); err != nil {
		return "", err
	}
	switch event, err := c.Receive(ctx); {
	case err != nil:
		return "", err
	case event.Reset != nil:
		return "the connection was reset", nil
	case !bytes.Equal(event.Data, p.data):
		return "the data came back changed", nil
	}
	return "", nil
}

package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"regexp"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/peer"
	"google.golang.org/grpc/status"

	"github.com/chappe/chappe/internal/config"
	"github.com/chappe/chappe/internal/console"
)

// callLimit bounds one call of the admin API.
const callLimit = time.Minute

// adminCommand gives cmd the flags --admin and --json, and runs it with a connection
// to the admin API. The errors of its calls read as plain causes, and keep their status.
func adminCommand(cmd *cobra.Command, run func(cmd *cobra.Command, args []string, conn *grpc.ClientConn) error) *cobra.Command {
	address := cmd.Flags().String("admin", config.DefaultAdmin, "use the admin API at `HOST:PORT`")
	cmd.Flags().Bool("json", false, "print JSON, for scripts")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		conn, err := dialAdmin(*address)
		if err != nil {
			return err
		}
		defer func() { _ = conn.Close() }()
		return run(cmd, args, conn)
	}
	return cmd
}

// show prints v as JSON if --json is set, and else calls forPeople.
func show(cmd *cobra.Command, v any, forPeople func(io.Writer) error) error {
	if asJSON, _ := cmd.Flags().GetBool("json"); asJSON {
		return console.JSON(cmd.OutOrStdout(), v)
	}
	return forPeople(cmd.OutOrStdout())
}

func dialAdmin(address string) (*grpc.ClientConn, error) {
	if _, port, err := net.SplitHostPort(address); err != nil || port == "" {
		return nil, fmt.Errorf("--admin %q: write it as HOST:PORT", address)
	}
	return grpc.NewClient("passthrough:///"+address, grpc.WithTransportCredentials(insecure.NewCredentials()), grpc.WithNoProxy(),
		grpc.WithUnaryInterceptor(func(ctx context.Context, method string, request, response any, conn *grpc.ClientConn, invoke grpc.UnaryInvoker, options ...grpc.CallOption) error {
			ctx, cancel := context.WithTimeout(ctx, callLimit)
			defer cancel()
			var server peer.Peer
			err := invoke(ctx, method, request, response, conn, append(options, grpc.Peer(&server))...)
			return plainError(err, address, server.Addr != nil)
		}))
}

// adminError is a gRPC status without gRPC's wording.
type adminError struct {
	error
	status *status.Status
}

func (e adminError) GRPCStatus() *status.Status { return e.status }

// lastClause finds the cause in what gRPC says of a failed connection.
var lastClause = regexp.MustCompile(`([^:"\\]+)["\\]*$`)

func plainError(err error, address string, connected bool) error {
	s, ok := status.FromError(err)
	if err == nil || !ok {
		return err
	}
	cause := errors.New(s.Message())
	switch code := s.Code(); {
	case code == codes.Unavailable && !connected:
		text := s.Message()
		if match := lastClause.FindStringSubmatch(text); match != nil {
			text = strings.TrimSpace(match[1])
		}
		cause = fmt.Errorf("cannot reach the admin API at %s (%s): start `chappe up`, or give its address with --admin", address, text)
	case code == codes.DeadlineExceeded:
		cause = fmt.Errorf("the admin API at %s did not answer in time", address)
	case code == codes.Canceled:
		cause = errors.New("interrupted")
	case code == codes.Unimplemented:
		cause = fmt.Errorf("the server at %s does not offer this: %s", address, s.Message())
	}
	return adminError{cause, s}
}

// Package adminclient is what commands need to use the admin API.
package adminclient

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"regexp"
	"strings"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/keepalive"
	"google.golang.org/grpc/peer"
	"google.golang.org/grpc/status"

	"github.com/chappe/chappe/internal/cafile"
	"github.com/chappe/chappe/internal/console"
)

// callLimit bounds one call that is not a stream.
const callLimit = time.Minute

// maxResponse is more than gRPC's 4 MiB, since a list of routes has up to one bus message of each gateway.
const maxResponse = 64 << 20

// pingPeriod lets a stream, which has no such limit, find that its server has vanished.
const pingPeriod = 30 * time.Second

// TLS names PEM files. The zero value means no TLS.
type TLS struct{ CA, Cert, Key, ServerName string }

func (t TLS) credentials() (credentials.TransportCredentials, error) {
	if t == (TLS{}) {
		return insecure.NewCredentials(), nil
	}
	if t.Cert == "" || t.Key == "" {
		return nil, errors.New("with TLS the admin API needs a client certificate: give --tls-cert and --tls-key")
	}
	certificate, err := tls.LoadX509KeyPair(t.Cert, t.Key)
	if err != nil {
		return nil, fmt.Errorf("--tls-cert and --tls-key: %w", err)
	}
	c := &tls.Config{Certificates: []tls.Certificate{certificate}, ServerName: t.ServerName, MinVersion: tls.VersionTLS12}
	if t.CA != "" {
		if c.RootCAs, err = cafile.Read(t.CA); err != nil {
			return nil, fmt.Errorf("--tls-ca: %w", err)
		}
	}
	return credentials.NewTLS(c), nil
}

// Dial returns a connection whose calls' errors read as plain causes, and keep their status.
// Those of streams must go through PlainError.
func Dial(address string, files TLS) (*grpc.ClientConn, error) {
	if _, port, err := net.SplitHostPort(address); err != nil || port == "" {
		return nil, fmt.Errorf("--admin %q: write it as HOST:PORT", address)
	}
	transport, err := files.credentials()
	if err != nil {
		return nil, err
	}
	return grpc.NewClient("passthrough:///"+address, grpc.WithTransportCredentials(transport), grpc.WithNoProxy(),
		grpc.WithKeepaliveParams(keepalive.ClientParameters{Time: pingPeriod}), grpc.WithDefaultCallOptions(grpc.MaxCallRecvMsgSize(maxResponse)),
		grpc.WithUnaryInterceptor(func(ctx context.Context, method string, request, response any, conn *grpc.ClientConn, invoke grpc.UnaryInvoker, options ...grpc.CallOption) error {
			ctx, cancel := context.WithTimeout(ctx, callLimit)
			defer cancel()
			var server peer.Peer
			err := invoke(ctx, method, request, response, conn, append(options, grpc.Peer(&server))...)
			return PlainError(err, address, server.Addr != nil)
		}))
}

// plainStatus is a gRPC status without gRPC's wording.
type plainStatus struct {
	error
	status *status.Status
}

func (e plainStatus) GRPCStatus() *status.Status { return e.status }

// lastClause finds the cause in what gRPC says of a failed connection.
var lastClause = regexp.MustCompile(`([^:"\\]+)["\\]*$`)

// PlainError words the error of a call for people.
func PlainError(err error, address string, connected bool) error {
	s, ok := status.FromError(err)
	if err == nil || !ok {
		return err
	}
	cause := errors.New(console.Cell(s.Message()))
	switch code := s.Code(); {
	case code == codes.Unavailable && !connected:
		text, advice := s.Message(), "start `chappe up`, or give its address with --admin"
		if !strings.Contains(text, "while dialing") {
			advice = "if it uses TLS, check --tls-ca, --tls-cert and --tls-key, and otherwise leave them out"
		}
		if match := lastClause.FindStringSubmatch(text); match != nil {
			text = strings.TrimSpace(match[1])
		}
		cause = fmt.Errorf("cannot reach the admin API at %s (%s): %s", address, console.Cell(text), advice)
	case code == codes.DeadlineExceeded:
		cause = fmt.Errorf("the admin API at %s did not answer in time", address)
	case code == codes.Canceled:
		cause = errors.New("interrupted")
	case code == codes.Unimplemented:
		cause = fmt.Errorf("the server at %s does not offer this: %w", address, cause)
	}
	return plainStatus{cause, s}
}

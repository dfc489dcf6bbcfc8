package bus

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/url"
	"time"

	"github.com/nats-io/nats.go"
)

// reconnectBuffer bounds what is held for the server while it is away.
const reconnectBuffer = 8 << 20

// Dial connects to NATS, waiting for it until ctx ends, and reconnects for ever.
func Dial(ctx context.Context, servers string, log *slog.Logger, options ...nats.Option) (*nats.Conn, error) {
	options = append([]nats.Option{
		nats.MaxReconnects(-1),
		nats.ReconnectWait(200 * time.Millisecond),
		nats.ReconnectBufSize(reconnectBuffer),
		nats.PingInterval(time.Second),
		nats.MaxPingsOutstanding(5),
		nats.DisconnectErrHandler(func(_ *nats.Conn, err error) {
			if err != nil {
				log.Warn("lost the bus", "error", err)
			}
		}),
		nats.ReconnectHandler(func(*nats.Conn) { log.Info("the bus is back") }),
		nats.ErrorHandler(func(_ *nats.Conn, _ *nats.Subscription, err error) { log.Warn("bus error", "error", err) }),
	}, options...)
	for {
		conn, err := nats.Connect(servers, options...)
		if err == nil {
			return conn, nil
		}
		if !unreachable(err) {
			return nil, fmt.Errorf("connect to NATS: %w", withoutURL(err))
		}
		log.Warn("waiting for NATS", "error", err)
		select {
		case <-ctx.Done():
			return nil, fmt.Errorf("connect to NATS: %w", err)
		case <-time.After(500 * time.Millisecond):
		}
	}
}

// unreachable tells a server that is not there yet from one that refuses us.
func unreachable(err error) bool {
	var op *net.OpError
	var dns *net.DNSError
	return errors.Is(err, nats.ErrNoServers) || errors.Is(err, io.EOF) || errors.As(err, &dns) ||
		errors.As(err, &op) && op.Op != "remote error"
}

// withoutURL keeps a password in a mistyped URL out of the logs.
func withoutURL(err error) error {
	if errors.As(err, new(*url.Error)) {
		return errors.New("the URL is malformed: write it as nats://HOST:PORT")
	}
	return err
}

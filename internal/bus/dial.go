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
		// A publisher waits while the socket is full, and the gateway does so under its lock.
		nats.FlusherTimeout(5 * time.Second),
		nats.ReconnectOnFlusherError(),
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

// Clustered returns the options by which a client leaves a frozen server for another within 1.5 s.
func Clustered() []nats.Option {
	return []nats.Option{
		nats.PingInterval(250 * time.Millisecond), nats.MaxPingsOutstanding(5),
		nats.FlusherTimeout(1500 * time.Millisecond), nats.Timeout(time.Second),
	}
}

// unreachable tells a server that is not there yet from one that refuses us.
func unreachable(err error) bool {
	var op *net.OpError
	var dns *net.DNSError
	return errors.Is(err, nats.ErrNoServers) || errors.Is(err, io.EOF) || errors.Is(err, nats.ErrStaleConnection) || errors.As(err, &dns) ||
		errors.As(err, &op) && op.Op != "remote error"
}

// withoutURL keeps a password in a mistyped URL out of the logs.
func withoutURL(err error) error {
	if errors.As(err, new(*url.Error)) {
		return errors.New("the URL is malformed: write it as nats://HOST:PORT")
	}
	return err
}

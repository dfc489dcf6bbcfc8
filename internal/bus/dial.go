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
		// With TLS the client would add up to a second, which is half a lease.
		nats.ReconnectJitter(100*time.Millisecond, 100*time.Millisecond),
		// It would give up for good when refused twice, as while users or certificates are being replaced.
		nats.IgnoreAuthErrorAbort(),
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
		nats.ReconnectErrHandler(func(_ *nats.Conn, err error) {
			if !unreachable(err) {
				log.Warn("NATS refuses us", "error", err)
			}
		}),
		nats.NoCallbacksAfterClientClose(),
		nats.ClosedHandler(func(conn *nats.Conn) {
			log.Error("NATS has closed the connection for good: restart this process", "error", conn.LastError())
		}),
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

// Clustered returns the options by which a client leaves a frozen server for another within 1 s.
func Clustered() []nats.Option {
	return []nats.Option{
		nats.PingInterval(250 * time.Millisecond), nats.MaxPingsOutstanding(3),
		nats.FlusherTimeout(time.Second), nats.Timeout(time.Second),
	}
}

// AwaitServer returns once there is a server. Without one the client keeps a request,
// and sends it when the server is back, however long ago its asker was told that it had failed.
func (b *Bus) AwaitServer(ctx context.Context) error {
	for b.conn.IsReconnecting() {
		select {
		case <-ctx.Done():
			return fmt.Errorf("NATS is away: %w", ctx.Err())
		case <-time.After(10 * time.Millisecond):
		}
	}
	return nil
}

// maxSubject leaves room for a reply subject and the sizes in the 4,096 octets of a server's max_control_line.
const maxSubject = 3072

// ErrLongSubject refuses what the server would answer by closing the connection for good.
var ErrLongSubject = errors.New("a name is too long for a subject of the bus")

// CheckSubject refuses a subject that outside text has made too long. A Bus calls it by itself.
func CheckSubject(subject string) error {
	if len(subject) > maxSubject {
		return ErrLongSubject
	}
	return nil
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

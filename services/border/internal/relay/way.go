package relay

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"log/slog"
	"net"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/chappe/chappe/internal/door"
)

const (
	connectLimit = 5 * time.Second
	firstPause   = 25 * time.Millisecond
	lastPause    = time.Second
	maxPings     = 3
)

// way is a connection to a door, which is made anew whenever it ends. The client's own reconnecting
// is not used: it holds the connection's lock while it dials, and a refusal must not wait for that.
type way struct {
	url     string
	options []nats.Option
	log     *slog.Logger
}

func (p *partner) newWay(direction, url string, secure *tls.Config, key door.Key) way {
	env := p.relay.env
	log, timeout := env.Log.With("partner", p.Name, "direction", direction), env.Config.Border.Timeout
	options := []nats.Option{
		key.Login(), nats.Name(p.relay.network + " border"), nats.NoReconnect(), nats.IgnoreDiscoveredServers(), nats.SkipHostLookup(),
		nats.Timeout(connectLimit), nats.FlusherTimeout(timeout),
		nats.PingInterval(max(timeout/maxPings, 500*time.Millisecond)), nats.MaxPingsOutstanding(maxPings),
		nats.ErrorHandler(func(_ *nats.Conn, _ *nats.Subscription, err error) { log.Warn("error on a link", "error", err) }),
	}
	if secure != nil {
		options = append(options, nats.Secure(secure))
	}
	return way{url, options, log}
}

// keep calls prepare for each new connection, and changed when that is ready, or with the reason why there is none.
func (w way) keep(ctx context.Context, prepare func(*nats.Conn) error, changed func(*nats.Conn, error)) {
	for pause, told := firstPause, ""; ; pause = min(2*pause, lastPause) {
		start := time.Now()
		cause := w.hold(ctx, prepare, func(conn *nats.Conn) {
			w.log.Info("a link is up")
			told = ""
			changed(conn, nil)
		})
		changed(nil, cause)
		if ctx.Err() != nil {
			return
		}
		if cause.Error() != told {
			told = cause.Error()
			w.log.Warn("a link is down", "cause", cause)
		}
		if time.Since(start) > lastPause {
			pause = firstPause
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(pause):
		}
	}
}

// hold makes one connection, and returns why it failed or ended.
func (w way) hold(ctx context.Context, prepare func(*nats.Conn) error, ready func(*nats.Conn)) error {
	// The socket outlives ctx once it is in use, so that the last answers still go out.
	socket, drop := context.WithCancel(context.WithoutCancel(ctx))
	defer drop()
	spare := context.AfterFunc(ctx, drop)
	defer spare()
	closed, d := make(chan struct{}), &dialer{ctx: socket}
	conn, err := nats.Connect(w.url, append([]nats.Option{nats.SetCustomDialer(d), nats.ClosedHandler(func(*nats.Conn) { close(closed) })}, w.options...)...)
	if errors.Is(err, nats.ErrNoServers) {
		return cmp.Or(d.failure, err)
	} else if err != nil {
		return plain(err)
	}
	defer conn.Close()
	if err := errors.Join(prepare(conn), conn.FlushTimeout(connectLimit), conn.LastError()); err != nil {
		return err
	}
	spare()
	ready(conn)
	select {
	case <-closed:
		return plain(cmp.Or(conn.LastError(), nats.ErrConnectionClosed))
	case <-ctx.Done():
		return errors.New("this replica is stopping")
	}
}

// plain leaves out the port of one attempt, so that a cause that stays the same reads the same.
func plain(err error) error {
	if op, ok := errors.AsType[*net.OpError](err); ok && op.Source != nil {
		return op.Err
	}
	return err
}

// dialer makes sockets that end with ctx, and keeps the cause that the client reports only as "no servers".
type dialer struct {
	ctx     context.Context
	failure error
}

func (d *dialer) Dial(network, address string) (net.Conn, error) {
	conn, err := (&net.Dialer{Timeout: connectLimit}).DialContext(d.ctx, network, address)
	if d.failure = err; err == nil {
		context.AfterFunc(d.ctx, func() { _ = conn.Close() })
	}
	return conn, err
}

// Package broker runs the NATS servers that Chappe embeds.
package broker

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/nats-io/nats-server/v2/server"
)

// Broker is a running NATS server.
type Broker struct{ server *server.Server }

// startLimit allows for checking a large store after a crash.
const startLimit = 2 * time.Minute

// Start listens on HOST:PORT, where port 0 means any, and stores under dir.
func Start(listen, dir string, log *slog.Logger) (*Broker, error) {
	return startStore(listen, dir, true, log)
}

// StartThrowAway is Start for a store that nobody will open again, and so never waits for the disk.
func StartThrowAway(listen, dir string, log *slog.Logger) (*Broker, error) {
	return startStore(listen, dir, false, log)
}

func startStore(listen, dir string, durable bool, log *slog.Logger) (*Broker, error) {
	return start(listen, &server.Options{
		ServerName: "chappe", JetStream: true, StoreDir: dir,
		// What is acknowledged must be on disk; a stream that can do with less says so itself.
		SyncAlways: durable,
		// The SDF watches the free space itself. The default limit is fixed at the start, and stops the leases too.
		JetStreamMaxStore: 1 << 60,
	}, log, slog.LevelError)
}

// StartMember runs a server of a cluster, set up as docs/failures.md says. routes has the HOST:PORT
// at which each member takes the others, and ours first.
func StartMember(listen, dir string, routes []string, log *slog.Logger) (*Broker, error) {
	o := new(server.Options)
	err := o.ProcessConfigString(fmt.Sprintf(`ping_interval: "300ms", ping_max: 3
cluster { name: chappe, listen: %q, routes: ["nats://%s"], ping_interval: "500ms", ping_max: 3 }`, routes[0], strings.Join(routes, `", "nats://`)))
	if err != nil {
		return nil, fmt.Errorf("start NATS: %w", err)
	}
	o.ServerName, o.JetStream, o.StoreDir, o.SyncAlways = filepath.Base(dir), true, dir, true
	// Its errors are mostly those of members that are yet to start.
	return start(listen, o, log, slog.LevelWarn)
}

// StartDoor runs a server with no store and no system account, for the users of an accounts block. secure may be nil.
func StartDoor(listen, accounts string, secure *tls.Config, log *slog.Logger) (*Broker, error) {
	o := new(server.Options)
	if err := o.ProcessConfigString(accounts); err != nil {
		return nil, fmt.Errorf("start NATS: %w", err)
	}
	if len(o.Nkeys) == 0 {
		return nil, errors.New("start NATS: a door without users would be open to all")
	}
	o.ServerName, o.NoSystemAccount, o.TLSConfig = "door", true, secure
	o.TLSTimeout, o.AuthTimeout, o.MaxPending, o.WriteDeadline = 5, 5, 16<<20, 2*time.Second
	// The connections of a partner that has vanished count against its account until they are found dead.
	o.PingInterval, o.MaxPingsOut = 5*time.Second, 3
	// Its errors are those of its clients, such as a wrong key.
	return start(listen, o, log, slog.LevelWarn)
}

func start(listen string, o *server.Options, log *slog.Logger, errorLevel slog.Level) (*Broker, error) {
	host, portText, err := net.SplitHostPort(listen)
	if err != nil {
		return nil, err
	}
	port, err := strconv.Atoi(portText)
	if err != nil {
		return nil, err
	}
	o.Host, o.Port, o.NoSigs = host, cmp.Or(port, server.RANDOM_PORT), true
	s, err := server.NewServer(o)
	if err != nil {
		return nil, fmt.Errorf("start NATS: %w", err)
	}
	logs := logger{log, errorLevel, make(chan string, 1)}
	s.SetLogger(logs, false, false)
	s.Start()
	for limit := time.Now().Add(startLimit); time.Now().Before(limit); {
		select {
		case cause := <-logs.fatal:
			s.Shutdown()
			return nil, fmt.Errorf("start NATS: %s", cause)
		default:
		}
		if s.ReadyForConnections(20 * time.Millisecond) {
			return &Broker{s}, nil
		}
	}
	s.Shutdown()
	return nil, errors.New("start NATS: it did not come up in time")
}

// URL is where clients connect.
func (b *Broker) URL() string { return b.server.ClientURL() }

// InProcessConn connects a client in this process without a socket.
func (b *Broker) InProcessConn() (net.Conn, error) { return b.server.InProcessConn() }

// Address is the HOST:PORT that it has bound.
func (b *Broker) Address() string { return b.server.Addr().String() }

// Stop ends the server and waits until its files are closed.
func (b *Broker) Stop() {
	b.server.Shutdown()
	b.server.WaitForShutdown()
}

// logger keeps the server's chatter at debug level, and its fatal error for Start.
type logger struct {
	log        *slog.Logger
	errorLevel slog.Level
	fatal      chan string
}

func (l logger) Noticef(f string, v ...any) { l.log.Debug("NATS notice", "text", fmt.Sprintf(f, v...)) }
func (l logger) Warnf(f string, v ...any)   { l.log.Warn("NATS warning", "text", fmt.Sprintf(f, v...)) }
func (logger) Debugf(string, ...any)        {}
func (logger) Tracef(string, ...any)        {}

func (l logger) Errorf(f string, v ...any) {
	l.log.Log(context.Background(), l.errorLevel, "NATS error", "text", fmt.Sprintf(f, v...))
}

func (l logger) Fatalf(f string, v ...any) {
	l.Errorf(f, v...)
	select {
	case l.fatal <- fmt.Sprintf(f, v...):
	default:
	}
}

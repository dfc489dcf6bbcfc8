// Package broker runs the NATS server that `chappe up` embeds.
package broker

import (
	"errors"
	"fmt"
	"log/slog"
	"net"
	"strconv"
	"time"

	"github.com/nats-io/nats-server/v2/server"
)

// Broker is a running NATS server with JetStream.
type Broker struct{ server *server.Server }

// startLimit allows for checking a large store after a crash.
const startLimit = 2 * time.Minute

// Start listens on HOST:PORT, where port 0 means any, and stores under dir.
func Start(listen, dir string, log *slog.Logger) (*Broker, error) {
	host, portText, err := net.SplitHostPort(listen)
	if err != nil {
		return nil, err
	}
	port, err := strconv.Atoi(portText)
	if err != nil {
		return nil, err
	}
	if port == 0 {
		port = server.RANDOM_PORT
	}
	s, err := server.NewServer(&server.Options{
		ServerName: "chappe", Host: host, Port: port, NoSigs: true,
		JetStream: true, StoreDir: dir,
		// What is acknowledged must be on disk; a stream that can do with less says so itself.
		SyncAlways: true,
		// The SDF watches the free space itself. The default limit is fixed at the start, and stops the leases too.
		JetStreamMaxStore: 1 << 60,
	})
	if err != nil {
		return nil, fmt.Errorf("start NATS: %w", err)
	}
	logs := logger{log, make(chan string, 1)}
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

// Stop ends the server and waits until its files are closed.
func (b *Broker) Stop() {
	b.server.Shutdown()
	b.server.WaitForShutdown()
}

// logger keeps the server's chatter at debug level, and its fatal error for Start.
type logger struct {
	log   *slog.Logger
	fatal chan string
}

func (l logger) Noticef(f string, v ...any) { l.log.Debug("NATS notice", "text", fmt.Sprintf(f, v...)) }
func (l logger) Warnf(f string, v ...any)   { l.log.Warn("NATS warning", "text", fmt.Sprintf(f, v...)) }
func (l logger) Errorf(f string, v ...any)  { l.log.Error("NATS error", "text", fmt.Sprintf(f, v...)) }
func (logger) Debugf(string, ...any)        {}
func (logger) Tracef(string, ...any)        {}

func (l logger) Fatalf(f string, v ...any) {
	l.Errorf(f, v...)
	select {
	case l.fatal <- fmt.Sprintf(f, v...):
	default:
	}
}

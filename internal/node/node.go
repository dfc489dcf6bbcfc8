// Package node gives one replica of a service what it needs to run.
package node

import (
	"context"
	"crypto/rand"
	"encoding/hex"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/prometheus/client_golang/prometheus"

	"github.com/chappe/chappe/internal/bus"
	"github.com/chappe/chappe/internal/clock"
	"github.com/chappe/chappe/internal/config"
	"github.com/chappe/chappe/internal/subject"
	"github.com/chappe/chappe/internal/telemetry"
)

// Process is what the services of one process share.
type Process struct {
	Config  *config.Config
	Log     *slog.Logger
	Metrics *prometheus.Registry
	Clock   *clock.Clock
	// DataDir is where `chappe up` keeps its files. It is empty under `chappe serve`.
	DataDir string
	// Server, unless nil, is the one at the configured URL, which is then reached without a socket.
	Server nats.InProcessConnProvider
}

// Env is the argument of a service's Run.
type Env struct {
	Service string
	// Replica names this run of the service. It is one subject token, and never used again.
	Replica string
	Config  *config.Config
	Bus     *bus.Bus
	Log     *slog.Logger
	Tracer  *telemetry.Tracer
	// Metrics adds the label service to what is registered.
	Metrics prometheus.Registerer
	Clock   *clock.Clock
	DataDir string
	// Watch is nil but in a scenario. border tells it of our requests to partners.
	Watch func(Crossing)

	ready     chan struct{}
	readyOnce sync.Once
	mu        sync.Mutex
	addresses map[string]string
}

// Crossing is a request to a partner, as it leaves and again as it ends.
type Crossing struct {
	Partner, Operation string
	Request, Answer    []byte
	// Ended says that Answer is set. With Failed it is our own border's refusal, and the request may never have left.
	Ended, Failed bool
}

// Run is the entry point of a service. It returns nil once ctx has ended and it has stopped.
type Run func(ctx context.Context, env *Env) error

// Open connects a new replica of service to the bus.
func (p Process) Open(ctx context.Context, service string) (*Env, error) {
	var id [6]byte
	_, _ = rand.Read(id[:]) // never fails
	e := &Env{
		Service: service, Replica: hex.EncodeToString(id[:]), Config: p.Config, Clock: p.Clock, DataDir: p.DataDir,
		Log:     p.Log.With("service", service),
		Metrics: prometheus.WrapRegistererWith(prometheus.Labels{"service": service}, p.Metrics),
		ready:   make(chan struct{}), addresses: map[string]string{},
	}
	options := append(natsOptions(p.Config.NATS, service+"-"+e.Replica), nats.CustomInboxPrefix(subject.Inbox(service)))
	if p.Server != nil {
		options = append(options, nats.InProcessServer(p.Server))
	}
	conn, err := bus.Dial(ctx, p.Config.NATS.URL, e.Log, options...)
	if err != nil {
		return nil, err
	}
	if e.Bus, err = bus.New(conn, p.Config.Network.Name, e.Log, e.Metrics); err == nil {
		e.Tracer, err = telemetry.NewTracer(ctx, p.Config, service, e.Replica, e.Log, e.Metrics)
	}
	if err != nil {
		conn.Close()
		return nil, err
	}
	return e, nil
}

func natsOptions(c config.NATS, name string) []nats.Option {
	options := []nats.Option{nats.Name(name)}
	if c.Replicas > 1 {
		options = append(options, bus.Clustered()...)
	}
	if c.CredentialsFile != "" {
		options = append(options, nats.UserCredentials(c.CredentialsFile))
	}
	if c.CAFile != "" {
		options = append(options, nats.RootCAs(c.CAFile))
	}
	if c.CertFile != "" {
		options = append(options, nats.ClientCert(c.CertFile, c.KeyFile))
	}
	return options
}

// Ready tells the process that the service does its work from now on. It first
// makes sure that the server has the service's subscriptions.
func (e *Env) Ready(ctx context.Context) {
	for e.Bus.Flush(ctx) != nil {
		if ctx.Err() != nil || e.Bus.Conn().IsClosed() {
			return
		}
		time.Sleep(50 * time.Millisecond)
	}
	e.readyOnce.Do(func() { close(e.ready) })
}

// Started is closed by Ready.
func (e *Env) Started() <-chan struct{} { return e.ready }

// Alive returns a fault of the service that only a restart mends, or nil.
func (e *Env) Alive() error {
	if err := e.Bus.Alive(time.Now()); err != nil {
		return fmt.Errorf("%s: %w", e.Service, err)
	}
	return nil
}

// Health says why the service cannot work now, or returns nil.
func (e *Env) Health() error {
	select {
	case <-e.ready:
	default:
		return fmt.Errorf("%s is starting", e.Service)
	}
	if err := e.Alive(); err != nil {
		return err
	}
	if !e.Bus.Conn().IsConnected() {
		return fmt.Errorf("%s has lost the bus", e.Service)
	}
	return nil
}

// Listening records an address that the service has bound, for the ready line.
func (e *Env) Listening(name, address string) {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.addresses[name] = address
}

// Addresses returns what Listening recorded.
func (e *Env) Addresses() map[string]string {
	e.mu.Lock()
	defer e.mu.Unlock()
	return maps.Clone(e.addresses)
}

// closeLimit keeps a dead collector or server from holding up an exit.
const closeLimit = 2 * time.Second

// Close sends what is still buffered and leaves the bus.
func (e *Env) Close() {
	ctx, cancel := context.WithTimeout(context.Background(), closeLimit)
	defer cancel()
	var err error
	if e.Bus.Conn().IsConnected() {
		err = e.Bus.Flush(ctx)
	}
	if err = errors.Join(err, e.Tracer.Close(ctx)); err != nil {
		e.Log.Warn("not everything was sent before the stop", "error", err)
	}
	e.Bus.Conn().Close()
}

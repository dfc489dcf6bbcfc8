// Package platform starts services in one process, and stops them in order.
package platform

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"net"
	"net/http"
	"slices"
	"sync"
	"time"

	"github.com/chappe/chappe/internal/clock"
	"github.com/chappe/chappe/internal/config"
	"github.com/chappe/chappe/internal/node"
	"github.com/chappe/chappe/internal/telemetry"
)

// Service is a name for the command line, and what runs under it.
type Service struct {
	Name string
	Run  node.Run
}

// Platform is the running services of a process.
type Platform struct {
	process node.Process
	failed  chan error

	mu        sync.Mutex
	envs      []*node.Env
	started   bool
	addresses map[string]string
	stops     []func()
}

// Join runs services against the NATS servers that the configuration names.
// It returns once all are ready; ctx bounds only that wait.
func Join(ctx context.Context, c *config.Config, log *slog.Logger, services ...Service) (*Platform, error) {
	p := newPlatform(c, log)
	return p.start(ctx, services)
}

func newPlatform(c *config.Config, log *slog.Logger) *Platform {
	return &Platform{
		process: node.Process{Config: c, Log: log, Metrics: telemetry.NewRegistry(), Clock: new(clock.Clock)},
		failed:  make(chan error, 1), addresses: map[string]string{},
	}
}

func (p *Platform) start(ctx context.Context, services []Service) (*Platform, error) {
	err := p.serveTelemetry()
	// One at a time, so that the gateway opens only when all behind it can answer.
	for i := 0; i < len(services) && err == nil; i++ {
		err = p.run(ctx, services[i])
	}
	if err != nil {
		p.Stop()
		return nil, err
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.started = true
	return p, nil
}

func (p *Platform) run(ctx context.Context, s Service) error {
	env, err := p.process.Open(ctx, s.Name)
	if err != nil {
		return fmt.Errorf("%s: %w", s.Name, err)
	}
	running, cancel := context.WithCancel(context.WithoutCancel(ctx))
	done := make(chan struct{})
	go func() {
		defer close(done)
		err := s.Run(running, env)
		if running.Err() == nil && err == nil {
			err = errors.New("it ended by itself")
		}
		if err != nil {
			select {
			case p.failed <- fmt.Errorf("%s: %w", s.Name, err):
			default:
			}
		}
	}()
	p.stops = append(p.stops, func() {
		cancel()
		<-done
		env.Close()
	})
	select {
	case <-env.Started():
	case err := <-p.failed:
		return err
	case <-ctx.Done():
		return fmt.Errorf("waiting for %s: %w", s.Name, ctx.Err())
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.envs = append(p.envs, env)
	maps.Copy(p.addresses, env.Addresses())
	return nil
}

func (p *Platform) serveTelemetry() error {
	address := p.process.Config.Telemetry.Listen
	if address == "" {
		return nil
	}
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return fmt.Errorf("serve metrics: %w", err)
	}
	p.addresses["metrics"] = listener.Addr().String()
	server := &http.Server{Handler: telemetry.Handler(p.process.Metrics, p.alive, p.health), ReadHeaderTimeout: 5 * time.Second}
	go func() { _ = server.Serve(listener) }() // ends with Close
	p.stops = append(p.stops, func() { _ = server.Close() })
	return nil
}

// running returns the services, or nil while they are starting or stopping.
func (p *Platform) running() []*node.Env {
	p.mu.Lock()
	defer p.mu.Unlock()
	if !p.started {
		return nil
	}
	return p.envs
}

func (p *Platform) alive() (err error) {
	for _, env := range p.running() {
		err = errors.Join(err, env.Alive())
	}
	return err
}

func (p *Platform) health() (err error) {
	envs := p.running()
	if envs == nil {
		return errors.New("the services are starting or stopping")
	}
	for _, env := range envs {
		err = errors.Join(err, env.Health())
	}
	return err
}

// Addresses returns what the process listens on, by name: m3ua, admin, nats, metrics.
func (p *Platform) Addresses() map[string]string {
	p.mu.Lock()
	defer p.mu.Unlock()
	return maps.Clone(p.addresses)
}

// Clock returns the time of the platform's calls, which a scenario may skip.
func (p *Platform) Clock() *clock.Clock { return p.process.Clock }

// Wait returns nil when ctx ends, or the error of a service that fails before.
func (p *Platform) Wait(ctx context.Context) error {
	select {
	case <-ctx.Done():
		return nil
	case err := <-p.failed:
		return err
	}
}

// Stop ends everything, the last started first.
func (p *Platform) Stop() {
	p.mu.Lock()
	stops := p.stops
	p.stops, p.started = nil, false
	p.mu.Unlock()
	for _, stop := range slices.Backward(stops) {
		stop()
	}
}

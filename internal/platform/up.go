package platform

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"syscall"

	"github.com/chappe/chappe/internal/broker"
	"github.com/chappe/chappe/internal/clock"
	"github.com/chappe/chappe/internal/config"
)

// Up is Join with an embedded NATS server that stores under dataDir.
func Up(ctx context.Context, c *config.Config, dataDir string, log *slog.Logger, services ...Service) (*Platform, error) {
	unlock, err := lock(dataDir)
	if err != nil {
		return nil, err
	}
	server, err := broker.Start(c.NATS.Listen, dataDir, log)
	if err != nil {
		unlock()
		return nil, err
	}
	p := around(server, c, dataDir, log)
	p.stops = append(p.stops, unlock, server.Stop)
	return p.start(ctx, services)
}

// ThrowAway is Up for a scenario, on a clock that other platforms may share. It saves the system
// calls that take most of a scenario's time: nothing waits for the disk, and the bus needs no sockets.
func ThrowAway(ctx context.Context, on *clock.Clock, c *config.Config, dataDir string, log *slog.Logger, services ...Service) (*Platform, error) {
	server, err := broker.StartThrowAway(c.NATS.Listen, dataDir, log)
	if err != nil {
		return nil, err
	}
	p := around(server, c, dataDir, log)
	p.process.Clock, p.process.Server = on, server
	p.stops = append(p.stops, server.Stop)
	return p.start(ctx, services)
}

func around(server *broker.Broker, c *config.Config, dataDir string, log *slog.Logger) *Platform {
	own := *c
	own.NATS = config.NATS{URL: server.URL(), Replicas: 1}
	p := newPlatform(&own, log)
	p.process.DataDir, p.addresses["nats"] = dataDir, server.URL()
	return p
}

// lock keeps a second process out of a store, which NATS itself does not.
func lock(dir string) (unlock func(), err error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, fmt.Errorf("make the data directory: %w", err)
	}
	f, err := os.OpenFile(filepath.Join(dir, "lock"), os.O_CREATE|os.O_RDWR, 0o600)
	if err != nil {
		return nil, fmt.Errorf("lock the data directory: %w", err)
	}
	unlock = func() { _ = f.Close() }
	if err := syscall.Flock(int(f.Fd()), syscall.LOCK_EX|syscall.LOCK_NB); err != nil {
		unlock()
		if errors.Is(err, syscall.EWOULDBLOCK) {
			return nil, fmt.Errorf("another chappe is using the data directory %s: stop it, or choose another with --data-dir", dir)
		}
		return nil, fmt.Errorf("lock the data directory %s: %w", dir, err)
	}
	return unlock, nil
}

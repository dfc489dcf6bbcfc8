// Package stage runs a throw-away platform for a scenario, joined to a simulated switch.
package stage

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"maps"
	"slices"
	"strings"

	"github.com/chappe/chappe/internal/adminclient"
	"github.com/chappe/chappe/internal/capture"
	"github.com/chappe/chappe/internal/clock"
	"github.com/chappe/chappe/internal/config"
	"github.com/chappe/chappe/internal/exchange"
	"github.com/chappe/chappe/internal/node"
	"github.com/chappe/chappe/internal/platform"
	"github.com/chappe/chappe/internal/scenario"
	"github.com/chappe/chappe/internal/sigtran"
	"github.com/chappe/chappe/internal/ss7/pointcode"
	"github.com/chappe/chappe/internal/telemetry"
)

// SwitchPointCode is the simulated switch's, unless the user names another.
const SwitchPointCode pointcode.Code = 1000

// Options describes a stage.
type Options struct {
	// Services are those of the platform, in the order of starting. A test may add logic of its own.
	Services []platform.Service
	// Defaults, unless nil, changes the configuration before the scenario does.
	Defaults func(*config.Config)
	// Announcements, unless nil, returns the recordings that the services need.
	Announcements func(*config.Config) []exchange.Announcement
	// Log gets the platform's errors.
	Log io.Writer
	// Record, unless nil, gets each M3UA message.
	Record func(capture.Message)
}

// Stage is a running platform, and the bench on which to play its scenario.
type Stage struct {
	scenario.Bench
	clock.Agenda
	networks
	services map[string]*service
	stops    []func()
}

// Start brings a platform up for each control point, on free ports of loopback, configured as s asks.
func Start(ctx context.Context, s *scenario.Scenario, o Options) (*Stage, error) {
	st := &Stage{services: map[string]*service{}}
	st.Clock, st.Others = new(clock.Clock), map[string]*scenario.Bench{}
	if err := st.startAll(ctx, s, o); err != nil {
		st.Stop()
		return nil, err
	}
	st.Clock.Hold() // so that a scenario goes the same way however busy the machine is
	return st, nil
}

// controlPoint is one platform. The scenario's own has no name.
type controlPoint struct {
	name   string
	config *config.Config
}

func (p *controlPoint) title() string { return cmp.Or(p.name, scenario.OwnPoint) }

func (st *Stage) startAll(ctx context.Context, s *scenario.Scenario, o Options) error {
	var points []*controlPoint
	for i, name := range append([]string{""}, s.OtherPoints()...) {
		c, err := configure(s.At(name), name, i, s.Roams(), o.Defaults)
		if err != nil {
			return err
		}
		points = append(points, &controlPoint{name, c})
	}
	if s.Roams() {
		if err := st.link(points); err != nil {
			return err
		}
	}
	for _, p := range points {
		if err := st.start(ctx, p, o); err != nil {
			return err
		}
	}
	if st.mesh == nil {
		return nil
	}
	return st.mesh.Await(ctx)
}

// configure gives the platform of a control point, which is the nth of its scenario.
func configure(s *scenario.Scenario, point string, nth int, roams bool, defaults func(*config.Config)) (*config.Config, error) {
	c, err := config.Load("", func(c *config.Config) {
		c.Telemetry.LogLevel = slog.LevelError
		c.Network.PointCode += pointcode.Code(nth)
		if roams {
			c.Network.Name = strings.ToLower(cmp.Or(point, c.Network.Name))
		}
		if defaults != nil {
			defaults(c)
		}
		if s.Config.Present() {
			s.Config.Decode(c)
		}
		// A scenario chooses how calls are served, not what the process listens on, reaches or reads.
		usual := config.Default()
		usual.Telemetry.LogLevel, usual.Admin.Listen = c.Telemetry.LogLevel, "127.0.0.1:0"
		usual.Gateway.Listen = "127.0.0.1:0"
		c.NATS, c.Gateway, c.Admin, c.Telemetry, c.SDF.KeyFile = usual.NATS, usual.Gateway, usual.Admin, usual.Telemetry, ""
		c.Border = usual.Border
		if c.SCF.Switches == nil {
			c.SCF.Switches = switches(s, point)
		}
	})
	if s.Config.Present() && s.Config.Err() != nil {
		return nil, s.Config.Err()
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", s.Name, err)
	}
	return c, nil
}

// switches lists those that ask a control point. The first gets every line that no other has.
func switches(s *scenario.Scenario, point string) (all []config.Switch) {
	served := s.Served(point, SwitchPointCode)
	for _, code := range slices.Sorted(maps.Keys(served)) {
		sw := config.Switch{PointCode: new(code), SSN: s.Dialect.SSN(), Dialect: config.Dialect(s.Dialect.INAP())}
		if len(all) == 0 {
			all = append(all, sw)
		} else if len(served[code]) > 0 {
			sw.Lines = served[code]
			all = append(all, sw)
		}
	}
	return all
}

func (st *Stage) start(ctx context.Context, at *controlPoint, o Options) error {
	c, point := at.config, at.name
	dir, err := st.tempDir()
	if err != nil {
		return err
	}
	services := slices.Clone(o.Services)
	for i := range services {
		own := &service{run: services[i].Run, agenda: &st.Agenda, watch: st.watcher(at.title())}
		if services[i].Run = own.supervise; point == "" {
			st.services[services[i].Name] = own
		}
	}
	p, err := platform.ThrowAway(ctx, st.Clock, c, dir, telemetry.NewLogger(o.Log, c.Telemetry), services...)
	if err != nil {
		return err
	}
	st.stops = append(st.stops, p.Stop)
	b, connect := &st.Bench, scenario.Connect
	if point != "" {
		b, connect = &scenario.Bench{Clock: st.Clock}, st.Link.Beside
		st.Others[point] = b
	}
	b.Name, b.SharedClock, b.Stage = at.title(), true, st
	b.Signalling = exchange.Signalling{PointCode: SwitchPointCode, SCFPointCode: c.Network.PointCode, NetworkIndicator: c.Network.NetworkIndicator}
	if o.Announcements != nil {
		b.Announcements = o.Announcements(c)
	}
	addresses := p.Addresses()
	if addresses["m3ua"] == "" {
		return errors.New("the platform does not listen for M3UA")
	}
	if st.mesh != nil {
		if err := st.mesh.Attach(c.Network.Name, addresses["border"], addresses["nats"]); err != nil {
			return err
		}
	}
	if addresses["admin"] != "" {
		if b.Admin, err = adminclient.Dial(addresses["admin"], adminclient.TLS{}); err != nil {
			return err
		}
		st.stops = append(st.stops, func() { _ = b.Admin.Close() })
	}
	if b.Link, err = connect(ctx, sigtran.ClientOptions{Address: addresses["m3ua"]}, o.Record, st.Clock); err != nil {
		return err
	}
	st.stops = append(st.stops, b.Link.Close)
	return nil
}

// Stop ends the platform and removes its data.
func (st *Stage) Stop() {
	for _, stop := range slices.Backward(st.stops) {
		stop()
	}
}

// Switch stops a service, or starts a new replica of one that is stopped.
func (st *Stage) Switch(ctx context.Context, name string, on bool) error {
	s := st.services[name]
	switch {
	case s == nil:
		return fmt.Errorf("the platform has no service %s", name)
	case !on:
		return s.stop()
	case s.cancel != nil:
		return nil
	}
	first := s.first
	process := node.Process{Config: first.Config, Log: first.Log, Metrics: telemetry.NewRegistry(), Clock: first.Clock, DataDir: first.DataDir}
	env, err := process.Open(ctx, name)
	if err != nil {
		return err
	}
	s.launch(ctx, env, env.Close)
	select {
	case <-env.Started():
		return nil
	case err := <-s.failed:
		return err
	case <-ctx.Done():
		return ctx.Err()
	}
}

package logic

import (
	"cmp"
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"os/signal"
	"strings"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/chappe/chappe/internal/config"
	"github.com/chappe/chappe/internal/node"
	"github.com/chappe/chappe/internal/telemetry"
)

// Main is the whole of a program that runs the service. It joins the platform, prints a line that
// starts with "ready", and exits 0 once SIGTERM or an interrupt has stopped it in good order.
//
// Each flag can also be set in the environment, as CHAPPE_CONFIG and so on:
//
//	--config FILE        the platform's configuration, for network.name, nats (with its credentials and TLS) and telemetry
//	--nats URL           the NATS servers
//	--otlp URL           the collector of traces
//	--metrics HOST:PORT  where to serve /metrics, /healthz and /readyz
//
// Main also parses the flags that the program has defined with package flag, which win over these.
// It fills in the fields of the service that are empty. For a connection of your own, use [Service.Serve].
func (s Service) Main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // a second signal ends the process at once
	if err := s.main(ctx, flag.CommandLine, os.Args[1:], os.Stdout, os.Stderr); err != nil {
		fmt.Fprintf(os.Stderr, "%s: %v\n", s.Name, err)
		os.Exit(1)
	}
	os.Exit(0)
}

func (s Service) main(ctx context.Context, flags *flag.FlagSet, args []string, stdout, stderr io.Writer) error {
	c, err := s.configure(flags, args)
	if err != nil {
		return err
	}
	process := node.Process{Config: c, Log: cmp.Or(s.Log, telemetry.NewLogger(stderr, c.Telemetry)), Metrics: telemetry.NewRegistry()}
	var running atomic.Pointer[node.Env]
	line := "ready"
	if c.Telemetry.Listen != "" {
		listener, err := net.Listen("tcp", c.Telemetry.Listen)
		if err != nil {
			return fmt.Errorf("serve metrics: %w", err)
		}
		line += " metrics=" + listener.Addr().String()
		server := &http.Server{Handler: probes(ctx, process, &running), ReadHeaderTimeout: 5 * time.Second}
		go func() { _ = server.Serve(listener) }() // ends with Close
		defer func() { _ = server.Close() }()
	}
	hint := time.AfterFunc(2*time.Second, func() {
		process.Log.Warn(`NATS is not there yet: --nats takes the address that "chappe up" prints when it is ready`)
	})
	env, err := process.Open(ctx, s.Name)
	if hint.Stop(); err != nil {
		if errors.Is(ctx.Err(), context.Canceled) {
			return nil // a signal during the start is an ordinary stop
		}
		return err
	}
	defer env.Close()
	running.Store(env)
	serving, cancel := context.WithCancel(ctx)
	defer cancel()
	var refused error
	ready := s.Ready
	s.Network, s.Log, s.Tracer = c.Network.Name, env.Log, cmp.Or(s.Tracer, env.Tracer.OTel())
	s.Ready = func() {
		// NATS keeps the connection of a client whose subscription it has refused.
		if err := env.Bus.Conn().LastError(); errors.Is(err, nats.ErrPermissionViolation) {
			refused = fmt.Errorf("%w: use the certificate that \"chappe secrets --logic %s\" makes", err, s.Name)
			cancel()
			return
		}
		if ready != nil {
			ready()
		}
		env.Ready(ctx)
		fmt.Fprintln(stdout, line)
	}
	err = s.Serve(serving, env.Bus.Conn())
	return cmp.Or(refused, err)
}

func probes(ctx context.Context, process node.Process, running *atomic.Pointer[node.Env]) http.Handler {
	alive := func() error {
		if env := running.Load(); env != nil && ctx.Err() == nil {
			return env.Alive()
		}
		return nil
	}
	return telemetry.Handler(process.Metrics, alive, func() error {
		if env := running.Load(); env != nil && ctx.Err() == nil {
			return env.Health()
		}
		return errors.New("the service is starting or stopping")
	})
}

// configure takes each setting from its flag, or else the environment, or else the file.
func (s Service) configure(flags *flag.FlagSet, args []string) (*config.Config, error) {
	setting := func(name, usage string) *string {
		value := new(string)
		if flags.Lookup(name) == nil {
			flags.StringVar(value, name, "", usage)
		}
		*value = os.Getenv("CHAPPE_" + strings.ToUpper(name)) // not the flag's default, which --help would show
		return value
	}
	path := setting("config", "read network.name, nats and telemetry from the platform's YAML `file`")
	url := setting("nats", "join the NATS servers at this `URL` (default "+config.Default().NATS.URL+")")
	otlp := setting("otlp", "send traces to this `URL`: grpc://HOST:4317 or http://HOST:4318")
	metrics := setting("metrics", "serve /metrics, /healthz and /readyz on `HOST:PORT`")
	if err := flags.Parse(args); err != nil {
		return nil, err
	}
	if flags.NArg() > 0 {
		return nil, fmt.Errorf("%q is no flag: --help lists them", flags.Arg(0))
	}
	if !config.IsName(s.Name) {
		return nil, fmt.Errorf("the service's name %q: use up to 32 small letters, digits and dashes, starting with a letter", s.Name)
	}
	return config.LoadForLogic(*path, func(c *config.Config) {
		c.Network.Name = cmp.Or(s.Network, c.Network.Name)
		c.NATS.URL, c.Telemetry.OTLP = cmp.Or(*url, c.NATS.URL), cmp.Or(*otlp, c.Telemetry.OTLP)
		c.Telemetry.Listen = *metrics // the file's port is the platform's
	})
}

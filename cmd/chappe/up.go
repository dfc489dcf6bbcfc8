package main

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/chappe/chappe/internal/config"
	"github.com/chappe/chappe/internal/heap"
	"github.com/chappe/chappe/internal/lineup"
	"github.com/chappe/chappe/internal/platform"
	"github.com/chappe/chappe/internal/telemetry"
)

func init() { root.AddCommand(upCommand(), serveCommand()) }

func upCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "up",
		Short: "Run the whole platform in one process",
		Long:  `Runs every service and a NATS server. Prints a line that starts with "ready" once it takes calls.`,
		Args:  cobra.NoArgs,
	}
	cmd.Flags().String("nats-listen", "", "let your own service logic reach the embedded NATS on `HOST:PORT` of loopback (default: any free port)")
	load := configFlags(cmd)
	dataDir := cmd.Flags().String("data-dir", "chappe-data", "keep the store in this `directory`")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		c, err := load()
		if err != nil {
			return err
		}
		p, err := platform.Up(cmd.Context(), c, *dataDir, telemetry.NewLogger(cmd.ErrOrStderr(), c.Telemetry), lineup.Services...)
		return runUntilSignal(cmd, p, err)
	}
	return cmd
}

func serveCommand() *cobra.Command {
	var names []string
	for _, s := range lineup.Services {
		names = append(names, s.Name)
	}
	cmd := &cobra.Command{
		Use:       "serve SERVICE",
		Short:     "Run one service against an outside NATS",
		Long:      "Runs one of " + strings.Join(names, ", ") + ".\nPrints a line that starts with \"ready\" once it does its work.",
		ValidArgs: names,
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) != 1 || !slices.Contains(names, args[0]) {
				return fmt.Errorf("name one service: %s", strings.Join(names, ", "))
			}
			return nil
		},
	}
	cmd.Flags().String("nats", "", "join the NATS servers at this `URL` (default "+config.Default().NATS.URL+")")
	load := configFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		c, err := load()
		if err != nil {
			return err
		}
		service := lineup.Services[slices.Index(names, args[0])]
		p, err := platform.Join(cmd.Context(), c, telemetry.NewLogger(cmd.ErrOrStderr(), c.Telemetry), service)
		return runUntilSignal(cmd, p, err)
	}
	return cmd
}

// configFlags adds --config and the flags that override it.
func configFlags(cmd *cobra.Command) (load func() (*config.Config, error)) {
	flags := cmd.Flags()
	path := flags.String("config", "", "read the configuration from this YAML `file`")
	flags.String("m3ua", "", "take M3UA associations on `HOST:PORT` (default 127.0.0.1:2905)")
	flags.String("admin", "", "serve the gRPC admin API on `HOST:PORT` (default "+config.DefaultAdmin+")")
	flags.String("metrics", "", "serve /metrics, /healthz and /readyz on `HOST:PORT`")
	flags.String("otlp", "", "send traces to this `URL`: grpc://HOST:4317 or http://HOST:4318")
	ratio := flags.Float64("sample-ratio", config.Default().Telemetry.SampleRatio, "trace this `share` of dialogues")
	return func() (*config.Config, error) {
		return config.Load(*path, func(c *config.Config) {
			for name, set := range map[string]func(string){
				"m3ua":         func(v string) { c.Gateway.Listen = v },
				"admin":        func(v string) { c.Admin.Listen = v },
				"metrics":      func(v string) { c.Telemetry.Listen = v },
				"otlp":         func(v string) { c.Telemetry.OTLP = v },
				"nats":         func(v string) { c.NATS.URL = v },
				"nats-listen":  func(v string) { c.NATS.Listen = v },
				"sample-ratio": func(string) { c.Telemetry.SampleRatio = *ratio },
			} {
				if flags.Changed(name) {
					set(flags.Lookup(name).Value.String())
				}
			}
		})
	}
}

func runUntilSignal(cmd *cobra.Command, p *platform.Platform, startErr error) error {
	if startErr != nil {
		if cmd.Context().Err() != nil {
			return nil // a signal during the start is an ordinary stop
		}
		return startErr
	}
	defer p.Stop()
	heap.Pace()
	line := "ready"
	addresses := p.Addresses()
	for _, name := range slices.Sorted(maps.Keys(addresses)) {
		line += " " + name + "=" + addresses[name]
	}
	fmt.Fprintln(cmd.OutOrStdout(), line)
	return p.Wait(cmd.Context())
}

package main

import (
	"context"
	"fmt"
	"log/slog"

	"github.com/spf13/cobra"

	"github.com/chappe/chappe/internal/bench"
	"github.com/chappe/chappe/internal/broker"
	"github.com/chappe/chappe/internal/config"
	"github.com/chappe/chappe/internal/lineup"
	"github.com/chappe/chappe/internal/telemetry"
)

// The processes of `chappe bench` run the ordinary up and serve, beside an agent. They take no flags from the environment.
func init() {
	cmd := group(bench.ProcessCommand, "Run a process for chappe bench; not for scripts", upCommand(), serveCommand(),
		&cobra.Command{Use: "nats DIR [ROUTE...]", Args: cobra.MinimumNArgs(1), RunE: runNATS})
	cmd.Hidden = true
	cmd.PersistentPreRun = func(cmd *cobra.Command, _ []string) {
		ctx, stop := context.WithCancel(cmd.Context())
		cmd.SetContext(ctx)
		agent := new(bench.Agent)
		agent.Watch(lineup.Services)
		go func() {
			defer stop()
			agent.Serve(cmd.InOrStdin(), cmd.OutOrStdout())
		}()
	}
	root.AddCommand(cmd)
}

func runNATS(cmd *cobra.Command, args []string) (err error) {
	var server *broker.Broker
	listen, log := config.Default().NATS.Listen, telemetry.NewLogger(cmd.ErrOrStderr(), config.Telemetry{LogLevel: slog.LevelError})
	if dir, routes := args[0], args[1:]; len(routes) == 0 {
		server, err = broker.Start(listen, dir, log)
	} else {
		server, err = broker.StartMember(listen, dir, routes, log)
	}
	if err != nil {
		return err
	}
	defer server.Stop()
	fmt.Fprintln(cmd.OutOrStdout(), "ready nats="+server.URL())
	<-cmd.Context().Done()
	return nil
}

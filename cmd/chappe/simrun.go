package main

import (
	"context"
	"errors"
	"slices"

	"github.com/spf13/cobra"

	"github.com/chappe/chappe/internal/capture"
	"github.com/chappe/chappe/internal/clock"
	"github.com/chappe/chappe/internal/config"
	"github.com/chappe/chappe/internal/exchange"
	"github.com/chappe/chappe/internal/lineup"
	"github.com/chappe/chappe/internal/scenario"
	"github.com/chappe/chappe/internal/sigtran"
)

func init() { sim.AddCommand(simRunCommand()) }

func simRunCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "run SCENARIO... --connect HOST:PORT",
		Short: "Play a scenario against a service control point",
		Long: `Plays the switch and the phones of a scenario, built in or from a file, and draws the
calls as a ladder. The defaults fit "chappe up". Fails unless every expectation holds.`,
		ValidArgs: scenario.Names(),
	}
	player := scenarioFlags(cmd)
	withBench := connectFlags(player)
	cmd.RunE = func(_ *cobra.Command, names []string) error {
		if len(names) == 0 {
			return errors.New(`SCENARIO: name a file, or one from "chappe demo --list"`)
		}
		return player.play(names, func(ctx context.Context, s *scenario.Scenario, record func(capture.Message)) (result *scenario.Result, err error) {
			err = withBench(ctx, record, func(b *scenario.Bench) error {
				result = b.Run(ctx, s)
				return nil
			})
			return result, err
		})
	}
	return cmd
}

// connectFlags adds the flags that say where an outside control point is. The function that it returns connects to it.
func connectFlags(p *player) func(context.Context, func(capture.Message), func(*scenario.Bench) error) error {
	var (
		link sigtran.ClientOptions
		sig  exchange.Signalling
	)
	cmd := p.cmd
	flags := cmd.Flags()
	flags.StringVar(&link.Address, "connect", "", "the M3UA `HOST:PORT` of the service control point, or of a transfer point")
	flags.StringVar(&link.LocalAddress, "local", "", "connect from this `HOST:PORT`")
	linkFlags(cmd, "")
	flags.Uint8Var(&sig.SSN, "ssn", 0, "use this `subsystem` at both ends (default 241, or 146 for CAP)")
	flags.Uint8Var(&sig.CUSFSSN, "cusf-ssn", 0, "use this `subsystem` at both ends without a call (default that of --ssn if given, or else 12)")
	flags.String("gt", "", "call this global `title` (default: route on point code and subsystem)")
	admin := flags.String("admin", "", "provision and check the scenario's subscribers through Chappe's admin API at `HOST:PORT`")
	tlsFlags(cmd)

	return func(ctx context.Context, record func(capture.Message), use func(*scenario.Bench) error) (err error) {
		check := &flagCheck{cmd: cmd}
		l := check.link()
		link.Transport, link.RoutingContext = l.transport, l.routingContext
		sig.PointCode, sig.SCFPointCode, sig.NetworkIndicator, sig.SCFTitle = l.opc, l.dpc, l.networkIndicator, check.title("gt")
		check.require("connect", link.Address != "", "name the service control point, as in 127.0.0.1:2905")
		if check.err != nil {
			return check.err
		}
		b := &scenario.Bench{
			Name: "SCP", Signalling: sig, Clock: new(clock.Clock),
			Announcements: slices.Concat(p.announcements, lineup.Announcements(config.Default())),
		}
		if *admin != "" {
			if b.Admin, err = dialAdmin(cmd); err != nil {
				return err
			}
			defer func() { _ = b.Admin.Close() }()
		}
		if b.Link, err = scenario.Connect(ctx, link, record, b.Clock); err != nil {
			return err
		}
		defer b.Link.Close()
		return use(b)
	}
}

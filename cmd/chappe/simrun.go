package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/chappe/chappe/internal/capture"
	"github.com/chappe/chappe/internal/clock"
	"github.com/chappe/chappe/internal/config"
	"github.com/chappe/chappe/internal/exchange"
	"github.com/chappe/chappe/internal/lineup"
	"github.com/chappe/chappe/internal/scenario"
	"github.com/chappe/chappe/internal/sigtran"
	"github.com/chappe/chappe/internal/ss7/m3ua"
	"github.com/chappe/chappe/internal/stage"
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
	withBench := benchFlags(player)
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

// benchFlags adds the flags that say where an outside control point is. The function that it returns connects to it.
func benchFlags(p *player) func(context.Context, func(capture.Message), func(*scenario.Bench) error) error {
	var (
		link sigtran.ClientOptions
		sig  exchange.Signalling
	)
	cmd := p.cmd
	flags, network := cmd.Flags(), config.Default().Network
	flags.StringVar(&link.Address, "connect", "", "the M3UA `HOST:PORT` of the service control point, or of a transfer point")
	flags.StringVar(&link.LocalAddress, "local", "", "connect from this `HOST:PORT`")
	flags.Uint8Var(&sig.NetworkIndicator, "network-indicator", network.NetworkIndicator, "0 for the international network, 2 for a national one")
	flags.Uint8Var(&sig.SSN, "ssn", 0, "use this `subsystem` at both ends (default 241, or 146 for CAP)")
	flags.Uint8Var(&sig.CUSFSSN, "cusf-ssn", 0, "use this `subsystem` at both ends without a call (default that of --ssn if given, or else 12)")
	transport := flags.String("transport", "tcp", "`tcp` or sctp")
	routingContext := flags.Uint32("routing-context", 0, "use this M3UA routing `context` (default: none)")
	opc := flags.String("opc", stage.SwitchPointCode.String(), "send from this point `code`")
	dpc := flags.String("dpc", network.PointCode.String(), "send to this point `code`")
	title := flags.String("gt", "", "call this global `title` (default: route on point code and subsystem)")
	admin := flags.String("admin", "", "provision and check the scenario's subscribers through Chappe's admin API at `HOST:PORT`")
	tlsFlags(cmd)

	return func(ctx context.Context, record func(capture.Message), use func(*scenario.Bench) error) (err error) {
		check := func(what string, problem error) {
			if problem != nil {
				err = errors.Join(err, fmt.Errorf("%s: %w", what, problem))
			}
		}
		check("--transport", link.Transport.UnmarshalText([]byte(*transport)))
		check("--opc", sig.PointCode.UnmarshalText([]byte(*opc)))
		check("--dpc", sig.SCFPointCode.UnmarshalText([]byte(*dpc)))
		check("--gt", sig.SCFTitle.UnmarshalText([]byte(strings.TrimPrefix(*title, "+"))))
		if sig.NetworkIndicator > 3 {
			check("--network-indicator", errors.New("it is at most 3"))
		}
		if link.Address == "" {
			check("--connect", errors.New("name the service control point, as in 127.0.0.1:2905"))
		}
		if err != nil {
			return err
		}
		link.RoutingContext = m3ua.Optional{Value: *routingContext, Present: flags.Changed("routing-context")}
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

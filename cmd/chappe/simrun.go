package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/chappe/chappe/internal/adminclient"
	"github.com/chappe/chappe/internal/capture"
	"github.com/chappe/chappe/internal/clock"
	"github.com/chappe/chappe/internal/config"
	"github.com/chappe/chappe/internal/exchange"
	"github.com/chappe/chappe/internal/scenario"
	"github.com/chappe/chappe/internal/sigtran"
	"github.com/chappe/chappe/internal/ss7/m3ua"
	"github.com/chappe/chappe/internal/ss7/pointcode"
	adminv1 "github.com/chappe/chappe/proto/chappe/admin/v1"
)

func init() { sim.AddCommand(simRunCommand()) }

const switchPointCode pointcode.Code = 1000

func simRunCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "run SCENARIO... --connect HOST:PORT",
		Short: "Play a scenario against a service control point",
		Long: `Plays the switch and the phones of a scenario, built in or from a file, and draws the
calls as a ladder. The defaults fit "chappe up". Fails unless every expectation holds.`,
		ValidArgs: scenario.Names(),
	}
	play := scenarioFlags(cmd)
	var (
		link sigtran.ClientOptions
		sig  exchange.Signalling
	)
	flags, network := cmd.Flags(), config.Default().Network
	flags.StringVar(&link.Address, "connect", "", "the M3UA `HOST:PORT` of the service control point, or of a transfer point")
	flags.StringVar(&link.LocalAddress, "local", "", "connect from this `HOST:PORT`")
	flags.Uint8Var(&sig.NetworkIndicator, "network-indicator", network.NetworkIndicator, "0 for the international network, 2 for a national one")
	flags.Uint8Var(&sig.SSN, "ssn", 0, "use this `subsystem` at both ends (default 241, or 146 for CAP)")
	transport := flags.String("transport", "tcp", "`tcp` or sctp")
	routingContext := flags.Uint32("routing-context", 0, "use this M3UA routing `context` (default: none)")
	opc := flags.String("opc", switchPointCode.String(), "send from this point `code`")
	dpc := flags.String("dpc", network.PointCode.String(), "send to this point `code`")
	title := flags.String("gt", "", "call this global `title` (default: route on point code and subsystem)")
	admin := flags.String("admin", "", "first provision the scenario's subscribers through Chappe's admin API at `HOST:PORT`")
	tlsFlags(cmd)

	cmd.RunE = func(cmd *cobra.Command, names []string) (err error) {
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
		if len(names) == 0 {
			check("SCENARIO", errors.New(`name a file, or one from "chappe demo --list"`))
		}
		if err != nil {
			return err
		}
		link.RoutingContext = m3ua.Optional{Value: *routingContext, Present: flags.Changed("routing-context")}
		bench := scenario.Bench{Name: "SCP", Signalling: sig, Clock: new(clock.Clock)}
		return play(names, "", func(s *scenario.Scenario, pcap *capture.Writer) (*scenario.Result, error) {
			return playOn(cmd.Context(), s, *admin, adminTLS(cmd), link, pcap, bench)
		})
	}
	return cmd
}

// playOn provisions s if there is an admin address, connects the bench, and runs s.
func playOn(ctx context.Context, s *scenario.Scenario, admin string, files adminclient.TLS, link sigtran.ClientOptions, pcap *capture.Writer, b scenario.Bench) (*scenario.Result, error) {
	if admin != "" {
		conn, err := adminclient.Dial(admin, files)
		if err != nil {
			return nil, err
		}
		defer func() { _ = conn.Close() }()
		if err := s.Provision(ctx, adminv1.NewSubscriberServiceClient(conn)); err != nil {
			return nil, err
		}
	}
	var err error
	if b.Link, err = scenario.Connect(ctx, link, pcap, b.Clock); err != nil {
		return nil, err
	}
	defer b.Link.Close()
	return b.Run(ctx, s), nil
}

type player func(*scenario.Scenario, *capture.Writer) (*scenario.Result, error)

// scenarioFlags adds the flags of the commands that play scenarios. The function
// that it returns loads the scenarios, plays each, and prints the results.
func scenarioFlags(cmd *cobra.Command) func(names []string, introduction string, play player) error {
	dialect := cmd.Flags().String("dialect", "", "ask in this `dialect`, not the scenario's: "+strings.Join(exchange.DialectNames(), ", "))
	path := cmd.Flags().String("pcap", "", "write the signalling to this `file`, for Wireshark")
	asJSON := cmd.Flags().Bool("json", false, "print one JSON object a line for each scenario")
	return func(names []string, introduction string, play player) (err error) {
		all, err := loadScenarios(names, *dialect)
		if err != nil {
			return err
		}
		var pcap *capture.Writer
		if *path != "" {
			if slices.ContainsFunc(names, func(name string) bool { return sameFile(name, *path) }) {
				return errors.New("--pcap: that would overwrite the scenario")
			}
			file, createErr := os.OpenFile(*path, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
			if createErr != nil {
				return createErr
			}
			defer func() { err = errors.Join(err, file.Close()) }()
			if pcap, err = capture.NewWriter(file); err != nil {
				return err
			}
			defer func() { err = errors.Join(err, pcap.Err()) }()
		}
		var failures error
		for _, s := range all {
			result, err := play(s, pcap)
			if err != nil {
				return errors.Join(failures, err)
			}
			if *asJSON {
				err = json.NewEncoder(cmd.OutOrStdout()).Encode(result)
			} else {
				_, err = fmt.Fprint(cmd.OutOrStdout(), introduction, result)
				introduction = "\n"
			}
			if !result.Passed {
				failures = errors.Join(failures, fmt.Errorf("%s failed: %s", s.Name, result.Failure))
			}
			if err != nil || cmd.Context().Err() != nil {
				return errors.Join(failures, err, cmd.Context().Err())
			}
		}
		return failures
	}
}

func loadScenarios(names []string, dialect string) (all []*scenario.Scenario, err error) {
	for _, name := range names {
		s, err := scenario.Load(name)
		if err == nil && dialect != "" {
			err = s.Dialect.UnmarshalText([]byte(dialect))
		}
		if err != nil {
			return nil, err
		}
		all = append(all, s)
	}
	return all, nil
}

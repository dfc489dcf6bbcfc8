package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/chappe/chappe/internal/adminclient"
	"github.com/chappe/chappe/internal/capture"
	"github.com/chappe/chappe/internal/clock"
	"github.com/chappe/chappe/internal/config"
	"github.com/chappe/chappe/internal/exchange"
	"github.com/chappe/chappe/internal/platform"
	"github.com/chappe/chappe/internal/scenario"
	"github.com/chappe/chappe/internal/sigtran"
	"github.com/chappe/chappe/internal/telemetry"
)

func init() { root.AddCommand(demoCommand()) }

const demoIntroduction = `Chappe tells telephone switches what to do with calls. This demo starts a throw-away Chappe and a
simulated switch, joins them by real SS7 signalling, and makes calls. Time runs down the page.

`

func demoCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "demo [NAME...]",
		Short: "Make calls on a throw-away platform, and draw each as a ladder",
		Long: `Runs each scenario, built in or from a file, on its own platform on free ports.
Without a name it runs all that are built in. Fails unless every expectation holds.`,
		ValidArgs: scenario.Names(),
	}
	play := scenarioFlags(cmd)
	list := cmd.Flags().Bool("list", false, "name the built-in scenarios")
	cmd.RunE = func(cmd *cobra.Command, names []string) error {
		if len(names) == 0 {
			names = scenario.Names()
		}
		if *list {
			return listScenarios(cmd, names)
		}
		before := new(clock.Clock)
		return play(names, demoIntroduction, func(s *scenario.Scenario, pcap *capture.Writer) (*scenario.Result, error) {
			dir, err := os.MkdirTemp("", "chappe-demo-")
			if err != nil {
				return nil, err
			}
			defer func() { _ = os.RemoveAll(dir) }()
			c := config.Default()
			c.Gateway.SetListen("127.0.0.1:0")
			c.Admin.Listen, c.Telemetry.LogLevel = "127.0.0.1:0", slog.LevelError
			p, err := platform.Up(cmd.Context(), c, dir, telemetry.NewLogger(cmd.ErrOrStderr(), c.Telemetry), services...)
			if err != nil {
				return nil, err
			}
			defer p.Stop()
			p.Clock().Skip(max(before.Now().Sub(p.Clock().Now()), 0)) // time in the pcap never runs back
			before = p.Clock()
			return playOnPlatform(cmd.Context(), s, p, c.Network, pcap)
		})
	}
	return cmd
}

func playOnPlatform(ctx context.Context, s *scenario.Scenario, p *platform.Platform, n config.Network, pcap *capture.Writer) (*scenario.Result, error) {
	m3ua := p.Addresses()["m3ua"]
	if m3ua == "" {
		return nil, errors.New("the platform does not listen for M3UA")
	}
	return playOn(ctx, s, p.Addresses()["admin"], adminclient.TLS{}, sigtran.ClientOptions{Address: m3ua}, pcap, scenario.Bench{
		Name: "Chappe", Clock: p.Clock(), SharedClock: true,
		Signalling: exchange.Signalling{PointCode: switchPointCode, SCFPointCode: n.PointCode, NetworkIndicator: n.NetworkIndicator},
	})
}

func listScenarios(cmd *cobra.Command, names []string) error {
	type item struct {
		Name  string `json:"name"`
		Title string `json:"title"`
	}
	var items []item
	for _, name := range names {
		s, err := scenario.Load(name)
		if err != nil {
			return err
		}
		items = append(items, item{s.Name, s.Title})
	}
	return show(cmd, items, func(out io.Writer) error {
		w := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
		for _, i := range items {
			fmt.Fprintf(w, "%s\t%s\n", i.Name, i.Title)
		}
		return w.Flush()
	})
}

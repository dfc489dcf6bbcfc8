package main

import (
	"context"
	"runtime"
	"slices"

	"github.com/spf13/cobra"

	"github.com/chappe/chappe/internal/capture"
	"github.com/chappe/chappe/internal/config"
	"github.com/chappe/chappe/internal/console"
	"github.com/chappe/chappe/internal/exchange"
	"github.com/chappe/chappe/internal/lineup"
	"github.com/chappe/chappe/internal/platform"
	"github.com/chappe/chappe/internal/scenario"
	"github.com/chappe/chappe/internal/stage"
	"github.com/chappe/chappe/internal/tour"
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
Without a name it runs all that are built in, and draws only the first two and those
that fail. Fails unless every expectation holds.`,
		ValidArgs: scenario.Names(),
	}
	player := scenarioFlags(cmd)
	list := cmd.Flags().Bool("list", false, "name the built-in scenarios")
	hangUp := cmd.Flags().Bool("hang-up", false, "also hang up each phone after each step, and check the dialogues and call records")
	seed := cmd.Flags().Uint64("seed", 1, "with --hang-up, choose the order and pace of the hang-ups by this `number`")
	cmd.RunE = func(cmd *cobra.Command, names []string) error {
		// Most of a platform's short life is spent waiting.
		player.introduction, player.atOnce = demoIntroduction, min(2*runtime.GOMAXPROCS(0), 8)
		if len(names) == 0 {
			names = scenario.Names()
			player.brief = func(name string) bool { return !slices.Contains(scenario.Showcase, name) }
		}
		if *list {
			return listScenarios(cmd, names)
		}
		if *hangUp {
			player.introduction, player.brief = "", func(string) bool { return true }
		}
		return player.play(names, func(ctx context.Context, s *scenario.Scenario, record func(capture.Message)) (*scenario.Result, error) {
			st, err := stage.Start(ctx, s, stage.Options{
				Services: append([]platform.Service{{Name: tour.Name, Run: tour.Run}}, lineup.Services...), Log: cmd.ErrOrStderr(), Record: record,
				Announcements: func(c *config.Config) []exchange.Announcement {
					return slices.Concat(player.announcements, lineup.Announcements(c))
				},
			})
			if err != nil {
				return nil, err
			}
			defer st.Stop()
			if *hangUp {
				return st.HangUpEverywhere(ctx, s, *seed), nil
			}
			return st.Run(ctx, s), nil
		})
	}
	return cmd
}

func listScenarios(cmd *cobra.Command, names []string) error {
	type item struct {
		Name  string `json:"name"`
		Title string `json:"title"`
	}
	var rows [][]string
	for _, name := range names {
		s, err := scenario.Load(name)
		if err == nil && flagOn(cmd, "json") {
			err = console.JSON(cmd.OutOrStdout(), item{s.Name, s.Title})
		} else if err == nil {
			rows = append(rows, []string{s.Name, s.Title})
		}
		if err != nil {
			return err
		}
	}
	return console.Table(cmd.OutOrStdout(), rows)
}

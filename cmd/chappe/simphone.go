package main

import (
	"cmp"
	"maps"
	"slices"

	"github.com/spf13/cobra"

	"github.com/chappe/chappe/internal/capture"
	"github.com/chappe/chappe/internal/scenario"
)

func init() { sim.AddCommand(simPhoneCommand()) }

// usualPhones is a switch that fits the defaults of chappe up.
const usualPhones = `
dialect: itu-cs2
phones: {Alice: +44 20 7946 0456, Bob: +44 20 7946 0123, Hotel: +44 20 7946 0789}
triggers:
  - prefix: +878
  - prefix: "*"
  - {line: each, at: collectedInfo, armed: false, service_key: 878}
steps: [Bob rings]
`

func simPhoneCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "phone [SCENARIO] --connect HOST:PORT",
		Short: "Dial, read the prompts and key digits on a simulated switch",
		Long: `Gives you the phones of a simulated switch that asks a service control point about
its calls. With a scenario, the switch is that scenario's, and its steps are not played.
Without one it has three phones, and asks about numbers that start with +878 or *.

` + scenario.PhoneHelp,
		Args: cobra.MaximumNArgs(1),
	}
	player := switchFlags(cmd)
	withBench := connectFlags(player)
	phone := cmd.Flags().String("phone", "", "start at the phone of this `name` (default: the first in the alphabet)")
	signalling := cmd.Flags().Bool("signalling", false, "also show each operation")
	cmd.RunE = func(cmd *cobra.Command, names []string) error {
		s, err := scenario.Parse("phones.yaml", []byte(usualPhones))
		if len(names) > 0 {
			s, err = scenario.Load(names[0])
		}
		if err != nil {
			return err
		}
		if err := player.prepare(s); err != nil {
			return err
		}
		first := cmp.Or(*phone, slices.Sorted(maps.Keys(s.Phones))[0])
		return player.capturing(names, func(pcap *capture.Writer) error {
			var record func(capture.Message)
			if pcap != nil {
				record = func(m capture.Message) { _ = pcap.Write(m) } // the writer keeps its first error
			}
			return withBench(cmd.Context(), record, func(b *scenario.Bench) error {
				return b.Converse(cmd.Context(), s, first, cmd.InOrStdin(), cmd.OutOrStdout(), *signalling)
			})
		})
	}
	return cmd
}

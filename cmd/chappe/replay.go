package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/spf13/cobra"

	"github.com/chappe/chappe/internal/capture"
	"github.com/chappe/chappe/internal/config"
	"github.com/chappe/chappe/internal/replay"
	"github.com/chappe/chappe/internal/ss7/m3ua"
	"github.com/chappe/chappe/internal/ss7/sccp"
)

func init() { sim.AddCommand(replayCommand()) }

func replayCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "replay CAPTURE --connect HOST:PORT",
		Short: "Send the opening messages of a capture, and show the answers",
		Long: `Takes each TCAP Begin from a pcap or pcapng, readdresses it, sends it as a switch
would, and shows what comes back. A dialogue that the answer leaves open is ended.
The defaults fit "chappe up". Fails if a Begin gets no answer.`,
		Args: oneCapture,
	}
	var o replay.Options
	flags, network := cmd.Flags(), config.Default().Network
	flags.StringVar(&o.Address, "connect", "", "the M3UA `HOST:PORT` of the service control point")
	flags.StringVar(&o.LocalAddress, "local", "", "connect from this `HOST:PORT`")
	flags.Uint8Var(&o.NetworkIndicator, "network-indicator", network.NetworkIndicator, "0 for the international network, 2 for a national one")
	flags.Uint8Var(&o.SSN, "ssn", 0, "call this `subsystem` (default: as captured if that is 12, 106, 146 or 241; else 146 for CAP, 241 for INAP)")
	flags.DurationVar(&o.Timeout, "timeout", 5*time.Second, "wait this long for the association, and for each answer")
	flags.DurationVar(&o.Linger, "linger", 200*time.Millisecond, "end an open dialogue after this much silence")
	flags.IntVar(&o.Limit, "limit", 0, "stop after this `number` of dialogues")
	flags.BoolVar(&o.Dissect.ShowSecrets, "show-secrets", false, showSecretsUsage)
	transport := flags.String("transport", "tcp", "`tcp` or sctp")
	routingContext := flags.Uint32("routing-context", 0, "use this M3UA routing `context` (default: none)")
	opc := flags.String("opc", "1000", "send from this point `code`")
	dpc := flags.String("dpc", network.PointCode.String(), "send to this point `code`")
	calledGT := flags.String("gt", network.GlobalTitle, "call this global `title`; \"\" routes on point code and subsystem")
	callingGT := flags.String("calling-gt", "", "be answered at this global `title` (default: at the point code)")
	pcap := flags.String("pcap", "", "write what is sent and received to this `file`")
	asJSON := flags.Bool("json", false, "print one JSON object a line for each dialogue")
	verbose := flags.BoolP("verbose", "v", false, "show every layer of each message")

	cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
		check := func(flag string, problem error) {
			if problem != nil {
				err = errors.Join(err, fmt.Errorf("--%s: %w", flag, problem))
			}
		}
		require := func(flag string, holds bool, remedy string) {
			if !holds {
				check(flag, errors.New(remedy))
			}
		}
		title := func(flag, text string, digits *sccp.Digits) {
			if len(text) > 1 && text[0] == '+' {
				text = text[1:]
			}
			check(flag, digits.UnmarshalText([]byte(text)))
		}
		check("transport", o.Transport.UnmarshalText([]byte(*transport)))
		check("opc", o.OPC.UnmarshalText([]byte(*opc)))
		check("dpc", o.DPC.UnmarshalText([]byte(*dpc)))
		title("gt", *calledGT, &o.CalledGT)
		title("calling-gt", *callingGT, &o.CallingGT)
		require("connect", o.Address != "", "name the service control point, as in 127.0.0.1:2905")
		require("network-indicator", o.NetworkIndicator <= 3, "it is at most 3")
		require("timeout", o.Timeout > 0, "it must be more than 0")
		require("limit", o.Limit >= 0, "it cannot be negative")
		require("pcap", !sameFile(*pcap, args[0]), "that would overwrite the capture")
		if err != nil {
			return err
		}
		o.RoutingContext = m3ua.Optional{Value: *routingContext, Present: flags.Changed("routing-context")}

		return withCapture(cmd, args[0], func(in *capture.Reader) (err error) {
			if *pcap != "" {
				out, createErr := os.OpenFile(*pcap, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
				if createErr != nil {
					return createErr
				}
				defer func() { err = errors.Join(err, out.Close()) }()
				if o.Pcap, err = capture.NewWriter(out); err != nil {
					return err
				}
			}
			return replay.Run(cmd.Context(), in, o, func(d *replay.Dialogue) error {
				if *asJSON {
					return json.NewEncoder(cmd.OutOrStdout()).Encode(d)
				}
				_, err := fmt.Fprint(cmd.OutOrStdout(), d.Text(*verbose))
				return err
			})
		})
	}
	return cmd
}

func sameFile(a, b string) bool {
	first, errA := os.Stat(a)
	second, errB := os.Stat(b)
	return errA == nil && errB == nil && os.SameFile(first, second)
}

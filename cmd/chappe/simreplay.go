package main

import (
	"io"
	"time"

	"github.com/spf13/cobra"

	"github.com/chappe/chappe/internal/capture"
	"github.com/chappe/chappe/internal/config"
	"github.com/chappe/chappe/internal/replay"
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
	linkFlags(cmd, "")
	flags.Uint8Var(&o.SSN, "ssn", 0, "call this `subsystem` (default: as captured if that is 12, 106, 146 or 241; else 146 for CAP, 241 for INAP)")
	flags.DurationVar(&o.Timeout, "timeout", 5*time.Second, "wait this long for the association, and for each answer")
	flags.DurationVar(&o.Linger, "linger", 200*time.Millisecond, "end an open dialogue after this much silence")
	flags.IntVar(&o.Limit, "limit", 0, "stop after this `number` of dialogues")
	flags.BoolVar(&o.Dissect.ShowSecrets, "show-secrets", false, showSecretsUsage)
	flags.String("gt", network.GlobalTitle, "call this global `title`; \"\" routes on point code and subsystem")
	flags.String("calling-gt", "", "be answered at this global `title` (default: at the point code)")
	pcap := flags.String("pcap", "", "write what is sent and received to this `file`")
	flags.Bool("json", false, "print one JSON object a line for each dialogue")
	verbose := flags.BoolP("verbose", "v", false, "show every layer of each message")

	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		check := &flagCheck{cmd: cmd}
		link := check.link()
		o.Transport, o.RoutingContext, o.OPC, o.DPC, o.NetworkIndicator = link.transport, link.routingContext, link.opc, link.dpc, link.networkIndicator
		o.CalledGT, o.CallingGT = check.title("gt"), check.title("calling-gt")
		check.require("connect", o.Address != "", "name the service control point, as in 127.0.0.1:2905")
		check.require("timeout", o.Timeout > 0, "it must be more than 0")
		check.require("limit", o.Limit >= 0, "it cannot be negative")
		check.require("pcap", !sameFile(*pcap, args[0]), "that would overwrite the capture")
		if check.err != nil {
			return check.err
		}
		return withCapture(cmd, args[0], func(in *capture.Reader) error {
			return withPcap(*pcap, func(out *capture.Writer) error {
				o.Pcap = out
				return replay.Run(cmd.Context(), in, o, func(d *replay.Dialogue) error {
					return show(cmd, d, func(w io.Writer) error {
						_, err := io.WriteString(w, d.Text(*verbose))
						return err
					})
				})
			})
		})
	}
	return cmd
}

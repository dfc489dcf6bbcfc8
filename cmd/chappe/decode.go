package main

import (
	"errors"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/chappe/chappe/internal/capture"
	"github.com/chappe/chappe/internal/console"
	"github.com/chappe/chappe/internal/dissect"
)

func init() { root.AddCommand(decodeCommand()) }

func decodeCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "decode CAPTURE",
		Short: "Print the signalling in a pcap or pcapng",
		Long: `Prints each signalling message of a capture with all its layers, from M3UA or MTP
up to INAP and CAP. A message that is not understood is printed with the reason.
CAPTURE may be compressed with gzip, or be - for standard input.`,
		Args: oneCapture,
	}
	var options dissect.Options
	cmd.Flags().BoolVar(&options.ShowSecrets, "show-secrets", false, showSecretsUsage)
	asJSON := cmd.Flags().Bool("json", false, "print one JSON object a line for each message")
	brief := cmd.Flags().Bool("brief", false, "print one line of text for each message")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		out := cmd.OutOrStdout() // unbuffered, as the capture may be a live one in a pipe
		write := func(m *dissect.Message) (err error) {
			switch {
			case *asJSON:
				err = console.JSON(out, m)
			case !*brief:
				_, err = fmt.Fprintf(out, "%s\n%s\n", m.Headline(), m.Layers())
			case m.Error != "":
				_, err = fmt.Fprintf(out, "%s: %s\n", m.Headline(), m.Error)
			default:
				_, err = fmt.Fprintln(out, m.Headline())
			}
			return err
		}
		return withCapture(cmd, args[0], func(in *capture.Reader) error {
			d := dissect.New(options)
			for found := false; cmd.Context().Err() == nil; found = true {
				raw, err := in.Next()
				if errors.Is(err, io.EOF) {
					if !found {
						fmt.Fprintf(cmd.ErrOrStderr(), "chappe: %s: no M3UA, M2UA, M2PA or MTP in its %d packets\n", args[0], in.Stats().Packets)
					}
					return nil
				} else if err != nil {
					return fmt.Errorf("%s: %w", args[0], err)
				}
				if err := write(d.Dissect(raw)); err != nil {
					return err
				}
			}
			return errors.New("interrupted")
		})
	}
	return cmd
}

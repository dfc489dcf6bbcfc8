package main

import (
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"time"

	"github.com/spf13/cobra"

	"github.com/chappe/chappe/internal/console"
	"github.com/chappe/chappe/internal/secrets"
)

func init() {
	cmd := &cobra.Command{
		Use: "secrets FOLDER", Short: "Make a network's keys, certificates and NATS users", Args: oneArgument("the folder for the secrets"),
		Long: `Makes what is missing in FOLDER: a NATS user for each service, limited to its subjects; TLS for NATS,
the admin API and the border; the key for PINs; and a kustomization that turns them into Secrets.
It never replaces a key or a certificate, and prints none. The folder remembers the flags, but for --days.
Run it again after an upgrade. To renew a certificate, delete it first.`,
		Example: "  chappe secrets deploy/k8s/small/secrets\n  chappe secrets deploy/k8s/roaming/albion/secrets --network albion --partner gaul",
	}
	var o secrets.Options
	flags := cmd.Flags()
	flags.StringVar(&o.Network, "network", "", "the `NAME` in network.name (default chappe)")
	flags.StringSliceVar(&o.Logic, "logic", nil, "make a user for your own service logic of this `NAME`")
	flags.StringSliceVar(&o.Partners, "partner", nil, "make the key for the partner network of this `NAME`")
	flags.StringSliceVar(&o.NATSHosts, "nats-host", nil, "add this `HOST` to the certificates of NATS")
	flags.StringSliceVar(&o.AdminHosts, "admin-host", nil, "add this `HOST` to the certificate of the admin API")
	flags.StringSliceVar(&o.DoorHosts, "door-host", nil, "add this `HOST` to the certificate of the border's door")
	days := flags.Uint16("days", 825, "new certificates last `N` days")
	jsonFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if *days == 0 || args[0] == "" {
			return errors.New("name a folder, and keep --days above 0")
		}
		report, err := secrets.Make(args[0], o, time.Duration(*days)*24*time.Hour)
		if err != nil {
			return err
		}
		return show(cmd, report, func(w io.Writer) error {
			text := fmt.Sprintf("made %s in %s; the first certificate ends on %s\n",
				console.Count(len(report.Made), "new file"), args[0], report.Expires.Format(time.DateOnly))
			for _, name := range report.Made {
				if name == "sdf.key" {
					text += "sdf.key is new: keep a copy elsewhere, since no PIN can be checked or restored without it\n"
				}
			}
			for _, name := range report.Awaited {
				text += "still to come from the partner: " + filepath.Join(args[0], name) + "\n"
			}
			_, err := io.WriteString(w, text)
			return err
		})
	}
	root.AddCommand(cmd)
}

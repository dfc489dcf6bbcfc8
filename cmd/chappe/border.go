package main

import (
	"errors"
	"fmt"
	"io"
	"io/fs"

	"github.com/spf13/cobra"
	"google.golang.org/grpc"

	"github.com/chappe/chappe/internal/config"
	"github.com/chappe/chappe/internal/console"
	"github.com/chappe/chappe/internal/door"
	adminv1 "github.com/chappe/chappe/proto/chappe/admin/v1"
	borderv1 "github.com/chappe/chappe/proto/chappe/border/v1"
)

func init() {
	root.AddCommand(group("border", "Set up the links to other networks, and look at them",
		borderKeyCommand(), natsConfigCommand(),
		adminCommand(&cobra.Command{Use: "links", Short: "Show which partners can be reached", Args: cobra.NoArgs}, listBorders)))
}

func borderKeyCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "key FILE",
		Short: "Make our secret key for one partner, and print its public key",
		Long: `Writes a new secret key to FILE, unless FILE has one, and prints the public key.
FILE is the partner's key_file here. Send the partner what is printed, as its public_key for us.`,
		Args: oneArgument("the file for the secret key"),
		RunE: func(cmd *cobra.Command, args []string) error {
			key, err := door.NewKey(args[0])
			if errors.Is(err, fs.ErrExist) {
				key, err = door.ReadKey(args[0])
			}
			return showDone(cmd, map[string]string{"public_key": key.Public}, err, key.Public)
		},
	}
	jsonFlag(cmd)
	return cmd
}

func natsConfigCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "nats-config",
		Short: "Print the accounts that make an outside NATS server our door",
		Long:  "Prints the accounts block for the servers that border.url names. It holds public keys only.",
		Args:  cobra.NoArgs,
	}
	path := cmd.Flags().String("config", "", "read the partners from this YAML `file`")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		c, err := config.Load(*path)
		if err != nil {
			return err
		}
		if len(c.Border.Partners) == 0 {
			return errors.New("there are no partners, and a server without accounts is open to all: give --config a file with border.partners")
		}
		partners, err := door.Partners(c.Border)
		if err == nil {
			_, err = fmt.Fprint(cmd.OutOrStdout(), door.Accounts(partners))
		}
		return err
	}
	return cmd
}

func listBorders(cmd *cobra.Command, _ []string, conn *grpc.ClientConn) error {
	list, err := adminv1.NewBorderServiceClient(conn).ListBorders(cmd.Context(), &adminv1.ListBordersRequest{})
	if err != nil {
		return err
	}
	return show(cmd, list, func(w io.Writer) error { return partnerTable(w, list.Borders) })
}

func partnerTable(w io.Writer, borders []*borderv1.Links) error {
	if len(borders) == 0 {
		_, err := fmt.Fprintln(w, "no partners: border.partners lists none")
		return err
	}
	rows := [][]string{{"BORDER", "PARTNER", "STATE", "PROBLEM"}}
	for _, b := range borders {
		for _, l := range b.Links {
			state := "down"
			if l.Up {
				state = "up"
			}
			rows = append(rows, []string{b.Replica, l.Partner, state, l.Cause})
		}
	}
	return console.Table(w, rows)
}

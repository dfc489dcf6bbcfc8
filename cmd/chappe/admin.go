package main

import (
	"io"

	"github.com/spf13/cobra"
	"google.golang.org/grpc"
	"google.golang.org/protobuf/proto"

	"github.com/chappe/chappe/internal/adminclient"
	"github.com/chappe/chappe/internal/config"
)

type adminRun func(cmd *cobra.Command, args []string, conn *grpc.ClientConn) error

// adminCommand gives cmd the flags --admin, --json and those of TLS, and runs it with a connection
// to the admin API. The errors of its calls read as plain causes, and keep their status.
func adminCommand(cmd *cobra.Command, run adminRun) *cobra.Command {
	cmd.Flags().String("admin", config.DefaultAdmin, "use the admin API at `HOST:PORT`")
	jsonFlag(cmd)
	tlsFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		conn, err := dialAdmin(cmd)
		if err != nil {
			return err
		}
		defer func() { _ = conn.Close() }()
		return run(cmd, args, conn)
	}
	return cmd
}

func tlsFlags(cmd *cobra.Command) {
	cmd.Flags().String("tls-ca", "", "trust the admin API's certificate by the authority in this PEM `FILE` (default: the system's)")
	cmd.Flags().String("tls-cert", "", "show the admin API the certificate in this PEM `FILE`")
	cmd.Flags().String("tls-key", "", "the PEM `FILE` with that certificate's key")
	cmd.Flags().String("tls-server-name", "", "expect this `NAME` in the admin API's certificate (default: the host)")
}

// dialAdmin connects as the flags --admin and those of tlsFlags say.
func dialAdmin(cmd *cobra.Command) (*grpc.ClientConn, error) {
	return adminclient.Dial(flagText(cmd, "admin"), adminTLS(cmd))
}

func adminTLS(cmd *cobra.Command) adminclient.TLS {
	return adminclient.TLS{
		CA: flagText(cmd, "tls-ca"), Cert: flagText(cmd, "tls-cert"), Key: flagText(cmd, "tls-key"), ServerName: flagText(cmd, "tls-server-name"),
	}
}

// listCommand is an adminCommand for showList.
func listCommand(cmd *cobra.Command, run adminRun) *cobra.Command {
	cmd.Flags().Uint32("limit", 0, "show only the first `N` (default: all)")
	if cmd.Args == nil {
		cmd.Args = cobra.NoArgs
	}
	cmd.ValidArgsFunction = cobra.NoFileCompletions
	return adminCommand(cmd, run)
}

// showList prints a table or, with --json, an object a line.
func showList[T proto.Message](cmd *cobra.Command, pages adminclient.Pages[T], what string, heading []string, cells func(T) []string) error {
	limit, _ := cmd.Flags().GetUint32("limit")
	if flagOn(cmd, "json") {
		return pages.JSON(cmd.OutOrStdout(), limit)
	}
	return pages.Table(cmd.OutOrStdout(), limit, what, heading, cells)
}

// exportCommand is an adminCommand for export.
func exportCommand(cmd *cobra.Command, run adminRun) *cobra.Command {
	cmd.Flags().StringP("output", "o", "-", "write to this `FILE`, whole or not at all")
	cmd.Flags().Bool("bom", false, "start with a byte-order mark, which Excel needs to show accents")
	cmd.Args, cmd.ValidArgsFunction = cobra.NoArgs, cobra.NoFileCompletions
	return adminCommand(cmd, run)
}

func export[T proto.Message](cmd *cobra.Command, pages adminclient.Pages[T], heading []string, cells func(T) []string) error {
	return writeTo(cmd, flagText(cmd, "output"), func(w io.Writer) error {
		if flagOn(cmd, "json") {
			return pages.JSON(w, 0)
		}
		return pages.CSV(w, flagOn(cmd, "bom"), heading, cells)
	})
}

// revisionFlag adds --revision, for expectedRevision.
func revisionFlag(cmd *cobra.Command) *cobra.Command {
	cmd.Flags().Uint64("revision", 0, "change nothing unless the entry still has revision `N`")
	return cmd
}

func expectedRevision(cmd *cobra.Command) uint64 {
	revision, _ := cmd.Flags().GetUint64("revision")
	return revision
}

package main

import (
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/spf13/cobra"
	"google.golang.org/grpc"

	"github.com/chappe/chappe/internal/adminclient"
	"github.com/chappe/chappe/internal/backupfile"
	"github.com/chappe/chappe/internal/console"
	adminv1 "github.com/chappe/chappe/proto/chappe/admin/v1"
)

func init() {
	restoreCommand := &cobra.Command{
		Use: "restore FILE", Short: "Put a backup into a running platform", Args: oneArgument("the backup, or - for standard input"),
		Long: "Puts a backup into a running platform that has the same SDF key. Nothing changes unless the file is whole.",
	}
	restoreCommand.Flags().Bool("replace", false, "drop the subscribers and settings that are there")
	restoreCommand.Flags().Bool("without-secrets", false, "leave out all PINs and card keys, if the backup's SDF key is lost")
	root.AddCommand(adminCommand(restoreCommand, restore), adminCommand(&cobra.Command{
		Use: "backup FILE", Short: "Copy all data of a running platform into one file", Args: oneArgument("the file to write, or - for standard output"),
		Long: `Copies subscribers, groups, lines, agreements, call records, audit entries, routes and rules into one file.
The SDF's key is not in it. Keep a copy of that key elsewhere: PINs cannot be restored without it.`,
	}, backup))
}

func backup(cmd *cobra.Command, args []string, conn *grpc.ClientConn) error {
	if args[0] == "-" && adminclient.IsTerminal(cmd.OutOrStdout()) {
		return errors.New("a backup is not text: name a file, or send the output to one")
	}
	var contents *backupfile.Contents
	err := writeTo(cmd, args[0], func(w io.Writer) (err error) {
		contents, err = adminclient.Backup(cmd.Context(), conn, w)
		return err
	})
	if err != nil || args[0] == "-" {
		return err
	}
	subscribers, settings := int(contents.Header.Profiles), len(contents.Settings)
	return showDone(cmd, map[string]any{"file": args[0], "subscribers": subscribers, "settings": settings}, nil,
		fmt.Sprintf("backed up %s and %s to %s; keep the SDF's key too, in another place", console.Count(subscribers, "subscriber"), console.Count(settings, "setting"), args[0]))
}

func restore(cmd *cobra.Command, args []string, conn *grpc.ClientConn) error {
	in := cmd.InOrStdin()
	if args[0] != "-" {
		f, err := os.Open(args[0])
		if err != nil {
			return err
		}
		defer func() { _ = f.Close() }()
		in = f
	}
	done, err := adminclient.Restore(cmd.Context(), conn, in, &adminv1.RestoreRequest{Replace: flagOn(cmd, "replace"), WithoutSecrets: flagOn(cmd, "without-secrets")})
	if err != nil {
		return fmt.Errorf("%s: %w", args[0], err)
	}
	return showDone(cmd, done, nil, fmt.Sprintf("restored the backup of %s: subscribers %d, call records %d, audit entries %d, settings %d",
		timeCell(done.CreateTime), done.Subscribers, done.CallRecords, done.AuditEntries, done.Settings))
}

package main

import (
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"google.golang.org/grpc"

	"github.com/chappe/chappe/internal/adminclient"
	"github.com/chappe/chappe/internal/console"
	"github.com/chappe/chappe/internal/subscribercsv"
	"github.com/chappe/chappe/internal/textfile"
	adminv1 "github.com/chappe/chappe/proto/chappe/admin/v1"
)

func importCommand() *cobra.Command {
	var columns string
	for names := range slices.Chunk(subscribercsv.Columns(), 6) {
		columns += "\n  " + strings.Join(names, " ")
	}
	cmd := &cobra.Command{
		Use:   "import FILE",
		Short: "Add or update subscribers from a CSV file",
		Long: `Adds or updates subscribers from a CSV file, or from standard input if FILE is -:

  number,pin,terminal
  +878 10 000 0001,4821,+44 20 7946 0001

The whole file is checked before anything is written. An interrupted import can be run again.
An empty cell clears its field, but keeps a secret. The columns are:
` + columns,
		Args: oneArgument("the CSV file"),
	}
	cmd.Flags().Bool("dry-run", false, "check the file and count the changes, but write nothing")
	return adminCommand(cmd, importSubscribers)
}

func importSubscribers(cmd *cobra.Command, args []string, conn *grpc.ClientConn) (err error) {
	var text []byte
	name := args[0]
	if name == "-" {
		name = "standard input"
		text, err = textfile.ReadFrom(name, cmd.InOrStdin(), subscribercsv.MaxSize)
	} else {
		text, err = textfile.Read(name, subscribercsv.MaxSize)
	}
	if err != nil {
		return err
	}
	plan, err := numberingPlan(cmd, conn)
	if err != nil {
		return err
	}
	file, err := subscribercsv.Open(name, text, plan)
	if err != nil {
		return err
	}
	client := struct {
		adminv1.SubscriberServiceClient
		adminv1.GroupServiceClient
	}{adminv1.NewSubscriberServiceClient(conn), adminv1.NewGroupServiceClient(conn)}
	progress, done := adminclient.Progress(cmd.ErrOrStderr(), "checking")
	var total *adminv1.ImportSubscribersResponse
	if flagOn(cmd, "dry-run") {
		total, err = file.DryRun(cmd.Context(), client, progress)
	} else {
		err = file.Check(cmd.Context(), client, progress)
	}
	if done(); err != nil {
		return fmt.Errorf("%w\nnothing was imported", err)
	}
	if warning := file.Warning(); warning != "" {
		fmt.Fprintln(cmd.ErrOrStderr(), "warning:", warning)
	}
	verb := "would import"
	if !flagOn(cmd, "dry-run") {
		progress, done = adminclient.Progress(cmd.ErrOrStderr(), "importing")
		total, err = file.Write(cmd.Context(), client, progress)
		if done(); err != nil {
			return err
		}
		verb = "imported"
	}
	return showDone(cmd, total, nil, fmt.Sprintf("%s %s: %d new, %d changed, %d unchanged",
		verb, console.Count(int(total.Created+total.Updated+total.Unchanged), "subscriber"), total.Created, total.Updated, total.Unchanged))
}

package main

import (
	"context"
	"fmt"
	"io"

	"github.com/spf13/cobra"
	"google.golang.org/grpc"

	"github.com/chappe/chappe/internal/console"
	"github.com/chappe/chappe/internal/e164"
	"github.com/chappe/chappe/internal/subscribercsv"
	"github.com/chappe/chappe/internal/textfile"
	adminv1 "github.com/chappe/chappe/proto/chappe/admin/v1"
)

func init() {
	root.AddCommand(group("subscribers", "Load and look at subscribers",
		adminCommand(&cobra.Command{
			Use:   "import FILE",
			Short: "Add or update subscribers from a CSV file",
			Long: `Adds or updates subscribers from a CSV file, or from standard input if FILE is -:

  number,pin,terminal
  +878 10 000 0001,4821,+44 20 7946 0001

The whole file is checked before anything is written. An interrupted import can be run again.`,
			Args: oneArgument("the CSV file"),
		}, importSubscribers),
		adminCommand(&cobra.Command{
			Use:               "get NUMBER",
			Short:             "Show the profile that has a personal number",
			Args:              oneArgument("a personal number, in quotes if it has spaces"),
			ValidArgsFunction: cobra.NoFileCompletions,
		}, getSubscriber)))
}

func oneArgument(what string) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		if len(args) != 1 {
			return fmt.Errorf("%s takes one argument: %s", cmd.Name(), what)
		}
		return nil
	}
}

func numberingPlan(ctx context.Context, client adminv1.SubscriberServiceClient) (e164.Plan, error) {
	p, err := client.GetNumberingPlan(ctx, &adminv1.GetNumberingPlanRequest{})
	return e164.Plan{CountryCode: p.GetCountryCode(), NationalPrefix: p.GetNationalPrefix(), InternationalPrefix: p.GetInternationalPrefix()}, err
}

func getSubscriber(cmd *cobra.Command, args []string, conn *grpc.ClientConn) error {
	client := adminv1.NewSubscriberServiceClient(conn)
	plan, err := numberingPlan(cmd.Context(), client)
	if err != nil {
		return err
	}
	number, err := plan.Parse(args[0])
	if err != nil {
		return err
	}
	found, err := client.GetSubscriber(cmd.Context(), &adminv1.GetSubscriberRequest{Number: number})
	if err != nil {
		return err
	}
	return show(cmd, found.Profile, func(w io.Writer) error { return console.Fields(w, found.Profile) })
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
	client := adminv1.NewSubscriberServiceClient(conn)
	plan, err := numberingPlan(cmd.Context(), client)
	if err != nil {
		return err
	}
	file, err := subscribercsv.Read(name, text, plan)
	if err != nil {
		return fmt.Errorf("%w\nnothing was imported", err)
	}
	total, err := file.Import(cmd.Context(), client)
	if err != nil {
		return err
	}
	return show(cmd, total, func(w io.Writer) error {
		_, err := fmt.Fprintf(w, "imported %s: %d new, %d changed, %d unchanged\n", console.Count(len(file.Rows), "subscriber"), total.Created, total.Updated, total.Unchanged)
		return err
	})
}

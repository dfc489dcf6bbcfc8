package main

import (
	"fmt"
	"time"

	"github.com/spf13/cobra"
	"google.golang.org/grpc"
	"google.golang.org/protobuf/types/known/durationpb"

	adminv1 "github.com/chappe/chappe/proto/chappe/admin/v1"
	scfv1 "github.com/chappe/chappe/proto/chappe/scf/v1"
)

func init() {
	forNumber := func(use, short string) *cobra.Command {
		return &cobra.Command{Use: use, Short: short, Args: oneArgument("a number, in quotes if it has spaces"), ValidArgsFunction: cobra.NoFileCompletions}
	}
	start := forNumber("start NUMBER", "Trace every dialogue of a personal number or a line, for a while")
	start.Flags().Duration("for", time.Hour, "stop after this `DURATION`, at most 24h")
	root.AddCommand(group("tracing", "Trace the calls of single numbers",
		adminCommand(start, startTracing),
		adminCommand(forNumber("stop NUMBER", "Stop tracing a number"), stopTracing),
		listCommand(&cobra.Command{Use: "list", Short: "List the numbers that are traced"}, listTraced)))
}

func startTracing(cmd *cobra.Command, args []string, conn *grpc.ClientConn) error {
	numbers, err := international(cmd, conn, args[0])
	if err != nil {
		return err
	}
	duration, _ := cmd.Flags().GetDuration("for")
	done, err := adminv1.NewTracingServiceClient(conn).StartTracing(cmd.Context(), &adminv1.StartTracingRequest{Number: "+" + numbers[0], Duration: durationpb.New(duration)})
	if done.GetNoCollector() {
		cmd.PrintErrln("warning: the admin service knows of no collector: nothing is traced unless the services have telemetry.otlp")
	}
	t := done.GetTraced()
	return showDone(cmd, done, err, fmt.Sprintf("tracing +%s until %s: search for chappe.tracing=%s in the service scf", t.GetNumber(), timeCell(t.GetExpireTime()), t.GetTag()))
}

func stopTracing(cmd *cobra.Command, args []string, conn *grpc.ClientConn) error {
	numbers, err := international(cmd, conn, args[0])
	if err != nil {
		return err
	}
	done, err := adminv1.NewTracingServiceClient(conn).StopTracing(cmd.Context(), &adminv1.StopTracingRequest{Number: "+" + numbers[0]})
	return showDone(cmd, done, err, "stopped tracing +"+numbers[0])
}

func listTraced(cmd *cobra.Command, _ []string, conn *grpc.ClientConn) error {
	return showList(cmd, func(uint32, string) ([]*scfv1.TracedNumber, string, error) {
		all, err := adminv1.NewTracingServiceClient(conn).ListTracedNumbers(cmd.Context(), &adminv1.ListTracedNumbersRequest{})
		return all.GetNumbers(), "", err
	}, "traced numbers", []string{"NUMBER", "TAG", "UNTIL"}, func(t *scfv1.TracedNumber) []string {
		return []string{plusNumbers(t.Number), t.Tag, timeCell(t.ExpireTime)}
	})
}

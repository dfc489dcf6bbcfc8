package main

import (
	"strings"

	"github.com/spf13/cobra"
	"google.golang.org/grpc"
	"google.golang.org/protobuf/types/known/fieldmaskpb"

	"github.com/chappe/chappe/internal/console"
	adminv1 "github.com/chappe/chappe/proto/chappe/admin/v1"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

func init() {
	root.AddCommand(group("lines", "See who is registered on terminals, and exempt terminals from UPT",
		listCommand(&cobra.Command{Use: "list", Short: "List the terminals that are exempt or have a registration"}, listLines),
		lineCommand("get", "Show a terminal", getLine),
		revisionFlag(lineCommand("exempt", "End all registrations on a terminal, and allow no more", exemptLine(true))),
		revisionFlag(lineCommand("allow", "Allow registrations on an exempt terminal again", exemptLine(false))),
		revisionFlag(lineCommand("clear", "End all registrations on a terminal", clearLine))))
}

type lineRun func(cmd *cobra.Command, terminal string, client adminv1.LineServiceClient) error

func lineCommand(verb, short string, run lineRun) *cobra.Command {
	return adminCommand(&cobra.Command{
		Use: verb + " TERMINAL", Short: short, Args: oneArgument("a terminal's number, in quotes if it has spaces"), ValidArgsFunction: cobra.NoFileCompletions,
	}, func(cmd *cobra.Command, args []string, conn *grpc.ClientConn) error {
		numbers, err := international(cmd, conn, args[0])
		if err != nil {
			return err
		}
		return run(cmd, numbers[0], adminv1.NewLineServiceClient(conn))
	})
}

func listLines(cmd *cobra.Command, _ []string, conn *grpc.ClientConn) error {
	return showList(cmd, func(size uint32, token string) ([]*sdfv1.Line, string, error) {
		page, err := adminv1.NewLineServiceClient(conn).ListLines(cmd.Context(), &adminv1.ListLinesRequest{PageSize: size, PageToken: token})
		return page.GetLines(), page.GetNextPageToken(), err
	}, "lines", []string{"TERMINAL", "EXEMPT", "OUTGOING USER", "ARMED", "INCOMING USERS"}, func(l *sdfv1.Line) []string {
		return []string{plusNumbers(l.Terminal), yesCell(l.Exempt), l.OutgoingUserId, yesCell(l.TriggerArmed), strings.Join(l.IncomingUserIds, " ")}
	})
}

func getLine(cmd *cobra.Command, terminal string, client adminv1.LineServiceClient) error {
	found, err := client.GetLine(cmd.Context(), &adminv1.GetLineRequest{Terminal: terminal})
	return showEntry(cmd, found.GetLine(), err)
}

func exemptLine(exempt bool) lineRun {
	return func(cmd *cobra.Command, terminal string, client adminv1.LineServiceClient) error {
		changed, err := client.UpdateLine(cmd.Context(), &adminv1.UpdateLineRequest{
			Line: &sdfv1.Line{Terminal: terminal, Exempt: exempt}, UpdateMask: &fieldmaskpb.FieldMask{Paths: []string{"exempt"}}, ExpectedRevision: expectedRevision(cmd),
		})
		return showEntry(cmd, changed.GetLine(), err)
	}
}

func clearLine(cmd *cobra.Command, terminal string, client adminv1.LineServiceClient) error {
	done, err := client.ClearLine(cmd.Context(), &adminv1.ClearLineRequest{Terminal: terminal, ExpectedRevision: expectedRevision(cmd)})
	return showDone(cmd, done, err, "ended "+console.Count(int(done.GetEnded()), "registration"))
}

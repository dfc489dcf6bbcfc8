package main

import (
	"cmp"
	"context"
	"strings"

	"github.com/spf13/cobra"
	"google.golang.org/grpc"

	"github.com/chappe/chappe/internal/adminclient"
	"github.com/chappe/chappe/internal/fieldtext"
	adminv1 "github.com/chappe/chappe/proto/chappe/admin/v1"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

func init() {
	named := func(verb, short string) *cobra.Command {
		return &cobra.Command{
			Use: verb + " PROVIDER", Short: short, Args: oneArgument("the name of the partner's network"),
			ValidArgsFunction: completeNames(agreementPages, (*sdfv1.Agreement).GetProvider),
		}
	}
	set := named("set", "Change an agreement")
	set.Long = entryHelp
	root.AddCommand(group("agreements", "Keep agreements with other UPT providers",
		listCommand(&cobra.Command{Use: "list", Short: "List agreements"}, listAgreements),
		adminCommand(named("get", "Show an agreement"), getAgreement),
		adminCommand(fieldFlags(named("add", "Add an agreement"), fieldtext.Agreement), addAgreement),
		adminCommand(revisionFlag(fieldFlags(set, fieldtext.Agreement)), setAgreement),
		adminCommand(revisionFlag(named("remove", "Remove an agreement")), removeAgreement)))
}

func agreementPages(ctx context.Context, conn *grpc.ClientConn) adminclient.Pages[*sdfv1.Agreement] {
	return func(size uint32, token string) ([]*sdfv1.Agreement, string, error) {
		page, err := adminv1.NewAgreementServiceClient(conn).ListAgreements(ctx, &adminv1.ListAgreementsRequest{PageSize: size, PageToken: token})
		return page.GetAgreements(), page.GetNextPageToken(), err
	}
}

func listAgreements(cmd *cobra.Command, _ []string, conn *grpc.ClientConn) error {
	return showList(cmd, agreementPages(cmd.Context(), conn), "agreements", []string{"PROVIDER", "NUMBERS", "TERMINALS", "SUSPENDED", "NAME"}, func(e *sdfv1.Agreement) []string {
		return []string{e.Provider, strings.Join(e.NumberPrefixes, " "), strings.Join(e.TerminalPrefixes, " "), yesCell(e.Suspended), e.DisplayName}
	})
}

func getAgreement(cmd *cobra.Command, args []string, conn *grpc.ClientConn) error {
	found, err := adminv1.NewAgreementServiceClient(conn).GetAgreement(cmd.Context(), &adminv1.GetAgreementRequest{Provider: args[0]})
	return showEntry(cmd, found.GetAgreement(), err)
}

func addAgreement(cmd *cobra.Command, args []string, conn *grpc.ClientConn) error {
	request := &adminv1.CreateAgreementRequest{Agreement: &sdfv1.Agreement{Provider: args[0]}}
	if _, err := readFields(cmd, conn, fieldtext.Agreement, request.Agreement); err != nil {
		return err
	}
	added, err := adminv1.NewAgreementServiceClient(conn).CreateAgreement(cmd.Context(), request)
	return showEntry(cmd, added.GetAgreement(), err)
}

func setAgreement(cmd *cobra.Command, args []string, conn *grpc.ClientConn) (err error) {
	request := &adminv1.UpdateAgreementRequest{Agreement: &sdfv1.Agreement{Provider: args[0]}, ExpectedRevision: expectedRevision(cmd)}
	if request.UpdateMask, err = readFields(cmd, conn, fieldtext.Agreement, request.Agreement); err != nil || len(request.UpdateMask.Paths) == 0 {
		return cmp.Or(err, errNoChange)
	}
	changed, err := adminv1.NewAgreementServiceClient(conn).UpdateAgreement(cmd.Context(), request)
	return showEntry(cmd, changed.GetAgreement(), err)
}

func removeAgreement(cmd *cobra.Command, args []string, conn *grpc.ClientConn) error {
	done, err := adminv1.NewAgreementServiceClient(conn).DeleteAgreement(cmd.Context(), &adminv1.DeleteAgreementRequest{Provider: args[0], ExpectedRevision: expectedRevision(cmd)})
	return showDone(cmd, done, err, "removed "+args[0])
}

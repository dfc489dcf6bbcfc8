package main

import (
	"context"
	"strings"

	"google.golang.org/grpc"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/fieldmaskpb"

	"github.com/chappe/chappe/internal/adminclient"
	"github.com/chappe/chappe/internal/fieldtext"
	adminv1 "github.com/chappe/chappe/proto/chappe/admin/v1"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

func init() {
	api := adminv1.NewAgreementServiceClient
	root.AddCommand(namedEntries[*sdfv1.Agreement]{
		plural: "agreements", one: "an agreement", argument: "the name of the partner's network", fields: fieldtext.Agreement,
		heading: []string{"PROVIDER", "NUMBERS", "TERMINALS", "SUSPENDED", "NAME"},
		cells: func(e *sdfv1.Agreement) []string {
			return []string{e.Provider, strings.Join(e.NumberPrefixes, " "), strings.Join(e.TerminalPrefixes, " "), yesCell(e.Suspended), e.DisplayName}
		},
		named: func(name string) *sdfv1.Agreement { return &sdfv1.Agreement{Provider: name} },
		pages: agreementPages,
		get: func(ctx context.Context, conn *grpc.ClientConn, name string) (*sdfv1.Agreement, error) {
			r, err := api(conn).GetAgreement(ctx, &adminv1.GetAgreementRequest{Provider: name})
			return r.GetAgreement(), err
		},
		create: func(ctx context.Context, conn *grpc.ClientConn, e *sdfv1.Agreement) (*sdfv1.Agreement, error) {
			r, err := api(conn).CreateAgreement(ctx, &adminv1.CreateAgreementRequest{Agreement: e})
			return r.GetAgreement(), err
		},
		update: func(ctx context.Context, conn *grpc.ClientConn, e *sdfv1.Agreement, mask *fieldmaskpb.FieldMask, revision uint64) (*sdfv1.Agreement, error) {
			r, err := api(conn).UpdateAgreement(ctx, &adminv1.UpdateAgreementRequest{Agreement: e, UpdateMask: mask, ExpectedRevision: revision})
			return r.GetAgreement(), err
		},
		remove: func(ctx context.Context, conn *grpc.ClientConn, name string, revision uint64) (proto.Message, error) {
			return api(conn).DeleteAgreement(ctx, &adminv1.DeleteAgreementRequest{Provider: name, ExpectedRevision: revision})
		},
	}.command("Keep agreements with other UPT providers"))
}

func agreementPages(ctx context.Context, conn *grpc.ClientConn) adminclient.Pages[*sdfv1.Agreement] {
	return func(size uint32, token string) ([]*sdfv1.Agreement, string, error) {
		page, err := adminv1.NewAgreementServiceClient(conn).ListAgreements(ctx, &adminv1.ListAgreementsRequest{PageSize: size, PageToken: token})
		return page.GetAgreements(), page.GetNextPageToken(), err
	}
}

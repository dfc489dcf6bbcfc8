package admin

import (
	"context"

	"google.golang.org/grpc"

	"github.com/chappe/chappe/internal/node"
	adminv1 "github.com/chappe/chappe/proto/chappe/admin/v1"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

func init() {
	apis = append(apis, func(s *grpc.Server, env *node.Env) {
		adminv1.RegisterAgreementServiceServer(s, &agreements{directory: directory{env}})
	})
}

type agreements struct {
	adminv1.UnimplementedAgreementServiceServer
	directory
}

func agreementName(name string) *sdfv1.Name {
	return &sdfv1.Name{Name: &sdfv1.Name_Provider{Provider: name}}
}

func agreementEntry(e *sdfv1.Agreement) *sdfv1.Entry {
	return &sdfv1.Entry{Kind: &sdfv1.Entry_Agreement{Agreement: e}}
}

func (s *agreements) GetAgreement(ctx context.Context, request *adminv1.GetAgreementRequest) (*adminv1.GetAgreementResponse, error) {
	found, err := s.search(ctx, &sdfv1.SearchRequest{Name: &sdfv1.SearchRequest_Provider{Provider: request.Provider}})
	return &adminv1.GetAgreementResponse{Agreement: found.GetAgreement()}, err
}

func (s *agreements) ListAgreements(ctx context.Context, request *adminv1.ListAgreementsRequest) (*adminv1.ListAgreementsResponse, error) {
	page, err := s.list(ctx, request, &sdfv1.ListRequest{Kind: sdfv1.EntryKind_ENTRY_KIND_AGREEMENT})
	return &adminv1.ListAgreementsResponse{Agreements: entries(page, (*sdfv1.Entry).GetAgreement), NextPageToken: page.NextPageToken}, err
}

func (s *agreements) CreateAgreement(ctx context.Context, request *adminv1.CreateAgreementRequest) (*adminv1.CreateAgreementResponse, error) {
	entry, err := s.add(ctx, request.RequestId, agreementEntry(request.Agreement), nil)
	return &adminv1.CreateAgreementResponse{Agreement: entry.GetAgreement()}, err
}

func (s *agreements) UpdateAgreement(ctx context.Context, request *adminv1.UpdateAgreementRequest) (*adminv1.UpdateAgreementResponse, error) {
	entry, err := s.update(ctx, request, agreementName(request.Agreement.GetProvider()), &sdfv1.Update{Entry: agreementEntry(request.Agreement), UpdateMask: request.UpdateMask})
	return &adminv1.UpdateAgreementResponse{Agreement: entry.GetAgreement()}, err
}

func (s *agreements) DeleteAgreement(ctx context.Context, request *adminv1.DeleteAgreementRequest) (*adminv1.DeleteAgreementResponse, error) {
	return &adminv1.DeleteAgreementResponse{}, s.remove(ctx, request, agreementName(request.Provider))
}

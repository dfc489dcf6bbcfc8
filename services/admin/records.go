package admin

import (
	"context"

	"google.golang.org/grpc"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/chappe/chappe/internal/node"
	adminv1 "github.com/chappe/chappe/proto/chappe/admin/v1"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

func init() {
	apis = append(apis, func(s *grpc.Server, env *node.Env) {
		adminv1.RegisterRecordServiceServer(s, &records{directory: directory{env}})
	})
}

type records struct {
	adminv1.UnimplementedRecordServiceServer
	directory
}

type recordsRequest interface {
	pageRequest
	userRequest
	GetStartTime() *timestamppb.Timestamp
	GetEndTime() *timestamppb.Timestamp
}

func (s *records) page(ctx context.Context, request recordsRequest, list *sdfv1.ListRequest) (*sdfv1.ListResponse, error) {
	list.StartTime, list.EndTime, list.UserId = request.GetStartTime(), request.GetEndTime(), request.GetUserId()
	if request.GetNumber() != "" {
		profile, err := s.profile(ctx, request)
		if err != nil {
			return new(sdfv1.ListResponse), err
		}
		list.UserId = profile.UserId
	}
	return s.list(ctx, request, list)
}

func (s *records) ListCallRecords(ctx context.Context, request *adminv1.ListCallRecordsRequest) (*adminv1.ListCallRecordsResponse, error) {
	page, err := s.page(ctx, request, &sdfv1.ListRequest{Kind: sdfv1.EntryKind_ENTRY_KIND_CALL_RECORD})
	return &adminv1.ListCallRecordsResponse{CallRecords: entries(page, (*sdfv1.Entry).GetCallRecord), NextPageToken: page.NextPageToken}, err
}

func (s *records) ListAuditEntries(ctx context.Context, request *adminv1.ListAuditEntriesRequest) (*adminv1.ListAuditEntriesResponse, error) {
	page, err := s.page(ctx, request, &sdfv1.ListRequest{Kind: sdfv1.EntryKind_ENTRY_KIND_AUDIT_ENTRY, Actor: request.Actor})
	return &adminv1.ListAuditEntriesResponse{AuditEntries: entries(page, (*sdfv1.Entry).GetAuditEntry), NextPageToken: page.NextPageToken}, err
}

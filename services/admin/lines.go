package admin

import (
	"cmp"
	"context"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/chappe/chappe/internal/node"
	adminv1 "github.com/chappe/chappe/proto/chappe/admin/v1"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

func init() {
	apis = append(apis, func(s *grpc.Server, env *node.Env) {
		adminv1.RegisterLineServiceServer(s, &lines{directory: directory{env}})
	})
}

type lines struct {
	adminv1.UnimplementedLineServiceServer
	directory
}

func lineName(terminal string) (*sdfv1.Name, error) {
	err := toDigits(&terminal)
	return &sdfv1.Name{Name: &sdfv1.Name_Line{Line: terminal}}, err
}

func (s *lines) GetLine(ctx context.Context, request *adminv1.GetLineRequest) (*adminv1.GetLineResponse, error) {
	if err := toDigits(&request.Terminal); err != nil {
		return nil, err
	}
	found, err := s.search(ctx, &sdfv1.SearchRequest{Name: &sdfv1.SearchRequest_Line{Line: request.Terminal}})
	if status.Code(err) == codes.NotFound {
		return &adminv1.GetLineResponse{Line: &sdfv1.Line{Terminal: request.Terminal}}, nil
	}
	return &adminv1.GetLineResponse{Line: found.GetLine()}, err
}

func (s *lines) ListLines(ctx context.Context, request *adminv1.ListLinesRequest) (*adminv1.ListLinesResponse, error) {
	page, err := s.list(ctx, request, &sdfv1.ListRequest{Kind: sdfv1.EntryKind_ENTRY_KIND_LINE})
	return &adminv1.ListLinesResponse{Lines: entries(page, (*sdfv1.Entry).GetLine), NextPageToken: page.NextPageToken}, err
}

func (s *lines) UpdateLine(ctx context.Context, request *adminv1.UpdateLineRequest) (*adminv1.UpdateLineResponse, error) {
	name, err := lineName(request.Line.GetTerminal())
	if err != nil {
		return nil, err
	}
	line := &sdfv1.Line{Terminal: name.GetLine(), Exempt: request.Line.GetExempt()}
	entry, err := s.update(ctx, request, name, &sdfv1.Update{Entry: &sdfv1.Entry{Kind: &sdfv1.Entry_Line{Line: line}}, UpdateMask: request.UpdateMask})
	return &adminv1.UpdateLineResponse{Line: cmp.Or(entry.GetLine(), line)}, err
}

func (s *lines) ClearLine(ctx context.Context, request *adminv1.ClearLineRequest) (*adminv1.ClearLineResponse, error) {
	name, err := lineName(request.Terminal)
	if err != nil {
		return nil, err
	}
	done, err := s.modify(ctx, request, name, &sdfv1.ModifyEntryRequest{Change: &sdfv1.ModifyEntryRequest_ClearLine{ClearLine: &sdfv1.ClearLine{}}})
	return &adminv1.ClearLineResponse{Ended: done.Ended}, err
}

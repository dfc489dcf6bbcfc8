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
		adminv1.RegisterGroupServiceServer(s, &groups{directory: directory{env}})
	})
}

type groups struct {
	adminv1.UnimplementedGroupServiceServer
	directory
}

func groupName(name string) *sdfv1.Name { return &sdfv1.Name{Name: &sdfv1.Name_GroupId{GroupId: name}} }

func groupEntry(e *sdfv1.Group) *sdfv1.Entry { return &sdfv1.Entry{Kind: &sdfv1.Entry_Group{Group: e}} }

func (s *groups) GetGroup(ctx context.Context, request *adminv1.GetGroupRequest) (*adminv1.GetGroupResponse, error) {
	found, err := s.search(ctx, &sdfv1.SearchRequest{Name: &sdfv1.SearchRequest_GroupId{GroupId: request.GroupId}})
	return &adminv1.GetGroupResponse{Group: found.GetGroup()}, err
}

func (s *groups) ListGroups(ctx context.Context, request *adminv1.ListGroupsRequest) (*adminv1.ListGroupsResponse, error) {
	page, err := s.list(ctx, request, &sdfv1.ListRequest{Kind: sdfv1.EntryKind_ENTRY_KIND_GROUP})
	return &adminv1.ListGroupsResponse{Groups: entries(page, (*sdfv1.Entry).GetGroup), NextPageToken: page.NextPageToken}, err
}

func (s *groups) CreateGroup(ctx context.Context, request *adminv1.CreateGroupRequest) (*adminv1.CreateGroupResponse, error) {
	entry, err := s.add(ctx, request.RequestId, groupEntry(request.Group), nil)
	return &adminv1.CreateGroupResponse{Group: entry.GetGroup()}, err
}

func (s *groups) UpdateGroup(ctx context.Context, request *adminv1.UpdateGroupRequest) (*adminv1.UpdateGroupResponse, error) {
	entry, err := s.update(ctx, request, groupName(request.Group.GetGroupId()), &sdfv1.Update{Entry: groupEntry(request.Group), UpdateMask: request.UpdateMask})
	return &adminv1.UpdateGroupResponse{Group: entry.GetGroup()}, err
}

func (s *groups) DeleteGroup(ctx context.Context, request *adminv1.DeleteGroupRequest) (*adminv1.DeleteGroupResponse, error) {
	return &adminv1.DeleteGroupResponse{}, s.remove(ctx, request, groupName(request.GroupId))
}

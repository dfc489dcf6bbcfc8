package main

import (
	"context"
	"fmt"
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
	api := adminv1.NewGroupServiceClient
	root.AddCommand(namedEntries[*sdfv1.Group]{
		plural: "groups", one: "a group", argument: "the name of a group", fields: fieldtext.Group,
		heading: []string{"GROUP", "MEMBERS", "MANAGERS", "NAME"},
		cells: func(e *sdfv1.Group) []string {
			return []string{e.GroupId, fmt.Sprint(len(e.MemberUserIds)), strings.Join(e.ManagerUserIds, " "), e.DisplayName}
		},
		named: func(name string) *sdfv1.Group { return &sdfv1.Group{GroupId: name} },
		pages: groupPages,
		get: func(ctx context.Context, conn *grpc.ClientConn, name string) (*sdfv1.Group, error) {
			r, err := api(conn).GetGroup(ctx, &adminv1.GetGroupRequest{GroupId: name})
			return r.GetGroup(), err
		},
		create: func(ctx context.Context, conn *grpc.ClientConn, e *sdfv1.Group) (*sdfv1.Group, error) {
			r, err := api(conn).CreateGroup(ctx, &adminv1.CreateGroupRequest{Group: e})
			return r.GetGroup(), err
		},
		update: func(ctx context.Context, conn *grpc.ClientConn, e *sdfv1.Group, mask *fieldmaskpb.FieldMask, revision uint64) (*sdfv1.Group, error) {
			r, err := api(conn).UpdateGroup(ctx, &adminv1.UpdateGroupRequest{Group: e, UpdateMask: mask, ExpectedRevision: revision})
			return r.GetGroup(), err
		},
		remove: func(ctx context.Context, conn *grpc.ClientConn, name string, revision uint64) (proto.Message, error) {
			return api(conn).DeleteGroup(ctx, &adminv1.DeleteGroupRequest{GroupId: name, ExpectedRevision: revision})
		},
	}.command("Keep groups of profiles under one subscriber"))
}

func groupPages(ctx context.Context, conn *grpc.ClientConn) adminclient.Pages[*sdfv1.Group] {
	return func(size uint32, token string) ([]*sdfv1.Group, string, error) {
		page, err := adminv1.NewGroupServiceClient(conn).ListGroups(ctx, &adminv1.ListGroupsRequest{PageSize: size, PageToken: token})
		return page.GetGroups(), page.GetNextPageToken(), err
	}
}

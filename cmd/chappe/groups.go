package main

import (
	"cmp"
	"context"
	"fmt"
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
			Use: verb + " GROUP", Short: short, Args: oneArgument("the name of a group"),
			ValidArgsFunction: completeNames(groupPages, (*sdfv1.Group).GetGroupId),
		}
	}
	set := named("set", "Change a group")
	set.Long = entryHelp
	root.AddCommand(group("groups", "Keep groups of profiles under one subscriber",
		listCommand(&cobra.Command{Use: "list", Short: "List groups"}, listGroups),
		adminCommand(named("get", "Show a group"), getGroup),
		adminCommand(fieldFlags(named("add", "Add a group"), fieldtext.Group), addGroup),
		adminCommand(revisionFlag(fieldFlags(set, fieldtext.Group)), setGroup),
		adminCommand(revisionFlag(named("remove", "Remove a group")), removeGroup)))
}

func groupPages(ctx context.Context, conn *grpc.ClientConn) adminclient.Pages[*sdfv1.Group] {
	return func(size uint32, token string) ([]*sdfv1.Group, string, error) {
		page, err := adminv1.NewGroupServiceClient(conn).ListGroups(ctx, &adminv1.ListGroupsRequest{PageSize: size, PageToken: token})
		return page.GetGroups(), page.GetNextPageToken(), err
	}
}

func listGroups(cmd *cobra.Command, _ []string, conn *grpc.ClientConn) error {
	return showList(cmd, groupPages(cmd.Context(), conn), "groups", []string{"GROUP", "MEMBERS", "MANAGERS", "NAME"}, func(e *sdfv1.Group) []string {
		return []string{e.GroupId, fmt.Sprint(len(e.MemberUserIds)), strings.Join(e.ManagerUserIds, " "), e.DisplayName}
	})
}

func getGroup(cmd *cobra.Command, args []string, conn *grpc.ClientConn) error {
	found, err := adminv1.NewGroupServiceClient(conn).GetGroup(cmd.Context(), &adminv1.GetGroupRequest{GroupId: args[0]})
	return showEntry(cmd, found.GetGroup(), err)
}

func addGroup(cmd *cobra.Command, args []string, conn *grpc.ClientConn) error {
	request := &adminv1.CreateGroupRequest{Group: &sdfv1.Group{GroupId: args[0]}}
	if _, err := readFields(cmd, conn, fieldtext.Group, request.Group); err != nil {
		return err
	}
	added, err := adminv1.NewGroupServiceClient(conn).CreateGroup(cmd.Context(), request)
	return showEntry(cmd, added.GetGroup(), err)
}

func setGroup(cmd *cobra.Command, args []string, conn *grpc.ClientConn) (err error) {
	request := &adminv1.UpdateGroupRequest{Group: &sdfv1.Group{GroupId: args[0]}, ExpectedRevision: expectedRevision(cmd)}
	if request.UpdateMask, err = readFields(cmd, conn, fieldtext.Group, request.Group); err != nil || len(request.UpdateMask.Paths) == 0 {
		return cmp.Or(err, errNoChange)
	}
	changed, err := adminv1.NewGroupServiceClient(conn).UpdateGroup(cmd.Context(), request)
	return showEntry(cmd, changed.GetGroup(), err)
}

func removeGroup(cmd *cobra.Command, args []string, conn *grpc.ClientConn) error {
	done, err := adminv1.NewGroupServiceClient(conn).DeleteGroup(cmd.Context(), &adminv1.DeleteGroupRequest{GroupId: args[0], ExpectedRevision: expectedRevision(cmd)})
	return showDone(cmd, done, err, "removed "+args[0])
}

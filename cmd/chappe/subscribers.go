package main

import (
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"google.golang.org/grpc"

	"github.com/chappe/chappe/internal/adminclient"
	"github.com/chappe/chappe/internal/console"
	"github.com/chappe/chappe/internal/fieldtext"
	"github.com/chappe/chappe/internal/subscribercsv"
	adminv1 "github.com/chappe/chappe/proto/chappe/admin/v1"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

func init() {
	add := secretFlag(fieldFlags(&cobra.Command{
		Use: "add NUMBER", Short: "Add a subscriber", Args: oneArgument("the personal number, or several with | between them"),
		Example: "  chappe subscribers add +878100000001 --terminal +442079460001 --secret pin", ValidArgsFunction: cobra.NoFileCompletions,
	}, fieldtext.Profile, "number"))
	set := revisionFlag(secretFlag(fieldFlags(&cobra.Command{Use: "set NUMBER", Short: "Change a profile or its secrets", Long: entryHelp}, fieldtext.Profile, "user_id")))
	set.Flags().StringSlice("remove-secret", nil, "remove the secret of this `KIND`")
	completeFlag(set, "remove-secret", secretKinds)
	set.Flags().Bool("reset-credit", false, "set the credit used to 0")
	list := &cobra.Command{Use: "list", Short: "List subscribers"}
	exportAll := &cobra.Command{Use: "export", Short: "Write all our profiles as CSV, without secrets"}
	for _, cmd := range []*cobra.Command{list, exportAll} {
		cmd.Flags().String("group", "", "only the members of this `GROUP`")
	}
	root.AddCommand(group("subscribers", "Load, change and look at subscribers",
		adminCommand(add, addSubscriber), userCommand(set, setSubscriber), listCommand(list, listSubscribers), importCommand(),
		userCommand(&cobra.Command{Use: "get NUMBER", Short: "Show a profile, and which secrets are set or locked"}, getSubscriber),
		userCommand(revisionFlag(&cobra.Command{Use: "remove NUMBER", Short: "Remove a subscriber; the call records stay"}), removeSubscriber),
		userCommand(&cobra.Command{Use: "unblock NUMBER", Short: "End a lock-out after wrong PINs"}, unblockSubscriber),
		exportCommand(exportAll, func(cmd *cobra.Command, _ []string, conn *grpc.ClientConn) error {
			return export(cmd, withoutCopies(subscriberPages(cmd, conn)), subscribercsv.ExportHeader(), subscribercsv.ExportRow)
		})))
}

var secretKinds = fieldtext.Choices(sdfv1.SecretKind(0).Descriptor())

func secretFlag(cmd *cobra.Command) *cobra.Command {
	cmd.Flags().StringArray("secret", nil, "set the secret of this `KIND` from a prompt or a line of standard input, or with KIND=FILE from a file: "+strings.Join(secretKinds, ", "))
	completeFlag(cmd, "secret", secretKinds)
	return cmd
}

func readSecrets(cmd *cobra.Command) (*sdfv1.Credentials, error) {
	sources, _ := cmd.Flags().GetStringArray("secret")
	return adminclient.ReadSecrets(cmd.Context(), sources, cmd.InOrStdin(), cmd.ErrOrStderr())
}

func addSubscriber(cmd *cobra.Command, args []string, conn *grpc.ClientConn) (err error) {
	request := &adminv1.CreateSubscriberRequest{Profile: new(sdfv1.Profile)}
	if request.Profile.Numbers, err = international(cmd, conn, strings.Split(args[0], "|")...); err != nil {
		return err
	}
	if _, err = readFields(cmd, conn, fieldtext.Profile, request.Profile); err != nil {
		return err
	}
	if request.Credentials, err = readSecrets(cmd); err != nil {
		return err
	}
	added, err := adminv1.NewSubscriberServiceClient(conn).CreateSubscriber(cmd.Context(), request)
	return showEntry(cmd, added.GetProfile(), err)
}

func setSubscriber(cmd *cobra.Command, who user, _ []string, conn *grpc.ClientConn) (err error) {
	request := &adminv1.UpdateSubscriberRequest{Number: who.number, UserId: who.id, Profile: new(sdfv1.Profile), ExpectedRevision: expectedRevision(cmd)}
	if request.UpdateMask, err = readFields(cmd, conn, fieldtext.Profile, request.Profile); err != nil {
		return err
	}
	if flagOn(cmd, "reset-credit") && !slices.Contains(request.UpdateMask.Paths, "credit") {
		request.UpdateMask.Paths = append(request.UpdateMask.Paths, "credit.used")
	}
	removed, _ := cmd.Flags().GetStringSlice("remove-secret")
	for _, name := range removed {
		kind, err := fieldtext.ParseEnum(sdfv1.SecretKind(0).Descriptor(), name)
		if err != nil {
			return fmt.Errorf("--remove-secret: %w", err)
		}
		request.RemoveSecrets = append(request.RemoveSecrets, sdfv1.SecretKind(kind))
	}
	if len(request.UpdateMask.Paths) == 0 && len(removed) == 0 && !cmd.Flags().Changed("secret") {
		return errNoChange
	}
	if request.Credentials, err = readSecrets(cmd); err != nil {
		return err
	}
	changed, err := adminv1.NewSubscriberServiceClient(conn).UpdateSubscriber(cmd.Context(), request)
	return showEntry(cmd, changed.GetProfile(), err)
}

func getSubscriber(cmd *cobra.Command, who user, _ []string, conn *grpc.ClientConn) error {
	found, err := adminv1.NewSubscriberServiceClient(conn).GetSubscriber(cmd.Context(), &adminv1.GetSubscriberRequest{Number: who.number, UserId: who.id})
	if err != nil {
		return err
	}
	return show(cmd, found, func(w io.Writer) error {
		var secrets []string
		for _, s := range found.Secrets {
			text := fieldtext.Name(s.Kind)
			if s.Locked {
				text += " (locked)"
			} else if s.Failures > 0 {
				text += " (" + console.Count(int(s.Failures), "failure") + ")"
			}
			secrets = append(secrets, text)
		}
		return console.Fields(w, found.Profile, []string{"secrets", strings.Join(secrets, ", ")})
	})
}

func removeSubscriber(cmd *cobra.Command, who user, _ []string, conn *grpc.ClientConn) error {
	request := &adminv1.DeleteSubscriberRequest{Number: who.number, UserId: who.id, ExpectedRevision: expectedRevision(cmd)}
	done, err := adminv1.NewSubscriberServiceClient(conn).DeleteSubscriber(cmd.Context(), request)
	return showDone(cmd, done, err, "removed "+who.String())
}

func unblockSubscriber(cmd *cobra.Command, who user, _ []string, conn *grpc.ClientConn) error {
	done, err := adminv1.NewSubscriberServiceClient(conn).UnblockSubscriber(cmd.Context(), &adminv1.UnblockSubscriberRequest{Number: who.number, UserId: who.id})
	return showDone(cmd, done, err, "unblocked "+who.String())
}

func subscriberPages(cmd *cobra.Command, conn *grpc.ClientConn) adminclient.Pages[*sdfv1.Profile] {
	return func(size uint32, token string) ([]*sdfv1.Profile, string, error) {
		request := &adminv1.ListSubscribersRequest{PageSize: size, PageToken: token, GroupId: flagText(cmd, "group")}
		page, err := adminv1.NewSubscriberServiceClient(conn).ListSubscribers(cmd.Context(), request)
		return page.GetProfiles(), page.GetNextPageToken(), err
	}
}

// withoutCopies leaves out visitors, whose profiles are their homes'.
func withoutCopies(pages adminclient.Pages[*sdfv1.Profile]) adminclient.Pages[*sdfv1.Profile] {
	return func(size uint32, token string) ([]*sdfv1.Profile, string, error) {
		profiles, next, err := pages(size, token)
		return slices.DeleteFunc(profiles, func(p *sdfv1.Profile) bool { return p.HomeProvider != "" }), next, err
	}
}

func listSubscribers(cmd *cobra.Command, _ []string, conn *grpc.ClientConn) error {
	heading := []string{"NUMBERS", "TERMINAL", "REGISTRATIONS", "GROUP", "HOME", "SUSPENDED", "NAME"}
	return showList(cmd, subscriberPages(cmd, conn), "subscribers", heading, func(p *sdfv1.Profile) []string {
		return []string{plusNumbers(p.Numbers...), plusNumbers(p.DefaultTerminal), fmt.Sprint(len(p.Registrations)), p.GroupId, p.HomeProvider, yesCell(p.Suspended), p.DisplayName}
	})
}

package main

import (
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"
	"google.golang.org/grpc"
	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/chappe/chappe/internal/adminclient"
	"github.com/chappe/chappe/internal/console"
	"github.com/chappe/chappe/internal/fieldtext"
	adminv1 "github.com/chappe/chappe/proto/chappe/admin/v1"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

func init() {
	add := &cobra.Command{Use: "add NUMBER TERMINAL...", Short: "Register a user on terminals", Args: cobra.MinimumNArgs(2)}
	add.Flags().String("duration", "", "end it after this `DURATION`, such as 8h or 7d (default: the user's, or the network's)")
	add.Flags().String("delay", "", "start it after this `DURATION`")
	add.Flags().Uint32("calls", 0, "end it after `N` calls")
	add.Flags().Bool("keep", false, "keep the user's other registrations in the same direction")
	remove := &cobra.Command{Use: "remove NUMBER [TERMINAL...]", Short: "End a user's registrations", Args: cobra.MinimumNArgs(1)}
	kinds := fieldtext.Choices(sdfv1.RegistrationKind(0).Descriptor())
	for cmd, usual := range map[*cobra.Command]string{add: "incoming", remove: ""} {
		revisionFlag(cmd).Flags().String("kind", usual, "the `KIND` of registration: "+strings.Join(kinds, ", "))
		completeFlag(cmd, "kind", kinds)
	}
	root.AddCommand(group("registrations", "See and change where users are registered",
		listCommand(&cobra.Command{Use: "list [NUMBER]", Short: "List one user's registrations, or everybody's", Args: cobra.MaximumNArgs(1)}, listRegistrations),
		userCommand(add, addRegistration), userCommand(remove, removeRegistrations)))
}

func showRegistrations(cmd *cobra.Command, pages adminclient.Pages[*adminv1.UserRegistration]) error {
	heading := []string{"NUMBER", "KIND", "TERMINAL", "STARTS", "ENDS", "CALLS LEFT", "PROVIDER"}
	return showList(cmd, pages, "registrations", heading, func(u *adminv1.UserRegistration) []string {
		r, calls := u.Registration, ""
		if r.CallsLeft != nil {
			calls = fmt.Sprint(*r.CallsLeft)
		}
		return []string{plusNumbers(u.Number), fieldtext.Name(r.Kind), plusNumbers(r.Terminal), timeCell(r.StartTime), timeCell(r.ExpireTime), calls, r.Provider}
	})
}

func listRegistrations(cmd *cobra.Command, args []string, conn *grpc.ClientConn) error {
	who, err := parseUser(cmd, conn, strings.Join(args, ""))
	if err != nil {
		return err
	}
	return showRegistrations(cmd, func(size uint32, token string) ([]*adminv1.UserRegistration, string, error) {
		request := &adminv1.ListRegistrationsRequest{PageSize: size, PageToken: token, Number: who.number, UserId: who.id}
		page, err := adminv1.NewRegistrationServiceClient(conn).ListRegistrations(cmd.Context(), request)
		return page.GetRegistrations(), page.GetNextPageToken(), err
	})
}

func registrationKind(cmd *cobra.Command) (sdfv1.RegistrationKind, error) {
	if flagText(cmd, "kind") == "" {
		return 0, nil
	}
	kind, err := fieldtext.ParseEnum(sdfv1.RegistrationKind(0).Descriptor(), flagText(cmd, "kind"))
	if err != nil {
		return 0, fmt.Errorf("--kind: %w", err)
	}
	return sdfv1.RegistrationKind(kind), nil
}

func durationFlag(cmd *cobra.Command, name string) (*durationpb.Duration, error) {
	if flagText(cmd, name) == "" {
		return nil, nil
	}
	d, err := fieldtext.ParseDuration(flagText(cmd, name))
	if err != nil {
		return nil, fmt.Errorf("--%s: %w", name, err)
	}
	return durationpb.New(d), nil
}

func addRegistration(cmd *cobra.Command, who user, terminals []string, conn *grpc.ClientConn) error {
	request := &adminv1.CreateRegistrationRequest{Number: who.number, UserId: who.id, Add: flagOn(cmd, "keep"), ExpectedRevision: expectedRevision(cmd)}
	request.Calls, _ = cmd.Flags().GetUint32("calls")
	var errs [4]error
	request.Kind, errs[0] = registrationKind(cmd)
	request.Terminals, errs[1] = international(cmd, conn, terminals...)
	request.Duration, errs[2] = durationFlag(cmd, "duration")
	request.Delay, errs[3] = durationFlag(cmd, "delay")
	if err := errors.Join(errs[:]...); err != nil {
		return err
	}
	return showRegistrations(cmd, func(uint32, string) ([]*adminv1.UserRegistration, string, error) {
		done, err := adminv1.NewRegistrationServiceClient(conn).CreateRegistration(cmd.Context(), request)
		return done.GetRegistrations(), "", err
	})
}

func removeRegistrations(cmd *cobra.Command, who user, terminals []string, conn *grpc.ClientConn) (err error) {
	request := &adminv1.DeleteRegistrationsRequest{Number: who.number, UserId: who.id, ExpectedRevision: expectedRevision(cmd)}
	if request.Kind, err = registrationKind(cmd); err != nil {
		return err
	}
	if request.Terminals, err = international(cmd, conn, terminals...); err != nil {
		return err
	}
	done, err := adminv1.NewRegistrationServiceClient(conn).DeleteRegistrations(cmd.Context(), request)
	return showDone(cmd, done, err, "ended "+console.Count(int(done.GetEnded()), "registration"))
}

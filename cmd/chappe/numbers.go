package main

import (
	"cmp"
	"strings"

	"github.com/spf13/cobra"
	"google.golang.org/grpc"

	"github.com/chappe/chappe/internal/e164"
	adminv1 "github.com/chappe/chappe/proto/chappe/admin/v1"
)

func numberingPlan(cmd *cobra.Command, conn *grpc.ClientConn) (e164.Plan, error) {
	p, err := adminv1.NewSubscriberServiceClient(conn).GetNumberingPlan(cmd.Context(), &adminv1.GetNumberingPlanRequest{})
	return e164.Plan{CountryCode: p.GetCountryCode(), NationalPrefix: p.GetNationalPrefix(), InternationalPrefix: p.GetInternationalPrefix()}, err
}

// international reads numbers as they are dialled in the platform's country.
func international(cmd *cobra.Command, conn *grpc.ClientConn, typed ...string) ([]string, error) {
	plan, err := numberingPlan(cmd, conn)
	numbers := make([]string, len(typed))
	for i := 0; i < len(typed) && err == nil; i++ {
		numbers[i], err = plan.Parse(typed[i])
	}
	return numbers, err
}

// user is named by one of its fields, or by neither where that means everybody.
type user struct{ number, id string }

// parseUser reads a personal number, or id:IDENTITY.
func parseUser(cmd *cobra.Command, conn *grpc.ClientConn, text string) (user, error) {
	if id, ok := strings.CutPrefix(text, "id:"); ok && id != "" || text == "" {
		return user{id: id}, nil
	}
	numbers, err := international(cmd, conn, text)
	return user{number: numbers[0]}, err
}

// userCommand is an adminCommand whose first argument names a user.
func userCommand(cmd *cobra.Command, run func(cmd *cobra.Command, who user, rest []string, conn *grpc.ClientConn) error) *cobra.Command {
	if cmd.Args == nil {
		cmd.Args = oneArgument("a personal number, in quotes if it has spaces, or id:IDENTITY")
	}
	cmd.ValidArgsFunction = cobra.NoFileCompletions
	return adminCommand(cmd, func(cmd *cobra.Command, args []string, conn *grpc.ClientConn) error {
		who, err := parseUser(cmd, conn, args[0])
		if err != nil {
			return err
		}
		return run(cmd, who, args[1:], conn)
	})
}

func (u user) String() string { return cmp.Or(plusNumbers(u.number), "id:"+u.id) }

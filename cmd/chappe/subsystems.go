package main

import (
	"fmt"
	"io"
	"strconv"

	"github.com/spf13/cobra"
	"google.golang.org/grpc"

	"github.com/chappe/chappe/internal/console"
	"github.com/chappe/chappe/internal/fieldtext"
	adminv1 "github.com/chappe/chappe/proto/chappe/admin/v1"
	sccpv1 "github.com/chappe/chappe/proto/chappe/sccp/v1"
)

func init() {
	up := setSubsystemCommand(true, &cobra.Command{Use: "up SSN", Short: "Let one of our subsystems back into service"})
	down := setSubsystemCommand(false, &cobra.Command{
		Use: "down SSN", Short: "Take one of our subsystems out of service",
		Long: `Take one of our subsystems out of service, until "chappe subsystems up", also across restarts.
If it has a replicate, that is asked first, and the subsystem stays up unless it agrees.`,
	})
	down.Flags().Bool("force", false, "do not ask the replicate")
	root.AddCommand(
		group("subsystems", "Show SCCP subsystems, and bring ours up and down", listSubsystemsCommand(), up, down),
		group("points", "Show other signalling points, as SCCP sees them", listPointsCommand()),
	)
}

func listSubsystemsCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "list", Short: "List our subsystems, and the remote ones that are known", Args: cobra.NoArgs}
	return adminCommand(cmd, func(cmd *cobra.Command, _ []string, conn *grpc.ClientConn) error {
		list, err := adminv1.NewSccpServiceClient(conn).ListSubsystems(cmd.Context(), &adminv1.ListSubsystemsRequest{})
		if err != nil {
			return err
		}
		return show(cmd, list, func(w io.Writer) error { return console.Table(w, subsystemRows(list.Subsystems)) })
	})
}

func subsystemRows(subsystems []*sccpv1.SubsystemStatus) [][]string {
	rows := [][]string{{"POINT", "SSN", "STATE", "USERS", "REPLICATE"}}
	for _, s := range subsystems {
		row := []string{fmt.Sprint(s.PointCode), fmt.Sprint(s.Ssn), subsystemState(s), "", ""}
		if s.Local {
			row[0], row[3] = row[0]+" (ours)", fmt.Sprint(s.Users)
		}
		if s.Replicate != nil {
			row[4] = fmt.Sprint(*s.Replicate)
		}
		rows = append(rows, row)
	}
	return rows
}

func subsystemState(s *sccpv1.SubsystemStatus) string {
	switch s.GetState() {
	case sccpv1.SubsystemState_SUBSYSTEM_STATE_NO_USER:
		return "prohibited (no user)"
	case sccpv1.SubsystemState_SUBSYSTEM_STATE_BLOCKED:
		return "prohibited (brought down)"
	default:
		return fieldtext.Name(s.GetState())
	}
}

func setSubsystemCommand(up bool, cmd *cobra.Command) *cobra.Command {
	cmd.Args = oneArgument("a subsystem number")
	return adminCommand(cmd, func(cmd *cobra.Command, args []string, conn *grpc.ClientConn) error {
		ssn, err := strconv.ParseUint(args[0], 10, 8)
		if err != nil {
			return fmt.Errorf("subsystem number %q: use 2 to 255", args[0])
		}
		force, _ := cmd.Flags().GetBool("force") // only down has it
		set, err := adminv1.NewSccpServiceClient(conn).SetSubsystem(cmd.Context(), &adminv1.SetSubsystemRequest{Ssn: uint32(ssn), Up: up, Force: force})
		if err != nil {
			return err
		}
		return show(cmd, set, func(w io.Writer) error {
			if set.Coordinated {
				fmt.Fprintf(w, "the replicate at point code %d agreed\n", set.Subsystem.GetReplicate())
			}
			_, err := fmt.Fprintf(w, "subsystem %d is %s\n", ssn, subsystemState(set.Subsystem))
			return err
		})
	})
}

func listPointsCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "list", Short: "List the points that SCCP has met", Args: cobra.NoArgs}
	return adminCommand(cmd, func(cmd *cobra.Command, _ []string, conn *grpc.ClientConn) error {
		list, err := adminv1.NewSccpServiceClient(conn).ListPoints(cmd.Context(), &adminv1.ListPointsRequest{})
		if err != nil {
			return err
		}
		return show(cmd, list, func(w io.Writer) error { return console.Table(w, pointRows(list.Points)) })
	})
}

func pointRows(points []*sccpv1.PointStatus) [][]string {
	rows := [][]string{{"POINT", "STATE"}}
	for _, p := range points {
		state := "accessible"
		switch {
		case !p.Accessible:
			state = "inaccessible"
		case !p.SccpAvailable:
			state = "SCCP unavailable"
		case p.Restriction > 0:
			state = fmt.Sprintf("congested (restriction %d)", p.Restriction)
		}
		rows = append(rows, []string{fmt.Sprint(p.PointCode), state})
	}
	return rows
}

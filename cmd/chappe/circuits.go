package main

import (
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"
	"google.golang.org/grpc"

	"github.com/chappe/chappe/internal/config"
	"github.com/chappe/chappe/internal/console"
	"github.com/chappe/chappe/internal/fieldtext"
	adminv1 "github.com/chappe/chappe/proto/chappe/admin/v1"
	isupv1 "github.com/chappe/chappe/proto/chappe/isup/v1"
)

func init() {
	root.AddCommand(group("circuits", "Look at ISUP circuits, and reset and block them",
		adminCommand(&cobra.Command{
			Use: "list [GROUP]", Short: "Show the circuit groups, or each circuit of one",
			Args: cobra.MaximumNArgs(1), ValidArgsFunction: cobra.NoFileCompletions,
		}, listCircuits),
		changeCircuitsCommand("reset", "Clear the calls of circuits, at both ends", isupv1.CircuitAction_CIRCUIT_ACTION_RESET),
		changeCircuitsCommand("block", "Keep new calls off circuits, also across restarts", isupv1.CircuitAction_CIRCUIT_ACTION_BLOCK),
		changeCircuitsCommand("unblock", "Let circuits take calls again", isupv1.CircuitAction_CIRCUIT_ACTION_UNBLOCK)))
}

func listCircuits(cmd *cobra.Command, args []string, conn *grpc.ClientConn) error {
	list, err := adminv1.NewIsupServiceClient(conn).ListCircuits(cmd.Context(), &adminv1.ListCircuitsRequest{Group: strings.Join(args, "")})
	if err != nil {
		return err
	}
	return show(cmd, list, func(w io.Writer) error {
		if len(list.CircuitGroups) != 1 || len(list.CircuitGroups[0].Circuits) == 0 {
			return circuitGroupTable(w, list.CircuitGroups...)
		}
		rows := [][]string{{"CIC", "STATE", "BLOCKED HERE", "BLOCKED THERE"}}
		for _, c := range list.CircuitGroups[0].Circuits {
			rows = append(rows, []string{fmt.Sprint(c.Cic), fieldtext.Name(c.State), yesCell(c.LocallyBlocked), yesCell(c.RemotelyBlocked)})
		}
		return console.Table(w, rows)
	})
}

func changeCircuitsCommand(verb, short string, action isupv1.CircuitAction) *cobra.Command {
	return adminCommand(&cobra.Command{
		Use: verb + " GROUP [CIC | FIRST..LAST]", Short: short, ValidArgsFunction: cobra.NoFileCompletions,
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) < 1 || len(args) > 2 {
				return fmt.Errorf("%s takes the name of a circuit group and, unless all its circuits are meant, a CIC or FIRST..LAST", verb)
			}
			return nil
		},
	}, func(cmd *cobra.Command, args []string, conn *grpc.ClientConn) error {
		request := &adminv1.ChangeCircuitsRequest{Group: args[0], Action: action}
		if len(args) > 1 {
			var cics config.CICs
			if err := cics.UnmarshalText([]byte(args[1])); err != nil {
				return err
			}
			request.Cics = &isupv1.CicRange{First: uint32(cics.First), Last: uint32(cics.Last)}
		}
		changed, err := adminv1.NewIsupServiceClient(conn).ChangeCircuits(cmd.Context(), request)
		if err != nil {
			return err
		}
		return show(cmd, changed, func(w io.Writer) error { return circuitGroupTable(w, changed.CircuitGroup) })
	})
}

func circuitGroupTable(w io.Writer, groups ...*isupv1.CircuitGroup) error {
	if len(groups) == 0 {
		_, err := fmt.Fprintln(w, "no circuits: none is listed under isup.circuit_groups")
		return err
	}
	rows := [][]string{{"GROUP", "POINT", "CICS", "STATE", "FREE", "BUSY", "BLOCKED", "RESETTING", "PARTITION", "REPLICA"}}
	for _, g := range groups {
		state := []string{"reachable", fmt.Sprint(g.Free), fmt.Sprint(g.Busy), fmt.Sprint(g.Blocked), fmt.Sprint(g.Resetting)}
		if g.Replica == "" {
			state = []string{"unserved", "", "", "", ""}
		} else if !g.Reachable {
			state[0] = "unreachable"
		}
		row := append([]string{g.Name, fmt.Sprint(g.PointCode), fmt.Sprintf("%d..%d", g.FirstCic, g.LastCic)}, state...)
		rows = append(rows, append(row, fmt.Sprint(g.Partition), g.Replica))
	}
	return console.Table(w, rows)
}

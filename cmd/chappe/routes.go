package main

import (
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"
	"google.golang.org/grpc"

	"github.com/chappe/chappe/internal/console"
	"github.com/chappe/chappe/internal/fieldtext"
	adminv1 "github.com/chappe/chappe/proto/chappe/admin/v1"
	mtpv1 "github.com/chappe/chappe/proto/chappe/mtp/v1"
)

func init() {
	var via string
	var priority uint32
	change := func(verb, short string, run func(*cobra.Command, adminv1.GatewayServiceClient, string) error) *cobra.Command {
		cmd := adminCommand(&cobra.Command{
			Use: verb + " DESTINATION --via SERVER", Short: short, ValidArgsFunction: cobra.NoFileCompletions,
			Args: oneArgument("a point code such as 2000 or 0-250-0, a range such as 100..199, or any"),
		}, func(cmd *cobra.Command, args []string, conn *grpc.ClientConn) error {
			return run(cmd, adminv1.NewGatewayServiceClient(conn), args[0])
		})
		cmd.Flags().StringVar(&via, "via", "", "the application `SERVER`, or a peer that has point_codes")
		return cmd
	}
	set := change("set", "Add a route, or change its priority", func(cmd *cobra.Command, c adminv1.GatewayServiceClient, destination string) error {
		done, err := c.SetRoute(cmd.Context(), &adminv1.SetRouteRequest{Destination: destination, Via: via, Priority: priority})
		if err != nil {
			return err
		}
		return show(cmd, done, func(w io.Writer) error { return routeTable(w, done.Routes) })
	})
	set.Flags().Uint32Var(&priority, "priority", 0, "from 0, the best, to 255; equal routes share the traffic")
	root.AddCommand(group("routes", "Look at the routes to point codes, and change them",
		adminCommand(&cobra.Command{Use: "list", Short: "Show the routes of all gateways", Args: cobra.NoArgs}, listRoutes),
		set,
		change("remove", "Remove a route, even one of the configuration file", func(cmd *cobra.Command, c adminv1.GatewayServiceClient, destination string) error {
			done, err := c.DeleteRoute(cmd.Context(), &adminv1.DeleteRouteRequest{Destination: destination, Via: via})
			return showDone(cmd, done, err, "removed the route to "+destination+" via "+via)
		}),
		change("reset", "Put a route back as the configuration file has it", func(cmd *cobra.Command, c adminv1.GatewayServiceClient, destination string) error {
			done, err := c.ResetRoute(cmd.Context(), &adminv1.ResetRouteRequest{Destination: destination, Via: via})
			if err != nil {
				return err
			}
			return show(cmd, done, func(w io.Writer) error { return routeTable(w, done.Routes) })
		})))
}

func listRoutes(cmd *cobra.Command, _ []string, conn *grpc.ClientConn) error {
	list, err := adminv1.NewGatewayServiceClient(conn).ListRoutes(cmd.Context(), &adminv1.ListRoutesRequest{})
	if err != nil {
		return err
	}
	if list.Omitted > 0 {
		fmt.Fprintf(cmd.ErrOrStderr(), "chappe: too many to list: %s left out\n", console.Count(int(list.Omitted), "route"))
	}
	return show(cmd, list, func(w io.Writer) error { return routeTable(w, list.Routes) })
}

func routeTable(w io.Writer, routes []*mtpv1.Route) error {
	if len(routes) == 0 {
		_, err := fmt.Fprintln(w, "no routes")
		return err
	}
	rows := [][]string{{"GATEWAY", "DESTINATION", "VIA", "PRIORITY", "STATE", "ORIGIN", "UNAVAILABLE"}}
	for _, r := range routes {
		rows = append(rows, []string{r.Gateway, r.Destination, r.Via, fmt.Sprint(r.Priority), fieldtext.Name(r.State), fieldtext.Name(r.Origin), strings.Join(r.Unavailable, ", ")})
	}
	return console.Table(w, rows)
}

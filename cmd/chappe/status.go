package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"

	"github.com/spf13/cobra"
	"google.golang.org/grpc"
	"google.golang.org/protobuf/proto"

	"github.com/chappe/chappe/internal/console"
	adminv1 "github.com/chappe/chappe/proto/chappe/admin/v1"
)

func init() {
	root.AddCommand(adminCommand(&cobra.Command{
		Use: "status", Short: "Show links, routes, signalling points, subsystems, circuits and partners", Args: cobra.NoArgs,
	}, showStatus))
}

// statusPart is one table of the status.
type statusPart struct {
	title string
	list  proto.Message
	err   error
	table func(io.Writer) error
}

// showStatus shows what it can get, since a service that is down is when it is needed most.
func showStatus(cmd *cobra.Command, _ []string, conn *grpc.ClientConn) error {
	ctx, gateway, sccp := cmd.Context(), adminv1.NewGatewayServiceClient(conn), adminv1.NewSccpServiceClient(conn)
	links, linksErr := gateway.ListLinks(ctx, &adminv1.ListLinksRequest{})
	routes, routesErr := gateway.ListRoutes(ctx, &adminv1.ListRoutesRequest{})
	points, pointsErr := sccp.ListPoints(ctx, &adminv1.ListPointsRequest{})
	subsystems, subsystemsErr := sccp.ListSubsystems(ctx, &adminv1.ListSubsystemsRequest{})
	circuits, circuitsErr := adminv1.NewIsupServiceClient(conn).ListCircuits(ctx, &adminv1.ListCircuitsRequest{})
	parts := []statusPart{
		{"Links", links, linksErr, func(w io.Writer) error { return linkTable(w, links.Links) }},
		{"Routes", routes, routesErr, func(w io.Writer) error { return routeTable(w, routes.Routes) }},
		{"Signalling points", points, pointsErr, func(w io.Writer) error { return console.Table(w, pointRows(points.Points)) }},
		{"Subsystems", subsystems, subsystemsErr, func(w io.Writer) error { return console.Table(w, subsystemRows(subsystems.Subsystems)) }},
		{"Circuits", circuits, circuitsErr, func(w io.Writer) error { return circuitGroupTable(w, circuits.CircuitGroups...) }},
	}
	borders, bordersErr := adminv1.NewBorderServiceClient(conn).ListBorders(ctx, &adminv1.ListBordersRequest{})
	if bordersErr != nil || len(borders.Borders) > 0 {
		parts = append(parts, statusPart{"Partners", borders, bordersErr, func(w io.Writer) error { return partnerTable(w, borders.Borders) }})
	}

	var failures []error
	seen := map[string]bool{}
	fields := map[string]json.RawMessage{}
	for _, part := range parts {
		if part.err == nil {
			part.err = console.MergeJSON(fields, part.list)
		}
		if part.err != nil && !seen[part.err.Error()] {
			seen[part.err.Error()] = true
			failures = append(failures, part.err)
		}
	}
	if len(fields) > 0 {
		failures = append(failures, show(cmd, fields, func(w io.Writer) (err error) {
			gap := ""
			for _, part := range parts {
				if part.err == nil {
					fmt.Fprintf(w, "%s%s\n", gap, part.title)
					gap, err = "\n", errors.Join(err, part.table(w))
				}
			}
			return err
		}))
	}
	return errors.Join(failures...)
}

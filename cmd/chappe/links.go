package main

import (
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"google.golang.org/grpc"

	"github.com/chappe/chappe/internal/console"
	"github.com/chappe/chappe/internal/fieldtext"
	adminv1 "github.com/chappe/chappe/proto/chappe/admin/v1"
	mtpv1 "github.com/chappe/chappe/proto/chappe/mtp/v1"
)

func init() {
	root.AddCommand(group("links", "Look at M3UA links, and bring them up and down",
		adminCommand(&cobra.Command{Use: "list", Short: "Show the links of all gateways", Args: cobra.NoArgs}, listLinks),
		setLinkCommand("up", "Let a link come up again", false),
		setLinkCommand("down", "Take a link down, and keep it down across restarts", true)))
}

func listLinks(cmd *cobra.Command, _ []string, conn *grpc.ClientConn) error {
	list, err := adminv1.NewGatewayServiceClient(conn).ListLinks(cmd.Context(), &adminv1.ListLinksRequest{})
	if err != nil {
		return err
	}
	return show(cmd, list, func(w io.Writer) error { return linkTable(w, list.Links) })
}

func setLinkCommand(verb, short string, blocked bool) *cobra.Command {
	return adminCommand(&cobra.Command{
		Use: verb + " NAME", Short: short, Args: oneArgument("the name of a link"), ValidArgsFunction: cobra.NoFileCompletions,
	}, func(cmd *cobra.Command, args []string, conn *grpc.ClientConn) error {
		set, err := adminv1.NewGatewayServiceClient(conn).SetLink(cmd.Context(), &adminv1.SetLinkRequest{Name: args[0], Blocked: blocked})
		if err != nil {
			return err
		}
		return show(cmd, set, func(w io.Writer) error { return linkTable(w, set.Links) })
	})
}

func linkTable(w io.Writer, links []*mtpv1.Link) error {
	if len(links) == 0 {
		_, err := fmt.Fprintln(w, "no links: no peer is listed or connected")
		return err
	}
	rows := [][]string{{"GATEWAY", "LINK", "STATE", "FOR", "ROLE", "PEER", "SERVERS", "IN", "OUT", "PROBLEM"}}
	for _, l := range links {
		var servers []string
		for _, s := range l.Servers {
			var words []string
			if !l.Guest {
				words = append(words, s.Server)
			}
			if s.RoutingContext != nil {
				words = append(words, fmt.Sprintf("rc=%d", *s.RoutingContext))
			}
			servers = append(servers, strings.Join(words, " "))
		}
		rows = append(rows, []string{
			l.Gateway, l.Name, fieldtext.Name(l.State), max(time.Since(l.Since.AsTime()), 0).Round(time.Second).String(), l.Role,
			strings.TrimSpace(l.Transport + " " + l.RemoteAddress), strings.Join(servers, ", "), fmt.Sprint(l.Received), fmt.Sprint(l.Sent), l.Problem,
		})
	}
	return console.Table(w, rows)
}

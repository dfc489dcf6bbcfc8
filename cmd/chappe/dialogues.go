package main

import (
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"google.golang.org/grpc"

	"github.com/chappe/chappe/internal/fieldtext"
	adminv1 "github.com/chappe/chappe/proto/chappe/admin/v1"
	tcapv1 "github.com/chappe/chappe/proto/chappe/tcap/v1"
)

func init() {
	list := &cobra.Command{Use: "list", Short: "List live dialogues"}
	list.Flags().StringArray("label", nil, "only those with this label, as `NAME=VALUE`")
	root.AddCommand(group("dialogues", "See and abort live TCAP dialogues", listCommand(list, listDialogues),
		adminCommand(&cobra.Command{
			Use: "abort ID", Short: "Abort a dialogue towards the switch and the service logic",
			Args: oneArgument("the id of a dialogue"), ValidArgsFunction: cobra.NoFileCompletions,
		}, abortDialogue)))
}

func listDialogues(cmd *cobra.Command, _ []string, conn *grpc.ClientConn) error {
	var labels []*tcapv1.Label
	given, _ := cmd.Flags().GetStringArray("label")
	for _, label := range given {
		name, value, ok := strings.Cut(label, "=")
		if !ok {
			return fmt.Errorf("--label %q: write it as NAME=VALUE", label)
		}
		labels = append(labels, &tcapv1.Label{Name: name, Value: value})
	}
	return showList(cmd, func(size uint32, token string) ([]*tcapv1.Dialogue, string, error) {
		page, err := adminv1.NewDialogueServiceClient(conn).ListDialogues(cmd.Context(), &adminv1.ListDialoguesRequest{PageSize: size, PageToken: token, Labels: labels})
		return page.GetDialogues(), page.GetNextPageToken(), err
	}, "dialogues", []string{"ID", "USER", "STATE", "FOR", "PEER", "STEPS", "LABELS"}, dialogueRow)
}

func dialogueRow(d *tcapv1.Dialogue) []string {
	var labels []string
	for _, l := range d.Labels {
		labels = append(labels, l.Name+"="+l.Value)
	}
	far := d.RemoteAddress.GetGlobalTitle().GetDigits()
	if far == "" && d.RemoteAddress != nil && d.RemoteAddress.PointCode != nil {
		far = fmt.Sprint("pc ", *d.RemoteAddress.PointCode)
	}
	age := max(time.Since(time.Unix(0, d.StartedUnixNano)), 0).Round(time.Second)
	return []string{fmt.Sprint(d.DialogueId), d.User, fieldtext.Name(d.Transaction), age.String(), far, fmt.Sprint(d.Steps), strings.Join(labels, " ")}
}

func abortDialogue(cmd *cobra.Command, args []string, conn *grpc.ClientConn) error {
	id, err := strconv.ParseUint(args[0], 10, 32)
	if err != nil {
		return fmt.Errorf("%q is not an id as `chappe dialogues list` shows them", args[0])
	}
	done, err := adminv1.NewDialogueServiceClient(conn).AbortDialogue(cmd.Context(), &adminv1.AbortDialogueRequest{DialogueId: uint32(id)})
	return showDone(cmd, done, err, "aborted dialogue "+args[0])
}

package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"google.golang.org/grpc"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/chappe/chappe/internal/adminclient"
	"github.com/chappe/chappe/internal/fieldtext"
	"github.com/chappe/chappe/internal/subscribercsv"
	adminv1 "github.com/chappe/chappe/proto/chappe/admin/v1"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

func init() {
	audit := filterFlags(&cobra.Command{Use: "list", Short: "List audit entries, oldest first"})
	audit.Flags().String("actor", "", "only what the client of this `NAME` did")
	root.AddCommand(
		group("records", "List and export call records",
			listCommand(filterFlags(&cobra.Command{Use: "list", Short: "List call records, oldest first"}), listRecords),
			exportCommand(filterFlags(&cobra.Command{Use: "export", Short: "Write call records as CSV"}), exportRecords)),
		group("audit", "See who changed what", listCommand(audit, listAudit)))
}

func filterFlags(cmd *cobra.Command) *cobra.Command {
	cmd.Flags().String("subscriber", "", "only those about this personal `NUMBER`, or id:IDENTITY")
	cmd.Flags().String("since", "", "only from this `TIME` on: a day in UTC such as 2026-03-31, 2026-03-31T09:00:00+01:00, or 24h for so long ago")
	cmd.Flags().String("until", "", "only before this `TIME`")
	return cmd
}

type recordFilter struct {
	who          user
	since, until *timestamppb.Timestamp
}

func readFilter(cmd *cobra.Command, conn *grpc.ClientConn) (f recordFilter, err error) {
	var errs [3]error
	f.who, errs[0] = parseUser(cmd, conn, flagText(cmd, "subscriber"))
	f.since, errs[1] = timeFlag(cmd, "since")
	f.until, errs[2] = timeFlag(cmd, "until")
	return f, errors.Join(errs[:]...)
}

func timeFlag(cmd *cobra.Command, name string) (*timestamppb.Timestamp, error) {
	text := flagText(cmd, name)
	if text == "" {
		return nil, nil
	}
	for _, layout := range []string{time.DateOnly, time.RFC3339} {
		if t, err := time.Parse(layout, text); err == nil {
			return timestamppb.New(t), nil
		}
	}
	if ago, err := fieldtext.ParseDuration(text); err == nil {
		return timestamppb.New(time.Now().Add(-ago)), nil
	}
	return nil, fmt.Errorf("--%s %q: write it like 2026-03-31, 2026-03-31T09:00:00+01:00 or 24h", name, text)
}

func (f recordFilter) calls(ctx context.Context, conn *grpc.ClientConn) adminclient.Pages[*sdfv1.CallRecord] {
	return func(size uint32, token string) ([]*sdfv1.CallRecord, string, error) {
		page, err := adminv1.NewRecordServiceClient(conn).ListCallRecords(ctx, &adminv1.ListCallRecordsRequest{
			PageSize: size, PageToken: token, StartTime: f.since, EndTime: f.until, Number: f.who.number, UserId: f.who.id,
		})
		return page.GetCallRecords(), page.GetNextPageToken(), err
	}
}

func listRecords(cmd *cobra.Command, _ []string, conn *grpc.ClientConn) error {
	f, err := readFilter(cmd, conn)
	if err != nil {
		return err
	}
	heading := []string{"START", "LEG", "SUBSCRIBER", "FROM", "TO", "DURATION", "CAUSE", "CHARGE", "PAYER"}
	return showList(cmd, f.calls(cmd.Context(), conn), "call records", heading, func(r *sdfv1.CallRecord) []string {
		return []string{
			timeCell(r.StartTime), fieldtext.Name(r.Leg), plusNumbers(r.PersonalNumber), plusNumbers(r.CallingNumber), plusNumbers(cmp.Or(r.Terminal, r.CalledNumber)),
			r.Duration.AsDuration().Round(time.Second).String(), fmt.Sprint(r.Cause), fmt.Sprint(r.Charge), plusNumbers(r.ChargedNumber),
		}
	})
}

func exportRecords(cmd *cobra.Command, _ []string, conn *grpc.ClientConn) error {
	f, err := readFilter(cmd, conn)
	if err != nil {
		return err
	}
	return export(cmd, f.calls(cmd.Context(), conn), subscribercsv.RecordHeader(), subscribercsv.RecordRow)
}

func listAudit(cmd *cobra.Command, _ []string, conn *grpc.ClientConn) error {
	f, err := readFilter(cmd, conn)
	if err != nil {
		return err
	}
	return showList(cmd, func(size uint32, token string) ([]*sdfv1.AuditEntry, string, error) {
		page, err := adminv1.NewRecordServiceClient(conn).ListAuditEntries(cmd.Context(), &adminv1.ListAuditEntriesRequest{
			PageSize: size, PageToken: token, StartTime: f.since, EndTime: f.until, Number: f.who.number, UserId: f.who.id, Actor: flagText(cmd, "actor"),
		})
		return page.GetAuditEntries(), page.GetNextPageToken(), err
	}, "audit entries", []string{"TIME", "ACTOR", "ACTION", "TARGETS", "FIELDS"}, func(e *sdfv1.AuditEntry) []string {
		return []string{timeCell(e.Time), e.Actor, e.Action, firstFew(e.Targets), firstFew(e.Fields)}
	})
}

func firstFew(items []string) string {
	const few = 4
	if len(items) <= few {
		return strings.Join(items, " ")
	}
	return fmt.Sprintf("%s and %d more", strings.Join(items[:few-1], " "), len(items)-few+1)
}

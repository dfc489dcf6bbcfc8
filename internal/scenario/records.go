package scenario

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/protobuf/types/known/timestamppb"

	adminv1 "github.com/chappe/chappe/proto/chappe/admin/v1"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

// callRecords returns those of the calls that started from a time on.
func (r *run) callRecords(ctx context.Context, from time.Time) (all []*sdfv1.CallRecord, err error) {
	err = r.admin(ctx, func(ctx context.Context, conn *grpc.ClientConn) error {
		for request := (&adminv1.ListCallRecordsRequest{PageSize: 1000, StartTime: timestamppb.New(from)}); ; {
			page, err := adminv1.NewRecordServiceClient(conn).ListCallRecords(ctx, request)
			all = append(all, page.GetCallRecords()...)
			if request.PageToken = page.GetNextPageToken(); request.PageToken == "" {
				return err
			}
		}
	})
	return all, err
}

func (r *run) checkRecords(ctx context.Context) error {
	if r.records == nil || r.bench.Stage == nil {
		return nil // an outside platform has its own clock, and other calls
	}
	got, err := r.callRecords(ctx, r.start)
	if err != nil {
		return fmt.Errorf("read the call records: %w", err)
	}
	if !pairOff(r.records, got) {
		var all []string
		for _, record := range got {
			all = append(all, summary(record))
		}
		return fmt.Errorf("the %d call records differ from the %d under records: %s", len(got), len(r.records), strings.Join(all, "; "))
	}
	return nil
}

func (s *Scenario) hasRecords() bool {
	return slices.ContainsFunc(s.points(), func(point string) bool { return s.At(point).records != nil })
}

// skipsRecords reports whether the scenario expects records that this bench cannot check.
func (r *run) skipsRecords() bool { return r.bench.Stage == nil && r.hasRecords() }

// pairOff reports whether each template can have a record of its own, with none left over.
func pairOff(want []*template, got []*sdfv1.CallRecord) bool {
	owner := map[int]*template{}
	var place func(t *template, tried map[int]bool) bool
	place = func(t *template, tried map[int]bool) bool {
		for i, record := range got {
			if !tried[i] && t.differs(record) == nil {
				if tried[i] = true; owner[i] == nil || place(owner[i], tried) {
					owner[i] = t
					return true
				}
			}
		}
		return false
	}
	return len(want) == len(got) && !slices.ContainsFunc(want, func(t *template) bool { return !place(t, map[int]bool{}) })
}

func summary(r *sdfv1.CallRecord) string {
	return fmt.Sprintf("{leg: %s, charged_number: %s, called_number: %s, terminal: %s, duration: %s, charge: %d, cause: %d}",
		strings.ToLower(strings.TrimPrefix(r.GetLeg().String(), "LEG_")), r.GetChargedNumber(), r.GetCalledNumber(), r.GetTerminal(),
		r.GetDuration().AsDuration(), r.GetCharge(), r.GetCause())
}

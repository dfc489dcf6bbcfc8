package bench

import (
	"bytes"
	"context"
	"fmt"
	"sync/atomic"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/chappe/chappe/internal/adminclient"
	"github.com/chappe/chappe/internal/e164"
	"github.com/chappe/chappe/internal/load"
	"github.com/chappe/chappe/internal/subscribercsv"
	adminv1 "github.com/chappe/chappe/proto/chappe/admin/v1"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

const (
	// importBatch bounds the subscribers in memory. Their terminals repeat every 1,000, so it is a multiple of that.
	importBatch = 50_000
	// recordLimit is how long missing records are waited for, once no more come.
	recordLimit = 5 * time.Second
	// clockSkew is how far the clock of an outside platform may be behind ours.
	clockSkew = time.Hour
)

// provision imports the subscribers as `chappe subscribers import` does.
func (r *run) provision(ctx context.Context) error {
	client := struct {
		adminv1.SubscriberServiceClient
		adminv1.GroupServiceClient
	}{adminv1.NewSubscriberServiceClient(r.Admin), adminv1.NewGroupServiceClient(r.Admin)}
	p, err := client.GetNumberingPlan(ctx, new(adminv1.GetNumberingPlanRequest))
	if err != nil {
		return err
	}
	plan := e164.Plan{CountryCode: p.CountryCode, NationalPrefix: p.NationalPrefix, InternationalPrefix: p.InternationalPrefix}
	all := r.Load.Subscribers
	r.say("importing %d subscribers", all.Count)
	var imported atomic.Int64
	defer r.follow("importing", func() float64 { return float64(imported.Load()) / float64(all.Count) })()
	for n := 0; n < all.Count; n += importBatch {
		var text bytes.Buffer
		batch := load.Subscribers{First: all.First + uint64(n), Count: min(all.Count-n, importBatch)}
		if err := batch.WriteCSV(&text); err != nil {
			return err
		}
		file, err := subscribercsv.Open("the subscribers", text.Bytes(), plan)
		if err != nil {
			return err
		}
		if _, err := file.Write(ctx, client, func(share float64) { imported.Store(int64(n) + int64(share*float64(batch.Count))) }); err != nil {
			return err
		}
	}
	return nil
}

// audit reads the call records back, and compares them with every call of the run.
func (r *run) audit(ctx context.Context, began time.Time) error {
	if !r.generator.Options.Audit {
		return nil
	}
	r.say("checking the call records")
	pages := adminclient.Pages[*sdfv1.CallRecord](func(size uint32, token string) ([]*sdfv1.CallRecord, string, error) {
		page, err := adminv1.NewRecordServiceClient(r.Admin).ListCallRecords(ctx, &adminv1.ListCallRecordsRequest{
			PageSize: size, PageToken: token, StartTime: timestamppb.New(began.Add(-clockSkew)),
		})
		return page.GetCallRecords(), page.GetNextPageToken(), err
	})
	for matched, moved := -1, time.Now(); ; {
		var callers []string
		err := pages.Each(0, func(record *sdfv1.CallRecord) error {
			callers = append(callers, record.CallingNumber)
			return nil
		})
		if err != nil {
			return fmt.Errorf("read the call records: %w", err)
		}
		a := r.generator.Audit(callers)
		if a.Matched > matched {
			matched, moved = a.Matched, time.Now()
		}
		if len(a.Missing) == 0 || time.Since(moved) > recordLimit {
			r.report.Records = &Records{a.Matched, len(a.Missing), len(a.Doubled), len(a.Unexpected)}
			r.report.fail(len(a.Missing)+len(a.Doubled)+len(a.Unexpected), "calls have the wrong records: "+a.String())
			return nil
		}
		if err := sleep(ctx, 200*time.Millisecond); err != nil {
			return err
		}
	}
}

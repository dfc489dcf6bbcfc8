package test

import (
	"context"
	"time"

	"github.com/chappe/chappe/internal/subject"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
	"github.com/chappe/chappe/test/harness"
)

// awaitImport waits until both replicas of sdf have the subscribers. One that has just started may follow the log a second late.
func (r *faultRun) awaitImport() {
	all := r.load.Options.Subscribers
	last := &sdfv1.SearchRequest{Name: &sdfv1.SearchRequest_Number{Number: all.Number(all.Count - 1)}}
	harness.Eventually(r.t, "every replica of sdf has the subscribers", func() bool {
		ctx, cancel := context.WithTimeout(r.t.Context(), 10*time.Second)
		defer cancel()
		for range 30 { // NATS chooses the replica at random
			if found := new(sdfv1.SearchResponse); r.bus.Request(ctx, subject.SDFSearch(r.bus), last, found) != nil || found.GetProfile() == nil {
				return false
			}
		}
		return true
	})
}

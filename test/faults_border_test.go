package test

import (
	"context"
	"log/slog"
	"sync"
	"time"

	"github.com/chappe/chappe/internal/bus"
	"github.com/chappe/chappe/internal/subject"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
	"github.com/chappe/chappe/test/harness"
)

// join puts the test on a network's bus.
func (r *faultRun) join(url, network string) *bus.Bus {
	quiet := slog.New(slog.DiscardHandler)
	conn, err := bus.Dial(r.t.Context(), url, quiet, bus.Clustered()...)
	r.succeeds(err)
	r.t.Cleanup(conn.Close)
	b, err := bus.New(conn, network, quiet, nil)
	r.succeeds(err)
	return b
}

// crosses asks the other network's SDF, as a roaming call would. Only that SDF can say that there is no agreement.
func crosses(from *bus.Bus) bool {
	ctx, cancel := context.WithTimeout(context.Background(), takeoverLimit)
	defer cancel()
	partner, answer := map[string]string{"chappe": "neighbour", "neighbour": "chappe"}[from.Network()], new(sdfv1.SearchResponse)
	err := from.Request(ctx, subject.BorderTo(from.Network(), partner, "scf-sdf.search"), &sdfv1.SearchRequest{Name: &sdfv1.SearchRequest_Number{Number: "878100000000"}}, answer)
	return err == nil && answer.GetError().GetProblem() == sdfv1.Problem_PROBLEM_NO_AGREEMENT
}

func (r *faultRun) awaitBorder() {
	harness.Eventually(r.t, "requests cross both ways", func() bool { return crosses(r.bus) && crosses(r.neighbourBus) })
}

// awaitDoors waits until the neighbour is connected to both our doors, as an operator would between two restarts.
func (r *faultRun) awaitDoors() {
	harness.Eventually(r.t, "the neighbour has both doors", func() bool {
		return r.neighbour.Metric("chappe_border_doors") == 2
	})
}

// probe sends requests both ways through a border that is to fail, until the function that it returns is called.
// The takeover lasts until the last of those that fail was sent.
func (r *faultRun) probe(f *fault) (stop func()) {
	if f.kind != "border" {
		return func() {}
	}
	r.awaitDoors()
	r.awaitBorder()
	var (
		probes sync.WaitGroup
		mu     sync.Mutex
		failed []time.Time
	)
	ctx, cancel := context.WithCancel(r.t.Context())
	for _, from := range []*bus.Bus{r.bus, r.neighbourBus} {
		probes.Go(func() {
			for tick := time.Tick(20 * time.Millisecond); ctx.Err() == nil; <-tick {
				probes.Go(func() {
					if sent := time.Now(); !crosses(from) {
						mu.Lock()
						defer mu.Unlock()
						failed = append(failed, sent)
					}
				})
			}
		})
	}
	return func() {
		cancel()
		probes.Wait()
		for _, sent := range failed {
			f.takeover = max(f.takeover, sent.Sub(f.began))
		}
		if f.how == "restart" && len(failed) > 0 {
			r.t.Errorf("restart border: %d requests between the networks failed", len(failed))
		}
	}
}

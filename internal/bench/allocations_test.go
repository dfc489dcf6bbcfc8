package bench

import (
	"io"
	"log/slog"
	"math"
	"runtime"
	"testing"
	"time"

	"github.com/chappe/chappe/internal/adminclient"
	"github.com/chappe/chappe/internal/config"
	"github.com/chappe/chappe/internal/lineup"
	"github.com/chappe/chappe/internal/load"
	"github.com/chappe/chappe/internal/platform"
)

// The caps are for a whole call: every service, NATS and the switch.
func TestAllocationsOfAWholeCall(t *testing.T) {
	if testing.Short() {
		t.Skip("the race detector, which runs the short tests, empties pools")
	}
	for name, c := range map[string]struct {
		flow load.Flow
		most float64
	}{"query": {load.Query, 165}, "monitored": {load.Monitored, 485}} {
		t.Run(name, func(t *testing.T) {
			if n := allocations(t, c.flow); n > c.most {
				t.Errorf("a call makes %.0f allocations, and the cap is %.0f", n, c.most)
			}
		})
	}
}

// allocations returns the figure of the best of several bursts, which is the one least touched by idle work and repeats.
func allocations(t *testing.T, flow load.Flow) float64 {
	const bursts, calls = 6, 500
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	c, err := config.Load("", func(c *config.Config) {
		c.Gateway.Listen = anyPort
		c.Admin.Listen, c.NATS.Listen, c.UPT.Calls.RecordAll, c.Overload.Delay = anyPort, anyPort, flow == load.Monitored, 2*time.Second
	})
	must(err)
	p, err := platform.Up(t.Context(), c, t.TempDir(), slog.New(slog.DiscardHandler), lineup.Services...)
	must(err)
	defer p.Stop()
	r := &run{progress: progress{io.Discard}, Options: Options{Load: load.Options{
		Flow: flow, Gateways: []string{p.Addresses()["m3ua"]}, Subscribers: load.Subscribers{First: 878_100_000_000, Count: 1000}, Audit: flow == load.Monitored,
	}}}
	r.Admin, err = adminclient.Dial(p.Addresses()["admin"], adminclient.TLS{})
	must(err)
	defer func() { _ = r.Admin.Close() }()
	must(r.provision(t.Context()))
	g, err := load.Start(t.Context(), r.Load)
	must(err)
	defer g.Close()

	var before, after runtime.MemStats
	least := math.Inf(1)
	for range bursts {
		runtime.ReadMemStats(&before)
		// Each burst pays for the records of the one before, which the switch does not wait for.
		for range 4 {
			_, err = g.Offer(t.Context(), calls*1000, time.Millisecond)
			must(err)
			must(g.Drain(t.Context()))
		}
		runtime.ReadMemStats(&after)
		least = min(least, float64(after.Mallocs-before.Mallocs)/(4*calls))
	}
	if s := g.Stats(); s.Ended[load.Completed] != bursts*4*calls {
		t.Fatal(s.Ended.String())
	}
	return least
}

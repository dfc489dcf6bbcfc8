package traffic

import (
	"strings"
	"testing"
	"time"

	"github.com/chappe/chappe/internal/load"
	"github.com/chappe/chappe/test/harness"
)

func TestTheLoadChecksEveryQuery(t *testing.T) {
	up := harness.Up(t)
	o := load.Options{Gateways: []string{up.Addresses["m3ua"]}, Associations: 2, Subscribers: load.Subscribers{Count: 50}, EmergencyShare: 0.2}
	g := harness.Load(t, up.Addresses["admin"], o)
	if s := harness.Offer(t, g, 400, 250*time.Millisecond); s.Ended[load.Completed] != 100 || s.Emergency[load.Completed] == 0 || s.Strays != 0 {
		t.Errorf("%v; emergency: %v; %d strays", s, s.Emergency, s.Strays)
	}
	g.Close()

	o.EmergencyShare = 0
	for _, c := range []struct {
		first  uint64
		flow   load.Flow
		want   load.Outcome
		detail string
	}{
		{878_100_000_001, load.Query, load.Wrong, "connected to 442079460001"},
		{878_200_000_000, load.Query, load.Refused, "cause 1"},
		{0, load.Monitored, load.Wrong, "ended before"},
	} {
		var last load.Call
		o.Subscribers, o.Flow, o.OnEnd = load.Subscribers{First: c.first, Count: 1}, c.flow, func(call load.Call) { last = call }
		g, err := load.Start(t.Context(), o)
		if err != nil {
			t.Fatal(err)
		}
		s := harness.Offer(t, g, 100, 50*time.Millisecond)
		if g.Close(); s.Ended[c.want] != 5 || !strings.Contains(last.Detail, c.detail) {
			t.Errorf("want 5 %v with %q: %v, %q", c.want, c.detail, s, last.Detail)
		}
	}
}

func TestEachMonitoredCallOfTheLoadHasOneRecord(t *testing.T) {
	config := harness.RecordAll + "scf: {services: [{logic: upt-logic, activity_test: 1s}]}\n"
	up := harness.Up(t, "--config", harness.File(t, "chappe.yaml", config))
	g := harness.Load(t, up.Addresses["admin"], load.Options{
		Gateways: []string{up.Addresses["m3ua"]}, Flow: load.Monitored, Subscribers: load.Subscribers{Count: 50}, Talk: 20 * time.Millisecond, Audit: true,
	})
	if err := g.Hold(t.Context(), 20, 400); err != nil || g.Stats().Held != 20 {
		t.Fatal(err, g.Stats())
	}
	harness.Offer(t, g, 200, 250*time.Millisecond)
	harness.Eventually(t, "the held calls are tested twice", func() bool { return g.Stats().ActivityTests >= 40 })
	if err := g.Release(t.Context(), 400); err != nil {
		t.Fatal(err)
	}
	if harness.Offer(t, g, 0, 0); g.Stats().Established[load.Completed] != 70 {
		t.Fatal(g.Stats())
	}
	if a := g.Audit(nil); len(a.Missing) != 70 {
		t.Errorf("without records: %v", a)
	}
	harness.Eventually(t, "every call has its record", func() bool {
		a := harness.Audit(t, up.Addresses["admin"], g)
		return a.Clean() && a.Matched == 70
	})
}

package traffic

import (
	"maps"
	"slices"
	"testing"
	"time"

	"github.com/chappe/chappe/internal/load"
	"github.com/chappe/chappe/test/harness"
)

// callSubjects are those on which each service gets the work of a call.
var callSubjects = map[string]string{
	"sccp": `\.(mtp\.ind|sccp\.send)\.`, "tcap": `\.(sccp\.unitdata|tcap\.result)\.`, "scf": `\.(tcap\.step|scf\.result)\.`,
	"upt-logic": `\.logic\.`, "sdf": `\.sdf\.(search|add)$`,
}

// slowRate is the calls of a second that the slow service can take. It leaves the machine nearly idle.
const slowRate = 100

// maxGrowth is how much memory a process may gain in an overload.
const maxGrowth = 48 << 20

// TestOverload offers three times slowRate. A busy machine may carry less, so what must be completed goes by a measurement.
func TestOverload(t *testing.T) {
	for _, c := range []struct {
		name, slow string
		// messages is how many the slow service gets for a call.
		messages, gateways int
		load.Options
	}{
		{"sccp", "sccp", 2, 1, load.Options{IgnoreGap: true}},
		{"tcap", "tcap", 6, 1, load.Options{IgnoreGap: true, Flow: load.Monitored}},
		{"scf", "scf", 2, 2, load.Options{}},
		{"upt-logic", "upt-logic", 1, 1, load.Options{}},
		{"sdf", "sdf", 2, 1, load.Options{Flow: load.Monitored}},
	} {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			config := ""
			if c.Flow == load.Monitored {
				config = harness.RecordAll
			}
			d := harness.Deploy(t, config)
			gateways := []*harness.Process{d.Services["sigtran-gw"]}
			for len(gateways) < c.gateways {
				gateways = append(gateways, d.Serve("sigtran-gw").Ready())
			}
			throttle := harness.NewThrottle(t, d.URL, callSubjects[c.slow])
			d.Services[c.slow].Stop()
			d.URL = throttle.URL
			d.Services[c.slow] = d.Serve(c.slow).Ready()

			o := c.Options
			o.Subscribers, o.EmergencyShare, o.Audit, o.Silence = load.Subscribers{Count: 100}, 0.02, true, harness.Patience
			for _, p := range gateways {
				o.Gateways = append(o.Gateways, p.Addresses["m3ua"])
			}
			r := overloadRun{T: t, d: d, gateways: gateways, throttle: throttle, g: harness.Load(t, d.Admin(), o)}
			harness.Eventually(t, "calls go through", func() bool { return harness.Offer(t, r.g, 200, 100*time.Millisecond).Ended.Failed() == 0 })
			throttle.Set(time.Second / slowRate / time.Duration(c.messages))
			r.run()
		})
	}
}

type overloadRun struct {
	*testing.T
	d        *harness.Deployment
	gateways []*harness.Process
	throttle *harness.Throttle
	g        *load.Generator
}

func (r *overloadRun) must(err error) {
	if r.Helper(); err != nil {
		r.Fatal(err)
	}
}

func (r *overloadRun) offer(rate float64, d time.Duration) load.Stats {
	s, err := r.g.Offer(r.Context(), rate, d)
	r.must(err)
	return s
}

func (r *overloadRun) metric(name string, labels ...string) (sum float64) {
	for _, p := range r.gateways {
		sum += p.Metric("chappe_overload_"+name, labels...)
	}
	return sum
}

// capacity keeps too few calls in flight for overload control to act.
func (r *overloadRun) capacity() float64 {
	r.g.SetWindow(12)
	r.offer(0, 500*time.Millisecond)
	rate := r.offer(0, 1500*time.Millisecond).Rate()
	r.must(r.g.Drain(r.Context()))
	return rate
}

// watchMemory returns a check that no process has grown by more than maxGrowth since.
func (r *overloadRun) watchMemory() (check func()) {
	const metric = "process_resident_memory_bytes"
	before := map[*harness.Process]float64{}
	for _, p := range slices.AppendSeq(slices.Clone(r.gateways), maps.Values(r.d.Services)) {
		if before[p] = p.Metric(metric); before[p] == 0 {
			r.Fatal("a process does not tell its memory")
		}
	}
	return func() {
		var most float64
		for p, size := range before {
			most = max(most, p.Metric(metric)-size)
		}
		if r.Logf("the most that a process grew is %.1f MiB", most/(1<<20)); most > maxGrowth {
			r.Error("that is too much")
		}
	}
}

// TestOverloadByAFlood offers so many calls that keeping them would show in the memory.
func TestOverloadByAFlood(t *testing.T) {
	harness.Chappe(t)
	t.Setenv("GOGC", "100") // or else garbage may take far more than what is kept
	d := harness.Deploy(t, "")
	throttle, gateway := harness.NewThrottle(t, d.URL, callSubjects["upt-logic"]), d.Services["sigtran-gw"]
	d.Services["upt-logic"].Stop()
	d.URL = throttle.URL
	d.Services["upt-logic"] = d.Serve("upt-logic").Ready()
	r := overloadRun{T: t, d: d, gateways: []*harness.Process{gateway}, g: harness.Load(t, d.Admin(), load.Options{
		Gateways: []string{gateway.Addresses["m3ua"]}, Subscribers: load.Subscribers{Count: 100}, IgnoreGap: true, Silence: harness.Patience,
	})}
	throttle.Set(time.Second / slowRate)
	bounded := r.watchMemory()
	r.offer(200*slowRate, 4*time.Second)
	r.must(r.g.Drain(t.Context()))
	bounded()
	if s := r.g.Stats(); s.Connected == 0 || s.Ended[load.Refused] == 0 {
		t.Error(s)
	}
}

func (r *overloadRun) run() {
	const held = 20
	g, monitored := r.g, r.g.Options.Flow == load.Monitored
	start, refusedBefore := g.Stats(), r.metric("refused_total")
	if monitored {
		r.must(g.Hold(r.Context(), held, 200))
	}
	capacity, bounded := r.capacity(), r.watchMemory()

	before := g.Stats()
	r.offer(3*slowRate, 3*time.Second)
	g.SetRate(3 * slowRate)
	r.must(g.Release(r.Context(), 100))
	r.offer(3*slowRate, 3*time.Second)
	during := g.Stats().Since(before)
	g.SetRate(capacity / 2)
	bounded()
	dropped := time.Now()
	r.Logf("capacity %.0f/s; %v", capacity, during)
	// Emergency calls are left out, since some services have no work with them.
	if rate := float64(during.Connected-during.Emergency[load.Completed]) / during.Elapsed.Seconds(); rate < 0.8*capacity {
		r.Errorf("%.0f calls a second were completed, of %.0f", rate, capacity)
	}
	if during.Gaps == 0 || (during.Ended[load.Gapped] == 0) != g.Options.IgnoreGap {
		r.Errorf("%d CallGap came, and %d calls were gapped", during.Gaps, during.Ended[load.Gapped])
	}
	if r.metric("active") == 0 {
		r.Error("the metrics show no overload")
	}

	var normal time.Duration
	harness.Eventually(r, "a second passes without a failure", func() bool {
		normal = time.Since(dropped)
		return r.offer(capacity/2, time.Second).Ended.Failed() == 0
	})
	if normal > 5*time.Second {
		r.Errorf("calls failed for %v after the load dropped", normal)
	}
	r.must(g.Drain(r.Context()))
	all, backlog := g.Stats().Since(start), r.throttle.Longest()
	r.Logf("no failure from %v after the drop; the longest backlog was %d messages", normal.Round(time.Millisecond), backlog)
	if all.Ended.Failed() != all.Ended[load.Refused]+all.Ended[load.Gapped] || all.Strays > 0 {
		r.Errorf("not every call was completed or refused cleanly: %v; %d strays", all, all.Strays)
	}
	if all.Emergency.Failed()+all.Established.Failed() > 0 || all.Emergency.Total() == 0 {
		r.Errorf("emergency calls: %v; established calls: %v", all.Emergency, all.Established)
	}
	if refused := r.metric("refused_total") - refusedBefore; int(refused) != all.Ended[load.Refused] {
		r.Errorf("the metrics count %v refusals, and the switch %d", refused, all.Ended[load.Refused])
	}
	// Without control, more than 1,000 calls would pile up.
	if backlog > 500 {
		r.Errorf("%d messages waited for the slow service", backlog)
	}
	harness.Eventually(r, "nothing is left", func() bool {
		return r.metric("active")+r.metric("waiting")+r.metric("unanswered")+r.d.Services["tcap"].Metric("chappe_tcap_dialogues") == 0
	})
	if monitored {
		harness.Eventually(r, "each call has one record", func() bool { return harness.Audit(r, r.d.Admin(), g).Clean() })
	}
}

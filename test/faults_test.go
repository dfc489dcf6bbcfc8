package test

import (
	"flag"
	"fmt"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/chappe/chappe/internal/load"
	"github.com/chappe/chappe/test/harness"
)

var (
	fullFaults = flag.Bool("faults.full", false, "run every fault of TestFaults under the full load, and hold it to its times")
	fullRate   = flag.Int("faults.rate", 500, "new calls a second in the full form, with 20 times as many established")
	onlyFaults = flag.String("faults.only", "", "run only these faults of TestFaults, such as 'kill tcap,freeze nats'")
)

const (
	takeoverLimit = 3 * time.Second
	// tssf outlasts a NATS election, so that its calls show as a wait and not as a loss.
	tssf = 30 * time.Second
	// insideTime is how many moments' calls may have a message inside a process.
	insideTime = 100 * time.Millisecond
	talk       = time.Second
	// silence is how long the switch goes on sending into a frozen gateway.
	silence = 2 * time.Second
)

// faultForm is the size of a run.
type faultForm struct {
	rate         float64
	held         int
	activityTest time.Duration
	faults       []string
}

func chooseFaultForm() faultForm {
	form := faultForm{rate: 40, held: 100, activityTest: 5 * time.Second, faults: []string{
		"outage nats", "kill sigtran-gw", "freeze sccp", "kill tcap", "freeze tcap", "freeze scf", "kill upt-logic", "kill sdf", "kill isup", "kill nats",
		"restart sigtran-gw", "restart sccp", "restart tcap", "restart scf", "restart upt-logic", "restart sdf",
	}}
	if *fullFaults {
		form = faultForm{rate: float64(*fullRate), held: 20 * *fullRate, activityTest: time.Minute}
		for _, kind := range []string{"sigtran-gw", "sccp", "tcap", "scf", "upt-logic", "sdf", "isup", "nats"} {
			form.faults = append(form.faults, "kill "+kind, "freeze "+kind, "restart "+kind)
		}
		form.faults = append(form.faults, "outage nats")
	}
	if *onlyFaults != "" {
		form.faults = strings.Split(*onlyFaults, ",")
	}
	return form
}

// fault is one row of the table.
type fault struct {
	how, kind string
	began     time.Time
	// takeover is the longest that anything waited, and election how long NATS lacked a leader.
	takeover, election time.Duration
	offered            int
	// lost has the calls that failed before their answer, and cut those that failed after it.
	lost, cut []load.Call
	// unseen counts those of missing whose answer and end both went into a frozen gateway.
	missing, unseen, doubled int
}

type faultRun struct {
	*cluster
	faultForm
	load *load.Generator
	rows []*fault

	mu    sync.Mutex
	calls map[uint32]load.Call
}

// TestFaults kills, freezes and restarts each kind of process under load. docs/failures.md has its table.
func TestFaults(t *testing.T) {
	r := &faultRun{faultForm: chooseFaultForm(), calls: map[uint32]load.Call{}}
	r.cluster = startCluster(t, r.activityTest)
	r.load = harness.Load(t, r.admin(), load.Options{
		Gateways: r.gateways, Flow: load.Monitored, Subscribers: load.Subscribers{Count: 2 * r.held},
		Ring: 500 * time.Millisecond, Talk: talk, Tssf: tssf, Silence: silence, Audit: true,
		OnEnd: func(c load.Call) {
			r.mu.Lock()
			defer r.mu.Unlock()
			r.calls[c.ID] = c
		},
	})
	r.rows = []*fault{{how: "none", began: time.Now()}}
	r.succeeds(r.load.Hold(t.Context(), r.held, r.rate))
	r.load.SetRate(r.rate)
	r.awaitCalm()
	for _, name := range r.faults {
		f := new(fault)
		f.how, f.kind, _ = strings.Cut(name, " ")
		r.inflict(f)
	}
	r.rows = append(r.rows, &fault{how: "none", began: time.Now()})
	r.load.SetRate(0)
	r.awaitTimers()
	r.succeeds(r.load.Release(t.Context(), max(r.rate, 200)))
	r.succeeds(r.load.Drain(t.Context()))
	r.account()
	r.judge()
}

func (r *faultRun) succeeds(err error) {
	if err != nil {
		r.t.Fatal(err)
	}
}

// awaitCalm waits until calls are connected as they come, and none from before still is.
func (r *faultRun) awaitCalm() {
	harness.Eventually(r.t, "calls are connected as they come", func() bool {
		before := r.load.Stats()
		time.Sleep(500 * time.Millisecond) // the span of one sample
		s := r.load.Stats().Since(before)
		return s.Connected > 0 && s.Connected >= s.Offered*9/10 && s.Latency.Percentile(100) < 500*time.Millisecond
	})
}

func (r *faultRun) inflict(f *fault) {
	victim := r.victim(f.kind)
	cleared := r.occupy(f, victim)
	before := r.load.Stats()
	f.began, r.rows = time.Now(), append(r.rows, f)
	switch p := r.process(victim); f.how {
	case "kill":
		p.Kill()
		r.awaitTakeover(f, victim)
		r.start(victim)
		r.awaitReady(victim)
	case "freeze":
		p.Signal(syscall.SIGSTOP)
		r.awaitTakeover(f, victim)
		p.Signal(syscall.SIGCONT)
		r.awaitReady(victim)
	case "restart":
		r.roll(f.kind)
	case "outage":
		r.outage()
	default:
		r.t.Fatalf("there is no fault %q", f.how)
	}
	harness.Eventually(r.t, "the switch has both gateways", func() bool { return r.load.Stats().Links == 2 })
	r.awaitCalm()
	cleared()
	s := r.load.Stats().Since(before)
	f.takeover, f.offered = max(f.takeover, s.Latency.Percentile(100)), s.Offered
	if f.how == "outage" {
		r.noteElection(f)
	}
	r.t.Logf("%s %s %d at %s: %v", f.how, f.kind, victim.place, f.began.UTC().Format("15:04:05.000"), s)
}

// awaitTakeover waits until the others do all the victim's work.
func (r *faultRun) awaitTakeover(f *fault, victim target) {
	switch f.kind {
	case "sdf", "isup": // no new call waits for these two to be taken over
		harness.Eventually(r.t, "the other "+f.kind+" is in charge", func() bool { return r.inCharge(f.kind, 1-victim.place) >= 0 })
		f.takeover = time.Since(f.began)
	case "sigtran-gw":
		harness.Eventually(r.t, "the switch has one gateway", func() bool { return r.load.Stats().Links == 1 })
		f.takeover = time.Since(f.began)
	}
	// A frozen process stays so until all have given it up, also if few calls came its way.
	if f.how == "freeze" {
		time.Sleep(time.Until(f.began.Add(takeoverLimit)))
	}
	if r.awaitCalm(); f.kind == "nats" {
		r.noteElection(f)
	}
}

// noteElection takes the time until the last of the streams that calls wait for had a leader again.
func (r *faultRun) noteElection(f *fault) {
	if _, at := r.nats.Elected(`chappe_dialogues|KV_chappe_leases_tcap`); at.After(f.began) {
		f.election = at.Sub(f.began)
	}
}

// roll restarts each process of a kind, one at a time.
func (r *faultRun) roll(kind string) {
	for place := range max(len(r.replicas[kind]), map[string]int{"nats": len(r.nats.Nodes)}[kind]) {
		p := target{kind, place}
		if code := r.process(p).Stop(); code != 0 {
			r.t.Errorf("%v exits with %d", p, code)
		}
		r.start(p)
		r.awaitReady(p)
		harness.Eventually(r.t, "the switch has both gateways", func() bool { return r.load.Stats().Links == 2 })
	}
}

// outage kills all of NATS, until the gateways have told the switch.
func (r *faultRun) outage() {
	for _, p := range r.nats.Nodes {
		p.Kill()
	}
	harness.Eventually(r.t, "the gateways have ended their associations", func() bool { return r.load.Stats().Links == 0 })
	for place := range r.nats.Nodes {
		r.start(target{"nats", place})
	}
}

// awaitTimers waits until every established call has had an ActivityTest, whose timer was set before the last fault or during it.
func (r *faultRun) awaitTimers() {
	since := time.Now()
	harness.Eventually(r.t, "the timer of every established call has fired", func() bool { return r.load.Untested(since) == 0 })
}

// rowAt returns the fault that was the latest at a time.
func (r *faultRun) rowAt(at time.Time) *fault {
	later := slices.IndexFunc(r.rows[1:], func(f *fault) bool { return f.began.After(at) })
	if later < 0 {
		return r.rows[len(r.rows)-1]
	}
	return r.rows[later]
}

// account waits until no dialogue is left, and then puts each failure down to a fault.
func (r *faultRun) account() {
	harness.Eventually(r.t, "no dialogue is left", func() bool {
		return r.replicas["tcap"][0].Metric("chappe_tcap_dialogues")+r.replicas["tcap"][1].Metric("chappe_tcap_dialogues") == 0
	})
	audit := harness.Audit(r.t, r.admin(), r.load)
	for end := time.Now().Add(10 * time.Second); !audit.Clean() && time.Now().Before(end); { // the last ones are on their way to the journal
		audit = harness.Audit(r.t, r.admin(), r.load)
	}
	r.t.Log(r.load.Stats(), ";", audit)
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, c := range r.calls {
		if c.Outcome == load.Completed {
			continue
		}
		at := c.Ended
		switch {
		case c.Outcome == load.Unanswered:
			at = at.Add(insideTime*5 - tssf) // its query may have left just before the fault
		case c.Outcome == load.Wrong && !c.Established:
			at = c.Offered.Add(insideTime * 5) // a lost first answer shows only at the dialogue's next message
		}
		if f := r.rowAt(at); c.Established {
			f.cut = append(f.cut, c)
		} else {
			f.lost = append(f.lost, c)
		}
	}
	for _, id := range audit.Missing {
		ended := r.calls[id].Ended
		f := r.rowAt(ended)
		f.missing++
		if since := ended.Sub(f.began); f.how == "freeze" && f.kind == "sigtran-gw" && since > talk-insideTime && since < takeoverLimit {
			f.unseen++
		}
	}
	for _, id := range slices.Concat(audit.Doubled, audit.Unexpected) {
		r.rowAt(r.calls[id].Ended).doubled++
	}
}

// mayLose returns how many new calls a fault may cost.
func (r *faultRun) mayLose(f *fault) int {
	inside := insideTime
	if !*fullFaults {
		inside *= 5 // the machine may be busy, and hold a message for longer
	}
	switch {
	case f.how == "outage":
		return f.offered
	case f.how != "kill" && f.how != "freeze":
		return 0
	case f.kind == "sigtran-gw" && f.how == "freeze":
		return int(r.rate * (silence/2 + 3*inside).Seconds())
	case f.kind == "sigtran-gw" || f.kind == "tcap":
		return int(r.rate * inside.Seconds())
	}
	return 0 // the others have no message that is not also held elsewhere
}

func (r *faultRun) judge() {
	table := "| Fault | Calls | New calls lost | Established calls lost | Records missing | Doubled | Taken over in | NATS election |\n|---|--:|--:|--:|--:|--:|--:|--:|\n"
	for _, f := range r.rows {
		name, election := f.how+" "+f.kind, ""
		if f.election > 0 {
			election = fmt.Sprintf("%.1f s", f.election.Seconds())
		}
		if f.how != "none" {
			table += fmt.Sprintf("| %s | %d | %d | %d | %d | %d | %.1f s | %s |\n",
				name, f.offered, len(f.lost), len(f.cut), f.missing, f.doubled, f.takeover.Seconds(), election)
		}
		if len(f.lost) > r.mayLose(f) {
			r.t.Errorf("%s: %d new calls were lost, and at most %d may be: %v", name, len(f.lost), r.mayLose(f), causes(f.lost))
		}
		if len(f.cut)+f.missing-f.unseen+f.doubled > 0 {
			r.t.Errorf("%s: %d established calls were lost %v, %d records are missing and %d doubled", name, len(f.cut), causes(f.cut), f.missing, f.doubled)
		}
		if *fullFaults && f.how != "outage" && f.takeover > f.election+takeoverLimit {
			r.t.Errorf("%s: the takeover took %v, of which the election %v", name, f.takeover, f.election)
		}
	}
	r.t.Log("\n" + table)
}

func causes(calls []load.Call) map[string]int {
	counts := map[string]int{}
	for _, c := range calls {
		counts[c.Outcome.String()+": "+c.Detail]++
	}
	return counts
}

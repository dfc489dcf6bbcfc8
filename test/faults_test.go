package test

import (
	"flag"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/chappe/chappe/internal/bus"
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
	// A record has whole seconds, so talk leaves one to spare.
	ring, talk = 500 * time.Millisecond, 2 * time.Second
	// silence is how long the switch goes on sending into a frozen gateway.
	silence = 2 * time.Second
	// isolation is how long a gateway keeps its associations without NATS.
	isolation = 2 * time.Second
	// longElection is the longest that NATS has been seen to leave one stream without a leader.
	longElection = 16 * time.Second
	// No call takes longer than calm before a fault, so no older one has a message on its way.
	calm = 500 * time.Millisecond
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
		"restart sigtran-gw", "restart sccp", "restart tcap", "restart scf", "restart upt-logic", "restart sdf", "restart isup", "restart border",
	}}
	if *fullFaults {
		form = faultForm{rate: float64(*fullRate), held: 20 * *fullRate, activityTest: time.Minute}
		for _, kind := range []string{"sigtran-gw", "sccp", "tcap", "scf", "upt-logic", "sdf", "isup", "border", "admin", "nats"} {
			form.faults = append(form.faults, "kill "+kind, "freeze "+kind, "restart "+kind)
		}
		form.faults = append(form.faults, "outage nats", "stall sdf")
	}
	if *onlyFaults != "" {
		form.faults = strings.Split(*onlyFaults, ",")
	}
	return form
}

// fault is one row of the table.
type fault struct {
	how, kind string
	// A frozen process was woken at woken.
	began, woken time.Time
	// wait is the longest that a call waited, and election how long NATS lacked a leader.
	takeover, wait, election time.Duration
	connected                []time.Time
	offered                  int
	// lost has the calls that failed before their answer, and cut those that failed after it.
	// late were connected only when a frozen process woke, and untimed have a record without a duration.
	lost, cut, late, untimed []load.Call
	missing, doubled         int
}

type faultRun struct {
	*cluster
	faultForm
	load *load.Generator
	rows []*fault
	// bus and neighbourBus are the test's own connections.
	bus, neighbourBus *bus.Bus

	mu    sync.Mutex
	calls map[uint32]load.Call
}

// TestFaults kills, freezes and restarts each kind of process under load. docs/failures.md has its table.
func TestFaults(t *testing.T) {
	harness.Crowd(t)
	r := &faultRun{faultForm: chooseFaultForm(), calls: map[uint32]load.Call{}}
	r.cluster = startCluster(t, r.activityTest)
	r.bus, r.neighbourBus = r.join(r.nats.URL, "chappe"), r.join(r.neighbour.Addresses["nats"], "neighbour")
	r.load = harness.Load(t, r.admin(), load.Options{
		Gateways: r.gateways, Flow: load.Monitored, Subscribers: load.Subscribers{Count: 2 * r.held},
		Ring: ring, Talk: talk, Tssf: tssf, Silence: silence, Audit: true,
		OnEnd: func(c load.Call) {
			r.mu.Lock()
			defer r.mu.Unlock()
			r.calls[c.ID] = c
		},
	})
	r.rows = []*fault{{how: "none", began: time.Now()}}
	r.succeeds(r.load.Hold(t.Context(), r.held, r.rate))
	t.Log("established:", r.load.Stats())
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
		return s.Connected > 0 && s.Connected >= s.Offered*9/10 && s.Latency.Percentile(100) < calm
	})
}

func (r *faultRun) inflict(f *fault) {
	victim := r.victim(f.kind)
	cleared := r.occupy(f, victim)
	before := r.load.Stats()
	probed := r.probe(f)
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
		f.woken = time.Now()
		p.Signal(syscall.SIGCONT)
		r.awaitReady(victim)
	case "restart":
		r.roll(f.kind)
	case "outage":
		r.outage()
	case "stall":
		r.stallLog()
	default:
		r.t.Fatalf("there is no fault %q", f.how)
	}
	harness.Eventually(r.t, "the switch has both gateways", func() bool { return r.load.Stats().Links == 2 })
	r.awaitCalm()
	probed()
	cleared()
	r.awaitWhole(f.how + " " + f.kind)
	s := r.load.Stats().Since(before)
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
	case "border":
		r.awaitBorder()
	case "admin": // its clients choose a replica, and the other has nothing to take over
		harness.Run(r.t, "subscribers", "get", "+"+r.load.Options.Subscribers.Number(0), "--admin", r.replicas["admin"][1-victim.place].Addresses["admin"])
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

// noteElection takes the time until JetStream, and the streams that calls wait for, had leaders again.
func (r *faultRun) noteElection(f *fault) {
	_, at := r.nats.Elected(`chappe_dialogues|KV_chappe_leases_tcap`)
	f.election = max(at.Sub(f.began), r.nats.MetaElected().Sub(f.began), 0)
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
		if kind == "border" {
			r.awaitDoors()
		}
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

// stallLog has the SDF's log take no write for as long as a split vote in its own election lasts. The other streams go on.
func (r *faultRun) stallLog() {
	js := r.bus.JetStream()
	log, err := js.Stream(r.t.Context(), r.bus.StoreName("sdf_log"))
	r.succeeds(err)
	config := log.CachedInfo().Config
	deaf := config
	deaf.Subjects = []string{"nowhere"}
	_, err = js.UpdateStream(r.t.Context(), deaf)
	r.succeeds(err)
	time.Sleep(longElection)
	_, err = js.UpdateStream(r.t.Context(), config)
	r.succeeds(err)
}

// awaitTimers waits until every established call has had an ActivityTest, whose timer was set before the last fault or during it.
func (r *faultRun) awaitTimers() {
	since := time.Now()
	harness.Eventually(r.t, "the timer of every established call has fired", func() bool { return r.load.Untested(since) == 0 })
}

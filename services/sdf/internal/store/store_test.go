package store

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"math/rand/v2"
	"net/url"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/chappe/chappe/internal/broker"
	"github.com/chappe/chappe/internal/node/nodetest"
)

func TestARepeatedWriteTakesEffectOnceOnAnyReplicaAndAfterARestart(t *testing.T) {
	t.Parallel()
	n := nodetest.New(t)
	leader := start(t, n, Options{}).awaitLead()
	follower := start(t, n, Options{})
	var racing sync.WaitGroup
	for i := range 20 {
		racing.Go(func() {
			if got := []*replica{leader, follower}[i%2].write("count", "first", "a"); got != "1" {
				t.Errorf("a repeat gave %q", got)
			}
		})
	}
	racing.Wait()
	follower.write("count", "second", "a")
	follower.write("put", "first", "b=another operation has its own ids")
	leader.Stop()
	follower.Stop()

	again := start(t, n, Options{})
	if got := again.write("count", "first", "a"); got != "1" {
		t.Errorf("after the restart the repeat gave %q", got)
	}
	again.expect("a", "2")
	again.expect("b", "another operation has its own ids")
	if entries := again.journal(); len(entries) != 2 {
		t.Errorf("the journal has %+v", entries)
	}
}

func TestRememberedResultsAreBounded(t *testing.T) {
	t.Parallel()
	const remembered = 10
	r := start(t, nodetest.New(t), Options{remembered: remembered})
	for i := 1; i <= 55; i++ {
		r.write("count", strconv.Itoa(i), "a")
		if oldest := strconv.Itoa(max(1, i-remembered+1)); r.write("count", oldest, "a") != oldest {
			t.Fatalf("after write %d, write %s is forgotten", i, oldest)
		}
	}
	if s := r.snapshot(); s.Count(kindResults)+s.Count(kindResults^1) > 2*remembered {
		t.Errorf("%d and %d results are kept", s.Count(kindResults), s.Count(kindResults^1))
	}
}

func TestAFailedWriteLeavesNothing(t *testing.T) {
	t.Parallel()
	n := nodetest.New(t)
	leader := start(t, n, Options{}).awaitLead()
	for _, r := range []*replica{leader, start(t, n, Options{})} {
		for operation, want := range map[string]error{"abort": nil, "panic": ErrFault, "huge": ErrTooLarge} {
			if _, err := r.try(operation, "", "a=1"); !errors.Is(err, want) {
				t.Errorf("%s: %v, want %v", operation, err, want)
			}
		}
		if _, err := r.try("put", "", "a="+strings.Repeat("x", MaxWrite)); !errors.Is(err, ErrTooLarge) {
			t.Errorf("a huge request: %v", err)
		}
		r.write("put", "", "b=1")
		r.expect("a", "")
		if entries := r.journal(); len(entries) > 0 {
			t.Errorf("the journal has %+v", entries)
		}
	}
}

func TestCompactionBoundsTheLogAndKeepsEverything(t *testing.T) {
	t.Parallel()
	n, small := nodetest.New(t), Options{slack: 64 << 10, remembered: 50}
	leader := start(t, n, small).awaitLead()
	follower := start(t, n, small)
	asleep, err := Open(t.Context(), n.Join("sdf").Env, withDefaults(small)) // it will miss what is dropped
	if err != nil {
		t.Fatal(err)
	}
	const writers, rounds = 8, 150
	want := make([]map[string]string, writers)
	var writing sync.WaitGroup
	for w := range writers {
		want[w] = map[string]string{}
		writing.Go(func() {
			r := rand.New(rand.NewPCG(3, uint64(w)))
			for i := range rounds {
				name, value := fmt.Sprint(w, "/", r.IntN(12)), strings.Repeat(strconv.Itoa(i%10), 8000)
				if r.IntN(4) == 0 {
					follower.write("delete", "", name)
					delete(want[w], name)
				} else {
					leader.write("put", "", name+"="+value)
					want[w][name] = value
				}
				if i%10 == 0 {
					leader.write("count", "", "calls")
				}
			}
		})
	}
	writing.Wait()
	const calls = writers * rounds / 10
	all := map[string]string{"calls": strconv.Itoa(calls), "calls'": strconv.Itoa(calls)}
	for _, part := range want {
		maps.Copy(all, part)
	}
	nodetest.Eventually(t, "the log is short", func() bool {
		extent, err := leader.extent(t.Context(), logName)
		return err == nil && extent.FirstSeq > asleep.applied+1 && float64(extent.Bytes) < 3*leader.Metric("chappe_sdf_data_bytes")
	})
	woken := &replica{Store: asleep, t: t}
	ctx, cancel := context.WithCancel(t.Context())
	writing.Go(func() {
		if err := asleep.Run(ctx); err != nil {
			t.Error(err)
		}
	})
	defer writing.Wait()
	defer cancel()
	for name, r := range map[string]*replica{"leader": leader, "follower": follower, "woken": woken, "new": start(t, n, small)} {
		if got := contents(r.snapshot().table, testKind); !maps.Equal(got, all) {
			t.Errorf("the %s replica differs: it has %d entries of %d", name, len(got), len(all))
		}
	}
	if got := len(follower.journal()); got != calls {
		t.Errorf("the journal has %d entries of %d", got, calls)
	}
	leader.write("put", "", "a=1")
	follower.expect("a", "1")
	if held := follower.Metric("chappe_sdf_unarchived_bytes"); held > 0 {
		t.Errorf("%v octets of the journal stay in memory", held)
	}
}

func TestASnapshotIsOneInstant(t *testing.T) {
	t.Parallel()
	r := start(t, nodetest.New(t), Options{})
	r.write("count", "", "a")
	snapshot := r.snapshot()
	r.write("count", "", "a")
	if got := contents(snapshot.table, testKind); !maps.Equal(got, map[string]string{"a": "1", "a'": "1"}) {
		t.Errorf("the snapshot has %v", got)
	}
	if e := r.journal(); len(e) != 2 || e[0].Position > snapshot.Position || e[1].Position <= snapshot.Position {
		t.Errorf("the snapshot is at %d, and the journal has %+v", snapshot.Position, e)
	}
}

func TestALeaderCannotWritePastAMessageThatItHasNotRead(t *testing.T) {
	t.Parallel()
	r := start(t, nodetest.New(t), Options{}).awaitLead()
	r.write("count", "", "a")
	// What a successor would write while this leader is frozen.
	r.mu.RLock()
	data, last := appendOp(r.header().encode(0), opPut, testKind, "a", []byte("41")), r.applied
	r.mu.RUnlock()
	if err := r.publish(t.Context(), logName, last, data); err != nil {
		t.Fatal(err)
	}
	if got := r.write("count", "", "a"); got != "42" {
		t.Errorf("counted to %s", got)
	}
}

func TestTheLeaderDoesNotAnswerFromBeforeACommitInFlight(t *testing.T) {
	t.Parallel()
	r := start(t, nodetest.New(t), Options{}).awaitLead()
	r.write("put", "", "a=1")
	r.mu.Lock()
	r.pending = &batch{changes: changes{values: map[key][]byte{{testKind, "a"}: nil}}}
	applied := r.applied
	r.mu.Unlock()
	nodetest.Eventually(t, "another name is answered at once", func() bool { return r.readAsLeader(func(v *View) { v.Get(testKind, "b") }) })
	if r.readAsLeader(func(v *View) { v.Get(testKind, "a") }) {
		t.Error("a follower may have shown the new value already")
	}
	if position, _ := r.position(); position != applied+1 {
		t.Errorf("followers are told %d with %d applied", position, applied)
	}
}

func limitLog(t *testing.T, r *replica, change func(*jetstream.StreamConfig)) {
	t.Helper()
	c := r.log.CachedInfo().Config
	change(&c)
	if _, err := r.Bus.JetStream().UpdateStream(t.Context(), c); err != nil {
		t.Fatal(err)
	}
}

func TestAFullStoreRefusesWritesAnswersReadsAndLosesNothing(t *testing.T) {
	t.Parallel()
	n := nodetest.New(t)
	leader := start(t, n, Options{}).awaitLead()
	follower := start(t, n, Options{})
	leader.write("count", "", "a")
	limitLog(t, leader, func(c *jetstream.StreamConfig) { c.MaxMsgs = 2 }) // the fence and that write
	for _, r := range []*replica{leader, follower} {
		if _, err := r.try("count", "refused", "a"); !errors.Is(err, ErrFull) || !strings.Contains(err.Error(), "free disk space") {
			t.Errorf("the write gave %v", err)
		}
		r.expect("a", "1")
	}
	limitLog(t, leader, func(c *jetstream.StreamConfig) { c.MaxMsgs = -1 })
	nodetest.Eventually(t, "writes work again", func() bool {
		_, err := follower.try("count", "refused", "a")
		return err == nil
	})
	start(t, n, Options{}).expect("a", "2")
}

func TestReplicasRideOutARestartOfNATS(t *testing.T) {
	t.Parallel()
	n, dir, quiet := nodetest.New(t), t.TempDir(), slog.New(slog.DiscardHandler)
	server, err := broker.Start("127.0.0.1:0", dir, quiet)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { server.Stop() })
	n.Config.NATS.URL = server.URL()
	leader := start(t, n, Options{}).awaitLead()
	follower := start(t, n, Options{})
	follower.write("count", "first", "a")
	follower.expect("a", "1")
	server.Stop()

	var got string
	look := func(v *View) { got = string(v.Get(testKind, "a")) }
	if err := follower.read(false, look); !errors.Is(err, ErrUnavailable) {
		t.Errorf("a read without NATS gave %v", err)
	}
	if err := follower.read(true, look); !errors.Is(err, ErrStale) || got != "1" {
		t.Errorf("a stale read gave %q, %v", got, err)
	}

	address, _ := url.Parse(n.Config.NATS.URL)
	restarted, err := broker.Start(address.Host, dir, quiet)
	if err != nil {
		t.Fatal(err)
	}
	server = restarted
	follower.write("count", "first", "a")
	leader.write("count", "second", "a")
	follower.expect("a", "2")
	nodetest.Eventually(t, "reads are current again", func() bool { return follower.read(true, look) == nil })
}

func TestADamagedOrForeignLogStopsTheStart(t *testing.T) {
	t.Parallel()
	for want, damage := range map[string]func(*testing.T, *replica) error{
		"lacks the messages before 3": func(t *testing.T, r *replica) error { return r.purge(t.Context(), 3) },
		"it has format 2": func(t *testing.T, r *replica) error {
			_, err := r.Bus.JetStream().Publish(t.Context(), r.subject(logName), []byte{2, 0, 0, 0})
			return err
		},
		"would lose data": func(t *testing.T, r *replica) error {
			limitLog(t, r, func(c *jetstream.StreamConfig) { c.Discard = jetstream.DiscardOld })
			return nil
		},
		"is older than the call records": func(t *testing.T, r *replica) error {
			return r.Bus.JetStream().DeleteStream(t.Context(), r.streamName(logName))
		},
	} {
		t.Run(want, func(t *testing.T) {
			n := nodetest.New(t)
			r := start(t, n, Options{})
			r.write("count", "", "a")
			r.write("count", "", "a")
			r.journal()
			r.Stop()
			r.Replica = n.Join("test")
			var err error
			if r.Store, err = Open(t.Context(), r.Env, withDefaults(Options{})); err == nil {
				err = damage(t, r)
			}
			if err != nil {
				t.Fatal(err)
			}
			if _, err := Open(t.Context(), n.Join("sdf").Env, withDefaults(Options{})); !errors.Is(err, ErrFault) || !strings.Contains(err.Error(), want) {
				t.Errorf("got %v", err)
			}
		})
	}
}

func TestAReplicaThatKnowsItselfBehindWaitsToCatchUp(t *testing.T) {
	t.Parallel()
	n := nodetest.New(t)
	leader := start(t, n, Options{}).awaitLead()
	follower := start(t, n, Options{})
	leader.write("put", "", "a=0")
	follower.expect("a", "0")
	consumers, deleted := follower.log.ListConsumers(t.Context()), 0
	for c := range consumers.Info() { // the follower notices only after quietTime
		if follower.log.DeleteConsumer(t.Context(), c.Name) == nil {
			deleted++
		}
	}
	leader.write("put", "", "a=1")
	var got string
	began := time.Now()
	err := follower.read(true, func(v *View) { got = string(v.Get(testKind, "a")) })
	// On a busy machine it may run out of time, but not early.
	if took := time.Since(began); deleted == 0 || got != "1" && (took < lagLimit || err == nil) {
		t.Errorf("with %d consumers gone, it answers %q after %v: %v", deleted, got, took, err)
	}
}

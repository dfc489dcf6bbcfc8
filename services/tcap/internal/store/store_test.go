package store

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/chappe/chappe/internal/node/nodetest"
	"github.com/chappe/chappe/internal/subject"
)

type records = map[uint32]string

func TestTheStoredFormat(t *testing.T) {
	t.Parallel()
	o := newOwner(t, nodetest.New(t), logSlack)
	if _, err := o.open(t.Context()); err != nil {
		t.Fatal(err)
	}
	// Running systems have stored these. Every later version must read them.
	for _, m := range [][2]string{
		{"log.a", "\x01\x01" + "\x00\x00\x00\x41\x09compacted"},
		{"log.a", "\x01\x03" + "\x00\x00\x00\x01\x03new" + "\x00\x00\x00\x81\x00" + "\x00\x00\x00\x02\x05other"},
		{"log.a", "\x01\x02" + "\x00\x00\x00\x01\x04late" + "\x00\x00\x00\x81\x07removed" + "\x00\x00\x00\xc1\x04kept"},
		{"log.a", "\x01\x04" + "\x00\x00\x02\x01\x7fdamaged"},
		{"log.b", "\x01\x01" + "\x00\x00\x01\x01\x04next"},
		{"log.a", "\x01\x05" + "\x00\x00\x00\x01\x07deposed"},
		{"manifest", `{"format":1,"spans":[{"writer":"a","partitions":6,"serial":2,"from":1,"until":5},{"writer":"b","partitions":6,"serial":1,"from":5}],"sizes":[0,9]}`},
	} {
		o.publish("chappe.tcap.record."+m[0], []byte(m[1]))
	}
	sameRecords(t, o.take(1), records{0x01: "new", 0xc1: "kept", 0x101: "next"})
}

func TestALaterFormatIsNotLoaded(t *testing.T) {
	t.Parallel()
	net := nodetest.New(t)
	first := newOwner(t, net, logSlack)
	first.take(1)
	for _, m := range [][2]string{{first.log, "\x02\x01"}, {subject.TCAPManifest("chappe"), `{"format":2}`}} {
		first.publish(m[0], []byte(m[1]))
		first.doubt.Store(true)
		if _, err := newOwner(t, net, logSlack).tryToTake(1); err == nil || !strings.Contains(err.Error(), "has format 2") {
			t.Errorf("%s: %v", m[0], err)
		}
	}
}

func TestAnOwnerInDoubtNeitherWritesNorClaims(t *testing.T) {
	t.Parallel()
	o := newOwner(t, nodetest.New(t), logSlack)
	o.take(1)
	before := o.state().LastSeq
	o.doubt.Store(true)
	o.do(func() { o.put(1, "waits") })
	if _, err := o.tryToTake(2); !errors.Is(err, errNotOurs) || o.state().LastSeq != before {
		t.Fatalf("it has written, with the error %v", err)
	}
	o.doubt.Store(false)
	o.await("it has gone on", func() bool { return len(o.partitions[1].unsaved) == 0 })
}

func TestAClaimThatWasOvertakenFails(t *testing.T) {
	t.Parallel()
	net := nodetest.New(t)
	slow, next := newOwner(t, net, logSlack), newOwner(t, net, logSlack)
	slow.take(2)
	m, err := slow.readManifest(t.Context(), slow.stream())
	if err != nil {
		t.Fatal(err)
	}
	next.take(1)
	m.claim(span{Writer: slow.env.Replica, Partitions: 2, Serial: 1, From: here})
	if err := slow.writeManifest(t.Context(), m); !raced(err) {
		t.Fatal(err)
	}
}

func TestChangesShareAMessage(t *testing.T) {
	t.Parallel()
	o := newOwner(t, nodetest.New(t), logSlack)
	o.take(0, 1, 2, 3)
	before, all := o.state().LastSeq, records{}
	for i := range uint32(100) {
		all[i/4*64+i%4] = "record"
	}
	o.save(all)
	if n := o.state().LastSeq - before; n != 1 {
		t.Errorf("%d messages", n)
	}
}

func TestAnIdleOwnerDoesNotKeepTheStreamLong(t *testing.T) {
	t.Parallel()
	net := nodetest.New(t)
	idle, busy := newOwner(t, net, 1<<10), newOwner(t, net, 1<<10)
	idle.take(1)
	busy.take(2)
	idle.save(records{1: "held"})
	for range 50 {
		busy.save(records{2: strings.Repeat("x", 10_000)})
	}
	nodetest.Eventually(t, "the stream is short while one writes", func() bool {
		busy.save(records{2: "short"})
		return busy.state().Bytes < 20_000
	})
	idle.kill()
	sameRecords(t, busy.take(1), records{1: "held"})
	busy.save(records{1: "", 2: ""})
	busy.awaitNoLog()
}

func TestAStreamThatWasLostIsFilledAgain(t *testing.T) {
	t.Parallel()
	net := nodetest.New(t)
	o := newOwner(t, net, logSlack)
	o.take(1)
	o.save(records{1: "held"})
	if err := o.env.Bus.JetStream().DeleteStream(t.Context(), "chappe_dialogues"); err != nil {
		t.Fatal(err)
	}
	nodetest.Eventually(t, "it has a span again", func() bool {
		stream, err := o.env.Bus.JetStream().Stream(t.Context(), "chappe_dialogues")
		if err != nil {
			return false
		}
		m, err := o.readManifest(t.Context(), stream)
		return err == nil && m.heldBy(o.env.Replica).has(1)
	})
	o.await("it is at rest", func() bool { return !o.partitions[1].stale && o.sweep == nil })
	o.kill()
	sameRecords(t, newOwner(t, net, logSlack).take(1), records{1: "held"})
}

func TestARemovalThatWasGivenUpIsMadeUpFor(t *testing.T) {
	t.Parallel()
	net := nodetest.New(t)
	o := newOwner(t, net, logSlack)
	o.take(1)
	o.save(records{1: "ends", 65: strings.Repeat("stays", 100)})
	limit := func(size int32) {
		config := o.stream().CachedInfo().Config
		config.MaxMsgSize = size
		if _, err := o.env.Bus.JetStream().UpdateStream(t.Context(), config); err != nil {
			t.Fatal(err)
		}
	}
	limit(1)
	outcomes := make(chan bool, 1)
	o.haste.Store(int64(time.Second))
	o.do(func() {
		o.done = func(_ uint32, saved bool) { outcomes <- saved }
		o.put(1, "")
	})
	if nodetest.Next(t, outcomes) {
		t.Fatal("a refused write counts as saved")
	}
	o.haste.Store(0)
	limit(-1)
	o.await("it has compacted", func() bool { return !o.partitions[1].stale })
	o.kill()
	sameRecords(t, newOwner(t, net, logSlack).take(1), records{65: strings.Repeat("stays", 100)})
}

func TestAcks(t *testing.T) {
	for data, want := range map[string]uint64{
		`{"stream":"s","seq":12}`: 12, `{"stream":"s", "seq":12,"domain":"d"}`: 12, ``: 0, `{}`: 0, `+OK`: 0,
		`{"error":{"code":503,"err_code":10077,"description":"full"},"stream":"s","seq":0}`: 0,
	} {
		if a := parseAck([]byte(data)); a.sequence != want || (a.err == nil) != (want > 0) {
			t.Errorf("%s gave %+v", data, a)
		}
	}
	var api *jetstream.APIError
	if err := parseAck([]byte(`{"error":{"code":503,"description":"full"}}`)).err; !errors.As(err, &api) {
		t.Error(err)
	}
}

// The server shares the process, so its allocations count too.
func TestAWriteAllocatesNextToNothing(t *testing.T) {
	const writes = 200
	o, data, saved := newOwner(t, nodetest.New(t), logSlack), make([]byte, 100), make(chan bool)
	o.take(1)
	o.do(func() {
		o.done = func(id uint32, _ bool) {
			if id == writes*64+1 {
				saved <- true
			}
		}
	})
	n := testing.AllocsPerRun(50, func() {
		o.do(func() {
			for i := range uint32(writes) {
				o.partitions[1].Put((i+1)*64+1, data)
			}
		})
		<-saved
	})
	if n > writes/4 {
		t.Errorf("%v allocations for %d writes", n, writes)
	}
}

// BenchmarkTakeover loads 300,000 records of 500 octets, from a log that is as long as compaction lets it be.
func BenchmarkTakeover(b *testing.B) {
	const calls = 300_000
	var all []int
	for p := range 64 {
		all = append(all, p)
	}
	for b.Loop() {
		b.StopTimer()
		net := nodetest.New(b)
		first := newOwner(b, net, logSlack)
		first.take(all...)
		for from := uint32(0); from < calls*3/2; from += 5000 {
			some := records{}
			for id := from; id < from+5000; id++ {
				some[id%calls] = fmt.Sprintf("%500d", id)
			}
			first.save(some)
		}
		first.kill()
		next := newOwner(b, net, logSlack)
		b.StartTimer()
		n := 0
		if err := next.Load(b.Context(), next.openAll(all), func(uint32, []byte) bool { n++; return true }); err != nil || n != calls {
			b.Fatalf("%d records: %v", n, err)
		}
	}
}

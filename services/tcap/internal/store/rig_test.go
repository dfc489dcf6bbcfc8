package store

import (
	"context"
	"maps"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/chappe/chappe/internal/node/nodetest"
)

// owner is a store on a loop of its own, with the test in place of the leases.
type owner struct {
	*Store
	t testing.TB
	// doubt makes its lease uncertain.
	doubt atomic.Bool
	kill  func()
	// done is called on the loop.
	done func(id uint32, saved bool)
	// haste makes its ticks early by so much, and so shortens its time-outs.
	haste atomic.Int64
}

func newOwner(t testing.TB, net *nodetest.Network, slack int) *owner {
	o, replica := &owner{t: t, done: func(uint32, bool) {}}, net.Join("tcap")
	loop := replica.Bus.NewLoop(1)
	var err error
	o.Store, err = New(replica.Env, loop, Hooks{
		Certain: func() bool { return !o.doubt.Load() }, Sending: func() {}, Refused: func(error) {},
		Done: func(id uint32, saved bool) { o.done(id, saved) },
	})
	if err != nil {
		t.Fatal(err)
	}
	o.slack = slack
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	loop.AfterRun(o.Flush)
	running.Go(func() { loop.Run(ctx, func() { o.Tick(time.Now().Add(time.Duration(o.haste.Load()))) }) })
	running.Go(func() { o.Run(ctx) })
	o.kill = sync.OnceFunc(func() {
		cancel()
		replica.Bus.Conn().Close()
		running.Wait()
	})
	t.Cleanup(o.kill)
	return o
}

func (o *owner) do(f func()) {
	if err := o.loop.Call(f); err != nil {
		o.t.Fatal(err)
	}
}

func (o *owner) openAll(indexes []int) (partitions []*Partition) {
	o.do(func() {
		for _, index := range indexes {
			partitions = append(partitions, o.Open(index))
		}
	})
	return partitions
}

func (o *owner) tryToTake(indexes ...int) (map[uint32]string, error) {
	found := map[uint32]string{}
	return found, o.Load(o.t.Context(), o.openAll(indexes), func(id uint32, data []byte) bool {
		found[id] = string(data)
		return true
	})
}

// take returns the records that it has loaded.
func (o *owner) take(indexes ...int) (found map[uint32]string) {
	nodetest.Eventually(o.t, "the partitions are loaded", func() bool {
		var err error
		if found, err = o.tryToTake(indexes...); err != nil {
			o.t.Log(err)
		}
		return err == nil
	})
	return found
}

func (o *owner) put(id uint32, data string) { o.partitions[id%64].Put(id, []byte(data)) }

// save puts records, and waits until the stream has them.
func (o *owner) save(records map[uint32]string) {
	o.do(func() {
		for id, data := range records {
			o.put(id, data)
		}
	})
	o.await("all is saved", func() bool { return len(o.queue)+len(o.flying) == 0 })
}

func (o *owner) await(what string, ok func() bool) {
	nodetest.Eventually(o.t, what, func() (yes bool) {
		o.do(func() { yes = ok() })
		return yes
	})
}

func (o *owner) stream() jetstream.Stream {
	stream, err := o.env.Bus.JetStream().Stream(o.t.Context(), "chappe_dialogues")
	if err != nil {
		o.t.Fatal(err)
	}
	return stream
}

func (o *owner) state() jetstream.StreamState { return o.stream().CachedInfo().State }

// awaitNoLog allows for the manifests of the last few compactions.
func (o *owner) awaitNoLog() {
	nodetest.Eventually(o.t, "only manifests are left", func() bool {
		state := o.state()
		return state.NumSubjects == 1 && state.Bytes < 2<<10
	})
}

func (o *owner) publish(subject string, data []byte) {
	if _, err := o.env.Bus.JetStream().Publish(o.t.Context(), subject, data); err != nil {
		o.t.Fatal(err)
	}
}

func sameRecords(t testing.TB, got, want map[uint32]string) {
	t.Helper()
	if !maps.Equal(got, want) {
		t.Fatalf("loaded %.40v, not %.40v", got, want)
	}
}

// Package partition shares the keys of a stateful service among its replicas,
// by leases in JetStream.
//
// Each replica writes a heartbeat. One that sees another's heartbeat stand still
// for the lease time strikes it from the table, and the rest share out its
// partitions. No two clocks are ever compared.
package partition

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/chappe/chappe/internal/node"
)

// Count is the number of partitions in signalling subjects. It is part of the bus's contract.
const Count = 64

const (
	beatPeriod = 200 * time.Millisecond
	// leaseTime is how long a heartbeat must stand still before its replica is struck out.
	leaseTime = 1500 * time.Millisecond
	// trustTime is how long a replica trusts its own lease; the difference covers clock drift.
	trustTime = leaseTime - beatPeriod
	// unheardLimit is how old a replica's own last heartbeat may be while it counts the silence of others.
	unheardLimit = leaseTime * 2 / 3

	// StallLimit is the longest stall after which a replica's partitions are surely still its own.
	// It allows for a heartbeat that was late when the stall began.
	StallLimit = leaseTime - 5*beatPeriod/2
	// ReleaseLimit is how long Release may take without putting the replica's other partitions in doubt.
	// Trust is not renewed meanwhile, and when Release begins it may rest on a heartbeat that is two periods old.
	ReleaseLimit = trustTime - 5*beatPeriod/2
)

// Owner is the service's side of a lease. Its methods are called from one
// goroutine, while heartbeats go on in another.
type Owner interface {
	// Acquire starts serving partitions. After an error it is called again.
	// The epoch is higher than that of any earlier owner of these partitions.
	Acquire(ctx context.Context, partitions []int, epoch uint64) error
	// Release stops serving partitions. If handover is set, nobody takes them before
	// it returns, so it may finish its work, within ReleaseLimit. Otherwise they have a new owner already.
	Release(partitions []int, handover bool)
}

// Leases is one replica's part in the sharing.
type Leases struct {
	env   *node.Env
	group string
	count int
	owner Owner
	kv    jetstream.KeyValue

	start   time.Time
	beaten  atomic.Int64 // when the last stored heartbeat was sent, since start
	trusted atomic.Int64 // until when the leases are certain, since start
	settled chan struct{}

	held      []int
	takeovers []int
	beats     map[string]sighting
	members   []string
}

// sighting is a heartbeat's revision, and when we first saw it.
type sighting struct {
	revision uint64
	since    time.Time
}

// New prepares to share count partitions among the replicas that name the same group.
func New(env *node.Env, group string, count int, owner Owner) *Leases {
	return &Leases{env: env, group: group, count: count, owner: owner, start: time.Now(), settled: make(chan struct{})}
}

// Certain reports whether no other replica can have taken our partitions. It is false
// for a process that has just thawed, and while the store cannot be reached.
func (l *Leases) Certain() bool { return int64(time.Since(l.start)) < l.trusted.Load() }

// Queue returns the queue group in which to listen to a partition, and is for use during Acquire. An owner
// that hands over is in the same group, so that only one gets each message. One that was struck out
// is not, so that it swallows nothing if it is only frozen.
func (l *Leases) Queue(partition int) string {
	return l.group + "-" + strconv.Itoa(l.takeovers[partition])
}

// Alone reports whether no other replica is there to take partitions. It is for use during Release.
func (l *Leases) Alone() bool { return len(l.members) < 2 }

// Settled is closed once this replica has joined and every partition has a live owner.
func (l *Leases) Settled() <-chan struct{} { return l.settled }

// Run takes part until ctx ends, then hands everything over. The owner must
// stay able to answer Release until Run returns.
func (l *Leases) Run(ctx context.Context) {
	if !l.openBucket(ctx) {
		return
	}
	beating, stopBeating := context.WithCancel(context.WithoutCancel(ctx))
	var heart sync.WaitGroup
	l.beat(beating)
	heart.Go(func() { l.keepBeating(beating) })
	for ok := true; ok; ok = pause(ctx, l.untilNextRound()) {
		if err := l.round(ctx); err != nil {
			l.beats = nil // silence counts only while we can listen
			if ctx.Err() == nil {
				l.env.Log.Warn("cannot renew the partition leases", "error", err)
			}
		}
	}
	l.prepareHandover(beating)
	l.release(l.held, l.Certain())
	stopBeating()
	heart.Wait()
	l.leave()
}

// prepareHandover keeps a passing doubt, or a successor that has joined since our last round, from costing the owner its calls.
func (l *Leases) prepareHandover(ctx context.Context) {
	conn := l.env.Bus.Conn()
	for end := time.Now().Add(leaveLimit); len(l.held) > 0 && !l.Certain() && conn.IsConnected() && time.Now().Before(end); {
		if l.round(ctx) != nil {
			l.beats = nil
		}
		if !l.Certain() {
			time.Sleep(l.untilNextRound())
		}
	}
	if l.Alone() && conn.IsConnected() {
		if t, _, err := l.read(ctx); err == nil {
			l.members = t.Members
		}
	}
}

// untilNextRound is shorter when a lease is about to end, or ours is in doubt, since calls wait for that.
func (l *Leases) untilNextRound() time.Duration {
	wait := beatPeriod
	if !l.Certain() {
		wait /= 4
	}
	for _, last := range l.beats {
		if left := leaseTime - time.Since(last.since); left > 0 {
			wait = min(wait, left)
		}
	}
	return wait
}

func pause(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(d):
		return true
	}
}

func (l *Leases) openBucket(ctx context.Context) bool {
	for ok := true; ok; ok = pause(ctx, beatPeriod) {
		err := l.env.AwaitStore(ctx, func(ctx context.Context) (err error) {
			l.kv, err = openBucket(ctx, l.env, l.group)
			return err
		})
		if err == nil {
			return true
		}
		if ctx.Err() == nil {
			l.env.Log.Error("cannot make the partition leases", "error", err)
		}
	}
	return false
}

// keepBeating lets no heartbeat wait for the one before, which may have gone into a frozen server.
// Leaving that server takes most of the lease time, so a new connection gets a heartbeat at once.
func (l *Leases) keepBeating(ctx context.Context) {
	var beats sync.WaitGroup
	defer beats.Wait()
	conn := l.env.Bus.Conn()
	connected := conn.StatusChanged(nats.CONNECTED)
	defer conn.RemoveStatusListener(connected)
	ticker := time.NewTicker(beatPeriod)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		case _, open := <-connected:
			if !open {
				connected = nil
			}
		}
		beats.Go(func() { l.beat(ctx) })
	}
}

func (l *Leases) beat(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, trustTime)
	defer cancel()
	sent := int64(time.Since(l.start))
	if _, err := l.kv.Put(ctx, beatKey(l.env.Replica), nil); err != nil {
		return
	}
	for last := l.beaten.Load(); last < sent && !l.beaten.CompareAndSwap(last, sent); {
		last = l.beaten.Load()
	}
}

// round reads the table, and brings it and the owner a step nearer to a fair share.
func (l *Leases) round(ctx context.Context) error {
	beaten := l.beaten.Load()
	t, revision, err := l.read(ctx)
	if err != nil {
		return err
	}
	l.release(l.heldButNotOurs(t), false)
	before, _ := json.Marshal(t)
	dead, allLive, err := l.observe(ctx, t.Members)
	if err != nil {
		return err
	}
	for _, replica := range dead {
		t.strike(replica)
	}
	t.rebalance(l.env.Replica)
	l.members = t.Members
	l.release(l.heldButNotOurs(t), true)

	// After a gap in our heartbeats someone may be about to strike us out. Writing
	// the table makes that attempt fail, since it names the older revision.
	if after, _ := json.Marshal(t); string(after) != string(before) || !l.Certain() {
		revision, err = l.write(ctx, after, revision)
		if errors.Is(err, jetstream.ErrKeyRevisionMismatch) {
			return nil // another replica was first
		}
		if err != nil {
			return err
		}
	}
	if beaten > 0 {
		l.trusted.Store(beaten + int64(trustTime))
	}
	err = l.acquire(ctx, t, revision, allLive)
	for _, replica := range dead {
		l.env.Log.Warn("struck out a silent replica", "replica", replica)
		l.forget(ctx, replica)
	}
	return err
}

func (l *Leases) acquire(ctx context.Context, t table, epoch uint64, allLive bool) error {
	var gained []int
	for p, owner := range t.Owners {
		if owner == l.env.Replica && !slices.Contains(l.held, p) {
			gained = append(gained, p)
		}
	}
	if len(gained) > 0 {
		l.takeovers = t.Takeovers
		if err := l.owner.Acquire(ctx, gained, epoch); err != nil {
			return fmt.Errorf("take over partitions: %w", err)
		}
		l.held = append(l.held, gained...)
	}
	select {
	case <-l.settled:
	default:
		if allLive && l.Certain() && !slices.Contains(t.Owners, "") {
			close(l.settled)
		}
	}
	return nil
}

func (l *Leases) heldButNotOurs(t table) []int {
	return slices.DeleteFunc(slices.Clone(l.held), func(p int) bool { return t.Owners[p] == l.env.Replica })
}

func (l *Leases) release(partitions []int, handover bool) {
	if len(partitions) > 0 {
		l.owner.Release(partitions, handover)
		l.held = slices.DeleteFunc(slices.Clone(l.held), func(p int) bool { return slices.Contains(partitions, p) })
	}
}

// observe returns the members whose heartbeats have stood still for the lease
// time, and whether all the others have been seen to beat.
func (l *Leases) observe(ctx context.Context, members []string) (dead []string, allLive bool, err error) {
	// A store that takes no heartbeat of ours may take none of theirs.
	if time.Since(l.start)-time.Duration(l.beaten.Load()) > unheardLimit {
		l.beats = nil
	}
	allLive = true
	beats := make(map[string]sighting, len(members))
	for _, replica := range members {
		if replica == l.env.Replica {
			continue
		}
		asked := time.Now()
		_, revision, err := l.get(ctx, beatKey(replica))
		if err != nil {
			return nil, false, err
		}
		last, known := l.beats[replica]
		switch {
		case !known || last.revision != revision:
			last = sighting{revision, time.Now()}
			allLive = allLive && known
		case asked.Sub(last.since) >= leaseTime:
			dead = append(dead, replica)
		default:
			allLive = false
		}
		beats[replica] = last
	}
	l.beats = beats
	return dead, allLive, nil
}

// leave frees our partitions at once, to spare the others the lease time.
func (l *Leases) leave() {
	l.trusted.Store(0)
	ctx, cancel := context.WithTimeout(context.Background(), leaveLimit)
	defer cancel()
	for l.env.Bus.Conn().IsConnected() {
		t, revision, err := l.read(ctx)
		if err == nil {
			t.remove(l.env.Replica)
			data, _ := json.Marshal(t)
			_, err = l.write(ctx, data, revision)
		}
		if !errors.Is(err, jetstream.ErrKeyRevisionMismatch) {
			l.forget(ctx, l.env.Replica)
			return
		}
	}
}

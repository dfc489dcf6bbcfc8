package engine

import (
	"context"
	"errors"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/chappe/chappe/internal/bus"
	"github.com/chappe/chappe/internal/partition"
	"github.com/chappe/chappe/internal/subject"
	sccpv1 "github.com/chappe/chappe/proto/chappe/sccp/v1"
	tcapv1 "github.com/chappe/chappe/proto/chappe/tcap/v1"
	"github.com/chappe/chappe/services/tcap/internal/store"
)

const (
	// drainLimit is how long a handover waits for steps in flight.
	drainLimit = partition.ReleaseLimit
	// relayLimit is how long the last owner waits for the next one, if it has nothing to pass on.
	relayLimit = 2 * time.Second
	// successorLimit is how long a stopping replica waits for its outboxes, which empty only once the next owner has loaded its records.
	successorLimit = 10 * time.Second
	// maxHeld bounds the messages that wait for a partition to load, or for the leases to be certain.
	maxHeld = 16384
)

type phase uint8

const (
	// loading holds what arrives until the records are in.
	loading phase = iota
	serving
	// draining finishes the steps in flight, and keeps what arrives for the next owner.
	draining
	// relaying has no dialogues, and keeps what arrives for the next owner.
	relaying
)

// shard is our hold on one partition.
type shard struct {
	partition int
	phase     phase
	// A dialogue is active while it has work. Otherwise it rests as its record alone,
	// which is a fraction of the size and gives the collector nothing to follow.
	active  map[uint32]*dialogue
	records *store.Partition
	lastID  uint32
	held    []func()
	// behind has the signalling that waits for what the last owner passes on, while awaiting.
	behind     []func()
	awaiting   bool
	awaitUntil time.Time
	// signalling is from sccp, and requests from other replicas and programs.
	signalling, requests []*bus.Subscription
	relayUntil           time.Time
	recent               recentAnswers
	// begun has the dialogues that were loaded after their first step, for as long as
	// the last owner may pass on their Begins. One that has ended must not begin again.
	begun      map[uint32]bool
	begunUntil time.Time
}

func (e *engine) anyShard(p phase) bool {
	return slices.ContainsFunc(e.shards[:], func(s *shard) bool { return s != nil && s.phase == p })
}

// owns reports whether s has its partition's dialogues. It may be nil.
func (s *shard) owns() bool { return s != nil && (s.phase == serving || s.phase == draining) }

// ready reports whether s may act on a message now, without overtaking an earlier one.
func (e *engine) ready(s *shard) bool { return len(s.held) == 0 && e.mayAct(s) }

// mayAct asks no lease of a shard that only relays.
func (e *engine) mayAct(s *shard) bool { return s.phase == relaying || s.owns() && e.leases.Certain() }

// serves reports whether a partition is ours, and ready.
func (e *engine) serves(p int) bool {
	s := e.shards[p]
	return s != nil && s.phase == serving && e.ready(s)
}

// hold keeps the handling of a message until s is ready.
func (e *engine) hold(s *shard, do func()) { e.holdIn(&s.held, do) }

func (e *engine) holdIn(held *[]func(), do func()) {
	if e.held >= maxHeld {
		e.metrics.drop(dropNoOwner)
		return
	}
	*held = append(*held, do)
	e.held++
}

func (e *engine) resume(s *shard) {
	if len(s.held) == 0 || !e.mayAct(s) {
		return
	}
	held := s.held
	s.held, e.held = nil, e.held-len(held)
	for _, do := range held {
		do()
	}
}

// Acquire listens at once, and loads in the background, so that the leases stay fresh. It runs off the loop.
func (e *engine) Acquire(ctx context.Context, partitions []int, _ uint64) (err error) {
	var shards []*shard
	stopped := e.loop.Call(func() {
		for _, p := range partitions {
			if old := e.shards[p]; old != nil {
				e.forget(old)
			}
			s := &shard{partition: p, active: map[uint32]*dialogue{}, records: e.store.Open(p), lastID: rand.Uint32()/partition.Count*partition.Count + uint32(p)}
			e.shards[p], shards = s, append(shards, s)
			err = errors.Join(err, e.subscribe(s))
		}
		if err != nil {
			for _, s := range shards {
				e.forget(s)
			}
			return
		}
		for _, s := range shards {
			e.awaitLastOwner(ctx, s)
		}
		e.workers.Go(func() { e.load(shards) })
	})
	return errors.Join(err, stopped)
}

func (e *engine) subscribe(s *shard) error {
	network, p := e.env.Bus.Network(), s.partition
	var err error
	for ssn, u := range e.bySSN {
		if u == nil {
			continue
		}
		err = errors.Join(err,
			handle(e, s, &s.signalling, subject.SCCPUnitdata(network, uint8(ssn), p), func(ctx context.Context, _ bus.Envelope, ind *sccpv1.UnitdataIndication) {
				e.onUnitdata(ctx, s, ind)
			}),
			handle(e, s, &s.signalling, subject.SCCPNotice(network, uint8(ssn), p), func(ctx context.Context, _ bus.Envelope, ind *sccpv1.NoticeIndication) {
				e.onNotice(ctx, ind)
			}))
	}
	return errors.Join(err,
		handle(e, s, &s.requests, subject.TCAPForward(network, p), once(e, s, e.onForward)),
		handle(e, s, &s.requests, subject.TCAPPost(network, p), once(e, s, e.onPost)),
		handle(e, s, &s.requests, subject.TCAPAbort(network, p), e.onAbort),
		handle(e, s, &s.requests, subject.TCAPListPartition(network, p), func(ctx context.Context, from bus.Envelope, req *tcapv1.ListRequest) {
			e.env.Bus.Reply(ctx, from, e.listShard(s, req))
		}))
}

// handle subscribes f to a subject of s, and holds its messages while s is not ready.
func handle[T any, P bus.Message[T]](e *engine, s *shard, subs *[]*bus.Subscription, subject string, f func(context.Context, bus.Envelope, P)) error {
	sub, err := bus.Handle(e.loop, subject, "", func(ctx context.Context, from bus.Envelope, m P) {
		switch {
		case s.awaiting && subs == &s.signalling:
			e.holdIn(&s.behind, func() { f(ctx, from, m) })
		case e.ready(s):
			f(ctx, from, m)
		default:
			e.hold(s, func() { f(ctx, from, m) })
		}
	})
	if err == nil {
		*subs = append(*subs, sub)
	}
	return err
}

func stopAll(subs *[]*bus.Subscription) {
	for _, sub := range *subs {
		sub.Stop()
	}
	*subs = nil
}

// Release runs off the loop. In a handover we go on listening to sccp until the
// next owner does, and pass on what comes, so that no message falls between the two.
func (e *engine) Release(partitions []int, handover bool) {
	each := func(f func(*shard)) {
		for _, p := range partitions {
			if s := e.shards[p]; s != nil {
				f(s)
			}
		}
	}
	if !handover {
		_ = e.loop.Call(func() { each(e.forget) }) // fails only once we have stopped
		return
	}
	_ = e.loop.Call(func() { each(e.drain) })
	ctx, cancel := context.WithTimeout(e.background, drainLimit)
	defer cancel()
	e.await(ctx, func() bool {
		busy := 0
		each(func(s *shard) { busy += len(s.active) })
		return busy == 0
	})
	_ = e.loop.Call(func() {
		each(func(s *shard) {
			e.dropDialogues(s)
			s.phase, s.relayUntil = relaying, time.Now().Add(relayLimit)
		})
		e.receipts.Flush()
	})
}

func (e *engine) drain(s *shard) {
	stopAll(&s.requests)
	s.stopAwaiting()
	e.expectNextOwner(s)
	if s.phase == loading {
		s.records.Close()
		s.phase = relaying
		s.relayUntil = time.Now().Add(drainLimit + relayLimit)
		return
	}
	s.phase = draining
	for _, d := range s.active {
		e.saveUntold(d)
	}
}

func (e *engine) tickShards(now time.Time) {
	for _, s := range e.shards {
		if s == nil {
			continue
		}
		if now.After(s.begunUntil) {
			s.begun = nil
		}
		if s.phase == loading {
			s.awaitUntil = now.Add(lastOwnerLimit)
		} else if now.After(s.awaitUntil) {
			s.stopAwaiting()
		}
		if e.resume(s); s.phase == relaying && now.After(s.relayUntil) && len(e.outboxes[s.partition].items) == 0 {
			e.forget(s)
		}
	}
}

// forget gives up a shard, and leaves its records in the store.
func (e *engine) forget(s *shard) {
	stopAll(&s.signalling)
	stopAll(&s.requests)
	e.dropDialogues(s)
	s.stopAwaiting()
	e.held -= len(s.held)
	e.metrics.dropped.WithLabelValues(dropHandover).Add(float64(len(s.held)))
	e.shards[s.partition] = nil
}

func (e *engine) dropDialogues(s *shard) {
	// What the dialogues have taken is older than what waits in the outbox.
	o := &e.outboxes[s.partition]
	later := o.items
	o.items = nil
	for id := range s.records.IDs() {
		if s.phase != loading && s.active[id] == nil {
			e.timers.Stop(id)
			e.dialogues--
		}
	}
	s.records.Close()
	for _, d := range s.active {
		e.bequeath(d)
		e.abandon(d)
	}
	o.items = append(o.items, later...)
}

// awaitSuccessors keeps a stopping replica relaying until the others have its partitions. It runs off the loop.
func (e *engine) awaitSuccessors() {
	if !e.env.Bus.Conn().IsConnected() {
		return
	}
	ctx, cancel := context.WithTimeout(e.background, relayLimit)
	defer cancel()
	// Any replica would refuse this request, so it shows whether there is one.
	err := e.env.Bus.Request(ctx, subject.TCAPOpen(e.env.Bus.Network()), new(tcapv1.OpenRequest), new(tcapv1.OpenResponse))
	if errors.Is(err, nats.ErrNoResponders) {
		return
	}
	e.await(ctx, func() bool { return !e.anyShard(relaying) })
	ctx, cancel = context.WithTimeout(e.background, successorLimit)
	defer cancel()
	e.await(ctx, func() bool {
		return e.outboxed == 0 && !slices.ContainsFunc(e.outboxes[:], func(o outbox) bool { return o.heir != nil }) || !e.env.Bus.Conn().IsConnected()
	})
}

// Package store is the SDF's database: a table in every replica's memory, kept
// by a log in one JetStream stream.
//
// One replica, the leader, runs the transactions and commits many in one
// message. Each message names the sequence that it must follow, which fences a
// deposed leader. The others follow the log.
//
// Reads are linearizable. The leader answers from memory under its lease. Any
// other replica first learns how long the log is, once for all the reads that
// wait, from the leader or else from the stream. So no write waits for a
// follower, and reads go on without a leader.
//
// The leader compacts the log by writing the live entries into it again, between
// the transactions, and then dropping what came before.
package store

import (
	"context"
	"errors"
	"fmt"
	"hash/crc32"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"golang.org/x/sync/errgroup"
	"golang.org/x/sync/semaphore"

	"github.com/chappe/chappe/internal/node"
	"github.com/chappe/chappe/internal/partition"
)

// The errors of reads and writes wrap one of these.
var (
	// ErrUnavailable leaves it open whether a write took effect. Repeat it under its id.
	ErrUnavailable = errors.New("the store is unavailable")
	ErrFull        = errors.New("the store is full")
	ErrBusy        = errors.New("the store has too much work waiting")
	ErrTooLarge    = errors.New("too large for one write")
	ErrFault       = errors.New("the store has a fault")
	// ErrStale says that a read was made, but may lack the latest writes.
	ErrStale = errors.New("the store cannot confirm that this replica is current")
)

// Options is what the store's user decides.
type Options struct {
	// Execute runs a write on the leader, one at a time, and returns its result. It must not block.
	Execute func(tx *Tx, operation string, request []byte) []byte
	// Steady names an operation that comes in a steady stream and is in no hurry. Its writes share a commit with all those
	// of steadyGap, their results are not remembered, and their done must not block.
	Steady string
	// Journals names the append-only lists, which are kept on disk only.
	Journals []string
	// Watchers are told of each change to their kind, on every replica, from the first one loaded. A nil
	// value is a removal, and an empty name that of all. They run under the table's lock, and may not keep the value.
	Watchers map[Kind]func(name string, value []byte)

	// Tests lower these.
	slack, remembered int
}

// Store is one replica.
type Store struct {
	env     *node.Env
	options Options
	log     jetstream.Stream
	leases  *partition.Leases
	metrics metrics

	jobs     chan *job
	admitted *semaphore.Weighted // octets of the writes in progress
	reads    chan read
	promoted chan struct{}
	stopped  atomic.Bool // nothing takes jobs any more
	cutOff   atomic.Bool // the last attempt to learn the log's length failed
	archived atomic.Uint64
	subs     []*nats.Subscription

	// One goroutine follows or leads. It alone changes the state, which it may read without the lock.
	mu sync.RWMutex
	state
	advanced chan struct{} // closed and replaced when the state moves
	pending  *batch        // sent to the log, and not yet applied
	// term is nil unless we hold the lease, and ends with it.
	term    context.Context
	endTerm context.CancelFunc
	// leading says that the log ends with our own message, written in this term.
	leading bool

	// These belong to that goroutine.
	failure error // why the last append failed
	cramped bool  // an append has failed, and no batch was stored since
	sweep   *sweep
	// committed is when the last batch was stored.
	committed time.Time
	batch     []*job
	ops       []op
}

// state is what the log amounts to.
type state struct {
	table *table
	// first and applied are the positions that were read.
	first, applied uint64
	checksum       uint64
	base           uint64
	loaded         bool
	outbox         outbox
}

// Open waits for JetStream, makes the streams that are missing, and loads the table.
func Open(ctx context.Context, env *node.Env, options Options) (*Store, error) {
	if options.slack == 0 {
		options.slack = logSlack
	}
	if options.remembered == 0 {
		options.remembered = rememberedResults
	}
	s := &Store{
		env: env, options: options, state: state{table: new(table)},
		jobs: make(chan *job, maxJobs), admitted: semaphore.NewWeighted(maxAdmitted), reads: make(chan read, maxReads),
		promoted: make(chan struct{}, 1), advanced: make(chan struct{}),
	}
	s.leases = partition.New(env, "sdf", 1, (*owner)(s))
	if most := env.Bus.Conn().MaxPayload(); most < maxMessage {
		return nil, fmt.Errorf("NATS takes messages of %d octets, but the store needs %d: raise its max_payload to 1MB", most, maxMessage)
	}
	for !s.loaded {
		err := s.openStreams(ctx)
		if err == nil {
			err = s.follow(ctx, true)
		}
		if err := s.recover(ctx, err); err != nil {
			return nil, err
		}
	}
	s.metrics = newMetrics(s)
	return s, nil
}

// Run takes part until ctx ends. It fails only if the log is damaged.
func (s *Store) Run(ctx context.Context) error {
	defer func() {
		s.stopped.Store(true)
		s.refuseAll()
	}()
	group, running := errgroup.WithContext(ctx)
	group.Go(func() error { s.leases.Run(running); return nil })
	group.Go(func() error { s.serveReads(running); return nil })
	group.Go(func() error {
		for {
			err := s.follow(running, false)
			if err == nil {
				err = s.lead(running)
			}
			if err := s.recover(running, err); errors.Is(err, ErrFault) {
				return err
			} else if err != nil {
				return nil //nolint:nilerr // ctx has ended
			}
		}
	})
	return group.Wait()
}

const (
	retryPause = 100 * time.Millisecond
	// askLimit is how long JetStream may take over a request.
	askLimit = 2 * time.Second
)

// recover returns nil, after a pause, if it is worth going on after err.
func (s *Store) recover(ctx context.Context, err error) error {
	if ctx.Err() != nil {
		return ctx.Err()
	}
	if err == nil || errors.Is(err, ErrFault) {
		return err
	}
	s.env.Log.Warn("waiting for the store", "error", err)
	for pause := time.After(retryPause); ; {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case j := <-s.jobs:
			s.refuse(j)
		case <-pause:
			return nil
		}
	}
}

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// errDiverged says that the log is no longer the one that was read: a server has lost writes.
var errDiverged = errors.New("the log has lost writes that it acknowledged: run NATS with sync_interval: always")

// apply takes in the log's next message.
func (s *Store) apply(data []byte) error {
	h, ops, err := decodeBatch(data, s.ops[:0])
	if err != nil {
		return fmt.Errorf("%w: message %d of its log: %w", ErrFault, s.applied+1, err)
	}
	if s.loaded && h.previous != s.checksum {
		s.reset()
		return errDiverged
	}
	s.ops = ops
	checksum := uint64(crc32.Checksum(data, castagnoli))
	s.mu.Lock()
	defer s.mu.Unlock()
	s.applied++
	s.checksum, s.base, s.pending = checksum, h.base, nil
	s.outbox.trim(h.archived)
	for _, o := range ops {
		switch o.code {
		case opPut:
			s.table.set(o.kind, string(o.name), o.value)
		case opDelete:
			s.table.set(o.kind, string(o.name), nil)
		case opClear:
			s.table.kinds[o.kind] = nil
		case opAppend:
			s.outbox.add(s.applied, string(o.name), o.value)
			continue
		}
		if watch := s.options.Watchers[o.kind]; watch != nil {
			watch(string(o.name), s.table.get(o.kind, string(o.name)))
		}
	}
	s.announce()
	return nil
}

// announce wakes those who wait for the state to move. The caller has the lock.
func (s *Store) announce() {
	close(s.advanced)
	s.advanced = make(chan struct{})
}

// reset forgets everything, so that the log is read anew.
func (s *Store) reset() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.state, s.sweep = state{table: new(table)}, nil
	s.archived.Store(0)
	for _, watch := range s.options.Watchers {
		watch("", nil)
	}
}

// Package store keeps dialogue records in memory and in a JetStream stream.
//
// Each replica appends to a log of its own, with the changes of all its partitions in one
// message. One further message, the manifest, says which stretches of which logs count for each
// partition. An owner enters itself there before it loads, and so voids what others write later.
//
// Everything runs on the service's loop, except where a function says otherwise.
package store

import (
	"iter"
	"strconv"
	"sync"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/chappe/chappe/internal/bus"
	"github.com/chappe/chappe/internal/node"
	"github.com/chappe/chappe/internal/partition"
	"github.com/chappe/chappe/internal/subject"
)

// Hooks is how the store reaches its user.
type Hooks struct {
	// Certain reports whether every open partition is surely ours. While it is false, the store stands still.
	Certain func() bool
	// Sending comes before each message to the stream.
	Sending func()
	// Done says that the latest Put of id is in the stream, or has been given up.
	Done func(id uint32, saved bool)
	// Refused tells of a message that will be tried again.
	Refused func(error)
}

// Store is one replica's records.
type Store struct {
	env        *node.Env
	loop       *bus.Loop
	hooks      Hooks
	log, reply string
	sub        *nats.Subscription
	partitions [partition.Count]*Partition
	writer
	compactor

	mu   sync.Mutex
	acks []ack
}

// Partition is our hold on the records of one partition, from Open to Close.
type Partition struct {
	store *Store
	index int
	// serial is the first of our messages that can have its records.
	serial uint64
	// records is what the stream should have. It is nil unless the partition is loaded and open.
	records *table
	// size is what the records take in the log.
	size    int
	unsaved map[uint32]unsaved
	// mark is how much we had written when its present stretch of the log began.
	mark int
	// stale asks for a compaction, however short that stretch is.
	stale bool
	// borrowed says that records may lie in the messages that they were loaded from. The first compaction copies them.
	borrowed bool
}

// New returns a store with no partitions. The loop must call Flush after each run and Tick with each tick, and Run must run beside it.
func New(env *node.Env, loop *bus.Loop, hooks Hooks) (*Store, error) {
	network := env.Bus.Network()
	s := &Store{
		env: env, loop: loop, hooks: hooks,
		log: subject.TCAPLog(network, env.Replica), reply: subject.TCAPAnswer(network, env.Replica) + ".store.",
		compactor: compactor{slack: logSlack, swept: make(chan struct{}, 1)},
	}
	takeAcks := s.takeAcks
	var err error
	// Answers do not queue behind the loop's messages, since calls wait for them.
	s.sub, err = env.Bus.Conn().Subscribe(s.reply+"*", func(m *nats.Msg) {
		a := parseAck(m.Data)
		a.slot, _ = strconv.ParseUint(m.Subject[len(s.reply):], 36, 64) // no slot has the number 0
		s.mu.Lock()
		s.acks = append(s.acks, a)
		first := len(s.acks) == 1
		s.mu.Unlock()
		if first {
			loop.Post(takeAcks)
		}
	})
	return s, err
}

// Close stops listening. It runs off the loop.
func (s *Store) Close() { _ = s.sub.Unsubscribe() } // fails only if it has ended already

// Tick repeats what went unanswered, and drives compaction. now is real time.
func (s *Store) Tick(now time.Time) {
	if s.hooks.Certain() {
		s.takeAcks()
		s.repeat(now)
		s.plan(now)
	}
}

// Open starts our hold on a partition whose lease we have. It is empty until Load.
func (s *Store) Open(index int) *Partition {
	s.partitions[index] = &Partition{store: s, index: index, serial: s.serial + 1}
	return s.partitions[index]
}

// Close leaves the records to the next owner. Unsaved changes may reach it or not, and get no Done.
func (p *Partition) Close() {
	if p.open() {
		p.store.partitions[p.index] = nil
	}
	p.records, p.unsaved = nil, nil
}

func (p *Partition) open() bool { return p.store.partitions[p.index] == p }

// Get returns a record as it was last put, or nil.
func (p *Partition) Get(id uint32) []byte { return p.records.get(id) }

// Len returns the number of records.
func (p *Partition) Len() int { return p.records.len() }

// IDs yields those of all records. Nothing may be put meanwhile.
func (p *Partition) IDs() iter.Seq[uint32] { return p.records.ids }

// Put replaces a record with data, which must not change afterwards. Empty data removes it.
func (p *Partition) Put(id uint32, data []byte) {
	if old := p.records.put(id, data); old != nil {
		p.size -= entrySize(old)
	}
	if len(data) > 0 {
		p.size += entrySize(data)
	}
	p.store.changed = true
	p.enqueue(id, 0)
}

// loaded yields the partitions that are in use.
func (s *Store) loaded(yield func(*Partition) bool) {
	for _, p := range s.partitions {
		if p != nil && p.records != nil && !yield(p) {
			return
		}
	}
}

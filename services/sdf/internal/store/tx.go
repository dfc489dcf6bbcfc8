package store

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"iter"
	"maps"
	"runtime/debug"
	"slices"
)

const (
	// MaxWrite bounds a request, and also all that its transaction writes, with its result.
	MaxWrite = 512 << 10
	// batchTarget is the size at which a message takes no further transaction.
	batchTarget = 256 << 10
	// maxMessage leaves room for headers.
	maxMessage = batchTarget + MaxWrite + 4096

	// octetsPerName is about what a large request has for each name that it writes.
	octetsPerName = 14

	// The results of writes are kept in two generations. When the newer has this many,
	// or this many octets, the older is dropped.
	rememberedResults = 250_000
	rememberedSize    = 32 << 20
)

const (
	kindOwn     Kind = 0xf0
	kindResults Kind = 0xf2 // and the next

	generationName = "generation"
	revisionName   = "revision"

	// After a failed append, each batch carries ballast until one is stored. Otherwise a full store
	// would accept a right PIN, which writes nothing, and fail to count the wrong ones.
	ballastName = "ballast"
	ballastSize = 4096
)

type key struct {
	kind Kind
	name string
}

// changes is what has been written and not yet applied. A nil value is a removal.
type changes struct {
	values  map[key][]byte
	cleared []Kind // before the values
	appends []byte // as ops
	size    int    // at least that of the ops
}

func (c *changes) set(kind Kind, name string, value []byte) {
	if old, ok := c.values[key{kind, name}]; ok {
		c.size -= opSize(name, old)
	}
	c.values[key{kind, name}] = value
	c.size += opSize(name, value)
}

func (c *changes) clear(kind Kind) {
	maps.DeleteFunc(c.values, func(k key, _ []byte) bool { return k.kind == kind })
	c.cleared = append(c.cleared, kind)
	c.size += opSize("", nil)
}

// get reports whether the changes decide a name's value.
func (c *changes) get(kind Kind, name string) ([]byte, bool) {
	value, ok := c.values[key{kind, name}]
	return value, ok || slices.Contains(c.cleared, kind)
}

// opSize allows three octets for each length.
func opSize(name string, value []byte) int { return opOverhead + 6 + len(name) + len(value) }

// batch is the transactions of one message.
type batch struct {
	changes
	results Kind // the newer generation
	tx      Tx
}

func (s *Store) newBatch() *batch {
	b := &batch{changes: changes{values: map[key][]byte{}}, results: kindResults}
	b.tx = Tx{table: s.table, position: s.applied + 1, batch: b, changes: changes{values: map[key][]byte{}}}
	if v := s.table.get(kindOwn, generationName); len(v) == 1 {
		b.results = Kind(v[0])
	}
	if count, size := s.table.measure(b.results); count >= s.options.remembered || size >= rememberedSize {
		b.results ^= 1
		b.clear(b.results)
		b.set(kindOwn, generationName, []byte{byte(b.results)})
	}
	if s.cramped {
		b.set(kindOwn, ballastName, make([]byte, ballastSize))
	}
	return b
}

func (b *batch) encode(h header) []byte {
	data := h.encode(b.size)
	for _, kind := range b.cleared {
		data = appendOp(data, opClear, kind, "", nil)
	}
	for k, value := range b.values {
		code := byte(opPut)
		if value == nil {
			code = opDelete
		}
		data = appendOp(data, code, k.kind, k.name, value)
	}
	return append(data, b.appends...)
}

// execute adds one write to the batch, unless its result is known.
func (s *Store) execute(b *batch, j *job) {
	tx := &b.tx
	tx.Abort()
	var name string
	if tx.forget = j.operation == s.options.Steady; !tx.forget {
		digest := sha256.Sum256(append(appendBytes(nil, j.operation), j.id...))
		name = string(digest[:16])
		for _, generation := range []Kind{kindResults, kindResults ^ 1} {
			if j.result = tx.Get(generation, name); j.result != nil {
				s.metrics.repeats.Inc()
				return
			}
		}
	}
	defer func() {
		if cause := recover(); cause != nil {
			s.env.Log.Error("a write panicked", "operation", j.operation, "cause", cause, "stack", string(debug.Stack()))
			j.err = fmt.Errorf("%w: %s failed; see the SDF's log", ErrFault, j.operation)
		}
	}()
	if names := len(j.request) / octetsPerName; names > 1000 {
		tx.values = make(map[key][]byte, names) // an import would spend much of its time on growing it
	}
	result := s.options.Execute(tx, j.operation, j.request)
	if !tx.forget {
		tx.Put(b.results, name, result)
	}
	switch {
	case tx.size > MaxWrite:
		j.err = fmt.Errorf("%w: it would store %d KiB, and the limit is %d", ErrTooLarge, tx.size>>10, MaxWrite>>10)
	case len(tx.appends) > 0 && s.outbox.size > maxOutbox:
		j.err = fmt.Errorf("%w: call records and audit entries cannot be moved to their streams; see the SDF's log", ErrBusy)
	default:
		for _, kind := range tx.cleared {
			b.clear(kind)
		}
		if len(b.values) == 0 {
			b.values, tx.values = tx.values, b.values
		} else {
			maps.Copy(b.values, tx.values)
		}
		b.appends = append(b.appends, tx.appends...)
		b.size += tx.size
		j.result = result
	}
}

// Tx is one write. It sees all earlier writes and its own, and takes effect whole or not at all.
type Tx struct {
	table *table
	batch *batch
	changes
	revision, position uint64
	forget             bool
}

// Get returns a value, which must not be changed, or nil.
func (tx *Tx) Get(kind Kind, name string) []byte {
	if value, ok := tx.get(kind, name); ok {
		return value
	}
	if value, ok := tx.batch.get(kind, name); ok {
		return value
	}
	return tx.table.get(kind, name)
}

// Put stores value, which must not be changed afterwards, under a name that is not empty.
func (tx *Tx) Put(kind Kind, name string, value []byte) {
	if value == nil {
		value = []byte{}
	}
	tx.set(kind, name, value)
}

// Delete removes a name.
func (tx *Tx) Delete(kind Kind, name string) { tx.set(kind, name, nil) }

// Clear removes all names of a kind.
func (tx *Tx) Clear(kind Kind) { tx.clear(kind) }

// Used reports whether a kind has names, or had some a moment before this write.
func (tx *Tx) Used(kind Kind) bool {
	for k := range tx.batch.values {
		if k.kind == kind {
			return true
		}
	}
	count, _ := tx.table.measure(kind)
	return count > 0
}

// Names yields every name of a kind, in no order. Some may come twice, or have just been removed.
func (tx *Tx) Names(kind Kind) iter.Seq[string] {
	return func(yield func(string) bool) {
		for _, c := range []*changes{&tx.changes, &tx.batch.changes} {
			for k := range c.values {
				if k.kind == kind && !yield(k.name) {
					return
				}
			}
			if slices.Contains(c.cleared, kind) {
				return
			}
		}
		for i := 0; i < shardCount && tx.table.kinds[kind] != nil; i++ {
			for name := range tx.table.kinds[kind].shards[i].all {
				if !yield(name) {
					return
				}
			}
		}
	}
}

// Size returns the octets written so far, which MaxWrite bounds.
func (tx *Tx) Size() int { return tx.size }

// Position returns the place in the log at which this write will be.
func (tx *Tx) Position() uint64 { return tx.position }

// Forget has a repeat of this write executed again. If it changes nothing, it then costs no write to disk.
func (tx *Tx) Forget() { tx.forget = true }

// Append adds an entry to one of the journals in Options.
func (tx *Tx) Append(journal string, entry []byte) {
	tx.appends = appendOp(tx.appends, opAppend, 0, journal, entry)
	tx.size += opSize(journal, entry)
}

// Revision returns this write's number, which is above that of all earlier ones.
func (tx *Tx) Revision() uint64 {
	if tx.revision == 0 {
		last, _ := binary.Uvarint(tx.Get(kindOwn, revisionName))
		tx.revision = last + 1
		tx.Put(kindOwn, revisionName, binary.AppendUvarint(nil, tx.revision))
	}
	return tx.revision
}

// RaiseRevision puts the numbers of later writes above floor.
func (tx *Tx) RaiseRevision(floor uint64) {
	tx.revision = max(tx.Revision(), floor)
	tx.Put(kindOwn, revisionName, binary.AppendUvarint(nil, tx.revision))
}

// Abort forgets what was written so far. The write's result is still remembered.
func (tx *Tx) Abort() {
	clear(tx.values)
	tx.cleared, tx.appends, tx.size, tx.revision = nil, tx.appends[:0], 0, 0
}

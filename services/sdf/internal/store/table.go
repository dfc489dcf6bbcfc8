package store

import (
	"bytes"
	"encoding/binary"
	"iter"
	"slices"
	"strings"

	"github.com/cespare/xxhash/v2"
)

// Kind is a space of names. Those from 0xf0 are the store's own.
type Kind byte

// shardCount keeps each shard small enough to rebuild without a pause that a call would notice.
// It also fixes the order of Scan, and so what a page token means.
const shardCount = 1024

// table holds the entries in a few large slices without pointers, which cost the collector nothing.
type table struct{ kinds [256]*space }

type space struct {
	shards      [shardCount]shard
	count, size int
}

// shard is a hash table with linear probing. Its data is only ever appended to,
// so a value that was handed out stays as it is.
type shard struct {
	data []byte // records: a name and a value, each after its length
	slot []slot
	used int // slots
	dead int // octets of data that no slot points to
}

// slot has part of the name's hash, so a search reads no record but the one it wants.
// In a large table each record read is a cache miss.
type slot struct {
	tag uint32
	at  uint32 // 1 + the offset of a record, or 0 in a free slot
}

func tagOf(hash uint64) uint32 { return uint32(hash / shardCount) }

func (s *shard) record(of slot) (name, value []byte, size int) {
	c := cursor{rest: s.data[of.at-1:]}
	name, value = c.bytes(), c.bytes()
	return name, value, len(s.data) - int(of.at-1) - len(c.rest)
}

func (s *shard) home(tag uint32) int { return int(tag) & (len(s.slot) - 1) }

func (s *shard) next(i int) int { return (i + 1) & (len(s.slot) - 1) }

// find returns the slot that has name, or else the free one where it belongs.
func (s *shard) find(hash uint64, name string) (i int, value []byte, size int) {
	tag := tagOf(hash)
	for i = s.home(tag); s.slot[i].at != 0; i = s.next(i) {
		if s.slot[i].tag != tag {
			continue
		}
		if n, v, size := s.record(s.slot[i]); string(n) == name {
			return i, v, size
		}
	}
	return i, nil, 0
}

// vacate frees slot i, and moves back the records that were pushed past it.
func (s *shard) vacate(i int) {
	mask := len(s.slot) - 1
	for j := s.next(i); s.slot[j].at != 0; j = s.next(j) {
		if (j-s.home(s.slot[j].tag))&mask >= (j-i)&mask {
			s.slot[i], i = s.slot[j], j
		}
	}
	s.slot[i] = slot{}
	s.used--
}

// tidy rebuilds the shard if its slots are half full or a third of its data is dead.
func (s *shard) tidy() {
	if 2*s.used < len(s.slot) && 3*s.dead <= len(s.data)+1024 {
		return
	}
	slots := 8
	for slots < 3*s.used {
		slots *= 2
	}
	old := *s
	s.slot = make([]slot, slots)
	if live := len(old.data) - old.dead; old.dead > 0 {
		s.data, s.dead = make([]byte, 0, live+live/4), 0
	}
	for _, moved := range old.slot {
		if moved.at == 0 {
			continue
		}
		if old.dead > 0 {
			_, _, size := old.record(moved)
			record := old.data[moved.at-1:][:size]
			moved.at, s.data = uint32(len(s.data))+1, append(s.data, record...)
		}
		i := s.home(moved.tag)
		for s.slot[i].at != 0 {
			i = s.next(i)
		}
		s.slot[i] = moved
	}
}

func (s *shard) all(yield func(name string, value []byte) bool) {
	for _, slot := range s.slot {
		if slot.at != 0 {
			if name, value, _ := s.record(slot); !yield(string(name), value) {
				return
			}
		}
	}
}

// get returns nil for an absent name; an empty value is not nil.
func (t *table) get(kind Kind, name string) []byte {
	if t.kinds[kind] == nil {
		return nil
	}
	hash := xxhash.Sum64String(name)
	s := &t.kinds[kind].shards[hash%shardCount]
	if s.used == 0 {
		return nil
	}
	_, value, _ := s.find(hash, name)
	return value
}

// set stores a copy of value, or removes the name if value is nil.
func (t *table) set(kind Kind, name string, value []byte) {
	if t.kinds[kind] == nil {
		t.kinds[kind] = new(space)
	}
	hash := xxhash.Sum64String(name)
	space := t.kinds[kind]
	s := &space.shards[hash%shardCount]
	s.tidy()
	i, old, size := s.find(hash, name)
	if (old == nil) == (value == nil) && bytes.Equal(old, value) {
		return
	}
	s.dead += size
	space.size -= size
	if value == nil {
		s.vacate(i)
		space.count--
		return
	}
	if old == nil {
		s.used++
		space.count++
	}
	offset := len(s.data)
	s.data = appendBytes(appendBytes(s.data, name), value)
	s.slot[i] = slot{tagOf(hash), uint32(offset) + 1}
	space.size += len(s.data) - offset
}

func (t *table) measure(kind Kind) (count, size int) {
	if t.kinds[kind] == nil {
		return 0, 0
	}
	return t.kinds[kind].count, t.kinds[kind].size
}

// size is what all entries take in the log.
func (t *table) size() (total int) {
	for _, space := range t.kinds {
		if space != nil {
			total += space.size + opOverhead*space.count
		}
	}
	return total
}

// scan goes through the names that follow after, by shard and then by name.
func (t *table) scan(kind Kind, after string) iter.Seq2[string, []byte] {
	type entry struct {
		name  string
		value []byte
	}
	return func(yield func(string, []byte) bool) {
		first := uint64(0)
		if after != "" {
			first = xxhash.Sum64String(after) % shardCount
		}
		var entries []entry
		for i := first; i < shardCount && t.kinds[kind] != nil; i++ {
			entries = entries[:0]
			for name, value := range t.kinds[kind].shards[i].all {
				if i > first || name > after {
					entries = append(entries, entry{name, value})
				}
			}
			slices.SortFunc(entries, func(a, b entry) int { return strings.Compare(a.name, b.name) })
			for _, e := range entries {
				if !yield(e.name, e.value) {
					return
				}
			}
		}
	}
}

// freeze returns a table for reading that later changes do not reach. It shares the data.
func (t *table) freeze() *table {
	frozen := new(table)
	for kind, space := range t.kinds {
		if space != nil {
			copied := *space
			for i := range copied.shards {
				copied.shards[i].slot = slices.Clone(copied.shards[i].slot)
			}
			frozen.kinds[kind] = &copied
		}
	}
	return frozen
}

func appendBytes[T string | []byte](to []byte, b T) []byte {
	return append(binary.AppendUvarint(to, uint64(len(b))), b...)
}

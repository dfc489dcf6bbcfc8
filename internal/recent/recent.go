// Package recent is a map that forgets what was used longest ago, for
// following traffic whose ends may never be seen.
package recent

import (
	"container/list"
	"iter"
)

// Map holds a bounded number of values. It is not safe for concurrent use.
type Map[K comparable, V any] struct {
	limit int
	index map[K]*list.Element
	order list.List // of entry, oldest first
}

type entry[K, V any] struct {
	key   K
	value V
}

// New returns a map of at most limit values.
func New[K comparable, V any](limit int) *Map[K, V] {
	return &Map[K, V]{limit: limit, index: map[K]*list.Element{}}
}

// Get returns a value, which counts as a use.
func (m *Map[K, V]) Get(key K) (value V, ok bool) {
	e, ok := m.index[key]
	if !ok {
		return value, false
	}
	m.order.MoveToBack(e)
	return e.Value.(entry[K, V]).value, true
}

// Put sets a value, and reports whether another was forgotten to make room.
func (m *Map[K, V]) Put(key K, value V) (forgot bool) {
	m.Delete(key)
	if forgot = len(m.index) == m.limit; forgot {
		m.Delete(m.order.Front().Value.(entry[K, V]).key)
	}
	m.index[key] = m.order.PushBack(entry[K, V]{key, value})
	return forgot
}

// Delete forgets a value.
func (m *Map[K, V]) Delete(key K) {
	if e, ok := m.index[key]; ok {
		m.order.Remove(e)
		delete(m.index, key)
	}
}

// Len returns the number of values.
func (m *Map[K, V]) Len() int { return len(m.index) }

// Values returns the values, the one used longest ago first.
func (m *Map[K, V]) Values() iter.Seq[V] {
	return func(yield func(V) bool) {
		for e := m.order.Front(); e != nil && yield(e.Value.(entry[K, V]).value); e = e.Next() {
		}
	}
}

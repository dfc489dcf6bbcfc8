// Package deadline keeps timers for state machines that read no clock.
package deadline

import "time"

// Queue holds at most one deadline for each key. Equal deadlines expire in the
// order in which they were set. The zero value is empty and ready.
type Queue[K comparable] struct {
	heap  []entry[K]
	index map[K]int
	sets  uint64
}

type entry[K comparable] struct {
	at    int64
	order uint64
	key   K
}

// Len returns the number of running timers.
func (q *Queue[K]) Len() int { return len(q.heap) }

// Running reports whether key has a deadline.
func (q *Queue[K]) Running(key K) bool {
	_, ok := q.index[key]
	return ok
}

// When returns the deadline of key, if it has one.
func (q *Queue[K]) When(key K) (time.Time, bool) {
	i, ok := q.index[key]
	if !ok {
		return time.Time{}, false
	}
	return time.Unix(0, q.heap[i].at), true
}

// Set starts or restarts the timer of key.
func (q *Queue[K]) Set(key K, at time.Time) {
	if q.index == nil {
		q.index = make(map[K]int)
	}
	i, ok := q.index[key]
	if !ok {
		i = len(q.heap)
		q.heap = append(q.heap, entry[K]{})
	}
	q.sets++
	q.settle(i, entry[K]{at.UnixNano(), q.sets, key})
}

// Stop cancels the timer of key, if it runs.
func (q *Queue[K]) Stop(key K) {
	i, ok := q.index[key]
	if !ok {
		return
	}
	delete(q.index, key)
	last := len(q.heap) - 1
	moved := q.heap[last]
	q.heap[last] = entry[K]{}
	q.heap = q.heap[:last]
	if i < last {
		q.settle(i, moved)
	}
}

// Next returns the earliest deadline.
func (q *Queue[K]) Next() (time.Time, bool) {
	if len(q.heap) == 0 {
		return time.Time{}, false
	}
	return time.Unix(0, q.heap[0].at), true
}

// Pop removes and returns the earliest key whose deadline is not after now.
func (q *Queue[K]) Pop(now time.Time) (key K, ok bool) {
	if len(q.heap) == 0 || q.heap[0].at > now.UnixNano() {
		return key, false
	}
	key = q.heap[0].key
	q.Stop(key)
	return key, true
}

func (e entry[K]) before(o entry[K]) bool {
	return e.at < o.at || e.at == o.at && e.order < o.order
}

// settle puts e where it belongs, starting from the hole at i. It stands in
// for container/heap, which would allocate for every entry.
func (q *Queue[K]) settle(i int, e entry[K]) {
	for i > 0 && e.before(q.heap[(i-1)/2]) {
		q.place(i, q.heap[(i-1)/2])
		i = (i - 1) / 2
	}
	for child := 2*i + 1; child < len(q.heap); child = 2*i + 1 {
		if child+1 < len(q.heap) && q.heap[child+1].before(q.heap[child]) {
			child++
		}
		if !q.heap[child].before(e) {
			break
		}
		q.place(i, q.heap[child])
		i = child
	}
	q.place(i, e)
}

func (q *Queue[K]) place(i int, e entry[K]) {
	q.heap[i] = e
	q.index[e.key] = i
}

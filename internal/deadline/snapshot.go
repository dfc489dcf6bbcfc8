package deadline

import "github.com/chappe/chappe/internal/snapshot"

// Code saves the queue, or loads an empty one.
func (q *Queue[K]) Code(c *snapshot.Coder, key func(*K)) {
	c.Fields(&q.sets)
	snapshot.Slice(c, &q.heap, func(e *entry[K]) {
		c.Fields(&e.at, &e.order)
		key(&e.key)
	})
	if c.Loading && q.heap != nil {
		q.index = make(map[K]int, len(q.heap))
		for i, e := range q.heap {
			q.index[e.key] = i
		}
	}
}

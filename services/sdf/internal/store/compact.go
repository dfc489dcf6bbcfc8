package store

import "context"

const (
	// logSlack is how far the log may outgrow twice the table before it is compacted.
	logSlack = 16 << 20
	// messageWeight counts, as octets, what one more message costs a replica that loads the log.
	messageWeight = 512
)

// sweep is a compaction under way. Each entry is either written by a
// transaction after start or found by the sweep, and every put holds a whole
// value. So the log from start on amounts to the table, once the sweep is done.
type sweep struct {
	start  uint64
	weight int // of the log before start
	shard  int // the next to list, counted over all kinds
	kind   Kind
	names  []string // listed, and not yet written
}

// compact writes the sweep's next message, and returns the log's new weight.
func (s *Store) compact(ctx context.Context, weight int) (int, error) {
	w, h := *s.sweep, s.header()
	data := h.encode(batchTarget + batchTarget/8)
	empty := len(data)
	for len(data) < batchTarget && w.fill(s.table) {
		if value := s.table.get(w.kind, w.names[0]); value != nil {
			data = appendOp(data, opPut, w.kind, w.names[0], value)
		}
		w.names = w.names[1:]
	}
	done := len(data) == empty
	if done {
		h.base = max(h.base, w.start) // the archiver drops what lies before
		data = h.encode(0)
	}
	if err := s.commit(ctx, data); err != nil {
		return 0, err
	}
	if s.sweep = &w; done {
		s.sweep = nil
		s.metrics.compactions.Inc()
		weight = max(weight-w.weight, 0)
	}
	return weight + len(data) + messageWeight, nil
}

// fill reports whether there is another name to write.
func (w *sweep) fill(t *table) bool {
	for len(w.names) == 0 {
		if w.shard == len(t.kinds)*shardCount {
			return false
		}
		w.kind = Kind(w.shard / shardCount)
		if t.kinds[w.kind] == nil {
			w.shard = (int(w.kind) + 1) * shardCount
			continue
		}
		for name := range t.kinds[w.kind].shards[w.shard%shardCount].all {
			w.names = append(w.names, name)
		}
		w.shard++
	}
	return true
}

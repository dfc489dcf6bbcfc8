package store

import (
	"cmp"
	"slices"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

const (
	// logSlack is how far our log may outgrow one and a half times our records. After quietTime without a change it is 0.
	logSlack  = 16 << 20
	quietTime = time.Second
	// A sweep takes partitions until it has a sixteenth of our records, and at least minSweep.
	minSweep = 1 << 20
	// A sweep writes sweepRatio octets for each that changes do, which outruns them, and sweepPerTick besides.
	sweepRatio   = 3
	sweepPerTick = 32 << 10
)

// compactor keeps the log short, by writing the records of the partitions with the oldest spans again.
type compactor struct {
	slack int
	// written counts the octets of all our entries.
	written int
	// next is a place in the stream before which no later message of ours can be, or 0.
	next       uint64
	reconnects uint64
	changed    bool
	changedAt  time.Time
	sweep      *sweep
	// swept tells Run that the sweep is complete.
	swept chan struct{}
}

// sweep is a compaction under way. Each record of its partitions is either in left or put later, and every entry
// is a whole record. So once left is stored, the log from serial on amounts to those partitions.
type sweep struct {
	partitions   []*Partition
	serial, from uint64
	mark         int
	left         []ref
	// credit is how many octets it may write now, and flying counts its unanswered messages.
	credit, flying int
}

func (w *sweep) complete() bool { return w != nil && len(w.left) == 0 && w.flying == 0 }

func (s *Store) sweepWaits() bool {
	return s.sweep != nil && len(s.sweep.left) > 0 && s.sweep.credit > 0
}

func (s *Store) announceSweep() {
	if s.sweep.complete() {
		select {
		case s.swept <- struct{}{}:
		default:
		}
	}
}

func (s *Store) size() (size int) {
	for p := range s.loaded {
		size += p.size
	}
	return size
}

// plan starts a sweep if one is due.
func (s *Store) plan(now time.Time) {
	if s.changed {
		s.changed, s.changedAt = false, now
	}
	// A lone server that has crashed may have lost its last writes, and counts from an earlier place.
	if n := s.env.Bus.Conn().Stats().Reconnects; n != s.reconnects && s.env.Config.NATS.Replicas == 1 {
		s.reconnects, s.next, s.sweep = n, 0, nil
		for p := range s.loaded {
			p.stale = true
		}
	}
	if s.sweep != nil {
		s.sweep.credit = min(s.sweep.credit+sweepPerTick, maxMessage)
		return
	}
	size := s.size()
	limit := size + size/2
	if now.Sub(s.changedAt) < quietTime {
		limit += s.slack
	}
	var due []*Partition
	for p := range s.loaded {
		if p.stale || s.written-p.mark > limit {
			due = append(due, p)
		}
	}
	if len(due) > 0 && s.next > 0 {
		s.startSweep(due, max(minSweep, size/16))
	}
}

func (s *Store) startSweep(due []*Partition, room int) {
	slices.SortFunc(due, func(a, b *Partition) int { return cmp.Compare(a.mark, b.mark) })
	w := &sweep{serial: s.serial + 1, from: s.next, mark: s.written, credit: sweepPerTick}
	for _, p := range due {
		if room > 0 || p.size == 0 {
			room -= p.size
			w.partitions, w.left = append(w.partitions, p), slices.Grow(w.left, p.Len())
			for id := range p.IDs() {
				w.left = append(w.left, ref{p, id})
			}
		}
	}
	s.sweep = w
	s.announceSweep()
}

// addSwept fills a message that has so many octets of changes with the sweep's share.
func (s *Store) addSwept(b *batch, data []byte, changes int) []byte {
	w := s.sweep
	if w == nil || len(w.left) == 0 {
		return data
	}
	w.credit = min(w.credit+sweepRatio*changes, maxMessage)
	for ; len(w.left) > 0 && w.credit > 0 && len(data) < maxMessage; w.left = w.left[1:] {
		p, id := w.left[0].partition, w.left[0].id
		if record := p.Get(id); record != nil {
			data, b.sweep = appendEntry(data, id, record), w
			if w.credit -= entrySize(record); p.borrowed {
				p.records.put(id, slices.Clone(record))
			}
		}
	}
	if b.sweep != nil {
		w.flying++
	}
	s.announceSweep()
	return data
}

// review looks at the whole stream, whose start only the owner of the oldest span can move. quiet says that nobody writes.
func (s *Store) review(m *manifest, state jetstream.StreamState, quiet bool) {
	s.next = state.LastSeq + 1
	held, floor := m.heldBy(s.env.Replica), m.floor()
	var oldest, old set
	writers := map[string]bool{}
	for _, span := range m.Spans {
		writers[span.Writer] = true
		if span.From == floor {
			oldest |= span.Partitions
		}
		if span.From <= floor+(state.LastSeq-floor)/2 {
			old |= span.Partitions
		}
	}
	sizes := m.Sizes
	for p := range s.loaded {
		sizes[p.index] = p.size
	}
	slack := s.slack
	if quiet {
		slack = m.size + 256
	}
	total := 0
	for _, size := range sizes {
		total += size
	}
	// The manifest has one subject, and each log another.
	tooLong := state.Bytes > uint64(2*(total+slack*len(writers))) || quiet && total == 0 && state.NumSubjects > 1
	lagging := tooLong && oldest&held != 0
	for p := range s.loaded {
		// If we hold its lease and not its span, the stream has lost or been given something.
		p.stale = p.stale || !held.has(p.index) || lagging && (old.has(p.index) || p.size == 0)
	}
}

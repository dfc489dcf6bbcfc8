package store

import (
	"context"
	"encoding/binary"
	"fmt"
	"iter"
	"runtime/debug"
	"time"

	"github.com/nats-io/nats.go"
)

const (
	positionSubject = "position"

	// maxReads bounds the reads that wait to learn the log's length.
	maxReads = 16384
	// leaderLimit is how long the leader has to tell its position, and to be caught up with.
	leaderLimit = 200 * time.Millisecond
	// streamLimit is how long the stream has to tell its length.
	streamLimit = 500 * time.Millisecond
	// lagLimit is for catching up with that. It outlasts quietTime, since a replica that knows itself behind would answer wrongly.
	lagLimit = quietTime + streamLimit
)

// View is the table at one instant. The values that it returns stay valid, and must not be changed.
type View struct {
	table *table
	// pending may be in the log already, and so seen by other replicas. Touching it spoils the read.
	pending *batch
	spoilt  bool
}

// Get returns a value, or nil.
func (v *View) Get(kind Kind, name string) []byte {
	if v.pending != nil {
		if _, changing := v.pending.get(kind, name); changing {
			v.spoilt = true
		}
	}
	return v.table.get(kind, name)
}

// Scan goes through a kind from the entry that follows after, which need not
// exist; "" is the start. The order is arbitrary, but the same on all replicas at all times.
func (v *View) Scan(kind Kind, after string) iter.Seq2[string, []byte] {
	v.spoilt = v.spoilt || v.pending != nil
	return v.table.scan(kind, after)
}

// Count returns the number of entries of a kind.
func (v *View) Count(kind Kind) int {
	v.spoilt = v.spoilt || v.pending != nil
	count, _ := v.table.measure(kind)
	return count
}

// Revision returns the number of the latest write that took one.
func (v *View) Revision() uint64 {
	last, _ := binary.Uvarint(v.Get(kindOwn, revisionName))
	return last
}

type read struct {
	look       func(*View)
	done       func(error)
	allowStale bool
}

// Read runs look on the current table and then calls done, here or on another
// goroutine. Neither may block. Look may run twice, and the last run counts.
// With allowStale, done gets ErrStale in place of ErrUnavailable, and look has run.
func (s *Store) Read(allowStale bool, look func(*View), done func(error)) {
	r := read{look, done, allowStale}
	switch {
	case s.readAsLeader(look):
		done(nil)
	case allowStale && s.cutOff.Load():
		s.answer(r, errCutOff)
	default:
		select {
		case s.reads <- r:
		default:
			done(ErrBusy)
		}
	}
}

func (s *Store) readAsLeader(look func(*View)) bool {
	s.mu.RLock()
	defer s.mu.RUnlock()
	if !s.leading || !s.leases.Certain() {
		return false
	}
	v := View{table: s.table, pending: s.pending}
	look(&v)
	return !v.spoilt
}

// Peek runs look on what this replica has, however old. It reports false, without running it, while the table is loading.
func (s *Store) Peek(look func(*View)) bool {
	s.mu.RLock()
	defer s.mu.RUnlock()
	if s.loaded {
		look(&View{table: s.table})
	}
	return s.loaded
}

var errCutOff = fmt.Errorf("%w: this replica cannot catch up with JetStream", ErrUnavailable)

// serveReads catches up once for all the reads that wait.
func (s *Store) serveReads(ctx context.Context) {
	var waiting []read
	for {
		var probe <-chan time.Time
		if s.cutOff.Load() {
			probe = time.After(retryPause)
		}
		select {
		case <-ctx.Done():
			return
		case <-probe:
		case r := <-s.reads:
			waiting = append(waiting, r)
		}
		for n := len(s.reads); n > 0; n-- {
			waiting = append(waiting, <-s.reads)
		}
		err := s.catchUp(ctx)
		s.cutOff.Store(err != nil)
		for _, r := range waiting {
			s.answer(r, err)
		}
		clear(waiting)
		// Those that came during a failed try need not sit out another.
		for waiting = waiting[:0]; err != nil && len(s.reads) > 0 && len(waiting) < maxReads; {
			if r := <-s.reads; r.allowStale {
				s.answer(r, err)
			} else {
				waiting = append(waiting, r)
			}
		}
	}
}

func (s *Store) answer(r read, err error) {
	defer func() {
		if cause := recover(); cause != nil {
			s.env.Log.Error("a read panicked", "cause", cause, "stack", string(debug.Stack()))
		}
	}()
	switch {
	case err != nil && !r.allowStale:
	case !s.Peek(r.look):
		err = errCutOff
	case err != nil:
		err = ErrStale
	}
	r.done(err)
}

// catchUp returns once the table has all that any replica could have shown when it was called.
func (s *Store) catchUp(ctx context.Context) error {
	if s.reach(ctx, leaderLimit, s.askLeader) || s.reach(ctx, lagLimit, s.askStream) {
		return nil
	}
	return errCutOff
}

func (s *Store) reach(ctx context.Context, limit time.Duration, ask func(context.Context) (uint64, bool)) bool {
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	position, ok := ask(ctx)
	for ok {
		s.mu.RLock()
		reached, advanced := s.loaded && s.applied >= position, s.advanced
		s.mu.RUnlock()
		if reached {
			return true
		}
		select {
		case <-advanced:
		case <-ctx.Done():
			ok = false
		}
	}
	return false
}

// position counts the message in flight, since a follower may have it before the leader's acknowledgement.
func (s *Store) position() (position uint64, ok bool) {
	s.mu.RLock()
	defer s.mu.RUnlock()
	if position = s.applied; s.pending != nil {
		position++
	}
	return position, s.leading && s.leases.Certain()
}

// Leading reports whether this replica is the leader.
func (s *Store) Leading() bool {
	_, ok := s.position()
	return ok
}

func (s *Store) tellPosition(m *nats.Msg) {
	var answer []byte
	if position, ok := s.position(); ok {
		answer = binary.AppendUvarint(nil, position)
	}
	_ = m.Respond(answer) // the asker turns to the stream
}

func (s *Store) askLeader(ctx context.Context) (uint64, bool) {
	if s.currentTerm() != nil {
		return s.position()
	}
	m, err := s.env.Bus.Conn().RequestWithContext(ctx, s.subject(positionSubject), nil)
	if err != nil {
		return 0, false
	}
	position, n := binary.Uvarint(m.Data)
	return position, n > 0
}

func (s *Store) askStream(ctx context.Context) (uint64, bool) {
	ctx, cancel := context.WithTimeout(ctx, streamLimit)
	defer cancel()
	extent, err := s.extent(ctx, logName)
	return extent.LastSeq, err == nil
}

// Snapshot is the whole table at one position of the log. Holding it delays no write.
type Snapshot struct {
	View
	// Position is the last commit in it: journal entries up to this position belong with the table.
	Position uint64
}

// Snapshot returns the table with every write that was acknowledged before the call.
func (s *Store) Snapshot(ctx context.Context) (*Snapshot, error) {
	var snapshot *Snapshot
	err := s.Look(ctx, func(*View) { snapshot = &Snapshot{View{table: s.table.freeze()}, s.applied} })
	return snapshot, err
}

// Look is Read for a caller that may wait.
func (s *Store) Look(ctx context.Context, look func(*View)) error {
	if err := s.catchUp(ctx); err != nil {
		return err
	}
	if !s.Peek(look) {
		return errCutOff
	}
	return nil
}

package store

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
)

// owner is the store as its lease sees it.
type owner Store

// Acquire makes this replica the one that the others ask. It leads once it has fenced the log.
func (o *owner) Acquire(ctx context.Context, _ []int, _ uint64) error {
	s := (*Store)(o)
	for name, handle := range map[string]nats.MsgHandler{writeSubject: s.takeForwarded, positionSubject: s.tellPosition} {
		sub, err := s.env.Bus.Conn().Subscribe(s.subject(name), handle)
		if err != nil {
			s.unsubscribe()
			return err
		}
		s.subs = append(s.subs, sub)
	}
	s.mu.Lock()
	s.term, s.endTerm = context.WithCancel(context.WithoutCancel(ctx))
	s.mu.Unlock()
	select {
	case s.promoted <- struct{}{}:
	default:
	}
	return nil
}

// Release need not wait for a commit in flight: it lands before the successor's fence, or not at all.
func (o *owner) Release([]int, bool) {
	s := (*Store)(o)
	s.unsubscribe()
	s.mu.Lock()
	defer s.mu.Unlock()
	s.endTerm()
	s.term, s.leading = nil, false
}

func (s *Store) unsubscribe() {
	for _, sub := range s.subs {
		_ = sub.Unsubscribe() // fails only on a closed connection
	}
	s.subs = nil
}

func (s *Store) currentTerm() context.Context {
	s.mu.RLock()
	defer s.mu.RUnlock()
	return s.term
}

// takeLead writes an empty message, after which no earlier leader can append. The lease is
// certain after we read the message before, so a successor's fence comes later or makes ours fail.
func (s *Store) takeLead(ctx context.Context) bool {
	term := s.currentTerm()
	if term == nil || !s.leases.Certain() {
		return false
	}
	if err := s.commit(ctx, s.header().encode(0)); err != nil {
		if ctx.Err() == nil {
			s.env.Log.Warn("cannot write to the store", "error", err)
		}
		return false
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.leading = s.term == term
	return s.leading
}

func (s *Store) header() header {
	return header{base: s.base, archived: s.archived.Load(), previous: s.checksum}
}

// commit makes a message durable, and then applies it.
func (s *Store) commit(ctx context.Context, data []byte) error {
	start := time.Now()
	if err := s.publish(ctx, logName, s.applied, data); err != nil {
		// A full server may go on to fail in other ways, so the first cause is the telling one.
		if !errors.Is(s.failure, ErrFull) {
			s.failure = err
		}
		s.cramped = true
		return err
	}
	s.failure = nil
	s.metrics.commits.Observe(time.Since(start).Seconds())
	return s.apply(data)
}

// lead runs writes until the term ends or an append fails. A failed one may
// yet land, so only following the log and fencing it again tells what is in it.
func (s *Store) lead(ctx context.Context) error {
	ctx, cancel := context.WithCancel(ctx)
	var archiver sync.WaitGroup
	defer func() {
		s.mu.Lock()
		s.leading, s.pending = false, nil
		s.mu.Unlock()
		cancel()
		archiver.Wait()
	}()
	s.mu.RLock()
	term, leading := s.term, s.leading
	s.mu.RUnlock()
	if !leading {
		return nil
	}
	extent, err := s.extent(ctx, logName)
	if err != nil {
		return err
	}
	archiver.Go(func() { s.archive(ctx) })
	weight := int(extent.Bytes) + messageWeight*int(extent.Msgs)
	for term.Err() == nil {
		if s.sweep == nil && weight > 2*s.table.size()+s.options.slack {
			s.sweep = &sweep{start: s.applied + 1, weight: weight}
		}
		if s.sweep != nil && s.room() == nil {
			if weight, err = s.compact(ctx, weight); err != nil {
				return err
			}
			if len(s.jobs) == 0 {
				continue
			}
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-term.Done():
		case j := <-s.jobs:
			size, err := s.runBatches(ctx, s.gather(j))
			if err != nil {
				return err
			}
			weight += size
		}
	}
	return nil
}

// gather returns first and the writes behind it. While all are steady, it waits for more until steadyGap is over.
func (s *Store) gather(first *job) []*job {
	jobs := append(s.batch[:0], first)
	if wait := steadyGap - time.Since(s.committed); wait > 0 && s.sweep == nil {
		gap := time.NewTimer(wait)
		defer gap.Stop()
		for over := false; !over && jobs[len(jobs)-1].operation == s.options.Steady && len(jobs) < maxJobs; {
			select {
			case j := <-s.jobs:
				jobs = append(jobs, j)
			case <-gap.C:
				over = true
			}
		}
	}
	for len(s.jobs) > 0 && len(jobs) < maxJobs {
		jobs = append(jobs, <-s.jobs)
	}
	s.batch = jobs
	return jobs
}

// runBatches finishes all jobs, and returns what they have added to the log's weight.
func (s *Store) runBatches(ctx context.Context, jobs []*job) (weight int, err error) {
	defer clear(jobs)
	for len(jobs) > 0 {
		n, size := len(jobs), 0
		if err == nil {
			n, size, err = s.runBatch(ctx, jobs)
		}
		s.finish(jobs[:n], err)
		jobs, weight = jobs[n:], weight+size+messageWeight
	}
	return weight, err
}

// finish lets the answers share bus messages.
func (s *Store) finish(jobs []*job, err error) {
	answers := s.env.Bus.Batches()
	answers.Begin()
	defer answers.End()
	for _, j := range jobs {
		if err != nil {
			j.result, j.err = nil, err
		}
		j.finish(j.result, j.err)
	}
}

// runBatch runs the first n jobs, as many as fit, and commits them as one message.
func (s *Store) runBatch(ctx context.Context, jobs []*job) (n, size int, err error) {
	if jobs[0].err = s.room(); jobs[0].err != nil {
		return 1, 0, nil //nolint:nilerr // the job fails, and the leader goes on
	}
	b := s.newBatch()
	for ; n == 0 || n < len(jobs) && b.size < batchTarget; n++ {
		s.execute(b, jobs[n])
	}
	// A batch that changes nothing is a read, which is right only under the lease.
	if b.size > 0 || !s.leases.Certain() {
		data := b.encode(s.header())
		s.mu.Lock()
		s.pending = b
		s.mu.Unlock()
		size, err = len(data), s.commit(ctx, data)
		s.cramped, s.committed = err != nil, time.Now()
	}
	return n, size, err
}

var errNoLeader = fmt.Errorf("%w: no replica can write to JetStream; %s", ErrUnavailable, diskAdvice)

// refuse answers a write that came while we do not lead.
func (s *Store) refuse(j *job) {
	if s.failure != nil && s.currentTerm() != nil {
		j.finish(nil, s.failure)
	} else {
		j.finish(nil, errNoLeader)
	}
}

package store

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

const (
	// maxOutbox bounds the octets of journal entries that are only in the log.
	maxOutbox = 64 << 20
	// archivePeriod is how long entries gather before they move to their stream.
	archivePeriod = 100 * time.Millisecond
)

// Entry is one item of a journal.
type Entry struct {
	// Position is that of the commit in the log. Entries of one commit share it.
	Position uint64
	Data     []byte
}

// outbox is the journal entries that may not be in their streams yet. They are
// committed in the log, with their transaction, and moved from there.
type outbox struct {
	entries []posted
	size    int
}

type posted struct {
	Entry
	journal string
}

// postedWeight is about what an entry takes in memory besides its data.
const postedWeight = 64

func (o *outbox) add(position uint64, journal string, data []byte) {
	o.entries = append(o.entries, posted{Entry{position, bytes.Clone(data)}, journal})
	o.size += len(data) + postedWeight
}

// trim leaves the dropped entries as they are, since the archiver may still be reading them.
func (o *outbox) trim(archived uint64) {
	for len(o.entries) > 0 && o.entries[0].Position <= archived {
		o.size -= len(o.entries[0].Data) + postedWeight
		o.entries = o.entries[1:]
	}
}

// journalEnd is a journal's last message, and the log position of its last entry.
type journalEnd struct{ sequence, through uint64 }

func endOfJournal(ctx context.Context, stream jetstream.Stream) (journalEnd, error) {
	state := stream.CachedInfo().State
	if state.Msgs == 0 {
		return journalEnd{sequence: state.LastSeq}, nil
	}
	entries, err := journalMessage(ctx, stream, state.LastSeq)
	if err != nil {
		return journalEnd{}, err
	}
	return journalEnd{state.LastSeq, entries[len(entries)-1].Position}, nil
}

func journalMessage(ctx context.Context, stream jetstream.Stream, sequence uint64) ([]Entry, error) {
	ctx, cancel := context.WithTimeout(ctx, askLimit)
	defer cancel()
	m, err := stream.GetMsg(ctx, sequence)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrUnavailable, err)
	}
	entries, err := decodeJournal(m.Data)
	if err != nil {
		return nil, fmt.Errorf("%w: message %d of %s: %w", ErrFault, sequence, stream.CachedInfo().Config.Name, err)
	}
	return entries, nil
}

func (s *Store) openJournal(ctx context.Context, name string) (jetstream.Stream, journalEnd, error) {
	asking, cancel := context.WithTimeout(ctx, askLimit)
	defer cancel()
	stream, err := s.env.Bus.JetStream().Stream(asking, s.streamName(name))
	if err != nil {
		return nil, journalEnd{}, fmt.Errorf("%w: %w", ErrUnavailable, err)
	}
	end, err := endOfJournal(ctx, stream)
	return stream, end, err
}

// archive moves the outbox to the journals' streams, and then drops the compacted part of the log.
func (s *Store) archive(ctx context.Context) {
	ends := map[string]journalEnd{}
	ticker := time.NewTicker(archivePeriod)
	defer ticker.Stop()
	for purged := uint64(0); ; {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		s.mu.RLock()
		entries, position, base := s.outbox.entries, s.applied, s.base
		s.mu.RUnlock()
		err := s.move(ctx, ends, entries)
		if err == nil {
			s.archived.Store(position)
			if base > purged {
				if err = s.purge(ctx, base); err == nil {
					purged = base
				}
			}
		}
		if err != nil && ctx.Err() == nil {
			clear(ends)
			s.env.Log.Warn("cannot archive the store's log", "error", err)
		}
	}
}

func (s *Store) purge(ctx context.Context, before uint64) error {
	if before <= 1 {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, 5*askLimit)
	defer cancel()
	return s.log.Purge(ctx, jetstream.WithPurgeSequence(before))
}

// move stores each entry once. A message holds whole commits, so its last position says what is done.
func (s *Store) move(ctx context.Context, ends map[string]journalEnd, entries []posted) error {
	for len(entries) > 0 {
		name := entries[0].journal
		end, known := ends[name]
		if !known {
			var err error
			if _, end, err = s.openJournal(ctx, name); err != nil {
				return fmt.Errorf("%s: %w", s.streamName(name), err)
			}
		}
		data, through := []byte{format}, end.through
		var later []posted
		for i, e := range entries {
			if len(data) >= batchTarget/2 && e.Position > through {
				later = append(later, entries[i:]...)
				break
			}
			if e.journal != name {
				later = append(later, e)
			} else if e.Position > end.through {
				data, through = appendBytes(binary.AppendUvarint(data, e.Position), e.Data), e.Position
			}
		}
		if through > end.through {
			if err := s.publish(ctx, name, end.sequence, data); err != nil {
				return fmt.Errorf("%s: %w", s.streamName(name), err)
			}
			end = journalEnd{end.sequence + 1, through}
		}
		ends[name], entries = end, later
	}
	return nil
}

// completeJournal opens a journal's stream once it has all entries that were acknowledged before the call.
func (s *Store) completeJournal(ctx context.Context, name string) (stream jetstream.Stream, first, last uint64, err error) {
	if err := s.catchUp(ctx); err != nil {
		return nil, 0, 0, err
	}
	var due uint64
	s.Peek(func(*View) {
		for _, e := range slices.Backward(s.outbox.entries) {
			if e.journal == name {
				due = e.Position
				return
			}
		}
	})
	for limit := time.Now().Add(2 * askLimit); time.Now().Before(limit) && ctx.Err() == nil; time.Sleep(repeatPause) {
		stream, end, err := s.openJournal(ctx, name)
		if err != nil {
			return nil, 0, 0, err
		}
		if end.through >= due {
			return stream, max(stream.CachedInfo().State.FirstSeq, 1), end.sequence, nil
		}
	}
	return nil, 0, 0, fmt.Errorf("%w: the latest entries have not reached %s", ErrUnavailable, s.streamName(name))
}

// ScanJournal visits a journal's messages from cursor on, in the order of their commits, until visit returns
// false or all that were acknowledged before the call are done. A message has at least one entry, and its own
// cursor; 0 is the start. Unless nil, early holds for the entries up to some point, which then may be left out.
func (s *Store) ScanJournal(ctx context.Context, name string, cursor uint64, early func(Entry) bool, visit func(cursor uint64, entries []Entry) bool) error {
	stream, first, last, err := s.completeJournal(ctx, name)
	if err != nil {
		return err
	}
	cursor = max(cursor, first)
	for high := last + 1; early != nil && cursor < high; {
		middle := cursor + (high-cursor)/2
		switch entries, err := journalMessage(ctx, stream, middle); {
		case errors.Is(err, jetstream.ErrMsgNotFound), err == nil && early(entries[len(entries)-1]):
			cursor = middle + 1
		case err != nil:
			return err
		default:
			high = middle
		}
	}
	for ; cursor <= last; cursor++ {
		entries, err := journalMessage(ctx, stream, cursor)
		if errors.Is(err, jetstream.ErrMsgNotFound) {
			continue // it has just aged out
		}
		if err != nil || !visit(cursor, entries) {
			return err
		}
	}
	return nil
}

package store

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/chappe/chappe/internal/partition"
	"github.com/chappe/chappe/internal/subject"
)

const (
	// readAhead bounds the octets of the log that wait to be applied.
	readAhead = 8 << 20
	// readLimit is how long the log may be silent before its end.
	readLimit = 2 * time.Second
)

// Load takes over those of the partitions that are still open, all from one round of Open. It keeps the records that
// accept takes. It runs off the loop, as does accept, and may be called again after an error.
func (s *Store) Load(ctx context.Context, partitions []*Partition, accept func(id uint32, data []byte) bool) error {
	stream, err := s.open(ctx)
	if err != nil {
		return err
	}
	var ours span
	m, err := s.amend(ctx, stream, func(m *manifest) (bool, error) {
		if partitions = slices.DeleteFunc(slices.Clone(partitions), func(p *Partition) bool { return !p.open() }); len(partitions) == 0 {
			return false, errNotOurs
		}
		ours = span{Writer: s.env.Replica, Partitions: setOf(partitions), Serial: partitions[0].serial, From: here}
		if slices.ContainsFunc(m.Spans, func(s span) bool {
			return s.Writer == ours.Writer && s.Serial == ours.Serial && s.Until == 0 && s.Partitions&ours.Partitions == ours.Partitions
		}) {
			return false, nil // an earlier try has claimed them
		}
		m.claim(ours)
		return true, nil
	})
	if err != nil {
		return err
	}
	r := newReplay(m, ours.Partitions)
	if err := s.read(ctx, stream, r); err != nil {
		return err
	}
	records := r.records()
	var sizes [partition.Count]int
	for _, p := range partitions {
		for id, data := range records[p.index] {
			if accept(id, data) {
				sizes[p.index] += entrySize(data)
			} else {
				delete(records[p.index], id)
			}
		}
	}
	return s.loop.Call(func() {
		s.next = m.revision + 1
		for _, p := range partitions {
			if p.open() {
				p.records, p.size, p.unsaved = newTable(records[p.index]), sizes[p.index], map[uint32]unsaved{}
				// What we inherit is written again, so that the next owner reads one log.
				p.mark, p.stale, p.borrowed = s.written, len(r.spans) > 0, len(r.spans) > 0
			}
		}
	})
}

// read goes on until the manifest comes by, so a copy of the stream that is behind cannot cut it short.
func (s *Store) read(ctx context.Context, stream jetstream.Stream, r *replay) error {
	if len(r.spans) == 0 {
		return nil
	}
	network := s.env.Bus.Network()
	config := jetstream.ConsumerConfig{
		DeliverPolicy: jetstream.DeliverByStartSequencePolicy, OptStartSeq: r.end, FilterSubjects: []string{subject.TCAPManifest(network)},
		AckPolicy: jetstream.AckNonePolicy, MemoryStorage: true, Replicas: 1, InactiveThreshold: 2 * readLimit,
	}
	writers := map[string]string{}
	for _, span := range r.spans {
		if log := subject.TCAPLog(network, span.Writer); writers[log] == "" {
			writers[log], config.FilterSubjects = span.Writer, append(config.FilterSubjects, log)
		}
		config.OptStartSeq = min(config.OptStartSeq, span.From)
	}
	ask, cancel := context.WithTimeout(ctx, askLimit)
	defer cancel()
	consumer, err := stream.CreateConsumer(ask, config)
	if err != nil {
		return err
	}
	messages, err := consumer.Messages(jetstream.PullMaxBytes(readAhead))
	if err != nil {
		return err
	}
	defer messages.Stop() // the server removes the consumer
	defer context.AfterFunc(ctx, messages.Stop)()
	for n := uint64(1); ; n++ {
		m, err := messages.Next(jetstream.NextMaxWait(readLimit))
		if err != nil {
			return fmt.Errorf("read the log: %w", err)
		}
		meta, err := m.Metadata()
		switch {
		case err != nil:
			return err
		case meta.Sequence.Consumer != n:
			return fmt.Errorf("%d messages of the log were sent, but %d came", meta.Sequence.Consumer, n)
		case meta.Sequence.Stream >= r.end:
			return nil
		case writers[m.Subject()] == "":
			continue
		}
		// The other calls need not suffer for a damaged message. A later format is for a later version to load.
		if err := r.add(writers[m.Subject()], meta.Sequence.Stream, m.Data()); errors.Is(err, errDamaged) {
			s.env.Log.Error("cannot read some dialogue records", "sequence", meta.Sequence.Stream, "error", err)
		} else if err != nil {
			return err
		}
	}
}

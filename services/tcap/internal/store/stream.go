package store

// This file's functions run off the loop, and wait for JetStream.

import (
	"context"
	"encoding/json"
	"errors"
	"slices"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/chappe/chappe/internal/subject"
)

const (
	// askLimit is short, since a request to a leader that has died gets no answer.
	askLimit    = time.Second
	createLimit = 5 * time.Second
	tidyPeriod  = 500 * time.Millisecond
	// maxRaces bounds the tries of one change to the manifest.
	maxRaces = 64
)

var errNotOurs = errors.New("the partitions are not surely ours")

// Run enters finished compactions in the manifest, and drops what nobody needs from the stream, until ctx ends.
func (s *Store) Run(ctx context.Context) {
	ticker := time.NewTicker(tidyPeriod)
	defer ticker.Stop()
	for end := uint64(0); ; {
		var err error
		select {
		case <-ctx.Done():
			return
		case <-s.swept:
			err = s.commitSweep(ctx)
		case <-ticker.C:
			if err = s.commitSweep(ctx); err == nil {
				end, err = s.tidy(ctx, end)
			}
		}
		if err != nil && !errors.Is(err, errNotOurs) && ctx.Err() == nil {
			s.env.Log.Warn("cannot compact the dialogue records yet", "error", err)
		}
	}
}

// open makes the stream if there is none, and leaves one that exists as the operator has set it.
func (s *Store) open(ctx context.Context) (jetstream.Stream, error) {
	js, name := s.env.Bus.JetStream(), s.env.Bus.StoreName("dialogues")
	ask, cancel := context.WithTimeout(ctx, askLimit)
	defer cancel()
	if stream, err := js.Stream(ask, name); !errors.Is(err, jetstream.ErrStreamNotFound) {
		return stream, err
	}
	config := jetstream.StreamConfig{
		Name: name, Subjects: []string{subject.TCAPRecords(s.env.Bus.Network()) + ".>"},
		Discard: jetstream.DiscardNew, Replicas: s.env.Config.NATS.Replicas,
	}
	if config.Replicas == 1 {
		// No call outlasts a power cut of the only server, so a record need not wait for the disk.
		config.PersistMode = jetstream.AsyncPersistMode
	}
	ask, cancel = context.WithTimeout(ctx, createLimit)
	defer cancel()
	return js.CreateStream(ask, config)
}

func (s *Store) readManifest(ctx context.Context, stream jetstream.Stream) (*manifest, error) {
	ctx, cancel := context.WithTimeout(ctx, askLimit)
	defer cancel()
	m, err := stream.GetLastMsgForSubject(ctx, subject.TCAPManifest(s.env.Bus.Network()))
	if errors.Is(err, jetstream.ErrMsgNotFound) {
		return &manifest{Format: format}, nil
	}
	if err != nil {
		return nil, err
	}
	return parseManifest(m.Data, m.Sequence)
}

// amend lets change edit the manifest on the loop, and stores it if change says so. The lease is checked
// after the reading, so the write fails if it comes after that of a later owner.
func (s *Store) amend(ctx context.Context, stream jetstream.Stream, change func(*manifest) (bool, error)) (*manifest, error) {
	for races := 0; ; races++ {
		m, err := s.readManifest(ctx, stream)
		if err != nil {
			return nil, err
		}
		changed, err := false, errNotOurs
		_ = s.loop.Call(func() { // a loop that has stopped owns nothing
			if s.hooks.Certain() {
				changed, err = change(m)
			}
			for p := range s.loaded {
				m.Sizes[p.index] = p.size
			}
		})
		if changed {
			err = s.writeManifest(ctx, m)
		}
		if !raced(err) || races == maxRaces {
			return m, err
		}
		time.Sleep(time.Duration(races) * time.Millisecond) // a cluster may still be storing the other
	}
}

func (s *Store) writeManifest(ctx context.Context, m *manifest) error {
	ctx, cancel := context.WithTimeout(ctx, askLimit)
	defer cancel()
	data, _ := json.Marshal(m) // holds nothing that can fail
	ack, err := s.env.Bus.JetStream().Publish(ctx, subject.TCAPManifest(s.env.Bus.Network()), data,
		jetstream.WithExpectLastSequencePerSubject(m.revision), jetstream.WithRetryAttempts(0))
	if err == nil {
		m.storedAt(ack.Sequence, len(data))
	}
	return err
}

func raced(err error) bool {
	var api *jetstream.APIError
	return errors.As(err, &api) &&
		(api.ErrorCode == jetstream.JSErrCodeStreamWrongLastSequence || api.ErrorCode == jetstream.JSErrCodeStreamWrongLastSequenceConstant)
}

func (s *Store) commitSweep(ctx context.Context) error {
	var w *sweep
	var complete bool
	if err := s.loop.Call(func() { w, complete = s.sweep, s.sweep.complete() && s.hooks.Certain() }); !complete {
		return err
	}
	stream, err := s.open(ctx)
	if err != nil {
		return err
	}
	var held set
	_, err = s.amend(ctx, stream, func(m *manifest) (bool, error) {
		held = m.heldBy(s.env.Replica)
		w.partitions = slices.DeleteFunc(w.partitions, func(p *Partition) bool { return !p.open() })
		if s.sweep != w || len(w.partitions) == 0 {
			return false, nil
		}
		m.replace(span{Writer: s.env.Replica, Partitions: setOf(w.partitions), Serial: w.serial, From: w.from})
		return true, nil
	})
	if err != nil {
		return err
	}
	return s.loop.Call(func() {
		if s.sweep == w {
			s.sweep = nil
			for _, p := range w.partitions {
				// Without a span, nothing kept the sweep's messages from being purged.
				p.mark, p.stale, p.borrowed = w.mark, !held.has(p.index), false
			}
		}
	})
}

// tidy purges the start of the stream, which costs the server far less than removing single messages. It returns the stream's end.
func (s *Store) tidy(ctx context.Context, lastEnd uint64) (end uint64, err error) {
	var inUse bool
	if err := s.loop.Call(func() { inUse = slices.Collect(s.loaded) != nil && s.hooks.Certain() }); !inUse {
		return 0, err
	}
	stream, err := s.open(ctx)
	if err != nil {
		return 0, err
	}
	m, err := s.readManifest(ctx, stream)
	if err != nil {
		return 0, err
	}
	ctx, cancel := context.WithTimeout(ctx, askLimit)
	defer cancel()
	if floor := m.floor(); floor > max(stream.CachedInfo().State.FirstSeq, 1) {
		if err := stream.Purge(ctx, jetstream.WithPurgeSequence(floor)); err != nil {
			return 0, err
		}
		if _, err := stream.Info(ctx); err != nil {
			return 0, err
		}
	}
	state := stream.CachedInfo().State
	state.LastSeq = max(state.LastSeq, m.revision)
	return state.LastSeq, s.loop.Call(func() { s.review(m, state, state.LastSeq == lastEnd) })
}

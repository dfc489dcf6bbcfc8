package store

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

const (
	// readAhead bounds the octets of the log that wait to be applied.
	readAhead = 8 << 20
	// quietTime is how long the log may be silent before we ask whether it has really stood still.
	quietTime = time.Second
)

// follow applies the log. It returns nil once this replica leads or, if asked, once it has loaded the table.
func (s *Store) follow(ctx context.Context, untilLoaded bool) error {
	goal, err := s.align(ctx)
	if err != nil {
		return err
	}
	messages, stop, err := s.subscribe(ctx)
	if err != nil {
		return err
	}
	defer stop()
	ticker := time.NewTicker(retryPause)
	defer ticker.Stop()
	for heard, try := time.Now(), true; ; {
		if err := s.settle(goal); err != nil || s.loaded && untilLoaded {
			return err
		}
		if try && s.loaded && len(messages) == 0 {
			if try = false; s.takeLead(ctx) {
				return nil
			}
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case j := <-s.jobs:
			s.refuse(j)
		case <-s.promoted:
			try = true
		case m := <-messages:
			if err := s.receive(ctx, m); err != nil {
				return err
			}
			heard = time.Now()
		case <-ticker.C:
			if try = true; time.Since(heard) < quietTime || len(messages) > 0 {
				continue
			}
			extent, err := s.extent(ctx, logName)
			if err != nil {
				return err
			}
			if extent.LastSeq != s.applied && len(messages) == 0 {
				return errors.New("the log has moved, but none of it arrives")
			}
			heard = time.Now()
		}
	}
}

// align makes sure that the log goes on from our state, and returns its end.
func (s *Store) align(ctx context.Context) (last uint64, err error) {
	extent, err := s.extent(ctx, logName)
	if err != nil {
		return 0, err
	}
	if extent.LastSeq < s.applied {
		s.reset()
		return 0, errDiverged
	}
	if extent.FirstSeq > s.applied+1 {
		s.reset()
		s.mu.Lock()
		s.first, s.applied = extent.FirstSeq, extent.FirstSeq-1
		s.mu.Unlock()
	}
	return extent.LastSeq, nil
}

// settle marks the table as loaded once goal is reached.
func (s *Store) settle(goal uint64) error {
	if s.loaded || s.applied < goal {
		return nil
	}
	if s.first > max(s.base, 1) {
		return fmt.Errorf("%w: its log lacks the messages before %d: restore a backup", ErrFault, s.first)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.loaded = true
	s.announce()
	return nil
}

func (s *Store) subscribe(ctx context.Context) (messages <-chan jetstream.Msg, stop func(), err error) {
	asking, cancel := context.WithTimeout(ctx, askLimit)
	defer cancel()
	consumer, err := s.log.CreateConsumer(asking, jetstream.ConsumerConfig{
		DeliverPolicy: jetstream.DeliverByStartSequencePolicy, OptStartSeq: s.applied + 1,
		AckPolicy: jetstream.AckNonePolicy, MemoryStorage: true, Replicas: 1, InactiveThreshold: 5 * time.Second,
	})
	if err != nil {
		return nil, nil, err
	}
	out, stopped := make(chan jetstream.Msg, 16), make(chan struct{})
	consuming, err := consumer.Consume(func(m jetstream.Msg) {
		select {
		case out <- m:
		case <-stopped:
		}
	}, jetstream.PullMaxBytes(readAhead))
	if err != nil {
		return nil, nil, err
	}
	return out, func() {
		close(stopped)
		consuming.Stop() // the server removes the consumer
	}, nil
}

func (s *Store) receive(ctx context.Context, m jetstream.Msg) error {
	meta, err := m.Metadata()
	if err != nil {
		return err
	}
	next := s.applied + 1
	if meta.Sequence.Stream == next {
		return s.apply(m.Data())
	}
	// Lost on the way, compacted meanwhile, or gone from the disk.
	asking, cancel := context.WithTimeout(ctx, askLimit)
	defer cancel()
	if _, err := s.log.GetMsg(asking, next); errors.Is(err, jetstream.ErrMsgNotFound) {
		if extent, err := s.extent(ctx, logName); err == nil && extent.FirstSeq < next && next < extent.LastSeq {
			return fmt.Errorf("%w: its log lacks message %d: restore a backup", ErrFault, next)
		}
	}
	return fmt.Errorf("message %d of the log came in place of %d", meta.Sequence.Stream, next)
}

package store

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/chappe/chappe/internal/subject"
)

const logName = "log"

func (s *Store) streamName(name string) string { return s.env.Bus.StoreName("sdf_" + name) }

func (s *Store) subject(name string) string { return subject.SDFStore(s.env.Bus, name) }

func (s *Store) openStreams(ctx context.Context) error {
	var through uint64
	for _, name := range s.options.Journals {
		journal, err := s.openStream(ctx, name)
		if err != nil {
			return err
		}
		end, err := endOfJournal(ctx, journal)
		if err != nil {
			return err
		}
		through = max(through, end.through)
	}
	log, err := s.openStream(ctx, logName)
	if err != nil {
		return err
	}
	c, last := log.CachedInfo().Config, log.CachedInfo().State.LastSeq
	if c.Storage != jetstream.FileStorage || c.PersistMode == jetstream.AsyncPersistMode || c.Retention != jetstream.LimitsPolicy ||
		c.MaxAge > 0 || c.MaxMsgsPerSubject > 0 || c.Discard != jetstream.DiscardNew {
		return fmt.Errorf("%w: the stream %s would lose data: it must be on file, written synchronously, with discard new and no limit of age or by subject", ErrFault, c.Name)
	}
	if through > last {
		return fmt.Errorf("%w: the stream %s is older than the call records and audit entries beside it: restore all the SDF's streams together", ErrFault, c.Name)
	}
	s.log = log
	return nil
}

// The codes of JetStream's errors that nats.go has no names for.
const (
	codeAccountFull  jetstream.ErrorCode = 10002
	codeServerFull   jetstream.ErrorCode = 10023
	codeStorageFull  jetstream.ErrorCode = 10047
	codeNotClustered jetstream.ErrorCode = 10074
	codeStoreFailed  jetstream.ErrorCode = 10077
)

// openStream leaves a stream that exists as the operator has set it.
func (s *Store) openStream(ctx context.Context, name string) (jetstream.Stream, error) {
	ctx, cancel := context.WithTimeout(ctx, 3*askLimit)
	defer cancel()
	js := s.env.Bus.JetStream()
	stream, err := js.Stream(ctx, s.streamName(name))
	if errors.Is(err, jetstream.ErrStreamNotFound) {
		stream, err = js.CreateStream(ctx, jetstream.StreamConfig{
			Name: s.streamName(name), Subjects: []string{s.subject(name)},
			Discard: jetstream.DiscardNew, DenyDelete: true, Replicas: s.env.Config.NATS.Replicas,
		})
	}
	if api := (*jetstream.APIError)(nil); errors.As(err, &api) && api.ErrorCode == codeNotClustered {
		return nil, fmt.Errorf("%w: nats.replicas is %d, but the NATS server is not in a cluster", ErrFault, s.env.Config.NATS.Replicas)
	}
	return stream, err
}

// extent asks the stream's own leader what it holds.
func (s *Store) extent(ctx context.Context, name string) (jetstream.StreamState, error) {
	ctx, cancel := context.WithTimeout(ctx, askLimit)
	defer cancel()
	// A handle of its own, since Info is not safe beside other calls on one.
	stream, err := s.env.Bus.JetStream().Stream(ctx, s.streamName(name))
	if err != nil {
		return jetstream.StreamState{}, err
	}
	info := stream.CachedInfo()
	if info.Cluster != nil && info.Cluster.Leader == "" && info.Config.Replicas > 1 {
		return jetstream.StreamState{}, errors.New("the stream has no leader")
	}
	return info.State, nil
}

// diskAdvice is a guess, because a server whose disk has filled says nothing to
// its clients. It drops all writes to the stream until it is restarted.
const diskAdvice = "if the log of NATS says that its disk is full, free space and restart NATS (or `chappe up`)"

// publish stores data, but only as the message that follows last.
func (s *Store) publish(ctx context.Context, name string, last uint64, data []byte) error {
	ctx, cancel := context.WithTimeout(ctx, askLimit)
	defer cancel()
	_, err := s.env.Bus.JetStream().Publish(ctx, s.subject(name), data, jetstream.WithExpectLastSequence(last), jetstream.WithRetryAttempts(0))
	switch {
	case err == nil:
		return nil
	case full(err):
		return fmt.Errorf("%w: free disk space or raise JetStream's limits (%w)", ErrFull, err)
	case errors.Is(err, context.DeadlineExceeded):
		return fmt.Errorf("%w: JetStream does not acknowledge writes; %s", ErrUnavailable, diskAdvice)
	}
	return fmt.Errorf("%w: %w", ErrUnavailable, err)
}

func full(err error) bool {
	var api *jetstream.APIError
	if !errors.As(err, &api) {
		return false
	}
	switch api.ErrorCode {
	case codeAccountFull, codeServerFull, codeStorageFull:
		return true
	case codeStoreFailed:
		return strings.Contains(api.Description, "no space left") || strings.Contains(api.Description, "exceeded")
	}
	return false
}

// Package store keeps dialogue records in a JetStream stream, one subject each.
// Writes are pipelined, and fenced by the record's revision.
package store

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/chappe/chappe/internal/node"
	"github.com/chappe/chappe/internal/partition"
	"github.com/chappe/chappe/internal/subject"
)

// Store is one replica's access to the records.
type Store struct {
	env            *node.Env
	records, reply string
	sub            *nats.Subscription

	mu   sync.Mutex
	acks []Ack
}

// Ack is the outcome of a write.
type Ack struct {
	Ticket uint64
	// Revision is the record's after the write, or with ErrConflict the one that stands in the way.
	Revision uint64
	Err      error
}

// ErrConflict says that a record is not at the revision that a write named.
var ErrConflict = errors.New("the record has another revision")

// ErrOvertaken is a conflict with a write that a replicated stream has yet to commit, so it comes without a revision.
var ErrOvertaken = errors.New("another write of the record is under way")

// New listens for the outcomes of writes. It calls ready, from another goroutine, when Acks has news.
func New(env *node.Env, ready func()) (*Store, error) {
	network := env.Bus.Network()
	s := &Store{env: env, records: subject.TCAPRecords(network) + ".", reply: subject.TCAPAnswer(network, env.Replica) + ".store."}
	var err error
	s.sub, err = env.Bus.Conn().Subscribe(s.reply+"*", func(m *nats.Msg) {
		ack := parseAck(m.Data)
		ack.Ticket, _ = strconv.ParseUint(m.Subject[len(s.reply):], 36, 64) // no write has the ticket 0
		s.mu.Lock()
		s.acks = append(s.acks, ack)
		first := len(s.acks) == 1
		s.mu.Unlock()
		if first {
			ready()
		}
	})
	return s, err
}

// Close stops listening.
func (s *Store) Close() { _ = s.sub.Unsubscribe() } // fails only if it has ended already

// Acks takes the outcomes that have come.
func (s *Store) Acks() []Ack {
	s.mu.Lock()
	defer s.mu.Unlock()
	acks := s.acks
	s.acks = nil
	return acks
}

func parseAck(data []byte) Ack {
	if len(data) == 0 {
		return Ack{Err: jetstream.ErrNoStreamResponse}
	}
	var answer struct {
		Sequence uint64              `json:"seq"`
		Error    *jetstream.APIError `json:"error"`
	}
	if err := json.Unmarshal(data, &answer); err != nil || answer.Error == nil {
		return Ack{Revision: answer.Sequence, Err: err}
	}
	if answer.Error.ErrorCode == jetstream.JSErrCodeStreamWrongLastSequenceConstant {
		return Ack{Err: ErrOvertaken}
	}
	if answer.Error.ErrorCode == jetstream.JSErrCodeStreamWrongLastSequence {
		_, last, _ := strings.Cut(answer.Error.Description, ": ")
		if revision, err := strconv.ParseUint(last, 10, 64); err == nil {
			return Ack{Revision: revision, Err: ErrConflict}
		}
	}
	return Ack{Err: answer.Error}
}

// removalTTL is how long the empty message that removes a record stays. It is the least that NATS allows.
var removalTTL = []string{"1s"}

// Write replaces the record at revision, which is 0 for a new one. Empty data
// removes it. It does not wait: the outcome comes with the ticket, or never.
func (s *Store) Write(ticket uint64, id uint32, revision uint64, data []byte) error {
	header := nats.Header{jetstream.ExpectedLastSubjSeqHeader: {strconv.FormatUint(revision, 10)}}
	if len(data) == 0 {
		header[jetstream.MsgTTLHeader] = removalTTL
	}
	return s.env.Bus.Conn().PublishMsg(&nats.Msg{
		Subject: s.records + strconv.Itoa(int(id%partition.Count)) + "." + strconv.FormatUint(uint64(id), 16),
		Reply:   s.reply + strconv.FormatUint(ticket, 36), Header: header, Data: data,
	})
}

const (
	askLimit  = 5 * time.Second
	loadBatch = 2048
)

func (s *Store) open(ctx context.Context) (jetstream.Stream, error) {
	ctx, cancel := context.WithTimeout(ctx, askLimit)
	defer cancel()
	config := jetstream.StreamConfig{
		Name: s.env.Bus.StoreName("dialogues"), Subjects: []string{s.records + ">"},
		MaxMsgsPerSubject: 1, AllowMsgTTL: true, Replicas: s.env.Config.NATS.Replicas,
	}
	if config.Replicas == 1 {
		// No call outlasts a power cut of the only server, so a record need not wait for the disk.
		config.PersistMode = jetstream.AsyncPersistMode
	}
	js := s.env.Bus.JetStream()
	stream, err := js.Stream(ctx, config.Name)
	if errors.Is(err, jetstream.ErrStreamNotFound) {
		return js.CreateStream(ctx, config)
	}
	return stream, err
}

// Load passes on every record of the given partitions. It makes the stream if there is none.
func (s *Store) Load(ctx context.Context, partitions []int, take func(data []byte, revision uint64)) error {
	stream, err := s.open(ctx)
	if err != nil || stream.CachedInfo().State.Msgs == 0 {
		return err
	}
	config := jetstream.ConsumerConfig{AckPolicy: jetstream.AckNonePolicy, MemoryStorage: true, InactiveThreshold: 2 * askLimit}
	if len(partitions) < partition.Count {
		for _, p := range partitions {
			config.FilterSubjects = append(config.FilterSubjects, s.records+strconv.Itoa(p)+".*")
		}
	}
	ask, cancel := context.WithTimeout(ctx, askLimit)
	defer cancel()
	consumer, err := stream.CreateConsumer(ask, config)
	if err != nil {
		return err
	}
	// The server removes the consumer once it has been quiet.
	var received uint64
	for info := consumer.CachedInfo(); info.NumPending > 0; {
		n, err := fetch(consumer, take)
		if err != nil {
			return err
		}
		ask, cancel := context.WithTimeout(ctx, askLimit)
		info, err = consumer.Info(ask)
		cancel()
		if err != nil {
			return err
		}
		if received += n; received != info.Delivered.Consumer {
			return fmt.Errorf("%d records were sent, but %d came", info.Delivered.Consumer, received)
		}
	}
	return nil
}

func fetch(consumer jetstream.Consumer, take func([]byte, uint64)) (n uint64, err error) {
	batch, err := consumer.FetchNoWait(loadBatch)
	if err != nil {
		return 0, err
	}
	for m := range batch.Messages() {
		meta, err := m.Metadata()
		if err != nil {
			return n, err
		}
		if n++; len(m.Data()) > 0 {
			take(m.Data(), meta.Sequence.Stream)
		}
	}
	return n, batch.Error()
}

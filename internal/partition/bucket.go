package partition

import (
	"context"
	"errors"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/chappe/chappe/internal/node"
)

const (
	tableKey = "table"
	// maxBucketBytes bounds the table and one heartbeat for each replica.
	maxBucketBytes = 1 << 20
	// askLimit is short, since a question that is lost with a NATS leader adds it to the time of the election.
	askLimit = 500 * time.Millisecond
	// writeLimit allows for the disk, and leaveLimit for a few tries.
	writeLimit, leaveLimit = time.Second, 2 * time.Second
)

func beatKey(replica string) string { return "beat." + replica }

// openBucket makes a key-value bucket by its stream, because only so can it
// turn off direct gets, which any copy may answer with an old value.
func openBucket(ctx context.Context, env *node.Env, group string) (jetstream.KeyValue, error) {
	bucket := env.Bus.StoreName("leases_" + group)
	stream := jetstream.StreamConfig{
		Name: "KV_" + bucket, Subjects: []string{"$KV." + bucket + ".>"},
		MaxMsgsPerSubject: 1, MaxBytes: maxBucketBytes, Discard: jetstream.DiscardNew,
		AllowRollup: true, DenyDelete: true, Replicas: env.Config.NATS.Replicas,
	}
	if stream.Replicas == 1 {
		// A lease is worth nothing after a power cut, so it need not wait for the disk.
		stream.PersistMode = jetstream.AsyncPersistMode
	}
	js := env.Bus.JetStream()
	if _, err := js.CreateStream(ctx, stream); err != nil && !errors.Is(err, jetstream.ErrStreamNameAlreadyInUse) {
		return nil, err
	}
	return js.KeyValue(ctx, bucket)
}

// get returns revision 0 for a key that is absent.
func (l *Leases) get(ctx context.Context, key string) ([]byte, uint64, error) {
	ctx, cancel := context.WithTimeout(ctx, askLimit)
	defer cancel()
	entry, err := l.kv.Get(ctx, key)
	if errors.Is(err, jetstream.ErrKeyNotFound) {
		return nil, 0, nil
	}
	if err != nil {
		return nil, 0, err
	}
	return entry.Value(), entry.Revision(), nil
}

func (l *Leases) read(ctx context.Context) (table, uint64, error) {
	data, revision, err := l.get(ctx, tableKey)
	if err != nil {
		return table{}, 0, err
	}
	t, err := parseTable(data, l.count)
	return t, revision, err
}

func (l *Leases) write(ctx context.Context, data []byte, revision uint64) (uint64, error) {
	ctx, cancel := context.WithTimeout(ctx, writeLimit)
	defer cancel()
	return l.kv.Update(ctx, tableKey, data, revision)
}

// forget removes a heartbeat, leaving no marker. If it fails, a few bytes stay behind.
func (l *Leases) forget(ctx context.Context, replica string) {
	ctx, cancel := context.WithTimeout(ctx, askLimit)
	defer cancel()
	if stream, err := l.env.Bus.JetStream().Stream(ctx, "KV_"+l.kv.Bucket()); err == nil {
		_ = stream.Purge(ctx, jetstream.WithPurgeSubject("$KV."+l.kv.Bucket()+"."+beatKey(replica)))
	}
}

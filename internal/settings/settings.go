// Package settings keeps what an operator changes at run time, such as routes
// and translation rules, so that every replica sees it and a restart keeps it.
package settings

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go/jetstream"
	"google.golang.org/protobuf/proto"

	"github.com/chappe/chappe/internal/bus"
	"github.com/chappe/chappe/internal/node"
)

const (
	// Bucket is the name of the key-value bucket, within a network.
	Bucket = "settings"
	// format is the first byte of every value; protobuf follows.
	format = 1
	// maxBytes bounds all settings together. NATS reserves that much of its disk.
	maxBytes = 24 << 20
	// awayLimit is how long a write waits for a server.
	awayLimit = 5 * time.Second
)

// Section holds the settings of one kind, each a T under a name.
type Section[T any, P bus.Message[T]] struct {
	env    *node.Env
	kv     jetstream.KeyValue
	prefix string
}

// Open returns a section, waiting for JetStream until ctx ends.
func Open[T any, P bus.Message[T]](ctx context.Context, env *node.Env, section string) (*Section[T, P], error) {
	kv, err := OpenBucket(ctx, env)
	return &Section[T, P]{env, kv, section + "."}, err
}

// OpenBucket returns the raw bucket with all sections, for backups.
func OpenBucket(ctx context.Context, env *node.Env) (kv jetstream.KeyValue, err error) {
	err = env.AwaitStore(ctx, func(ctx context.Context) (err error) {
		kv, err = env.Bus.JetStream().CreateOrUpdateKeyValue(ctx, jetstream.KeyValueConfig{
			Bucket: env.Bus.StoreName(Bucket), MaxBytes: maxBytes, Replicas: env.Config.NATS.Replicas,
		})
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("open the settings: %w", err)
	}
	return guarded{kv, env.Bus}, nil
}

// guarded keeps back a write that would end the connection, or take effect long after it has failed.
type guarded struct {
	jetstream.KeyValue
	bus *bus.Bus
}

func (g guarded) Put(ctx context.Context, key string, value []byte) (uint64, error) {
	if err := g.mayWrite(ctx, key); err != nil {
		return 0, err
	}
	return g.KeyValue.Put(ctx, key, value)
}

func (g guarded) Delete(ctx context.Context, key string, options ...jetstream.KVDeleteOpt) error {
	if err := g.mayWrite(ctx, key); err != nil {
		return err
	}
	return g.KeyValue.Delete(ctx, key, options...)
}

func (g guarded) mayWrite(ctx context.Context, key string) error {
	ctx, cancel := context.WithTimeout(ctx, awayLimit)
	defer cancel()
	return errors.Join(bus.CheckSubject(key), g.bus.AwaitServer(ctx))
}

// Put stores a setting. The name may be any text.
func (s *Section[T, P]) Put(ctx context.Context, name string, value P) error {
	data, err := proto.MarshalOptions{}.MarshalAppend([]byte{format}, value)
	if err == nil {
		_, err = s.kv.Put(ctx, s.prefix+bus.Token(name), data)
	}
	if err != nil {
		return fmt.Errorf("store the setting %.100q: %w", name, err)
	}
	return nil
}

// Delete removes a setting, if it is there.
func (s *Section[T, P]) Delete(ctx context.Context, name string) error {
	if err := s.kv.Delete(ctx, s.prefix+bus.Token(name)); err != nil {
		return fmt.Errorf("remove the setting %.100q: %w", name, err)
	}
	return nil
}

func (s *Section[T, P]) deliver(entry jetstream.KeyValueEntry, apply func(string, P)) error {
	name := bus.Untoken(entry.Key()[len(s.prefix):])
	if entry.Operation() != jetstream.KeyValuePut {
		apply(name, nil)
		return nil
	}
	data, value := entry.Value(), P(new(T))
	if len(data) == 0 || data[0] != format {
		return fmt.Errorf("the setting %s was stored by a later version of Chappe", entry.Key())
	}
	if err := proto.Unmarshal(data[1:], value); err != nil {
		return fmt.Errorf("the setting %s is damaged: %w", entry.Key(), err)
	}
	apply(name, value)
	return nil
}

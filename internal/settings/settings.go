// Package settings keeps what an operator changes at run time, such as routes
// and translation rules, so that every replica sees it and a restart keeps it.
package settings

import (
	"context"
	"errors"
	"fmt"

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
	return kv, nil
}

// Put stores a setting. The name may be any text.
func (s *Section[T, P]) Put(ctx context.Context, name string, value P) error {
	data, err := proto.MarshalOptions{}.MarshalAppend([]byte{format}, value)
	if err == nil {
		_, err = s.kv.Put(ctx, s.prefix+bus.Token(name), data)
	}
	if err != nil {
		return fmt.Errorf("store the setting %q: %w", name, err)
	}
	return nil
}

// Delete removes a setting, if it is there.
func (s *Section[T, P]) Delete(ctx context.Context, name string) error {
	if err := s.kv.Delete(ctx, s.prefix+bus.Token(name)); err != nil {
		return fmt.Errorf("remove the setting %q: %w", name, err)
	}
	return nil
}

// All returns the stored settings by name.
func (s *Section[T, P]) All(ctx context.Context) (map[string]P, error) {
	all := map[string]P{}
	w, err := s.read(ctx, func(name string, value P) {
		if delete(all, name); value != nil {
			all[name] = value
		}
	})
	if err != nil {
		return nil, err
	}
	_ = w.Stop() // it ends with ctx anyway
	return all, nil
}

// Watch calls apply with every stored setting before it returns, and then, from
// another goroutine until ctx ends, with each change. A removed one is nil.
// The bucket keeps only the latest value, so one that is replaced at once may be skipped.
func (s *Section[T, P]) Watch(ctx context.Context, apply func(name string, value P)) error {
	w, err := s.read(ctx, apply)
	if err != nil {
		return err
	}
	go func() {
		for entry := range w.Updates() {
			if err := s.deliver(entry, apply); err != nil {
				s.env.Log.Error("ignored a setting", "error", err)
			}
		}
	}()
	return nil
}

// read calls apply with every stored setting, and returns the watcher that has the changes after them.
func (s *Section[T, P]) read(ctx context.Context, apply func(string, P)) (jetstream.KeyWatcher, error) {
	w, err := s.kv.Watch(ctx, s.prefix+"*")
	if err != nil {
		return nil, fmt.Errorf("read the settings: %w", err)
	}
	for entry := range w.Updates() {
		if entry == nil {
			return w, nil
		}
		if err := s.deliver(entry, apply); err != nil {
			return nil, errors.Join(err, w.Stop())
		}
	}
	return nil, errors.Join(errors.New("reading the settings was cut short"), ctx.Err())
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

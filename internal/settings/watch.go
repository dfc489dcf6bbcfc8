package settings

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// renewPause lies between two attempts to watch again.
const renewPause = 100 * time.Millisecond

// watcher reads a section through as many of the client's watchers as it takes. One of those
// finds a restarted server only by its silence, after 10 to 20 s, and ends if the bucket has gone.
type watcher struct {
	updates <-chan jetstream.KeyValueEntry
	stop    func()
	// seen has an entry for each key, as the bucket does.
	seen map[string]version
}

// version has the time too, since a bucket that is made anew counts from 1 again.
type version struct {
	revision uint64
	stored   int64
}

// isNew reports whether entry has not come before.
func (w *watcher) isNew(entry jetstream.KeyValueEntry) bool {
	last := w.seen[entry.Key()]
	w.seen[entry.Key()] = version{entry.Revision(), entry.Created().UnixNano()}
	return w.seen[entry.Key()] != last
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
	w.stop()
	return all, nil
}

// Watch calls apply with every stored setting before it returns, and then, from
// another goroutine until ctx ends, with each change. A removed one is nil.
// The bucket keeps only the latest value, so one that is replaced at once may be skipped.
func (s *Section[T, P]) Watch(ctx context.Context, apply func(name string, value P)) error {
	conn := s.env.Bus.Conn()
	connected := conn.StatusChanged(nats.CONNECTED)
	w, err := s.read(ctx, apply)
	if err != nil {
		conn.RemoveStatusListener(connected)
		return err
	}
	go func() {
		defer conn.RemoveStatusListener(connected)
		for {
			s.follow(w, connected, apply)
			w.stop()
			if !s.renew(ctx, w) {
				return
			}
		}
	}()
	return nil
}

// follow applies changes until the client's watcher ends, or the connection is a new one.
func (s *Section[T, P]) follow(w *watcher, connected <-chan nats.Status, apply func(string, P)) {
	for {
		select {
		case <-connected:
			return
		case entry, open := <-w.updates:
			if !open {
				return
			}
			if entry == nil || !w.isNew(entry) {
				continue
			}
			if err := s.deliver(entry, apply); err != nil {
				s.env.Log.Error("ignored a setting", "error", err)
			}
		}
	}
}

// renew reports false once there is nothing more to watch for.
func (s *Section[T, P]) renew(ctx context.Context, w *watcher) bool {
	for ctx.Err() == nil && !s.env.Bus.Conn().IsClosed() {
		_, err := OpenBucket(ctx, s.env)
		if err == nil {
			err = s.start(ctx, w)
		}
		if err == nil {
			return true
		}
		if ctx.Err() == nil {
			s.env.Log.Warn("cannot watch the settings yet", "error", err)
			time.Sleep(renewPause)
		}
	}
	return false
}

// start gives w a watcher that lasts until ctx ends. The client would wait as long for a lost request to make one.
func (s *Section[T, P]) start(ctx context.Context, w *watcher) error {
	ctx, cancel := context.WithCancel(ctx)
	limit := time.AfterFunc(awayLimit, cancel)
	made, err := s.kv.Watch(ctx, s.prefix+"*")
	if limit.Stop(); err != nil {
		cancel()
		return err
	}
	w.updates, w.stop = made.Updates(), func() {
		go func() {
			_ = made.Stop() // it ends with ctx anyway
			cancel()
		}()
		go func() {
			for range made.Updates() { //nolint:revive // its goroutine ends only if what it holds is taken
			}
		}()
	}
	return nil
}

// read calls apply with every stored setting, and returns the watcher that has the changes after them.
func (s *Section[T, P]) read(ctx context.Context, apply func(string, P)) (*watcher, error) {
	w := &watcher{seen: map[string]version{}}
	if s.start(ctx, w) != nil && !s.renew(ctx, w) {
		return nil, errors.Join(errors.New("cannot read the settings"), ctx.Err())
	}
	for entry := range w.updates {
		if entry == nil {
			return w, nil
		}
		w.isNew(entry)
		if err := s.deliver(entry, apply); err != nil {
			w.stop()
			return nil, fmt.Errorf("read the settings: %w", err)
		}
	}
	w.stop()
	return nil, errors.Join(errors.New("reading the settings was cut short"), ctx.Err())
}

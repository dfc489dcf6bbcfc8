package sdf

import (
	"context"
	"fmt"
	"strings"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/anypb"

	"github.com/chappe/chappe/internal/clock"
	"github.com/chappe/chappe/internal/deadline"
	"github.com/chappe/chappe/internal/node"
	"github.com/chappe/chappe/internal/subject"
	logicv1 "github.com/chappe/chappe/proto/chappe/logic/v1"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
	tcapv1 "github.com/chappe/chappe/proto/chappe/tcap/v1"
	"github.com/chappe/chappe/services/sdf/internal/directory"
	"github.com/chappe/chappe/services/sdf/internal/store"
)

// Every replica keeps the timers, from the table, so that a new leader has them at once.
// They run on the clock of calls.
const (
	timerPeriod = 20 * time.Millisecond
	// maxExpiries bounds one write, and maxReminders the dialogues opened in one period.
	maxExpiries  = 500
	maxReminders = 40

	firstBackOff = 10 * time.Second
	lastBackOff  = 10 * time.Minute
	openLimit    = time.Second
)

// whileLeading calls work in each period in which this replica leads, and again for as long as it returns true.
// A scenario that skips time learns from next when there is work, once that in hand is done.
func whileLeading(ctx context.Context, db *store.Store, next clock.Watcher, work func() bool) {
	var working sync.Mutex
	poke := make(chan struct{}, 1)
	defer clock.Watch(ctx, func() (time.Time, bool) {
		working.Lock()
		defer working.Unlock()
		select {
		case poke <- struct{}{}:
		default:
		}
		return next()
	})()
	ticker := time.NewTicker(timerPeriod)
	defer ticker.Stop()
	for ctx.Err() == nil {
		working.Lock()
		more := db.Leading() && work()
		working.Unlock()
		if !more {
			select {
			case <-poke:
			case <-ctx.Done():
			case <-ticker.C:
			}
		}
	}
}

// expiry starts and ends registrations and ringing calls.
type expiry struct {
	mu    sync.Mutex
	queue deadline.Queue[string]
}

func (x *expiry) watch(name string, value []byte) {
	x.mu.Lock()
	defer x.mu.Unlock()
	switch {
	case name == "":
		x.queue = deadline.Queue[string]{}
	case value == nil:
		x.queue.Stop(name)
	default:
		x.queue.Set(name, directory.DueTime(value))
	}
}

func (x *expiry) next() (time.Time, bool) {
	x.mu.Lock()
	defer x.mu.Unlock()
	return x.queue.Next()
}

func (x *expiry) take(now time.Time) (names []string) {
	x.mu.Lock()
	defer x.mu.Unlock()
	for len(names) < maxExpiries {
		name, ok := x.queue.Pop(now)
		if !ok {
			break
		}
		names = append(names, name)
	}
	return names
}

func (x *expiry) run(ctx context.Context, env *node.Env, db *store.Store) {
	whileLeading(ctx, db, x.next, func() bool {
		names := x.take(env.Clock.Now())
		if len(names) == 0 {
			return false
		}
		done := make(chan bool, 1)
		db.Write(ctx, writeLimit, directory.Expire, "", []byte(strings.Join(names, " ")), func(result []byte, err error) {
			if err != nil && ctx.Err() == nil {
				env.Log.Warn("cannot end registrations that have run out", "error", err)
			}
			done <- err == nil && len(result) == 0
		})
		ok := <-done
		// What the write did not reach is still due. A table that is loading tells the watcher itself.
		for !db.Peek(func(v *store.View) {
			for _, name := range names {
				x.watch(name, v.Get(directory.KindDue, name))
			}
		}) && ctx.Err() == nil {
			time.Sleep(timerPeriod)
		}
		return ok
	})
}

// reminders has service logic mend the triggers that are wrong.
type reminders struct {
	mu    sync.Mutex
	queue deadline.Queue[string]
	lines map[string]reminder
}

type reminder struct {
	stored  string
	backOff time.Duration
}

func (r *reminders) watch(line string, value []byte) {
	r.mu.Lock()
	defer r.mu.Unlock()
	switch {
	case line == "":
		r.queue, r.lines = deadline.Queue[string]{}, nil
	case value == nil:
		r.queue.Stop(line)
		delete(r.lines, line)
	case r.lines[line].stored != string(value): // a compaction writes the same again
		if r.lines == nil {
			r.lines = map[string]reminder{}
		}
		r.lines[line] = reminder{string(value), firstBackOff}
		r.queue.Set(line, directory.DueTime(value))
	}
}

func (r *reminders) next() (time.Time, bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.queue.Next()
}

func (r *reminders) take(now time.Time) (lines []string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for len(lines) < maxReminders {
		line, ok := r.queue.Pop(now)
		if !ok {
			break
		}
		state := r.lines[line]
		r.queue.Set(line, now.Add(state.backOff))
		r.lines[line] = reminder{state.stored, min(2*state.backOff, lastBackOff)}
		lines = append(lines, line)
	}
	return lines
}

func (r *reminders) run(ctx context.Context, env *node.Env, db *store.Store) {
	factory := promauto.With(env.Metrics)
	factory.NewGaugeFunc(prometheus.GaugeOpts{
		Name: "chappe_sdf_wrong_triggers", Help: "Lines whose trigger is still to be armed or disarmed.",
	}, func() float64 {
		r.mu.Lock()
		defer r.mu.Unlock()
		return float64(len(r.lines))
	})
	sent := factory.NewCounter(prometheus.CounterOpts{
		Name: "chappe_sdf_trigger_reminders_total", Help: "Times that service logic was asked to arm or disarm a trigger.",
	})
	whileLeading(ctx, db, r.next, func() bool {
		var asking sync.WaitGroup
		for _, line := range r.take(env.Clock.Now()) {
			var change *sdfv1.TriggerChange
			if db.Peek(func(v *store.View) { change = directory.TriggerChange(v, line) }); change == nil {
				continue
			}
			sent.Inc()
			asking.Go(func() {
				if err := remind(ctx, env, change); err != nil && ctx.Err() == nil {
					env.Log.Warn("cannot ask service logic to see to a line's trigger", "logic", env.Config.SDF.TriggerLogic, "error", err)
				}
			})
		}
		asking.Wait()
		return false
	})
}

// remind opens a dialogue of service logic for some news.
func remind(ctx context.Context, env *node.Env, news proto.Message) error {
	packed, err := anypb.New(news)
	if err != nil {
		return err
	}
	open := &logicv1.Open{Logic: env.Config.SDF.TriggerLogic}
	if open.Payload, err = proto.Marshal(packed); err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, openLimit)
	defer cancel()
	response := new(tcapv1.OpenResponse)
	if err = env.Bus.Request(ctx, subject.SCFOpen(env.Bus.Network()), open, response); err == nil && response.Outcome != tcapv1.Outcome_OUTCOME_ACCEPTED {
		err = fmt.Errorf("no dialogue was opened: %v", response.Outcome)
	}
	return err
}

// Package engine runs the dialogues of one replica of tcap. Everything in it
// runs on one bus loop, except where a function says otherwise.
package engine

import (
	"context"
	"errors"
	"strings"
	"sync"
	"time"

	"github.com/chappe/chappe/internal/bus"
	"github.com/chappe/chappe/internal/clock"
	"github.com/chappe/chappe/internal/config"
	"github.com/chappe/chappe/internal/deadline"
	"github.com/chappe/chappe/internal/node"
	"github.com/chappe/chappe/internal/partition"
	"github.com/chappe/chappe/internal/receipt"
	"github.com/chappe/chappe/internal/sccpuser"
	"github.com/chappe/chappe/internal/ss7/ber"
	"github.com/chappe/chappe/internal/subject"
	tcapv1 "github.com/chappe/chappe/proto/chappe/tcap/v1"
	"github.com/chappe/chappe/services/tcap/internal/store"
)

const (
	// maxBacklog bounds the bus messages that wait for the loop.
	maxBacklog = 32768
	// Timers wait while this many steps are on their first try, so that a burst of them crowds out no call.
	maxStepsForTimers = 2048
	// lastWordsLimit is how long a stopping replica waits for its messages to be confirmed.
	lastWordsLimit = time.Second
)

type engine struct {
	env      *node.Env
	config   *config.TCAP
	loop     *bus.Loop
	sccp     *sccpuser.User
	leases   *partition.Leases
	store    *store.Store
	metrics  *metrics
	holder   *receipt.Holder
	receipts *receipt.Receiver
	// background ends when the engine stops. Its workers look after the store and gather lists.
	background context.Context
	workers    sync.WaitGroup

	users    map[string]*user
	bySSN    [256]*user
	shards   [partition.Count]*shard
	outboxes [partition.Count]outbox
	contexts map[ber.OID]string

	// timers has the deadline of each resting dialogue, in call time. repeats is in real time.
	timers   deadline.Queue[uint32]
	repeats  deadline.Queue[*dialogue]
	deferred []deferred
	// certainAt is the last tick at which the lease was certain.
	certainAt, graceUntil time.Time

	dialogues, opening, firstTries, outboxed, held, listing int
	// serial makes keys and tickets unique within this replica.
	serial    uint64
	nextShard int
	scratch   []byte
}

// Run is the service.
func Run(ctx context.Context, env *node.Env) error {
	e, err := newEngine(env)
	if err != nil {
		return err
	}
	return e.run(ctx)
}

func (e *engine) run(ctx context.Context) error {
	background, stop := context.WithCancel(context.WithoutCancel(ctx))
	defer stop()
	defer e.store.Close()
	e.background = background
	requests, err := e.listen()
	if err != nil {
		return err
	}
	e.loop.AfterRun(e.store.Flush)
	e.workers.Go(func() { e.loop.Run(background, e.tick) })
	e.workers.Go(func() { e.store.Run(background) })
	defer clock.Watch(ctx, e.nextWork)()
	leasing, stopLeasing := context.WithCancel(background)
	defer stopLeasing()
	var leases sync.WaitGroup
	leases.Go(func() { e.leases.Run(leasing) })

	err = e.serve(ctx)
	for _, sub := range requests {
		sub.Stop()
	}
	stopLeasing()
	leases.Wait()
	e.awaitSuccessors()
	_ = e.loop.Call(func() { // the loop runs until stop
		for _, d := range e.deferred {
			e.confirm(d.arrival)
		}
		e.receipts.Flush()
	})
	e.holder.Await(lastWordsLimit)
	stop()
	e.workers.Wait()
	return err
}

func newEngine(env *node.Env) (*engine, error) {
	e := &engine{
		env: env, config: &env.Config.TCAP,
		loop: env.Bus.NewLoop(maxBacklog), metrics: newMetrics(env.Metrics),
		users: map[string]*user{}, contexts: map[ber.OID]string{},
	}
	var subsystems []uint8
	for _, c := range e.config.Users {
		u := e.user(c.Name)
		u.configured, u.subsystems = true, c.Subsystems
		if c.IdleTimeout > 0 {
			u.idle = c.IdleTimeout
		}
		for _, ssn := range c.Subsystems {
			e.bySSN[ssn] = u
		}
		subsystems = append(subsystems, c.Subsystems...)
	}
	e.sccp = sccpuser.New(env.Bus, e.loop, subsystems, sccpuser.Handlers{Confirms: true})
	e.leases = partition.New(env, "tcap", partition.Count, e)
	e.receipts = receipt.NewReceiver(env.Bus)
	var err error
	if e.holder, err = receipt.NewHolder(env.Bus, e.loop, env.Metrics); err != nil {
		return nil, err
	}
	e.store, err = store.New(env, e.loop, e.storeHooks())
	return e, err
}

// listen subscribes to what belongs to no partition, and returns the subscriptions that bring new work.
func (e *engine) listen() ([]*bus.Subscription, error) {
	network := e.env.Bus.Network()
	_, errResults := bus.HandleReplies(e.loop, subject.TCAPResult(network, e.env.Replica, "*"), e.onResult, func(to bus.Envelope) {
		if u := e.users[lastToken(to.Subject)]; u != nil {
			u.absent = time.Now()
		}
	})
	_, errAnswers := bus.HandleReplies(e.loop, e.outboxReplies()+"*.*", e.onOutboxAnswer, e.onOutboxAbsent)
	_, errTaken := bus.HandleReplies(e.loop, e.takenReplies()+"*", func(_ context.Context, to bus.Envelope, _ *tcapv1.Taken) { e.onRelayed(to) }, e.onRelayed)
	open, errOpen := bus.Handle(e.loop, subject.TCAPOpen(network), "tcap", e.onOpen)
	list, errList := bus.Handle(e.loop, subject.TCAPList(network), "tcap", e.onList)
	return []*bus.Subscription{open, list}, errors.Join(errResults, errAnswers, errTaken, errOpen, errList)
}

func lastToken(subject string) string { return subject[strings.LastIndexByte(subject, '.')+1:] }

// serve keeps the subsystems in service, from when the records are loaded until ctx ends. It runs off the loop.
func (e *engine) serve(ctx context.Context) error {
	select {
	case <-ctx.Done():
		return nil
	case <-e.leases.Settled():
	}
	if !e.await(ctx, func() bool { return !e.anyShard(loading) }) {
		return nil
	}
	withdraw, err := e.sccp.Announce()
	if err != nil {
		return err
	}
	defer withdraw()
	e.env.Ready(ctx)
	<-ctx.Done()
	return nil
}

// await polls from off the loop until ok holds on it, or ctx ends.
func (e *engine) await(ctx context.Context, ok func() bool) bool {
	for done := false; e.loop.Call(func() { done = ok() }) == nil; time.Sleep(2 * time.Millisecond) {
		if done || ctx.Err() != nil {
			return done
		}
	}
	return false
}

func (e *engine) tick() {
	now := time.Now()
	e.metrics.dialogues.Set(float64(e.dialogues))
	e.tickReceipts(now)
	e.tickShards(now)
	e.tickOutboxes(now)
	// A replica that has just thawed may have been deposed, and must not act until it knows.
	if !e.watchLease(now) {
		return
	}
	e.tickSteps(now)
	e.store.Tick(now)
	if !e.timersRun() {
		return
	}
	for callTime := e.env.Clock.Now(); e.firstTries < maxStepsForTimers; {
		id, ok := e.timers.Pop(callTime)
		if !ok {
			break
		}
		if s := e.shards[id%partition.Count]; s != nil && s.phase == serving {
			if d := e.wake(s, id); d != nil {
				e.advance(d)
			}
		}
	}
}

// nextWork is the engine's clock.Watcher. It runs off the loop.
func (e *engine) nextWork() (next time.Time, found bool) {
	_ = e.loop.Call(func() { // an engine that has stopped has no work
		e.tick()
		next, found = e.timers.Next()
		busy := e.outboxed+e.held+e.loop.Backlog() > 0 || e.holder.Behind()
		for _, s := range e.shards {
			busy = busy || s != nil && len(s.active) > 0
		}
		if busy {
			next, found = e.env.Clock.Now(), true
		}
	})
	return next, found
}

// maxContexts bounds the cache of contextText.
const maxContexts = 256

func (e *engine) contextText(oid ber.OID) string {
	text, ok := e.contexts[oid]
	if !ok {
		if len(e.contexts) == maxContexts {
			clear(e.contexts)
		}
		text = oid.String()
		e.contexts[oid] = text
	}
	return text
}

// Package sdf is the service data function: it keeps subscribers' data, and answers from memory.
package sdf

import (
	"context"
	"time"

	"github.com/chappe/chappe/internal/node"
	"github.com/chappe/chappe/internal/roaming"
	"github.com/chappe/chappe/services/sdf/internal/directory"
	"github.com/chappe/chappe/services/sdf/internal/store"
)

const (
	// maxRequests bounds the requests that wait to be read.
	maxRequests = 32768
	// writeLimit outlasts a change of leader.
	writeLimit = 5 * time.Second
	// drainLimit is how long a stopping replica takes the requests that are on their way.
	drainLimit = 2 * time.Second
)

// Run loads the store, checks the key against it, and serves until ctx ends.
func Run(ctx context.Context, env *node.Env) error {
	err := run(ctx, env)
	if ctx.Err() != nil {
		return nil //nolint:nilerr // stopped while it was starting
	}
	return err
}

func run(ctx context.Context, env *node.Env) error {
	key, err := findKey(env)
	if err != nil {
		return err
	}
	d := &directory.Directory{Now: env.Clock.Now, Config: env.Config.SDF, Home: roaming.Home{Name: env.Bus.Network(), CountryCode: env.Config.Network.CountryCode}}
	due, triggers, ended := new(expiry), new(reminders), new(notices)
	waiting, changed := newOutbox(), new(reviews)
	db, err := store.Open(ctx, env, store.Options{
		Execute: d.Execute, Steady: directory.AddRecord, Journals: []string{directory.Calls, directory.Audit},
		Watchers: map[store.Kind]func(string, []byte){
			directory.KindDue: due.watch, directory.KindTrigger: triggers.watch, directory.KindEnded: ended.due.watch,
			directory.KindAgreement: d.Partners.Watch, directory.KindOutbox: waiting.watch, directory.KindReview: changed.watch,
		},
	})
	if err != nil {
		return err
	}
	var check []byte
	db.Peek(func(v *store.View) { check = directory.KeyCheck(v) })
	if d.Keys, err = key.open(check); err != nil {
		return err
	}

	// The store outlives the requests, so that writes in progress finish.
	storing, stopStore := context.WithCancel(context.WithoutCancel(ctx))
	serving, fail := context.WithCancelCause(ctx)
	stopped := make(chan struct{})
	go func() {
		defer close(stopped)
		fail(db.Run(storing))
	}()
	defer func() {
		_ = db.Drain(storing) // each write ends within writeLimit
		stopStore()
		<-stopped
	}()
	if check == nil {
		if err := key.adopt(serving, db, env.Log); err != nil {
			return err
		}
	}
	s := newServer(env, db, d, waiting)
	s.workers.Go(func() { s.deliver(serving) })
	s.workers.Go(func() { changed.run(serving, s) })
	s.workers.Go(func() { due.run(serving, env, db) })
	s.workers.Go(func() { triggers.run(serving, env, db) })
	s.workers.Go(func() { ended.run(serving, env, db) })
	err = s.serve(serving)
	fail(err)
	idle := make(chan struct{})
	go func() {
		defer close(idle)
		s.workers.Wait()
	}()
	select {
	case <-idle:
	case <-time.After(writeLimit): // a store that has failed answers no more reads
	}
	return context.Cause(serving)
}

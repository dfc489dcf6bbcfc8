package sdf

import (
	"context"
	"strings"
	"sync"
	"time"

	"github.com/chappe/chappe/internal/node"
	"github.com/chappe/chappe/services/sdf/internal/directory"
	"github.com/chappe/chappe/services/sdf/internal/store"
)

// noticeLife is how long a notice is offered to service logic, and so bounds their number.
const noticeLife = time.Hour

// notices has service logic tell terminals that their registrations have ended. A notice is
// stored with the change, and removed once a dialogue has it, so it may be given twice.
type notices struct{ due reminders }

func (n *notices) run(ctx context.Context, env *node.Env, db *store.Store) {
	whileLeading(ctx, db, n.due.next, func() bool {
		names := n.due.take(env.Clock.Now())
		var asking sync.WaitGroup
		for i := range names {
			asking.Go(func() {
				if !offer(ctx, env, db, names[i]) {
					names[i] = ""
				}
			})
		}
		asking.Wait()
		if given := strings.TrimSpace(strings.Join(names, " ")); given != "" {
			done := make(chan struct{})
			// After a failure the notices are still due.
			db.Write(ctx, writeLimit, directory.Expire, "", []byte(given), func([]byte, error) { close(done) })
			<-done
		}
		return len(names) == maxReminders
	})
}

// offer reports whether a notice is done with.
func offer(ctx context.Context, env *node.Env, db *store.Store, name string) bool {
	var open func() error
	if !db.Peek(func(v *store.View) {
		if notice, since := directory.Ended(v, name); notice != nil && env.Clock.Now().Sub(since) < noticeLife {
			open = func() error { return remind(ctx, env, notice) }
		}
	}) {
		return false
	}
	if open == nil {
		return true
	}
	err := open()
	if err != nil && ctx.Err() == nil {
		env.Log.Warn("cannot ask service logic to tell of a registration's end", "logic", env.Config.SDF.TriggerLogic, "error", err)
	}
	return err == nil
}

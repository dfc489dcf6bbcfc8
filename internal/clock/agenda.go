package clock

import (
	"context"
	"slices"
	"sync"
	"time"
)

// Watcher says when a service next has work, if it has any. While it is at work, that is now.
type Watcher func() (time.Time, bool)

// Agenda tells one who skips time how far it can go without overtaking a service.
type Agenda struct {
	mu       sync.Mutex
	watchers []*Watcher
}

type agendaKey struct{}

// In returns a context for a service's Run, in which Watch adds to a.
func (a *Agenda) In(ctx context.Context) context.Context {
	return context.WithValue(ctx, agendaKey{}, a)
}

// Watch adds w to the context's agenda until stop is called. Outside a simulation there is none.
func Watch(ctx context.Context, w Watcher) (stop func()) {
	a, ok := ctx.Value(agendaKey{}).(*Agenda)
	if !ok {
		return func() {}
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	a.watchers = append(a.watchers, &w)
	return func() {
		a.mu.Lock()
		defer a.mu.Unlock()
		a.watchers = slices.DeleteFunc(a.watchers, func(other *Watcher) bool { return other == &w })
	}
}

// Next returns the earliest time at which a service has work.
func (a *Agenda) Next() (next time.Time, found bool) {
	a.mu.Lock()
	watchers := slices.Clone(a.watchers)
	a.mu.Unlock()
	// Twice round, since one service may have handed work to another that was asked before.
	for _, w := range slices.Concat(watchers, watchers) {
		if at, ok := (*w)(); ok && (!found || at.Before(next)) {
			next, found = at, true
		}
	}
	return next, found
}

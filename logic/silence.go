package logic

import (
	"fmt"
	"time"

	"github.com/nats-io/nats.go"
)

const (
	// silentAfter is how long a subject may answer none of its requests before it counts as silent.
	silentAfter = 500 * time.Millisecond
	// maxStalled bounds the workers that wait for silent subjects, so that the rest can take other calls.
	maxStalled = maxWorkers / 2
	// everyCallsSubject is exempt: a call that cannot search has no other work.
	everyCallsSubject = "sdf.search"
)

// errStalled is for a request that was not sent.
var errStalled = fmt.Errorf("too many requests wait for an answer: %w", nats.ErrNoResponders)

// lane is the pending requests of one subject.
type lane struct {
	pending int
	// heard says that one was answered since the last sweep, and quiet counts the sweeps in a row at which none was.
	heard bool
	quiet int
	vital bool
}

func (l *lane) silent() bool { return !l.vital && l.quiet >= int(silentAfter/sweepPeriod) }

// lanes has the subjects that were asked since the last sweep, or still are.
type lanes struct {
	bySubject map[string]*lane
	// stalled is the requests that wait in silent lanes, and share what each of those is sure of.
	stalled, share int
}

// enter returns the lane for a new request, or nil if it must not wait.
func (ls *lanes) enter(subject string) *lane {
	l := ls.bySubject[subject]
	if l == nil {
		l = &lane{vital: subject == everyCallsSubject}
		ls.bySubject[subject] = l
	}
	if l.silent() {
		if ls.stalled >= maxStalled && l.pending >= ls.share {
			return nil
		}
		ls.stalled++
	}
	l.pending++
	return l
}

func (ls *lanes) leave(l *lane, answered bool) {
	if l.silent() {
		ls.stalled--
	}
	l.pending--
	l.heard = l.heard || answered
}

// crowded reports whether a request in the lane must give its worker up.
func (ls *lanes) crowded(l *lane) bool {
	return l.silent() && ls.stalled > maxStalled && l.pending > ls.share
}

func (ls *lanes) sweep() {
	ls.stalled = 0
	silent := 0
	for subject, l := range ls.bySubject {
		if l.quiet++; l.heard {
			l.heard, l.quiet = false, 0
		}
		if l.pending == 0 {
			delete(ls.bySubject, subject)
		} else if l.silent() {
			ls.stalled += l.pending
			silent++
		}
	}
	// At least one stays, to hear when the silence ends.
	ls.share = max(maxStalled/max(silent, 1), 1)
}

package gate

import (
	"slices"
	"time"
)

const (
	// floor is the number of unanswered queries that a window always allows.
	floor = 16
	// probePeriod is the longest that a closed window lets nothing in. An answer to such a query shows that the others are lost.
	probePeriod = 100 * time.Millisecond
	// flightLimit is how long a query counts as unanswered at most.
	flightLimit = 4 * time.Second
	// maxUsual bounds what a window takes for the time of an answer without queueing. It is measured once in a samplePeriod.
	maxUsual, samplePeriod = time.Second, time.Second
	// grain is the resolution of the count of recent answers.
	grain = 5 * time.Millisecond
)

// window bounds the unanswered queries of one service by the answers of the last horizon. By Little's law
// a query then takes about one horizon, whatever the capacity is and whichever service limits it. While
// answers are quicker than that, the window is wider than the traffic needs, and doubles with each round of them.
// Times count from the gate's start.
type window struct {
	delay time.Duration
	// usual has the latest times of queries that met no queue.
	usual      []time.Duration
	nextSample time.Duration

	open map[Transaction]flight
	// order has the open queries by age, among some that have been answered.
	order []entry
	// lastIn is when the newest query went in, and overtaker when the newest that has been answered did.
	lastIn, overtaker time.Duration

	recent  []tally
	credits int
}

type flight struct {
	at     time.Duration
	sample bool
}

type entry struct {
	id Transaction
	at time.Duration
}

type tally struct {
	at    time.Duration
	count int
}

func (w *window) horizon() time.Duration {
	if len(w.usual) == 0 {
		return w.delay
	}
	return w.delay + min(slices.Min(w.usual), maxUsual)
}

func (w *window) size() int { return floor + w.credits }

func (w *window) hasRoom(now time.Duration) bool {
	return len(w.open) < w.size() || now-w.lastIn >= probePeriod
}

func (w *window) enter(id Transaction, now time.Duration) {
	f := flight{now, len(w.open) < floor/2 && now >= w.nextSample}
	if f.sample {
		w.nextSample = now + samplePeriod
	}
	w.open[id], w.order, w.lastIn = f, append(w.order, entry{id, now}), now
}

// answer reports whether a query was open.
func (w *window) answer(id Transaction, now time.Duration) bool {
	f, ok := w.open[id]
	if !ok {
		return false
	}
	if f.sample {
		w.usual = append(w.usual[max(len(w.usual)-2, 0):], now-f.at)
	}
	delete(w.open, id)
	w.overtaker = max(w.overtaker, f.at)
	w.credit(now)
	return true
}

func (w *window) credit(now time.Duration) {
	if n := len(w.recent); n == 0 || now-w.recent[n-1].at >= grain {
		w.recent = append(w.recent, tally{at: now})
	}
	w.recent[len(w.recent)-1].count++
	w.credits++
}

// age forgets old answers, and queries that will get none. One that a much later query has overtaken
// stands in no queue: it is with a replica that has failed, and must not keep calls from the others.
func (w *window) age(now time.Duration) {
	horizon := w.horizon()
	for ; len(w.recent) > 0 && now-w.recent[0].at > horizon; w.recent = w.recent[1:] {
		w.credits -= w.recent[0].count
	}
	for ; len(w.order) > 0; w.order = w.order[1:] {
		first := w.order[0]
		switch f, ok := w.open[first.id]; {
		case !ok || f.at != first.at:
		case w.overtaker-f.at > horizon*3/2:
			delete(w.open, first.id)
			w.credit(now)
		case now-f.at > flightLimit:
			delete(w.open, first.id)
		default:
			return
		}
	}
}

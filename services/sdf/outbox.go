package sdf

import (
	"context"
	"maps"
	"strings"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/chappe/chappe/internal/bus"
	"github.com/chappe/chappe/internal/deadline"
	borderv1 "github.com/chappe/chappe/proto/chappe/border/v1"
	"github.com/chappe/chappe/services/sdf/internal/directory"
)

// The outbox runs on the real time, since it waits for other machines.
const (
	// window bounds the items on their way to one partner.
	window = 32
	// The pauses for a partner that does not answer, and for an item that is refused.
	firstPause, lastPause = 100 * time.Millisecond, 5 * time.Second
	firstRetry, lastRetry = time.Second, time.Minute
	// linkLife is how long a border's word that a link is up holds.
	linkLife = 3 * time.Second
)

// outbox is a replica's index of what partners are yet to get. Each has a lane, so that none holds up another.
type outbox struct {
	wake chan struct{}

	mu    sync.Mutex
	lanes map[string]*lane
}

type lane struct {
	items map[string]*item
	// due has the items that are not on their way.
	due     deadline.Queue[string]
	sending map[string]bool
	marks   int
	// After a failure, one item at a time tries the way, from resume on.
	pause  time.Duration
	resume time.Time
	// up has the replicas of border that have a link, and when they last said so.
	up map[string]time.Time
}

type item struct {
	since time.Time
	retry time.Duration
	// gone is made for the first who waits for the item's end.
	gone chan struct{}
}

func newOutbox() *outbox { return &outbox{wake: make(chan struct{}, 1), lanes: map[string]*lane{}} }

func (o *outbox) poke() {
	select {
	case o.wake <- struct{}{}:
	default:
	}
}

// lane takes a partner, or the name of an item. The caller has the lock.
func (o *outbox) lane(name string) *lane {
	partner, _, _ := strings.Cut(name, "/")
	if o.lanes[partner] == nil {
		o.lanes[partner] = &lane{items: map[string]*item{}, sending: map[string]bool{}, up: map[string]time.Time{}}
	}
	return o.lanes[partner]
}

func (l *lane) remove(name string) {
	it := l.items[name]
	if it == nil {
		return
	}
	if it.gone != nil {
		close(it.gone)
	}
	if directory.IsMark(name) {
		l.marks--
	}
	delete(l.items, name)
	l.due.Stop(name)
}

func (o *outbox) watch(name string, value []byte) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if name == "" {
		for _, l := range o.lanes {
			for name := range l.items {
				l.remove(name)
			}
		}
		return
	}
	l := o.lane(name)
	if value == nil {
		l.remove(name)
		return
	}
	if l.items[name] == nil {
		if l.items[name] = (&item{since: directory.DueTime(value)}); directory.IsMark(name) {
			l.marks++
		}
	}
	if !l.sending[name] {
		l.due.Set(name, time.Now())
		o.poke()
	}
}

// await returns once an item is gone, or ctx has ended.
func (o *outbox) await(ctx context.Context, name string) {
	o.mu.Lock()
	it := o.lane(name).items[name]
	if it != nil && it.gone == nil {
		it.gone = make(chan struct{})
	}
	o.mu.Unlock()
	if it != nil {
		select {
		case <-it.gone:
		case <-ctx.Done():
		}
	}
}

func (l *lane) linked() bool {
	maps.DeleteFunc(l.up, func(_ string, at time.Time) bool { return time.Since(at) > linkLife })
	return len(l.up) > 0
}

func (o *outbox) noteLinks(_ context.Context, _ bus.Envelope, links *borderv1.Links) {
	o.mu.Lock()
	defer o.mu.Unlock()
	for _, link := range links.Links {
		l := o.lane(link.Partner)
		if !link.Up {
			delete(l.up, links.Replica)
			continue
		}
		if !l.linked() {
			l.pause, l.resume = 0, time.Time{}
			o.poke()
		}
		l.up[links.Replica] = time.Now()
	}
}

// way says whether a partner answers, and whether more than most items wait for it.
func (o *outbox) way(partner string, most uint32) directory.Way {
	o.mu.Lock()
	defer o.mu.Unlock()
	l := o.lane(partner)
	return directory.Way{Up: l.linked(), Full: len(l.items)-l.marks >= int(most)}
}

// take returns the items to send now. Each must come back to settle.
func (o *outbox) take() (names []string) {
	o.mu.Lock()
	defer o.mu.Unlock()
	now := time.Now()
	for _, l := range o.lanes {
		for !now.Before(l.resume) && len(l.sending) < window && (l.pause == 0 || len(l.sending) == 0) {
			name, ok := l.due.Pop(now)
			if !ok {
				break
			}
			l.sending[name], names = true, append(names, name)
		}
	}
	return names
}

// outcome is what became of an attempt to deliver.
type outcome int

const (
	taken outcome = iota
	refused
	failed
)

func (o *outbox) settle(name string, result outcome) {
	o.mu.Lock()
	defer o.mu.Unlock()
	defer o.poke()
	l, now := o.lane(name), time.Now()
	delete(l.sending, name)
	if result != failed {
		l.pause, l.resume = 0, time.Time{}
	} else if !now.Before(l.resume) { // the rest of the window fails with the first
		l.pause = min(max(2*l.pause, firstPause), lastPause)
		l.resume = now.Add(l.pause)
	}
	if it := l.items[name]; it != nil {
		if result == refused {
			it.retry = min(max(2*it.retry, firstRetry), lastRetry)
			now = now.Add(it.retry)
		}
		l.due.Set(name, now)
	}
}

// busy reports whether a partner that answers is about to get something.
func (o *outbox) busy() bool {
	o.mu.Lock()
	defer o.mu.Unlock()
	for _, l := range o.lanes {
		if next, ok := l.due.Next(); l.pause == 0 && (len(l.sending) > 0 || ok && !next.After(time.Now())) {
			return true
		}
	}
	return false
}

var (
	waitingMetric = prometheus.NewDesc("chappe_sdf_undelivered_items",
		"What waits for a partner: updates of copies, and call records and other changes.", []string{"partner", "kind"}, nil)
	oldestMetric = prometheus.NewDesc("chappe_sdf_undelivered_oldest_seconds", "How long the oldest of them has waited.", []string{"partner"}, nil)
)

// outboxMetrics has a row for each partner.
type outboxMetrics struct {
	*outbox
	now func() time.Time
}

func (outboxMetrics) Describe(to chan<- *prometheus.Desc) {
	to <- waitingMetric
	to <- oldestMetric
}

func (o outboxMetrics) Collect(to chan<- prometheus.Metric) {
	var all []prometheus.Metric
	o.mu.Lock()
	for partner, l := range o.lanes {
		oldest, now := time.Duration(0), o.now()
		// Any replica's commits wait for this lock, so a long backlog is only sampled.
		looked := 0
		for _, it := range l.items {
			if oldest, looked = max(oldest, now.Sub(it.since)), looked+1; looked == 10_000 {
				break
			}
		}
		all = append(all,
			prometheus.MustNewConstMetric(waitingMetric, prometheus.GaugeValue, float64(l.marks), partner, "copy"),
			prometheus.MustNewConstMetric(waitingMetric, prometheus.GaugeValue, float64(len(l.items)-l.marks), partner, "record"),
			prometheus.MustNewConstMetric(oldestMetric, prometheus.GaugeValue, oldest.Seconds(), partner))
	}
	o.mu.Unlock()
	for _, m := range all {
		to <- m
	}
}

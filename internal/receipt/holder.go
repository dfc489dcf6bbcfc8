// Package receipt carries signalling messages over the death of a process on their way.
//
// The first sender holds each message until its last receiver confirms it, so a
// service between the two keeps nothing. One receipt confirms many messages.
package receipt

import (
	"cmp"
	"context"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"google.golang.org/protobuf/proto"

	"github.com/chappe/chappe/internal/bus"
	"github.com/chappe/chappe/internal/subject"
	"github.com/chappe/chappe/internal/wire"
	busv1 "github.com/chappe/chappe/proto/chappe/bus/v1"
)

const (
	// Lanes is the number of sequences that each keep their order. A serial's low bits are its lane.
	Lanes = 64
	// patience is how long a message may go unconfirmed before its lane stops.
	patience = 300 * time.Millisecond
	// MaxDeferral is the longest that a receiver may put a receipt off.
	MaxDeferral = patience / 2
	// maxOvertaking is how much younger a confirmed message may be than one that is not lost.
	maxOvertaking = MaxDeferral + 50*time.Millisecond
	// probePeriod is how often a stopped lane repeats its first message.
	probePeriod = 100 * time.Millisecond
	// life outlasts the election of a NATS leader and a takeover together.
	life = 30 * time.Second
	// maxHeld and maxOctets bound what one sender holds. Beyond them, messages leave without being held.
	maxHeld   = 65536
	maxOctets = 32 << 20
	// catchUpWindow bounds the unconfirmed messages of a lane that is behind, so that all lanes fit a receiver's queue.
	catchUpWindow = 128
	leastRoom     = 64
)

// Ticket names a held message. The zero value is that of a message which nobody holds.
type Ticket struct{ Holder, Serial uint64 }

// Holder is the sending end. Its methods may be called from any goroutine.
type Holder struct {
	bus *bus.Bus
	id  uint64

	waiting          prometheus.Gauge
	repeated         prometheus.Counter
	expired, spilled prometheus.Counter

	mu           sync.Mutex
	lanes        [Lanes]lane
	tickets      uint64
	held, octets int
	now          time.Time
	// heard is when the last receipt came, and overtaker when the youngest confirmed message was born.
	heard, overtaker time.Time
}

type lane struct {
	// queue moves along room, and is put back at its start when it reaches the end.
	queue, room []message
	// next is the first message that has yet to be sent, or sent again.
	next int
	// stopped says that only the first message is sent, until it is confirmed.
	stopped bool
	// late says that it has stopped since it was last empty.
	late bool
}

type message struct {
	serial     uint64
	subject    string
	trace      string
	data       []byte // nil once confirmed
	born, sent time.Time
}

// NewHolder takes its receipts on loop, whose tick must call Tick.
func NewHolder(b *bus.Bus, loop *bus.Loop, metrics prometheus.Registerer) (*Holder, error) {
	factory := promauto.With(metrics)
	lost := factory.NewCounterVec(prometheus.CounterOpts{
		Name: "chappe_bus_unconfirmed_total", Help: "Signalling messages given up without a receipt, by reason: expired or full.",
	}, []string{"reason"})
	h := &Holder{
		bus: b, id: rand.Uint64() | 1, now: time.Now(),
		waiting:  factory.NewGauge(prometheus.GaugeOpts{Name: "chappe_bus_held", Help: "Signalling messages that wait for a receipt."}),
		repeated: factory.NewCounter(prometheus.CounterOpts{Name: "chappe_bus_repeats_total", Help: "Signalling messages sent again for want of a receipt."}),
		expired:  lost.WithLabelValues("expired"), spilled: lost.WithLabelValues("full"),
	}
	_, err := bus.Handle(loop, subject.Receipt(b.Network(), h.id), "", h.confirmed)
	return h, err
}

// Ticket returns the ticket for a lane's next message. One goroutine at a time takes it, and then calls Send.
func (h *Holder) Ticket(lane int) Ticket {
	h.tickets++
	return Ticket{h.id, h.tickets*Lanes + uint64(lane)}
}

// Send sends m, which has the ticket in it, and holds a copy. Whoever confirms also takes batches.
func (h *Holder) Send(ctx context.Context, t Ticket, subject string, m proto.Message) {
	data, err := wire.Marshal(m)
	h.mu.Lock()
	defer h.mu.Unlock()
	if err != nil || h.held >= maxHeld || h.octets >= maxOctets {
		h.spilled.Inc()
		h.bus.Publish(ctx, subject, m)
		return
	}
	h.held++
	h.octets += len(data)
	l := &h.lanes[t.Serial%Lanes]
	l.push(message{serial: t.Serial, subject: subject, trace: bus.TraceParent(ctx), data: data, born: h.now})
	if !l.stopped && l.next == len(l.queue)-1 {
		h.publish(&l.queue[l.next])
		l.next++
	}
}

func (l *lane) push(m message) {
	if n := len(l.queue); n == cap(l.queue) {
		if size := cap(l.room); size <= 2*n || size > 8*n+leastRoom {
			l.room = make([]message, 3*n+leastRoom)
		}
		copy(l.room, l.queue)
		clear(l.room[n:])
		l.queue = l.room[:n]
	}
	l.queue = append(l.queue, m)
}

func (h *Holder) publish(m *message) {
	if !m.sent.IsZero() {
		h.repeated.Inc()
	}
	m.sent = h.now
	h.bus.Batches().PublishEncoded(m.subject, m.trace, m.data)
}

func (h *Holder) confirmed(_ context.Context, _ bus.Envelope, r *busv1.Receipt) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.heard = h.now
	for _, serial := range r.Serials {
		l := &h.lanes[serial%Lanes]
		i, found := 0, len(l.queue) > 0 && l.queue[0].serial == serial
		if !found {
			i, found = slices.BinarySearchFunc(l.queue, serial, func(m message, serial uint64) int { return cmp.Compare(m.serial, serial) })
		}
		if found && l.queue[i].data != nil {
			if born := l.queue[i].born; born.After(h.overtaker) {
				h.overtaker = born
			}
			l.stopped = l.stopped && i > 0
			h.release(l, i)
		}
	}
}

// release forgets a message, and leaves the lane with an unconfirmed one first.
func (h *Holder) release(l *lane, i int) {
	h.octets -= len(l.queue[i].data)
	l.queue[i].data = nil
	for len(l.queue) > 0 && l.queue[0].data == nil {
		l.queue[0], l.queue = message{}, l.queue[1:]
		l.next = max(l.next-1, 0)
		h.held--
	}
}

// Tick repeats what is overdue. now is real time.
func (h *Holder) Tick(now time.Time) {
	connected := h.bus.Conn().IsConnected()
	h.mu.Lock()
	defer h.mu.Unlock()
	h.now = now
	for i := range h.lanes {
		l := &h.lanes[i]
		for len(l.queue) > 0 && now.Sub(l.queue[0].born) > life {
			h.expired.Inc()
			h.release(l, 0)
		}
		h.advance(l, connected)
	}
	h.waiting.Set(float64(h.held))
}

func (h *Holder) advance(l *lane, connected bool) {
	if len(l.queue) == 0 {
		l.stopped, l.late = false, false
		return
	}
	first := &l.queue[0]
	if !connected || l.next > 0 && h.overdue(first, patience) {
		l.stopped, l.late, l.next = true, true, 0
	}
	if l.stopped {
		if connected && h.overdue(first, probePeriod) {
			h.publish(first)
		}
		return
	}
	for ; l.next < min(len(l.queue), catchUpWindow); l.next++ {
		if m := &l.queue[l.next]; m.data != nil {
			h.publish(m)
		}
	}
}

// overdue tells a message that may be lost from one in the queue of a slow service, to which a repeat
// would only add load. That service still confirms, but nothing that is much younger.
func (h *Holder) overdue(m *message, wait time.Duration) bool {
	return h.now.Sub(m.sent) >= wait && (h.now.Sub(h.heard) >= wait || h.overtaker.Sub(m.sent) >= min(wait, maxOvertaking))
}

// Held returns the number of messages that wait for a receipt, or behind one that does.
func (h *Holder) Held() int {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.held
}

// Behind reports whether a lane that has stopped is yet to catch up. Until then other lanes overtake it.
func (h *Holder) Behind() bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	return slices.ContainsFunc(h.lanes[:], func(l lane) bool { return l.late && len(l.queue) > 0 })
}

// Await waits for a stopping sender's last receipts, for as long as there is a bus and at most limit.
func (h *Holder) Await(limit time.Duration) {
	for end := time.Now().Add(limit); h.Held() > 0 && h.bus.Conn().IsConnected() && time.Now().Before(end); {
		time.Sleep(2 * time.Millisecond)
	}
}

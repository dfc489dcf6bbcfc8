package relay

import (
	"context"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	"go.opentelemetry.io/otel/trace"
	"golang.org/x/time/rate"

	"github.com/chappe/chappe/internal/bus"
	"github.com/chappe/chappe/internal/config"
	"github.com/chappe/chappe/internal/door"
	"github.com/chappe/chappe/internal/node"
	"github.com/chappe/chappe/internal/subject"
)

// The directions of a lane, as metrics name them.
const (
	outwards = "out"
	inwards  = "in"
)

const (
	// maxData leaves room for the trace's header.
	maxData = door.MaxPayload - 256
	// After maxSilences time-outs in a row, only one request at a time is left to wait for a partner.
	maxSilences = 3
)

// lane carries the requests of one direction between us and one partner, in the order in which they came.
type lane struct {
	*partner
	direction string
	inbox     string
	// to is where requests go. It is nil while the link is down.
	to atomic.Pointer[nats.Conn]
	// limiter is nil for our own requests.
	limiter *rate.Limiter
	queue   chan *request

	mu       sync.Mutex
	pending  map[uint64]*request
	lastID   uint64
	silences int
	// doors has the connection to each of the partner's doors, or nil.
	doors []*nats.Conn
}

type request struct {
	*nats.Msg
	id        uint64
	operation string
	timer     *time.Timer
	span      trace.Span
	// sent is what went out on conn, in the latest of its tries.
	sent  *nats.Msg
	conn  *nats.Conn
	tries int
}

func (p *partner) newLane(direction, inbox string) *lane {
	return &lane{partner: p, direction: direction, inbox: inbox + ".", queue: make(chan *request, p.InFlight()), pending: map[uint64]*request{}}
}

// take queues a request, or refuses it. It does not block.
func (l *lane) take(m *nats.Msg, operation string) {
	q := &request{Msg: m, operation: operation}
	l.relay.open.Add(1)
	if why := l.admit(q); why != nil {
		l.reply(q, nil, why)
	}
}

func (l *lane) admit(q *request) *refusal {
	l.mu.Lock()
	defer l.mu.Unlock()
	out := l.direction == outwards
	switch {
	case !subject.Crosses(q.operation):
		return noOperation
	case len(q.Data) > maxData:
		return tooLarge
	case bus.IsBatch(q.Data):
		return batched
	case l.to.Load() == nil, !out && l.relay.stopping.Load():
		return linkDown
	case out && l.silences >= maxSilences && len(l.pending) > 0:
		return stillSilent
	case len(l.pending) == cap(l.queue), len(l.queue) == cap(l.queue), out && l.relay.outward.Load() >= config.MaxOutward:
		return tooMany
	case l.limiter != nil && !l.limiter.Allow():
		return tooFast
	}
	l.lastID++
	q.id, l.pending[l.lastID] = l.lastID, q
	q.timer = time.AfterFunc(l.relay.env.Config.Border.Timeout, func() { l.end(q.id, nil, timedOut) })
	if out {
		l.relay.outward.Add(1)
		l.relay.watch(node.Crossing{Partner: l.Name, Operation: q.operation, Request: q.Data})
	}
	l.queue <- q
	return nil
}

// send passes the queued requests on. It may block, and then holds up this lane alone.
func (l *lane) send(ctx context.Context) {
	for {
		select {
		case <-ctx.Done():
			return
		case q := <-l.queue:
			l.pass(ctx, q)
		}
	}
}

func (l *lane) pass(ctx context.Context, q *request) {
	m := &nats.Msg{Subject: q.operation, Reply: l.inbox + strconv.FormatUint(q.id, 10), Data: q.Data}
	if l.direction == inwards {
		m.Subject = subject.BorderFrom(l.relay.network, l.Name, q.operation)
	}
	parent, sampled := traced(q.Msg)
	shared := sampled && l.sharesTraces(ctx)

	l.mu.Lock()
	waiting := l.pending[q.id] != nil
	if waiting && (shared || sampled && l.direction == outwards) {
		parent, q.span = l.relay.env.Tracer.Start(parent, "border "+l.direction+" "+q.operation)
		q.span.SetAttributes(attribute.String("border.partner", l.Name))
	}
	l.mu.Unlock()
	if !waiting {
		return
	}
	if shared {
		m.Header = bus.TraceHeader(parent)
	}
	l.try(q, m)
}

func (l *lane) try(q *request, m *nats.Msg) {
	l.mu.Lock()
	conn := l.to.Load()
	q.sent, q.conn, q.tries = m, conn, q.tries+1
	l.mu.Unlock()
	// A connection that is away would keep the request, and deliver it long after its refusal.
	if conn == nil || !conn.IsConnected() {
		l.end(q.id, nil, linkDown)
	} else if conn.PublishMsg(m) != nil {
		l.end(q.id, nil, linkLost)
	}
}

// answered takes what comes to the lane's inbox.
func (l *lane) answered(m *nats.Msg) {
	switch id, err := strconv.ParseUint(strings.TrimPrefix(m.Subject, l.inbox), 10, 64); {
	case err != nil:
	case bus.NobodyListened(m):
		l.unheard(id)
	case len(m.Data) > maxData:
		l.end(id, nil, tooLarge)
	case bus.IsBatch(m.Data):
		l.end(id, nil, batched)
	default:
		l.end(id, m.Data, nil)
	}
}

// unheard takes a request to the next door, since the replica behind this one may be stopping.
func (l *lane) unheard(id uint64) {
	l.mu.Lock()
	q := l.pending[id]
	again := q != nil && q.sent != nil && q.tries < len(l.doors)
	var m *nats.Msg
	if again {
		m = q.sent
		l.turnFrom(q.conn)
	}
	l.mu.Unlock()
	if again {
		l.try(q, m)
	} else {
		l.end(id, nil, notServed)
	}
}

// turnFrom makes the next door that is open the way out, if conn is that now.
func (l *lane) turnFrom(conn *nats.Conn) {
	if l.to.Load() != conn {
		return
	}
	var next *nats.Conn
	for i, from := 1, slices.Index(l.doors, conn); i <= len(l.doors) && next == nil; i++ {
		next = l.doors[(from+i)%len(l.doors)]
	}
	l.to.Store(next)
}

// end answers a request, unless that has been done.
func (l *lane) end(id uint64, answer []byte, why *refusal) {
	l.mu.Lock()
	q := l.pending[id]
	if q == nil {
		l.mu.Unlock()
		return
	}
	delete(l.pending, id)
	if l.silences++; why != timedOut {
		l.silences = 0
	}
	l.mu.Unlock()
	q.timer.Stop()
	if l.direction == outwards {
		l.relay.outward.Add(-1)
	}
	l.reply(q, answer, why)
}

func (l *lane) reply(q *request, answer []byte, why *refusal) {
	defer l.relay.open.Add(-1)
	outcome, concerned := "answered", l.Name
	if l.direction == inwards {
		concerned = l.relay.network
	}
	if why != nil {
		outcome, answer = why.outcome, why.answer(concerned)
	}
	l.relay.metrics.requests.WithLabelValues(l.Name, l.direction, outcome).Inc()
	if q.span != nil {
		if why != nil {
			q.span.SetStatus(codes.Error, outcome)
		}
		q.span.End()
	}
	if l.direction == outwards {
		l.relay.watch(node.Crossing{Partner: l.Name, Operation: q.operation, Request: q.Data, Answer: answer, Ended: true, Failed: why != nil})
	}
	_ = q.Respond(answer) // fails if no answer is wanted, or the asker's link has gone
}

// connect sets the connection to a door, and counts those that are open. It refuses the requests that went on the last one, since their answers are lost.
func (l *lane) connect(door int, conn *nats.Conn) (open int) {
	l.mu.Lock()
	last := l.doors[door]
	if l.doors[door] = conn; l.to.Load() == last || l.to.Load() == nil {
		l.turnFrom(l.to.Load())
		l.silences = 0
	}
	for _, c := range l.doors {
		if c != nil {
			open++
		}
	}
	var lost []uint64
	for id, q := range l.pending {
		if last != nil && q.conn == last || l.to.Load() == nil {
			lost = append(lost, id)
		}
	}
	l.mu.Unlock()
	for _, id := range lost {
		l.end(id, nil, linkLost)
	}
	return open
}

// Package gate decides which new calls enter the platform. It stands in the gateway, since only
// there does a refusal cost the slow service nothing. It does no I/O and reads no clock.
package gate

import (
	"bytes"
	"slices"
	"time"

	"github.com/chappe/chappe/internal/config"
	"github.com/chappe/chappe/internal/ss7/m3ua"
)

const (
	// MaxWaiting bounds the queries that wait at one gateway.
	MaxWaiting = 16384
	// A queue that grows in strainLimit periods although answers flow is an overload, and no burst.
	// That is as long as a takeover may be, in which the other replicas' answers flow too.
	strainPeriod, strainLimit = 250 * time.Millisecond, 12
	// Within relapseTime of an overload, relapseLimit periods are enough. So they are for a queue that is nearly full.
	relapseTime, relapseLimit = 10 * time.Second, 2
	// outageTime without an answer is no overload.
	outageTime = time.Second
	// calmTime without a refusal ends an overload.
	calmTime = 2 * time.Second
)

// Reason is why a call was refused.
type Reason string

// The reasons.
const (
	Overloaded Reason = "overload"
	Stalled    Reason = "stalled"
	Full       Reason = "queue_full"
	OverRate   Reason = "max_rate"
)

// Reasons lists them all.
var Reasons = []Reason{Overloaded, Stalled, Full, OverRate}

// Events is what a gate asks of the gateway. The octets are valid only during the call.
type Events struct {
	// Admit passes on a query that has waited.
	Admit func(t *m3ua.Transfer, received time.Time)
	// Refuse sends the gate's own answer.
	Refuse func(answer *m3ua.Transfer)
	// Changed tells of the start and end of an overload.
	Changed func(logic string, overloaded bool)
	// CallTime is the clock of max_rate and of gaps, which a scenario may skip.
	CallTime func() time.Time
}

// Status is the state and the counts of one service's calls.
type Status struct {
	Logic                       string
	Overloaded                  bool
	Window, Unanswered, Waiting int
	// Admitted leaves out the Favoured, which passed where others had to wait.
	Admitted, Delayed, Favoured, Gaps uint64
	Refused                           map[Reason]uint64
}

// lane is the way in for one service, so that slow logic holds up no other.
type lane struct {
	Status
	window
	fallback config.OnFailure
	waiting  []*waiter

	// answers, lastLength and strain are reviewed in each strainPeriod.
	answers, lastLength, strain         int
	lastAnswer, lastRefusal, watchUntil time.Duration
}

type waiter struct {
	transfer m3ua.Transfer
	received time.Time
	query
}

// Gate is that of one gateway.
type Gate struct {
	config *config.Config
	events Events
	start  time.Time
	off    bool
	reader reader
	// lanes has one for each service, and a last for the keys that have none.
	lanes      []*lane
	byKey      map[uint32]*lane
	otherKeys  *lane
	waiting    int
	nextReview time.Duration

	sources sources
	// tokens is what max_rate allowed at the time filled.
	tokens float64
	filled time.Time

	// Gateways is the number that share the traffic, this one included.
	Gateways int
}

// New returns a gate with nothing in flight.
func New(c *config.Config, now time.Time, events Events) *Gate {
	g := &Gate{
		config: c, events: events, start: now, off: !c.Overload.Control, reader: newReader(c),
		byKey: map[uint32]*lane{}, sources: sources{}, Gateways: 1,
	}
	add := func(s config.SCFService) *lane {
		l := &lane{Status: Status{Logic: s.Logic, Refused: map[Reason]uint64{}}, fallback: s.OnFailure}
		l.delay, l.open = c.Overload.Delay, map[Transaction]flight{}
		g.lanes = append(g.lanes, l)
		return l
	}
	for _, s := range c.SCF.Services {
		l := add(s)
		for _, key := range s.ServiceKeys {
			g.byKey[key] = l
		}
		if len(s.ServiceKeys) == 0 {
			g.otherKeys = l
		}
	}
	if g.otherKeys == nil {
		g.otherKeys = add(config.DefaultSCFService(""))
	}
	return g
}

// Pass takes a message for our SCCP, and reports whether it goes on now. If not, it is
// the query of a new call, and an event will admit or refuse it.
func (g *Gate) Pass(t *m3ua.Transfer, received time.Time) bool {
	var q query
	if g.off || !g.reader.query(t.UserData, &q) {
		return true
	}
	l, now, capped := g.otherKeys, received.Sub(g.start), g.config.Overload.MaxRate > 0
	if len(g.lanes) > 1 {
		if own := g.byKey[q.read(g.config).serviceKey]; own != nil {
			l = own
		}
	}
	free := len(l.waiting) == 0 && l.hasRoom(now)
	switch {
	case free && !capped:
		g.enter(l, t, &q, now)
		return true
	case q.read(g.config).favoured:
		l.Favoured++
		return true
	case capped && !g.takeToken():
		g.refuse(l, t, &q, OverRate)
	case free:
		g.enter(l, t, &q, now)
		return true
	case g.waiting >= MaxWaiting:
		g.refuse(l, t, &q, Full)
	default:
		w := &waiter{*t, received, q}
		w.transfer.UserData = bytes.Clone(t.UserData)
		l.waiting = append(l.waiting, w)
		g.waiting++
	}
	return false
}

func (g *Gate) takeToken() bool {
	now, rate := g.events.CallTime(), float64(g.config.Overload.MaxRate)
	g.tokens, g.filled = min(g.tokens+now.Sub(g.filled).Seconds()*rate, rate), now
	if g.tokens < 1 {
		return false
	}
	g.tokens--
	return true
}

func (g *Gate) enter(l *lane, t *m3ua.Transfer, q *query, now time.Duration) {
	l.Admitted++
	l.enter(q.id, now)
	// The next gap goes by these counts, so in an overload they must have the calls that did not wait too.
	if l.Overloaded {
		q.read(g.config)
	}
	if q.known {
		g.sources.of(t.OPC, q, g.events.CallTime()).count++
	}
}

// Sent takes a message of our SCCP. It returns a transaction that another gateway may be waiting on, or 0.
func (g *Gate) Sent(t *m3ua.Transfer, now time.Time) (elsewhere Transaction) {
	if g.off {
		return 0
	}
	if id := g.reader.answer(t.UserData); id != 0 && !g.Answered(id, now) {
		return id
	}
	return 0
}

// Answered notes an answer, and reports whether its query came in here.
func (g *Gate) Answered(id Transaction, now time.Time) bool {
	at := now.Sub(g.start)
	for _, l := range g.lanes {
		if l.answer(id, at) {
			l.answers++
			g.admitWaiting(l, at)
			return true
		}
	}
	return false
}

func (g *Gate) takeFirst(l *lane) *waiter {
	w := l.waiting[0]
	l.waiting[0], l.waiting = nil, l.waiting[1:]
	g.waiting--
	return w
}

func (g *Gate) admitWaiting(l *lane, now time.Duration) {
	for len(l.waiting) > 0 && (g.off || l.hasRoom(now)) {
		w := g.takeFirst(l)
		l.Delayed++
		g.enter(l, &w.transfer, &w.query, now)
		g.events.Admit(&w.transfer, w.received)
	}
}

// Tick is called every few milliseconds.
func (g *Gate) Tick(now time.Time) {
	at := now.Sub(g.start)
	review := at >= g.nextReview
	if review {
		g.nextReview = at + strainPeriod
		g.sources.prune(g.events.CallTime())
	}
	for _, l := range g.lanes {
		if l.age(at); review {
			g.review(l, at)
		}
		// In an overload a call waits only long enough to keep the window full.
		patience, reason := g.config.Overload.Patience, Stalled
		if l.Overloaded {
			patience, reason = l.delay/2, Overloaded
		}
		for len(l.waiting) > 0 && now.Sub(l.waiting[0].received) > patience {
			w := g.takeFirst(l)
			l.lastRefusal = at
			g.refuse(l, &w.transfer, &w.query, reason)
		}
		g.admitWaiting(l, at)
	}
}

// review tells an overload from a burst, whose queue shrinks, from an outage, in which nothing is answered, and from a takeover, which ends.
func (g *Gate) review(l *lane, now time.Duration) {
	length, crowded, limit := len(l.waiting), g.waiting >= MaxWaiting*9/10, strainLimit
	if crowded || now < l.watchUntil {
		limit = relapseLimit
	}
	switch {
	case length == 0:
		l.strain = 0
	case l.answers == 0:
		// After an outage the window has to open again, and the queue grows meanwhile.
		if now-l.lastAnswer >= outageTime {
			l.strain, l.watchUntil = 0, 0
		}
	case length >= l.lastLength || crowded || now-l.lastRefusal < strainPeriod:
		l.strain++
	default:
		l.strain = max(l.strain-1, 0)
	}
	if l.answers > 0 || length == 0 {
		l.lastAnswer = now
	}
	l.answers, l.lastLength = 0, length
	if !l.Overloaded && l.strain >= limit || l.Overloaded && now-l.lastRefusal > calmTime {
		l.Overloaded, l.strain, l.lastRefusal, l.watchUntil = !l.Overloaded, 0, now, now+relapseTime
		g.events.Changed(l.Logic, l.Overloaded)
	}
}

// Open lets in all that waits, and all that comes, for a gateway that stops.
func (g *Gate) Open(now time.Time) {
	g.off = true
	for _, l := range g.lanes {
		g.admitWaiting(l, now.Sub(g.start))
	}
}

// Busy reports whether calls wait.
func (g *Gate) Busy() bool { return g.waiting > 0 }

// Status returns that of each logic. Services with the same logic are added up.
func (g *Gate) Status() (all []Status) {
	for _, l := range g.lanes {
		i := slices.IndexFunc(all, func(s Status) bool { return s.Logic == l.Logic })
		if i < 0 {
			i, all = len(all), append(all, Status{Logic: l.Logic, Refused: map[Reason]uint64{}})
		}
		s := &all[i]
		s.Overloaded = s.Overloaded || l.Overloaded
		s.Window, s.Unanswered, s.Waiting = s.Window+l.size(), s.Unanswered+len(l.open), s.Waiting+len(l.waiting)
		s.Admitted, s.Delayed, s.Favoured, s.Gaps = s.Admitted+l.Admitted, s.Delayed+l.Delayed, s.Favoured+l.Favoured, s.Gaps+l.Gaps
		for reason, n := range l.Refused {
			s.Refused[reason] += n
		}
	}
	return all
}

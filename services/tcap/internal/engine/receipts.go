package engine

import (
	"time"

	"github.com/chappe/chappe/internal/receipt"
	sccpv1 "github.com/chappe/chappe/proto/chappe/sccp/v1"
)

const (
	// maxEventAge is the longest that a message is held. A gateway's time stamp beyond it comes from a wrong clock.
	maxEventAge = 30 * time.Second
	// After a doubt of minDoubt, timers wait for graceTime, so that the answers which were held come before their time-outs.
	minDoubt  = time.Second
	graceTime = time.Second
)

// deferred is a message of an open dialogue. Its receipt waits for its step's result, so that a successor gets it again if we die before.
type deferred struct {
	arrival *arrival
	until   time.Time
}

func ticket(ind *sccpv1.UnitdataIndication) receipt.Ticket {
	return receipt.Ticket{Holder: ind.Holder, Serial: ind.Serial}
}

func (e *engine) deferReceipt(a *arrival) {
	a.owed = true
	e.deferred = append(e.deferred, deferred{a, time.Now().Add(receipt.MaxDeferral)})
}

// confirm sends the receipt of a, if that is still owed. a may be nil.
func (e *engine) confirm(a *arrival) {
	if a != nil && a.owed {
		a.owed = false
		e.receipts.Confirm(ticket(a.ind))
	}
}

func (e *engine) tickReceipts(now time.Time) {
	// Behind the lease of a replica that has just thawed, its successor has these messages.
	for len(e.deferred) > 0 && e.leases.Certain() && (!e.deferred[0].arrival.owed || now.After(e.deferred[0].until)) {
		e.confirm(e.deferred[0].arrival)
		e.deferred[0], e.deferred = deferred{}, e.deferred[1:]
	}
	e.receipts.Tick(now)
	e.holder.Tick(now)
}

// eventTime is when a message reached the gateway. It is the same if the message comes again, and
// so are the ids of its step's writes. A call's duration does not grow by a takeover either.
func (e *engine) eventTime(ind *sccpv1.UnitdataIndication, now time.Time) time.Time {
	if at := e.env.Clock.At(time.Unix(0, ind.GatewayReceivedUnixNano)); at.Before(now) && now.Sub(at) < maxEventAge {
		return at
	}
	return now
}

// watchLease reports whether the lease is certain, and starts the timers' grace when it has become so again.
func (e *engine) watchLease(now time.Time) bool {
	if !e.leases.Certain() {
		return false
	}
	if !e.certainAt.IsZero() && now.Sub(e.certainAt) > minDoubt {
		e.graceUntil = now.Add(graceTime)
	}
	e.certainAt = now
	return true
}

// timersRun is false from a doubt until its grace is over.
func (e *engine) timersRun() bool {
	now := time.Now()
	return now.After(e.graceUntil) && now.Sub(e.certainAt) <= minDoubt
}

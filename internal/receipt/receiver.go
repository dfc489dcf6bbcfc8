package receipt

import (
	"context"
	"time"

	"github.com/chappe/chappe/internal/bus"
	"github.com/chappe/chappe/internal/subject"
	busv1 "github.com/chappe/chappe/proto/chappe/bus/v1"
)

const (
	// window is how many of a holder's latest messages are told apart. An older one counts as seen.
	window = 1 << 20
	// maxHolders bounds the table. The holder that has been quiet for longest makes room.
	maxHolders = 256
	// maxSerials bounds one receipt.
	maxSerials = 4096
	// StallLimit is less than any silence after which others take a process's work.
	StallLimit = time.Second
	// doubtTicks is how long a process that has stalled takes to empty its queue and to hear what it has lost.
	doubtTicks = 50
)

// Receiver is the receiving end. It belongs to one loop, whose tick must call Tick.
type Receiver struct {
	bus     *bus.Bus
	holders map[uint64]*holder
	owed    []*holder
	ticked  time.Time
	doubt   int
}

// holder is what we know of one sender.
type holder struct {
	subject string
	heard   time.Time
	receipt busv1.Receipt
	// seen has a bit for each of the numbers up to latest.
	seen   *[window / 64]uint64
	latest uint64
}

// NewReceiver returns a receiver that has seen nothing.
func NewReceiver(b *bus.Bus) *Receiver { return &Receiver{bus: b, holders: map[uint64]*holder{}} }

func (r *Receiver) holder(id uint64) *holder {
	h := r.holders[id]
	if h == nil {
		if len(r.holders) >= maxHolders {
			r.forgetQuietest()
		}
		h = &holder{subject: subject.Receipt(r.bus.Network(), id), seen: new([window / 64]uint64)}
		r.holders[id] = h
	}
	h.heard = r.ticked
	return h
}

func (r *Receiver) forgetQuietest() {
	var quietest uint64
	for id, h := range r.holders {
		if quietest == 0 || h.heard.Before(r.holders[quietest].heard) {
			quietest = id
		}
	}
	delete(r.holders, quietest)
}

// Seen reports whether Note has had this ticket.
func (r *Receiver) Seen(t Ticket) bool {
	h, n := r.holders[t.Holder], t.Serial/Lanes
	return h != nil && n <= h.latest && (h.latest-n >= window || h.seen[n%window/64]&(1<<(n%64)) != 0)
}

// Note records that a message has been acted on.
func (r *Receiver) Note(t Ticket) {
	if t.Holder == 0 {
		return
	}
	h, n := r.holder(t.Holder), t.Serial/Lanes
	if n > h.latest && n-h.latest >= window {
		*h.seen, h.latest = [window / 64]uint64{}, n
	}
	for h.latest < n {
		h.latest++
		h.seen[h.latest%window/64] &^= 1 << (h.latest % 64)
	}
	if h.latest-n < window {
		h.seen[n%window/64] |= 1 << (n % 64)
	}
}

// Forget undoes Note, for a message whose effect has been thrown away.
func (r *Receiver) Forget(t Ticket) {
	if h, n := r.holders[t.Holder], t.Serial/Lanes; h != nil && n <= h.latest && h.latest-n < window {
		h.seen[n%window/64] &^= 1 << (n % 64)
	}
}

// Confirm lets a message's holder forget it, with the next Flush.
func (r *Receiver) Confirm(t Ticket) {
	if t.Holder == 0 {
		return
	}
	h := r.holder(t.Holder)
	if h.receipt.Serials = append(h.receipt.Serials, t.Serial); len(h.receipt.Serials) == 1 {
		r.owed = append(r.owed, h)
	} else if len(h.receipt.Serials) >= maxSerials {
		r.Flush()
	}
}

// Flush sends the receipts that are owed.
func (r *Receiver) Flush() {
	for _, h := range r.owed {
		r.bus.Publish(context.Background(), h.subject, &h.receipt)
		h.receipt.Serials = h.receipt.Serials[:0]
	}
	r.owed = r.owed[:0]
}

// Stalled reports whether this process has just been frozen or off the bus for so long
// that another may have acted on the messages which waited for it. now is real time.
func (r *Receiver) Stalled(now time.Time) bool {
	return r.doubt > 0 || !r.ticked.IsZero() && now.Sub(r.ticked) > StallLimit
}

// Tick sends the receipts that are owed. now is real time.
func (r *Receiver) Tick(now time.Time) {
	if !r.bus.Conn().IsConnected() {
		return
	}
	if r.doubt = max(r.doubt-1, 0); !r.ticked.IsZero() && now.Sub(r.ticked) > StallLimit {
		r.doubt = doubtTicks
	}
	r.ticked = now
	r.Flush()
}

package point

import (
	"context"
	"time"

	"github.com/chappe/chappe/internal/receipt"
	sccpv1 "github.com/chappe/chappe/proto/chappe/sccp/v1"
)

// admit reports whether to handle a message. If so, finish must follow.
func (p *Point) admit(t receipt.Ticket, now time.Time) bool {
	if p.receipts.Stalled(now) && (t.Holder != 0 || !p.Leases.Certain()) {
		p.metrics.doubted.Inc()
		return false
	}
	if p.receipts.Seen(t) {
		p.receipts.Confirm(t)
		return false
	}
	p.inHand = t
	return true
}

// finish confirms the message in hand, unless that is left to its next receiver.
func (p *Point) finish() {
	p.receipts.Note(p.inHand)
	p.receipts.Confirm(p.inHand)
	p.inHand = receipt.Ticket{}
}

// passOn gives the ticket in hand to a message that is all that came of the one which arrived.
func (p *Point) passOn(at arrival) (t receipt.Ticket) {
	if at.whole {
		t, p.inHand = p.inHand, t
	}
	return t
}

// indicate sends an indication. For users that confirm, we hold what nobody before us does.
func (p *Point) indicate(ctx context.Context, ssn uint8, at arrival, ind *sccpv1.UnitdataIndication) {
	subject, confirms := p.unitdataSubject(ssn, at.partition), p.users.confirming[ssn] == p.users.count[ssn]
	var t receipt.Ticket
	if confirms {
		t = p.passOn(at)
	}
	switch ind.Holder, ind.Serial = t.Holder, t.Serial; {
	case !confirms:
		p.env.Bus.Publish(ctx, subject, ind)
	case t.Holder != 0:
		p.env.Bus.Batch(ctx, subject, "", 0, ind)
	default:
		t = p.holder.Ticket(at.partition)
		ind.Holder, ind.Serial = t.Holder, t.Serial
		p.holder.Send(ctx, t, subject, ind)
	}
}

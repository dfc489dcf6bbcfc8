package exchange

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/chappe/chappe/internal/exchange/cusf"
	"github.com/chappe/chappe/internal/ss7/tcap"
	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
)

// The CUSF shares the switch's lines, its place in the signalling network and its transaction ids.
func (x *Exchange) newCUSF() *cusf.CUSF {
	return cusf.New(x.config.CUSF, cusf.Switch{
		Line: func(n *inapv1.Number) (cusf.Line, bool) {
			if l := x.line(x.address(n)); l != nil {
				return l.access(), true
			}
			return cusf.Line{}, false
		},
		Transaction: x.newTransaction,
	})
}

// cusfSSN is not 241 by default, because there Wireshark takes every message for the SSF's INAP, and marks the CUSF's as malformed.
func (x *Exchange) cusfSSN() uint8 {
	const inap = 12
	return cmp.Or(x.config.Signalling.CUSFSSN, x.config.Signalling.SSN, inap)
}

func (l *line) access() cusf.Line {
	// A busy line still has its D channel.
	access := cusf.Line{Number: l.Number, Identity: l.identity(), Group: l.Group, Barred: l.Barred, Unreachable: l.Unavailable == SubscriberAbsent}
	if l.Location != "" {
		access.Location = toNumber(l.Location)
	}
	return access
}

// SendDSS1 takes a Q.932 message from the terminal on a line.
func (x *Exchange) SendDSS1(now time.Time, number string, data []byte) error {
	return x.onLine(now, number, func(l *line) error {
		x.cusf.FromLine(now, l.access(), slices.Clone(data))
		return nil
	})
}

// References returns the number of call references that associations without a call are using.
func (x *Exchange) References() int { return x.cusf.Legs() }

// offerToCUSF reports whether a TCAP message was the CUSF's.
func (x *Exchange) offerToCUSF(from peer, m *tcap.Message, decodeErr error) bool {
	return x.cusf.FromSCF(x.now, cusf.Peer{PointCode: from.pointCode, Address: from.address, Subsystem: from.own}, m, decodeErr)
}

// drainCUSF makes the CUSF's events and its next timer the switch's own.
func (x *Exchange) drainCUSF() {
	for _, e := range x.cusf.Drain() {
		if e.Kind != Transfer {
			x.emit(Event{Kind: e.Kind, Line: e.Line, Label: e.Label, Details: e.Details, DSS1: e.Data})
			continue
		}
		to := x.scf(x.cusfSSN())
		if e.To != nil {
			to = peer{e.To.PointCode, e.To.Address, e.To.Subsystem}
		}
		if err := x.unitdata(to, e.Transaction, e.Data); err != nil {
			x.fault(fmt.Errorf("the CUSF cannot send: %w", err))
		}
	}
	if next, ok := x.cusf.Next(); ok {
		x.start(&x.cusfTimer, next.Sub(x.now), func() { x.cusf.Tick(x.now) })
	} else {
		x.timers.Stop(&x.cusfTimer)
	}
}

package gateway

import (
	"context"
	"errors"
	"slices"
	"time"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"

	"github.com/chappe/chappe/internal/bus"
	"github.com/chappe/chappe/internal/receipt"
	"github.com/chappe/chappe/internal/sigtran"
	"github.com/chappe/chappe/internal/ss7/m3ua"
	"github.com/chappe/chappe/internal/ss7/pointcode"
	"github.com/chappe/chappe/internal/subject"
	mtpv1 "github.com/chappe/chappe/proto/chappe/mtp/v1"
)

const (
	// maxLearnt bounds the point codes that one guest may send from.
	maxLearnt = 1024
	// congestionOnset is the length of a send queue from which senders are asked to slow down.
	congestionOnset = sigtran.MaxQueued / 4
	// warnPeriod is the least time between two like warnings about one link, of which maxWarnings are remembered.
	warnPeriod  = 250 * time.Millisecond
	maxWarnings = 256
	// receiptPeriod is the least time between two rounds of receipts.
	receiptPeriod = time.Millisecond
)

// deliver takes DATA from a peer: to a user on the bus, or on to another peer.
func (g *gateway) deliver(from *m3ua.Member, d *m3ua.Data) {
	l := g.links[from.Peer]
	l.received++
	l.counters.received.Inc()
	if !g.mayOriginate(from, pointcode.Code(d.OPC), d.NI) {
		g.drop(dropOrigin, from, &d.Transfer)
		return
	}
	switch {
	case d.DPC != uint32(g.code):
		g.send(&d.Transfer, from)
	case g.indications[d.SI] == nil:
		g.drop(dropNoUser, from, &d.Transfer)
		// Service indicators below 3 are MTP's own, which M3UA does not carry.
		if d.SI >= m3ua.SISCCP {
			g.warn(from, m3ua.Message{Kind: m3ua.DUPU, User: uint16(d.SI), Cause: m3ua.CauseUnequipped}, d.DPC)
		}
	case d.SI != m3ua.SISCCP || g.gate.Pass(&d.Transfer, g.now):
		g.indicate(&d.Transfer, g.now)
	}
}

// indicate gives a message to its user part.
func (g *gateway) indicate(d *m3ua.Transfer, received time.Time) {
	m := &g.indication
	m.Opc, m.Dpc, m.Si, m.Ni, m.Priority, m.Sls = d.OPC, d.DPC, uint32(d.SI), uint32(d.NI), uint32(d.MP), uint32(d.SLS)
	m.UserData, m.ReceivedUnixNano = d.UserData, received.UnixNano()
	partition := subject.MTPPartition(d.OPC, d.SLS)
	if d.SI != m3ua.SISCCP {
		m.Holder, m.Serial = 0, 0
		g.env.Bus.Publish(context.Background(), g.indications[d.SI][partition], m)
		return
	}
	t := g.holder.Ticket(partition)
	m.Holder, m.Serial = t.Holder, t.Serial
	g.holder.Send(context.Background(), t, g.indications[d.SI][partition], m)
}

// mayOriginate reports whether a member may send from a point code, and learns those of guests.
func (g *gateway) mayOriginate(from *m3ua.Member, opc pointcode.Code, ni uint8) bool {
	if !from.Peer.Guest {
		return opc != g.code && g.serves(from.Server, opc)
	}
	s := g.servers[from.Server]
	if s == nil {
		s = &server{learnt: map[pointcode.Code]uint8{}}
		g.servers[from.Server] = s
	}
	known, learnt := s.learnt[opc]
	if g.table.Routed(opc) || !learnt && len(s.learnt) >= maxLearnt {
		return false
	}
	if !learnt || known != ni {
		s.learnt[opc] = ni
	}
	g.table.SetGuest(opc, from.Server)
	g.settle()
	return true
}

// serves reports whether a point code is listed for a server, or routed through it.
func (g *gateway) serves(s *m3ua.Server, code pointcode.Code) bool {
	return g.table.Through(code, s) || g.table.Guest(code) == s ||
		slices.ContainsFunc(s.PointCodes, func(r pointcode.Range) bool { return r.Contains(code) })
}

func (g *gateway) requested(ctx context.Context, _ bus.Envelope, m *mtpv1.Transfer) {
	t, now := receipt.Ticket{Holder: m.Holder, Serial: m.Serial}, time.Now()
	if t.Holder != 0 && g.receipts.Stalled(now) {
		return // another gateway may have sent it, and if none has, it comes again
	}
	// Without a route it is repeated, by when sccp has heard of that and takes another way.
	if !g.receipts.Seen(t) && g.transmit(ctx, m, now) == dropNoRoute {
		return
	}
	g.receipts.Note(t)
	g.receipts.Confirm(t)
	// What we have sent and not confirmed when we die is sent twice, so receipts do not wait for the tick.
	if g.loop.Backlog() == 0 && now.Sub(g.confirmed) >= receiptPeriod {
		g.confirmed = now
		g.receipts.Flush()
	}
}

// transmit sends a request, or returns why it was dropped.
func (g *gateway) transmit(ctx context.Context, m *mtpv1.Transfer, now time.Time) (dropped string) {
	_, span := g.env.Tracer.Start(ctx, "MTP-TRANSFER request")
	defer span.End()
	g.mu.Lock()
	defer g.mu.Unlock()
	g.request = m3ua.Transfer{OPC: m.Opc, DPC: m.Dpc, SI: uint8(m.Si), NI: uint8(m.Ni), MP: uint8(m.Priority), SLS: uint8(m.Sls), UserData: m.UserData}
	var peer *m3ua.Peer
	if max(m.Opc, m.Dpc) > uint32(pointcode.Max) || m.Si > 15 || max(m.Ni, m.Priority) > 3 || m.Sls > 255 || len(m.UserData) > m3ua.MaxUserData {
		dropped = g.drop(dropMalformed, nil, &g.request)
	} else {
		peer, dropped = g.send(&g.request, nil)
		if m.Si == m3ua.SISCCP {
			g.noteAnswer(&g.request, now)
		}
	}
	if !span.IsRecording() {
		return dropped
	}
	span.SetAttributes(attribute.Int("mtp.opc", int(m.Opc)), attribute.Int("mtp.dpc", int(m.Dpc)), attribute.Int("mtp.sls", int(m.Sls)))
	if peer != nil {
		span.SetAttributes(attribute.String("m3ua.link", peer.Name))
	}
	if dropped != "" {
		span.SetStatus(codes.Error, dropped)
	}
	return dropped
}

// send routes a message of our own, or one in transit from a member. It returns
// the peer that took it, or why it was dropped.
func (g *gateway) send(t *m3ua.Transfer, from *m3ua.Member) (peer *m3ua.Peer, dropped string) {
	dpc := pointcode.Code(t.DPC)
	s := g.table.Pick(dpc, t.SLS)
	if s == nil || from != nil && !g.mayTransit(from, s) {
		if from != nil {
			g.warn(from, m3ua.Message{Kind: m3ua.DUNA}, t.DPC) // RFC 4666 §3.4.1
		}
		return nil, g.drop(dropNoRoute, from, t)
	}
	if own := g.servers[s]; own != nil && own.ni != nil {
		t.NI = *own.ni
	} else if own != nil && own.learnt != nil {
		t.NI = own.learnt[dpc]
	}
	peer, err := g.machine.Transfer(s, t)
	if s.Broadcasts() {
		for _, b := range s.Members() {
			if b.Active() {
				g.noteSent(b.Peer, err == nil || b.Peer != peer, t.DPC, from)
			}
		}
	} else if peer != nil {
		g.noteSent(peer, err == nil, t.DPC, from)
	}
	switch {
	case err == nil:
		return peer, ""
	case errors.Is(err, sigtran.ErrQueueFull), errors.Is(err, m3ua.ErrHeldFull):
		return peer, g.drop(dropQueueFull, from, t)
	}
	return peer, g.drop(dropNoRoute, from, t)
}

func (g *gateway) noteSent(to *m3ua.Peer, taken bool, dpc uint32, from *m3ua.Member) {
	l := g.links[to]
	if taken {
		l.sent++
		l.counters.sent.Inc()
	}
	if l.association.Queued() > congestionOnset {
		g.congested(l, dpc, from)
	}
}

// mayTransit refuses what could make a loop, as MTP has no hop counter: sending
// a message back, or from one signalling gateway to another.
func (g *gateway) mayTransit(from *m3ua.Member, to *m3ua.Server) bool {
	return g.config.Transit && to != from.Server && (from.Peer.Role != m3ua.RoleASP || to.Members()[0].Peer.Role != m3ua.RoleASP)
}

func (g *gateway) congested(l *link, dpc uint32, from *m3ua.Member) {
	if from != nil {
		g.warn(from, m3ua.Message{Kind: m3ua.SCON}, dpc)
	} else if g.due(l, warning{dpc: dpc}) {
		g.status(&mtpv1.Status{PointCode: dpc, Cause: mtpv1.StatusCause_STATUS_CAUSE_CONGESTION})
	}
}

// warning is a message about a destination; without a kind it is for our own users.
type warning struct {
	kind m3ua.Kind
	dpc  uint32
}

// warn answers DATA with an SSNM message. An ASP may send only SCON.
func (g *gateway) warn(to *m3ua.Member, m m3ua.Message, dpc uint32) {
	if (to.Peer.Role != m3ua.RoleASP || m.Kind == m3ua.SCON) && g.due(g.links[to.Peer], warning{m.Kind, dpc}) {
		m.Affected = []m3ua.PointCodes{{Code: dpc}}
		to.Tell(m)
	}
}

func (g *gateway) due(l *link, w warning) bool {
	if g.now.Sub(l.warned[w]) < warnPeriod {
		return false
	}
	if len(l.warned) >= maxWarnings {
		clear(l.warned)
	}
	l.warned[w] = g.now
	return true
}

func (g *gateway) drop(reason string, from *m3ua.Member, t *m3ua.Transfer) string {
	source := "bus"
	if from != nil {
		source = from.Peer.Name
	}
	g.metrics.dropped.WithLabelValues(reason).Inc()
	g.env.Log.Warn("dropped a signalling message", "reason", reason, "from", source, "opc", t.OPC, "dpc", t.DPC, "si", t.SI)
	return reason
}

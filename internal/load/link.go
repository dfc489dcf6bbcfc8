package load

import (
	"context"
	"slices"
	"sync/atomic"
	"time"

	"github.com/chappe/chappe/internal/sigtran"
	"github.com/chappe/chappe/internal/ss7/m3ua"
)

const (
	// selections is the number of link selection codes (Q.704 §2.2.3).
	selections = 16
	redialTime = 100 * time.Millisecond
	// heartbeats is how many go unanswered in Options.Silence.
	heartbeats = 8
)

// link is one association, from its activation to its loss.
type link struct {
	client *sigtran.Client
	heard  atomic.Bool
	// paused says that the control point is unavailable by it, and dismissed that the gateway has deactivated it.
	paused, dismissed bool
}

func (g *Generator) dial(ctx context.Context, address string) (*link, error) {
	l := new(link)
	client, err := sigtran.Dial(ctx, sigtran.ClientOptions{
		Address: address, Transport: g.Options.Transport, RoutingContext: g.Options.RoutingContext, TrafficMode: m3ua.Loadshare,
		OnData: func(t m3ua.Transfer) {
			l.heard.Store(true)
			g.receive(&t)
		},
		OnManagement: func(m m3ua.Message) {
			l.heard.Store(true)
			g.relink(func() { g.manage(l, &m) })
		},
	})
	if err != nil {
		return nil, err
	}
	g.relink(func() { l.client, g.links = client, append(g.links, l) })
	return l, nil
}

func (g *Generator) manage(l *link, m *m3ua.Message) {
	switch m.Kind {
	case m3ua.ASPIAAck, m3ua.ASPDNAck:
		l.dismissed = true
	case m3ua.DUNA, m3ua.DAVA:
		for _, a := range m.Affected {
			if a.Code>>a.Mask == uint32(g.Options.SCFPointCode)>>a.Mask {
				l.paused = m.Kind == m3ua.DUNA
			}
		}
	default:
	}
}

// relink makes a change to the links.
func (g *Generator) relink(change func()) {
	g.mu.Lock()
	defer g.mu.Unlock()
	change()
	g.usable = slices.DeleteFunc(append(g.usable[:0], g.links...), func(l *link) bool { return l.paused || l.dismissed })
}

// keep has an association with a gateway whenever it can.
func (g *Generator) keep(ctx context.Context, address string, l *link) {
	for {
		if l != nil {
			g.watch(ctx, l)
			g.relink(func() {
				if g.links = slices.DeleteFunc(g.links, func(other *link) bool { return other == l }); ctx.Err() == nil {
					g.stats.Losses++
				}
			})
			l.client.Close()
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(redialTime):
		}
		attempt, cancel := context.WithTimeout(ctx, g.Options.Silence)
		l, _ = g.dial(attempt, address) // Stats.Links shows a gateway that stays away
		cancel()
	}
}

// watch returns when a link is of no more use. It counts heartbeats and not time, so that our own stall ends none.
func (g *Generator) watch(ctx context.Context, l *link) {
	tick := time.Tick(max(g.Options.Silence/heartbeats, time.Millisecond))
	for missed := 0; missed < heartbeats; missed++ {
		select {
		case <-ctx.Done():
			return
		case <-l.client.Done():
			return
		case <-tick:
		}
		g.mu.Lock()
		dismissed := l.dismissed
		g.mu.Unlock()
		if dismissed {
			continue // answers may still come by it
		}
		if l.heard.Swap(false) {
			missed = -1
		}
		_ = l.client.Association().Send(&m3ua.Message{Kind: m3ua.BEAT}) // one that is not sent is missed
	}
}

// transfer sends an SCCP message. All of a call's take the same association while the set of them stands.
func (g *Generator) transfer(selection uint32, data []byte) bool {
	o, sls := &g.Options, uint8(selection%selections)
	t := m3ua.Transfer{OPC: uint32(o.PointCode), DPC: uint32(o.SCFPointCode), SI: serviceSCCP, NI: o.NetworkIndicator, SLS: sls, UserData: data}
	for i := range g.usable {
		if g.usable[(int(sls)+i)%len(g.usable)].client.Send(t) == nil {
			return true
		}
	}
	return false
}

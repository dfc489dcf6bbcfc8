package gateway

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"slices"
	"syscall"
	"time"

	"github.com/chappe/chappe/internal/config"
	"github.com/chappe/chappe/internal/sigtran"
	"github.com/chappe/chappe/internal/ss7/m3ua"
	"github.com/chappe/chappe/internal/ss7/pointcode"
)

const (
	// maxGuests bounds the unlisted peers on loopback.
	maxGuests = 256
	// connectLimit bounds one attempt to connect.
	connectLimit = 5 * time.Second
	// firstBackOff doubles after each failure, up to reconnect_max.
	firstBackOff = 100 * time.Millisecond
	// maxRun bounds the messages that one association handles without giving up the lock.
	maxRun = 256
)

// link is a peer with its association.
type link struct {
	peer *m3ua.Peer
	// config is nil for a guest.
	config      *config.GatewayPeer
	association *sigtran.Association
	counters    linkCounters
	// wake tells the dialler that the link was set up again.
	wake chan struct{}

	state          m3ua.State
	since          time.Time
	problem        string
	received, sent uint64
	// warned limits the answers and indications that DATA gives rise to.
	warned map[warning]time.Time
}

func (g *gateway) newLink(p *m3ua.Peer, c *config.GatewayPeer) *link {
	label := p.Name
	if p.Guest {
		label = guestLabel
	}
	l := &link{peer: p, config: c, counters: g.metrics.link(label), wake: make(chan struct{}, 1), since: g.now, warned: map[warning]time.Time{}}
	g.links[p] = l
	return l
}

// hurry ends the dialler's wait.
func (l *link) hurry() {
	select {
	case l.wake <- struct{}{}:
	default:
	}
}

func (g *gateway) listen(ctx context.Context) error {
	if g.config.Listen == "" {
		return nil
	}
	listeners, err := g.bind(ctx)
	// A free TCP port may be taken in SCTP.
	_, port, _ := sigtran.SplitAddress(g.config.Listen)
	for try := 0; try < 10 && port == 0 && errors.Is(err, syscall.EADDRINUSE); try++ {
		listeners, err = g.bind(ctx)
	}
	if err != nil {
		return err
	}
	g.env.Listening("m3ua", listeners[0].Address().String())
	for _, l := range listeners {
		context.AfterFunc(ctx, func() { _ = l.Close() })
		g.workers.Go(func() { g.accept(l) })
	}
	return nil
}

// bind opens every transport on one port.
func (g *gateway) bind(ctx context.Context) (listeners []sigtran.Listener, err error) {
	address, transports := g.config.Listen, slices.Compact(slices.Sorted(slices.Values(g.config.Transports)))
	if len(transports) == 0 {
		transports = []sigtran.Transport{sigtran.TCP, sigtran.SCTP}
	}
	needed := len(g.config.Transports) > 0 || slices.ContainsFunc(g.listed, func(l *link) bool {
		return l.config.Connect == "" && l.config.Transport == sigtran.SCTP
	})
	for _, transport := range transports {
		l, err := sigtran.Listen(ctx, transport, address)
		if transport == sigtran.SCTP && !needed && (errors.Is(err, sigtran.ErrNoSCTP) || errors.Is(err, syscall.EPERM) || errors.Is(err, syscall.EACCES)) {
			g.env.Log.Info("listening on TCP only, as SCTP is not available")
			continue
		}
		if err != nil {
			for _, l := range listeners {
				_ = l.Close()
			}
			return nil, err
		}
		listeners, address = append(listeners, l), l.Address().String()
	}
	return listeners, nil
}

func (g *gateway) accept(listener sigtran.Listener) {
	for {
		a, err := listener.Accept()
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err != nil {
			g.env.Log.Warn("could not accept an association", "error", err)
			time.Sleep(firstBackOff) // the cause, such as too many open files, tends to last
			continue
		}
		var l *link
		g.event(func() {
			if l, err = g.admit(a); err == nil {
				g.attach(l, a)
			}
		})
		if err != nil {
			g.metrics.refused.Inc()
			g.env.Log.Warn("refused an association", "from", a.Remote.String(), "transport", a.Transport, "cause", err)
			a.Close()
			continue
		}
		g.workers.Go(func() { g.read(l, a) })
	}
}

var (
	errStopping = errors.New("the gateway is stopping")
	errIsolated = errors.New("the gateway has lost the bus")
)

// admit finds the link of an association. Only its primary address counts, as
// an SCTP peer can claim any others.
func (g *gateway) admit(a *sigtran.Association) (*link, error) {
	if g.leaving {
		return nil, errStopping
	}
	if g.isolated {
		return nil, errIsolated
	}
	from := a.Remote.Primary()
	for _, port := range []uint16{from.Port(), 0} {
		var matches []*link
		for _, l := range g.listed {
			c := l.config
			if c.FromPort == port && cmp.Or(c.Transport, a.Transport) == a.Transport &&
				slices.ContainsFunc(c.From, func(h config.GatewayHosts) bool { return h.Contains(from.Addr().WithZone("")) }) {
				matches = append(matches, l)
			}
		}
		if i := slices.IndexFunc(matches, func(l *link) bool { return l.association == nil }); i >= 0 {
			return matches[i], nil
		}
		if len(matches) == 1 {
			// A peer that has restarted must not wait until we notice.
			g.detach(matches[0], "the peer has opened a new association")
			return matches[0], nil
		}
		if len(matches) > 1 {
			return nil, errors.New("all the peers with this address are connected")
		}
	}
	if !g.config.AdmitsGuests() || !from.Addr().IsLoopback() {
		return nil, errors.New("the address is not in gateway.peers")
	}
	if g.guests >= maxGuests {
		return nil, fmt.Errorf("there are %d guests already", maxGuests)
	}
	g.guests++
	return g.newLink(&m3ua.Peer{Name: fmt.Sprintf("%s:%v", a.Transport, from), Role: m3ua.RoleSGP, Guest: true}, nil), nil
}

// dial keeps an association to the peer for as long as ctx lasts.
func (g *gateway) dial(ctx context.Context, l *link) {
	wait := firstBackOff
	for ctx.Err() == nil {
		began := time.Now()
		if g.connect(ctx, l) && time.Since(began) > g.config.ReconnectMax {
			wait = firstBackOff
		}
		// The jitter keeps gateways that lost one peer together from returning together.
		select {
		case <-time.After(wait - rand.N(wait/4)):
			wait = min(2*wait, g.config.ReconnectMax)
		case <-l.wake:
			wait = firstBackOff
		case <-ctx.Done():
		}
	}
}

// connect makes one attempt, and returns true once an association that it got has ended.
func (g *gateway) connect(ctx context.Context, l *link) bool {
	var wanted bool
	g.event(func() { wanted = !l.peer.Blocked() && !g.leaving && !g.isolated })
	if !wanted {
		return false
	}
	attempt, cancel := context.WithTimeout(ctx, connectLimit)
	a, err := sigtran.Connect(attempt, cmp.Or(l.config.Transport, sigtran.SCTP), l.config.Local, l.config.Connect)
	cancel()
	g.event(func() {
		switch {
		case l.peer.Blocked() || g.leaving || g.isolated:
		case err == nil:
			g.attach(l, a)
		case l.problem != err.Error():
			l.problem = err.Error()
			g.env.Log.Warn("cannot reach a peer; trying again", "link", l.peer.Name, "error", err)
		}
		wanted = l.association != nil
	})
	if err != nil {
		return false
	}
	if !wanted {
		a.Close()
	}
	g.read(l, a)
	return wanted
}

func (g *gateway) attach(l *link, a *sigtran.Association) {
	l.association, a.Tap = a, g.captures.tap(l.peer.Name, a)
	l.peer.DataOnStream0 = l.peer.Guest || l.config.DataOnStream0 || a.Streams() == 1
	g.machine.Connect(l.peer, a, g.now)
}

// detach ends a link's association. The DATA that it had not sent goes another
// way before any later message can, which keeps the order.
func (g *gateway) detach(l *link, reason string) {
	a := l.association
	if a == nil {
		return
	}
	l.association, l.problem = nil, reason
	unsent := a.Withdraw()
	g.machine.Disconnect(l.peer, g.now)
	g.settle()
	g.note(l)
	if l.peer.Guest {
		g.guests--
		delete(g.links, l.peer)
		g.metrics.dropped.WithLabelValues(dropNoRoute).Add(float64(len(unsent)))
		return
	}
	if !g.leaving {
		g.env.Log.Warn("an association has ended", "link", l.peer.Name, "cause", reason)
	}
	for i := range unsent {
		if !g.othersHave(l.peer, &unsent[i]) {
			g.send(&unsent[i], nil)
		}
	}
}

// othersHave reports whether DATA for a peer was broadcast to those that would now get it.
func (g *gateway) othersHave(p *m3ua.Peer, t *m3ua.Transfer) bool {
	s := g.table.Pick(pointcode.Code(t.DPC), t.SLS)
	return s != nil && s.Broadcasts() && slices.ContainsFunc(p.Members(), func(b *m3ua.Member) bool { return b.Server == s })
}

// part is detach in good order: what is queued still leaves.
func (g *gateway) part(l *link, reason string) {
	if l.association != nil {
		l.association.Close()
		g.detach(l, reason)
	}
}

func (g *gateway) closeLinks() {
	g.event(func() {
		g.leaving = true
		for _, l := range g.links {
			if !l.peer.Guest {
				g.machine.Block(l.peer, true, g.now)
			}
			g.part(l, errStopping.Error())
		}
	})
}

// read hands an association's messages to the machine until it ends.
func (g *gateway) read(l *link, a *sigtran.Association) {
	for open := true; open; {
		raw, stream, err := a.Read()
		g.event(func() {
			for n := 1; l.association == a && err == nil; n++ {
				g.receive(l, stream, raw)
				if n == maxRun || !a.Buffered() {
					return
				}
				raw, stream, err = a.Read()
			}
			switch {
			case l.association != a:
			case errors.Is(err, sigtran.ErrRestarted):
				g.env.Log.Warn("a peer has restarted", "link", l.peer.Name)
				g.machine.Connect(l.peer, a, g.now)
				g.note(l)
			case errors.Is(err, sigtran.ErrFraming):
				g.part(l, err.Error())
			case errors.Is(err, io.EOF) && l.peer.Guest:
				g.part(l, err.Error()) // it may have closed only its own direction
			case errors.Is(err, io.EOF):
				g.detach(l, "the peer closed the association")
			default:
				g.detach(l, err.Error())
			}
			open = l.association == a
		})
	}
	<-a.Done()
}

func (g *gateway) receive(l *link, stream int, raw []byte) {
	defer func() {
		if cause := recover(); cause != nil {
			g.metrics.dropped.WithLabelValues(dropPanic).Inc()
			g.env.Log.Error("a message caused a fault in the gateway", "link", l.peer.Name, "cause", cause)
		}
	}()
	g.machine.Receive(l.peer, stream, raw, g.now)
	if kind, _ := m3ua.KindOf(raw); kind != m3ua.DATA {
		g.settle()
		g.note(l)
	}
}

// note records a change in a link's state.
func (g *gateway) note(l *link) {
	state := l.peer.State()
	if state == l.state {
		return
	}
	if l.state, l.since = state, g.now; state == m3ua.Active {
		l.problem = ""
	}
	if !l.peer.Guest {
		g.env.Log.Info("a link has changed state", "link", l.peer.Name, "state", state.String())
	}
}

func (g *gateway) fault(p *m3ua.Peer, fault *m3ua.Error) {
	g.links[p].problem = fault.Error()
	g.metrics.faults.WithLabelValues(label(fault.Code)).Inc()
	g.env.Log.Warn("refused an M3UA message", "link", p.Name, "error", fault)
}

func (g *gateway) refused(p *m3ua.Peer, reason string) {
	g.links[p].problem = "the peer reports: " + reason
	g.metrics.peerErrors.Inc()
	g.env.Log.Warn("a peer has refused an M3UA message", "link", p.Name, "cause", reason)
}

// abandon waits for the end of the tick, since the machine must not be entered from its own event.
func (g *gateway) abandon(p *m3ua.Peer, reason string) {
	g.abandoned = append(g.abandoned, func() { g.detach(g.links[p], reason) })
}

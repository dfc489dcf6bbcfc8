package sigtrangw_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/chappe/chappe/internal/bus"
	"github.com/chappe/chappe/internal/config"
	"github.com/chappe/chappe/internal/mtp"
	"github.com/chappe/chappe/internal/node/nodetest"
	"github.com/chappe/chappe/internal/receipt"
	"github.com/chappe/chappe/internal/sigtran"
	"github.com/chappe/chappe/internal/ss7/m3ua"
	"github.com/chappe/chappe/internal/ss7/pointcode"
	"github.com/chappe/chappe/services/sigtrangw"
)

const ours = 2000

// start runs a gateway with the given lines as its section of the configuration.
func start(t testing.TB, n *nodetest.Network, section string, args ...any) *nodetest.Replica {
	t.Helper()
	path := filepath.Join(t.TempDir(), "chappe.yaml")
	if err := os.WriteFile(path, fmt.Appendf(nil, "gateway:\n  listen: 127.0.0.1:0\n"+section, args...), 0o600); err != nil {
		t.Fatal(err)
	}
	c, err := config.Load(path)
	if err != nil {
		t.Fatal(err)
	}
	c.NATS = n.Config.NATS
	n.Config = c
	return n.Start("sigtran-gw", sigtrangw.Run)
}

// user is an SCCP on the bus. It reports each indication as a line.
type user struct {
	t      testing.TB
	loop   *bus.Loop
	mtp    *mtp.User
	events chan string
	code   pointcode.Code
	// echo has transfers sent back instead.
	echo bool
}

func newUser(t testing.TB, n *nodetest.Network) *user {
	t.Helper()
	r := n.Join("user")
	u := &user{t: t, code: ours, loop: r.Bus.NewLoop(1 << 14), events: make(chan string, 1<<14)}
	receipts := receipt.NewReceiver(r.Bus)
	var err error
	u.mtp, err = mtp.Open(t.Context(), r.Bus, u.loop, m3ua.SISCCP, mtp.Indications{
		Transfer: func(ctx context.Context, m mtp.Transfer) {
			if !u.echo {
				receipts.Confirm(m.Ticket)
				if receipts.Flush(); receipts.Seen(m.Ticket) {
					return
				}
				receipts.Note(m.Ticket)
				u.events <- fmt.Sprintf("%d: %s", m.OPC, m.Data)
				return
			}
			m.OPC, m.DPC = m.DPC, m.OPC
			_ = u.mtp.Transfer(ctx, m) // fails once the client has left
		},
		Pause:  func(code pointcode.Code) { u.events <- fmt.Sprint("pause ", code) },
		Resume: func(code pointcode.Code) { u.events <- fmt.Sprint("resume ", code) },
		Status: func(s mtp.Status) {
			u.events <- fmt.Sprint("status ", s.PointCode, " ", s.Cause, " ", s.CongestionLevel)
		},
	})
	if err := errors.Join(err, u.mtp.ListenAll(""), r.Bus.Flush(t.Context())); err != nil {
		t.Fatal(err)
	}
	go u.loop.Run(t.Context(), nil)
	return u
}

func (u *user) expect(events ...string) {
	u.t.Helper()
	for _, want := range events {
		if got := nodetest.Next(u.t, u.events); got != want {
			u.t.Fatalf("the user got %q, want %q", got, want)
		}
	}
}

func (u *user) send(dpc pointcode.Code, sls uint8, text string) {
	u.t.Helper()
	var err error
	_ = u.loop.Call(func() {
		err = u.mtp.Transfer(context.Background(), mtp.Transfer{OPC: u.code, DPC: dpc, NI: 2, SLS: sls, Data: []byte(text)})
	})
	if err != nil {
		u.t.Fatal(err)
	}
}

// peer is the far end of an association, driven message by message.
type peer struct {
	*sigtran.Association
	t  testing.TB
	in chan m3ua.Message
}

func newPeer(t testing.TB, a *sigtran.Association, err error) *peer {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
	p := &peer{a, t, make(chan m3ua.Message, 1<<10)}
	t.Cleanup(a.Close)
	go func() {
		defer close(p.in)
		for {
			raw, _, err := a.Read()
			if err != nil {
				return
			}
			m, err := m3ua.Decode(bytes.Clone(raw))
			if err != nil {
				m = m3ua.Message{Kind: 0xffff, Info: err.Error()}
			}
			select {
			case p.in <- m:
			case <-t.Context().Done():
				return
			}
		}
	}()
	return p
}

func connect(t testing.TB, gateway *nodetest.Replica) *peer {
	t.Helper()
	a, err := sigtran.Connect(t.Context(), sigtran.TCP, "", gateway.Addresses()["m3ua"])
	return newPeer(t, a, err)
}

// activate connects an ASP and makes it active.
func activate(t testing.TB, gateway *nodetest.Replica, contexts ...uint32) *peer {
	t.Helper()
	p := connect(t, gateway)
	p.send(m3ua.Message{Kind: m3ua.ASPUP})
	p.expect(m3ua.ASPUPAck)
	p.send(m3ua.Message{Kind: m3ua.ASPAC, RoutingContexts: contexts})
	p.expect(m3ua.ASPACAck)
	return p
}

func listen(t testing.TB) sigtran.Listener {
	t.Helper()
	l, err := sigtran.Listen(t.Context(), sigtran.TCP, "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	timer := time.AfterFunc(nodetest.Patience, func() { _ = l.Close() })
	t.Cleanup(func() {
		timer.Stop()
		_ = l.Close()
	})
	return l
}

// serve accepts the gateway as an ASP and makes it active.
func serve(t testing.TB, l sigtran.Listener) *peer {
	t.Helper()
	a, err := l.Accept()
	p := newPeer(t, a, err)
	p.expect(m3ua.ASPUP)
	p.send(m3ua.Message{Kind: m3ua.ASPUPAck})
	p.send(m3ua.Message{Kind: m3ua.ASPACAck, RoutingContexts: p.expect(m3ua.ASPAC).RoutingContexts})
	return p
}

func (p *peer) send(m m3ua.Message) {
	p.t.Helper()
	if err := p.Send(&m); err != nil {
		p.t.Fatal(err)
	}
}

func data(opc, dpc uint32, text string) m3ua.Message {
	return m3ua.Message{Kind: m3ua.DATA, Data: m3ua.Data{Transfer: m3ua.Transfer{OPC: opc, DPC: dpc, SI: m3ua.SISCCP, UserData: []byte(text)}}}
}

func about(kind m3ua.Kind, code uint32) m3ua.Message {
	return m3ua.Message{Kind: kind, Affected: []m3ua.PointCodes{{Code: code}}}
}

// expect returns the next message, which must be of a kind. It skips NTFY, which the machine's own tests cover.
func (p *peer) expect(kind m3ua.Kind) m3ua.Message {
	p.t.Helper()
	for {
		select {
		case m, open := <-p.in:
			if !open {
				p.t.Fatalf("the association ended before %v", kind)
			}
			if m.Kind == kind {
				return m
			}
			if m.Kind != m3ua.NTFY {
				p.t.Fatalf("got %v, want %v: %+v", m.Kind, kind, m)
			}
		case <-time.After(nodetest.Patience):
			p.t.Fatalf("no %v came", kind)
		}
	}
}

func (p *peer) expectData(text string) m3ua.Data {
	p.t.Helper()
	d := p.expect(m3ua.DATA).Data
	if string(d.UserData) != text {
		p.t.Fatalf("got DATA %q, want %q", d.UserData, text)
	}
	return d
}

func (p *peer) expectAbout(kind m3ua.Kind, code uint32) m3ua.Message {
	p.t.Helper()
	m := p.expect(kind)
	if len(m.Affected) != 1 || m.Affected[0] != (m3ua.PointCodes{Code: code}) {
		p.t.Fatalf("%v is about %v, want %d", kind, m.Affected, code)
	}
	return m
}

// sync returns once the gateway has handled all that was sent, and shows that it has sent nothing else.
func (p *peer) sync() {
	p.t.Helper()
	p.send(m3ua.Message{Kind: m3ua.BEAT})
	p.expect(m3ua.BEATAck)
}

func (p *peer) expectEnd() {
	p.t.Helper()
	for limit := time.After(nodetest.Patience); ; {
		select {
		case _, open := <-p.in:
			if !open {
				return
			}
		case <-limit:
			p.t.Fatal("the association did not end")
		}
	}
}

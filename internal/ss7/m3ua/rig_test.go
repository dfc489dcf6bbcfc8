package m3ua

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/chappe/chappe/internal/ss7/pointcode"
)

// rig is a machine on a fake clock, which writes all that it does to a transcript.
type rig struct {
	*Machine
	t     testing.TB
	now   time.Time
	lines []string
}

func newRig(t testing.TB) *rig {
	r := &rig{t: t, now: time.Unix(1e9, 0)}
	r.Machine = NewMachine(2000, Events{
		Deliver:    func(b *Member, d *Data) { r.logf("deliver %s from %s", d.UserData, b.Server.Name) },
		Signal:     func(b *Member, m *Message) { r.logf("signal %v from %s", m.Kind, b.Server.Name) },
		Discarded:  func(s *Server, n int) { r.logf("discard %d of %s", n, s.Name) },
		Refused:    func(p *Peer, reason string) { r.logf("%s says %s", p.Name, reason) },
		Abandon:    func(p *Peer, _ string) { r.logf("abandon %s", p.Name) },
		Changed:    func(*Server, pointcode.Range) {},
		Activated:  func(*Member) {},
		Registered: func() {},
		Fault:      func(*Peer, *Error) {},
	})
	return r
}

func (r *rig) logf(format string, args ...any) {
	r.lines = append(r.lines, fmt.Sprintf(format, args...))
}

type wire struct {
	*rig
	name string
}

func (w wire) SendData(d *Data) error { return w.Send(&Message{Kind: DATA, Data: *d}) }

func (w wire) Send(sent *Message) error {
	m, err := Decode(sent.Append(nil))
	if err != nil {
		w.t.Fatalf("the machine sent a bad %v: %v", sent.Kind, err)
	}
	words := []any{w.name, m.Kind}
	add := func(present bool, word any) {
		if present {
			words = append(words, word)
		}
	}
	add(m.Kind == ERR, m.ErrorCode)
	add(m.Kind == NTFY, m.Status)
	add(m.Kind == DATA, string(m.Data.UserData))
	add(m.TrafficMode != 0, m.TrafficMode)
	add(m.RoutingContexts != nil, m.RoutingContexts)
	add(m.Data.RoutingContext.Present, m.Data.RoutingContext.List())
	add(m.Data.CorrelationID.Present, "correlated")
	add(m.ASPID.Present, fmt.Sprint("id=", m.ASPID.Value))
	add(m.Registrations != nil, m.Registrations)
	add(m.Deregistrations != nil, m.Deregistrations)
	w.logf("%s", strings.TrimSpace(fmt.Sprintln(words...)))
	return nil
}

func (r *rig) want(lines ...string) {
	r.t.Helper()
	if !slices.Equal(r.lines, lines) {
		r.t.Fatalf("got %q\nwant %q", r.lines, lines)
	}
	r.lines = nil
}

func (r *rig) connect(p *Peer, want ...string) {
	r.t.Helper()
	r.Connect(p, wire{r, p.Name}, r.now)
	r.want(want...)
}

func (r *rig) from(p *Peer, m Message, want ...string) {
	r.t.Helper()
	r.Receive(p, -1, m.Append(nil), r.now)
	r.want(want...)
}

func (r *rig) wait(d time.Duration, want ...string) {
	r.t.Helper()
	r.now = r.now.Add(d)
	r.Tick(r.now)
	r.want(want...)
}

func (r *rig) send(s *Server, sls uint8, text string, want ...string) {
	r.t.Helper()
	if _, err := r.Transfer(s, &Transfer{DPC: 100, SLS: sls, UserData: []byte(text)}); err != nil {
		r.logf("%v", err)
	}
	r.want(want...)
}

// bring takes peers to a state, in whichever direction their role has it.
func (r *rig) bring(state State, peers ...*Peer) {
	r.t.Helper()
	for _, p := range peers {
		r.Connect(p, wire{r, p.Name}, r.now)
		for _, step := range [][2]Kind{{ASPUP, ASPUPAck}, {ASPAC, ASPACAck}}[:state] {
			if p.Role != RoleASP {
				r.Receive(p, 0, (&Message{Kind: step[0]}).Append(nil), r.now)
			}
			if p.Role == RoleASP || p.Role == RoleIPSPDouble {
				r.Receive(p, 0, (&Message{Kind: step[1]}).Append(nil), r.now)
			}
		}
		if p.State() != state {
			r.t.Fatalf("%s is %v, not %v: %q", p.Name, p.State(), state, r.lines)
		}
	}
	r.lines = nil
}

func (r *rig) server(s Server, peers ...*Peer) *Server {
	r.AddServer(&s, peers...)
	return &s
}

func newPeer(name string, role Role) *Peer { return &Peer{Name: name, Role: role} }

func msg(kind Kind, contexts ...uint32) Message {
	return Message{Kind: kind, RoutingContexts: contexts}
}

func ntfy(s Status) Message { return Message{Kind: NTFY, Status: s} }

func data(text string, context ...uint32) Message {
	m := Message{Kind: DATA, Data: Data{Transfer: Transfer{OPC: 100, DPC: 2000, SI: 3, UserData: []byte(text)}}}
	for _, c := range context {
		m.Data.RoutingContext = Some(c)
	}
	return m
}

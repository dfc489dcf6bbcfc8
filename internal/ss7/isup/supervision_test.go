package isup_test

import (
	"math/rand/v2"
	"testing"
	"time"

	"github.com/chappe/chappe/internal/ss7/isup"
	"github.com/chappe/chappe/internal/ss7/pointcode"
)

func TestResetReceived(t *testing.T) {
	r := newRig(t)
	r.from(before, 1, iamTransit, "3/1 IAM")
	r.from(beyond, 1, "12", "3/1 RLC, 3/2 IAM")
	r.from(before, 1, "12", "released 41, 1/1 RLC, 3/2 REL 41")

	r.must(r.Block(r.now, isup.Group{Peer: before, First: 2, Last: 2}, isup.Maintenance))
	r.must(r.Block(r.now, isup.Group{Peer: before, First: 3, Last: 3}, isup.Hardware))
	r.want("1/2 BLO, 1/3 CGB 010101")
	r.from(before, 4, "13", "1/4 BLA")
	r.from(before, 2, "12", "1/2 BLO, 1/2 RLC")
	r.from(before, 1, "17 01 01 09", "1/3 CGB 010101, 1/1 GRA 090200")
	r.status(before, 4, isup.Idle, 0, 0)
	for _, bad := range []string{"17 01 01 00", "17 01 01 20", "17 01 00", "18 00 01 01 09", "18 02 01 02 0103", "18 00 01 06 27 ffffffffff"} {
		r.from(before, 1, bad, "alarm")
	}
}

func TestResetSent(t *testing.T) {
	r := newRig(t)
	r.from(before, 5, iamLocal, "got IAM")
	r.must(r.Reset(r.now, isup.Group{Peer: before, First: 1, Last: 33}))
	r.want("released 41, 1/1 GRS 1f, 1/33 RSC")
	r.from(before, 33, "10 00", "")
	r.from(before, 5, "10 00", "")
	r.from(before, 5, iamLocal, "")
	r.from(before, 1, "29 01 02 07 00", "") // of another range
	r.status(before, 5, isup.Resetting, 0, 0)
	for range 19 {
		r.after(15*time.Second, "1/1 GRS 1f")
	}
	r.after(15*time.Second, "alarm, 1/1 GRS 1f")
	r.after(5*time.Minute, "alarm, 1/1 GRS 1f")
	r.from(before, 1, "29 01 05 1f 00010000", "")
	r.status(before, 5, isup.Idle, 0, 0)
	r.status(before, 9, isup.Idle, 0, isup.Maintenance)
	r.quiet()
	if r.Reset(r.now, isup.Group{Peer: before, First: 50, Last: 60}) == nil || r.Add(isup.Group{Peer: before, First: 40, Last: 41}) == nil {
		t.Error("circuits that are not there were reset, or one was added twice")
	}
}

func TestBlockingReceived(t *testing.T) {
	r := newRig(t)
	r.dial("3/1 IAM")
	r.from(beyond, 1, "13", "3/1 BLA, 3/1 REL 31, 3/2 IAM")
	r.from(beyond, 1, "10 00", "")
	r.from(beyond, 2, acm, "got ACM")
	r.from(beyond, 1, "18 00 01 02 07 ff", "3/1 CGBA 000703") // only two are equipped, and the call stays
	r.from(beyond, 1, "18 01 01 02 01 02", "released 41, 3/1 CGBA 010102")
	r.from(beyond, 2, iamLocal, "alarm")
	r.from(beyond, 1, "19 00 01 02 01 02", "3/1 CGUA 000102")
	r.status(beyond, 2, isup.Idle, 0, isup.Hardware)
	r.from(beyond, 1, iamLocal, "got IAM")
	r.status(beyond, 1, isup.Incoming, 0, 0)
}

func TestBlockingSent(t *testing.T) {
	r := newRig(t)
	r.must(r.Block(r.now, isup.Group{Peer: before, First: 1, Last: 3}, isup.Maintenance))
	r.want("1/1 CGB 000207")
	r.must(r.Unblock(r.now, isup.Group{Peer: before, First: 2, Last: 2}, isup.Maintenance))
	r.want("1/2 UBL")
	r.after(15*time.Second, "1/1 CGB 000205, 1/2 UBL")
	r.from(before, 1, "1a 00 01 02 02 05", "")
	r.from(before, 2, "16", "")
	r.quiet()
	r.from(before, 1, iamLocal, "1/1 BLO")
	r.from(before, 3, "01 00 2001 0d 00 02 00 03 0410 44", "got IAM") // a test call
	r.from(before, 9, "15", "1/9 UBL")
	r.from(before, 3, "16", "1/3 BLO")
}

func TestDrop(t *testing.T) {
	r := newRig(t)
	r.from(before, 1, iamTransit, "3/1 IAM")
	r.Drop(r.now, isup.Group{Peer: beyond, First: 1, Last: 2})
	r.want("released 41, 1/1 REL 41")
	r.from(before, 2, iamTransit, "released 34, 1/2 REL 34")
}

// Three nodes in a row call, release, reset and block at random, over links that delay messages.
func TestNodesAgreeAfterAnything(t *testing.T) {
	for seed := range uint64(300) {
		w := newWorld(t, seed)
		for range 200 {
			w.step()
		}
		w.rest()
		for _, call := range w.calls {
			call.at.Release(w.now, call.Call, isup.NormalClearing)
		}
		w.rest()
		for code, m := range w.nodes {
			for _, s := range m.Circuits() {
				far, _ := w.nodes[s.Peer].Status(isup.Circuit{Peer: pointcode.Code(code), CIC: s.CIC})
				if s.State != isup.Idle || s.Unacknowledged != 0 || s.Local != far.Remote || m.Calls() != 0 {
					t.Fatalf("seed %d: node %d has %+v and %d calls, and its peer %+v", seed, code, s, m.Calls(), far)
				}
			}
		}
		if w.released != len(w.calls) {
			t.Fatalf("seed %d: %d calls were released %d times", seed, len(w.calls), w.released)
		}
	}
}

type world struct {
	t        *testing.T
	random   *rand.Rand
	now      time.Time
	nodes    [3]*isup.Machine
	links    [3][3][][]byte
	calls    []placed
	released int
}

type placed struct {
	*isup.Call
	at *isup.Machine
}

func newWorld(t *testing.T, seed uint64) *world {
	w := &world{t: t, random: rand.New(rand.NewPCG(seed, 0))}
	local, via := isup.Route{Local: true}, func(c pointcode.Code) isup.Route { return isup.Route{Peers: []pointcode.Code{c}} }
	for i, routes := range []isup.Routes{{"0": local, "": via(1)}, {"0": via(0), "1": local, "2": via(2)}, {"2": local, "": via(1)}} {
		w.nodes[i] = isup.New(isup.Config{PointCode: pointcode.Code(i), Route: routes.Route})
		for _, peer := range [][]pointcode.Code{{1}, {0, 2}, {1}}[i] {
			if err := w.nodes[i].Add(isup.Group{Peer: peer, First: 1, Last: 4}); err != nil {
				t.Fatal(err)
			}
		}
	}
	return w
}

// step ignores refusals, since many of its requests make no sense.
func (w *world) step() {
	n := w.random.IntN
	m, first := w.nodes[n(3)], uint16(1+n(4))
	group, reason := isup.Group{Peer: pointcode.Code(n(3)), First: first, Last: first + uint16(n(3))}, isup.Blocking(1+n(2))
	switch choice := n(40); {
	case choice < 5:
		if call, err := m.Setup(w.now, iamTo(w.t, string(rune('0'+n(3))))); err == nil {
			w.calls = append(w.calls, placed{call, m})
		}
	case choice < 11 && len(w.calls) > 0:
		if c := w.calls[max(0, len(w.calls)-1-n(4))]; choice < 7 {
			c.at.Release(w.now, c.Call, isup.NormalClearing)
		} else if c.Role == isup.Terminating {
			_ = c.at.Send(w.now, c.Call, isup.Preceding, [...]*isup.Message{c.Alerting(), c.Answering()}[n(2)])
		}
	case choice == 11:
		_ = m.Reset(w.now, group)
	case choice == 12:
		_ = m.Block(w.now, group, reason)
	case choice < 15:
		_ = m.Unblock(w.now, group, reason)
	default:
		w.deliver(1, 2*n(2))
		w.deliver(2*n(2), 1)
	}
	w.collect()
}

func (w *world) deliver(from, to int) bool {
	queue := w.links[from][to]
	if len(queue) > 0 {
		w.links[from][to] = queue[1:]
		w.nodes[to].Receive(w.now, pointcode.Code(from), queue[0])
		w.collect()
	}
	return len(queue) > 0
}

func (w *world) collect() {
	for i, m := range w.nodes {
		for e, ok := m.Next(); ok; e, ok = m.Next() {
			if e.Kind == isup.Released {
				w.released++
			}
			if e.Kind == isup.Received && e.Message.Type == isup.IAM {
				w.calls = append(w.calls, placed{e.Call, m})
			}
			if e.Kind == isup.Received && e.Call.Role == isup.Transit {
				_ = m.Send(w.now, e.Call, e.From.Other(), e.Message)
			}
		}
		for _, p := range m.Packets() {
			w.links[i][p.To] = append(w.links[i][p.To], p.Data)
		}
	}
}

// rest delivers every message and runs every timer.
func (w *world) rest() {
	for range 10_000 {
		if w.collect(); w.deliver(0, 1) || w.deliver(1, 0) || w.deliver(1, 2) || w.deliver(2, 1) {
			continue
		}
		running := false
		w.now = w.now.Add(15 * time.Second)
		for _, m := range w.nodes {
			_, has := m.Deadline()
			running = running || has
			m.Expire(w.now)
		}
		if !running {
			return
		}
	}
	w.t.Fatal("the nodes do not come to rest")
}

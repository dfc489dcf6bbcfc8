package scoc

import (
	"maps"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/chappe/chappe/internal/ss7/pointcode"
	"github.com/chappe/chappe/internal/ss7/sccp"
)

// stir gives a node any events in any order, four octets each, and then lets it settle.
func stir(t *testing.T, script []byte) {
	n := newNode(t, func(c *Config) {
		c.MaxSections, c.MaxMessage, c.MaxQueue, c.MaxBuffered = 6, 600, 700, 1500
		c.Lifetimes = map[pointcode.Code]time.Duration{beyond: time.Second}
	})
	_ = n.Install(n.at, Quality{3, 4}, Permanent{64, peerRef, peer})
	for e := range slices.Chunk(script[:len(script)/4*4], 4) {
		refs := slices.Sorted(maps.Keys(n.sections))
		s := n.sections[refs[int(e[1])%len(refs)]]
		q, data := Quality{2 + e[2]%2, e[3] % 5}, make([]byte, 1+int(e[3])%255)
		cr := connectionRequest(q.Class)
		cr.SLR = sccp.Reference(e[3] % 8)
		switch e[0] % 24 {
		case 0:
			n.Incoming(n.at, 0, peer, cr)
		case 1:
			n.Couple(n.at, 0, peer, cr, beyond)
		case 2:
			_, _ = n.Connect(n.at, Request{DPC: beyond, Called: cr.Called, Quality: q})
		case 3:
			_, _ = n.RequestType2(n.at, 0, Embedded{cr.SLR, peer, q}, Role(e[1]%3))
		case 4:
			_ = n.Accept(n.at, s.ref, Quality{}, sccp.Address{}, nil)
		case 5, 6:
			_ = n.Send(n.at, s.ref, append(data, data...))
		case 7:
			_ = n.Expedite(n.at, s.ref, data[:1])
		case 8:
			_ = n.Reset(n.at, s.ref, 0)
		case 9:
			_ = n.SetBusy(n.at, s.ref, e[2]%2 == 0)
		case 10:
			_ = n.Disconnect(n.at, s.ref, 0, nil)
		case 11:
			n.Unreachable(n.at, s.ref)
		case 12:
			n.at = n.at.Add(time.Duration(e[2]) * 100 * time.Millisecond)
			n.Tick(n.at)
		default:
			m := sccp.Message{
				Type: sccp.Type(e[2] % 17), DLR: s.ref, SLR: s.far.ref, Class: s.class, Credit: s.credit,
				PS: s.expected, PR: s.next, More: e[3]&1 == 1, Data: data[:1],
			}
			switch {
			case e[0]%24 > 20:
				m.Type = sccp.CC
			case e[0]%24 > 17:
				m.Type, m.Data = sccp.DT1+sccp.Type(s.class-2), data
			case e[3] > 200:
				m.PS, m.PR = e[1]%128, e[3]%128
			}
			n.Receive(n.at, s.far.pc, &m)
		}
		n.did()
		held := 0
		for _, s := range n.sections {
			held += s.queued + len(s.partial)
			if p := s.partner; p != nil && (p.partner != s || n.sections[p.ref] != p) {
				t.Fatal("a section is coupled to one that has gone")
			}
		}
		if held != n.Buffered() || held > 1500+3*segmentCost || n.Sections() > 7 {
			t.Fatalf("%d sections hold %d octets, and %d are counted", n.Sections(), held, n.Buffered())
		}
	}
	for range 60 {
		n.at = n.at.Add(time.Minute)
		n.Tick(n.at)
	}
	if n.Sections() != 1 {
		t.Fatalf("%d sections outlive an hour of silence", n.Sections()-1)
	}
	n.Abandon(n.at, []int{0}, true)
	n.did()
	n.empty()
}

func randomScript(seed uint64) []byte {
	r, script := rand.New(rand.NewPCG(seed, 3)), make([]byte, 1200)
	for i := range script {
		script[i] = byte(r.Uint32())
	}
	return script
}

func TestAnyEventsInAnyOrder(t *testing.T) {
	for seed := range uint64(300) {
		stir(t, randomScript(seed))
	}
}

func FuzzMachine(f *testing.F) {
	f.Add(randomScript(0))
	f.Fuzz(stir)
}

func BenchmarkClass3Data(b *testing.B) {
	m := New(testConfig(here))
	m.Adopt(Block{Generation: 1})
	m.Incoming(epoch, 0, peer, connectionRequest(3))
	ref, data := m.Next().(*Indication).Ref, make([]byte, 100)
	if err := m.Accept(epoch, ref, Quality{}, sccp.Address{}, nil); err != nil {
		b.Fatal(err)
	}
	b.ReportAllocs()
	for n := uint8(0); b.Loop(); n = (n + 1) % modulus { // one message each way
		m.Receive(epoch, peer, &sccp.Message{Type: sccp.DT2, DLR: ref, PS: n, PR: n, Data: data})
		if err := m.Send(epoch, ref, data); err != nil {
			b.Fatal(err)
		}
		for m.Next() != nil {
		}
	}
}

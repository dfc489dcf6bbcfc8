package scoc

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/chappe/chappe/internal/deadline"
	"github.com/chappe/chappe/internal/ss7/pointcode"
	"github.com/chappe/chappe/internal/ss7/sccp"
)

// faults is what a path does to each message, as probabilities.
type faults struct {
	loss, duplication, delay float64
	// cautious tells the nodes the lifetime.
	cautious bool
}

const (
	transit = time.Millisecond
	// lifetime is long enough for several rounds of 128 messages.
	lifetime = 400 * time.Millisecond
)

// chain is peer, here and beyond in a row, with here coupling and a user at each end.
type chain struct {
	faults
	rand    *rand.Rand
	now     time.Time
	nodes   map[pointcode.Code]*Machine
	users   map[pointcode.Code]*user
	flights deadline.Queue[*flight]
	err     error
}

type flight struct {
	from, to pointcode.Code
	bytes    []byte
}

// user sends numbered messages, and checks those of the other end.
type user struct {
	ref          sccp.Reference
	open, closed bool
	// owes says that a reset indication is still to be answered.
	owes, stalled bool
	resets        int
	data, urgent  stream
}

type stream struct {
	sent, next, delivered uint32
	// excused says that a reset has been reported since the last delivery.
	excused bool
}

// payload makes message n, whose length and every octet follow from n.
func payload(n uint32, most int) []byte {
	r := rand.New(rand.NewPCG(uint64(n), 0))
	size := r.IntN(20)
	if most > sccp.MaxExpeditedData && n%4 == 0 {
		size = r.IntN(most - 4)
	}
	b := binary.BigEndian.AppendUint32(nil, n)
	for range size {
		b = append(b, byte(r.Uint32()))
	}
	return b
}

const longest = 900

func (s *stream) check(data []byte, most int) error {
	if len(data) < 4 || !bytes.Equal(data, payload(binary.BigEndian.Uint32(data), most)) {
		return fmt.Errorf("corrupt data of %d octets", len(data))
	}
	n := binary.BigEndian.Uint32(data)
	if n < s.next || n > s.next && !s.excused {
		return fmt.Errorf("message %d came where %d was due", n, s.next)
	}
	s.next, s.excused = n+1, false
	s.delivered++
	return nil
}

func (u *user) sawReset() {
	u.resets++
	u.data.excused, u.urgent.excused = true, true
}

func newChain(seed uint64, f faults) *chain {
	c := &chain{
		faults: f, rand: rand.New(rand.NewPCG(seed, 714)), now: epoch,
		nodes: map[pointcode.Code]*Machine{}, users: map[pointcode.Code]*user{peer: {}, beyond: {}},
	}
	credit := []uint8{1, 2, 7, 64, 127}[seed%5]
	for i, pc := range chainNodes {
		config := testConfig(pc)
		config.Credit = credit
		config.Timers.IAS, config.Timers.IAR, config.Timers.Reset = 3*time.Second, 30*time.Second, 3*time.Second
		if f.cautious {
			config.Lifetimes = map[pointcode.Code]time.Duration{peer: lifetime, here: lifetime, beyond: lifetime}
		}
		c.nodes[pc] = New(config)
		c.nodes[pc].Adopt(Block{Generation: 1 + i})
	}
	c.users[peer].ref, c.err = c.nodes[peer].Connect(c.now, Request{DPC: here, Called: sccp.SSNAddress(beyond, 9), Quality: Quality{Class: 3}})
	return c
}

var chainNodes = []pointcode.Code{peer, here, beyond}

func (c *chain) chance(p float64) bool { return c.rand.Float64() < p }

func (c *chain) note(err error) {
	if c.err == nil {
		c.err = err
	}
}

func (c *chain) launch(from pointcode.Code, t *Transfer) {
	b, err := t.Message.Encode()
	c.note(err)
	if c.chance(c.loss) {
		return
	}
	late := func() time.Duration { return transit + time.Duration(c.rand.Int64N(int64(lifetime-transit))) }
	delay := transit
	if c.chance(c.delay) {
		delay = late()
	}
	c.flights.Set(&flight{from, t.DPC, b}, c.now.Add(delay))
	if c.chance(c.duplication) {
		if c.chance(0.8) {
			delay = late()
		}
		c.flights.Set(&flight{from, t.DPC, b}, c.now.Add(delay))
	}
}

func (c *chain) land(f *flight) {
	msg, err := sccp.Decode(f.bytes)
	c.note(err)
	switch m := c.nodes[f.to]; {
	case msg.Type != sccp.CR:
		m.Receive(c.now, f.from, &msg)
	case f.to == here:
		m.Couple(c.now, 0, f.from, &msg, beyond)
	default:
		m.Incoming(c.now, 0, f.from, &msg)
	}
	c.drain(f.to)
}

func (c *chain) drain(pc pointcode.Code) {
	m, u := c.nodes[pc], c.users[pc]
	for a := m.Next(); a != nil; a = m.Next() {
		switch a := a.(type) {
		case *Transfer:
			c.launch(pc, a)
		case *Indication:
			if a.Primitive == ConnectIndication && u.ref != 0 { // a copy of the CR that outlived the connection
				c.note(m.Disconnect(c.now, a.Ref, 0, nil))
			} else {
				c.indicate(m, u, a)
			}
		}
	}
}

func (c *chain) indicate(m *Machine, u *user, i *Indication) {
	switch i.Primitive {
	case ConnectIndication:
		u.ref = i.Ref
		c.note(m.Accept(c.now, i.Ref, Quality{}, sccp.Address{}, nil))
	case ConnectConfirm:
		u.open = true
	case DataIndication:
		c.note(u.data.check(i.Data, longest))
	case ExpeditedDataIndication:
		c.note(u.urgent.check(i.Data, sccp.MaxExpeditedData))
	case ResetIndication:
		u.owes = true
		u.sawReset()
	case Inform:
		u.stalled = false
	case DisconnectIndication:
		u.open, u.closed = false, true
	}
}

// act lets a user do something. One that is not sending only tidies up.
func (c *chain) act(pc pointcode.Code, sending bool) {
	m, u := c.nodes[pc], c.users[pc]
	switch {
	case !u.open:
	case u.owes:
		if u.owes = c.chance(0.5); !u.owes {
			c.note(m.ResetResponse(c.now, u.ref))
		}
	case !sending:
		c.note(m.SetBusy(c.now, u.ref, false))
	case c.chance(0.0003):
		c.note(m.Reset(c.now, u.ref, 0))
		u.sawReset()
	case c.chance(0.02):
		c.note(m.SetBusy(c.now, u.ref, c.chance(0.1)))
	case u.stalled:
	case c.chance(0.002):
		c.offer(u, &u.urgent, m.Expedite(c.now, u.ref, payload(u.urgent.sent, sccp.MaxExpeditedData)))
	default:
		c.offer(u, &u.data, m.Send(c.now, u.ref, payload(u.data.sent, longest)))
	}
	c.drain(pc)
}

func (c *chain) offer(u *user, s *stream, err error) {
	if u.stalled = errors.Is(err, ErrQueueFull); !u.stalled {
		c.note(err)
		s.sent++
	}
}

func (c *chain) run(d, step time.Duration, sending bool) {
	for end := c.now.Add(d); c.now.Before(end) && c.err == nil; {
		target := c.now.Add(step)
		for at, ok := c.flights.Next(); ok && !at.After(target); at, ok = c.flights.Next() {
			c.now = at
			f, _ := c.flights.Pop(at)
			c.land(f)
		}
		c.now = target
		for _, pc := range chainNodes {
			c.nodes[pc].Tick(c.now)
			c.drain(pc)
		}
		c.act(peer, sending)
		c.act(beyond, sending)
		if b := c.nodes[here].Buffered(); b > 2*(2*MaxCredit+1)*(sccp.MaxData+segmentCost) {
			c.note(fmt.Errorf("the coupling node holds %d octets", b))
		}
	}
}

// play runs one connection, lets the network calm down, and checks that no loss went unreported.
func play(seed uint64, f faults) *chain {
	c := newChain(seed, f)
	c.run(6*time.Second, 2*time.Millisecond, true)
	c.faults = faults{}
	c.run(100*time.Second, 50*time.Millisecond, false)
	a, b := c.users[peer], c.users[beyond]
	if a.open != b.open {
		c.note(errors.New("one user thinks that the connection is open"))
	}
	for _, way := range [][2]*stream{{&a.data, &b.data}, {&b.data, &a.data}, {&a.urgent, &b.urgent}, {&b.urgent, &a.urgent}} {
		if from, to := way[0], way[1]; a.open && from.sent != to.next && !to.excused {
			c.note(fmt.Errorf("messages %d to %d were lost without a word", to.next, from.sent-1))
		}
	}
	if a.open {
		c.note(c.nodes[peer].Disconnect(c.now, a.ref, 0, nil))
		a.open = false
	}
	c.run(100*time.Second, time.Second, false)
	for pc, m := range c.nodes {
		if m.Sections() != 0 || m.Buffered() != 0 || m.timers.Len() != 0 {
			c.note(fmt.Errorf("node %v is left with %d sections and %d octets", pc, m.Sections(), m.Buffered()))
		}
	}
	return c
}

func TestClass3ThroughACouplingNodeUnderFaults(t *testing.T) {
	const seeds = 25
	for name, f := range map[string]faults{
		"none":        {},
		"loss":        {loss: 0.002},
		"duplication": {duplication: 0.003, cautious: true},
		"reordering":  {delay: 0.003, cautious: true},
		"all":         {loss: 0.001, duplication: 0.001, delay: 0.001, cautious: true},
		"storm":       {loss: 0.02, duplication: 0.3, delay: 0.1, cautious: true},
	} {
		t.Run(name, func(t *testing.T) {
			var delivered, urgent, resets, released, most uint32
			for seed := range uint64(seeds) {
				c := play(seed, f)
				if c.err != nil {
					t.Fatalf("seed %d: %v", seed, c.err)
				}
				for _, u := range c.users {
					delivered, urgent, resets = delivered+u.data.delivered, urgent+u.urgent.delivered, resets+uint32(u.resets)
					most = max(most, u.data.delivered)
				}
				if c.users[peer].closed {
					released++
				}
			}
			t.Logf("%d messages and %d expedited ones delivered, %d resets reported, %d of %d connections released", delivered, urgent, resets, released, seeds)
			if delivered == 0 || resets == 0 || name != "storm" && (most < 2*modulus || urgent == 0) || f == (faults{}) && released > 0 {
				t.Error("this run shows too little")
			}
		})
	}
}

// Q.714 alone cannot tell a late copy from a new message. This shows that the
// test above can fail, and that the lifetime is what makes it pass.
func TestWithoutALifetimeLateCopiesGetThrough(t *testing.T) {
	for seed := range uint64(200) {
		if c := play(seed, faults{duplication: 0.3}); c.err != nil {
			t.Logf("seed %d: %v", seed, c.err)
			return
		}
	}
	t.Error("no late copy was taken for new data")
}

func TestNumbersDoNotComeRoundWithinALifetime(t *testing.T) {
	n := newNode(t, func(c *Config) { c.Lifetimes = map[pointcode.Code]time.Duration{peer: lifetime} }).accepted(3)
	for ps := range 127 {
		n.does(n.Send(n.at, n.ref, []byte("x")), fmt.Sprintf("DT2(%d,0)", ps))
		n.get(sccp.AK, numbered(0, ps+1))
	}
	n.does(n.Send(n.at, n.ref, []byte("x")), "") // after 127 the peer would take a copy of 0
	n.wait(lifetime-1, "")
	n.wait(1, "DT2(127,0)")

	n.does(n.Reset(n.at, n.ref, 0), "RSR(0)")
	n.get(sccp.RSC)
	n.get(sccp.DT2) // from before the reset
	n.does(n.Send(n.at, n.ref, []byte("x")), "reset-done")
	n.wait(2*lifetime-1, "")
	n.wait(1, "DT2(0,0)")
}

package scoc

import (
	"fmt"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/chappe/chappe/internal/snapshot"
	"github.com/chappe/chappe/internal/ss7/pointcode"
	"github.com/chappe/chappe/internal/ss7/sccp"
)

const (
	here, peer, beyond pointcode.Code = 2000, 100, 300
	// peerRef and beyondRef are the other nodes' references.
	peerRef, beyondRef sccp.Reference = 0x70, 0x90
)

var epoch = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC).Local()

func testConfig(pc pointcode.Code) Config {
	return Config{
		PointCode: pc, Class: 3, Credit: 8, MaxSections: 100, MaxMessage: 2000, MaxQueue: 4000, MaxBuffered: 1 << 20,
		Timers: Timers{
			ConnEst: time.Minute, IAS: 5 * time.Minute, IAR: 11 * time.Minute, Rel: 10 * time.Second,
			Int: time.Minute, Reset: 10 * time.Second, Freeze: time.Minute,
		},
	}
}

// node is one machine whose peers and user are the test.
type node struct {
	*Machine
	t   *testing.T
	at  time.Time
	ref sccp.Reference // the section that the test is about
	// sent and told are the last transfer and indication.
	sent *Transfer
	told *Indication
	// wires has every message that was sent.
	wires     [][]byte
	handovers int
}

func newNode(t *testing.T, changes ...func(*Config)) *node {
	c := testConfig(here)
	for _, change := range changes {
		change(&c)
	}
	n := &node{Machine: New(c), t: t, at: epoch}
	n.Adopt(Block{Generation: 1})
	return n
}

var primitiveNames = map[Primitive]string{
	ConnectIndication: "connect", ConnectConfirm: "confirm", DataIndication: "data", ExpeditedDataIndication: "expedited",
	ResetIndication: "reset", ResetConfirm: "reset-done", DisconnectIndication: "disconnect", Inform: "inform",
}

// did takes the actions, as words: messages in capitals, with ">" if they go to
// beyond, primitives in small letters, and alerts after "!". Discards are left out.
func (n *node) did() string {
	n.t.Helper()
	var words []string
	for a := n.Next(); a != nil; a = n.Next() {
		switch a := a.(type) {
		case *Transfer:
			wire, err := a.Message.Encode()
			if err != nil {
				n.t.Errorf("%v cannot be sent: %v", a.Message.Type, err)
			}
			n.sent, n.wires = a, append(n.wires, wire)
			words = append(words, describe(a))
		case *Indication:
			n.told = a
			word := primitiveNames[a.Primitive]
			switch {
			case a.Refused:
				word = fmt.Sprintf("refused(%d)", a.Cause)
			case a.Primitive == DisconnectIndication || a.Primitive == ResetIndication:
				word += fmt.Sprintf("(%d)", a.Cause)
			}
			words = append(words, word)
		case *Alert:
			words = append(words, "!"+string(a.Reason))
		}
	}
	n.handOver()
	return strings.Join(words, " ")
}

// handOver checks that another machine would get all that this one has, in whatever state a test has reached.
func (n *node) handOver() {
	n.t.Helper()
	if n.handovers++; !n.Serves(0) || n.handovers > 100 {
		return
	}
	// Timers of the same moment may change their order, which the tests know.
	timers := func(c *snapshot.Coder) { n.timers.Code(c, func(t *timer) { c.Fields(&t.ref, &t.kind) }) }
	order, running := snapshot.Save(1, timers), n.timers.Len()
	due, _ := n.Deadline()
	defer func() {
		if next, _ := n.Deadline(); !next.Equal(due) || n.timers.Len() != running || snapshot.Load(order, 1, timers) != nil {
			n.t.Error("the timers change in a handover")
		}
	}()
	buffered, share, got := n.Buffered(), n.Extract([]int{0})[0], new(Share)
	err := snapshot.Load(snapshot.Save(1, share.Code), 1, got.Code)
	if err != nil || !reflect.DeepEqual(share, got) {
		n.t.Fatalf("the sections change in a handover: %v", err)
	}
	if n.Insert(share); n.Buffered() != buffered {
		n.t.Fatalf("%d octets were buffered, and now %d are", buffered, n.Buffered())
	}
}

func describe(t *Transfer) string {
	m := &t.Message
	word := m.Type.String()
	if t.DPC == beyond {
		word = ">" + word
	}
	switch m.Type {
	case sccp.CREF, sccp.RLSD, sccp.RSR, sccp.ERR:
		word += fmt.Sprintf("(%d)", m.Cause)
	case sccp.DT2:
		word += fmt.Sprintf("(%d,%d)", m.PS, m.PR)
	case sccp.AK:
		word += fmt.Sprintf("(%d,%d)", m.PR, m.Credit)
	}
	return word
}

func (n *node) expect(want string) {
	n.t.Helper()
	if got := n.did(); got != want {
		n.t.Fatalf("did %q, want %q", got, want)
	}
}

// does checks a primitive's result and what follows from it.
func (n *node) does(err error, want string) {
	n.t.Helper()
	if err != nil {
		n.t.Fatal(err)
	}
	n.expect(want)
}

func (n *node) wait(d time.Duration, want string) {
	n.t.Helper()
	end := n.at.Add(d)
	for at, ok := n.Deadline(); ok && !at.After(end); at, ok = n.Deadline() {
		n.Tick(at)
	}
	n.at = end
	n.expect(want)
}

// message returns a valid message from peer on the section, as the first of its type.
func (n *node) message(t sccp.Type) sccp.Message {
	m := sccp.Message{Type: t, DLR: n.ref, SLR: peerRef, Class: 3, HasCredit: true, Credit: 4}
	switch t {
	case sccp.DT1, sccp.DT2, sccp.ED:
		m.Data = []byte("x")
	case sccp.IT:
		m.PS = 127
	}
	if s := n.sections[n.ref]; s != nil {
		m.Class = s.class
	}
	return m
}

func (n *node) get(t sccp.Type, changes ...func(*sccp.Message)) {
	m := n.message(t)
	for _, change := range changes {
		change(&m)
	}
	n.Receive(n.at, peer, &m)
}

func numbered(ps, pr int) func(*sccp.Message) {
	return func(m *sccp.Message) { m.PS, m.PR = uint8(ps%128), uint8(pr%128) }
}

func connectionRequest(class uint8) *sccp.Message {
	return &sccp.Message{Type: sccp.CR, SLR: peerRef, Class: class, HasCredit: true, Credit: 4, Called: sccp.SSNAddress(here, 9)}
}

func (n *node) offered(class uint8) *node {
	n.t.Helper()
	n.Incoming(n.at, 0, peer, connectionRequest(class))
	n.expect("connect")
	n.ref = n.told.Ref
	return n
}

func (n *node) accepted(class uint8) *node {
	n.t.Helper()
	n.offered(class)
	n.does(n.Accept(n.at, n.ref, Quality{}, sccp.Address{}, nil), "CC confirm")
	return n
}

func (n *node) calling(class uint8) *node {
	n.t.Helper()
	var err error
	n.ref, err = n.Connect(n.at, Request{DPC: peer, Called: sccp.SSNAddress(peer, 9), Quality: Quality{class, 4}})
	n.does(err, "CR")
	return n
}

// coupling takes a CR from peer that goes on to beyond, and returns how beyond speaks.
func (n *node) coupling(class uint8) func(sccp.Type, ...func(*sccp.Message)) {
	n.t.Helper()
	n.Couple(n.at, 0, peer, connectionRequest(class), beyond)
	n.expect(">CR")
	out := n.sent.Message.SLR
	n.ref = n.sections[out].partner.ref
	return n.speaker(out)
}

func (n *node) speaker(ref sccp.Reference) func(sccp.Type, ...func(*sccp.Message)) {
	return func(t sccp.Type, changes ...func(*sccp.Message)) {
		m := n.message(t)
		m.DLR, m.SLR = ref, beyondRef
		for _, change := range changes {
			change(&m)
		}
		n.Receive(n.at, beyond, &m)
	}
}

func (n *node) coupled(class uint8) func(sccp.Type, ...func(*sccp.Message)) {
	n.t.Helper()
	far := n.coupling(class)
	far(sccp.CC)
	n.expect("CC")
	return far
}

// state names the section's state as Annex A does, by the lowest diagram that applies.
func (n *node) state() string {
	s := n.sections[n.ref]
	switch {
	case s == nil:
		return "c1"
	case s.state != ready:
		return map[state]string{incoming: "c2", outgoing: "c3", resetReceived: "d2", resetSent: "d3", releasing: "c6"}[s.state]
	case s.owesEA && s.awaitsEA:
		return "e4"
	case s.awaitsEA:
		return "e3"
	case s.owesEA:
		return "e2"
	}
	return "e1"
}

// empty checks that nothing is left of any connection.
func (n *node) empty() {
	n.t.Helper()
	if n.Sections() != 0 || n.Buffered() != 0 || n.timers.Len() != 0 || len(n.requested) != 0 {
		n.t.Fatalf("left over: %d sections, %d octets, %d timers, %d far ends", n.Sections(), n.Buffered(), n.timers.Len(), len(n.requested))
	}
}

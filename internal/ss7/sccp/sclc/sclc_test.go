package sclc

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/chappe/chappe/internal/ss7/pointcode"
	"github.com/chappe/chappe/internal/ss7/sccp"
	"github.com/chappe/chappe/internal/ss7/sccp/scrc"
)

// The points around the machine. Each but peer is named for what it takes or how it is.
const (
	own pointcode.Code = iota + 1
	peer
	auto
	old
	extended
	broadband
	congested
	paused
)

// Our subsystems.
const allowed, prohibited, unequipped = 8, 9, 10

var start = time.Unix(1e9, 0)

func title(digits string) sccp.Address { return sccp.GTAddress(sccp.MustDigits(digits), allowed) }

// machine translates a title that starts with a point's number to that point, making it four octets longer.
func machine() *Machine {
	var rules []scrc.Rule
	for pc := peer; pc <= paused; pc++ {
		rule := scrc.Rule{Name: pc.String(), Prefix: sccp.MustDigits(pc.String()), To: []scrc.Destination{{PointCode: &pc}}}
		if pc != peer {
			rule.Rewrite.Prepend = sccp.MustDigits("00000000")
		}
		rules = append(rules, rule)
	}
	table, _ := scrc.NewTable(rules)
	status := func(pc pointcode.Code, ssn uint8) (sccp.ReturnCause, bool) {
		switch {
		case pc == paused:
			return sccp.ReturnMTPFailure, false
		case pc != own || ssn == allowed:
			return 0, true
		case ssn == prohibited:
			return sccp.ReturnSubsystemFailure, false
		}
		return sccp.ReturnUnequippedUser, false
	}
	formats, restrictions := map[pointcode.Code]Format{old: OnlyUDT, extended: AlwaysXUDT, broadband: Long}, map[pointcode.Code]uint8{congested: 5}
	return New(Config{
		Router:      &scrc.Router{PC: own, Title: sccp.MustDigits("10"), Table: table, Status: status},
		Format:      func(pc pointcode.Code) Format { return formats[pc] },
		Restriction: func(pc pointcode.Code) uint8 { return restrictions[pc] },
		Hops:        12, Reassembly: 10 * time.Second, MaxReassemblies: 2,
	})
}

// describe lists actions in short, and checks that whatever is sent encodes and fits its link.
func describe(t testing.TB, actions []Action) string {
	t.Helper()
	var parts []string
	for _, a := range actions {
		switch m := a.Message; a.Kind {
		case Transfer:
			wire, err := m.Encode()
			if err != nil || len(wire) > sccp.MaxNarrowband && a.PC != broadband {
				t.Fatalf("%v of %d octets to %v: %v", m.Type, len(wire), a.PC, err)
			}
			text := fmt.Sprintf("%v(%d)>%v", m.Type, len(m.Data), a.PC)
			if m.Type.Service() {
				text += fmt.Sprint(" cause ", m.Cause)
			}
			parts = append(parts, text)
		case Deliver:
			parts = append(parts, fmt.Sprintf("deliver(%d)", len(m.Data)))
		case Notice:
			parts = append(parts, fmt.Sprintf("notice %d", a.Cause))
		case Prohibited:
			parts = append(parts, fmt.Sprintf("SSP>%v", a.PC))
		case Failure:
			parts = append(parts, fmt.Sprintf("fail %d", a.Cause))
		}
	}
	return strings.Join(parts, ", ")
}

func expect(t *testing.T, actions []Action, want string) []Action {
	t.Helper()
	if got := describe(t, actions); got != want {
		t.Fatalf("got %q, want %q", got, want)
	}
	return actions
}

func send(to pointcode.Code, size int) *Request {
	return &Request{Called: sccp.SSNAddress(to, allowed), Calling: sccp.SSNAddress(own, allowed), Data: make([]byte, size), ReturnOnError: true}
}

func message(t sccp.Type, called sccp.Address, size int) *sccp.Message {
	m := &sccp.Message{Type: t, ReturnOnError: t.Unitdata(), Called: called, Calling: sccp.Address{RouteOnSSN: true, SSN: 6}, Data: make([]byte, size)}
	if t >= sccp.XUDT {
		m.HopCounter = 5
	}
	return m
}

func segment(reference sccp.Reference, first bool, remaining uint8) *sccp.Message {
	m := message(sccp.XUDT, sccp.SSNAddress(own, allowed), 100)
	m.Class, m.HasSegmentation, m.Segmentation = 1, true, sccp.Segmentation{First: first, Remaining: remaining, Reference: reference}
	return m
}

func TestSendChoosesTheMessageType(t *testing.T) {
	for _, c := range []struct {
		to   pointcode.Code
		size int
		want string
	}{
		{auto, 252, "UDT(252)>3"},
		{auto, 253, "XUDT(127)>3, XUDT(126)>3"},
		{auto, 16*243 + 1, "fail 14, notice 14"},
		{auto, 0, "fail 9, notice 9"},
		{old, 252, "UDT(252)>4"},
		{old, 253, "fail 13, notice 13"},
		{extended, 250, "XUDT(250)>5"},
		{extended, 251, "XUDT(126)>5, XUDT(125)>5"},
		{broadband, 252, "UDT(252)>6"},
		{broadband, 3952, "LUDT(3952)>6"},
		{broadband, 3953, "fail 9, notice 9"},
		{congested, 1, "fail 6, notice 6"},
		{paused, 1, "fail 5, notice 5"},
		{own, 3952, "deliver(3952)"},
	} {
		expect(t, machine().Send(send(c.to, c.size)), c.want)
	}
	urgent := send(congested, 1)
	urgent.HasImportance, urgent.Importance = true, 5
	if m := expect(t, machine().Send(urgent), "XUDT(1)>7")[0].Message; m.HopCounter != 12 || m.Importance != 5 {
		t.Errorf("sent %+v", m)
	}
}

func TestReceive(t *testing.T) {
	silent, lastHop, laterSegment := message(sccp.UDT, title("9"), 1), message(sccp.XUDT, title("3"), 1), segment(1, false, 1)
	silent.ReturnOnError, lastHop.HopCounter, laterSegment.Called = false, 1, title("9")
	arrived, grownSegment := message(sccp.XUDT, title("10"), 1), segment(1, true, 1)
	arrived.HopCounter, grownSegment.Called, grownSegment.Data = 1, title("3"), make([]byte, 243)
	for name, c := range map[string]struct {
		m    *sccp.Message
		want string
	}{
		"prohibited":                    {message(sccp.UDT, sccp.SSNAddress(own, prohibited), 1), "SSP>2, fail 3, UDTS(1)>2 cause 3"},
		"unequipped":                    {message(sccp.XUDT, sccp.SSNAddress(own, unequipped), 1), "fail 4, XUDTS(1)>2 cause 4"},
		"no return option":              {silent, "fail 1"},
		"a return is not returned":      {message(sccp.UDTS, title("9"), 1), "fail 1"},
		"only a first segment returns":  {laterSegment, "fail 1"},
		"a long return is cut":          {message(sccp.LUDT, title("9"), 1000), "fail 1, XUDTS(250)>2 cause 1"},
		"a return reaches the user":     {message(sccp.LUDTS, title("10"), 1), "notice 0"},
		"the last hop":                  {lastHop, "fail 12, XUDTS(1)>2 cause 12"},
		"the last hop ends here":        {arrived, "deliver(1)"},
		"a UDT that would bounce":       {message(sccp.UDT, title("2"), 1), "fail 12, UDTS(1)>2 cause 12"},
		"grown, and still a UDT":        {message(sccp.UDT, title("3"), 246), "UDT(246)>3"},
		"grown, so segmented":           {message(sccp.UDT, title("3"), 247), "XUDT(124)>3, XUDT(123)>3"},
		"grown, so returned":            {message(sccp.UDT, title("4"), 247), "fail 13, UDTS(247)>2 cause 13"},
		"a segment is not cut again":    {grownSegment, "fail 14, XUDTS(243)>2 cause 14"},
		"a grown return is cut":         {message(sccp.UDTS, title("3"), 250), "UDTS(246)>3 cause 0"},
		"XUDT to a point without it":    {message(sccp.XUDT, title("4"), 9), "UDT(9)>4"},
		"LUDT to a narrowband point":    {message(sccp.LUDT, title("3"), 400), "XUDT(200)>3, XUDT(200)>3"},
		"a translation that is not now": {message(sccp.UDT, title("8"), 1), "fail 5, UDTS(1)>2 cause 5"},
	} {
		t.Run(name, func(t *testing.T) { expect(t, machine().Receive(start, peer, 0, c.m), c.want) })
	}
}

func TestARelayKeepsTheWayBack(t *testing.T) {
	in := message(sccp.XUDT, title("3"), 1)
	in.Unknown = []byte{0xf8, 1, 1}
	a := expect(t, machine().Receive(start, peer, 7, in), "XUDT(1)>3")[0]
	if m := a.Message; a.SLS != 7 || m.HopCounter != 4 || m.Calling != sccp.SSNAddress(peer, 6) || m.Called != title("000000003") || !bytes.Equal(m.Unknown, in.Unknown) {
		t.Errorf("relayed %+v", a)
	}
	// A later point returns to the first sender, with the addresses swapped.
	in.Called, in.Calling = title("9"), sccp.SSNAddress(auto, 6)
	if m := expect(t, machine().Receive(start, peer, 7, in), "fail 1, XUDTS(1)>3 cause 1")[1].Message; m.Called != in.Calling || m.Calling != in.Called || m.HopCounter != 12 {
		t.Errorf("returned %+v", m)
	}
}

func TestSegmentsComeBackTogether(t *testing.T) {
	random := rand.New(rand.NewPCG(2, 4))
	sender, receiver := machine(), machine()
	for round := range 300 {
		r := send(auto, 253+random.IntN(16*243-252))
		for i := range r.Data {
			r.Data[i] = byte(random.Uint32())
		}
		r.InSequence, r.HasImportance = round%2 == 0, len(r.Data) < 3000 && round%3 == 0
		segments := sender.Send(r)
		describe(t, segments)
		var got []Action
		for i, s := range segments {
			wire, _ := s.Message.Encode()
			m, err := sccp.Decode(wire)
			if err != nil || len(got) > 0 || m.Class != 1 || m.ReturnOnError != (i == 0) || len(m.Data) > len(segments[0].Message.Data) {
				t.Fatalf("segment %d of %d octets: %+v, %v", i, len(r.Data), m, err)
			}
			got = receiver.Receive(start, peer, 0, &m)
			clear(wire)
		}
		if m := expect(t, got, fmt.Sprintf("deliver(%d)", len(r.Data)))[0].Message; !bytes.Equal(m.Data, r.Data) || (m.Class == 1) != r.InSequence {
			t.Fatalf("round %d: the data or the class changed", round)
		}
	}
	if receiver.Reassemblies() != 0 || receiver.timers.Len() != 0 {
		t.Error("something is left over")
	}
}

func TestReassemblyFailures(t *testing.T) {
	const lost = "fail 8, XUDTS(100)>2 cause 8"
	c := machine()
	receive := func(m *sccp.Message, want string) {
		t.Helper()
		expect(t, c.Receive(start, peer, 0, m), want)
	}
	receive(segment(1, false, 0), "fail 8")
	receive(segment(1, true, 0), "deliver(100)")
	receive(segment(1, true, 2), "")
	receive(segment(1, false, 0), lost) // one is missing
	receive(segment(1, true, 2), "")
	receive(segment(1, false, 1), "")
	receive(segment(1, false, 1), lost) // one came twice
	receive(segment(1, true, 1), "")
	receive(segment(1, true, 1), lost) // the sender began again

	// The same reference from another point is another message.
	expect(t, c.Receive(start.Add(time.Second), auto, 0, segment(1, true, 1)), "")
	receive(segment(2, true, 1), "fail 10, XUDTS(100)>2 cause 10") // past the cap
	expect(t, c.Tick(start.Add(10*time.Second-1)), "")
	expect(t, c.Tick(start.Add(10*time.Second)), lost)
	expect(t, c.Receive(start, auto, 0, segment(1, false, 0)), "deliver(200)")

	huge := segment(3, false, 0)
	huge.Type, huge.Data = sccp.LUDT, make([]byte, sccp.MaxLongData-99)
	receive(segment(3, true, 1), "")
	receive(huge, lost)
	if c.Reassemblies() != 0 {
		t.Errorf("%d reassemblies are left", c.Reassemblies())
	}
}

func TestDeliveryAndSendingDoNotAllocate(t *testing.T) {
	c, in, out := machine(), message(sccp.UDT, title("10"), 100), send(auto, 100)
	if n := testing.AllocsPerRun(100, func() {
		c.Receive(start, peer, 0, in)
		c.Send(out)
	}); n != 0 {
		t.Errorf("%v allocations", n)
	}
}

// Whatever comes in, what goes out is well formed and fits.
func FuzzReceive(f *testing.F) {
	for _, m := range []*sccp.Message{message(sccp.UDT, title("3"), 250), message(sccp.LUDT, title("6"), 300), segment(1, true, 1)} {
		wire, _ := m.Encode()
		f.Add(wire)
	}
	c := machine()
	f.Fuzz(func(t *testing.T, wire []byte) {
		if m, err := sccp.Decode(wire); err == nil && m.Type.Connectionless() {
			describe(t, c.Receive(start, peer, 0, &m))
			describe(t, c.Tick(start.Add(time.Hour)))
		}
	})
}

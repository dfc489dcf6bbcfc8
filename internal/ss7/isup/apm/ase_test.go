package apm

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/chappe/chappe/internal/ss7/q763"
)

var (
	start  = time.Unix(1_000_000, 0)
	notify = Instructions{Notify: true}
)

func address(digits string) Address {
	a, err := NewAddress(q763.Number{Digits: digits, Nature: 4, Plan: 1})
	if err != nil {
		panic(err)
	}
	return a
}

var here, there, elsewhere = address("442079460001"), address("442079460002"), address("442079460003")

func profile(own Address, contexts ...Context) *Profile {
	return &Profile{Addresses: []Address{own}, Supports: func(c Context) bool { return slices.Contains(contexts, c) }}
}

func pattern(n int, seed uint64) []byte {
	r, b := rand.New(rand.NewPCG(seed, 765)), make([]byte, n)
	for i := range b {
		b[i] = byte(r.Uint32())
	}
	return b
}

func first(remaining uint8, info string) Parameter {
	return Parameter{Data: Data{Context: GAT, Instructions: notify, Info: []byte(info)}, Remaining: remaining, HasReference: true, Reference: 5}
}

func next(remaining uint8, info string) Parameter {
	p := first(remaining, info)
	p.Subsequent = true
	return p
}

func with(p Parameter, change func(*Parameter)) Parameter {
	change(&p)
	return p
}

func values(ps ...Parameter) (all [][]byte) {
	for _, p := range ps {
		all = append(all, p.append(nil))
	}
	return all
}

// story tells the indications in a word each.
func story(out Output) string {
	var words []string
	for _, i := range out.Indications {
		words = append(words, map[Kind]string{
			UserData: string(i.Data.Info), UserError: "told:" + i.Reason.String()[:5], MoreInfo: "more", EndInfo: "end",
			LocalError: "error:" + i.Reason.String()[:5], Discarded: "discarded",
		}[i.Kind])
	}
	return strings.Join(words, " ")
}

func sent(out Output) (all [][]byte) {
	for _, t := range out.Transfers {
		all = append(all, t.Values...)
	}
	return all
}

func TestReassemblyRules(t *testing.T) {
	const broken = "error:reass"
	other := func(p *Parameter) { p.Reference = 6 }
	origin := func(p *Parameter) { p.Origin = there }
	context := func(p *Parameter) { p.Context = 300 }
	long := strings.Repeat("x", 240)
	for name, c := range map[string]struct {
		segments []Parameter
		want     string
		open     int
	}{
		"a) a first segment is kept":       {[]Parameter{first(9, "a")}, "", 1},
		"a) it may be empty":               {[]Parameter{first(1, ""), next(0, "b")}, "b", 0},
		"b) the reference tells apart":     {[]Parameter{first(1, "a"), with(first(1, "x"), other), next(0, "b"), with(next(0, "y"), other)}, "ab xy", 0},
		"b) the origin tells apart":        {[]Parameter{first(1, "a"), with(first(1, "x"), origin), with(next(0, "y"), origin), next(0, "b")}, "xy ab", 0},
		"b) the context tells apart":       {[]Parameter{first(1, "a"), with(first(1, "x"), context), next(0, "b"), with(next(0, "y"), context)}, "ab xy", 0},
		"c) a middle segment is kept":      {[]Parameter{first(2, "a"), next(1, "b")}, "", 1},
		"d) the final segment delivers":    {[]Parameter{first(2, "a"), next(1, "b"), next(0, "c")}, "abc", 0},
		"e) no first segment":              {[]Parameter{next(0, "b")}, broken, 0},
		"e) over nine to follow":           {[]Parameter{first(10, "a")}, broken, 0},
		"e) no reference":                  {[]Parameter{with(first(1, "a"), func(p *Parameter) { p.HasReference = false })}, broken, 0},
		"f) a gap":                         {[]Parameter{first(2, "a"), next(0, "c")}, broken, 0},
		"f) a repeat":                      {[]Parameter{first(2, "a"), next(1, "b"), next(1, "b"), next(0, "c")}, broken + " " + broken, 0},
		"g) a new sequence replaces":       {[]Parameter{first(2, "a"), first(1, "x"), next(0, "y")}, broken + " xy", 0},
		"whole data leaves a sequence be":  {[]Parameter{first(1, "a"), {Data: Data{Context: GAT, Info: []byte("x")}}, next(0, "b")}, "x ab", 0},
		"more than 2048 octets are broken": {[]Parameter{first(8, long), next(7, long), next(6, long), next(5, long), next(4, long), next(3, long), next(2, long), next(1, long), next(0, long)}, broken, 0},
	} {
		t.Run(name, func(t *testing.T) {
			a := NewASE(profile(here, GAT, 300), false)
			for _, p := range c.segments {
				a.Receive(start, Preceding, InAPM, values(p))
			}
			_, timed := a.Deadline()
			if got := story(a.Take()); got != c.want || len(a.sequences) != c.open || timed != (c.open > 0) {
				t.Errorf("got %q with %d open, want %q with %d", got, len(a.sequences), c.want, c.open)
			}
		})
	}
	t.Run("h) T-reass runs from the first segment", func(t *testing.T) {
		a := NewASE(profile(here, GAT), false)
		a.Receive(start, Preceding, InPRI, values(first(2, "a")))
		a.Receive(start.Add(14*time.Second), Preceding, InAPM, values(next(1, "b")))
		a.Expire(start.Add(15*time.Second - 1))
		if got := story(a.Take()); got != "more" {
			t.Errorf("before: %q", got)
		}
		a.Expire(start.Add(15 * time.Second))
		if out := a.Take(); story(out) != broken+" end" || len(sent(out)) != 1 {
			t.Errorf("after: %+v", out)
		}
	})
	t.Run("i) the sequence's instructions hold", func(t *testing.T) {
		a := NewASE(profile(here, GAT), false)
		a.Receive(start, Preceding, InAPM, values(with(first(2, "a"), func(p *Parameter) { p.Instructions = Instructions{true, true} })))
		a.Receive(start, Preceding, InAPM, values(with(first(1, "x"), func(p *Parameter) { p.Instructions = Instructions{} })))
		if out := a.Take(); out.Release != 111 || !cmp.Equal(sent(out), [][]byte{{0x80, 0x81, 0xc0, 0x84, 0x82}}) {
			t.Errorf("%+v", out)
		}
	})
}

func TestBuffersAreCapped(t *testing.T) {
	a := NewASE(profile(here, GAT), true)
	for i := range 1000 {
		a.Receive(start, Preceding, InAPM, values(with(first(1, "a"), func(p *Parameter) { p.Reference = uint8(i % references) }),
			Parameter{Data: Data{Context: Context(100 + i)}}))
	}
	if len(a.sequences) != MaxSequences || len(a.contexts) != maxRemembered {
		t.Errorf("%d sequences, %d contexts", len(a.sequences), len(a.contexts))
	}
	a.Send(Succeeding, slices.Repeat([]Data{{Context: GAT}}, MaxWaiting)...)
	if a.Check(Succeeding, []Data{{Context: GAT}}) == nil {
		t.Error("a 17th request may wait")
	}
	if err := a.Check(Preceding, []Data{{Context: GAT, Info: make([]byte, 2049)}}); err == nil || !strings.Contains(err.Error(), "limit of 2048") {
		t.Errorf("2049 octets: %v", err)
	}
}

func TestWhoIsAddressed(t *testing.T) {
	for name, c := range map[string]struct {
		transit     bool
		in          Carrier
		context     Context
		destination Address
		want        string
	}{
		"'98 in an IAM passes a transit user":   {true, InIAM, PSS1, "", "passed"},
		"'98 later stops at a transit user":     {true, InAPM, PSS1, "", "x"},
		"'98 at the end":                        {false, InIAM, PSS1, "", "x"},
		"'98 unknown at the end":                {false, InIAM, Charging, "", "error:unide"},
		"implicit stops at the first user":      {true, InIAM, GAT, "", "x"},
		"implicit passes a node without a user": {true, InIAM, BAT, "", "passed"},
		"explicit to us":                        {true, InAPM, GAT, here, "x"},
		"explicit to another":                   {true, InAPM, GAT, there, "passed"},
		"explicit to another at the end":        {false, InAPM, GAT, there, "error:unide"},
		"explicit to us without a user":         {true, InAPM, BAT, here, "passed"},
		"EUCEH to another":                      {true, InAPM, EUCEH, there, "passed"},
	} {
		a := NewASE(profile(here, PSS1, GAT), c.transit)
		in := values(Parameter{Data: Data{Context: c.context, Destination: c.destination, Info: []byte("x")}})
		onward := a.Receive(start, Preceding, c.in, in)
		got := story(a.Take())
		if cmp.Equal(onward, in) {
			got += "passed"
		}
		if got != c.want {
			t.Errorf("%s: %q, want %q", name, got, c.want)
		}
	}
}

func TestATransparentNodeStaysSoAndChecksNothing(t *testing.T) {
	a := NewASE(profile(here, PSS1), true)
	a.Receive(start, Preceding, InIAM, values(Parameter{Data: Data{Context: PSS1}}))
	if in := [][]byte{{0x81, 0x81, 0xc0, 1}, {0x81}}; !cmp.Equal(a.Receive(start, Succeeding, InAPM, in), in) || story(a.Take()) != "" {
		t.Error("not passed on")
	}
	if a.Check(Preceding, []Data{{Context: PSS1}}) == nil {
		t.Error("an overlapping relation is allowed")
	}
}

func TestASegmentedIAMWaitsForItsAcknowledgement(t *testing.T) {
	pin, pan := NewASE(profile(here), false), NewASE(profile(there, PSS1, GAT), false)
	data := []Data{
		{Context: PSS1, Info: pattern(600, 1)},
		{Context: GAT, Origin: here, Destination: there, Info: pattern(700, 2)},
		{Context: GAT, Origin: here, Destination: there, Info: pattern(800, 3)},
	}
	iam := pin.Carry(Succeeding, InIAM, 220, data...)
	late := Data{Context: PSS1, Info: []byte("late")}
	pin.Send(Succeeding, late)
	pin.Receive(start, Succeeding, InProgress, nil)
	if len(iam) != 3 || len(sent(pin.Take())) != 0 {
		t.Fatalf("%d parameters in the IAM, or more sent too early", len(iam))
	}
	pan.Receive(start, Preceding, InIAM, iam)
	out := pan.Take()
	release := Instructions{Release: true}
	if want := values(Parameter{Data: Data{Context: PSS1, Instructions: release}},
		Parameter{Data: Data{Context: GAT, Instructions: release, Origin: there, Destination: here}}); story(out) != "more" || !cmp.Equal(sent(out), want) {
		t.Fatalf("acknowledgement: %+v", out)
	}
	pin.Receive(start, Succeeding, InOutcome, sent(out))
	if out = pin.Take(); out.Indications != nil || out.Release != 0 {
		t.Errorf("the acknowledgement reached a user: %+v", out)
	}
	pan.Receive(start, Preceding, InAPM, sent(out))
	if got, want := story(pan.Take()), string(data[0].Info)+" "+string(data[1].Info)+" "+string(data[2].Info)+" end late"; got != want {
		t.Error("the data or its order differs")
	}
}

func TestAnAnswerWithoutAcknowledgement(t *testing.T) {
	for essential, cause := range map[bool]uint8{false: 0, true: 79} {
		a := NewASE(profile(here), false)
		a.Carry(Succeeding, InIAM, 200, Data{Context: GAT, Instructions: Instructions{Release: essential}, Info: pattern(500, 1)})
		a.Receive(start, Succeeding, InOutcome, nil)
		if out := a.Take(); story(out) != "told:not a" || out.Release != cause || out.Transfers != nil {
			t.Errorf("essential %v: %+v", essential, out)
		}
	}
}

func TestNotificationsAreGroupedByOrigin(t *testing.T) {
	a := NewASE(profile(here), false)
	a.Receive(start, Preceding, InIAM, values(
		Parameter{Data: Data{Context: PSS1, Instructions: notify}},
		Parameter{Data: Data{Context: BAT, Instructions: notify, Origin: there}},
		Parameter{Data: Data{Context: 300, Instructions: Instructions{true, true}, Origin: there}},
		Parameter{Data: Data{Context: Charging}}, first(1, "a"), next(0, "b")))
	out := a.Take()
	want := [][]byte{
		{0x80, 0x81, 0xc0, 0x81, 0x81, 0x84, 0x81},
		slices.Concat([]byte{0x86, 0x81, 0xc0, 8}, []byte(here), []byte{8}, []byte(there), []byte{0x85, 0x81, 0x2c, 0x82, 0x81}),
	}
	if diff := cmp.Diff(want, sent(out)); diff != "" || out.Release != 79 || len(out.Transfers) != 1 {
		t.Errorf("cause %d\n%s", out.Release, diff)
	}
}

func TestNotificationsAreSplitAtATransitNode(t *testing.T) {
	a := NewASE(profile(here, GAT), true)
	a.Receive(start, Preceding, InIAM, values(Parameter{Data: Data{Context: PSS1}}))
	// One for the context that passes, one for our user, then no information, a spare reason and a stranger.
	onward := a.Receive(start, Succeeding, InAPM, [][]byte{{0x80, 0x81, 0xc0, 0x81, 0x81, 0x84, 0x82, 0x80, 0x81, 0x84, 0x83, 0x85, 0x81}})
	if got := story(a.Take()); got != "told:reass discarded discarded discarded" || !cmp.Equal(onward, [][]byte{{0x80, 0x81, 0xc0, 0x81, 0x81}}) {
		t.Errorf("%q, passing on %x", got, onward)
	}
}

func TestAnEnhancedNotificationFindsTheSender(t *testing.T) {
	pin, end := NewASE(profile(here), false), NewASE(profile(there, GAT), false)
	end.Receive(start, Preceding, InIAM, pin.Carry(Succeeding, InIAM, 200,
		Data{Context: GAT, Instructions: notify, Origin: address("447700900123"), Destination: elsewhere, Info: pattern(900, 1)}))
	pin.Receive(start, Succeeding, InOutcome, sent(end.Take()))
	if out := pin.Take(); story(out) != "told:unide" || out.Release != 0 || out.Transfers != nil {
		t.Errorf("%+v", out)
	}
}

func TestDataThatCannotBeginInTheIAMFollowsIt(t *testing.T) {
	a := NewASE(profile(here), false)
	longest := address(strings.Repeat("1", 36))
	if a.Carry(Succeeding, InIAM, 150, Data{Context: 300, Origin: longest, Destination: longest, Info: pattern(MaxData, 1)}) != nil || a.Take().Transfers != nil {
		t.Fatal("sent before a backward message")
	}
	a.Receive(start, Succeeding, InProgress, nil)
	if n := len(sent(a.Take())); n != MaxSegments {
		t.Errorf("%d segments", n)
	}
}

func TestLossRepetitionAndReorderingNeverGiveWrongData(t *testing.T) {
	r := rand.New(rand.NewPCG(7, 65))
	delivered, failed := 0, 0
	for round := range uint64(2000) {
		from, to := NewASE(profile(here), false), NewASE(profile(there, GAT), false)
		var data []Data
		for i := range uint64(3) {
			data = append(data, Data{Context: GAT, Info: pattern(600+r.IntN(MaxData-599), round*3+i)})
		}
		from.Send(Preceding, data...)
		wire := sent(from.Take())
		for range 1 + r.IntN(3) {
			switch i, j := r.IntN(len(wire)), r.IntN(len(wire)); r.IntN(3) {
			case 0:
				wire = slices.Delete(wire, i, i+1)
			case 1:
				wire = slices.Insert(wire, j, wire[i])
			default:
				wire[i], wire[j] = wire[j], wire[i]
			}
		}
		for _, value := range wire {
			to.Receive(start, Succeeding, InAPM, [][]byte{value})
		}
		to.Expire(start.Add(time.Minute))
		whole, broken := map[int]bool{}, 0
		for _, got := range to.Take().Indications {
			if got.Kind == LocalError {
				broken++
			} else if i := slices.IndexFunc(data, func(d Data) bool { return bytes.Equal(d.Info, got.Data.Info) }); i < 0 {
				t.Fatalf("round %d: wrong data", round)
			} else {
				whole[i] = true
			}
		}
		if len(whole) < len(data) && broken == 0 {
			t.Fatalf("round %d: data is lost without an error", round)
		}
		delivered, failed = delivered+len(whole), failed+len(data)-len(whole)
	}
	if delivered < 1000 || failed < 1000 {
		t.Errorf("%d delivered and %d failed: the faults prove little", delivered, failed)
	}
}

package apm

import (
	"bytes"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/chappe/chappe/internal/snapshot"
	"github.com/chappe/chappe/internal/ss7/isup"
	"github.com/chappe/chappe/internal/ss7/pointcode"
	"github.com/chappe/chappe/internal/ss7/q763"
)

// line is three nodes in a row, whose point codes are their places. The last answers what it is offered.
type line struct {
	t     *testing.T
	now   time.Time
	nodes [3]*Node
	calls [3]*isup.Call
	// told has a word for each event of a node, and data what it was given.
	told [3][]string
	data [3][]Data
	// wire has the messages that each node sent.
	wire [3][]*isup.Message
	// lose is asked about each message. answer begins in the answer, unless silent is set.
	lose   func(from int, m *isup.Message) bool
	answer []Data
	silent bool
	checks int
}

func newLine(t *testing.T, profiles ...*Profile) *line {
	l := &line{t: t, now: start}
	for i, p := range profiles {
		route := isup.Route{Local: i == 2, Peers: []pointcode.Code{pointcode.Code(i + 1)}}
		l.nodes[i] = NewNode(isup.Config{PointCode: pointcode.Code(i), Route: isup.Routes{"": route}.Route}, *p)
		for _, peer := range [][]pointcode.Code{{1}, {0, 2}, {1}}[i] {
			l.must(l.nodes[i].Add(isup.Group{Peer: peer, First: 1, Last: 4}))
		}
	}
	return l
}

func (l *line) must(err error) {
	l.t.Helper()
	if err != nil {
		l.t.Fatal(err)
	}
}

func (l *line) drain(i int) {
	for e, ok := l.nodes[i].Next(l.now); ok; e, ok = l.nodes[i].Next(l.now) {
		word := e.Text
		switch l.calls[i] = e.Call; {
		case e.Indication != nil && e.Indication.Kind == UserData:
			word, l.data[i] = "data", append(l.data[i], e.Indication.Data)
		case e.Indication != nil:
			word = story(Output{Indications: []Indication{*e.Indication}})
		case e.Kind == isup.Released:
			word = fmt.Sprint("released:", uint8(e.Cause))
		case e.Kind == isup.Received:
			if word = e.Message.Type.String(); word == "IAM" && i == 2 && !l.silent {
				l.must(l.nodes[i].Send(l.now, e.Call, Preceding, e.Call.Answering(), l.answer...))
			}
		}
		l.told[i] = append(l.told[i], word)
	}
}

func (l *line) run() {
	for busy := true; busy; {
		busy = false
		for i, n := range l.nodes {
			l.drain(i)
			for _, p := range n.Packets() {
				m := new(isup.Message)
				l.must(m.Decode(p.Data))
				if 4+len(p.Data) > 272 {
					l.t.Fatalf("%v has %d octets with its label", m.Type, 4+len(p.Data))
				}
				if busy, l.wire[i] = true, append(l.wire[i], m); l.lose == nil || !l.lose(i, m) {
					l.nodes[p.To].Receive(l.now, pointcode.Code(i), p.Data)
					l.drain(int(p.To))
					l.checkHandover(l.nodes[p.To])
				}
			}
		}
	}
}

// checkHandover fails unless another node would get all that n has of each call.
func (l *line) checkHandover(n *Node) {
	if l.checks++; l.checks > 300 { // a test of every length would take long, and meet no other state
		return
	}
	got := NewNode(isup.Config{}, *n.profile)
	got.profile = n.profile
	l.must(snapshot.Load(snapshot.Save(1, n.Code), 1, got.Code))
	byID := func(n *Node) (all map[uint64]*association, next time.Time) {
		all = map[uint64]*association{}
		for call, a := range n.calls {
			all[call.ID] = a
		}
		next, _ = n.Deadline()
		return all, next
	}
	before, due := byID(n)
	if after, stillDue := byID(got); !reflect.DeepEqual(before, after) || !due.Equal(stillDue) {
		l.t.Fatal("the calls change in a handover")
	}
}

func (l *line) call(data ...Data) {
	l.t.Helper()
	l.told, l.data, l.wire = [3][]string{}, [3][]Data{}, [3][]*isup.Message{}
	iam, err := isup.NewIAM(q763.Number{Digits: "878105550100123", Nature: 4, Plan: 1, ST: true})
	l.must(errors.Join(err, iam.AddNumber(isup.CallingNumber, q763.Number{Digits: "878105550100456", Nature: 4, Plan: 1})))
	l.calls[0], err = l.nodes[0].Setup(l.now, iam, data...)
	l.must(err)
	l.run()
}

func (l *line) expect(stories ...string) {
	l.t.Helper()
	for i, want := range stories {
		if got := strings.Join(l.told[i], " "); got != want {
			l.t.Errorf("node %d was told %q, want %q", i, got, want)
		}
	}
}

func (l *line) sent(i int) string {
	var types []string
	for _, m := range l.wire[i] {
		types = append(types, m.Type.String())
	}
	return strings.Join(types, " ")
}

func TestEveryLengthPassesThreeNodes(t *testing.T) {
	longA, longB := address(strings.Repeat("1", 36)), address(strings.Repeat("2", 36))
	if len(longA) != MaxAddress {
		t.Fatalf("the longest address has %d octets", len(longA))
	}
	for name, d := range map[string]Data{
		"APM'98":            {Context: PSS1},
		"implicit":          {Context: GAT, Instructions: notify},
		"largest addresses": {Context: MaxContext, Origin: longA, Destination: longB},
	} {
		t.Run(name, func(t *testing.T) {
			l := newLine(t, profile(longA), profile(elsewhere), profile(longB, d.Context))
			for n := 0; n <= MaxData; n++ {
				// In the IAM, back in the answer, in APM messages, and in the PRI.
				var want [4]Data
				for i := range want {
					want[i] = d
					want[i].Info = pattern(n, uint64(4*n+i))
				}
				want[1].Origin, want[1].Destination = d.Destination, d.Origin
				l.answer = want[1:2]
				l.call(want[0])
				l.must(l.nodes[0].Send(l.now, l.calls[0], Succeeding, nil, want[2]))
				l.must(l.nodes[0].ReleaseWith(l.now, l.calls[0], isup.NormalClearing, Succeeding, want[3]))
				l.run()
				same := func(a, b Data) bool {
					return a.Context == b.Context && a.Instructions == b.Instructions && a.Origin == b.Origin && a.Destination == b.Destination && bytes.Equal(a.Info, b.Info)
				}
				if !slices.EqualFunc(l.data[2], []Data{want[0], want[2], want[3]}, same) || !slices.EqualFunc(l.data[0], want[1:2], same) || l.data[1] != nil {
					t.Fatalf("%d octets: the nodes were told %q", n, l.told)
				}
				for i, node := range l.nodes {
					if _, timed := node.Deadline(); timed || len(node.calls) > 0 || strings.Contains(strings.Join(l.told[i], " "), "error") {
						t.Fatalf("%d octets: node %d is not at rest after %q", n, i, l.told[i])
					}
				}
			}
		})
	}
}

func TestCallControlWaitsForItsData(t *testing.T) {
	l := newLine(t, profile(here), profile(elsewhere), profile(there, GAT, PSS1))
	l.answer = []Data{{Context: GAT, Info: pattern(300, 1)}}
	l.call(Data{Context: GAT, Info: pattern(400, 2)}, Data{Context: PSS1, Info: pattern(200, 3)})
	l.must(l.nodes[0].ReleaseWith(l.now, l.calls[0], isup.NormalClearing, Succeeding, Data{Context: GAT, Info: pattern(300, 4)}))
	l.run()
	l.expect("more data end CON released:16", "IAM CON released:16", "more data data end IAM more data end released:16")
	if got, want := l.sent(0)+", "+l.sent(2), "IAM APM APM PRI APM REL, APM CON APM RLC"; got != want {
		t.Errorf("sent %s, want %s", got, want)
	}
}

func TestATransitNodeTakesWhatIsAddressedToIt(t *testing.T) {
	l := newLine(t, profile(here), profile(elsewhere, GAT), profile(there, GAT))
	l.call(Data{Context: GAT, Instructions: Instructions{Release: true}, Origin: here, Destination: elsewhere, Info: pattern(700, 1)},
		Data{Context: GAT, Origin: here, Destination: there, Info: []byte("far")})
	l.expect("CON", "more data end IAM CON", "data IAM")
	if !bytes.Equal(l.data[1][0].Info, pattern(700, 1)) || string(l.data[2][0].Info) != "far" || l.sent(1) != "IAM APM CON" {
		t.Errorf("the transit node sent %s, and the data is %v", l.sent(1), l.data)
	}
	if got := l.wire[1][0].Get(isup.ParameterCompatibility); !bytes.Equal(got, []byte{0x78, 0xc0}) {
		t.Errorf("the IAM went on with the instructions % x of the data that was taken out", got)
	}
	// It initiates too, both ways.
	l.must(l.nodes[1].Send(l.now, l.calls[1], Preceding, nil, Data{Context: GAT, Info: []byte("back")}))
	l.must(l.nodes[1].Send(l.now, l.calls[1], Succeeding, nil, Data{Context: GAT, Info: []byte("on")}))
	l.run()
	if string(l.data[0][0].Info) != "back" || string(l.data[2][1].Info) != "on" {
		t.Errorf("%v", l.data)
	}
}

func TestAnUnknownContextFollowsItsInstructions(t *testing.T) {
	for _, c := range []struct {
		Instructions
		origin       Address
		first, third string
	}{
		{Instructions{}, "", "CON", "error:unide IAM"},
		{notify, "", "told:unide CON", "error:unide IAM"},
		{notify, here, "told:unide CON", "error:unide IAM"},
		{Instructions{Release: true}, "", "released:79", "error:unide released:79"},
		{Instructions{true, true}, here, "told:unide released:79", "error:unide released:79"},
	} {
		l := newLine(t, profile(here), profile(elsewhere), profile(there))
		l.call(Data{Context: 300, Instructions: c.Instructions, Origin: c.origin, Info: []byte("x")})
		l.expect(c.first, "IAM "+c.first[strings.LastIndexByte(c.first, ' ')+1:], c.third)
	}
}

func TestALostSegmentReleasesWithCause111(t *testing.T) {
	for name, lost := range map[string]int{"a middle one": 2, "the last, by T-reass": 4} {
		t.Run(name, func(t *testing.T) {
			l := newLine(t, profile(here), profile(elsewhere), profile(there, GAT))
			l.lose = func(from int, _ *isup.Message) bool { return from == 0 && len(l.wire[0]) == lost }
			l.call(Data{Context: GAT, Instructions: Instructions{true, true}, Info: pattern(800, 1)})
			if at, ok := l.nodes[2].Deadline(); lost == 4 && (!ok || at != start.Add(DefaultReassemblyTime)) {
				t.Fatalf("T-reass ends at %v", at)
			}
			l.now = l.now.Add(DefaultReassemblyTime)
			l.nodes[2].Expire(l.now)
			l.run()
			l.expect("told:reass released:111", "IAM released:111", "more error:reass end released:111")
		})
	}
}

func TestCompatibilityIndicatorsAreThoseOfAppendixII(t *testing.T) {
	for _, c := range []struct {
		data               []Instructions
		parameter, message byte
	}{
		{[]Instructions{{}}, 0b1100_0000, 0b1001_0000},
		{[]Instructions{notify}, 0b1100_0100, 0b1001_0100},
		{[]Instructions{{Release: true}}, 0b1000_0000, 0b1000_0000},
		{[]Instructions{{Release: true}, notify, {}}, 0b1000_0100, 0b1000_0100},
	} {
		var data []Data
		for _, i := range c.data {
			data = append(data, Data{Context: GAT, Instructions: i})
		}
		l := newLine(t, profile(here), profile(elsewhere), profile(there, GAT))
		l.call(data...)
		l.must(l.nodes[0].Send(l.now, l.calls[0], Succeeding, nil, data...))
		l.must(l.nodes[0].ReleaseWith(l.now, l.calls[0], isup.NormalClearing, Succeeding, data...))
		l.run()
		for i, m := range l.wire[0][:3] {
			parameter, message := m.Get(isup.ParameterCompatibility), m.Get(isup.MessageCompatibility)
			if !bytes.Equal(parameter, []byte{0x78, c.parameter}) || i > 0 && !bytes.Equal(message, []byte{c.message}) {
				t.Errorf("%v: %v has % x and % x", c.data, m.Type, parameter, message)
			}
		}
	}
}

func TestTooMuchDataIsRefusedWithTheLimit(t *testing.T) {
	l := newLine(t, profile(here), profile(elsewhere), profile(there, GAT))
	l.call()
	err := l.nodes[0].ReleaseWith(l.now, l.calls[0], isup.NormalClearing, Succeeding, Data{Context: GAT, Info: make([]byte, MaxData+1)})
	if l.run(); err == nil || !strings.Contains(err.Error(), "2048") || l.sent(0) != "IAM" {
		t.Errorf("%v, after %s", err, l.sent(0))
	}
}

func TestDataThatWaitsIsBoundedAndAccountedFor(t *testing.T) {
	l := newLine(t, profile(here), profile(elsewhere), profile(there, GAT))
	l.silent = true
	l.call()
	for range MaxWaiting {
		l.must(l.nodes[0].Send(l.now, l.calls[0], Succeeding, nil, Data{Context: GAT}))
	}
	if err := l.nodes[0].Send(l.now, l.calls[0], Succeeding, nil, Data{Context: GAT}); !errors.Is(err, ErrBusy) {
		t.Error(err)
	}
	l.nodes[0].Release(l.now, l.calls[0], isup.NormalClearing)
	l.run()
	l.expect(strings.Repeat("told:not a ", MaxWaiting) + "released:16")
}

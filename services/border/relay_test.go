package border_test

import (
	"fmt"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"google.golang.org/protobuf/proto"

	"github.com/chappe/chappe/internal/config"
	"github.com/chappe/chappe/internal/cutlink"
	"github.com/chappe/chappe/internal/node/nodetest"
	"github.com/chappe/chappe/internal/subject"
	borderv1 "github.com/chappe/chappe/proto/chappe/border/v1"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
	"github.com/chappe/chappe/services/border"
)

func TestRequestsCrossInOrder(t *testing.T) {
	r := start(t, "a", "b")
	r.refused(r.ask("a", "b", search, ""), unreachable, "nothing at b serves")
	r.refused(r.ask("a", "z", search, ""), sdfv1.Problem_PROBLEM_NO_AGREEMENT, `"z" is not under border.partners`)
	seen := r.inbound("b")
	var all []<-chan *nats.Msg
	for i := range 100 {
		all = append(all, r.ask("a", "b", subject.SCFTransfer, strconv.Itoa(i)))
	}
	for i, answer := range all {
		m := nodetest.Next(t, seen)
		if m.Subject != "b.border.from.a.scf-scf.transfer" || string(m.Data) != strconv.Itoa(i) {
			t.Fatalf("request %d is %s %q", i, m.Subject, m.Data)
		}
		_ = m.Respond(fmt.Append(nil, "answer ", i))
		r.answers(answer, fmt.Sprint("answer ", i))
	}
}

func TestACutLinkRefusesAtOnceAndKeepsNothing(t *testing.T) {
	r := start(t, "a", "b", "c")
	r.echo("c")
	seen, links := r.inbound("b"), nodetest.Listen[borderv1.Links](r.Networks["a"].Join("test"), subject.BorderLinks("a"))
	waiting := r.ask("a", "b", search, "before")
	nodetest.Next(t, seen)
	r.Cut("a", "b")
	if r.refused(waiting, unreachable, "the link to b is down") || !r.refused(r.ask("a", "b", search, "during"), unreachable, "the link to b is down") {
		t.Error("only the request that never left is to be undelivered")
	}
	r.answers(r.ask("a", "c", search, ""), subject.BorderFrom("c", "a", search))
	nodetest.Eventually(t, "the bus is told", func() bool {
		l := nodetest.Next(t, links).Message.Links
		return !l[0].Up && l[0].Cause != "" && l[1].Up
	})
	if err := r.Borders["a"].Health(); err != nil {
		t.Errorf("a partner's fault is not ours: %v", err)
	}
	r.Heal("a", "b")
	r.ask("a", "b", search, "after")
	r.answers(seen, "after")
}

func TestASilentLinkIsFoundDead(t *testing.T) {
	r := prepare(t, "a", "b")
	r.Networks["a"].Config.Border.Timeout = 500 * time.Millisecond
	r.Start()
	r.echo("b")
	r.Silence("a", "b")
	r.refused(r.ask("a", "b", search, ""), unreachable, "")
	r.Await()
	r.refused(r.ask("a", "b", search, ""), unreachable, "is down")
	r.Heal("a", "b")
	r.answers(r.ask("a", "b", search, ""), subject.BorderFrom("b", "a", search))
}

func TestOnlyOneRequestWaitsForAPartnerThatHasStoppedAnswering(t *testing.T) {
	r := prepare(t, "a", "b")
	r.Networks["a"].Config.Border.Timeout, r.Networks["b"].Config.Border.Timeout = time.Second, time.Minute
	r.Start()
	seen := r.inbound("b")
	for _, answer := range []<-chan *nats.Msg{r.ask("a", "b", search, ""), r.ask("a", "b", search, ""), r.ask("a", "b", search, "")} {
		if r.refused(answer, unreachable, "did not answer in time") {
			t.Error("a request that has arrived is said to be undelivered")
		}
		_ = nodetest.Next(t, seen).Respond(nil) // too late
	}
	probe := r.ask("a", "b", search, "")
	r.refused(r.ask("a", "b", search, ""), unreachable, "has stopped answering")
	_ = nodetest.Next(t, seen).Respond([]byte("back"))
	r.answers(probe, "back")
	r.ask("a", "b", search, "1")
	r.ask("a", "b", search, "2")
	for _, want := range []string{"1", "2"} {
		m := nodetest.Next(t, seen)
		if _ = m.Respond(nil); string(m.Data) != want {
			t.Errorf("got %q, want %s", m.Data, want)
		}
	}
}

func TestPartnersTogetherLeaveWorkersForOurOwnCalls(t *testing.T) {
	r := prepare(t, "a", "b", "c")
	for name, n := range r.Networks {
		n.Config.Border.Timeout = time.Minute
		for _, p := range n.Config.Border.Partners {
			r.partner(name, p.Name).MaxInFlight = new(config.MaxOutward)
		}
	}
	r.Start()
	seen := r.inbound("b")
	for range config.MaxOutward {
		r.ask("a", "b", search, "")
	}
	r.refused(r.ask("a", "c", search, ""), busy, "too many")
	for range config.MaxOutward {
		_ = nodetest.Next(t, seen).Respond(nil)
	}
}

func TestAReplicaWithoutTheLinkHandsOverToOneThatHasIt(t *testing.T) {
	r := start(t, "a", "b")
	r.echo("b")
	dead := must(cutlink.New())
	t.Cleanup(dead.Close)
	dead.Set(cutlink.Cut)
	other, c := *r.Networks["a"], *r.Networks["a"].Config
	c.Border.Partners = []config.Partner{*r.partner("a", "b")}
	c.Border.Partners[0].URL, other.Config = "nats://"+dead.Address(), &c
	other.Start("border", border.Run)
	for range 40 {
		r.answers(r.ask("a", "b", search, ""), subject.BorderFrom("b", "a", search))
	}
}

func TestAStopAnswersTheRequestsInHand(t *testing.T) {
	r := prepare(t, "a", "b")
	for _, n := range r.Networks {
		n.Config.Border.Timeout = time.Minute
	}
	r.Start()
	atA, atB := r.inbound("a"), r.inbound("b")
	links := nodetest.Listen[borderv1.Links](r.Networks["a"].Join("test"), subject.BorderLinks("a"))
	// So many that the last are still on their way when the door stops.
	late := strings.Repeat("late", 4096)
	answers, asked := []<-chan *nats.Msg{r.ask("a", "b", search, "")}, []*nats.Msg{nodetest.Next(t, atB)}
	for range 100 {
		answers, asked = append(answers, r.ask("b", "a", search, "")), append(asked, nodetest.Next(t, atA))
	}
	go r.Borders["a"].Stop()
	nodetest.Eventually(t, "it is stopping", func() bool { return !nodetest.Next(t, links).Message.Links[0].Up })
	for _, m := range asked {
		_ = m.Respond([]byte(late))
	}
	for i, answer := range answers {
		if got := nodetest.Next(t, answer).Data; string(got) != late {
			t.Fatalf("answer %d is %.100q", i, got)
		}
	}
}

func TestATraceCrossesOnlyIfBothAllowIt(t *testing.T) {
	const parent = "00-0af7651916cd43dd8448eb211c80319c-b7ad6b7169203331-01"
	shares, keeps := &sdfv1.Agreement{ShareTraces: true}, new(sdfv1.Agreement)
	t.Parallel()
	for name, c := range map[string]struct {
		a, b    *sdfv1.Agreement
		crosses bool
	}{
		"both":      {shares, shares, true},
		"the asker": {shares, keeps, false},
		"the asked": {keeps, shares, false},
		"suspended": {&sdfv1.Agreement{ShareTraces: true, Suspended: true}, shares, false},
		"no SDF":    {nil, shares, false},
	} {
		t.Run(name, func(t *testing.T) {
			r := start(t, "a", "b")
			for network, a := range map[string]*sdfv1.Agreement{"a": c.a, "b": c.b} {
				if a != nil {
					must(r.buses[network].Subscribe(subject.SDFSearch(r.Borders[network].Bus), func(m *nats.Msg) {
						_ = m.Respond(must(proto.Marshal(&sdfv1.SearchResponse{Result: &sdfv1.SearchResponse_Agreement{Agreement: a}})))
					}))
					r.flush(r.buses[network])
				}
			}
			seen := r.inbound("b")
			// On a busy machine the agreement may be read too late, and is then read again.
			nodetest.Eventually(t, "the trace crosses", func() bool {
				answer := r.send(r.buses["a"], &nats.Msg{Subject: subject.BorderTo("a", "b", search), Header: nats.Header{"traceparent": {parent}, "baggage": {"x"}}})
				m := nodetest.Next(t, seen)
				_ = m.RespondMsg(&nats.Msg{Header: nats.Header{"traceparent": {parent}}})
				crossed := strings.HasPrefix(m.Header.Get("traceparent"), parent[:36])
				if back := nodetest.Next(t, answer).Header; len(back) > 0 || len(m.Header) > 1 || len(m.Header) > 0 && !c.crosses {
					t.Fatalf("the request had %v and the answer %v", m.Header, back)
				}
				return crossed == c.crosses
			})
		})
	}
}

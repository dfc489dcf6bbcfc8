package border_test

import (
	"errors"
	"strings"
	"testing"

	"github.com/nats-io/nats.go"

	"github.com/chappe/chappe/internal/door"
	"github.com/chappe/chappe/internal/node/nodetest"
	"github.com/chappe/chappe/internal/subject"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
	"github.com/chappe/chappe/services/border"
)

// atEachDoor runs a test against a's embedded door and against an outside one. b and c are its partners.
func atEachDoor(t *testing.T, test func(*testing.T, *rig)) {
	t.Parallel()
	t.Run("embedded with TLS", func(t *testing.T) {
		r := prepare(t, "a", "b", "c")
		r.secureDoor()
		r.Start()
		r.echo("a")
		test(t, r)
	})
	t.Run("outside cluster", func(t *testing.T) {
		r := prepare(t, "a", "b", "c")
		r.clusterDoor()
		r.echo("a")
		for name, n := range r.Networks {
			r.Borders[name] = n.Start("border", border.Run)
		}
		for _, name := range []string{"b", "c"} {
			for _, operation := range []string{subject.SCFSDFSearch, search, subject.SCFTransfer} {
				nodetest.Eventually(t, name+" is answered across the cluster", func() bool {
					return string(nodetest.Next(t, r.ask(name, "a", operation, "")).Data) == subject.BorderFrom("a", name, operation)
				})
			}
		}
		test(t, r)
	})
}

// untilMarker sends a proper request, and fails if the bus has seen anything of the partner before it.
func (r *rig) untilMarker(b *client, seen <-chan *nats.Msg) {
	r.t.Helper()
	r.answers(r.send(b.Conn, &nats.Msg{Subject: search, Data: []byte("marker")}), subject.BorderFrom("a", "b", search))
	for m := nodetest.Next(r.t, seen); string(m.Data) != "marker"; m = nodetest.Next(r.t, seen) {
		if m.Subject != subject.BorderLinks("a") {
			r.t.Errorf("our bus got %s %q", m.Subject, m.Data)
		}
	}
}

func (r *rig) forbidden(b *client, what string) {
	r.t.Helper()
	if err := nodetest.Next(r.t, b.errors); !errors.Is(err, nats.ErrPermissionViolation) || !strings.Contains(err.Error(), what) {
		r.t.Errorf("%s: %v", what, err)
	}
}

func TestAPartnerReachesNeitherSignallingNorStoreNorAdministration(t *testing.T) {
	atEachDoor(t, func(t *testing.T, r *rig) {
		b, own, seen := r.login("b"), r.Borders["a"].Bus, r.listen(r.buses["a"], ">")
		for _, name := range []string{
			own.Subject("mtp", "transfer"), own.Subject("tcap", "open"), subject.MTPInspect(own),
			subject.SDFSearch(own), subject.SDFRemove(own), subject.SDFSnapshot(own), subject.SDFRestore(own), subject.SDFStore(own, "log"),
			"$JS.API.INFO", "$JS.API.STREAM.LIST", "$KV.a_settings.x", "$SYS.REQ.USER.INFO", "$SYS.REQ.ACCOUNT.PING.CONNZ",
			subject.BorderStatus("a"), subject.BorderTo("a", "c", search), search + ".more", "_INBOX.x",
		} {
			r.send(b.Conn, &nats.Msg{Subject: name})
			r.forbidden(b, name)
		}
		r.refused(r.send(b.Conn, &nats.Msg{Subject: "sdf-sdf.restore"}), sdfv1.Problem_PROBLEM_INSUFFICIENT_ACCESS_RIGHTS, "no such operation")
		// Nor may an answer be aimed at one of our subjects.
		if err := b.PublishRequest(search, subject.SDFRemove(own), nil); err != nil {
			t.Fatal(err)
		}
		r.untilMarker(b, seen)
		if n := r.Borders["a"].Metric("chappe_border_requests_total", "partner", "b", "outcome", "bad_reply"); n != 1 {
			t.Errorf("%v requests had a bad reply subject", n)
		}
	})
}

func TestAPartnerSeesNoOtherTraffic(t *testing.T) {
	atEachDoor(t, func(t *testing.T, r *rig) {
		b := r.login("b")
		for _, name := range []string{">", "a.>", "sdf-sdf.*", "$SYS.>"} {
			must(b.SubscribeSync(name))
			r.forbidden(b, name)
		}
		heard := r.listen(b.Conn, "_INBOX.>")
		r.answers(r.ask("c", "a", search, ""), subject.BorderFrom("a", "c", search))
		r.send(b.Conn, &nats.Msg{Subject: search})
		r.answers(heard, subject.BorderFrom("a", "b", search)) // its own answer is the first that it hears
	})
}

func TestAPartnerCannotPoseAsAnother(t *testing.T) {
	atEachDoor(t, func(t *testing.T, r *rig) {
		b, seen := r.login("b"), r.inbound("a")
		r.send(b.Conn, &nats.Msg{Subject: subject.BorderFrom("a", "c", search)})
		r.forbidden(b, "from.c")
		named := must(r.connect("b", r.key("b", "a").Login(), nats.Name("c border")))
		r.send(named.Conn, &nats.Msg{Subject: search, Header: nats.Header{"Partner": {"c"}, "Nats-Request-Info": {`{"acc":"partner-c"}`}}})
		if m := nodetest.Next(t, seen); m.Subject != subject.BorderFrom("a", "b", search) || len(m.Header) > 0 {
			t.Errorf("b's request came as %s with %v", m.Subject, m.Header)
		}

		claim := func(o *nats.Options) error {
			o.Nkey = r.key("c", "a").Public
			return nil
		}
		for what, options := range map[string][]nats.Option{
			"no key":                      nil,
			"c's public key, signed by b": {r.key("b", "a").Login(), claim},
			"b's key for another network": {r.key("b", "c").Login()},
			"what a signs at b's door":    {r.key("a", "b").Login()},
			"the account's name":          {nats.UserInfo("partner-c", "")},
		} {
			if _, err := r.connect("b", options...); !errors.Is(err, nats.ErrAuthorization) {
				t.Errorf("%s: %v", what, err)
			}
		}
	})
}

func TestADoorThatCannotProveItselfGetsNothing(t *testing.T) {
	r := prepare(t, "a", "b", "c")
	r.secureDoor()
	r.partner("b", "a").CAFile = ""
	r.partner("a", "c").KeyFile = r.partner("b", "c").KeyFile + ".new"
	must(door.NewKey(r.partner("a", "c").KeyFile))
	for name := range r.Networks {
		r.StartBorder(name)
	}
	nodetest.Eventually(t, "the causes show", func() bool {
		return strings.Contains(r.link("b", "a").Cause, "certificate") && strings.Contains(strings.ToLower(r.link("a", "c").Cause), "authorization")
	})
	r.refused(r.ask("b", "a", subject.ChainedAuthenticate, "a PIN"), unreachable, "is down")
}

func TestAPartnersLoadIsBounded(t *testing.T) {
	r := prepare(t, "a", "b", "c", "d")
	r.partner("a", "b").MaxInFlight, r.partner("a", "c").MaxRate = new(2), new(5)
	for _, n := range r.Networks {
		n.Config.Border.Timeout = nodetest.Patience
	}
	r.Start()
	seen := r.inbound("a")

	first, _ := r.ask("b", "a", search, "1"), r.ask("b", "a", search, "2")
	held := []*nats.Msg{nodetest.Next(t, seen), nodetest.Next(t, seen)}
	r.refused(r.ask("b", "a", search, "3"), busy, "too many")
	for _, m := range held {
		_ = m.Respond([]byte("done"))
	}
	r.answers(first, "done")

	r.echo("a")
	const flood = 1000
	c := r.login("c")
	answers := r.listen(c.Conn, "_INBOX.flood")
	for range flood {
		if err := c.PublishRequest(search, "_INBOX.flood", nil); err != nil {
			t.Fatal(err)
		}
	}
	r.answers(r.ask("d", "a", search, ""), subject.BorderFrom("a", "d", search))
	r.answers(r.ask("b", "a", search, ""), subject.BorderFrom("a", "b", search))
	for range flood {
		nodetest.Next(t, answers)
	}
	if n := r.Borders["a"].Metric("chappe_border_requests_total", "partner", "c", "outcome", "too_fast"); n < flood-5-5*nodetest.Patience.Seconds() || n > flood-5 {
		t.Errorf("%v of %d were refused", n, flood)
	}

	if err := c.Publish(search, make([]byte, 200_000)); !errors.Is(err, nats.ErrMaxPayload) {
		t.Errorf("200 kB: %v", err)
	}
	r.refused(r.ask("a", "b", search, strings.Repeat("x", 200_000)), sdfv1.Problem_PROBLEM_ADMINISTRATIVE_LIMIT_EXCEEDED, "128 KiB")
}

func TestNoBatchCrosses(t *testing.T) {
	r := prepare(t, "a", "b")
	r.Start()
	const batch, problem = "\x00\n\x03\n\x01a", sdfv1.Problem_PROBLEM_ADMINISTRATIVE_LIMIT_EXCEEDED
	seen, b := r.inbound("a"), r.login("b")
	answers := r.listen(b.Conn, "_INBOX.batch")
	if err := b.PublishRequest(search, "_INBOX.batch", []byte(batch)); err != nil {
		t.Fatal(err)
	}
	r.refused(answers, problem, "is a batch")

	asked := r.ask("b", "a", search, "")
	_ = nodetest.Next(t, seen).Respond([]byte(batch))
	r.refused(asked, problem, "is a batch")
}

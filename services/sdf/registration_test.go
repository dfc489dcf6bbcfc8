package sdf

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/anypb"

	"github.com/chappe/chappe/internal/node/nodetest"
	logicv1 "github.com/chappe/chappe/proto/chappe/logic/v1"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
	tcapv1 "github.com/chappe/chappe/proto/chappe/tcap/v1"
)

func (c client) register(user, kind, rest, problem string) *sdfv1.EntryResponse {
	c.t.Helper()
	return c.modify(fmt.Sprintf(`name{number:%q} register{kind:REGISTRATION_KIND_%s %s}`, user, kind, rest), problem)
}

// whereabouts describes a user's registrations, such as "INCOMING DESK, later LINKED HALL".
func (c client) whereabouts(user string) string {
	var all []string
	for _, r := range c.search(byNumber(user)).GetProfile().GetRegistrations() {
		text := strings.TrimPrefix(r.Kind.String(), "REGISTRATION_KIND_")
		if r.StartTime != nil {
			text = "later " + text
		}
		for name, number := range names {
			if number == r.Terminal {
				all = append(all, text+" "+name)
			}
		}
	}
	return strings.Join(all, ", ")
}

func (c client) is(user, want string) {
	c.t.Helper()
	if got := c.whereabouts(user); got != want {
		c.t.Fatalf("%s has %q, want %q", user, got, want)
	}
}

func (c client) becomes(user, want string) {
	c.t.Helper()
	nodetest.Eventually(c.t, user+" has "+want, func() bool { return c.whereabouts(user) == want })
}

func TestRegistrationsReplaceAndDisplace(t *testing.T) {
	_, _, c := setUp(t)
	c.twoUsers()
	triggers := func(r *sdfv1.EntryResponse, want string) {
		t.Helper()
		same(t, &sdfv1.EntryResponse{Triggers: r.Triggers}, want)
	}
	triggers(c.register(ann, "ALL_CALLS", `terminals:@DESK switch:"s"`, ""), `triggers{line:@DESK arm:true switch:"s"}`)
	triggers(c.modify(`name{line:@DESK} note_trigger{armed:true}`, ""), ``)
	triggers(c.register(bob, "OUTGOING", `terminals:@DESK`, ""), ``)
	c.is(ann, "INCOMING DESK")
	same(t, c.find(`line:@DESK`).GetLine(), `terminal:@DESK outgoing_user_id:@BOB incoming_user_ids:@ANN trigger_armed:true switch:"s"`)
	triggers(c.register(bob, "LINKED", `terminals:@HALL`, ""), `triggers{line:@DESK switch:"s"} triggers{line:@HALL arm:true}`)
	c.register(bob, "INCOMING", `terminals:@DESK`, "LINKED")
	c.modify(`name{number:@BOB} deregister{kind:REGISTRATION_KIND_ALL_CALLS}`, "LINKED")
	c.register(ann, "ALL_CALLS", `terminals:[@HALL, @MOBILE] add:true`, "")
	c.is(bob, "")
	c.is(ann, "INCOMING DESK, ALL_CALLS HALL, ALL_CALLS MOBILE")
	c.modify(`name{number:@ANN} deregister{kind:REGISTRATION_KIND_OUTGOING terminals:@MOBILE}`, "")
	c.register(ann, "INCOMING", `terminals:@MOBILE`, "")
	c.is(ann, "OUTGOING HALL, INCOMING MOBILE")
	if r := c.modify(`name{line:@MOBILE} clear_line{exempt:true}`, ""); r.Ended != 1 {
		t.Errorf("clearing the line gave %v", r)
	}
	c.register(ann, "INCOMING", `terminals:[@DESK, @MOBILE]`, "LINE_EXEMPT")
	c.is(ann, "OUTGOING HALL")
	c.remove(`name{line:@MOBILE}`, "")
	c.remove(`name{number:@ANN}`, "")
	c.modify(`name{line:@DESK} note_trigger{}`, "")
	if lines := c.list(`kind:ENTRY_KIND_LINE`); len(lines) > 0 {
		t.Errorf("left behind: %v", lines)
	}
}

func TestRegistrationsKeepToTheLimits(t *testing.T) {
	_, _, c := setUp(t)
	c.twoUsers()
	c.modify(`name{number:@ANN} update{entry{profile{barring{registration_prefixes:"33" roaming:true}
		registration_limits{max_duration{seconds:600} max_calls:2 max_terminals:2}}}}`, "")
	for rest, problem := range map[string]string{
		`terminals:"449098790000"`: "BARRED", `terminals:"33199000001"`: "BARRED", `terminals:@BOB`: "BARRED", `terminals:@DESK provider:"paris"`: "BARRED",
		`terminals:@DESK duration{seconds:601}`: "OVER_LIMIT", `terminals:@DESK calls:3`: "OVER_LIMIT", `terminals:[@DESK, @HALL, @MOBILE]`: "OVER_LIMIT",
		``: "INVALID_ATTRIBUTE_SYNTAX", `terminals:"0207"`: "INVALID_ATTRIBUTE_SYNTAX", `terminals:@DESK delay{seconds:-1}`: "INVALID_ATTRIBUTE_SYNTAX",
	} {
		c.register(ann, "INCOMING", rest, problem)
	}
	c.register(bob, "INCOMING", `terminals:[@DESK, @HALL]`, "NOT_SUBSCRIBED")
	c.register(bob, "INCOMING", `terminals:@DESK remote:true`, "NOT_SUBSCRIBED")
	r := c.register(ann, "ALL_CALLS", `terminals:@DESK`, "").Entry.GetProfile().Registrations[0]
	if r.GetCallsLeft() != 2 || r.ExpireTime.AsTime().Sub(r.CreateTime.AsTime()) != 10*time.Minute {
		t.Errorf("got %v", r)
	}
	const count = `name{number:@ANN} count_call{kind:REGISTRATION_KIND_OUTGOING terminal:@DESK}`
	c.modify(count+` request_id:"first"`, "")
	c.modify(count+` request_id:"first"`, "")
	c.is(ann, "ALL_CALLS DESK")
	c.modify(count, "")
	c.is(ann, "")
	c.modify(count, "NO_SUCH_OBJECT")
}

func TestRegistrationsStartAndEndOnTimeUnderANewLeader(t *testing.T) {
	n, first, c := setUp(t)
	n.Start("sdf", Run)
	c.twoUsers()
	c.register(bob, "OUTGOING", `terminals:@HALL`, "")
	c.register(ann, "INCOMING", `terminals:@DESK`, "")
	c.register(ann, "ALL_CALLS", `terminals:@HALL delay{seconds:600} duration{seconds:3600}`, "")
	c.is(ann, "INCOMING DESK, later ALL_CALLS HALL")
	same(t, c.find(`line:@HALL`).GetLine(), `terminal:@HALL outgoing_user_id:@BOB pending_user_ids:@ANN`)
	first.Stop()
	n.Clock.Skip(11 * time.Minute)
	c.becomes(ann, "ALL_CALLS HALL")
	c.is(bob, "")
	n.Clock.Skip(time.Hour)
	c.becomes(ann, "")
}

func TestManyRegistrationsEndAtOnce(t *testing.T) {
	n, _, c := setUp(t)
	request := all()
	for i := range 700 {
		request.Subscribers = append(request.Subscribers, subscriber(fmt.Sprint(878_100_000_000+i), "", ""))
		request.Subscribers[i].Profile.DisplayName = strings.Repeat("x", 200)
	}
	c.provision(request)
	for i, s := range request.Subscribers {
		text := fmt.Sprintf(`name{number:%q} register{kind:REGISTRATION_KIND_INCOMING terminals:"442079460%03d" duration{seconds:600}}`, s.Profile.Numbers[0], i)
		c.Bus.Publish(t.Context(), "chappe.sdf.modify", parse[sdfv1.ModifyEntryRequest](t, text))
	}
	nodetest.Eventually(t, "all have registered", func() bool { return len(c.list(`kind:ENTRY_KIND_PROFILE registered:true`)) == len(request.Subscribers) })
	n.Clock.Skip(time.Hour)
	nodetest.Eventually(t, "no line is left", func() bool { return len(c.list(`kind:ENTRY_KIND_LINE`)) == 0 })
}

func TestLogicIsRemindedOfAWrongTriggerUntilItIsMended(t *testing.T) {
	n, service, c := setUp(t)
	opens := nodetest.Listen[logicv1.Open](c.Replica, "chappe.scf.open")
	reminded := func(want string) {
		t.Helper()
		open, packed, change := nodetest.Next(t, opens), new(anypb.Any), new(sdfv1.TriggerChange)
		c.Bus.Reply(t.Context(), open.Envelope, new(tcapv1.OpenResponse))
		if proto.Unmarshal(open.Message.Payload, packed) != nil || packed.UnmarshalTo(change) != nil || open.Message.Logic != "upt-logic" {
			t.Fatalf("got %v", open.Message)
		}
		same(t, change, want)
	}
	c.twoUsers()
	c.register(ann, "OUTGOING", `terminals:@DESK duration{seconds:3600} switch:"s"`, "")
	for range 2 {
		n.Clock.Skip(11 * time.Second)
		reminded(`line:@DESK arm:true switch:"s"`)
	}
	c.modify(`name{line:@DESK} note_trigger{armed:true}`, "")
	n.Clock.Skip(time.Hour)
	reminded(`line:@DESK switch:"s"`)
	c.modify(`name{line:@DESK} note_trigger{}`, "")
	c.register(ann, "OUTGOING", `terminals:@DESK switch:"old"`, "")
	c.modify(`name{line:@DESK} note_trigger{unsupported:true}`, "")
	c.register(bob, "OUTGOING", `terminals:@DESK switch:"old"`, "")
	if wrong := service.Metric("chappe_sdf_wrong_triggers"); wrong != 0 {
		t.Errorf("%v triggers are wrong", wrong)
	}
	if r := c.register(bob, "OUTGOING", `terminals:@DESK switch:"new"`, ""); len(r.Triggers) != 1 {
		t.Errorf("another switch gave %v", r)
	}
}

func TestLinesAlwaysAgreeWithProfiles(t *testing.T) {
	n, _, c := setUp(t)
	c.twoUsers()
	r := rand.New(rand.NewPCG(4, 4))
	pick := func(from ...string) string { return from[r.IntN(len(from))] }
	for range 400 {
		user, terminal, kind := pick("@ANN", "@BOB"), pick("@DESK", "@HALL", "@MOBILE"), 1+r.IntN(4)
		text := fmt.Sprintf(`name{number:%s} register{kind:%d terminals:%s %s %s %s}`, user, kind, terminal,
			pick("", "add:true"), pick("", "", "delay{seconds:100}"), pick("", "calls:1", "duration{seconds:200}"))
		switch r.IntN(10) {
		case 0:
			text = fmt.Sprintf(`name{number:%s} deregister{kind:%d}`, user, kind)
		case 1:
			text = fmt.Sprintf(`name{number:%s} count_call{kind:%d}`, user, 1+kind%2)
		case 2:
			text = fmt.Sprintf(`name{line:%s} clear_line{}`, terminal)
		case 3:
			n.Clock.Skip(70 * time.Second)
		}
		c.ask("chappe.sdf.modify", parse[sdfv1.ModifyEntryRequest](t, text), new(sdfv1.EntryResponse))
		nodetest.Eventually(t, "the lines agree with the profiles after "+text, func() bool {
			var want, got []string
			for _, user := range []string{ann, bob} {
				for _, r := range c.search(byNumber(user)).GetProfile().Registrations {
					if r.StartTime != nil {
						want = append(want, "later"+r.Terminal+user)
						continue
					}
					if r.Kind != sdfv1.RegistrationKind_REGISTRATION_KIND_OUTGOING {
						want = append(want, "in"+r.Terminal+user)
					}
					if r.Kind != sdfv1.RegistrationKind_REGISTRATION_KIND_INCOMING {
						want = append(want, "out"+r.Terminal+user)
					}
				}
			}
			for _, e := range c.list(`kind:ENTRY_KIND_LINE`) {
				l := e.GetLine()
				for role, users := range map[string][]string{"in": l.IncomingUserIds, "later": l.PendingUserIds, "out": strings.Fields(l.OutgoingUserId)} {
					for _, user := range users {
						got = append(got, role+l.Terminal+user)
					}
				}
			}
			slices.Sort(want)
			slices.Sort(got)
			return slices.Equal(slices.Compact(want), got)
		})
	}
}

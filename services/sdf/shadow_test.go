package sdf

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/chappe/chappe/internal/node/nodetest"
	"github.com/chappe/chappe/internal/subject"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

func TestACopyFollowsItsUser(t *testing.T) {
	w := newWorld(t, shadowing, "teuton")
	w.gaul.arrive("ALL_CALLS", `terminals:@PARIS switch:"ours" notify_terminal:@PARIS notify:"address"`)
	w.gaul.getsCopy()
	w.albion.set(`number:@ANN`, `profile{language:"fr"}`, "language")
	w.gaul.eventually("has the change", func() bool { return w.gaul.copyOfAnn().Language == "fr" })
	same(t, w.gaul.copyOfAnn(), `user_id:@ANN numbers:@ANN home_provider:"albion" language:"fr" credit{limit:100}
		registrations{kind:REGISTRATION_KIND_ALL_CALLS terminal:@PARIS notify:"address"}`+features)
	same(t, w.gaul.find(`line:@PARIS`).GetLine(), `terminal:@PARIS outgoing_user_id:@ANN incoming_user_ids:@ANN switch:"ours"`)
	w.albion.refuses(`line:@PARIS`, "NO_SUCH_OBJECT")
	w.gaul.modify(`actor:"op" name{number:@ANN} update{entry{profile{language:"de"}}}`, "INSUFFICIENT_ACCESS_RIGHTS")
	w.gaul.remove(`actor:"op" name{number:@ANN}`, "INSUFFICIENT_ACCESS_RIGHTS")
	w.gaul.expect("an import", w.gaul.provision(all(subscriber(ann, "1111", ""))).Error, "INSUFFICIENT_ACCESS_RIGHTS")

	// The copy goes where the terminal is, not where the user asks (table 1, note 3).
	w.gaul.register(ann, "INCOMING", `terminals:@BERLIN remote:true add:true`, "")
	w.albion.is(ann, "INCOMING BERLIN")
	w.teuton.getsCopy()
	w.gaul.losesCopy()
	w.gaul.refuses(`line:@PARIS`, "NO_SUCH_OBJECT")
	w.albion.modify(`name{number:@ANN} deregister{}`, "")
	w.teuton.losesCopy()

	w.gaul.arrive("INCOMING", `terminals:@PARIS`)
	w.gaul.getsCopy()
	w.albion.remove(`name{number:@ANN}`, "")
	w.gaul.losesCopy()
	w.settled(t, "albion")
}

func TestACopyGoesAlthoughItsNetworkWasCutOff(t *testing.T) {
	w := newWorld(t, shadowing, "teuton")
	w.gaul.arrive("ALL_CALLS", `terminals:@PARIS`)
	w.gaul.getsCopy()
	w.cut()
	w.teuton.arrive("ALL_CALLS", `terminals:@BERLIN duration{seconds:3600}`)
	w.teuton.getsCopy()
	w.gaul.is(ann, "ALL_CALLS PARIS")
	w.gaul.set(`provider:"albion"`, `agreement{}`, "visitors.serve_from_copy")
	w.gaul.refuses(`number:@ANN`, "PARTNER_UNREACHABLE")
	w.sdf["albion"].Stop()
	w.sdf["albion"] = w.Networks["albion"].Start("sdf", Run)
	w.Heal("albion", "gaul")
	w.gaul.losesCopy()

	w.Cut("albion", "teuton")
	w.Networks["teuton"].Clock.Skip(time.Hour)
	w.teuton.losesCopy()
}

func TestACopyLastsOnlyWhileHomeRenewsIt(t *testing.T) {
	w := newWorld(t, shadowing)
	w.gaul.arrive("INCOMING", `terminals:@PARIS`)
	w.settled(t, "albion")
	w.Networks["gaul"].Clock.Skip(7 * 24 * time.Hour)
	w.gaul.losesCopy()
	w.Networks["albion"].Clock.Skip(24 * time.Hour)
	w.gaul.getsCopy()
}

func TestCopiesAreMendedAfterARestoreAtHome(t *testing.T) {
	w := newWorld(t, shadowing)
	w.gaul.arrive("INCOMING", `terminals:@PARIS`)
	parts := w.albion.backUp(func() {})
	for range 5 {
		w.gaul.register(ann, "INCOMING", `terminals:@LYON`, "")
		w.albion.set(`number:@ANN`, `profile{language:"fr"}`, "language")
	}
	w.gaul.becomes(ann, "INCOMING LYON")
	// A new store counts its revisions from the backup's.
	w.sdf["albion"].Stop()
	for _, stream := range []string{"log", "calls", "audit"} {
		must(t, w.albion.Bus.JetStream().DeleteStream(t.Context(), "albion_sdf_"+stream))
	}
	w.Networks["albion"].Start("sdf", Run)
	w.albion.restore("", "", parts...)
	w.gaul.becomes(ann, "INCOMING PARIS")
}

func TestCopiesFollowTheAgreement(t *testing.T) {
	w := newWorld(t, shadowing)
	w.gaul.arrive("INCOMING", `terminals:@PARIS`)
	w.albion.set(`provider:"gaul"`, `agreement{routing_address:@LYON}`, "copied_fields", "routing_address")
	w.gaul.eventually("has a copy without the language", func() bool { p := w.gaul.copyOfAnn(); return p != nil && p.Language == "" })
	same(t, w.albion.find(`number:@ANN`).GetProfile().Registrations[0], `kind:REGISTRATION_KIND_INCOMING terminal:@PARIS provider:"gaul" routing_address:@LYON`)
	w.albion.set(`provider:"gaul"`, `agreement{suspended:true}`, "suspended")
	w.gaul.losesCopy()
	w.albion.set(`provider:"gaul"`, `agreement{}`, "suspended")
	w.gaul.getsCopy()
	w.gaul.set(`provider:"albion"`, `agreement{suspended:true}`, "suspended")
	w.gaul.losesCopy()
	w.gaul.set(`provider:"albion"`, `agreement{}`, "suspended")
	w.albion.becomes(ann, "")
}

func TestWhatTheVisitedNetworkEndsEndsAtHome(t *testing.T) {
	w := newWorld(t, shadowing)
	w.gaul.arrive("ALL_CALLS", `terminals:@PARIS`)
	w.gaul.getsCopy()
	w.cut()
	w.gaul.register(guy, "OUTGOING", `terminals:@PARIS`, "")
	w.gaul.is(ann, "INCOMING PARIS")
	w.albion.set(`number:@ANN`, `profile{language:"fr"}`, "language")
	w.albion.modify(`actor:"op" name{number:@BOB} register{kind:REGISTRATION_KIND_OUTGOING terminals:@LYON}`, "")
	w.gaul.register(guy, "OUTGOING", `terminals:@LYON add:true`, "")
	w.Heal("albion", "gaul")
	w.albion.becomes(ann, "INCOMING PARIS")
	w.albion.becomes(bob, "") // he lost to the later registration
	w.gaul.is(guy, "OUTGOING PARIS, OUTGOING LYON")

	w.gaul.register(ann, "LINKED", `terminals:@PARIS`, "")
	w.gaul.becomes(guy, "OUTGOING LYON")
	w.gaul.modify(`name{line:@PARIS} clear_line{exempt:true}`, "")
	w.gaul.refuses(`number:@ANN local_scope:true`, "NO_SUCH_OBJECT")
	w.albion.becomes(ann, "")
	w.albion.register(ann, "INCOMING", `terminals:@PARIS remote:true`, "")
	w.albion.becomes(ann, "") // the line is exempt

	w.albion.register(ann, "INCOMING", `terminals:@LYON remote:true`, "")
	w.gaul.getsCopy()
	w.gaul.modify(`actor:"op" name{number:@ANN} deregister{}`, "")
	w.albion.becomes(ann, "")
	w.settled(t, "gaul")
	w.settled(t, "albion")
}

func TestAPartnerCannotFillTheStore(t *testing.T) {
	w := newWorld(t, shadowing, "teuton")
	w.sdf["albion"].Stop() // so it takes nothing that gaul sends
	w.gaul.modify(`name{line:@LYON} clear_line{exempt:true}`, "")
	send := func(user, version int, terminal, problem string) {
		t.Helper()
		request := parse[sdfv1.UpdateShadowRequest](t, fmt.Sprintf(`user_id:"87810%d" version:%d
			profile{user_id:"87810%[1]d" numbers:"87810%[1]d" registrations{kind:1 terminal:%[3]s create_time{seconds:%[2]d}}}`, user, version, terminal))
		w.albion.cross("gaul", subject.UpdateShadow, request, new(sdfv1.UpdateShadowResponse), problem)
	}
	for user := range 3 {
		send(user, 1, "@PARIS", "")
	}
	send(3, 1, "@PARIS", "OVER_LIMIT")
	for i := range 48 {
		send(0, 2+i, "@LYON", "")
	}
	send(0, 50, "@LYON", "OVER_LIMIT")
	w.gaul.register(guy, "ALL_CALLS", `terminals:@PARIS`, "")

	// Another partner has room of its own, and the first has again once its copies and their tombstones have run out.
	w.teuton.add(`entry{profile{numbers:"878300000001"}}`, "")
	w.teuton.register("878300000001", "INCOMING", `terminals:@PARIS`, "")
	w.gaul.eventually("holds teuton's copy", func() bool { return w.gaul.find(`number:"878300000001" local_scope:true`).GetError() == nil })
	w.gaul.eventually("has room again", func() bool {
		w.Networks["gaul"].Clock.Skip(7 * 24 * time.Hour)
		out := new(sdfv1.UpdateShadowResponse)
		w.albion.ask(subject.BorderTo("chappe", "gaul", subject.UpdateShadow), parse[sdfv1.UpdateShadowRequest](t,
			`user_id:"878104" version:1 profile{user_id:"878104" numbers:"878104" registrations{kind:1 terminal:@PARIS}}`), out)
		return out.Error == nil
	})
}

func TestAHiddenCreditIsNotSpentWithoutHome(t *testing.T) {
	w := newWorld(t, shadowing)
	w.albion.set(`provider:"gaul"`, `agreement{}`, "copied_fields")
	w.gaul.arrive("ALL_CALLS", `terminals:@PARIS`)
	w.gaul.hold(1, 20, 20)
	w.settled(t, "albion")
	w.cut()
	w.gaul.hold(2, 20, 0)
}

func TestTheOutboxOutlivesItsLeader(t *testing.T) {
	w := newWorld(t, shadowing)
	first := []*nodetest.Replica{w.sdf["albion"], w.sdf["gaul"]}
	for _, name := range []string{"albion", "gaul"} {
		w.sdf[name] = w.Networks[name].Start("sdf", Run)
	}
	w.gaul.arrive("ALL_CALLS", `terminals:@PARIS`)
	w.gaul.getsCopy()
	w.cut()
	w.gaul.add(visitorsRecord(1, 7), "")
	w.albion.modify(`name{number:@ANN} deregister{}`, "")
	for _, leader := range first {
		leader.Stop()
	}
	w.Heal("albion", "gaul")
	w.gaul.losesCopy()
	w.settled(t, "gaul")
	w.albion.hasUsed(7)
}

func visitorsRecord(id, charge int) string {
	return fmt.Sprintf(`entry{call_record{record_id:"r%d" leg:LEG_OUTGOING user_id:@ANN home_provider:"albion" start_time{seconds:%d} charge:%d}}`, id, time.Now().Unix(), charge)
}

func (c client) hasUsed(want int64) {
	c.t.Helper()
	if credit := c.find(`number:@ANN`).GetProfile().GetCredit(); credit.GetUsed() != want || credit.GetHeld() != 0 {
		c.t.Errorf("the credit is %v, want %d used", credit, want)
	}
}

func (c client) hold(id int, amount, want int64) {
	c.t.Helper()
	if got := c.modify(fmt.Sprintf(`name{user_id:@ANN} hold_credit{record_id:"r%d" amount:%d}`, id, amount), "").Granted; got != want {
		c.t.Errorf("hold %d got %d, want %d", id, got, want)
	}
}

func TestCallRecordsReachHomeExactlyOnce(t *testing.T) {
	w := newWorld(t, chaining)
	w.Cut("albion", "gaul")
	for i := range 20 {
		w.gaul.add(visitorsRecord(i, 2), "")
		w.gaul.add(visitorsRecord(i, 2), "")
	}
	w.gaul.refuses(`number:@ANN`, "BUSY")
	w.gaul.refuses(`number:@GUY`, "")
	parts := w.gaul.backUp(func() {})

	w.albion.set(`provider:"gaul"`, `agreement{suspended:true}`, "suspended")
	w.Heal("albion", "gaul")
	w.gaul.eventually("is refused", func() bool { return w.sdf["gaul"].Metric("chappe_sdf_refused_items_total") >= 20 })
	w.albion.set(`provider:"gaul"`, `agreement{}`, "suspended")
	w.settled(t, "gaul")
	// As if every acknowledgement had been lost.
	w.gaul.restore("replace:true", "", parts...)
	w.settled(t, "gaul")

	records := w.albion.list(`kind:ENTRY_KIND_CALL_RECORD`)
	if len(records) != 20 {
		t.Fatalf("home has %d records", len(records))
	}
	if r := records[0].GetCallRecord(); !strings.HasPrefix(r.RecordId, "gaul/r") || r.ServingProvider != "gaul" || r.HomeProvider != "" {
		t.Errorf("home has %v", r)
	}
	w.albion.hasUsed(40)
}

func TestAllNetworksShareOneCreditAndLittleIsSpentWithoutHome(t *testing.T) {
	w := newWorld(t, shadowing)
	w.gaul.arrive("ALL_CALLS", `terminals:@PARIS calls:5`)
	w.albion.hold(1, 70, 70)
	w.gaul.hold(1, 70, 30)
	w.gaul.add(visitorsRecord(1, 5), "")
	w.albion.add(visitorsRecord(1, 5), "")
	w.settled(t, "gaul")
	w.albion.hasUsed(10)
	w.settled(t, "albion")

	w.cut()
	w.gaul.hold(2, 20, 20)
	w.gaul.hold(3, 20, 10)
	w.gaul.add(visitorsRecord(2, 12), "")
	same(t, w.gaul.find(`number:@ANN`).GetProfile().Credit, `limit:8`)
	w.gaul.hold(3, 50, 18)
	w.gaul.modify(`request_id:"count" name{user_id:@ANN} count_call{kind:REGISTRATION_KIND_OUTGOING}`, "")
	w.gaul.authenticate(`name{number:@ANN} pin:"4821"`, "PARTNER_UNREACHABLE")
	w.Heal("albion", "gaul")
	w.settled(t, "gaul")
	w.albion.hasUsed(22)
	w.gaul.modify(`request_id:"count" name{user_id:@ANN} count_call{kind:REGISTRATION_KIND_OUTGOING}`, "")
	if left := w.albion.find(`number:@ANN`).GetProfile().Registrations[0].GetCallsLeft(); left != 4 {
		t.Errorf("%d calls are left", left)
	}
}

func TestOneTimeSetsServeOnceAndOnlyInTheVisitedNetwork(t *testing.T) {
	w := newWorld(t, shadowing+`visited_authenticates:true`)
	const key, newKey = "0123456789abcdef", "fedcba9876543210"
	asked := func(operation string) float64 {
		return w.sdf["albion"].Metric("chappe_sdf_requests_total", "operation", operation)
	}
	w.gaul.respond(w.gaul.challenge(ann, 2), key, "")
	w.albion.respond(w.gaul.challenge(ann, 1), key, "INVALID_CREDENTIALS")
	if asked("authentication-sets") != 2 || asked("authenticate") != 1 || asked("challenge") != 0 {
		t.Error("home was asked for more than one set each time")
	}
	w.gaul.register(ann, "INCOMING", `terminals:@PARIS`, "")
	w.gaul.modify(`name{number:@ANN} propose_pin{pin:"1111"}`, "INSUFFICIENT_ACCESS_RIGHTS")
	w.gaul.getsCopy()

	// A new key voids the stock.
	w.albion.modify(`actor:"op" name{number:@ANN} update{credentials{card_key:"`+newKey+`"}}`, "")
	w.settled(t, "albion")
	w.gaul.respond(w.gaul.challenge(ann, 2), key, "INVALID_CREDENTIALS")
	w.gaul.respond(w.gaul.challenge(ann, 2), newKey, "")
	// Once a challenge needs no download, the stock has come.
	w.gaul.eventually("has a stock", func() bool {
		before := asked("authentication-sets")
		w.gaul.challenge(ann, 2)
		return asked("authentication-sets") == before
	})
	w.cut()
	used := w.gaul.challenge(ann, 2)
	w.gaul.respond(used, newKey, "")
	w.gaul.respond(used, newKey, "PARTNER_UNREACHABLE")
	w.Heal("albion", "gaul")

	for _, problem := range []string{"INVALID_CREDENTIALS", "INVALID_CREDENTIALS", "LOCKED"} {
		w.gaul.respond(w.gaul.challenge(ann, 2), key, problem)
	}
	w.gaul.respond(w.gaul.challenge(ann, 2), newKey, "LOCKED")
	w.settled(t, "gaul")
	w.settled(t, "albion")
	w.gaul.respond(w.gaul.challenge(ann, 2), newKey, "LOCKED")
	w.albion.respond(w.albion.challenge(ann, 2), newKey, "LOCKED")
	w.albion.modify(`actor:"op" name{number:@ANN} unblock{}`, "")
	w.settled(t, "albion")
	w.gaul.respond(w.gaul.challenge(ann, 2), newKey, "")

	// Nobody has this number, and no answer fits.
	challenge, verdict := w.gaul.challenge(spare, 2), new(sdfv1.AuthenticateResponse)
	request := parse[sdfv1.AuthenticateRequest](t, `name{number:@SPARE} kind:SECRET_KIND_CARD_KEY`)
	request.Challenge, request.Response = challenge.Value, card("", challenge)
	w.gaul.ask("chappe.sdf.authenticate", request, verdict)
	w.gaul.expect("the empty key", verdict.Error, "INVALID_CREDENTIALS")
}

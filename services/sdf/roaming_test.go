package sdf

import (
	"fmt"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/chappe/chappe/internal/bus"
	"github.com/chappe/chappe/internal/node/nodetest"
	"github.com/chappe/chappe/internal/subject"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
	"github.com/chappe/chappe/services/internal/bordertest"
)

// Ann and Bob are at home in albion, and Guy in gaul.
const (
	guy, paris = "878200000001", "33199000001"

	shadowing = `interconnections:INTERCONNECTION_SDF_SDF_SHADOWING `
	chaining  = `interconnections:INTERCONNECTION_SDF_SDF_CHAINING `
	features  = `features:[FEATURE_REMOTE_REGISTRATION, FEATURE_MULTIPLE_TERMINALS, FEATURE_PROFILE_MODIFICATION] `
)

var ranges = map[string]string{
	"albion": `number_prefixes:"87810" terminal_prefixes:"44"`,
	"gaul":   `number_prefixes:"87820" terminal_prefixes:"33" routing_address:"33199000000"`,
	"teuton": `number_prefixes:"87830" terminal_prefixes:"49" routing_address:"493023125000"`,
}

// world is networks with an SDF and a border each, and the same terms between all of them.
type world struct {
	*bordertest.World
	sdf                  map[string]*nodetest.Replica
	albion, gaul, teuton client
}

func newWorld(t *testing.T, terms string, networks ...string) *world {
	t.Parallel()
	networks = append(networks, "albion", "gaul")
	w := &world{World: bordertest.New(t, networks...), sdf: map[string]*nodetest.Replica{}}
	clients := map[string]client{}
	for _, name := range networks {
		w.Networks[name].Config.SDF.Roaming.MaxUndelivered = 20
		w.Networks[name].Config.SDF.Roaming.MaxCopies = 3
		w.sdf[name] = w.Networks[name].Start("sdf", Run)
		clients[name] = client{w.Networks[name].Join("test"), t}
		for _, other := range networks {
			if other != name {
				clients[name].add(fmt.Sprintf(`entry{agreement{provider:%q %s %s visible_fields{paths:"default_terminal"} copied_fields{paths:"*"}
					roamers{%s} visitors{%[4]s serve_from_copy:true offline_credit:30}}}`, other, ranges[other], terms, features), "")
			}
		}
	}
	w.albion, w.gaul, w.teuton = clients["albion"], clients["gaul"], clients["teuton"]
	w.albion.twoUsers()
	w.albion.set(`number:@ANN`, `profile{language:"en" credit{limit:100} `+features+`}`, "language", "credit", "features")
	w.gaul.add(`entry{profile{numbers:@GUY}}`, "")
	return w
}

// set is an operator's update.
func (c client) set(name, entry string, paths ...string) {
	c.t.Helper()
	request := parse[sdfv1.ModifyEntryRequest](c.t, fmt.Sprintf(`actor:"op" name{%s} update{entry{%s} update_mask{}}`, name, entry))
	request.GetUpdate().UpdateMask.Paths = paths
	c.entry("modify", request, entry, "")
}

// arrive has Ann key her PIN in this network and register.
func (c client) arrive(kind, rest string) {
	c.t.Helper()
	c.authenticate(`name{identity:@ANN} pin:"4821"`, "")
	c.register(ann, kind, rest, "")
}

func (c client) copyOfAnn() *sdfv1.Profile {
	return c.find(`number:@ANN local_scope:true`).GetProfile()
}

func (c client) eventually(what string, ok func() bool) {
	c.t.Helper()
	nodetest.Eventually(c.t, c.Bus.Network()+" "+what, ok)
}

func (c client) getsCopy() { c.eventually("holds a copy", func() bool { return c.copyOfAnn() != nil }) }
func (c client) losesCopy() {
	c.eventually("holds no copy", func() bool { return c.copyOfAnn() == nil })
}

func (c client) refuses(search, problem string) {
	c.t.Helper()
	c.expect(search, c.find(search).GetError(), problem)
}

// settled waits until a network has nothing more to deliver.
func (w *world) settled(t *testing.T, name string) {
	t.Helper()
	nodetest.Eventually(t, name+" has delivered all", func() bool { return w.sdf[name].Metric("chappe_sdf_undelivered_items") == 0 })
}

// cut also waits until the visited network's SDF knows of it. Ann must have a copy there.
func (w *world) cut() {
	w.Cut("albion", "gaul")
	w.gaul.eventually("serves from its copy", func() bool { return w.gaul.find(`number:@ANN`).Stale })
}

// cross sends a request straight to a partner, as a network would that skips its own checks.
func (c client) cross(partner, operation string, request proto.Message, out response, problem string) {
	c.t.Helper()
	c.ask(subject.BorderTo("chappe", partner, operation), request, out)
	c.expect(fmt.Sprint(operation, " ", request), out.GetError(), problem)
}

func (c client) push(text, problem string) *sdfv1.EntryResponse {
	c.t.Helper()
	out := new(sdfv1.EntryResponse)
	c.cross("albion", subject.ChainedModify, parse[sdfv1.ModifyEntryRequest](c.t, text), out, problem)
	return out
}

func TestARegistrationInAnotherNetworkDoesNotEndALinkedOne(t *testing.T) {
	w := newWorld(t, chaining)
	w.albion.register(ann, "LINKED", `terminals:@DESK`, "")
	w.albion.register(ann, "INCOMING", `terminals:@PARIS`, "LINKED")
	w.albion.register(ann, "INCOMING", `terminals:@PARIS add:true`, "LINKED")
	w.albion.register(ann, "INCOMING", `terminals:@HALL add:true`, "")
}

func TestChainingReachesHomeAndShowsWhatIsAgreed(t *testing.T) {
	w := newWorld(t, chaining)
	w.gaul.register(ann, "INCOMING", `terminals:@PARIS`, "INSUFFICIENT_ACCESS_RIGHTS")
	w.gaul.authenticate(`name{identity:@ANN} pin:"0000"`, "INVALID_CREDENTIALS")
	w.gaul.arrive("INCOMING", `terminals:@PARIS`)
	same(t, w.gaul.find(`number:@ANN`).GetProfile(), `user_id:@ANN numbers:@ANN home_provider:"albion" credit{limit:9007199254740992}
		registrations{kind:REGISTRATION_KIND_INCOMING terminal:@PARIS} `+features)
	same(t, w.albion.find(`number:@ANN`).GetProfile().Registrations[0],
		`kind:REGISTRATION_KIND_INCOMING terminal:@PARIS provider:"gaul" routing_address:"33199000000"`)
	w.gaul.refuses(`number:@ANN local_scope:true`, "NO_SUCH_OBJECT")
	w.gaul.refuses(`number:@SPARE`, "NO_SUCH_OBJECT")
	w.gaul.register(ann, "OUTGOING", `terminals:@PARIS`, "NO_AGREEMENT")
	w.gaul.push(`name{number:@ANN} register{kind:REGISTRATION_KIND_OUTGOING terminals:@PARIS}`, "NO_AGREEMENT")
	w.gaul.respond(w.gaul.challenge(ann, 2), "0123456789abcdef", "")

	// A write that was withdrawn does not land later.
	w.gaul.modify(`request_id:"late" name{number:@ANN}`, "INVALID_ATTRIBUTE_SYNTAX")
	w.gaul.modify(`request_id:"late" name{number:@ANN} deregister{}`, "INVALID_ATTRIBUTE_SYNTAX")
	w.albion.modify(`request_id:"late" name{number:@BOB} deregister{}`, "")

	w.gaul.modify(`name{line:@PARIS} clear_line{exempt:true}`, "")
	w.albion.becomes(ann, "")
	w.gaul.register(ann, "INCOMING", `terminals:@PARIS`, "LINE_EXEMPT")
	w.Cut("albion", "gaul")
	w.gaul.refuses(`number:@ANN`, "PARTNER_UNREACHABLE")
	w.gaul.refuses(`number:@GUY`, "")
}

func TestWithoutChainingLogicIsReferredToHome(t *testing.T) {
	w := newWorld(t, `interconnections:INTERCONNECTION_SCF_SDF`)
	if e := w.gaul.find(`number:@ANN`).GetError(); e.GetKind() != sdfv1.ErrorKind_ERROR_KIND_REFERRAL || e.Provider != "albion" {
		t.Fatalf("got %v", e)
	}
	w.gaul.cross("albion", subject.SCFSDFSearch, byNumber(ann), new(sdfv1.SearchResponse), "")
	w.gaul.cross("albion", subject.ChainedSearch, byNumber(ann), new(sdfv1.SearchResponse), "NO_AGREEMENT")
	w.gaul.add(visitorsRecord(1, 7), "")
	w.settled(t, "gaul")
	w.albion.hasUsed(7)
}

func TestBothNetworksCheckTheAgreement(t *testing.T) {
	w := newWorld(t, shadowing)
	const update = `name{number:@ANN} update{entry{profile{language:"fr"}} update_mask{paths:"language"}}`
	w.gaul.authenticate(`name{number:@ANN} pin:"4821"`, "")
	for _, end := range []struct {
		client
		partner, limits string
	}{{w.gaul, `provider:"albion"`, "visitors"}, {w.albion, `provider:"gaul"`, "roamers"}} {
		end.set(end.partner, `agreement{suspended:true}`, "suspended")
		w.gaul.refuses(`number:@ANN`, "NO_AGREEMENT")
		w.gaul.authenticate(`name{number:@ANN} pin:"4821"`, "NO_AGREEMENT")
		w.gaul.modify(update, "NO_AGREEMENT")
		end.set(end.partner, `agreement{`+end.limits+`{barring{registration_prefixes:"334"} registration_limits{max_duration{seconds:60}}}}`, "suspended", end.limits)
		w.gaul.modify(update, "NOT_SUBSCRIBED")
		w.gaul.register(ann, "INCOMING", `terminals:@PARIS remote:true`, "NOT_SUBSCRIBED")
		w.gaul.register(ann, "INCOMING", `terminals:@LYON`, "BARRED")
		w.gaul.register(ann, "INCOMING", `terminals:@PARIS duration{seconds:61}`, "OVER_LIMIT")
		end.set(end.partner, `agreement{`+end.limits+`{barring{roaming:true}}}`, end.limits)
		w.gaul.authenticate(`name{number:@ANN} pin:"4821"`, "NO_AGREEMENT")
		w.gaul.register(ann, "INCOMING", `terminals:@PARIS`, "NO_AGREEMENT")
		w.gaul.refuses(`number:@ANN`, "") // she can still be called from there
		end.set(end.partner, `agreement{`+end.limits+`{`+features+`}}`, end.limits)
		w.gaul.modify(update, "")
	}
	w.albion.add(`entry{agreement{provider:"other" number_prefixes:"87820"}}`, "CONSTRAINT_VIOLATION")
	w.albion.add(`entry{agreement{provider:"albion"}}`, "CONSTRAINT_VIOLATION")
}

func TestHomeRefusesWhatIsNotAPartnersToDo(t *testing.T) {
	w := newWorld(t, shadowing, "teuton")
	const rights = "INSUFFICIENT_ACCESS_RIGHTS"
	w.teuton.arrive("INCOMING", `terminals:@BERLIN`)
	for _, change := range []string{
		`register{kind:REGISTRATION_KIND_INCOMING terminals:@PARIS}`, `deregister{}`, `deregister{terminals:@BERLIN}`, `propose_pin{pin:"1111"}`,
		`update{entry{profile{language:"fr"}} update_mask{paths:"language"}}`,
	} {
		w.gaul.push(`name{number:@ANN} `+change, rights) // only teuton has seen her PIN
	}
	w.gaul.push(`name{number:@ANN} deregister{terminals:@BERLIN latest_create_time{seconds:9999999999}}`, "")
	w.albion.is(ann, "INCOMING BERLIN")
	if r := w.gaul.find(`number:@ANN`).GetProfile().Registrations[0]; r.Provider != "albion" || r.Terminal != "493023125000" {
		t.Errorf("gaul learns of a third network: %v", r)
	}
	w.gaul.authenticate(`name{number:@ANN} pin:"4821"`, "")
	for _, text := range []string{
		`name{number:@ANN} actor:"op" deregister{}`, `name{number:@ANN} unblock{}`, `name{number:@ANN} claim_call{}`,
		`name{number:@ANN} update{update_mask{paths:"credit"}}`, `name{number:@ANN} update{update_mask{paths:"*"}}`,
		`name{number:@ANN} update{entry{profile{suspended:true}}}`, `name{number:@ANN} update{update_mask{} credentials{pin:"1111"}}`,
		`name{line:@DESK} note_trigger{armed:true}`, `name{line:@DESK} clear_line{}`, `name{line:@BERLIN} clear_line{}`,
		`name{provider:"gaul"} update{update_mask{paths:"roamers"}}`, `name{number:@BOB} deregister{}`,
	} {
		w.gaul.push(text, rights)
	}
	w.gaul.push(`name{number:@ANN} register{kind:REGISTRATION_KIND_OUTGOING terminals:@DESK}`, "NO_AGREEMENT")
	w.gaul.push(`name{number:@ANN} register{kind:REGISTRATION_KIND_OUTGOING terminals:@BERLIN}`, "NO_AGREEMENT")
	w.gaul.push(`name{number:@ANN} register{kind:REGISTRATION_KIND_INCOMING terminals:[@PARIS, @DESK]}`, "CONSTRAINT_VIOLATION")
	w.gaul.push(`name{number:@ANN} register{kind:REGISTRATION_KIND_INCOMING terminals:@DESK provider:"teuton" routing_address:@LYON
		switch:"theirs" notify_terminal:@DESK notify:"theirs"}`, "")
	same(t, w.albion.find(`number:@ANN`).GetProfile().Registrations[0], `kind:REGISTRATION_KIND_INCOMING terminal:@DESK remote:true`)
	same(t, w.albion.find(`line:@DESK`).GetLine(), `terminal:@DESK incoming_user_ids:@ANN`)
	for _, search := range []string{`line:@DESK`, `provider:"teuton"`, `group_id:"g"`, `ringing_user_id:@ANN`} {
		w.gaul.cross("albion", subject.ChainedSearch, parse[sdfv1.SearchRequest](t, search), new(sdfv1.SearchResponse), rights)
	}
	w.gaul.cross("albion", subject.ChainedAdd, parse[sdfv1.AddEntryRequest](t, `entry{profile{numbers:@SPARE}}`), new(sdfv1.EntryResponse), rights)

	// A copy is not passed on, and nothing is chained further.
	w.gaul.arrive("INCOMING", `terminals:@PARIS`)
	w.gaul.getsCopy()
	w.teuton.cross("gaul", subject.ChainedSearch, byNumber(ann), new(sdfv1.SearchResponse), "NO_SUCH_OBJECT")
	w.teuton.cross("gaul", subject.ChainedAdd, parse[sdfv1.AddEntryRequest](t, visitorsRecord(1, 1)), new(sdfv1.EntryResponse), "NO_SUCH_OBJECT")
	w.Networks["albion"].Clock.Skip(4*time.Hour + time.Second)
	w.gaul.push(`name{number:@ANN} deregister{}`, rights)
}

func TestAPartnerSpeaksOnlyOfItsOwnUsers(t *testing.T) {
	w := newWorld(t, shadowing, "teuton")
	w.gaul.arrive("INCOMING", `terminals:@PARIS`)
	w.gaul.getsCopy()
	w.gaul.add(`entry{profile{numbers:"878300000009"}}`, "") // ours, though in teuton's range
	shadow := func(text, problem string) {
		t.Helper()
		w.teuton.cross("gaul", subject.UpdateShadow, parse[sdfv1.UpdateShadowRequest](t, `version:999 `+text), new(sdfv1.UpdateShadowResponse), problem)
	}
	for _, user := range [][2]string{{ann, ann}, {guy, guy}, {"878300000001", bob}, {"878300000001", "878300000009"}, {"878300000009", "878300000001"}} {
		shadow(fmt.Sprintf(`user_id:%q profile{user_id:%[1]q numbers:%q registrations{kind:1 terminal:@LYON}}`, user[0], user[1]), "INSUFFICIENT_ACCESS_RIGHTS")
	}
	shadow(`user_id:@ANN`, "")
	shadow(`user_id:"878300000009"`, "")
	w.gaul.is(ann, "INCOMING PARIS")
	w.gaul.refuses(`number:"878300000009" local_scope:true`, "")

	// An update that comes late does not bring a removed copy back.
	const theirs = `user_id:"878300000001" `
	shadow(theirs, "")
	shadow(theirs+`profile{`+theirs+`numbers:"878300000001" registrations{kind:1 terminal:@LYON}}`, "")
	w.gaul.refuses(theirs+`local_scope:true`, "NO_SUCH_OBJECT")

	w.teuton.add(`entry{profile{user_id:@GUY numbers:"878300000002"}} credentials{pin:"1234"}`, "")
	w.gaul.refuses(`number:"878300000002"`, "DIT_ERROR")
	w.gaul.authenticate(`name{number:"878300000002"} pin:"1234"`, "DIT_ERROR")
}

func TestATraceGoesAheadOfItsCall(t *testing.T) {
	w := newWorld(t, shadowing+`share_traces:true`, "teuton")
	w.gaul.arrive("INCOMING", `terminals:@PARIS`)
	const trace = "0af7651916cd43dd8448eb211c80319c"
	call, out := &sdfv1.ExpectCallRequest{Number: ann, CallingNumber: mobile}, new(sdfv1.ExpectCallResponse)
	arrived := &sdfv1.ExpectCallRequest{Number: ann, CallingNumber: mobile, Arrived: true}
	w.gaul.eventually("expects the call", func() bool {
		must(t, w.teuton.Bus.Request(bus.WithTraceParent(t.Context(), "00-"+trace+"-b7ad6b7169203331-01"), "teuton.sdf.expect-call", call, out))
		w.gaul.ask("chappe.sdf.expect-call", arrived, out)
		return out.TraceParent != ""
	})
	if out.TraceParent[3:35] != trace {
		t.Errorf("got %s", out.TraceParent)
	}
	if w.teuton.cross("gaul", subject.ExpectCall, arrived, out, ""); out.TraceParent != "" {
		t.Errorf("a partner was told %s", out.TraceParent)
	}
}

func TestTheUnblockingPINIsNoCardToAPartner(t *testing.T) {
	w := newWorld(t, shadowing)
	w.albion.set(`number:@ANN`, `profile{strong_authentication_required:true}`, "strong_authentication_required")
	w.gaul.authenticate(`name{number:@ANN} pin:"4821"`, "INAPPROPRIATE_AUTHENTICATION")
	w.gaul.authenticate(`name{number:@ANN} kind:SECRET_KIND_UNBLOCKING_PIN pin:"77778888"`, "")
	w.gaul.register(ann, "INCOMING", `terminals:@PARIS`, "INSUFFICIENT_ACCESS_RIGHTS")
	w.gaul.respond(w.gaul.challenge(ann, 2), "0123456789abcdef", "")
	w.gaul.register(ann, "INCOMING", `terminals:@PARIS`, "")
}

func TestALateClearingSparesANewerRegistration(t *testing.T) {
	w := newWorld(t, chaining)
	w.gaul.arrive("INCOMING", `terminals:@PARIS`)
	w.Cut("albion", "gaul")
	if e := w.gaul.modify(`name{number:@ANN} deregister{}`, "PARTNER_UNREACHABLE").Error; !e.Undelivered {
		t.Errorf("a change that never left is in doubt: %v", e)
	}
	w.gaul.modify(`name{line:@PARIS} clear_line{}`, "")
	w.Networks["albion"].Clock.Skip(time.Minute)
	w.albion.modify(`actor:"op" name{number:@BOB} register{kind:REGISTRATION_KIND_INCOMING terminals:@PARIS}`, "")
	w.Heal("albion", "gaul")
	w.albion.becomes(ann, "")
	w.albion.is(bob, "INCOMING PARIS")
}

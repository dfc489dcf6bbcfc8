package uptlogic

import (
	"fmt"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/nats-io/nats.go"
	"google.golang.org/protobuf/encoding/prototext"
	"google.golang.org/protobuf/proto"

	"github.com/chappe/chappe/internal/node/nodetest"
	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
	logicv1 "github.com/chappe/chappe/proto/chappe/logic/v1"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

// annex is a stage on which the test is also the other network's SCF, and one that may misbehave.
type annex struct {
	*stage
	profile, agreement atomic.Pointer[sdfv1.SearchResponse]
}

func fromText[M proto.Message](t *testing.T, m M, text string) M {
	t.Helper()
	if err := prototext.Unmarshal([]byte(text), m); err != nil {
		t.Fatal(err)
	}
	return m
}

func newAnnex(t *testing.T) *annex {
	network := nodetest.New(t)
	network.Start("upt-logic", Run)
	a := &annex{stage: &stage{t: t, conn: network.Join("test").Bus.Conn()}}
	if _, err := a.conn.Subscribe("chappe.sdf.search", func(m *nats.Msg) {
		request := new(sdfv1.SearchRequest)
		_ = proto.Unmarshal(m.Data, request)
		response := &sdfv1.SearchResponse{Result: &sdfv1.SearchResponse_Error{Error: &sdfv1.Error{Kind: sdfv1.ErrorKind_ERROR_KIND_NAME}}}
		if request.GetProvider() != "" {
			response = a.agreement.Load()
		} else if request.GetNumber()+request.GetUserId() == bob {
			response = a.profile.Load()
		}
		data, _ := proto.Marshal(response)
		_ = m.Respond(data)
	}); err != nil {
		t.Fatal(err)
	}
	return a
}

func (a *annex) set(profile, agreement string) {
	a.last = nil
	a.profile.Store(fromText(a.t, new(sdfv1.SearchResponse), fmt.Sprintf(`profile {user_id: %q numbers: %[1]q %s}`, bob, profile)))
	a.agreement.Store(fromText(a.t, new(sdfv1.SearchResponse), `agreement {provider: "gaul" `+agreement+`}`))
}

func (a *annex) event(text string) { a.step(fromText(a.t, new(logicv1.Event), text)) }

// says gives the service an operation of the other SCF, and returns all that it does in answer.
func (a *annex) says(op string) string {
	a.event(`assistance {partner: "gaul" operation {` + op + `}}`)
	return a.did()
}

func (a *annex) did() string {
	text := prototext.Format(&logicv1.StepResult{Instructions: a.last.Instructions, Assistance: a.last.Assistance})
	return strings.Join(strings.Fields(text), " ")
}

func (a *annex) keys(digits string) string {
	a.outcome(fromText(a.t, new(logicv1.Outcome), `result {prompt_and_collect_user_information {digits_response {digits: "`+digits+`"}}}`))
	return a.did()
}

// expect checks for each wanted text. One that starts with ! must be absent.
func (a *annex) expect(what, got string, wanted ...string) {
	a.t.Helper()
	for _, want := range wanted {
		if text, absent := strings.CutPrefix(want, "!"); strings.Contains(got, text) == absent {
			a.t.Errorf("%s: want %s in: %s", what, want, got)
		}
	}
}

const (
	bothFeatures = `features: [FEATURE_BUSY_MENU, FEATURE_ADVICE_OF_CHARGE, FEATURE_FOLLOW_ON] `
	inGaul       = `registrations {kind: REGISTRATION_KIND_INCOMING terminal: "33199001234" provider: "gaul"} `
	withMenu     = `display_name: "Bob" busy_menu {name: "voice mail" number: "442079460555"} `
	mayRoam      = `roamers {` + bothFeatures + `} `
	onBusy       = `handling_information_request {condition: CONDITION_BUSY}`
	afterCall    = `handling_information_request {condition: CONDITION_CALLED_DISCONNECT outgoing: true charging {call_id: "c" charge: 7}}`
	canDoAll     = `network_capability_result {user_interaction: true spoken_text: true follow_on: true}`
)

func TestHomeSupportsOnlyItsOwnUsersAsAgreed(t *testing.T) {
	a := newAnnex(t)
	for _, c := range []struct{ name, user, profile, agreement, request string }{
		{"unknown", "878105550199", bothFeatures + inGaul, mayRoam, ""},
		{"a third network's", bob, bothFeatures + inGaul + `home_provider: "iberia"`, mayRoam, ""},
		{"suspended", bob, bothFeatures + inGaul + `suspended: true`, mayRoam, ""},
		{"barred from roaming", bob, bothFeatures + `barring {roaming: true}`, mayRoam, ""},
		{"barred by the agreement", bob, bothFeatures + inGaul, `roamers {barring {roaming: true}}`, ""},
		{"registered elsewhere", bob, bothFeatures + strings.Replace(inGaul, "gaul", "iberia", 1), mayRoam, onBusy},
		{"no busy menu", bob, inGaul, mayRoam, onBusy},
		{"no advice of charge", bob, inGaul, mayRoam, afterCall},
		{"busy menu not agreed", bob, bothFeatures + inGaul, "", onBusy},
		{"advice not agreed", bob, bothFeatures, "", afterCall},
	} {
		a.set(c.profile, c.agreement)
		did := a.says(`scf_bind {user_id: "` + c.user + `"}`)
		if c.request != "" {
			a.expect(c.name, did, "scf_bind_result")
			did = a.says(c.request)
		}
		if a.expect(c.name, did, "PROBLEM_INSUFFICIENT_ACCESS_RIGHTS", "!scf_bind_result"); a.last.Wait {
			t.Errorf("%s: the dialogue stays", c.name)
		}
	}
}

func TestWhatHomeHasSaid(t *testing.T) {
	a := newAnnex(t)
	ask := func(profile, agreement, request, can string) string {
		a.set(bothFeatures+inGaul+profile, agreement)
		a.says(`scf_bind {user_id: "` + bob + `"}`)
		a.says(request)
		return a.says(can)
	}
	keyed := func(digits string) string {
		return a.says(`provide_user_information_result {digits: "` + digits + `"}`)
	}
	a.expect("a hidden name", ask(withMenu, mayRoam, onBusy, canDoAll), "The number is busy. Key 1 for voice mail.", "!442079460555")
	keyed("2")
	keyed("*")
	a.expect("three wrong keys", keyed("0"), "handling_information_result", "!routing_address")
	a.expect("a visible name", ask(withMenu, mayRoam+`visible_fields {paths: "display_name"}`, onBusy, canDoAll), "Bob is busy.")
	a.expect("no spoken text", ask(withMenu, mayRoam, onBusy, `network_capability_result {user_interaction: true}`), "handling_information_result", "!provide")

	long := strings.Repeat(`busy_menu {name: "twenty letters in it" number: "442079460555"} `, 4)
	a.expect("a long menu", ask(long+`language: "fr-CA"`, mayRoam, onBusy, canDoAll), "occup", "!max_digits")
	a.expect("its second part", keyed(""), "Tapez 1 pour", "4 pour twenty letters in it.", "max_digits: 1")

	a.expect("no follow-on", ask("", mayRoam, afterCall, strings.Replace(canDoAll, "follow_on: true", "", 1)), `"That call cost 7 units."`)
	a.expect("then", keyed(""), "release_cause: 16")
	ask("", `roamers {`+bothFeatures+`barring {called_prefixes: "338"}}`, afterCall, canDoAll)
	a.expect("barred by the agreement", keyed("33899000000"), "You may not call", "!routing_address")
	ask("credit {limit: 5 used: 5}", mayRoam, afterCall, canDoAll)
	a.expect("no credit", keyed("33199001234"), "too little credit", "!routing_address")
}

func TestTheVisitedNetworkKeepsControlOfItsCall(t *testing.T) {
	a := newAnnex(t)
	const agreed, released = `interconnections: INTERCONNECTION_SCF_SCF visitors {` + bothFeatures + `}`, "value: 17"
	busy := func(agreement string, change func(*inapv1.InitialDPArg)) string {
		a.set(bothFeatures+`home_provider: "gaul" barring {called_prefixes: "449"} registrations {kind: REGISTRATION_KIND_INCOMING terminal: "442079460123"}`, agreement)
		a.dial(bob, change)
		a.event(`operation {event_report_bcsm {event_type_bcsm: EVENT_TYPE_BCSM_O_CALLED_PARTY_BUSY leg_id: 2}}`)
		return a.did()
	}
	a.expect("no relation", busy(`visitors {`+bothFeatures+`}`, nil), released, "!scf_bind")
	a.expect("no feature", busy(`interconnections: INTERCONNECTION_SCF_SCF`, nil), released, "!scf_bind")
	a.expect("a withheld number", busy(agreed, func(arg *inapv1.InitialDPArg) {
		arg.CallingPartyNumber.Presentation = inapv1.Presentation_PRESENTATION_RESTRICTED
	}), "scf_bind", "!"+hotel)

	for _, c := range []struct{ says, want string }{
		{`scf_unbind {error {problem: PROBLEM_PARTNER_UNREACHABLE}}`, released},
		{`handling_information_result {}`, released},
		{`handling_information_result {routing_address: "449098790000"}`, released},
		{`handling_information_result {routing_address: "999"}`, released},
		{`handling_information_result {release_cause: 21}`, "value: 21"},
		{`handling_information_result {routing_address: "442079460555"}`, `digits: "442079460555"`},
	} {
		a.expect("a bind", busy(agreed, nil), "scf_bind", hotel)
		a.expect(c.says, a.says(c.says), c.want)
	}

	busy(agreed, nil)
	for i := 0; a.last.Wait; i++ {
		if a.says(`network_capability {}`); i == 50 {
			t.Fatal("home may ask for ever")
		}
	}
	a.expect("endless questions", a.did(), released, "scf_unbind")

	busy(agreed, nil)
	a.expect("text in IA5", a.says(`provide_user_information {text: "Sœur\tà côté" language: "fr-CA" announcement_id: 9001 max_digits: 9}`), `"Soeur a cote"`, `"fra"`)
	a.outcome(&logicv1.Outcome{Failure: logicv1.Failure_FAILURE_ERROR})
	a.expect("a resource that cannot speak", a.did(), "elementary_message_id: 9001")
	a.expect("an emergency number", a.keys("112#"), `digits: "112"`, "connect", "!provide_user_information_result")
}

package uptlogic

import (
	"bytes"
	"slices"
	"strings"
	"testing"

	"github.com/nats-io/nats.go"
	"google.golang.org/protobuf/encoding/prototext"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/fieldmaskpb"

	"github.com/chappe/chappe/internal/roaming"
	"github.com/chappe/chappe/logic"
	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
	logicv1 "github.com/chappe/chappe/proto/chappe/logic/v1"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

const (
	routingAddress, exemptLine = "442079460000", "442079460666"
	// Both lie in gaul's range, but the second is a user of ours.
	visitor, ported = "878205550100", "878205550199"
	visitorsNames   = `user_id:"` + visitor + `" numbers:"` + visitor + `" `
)

func parse[M proto.Message](t *testing.T, m M, text string) M {
	t.Helper()
	if err := prototext.Unmarshal([]byte(text), m); err != nil {
		t.Fatal(err)
	}
	return m
}

// withGaul makes the SDF one that has an agreement with gaul, and gives this answer about the visitor.
func (s *stage) withGaul(aboutVisitor string) {
	agreement := parse(s.t, new(sdfv1.SearchResponse), `agreement{provider:"gaul" number_prefixes:"87820" terminal_prefixes:"33"}`)
	exempt := parse(s.t, new(sdfv1.SearchResponse), `line{exempt:true}`)
	answer := parse(s.t, new(sdfv1.SearchResponse), aboutVisitor)
	s.mu.Lock()
	defer s.mu.Unlock()
	s.first = func(m *nats.Msg) proto.Message {
		switch has := func(text string) bool { return bytes.Contains(m.Data, []byte(text)) }; {
		case has(visitor) && (answer.GetError() != nil || m.Subject == "chappe.sdf.search"):
			return answer
		case m.Subject != "chappe.sdf.search":
		case has("gaul"):
			return agreement
		case has(exemptLine):
			return exempt
		}
		return nil
	}
}

// gaul answers for a partner to which the SDF refers, until the function that it returns is called. That gives the changes asked for.
func (s *stage) gaul(authenticated, profile string) func() []*sdfv1.ModifyEntryRequest {
	s.withGaul(`error{kind:ERROR_KIND_REFERRAL provider:"gaul"}`)
	answers := map[string]proto.Message{
		"authenticate": &sdfv1.AuthenticateResponse{UserId: authenticated},
		"search":       parse(s.t, new(sdfv1.SearchResponse), profile),
		"modify":       parse(s.t, new(sdfv1.EntryResponse), `triggers{line:"`+exemptLine+`" arm:true}`),
	}
	var changes []*sdfv1.ModifyEntryRequest
	sub, err := s.conn.Subscribe("chappe.border.to.gaul.scf-sdf.*", func(m *nats.Msg) {
		operation := m.Subject[strings.LastIndex(m.Subject, ".")+1:]
		if change := new(sdfv1.ModifyEntryRequest); operation == "modify" && proto.Unmarshal(m.Data, change) == nil {
			s.mu.Lock()
			changes = append(changes, change)
			s.mu.Unlock()
		}
		data, _ := proto.Marshal(answers[operation])
		_ = m.Respond(data)
	})
	if err != nil {
		s.t.Fatal(err)
	}
	return func() []*sdfv1.ModifyEntryRequest {
		_ = sub.Unsubscribe()
		s.mu.Lock()
		defer s.mu.Unlock()
		return changes
	}
}

func TestAPartnerSpeaksOnlyForItsOwnUsers(t *testing.T) {
	s := newStage(t)
	const own = `profile{` + visitorsNames + `}`
	for _, c := range []struct{ authenticated, profile, heard string }{
		{visitor, own, "menu"},
		{bob, own, "home-unreachable"},
		{ported, own, "home-unreachable"},
		{visitor, `profile{user_id:"` + ported + `" numbers:"` + visitor + `"}`, "home-unreachable"},
		{visitor, `profile{` + visitorsNames + `numbers:"` + ported + `"}`, "home-unreachable"},
		{visitor, `secret_states{}`, "home-unreachable"},
		{visitor, `error{kind:ERROR_KIND_REFERRAL provider:"third"}`, "home-unreachable"},
		{visitor, `error{kind:ERROR_KIND_SECURITY problem:PROBLEM_NO_AGREEMENT}`, "no-agreement"},
	} {
		stop := s.gaul(c.authenticated, c.profile)
		s.dial("*878*"+visitor+"*"+rightPIN, nil)
		if heard := s.talk(); heard != c.heard {
			t.Errorf("%s, %s: heard %q", c.authenticated, c.profile, heard)
		}
		stop()
	}
	s.dial("*878*"+visitor+"*"+rightPIN, nil)
	if heard := s.talk(); heard != "home-unreachable" {
		t.Errorf("without a border: heard %q", heard)
	}
}

func TestAPartnerNeitherLearnsOfOurSwitchesNorArmsOurLines(t *testing.T) {
	s := newStage(t)
	s.at = &logicv1.Switch{Dialect: inapv1.Dialect_DIALECT_ITU_CS2}
	stop := s.gaul(visitor, `profile{`+visitorsNames+`}`)
	s.dial("*878*"+visitor+"*"+rightPIN, nil)
	heard := s.talk("12", "1", "0")
	changes := stop()
	if len(changes) != 1 || changes[0].GetRegister() == nil || len(changes[0].GetRegister().Switch) > 0 || len(s.opens) > 0 {
		t.Errorf("heard %q, asked %v, and opened %v", heard, changes, s.opens)
	}
}

// routed returns the number of the last instruction if it is a Connect.
func (s *stage) routed() string {
	var digits string
	for _, number := range s.instruction().GetOperation().GetConnect().GetDestinationRoutingAddress() {
		digits += number.Digits
	}
	return digits
}

func TestTheSecondTriggerRingsOnlyOurOwnLines(t *testing.T) {
	s := newStage(t)
	const here = "442079460321"
	for profile, want := range map[string]string{
		`registrations{kind:1 terminal:"` + here + `"}`:                                                                     here,
		`registrations{kind:1 terminal:"` + here + `"} features:FEATURE_FORWARDING forwarding{unconditional:"33199001234"}`: here,
		`registrations{kind:1 terminal:"` + exemptLine + `"} registrations{kind:1 terminal:"` + here + `"}`:                 here,
		`registrations{kind:1 terminal:"` + exemptLine + `"}`:                                                               "",
		`registrations{kind:1 terminal:"` + routingAddress + `"}`:                                                           "",
		`registrations{kind:1 terminal:"` + here + `"} barring{incoming:true}`:                                              "",
		`registrations{kind:2 terminal:"` + here + `"}`:                                                                     "",
		`registrations{kind:1 terminal:"33199001234" provider:"gaul"}`:                                                      "",
		`registrations{kind:1 terminal:"12025550100" provider:"gaul" routing_address:"12025550100"}`:                        "",
		`default_terminal:"33199001234" features:FEATURE_FORWARDING forwarding{unreachable:"33199001235"}`:                  "",
	} {
		s.withGaul(`profile{` + visitorsNames + `home_provider:"gaul" ` + profile + `}`)
		s.dial(routingAddress, func(arg *inapv1.InitialDPArg) { arg.OriginalCalledPartyId = logic.Number(visitor) })
		cause := s.instruction().GetOperation().GetReleaseCall().GetInitialCallSegment().GetValue()
		if s.routed() != want || want == "" && cause != logic.CauseSubscriberAbsent {
			t.Errorf("%s: %v", profile, s.instruction())
		}
	}
}

func TestAVisitorGetsNoCreditOnTrustWhileHomeIsAway(t *testing.T) {
	s := newStage(t)
	s.withGaul(`profile{` + visitorsNames + `home_provider:"gaul" credit{limit:100} registrations{kind:1 terminal:"442079460321"}}`)
	for trouble, cut := range map[sdfv1.Problem]bool{sdfv1.Problem_PROBLEM_PARTNER_UNREACHABLE: true, sdfv1.Problem_PROBLEM_UNAVAILABLE: false} {
		s.mu.Lock()
		s.troubles = []sdfv1.Problem{trouble}
		s.mu.Unlock()
		s.dial(visitor, nil)
		s.step(parse(t, new(logicv1.Event), `operation{event_report_bcsm{event_type_bcsm:EVENT_TYPE_BCSM_O_ANSWER leg_id:2}}`))
		if cut != slices.ContainsFunc(s.last.Instructions, func(i *logicv1.Instruction) bool { return i.GetOperation().GetReleaseCall() != nil }) {
			t.Errorf("%v: %v", trouble, s.last.Instructions)
		}
	}
}

func TestAVisitorHearsOnlyWhatHomeHasShown(t *testing.T) {
	s := newStage(t)
	profile := parse(t, new(sdfv1.Profile), visitorsNames+`features:FEATURE_PROFILE_INTERROGATION credit{limit:9} barring{international:true}`)
	a := parse(t, new(sdfv1.Agreement), `provider:"chappe" roamers{features:FEATURE_PROFILE_INTERROGATION}`)
	for field, want := range map[string]string{"credit": "profile-credit profile-barred-numbers", "language": "profile-barred-numbers"} {
		view := roaming.Home{Name: "gaul", CountryCode: "33"}.View(a, &fieldmaskpb.FieldMask{Paths: []string{field}}, profile)
		view.HomeProvider = "gaul"
		s.mu.Lock()
		s.profile = view
		s.mu.Unlock()
		s.dial("*878*"+visitor+"*"+rightPIN, nil)
		if heard := s.talk("51", "3"); heard != "menu read-menu "+want+" menu" {
			t.Errorf("with %s: heard %q", field, heard)
		}
	}
}

func TestAChangeIsUnconfirmedOnlyIfHomeMayHaveIt(t *testing.T) {
	s := newStage(t)
	for _, c := range []struct {
		undelivered []bool
		want        string
	}{{[]bool{true, true}, "home-unreachable"}, {[]bool{false, true}, "unconfirmed"}, {[]bool{true, false}, "unconfirmed"}} {
		left := c.undelivered
		s.mu.Lock()
		s.opens, s.first = nil, func(m *nats.Msg) proto.Message {
			if m.Subject != "chappe.sdf.modify" {
				return nil
			}
			e := &sdfv1.Error{Kind: sdfv1.ErrorKind_ERROR_KIND_SERVICE, Problem: sdfv1.Problem_PROBLEM_PARTNER_UNREACHABLE, Undelivered: left[0]}
			left = left[1:]
			return &sdfv1.EntryResponse{Error: e}
		}
		s.mu.Unlock()
		if heard := s.register(); !strings.HasSuffix(heard, "please-wait "+c.want) || (len(s.opens) == 1) != (c.want == "unconfirmed") {
			t.Errorf("%v: heard %q, with %d withdrawals", c.undelivered, heard, len(s.opens))
		}
	}
}

func TestABarOnRoamingStopsAVisitorWhoIsAlreadyHere(t *testing.T) {
	s := newStage(t)
	for barring, want := range map[string]string{``: "", `barring{roaming:true}`: "not-agreed menu"} {
		s.mu.Lock()
		s.profile = parse(t, new(sdfv1.Profile), visitorsNames+`home_provider:"gaul" default_terminal:"442079460321" `+barring)
		s.mu.Unlock()
		s.dial("*878*"+visitor+"*"+rightPIN, nil)
		if heard := s.talk("3", "02079460999"); strings.TrimSpace(strings.TrimPrefix(heard, "menu enter-destination")) != want {
			t.Errorf("with %q: heard %q", barring, heard)
		}
	}
}

func TestAnAddressIsRefusedWithoutAnAgreement(t *testing.T) {
	s := newStage(t)
	for answer, want := range map[string]uint32{
		`error{kind:ERROR_KIND_SECURITY problem:PROBLEM_NO_AGREEMENT}`:       logic.CauseRejected,
		`error{kind:ERROR_KIND_SERVICE problem:PROBLEM_PARTNER_UNREACHABLE}`: logic.CauseTemporaryFailure,
	} {
		s.withGaul(answer)
		s.last = nil
		s.step(parse(t, new(logicv1.Event), `query{caller:"`+hotel+`" called:"`+visitor+`" association{cu_application_ind{local_value:1}}}`))
		if got := s.instruction().GetOperation().GetReleaseAssociation().GetValue(); got != want {
			t.Errorf("%s: want cause %d, got %v", answer, want, s.instruction())
		}
	}
}

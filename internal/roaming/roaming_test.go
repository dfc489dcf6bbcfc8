package roaming

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"google.golang.org/protobuf/encoding/prototext"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/testing/protocmp"

	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

func parse[M proto.Message](t *testing.T, m M, text string) M {
	t.Helper()
	if err := prototext.Unmarshal([]byte(text), m); err != nil {
		t.Fatal(err)
	}
	return m
}

func TestJoinedBarringBarsExactlyWhatEitherDoes(t *testing.T) {
	r := rand.New(rand.NewPCG(8, 8))
	prefixes := func() (list []string) {
		for range r.IntN(3) {
			list = append(list, fmt.Sprintf("%d%d%d", 1+r.IntN(2), r.IntN(2), r.IntN(2))[:1+r.IntN(3)])
		}
		return list
	}
	barring := func() *sdfv1.Barring {
		return &sdfv1.Barring{Outgoing: r.IntN(3) == 0, CalledPrefixes: prefixes(), AllowedPrefixes: prefixes()}
	}
	for range 500 {
		a, b := barring(), barring()
		joined := joinBarring(a, b)
		for n := 100; n < 400; n++ {
			if number := fmt.Sprint(n, 5); bars(joined, number) != (bars(a, number) || bars(b, number)) {
				t.Fatalf("%v and %v gave %v, which is wrong for %s", a, b, joined, number)
			}
		}
	}
}

func TestTwoBarsOnInternationalCallsLeavePersonalNumbers(t *testing.T) {
	a := parse(t, new(sdfv1.Agreement), `provider:"gaul" number_prefixes:"87820" visitors{barring{international:true}}`)
	p := parse(t, new(sdfv1.Profile), `user_id:"878205550100" numbers:"878205550100" barring{international:true allowed_prefixes:"8"}`)
	got, err := Accept(a, Home{"gaul", "33"}.View(a, nil, p))
	want := parse(t, new(sdfv1.Barring), `outgoing:true international:true allowed_prefixes:"878"`)
	if err != nil || !proto.Equal(got.Barring, want) {
		t.Errorf("got %v, %v", got.GetBarring(), err)
	}
}

func TestAViewHasOnlyWhatIsAgreed(t *testing.T) {
	p := parse(t, new(sdfv1.Profile), `user_id:"87810" numbers:"878105550100" display_name:"Ann" language:"fr" group_id:"g"
		busy_menu{name:"desk" number:"442079460001"} forwarding{busy:"442079460002" no_answer:"442079460003"}
		features:[FEATURE_FOLLOW_ON, FEATURE_SECURE_ANSWER] barring{international:true} credit{limit:9 held:1 holds{record_id:"x" amount:1}}
		registrations{kind:1 terminal:"33199000001" provider:"gaul" routing_address:"33199000000"}
		registrations{kind:1 terminal:"493023125001" provider:"third" routing_address:"493023125000"}
		registrations{kind:1 terminal:"442079460004" notify:"address"}`)
	a := parse(t, new(sdfv1.Agreement), `provider:"gaul" visible_fields{paths:["language","forwarding.busy","group_id"]} copied_fields{paths:"*"}
		roamers{features:FEATURE_SECURE_ANSWER registration_limits{max_calls:2}}`)
	const common = `user_id:"87810" numbers:"878105550100" language:"fr" features:FEATURE_SECURE_ANSWER
		barring{outgoing:true allowed_prefixes:["44","878"]} registration_limits{max_calls:2}
		registrations{kind:1 terminal:"33199000001"}
		registrations{kind:1 terminal:"493023125000" provider:"albion" routing_address:"493023125000"}
		registrations{kind:1 terminal:"442079460004" provider:"albion"}`
	before, home := proto.CloneOf(p), Home{"albion", "44"}
	for want, got := range map[string]*sdfv1.Profile{
		`forwarding{busy:"442079460002"} credit{limit:9007199254740992}`:                                     home.View(a, a.VisibleFields, p),
		`forwarding{busy:"442079460002" no_answer:"442079460003"} credit{limit:9 held:1} display_name:"Ann"`: home.View(a, a.CopiedFields, p),
	} {
		if diff := cmp.Diff(parse(t, new(sdfv1.Profile), common+want), got, protocmp.Transform()); diff != "" {
			t.Errorf("-want +got:\n%s", diff)
		}
	}
	if !proto.Equal(before, p) {
		t.Error("the view changed the profile")
	}
}

func TestAcceptTakesOnlyThePartnersOwnUsers(t *testing.T) {
	a := parse(t, new(sdfv1.Agreement), `provider:"gaul" number_prefixes:"87820" visitors{features:FEATURE_FOLLOW_ON}`)
	const user = `user_id:"878205550100" numbers:"878205550100" `
	for text, want := range map[string]string{
		`user_id:"878105550100" numbers:"878205550100"`: "user identity",
		user + `numbers:"878105550100"`:                 "the number",
		user + `default_terminal:"sip:x"`:               "not international",
		user + `registrations{terminal:"33199000001"}`:  "no known kind",
		user + `forwarding{no_answer_time{seconds:-1}}`: "negative",
		`user_id:"878205550100"`:                        "no number",
	} {
		if _, err := Accept(a, parse(t, new(sdfv1.Profile), text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v", text, err)
		}
	}
	got, err := Accept(a, parse(t, new(sdfv1.Profile), user+`home_provider:"third" group_id:"g" features:[3,4,99]
		registrations{kind:1 terminal:"33199000001" provider:"third" notify:"address"}`))
	want := parse(t, new(sdfv1.Profile), user+`home_provider:"gaul" features:3 registrations{kind:1 terminal:"33199000001" provider:"gaul"}`)
	if err != nil || !proto.Equal(got, want) {
		t.Errorf("got %v, %v", got, err)
	}
	for _, answer := range []interface{ GetError() *sdfv1.Error }{
		parse(t, new(sdfv1.SearchResponse), `error{kind:ERROR_KIND_REFERRAL provider:"third"}`),
		parse(t, new(sdfv1.SearchResponse), `line{}`),
		parse(t, new(sdfv1.AuthenticateResponse), `user_id:"878105550100"`),
		parse(t, new(sdfv1.ChallengeResponse), `challenge{command_type:2 value:"x"}`),
	} {
		if AcceptAnswer(a, answer) == nil {
			t.Errorf("%v was accepted", answer)
		}
	}
}

func TestNoAgreementTakesAProtectionAway(t *testing.T) {
	const user = `user_id:"878205550100" numbers:"878205550100" `
	const protected = user + `suspended:true strong_authentication_required:true features:FEATURE_SECURE_ANSWER
		barring{incoming:true outgoing:true roaming:true called_prefixes:"9" registration_prefixes:"8"} registration_limits{max_calls:2} `
	const listed = `{features:FEATURE_SECURE_ANSWER} `
	const hidden = `home_provider:"gaul" credit{limit:9007199254740992} `
	for _, c := range []struct{ terms, profile, want string }{
		{``, protected, protected + `secure_answer_not_agreed:true`},
		{`roamers` + listed, protected, protected + `secure_answer_not_agreed:true`},
		{`visitors` + listed, protected, protected + `secure_answer_not_agreed:true`},
		{`roamers` + listed + `visitors` + listed + `visible_fields{paths:"credit.limit"}`, protected, protected},
		{``, user + `features:FEATURE_SECURE_ANSWER inactive_features:FEATURE_SECURE_ANSWER `, user + `inactive_features:FEATURE_SECURE_ANSWER`},
	} {
		a := parse(t, new(sdfv1.Agreement), `provider:"gaul" number_prefixes:"87820" `+c.terms)
		got, err := Accept(a, Home{"gaul", "33"}.View(a, a.VisibleFields, parse(t, new(sdfv1.Profile), c.profile+`credit{limit:9 used:9}`)))
		if diff := cmp.Diff(parse(t, new(sdfv1.Profile), hidden+c.want), got, protocmp.Transform()); err != nil || diff != "" {
			t.Errorf("%s: %v, -want +got:\n%s", c.terms, err, diff)
		}
	}
}

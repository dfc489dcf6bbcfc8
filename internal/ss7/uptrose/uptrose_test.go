package uptrose

import (
	"bytes"
	"encoding/hex"
	"math/rand/v2"
	"os"
	"reflect"
	"strings"
	"testing"

	"github.com/chappe/chappe/internal/ss7/ber/erlangtest"
)

const headTerm = `credentials => #{identity => "878105550100", pin => "4711"}, followOn => true`

var head = Request{&Credentials{"878105550100", "4711"}, true}

var samples = []struct {
	value any
	term  string
}{
	{
		&RegisterArg{head, Linked, []string{"1", "22"}, true, 60, 3, 300, true},
		`#{` + headTerm + `, kind => linked, terminals => ["1","22"], keep => true, duration => 60, calls => 3, delay => 300, notify => true}`,
	},
	{&RegisterArg{Kind: Incoming, Keep: true}, `#{followOn => false, kind => incoming, keep => true, notify => false}`},
	{&RegisterResult{2, 3600, true}, `#{terminals => 2, endsIn => 3600, accessCodeNeeded => true}`},
	{&DeregisterArg{head, AllCalls, []string{"1"}, true}, `#{` + headTerm + `, kind => allCalls, terminals => ["1"], everywhere => true}`},
	{&DeregisterResult{4}, `#{ended => 4}`},
	{&ReadProfileArg{head, Restrictions, 5}, `#{` + headTerm + `, topic => restrictions, skip => 5}`},
	{
		&ReadProfileResult{[]Registration{{Outgoing, "9", 6, 7, 8}}, 1, "2", "3", "4", "5", "6", new(int64(0)), []Barring{BarredSomeNumbers}, []Feature{4, 8}, 2, "fr"},
		`#{registrations => [#{kind => outgoing, terminal => "9", startsIn => 6, endsIn => 7, calls => 8}], more => 1, defaultTerminal => "2",
		unconditional => "3", busy => "4", noAnswer => "5", unreachable => "6", credit => 0, barred => [someNumbers],
		features => [forwarding,uptIndications], ringing => simultaneous, language => "fr"}`,
	},
	{&ChangeProfileArg{Request: head, DefaultTerminal: new("")}, `#{` + headTerm + `, change => {defaultTerminal,""}}`},
	{&ChangeProfileArg{Unconditional: new("1")}, `#{followOn => false, change => {unconditional,"1"}}`},
	{&ChangeProfileArg{Busy: new("1")}, `#{followOn => false, change => {busy,"1"}}`},
	{&ChangeProfileArg{NoAnswer: new("1")}, `#{followOn => false, change => {noAnswer,"1"}}`},
	{&ChangeProfileArg{Unreachable: new("1")}, `#{followOn => false, change => {unreachable,"1"}}`},
	{&ChangeProfileArg{FeatureOn: 5}, `#{followOn => false, change => {featureOn,callPickup}}`},
	{&ChangeProfileArg{FeatureOff: 6}, `#{followOn => false, change => {featureOff,secureAnswer}}`},
	{&ChangeProfileArg{Ringing: 1}, `#{followOn => false, change => {ringing,sequential}}`},
	{&ChangeProfileArg{Language: "en"}, `#{followOn => false, change => {language,"en"}}`},
	{&ChangeProfileArg{PIN: "4711"}, `#{followOn => false, change => {pin,"4711"}}`},
	{&ChallengeArg{1, []byte("v")}, `#{commandType => 1, value => <<"v">>}`},
	{&ChallengeResult{[]byte("r")}, `#{response => <<"r">>}`},
	{&FurtherTerminalResult{"7"}, `#{terminal => "7"}`},
	{&RegistrationEndedArg{"8", Outgoing}, `#{number => "8", kind => outgoing}`},
	{new(Unavailable), `unavailable`},
}

func marshal(t *testing.T, value any) []byte {
	t.Helper()
	data, err := Marshal(value)
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func fresh(like any) any { return reflect.New(reflect.TypeOf(like).Elem()).Interface() }

func TestErlangAgreesOnThePublishedModule(t *testing.T) {
	module, err := os.ReadFile("../../../docs/Chappe-UPT.asn1")
	if err != nil {
		t.Fatal(err)
	}
	var cases []erlangtest.Case
	for _, s := range samples {
		cases = append(cases, erlangtest.Case{Type: reflect.TypeOf(s.value).Elem().Name(), Term: s.term, Ours: marshal(t, s.value)})
	}
	for i, theirs := range erlangtest.Exchange(t, "Chappe-UPT", string(module), cases) {
		got := fresh(samples[i].value)
		if err := Unmarshal(theirs, got); err != nil || !reflect.DeepEqual(got, samples[i].value) {
			t.Errorf("we read Erlang's %x as %v (%v), want %s", theirs, Describe(got), err, samples[i].term)
		}
	}
}

func TestWhatIsWrongIsNamed(t *testing.T) {
	for text, want := range map[string]string{
		"3000":                       "missing: kind",
		"3003820105":                 "kind: the value 5",
		"3006820101820101":           "kind is repeated",
		"3008820101a303120178":       "terminals: it has a character",
		"3005820101a300":             "terminals: the size 0",
		"300ba006800131810132":       "ends inside",
		"300ba006800131810132820101": "pin: the size 1",
		"0500":                       "unexpected element",
		"30808201019f6301000000":     "", // an indefinite length, and a field of a later version
	} {
		data, _ := hex.DecodeString(text)
		if err := Unmarshal(data, new(RegisterArg)); (err == nil) != (want == "") || err != nil && !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v, want %q", text, err, want)
		}
	}
	if _, err := Marshal(&ChangeProfileArg{Language: "en", Ringing: 1}); err == nil {
		t.Error("two changes are taken in one request")
	}
}

func TestWhatIsReadCanBeWritten(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	for _, s := range samples {
		sound := marshal(t, s.value)
		for range 100 {
			data, value := bytes.Clone(sound), fresh(s.value)
			if data[r.IntN(len(data))] = byte(r.Uint32()); Unmarshal(data, value) == nil {
				marshal(t, value)
			}
		}
	}
}

func TestPINsAreFoundAndHidden(t *testing.T) {
	invocation := func(code byte, value any) []byte {
		return append([]byte{2, 1, 1, 2, 2, 0x22, code}, marshal(t, value)...)
	}
	withPIN := invocation(0x4d, samples[0].value)
	if !HoldsPIN(withPIN) || !HoldsPIN(withPIN[:len(withPIN)-1]) || !HoldsPIN(invocation(0x50, &ChangeProfileArg{PIN: "4711"})) {
		t.Error("a PIN is missed")
	}
	if HoldsPIN(invocation(0x4d, samples[1].value)) {
		t.Error("a request without a PIN is taken for secret")
	}
	if got := strings.Join(Describe(samples[3].value), ", "); got != "identity 878105550100, pin hidden, followOn, kind allCalls, terminals 1, everywhere" {
		t.Error(got)
	}
}

package scenario_test

import (
	"strings"
	"testing"
	"time"

	"github.com/chappe/chappe/internal/scenario"
)

func TestMistakesAboutAssociations(t *testing.T) {
	sends := func(contents string) string { return string(script("Bob sends REGISTER " + contents)) }
	for text, want := range map[string]string{
		sends("pin 4821"):                                   "a message holds invoke",
		sends("invoke enrol"):                               `"enrol" is no code`,
		sends("invoke 9 with 04"):                           "one element of BER",
		sends("invoke register with 3000, keep"):            "not both",
		sends("invoke register, kind any"):                  "s.yaml:4: steps[0]: ",
		sends("result challenge, response {card}"):          "Bob has no card",
		sends("USI 01 data 00, USI 02 invoke 9"):            "room for one USI",
		sends("bearer speech"):                              "write octets in hex",
		sends("cause 128"):                                  "up to 127",
		sends("to Carol"):                                   "is not a telephone number",
		"cusf: {dialect: etsi-cs2, dp_specific: true}\n":    "lacks this kind of CUSF",
		"cusf: {triggers: [{extensions: [{type: 1}]}]}\n":   "extensions[0]: its value is one element",
		"cusf: {tcusf: 1h}\n":                               "cusf.tcusf: use a time",
		"cusf: {bounds: {size: {max: 1}}}\n":                "cusf.bounds.size: use one of association_release_info",
		"cusf: {bounds: {cause: {min: 3, max: 2}}}\n":       "max at least min",
		"cusf: {triggers: [{at: oAnswer}]}\n":               "use activationReceivedAndAuthorized",
		"cusf: {triggers: [{group: staff}]}\n":              "no phone has the group",
		"cusf: {triggers: [{line: Carol}]}\n":               `"Carol" is not under phones`,
		"cusf: {triggers: [{operation: 9, usi: \"01\"}]}\n": "at most one of",
		"cusf: {triggers: [{usi: xyz}]}\n":                  "in hex or as an OID",
		"cusf: {triggers: [{on_failure: retry}]}\n":         "use release or continue",
		"cusf: {triggers: [{service_key: 2147483648}]}\n":   "at most 2147483647",
	} {
		if _, err := scenario.Parse("s.yaml", []byte(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s\ngot  %v\nwant %s", text, err, want)
		}
	}
}

func TestAssociations(t *testing.T) {
	const (
		toBob  = "Alice sends REGISTER invoke 9 with 0401aa, to Bob; Bob receives REGISTER invoke 9, with 0401aa, from Alice; "
		silent = "cusf: {triggers: [{operation: register}]}\n"
	)
	for steps, failure := range map[string]string{
		toBob + "Bob sends RELEASE result with 0500, cause 16; Bob receives RELEASE COMPLETE; Alice receives RELEASE COMPLETE result 9, cause 16": "",
		toBob + "Bob sends FACILITY USI 01 invoke furtherTerminal; Alice receives FACILITY USI 01, invoke furtherTerminal; " +
			"Alice sends FACILITY USI 01 result furtherTerminal, terminal Bob; Bob receives FACILITY terminal Bob": "",
		toBob + "Bob sends FACILITY error refused, reason barred; Alice receives FACILITY reason linked":   "instead came: FACILITY error refused, reason barred",
		toBob + "Bob sends FACILITY result with 0500; Alice receives FACILITY result":                      "",
		toBob + "Bob sends FACILITY error 3; Alice receives FACILITY result":                               "instead came: FACILITY error 3",
		"Alice sends REGISTER invoke 9; Alice receives RELEASE COMPLETE reject, cause 29":                  "",
		"Alice sends FACILITY invoke 9; Alice receives FACILITY":                                           "has no association",
		"Alice sends REGISTER invoke register; switch times out at Tcusf; Alice receives RELEASE COMPLETE": "",
		"Alice sends REGISTER invoke register; wait 1m; Alice receives RELEASE COMPLETE cause 102":         "no step expects this: Tcusf expires",
	} {
		r := playFile(t, append([]byte(silent), script(steps)...), true, 20*time.Second)
		if r.Passed != (failure == "") || !strings.Contains(r.Failure, failure) {
			t.Errorf("%s: want %q\n%s", steps, failure, r)
		}
	}
}

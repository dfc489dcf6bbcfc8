package scenario_test

import (
	"encoding/binary"
	"io"
	"math/rand/v2"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/chappe/chappe/internal/clock"
	"github.com/chappe/chappe/internal/exchange"
	"github.com/chappe/chappe/internal/scenario"
	"github.com/chappe/chappe/internal/sigtran"
	"github.com/chappe/chappe/scenarios"
)

const setting = `phones: {Alice: +44 20 7946 0456, Bob: +44 20 7946 0123}
triggers: [{prefix: +878}]
steps:
`

func script(steps string) []byte {
	return []byte(setting + "  - " + strings.ReplaceAll(steps, "; ", "\n  - ") + "\n")
}

func TestBuiltInScenariosLoad(t *testing.T) {
	for _, name := range scenario.Names() {
		if s, err := scenario.Load(name); err != nil || s.Name != name || s.Title == "" {
			t.Errorf("%s: %+v, %v", name, s, err)
		}
	}
}

func TestMistakesNameTheirLine(t *testing.T) {
	for text, want := range map[string]string{
		string(script("Bob rings; Carol rings")):                `s.yaml:5: steps[1]: "Carol rings": "Carol" is not under phones`,
		string(script("Bob sings")):                             "s.yaml:4: steps[0]: \"Bob sings\": after Bob comes one of: answers,",
		string(script("Bob dials home")):                        "is not a telephone number",
		string(script("Bob answers twice")):                     "nothing may follow",
		string(script("SCP sends")):                             "name the operation",
		string(script("wait 5")):                                "as in wait 30s",
		string(script("Bob dials 1")):                           "nothing is expected",
		string(script("Bob rings; ")):                           "the step is empty",
		string(script("Bob keys #")):                            "quote the step",
		string(script("Bob keys {card}")):                       "Bob has no card",
		string(script("Bob sends USI 01 data xyz")):             "write octets in hex",
		string(script("SRF fails with grace")):                  "no error of a resource",
		string(script("not: Bob answers")):                      "put an event after not",
		string(script("+8781 is registered on Mars")):           "at PHONE may follow",
		string(script("profile: {number: 1, langage: fr}")):     `unknown key "langage"`,
		"start: Someday 09:00\n":                                "write a weekday",
		string(script("Bob sends data context 4, 2049 octets")): "over the limit of 2048",
		string(script("Bob sends data 20 octets")):              "write the context and the data",
		string(script("switch sends IAM to Rome")):              `"Rome" is not under switches`,
		"switches: [{name: A, routes: {+33: B}}]\n":             `"B" is not another of the switches`,
		"switches: [{name: A}, {name: A}]\n":                    "switches[1].name: give it a name",
		"switches: [{name: A, control_point: X}]\n":             "is not under control_points",
		"switches: [{name: A, contexts: [6]}]\n":                "belongs to error handling",
		"control_points: {X: {}}\n":                             "no switch has it",
		string(script("not: SCP sends Conect")):                 `"Conect" is no operation`,
		string(script("not: Bob rings from Alise")):             `"Alise" is not under phones`,
		"scripts: {1: [{play: a, report: true}]}\n":             "give one of play",
		"scripts: {1: [{play: a, max: 4}]}\n":                   "belong to a prompt",
		"scripts: {1: [{prompt: a, min: 5, max: 4}]}\n":         "min is at most max",
		"scripts: {1: [{prompt: a, end: hash}]}\n":              "use the keys",
		"subscribers: [{number: 1, numbers: [2]}]\n":            "numbers is given twice",
		"dp_specific: true\n":                                   "choose an ITU dialect",
		"triggers: [{line: Carol}]\n":                           `"Carol" is not under phones`,
		"subscribers: [{number: 1, features: [flying]}]\n":      "use one of remote_registration",
		"dialect: cs9\n":                                        "s.yaml:1: dialect: dialect \"cs9\": use one of etsi-cs1",
		"phones:\n  A: +44 1\n  B: +441\n":                      "s.yaml:3: phones.B: A has the same number",
		"phones:\n  Switch: +44 1\n":                            "s.yaml:2: phones.Switch: name a phone",
		"phones:\n  A: 020 7946 0456\n":                         "international form",
		"triggers: [{service_key: 1}]\n":                        "give the trigger a prefix",
		"subscribers: [{terminal: +442079460123}]\n":            "give the subscriber a number",
	} {
		if _, err := scenario.Parse("s.yaml", []byte(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s\ngot  %v\nwant %s", text, err, want)
		}
	}
}

// silentPeer brings an association up, and ignores all DATA.
func silentPeer(t *testing.T) string {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = l.Close() })
	go func() {
		c, err := l.Accept()
		if err != nil {
			return
		}
		defer func() { _ = c.Close() }()
		acks := map[[2]byte]byte{{3, 1}: 4, {4, 1}: 3} // of ASP Up and ASP Active
		for header := make([]byte, 8); err == nil; {
			if _, err = io.ReadFull(c, header); err == nil {
				_, err = io.CopyN(io.Discard, c, int64(binary.BigEndian.Uint32(header[4:]))-8)
			}
			if ack, ok := acks[[2]byte(header[2:])]; ok && err == nil {
				_, err = c.Write([]byte{1, 0, header[2], ack, 0, 0, 0, 8})
			}
		}
	}()
	return l.Addr().String()
}

func play(t *testing.T, steps string, shared bool, tssf time.Duration) *scenario.Result {
	return playFile(t, script(steps), shared, tssf)
}

func playFile(t *testing.T, text []byte, shared bool, tssf time.Duration) *scenario.Result {
	s, err := scenario.Parse("s.yaml", text)
	if err != nil {
		t.Fatal(err)
	}
	s.Tssf = tssf
	b := scenario.Bench{Name: "SCP", Clock: new(clock.Clock), SharedClock: shared, Signalling: exchange.Signalling{PointCode: 1, SCFPointCode: 2}}
	if b.Link, err = scenario.Connect(t.Context(), sigtran.ClientOptions{Address: silentPeer(t)}, nil, b.Clock); err != nil {
		t.Fatal(err)
	}
	defer b.Link.Close()
	return b.Run(t.Context(), s)
}

func TestExpectations(t *testing.T) {
	const call = "Alice dials +442079460123; "
	for steps, failure := range map[string]string{
		call + "Alice hears ringing; Bob rings from +44 20 7946 0456; Bob answers; Alice is connected": "",
		call + "Bob rings; wait 90s; Alice is released cause 19":                                       "",
		"Alice dials +8781; wait 20m; switch times out; Alice is released cause 102":                   "",
		call + "Bob rings; wait 30s; Alice is released":                                                "it did not happen",
		call + "Bob rings; Bob rings":                                                                  `s.yaml:6: "Bob rings": it did not happen`,
		call + "Bob rings; Bob answers; Alice hears ringing":                                           "instead came: connected",
		call + "Bob rings; Alice hangs up; Bob is released cause 1":                                    "instead came: released cause 16",
		call + "Bob rings from +44 20 7946 045":                                                        "instead came: rings from",
		call + "Alice hears ringing":                                                                   "no step expects this: +442079460123 rings",
		call + "Bob rings from Alice; Bob does not answer; Alice is released cause 19":                 "",
		call + "not: Bob rings":                                                                        "this came: rings",
		call + "Bob rings; Alice stays silent":                                                         "nothing prompts",
		call + "Bob rings; Bob has a trigger":                                                          "the opposite is so",
		"Bob becomes unreachable; " + call + "Alice is released cause 20; not: Bob rings":              "",
		"Alice dials +8781; switch times out":                                                          "",
		call + "Bob rings; Alice answers":                                                              "it is not ringing",
		"Alice dials +8781; wait 20m; Alice is released":                                               "no step expects this: Tssf expires",
	} {
		r := play(t, steps, true, 20*time.Minute)
		if r.Passed != (failure == "") || !strings.Contains(r.Failure, failure) {
			t.Errorf("%s: want %q\n%s", steps, failure, r)
		}
	}
}

func TestSilenceIsExplained(t *testing.T) {
	r := play(t, "Alice dials +8781; SCP sends Connect", false, 30*time.Millisecond)
	if !strings.Contains(r.Failure, "no instruction within Tssf") {
		t.Error(r)
	}
}

func TestAnOutsidePeerGetsItsTime(t *testing.T) {
	const tssf = 200 * time.Millisecond
	start := time.Now()
	r := play(t, "Alice dials +8781; wait 24h; switch times out", false, tssf)
	if !r.Passed || time.Since(start) < tssf {
		t.Errorf("after %s:\n%s", time.Since(start), r)
	}
}

func parses(t *testing.T, text []byte) {
	if s, err := scenario.Parse("s.yaml", text); err != nil && !strings.HasPrefix(err.Error(), "s.yaml") || err == nil && len(s.Steps) == 0 && s.Records == nil {
		t.Fatalf("%q: %+v, %v", text, s, err)
	}
}

func TestDamagedFiles(t *testing.T) {
	random := rand.New(rand.NewPCG(5, 6))
	names := scenario.Names()
	for range 1000 {
		text, err := scenarios.Files.ReadFile(names[random.IntN(len(names))] + ".yaml")
		if err != nil {
			t.Fatal(err)
		}
		for range 3 {
			text[random.IntN(len(text))] = text[random.IntN(len(text))]
		}
		parses(t, text)
	}
}

func TestNotWithAnUnknownAnnouncementFails(t *testing.T) {
	const list = "announcements: [{id: 1, name: welcome}]\n"
	for name, known := range map[string]bool{"welcome": true, "7": true, "tone 3": true, `"any words"`: true, "wellcome": false} {
		res := playFile(t, append([]byte(list), script("not: Alice hears "+name)...), true, time.Second)
		if res.Passed != known || !known && !strings.Contains(res.Failure, "could not fail") {
			t.Errorf("%s: %s", name, res.Verdict())
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add(script("Alice dials 1; note: x; wait 1s; SCP sends Connect to 2, in TCAP End"))
	f.Fuzz(parses)
}

func TestNotWithAMisspeltDetailFails(t *testing.T) {
	for event, known := range map[string]bool{
		"Bob rings from Alice, for +878 1":            true,
		"Bob rings form Alice":                        false,
		"Bob rings cause 16":                          false,
		"Alice is released cause 17":                  true,
		"Alice is released cuase 17":                  false,
		"Alice hears ringing twice":                   false,
		"Alice hears 7 with 12.50 in fr":              true,
		"Alice hears 7 using 12.50":                   false,
		"SCP sends Connect to Bob, in TCAP End":       true,
		"SCP sends Connect in TCAP Edn":               false,
		"switch sends EventReportBCSM oAnswer, leg 2": true,
		"switch sends EventReportBCSM oAnwser":        false,
		"switch refuses Connect unknownLegID":         true,
		"switch refuses Connect unknownLeg":           false,
		"switch sends REL cause 16":                   true,
		"switch sends REL because 16":                 false,
	} {
		res := play(t, "not: "+event, true, time.Second)
		if res.Passed != known || !known && !strings.Contains(res.Failure, "might never fail") {
			t.Errorf("%s: %s", event, res.Verdict())
		}
	}
}

func TestAFaultOfTheSRFMustHappen(t *testing.T) {
	for _, fault := range []string{"SRF fails with unavailableResource", "SRF refuses the connection"} {
		if res := play(t, fault+"; not: Bob rings", true, time.Second); !strings.Contains(res.Failure, "has had no effect") {
			t.Errorf("%s: %s", fault, res.Verdict())
		}
	}
}

func TestRecordsThatCannotBeCheckedAreNotPassedOff(t *testing.T) {
	run := func(steps string) *scenario.Result {
		return playFile(t, append([]byte("records: []\n"), script(steps)...), true, time.Second)
	}
	if res := run("wait 1s"); !strings.Contains(res.Failure, "expects only records") {
		t.Error(res)
	}
	if res := run("not: Bob rings"); !res.Passed || !res.RecordsUnchecked || !strings.Contains(res.String(), "records were not checked") {
		t.Error(res)
	}
}

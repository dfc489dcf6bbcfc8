package test

import (
	"encoding/json"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/chappe/chappe/internal/capture/tsharktest"
	"github.com/chappe/chappe/test/harness"
)

func scenarioNames(t *testing.T) (names []string) {
	for line := range strings.Lines(harness.Run(t, "demo", "--list")) {
		names = append(names, strings.Fields(line)[0])
	}
	return names
}

func TestDemoRunsEveryScenario(t *testing.T) {
	t.Parallel()
	pcap := filepath.Join(t.TempDir(), "all.pcap")
	out := harness.Run(t, "demo", "--pcap", pcap)
	harness.Contains(t, out, "InitialDP", "to +442079460123")
	names := scenarioNames(t)
	for _, name := range names {
		harness.Contains(t, out, "PASS "+name+":")
	}
	for line := range strings.SplitSeq(out, "\n") {
		if len([]rune(line)) > 100 {
			t.Errorf("over 100 columns: %s", line)
		}
	}
	t.Run("tshark", func(t *testing.T) {
		frames := tsharktest.File(t, pcap)
		// Wireshark cannot step over a script's data: see docs/inap.md. Any other fault in those frames counts.
		overData := []string{"_ws.malformed", "BER Error: This field lies beyond the end of the known sequence definition."}
		for i, f := range frames {
			if (strings.Contains(f.Info, "scriptRun") || strings.Contains(f.Info, "scriptEvent")) && slices.Equal(f.Problems, overData) {
				frames[i].Problems = nil
			}
		}
		frames.Clean(t)
		queries := 0
		for _, f := range frames {
			if (f.Has("inap") || f.Has("camel")) && strings.Contains(f.Info, "initialDP") {
				queries++
			}
		}
		if queries < len(names) {
			t.Errorf("tshark finds %d queries in %d scenarios", queries, len(names))
		}
	})
}

// The rule that this checks is in docs/simulator.md.
func TestHangingUpAtEveryStep(t *testing.T) {
	t.Parallel()
	// A few at a time keep each command well within the harness's patience.
	for names := range slices.Chunk(scenarioNames(t), 12) {
		lines := json.NewDecoder(strings.NewReader(harness.Run(t, append([]string{"demo", "--hang-up", "--seed", "1", "--json"}, names...)...)))
		hangUps := 0
		for _, name := range names {
			var result struct {
				Passed  bool
				HangUps int `json:"hang_ups"`
			}
			if err := lines.Decode(&result); err != nil || !result.Passed {
				t.Fatalf("%s: %+v, %v", name, result, err)
			}
			hangUps += result.HangUps
		}
		if hangUps < len(names) {
			t.Errorf("only %d hang-ups in %v", hangUps, names)
		}
	}
}

func TestDemoCallInEachDialect(t *testing.T) {
	t.Parallel()
	for dialect, context := range map[string]string{
		"etsi-cs1": "0.4.0.1.1.1.0.0", "itu-cs1": "0.0.17.1218.1.0.0", "etsi-cs2": "0.4.0.1.1.20.3.4",
		"itu-cs2": "0.0.17.1228.2.3.4", "itu-cs3": "0.0.17.1238.3.4.0", "no-context": "", "cap-v2": "0.4.0.0.1.0.50.1",
	} {
		t.Run(dialect, func(t *testing.T) {
			pcap := filepath.Join(t.TempDir(), "x.pcap")
			harness.Contains(t, harness.Run(t, "demo", "incoming-call", "--dialect", dialect, "--pcap", pcap), "PASS incoming-call", dialect)

			t.Run("tshark", func(t *testing.T) {
				frames := tsharktest.File(t, pcap, "tcap.application_context_name", "isup.called")
				frames.Clean(t)
				protocol := "inap"
				if dialect == "cap-v2" {
					protocol = "camel"
				}
				var call tsharktest.Frames
				for _, f := range frames {
					if !f.Has("sctp") || !f.Has("m3ua") {
						t.Errorf("frame %d is %s", f.Number, f.Protocols)
					}
					if f.Has(protocol) {
						call = append(call, f)
						if got := f.Get("tcap.application_context_name"); got != context {
							t.Errorf("frame %d has the context %q, want %q", f.Number, got, context)
						}
					}
				}
				if len(call) != 2 {
					t.Fatalf("%d frames are %s, want 2: %+v", len(call), protocol, frames)
				}
				harness.Contains(t, call[0].Info, "initialDP")
				harness.Contains(t, call[1].Info, "connect")
				if got := call[1].Get("isup.called"); got != "442079460123" {
					t.Errorf("Connect goes to %q", got)
				}
			})
		})
	}
}

func TestDemoFailsOnAWrongExpectation(t *testing.T) {
	t.Parallel()
	file := harness.File(t, "wrong.yaml", `phones: {Alice: +44 20 7946 0456}
triggers: [{prefix: +878}]
steps:
  - Alice dials +878 10 555 0199
  - Chappe sends Connect
`)
	r := harness.Try(t, "demo", file, "unknown-number", "--json")
	if r.Code == 0 {
		t.Error("the exit code is 0")
	}
	harness.Contains(t, r.Stderr, "wrong.yaml:5", "instead came: ReleaseCall cause 1")
	lines := json.NewDecoder(strings.NewReader(r.Stdout))
	for _, want := range []bool{false, true} {
		var result struct{ Passed bool }
		if err := lines.Decode(&result); err != nil || result.Passed != want {
			t.Errorf("passed is %v (%v), want %v", result.Passed, err, want)
		}
	}
}

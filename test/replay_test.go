package test

import (
	"encoding/json"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/chappe/chappe/internal/capture/tsharktest"
	"github.com/chappe/chappe/internal/reference"
	"github.com/chappe/chappe/internal/ss7/m3ua"
	"github.com/chappe/chappe/internal/ss7/tcap"
	"github.com/chappe/chappe/test/harness"
)

// replayed runs sim replay, and returns its output and what tshark makes of the answers.
func replayed(t *testing.T, up *harness.Process, path string, fields []string, args ...string) (string, tsharktest.Frames) {
	t.Helper()
	pcap := filepath.Join(t.TempDir(), "replay.pcap")
	out := harness.Run(t, append([]string{"sim", "replay", path, "--connect", up.Addresses["m3ua"], "--timeout", "1m", "--pcap", pcap}, args...)...)
	answers := slices.DeleteFunc(tsharktest.File(t, pcap, append(fields, "mtp3.opc")...), func(f tsharktest.Frame) bool {
		return !f.Has("tcap") || f.Get("mtp3.opc") != "2000"
	})
	if answers.Clean(t); len(answers) == 0 {
		t.FailNow()
	}
	return out, answers
}

func TestReplay(t *testing.T) {
	t.Parallel()
	camel2 := reference.Capture(t, "camel2.pcap")
	up := harness.Up(t)
	subscribers := harness.File(t, "subscribers.csv", "number,pin,terminal\n+441227010900,4821,+442079460001\n")
	harness.Run(t, "subscribers", "import", subscribers, "--admin", up.Addresses["admin"])

	t.Run("a mobile switch is told the terminal", func(t *testing.T) {
		out, answers := replayed(t, up, camel2, []string{"tcap.dtid", "tcap.application_context_name", "camel.local", "e164.called_party_number.digits"})
		harness.Contains(t, out, "frame 1: answered", "InitialDP key 110, 1227010900", "Connect +442079460001")
		if f := answers[0]; f.Get("tcap.dtid") != "07000400" || f.Get("tcap.application_context_name") != "0.4.0.0.1.0.50.1" ||
			!slices.Contains(f.All("camel.local"), "20") || f.Get("e164.called_party_number.digits") != "442079460001" {
			t.Errorf("tshark reads the answer as %+v", f)
		}
	})

	t.Run("a query with Ericsson's extensions is released", func(t *testing.T) {
		vectors := slices.DeleteFunc(reference.Vectors(t, "inap-arg"), func(v reference.Vector) bool {
			return !strings.Contains(v.Source, "cs1plus") || !strings.Contains(v.Source, "InitialDP")
		})
		if len(vectors) == 0 {
			t.Fatal("the vectors have no InitialDP of CS1+")
		}
		var begins [][]byte
		for i, v := range vectors {
			begin := tcap.Message{Type: tcap.Begin, OTID: tcap.ID(uint32(i)), Components: []tcap.Component{{Kind: tcap.Invoke, InvokeID: 1, Parameter: v.Bytes}}}
			data, err := begin.Append(nil)
			if err != nil {
				t.Fatal(err)
			}
			begins = append(begins, tsharktest.InM3UA(m3ua.SISCCP, tsharktest.InSCCP(241, data)))
		}
		out, answers := replayed(t, up, tsharktest.Pcap(t, begins), []string{"inap.code.local", "inap.cause_indicator"}, "--json")
		for _, f := range answers {
			if f.Get("inap.code.local") != "22" || f.Get("inap.cause_indicator") != "1" {
				t.Errorf("tshark reads the answer as %+v", f)
			}
		}
		if strings.Count(out, "\n") != len(vectors) {
			t.Fatalf("want a line for each of %d dialogues:\n%s", len(vectors), out)
		}
		for line := range strings.Lines(out) {
			var d struct {
				Outcome  string
				Messages []struct{ Summary string }
			}
			if err := json.Unmarshal([]byte(line), &d); err != nil || d.Outcome != "answered" || len(d.Messages) != 2 ||
				d.Messages[1].Summary != "ReleaseCall cause 1 (unallocated number)" {
				t.Errorf("error %v in %s", err, line)
			}
		}
	})

	t.Run("a subsystem that is not served is replaced", func(t *testing.T) {
		out, _ := replayed(t, up, reference.Capture(t, "camel.pcap"), nil, "--gt", "")
		harness.Contains(t, out, "ReleaseCall cause 1 ")
	})

	t.Run("failures name their cause", func(t *testing.T) {
		for want, args := range map[string][]string{
			"no translation":                   {camel2, "--gt", "33199000000"},
			"1 of 1 dialogues got no answer":   {camel2, "--ssn", "99"},
			"--opc: point code":                {camel2, "--opc", "2-300-1"},
			"neither pcap nor pcapng":          {subscribers},
			"no ITU TCAP Begin":                {reference.Capture(t, "bicc.pcap")},
			"that would overwrite the capture": {subscribers, "--pcap", subscribers},
		} {
			r := harness.Try(t, append([]string{"sim", "replay", "--connect", up.Addresses["m3ua"]}, args...)...)
			if r.Code == 0 {
				t.Errorf("%v: exit 0", args)
			}
			harness.Contains(t, r.Stdout+r.Stderr, want)
		}
	})
}

package dissect_test

import (
	"encoding/hex"
	"encoding/json"
	"strings"
	"testing"

	"github.com/chappe/chappe/internal/capture"
	"github.com/chappe/chappe/internal/dissect"
)

func TestQ931(t *testing.T) {
	describe := func(text string, secrets bool) (*dissect.Message, string) {
		data, _ := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
		m := dissect.New(dissect.Options{ShowSecrets: secrets}).Dissect(capture.Message{Protocol: capture.Q931, Data: data})
		object, err := json.Marshal(m)
		if err != nil {
			t.Fatal(err)
		}
		return m, m.Layers() + string(object)
	}
	const register = "08 01 05 64 1c1191 a10e 020103 0603883701 040434383231 28021b63 700691 3837383130 9e 7e07 040101 34383231"
	for text, want := range map[string]string{
		register: "REGISTER invoke 2.999.1, USI 01, to +87810",
		"08 01 85 5a 0802829d 1c0991 a406020103810101": "RELEASE COMPLETE reject (invoke: unrecognizedOperation), cause 29 (facility rejected)",
		"08 01 05 05":        "message type 0x05",
		"08 01 05 62 1c0591": "FACILITY, not understood",
		"09":                 "Q.931, not understood",
	} {
		if m, _ := describe(text, false); m.Summary != want {
			t.Errorf("%s is %q, want %q", text, m.Summary, want)
		}
	}
	if m, all := describe(register, false); !m.Hidden || strings.Contains(all, "34383231") || strings.Contains(all, "\x1b") {
		t.Errorf("a PIN or an escape shows: %s", all)
	}
	if _, all := describe(register, true); strings.Count(all, "34383231") != 4 {
		t.Errorf("the argument and the USI are not both shown twice: %s", all)
	}
}

package config

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestSCCPMistakesNameLineAndRemedy(t *testing.T) {
	const rule = "  translations:\n    - name: a\n      to: [{point_code: 1}]\n"
	for text, want := range map[string]string{
		"  hop_counter: 16\n":                               ":2: sccp.hop_counter: 16: use 1 to 15",
		"  unitdata: long\n":                                "use auto, udt, xudt or ludt",
		"  ping_subsystem: 230\n":                           "use a free number",
		"  timers: {stat_info: 2m}\n":                       "max_stat_info: 1m0s is too short: use 2m0s or more",
		"  points: [{unitdata: udt}]\n":                     "add the point_code",
		"  subsystems: [{ssn: 8, replicate: 0-250-0}]\n":    "is our own point code",
		"  subsystems:\n    - ssn: 8\n    - ssn: 8\n":       ":4: sccp.subsystems[1]: pc 2000 ssn 8 is listed twice",
		rule + "      prefix: +44\n":                        ":5: sccp.translations[0].prefix: digits \"+44\": use only 0 to 9",
		rule + "      rewrite: {strip: 2}\n":                ":5: sccp.translations[0].rewrite: strip at most the 0 digits",
		rule + "    - {name: b, to: [{point_code: 2}]}\n":   ":5: sccp.translations[1].prefix: rule \"a\" matches the same titles",
		rule + "    - {name: b, plan: 1, to: [{ssn: 8}]}\n": ":5: sccp.translations[1].to: destination 1 needs a point code",
	} {
		path := filepath.Join(t.TempDir(), "chappe.yaml")
		if err := os.WriteFile(path, []byte("sccp:\n"+text), 0o600); err != nil {
			t.Fatal(err)
		}
		if _, err := Load(path); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %s", text, err, want)
		}
	}
}

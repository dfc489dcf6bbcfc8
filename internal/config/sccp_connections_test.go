package config_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/chappe/chappe/internal/config"
)

func TestSCCPConnections(t *testing.T) {
	const section = "{point_code: 100, local_reference: 1, remote_reference: 9}"
	for text, want := range map[string]string{
		"coupling: {points: [0-250-1]}":                                         "",
		"unordered_paths: [{point_code: 100, lifetime: 200ms}]":                 "",
		"permanent: [{class: 3, credit: 4, subsystem: 9, sections: [SECTION]}]": "",
		"max_class: 1":        "use 2 to 3",
		"max_credit: 128":     "use 1 to 127",
		"max_buffered: 100":   "at least max_message",
		"timers: {iar: 1m}":   "more than ias",
		"timers: {guard: 5m}": "more than iar, rel and int",
		"timers: {rel: 0s}":   "too short",
		"unordered_paths: [{point_code: 100, lifetime: 1m}]":                                                     "at most 2s",
		"unordered_paths: [{lifetime: 1s}]":                                                                      "add the key point_code",
		"permanent: [{class: 3, subsystem: 9, sections: [SECTION]}]":                                             "the window agreed",
		"permanent: [{class: 2, sections: [SECTION]}]":                                                           "name the subsystem",
		"permanent: [{class: 2, subsystem: 9}]":                                                                  "list one section",
		"permanent: [{class: 2, sections: [SECTION, SECTION]}]":                                                  "use each once",
		"permanent: [{class: 2, sections: [SECTION, {point_code: 7, local_reference: 2, remote_reference: 1}]}]": "a multiple of 64",
	} {
		path := filepath.Join(t.TempDir(), "chappe.yaml")
		if err := os.WriteFile(path, []byte("sccp:\n  connections:\n    "+strings.ReplaceAll(text, "SECTION", section)+"\n"), 0o600); err != nil {
			t.Fatal(err)
		}
		_, err := config.Load(path)
		if want == "" && err != nil || want != "" && (err == nil || !strings.Contains(err.Error(), "chappe.yaml:3") || !strings.Contains(err.Error(), want)) {
			t.Errorf("%s: got %v, want %q", text, err, want)
		}
	}
}

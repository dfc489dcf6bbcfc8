package config

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestUPTMistakesNameTheirLine(t *testing.T) {
	for section, want := range map[string]string{
		`access_codes: ["*87"]`:                  "cannot be told from *879",
		`access_codes: ["1129"]`:                 "cannot be told from 112",
		`owner_code: "*87x"`:                     "write 2 to 15",
		"menu: {call: 11}":                       "11 is also the code of",
		"menu: {end: 999}":                       "an emergency service",
		"roaming: {routing_address: 0207}":       "an international number",
		"roaming: {script: 4000000000}":          "use 0 to",
		"attempts: 0":                            "use 1 to 10",
		"first_digit: 3m":                        "use 1s to 127s",
		"line_trigger: {point: answer}":          "use one of",
		"announcements: {language: de}":          "not among the languages",
		"announcements: {languages: {en-GB: 0}}": "ISO 639",
	} {
		path := filepath.Join(t.TempDir(), "chappe.yaml")
		if err := os.WriteFile(path, []byte("upt:\n  "+section+"\n"), 0o600); err != nil {
			t.Fatal(err)
		}
		if _, err := Load(path); err == nil || !strings.Contains(err.Error(), "chappe.yaml:2:") || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: %v", section, err)
		}
	}
}

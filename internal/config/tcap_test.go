package config

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestTCAPMistakesNameTheirLine(t *testing.T) {
	for section, want := range map[string]string{
		"users:\n  - {name: a, subsystems: [12]}\n  - {name: b, subsystems: [12]}": `:4:|subsystem 12 already goes to "a"`,
		"users:\n  - {name: a}\n  - {name: a}":                                     ":4:|listed twice",
		"users: [{name: a, subsystems: [1]}]":                                      ":2:|subsystem 1 is reserved",
		"users: [{name: a, subsystems: [230]}]":                                    ":2:|echo or ping",
		"users: [{name: a.b}]":                                                     `:2:|name "a.b"`,
		"step_timeout: 2s\n  step_limit: 1s":                                       ":3:|use 2s or more",
		"max_dialogues: 0":                                                         ":2:|use 1 to",
	} {
		path := filepath.Join(t.TempDir(), "chappe.yaml")
		if err := os.WriteFile(path, []byte("tcap:\n  "+section+"\n"), 0o600); err != nil {
			t.Fatal(err)
		}
		line, remedy, _ := strings.Cut(want, "|")
		if _, err := Load(path); err == nil || !strings.Contains(err.Error(), "chappe.yaml"+line) || !strings.Contains(err.Error(), remedy) {
			t.Errorf("%q: %v", section, err)
		}
	}
}

package config

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestCUSFMistakesNameTheirLine(t *testing.T) {
	for section, remedy := range map[string]string{
		"bounds: {cause: {min: 2, max: 10}}, timers: {sendSTUI: 1s}": "",
		"bounds: {reason: {max: 1}}":                                 "use one of association_release_info",
		"bounds: {cause: {min: 9, max: 2}}":                          "no size is from 9 to 2",
		"timers: {initialAssociationDP: 1s}":                         "the SCF sends no such operation",
		"timers: {sendSTUI: 11s}":                                    "1s to 10s",
	} {
		path := filepath.Join(t.TempDir(), "chappe.yaml")
		if err := os.WriteFile(path, []byte("scf:\n  cusf: {"+section+"}\n"), 0o600); err != nil {
			t.Fatal(err)
		}
		_, err := Load(path)
		if (err == nil) != (remedy == "") || err != nil && (!strings.Contains(err.Error(), "chappe.yaml:2:") || !strings.Contains(err.Error(), remedy)) {
			t.Errorf("%q: %v", section, err)
		}
	}
}

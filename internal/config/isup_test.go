package config

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestISUPMistakesAreNamed(t *testing.T) {
	const paris = "circuit_groups: [{name: paris, point_code: 1, cics: 1..31}]"
	for text, want := range map[string]string{
		paris + ", routes: [{prefix: +33, via: [1]}, {prefix: +, local: true}], addresses: [+4420]": "",

		"circuit_groups: [{name: a, point_code: 1}]":                                                "give the point_code",
		"circuit_groups: [{name: a, point_code: 1, cics: 1-31}]":                                    "such as 1..31",
		"circuit_groups: [{name: a, point_code: 1, cics: 1..4096}]":                                 "0 to 4095",
		"circuit_groups: [{name: a, point_code: 2000, cics: 1}]":                                    "our own point code",
		"circuit_groups: [{name: a, point_code: 1, cics: 1, partition: 64}]":                        "use 0 to 63",
		"circuit_groups: [{name: a, point_code: 1, cics: 1}, {name: a, point_code: 2, cics: 1}]":    "listed twice",
		"circuit_groups: [{name: a, point_code: 1, cics: 1..9}, {name: b, point_code: 1, cics: 9}]": "circuit 9 is also",
		paris + ", routes: [{prefix: +33, via: [2]}]":                                               "no circuit group leads to 2",
		paris + ", routes: [{prefix: +33}]":                                                         "either via",
		paris + ", routes: [{prefix: 020, via: [1]}]":                                               "international",
		paris + ", routes: [{via: [1]}]":                                                            "international",
		paris + ", routes: [{prefix: +33, via: [1]}, {prefix: 33, local: true}]":                    "listed twice",
		"timers: {reassembly: 1s}":                                                                  "10s to 18s",
		"timers: {t35: 1ms}":                                                                        "isup.timers.t35",
	} {
		path := filepath.Join(t.TempDir(), "chappe.yaml")
		if err := os.WriteFile(path, []byte("isup: {"+text+"}"), 0o600); err != nil {
			t.Fatal(err)
		}
		if _, err := Load(path); (err == nil) != (want == "") || err != nil && !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", text, err, want)
		}
	}
}

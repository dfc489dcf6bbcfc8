package yamlfile

import (
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/chappe/chappe/internal/ss7/pointcode"
)

type sample struct {
	Name  string         `yaml:"name"`
	Wait  time.Duration  `yaml:"wait"`
	SSN   uint8          `yaml:"ssn"`
	Code  pointcode.Code `yaml:"code"`
	Keys  map[int]bool   `yaml:"keys"`
	Peers []sample       `yaml:"peers"`
}

func TestDecodeKeepsDefaultsAndDigits(t *testing.T) {
	got := sample{Wait: time.Second}
	_, err := Decode("f", []byte("name: 0123\nssn: 012\nkeys: {7: yes}\npeers:\n- code: 0-250-0\n"), &got)
	want := sample{Name: "0123", Wait: time.Second, SSN: 12, Keys: map[int]bool{7: true}, Peers: []sample{{Code: 2000}}}
	if diff := cmp.Diff(want, got); err != nil || diff != "" {
		t.Error(err, diff)
	}
}

func TestMistakesNameTheirLine(t *testing.T) {
	for text, want := range map[string]string{
		"name: a\npeers:\n- code: 2-300-1": `f:3: peers[0].code: point code "2-300-1": the middle part is at most 255`,
		"\nnami: a":                        `f:2: unknown key "nami": the keys here are code, keys, name,`,
		"ssn: 256":                         `f:1: ssn: "256" is not a whole number from 0 to 255`,
		"wait: 5":                          `f:1: wait: "5" is not a duration`,
		"ssn: 1\nssn: 2":                   `f:2: "ssn" is already set on line 1`,
		"peers: a":                         `f:1: peers: expected a list`,
		"name: a\n\tssn: 1":                `f:2: not valid YAML`,
		"ssn: 1\n---\nssn: 2":              `f:2: a second document`,
		"peers: &p [{peers: *p}]":          `too deep`,
	} {
		if _, err := Decode("f", []byte(text), new(sample)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %s", text, err, want)
		}
	}
}

func TestCheckOfAnAbsentKeyPointsAtItsParent(t *testing.T) {
	top, err := Decode("f", []byte("peers:\n- name: a\n- name: b\n"), new(sample))
	if err != nil {
		t.Fatal(err)
	}
	top.Key("peers").Index(1).Key("code").Errorf("missing")
	if got := top.Err().Error(); got != "f:3: peers[1].code: missing" {
		t.Error(got)
	}
}

func FuzzDecode(f *testing.F) {
	f.Add([]byte("peers: [&a {name: x, keys: {1: no}}, *a]"))
	f.Fuzz(func(t *testing.T, text []byte) {
		if _, err := Decode("f", text, new(sample)); err != nil && !strings.HasPrefix(err.Error(), "f:") {
			t.Errorf("the error does not name the file: %v", err)
		}
	})
}

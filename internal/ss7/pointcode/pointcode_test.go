package pointcode

import (
	"strings"
	"testing"
)

func TestParse(t *testing.T) {
	for text, want := range map[string]Code{"2000": 2000, "0-250-0": 2000, "0.23.1": 185, " 7-255-7 ": Max, "0": 0} {
		if got, err := Parse(text); got != want || err != nil {
			t.Errorf("Parse(%q) = %d, %v; want %d", text, got, err, want)
		}
	}
	for text, want := range map[string]string{
		"2-300-1": "the middle part is at most 255",
		"8-0-0":   "the first part is at most 7",
		"16384":   "it is at most 16383",
		"1-2":     "write it as",
		"":        "write it as",
		"1--2":    "write it as",
	} {
		if _, err := Parse(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("Parse(%q) fails with %v; want %q", text, err, want)
		}
	}
}

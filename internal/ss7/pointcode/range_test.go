package pointcode

import "testing"

func TestParseRange(t *testing.T) {
	for text, want := range map[string]string{
		"2000": "2000", "0-250-0": "2000", "0.23.1..0.23.7": "185..191", "0..16383": "any", "any": "any",
		"": "", "9..1": "", "1..": "", "1..2..3": "", "1..16384": "",
	} {
		if r, err := ParseRange(text); (err != nil) != (want == "") || err == nil && r.String() != want {
			t.Errorf("%q gave %v, %v; want %q", text, r, err, want)
		}
	}
}

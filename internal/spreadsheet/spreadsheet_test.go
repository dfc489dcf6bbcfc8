package spreadsheet

import (
	"math/rand/v2"
	"regexp"
	"testing"
)

func TestEscape(t *testing.T) {
	for text, want := range map[string]string{
		"": "", "Zoë": "Zoë", "=1+1": "'=1+1", "+878100000001": "'+878100000001", "-x": "'-x", "@x": "'@x", "\t=x": "'\t'=x",
		"878100000001": "'878100000001", "March 1": "'March 1", "TRUE": "'TRUE", "a;=x": "a;'=x", "'t Hooft": "''t Hooft",
	} {
		if got := Escape(text); got != want {
			t.Errorf("%q gave %q, want %q", text, got, want)
		}
	}
	for cell, want := range map[string]string{"'t Hooft": "'t Hooft", `="0042"`: "0042", " '0042": "0042", " Zoe\u0308\u00a0M\u00a0": "Zo\u00eb M"} {
		if got := Unescape(cell); got != want {
			t.Errorf("%q gave %q, want %q", cell, got, want)
		}
	}
}

var formula = regexp.MustCompile(`(^|[;\t\r\n])[ "]*[-=+@]`)

func check(t *testing.T, text string) {
	t.Helper()
	if cell := Escape(text); formula.MatchString(cell) || Unescape(cell) != text {
		t.Fatalf("%q gave %q, and then %q", text, cell, Unescape(cell))
	}
}

func TestAnyTextComesBackAndIsNoFormula(t *testing.T) {
	r, alphabet := rand.New(rand.NewPCG(1, 1)), []rune("aé1 '\"=+-@;,\t\n\u00a0\u0308")
	for range 20000 {
		text := make([]rune, r.IntN(6))
		for i := range text {
			text[i] = alphabet[r.IntN(len(alphabet))]
		}
		check(t, string(text))
	}
}

func FuzzEscape(f *testing.F) {
	f.Add("a;=1")
	f.Fuzz(check)
}

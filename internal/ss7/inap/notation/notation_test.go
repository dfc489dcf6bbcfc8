package notation_test

import (
	"fmt"
	"math"
	"testing"

	"github.com/chappe/chappe/internal/ss7/inap/notation"
)

func TestLaterClausesChangeTheFirst(t *testing.T) {
	got, err := notation.ParseField("[24] called size=1.. in=itu2+; [51] mandatory in=etsi2")
	if err != nil {
		t.Fatal(err)
	}
	itu := notation.Field{Tag: 24, Form: "called", Size: notation.Bounds{Min: 1, Max: math.MaxInt32}}
	etsi := itu
	etsi.Tag, etsi.Mandatory = 51, true
	want := map[string]notation.Field{"itu2": itu, "itu3": itu, "etsi2": etsi}
	for dialect, name := range notation.Names {
		if f, has := want[name]; has != (got[dialect] != nil) || has && f != *got[dialect] {
			t.Errorf("%s: got %+v", name, got[dialect])
		}
	}
}

func TestCase(t *testing.T) {
	c, err := notation.ParseCase("cancel(53) class=2 timer=10s by=scf,ssf errors=1,14..16 in=cap2")
	if got := fmt.Sprint(c, err); got != "{cancel 53 64 2 10s [scf ssf] [1 14 15 16]} <nil>" {
		t.Error(got)
	}
}

func TestMistakes(t *testing.T) {
	for _, text := range []string{"[x]", "[-1]", "in=cs9", "in=", "range=5..1", "size=", "colour=red", "[0]; [1]"} {
		if _, err := notation.ParseField(text); err == nil {
			t.Errorf("the field %q passed", text)
		}
	}
	for _, text := range []string{"", "(1)", "cancel", "cancel(53) timer=soon", "cancel(53) errors=1..", "cancel(53) urgent"} {
		if _, err := notation.ParseCase(text); err == nil {
			t.Errorf("the case %q passed", text)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add("[24] called size=1..3 default=1 in=itu2+; [51] in=etsi2")
	f.Add("cancel(53) class=2 timer=10s by=scf errors=1,14..16")
	f.Fuzz(func(t *testing.T, text string) {
		if codings, _ := notation.ParseField(text); codings[0] != nil {
			t.Error("a field exists in no dialect's place")
		}
		_, _ = notation.ParseCase(text)
		_, _, _ = notation.ParseValue(text)
	})
}

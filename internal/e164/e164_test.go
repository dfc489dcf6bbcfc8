package e164

import (
	"math/rand/v2"
	"strconv"
	"strings"
	"testing"
)

var uk = Plan{"44", "0", "00"}

func TestParse(t *testing.T) {
	for _, text := range []string{
		"442079460001", "+44 20 7946 0001", "0044-20-7946-0001", "(020) 7946.0001", "+44 (0)20 7946 0001",
		"(0)20 7946 0001", "(+44) 20\u00a07946\u20110001", "\u202a+442079460001\u202c",
	} {
		if got, err := uk.Parse(text); got != "442079460001" {
			t.Errorf("%q gave %q, %v", text, got, err)
		}
	}
	for text, want := range map[string]string{
		"8.78E+11": "rounded", "8,781e11": "rounded", "878100000001.0": "decimals", "": "not 0", "+4420": "not 4",
		"4420794600011234": "not 16", "+0207946": "no country code", "44+2079460001": "no place", "4420*1": "no place",
	} {
		if _, err := uk.Parse(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q gave %v, want %q", text, err, want)
		}
	}
	if got, err := (Plan{}).Parse("020 7946 0001"); err == nil {
		t.Errorf("without a plan a national number gave %s", got)
	}
}

func TestPunctuationNeverChangesANumber(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 1))
	for range 2000 {
		want, text := strconv.Itoa(10_000+r.IntN(1e14)), "+"
		for _, digit := range want {
			text += string(digit) + []string{"", "", " ", "-", "."}[r.IntN(5)]
		}
		if got, err := uk.Parse(text); got != want {
			t.Fatalf("%q gave %q, %v", text, got, err)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add("+44 (0)20 7946 0001")
	f.Fuzz(func(t *testing.T, text string) {
		if number, err := uk.Parse(text); err == nil {
			if again, err := uk.Parse(number); again != number || !Valid(number) {
				t.Errorf("%q gave %q, and that %q, %v", text, number, again, err)
			}
		}
	})
}

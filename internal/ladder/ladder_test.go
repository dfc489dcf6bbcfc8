package ladder_test

import (
	"math/rand/v2"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/chappe/chappe/internal/ladder"
)

func TestDraw(t *testing.T) {
	got := ladder.Draw([]ladder.Party{{Name: "Alice", Caption: "caller"}, {Name: "Switch"}}, []ladder.Row{
		{Time: "0.000", From: 0, To: 1, Label: "dials", Details: []string{"+878105550100"}, Note: "Why."},
		{Time: "10.000", From: 1, To: 1, Label: "times out"},
		{From: 1, To: 0, Label: "cleared\x1b"},
	})
	const want = `              Alice                              Switch
             caller
                |                                   |
   0.000        |- dials -------------------------->|
                |  +878105550100                    |
                | # Why.
  10.000        | * times out                       |
                |< cleared -------------------------|
                |                                   |
`
	if got != want {
		t.Errorf("got\n%s\nwant\n%s", got, want)
	}
}

func TestNamesStayWholeAmongManyParties(t *testing.T) {
	const label, detail = "HandlingInformationRequest", "original +878105550100"
	parties := make([]ladder.Party, ladder.MaxParties)
	for from := range parties {
		for to := range parties {
			got := ladder.Draw(parties, []ladder.Row{{From: from, To: to, Label: label, Details: []string{detail}}})
			if !strings.Contains(got, label) || !strings.Contains(got, detail) || strings.Contains(got, ">") != (from < to) || strings.Contains(got, "<") != (to < from) {
				t.Fatalf("from %d to %d:\n%s", from, to, got)
			}
		}
	}
}

func TestAnyTextFitsAndNoneIsLost(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 300 {
		letters := 0
		text := func() (s string) {
			for range 1 + random.IntN(6) {
				n := 1 + random.IntN(40)
				letters += n
				s += strings.Repeat("é", n) + " "
			}
			return s
		}
		parties := make([]ladder.Party, 2+random.IntN(ladder.MaxParties-1))
		for i := range parties {
			parties[i] = ladder.Party{Name: text(), Caption: text()}
		}
		got := ladder.Draw(parties, []ladder.Row{{
			From: random.IntN(len(parties)), To: random.IntN(len(parties)),
			Label: text(), Details: []string{text(), text()}, Note: text(),
		}})
		if n := strings.Count(got, "é"); n != letters {
			t.Fatalf("%d of %d letters are drawn:\n%s", n, letters, got)
		}
		for line := range strings.SplitSeq(got, "\n") {
			if utf8.RuneCountInString(line) > ladder.Width {
				t.Fatalf("too wide: %s", line)
			}
		}
	}
}

package subscribercsv

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/chappe/chappe/internal/e164"
)

var uk = e164.Plan{CountryCode: "44", NationalPrefix: "0", InternationalPrefix: "00"}

func TestTheLayoutOfAFileDoesNotMatter(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 1))
	pick := func(options ...string) string { return options[r.IntN(len(options))] }
	for range 500 {
		order, separator, quote := r.Perm(3), pick(",", ";", "\t", ", "), pick("", `"`)
		line := func(cells ...string) string {
			return quote + cells[order[0]] + quote + separator + quote + cells[order[1]] + quote + separator + quote + cells[order[2]] + quote + "\n"
		}
		text := pick("", "\n", "Subscribers by number\n\n", "sep=;\n") + line(pick("number", "Number "), pick("pin", "PIN"), "terminal") + pick("", "\n", line("", "", ""))
		want := Row{strings.Count(text, "\n") + 1, "878100000001", "0042", "442079460001"}
		text += line(pick("+878 10 000 0001", "00878100000001"), "0042", pick("020 7946 0001", "442079460001"))
		if file, err := Read("f", []byte(text), uk); err != nil || !slices.Equal(file.Rows, []Row{want}) {
			t.Fatalf("%q gave %+v, %v", text, file, err)
		}
	}
}

func TestOnlyColumnsThatAreThereAreReplaced(t *testing.T) {
	for text, want := range map[string][]string{"number,pin\n": nil, "number,terminal\n": {"default_terminal"}} {
		if file, err := Read("f", []byte(text), uk); err != nil || file.Mask == nil || !slices.Equal(file.Mask.Paths, want) {
			t.Errorf("%q gave %+v, %v", text, file, err)
		}
	}
}

func TestMistakesNameLineColumnAndCauseButNoPIN(t *testing.T) {
	const header = "number,pin,terminal\n"
	for text, want := range map[string]string{
		"":                                  "f: there is no header",
		"878100000001,739,\n":               "f: there is no header",
		"number,pin,termnal\n":              `f:1: column "termnal" is unknown`,
		"number,pin,PIN\n":                  "f:1: column pin is there twice",
		header + "8.78E+11,7391,\n":         "f:2: column number: number \"8.78E+11\": a spreadsheet has rounded it",
		header + ",7391,\n":                 "f:2: column number: it is empty",
		header + "878100000001,739,\n":      "f:2: column pin: a PIN has at least 4 digits",
		header + "878100000001,739x1,\n":    "f:2: column pin: a PIN is 4 to 12 digits",
		header + "878100000001,7391\n":      "f:2: the header has 3 cells, but this row has 2",
		header + "878100000001,,,7391\n":    "f:2: cell 4 has a value",
		header + "878100000001,\"7391,\n\n": "f:2: extraneous or missing \"",
		header + "878100000001,7391,\n\n+878100000001,7391,\n": "f:4: column number: +878100000001 is on line 2 too",
		header + strings.Repeat("x,,\n", 25):                   "and 5 more",
	} {
		if _, err := Read("f", []byte(text), uk); !strings.Contains(fmt.Sprint(err), want) || strings.Contains(fmt.Sprint(err), "739") {
			t.Errorf("%q gave %v, want %s", text, err, want)
		}
	}
}

func FuzzRead(f *testing.F) {
	f.Add([]byte("title\nnumber;pin;terminal\n+878100000001;\"0042\";020 7946 0001\n"))
	f.Fuzz(func(t *testing.T, text []byte) {
		file, err := Read("f", text, uk)
		if err != nil {
			return
		}
		for _, row := range file.Rows {
			if !e164.Valid(row.Number) || row.Terminal != "" && !e164.Valid(row.Terminal) || row.PIN != "" && !e164.Digits(row.PIN, 4, 12) {
				t.Errorf("accepted %+v", row)
			}
		}
	})
}

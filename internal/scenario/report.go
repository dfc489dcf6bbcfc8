package scenario

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/chappe/chappe/internal/exchange"
	"github.com/chappe/chappe/internal/ladder"
)

// Result is how a scenario went.
type Result struct {
	Name    string `json:"name"`
	Title   string `json:"title"`
	Dialect string `json:"dialect"`
	Passed  bool   `json:"passed"`
	// Held counts the expectations that held.
	Held    int     `json:"held"`
	Failure string  `json:"failure,omitempty"`
	Events  []Entry `json:"events"`

	about   string
	parties []ladder.Party
}

// Entry is an event between named parties, or a note alone.
type Entry struct {
	// Seconds is the time since the start, with what was skipped.
	Seconds float64  `json:"seconds"`
	From    string   `json:"from,omitempty"`
	To      string   `json:"to,omitempty"`
	Label   string   `json:"label,omitempty"`
	Details []string `json:"details,omitempty"`
	Note    string   `json:"note,omitempty"`
}

const switchName = "Switch"

func (r *run) result(failure error) *Result {
	res := &Result{
		Name: r.Name, Title: r.Title, Dialect: r.Dialect.String(), Passed: failure == nil, Held: r.held,
		about: r.About, Events: []Entry{},
	}
	if failure != nil {
		res.Failure = failure.Error()
	}
	var phones []string // in the order in which they appear
	for _, step := range r.Steps {
		if step.phone != "" && !slices.Contains(phones, step.phone) {
			phones = append(phones, step.phone)
		}
	}
	names := map[string]string{}
	for _, name := range slices.Sorted(maps.Keys(r.Phones)) {
		names[string(r.Phones[name])] = name
		if !slices.Contains(phones, name) {
			phones = append(phones, name)
		}
	}
	for _, name := range phones {
		res.parties = append(res.parties, ladder.Party{Name: name, Caption: string(r.Phones[name])})
	}
	res.parties = slices.Insert(res.parties, 1,
		ladder.Party{Name: switchName, Caption: "(simulated)"}, ladder.Party{Name: r.bench.Name, Caption: "(control point)"})

	if note := r.notes[-1]; note != "" {
		res.Events = append(res.Events, Entry{Note: note})
	}
	for i, e := range r.journal {
		entry := Entry{
			Seconds: float64(e.At.Sub(r.start).Milliseconds()) / 1000,
			From:    switchName, To: switchName, Label: e.Label, Details: e.Details, Note: r.notes[i],
		}
		switch e.Kind {
		case exchange.FromLine:
			entry.From = names[e.Line]
		case exchange.ToLine:
			entry.To = names[e.Line]
		case exchange.FromSCF:
			entry.From = r.bench.Name
		case exchange.ToSCF:
			entry.To = r.bench.Name
		case exchange.Transfer:
			continue
		}
		res.Events = append(res.Events, entry)
	}
	return res
}

// String returns the story, the ladder and the verdict.
func (res *Result) String() string {
	var b strings.Builder
	paragraph := func(text string) {
		for _, line := range ladder.Wrap(text, ladder.Width) {
			b.WriteString(line + "\n")
		}
	}
	paragraph("== " + strings.TrimSuffix(res.Name+": "+res.Title, ": "))
	paragraph(res.about)
	column := func(name string) int {
		return slices.IndexFunc(res.parties, func(p ladder.Party) bool { return p.Name == name })
	}
	var rows []ladder.Row
	for _, e := range res.Events {
		rows = append(rows, ladder.Row{
			Time: fmt.Sprintf("%.3fs", e.Seconds), From: column(e.From), To: column(e.To),
			Label: e.Label, Details: e.Details, Note: e.Note,
		})
	}
	b.WriteString("\n" + ladder.Draw(res.parties, rows) + "\n")
	if res.Passed {
		paragraph(fmt.Sprintf("PASS %s: every expectation held (%d, in dialect %s)", res.Name, res.Held, res.Dialect))
	} else {
		paragraph("FAIL " + res.Name + ": " + res.Failure)
	}
	return b.String()
}

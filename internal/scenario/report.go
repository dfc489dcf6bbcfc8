package scenario

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/chappe/chappe/internal/exchange"
	"github.com/chappe/chappe/internal/exchange/journal"
	"github.com/chappe/chappe/internal/ladder"
	"github.com/chappe/chappe/internal/ss7/tcap"
)

// Result is how a scenario went.
type Result struct {
	Name    string `json:"name"`
	Title   string `json:"title"`
	Dialect string `json:"dialect"`
	Passed  bool   `json:"passed"`
	// Held counts the expectations that held.
	Held int `json:"held"`
	// RecordsUnchecked says that the scenario expects records, which only a stage can check.
	RecordsUnchecked bool `json:"records_unchecked,omitempty"`
	// HangUps counts the runs that were cut short, and held.
	HangUps int     `json:"hang_ups,omitempty"`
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
	// Text is the words of an announcement or a display.
	Text string `json:"text,omitempty"`
	Note string `json:"note,omitempty"`
}

const switchName = "Switch"

func (r *run) result(failure error) *Result {
	res := &Result{
		Name: r.Name, Title: r.Title, Dialect: r.Dialect.String(), Passed: failure == nil, Held: r.held,
		RecordsUnchecked: r.skipsRecords(), about: r.About, Events: []Entry{},
	}
	if failure != nil {
		res.Failure = failure.Error()
	}
	names := map[string]string{}
	for _, name := range r.phoneNames() {
		names[string(r.Phones[name].Number)] = name
	}
	var phones, nodes, asking []string // in the order in which they appear
	appears := func(list *[]string, name string) {
		if name != "" && !slices.Contains(*list, name) {
			*list = append(*list, name)
		}
	}
	if note := r.notes[-1]; note != "" {
		res.Events = append(res.Events, Entry{Note: note})
	}
	for i, e := range r.journal {
		own := cmp.Or(e.Node, e.Switch, switchName)
		entry := Entry{
			Seconds: float64(e.At.Sub(r.start).Milliseconds()) / 1000,
			From:    own, To: own, Label: e.Label, Details: e.Details, Text: e.Text, Note: r.notes[i],
		}
		switch e.Kind {
		case exchange.FromLine:
			entry.From = names[e.Line]
		case exchange.ToLine:
			entry.To = names[e.Line]
		case exchange.FromSCF:
			entry.From = r.benchOf(e.Switch).Name
			appears(&asking, e.Switch)
		case exchange.ToSCF:
			entry.To = r.benchOf(e.Switch).Name
			appears(&asking, e.Switch)
		case exchange.ToTrunk:
			entry.To = e.Peer
		case exchange.Refusal:
			entry.Label = "refuses " + e.Label
		case asked, answered:
			crossingEntry(&entry, e)
			res.Events = append(res.Events, entry)
			continue
		}
		appears(&phones, names[e.Line])
		appears(&nodes, e.Node)
		res.Events = append(res.Events, entry)
	}
	for _, name := range phones {
		res.parties = append(res.parties, ladder.Party{Name: name, Caption: string(r.Phones[name].Number)})
	}
	network := []ladder.Party{{Name: switchName, Caption: "(simulated)"}, {Name: r.bench.Name, Caption: "(control point)"}}
	if r.Switches[0].Name != "" {
		res.parties, network = r.columns(phones, asking), nil
	}
	for _, name := range nodes {
		network = append(network, ladder.Party{Name: name, Caption: "(simulated)"})
	}
	at := min(len(phones), 1)
	if r.Switches[0].Name != "" {
		at = len(res.parties)
	}
	res.parties = r.withNetworks(slices.Insert(res.parties, at, network...))
	return res
}

// row draws an entry without what is usual: that a dialogue goes on, and what an announcement's words repeat.
func (e *Entry) row(column func(string) int) ladder.Row {
	row := ladder.Row{Time: fmt.Sprintf("%.2fs", e.Seconds), From: column(e.From), To: column(e.To), Label: e.Label, Note: e.Note}
	row.Details = slices.DeleteFunc(slices.Clone(e.Details), func(d string) bool { return d == journal.Carrier(tcap.Continue) })
	if e.Text != "" {
		row.Details, row.Speech = row.Details[:min(len(row.Details), 1)], e.Text
	}
	return row
}

// Verdict returns the result in one line, or in several if it is a failure.
func (res *Result) Verdict() string {
	if !res.Passed {
		return strings.Join(ladder.Wrap("FAIL "+res.Name+": "+res.Failure, ladder.Width), "\n") + "\n"
	}
	text := "PASS " + res.Name + ": " + res.Title
	if res.HangUps > 0 {
		text = fmt.Sprintf("PASS %s: %d hang-ups left no dialogue and the right records", res.Name, res.HangUps)
	}
	lines := ladder.Wrap(text, ladder.Width-4)
	if len(lines) > 1 {
		lines[0] += " ..."
	}
	return lines[0] + "\n"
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
		rows = append(rows, e.row(column))
	}
	b.WriteString("\n" + ladder.Draw(res.parties, rows) + "\n")
	switch {
	case !res.Passed:
		paragraph("FAIL " + res.Name + ": " + res.Failure)
	case res.RecordsUnchecked:
		paragraph(fmt.Sprintf("PASS %s: every step held (%d, in dialect %s)", res.Name, res.Held, res.Dialect))
		paragraph("The records were not checked: only chappe demo does that.")
	default:
		paragraph(fmt.Sprintf("PASS %s: every expectation held (%d, in dialect %s)", res.Name, res.Held, res.Dialect))
	}
	return b.String()
}

// columns orders the parties of several switches: each switch has its phones and its control point beside it.
func (r *run) columns(phones, used []string) (parties []ladder.Party) {
	for i, sw := range r.Switches {
		var own []ladder.Party
		for _, name := range phones {
			if r.switchOf(name) == i {
				own = append(own, ladder.Party{Name: name, Caption: string(r.Phones[name].Number)})
			}
		}
		network := []ladder.Party{{Name: sw.Name, Caption: "(switch)"}}
		point := ladder.Party{Name: r.benchOf(sw.Name).Name, Caption: "(control point)"}
		if slices.Contains(used, sw.Name) && !slices.Contains(parties, point) {
			network = append(network, point)
		}
		if i == 0 {
			own, network = network, own
		}
		parties = slices.Concat(parties, network, own)
	}
	return parties
}

// withNetworks adds the control points that have only talked to others, beside the first that has a column.
func (r *run) withNetworks(parties []ladder.Party) []ladder.Party {
	const caption = "(control point)"
	for _, e := range r.journal {
		for _, name := range []string{e.Switch, e.Peer} {
			if crossed(e) && !slices.ContainsFunc(parties, func(p ladder.Party) bool { return p.Name == name }) {
				at := slices.IndexFunc(parties, func(p ladder.Party) bool { return p.Caption == caption }) + 1
				parties = slices.Insert(parties, cmp.Or(at, len(parties)), ladder.Party{Name: name, Caption: caption})
			}
		}
	}
	return parties
}

// crossingEntry draws an event between networks. An answer shows only how it went.
func crossingEntry(entry *Entry, e *exchange.Event) {
	switch {
	case e.Kind == asked:
		entry.From, entry.To = e.Switch, e.Peer
	case e.Node == ownBorder:
		entry.From, entry.To, entry.Label, entry.Details = e.Switch, e.Switch, e.Label+" fails", []string{"to " + e.Peer, e.Details[0]}
	case e.Details[0] == answeredWord:
		entry.From, entry.To, entry.Label, entry.Details = e.Peer, e.Switch, "result", nil
	default:
		entry.From, entry.To, entry.Label, entry.Details = e.Peer, e.Switch, "error", []string{strings.TrimPrefix(e.Details[0], refusedWord)}
	}
}

// Package ladder draws a sequence diagram as plain text.
package ladder

import (
	"slices"
	"strings"
	"unicode"
)

// Width is the most characters that a line takes.
const Width = 100

// MaxParties is the most columns that still leave room for words between them.
const MaxParties = 10

const (
	gutter = 8 // for the time
	margin = 8 // lets the outer headings be centred

	longestNumber = 16 // E.164, with its plus

	// Between columns that are closer than widePitch, names would be broken. Text then runs over the rails, for up to crowdedRoom.
	widePitch   = 16
	crowdedRoom = 48
)

// Party heads a column.
type Party struct{ Name, Caption string }

// Row is an arrow from one column to another or, where the two are the same,
// something that happens inside one party. Without a label it is only its note.
type Row struct {
	Time     string
	From, To int
	Label    string
	Details  []string
	// Speech is words that are heard, and Note a remark. Both run across the columns.
	Speech, Note string
}

// Draw returns the diagram of 2 to MaxParties parties. Long text is wrapped, never cut.
func Draw(parties []Party, rows []Row) string {
	d := drawing{pitch: min((Width-1-gutter-2*margin)/max(len(parties)-1, 1), 36), columns: len(parties)}
	d.headings(parties, func(p Party) string { return p.Name })
	d.headings(parties, func(p Party) string { return p.Caption })
	d.put(d.rails())
	for _, r := range rows {
		if r.Label != "" && d.pitch < widePitch {
			d.crowdedRow(r)
		} else if r.Label != "" {
			d.row(r)
		}
		d.across("> ", r.Speech)
		d.across("# ", r.Note)
	}
	d.put(d.rails())
	return d.out.String()
}

type drawing struct {
	out            strings.Builder
	pitch, columns int
}

func (d *drawing) x(column int) int { return gutter + margin + column*d.pitch }

func blank() []rune { return slices.Repeat([]rune{' '}, Width) }

func (d *drawing) rails() []rune {
	line := blank()
	for c := range d.columns {
		line[d.x(c)] = '|'
	}
	return line
}

func (d *drawing) put(line []rune) {
	d.out.WriteString(strings.TrimRight(string(line), " "))
	d.out.WriteByte('\n')
}

func (d *drawing) headings(parties []Party, text func(Party) string) {
	var lines [][]rune
	for c, p := range parties {
		for i, part := range Wrap(text(p), min(d.pitch-1, 2*margin)) {
			if i == len(lines) {
				lines = append(lines, blank())
			}
			word := []rune(part)
			copy(lines[i][d.x(c)-len(word)/2:], word)
		}
	}
	for _, line := range lines {
		d.put(line)
	}
}

// row puts the label on the arrow and the details below it, in the gap next to the sender.
func (d *drawing) row(r Row) {
	gap := r.From
	if r.To < r.From || r.From == d.columns-1 {
		gap--
	}
	start, room := d.x(gap)+2, d.pitch-3
	var below []string
	for _, detail := range r.Details {
		longest := 0
		for word := range strings.FieldsSeq(detail) {
			if strings.HasPrefix(word, "+") { // a number stays whole, and may cover a rail
				longest = max(longest, min(len(word), longestNumber))
			}
		}
		below = append(below, Wrap(detail, max(room, longest))...)
	}

	line := d.arrow(r)
	if r.From == r.To {
		parts := Wrap("* "+r.Label, room)
		copy(line[start:], []rune(parts[0]))
		below = append(parts[1:], below...)
	} else if parts := Wrap(r.Label, room-3); len(parts) > 0 {
		copy(line[start:], []rune(" "+parts[0]+" "))
		below = append(parts[1:], below...)
	}
	d.put(line)
	d.beneath(start+1, below)
}

// crowdedRow puts a label that its arrow has no room for beside that, and the details below in one run.
func (d *drawing) crowdedRow(r Row) {
	line, left, right := d.arrow(r), d.x(min(r.From, r.To)), d.x(max(r.From, r.To))
	if r.From == r.To {
		r.Label = "* " + r.Label
	}
	below := Wrap(r.Label, crowdedRoom)
	if len(below) == 1 {
		label, at := []rune(" "+below[0]+" "), -1
		switch {
		case len(label) <= right-left-4:
			at = left + 3
		case right+1+len(label) <= Width:
			at = right + 1
		case left-len(label) >= gutter+margin:
			at = left - len(label)
		}
		if at >= 0 {
			copy(line[at:], label)
			below = nil
		}
	}
	d.put(line)
	d.beneath(left+2, append(below, Wrap(strings.Join(r.Details, ", "), min(crowdedRoom, max(Width-left-2, 2*longestNumber)))...))
}

// arrow returns the first line of a row, without its words.
func (d *drawing) arrow(r Row) []rune {
	line := d.rails()
	if stamp := []rune(r.Time); len(stamp) < gutter+margin {
		copy(line[max(gutter-len(stamp), 0):], stamp)
	}
	left, right := d.x(min(r.From, r.To))+1, d.x(max(r.From, r.To))-1
	for x := left; x <= right; x++ {
		line[x] = '-'
	}
	if r.To > r.From {
		line[right] = '>'
	} else if r.To < r.From {
		line[left] = '<'
	}
	return line
}

func (d *drawing) beneath(start int, lines []string) {
	for _, text := range lines {
		line := d.rails()
		copy(line[min(start, Width-len([]rune(text))):], []rune(text))
		d.put(line)
	}
}

func (d *drawing) across(mark, text string) {
	start := d.x(0) + 2
	for _, part := range Wrap(text, Width-start-3) {
		line := d.rails()
		copy(line[start:], blank())
		copy(line[start:], []rune(mark+part))
		d.put(line)
	}
}

// breakAt cuts a long name before its last capital that fits, or after a hyphen.
func breakAt(word []rune, width int) int {
	for i := width; i > width/3; i-- {
		if word[i-1] == '-' || unicode.IsUpper(word[i]) && (unicode.IsLower(word[i-1]) || i+1 < len(word) && unicode.IsLower(word[i+1])) {
			return i
		}
	}
	return width
}

// Wrap breaks text into lines of at most width characters. What a terminal
// would not print counts as a space, since labels can come off the wire.
func Wrap(text string, width int) (lines []string) {
	var line []rune
	for _, field := range strings.FieldsFunc(text, func(r rune) bool { return unicode.IsSpace(r) || !unicode.IsPrint(r) }) {
		word := []rune(field)
		if len(line) > 0 && len(line)+1+len(word) <= width {
			line = append(append(line, ' '), word...)
			continue
		}
		if len(line) > 0 {
			lines = append(lines, string(line))
		}
		for len(word) > width {
			n := breakAt(word, width)
			lines, word = append(lines, string(word[:n])), word[n:]
		}
		line = word
	}
	if len(line) > 0 {
		lines = append(lines, string(line))
	}
	return lines
}

// Package keys describes every key of the configuration file, for `chappe config init` and the manual.
package keys

import (
	_ "embed"
	"regexp"
	"strings"
)

//go:embed keys.txt
var table string

// key is one row of the table. In a path, [] stands for each item of a list or a map.
type key struct {
	path, value, meaning, example string
	below                         []*key
}

// all returns the sections of the file.
func all() []*key {
	top := new(key)
	known := map[string]*key{"": top}
	for line := range strings.Lines(table) {
		if strings.HasPrefix(line, "#") || strings.TrimSpace(line) == "" {
			continue
		}
		var cells [4]string
		for i, cell := range strings.SplitN(line, "|", len(cells)) {
			cells[i] = strings.TrimSpace(cell)
		}
		k := &key{path: cells[0], value: cells[1], meaning: cells[2], example: cells[3]}
		parent := known[strings.TrimSuffix(k.path[:max(0, strings.LastIndexByte(k.path, '.'))], "[]")]
		parent.below, known[k.path] = append(parent.below, k), k
	}
	return top.below
}

func (k *key) name() string { return k.path[strings.LastIndexByte(k.path, '.')+1:] }

// isSection reports whether k only holds other keys, as a list does not.
func (k *key) isSection() bool { return len(k.below) > 0 && k.below[0].path[len(k.path)] == '.' }

const preface = `# The configuration of Chappe. Every key is here, turned off, with its default.
# To change one, take away the # that stands directly before it.
# "chappe config check" checks this file, and "chappe up --config FILE" runs it.
`

// Template returns a configuration that explains each key and changes none.
func Template() string {
	var b strings.Builder
	b.WriteString(preface)
	for _, k := range all() {
		b.WriteByte('\n')
		k.write(&b, "")
	}
	return b.String()
}

func (k *key) write(b *strings.Builder, indent string) {
	comment(b, indent+"#", indent+"#", k.meaning)
	if k.isSection() {
		b.WriteString(indent + k.name() + ":\n")
		for i, below := range k.below {
			if i > 0 {
				b.WriteByte('\n')
			}
			below.write(b, indent+"  ")
		}
		return
	}
	k.writeItem(b, indent+"#  ")
	if k.example != "" {
		b.WriteString(indent + "# For example: " + k.example + "\n")
	}
	b.WriteString(strings.TrimRight(indent+"#"+k.name()+": "+k.value, " ") + "\n")
}

// writeItem explains the keys within each item of a list.
func (k *key) writeItem(b *strings.Builder, start string) {
	for _, below := range k.below {
		name := below.name()
		if below.value != "" {
			name += " (" + below.value + ")"
		}
		comment(b, start, start+"    ", name+": "+below.meaning)
		below.writeItem(b, start+"  ")
	}
}

var (
	link     = regexp.MustCompile(`\[([^]]+)\]\(([^)#]+)[^)]*\)`)
	emphasis = strings.NewReplacer("`", "", "**", "")
)

const width = 100

// comment writes Markdown as plain text, in lines of which the first has its own start.
func comment(b *strings.Builder, line, further, markdown string) {
	for word := range strings.FieldsSeq(emphasis.Replace(link.ReplaceAllString(markdown, "$1 (docs/$2)"))) {
		if len(line)+1+len(word) > width {
			b.WriteString(line + "\n")
			line = further
		}
		line += " " + word
	}
	b.WriteString(line + "\n")
}

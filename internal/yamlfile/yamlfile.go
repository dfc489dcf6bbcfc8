// Package yamlfile reads YAML strictly, and reports each mistake with its file and line.
package yamlfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/chappe/chappe/internal/textfile"
)

// MaxSize bounds a file. It leaves room for 100,000 translation rules.
const MaxSize = 64 << 20

// Load reads the file at path into the struct that v points to.
func Load(path string, v any) (Place, error) {
	text, err := textfile.Read(path, MaxSize)
	if err != nil {
		return Place{}, err
	}
	return Decode(path, text, v)
}

var syntaxError = regexp.MustCompile(`(?s)^yaml: (?:line (\d+): )?(.*)`)

// noBreakSpaces come with text copied from a web page, and YAML takes them for letters.
var noBreakSpaces = strings.NewReplacer("\u00a0", " ", "\u202f", " ")

var tabIndent = regexp.MustCompile(`(?m)^ *\t[ \t]*[^\s#]`)

// Decode reads text over the defaults that v already holds. It returns the
// top of the document, for the caller's own checks.
func Decode(name string, text []byte, v any) (Place, error) {
	top := Nowhere(name)
	text = []byte(noBreakSpaces.Replace(string(text)))
	dec := yaml.NewDecoder(bytes.NewReader(text))
	for {
		var doc yaml.Node
		err := dec.Decode(&doc)
		if errors.Is(err, io.EOF) {
			break
		}
		if err != nil {
			if at := tabIndent.FindIndex(text); at != nil {
				return top, fmt.Errorf("%s:%d: not valid YAML: this line is indented with a tab: indent with spaces", name, 1+bytes.Count(text[:at[0]], []byte("\n")))
			}
			m := syntaxError.FindStringSubmatch(err.Error())
			if m == nil {
				return top, fmt.Errorf("%s: %w", name, err)
			}
			return top, fmt.Errorf("%s: not valid YAML: %s: check the quotes, and indent with spaces",
				strings.TrimSuffix(name+":"+m[1], ":"), m[2])
		}
		if len(doc.Content) == 0 || isNull(doc.Content[0]) {
			continue
		}
		if top.node != nil {
			return top, fmt.Errorf("%s:%d: a second document starts here: remove the --- line", name, doc.Line)
		}
		top.node, top.line = doc.Content[0], doc.Content[0].Line
	}
	if top.node != nil {
		top.Decode(v)
	}
	return top, top.Err()
}

// Place is a spot in a document, to which mistakes are attached.
type Place struct {
	file *file
	node *yaml.Node // nil where the document leaves the value out
	line int
	path string
}

type file struct {
	name     string
	mistakes []error
	values   int
}

// maxMistakes bounds the report on one file.
const maxMistakes = 20

// Nowhere is the top of an empty document, for checking values that came from no file.
func Nowhere(name string) Place { return Place{file: &file{name: name}} }

// Key returns the value of a key below p. If it is absent, mistakes point at p.
func (p Place) Key(name string) Place {
	child := p.child(strings.TrimPrefix(p.path+"."+name, "."), nil)
	if p.node != nil && p.node.Kind == yaml.MappingNode {
		for i := 0; i+1 < len(p.node.Content); i += 2 {
			if key := p.node.Content[i]; key.Value == name {
				child = p.child(child.path, p.node.Content[i+1])
				child.line = key.Line
			}
		}
	}
	return child
}

// Index returns item i of the list at p.
func (p Place) Index(i int) Place {
	var item *yaml.Node
	if p.node != nil && p.node.Kind == yaml.SequenceNode && i < len(p.node.Content) {
		item = p.node.Content[i]
	}
	return p.child(fmt.Sprintf("%s[%d]", p.path, i), item)
}

func (p Place) child(path string, n *yaml.Node) Place {
	c := Place{file: p.file, node: n, line: p.line, path: path}
	if n != nil {
		c.line = n.Line
		if n.Kind == yaml.AliasNode {
			c.node = n.Alias
		}
	}
	return c
}

// Present reports whether the document gives a value at p.
func (p Place) Present() bool { return p.node != nil && !isNull(p.node) }

// String returns "file:line", or the file alone where no line is known.
func (p Place) String() string {
	if p.line == 0 {
		return p.file.name
	}
	return fmt.Sprintf("%s:%d", p.file.name, p.line)
}

// Errorf records a mistake at p. The text should say what to do about it.
func (p Place) Errorf(format string, args ...any) {
	if len(p.file.mistakes) >= maxMistakes {
		return
	}
	where := p.String()
	if p.path != "" {
		where += ": " + p.path
	}
	p.file.mistakes = append(p.file.mistakes, fmt.Errorf("%s: %w", where, fmt.Errorf(format, args...)))
}

// Err returns the mistakes recorded anywhere in the document, one to a line.
func (p Place) Err() error { return errors.Join(p.file.mistakes...) }

func isNull(n *yaml.Node) bool { return n.Kind == yaml.ScalarNode && n.ShortTag() == "!!null" }

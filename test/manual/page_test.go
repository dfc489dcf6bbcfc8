// Package manual holds the README and docs/ against the product.
package manual

import (
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/chappe/chappe/test/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }

func succeed(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// sources returns the files whose names end so, from the top of the checkout.
func sources(t *testing.T, suffix string) (names []string) {
	succeed(t, fs.WalkDir(os.DirFS(harness.Root()), ".", func(name string, entry fs.DirEntry, err error) error {
		if err == nil && entry.IsDir() && !harness.IsSource(name) {
			return fs.SkipDir
		}
		if strings.HasSuffix(name, suffix) {
			names = append(names, name)
		}
		return err
	}))
	if len(names) == 0 {
		t.Fatalf("no file ends in %s", suffix)
	}
	return names
}

func read(t *testing.T, name string) string {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(harness.Root(), name))
	succeed(t, err)
	return string(text)
}

var fence = regexp.MustCompile("(?ms)^```(\\w*)\n(.*?)^```$")

// block is a fenced part of a page.
type block struct{ language, text string }

func blocks(page string) (all []block) {
	for _, m := range fence.FindAllStringSubmatch(page, -1) {
		all = append(all, block{m[1], m[2]})
	}
	return all
}

func prose(page string) string { return fence.ReplaceAllString(page, "") }

// command is a line for the shell, and the output that the page shows for it.
type command struct{ line, output string }

var remark = regexp.MustCompile(`\s+# .*`)

// commands reads a block of sh, which has only commands, or one in which they start with a prompt.
func (b block) commands() (all []command) {
	if b.language != "sh" && !strings.HasPrefix(b.text, "$ ") {
		return nil
	}
	for line := range strings.Lines(strings.ReplaceAll(b.text, "\\\n", " ")) {
		if text, prompted := strings.CutPrefix(line, "$ "); prompted || b.language == "sh" {
			all = append(all, command{line: strings.TrimSpace(remark.ReplaceAllString(text, ""))})
		} else {
			all[len(all)-1].output += line
		}
	}
	return all
}

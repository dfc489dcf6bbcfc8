package manual

import (
	"os"
	"path"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/chappe/chappe/internal/config"
	"github.com/chappe/chappe/test/harness"
)

var (
	link        = regexp.MustCompile(`\]\(([^)#]*)#?([^)]*)\)`)
	heading     = regexp.MustCompile(`(?m)^#+ (.*)`)
	notInAnchor = regexp.MustCompile(`[^\pL\pN _-]`)
	code        = regexp.MustCompile("`([^`]+)`")
)

func anchors(page string) (all []string) {
	for _, m := range heading.FindAllStringSubmatch(prose(page), -1) {
		all = append(all, strings.ReplaceAll(notInAnchor.ReplaceAllString(strings.ToLower(m[1]), ""), " ", "-"))
	}
	return all
}

func TestEveryLinkLeadsSomewhere(t *testing.T) {
	for _, name := range sources(t, ".md") {
		for _, m := range link.FindAllStringSubmatch(code.ReplaceAllString(prose(read(t, name)), ""), -1) {
			if strings.Contains(m[1], "://") {
				continue
			}
			target := name
			if m[1] != "" {
				target = path.Join(path.Dir(name), m[1])
			}
			if _, err := os.Stat(filepath.Join(harness.Root(), target)); err != nil || !filepath.IsLocal(target) {
				t.Errorf("%s: there is no %s", name, target)
			} else if m[2] != "" && !slices.Contains(anchors(read(t, target)), m[2]) {
				t.Errorf("%s: %s has no heading #%s", name, target, m[2])
			}
		}
	}
}

func TestTheREADMEListsEveryPage(t *testing.T) {
	_, tables, _ := strings.Cut(read(t, "README.md"), "\n## Documentation\n")
	for _, name := range sources(t, ".md") {
		if path.Dir(name) == "docs" && !strings.Contains(tables, "("+name+")") {
			t.Errorf("the README's tables lack %s", name)
		}
	}
}

var testName = regexp.MustCompile(`^(?:(\w+)\.)?(Test[A-Z]\w*)$`)

func TestEveryTestThatAPageNamesExists(t *testing.T) {
	// Each test is known with no prefix, by its folder, and as `service` or `test` where it is one of those.
	known, declaration := map[string]bool{}, regexp.MustCompile(`(?m)^func (Test\w+)\(`)
	for _, file := range sources(t, "_test.go") {
		dir := path.Dir(file)
		for _, m := range declaration.FindAllStringSubmatch(read(t, file), -1) {
			known[m[1]], known[path.Base(dir)+"."+m[1]] = true, true
			if path.Dir(dir) == "services" {
				known["service."+m[1]] = true
			} else if path.Dir(dir) == "test" {
				known["test."+m[1]] = true
			}
		}
	}
	for _, name := range sources(t, ".md") {
		for _, m := range code.FindAllStringSubmatch(prose(read(t, name)), -1) {
			if testName.MatchString(m[1]) && !known[m[1]] {
				t.Errorf("%s: there is no %s", name, m[1])
			}
		}
	}
}

func TestConformanceCitesOnlyTestsAndScenarios(t *testing.T) {
	page, column, cited := read(t, "docs/conformance.md"), 0, 0
	harness.Contains(t, page, "\n## Q.714:", "\n## Q.765:", "\n## Q.1238.7:", "\n## Q.1542:")
	for line := range strings.Lines(page) {
		cells := strings.Split(line, "|")
		if i := slices.Index(cells, " Tests "); i >= 0 {
			column = i
		}
		if cells[0] != "" || strings.HasPrefix(line, "|-") {
			continue
		}
		names := code.FindAllStringSubmatch(cells[column], -1)
		if len(names) == 0 && strings.TrimSpace(cells[column+1]) == "" {
			t.Errorf("neither a test nor what is missing: %s", line)
		}
		for _, m := range names {
			if _, err := os.Stat(filepath.Join(harness.Root(), "scenarios", m[1]+".yaml")); err != nil && !testName.MatchString(m[1]) {
				t.Errorf("%s is neither a test nor a scenario", m[1])
			}
			cited++
		}
	}
	if cited == 0 {
		t.Error("no table was read")
	}
}

func TestEveryConfigurationOnAPageLoads(t *testing.T) {
	var sections []string
	for field := range reflect.TypeFor[config.Config]().Fields() {
		sections = append(sections, field.Tag.Get("yaml"))
	}
	isConfig, loaded := regexp.MustCompile(`^(#.*\n)*(`+strings.Join(sections, "|")+"):"), 0
	key := strings.TrimSpace(harness.Run(t, "border", "key", filepath.Join(t.TempDir(), "key")))
	for _, name := range sources(t, ".md") {
		for _, b := range blocks(read(t, name)) {
			if b.language != "yaml" || !isConfig.MatchString(b.text) {
				continue
			}
			file := harness.File(t, "chappe.yaml", strings.ReplaceAll(b.text, "U...", key))
			if r := harness.Try(t, "config", "check", "--no-files", file); r.Code != 0 {
				t.Errorf("%s: %s", name, r.Stderr)
			}
			loaded++
		}
	}
	if loaded == 0 {
		t.Error("no page has a configuration")
	}
}

var (
	invocation = regexp.MustCompile(`^(?:bin/)?chappe((?: +[a-z][a-z-]*\b)*)( [^|&>]*)?(?:$|[|&>])`)
	flagName   = regexp.MustCompile(`--[a-z][a-z0-9-]*`)
)

// This covers the commands in running text too, and those that no test can run.
func TestEveryCommandOnAPageHasItsNameAndFlags(t *testing.T) {
	helps := map[string]string{}
	for _, name := range sources(t, ".md") {
		page := read(t, name)
		var lines []string
		for _, m := range code.FindAllStringSubmatch(prose(page), -1) {
			lines = append(lines, m[1])
		}
		for _, b := range blocks(page) {
			for _, c := range b.commands() {
				lines = append(lines, c.line)
			}
		}
		for _, line := range lines {
			m := invocation.FindStringSubmatch(line)
			if m == nil {
				continue
			}
			words, help := strings.Fields(m[1]), ""
			// Words name commands for as long as there are any, and are arguments from then on.
			for i := 0; i <= len(words) && (i == 0 || strings.Contains(help, "Available Commands:")); i++ {
				if i > 0 && !strings.Contains(help, "\n  "+words[i-1]+" ") {
					t.Errorf("%s: %s: there is no command %s", name, line, words[i-1])
					break
				}
				known := strings.Join(words[:i], " ")
				if helps[known] == "" {
					helps[known] = harness.Run(t, append([]string{"help"}, words[:i]...)...)
				}
				help = helps[known]
			}
			for _, flag := range flagName.FindAllString(m[2], -1) {
				if !strings.Contains(help, " "+flag+" ") {
					t.Errorf("%s: %s: there is no flag %s", name, line, flag)
				}
			}
		}
	}
	if helps["subscribers import"] == "" {
		t.Error("no command was found")
	}
}

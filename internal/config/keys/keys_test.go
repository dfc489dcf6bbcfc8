package keys

import (
	"encoding"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/chappe/chappe/internal/config"
	"github.com/chappe/chappe/internal/ss7/isup/apm"
)

var update = flag.Bool("update", false, "rewrite the tables in docs/configuration.md")

func each(keys []*key, visit func(*key)) {
	for _, k := range keys {
		visit(k)
		each(k.below, visit)
	}
}

// fields adds the path of every key that a value of type t takes.
func fields(t reflect.Type, path string, found map[string]bool) {
	if reflect.PointerTo(t).Implements(reflect.TypeFor[encoding.TextUnmarshaler]()) {
		return
	}
	switch t.Kind() {
	case reflect.Pointer:
		fields(t.Elem(), path, found)
	case reflect.Slice, reflect.Map:
		fields(t.Elem(), path+"[]", found)
	case reflect.Struct:
		for f := range t.Fields() {
			if name, option, _ := strings.Cut(f.Tag.Get("yaml"), ","); option == "inline" {
				fields(f.Type, path, found)
			} else if name != "" && name != "-" {
				below := strings.TrimPrefix(path+"."+name, ".")
				found[below] = true
				fields(f.Type, below, found)
			}
		}
	}
}

func TestEveryKeyIsDescribedOnce(t *testing.T) {
	left := map[string]bool{}
	fields(reflect.TypeFor[config.Config](), "", left)
	each(all(), func(k *key) {
		if !left[k.path] {
			t.Errorf("keys.txt has %s twice, or the configuration has no such key", k.path)
		}
		if k.meaning == "" {
			t.Errorf("%s has no meaning", k.path)
		}
		delete(left, k.path)
	})
	for path := range left {
		t.Errorf("keys.txt lacks %s", path)
	}
}

func load(t *testing.T, text string) *config.Config {
	t.Helper()
	path := filepath.Join(t.TempDir(), "chappe.yaml")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	c, err := config.Load(path)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func TestTheTemplateChangesNothing(t *testing.T) {
	if diff := cmp.Diff(config.Default(), load(t, Template())); diff != "" {
		t.Error(diff)
	}
}

func TestTheTemplateShowsTheTrueDefaults(t *testing.T) {
	on := regexp.MustCompile(`(?m)^( +)#(\w)`).ReplaceAllString(Template(), "$1$2")
	got, want := load(t, on), config.Default()
	if got.ISUP.Timers == want.ISUP.Timers {
		t.Fatal("no key was turned on")
	}
	// In the configuration, zero stands for these.
	if diff := cmp.Diff(want.ISUP.Timers.CallControl().OrDefaults(), got.ISUP.Timers.CallControl()); diff != "" {
		t.Error(diff)
	}
	if got.ISUP.Timers.Reassembly != apm.DefaultReassemblyTime {
		t.Errorf("T-reass is %v", apm.DefaultReassemblyTime)
	}
	got.ISUP.Timers = want.ISUP.Timers
	if diff := cmp.Diff(want, got, cmpopts.EquateEmpty()); diff != "" {
		t.Errorf("the defaults (-) differ from keys.txt (+):\n%s", diff)
	}
}

func TestTheExamplesFitTogether(t *testing.T) {
	on := regexp.MustCompile(`# For example: (.*)\n +#(\w+):.*`).ReplaceAllString(Template(), "$2: $1")
	if c := load(t, on); len(c.Gateway.Peers) != 1 || c.UPT.Announcements.IDs["welcome"] != 4711 {
		t.Errorf("the examples were not read: %+v", c)
	}
}

func (k *key) writeTable(b *strings.Builder) {
	fmt.Fprintf(b, "\n%s %s\n\n%s\n\n| Key | Default | Meaning |\n|---|---|---|\n", strings.Repeat("#", min(3, 2+strings.Count(k.path, "."))), k.path, k.meaning)
	var sections []*key
	for _, below := range k.below {
		if below.isSection() {
			sections = append(sections, below)
			continue
		}
		each([]*key{below}, func(row *key) {
			value, meaning := row.value, row.meaning
			if value != "" {
				value = "`" + value + "` "
			}
			if row.example != "" {
				meaning += " For example: `" + row.example + "`"
			}
			fmt.Fprintf(b, "| `%s` | %s| %s |\n", strings.TrimPrefix(row.path, k.path+"."), value, meaning)
		})
	}
	for _, section := range sections {
		section.writeTable(b)
	}
}

func TestTheManualHasTheKeys(t *testing.T) {
	const page, mark = "../../../docs/configuration.md", "<!-- The rest is generated from internal/config/keys/keys.txt. -->\n"
	text, err := os.ReadFile(page)
	if err != nil {
		t.Fatal(err)
	}
	start, _, _ := strings.Cut(string(text), mark)
	var want strings.Builder
	want.WriteString(start + mark)
	for _, k := range all() {
		k.writeTable(&want)
	}
	if *update {
		if err := os.WriteFile(page, []byte(want.String()), 0o644); err != nil {
			t.Fatal(err)
		}
	} else if diff := cmp.Diff(want.String(), string(text)); diff != "" {
		t.Errorf("run go test ./internal/config/keys -update:\n%s", diff)
	}
}

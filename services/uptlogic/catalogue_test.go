package uptlogic

import (
	"flag"
	"fmt"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/chappe/chappe/internal/config"
	"github.com/chappe/chappe/services/uptlogic/internal/upt"
)

var update = flag.Bool("update", false, "rewrite the table in docs/announcements.md")

func TestCatalogueIsWholeAndDocumented(t *testing.T) {
	const page, heading = "../../docs/announcements.md", "| Id | Name | English | French |\n|---|---|---|---|\n"
	gaps := func(text string) []string {
		return slices.Sorted(slices.Values(regexp.MustCompile(`\{\d\}`).FindAllString(text, -1)))
	}
	byID, names := map[uint32]upt.Recording{}, map[string]bool{}
	all := Announcements(config.Default())
	for _, a := range all {
		if other, taken := byID[a.ID]; taken || names[a.Language+a.Name] {
			t.Errorf("%s (%d) repeats a name, or the id of %q", a.Name, a.ID, other.Name)
		}
		byID[a.ID], names[a.Language+a.Name] = a, true
	}
	var table strings.Builder
	for _, a := range all {
		if a.Language != "en" {
			continue
		}
		french := byID[a.ID+1000]
		if a.Text == "" || french.Text == "" || !slices.Equal(gaps(a.Text), gaps(french.Text)) {
			t.Errorf("%s: %q and %q do not match", a.Name, a.Text, french.Text)
		}
		fmt.Fprintf(&table, "| %d | `%s` | %s | %s |\n", a.ID, a.Name, a.Text, french.Text)
	}
	text, err := os.ReadFile(page)
	if err != nil {
		t.Fatal(err)
	}
	before, documented, _ := strings.Cut(string(text), heading)
	if *update {
		if err := os.WriteFile(page, []byte(before+heading+table.String()), 0o600); err != nil {
			t.Fatal(err)
		}
	} else if documented != table.String() {
		t.Errorf("%s is out of date: run this test with -update", page)
	}
}

func TestCatalogueFollowsTheConfiguration(t *testing.T) {
	c := config.Default()
	c.UPT.Announcements.Languages = map[string]uint32{"fr": 20000}
	c.UPT.Announcements.IDs = map[string]uint32{"welcome": 4711}
	all := Announcements(c)
	if last := all[len(all)-1]; last.ID != 24711 || last.Name != "welcome" || last.Language != "fr" || all[0].ID != 20001 {
		t.Error(all[0], last)
	}
	for want, ids := range map[string]map[string]uint32{`named "welcom"`: {"welcom": 1}, "the highest": {"welcome": 1<<31 - 1}} {
		c.UPT.Announcements.IDs = ids
		if err := settings(c).Announcements.Check(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("want %q, got %v", want, err)
		}
	}
}

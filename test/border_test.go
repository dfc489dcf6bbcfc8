package test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/chappe/chappe/test/harness"
)

func TestStatusShowsWhichPartnersCanBeReached(t *testing.T) {
	t.Parallel()
	w := harness.Networks(t, harness.Network{Name: "albion"}, harness.Network{Name: "gaul"})
	status := func() string {
		return strings.Join(strings.Fields(harness.Run(t, "status", "--admin", w.Admin("albion"))), " ")
	}
	harness.Contains(t, status(), "Partners", "gaul up")
	w.Cut("albion", "gaul")
	harness.Contains(t, status(), "gaul down")
	w.Processes["gaul"].Kill()
	w.Start("gaul")
	w.Heal("albion", "gaul")
	harness.Contains(t, harness.Run(t, "border", "links", "--json", "--admin", w.Admin("albion")), `"gaul"`, "true")
}

func TestKeysAndAccountsForAnOutsideDoor(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	key := func(name string) (path, public string) {
		path = filepath.Join(dir, name)
		return path, strings.TrimSpace(harness.Run(t, "border", "key", path))
	}
	ours, public := key("ours")
	_, theirs := key("theirs")
	_, third := key("third")
	if _, again := key("ours"); again != public {
		t.Errorf("the key was %s, and is now %s", public, again)
	}
	if info, err := os.Stat(ours); err != nil || info.Mode().Perm() != 0o600 {
		t.Errorf("the key's file: %v, %v", info, err)
	}
	secret, _ := os.ReadFile(ours)
	accounts := func(partners ...[2]string) []string {
		text := "border:\n  url: tls://door.example:7480\n  partners:\n"
		for i, p := range partners {
			text += fmt.Sprintf("    - {name: p%d, url: \"tls://p.example:7480\", key_file: %q, public_key: %s}\n", i, p[0], p[1])
		}
		return []string{"border", "nats-config", "--config", harness.File(t, "chappe.yaml", text)}
	}
	printed := harness.Run(t, accounts([2]string{ours, theirs})...)
	if harness.Contains(t, printed, `"partner-p0"`, theirs); strings.Contains(printed, strings.TrimSpace(string(secret))) {
		t.Error("the accounts hold our secret key")
	}
	notes := harness.File(t, "notes", "precious")
	for want, args := range map[string][]string{
		"there are no partners": accounts(),
		"have the same key":     accounts([2]string{ours, theirs}, [2]string{ours, third}),
		"is our own key":        accounts([2]string{ours, public}),
		"holds no secret key":   {"border", "key", notes},
	} {
		if r := harness.Try(t, args...); r.Code == 0 || !strings.Contains(r.Stderr, want) {
			t.Errorf("%v gave %+v, want %s", args, r, want)
		}
	}
	if text, _ := os.ReadFile(notes); string(text) != "precious" {
		t.Errorf("another file now holds %q", text)
	}
}

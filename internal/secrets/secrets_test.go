package secrets

import (
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/chappe/chappe/internal/config"
	"github.com/chappe/chappe/internal/door"
)

const year = 365 * 24 * time.Hour

func succeed(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func made(t *testing.T, dir string, o Options) Report {
	t.Helper()
	r, err := Make(dir, o, year)
	succeed(t, err)
	return r
}

func contents(t *testing.T, dir string) map[string]string {
	t.Helper()
	files := map[string]string{}
	succeed(t, fs.WalkDir(os.DirFS(dir), ".", func(name string, e fs.DirEntry, err error) error {
		succeed(t, err)
		if info, _ := e.Info(); name != "." && info.Mode().Perm()&0o077 != 0 {
			t.Errorf("%s has mode %v", name, info.Mode())
		}
		if !e.IsDir() {
			data, err := os.ReadFile(filepath.Join(dir, name))
			succeed(t, err)
			files[name] = string(data)
		}
		return nil
	}))
	return files
}

func TestALaterRunOnlyAdds(t *testing.T) {
	dir := t.TempDir()
	const oldKey = "the key of a store that is older than this folder"
	succeed(t, os.WriteFile(filepath.Join(dir, "sdf.key"), []byte(oldKey), 0o600))
	made(t, dir, Options{Network: "albion", Partners: []string{"gaul"}, DoorHosts: []string{"192.0.2.7", "*.albion.example"}})
	first := contents(t, dir)
	if r := made(t, dir, Options{}); len(r.Made) > 0 || len(r.Awaited) != 2 || !maps.Equal(first, contents(t, dir)) || first["sdf.key"] != oldKey {
		t.Errorf("a second run changed something: %+v", r)
	}

	succeed(t, os.Remove(filepath.Join(dir, "bus/sccp.crt")))
	r := made(t, dir, Options{Logic: []string{"freephone"}})
	if want := []string{"bus/freephone.key", "bus/freephone.crt", "bus/sccp.crt"}; !slices.Equal(r.Made, want) {
		t.Errorf("made %v, want %v", r.Made, want)
	}
	now := contents(t, dir)
	for name, text := range first {
		if now[name] != text && !slices.Contains([]string{"bus/sccp.crt", "nats/users.conf", "kustomization.yaml", optionsFile}, name) {
			t.Errorf("%s has changed", name)
		}
	}
	if !strings.Contains(now["nats/users.conf"], `"albion.logic.freephone"`) {
		t.Error("the new logic has no user in the remembered network")
	}

	// The authorities' keys are needed only to sign.
	succeed(t, os.Remove(filepath.Join(dir, "authorities/bus.key")))
	made(t, dir, Options{})
}

func TestRefusalsReplaceNoSecret(t *testing.T) {
	for cause, c := range map[string]struct {
		o                Options
		remove, from, to string
	}{
		"secrets of the network chappe":    {o: Options{Network: "gaul"}},
		`name "../x"`:                      {o: Options{Partners: []string{"../x"}}},
		`name "a.>"`:                       {o: Options{Logic: []string{"a.>"}}},
		"one of Chappe's services":         {o: Options{Logic: []string{"sdf"}}},
		"no partner":                       {o: Options{Partners: []string{"chappe"}}},
		"without a port":                   {o: Options{DoorHosts: []string{"door.example:7480"}}},
		"it is not for door.example":       {o: Options{DoorHosts: []string{"door.example"}}},
		"tcap.key: it is missing":          {remove: "bus/tcap.key"},
		"bus.key: it is missing":           {remove: "authorities/bus.key", o: Options{Logic: []string{"new"}}},
		"for the secrets alone":            {remove: optionsFile},
		"names no network":                 {from: "nats/empty", to: optionsFile},
		"not for the key beside it":        {from: "bus/scf.key", to: "bus/tcap.key"},
		"unknown authority":                {from: "authorities/door.crt", to: "authorities/bus.crt"},
		"tcap.key: it holds no private":    {from: "sdf.key", to: "bus/tcap.key"},
		"bus.crt: it holds no certificate": {from: "sdf.key", to: "authorities/bus.crt"},
	} {
		t.Run(cause, func(t *testing.T) {
			t.Parallel()
			dir := t.TempDir()
			made(t, dir, Options{})
			if c.remove != "" {
				succeed(t, os.Remove(filepath.Join(dir, c.remove)))
			}
			if c.from != "" {
				succeed(t, os.WriteFile(filepath.Join(dir, c.to), []byte(contents(t, dir)[c.from]), 0o600))
			}
			before := contents(t, dir)
			_, err := Make(dir, c.o, year)
			if err == nil || !strings.Contains(err.Error(), cause) || strings.Contains(err.Error(), before["sdf.key"][:16]) {
				t.Errorf("got %v", err)
			}
			after := contents(t, dir)
			delete(before, optionsFile)
			delete(after, optionsFile)
			if !maps.Equal(before, after) {
				t.Error("the files have changed")
			}
		})
	}
}

func TestAPartnerReadsThePublicKeyThatWeSend(t *testing.T) {
	albion, gaul := t.TempDir(), t.TempDir()
	made(t, albion, Options{Network: "albion", Partners: []string{"gaul", "teuton"}})
	made(t, gaul, Options{Network: "gaul", Partners: []string{"albion"}})
	partner := func(name, public string) config.Partner {
		return config.Partner{Name: name, KeyFile: filepath.Join(albion, "border", name+".nk"), PublicKeyFile: filepath.Join(gaul, public)}
	}
	const sent = "to/albion/gaul.pub"
	partners, err := door.Partners(config.Border{Partners: []config.Partner{partner("gaul", sent)}})
	succeed(t, err)
	key, err := door.ReadKey(filepath.Join(gaul, "border/albion.nk"))
	succeed(t, err)
	if partners[0].PublicKey != key.Public {
		t.Errorf("read %q, want %q", partners[0].PublicKey, key.Public)
	}
	for cause, list := range map[string][]config.Partner{
		"the same public key": {partner("gaul", sent), partner("teuton", sent)},
		"holds no public key": {partner("gaul", "border/albion.nk")},
	} {
		if _, err := door.Partners(config.Border{Partners: list}); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("got %v, want %q", err, cause)
		}
	}
}

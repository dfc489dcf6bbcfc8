// Package install checks the ways in which Chappe reaches a machine.
package install

import (
	"crypto/sha256"
	"debug/buildinfo"
	"debug/elf"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/chappe/chappe/internal/reference"
	"github.com/chappe/chappe/test/harness"
)

const (
	module = "github.com/chappe/chappe"
	tag    = "v0.99.0-test"
)

func TestMain(m *testing.M) { harness.Main(m) }

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// works checks an installed program, which it runs away from the checkout.
func works(t *testing.T, chappe string) {
	t.Chdir(t.TempDir())
	run := func(args ...string) string {
		t.Helper()
		r := harness.Exec(t, chappe, args...)
		if r.Code != 0 {
			t.Fatalf("chappe %q: %+v", args, r)
		}
		return r.Stdout
	}
	var built struct {
		Version, OS string
		SCTP        bool
	}
	if err := json.Unmarshal([]byte(run("version", "--json")), &built); err != nil || built.Version != tag || built.OS != runtime.GOOS || built.SCTP != (built.OS == "linux") {
		t.Errorf("%+v, %v", built, err)
	}
	harness.Contains(t, run("version"), "chappe "+tag+" (", runtime.GOOS+"/"+runtime.GOARCH)
	harness.Contains(t, run("demo", "incoming-call", "register-incall"), "PASS incoming-call", "PASS register-incall")

	run("config", "init")
	up := harness.Start(t, chappe, "up", "--config", must(filepath.Abs("chappe.yaml")), "--m3ua", "127.0.0.1:0", "--admin", "127.0.0.1:0").Ready()
	run("subscribers", "import", harness.File(t, "one.csv", "number,pin,terminal\n+878105550100,4821,+442079460123\n"), "--admin", up.Addresses["admin"])
	harness.Contains(t, run("sim", "run", "incoming-call", "--connect", up.Addresses["m3ua"]), "to +442079460123", "PASS")
	if code := up.Stop(); code != 0 {
		t.Errorf("exit %d after SIGTERM", code)
	}
}

func TestTheArchiveRunsOutsideTheCheckout(t *testing.T) {
	reference.Program(t, "bash")
	reference.Program(t, "gzip")
	tar, dist := reference.Program(t, "tar"), t.TempDir()
	harness.Build(t, dist, nil, filepath.Join(harness.Root(), "scripts", "release"), "-v", tag, "-o", ".", runtime.GOOS+"/"+runtime.GOARCH)

	name := fmt.Sprintf("chappe_%s_%s_%s", tag, runtime.GOOS, runtime.GOARCH)
	read := func(path ...string) []byte { return must(os.ReadFile(filepath.Join(dist, filepath.Join(path...)))) }
	if got, want := string(read("SHA256SUMS")), fmt.Sprintf("%x  %s.tar.gz\n", sha256.Sum256(read(name+".tar.gz")), name); got != want {
		t.Errorf("SHA256SUMS has %q, want %q", got, want)
	}
	harness.Build(t, dist, nil, tar, "-xzf", name+".tar.gz")
	harness.Contains(t, string(read(name, "LICENSE")), "Apache License")
	harness.Contains(t, string(read(name, "docs", "configuration.md")), "point_code")

	chappe, licences := filepath.Join(dist, name, "chappe"), string(read(name, "THIRD-PARTY-LICENSES"))
	tested := harness.Build(t, harness.Root(), nil, "go", "list", "-deps", "-f", "{{.Module}}", "./cmd/chappe")
	for _, dep := range must(buildinfo.ReadFile(chappe)).Deps {
		if !strings.Contains(licences, "==== "+dep.Path+": ") {
			t.Errorf("the archive lacks the licence of %s", dep.Path)
		}
		if !strings.Contains(tested, dep.Path+" "+dep.Version+"\n") {
			t.Errorf("%s %s is released, but the workspace tests another version: raise it in go.mod", dep.Path, dep.Version)
		}
	}
	if runtime.GOOS == "linux" {
		f := must(elf.Open(chappe))
		defer func() { _ = f.Close() }()
		if f.Section(".interp") != nil {
			t.Error("the program is not static")
		}
	}
	works(t, chappe)
}

func TestReleaseRefusesWhatItCannotBuild(t *testing.T) {
	reference.Program(t, "bash")
	for want, args := range map[string][]string{"is not one of": {"-v", tag, "plan9/386"}, "use letters": {"-v", "1 0"}} {
		r := harness.Exec(t, filepath.Join(harness.Root(), "scripts", "release"), append([]string{"-o", t.TempDir()}, args...)...)
		if r.Code == 0 || !strings.Contains(r.Stderr, want) {
			t.Errorf("%q: %+v", args, r)
		}
	}
}

func TestGoInstallsFromAGitURL(t *testing.T) {
	url, bin := harness.Repository(t, tag), t.TempDir()
	goEnv := func(name string) string { return strings.TrimSpace(harness.Build(t, bin, nil, "go", "env", name)) }
	harness.Build(t, bin, []string{
		"GOPRIVATE=" + filepath.Dir(module), "GOSUMDB=off", "GIT_ALLOW_PROTOCOL=file",
		"GIT_CONFIG_COUNT=1", "GIT_CONFIG_KEY_0=url." + url + ".insteadOf", "GIT_CONFIG_VALUE_0=https://" + module,
		// The made-up version stays out of the user's modules, which serve the others.
		"GOMODCACHE=" + t.TempDir(), "GOPROXY=file://" + goEnv("GOMODCACHE") + "/cache/download," + goEnv("GOPROXY"),
		// With the archive's flags, no other module is compiled again.
		"GOFLAGS=-modcacherw -trimpath", "CGO_ENABLED=0", "GOBIN=" + bin,
	}, "go", "install", module+"/cmd/chappe@"+tag)
	works(t, filepath.Join(bin, "chappe"))
}

func TestTheImageIsBuiltAsTheArchivesAre(t *testing.T) {
	for file, want := range map[string]string{"Dockerfile": " scripts/build /out/chappe ", ".dockerignore": "\n!scripts/build\n", "scripts/release": "\tscripts/build "} {
		harness.Contains(t, string(must(os.ReadFile(filepath.Join(harness.Root(), file)))), want)
	}
}

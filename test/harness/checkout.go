package harness

import (
	"bytes"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"testing"

	"github.com/chappe/chappe/internal/reference"
)

// Root returns the top of the checkout. From then on, a change in it ends this package's cached pass.
func Root() string { return root() }

var root = sync.OnceValue(func() string {
	top := reference.Root()
	if os.Getenv(binDirVariable) == "" {
		_ = watch(filepath.Join(top, "test")) // what cannot be listed cannot be built from either
	}
	return top
})

// Build runs a command that compiles, which must succeed, and returns its standard output.
// It may take long, and gives way to the tests that run beside it.
func Build(t testing.TB, dir string, env []string, command ...string) string {
	t.Helper()
	var stderr bytes.Buffer
	if nice, err := exec.LookPath("nice"); err == nil {
		command = append([]string{nice, "-n", "5"}, command...)
	}
	cmd := exec.CommandContext(t.Context(), command[0], command[1:]...)
	cmd.Dir, cmd.Stderr = dir, &stderr
	cmd.Env = append(cmd.Environ(), env...)
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("%q: %v\n%s%s", command, err, out, &stderr)
	}
	return string(out)
}

// Repository commits the checkout as it is now to a new repository, tags that, and returns its URL.
func Repository(t testing.TB, tag string) string {
	t.Helper()
	git, dir := reference.Program(t, "git"), t.TempDir()
	env := []string{
		"GIT_DIR=" + dir, "GIT_WORK_TREE=" + Root(), "GIT_INDEX_FILE=" + filepath.Join(dir, "index"),
		"GIT_CONFIG_GLOBAL=" + os.DevNull, "GIT_CONFIG_NOSYSTEM=1",
	}
	for _, args := range [][]string{{"init"}, {"add", "--all"}, {"commit", "--message", tag}, {"tag", tag}} {
		Build(t, Root(), env, append([]string{git, "-c", "user.name=test", "-c", "user.email=test@example.com"}, args...)...)
	}
	return "file://" + dir
}

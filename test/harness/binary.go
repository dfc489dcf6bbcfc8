// Package harness builds the chappe binary and runs it, and its outside peers, for tests.
package harness

import (
	"bytes"
	"context"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chappe/chappe/internal/reference"
)

// Patience is how long a test waits for a process, on a busy machine.
const Patience = 2 * time.Minute

// binDirVariable hands the built programs to a test that runs under another kernel.
const binDirVariable = "HARNESS_BIN_DIR"

var (
	binDir   string
	building sync.Mutex
)

// Main is the TestMain of every package of this module. They take turns, and one waits for at most half of
// go test's -timeout. So keep each well below five minutes on two cores, and split one that grows beyond.
func Main(m *testing.M) {
	if binDir = os.Getenv(binDirVariable); binDir != "" {
		os.Exit(m.Run())
	}
	var err error
	if binDir, err = os.MkdirTemp("", "chappe-test-"); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	flag.Parse()
	timeout := flag.Lookup("test.timeout").Value.(flag.Getter).Get().(time.Duration)
	// Not Root, whose listing the cache of go test would miss before m.Run.
	leave, err := awaitTurn(filepath.Join(reference.Root(), "test"), timeout/2)
	if err != nil {
		fmt.Fprintln(os.Stderr, "this package does not wait for its turn, so others may slow it:", err)
	}
	code := m.Run()
	_ = os.RemoveAll(binDir)
	leave()
	os.Exit(code)
}

// Built returns the path of the program called name, running build the first time to make it.
func Built(t testing.TB, name string, build func(path string) *exec.Cmd) string {
	t.Helper()
	building.Lock()
	defer building.Unlock()
	path := filepath.Join(binDir, name)
	if _, err := os.Stat(path); err != nil {
		if out, err := build(path).CombinedOutput(); err != nil {
			t.Fatalf("build %s: %v\n%s", name, err, out)
		}
	}
	return path
}

func goBuild(t testing.TB, name, pkg string) string {
	t.Helper()
	return Built(t, name, func(path string) *exec.Cmd {
		cmd := exec.Command("go", "build", "-ldflags=-s -w", "-o", path, pkg)
		cmd.Dir = Root()
		return cmd
	})
}

// Chappe returns the path of the chappe binary.
func Chappe(t testing.TB) string {
	t.Helper()
	return goBuild(t, "chappe", "./cmd/chappe")
}

// Result is how a command ended.
type Result struct {
	Stdout, Stderr string
	Code           int
}

// Exec runs a program to its end.
func Exec(t testing.TB, program string, args ...string) Result {
	t.Helper()
	ctx, cancel := context.WithTimeout(context.Background(), 2*Patience)
	defer cancel()
	var stdout, stderr bytes.Buffer
	cmd := exec.CommandContext(ctx, program, args...)
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	if err := cmd.Run(); cmd.ProcessState == nil || ctx.Err() != nil {
		t.Fatalf("%s %s: %v\n%s%s", program, strings.Join(args, " "), err, &stdout, &stderr)
	}
	return Result{stdout.String(), stderr.String(), cmd.ProcessState.ExitCode()}
}

// Try runs chappe, which may fail.
func Try(t testing.TB, args ...string) Result {
	t.Helper()
	return Exec(t, Chappe(t), args...)
}

// Run runs chappe, which must succeed, and returns its standard output.
func Run(t testing.TB, args ...string) string {
	t.Helper()
	r := Try(t, args...)
	if r.Code != 0 {
		t.Fatalf("chappe %s: exit %d\n%s%s", strings.Join(args, " "), r.Code, r.Stdout, r.Stderr)
	}
	return r.Stdout
}

// Refused runs chappe, which must fail with all parts in its message.
func Refused(t testing.TB, args []string, parts ...string) {
	t.Helper()
	r := Try(t, args...)
	if r.Code == 0 {
		t.Fatalf("chappe %s succeeded:\n%s", strings.Join(args, " "), r.Stdout)
	}
	Contains(t, r.Stderr, parts...)
}

// File writes a temporary file and returns its path.
func File(t testing.TB, name, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

// Contains fails the test unless text holds every part.
func Contains(t testing.TB, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("%q is missing from:\n%s", part, text)
		}
	}
}

// Eventually polls until ok holds, or fails the test.
func Eventually(t testing.TB, what string, ok func() bool) {
	t.Helper()
	for limit := time.Now().Add(Patience); !ok(); time.Sleep(25 * time.Millisecond) {
		if time.Now().After(limit) {
			t.Fatalf("still waiting until %s", what)
		}
	}
}

// Package reference gives tests what lies outside the project: the public
// captures beside the checkout, and other people's programs.
package reference

import (
	"encoding/hex"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// Missing skips a test for lack of something. With CI=true it fails instead.
func Missing(t testing.TB, what string) {
	t.Helper()
	if os.Getenv("CI") == "true" {
		t.Fatalf("this test needs %s", what)
	}
	t.Skipf("this test needs %s", what)
}

// Program returns the path of an installed program.
func Program(t testing.TB, name string) string {
	t.Helper()
	path, err := exec.LookPath(name)
	if err != nil {
		Missing(t, name)
	}
	return path
}

// Root returns the top of the checkout.
func Root() string {
	dir, _ := os.Getwd()
	for dir != filepath.Dir(dir) {
		if _, err := os.Stat(filepath.Join(dir, "go.work")); err == nil {
			break
		}
		dir = filepath.Dir(dir)
	}
	return dir
}

// Capture returns the path of a public capture. They belong to others and are
// not in the repository, so without them a test is skipped even in CI.
func Capture(t testing.TB, name string) string {
	t.Helper()
	path := filepath.Join(filepath.Dir(Root()), "shared", "captures", name)
	if _, err := os.Stat(path); err != nil {
		t.Skipf("this test needs ../shared/captures/%s", name)
	}
	return path
}

// Vector is a byte string made by another stack or a live network.
type Vector struct {
	Source string
	Bytes  []byte
	// Tshark is the summary that tshark gave.
	Tshark string
	Notes  string
}

// Vectors returns the public byte strings of a layer: m3ua, sccp, tcap or inap-arg.
func Vectors(t testing.TB, layer string) []Vector {
	t.Helper()
	text, err := os.ReadFile(Capture(t, "vectors.tsv"))
	if err != nil {
		t.Fatal(err)
	}
	var vectors []Vector
	for line := range strings.Lines(string(text)) {
		if cells := strings.Split(line, "\t"); len(cells) > 5 && cells[0] == layer {
			raw, err := hex.DecodeString(cells[2])
			if err != nil {
				t.Fatalf("%s: %v", cells[1], err)
			}
			vectors = append(vectors, Vector{cells[1], raw, cells[3], cells[5]})
		}
	}
	if len(vectors) == 0 {
		t.Fatalf("no vector has the layer %q", layer)
	}
	return vectors
}

package harness

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

// watch leans on how the go command treats names, so this tries it on a small checkout.
func TestAChangeOutsideTheModuleEndsACachedPass(t *testing.T) {
	source, err := os.ReadFile("watch.go")
	if err != nil {
		t.Fatal(err)
	}
	root := t.TempDir()
	write := func(name, text string) {
		path, old := filepath.Join(root, name), time.Now().Add(-time.Hour)
		if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		if err := os.Chtimes(path, old, old); err != nil {
			t.Fatal(err)
		}
	}
	write("cmd/deep/main.go", "package main")
	write("test/go.mod", "module example.com/test\ngo 1.26\n")
	write("test/watch.go", string(source))
	write("test/watch_test.go", `package harness; import ("os"; "testing")
func TestIt(t *testing.T) { dir, _ := os.Getwd(); if err := watch(dir); err != nil { t.Fatal(err) } }`)
	cached := func() bool {
		return strings.Contains(Build(t, filepath.Join(root, "test"), []string{"GOWORK=off", "GOFLAGS=-vet=off -trimpath", "CGO_ENABLED=0"}, "go", "test", "."), "(cached)")
	}
	if cached(); !cached() {
		t.Fatal("an unchanged checkout is not cached")
	}
	write("cmd/deep/main.go", "package main // changed")
	if cached() {
		t.Error("the pass outlived a change to the product")
	}
}

package test

import (
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/chappe/chappe/internal/reference"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
	"github.com/chappe/chappe/test/harness"
)

func TestAFullDiskIsNamedAndLosesNothing(t *testing.T) {
	disk := t.TempDir()
	if err := syscall.Mount("tmpfs", disk, "tmpfs", 0, "size=8m"); err != nil {
		reference.Missing(t, "the right to mount a tmpfs ("+err.Error()+")")
	}
	t.Cleanup(func() { _ = syscall.Unmount(disk, syscall.MNT_DETACH) })
	dir, other := filepath.Join(disk, "data"), filepath.Join(disk, "other")
	up := harness.Up(t, "--data-dir", dir)
	c := joinSDF(t, up)
	c.addPayer()

	var acknowledged []int64
	write := func() *sdfv1.Error {
		i, answer := int64(len(acknowledged)), new(sdfv1.EntryResponse)
		if c.ask("add", new(sdfv1.AddEntryRequest), numberedWrite(i), answer); answer.Error == nil {
			acknowledged = append(acknowledged, i)
		}
		return answer.Error
	}
	full := func(e *sdfv1.Error) {
		t.Helper()
		if e.GetProblem() != sdfv1.Problem_PROBLEM_STORE_FULL || !strings.Contains(e.Message, "the disk of "+dir) {
			t.Fatalf("after %d writes: %v", len(acknowledged), e)
		}
	}

	// The store's own growth fills the disk.
	if err := os.WriteFile(other, make([]byte, 5500<<10), 0o600); err != nil {
		t.Fatal(err)
	}
	var e *sdfv1.Error
	for e == nil && len(acknowledged) < 50_000 {
		e = write()
	}
	full(e)
	c.holdsWrites(acknowledged)
	verdict := new(sdfv1.AuthenticateResponse)
	c.ask("authenticate", new(sdfv1.AuthenticateRequest), `name{number:"`+payer+`"} pin:"4821"`, verdict)
	full(verdict.Error)
	if err := os.Remove(other); err != nil {
		t.Fatal(err)
	}
	harness.Eventually(t, "writes go on without a restart", func() bool { return write() == nil })

	// Another program takes the last octet.
	if err := os.WriteFile(other, make([]byte, 8<<20), 0o600); err == nil {
		t.Fatal("the disk is not full")
	}
	full(write())
	up.Kill()
	if err := os.Remove(other); err != nil {
		t.Fatal(err)
	}
	c = joinSDF(t, harness.Up(t, "--data-dir", dir))
	if e := write(); e != nil {
		t.Fatal(e)
	}
	c.holdsWrites(acknowledged)
}

package store

import (
	"errors"
	"fmt"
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
	t.Parallel()
	const size = 256 << 20
	disk := t.TempDir()
	if err := syscall.Mount("tmpfs", disk, "tmpfs", 0, fmt.Sprint("size=", size)); err != nil {
		reference.Missing(t, "the right to mount a tmpfs ("+err.Error()+")")
	}
	t.Cleanup(func() { _ = syscall.Unmount(disk, syscall.MNT_DETACH) })
	dir, other := filepath.Join(disk, "data"), filepath.Join(disk, "other")
	up := harness.Up(t, "--data-dir", dir)
	c := joinSDF(t, up)
	c.addPayer()

	leave := func(free int64) {
		t.Helper()
		f, err := os.Create(other)
		if err != nil {
			t.Fatal(err)
		}
		for { // until it fits, since the platform writes too
			var state syscall.Statfs_t
			if err = syscall.Statfs(disk, &state); err == nil {
				err = syscall.Fallocate(int(f.Fd()), 0, 0, int64(state.Bavail)*state.Bsize-free)
			}
			if !errors.Is(err, syscall.ENOSPC) && !errors.Is(err, syscall.EINTR) {
				break
			}
		}
		if err := errors.Join(err, f.Close()); err != nil {
			t.Fatal(err)
		}
	}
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
	leave(size/10 + 300<<10)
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
	leave(0)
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

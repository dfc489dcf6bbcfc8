package harness

import (
	"errors"
	"fmt"
	"os"
	"syscall"
	"time"
)

// awaitTurn waits until no other package has the turn, which is a lock on a folder, and keeps it until leave or the
// end of the process. The go command runs packages side by side, but calls at a rate fail beside a compiler.
//
// The wait counts towards the time after which the go command kills a test, so after limit it returns an error,
// and the turn is taken whenever it comes. A limit of 0 is none.
func awaitTurn(folder string, limit time.Duration) (leave func(), err error) {
	f, err := os.Open(folder)
	if err != nil {
		return func() {}, err
	}
	locked := make(chan error, 1)
	go func(fd int) {
		var err error = syscall.EINTR
		for errors.Is(err, syscall.EINTR) {
			err = syscall.Flock(fd, syscall.LOCK_EX)
		}
		locked <- os.NewSyscallError("flock", err)
	}(int(f.Fd()))
	var late <-chan time.Time
	if limit > 0 {
		late = time.After(limit)
	}
	select {
	case err = <-locked:
		return func() { _ = f.Close() }, err
	case <-late:
		// Some systems cannot close a file while flock waits on it.
		closeLater := func() { _ = errors.Join(<-locked, f.Close()) }
		return func() { go closeLater() }, fmt.Errorf("another still runs after %v", limit)
	}
}

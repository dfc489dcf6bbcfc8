package harness

import (
	"errors"
	"runtime"
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

// takeTurns has a process that wakes wait for the running one, and lets timers share a wake-up.
// Children inherit both from this thread, which ends with the test.
func takeTurns(t *testing.T) {
	runtime.LockOSThread()
	attr, err := unix.SchedGetAttr(0, 0)
	if err == nil {
		attr.Policy = unix.SCHED_BATCH
		err = errors.Join(unix.SchedSetAttr(0, attr, 0), unix.Prctl(unix.PR_SET_TIMERSLACK, uintptr(time.Millisecond), 0, 0, 0))
	}
	if err != nil {
		t.Log("the processes are scheduled as usual:", err)
	}
}

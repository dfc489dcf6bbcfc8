package harness

import (
	"runtime"
	"testing"
)

// Crowd suits the processes that a test starts from its own goroutine to being dozens on a few
// cores. They then wake each other less often, which otherwise takes much of the machine.
func Crowd(t *testing.T) {
	Chappe(t)
	NATSServer(t)
	if runtime.NumCPU() <= 4 {
		t.Setenv("GOMAXPROCS", "1")
		takeTurns(t)
	}
}

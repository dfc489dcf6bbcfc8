// Package heap keeps the garbage collector of a busy process from running many times a second.
package heap

import (
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"sync"
	"time"
)

const (
	// period is the time that we want between two collections, each of which delays the calls that meet it.
	period = 2 * time.Second
	// maxRoom bounds the garbage that may gather for that. GOMEMLIMIT still holds.
	maxRoom = 256 << 20
	// usualPercent is Go's own: as much garbage as there is live memory.
	usualPercent = 100
)

// Pace sets the collector's percentage anew after each collection, for the life of the process. It does nothing if GOGC is set.
var Pace = sync.OnceFunc(func() {
	if os.Getenv("GOGC") == "" {
		p := &pacer{percent: usualPercent, at: time.Now()}
		p.allocated, _ = read()
		p.await()
	}
})

type pacer struct {
	percent   int
	at        time.Time
	allocated uint64
}

func (p *pacer) await() { runtime.AddCleanup(new(*byte), (*pacer).collected, p) }

func (p *pacer) collected() {
	now := time.Now()
	allocated, live := read()
	if want := percent(allocated-p.allocated, now.Sub(p.at), live); want != p.percent {
		p.percent = want
		debug.SetGCPercent(want)
	}
	p.at, p.allocated = now, allocated
	p.await()
}

// percent returns the setting that leaves room for a period's garbage, at the rate at which it has just been made.
func percent(allocated uint64, in time.Duration, live uint64) int {
	room := min(float64(allocated)*period.Seconds()/max(in.Seconds(), 1e-6), maxRoom)
	// Go scales its least heap of 4 MiB by the percentage too.
	return max(int(100*room/float64(max(live, 4<<20))), usualPercent)
}

// read returns all that has been allocated, and what the percentage is taken of.
func read() (allocated, live uint64) {
	s := []metrics.Sample{{Name: "/gc/heap/allocs:bytes"}, {Name: "/gc/heap/live:bytes"}, {Name: "/gc/scan/stack:bytes"}, {Name: "/gc/scan/globals:bytes"}}
	metrics.Read(s)
	return s[0].Value.Uint64(), s[1].Value.Uint64() + s[2].Value.Uint64() + s[3].Value.Uint64()
}

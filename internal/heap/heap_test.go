package heap

import (
	"runtime"
	"runtime/metrics"
	"testing"
	"time"
)

func TestRoomFollowsTheRateOfGarbage(t *testing.T) {
	for _, c := range []struct {
		name            string
		perSecond, live uint64
		want            int
	}{
		{"idle", 1 << 10, 16 << 20, 100},
		{"busy", 32 << 20, 16 << 20, 400},
		{"beyond the bound", 1 << 30, 16 << 20, 1600},
		{"a large heap", 1 << 30, 1 << 30, 100},
		{"a tiny heap", 1 << 30, 1 << 10, 6400},
	} {
		if got := percent(c.perSecond, time.Second, c.live); got != c.want {
			t.Errorf("%s: %d%%, want %d%%", c.name, got, c.want)
		}
	}
}

var garbage []byte

func TestThePercentageRisesAndFallsAgain(t *testing.T) {
	t.Setenv("GOGC", "")
	Pace()
	await := func(what string, do func(), done func(percent uint64) bool) {
		s := []metrics.Sample{{Name: "/gc/gogc:percent"}}
		for limit := time.Now().Add(time.Minute); ; do() {
			if metrics.Read(s); done(s[0].Value.Uint64()) {
				return
			} else if time.Now().After(limit) {
				t.Fatalf("it did not %s from %d", what, s[0].Value.Uint64())
			}
		}
	}
	await("rise", func() { garbage = make([]byte, 1<<16) }, func(percent uint64) bool { return percent > 100 })
	await("fall", func() { time.Sleep(50 * time.Millisecond); runtime.GC() }, func(percent uint64) bool { return percent == 100 })
}

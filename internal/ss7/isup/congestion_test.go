package isup_test

import (
	"errors"
	"testing"
	"time"

	"github.com/chappe/chappe/internal/ss7/isup"
)

func TestCongestionHoldsBackNewCalls(t *testing.T) {
	r := newRig(t)
	// passes checks how many of four calls go out, once d has passed.
	passes := func(d time.Duration, category byte, want int) {
		t.Helper()
		r.now = r.now.Add(d)
		got := 0
		for range 4 {
			iam := iamTo(t, "33")
			iam.Set(isup.CallingCategory, []byte{category})
			if _, err := r.Setup(r.now, iam); err == nil {
				got++
				r.want("3/1 IAM")
				r.from(beyond, 1, rel16, "released 16, 3/1 RLC")
			} else if !errors.Is(err, isup.EquipmentCongestion) {
				t.Fatal(err)
			}
		}
		if got != want {
			t.Fatalf("%d of 4 calls went out, not %d", got, want)
		}
	}
	const ordinary, priority = 0x0a, 0x0b
	r.Congested(r.now, before)
	passes(0, ordinary, 4)
	for _, want := range []int{3, 2, 1, 0, 0} {
		r.Congested(r.now, beyond)
		passes(499*time.Millisecond, ordinary, want)
		r.Congested(r.now, beyond) // within T29
		passes(time.Millisecond, ordinary, want)
	}
	passes(0, priority, 4)
	passes(4499*time.Millisecond, ordinary, 0)
	passes(time.Millisecond, ordinary, 1)
	passes(10*time.Second, ordinary, 3)
	passes(time.Hour, ordinary, 4)

	r.from(beyond, 1, "0c 02 04 02 80aa 270102 00", "3/1 RLC") // an overloaded exchange
	passes(0, ordinary, 3)
}

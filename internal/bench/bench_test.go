package bench

import (
	"errors"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/chappe/chappe/internal/load"
)

func TestTheSearchEndsJustBelowWhatCanBeSustained(t *testing.T) {
	for _, c := range []struct {
		name string
		// burst is what a short trial bears, and sustained a full one.
		guess, burst, sustained, least float64
		refuses                        bool
	}{
		{"a good guess", 10_000, 10_000, 10_000, 9_600, false},
		{"a low guess", 4_000, 10_000, 10_000, 9_600, true},
		{"a high guess", 25_000, 10_000, 10_000, 9_600, false},
		{"a platform that tires", 10_000, 10_000, 7_000, 5_500, true},
	} {
		var last Trial
		bears := func(limit float64) func(float64) (Trial, error) {
			return func(rate float64) (Trial, error) {
				if last = (Trial{OfferedRate: rate, KeptUp: rate <= limit || c.refuses}); rate > limit && c.refuses {
					last.Failed = 1
				}
				return last, nil
			}
		}
		err := search(c.guess, 1, bears(c.burst), bears(c.sustained))
		if err != nil || !last.holds() || last.OfferedRate < c.least || last.OfferedRate > c.sustained {
			t.Errorf("%s: ended with %+v, %v", c.name, last, err)
		}
	}
}

func TestTheSearchEndsWhenNothingHolds(t *testing.T) {
	trials := 0
	fails := func(rate float64) (Trial, error) {
		if trials++; rate < 5 {
			t.Errorf("tried %v, below the least", rate)
		}
		return Trial{Failed: 1}, nil
	}
	if err := search(0, 5, fails, fails); err != nil || trials != maxProbes+maxConfirmations {
		t.Errorf("%d trials, %v", trials, err)
	}
	broken := errors.New("broken")
	if err := search(9, 5, fails, func(float64) (Trial, error) { return Trial{}, broken }); !errors.Is(err, broken) {
		t.Errorf("got %v", err)
	}
}

func TestABacklogAndFailuresCountAgainstTheRate(t *testing.T) {
	s := load.Stats{Offered: 10_000, Ended: load.Counts{load.Completed: 10_000}}
	if got := summarise(&s, 1000, 10*time.Second, 12500*time.Millisecond, 1); got.Rate != 800 || got.holds() {
		t.Errorf("with a backlog: %+v", got)
	}
	for steps, holds := range map[int]bool{1: false, 3: true} {
		if got := summarise(&s, 1000, 10*time.Second, 10250*time.Millisecond, steps); got.Rate != 975.6 || got.holds() != holds {
			t.Errorf("250 ms for %d steps: %+v", steps, got)
		}
	}
	if got := summarise(&s, 1000, 10*time.Second, 9*time.Second, 1); got.Rate != 1000 || !got.holds() {
		t.Errorf("on time: %+v", got)
	}
	s.Ended = load.Counts{load.Completed: 9_000, load.Refused: 1_000}
	if got := summarise(&s, 1000, 10*time.Second, 10*time.Second, 1); got.Rate != 900 || got.Failed != 1000 || got.holds() {
		t.Errorf("with refusals: %+v", got)
	}
}

func TestCostsAndSharesAreThoseOfTheMeasurementAlone(t *testing.T) {
	scf := func(cpu time.Duration, steps float64) reading {
		return reading{usage: usage{CPU: cpu, Resident: 100}, service: "scf", metrics: map[string]float64{"chappe_scf_steps_total": steps}}
	}
	nats := func(cpu time.Duration) reading { return reading{usage: usage{CPU: cpu, Resident: 7}, service: "nats"} }
	var r Report
	r.take(measurement{
		Trial:  Trial{Calls: 1000, KeptUp: true},
		before: readings{nats(time.Second), scf(time.Second, 5000), scf(0, 0)},
		after:  readings{nats(1050 * time.Millisecond), scf(1010*time.Millisecond, 5250), scf(20*time.Millisecond, 750)},
	})
	want := []Service{{"nats", 1, Cost{CPU: 50, Memory: 7}, nil}, {"scf", 2, Cost{CPU: 30, Memory: 200}, []float64{0.25, 0.75}}}
	if diff := cmp.Diff(want, r.Services); diff != "" || r.CPU != 80 || r.Err() != nil {
		t.Errorf("%v µs, %v\n%s", r.CPU, r.Err(), diff)
	}
}

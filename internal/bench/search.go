package bench

import "math"

const (
	// The search ends when the rates that held and did not are within precision of each other, or after maxProbes.
	precision = 1.04
	maxProbes = 10
	stride    = 1.2
	// maxConfirmations bounds the trials of full length.
	maxConfirmations = 6
)

// search finds the highest rate that holds, from a guess and not below least. It brackets it with short trials, and
// then lowers it until a full one holds too. The last full trial is the result.
func search(guess, least float64, short, full func(rate float64) (Trial, error)) error {
	held, broke, rate := 0.0, math.Inf(1), max(guess, least)
	for i := 0; i < maxProbes && broke > held*precision; i++ {
		t, err := short(rate)
		if err != nil {
			return err
		}
		if t.holds() {
			held = rate
		} else {
			broke = rate
		}
		switch {
		case held == 0:
			rate = max(rate/stride, least)
		case math.IsInf(broke, 1):
			rate *= stride
		default:
			rate = (held + broke) / 2
		}
	}
	if held > 0 {
		rate = held
	}
	// Each step down is longer, so that a platform which only tires late is still found out.
	for i, step := 0, 0.04; i < maxConfirmations; i, step = i+1, step*1.8 {
		if t, err := full(rate); err != nil || t.holds() {
			return err
		}
		rate = max(rate*(1-step), least)
	}
	return nil
}

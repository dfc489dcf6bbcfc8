package bench

import (
	"context"
	"fmt"
	"math"
	"time"

	"github.com/chappe/chappe/internal/load"
)

const (
	// saturation is the number of calls that are kept waiting to make a first guess of the rate.
	saturation = 512
	// recovery outlasts a CallGap, and the gateway's memory of an overload.
	recovery = 2500 * time.Millisecond
	// stepTail is what each step of the last call may take in any trial.
	stepTail = 100 * time.Millisecond
	// settleLimit is how long dialogues may stay without one of them ending.
	settleLimit = 15 * time.Second
)

// Trial is what came of offering calls at one rate.
type Trial struct {
	// Rate is the calls completed in a second, over the time until the last was done.
	Rate        float64 `json:"rate"`
	OfferedRate float64 `json:"offered_rate"`
	Seconds     float64 `json:"seconds"`
	Calls       int     `json:"calls"`
	Failed      int     `json:"failed"`
	Outcomes    string  `json:"outcomes"`
	// KeptUp says that the calls were done soon after the schedule's end, so that no queue was growing.
	KeptUp bool `json:"kept_up"`
	// The times from a call's place in the schedule to its first instruction.
	P50  float64 `json:"p50_ms"`
	P90  float64 `json:"p90_ms"`
	P99  float64 `json:"p99_ms"`
	P999 float64 `json:"p999_ms"`
	Max  float64 `json:"max_ms"`

	wrong int
}

func (t Trial) holds() bool { return t.Failed == 0 && t.KeptUp }

func (t Trial) String() string {
	text := fmt.Sprintf("%.0f a second, p50 %.2f ms, p99 %.2f ms, %s", t.Rate, t.P50, t.P99, t.Outcomes)
	if !t.KeptUp {
		text += ", fell behind"
	}
	return text
}

// summarise describes a schedule of length d, whose last call was done after took. A call has so many steps.
func summarise(s *load.Stats, rate float64, d, took time.Duration, steps int) Trial {
	took = max(took, d)
	ms := func(p float64) float64 { return round(s.Latency.Percentile(p).Seconds()*1000, 3) }
	return Trial{
		Rate: round(float64(s.Ended[load.Completed])/took.Seconds(), 1), OfferedRate: round(rate, 1), Seconds: round(took.Seconds(), 3),
		Calls: s.Offered, Failed: s.Ended.Failed(), Outcomes: s.Ended.String(), wrong: s.Ended[load.Wrong],
		KeptUp: took-d <= max(d/50, time.Duration(steps)*stepTail),
		P50:    ms(50), P90: ms(90), P99: ms(99), P999: ms(99.9), Max: ms(100),
	}
}

func round(x float64, places int) float64 {
	return math.Round(x*math.Pow10(places)) / math.Pow10(places)
}

// try offers calls on a schedule, and waits until the platform is done with them.
func (r *run) try(ctx context.Context, rate float64, d time.Duration) (Trial, error) {
	g := r.generator
	before, start := g.Stats(), time.Now()
	// The schedule has whole calls only, and at least one.
	if _, err := g.Offer(ctx, max(rate, 1.001/d.Seconds()), d); err != nil {
		return Trial{}, err
	}
	if err := r.settle(ctx); err != nil {
		return Trial{}, err
	}
	took, s := time.Since(start), g.Stats().Since(before)
	steps := 1
	if r.monitored() {
		took, steps = took-ring-talk, 3
	}
	t := summarise(&s, rate, d, took, steps)
	if t.Failed > 0 {
		t.Outcomes += " (last cause: " + *r.cause.Load() + ")"
	}
	return t, nil
}

// settle waits until only held calls are open. The switch hears nothing of a call's record, but tcap keeps
// the dialogue until that is on disk.
func (r *run) settle(ctx context.Context) error {
	if err := r.generator.Drain(ctx); err != nil || !r.own() || !r.monitored() {
		return err
	}
	held, least, moved := r.generator.Stats().Held, math.MaxInt, time.Now()
	for {
		open, err := r.rig.dialogues(ctx)
		if err != nil {
			return err
		}
		if open -= held; open < least {
			least, moved = open, time.Now()
		}
		if open <= r.stuck || time.Since(moved) > settleLimit {
			r.stuck = max(open, 0)
			return nil
		}
		if err := sleep(ctx, 5*time.Millisecond); err != nil {
			return err
		}
	}
}

// trial is try with progress, and with time to recover from failures.
func (r *run) trial(ctx context.Context, title string, rate float64, d time.Duration) (Trial, error) {
	t, err := r.shown(ctx, title, rate, d)
	if err == nil && t.Failed > 0 {
		err = sleep(ctx, recovery)
	}
	return t, err
}

func (r *run) shown(ctx context.Context, title string, rate float64, d time.Duration) (Trial, error) {
	title, start := fmt.Sprintf("%s at %.0f for %v", title, rate, d), time.Now()
	done := r.follow(title, func() float64 { return time.Since(start).Seconds() / d.Seconds() })
	t, err := r.try(ctx, rate, d)
	if done(); err == nil {
		r.say("%s: %v", title, t)
	}
	return t, err
}

// saturate warms the platform up, and returns the rate at which it answers calls that never stop coming.
func (r *run) saturate(ctx context.Context) (float64, error) {
	g := r.generator
	g.SetWindow(saturation)
	if err := sleep(ctx, r.short()/2); err != nil {
		return 0, err
	}
	before := g.Stats()
	if err := sleep(ctx, r.short()/2); err != nil {
		return 0, err
	}
	s := g.Stats().Since(before)
	r.say("with %d calls waiting: %.0f a second", saturation, s.Rate())
	if err := r.settle(ctx); err != nil || s.Ended.Failed() == 0 {
		return s.Rate(), err
	}
	return s.Rate(), sleep(ctx, recovery)
}

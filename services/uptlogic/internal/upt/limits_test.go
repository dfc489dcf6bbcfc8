package upt

import (
	"math/rand/v2"
	"testing"
	"time"

	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

var (
	london = userZone(&sdfv1.Profile{TimeZone: "Europe/London"})
	// eve is the evening before the clocks go forward.
	eve = time.Date(2030, 3, 30, 20, 0, 0, 0, london)
)

func TestParseLimits(t *testing.T) {
	for keyed, want := range map[string]limits{
		"0":                {},
		"*1*90":            {Duration: 90 * time.Minute},
		"*4*5*1*90*5*10":   {Duration: 90 * time.Minute, Calls: 5, Delay: 10 * time.Minute},
		"*2*2100":          {Until: eve.Add(time.Hour)},
		"*2*0000":          {Until: eve.Add(4 * time.Hour)},
		"*2*2000":          {Until: eve.Add(23 * time.Hour)},
		"*2*2100*5*120":    {Until: eve.Add(24 * time.Hour), Delay: 2 * time.Hour},
		"*3*300330":        {Until: eve.Add(4 * time.Hour)},
		"*3*300331*2*0900": {Until: eve.Add(12 * time.Hour)},
	} {
		got, ok := parseLimits(keyed, eve)
		if !ok || !got.Until.Equal(want.Until) || got.Delay != want.Delay || got.Duration != want.Duration || got.Calls != want.Calls {
			t.Errorf("%s: %+v, %t", keyed, got, ok)
		}
	}
	for _, keyed := range []string{
		"", "90", "*", "*1", "*1*", "*1*0", "*4*0", "1*90", "*1*90*", "*1*5*1*6", "*6*1", "*1*1234567", "*1*9#",
		"*2*930", "*2*2400", "*3*300230", "*3*300329", "*3*991231", "*3*300330*2*1900", "*1*5*2*2100",
	} {
		if got, ok := parseLimits(keyed, eve); ok {
			t.Errorf("%q is taken as %+v", keyed, got)
		}
	}
}

func checkLimits(t *testing.T, keyed string) (ok bool) {
	l, ok := parseLimits(keyed, eve)
	ends := !l.Until.IsZero()
	if ok && (l.Delay < 0 || l.Duration < 0 || l.Duration > maxLimit || ends && (l.Duration > 0 || !l.Until.After(eve.Add(l.Delay))) ||
		l == limits{} && keyed != "0") {
		t.Errorf("%q is taken as %+v", keyed, l)
	}
	return ok
}

func TestLimitsThatAreTakenMakeSense(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	pieces := []string{"*1*", "*2*", "*3*", "*4*", "*5*", "*", "0", "9", "21", "30", "04", "999999"}
	taken := 0
	for range 20000 {
		keyed := ""
		for range 1 + random.IntN(6) {
			keyed += pieces[random.IntN(len(pieces))]
		}
		if checkLimits(t, keyed) {
			taken++
		}
	}
	if taken < 100 {
		t.Errorf("only %d were taken", taken)
	}
}

func FuzzLimits(f *testing.F) {
	f.Add("*3*300331*2*0900*4*3*5*10")
	f.Fuzz(func(t *testing.T, keyed string) { checkLimits(t, keyed) })
}

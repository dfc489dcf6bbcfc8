package upt

import (
	"math"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

func TestTheRateWithTheLongestPrefixAndThenTheLegWins(t *testing.T) {
	const outgoing, roaming = sdfv1.Leg_LEG_OUTGOING, sdfv1.Leg_LEG_ROAMING
	tariff := Tariff{{Prefix: "4", Price: 1}, {Leg: roaming, Prefix: "44", Price: 2}, {Prefix: "44", Price: 3}, {Prefix: "447", Price: 4}}
	for _, c := range []struct {
		leg    sdfv1.Leg
		number string
		want   int64
	}{{outgoing, "4420", 3}, {roaming, "4420", 2}, {roaming, "4477", 4}, {outgoing, "49", 1}, {outgoing, "33", 0}} {
		if got := tariff.rate(c.leg, c.number).Price; got != c.want {
			t.Errorf("%v to %s costs %d, want %d", c.leg, c.number, got, c.want)
		}
	}
}

func TestCreditBuysTheLongestCallThatItCovers(t *testing.T) {
	random := rand.New(rand.NewPCG(5, 7))
	for range 2000 {
		r := Rate{Connection: random.Int64N(5), Price: 1 + random.Int64N(9), Period: time.Duration(1+random.IntN(90)) * time.Second}
		units := random.Int64N(200) - 10
		if d := r.buys(units); d > 0 && r.cost(d) > units || r.cost(d+time.Second) <= units {
			t.Fatalf("at %+v, %d units buy %v", r, units, d)
		}
	}
	if d := (Rate{Price: 1, Period: time.Hour}).buys(math.MaxInt64); d != longestPaid {
		t.Errorf("a huge credit buys %v", d)
	}
}

func TestOnlyAZonesOwnNameIsLoaded(t *testing.T) {
	for _, name := range []string{"Local", "Europe//Paris", "Europe/./Paris", "Nowhere"} {
		zone := zoneNamed(name)
		if _, kept := loadedZones.Load(name); kept || zone != time.UTC {
			t.Errorf("%s gives %v, kept: %t", name, zone, kept)
		}
	}
}

func TestTheScheduleRunsOnTheUsersClock(t *testing.T) {
	user := &sdfv1.Profile{DefaultTerminal: "home", TimeZone: "Europe/Paris", ScheduledTerminals: []*sdfv1.ScheduledTerminal{
		{Terminal: "office", Weekdays: []uint32{1, 2, 3, 4, 5}, StartMinute: 9 * 60, EndMinute: 18 * 60},
		{Terminal: "night", Weekdays: []uint32{7}, StartMinute: 22 * 60, EndMinute: 10 * 60},
	}}
	for utc, want := range map[string]string{
		"2027-01-08 07:59": "home", "2027-01-08 08:00": "office", "2027-01-08 16:59": "office", "2027-01-08 17:00": "home", // a Friday
		"2027-07-09 07:00": "office", "2027-07-09 16:00": "home", // in summer time
		"2027-01-09 10:00": "home", "2027-01-10 05:00": "home", "2027-01-10 21:00": "night", "2027-01-11 07:59": "night", "2027-01-11 08:00": "office",
	} {
		now, err := time.Parse("2006-01-02 15:04", utc)
		if got := defaultTerminal(user, now); got != want || err != nil {
			t.Errorf("at %s UTC: %s, want %s (%v)", utc, got, want, err)
		}
	}
}

func TestADisplayGetsOnlyWhatItCanShow(t *testing.T) {
	for name, want := range map[string]string{
		"Zoë Lefèvre": "Zoe Lefevre", "": "+878105550100", "李明": "+878105550100", "Bob\x1b[2J": "+878105550100", strings.Repeat("a", 99): strings.Repeat("a", maxDisplay),
	} {
		if got := recipientName(&callee{number: "878105550100", user: &sdfv1.Profile{DisplayName: name}}); got != want {
			t.Errorf("%q shows as %q, want %q", name, got, want)
		}
	}
}

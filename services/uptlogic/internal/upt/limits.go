package upt

import (
	"strconv"
	"strings"
	"time"

	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

// limits are what a user asks of a registration. Their zero leaves all to the profile.
type limits struct {
	Delay, Duration time.Duration
	// Until is an end in place of Duration.
	Until time.Time
	Calls uint32
}

// maxLimit is the ten years that the SDF can look ahead.
const maxLimit = 3650 * 24 * time.Hour

// parseLimits reads "0", or any of these in a row (Figure 7-10, note 3). now is in the user's zone.
//
//	*1*MINUTES  *2*HHMM  *3*YYMMDD  *4*CALLS  *5*MINUTES before the start
func parseLimits(keyed string, now time.Time) (l limits, ok bool) {
	if keyed == "0" {
		return l, true
	}
	fields := strings.Split(keyed, "*")
	if fields[0] != "" || len(fields) < 3 || len(fields)%2 == 0 {
		return l, false
	}
	given := map[string]string{}
	for i := 1; i < len(fields); i += 2 {
		code, value := fields[i], fields[i+1]
		n, _ := strconv.ParseUint(value, 10, 32)
		if given[code] != "" || !isDigits(value, 1, 6) || n == 0 && code != "2" {
			return l, false
		}
		switch given[code] = value; code {
		case "1":
			l.Duration = time.Duration(n) * time.Minute
		case "2", "3":
		case "4":
			l.Calls = uint32(n)
		case "5":
			l.Delay = time.Duration(n) * time.Minute
		default:
			return l, false
		}
	}
	if given["2"] == "" && given["3"] == "" {
		return l, true
	}
	l.Until, ok = parseEnd(given["2"], given["3"], now.Add(l.Delay))
	return l, ok && l.Duration == 0
}

// parseEnd reads a time of day, a date or both. A time alone is the next such; a date alone lasts to its end.
func parseEnd(clock, date string, start time.Time) (time.Time, bool) {
	year, month, day := start.Date()
	if date != "" {
		d, err := time.Parse("20060102", "20"+date)
		if err != nil {
			return time.Time{}, false
		}
		year, month, day = d.Date()
	}
	end := time.Date(year, month, day+1, 0, 0, 0, 0, start.Location())
	if clock != "" {
		t, err := time.Parse("1504", clock)
		if err != nil || len(clock) != 4 {
			return time.Time{}, false
		}
		if end = time.Date(year, month, day, t.Hour(), t.Minute(), 0, 0, start.Location()); date == "" && !end.After(start) {
			end = time.Date(year, month, day+1, t.Hour(), t.Minute(), 0, 0, start.Location())
		}
	}
	return end, end.After(start) && end.Sub(start) <= maxLimit
}

// userZone is the zone in which a user keys and hears times.
func userZone(user *sdfv1.Profile) *time.Location { return zoneNamed(user.GetTimeZone()) }

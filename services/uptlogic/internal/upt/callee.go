package upt

import (
	"cmp"
	"slices"
	"strings"
	"sync"
	"time"
	_ "time/tzdata" // the image has no zone files

	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

// callee is whom a call is for: a UPT user, or without one an ordinary number.
type callee struct {
	number string
	user   *sdfv1.Profile
	// terminals are those of the registrations, or else the default.
	terminals     []string
	registrations []*sdfv1.Registration
	// forwarding is nil unless it is in force.
	forwarding *sdfv1.Forwarding
	// onward is the routing address of the network that is to ring the terminals, or empty if we do (§7.3.2.2, step 3).
	onward string
	// forwardedElsewhere says that the network which has sent us the call will forward it if nobody answers.
	forwardedElsewhere bool
	// atHome are those of a visitor's terminals that are in their home network.
	atHome []string
}

func (to *callee) has(f sdfv1.Feature) bool { return hasFeature(to.user, f) }

func (to *callee) forwards() bool {
	f := to.forwarding
	return cmp.Or(f.GetUnconditional(), f.GetBusy(), f.GetNoAnswer(), f.GetUnreachable()) != ""
}

func (to *callee) registrationAt(terminal string) *sdfv1.Registration {
	if i := slices.IndexFunc(to.registrations, func(r *sdfv1.Registration) bool { return r.Terminal == terminal }); i >= 0 {
		return to.registrations[i]
	}
	return nil
}

// isPersonal reports whether a number has the country code of UPT (E.168).
func isPersonal(number string) bool { return strings.HasPrefix(number, "878") }

// find returns whom a number leads to now (§7.3.4.1, step 4).
func (c *call) find(number string) (*callee, error) {
	user, err := c.profileOfNumber(number)
	switch {
	case missing(err):
		return &callee{number: number}, nil
	case err != nil:
		return nil, err
	}
	return c.locate(user, number), nil
}

func (c *call) locate(user *sdfv1.Profile, number string) *callee {
	to := &callee{number: number, user: user}
	if to.has(sdfv1.Feature_FEATURE_FORWARDING) {
		to.forwarding = user.GetForwarding()
	}
	for _, r := range user.GetRegistrations() {
		if r.Kind != sdfv1.RegistrationKind_REGISTRATION_KIND_OUTGOING && inForce(r, c.start) && to.registrationAt(r.Terminal) == nil {
			to.registrations, to.terminals = append(to.registrations, r), append(to.terminals, r.Terminal)
		}
	}
	if len(to.terminals) == 0 {
		if terminal := defaultTerminal(user, c.start); terminal != "" {
			to.terminals = []string{terminal}
		}
	}
	// A personal number in place of a terminal would trigger again, perhaps for ever. As forwarding, its loops are cut.
	personal := func(terminal string) bool {
		return isPersonal(terminal) || slices.Contains(user.GetNumbers(), terminal)
	}
	if i := slices.IndexFunc(to.terminals, personal); i >= 0 {
		first := to.terminals[i]
		if to.terminals = slices.DeleteFunc(to.terminals, personal); len(to.terminals) == 0 {
			to.forwarding = &sdfv1.Forwarding{Unconditional: cmp.Or(to.forwarding.GetUnconditional(), first)}
		}
	}
	c.place(to)
	return to
}

func inForce(r *sdfv1.Registration, now time.Time) bool {
	return (r.StartTime == nil || !r.StartTime.AsTime().After(now)) && (r.ExpireTime == nil || r.ExpireTime.AsTime().After(now)) &&
		(r.CallsLeft == nil || *r.CallsLeft > 0)
}

// defaultTerminal is the variable default: the first scheduled terminal that applies on the user's own clock.
func defaultTerminal(user *sdfv1.Profile, now time.Time) string {
	if len(user.GetScheduledTerminals()) == 0 {
		return user.GetDefaultTerminal()
	}
	now = now.In(zoneNamed(user.GetTimeZone()))
	minute, today := uint32(now.Hour()*60+now.Minute()), uint32(now.Weekday()+6)%7+1
	yesterday := (today+5)%7 + 1
	for _, t := range user.GetScheduledTerminals() {
		startsOn := func(day uint32) bool { return len(t.Weekdays) == 0 || slices.Contains(t.Weekdays, day) }
		overnight := t.EndMinute <= t.StartMinute
		if startsOn(today) && minute >= t.StartMinute && (overnight || minute < t.EndMinute) || overnight && startsOn(yesterday) && minute < t.EndMinute {
			return t.Terminal
		}
	}
	return user.GetDefaultTerminal()
}

// loadedZones saves parsing a zone for each call. It holds only zones that exist, a few hundred.
var loadedZones sync.Map

func zoneNamed(name string) *time.Location {
	if zone, ok := loadedZones.Load(name); ok {
		return zone.(*time.Location)
	}
	// A partner's profile may have any name. Each other spelling of a zone file's path would load too, and stay here.
	if name == "Local" || strings.Contains(name, ".") || strings.Contains(name, "//") {
		return time.UTC
	}
	zone, err := time.LoadLocation(name)
	if err != nil {
		return time.UTC
	}
	loadedZones.Store(name, zone)
	return zone
}

package directory

import (
	"regexp"
	"slices"
	"strings"
	"sync"
	"time"
	_ "time/tzdata" // the image has no zone files
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/language"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/durationpb"
	"google.golang.org/protobuf/types/known/fieldmaskpb"

	"github.com/chappe/chappe/internal/e164"
	"github.com/chappe/chappe/internal/roaming"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

const (
	maxNumbers     = roaming.MaxNumbers
	maxUserID      = roaming.MaxUserID
	maxDisplayName = 200
	maxChoices     = 4
	maxChoiceName  = 20
	// maxProfileSize bounds every list in a profile.
	maxProfileSize = 16 << 10
	maxRecordSize  = 2 << 10
	minutesInADay  = 24 * 60
)

// checker keeps the first mistake.
type checker struct{ first *sdfv1.Error }

func (c *checker) fail(format string, args ...any) {
	if c.first == nil {
		c.first = invalid(format, args...)
	}
}

func (c *checker) number(field, number string) {
	if !e164.Valid(number) {
		c.fail("%s: %.40q is not an international number of 5 to 15 digits", field, number)
	}
}

func (c *checker) optionalNumber(field, number string) {
	if number != "" {
		c.number(field, number)
	}
}

func (c *checker) prefixes(field string, prefixes []string) {
	for _, prefix := range prefixes {
		if !e164.Digits(prefix, 1, 15) || prefix[0] == '0' {
			c.fail("%s: %.40q is not the start of an international number", field, prefix)
		}
	}
}

func (c *checker) duration(field string, d *durationpb.Duration) {
	if d != nil && (!d.IsValid() || d.AsDuration() < 0) {
		c.fail("%s: the duration is negative or malformed", field)
	}
}

func (c *checker) features(field string, features []sdfv1.Feature) {
	for _, feature := range features {
		if _, known := sdfv1.Feature_name[int32(feature)]; !known || feature == 0 {
			c.fail("%s: %d is not a feature", field, feature)
		}
	}
}

func checkProfile(p *sdfv1.Profile) *sdfv1.Error {
	var c checker
	if n := len(p.Numbers); n < 1 || n > maxNumbers {
		return invalid("numbers: a profile has 1 to %d", maxNumbers)
	}
	for i, number := range p.Numbers {
		if c.number("numbers", number); slices.Contains(p.Numbers[:i], number) {
			c.fail("numbers: %s is there twice", number)
		}
	}
	if !e164.Digits(p.UserId, 1, maxUserID) {
		c.fail("user_id: %.40q is not 1 to %d digits", p.UserId, maxUserID)
	}
	c.optionalNumber("default_terminal", p.DefaultTerminal)
	for _, s := range p.ScheduledTerminals {
		c.number("scheduled_terminals.terminal", s.Terminal)
		if slices.ContainsFunc(s.Weekdays, func(day uint32) bool { return day < 1 || day > 7 }) {
			c.fail("scheduled_terminals.weekdays: use 1 for Monday to 7 for Sunday")
		}
		if s.StartMinute >= minutesInADay || s.EndMinute >= minutesInADay {
			c.fail("scheduled_terminals: a minute of the day is 0 to %d", minutesInADay-1)
		}
	}
	if p.TimeZone != "" && !knownZone(p.TimeZone) {
		c.fail("time_zone: %.40q is not an IANA zone such as Europe/London", p.TimeZone)
	}
	c.limits(p.RegistrationLimits)
	c.features("features", p.Features)
	c.features("inactive_features", p.InactiveFeatures)
	if p.Ringing < 0 || p.Ringing > sdfv1.Ringing_RINGING_SIMULTANEOUS {
		c.fail("ringing: %d is not a way of ringing", p.Ringing)
	}
	c.optionalNumber("forwarding.unconditional", p.Forwarding.GetUnconditional())
	c.optionalNumber("forwarding.busy", p.Forwarding.GetBusy())
	c.optionalNumber("forwarding.no_answer", p.Forwarding.GetNoAnswer())
	c.optionalNumber("forwarding.unreachable", p.Forwarding.GetUnreachable())
	c.duration("forwarding.no_answer_time", p.Forwarding.GetNoAnswerTime())
	c.barring(p.Barring)
	if p.Credit.GetLimit() < 0 {
		c.fail("credit.limit: it is negative")
	}
	if p.Language != "" {
		if _, err := language.Parse(p.Language); err != nil {
			c.fail("language: %.40q is not a language tag such as en or fr", p.Language)
		}
	}
	c.displayName(p.DisplayName)
	c.menu(p.BusyMenu)
	return c.first
}

func (c *checker) menu(choices []*sdfv1.MenuChoice) {
	if len(choices) > maxChoices {
		c.fail("busy_menu: it has at most %d choices", maxChoices)
	}
	for _, choice := range choices {
		name := choice.Name
		if name == "" || name != strings.TrimSpace(name) || utf8.RuneCountInString(name) > maxChoiceName ||
			strings.ContainsAny(name, "|;") || strings.ContainsFunc(name, unicode.IsControl) {
			c.fail("busy_menu.name: %.40q is not 1 to %d characters on one line, without | and ;", name, maxChoiceName)
		}
		c.number("busy_menu.number", choice.Number)
	}
}

func (c *checker) limits(l *sdfv1.RegistrationLimits) {
	c.duration("registration_limits.default_duration", l.GetDefaultDuration())
	c.duration("registration_limits.max_duration", l.GetMaxDuration())
}

func (c *checker) barring(b *sdfv1.Barring) {
	c.prefixes("barring.called_prefixes", b.GetCalledPrefixes())
	c.prefixes("barring.allowed_prefixes", b.GetAllowedPrefixes())
	c.prefixes("barring.registration_prefixes", b.GetRegistrationPrefixes())
}

func (c *checker) displayName(name string) {
	if len(name) > maxDisplayName || strings.ContainsFunc(name, unicode.IsControl) {
		c.fail("display_name: write one line of up to %d octets", maxDisplayName)
	}
}

func (c *checker) length(field string, length, most int) {
	if length > most {
		c.fail("%s has %d octets, and the limit is %d", field, length, most)
	}
}

var (
	providerPattern = regexp.MustCompile(`^[a-z][a-z0-9-]{0,31}$`)
	groupPattern    = regexp.MustCompile(`^[A-Za-z0-9._-]{1,64}$`)
)

func (c *checker) provider(name string) {
	if !providerPattern.MatchString(name) {
		c.fail("provider: %.40q is not a network's name: up to 32 small letters, digits and dashes, starting with a letter", name)
	}
}

func checkAgreement(a *sdfv1.Agreement) *sdfv1.Error {
	var c checker
	c.provider(a.Provider)
	c.displayName(a.DisplayName)
	c.prefixes("number_prefixes", a.NumberPrefixes)
	c.prefixes("terminal_prefixes", a.TerminalPrefixes)
	c.optionalNumber("routing_address", a.RoutingAddress)
	for _, i := range a.Interconnections {
		if _, known := sdfv1.Interconnection_name[int32(i)]; !known || i == 0 {
			c.fail("interconnections: %d is not an interconnection", i)
		}
	}
	for _, l := range []*sdfv1.ServiceLimits{a.Visitors, a.Roamers} {
		c.features("features", l.GetFeatures())
		c.barring(l.GetBarring())
		c.limits(l.GetRegistrationLimits())
		if l.GetOfflineCredit() < 0 {
			c.fail("offline_credit: it is negative")
		}
	}
	for _, path := range slices.Concat(a.VisibleFields.GetPaths(), a.CopiedFields.GetPaths()) {
		if _, err := fieldmaskpb.New(new(sdfv1.Profile), path); err != nil && path != "*" {
			c.fail("visible_fields, copied_fields: %.40q is not a field of a profile", path)
		}
	}
	c.length("the agreement", proto.Size(a), maxProfileSize)
	return c.first
}

func checkRecord(r *sdfv1.CallRecord) *sdfv1.Error {
	var c checker
	if r.RecordId == "" {
		c.fail("record_id: a call record needs one")
	}
	c.length("record_id", len(r.RecordId), maxLabel)
	if !r.StartTime.IsValid() || r.AnswerTime != nil && !r.AnswerTime.IsValid() {
		c.fail("start_time, answer_time: a time is missing or malformed")
	}
	c.duration("duration", r.Duration)
	if r.Charge < 0 {
		c.fail("charge: it is negative")
	}
	c.length("the call record", proto.Size(r), maxRecordSize)
	return c.first
}

// zones holds the names that were found, of which the zone database has some 600.
var zones sync.Map

func knownZone(name string) bool {
	if _, known := zones.Load(name); known {
		return true
	}
	// Other spellings of a path would load here, but not from the embedded database.
	if name == "Local" || strings.Contains(name, ".") || strings.Contains(name, "//") {
		return false
	}
	_, err := time.LoadLocation(name)
	if err == nil {
		zones.Store(name, nil)
	}
	return err == nil
}

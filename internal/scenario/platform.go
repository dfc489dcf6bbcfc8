package scenario

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/chappe/chappe/internal/yamlfile"
	adminv1 "github.com/chappe/chappe/proto/chappe/admin/v1"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

// Platform is the part of a scenario that is about Chappe, not the switch.
type Platform struct {
	Start       Start            `yaml:"start"`
	Config      yamlfile.Place   `yaml:"config"`
	Subscribers []yamlfile.Place `yaml:"subscribers"`
	Groups      []yamlfile.Place `yaml:"groups"`
	Agreements  []yamlfile.Place `yaml:"agreements"`
	Exempt      []string         `yaml:"exempt"`
	Records     []yamlfile.Place `yaml:"records"`

	subscribers   []*sdfv1.Provision
	registrations []*adminv1.CreateRegistrationRequest
	groups        []*sdfv1.Group
	agreements    []*sdfv1.Agreement
	exempt        []Number
	records       []*template // nil if they are not checked
}

// Start is a time of the week.
type Start struct {
	zone         *time.Location
	weekday      time.Weekday
	hour, minute int
}

func readWeekday(text string) (time.Weekday, bool) {
	for day := time.Sunday; day <= time.Saturday; day++ {
		if len(text) >= 3 && strings.HasPrefix(strings.ToLower(day.String()), strings.ToLower(text)) {
			return day, true
		}
	}
	return 0, false
}

// UnmarshalText reads "Sat 09:30", and perhaps a zone.
func (s *Start) UnmarshalText(text []byte) (err error) {
	words := append(strings.Fields(string(text)), "UTC")
	mistake := fmt.Errorf("%q: write a weekday, a time and perhaps a zone, as in Sat 09:30 Europe/London", text)
	if len(words) < 3 || len(words) > 4 {
		return mistake
	}
	day, ok := readWeekday(words[0])
	at, err := time.Parse("15:04", words[1])
	if err != nil || !ok {
		return mistake
	}
	s.weekday, s.hour, s.minute = day, at.Hour(), at.Minute()
	s.zone, err = time.LoadLocation(words[2])
	return err
}

// after returns the next such time. Without one, it is the next whole second.
func (s *Start) after(now time.Time) time.Time {
	if s.zone == nil {
		return now.Truncate(time.Second).Add(time.Second)
	}
	year, month, day := now.In(s.zone).Date()
	for ; ; day++ {
		if t := time.Date(year, month, day, s.hour, s.minute, 0, 0, s.zone); t.Weekday() == s.weekday && t.After(now) {
			return t
		}
	}
}

func (s *Scenario) readPlatform(top yamlfile.Place) {
	for i := range s.Subscribers {
		s.readSubscriber(top.Key("subscribers").Index(i))
	}
	for i := range s.Groups {
		g := new(sdfv1.Group)
		s.readMessage(top.Key("groups").Index(i), g)
		s.groups = append(s.groups, g)
	}
	for i := range s.Agreements {
		a := new(sdfv1.Agreement)
		s.readMessage(top.Key("agreements").Index(i), a)
		s.agreements = append(s.agreements, a)
	}
	for i, name := range s.Exempt {
		n, err := s.number(name)
		if err != nil {
			top.Key("exempt").Index(i).Errorf("%w", err)
		}
		s.exempt = append(s.exempt, n)
	}
	if top.Key("records").Present() {
		s.records = []*template{}
	}
	for i := range s.Records {
		s.records = append(s.records, s.readMessage(top.Key("records").Index(i), new(sdfv1.CallRecord)))
	}
}

func (s *Scenario) readSubscriber(at yamlfile.Place) {
	p := &sdfv1.Provision{Profile: new(sdfv1.Profile), Credentials: new(sdfv1.Credentials)}
	secrets := fieldNames(p.Credentials)
	s.readMessage(at, p.Profile, append(secrets, "registrations")...)
	if len(p.Profile.Numbers) == 0 {
		at.Errorf("give the subscriber a number")
		return
	}
	s.readMessage(at, p.Credentials, slices.DeleteFunc(keysOf(at), func(key string) bool { return slices.Contains(secrets, key) })...)
	s.subscribers = append(s.subscribers, p)
	for _, item := range itemsOf(at.Key("registrations")) {
		r := &adminv1.CreateRegistrationRequest{Number: p.Profile.Numbers[0], Add: true}
		s.readMessage(item, r)
		s.registrations = append(s.registrations, r)
	}
}

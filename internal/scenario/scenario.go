// Package scenario reads call scenarios and plays them on the simulated switch.
package scenario

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/chappe/chappe/internal/exchange"
	"github.com/chappe/chappe/internal/textfile"
	"github.com/chappe/chappe/internal/yamlfile"
	"github.com/chappe/chappe/scenarios"
)

const (
	maxFileSize = 1 << 20
	maxSteps    = 1000
	maxPhones   = 6
)

// Scenario says what some people do with their phones, and what should follow.
type Scenario struct {
	Name  string `yaml:"-"`
	Title string `yaml:"title"`
	About string `yaml:"about"`

	Dialect       exchange.Dialect                `yaml:"dialect"`
	DPSpecific    bool                            `yaml:"dp_specific"`
	Tssf          time.Duration                   `yaml:"tssf"`
	CountryCode   string                          `yaml:"country_code"`
	Phones        map[string]Phone                `yaml:"phones"`
	Triggers      []Trigger                       `yaml:"triggers"`
	Announcements []exchange.Announcement         `yaml:"announcements"`
	Scripts       map[int32][]exchange.ScriptStep `yaml:"scripts"`
	CUSF          CUSF                            `yaml:"cusf"`
	// Switches has one without a name if the file lists none.
	Switches []Switch `yaml:"switches"`

	Platform      `yaml:",inline"`
	ControlPoints map[string]Platform `yaml:"control_points"`

	// Sentences are read once the phones are known.
	Sentences []yamlfile.Place `yaml:"steps"`
	Steps     []*Step          `yaml:"-"`
}

// Phone is a line of the switch.
type Phone struct {
	Number   Number `yaml:"number"`
	Identity string `yaml:"identity"`
	State    string `yaml:"state"`
	Card     Octets `yaml:"card"`
	Group    string `yaml:"group"`
	Barred   bool   `yaml:"barred"`
	Location Number `yaml:"location"`
}

// UnmarshalPlace reads a number alone, or the whole mapping.
func (p *Phone) UnmarshalPlace(at yamlfile.Place) {
	type plain Phone
	if _, ok := at.Scalar(); ok {
		at.Decode(&p.Number)
		return
	}
	at.Decode((*plain)(p))
	if !slices.Contains([]string{"", "allowed", "restricted", "none"}, p.Identity) {
		at.Key("identity").Errorf("%q: use allowed, restricted or none", p.Identity)
	}
	if _, ok := lineStates[p.State]; !ok && p.State != "" {
		at.Key("state").Errorf("%q: use idle, busy or unreachable", p.State)
	}
}

var lineStates = map[string]exchange.Cause{"idle": 0, "busy": exchange.UserBusy, "unreachable": exchange.SubscriberAbsent}

// Trigger makes the switch ask about some calls.
type Trigger struct {
	Prefix     Number      `yaml:"prefix"`
	Line       string      `yaml:"line"`
	At         exchange.DP `yaml:"at"`
	Armed      *bool       `yaml:"armed"`
	ServiceKey *uint32     `yaml:"service_key"`
}

// eachLine stands for every phone in a Trigger.
const eachLine = "each"

// Number is digits, after a plus if it is international.
type Number string

var numberPattern = regexp.MustCompile(`^(\+[0-9]{1,24}|[0-9*#]{1,64})$`)

// UnmarshalText reads a number as people write it.
func (n *Number) UnmarshalText(text []byte) error {
	digits := strings.NewReplacer("-", "", ".", "").Replace(squeeze(string(text)))
	if !numberPattern.MatchString(digits) {
		return fmt.Errorf("%q is not a telephone number: write it as +44 20 7946 0123, or as up to 64 keys", text)
	}
	*n = Number(digits)
	return nil
}

func (n Number) digits() string { return strings.TrimPrefix(string(n), "+") }

func squeeze(text string) string { return strings.Join(strings.Fields(text), "") }

// Showcase is the scenarios that a newcomer should see first.
var Showcase = []string{"incoming-call", "register-incall"}

// Names lists the built-in scenarios.
func Names() (names []string) {
	files, _ := fs.Glob(scenarios.Files, "*.yaml") // only a bad pattern fails
	for _, file := range files {
		names = append(names, strings.TrimSuffix(file, ".yaml"))
	}
	rank := func(name string) int { return slices.Index(append(slices.Clone(Showcase), name), name) }
	slices.SortStableFunc(names, func(a, b string) int { return rank(a) - rank(b) })
	return names
}

// Load returns the built-in scenario of that name, or else the one in that file.
func Load(name string) (*Scenario, error) {
	if text, err := scenarios.Files.ReadFile(name + ".yaml"); err == nil {
		return Parse(name+".yaml", text)
	}
	if _, err := os.Stat(name); errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("%q is neither a file nor a built-in scenario: \"chappe demo --list\" names those", name)
	}
	return LoadFile(name)
}

// LoadFile returns the scenario in a file.
func LoadFile(path string) (*Scenario, error) {
	text, err := textfile.Read(path, maxFileSize)
	if err != nil {
		return nil, err
	}
	return Parse(path, text)
}

// LoadAnnouncements reads a file that lists recordings.
func LoadAnnouncements(path string) (all []exchange.Announcement, err error) {
	top, err := yamlfile.Load(path, &all)
	if err != nil {
		return nil, err
	}
	checkAnnouncements(top, all)
	return all, top.Err()
}

// Parse reads the text of a scenario file.
func Parse(path string, text []byte) (*Scenario, error) {
	s := &Scenario{Name: strings.TrimSuffix(filepath.Base(path), filepath.Ext(path)), Tssf: 10 * time.Second}
	top, err := yamlfile.Decode(path, text, s)
	if err != nil {
		return nil, err
	}
	s.About = strings.TrimSpace(s.About)
	s.checkSwitch(top)
	s.checkPhones(top.Key("phones"))
	s.checkSwitches(top)
	s.checkTriggers(top.Key("triggers"), s.Triggers, 0)
	s.checkCUSF(top.Key("cusf"))
	s.readPlatform(top)
	s.readSteps(top.Key("steps"))
	if err := top.Err(); err != nil {
		return nil, err
	}
	return s, nil
}

var (
	namePattern    = regexp.MustCompile(`^\pL[\pL\pN_-]{0,15}$`)
	countryPattern = regexp.MustCompile(`^([1-9][0-9]{0,2})?$`)
)

func (s *Scenario) checkSwitch(top yamlfile.Place) {
	if s.Tssf <= 0 || s.Tssf > maxTssf {
		top.Key("tssf").Errorf("use a time above 0 and up to 30m")
	}
	if s.DPSpecific && !s.Dialect.HasDPSpecific() {
		top.Key("dp_specific").Errorf("%v has no DP-specific operations: choose an ITU dialect", s.Dialect)
	}
	if s.CountryCode = strings.TrimPrefix(s.CountryCode, "+"); !countryPattern.MatchString(s.CountryCode) {
		top.Key("country_code").Errorf("write 1 to 3 digits, such as 44")
	}
	checkAnnouncements(top.Key("announcements"), s.Announcements)
	for id, steps := range s.Scripts {
		for i, step := range steps {
			if err := step.Check(); err != nil {
				top.Key("scripts").Key(fmt.Sprint(id)).Index(i).Errorf("%w", err)
			}
		}
	}
}

func checkAnnouncements(at yamlfile.Place, all []exchange.Announcement) {
	for i, a := range all {
		if a.Name == "" || strings.ContainsAny(a.Name, " ,(") || !at.Index(i).Key("id").Present() {
			at.Index(i).Errorf("give the announcement an id, and a name of one word")
		}
	}
}

func (s *Scenario) checkPhones(at yamlfile.Place) {
	if len(s.Phones) == 0 || len(s.Phones) > maxPhones {
		at.Errorf("list 1 to %d phones, as in Alice: +44 20 7946 0456", maxPhones)
	}
	owners := map[Number]string{}
	for _, name := range s.phoneNames() {
		at, number := at.Key(name), s.Phones[name].Number
		switch {
		case !namePattern.MatchString(name) || subjectOf(name) != aPhone || name == eachLine:
			at.Errorf("name a phone with one word of up to 16 letters, other than those that start the other steps, such as switch and SCP")
		case !strings.HasPrefix(string(number), "+") && (number == "" || len(number) > 6):
			at.Errorf("write the phone's number in international form, as in +44 20 7946 0456, or as a short code")
		case owners[number] != "":
			at.Errorf("%s has the same number: give each phone its own", owners[number])
		}
		owners[number] = name
	}
}

func (s *Scenario) phoneNames() []string { return slices.Sorted(maps.Keys(s.Phones)) }

func (s *Scenario) phone(name string) (Phone, error) {
	p, ok := s.Phones[name]
	if !ok {
		return p, fmt.Errorf("%q is not under phones: add it, or use one of %s", name, strings.Join(s.phoneNames(), ", "))
	}
	return p, nil
}

// number reads a number, or the name of a phone.
func (s *Scenario) number(text string) (n Number, err error) {
	if text = strings.TrimSpace(text); namePattern.MatchString(text) {
		if p, err := s.phone(text); err == nil {
			return p.Number, nil
		}
	}
	err = n.UnmarshalText([]byte(text))
	return n, err
}

func (s *Scenario) checkTriggers(at yamlfile.Place, triggers []Trigger, ofSwitch int) {
	for i, t := range triggers {
		if t.Prefix == "" && t.Line == "" {
			at.Index(i).Errorf("give the trigger a prefix, such as +878, or a line")
		}
		if _, err := s.phone(t.Line); err != nil && t.Line != "" && t.Line != eachLine {
			at.Index(i).Key("line").Errorf("%w", err)
		} else if err == nil && s.switchOf(t.Line) != ofSwitch {
			at.Index(i).Key("line").Errorf("%s is a phone of %s: put the trigger there", t.Line, s.Switches[s.switchOf(t.Line)].Name)
		}
		if t.ServiceKey != nil && *t.ServiceKey >= 1<<31 {
			at.Index(i).Key("service_key").Errorf("a service key is at most 2147483647")
		}
	}
}

func (s *Scenario) readSteps(at yamlfile.Place) {
	if len(s.Sentences) > maxSteps {
		at.Errorf("there are over %d steps: split the scenario", maxSteps)
		return
	}
	for i := range s.Sentences {
		s.Steps = append(s.Steps, s.readStep(at.Index(i)))
	}
	if at.Err() == nil && !s.hasRecords() && !slices.ContainsFunc(s.Steps, func(step *Step) bool { return step.check != nil }) {
		at.Errorf("nothing is expected, so the scenario cannot fail: add a step such as \"Bob rings\"")
	}
}

// switchConfig describes one of the switches. The scenario's own announcements come before the given ones.
func (s *Scenario) switchConfig(i int, given []exchange.Announcement) exchange.Config {
	own := s.Switches[i]
	phones := slices.DeleteFunc(s.phoneNames(), func(name string) bool { return s.switchOf(name) != i })
	if i == 0 {
		own.Triggers = slices.Concat(s.Triggers, own.Triggers)
	}
	c := exchange.Config{
		Name: own.Name, CountryCode: cmp.Or(own.CountryCode, s.CountryCode),
		Dialect: s.Dialect, DPSpecific: s.DPSpecific && s.Dialect.HasDPSpecific(), Tssf: s.Tssf,
		Announcements: slices.Concat(s.Announcements, given), Scripts: s.Scripts, CUSF: s.cusfConfig(),
	}
	for _, name := range phones {
		p := s.Phones[name]
		c.Lines = append(c.Lines, exchange.Line{
			Number: string(p.Number), Anonymous: p.Identity == "none", Restricted: p.Identity == "restricted", Unavailable: lineStates[p.State],
			Group: p.Group, Barred: p.Barred, Location: string(p.Location),
		})
	}
	for _, t := range own.Triggers {
		trigger := exchange.Trigger{At: t.At, Prefix: string(t.Prefix), ServiceKey: 1, Inactive: t.Armed != nil && !*t.Armed}
		if t.At == 0 {
			trigger.At = s.Dialect.NumberDP()
		}
		if t.ServiceKey != nil {
			trigger.ServiceKey = *t.ServiceKey
		}
		if t.Line == "" {
			c.Triggers = append(c.Triggers, trigger)
		}
		for _, name := range phones {
			if trigger.Line = string(s.Phones[name].Number); t.Line == name || t.Line == eachLine {
				c.Triggers = append(c.Triggers, trigger)
			}
		}
	}
	return c
}

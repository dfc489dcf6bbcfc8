// Package scenario reads call scenarios and plays them on the simulated switch.
package scenario

import (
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
	"github.com/chappe/chappe/internal/ladder"
	"github.com/chappe/chappe/internal/textfile"
	"github.com/chappe/chappe/internal/yamlfile"
	"github.com/chappe/chappe/scenarios"
)

const (
	maxFileSize = 1 << 20
	maxSteps    = 1000
	maxPhones   = ladder.MaxParties - 2
)

// Scenario says what some people do with their phones, and what should follow.
type Scenario struct {
	Name        string            `yaml:"-"`
	Title       string            `yaml:"title"`
	About       string            `yaml:"about"`
	Subscribers []Subscriber      `yaml:"subscribers"`
	Phones      map[string]Number `yaml:"phones"`
	Dialect     exchange.Dialect  `yaml:"dialect"`
	Tssf        time.Duration     `yaml:"tssf"`
	Triggers    []Trigger         `yaml:"triggers"`
	Steps       []Step            `yaml:"steps"`
}

// Subscriber is provisioned before the first step.
type Subscriber struct {
	Number   Number `yaml:"number"`
	PIN      string `yaml:"pin"`
	Terminal Number `yaml:"terminal"`
}

// Trigger makes the switch ask about the calls whose number starts with Prefix.
type Trigger struct {
	Prefix     Number  `yaml:"prefix"`
	ServiceKey *uint32 `yaml:"service_key"`
}

// Number is digits, after a plus if it is international.
type Number string

var numberPattern = regexp.MustCompile(`^\+?[0-9]{1,24}$`)

// UnmarshalText reads a number as people write it.
func (n *Number) UnmarshalText(text []byte) error {
	digits := strings.NewReplacer("-", "", ".", "").Replace(squeeze(string(text)))
	if !numberPattern.MatchString(digits) {
		return fmt.Errorf("%q is not a telephone number: write up to 24 digits, as in +44 20 7946 0123", text)
	}
	*n = Number(digits)
	return nil
}

func squeeze(text string) string { return strings.Join(strings.Fields(text), "") }

// first is the scenario that a newcomer should see first.
const first = "incoming-call"

// Names lists the built-in scenarios.
func Names() []string {
	names := []string{first}
	files, _ := fs.Glob(scenarios.Files, "*.yaml") // only a bad pattern fails
	for _, file := range files {
		if name := strings.TrimSuffix(file, ".yaml"); name != first {
			names = append(names, name)
		}
	}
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
	text, err := textfile.Read(name, maxFileSize)
	if err != nil {
		return nil, err
	}
	return Parse(name, text)
}

// Parse reads the text of a scenario file.
func Parse(path string, text []byte) (*Scenario, error) {
	s := &Scenario{Name: strings.TrimSuffix(filepath.Base(path), filepath.Ext(path)), Tssf: 10 * time.Second}
	top, err := yamlfile.Decode(path, text, s)
	if err != nil {
		return nil, err
	}
	s.About = strings.TrimSpace(s.About)
	s.checkSetting(top)
	s.checkSteps(top.Key("steps"))
	if err := top.Err(); err != nil {
		return nil, err
	}
	return s, nil
}

var namePattern = regexp.MustCompile(`^\pL[\pL\pN_-]{0,15}$`)

func (s *Scenario) checkSetting(top yamlfile.Place) {
	if len(s.Phones) == 0 || len(s.Phones) > maxPhones {
		top.Key("phones").Errorf("list 1 to %d phones, as in Alice: +44 20 7946 0456", maxPhones)
	}
	owners := map[Number]string{}
	for _, name := range slices.Sorted(maps.Keys(s.Phones)) {
		at, number := top.Key("phones").Key(name), s.Phones[name]
		switch {
		case !namePattern.MatchString(name) || reserved[strings.ToLower(name)] != "":
			at.Errorf("name a phone with one word of up to 16 letters, other than switch, SCP, Chappe and wait")
		case !strings.HasPrefix(string(number), "+"):
			at.Errorf("write the phone's number in international form, as in +44 20 7946 0456")
		case owners[number] != "":
			at.Errorf("%s has the same number: give each phone its own", owners[number])
		}
		owners[number] = name
	}
	for i, sub := range s.Subscribers {
		if sub.Number == "" {
			top.Key("subscribers").Index(i).Errorf("give the subscriber a number")
		}
	}
	for i, t := range s.Triggers {
		if t.Prefix == "" {
			top.Key("triggers").Index(i).Errorf("give the trigger a prefix, such as +878")
		}
		if t.ServiceKey != nil && *t.ServiceKey >= 1<<31 {
			top.Key("triggers").Index(i).Key("service_key").Errorf("a service key is at most 2147483647")
		}
	}
	if s.Tssf <= 0 || s.Tssf > 30*time.Minute {
		top.Key("tssf").Errorf("use a time above 0 and up to 30m")
	}
}

func (s *Scenario) checkSteps(at yamlfile.Place) {
	if len(s.Steps) > maxSteps {
		at.Errorf("there are over %d steps: split the scenario", maxSteps)
	}
	expects := false
	for i, step := range s.Steps {
		if !at.Index(i).Present() {
			at.Index(i).Errorf("the step is empty: remove it")
		} else if _, ok := s.Phones[step.phone]; !ok && step.phone != "" {
			at.Index(i).Errorf("%q is not under phones: add it, or use one of %s", step.phone, strings.Join(slices.Sorted(maps.Keys(s.Phones)), ", "))
		}
		expects = expects || step.expects()
	}
	if !expects {
		at.Errorf("nothing is expected, so the scenario cannot fail: add a step such as \"Bob rings\"")
	}
}

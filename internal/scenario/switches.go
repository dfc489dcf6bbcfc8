package scenario

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"github.com/chappe/chappe/internal/exchange"
	"github.com/chappe/chappe/internal/ladder"
	"github.com/chappe/chappe/internal/ss7/isup"
	"github.com/chappe/chappe/internal/ss7/isup/apm"
	"github.com/chappe/chappe/internal/ss7/pointcode"
	"github.com/chappe/chappe/internal/yamlfile"
)

const defaultCircuits = 30

// Switch is one of several switches. The first also has the scenario's own triggers, and the phones that no other has.
type Switch struct {
	Name         string          `yaml:"name"`
	PointCode    *pointcode.Code `yaml:"point_code"`
	CountryCode  string          `yaml:"country_code"`
	Phones       []string        `yaml:"phones"`
	Triggers     []Trigger       `yaml:"triggers"`
	ControlPoint string          `yaml:"control_point"`
	Routes       yamlfile.Place  `yaml:"routes"`
	Circuits     *uint16         `yaml:"circuits"`
	Contexts     []uint16        `yaml:"contexts"`
	Address      Number          `yaml:"address"`

	// routes has the names of the next switches for each prefix.
	routes map[string][]string
}

// switchNamed returns the index of a switch, or -1.
func (s *Scenario) switchNamed(name string) int {
	return slices.IndexFunc(s.Switches, func(sw Switch) bool { return name != "" && sw.Name == name })
}

// switchOf returns the index of the switch that has a phone.
func (s *Scenario) switchOf(phone string) int {
	return max(0, slices.IndexFunc(s.Switches, func(sw Switch) bool { return slices.Contains(sw.Phones, phone) }))
}

// OtherPoints names the control points beside the scenario's own, whose name here is "".
func (s *Scenario) OtherPoints() []string { return slices.Sorted(maps.Keys(s.ControlPoints)) }

func (s *Scenario) points() []string { return append([]string{""}, s.OtherPoints()...) }

// At returns the scenario with the platform of a control point in place of its own.
func (s *Scenario) At(point string) *Scenario {
	other := *s
	if p, ok := s.ControlPoints[point]; ok {
		other.Platform = p
	}
	return &other
}

func (s *Scenario) checkName(at yamlfile.Place, name string, taken bool) {
	if _, phone := s.Phones[name]; !namePattern.MatchString(name) || subjectOf(name) != aPhone || phone || taken {
		at.Errorf("give it a name of one word that nothing else has, such as London")
	}
}

func (s *Scenario) checkSwitches(top yamlfile.Place) {
	if n := len(s.Phones) + max(len(s.Switches), 1) + len(s.points()); n >= ladder.MaxParties {
		top.Key("switches").Errorf("there are %d phones, switches and control points, but a ladder has room for %d", n, ladder.MaxParties-1)
	} else {
		for i := range s.Switches {
			s.checkListedSwitch(top.Key("switches").Index(i), i)
		}
	}
	if len(s.Switches) == 0 {
		s.Switches = []Switch{{}}
	}
	for _, name := range s.OtherPoints() {
		at := top.Key("control_points").Key(name)
		s.checkName(at, name, s.switchNamed(name) >= 0)
		if !s.Roams() && !slices.ContainsFunc(s.Switches, func(sw Switch) bool { return sw.ControlPoint == name }) {
			at.Errorf("no switch has it as its control_point, and there are no agreements")
		}
		if at.Key("start").Present() {
			at.Key("start").Errorf("all control points share one clock: put start at the top")
		}
		other := s.At(name)
		other.readPlatform(at)
		s.ControlPoints[name] = other.Platform
	}
}

func (s *Scenario) checkListedSwitch(at yamlfile.Place, i int) {
	sw := &s.Switches[i]
	s.checkName(at.Key("name"), sw.Name, s.switchNamed(sw.Name) != i)
	if sw.CountryCode = strings.TrimPrefix(sw.CountryCode, "+"); !countryPattern.MatchString(sw.CountryCode) {
		at.Key("country_code").Errorf("write 1 to 3 digits, such as 44")
	}
	for j, name := range sw.Phones {
		if _, err := s.phone(name); err != nil {
			at.Key("phones").Index(j).Errorf("%w", err)
		} else if s.switchOf(name) != i {
			at.Key("phones").Index(j).Errorf("%s has this phone already", s.Switches[s.switchOf(name)].Name)
		}
	}
	s.checkTriggers(at.Key("triggers"), sw.Triggers, i)
	if _, known := s.ControlPoints[sw.ControlPoint]; !known && sw.ControlPoint != "" {
		at.Key("control_point").Errorf("%q is not under control_points", sw.ControlPoint)
	}
	if sw.Circuits != nil && (*sw.Circuits == 0 || *sw.Circuits > isup.MaxCIC) {
		at.Key("circuits").Errorf("a trunk has 1 to %d circuits", isup.MaxCIC)
	}
	for j, c := range sw.Contexts {
		if err := apm.Context(c).CheckUser(); err != nil {
			at.Key("contexts").Index(j).Errorf("%w", err)
		}
	}
	if _, err := exchange.Address(string(sw.Address)); err != nil {
		at.Key("address").Errorf("%w", err)
	}
	sw.routes = map[string][]string{}
	if !sw.Routes.Present() {
		return
	}
	for _, key := range keysOf(at.Key("routes")) {
		var prefix Number
		route := at.Key("routes").Key(key)
		if err := prefix.UnmarshalText([]byte(key)); err != nil && key != "other" {
			route.Errorf("%w, or write other", err)
		}
		for _, item := range itemsOf(route) {
			name, _ := item.Scalar()
			if to := s.switchNamed(name); to < 0 || to == i {
				item.Errorf("%q is not another of the switches", name)
			}
			sw.routes[string(prefix)] = append(sw.routes[string(prefix)], name)
		}
		if len(sw.routes[string(prefix)]) == 0 {
			route.Errorf("name the switch that these calls go to")
		}
	}
}

// pointCode is that of a switch, where first is the one that the bench gives.
func (s *Scenario) pointCode(i int, first pointcode.Code) pointcode.Code {
	return *cmp.Or(s.Switches[i].PointCode, new((first+pointcode.Code(i))&pointcode.Max))
}

// Served returns the point codes of the switches that ask a control point, with the numbers of their phones.
func (s *Scenario) Served(point string, first pointcode.Code) map[pointcode.Code][]string {
	served := map[pointcode.Code][]string{}
	for i, sw := range s.Switches {
		if sw.ControlPoint != point {
			continue
		}
		var numbers []string
		for _, name := range s.phoneNames() {
			if s.switchOf(name) == i {
				numbers = append(numbers, s.Phones[name].Number.digits())
			}
		}
		served[s.pointCode(i, first)] = numbers
	}
	return served
}

// trunking gives a switch a trunk to each one that it routes to, or that routes to it.
func (s *Scenario) trunking(i int, first pointcode.Code) exchange.Trunking {
	own := s.Switches[i]
	t := exchange.Trunking{Circuits: map[pointcode.Code]uint16{}, Routes: map[string][]pointcode.Code{}, Address: string(own.Address)}
	leads := func(from, to Switch) bool {
		return slices.Contains(slices.Concat(slices.Collect(maps.Values(from.routes))...), to.Name)
	}
	for j, other := range s.Switches {
		if leads(own, other) || leads(other, own) {
			a, b := cmp.Or(own.Circuits, other.Circuits, new(uint16(defaultCircuits))), cmp.Or(other.Circuits, own.Circuits, new(uint16(defaultCircuits)))
			t.Circuits[s.pointCode(j, first)] = min(*a, *b)
		}
	}
	for prefix, names := range own.routes {
		for _, name := range names {
			t.Routes[prefix] = append(t.Routes[prefix], s.pointCode(s.switchNamed(name), first))
		}
	}
	for _, c := range own.Contexts {
		t.Contexts = append(t.Contexts, apm.Context(c))
	}
	return t
}

// speaker returns the subject that the name of a switch or a control point stands for, and the switches that it means.
func (s *Scenario) speaker(name string) (subject string, switches []string) {
	if s.switchNamed(name) >= 0 {
		return "switch", []string{name}
	}
	if _, known := s.ControlPoints[name]; known {
		subject, switches = "SCP", []string{}
	}
	for _, sw := range s.Switches {
		if sw.ControlPoint == name {
			subject, switches = "SCP", append(switches, sw.Name)
		}
	}
	return subject, switches
}

package config

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/chappe/chappe/internal/ss7/pointcode"
	"github.com/chappe/chappe/internal/yamlfile"
	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
)

// SCF configures the scf service.
type SCF struct {
	// Dialects are those that switches may ask in. Empty means all.
	Dialects []Dialect    `yaml:"dialects"`
	Services []SCFService `yaml:"services"`
	// LogicTimeout is how long a waiting call is kept for its logic before it gets the default.
	LogicTimeout time.Duration `yaml:"logic_timeout"`
	Assist       Assist        `yaml:"assist"`
	// Switches are those that service logic can open a dialogue with.
	Switches []Switch `yaml:"switches"`
	CUSF     CUSF     `yaml:"cusf"`
	// SupportingLogic takes the associations that the SCFs of other networks bind.
	SupportingLogic string `yaml:"supporting_logic"`
	// AssistanceTimeout is how long the supporting end of such an association has for each answer.
	AssistanceTimeout time.Duration `yaml:"assistance_timeout"`
	// MaxBinds is how many of them one replica takes from one partner in a second.
	MaxBinds int `yaml:"max_binds"`
}

// SCFService attaches service logic to service keys.
type SCFService struct {
	Logic string `yaml:"logic"`
	// ServiceKeys that are empty stand for every key that no other service lists.
	ServiceKeys []uint32  `yaml:"service_keys"`
	OnFailure   OnFailure `yaml:"on_failure"`
	// ActivityTest is how long a dialogue may be quiet before the switch is asked if it still has it. 0 turns that off.
	ActivityTest time.Duration `yaml:"activity_test"`
	// Idle is how long a dialogue may be quiet before it is aborted.
	Idle time.Duration `yaml:"idle"`
}

// OnFailure is what a waiting call gets when its logic is absent or fails.
type OnFailure struct {
	// Action is release, continue or connect.
	Action string `yaml:"action"`
	Cause  uint32 `yaml:"cause"`
	Number string `yaml:"number"`
}

// Assist sends announcements and prompts to a resource with a dialogue of its own.
type Assist struct {
	// Address is the resource's international number. Empty means each switch's own resource.
	Address string        `yaml:"address"`
	Timeout time.Duration `yaml:"timeout"`
}

// Switch says which lines a switch serves, and how it is reached.
type Switch struct {
	// Lines are prefixes of international numbers. The longest wins; none means every line.
	Lines       []string        `yaml:"lines"`
	PointCode   *pointcode.Code `yaml:"point_code"`
	GlobalTitle string          `yaml:"global_title"`
	SSN         uint8           `yaml:"ssn"`
	Dialect     Dialect         `yaml:"dialect"`
}

// Dialect is a version of INAP, by a name such as itu-cs3.
type Dialect inapv1.Dialect

// UnmarshalText reads the name.
func (d *Dialect) UnmarshalText(text []byte) error {
	names := map[string]Dialect{}
	for value, name := range inapv1.Dialect_name {
		if value != 0 {
			names[strings.ReplaceAll(strings.ToLower(strings.TrimPrefix(name, "DIALECT_")), "_", "-")] = Dialect(value)
		}
	}
	var known bool
	if *d, known = names[string(text)]; !known {
		return fmt.Errorf("unknown dialect %q: use one of %s", text, strings.Join(slices.Sorted(maps.Keys(names)), ", "))
	}
	return nil
}

// DefaultSCFService returns the settings of logic that the file says nothing about.
func DefaultSCFService(logic string) SCFService {
	return SCFService{
		Logic: logic, OnFailure: OnFailure{Action: "release", Cause: 41},
		ActivityTest: 10 * time.Minute, Idle: 24 * time.Hour,
	}
}

// UnmarshalPlace reads an item of the list over its defaults.
func (s *SCFService) UnmarshalPlace(at yamlfile.Place) {
	type plain SCFService
	*s = DefaultSCFService("")
	at.Decode((*plain)(s))
}

func defaultSCF() SCF {
	return SCF{
		Services:     []SCFService{DefaultSCFService("upt-logic")},
		LogicTimeout: 3 * time.Second,
		Assist:       Assist{Timeout: 10 * time.Second},

		SupportingLogic: "upt-logic", AssistanceTimeout: 2 * time.Second, MaxBinds: 50,
	}
}

func (s *SCF) check(at yamlfile.Place) {
	owners, catchAll := map[uint32]string{}, ""
	for i, service := range s.Services {
		at := at.Key("services").Index(i)
		service.check(at)
		if len(service.ServiceKeys) == 0 {
			if catchAll != "" {
				at.Errorf("%s takes all other keys already: give one of the two its service_keys", catchAll)
			}
			catchAll = service.Logic
		}
		for j, key := range service.ServiceKeys {
			if owner, taken := owners[key]; taken {
				at.Key("service_keys").Index(j).Errorf("key %d belongs to %s already: keep one", key, owner)
			}
			owners[key] = service.Logic
		}
	}
	s.CUSF.check(at.Key("cusf"))
	if s.LogicTimeout <= 0 {
		at.Key("logic_timeout").Errorf("give the logic some time, such as 3s")
	}
	checkName(at.Key("supporting_logic"), s.SupportingLogic)
	if s.AssistanceTimeout < time.Millisecond {
		at.Key("assistance_timeout").Errorf("give the other network some time, such as 2s")
	}
	if s.MaxBinds < 1 {
		at.Key("max_binds").Errorf("%d would refuse every partner: use 1 or more", s.MaxBinds)
	}
	checkDigits(at.Key("assist").Key("address"), s.Assist.Address, 0, 15)
	if s.Assist.Timeout <= 0 {
		at.Key("assist").Key("timeout").Errorf("give the resource some time, such as 10s")
	}
	for i, sw := range s.Switches {
		at := at.Key("switches").Index(i)
		for j, prefix := range sw.Lines {
			checkDigits(at.Key("lines").Index(j), prefix, 1, 15)
		}
		checkDigits(at.Key("global_title"), sw.GlobalTitle, 0, 15)
		if sw.PointCode == nil && sw.GlobalTitle == "" || sw.SSN == 0 || sw.Dialect == 0 {
			at.Errorf("a switch needs a point_code or a global_title, an ssn and a dialect")
		}
	}
}

func (s *SCFService) check(at yamlfile.Place) {
	checkName(at.Key("logic"), s.Logic)
	failure := at.Key("on_failure")
	switch s.OnFailure.Action {
	case "connect":
		checkDigits(failure.Key("number"), s.OnFailure.Number, 1, 15)
	case "release", "continue":
	default:
		failure.Key("action").Errorf("%q: use release, continue or connect", s.OnFailure.Action)
	}
	if s.OnFailure.Cause < 1 || s.OnFailure.Cause > 127 {
		failure.Key("cause").Errorf("%d is no cause of Q.850: use 1 to 127", s.OnFailure.Cause)
	}
	if s.Idle <= s.ActivityTest {
		at.Key("idle").Errorf("%s: make it longer than activity_test, or calls are aborted before they are tested", s.Idle)
	}
}

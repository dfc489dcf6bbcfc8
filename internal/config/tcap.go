package config

import (
	"time"

	"github.com/chappe/chappe/internal/yamlfile"
)

// TCAP configures the tcap service.
type TCAP struct {
	Users []TCUser `yaml:"users"`
	// IdleTimeout ends a dialogue in which nothing happens, unless its user sets another time.
	IdleTimeout time.Duration `yaml:"idle_timeout"`
	// InvokeTimeout is for invokes that name none.
	InvokeTimeout time.Duration `yaml:"invoke_timeout"`
	// StepTimeout is the wait before a step is repeated.
	StepTimeout time.Duration `yaml:"step_timeout"`
	// StepLimit is how long a step is repeated, and EndStepLimit how long once the transaction has ended.
	StepLimit    time.Duration `yaml:"step_limit"`
	EndStepLimit time.Duration `yaml:"end_step_limit"`
	// MaxDialogues caps one replica's dialogues, and MaxOpening those of them whose first step is unanswered.
	MaxDialogues int `yaml:"max_dialogues"`
	MaxOpening   int `yaml:"max_opening"`
	// OmitProtocolVersion is for peers that refuse the version field of the dialogue portion.
	OmitProtocolVersion bool `yaml:"omit_protocol_version"`
	// TracePersonalLabels lets labels such as the personal number into traces.
	TracePersonalLabels bool `yaml:"trace_personal_labels"`
}

// TCUser is a program that takes steps from the bus.
type TCUser struct {
	Name string `yaml:"name"`
	// Subsystems are those whose dialogues go to this user.
	Subsystems []uint8 `yaml:"subsystems"`
	// IdleTimeout replaces the section's, unless it is 0.
	IdleTimeout time.Duration `yaml:"idle_timeout"`
}

func defaultTCAP() TCAP {
	return TCAP{
		Users:       []TCUser{{Name: "scf", Subsystems: []uint8{241, 12, 106, 146}}},
		IdleTimeout: 30 * time.Minute, InvokeTimeout: 10 * time.Second,
		StepTimeout: time.Second, StepLimit: 8 * time.Second, EndStepLimit: time.Hour,
		MaxDialogues: 500_000, MaxOpening: 10_000,
	}
}

func (t *TCAP) check(at yamlfile.Place, c *Config) {
	checkAtLeast(at.Key("idle_timeout"), t.IdleTimeout, time.Second)
	checkAtLeast(at.Key("invoke_timeout"), t.InvokeTimeout, 100*time.Millisecond)
	checkAtLeast(at.Key("step_timeout"), t.StepTimeout, 20*time.Millisecond)
	checkAtLeast(at.Key("step_limit"), t.StepLimit, t.StepTimeout)
	checkAtLeast(at.Key("end_step_limit"), t.EndStepLimit, t.StepLimit)
	// Even one partition has far more ids than this.
	checkWithin(at.Key("max_dialogues"), t.MaxDialogues, 1, 10_000_000)
	if t.MaxOpening < 1 {
		at.Key("max_opening").Errorf("%d: use at least 1", t.MaxOpening)
	}
	names, served := map[string]bool{}, map[uint8]string{}
	for i, u := range t.Users {
		at := at.Key("users").Index(i)
		checkName(at.Key("name"), u.Name)
		if names[u.Name] {
			at.Key("name").Errorf("the user %q is listed twice: put its subsystems in one entry", u.Name)
		}
		names[u.Name] = true
		if u.IdleTimeout != 0 {
			checkAtLeast(at.Key("idle_timeout"), u.IdleTimeout, time.Second)
		}
		for j, ssn := range u.Subsystems {
			if other, taken := served[ssn]; taken {
				at.Key("subsystems").Index(j).Errorf("subsystem %d already goes to %q: list it once", ssn, other)
			} else if ssn < 2 {
				at.Key("subsystems").Index(j).Errorf("subsystem %d is reserved: use 2 to 255", ssn)
			} else if ssn == c.SCCP.EchoSubsystem || ssn == c.SCCP.PingSubsystem {
				at.Key("subsystems").Index(j).Errorf("subsystem %d is sccp's echo or ping subsystem: move one of the two", ssn)
			}
			served[ssn] = u.Name
		}
	}
}

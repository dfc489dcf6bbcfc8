package config

import (
	"time"

	"github.com/chappe/chappe/internal/yamlfile"
)

// Overload says how each gateway admits new calls.
type Overload struct {
	// Control lets every call in if it is false.
	Control bool `yaml:"control"`
	// Delay is how long a call may queue inside the platform before further ones are kept out.
	Delay time.Duration `yaml:"delay"`
	// Patience is how long a new call may wait at the gateway through a burst or a takeover.
	Patience time.Duration `yaml:"patience"`
	// MaxRate caps the new calls of a second at each gateway, unless it is 0.
	MaxRate int `yaml:"max_rate"`
	// CallGap tells switches to hold calls back.
	CallGap bool `yaml:"call_gap"`
	// Titles are the global titles, beside the network's own, by which switches reach scf.
	Titles []string `yaml:"titles"`
}

func defaultOverload() Overload {
	return Overload{Control: true, Delay: 200 * time.Millisecond, Patience: 9 * time.Second, CallGap: true}
}

func (o *Overload) check(at yamlfile.Place) {
	checkWithin(at.Key("delay"), o.Delay, 20*time.Millisecond, 2*time.Second)
	checkWithin(at.Key("patience"), o.Patience, o.Delay, 30*time.Second)
	checkWithin(at.Key("max_rate"), o.MaxRate, 0, 10_000_000)
	if o.MaxRate > 0 && !o.Control {
		at.Key("max_rate").Errorf("it has no effect without control: remove one of the two")
	}
	for i, title := range o.Titles {
		checkDigits(at.Key("titles").Index(i), title, 1, 15)
	}
}

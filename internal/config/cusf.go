package config

import (
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/chappe/chappe/internal/ss7/inap"
	"github.com/chappe/chappe/internal/yamlfile"
)

// CUSF holds what Q.1238.7 leaves to the network.
type CUSF struct {
	// DPSpecific opens associations in the DP-specific context, where the switch's dialect has both.
	DPSpecific bool `yaml:"dp_specific"`
	// Bounds are the sizes of parameters (§13.2), in both directions.
	Bounds inap.Bounds `yaml:"bounds"`
	// Timers are those of the SCF's operations (table 7), by ASN.1 name.
	Timers map[string]time.Duration `yaml:"timers"`
}

var cusfOperations = []string{
	"activityTest", "connectAssociation", "continueAssociation", "initiateAssociation", "releaseAssociation",
	"requestReportBCUSMEvent", "requestReportUTSI", "sendComponent", "sendSTUI",
}

func (c *CUSF) check(at yamlfile.Place) {
	for _, name := range slices.Sorted(maps.Keys(c.Bounds)) {
		switch at, size := at.Key("bounds").Key(name), c.Bounds[name]; {
		case !slices.Contains(inap.BoundNames, name):
			at.Errorf("no parameter has that bound: use one of %s", strings.Join(inap.BoundNames, ", "))
		case size.Min < 0 || size.Max < 0 || size.Max > 0 && size.Max < size.Min:
			at.Errorf("no size is from %d to %d: give a min and a max that are not negative, in order", size.Min, size.Max)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(c.Timers)) {
		switch at, timer := at.Key("timers").Key(name), c.Timers[name]; {
		case !slices.Contains(cusfOperations, name):
			at.Errorf("the SCF sends no such operation: use one of %s", strings.Join(cusfOperations, ", "))
		case timer < time.Second || timer > 10*time.Second:
			at.Errorf("%s: Q.1238.7 allows 1s to 10s", timer)
		}
	}
}

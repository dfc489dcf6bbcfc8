package config

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/chappe/chappe/internal/ss7/isup"
	"github.com/chappe/chappe/internal/ss7/pointcode"
	"github.com/chappe/chappe/internal/yamlfile"
)

// Limits of the isup service's tables.
const (
	MaxCircuitGroups = 1024
	MaxCircuits      = 1 << 18
	ISUPPartitions   = 64
)

// ISUP configures the isup service.
type ISUP struct {
	// Addresses name this node in explicit addressing. Without any, the network's global title does.
	Addresses     []string       `yaml:"addresses"`
	CircuitGroups []CircuitGroup `yaml:"circuit_groups"`
	// Routes lead calls on. A call to any other number ends here.
	Routes []ISUPRoute `yaml:"routes"`
	Timers ISUPTimers  `yaml:"timers"`
}

// CircuitGroup is a run of circuits to one exchange.
type CircuitGroup struct {
	Name      string         `yaml:"name"`
	PointCode pointcode.Code `yaml:"point_code"`
	CICs      CICs           `yaml:"cics"`
	// Partition has the groups that one replica serves together. A transit call stays within it.
	Partition int `yaml:"partition"`
}

// Circuits returns the group as call control knows it.
func (g CircuitGroup) Circuits() isup.Group {
	return isup.Group{Peer: g.PointCode, First: g.CICs.First, Last: g.CICs.Last}
}

// CICs is the circuit identification codes from First to Last.
type CICs struct{ First, Last uint16 }

// UnmarshalText reads 5 or 1..31.
func (c *CICs) UnmarshalText(text []byte) error {
	from, to, isRange := strings.Cut(string(text), "..")
	if !isRange {
		to = from
	}
	first, errFirst := strconv.ParseUint(strings.TrimSpace(from), 10, 16)
	last, errLast := strconv.ParseUint(strings.TrimSpace(to), 10, 16)
	if errFirst != nil || errLast != nil || first > last || last > isup.MaxCIC {
		return fmt.Errorf("circuits %.40q: write one code from 0 to %d, or a rising range such as 1..31", text, isup.MaxCIC)
	}
	*c = CICs{uint16(first), uint16(last)}
	return nil
}

// ISUPRoute says where the numbers that start with Prefix lead. The longest prefix wins.
type ISUPRoute struct {
	// Prefix is international, with or without the plus. The plus alone matches all.
	Prefix string `yaml:"prefix"`
	// Via has the next exchanges, the first choice first.
	Via   []pointcode.Code `yaml:"via"`
	Local bool             `yaml:"local"`
	// Digits is the length of a whole number, for calls that come with overlap sending.
	Digits int `yaml:"digits"`
}

// Start returns the prefix without its plus.
func (r ISUPRoute) Start() string { return strings.TrimPrefix(r.Prefix, "+") }

// ISUPTimers are those of Q.764 Annex A, and T-reass of Q.765. Zero stands for the default.
type ISUPTimers struct {
	T1         time.Duration `yaml:"t1"`
	T5         time.Duration `yaml:"t5"`
	T6         time.Duration `yaml:"t6"`
	T7         time.Duration `yaml:"t7"`
	T8         time.Duration `yaml:"t8"`
	T9         time.Duration `yaml:"t9"`
	T27        time.Duration `yaml:"t27"`
	T34        time.Duration `yaml:"t34"`
	T35        time.Duration `yaml:"t35"`
	Repeat     time.Duration `yaml:"repeat"`
	Alert      time.Duration `yaml:"alert"`
	Reassembly time.Duration `yaml:"reassembly"`
}

// CallControl returns all but T-reass.
func (t ISUPTimers) CallControl() isup.Timers {
	return isup.Timers{T1: t.T1, T5: t.T5, T6: t.T6, T7: t.T7, T8: t.T8, T9: t.T9, T27: t.T27, T34: t.T34, T35: t.T35, Repeat: t.Repeat, Alert: t.Alert}
}

func (t ISUPTimers) check(at yamlfile.Place) {
	keys := strings.Fields("t1 t5 t6 t7 t8 t9 t27 t34 t35 repeat alert")
	for i, d := range []time.Duration{t.T1, t.T5, t.T6, t.T7, t.T8, t.T9, t.T27, t.T34, t.T35, t.Repeat, t.Alert} {
		if d != 0 {
			checkAtLeast(at.Key(keys[i]), d, shortestTimer)
		}
	}
	if t.Reassembly != 0 && (t.Reassembly < 10*time.Second || t.Reassembly > 18*time.Second) {
		at.Key("reassembly").Errorf("%v: Q.765 allows 10s to 18s", t.Reassembly)
	}
}

func (s *ISUP) check(at yamlfile.Place, c *Config) {
	for i, address := range s.Addresses {
		checkDigits(at.Key("addresses").Index(i), strings.TrimPrefix(address, "+"), 1, 36)
	}
	s.Timers.check(at.Key("timers"))
	if len(s.CircuitGroups) > MaxCircuitGroups {
		at.Key("circuit_groups").Errorf("%d groups are over the limit of %d", len(s.CircuitGroups), MaxCircuitGroups)
		return
	}
	s.checkGroups(at.Key("circuit_groups"), c.Network.PointCode)
	s.checkRoutes(at.Key("routes"))
}

func (s *ISUP) checkGroups(at yamlfile.Place, own pointcode.Code) {
	circuits := 0
	for i, g := range s.CircuitGroups {
		here := at.Index(i)
		checkName(here.Key("name"), g.Name)
		switch circuits += int(g.CICs.Last-g.CICs.First) + 1; {
		case here.Present() && (!here.Key("point_code").Present() || !here.Key("cics").Present()):
			here.Errorf("give the point_code of the exchange, and the cics, such as 1..31")
			continue
		case g.PointCode == own:
			here.Key("point_code").Errorf("%v is our own point code: name the exchange at the other end", own)
		case g.Partition < 0 || g.Partition >= ISUPPartitions:
			here.Key("partition").Errorf("%d: use 0 to %d", g.Partition, ISUPPartitions-1)
		}
		for _, other := range s.CircuitGroups[:i] {
			if other.Name == g.Name {
				here.Key("name").Errorf("the group %q is listed twice: give each its own name", g.Name)
				break
			} else if other.PointCode == g.PointCode && other.CICs.First <= g.CICs.Last && g.CICs.First <= other.CICs.Last {
				here.Key("cics").Errorf("circuit %d is also in the group %q: list it once", max(g.CICs.First, other.CICs.First), other.Name)
				break
			}
		}
	}
	if circuits > MaxCircuits {
		at.Errorf("%d circuits are over the limit of %d", circuits, MaxCircuits)
	}
}

func (s *ISUP) checkRoutes(at yamlfile.Place) {
	seen := map[string]bool{}
	for i, r := range s.Routes {
		here := at.Index(i)
		checkDigits(here.Key("prefix"), r.Start(), 0, 15)
		switch {
		case r.Prefix == "" || strings.HasPrefix(r.Start(), "0"):
			here.Key("prefix").Errorf(`write the start of an international number, such as "+33", or "+" for all`)
		case seen[r.Start()]:
			here.Key("prefix").Errorf("+%s is listed twice: put all its exchanges in one via", r.Start())
		case r.Local == (len(r.Via) > 0):
			here.Errorf("give either via, with the point codes of the next exchanges, or local: true")
		case r.Digits < 0 || r.Digits > 15 || cmp.Or(r.Digits, 15) < len(r.Start()):
			here.Key("digits").Errorf("%d: use the length of a whole international number, at most 15", r.Digits)
		}
		seen[r.Start()] = true
		for j, via := range r.Via {
			if !slices.ContainsFunc(s.CircuitGroups, func(g CircuitGroup) bool { return g.PointCode == via }) {
				here.Key("via").Index(j).Errorf("no circuit group leads to %v: add one under isup.circuit_groups", via)
			}
		}
	}
}

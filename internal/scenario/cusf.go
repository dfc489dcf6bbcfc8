package scenario

import (
	"cmp"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/chappe/chappe/internal/exchange"
	"github.com/chappe/chappe/internal/exchange/cusf"
	"github.com/chappe/chappe/internal/exchange/journal"
	"github.com/chappe/chappe/internal/ss7/ber"
	"github.com/chappe/chappe/internal/ss7/inap"
	"github.com/chappe/chappe/internal/ss7/tcap"
	"github.com/chappe/chappe/internal/terminal"
	"github.com/chappe/chappe/internal/yamlfile"
	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
)

// CUSF is the switch's call-unrelated service function.
type CUSF struct {
	Dialect    *exchange.Dialect `yaml:"dialect"`
	DPSpecific bool              `yaml:"dp_specific"`
	Tcusf      time.Duration     `yaml:"tcusf"`
	Embedded   bool              `yaml:"embedded"`
	Bounds     inap.Bounds       `yaml:"bounds"`
	Services   []Operation       `yaml:"services"`
	Triggers   []CUSFTrigger     `yaml:"triggers"`
}

// CUSFTrigger makes the switch ask about some associations.
type CUSFTrigger struct {
	At         cusf.DP     `yaml:"at"`
	Line       string      `yaml:"line"`
	Group      string      `yaml:"group"`
	Operation  *Operation  `yaml:"operation"`
	USI        string      `yaml:"usi"`
	Notify     bool        `yaml:"notify"`
	OnFailure  string      `yaml:"on_failure"`
	ServiceKey *uint32     `yaml:"service_key"`
	Extensions []Extension `yaml:"extensions"`
}

// Extension is an operator's own parameter in a query.
type Extension struct {
	Type     Operation `yaml:"type"`
	Critical bool      `yaml:"critical"`
	Value    Octets    `yaml:"value"`
}

func (e Extension) inap() *inapv1.Extension {
	out := &inapv1.Extension{Type: &inapv1.Code{Code: &inapv1.Code_Local{Local: e.Type.code.Local}}, Value: e.Value}
	if oid := e.Type.code.Global; oid != "" {
		out.Type.Code = &inapv1.Code_Global{Global: oid.String()}
	}
	if e.Critical {
		out.Criticality = inapv1.Criticality_CRITICALITY_ABORT
	}
	return out
}

// Operation is the code of a terminal's operation or error.
type Operation struct{ code tcap.Code }

// UnmarshalText reads a number, an OID, or the name of an operation of UPT.
func (o *Operation) UnmarshalText(text []byte) (err error) {
	o.code, err = terminal.ParseCode(string(text))
	return err
}

func (s *Scenario) checkCUSF(at yamlfile.Place) {
	config := s.cusfConfig()
	if _, ok := config.Context().OID(); !ok {
		at.Errorf("that dialect lacks this kind of CUSF: itu-cs3 has both, itu-cs2 only dp_specific, and etsi-cs2 only the other")
	}
	if s.CUSF.Tcusf < 0 || s.CUSF.Tcusf > maxTssf {
		at.Key("tcusf").Errorf("use a time above 0 and up to 30m")
	}
	for _, name := range slices.Sorted(maps.Keys(s.CUSF.Bounds)) {
		switch b, at := s.CUSF.Bounds[name], at.Key("bounds").Key(name); {
		case !slices.Contains(inap.BoundNames, name):
			at.Errorf("use one of %s", strings.Join(inap.BoundNames, ", "))
		case b.Min < 0 || b.Max != 0 && b.Max < b.Min:
			at.Errorf("min is at least 0, and max at least min")
		}
	}
	for i := range s.CUSF.Triggers {
		t, at := &s.CUSF.Triggers[i], at.Key("triggers").Index(i)
		for j, e := range t.Extensions {
			if _, err := ber.Parse(e.Value); err != nil {
				at.Key("extensions").Index(j).Errorf("its value is one element of BER, such as 0500: %w", err)
			}
		}
		inGroup := func(name string) bool { return s.Phones[name].Group == t.Group }
		switch _, err := s.phone(t.Line); {
		case t.Line != "" && t.Group != "", t.Operation != nil && t.USI != "":
			at.Errorf("a trigger has at most one of line and group, and one of operation and usi")
		case t.Line != "" && err != nil:
			at.Key("line").Errorf("%w", err)
		case t.Group != "" && !slices.ContainsFunc(s.phoneNames(), inGroup):
			at.Key("group").Errorf("no phone has the group %q", t.Group)
		case !slices.Contains([]string{"", "release", "continue"}, t.OnFailure):
			at.Key("on_failure").Errorf("%q: use release or continue", t.OnFailure)
		case t.ServiceKey != nil && *t.ServiceKey >= 1<<31:
			at.Key("service_key").Errorf("a service key is at most 2147483647")
		case t.USI != "":
			service, err := readService(t.USI)
			if t.USI = journal.Service(service); err != nil {
				at.Key("usi").Errorf("%w", err)
			}
		}
	}
}

func (s *Scenario) cusfConfig() cusf.Config {
	c := cusf.Config{
		Dialect: cusf.Latest, DPSpecific: s.CUSF.DPSpecific, Tcusf: cmp.Or(s.CUSF.Tcusf, s.Tssf),
		Embedded: s.CUSF.Embedded, Describe: terminal.Describe, Bounds: s.CUSF.Bounds,
	}
	if s.CUSF.Dialect != nil {
		c.Dialect = s.CUSF.Dialect.INAP()
	}
	for _, o := range s.CUSF.Services {
		c.Services = append(c.Services, o.code)
	}
	for _, t := range s.CUSF.Triggers {
		trigger := cusf.Trigger{
			At: t.At, Line: string(s.Phones[t.Line].Number), Group: t.Group, USIService: t.USI,
			Notify: t.Notify, Continue: t.OnFailure == "continue", ServiceKey: *cmp.Or(t.ServiceKey, new(uint32(1))),
		}
		if t.Operation != nil {
			trigger.Operation = &t.Operation.code
		}
		for _, e := range t.Extensions {
			trigger.Extensions = append(trigger.Extensions, e.inap())
		}
		c.Triggers = append(c.Triggers, trigger)
	}
	return c
}

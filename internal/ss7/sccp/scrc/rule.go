package scrc

import (
	"fmt"
	"regexp"
	"slices"

	"github.com/chappe/chappe/internal/ss7/pointcode"
	"github.com/chappe/chappe/internal/ss7/sccp"
)

// Limits of a translation table.
const (
	// MaxPrefix is the length of the longest E.164 or E.212 number.
	MaxPrefix = 15
	// MaxDestinations is the number of link selections, by which load is shared.
	MaxDestinations = 16
	// MaxPerPrefix bounds the rules with one prefix, which are tried in turn.
	MaxPerPrefix = 256
	MaxRules     = 1_000_000
)

// The ways in which a rule chooses among its destinations (Q.714 §5.1).
const (
	Solitary  = "solitary"
	Dominant  = "dominant"
	Loadshare = "loadshare"
)

// What the next node routes on.
const (
	RouteOnSSN = "ssn"
	RouteOnGT  = "gt"
)

// Rule translates the global titles that it matches. A nil field matches
// anything; one that is set does not match a format that lacks it.
type Rule struct {
	Name            string      `yaml:"name"`
	Prefix          sccp.Digits `yaml:"prefix"`
	TranslationType *uint8      `yaml:"translation_type"`
	Plan            *uint8      `yaml:"plan"`
	Nature          *uint8      `yaml:"nature"`
	// CallingPrefix limits the rule to callers whose global title starts with it.
	CallingPrefix sccp.Digits `yaml:"calling_prefix"`
	Rewrite       Rewrite     `yaml:"rewrite"`
	// Mode may be empty with one destination.
	Mode string        `yaml:"mode"`
	To   []Destination `yaml:"to"`
}

// Rewrite changes a global title. A field that is set is added if the format lacks it.
type Rewrite struct {
	Strip           uint8       `yaml:"strip"`
	Prepend         sccp.Digits `yaml:"prepend"`
	TranslationType *uint8      `yaml:"translation_type"`
	Plan            *uint8      `yaml:"plan"`
	Nature          *uint8      `yaml:"nature"`
}

// Destination is one result of a translation.
type Destination struct {
	PointCode *pointcode.Code `yaml:"point_code"`
	// SSN replaces the called subsystem number, unless it is 0.
	SSN uint8 `yaml:"ssn"`
	// RouteOn is by default ssn if SSN is set, and otherwise gt.
	RouteOn string `yaml:"route_on"`
}

// Mistake is a fault in one rule.
type Mistake struct {
	// Index is the rule's place in the list given to NewTable.
	Index int
	Name  string
	// Key is the field at fault, as the configuration spells it.
	Key  string
	Text string
}

func (m *Mistake) Error() string { return fmt.Sprintf("rule %q: %s: %s", m.Name, m.Key, m.Text) }

var namePattern = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9_.-]{0,63}$`)

// Check returns the first fault of a rule taken by itself, or nil.
func (r *Rule) Check() *Mistake {
	fault := func(key, format string, args ...any) *Mistake {
		return &Mistake{Name: r.Name, Key: key, Text: fmt.Sprintf(format, args...)}
	}
	over := func(value *uint8, limit uint8) bool { return value != nil && *value > limit }
	switch {
	case !namePattern.MatchString(r.Name):
		return fault("name", "use 1 to 64 letters, digits, dots, dashes and underscores, starting with a letter or digit")
	case r.Prefix.Len() > MaxPrefix:
		return fault("prefix", "use at most %d digits", MaxPrefix)
	case r.CallingPrefix.Len() > MaxPrefix:
		return fault("calling_prefix", "use at most %d digits", MaxPrefix)
	case over(r.Plan, 15):
		return fault("plan", "use 0 to 15; E.164 is 1")
	case over(r.Nature, 127):
		return fault("nature", "use 0 to 127; an international number is 4")
	case over(r.Rewrite.Plan, 15) || over(r.Rewrite.Nature, 127):
		return fault("rewrite", "a plan is at most 15 and a nature at most 127")
	case int(r.Rewrite.Strip) > r.Prefix.Len():
		return fault("rewrite", "strip at most the %d digits of the prefix", r.Prefix.Len())
	case len(r.To) == 0 || len(r.To) > MaxDestinations:
		return fault("to", "give 1 to %d destinations", MaxDestinations)
	case !slices.Contains([]string{"", Solitary, Dominant, Loadshare}, r.Mode):
		return fault("mode", "%q: use solitary, dominant or loadshare", r.Mode)
	case len(r.To) > 1 && (r.Mode == "" || r.Mode == Solitary):
		return fault("mode", "with several destinations, use dominant or loadshare")
	}
	for i, d := range r.To {
		switch {
		case d.PointCode == nil || *d.PointCode > pointcode.Max:
			return fault("to", "destination %d needs a point code up to %d", i+1, pointcode.Max)
		case d.SSN == sccp.ManagementSSN:
			return fault("to", "subsystem 1 is SCCP management: use 2 to 255")
		case d.RouteOn != "" && d.RouteOn != RouteOnSSN && d.RouteOn != RouteOnGT:
			return fault("to", "route_on %q: use ssn or gt", d.RouteOn)
		}
	}
	return nil
}

// field is an optional octet in comparable form: 0 if absent, else its value plus 1.
type field uint16

func fieldOf(value *uint8) field {
	if value == nil {
		return 0
	}
	return field(*value) + 1
}

func (f field) admits(value field) bool { return f == 0 || f == value }

// kind is what a global title says of itself beside its digits.
type kind struct{ translationType, plan, nature field }

func kindOf(g *sccp.GlobalTitle) (k kind) {
	if g.Format >= 2 {
		k.translationType = field(g.TranslationType) + 1
	}
	if g.Format >= 3 {
		k.plan = field(g.Plan) + 1
	}
	if g.Format == 1 || g.Format == 4 {
		k.nature = field(g.Nature) + 1
	}
	return k
}

func (k kind) admits(title kind) bool {
	return k.translationType.admits(title.translationType) && k.plan.admits(title.plan) && k.nature.admits(title.nature)
}

// rank is higher for a selector that names more, translation type first.
func (k kind) rank() int {
	return int(4*min(k.translationType, 1) + 2*min(k.plan, 1) + min(k.nature, 1))
}

func (r *Rule) kind() kind {
	return kind{fieldOf(r.TranslationType), fieldOf(r.Plan), fieldOf(r.Nature)}
}

// treatment is a rule without its name and prefix. Rules share equal ones, so
// that a large table stays small enough for the processor's cache.
type treatment struct {
	selector kind
	// more says that the next rule in order has the same prefix.
	more      bool
	loadshare bool
	rewrites  bool
	strip     uint8
	count     uint8
	becomes   kind
	calling   sccp.Digits
	prepend   sccp.Digits
	to        [MaxDestinations]target
}

type target struct {
	pc    pointcode.Code
	ssn   uint8
	onSSN bool
}

func (r *Rule) treatment() treatment {
	w := &r.Rewrite
	t := treatment{
		selector: r.kind(), calling: r.CallingPrefix, loadshare: r.Mode == Loadshare, count: uint8(len(r.To)),
		rewrites: *w != Rewrite{}, strip: w.Strip, prepend: w.Prepend,
		becomes: kind{fieldOf(w.TranslationType), fieldOf(w.Plan), fieldOf(w.Nature)},
	}
	for i, d := range r.To {
		t.to[i] = target{*d.PointCode, d.SSN, d.RouteOn == RouteOnSSN || d.RouteOn == "" && d.SSN != 0}
	}
	return t
}

func (t *treatment) admitsCaller(calling *sccp.Address) bool {
	n := t.calling.Len()
	return n == 0 || calling.GT.Digits.Len() >= n && key(&calling.GT.Digits, n) == key(&t.calling, n)
}

// rewrite reports false if the digits would grow too long.
func (t *treatment) rewrite(g *sccp.GlobalTitle) (ok bool) {
	if g.Digits, ok = g.Digits.Rewrite(int(t.strip), t.prepend); !ok {
		return false
	}
	k := kindOf(g)
	if f := t.becomes.translationType; f != 0 {
		g.TranslationType, k.translationType = uint8(f-1), f
	}
	if f := t.becomes.plan; f != 0 {
		g.Plan, k.plan = uint8(f-1), f
	}
	if f := t.becomes.nature; f != 0 {
		g.Nature, k.nature = uint8(f-1), f
	}
	switch {
	case k.nature != 0 && (k.translationType != 0 || k.plan != 0):
		g.Format = 4
	case k.plan != 0:
		g.Format = 3
	}
	return true
}

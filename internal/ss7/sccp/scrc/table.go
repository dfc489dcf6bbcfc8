package scrc

import (
	"cmp"
	"fmt"
	"math/bits"
	"slices"

	"github.com/chappe/chappe/internal/ss7/sccp"
)

// Table finds the rule for a global title. It never changes, so it can be built
// beside the traffic and shared. The zero value has no rules.
//
// Precedence: the longest prefix; then the longest calling prefix; then the rule
// that names the translation type, then the plan, then the nature.
type Table struct {
	// rules lie in order of precedence within each prefix.
	rules       []*Rule
	treatmentOf []uint32
	treatments  []treatment
	selectors   map[kind]bool
	// lengths has a bit for each length of prefix in use.
	lengths uint16
	// The prefixes are in an open hash table, in groups of up to eight slots. A
	// group's word of tags, an octet a slot and 0 where free, settles nearly every
	// miss. A large table's time goes into fetching slots, so they are small and
	// lie without gaps, each group's from its start on.
	tags   []uint64
	starts []uint32
	slots  []slot
	// firstRule has the first rule of each slot's prefix.
	firstRule []uint32
}

// slot has a prefix's key, in halves to spare the padding, and the treatment of its first rule.
type slot struct{ low, high, treatment uint32 }

// key packs the first n digits and their number into one word.
func key(d *sccp.Digits, n int) uint64 { return d.Head()&(1<<(4*n)-1) | uint64(n)<<60 }

// NewTable builds a table from the rules, which must not change afterwards. It
// leaves out and reports those that are faulty or that clash with an earlier one.
func NewTable(rules []Rule) (*Table, []*Mistake) {
	ordered, mistakes := order(rules)
	t := &Table{selectors: map[kind]bool{}}
	shared := map[treatment]uint32{}
	for i, e := range ordered {
		treat := e.rule.treatment()
		treat.more = i+1 < len(ordered) && ordered[i+1].key == e.key
		index, ok := shared[treat]
		if !ok {
			index = uint32(len(t.treatments))
			shared[treat], t.treatments = index, append(t.treatments, treat)
			t.selectors[treat.selector] = true
		}
		t.rules, t.treatmentOf = append(t.rules, e.rule), append(t.treatmentOf, index)
		t.lengths |= 1 << e.rule.Prefix.Len()
	}
	t.index(ordered)
	return t, mistakes
}

type entry struct {
	key  uint64
	rule *Rule
}

func order(rules []Rule) (ordered []entry, mistakes []*Mistake) {
	type match struct {
		called, calling uint64
		selector        kind
	}
	names, matches, perPrefix := map[string]bool{}, map[match]*Rule{}, map[uint64]int{}
	for i := range rules {
		r := &rules[i]
		fault := r.Check()
		if fault == nil {
			m := match{key(&r.Prefix, r.Prefix.Len()), key(&r.CallingPrefix, r.CallingPrefix.Len()), r.kind()}
			switch other := matches[m]; {
			case names[r.Name]:
				fault = &Mistake{Key: "name", Text: "another rule has this name: choose a new one"}
			case other != nil:
				fault = &Mistake{Key: "prefix", Text: fmt.Sprintf("rule %q matches the same titles: change or remove one of them", other.Name)}
			case perPrefix[m.called] == MaxPerPrefix:
				fault = &Mistake{Key: "prefix", Text: fmt.Sprintf("at most %d rules may share a prefix", MaxPerPrefix)}
			case len(ordered) == MaxRules:
				fault = &Mistake{Key: "name", Text: fmt.Sprintf("there may be at most %d rules", MaxRules)}
			default:
				names[r.Name], matches[m] = true, r
				perPrefix[m.called]++
				ordered = append(ordered, entry{m.called, r})
				continue
			}
		}
		fault.Index, fault.Name = i, r.Name
		mistakes = append(mistakes, fault)
	}
	slices.SortStableFunc(ordered, func(a, b entry) int {
		if a.key != b.key {
			return cmp.Compare(a.key, b.key)
		}
		return cmp.Or(b.rule.CallingPrefix.Len()-a.rule.CallingPrefix.Len(), b.rule.kind().rank()-a.rule.kind().rank())
	})
	return ordered, mistakes
}

// Len returns the number of rules.
func (t *Table) Len() int { return len(t.rules) }

// hash returns a key's first group, and its tag, whose top bit is always set.
func (t *Table) hash(key uint64) (group int, tag uint64) {
	high, low := bits.Mul64(key, 0x9e3779b97f4a7c15)
	h := (high ^ low) * 0xd6e8feb86659fd93
	return int(h >> 32 * uint64(len(t.tags)) >> 32), h>>24&0xff | 0x80
}

// full relies on a group being filled from its lowest octet up.
func full(tags uint64) bool { return tags>>63 != 0 }

// index fills the hash table, at most half.
func (t *Table) index(ordered []entry) {
	t.tags = make([]uint64, len(ordered)/4+1)
	members := make([][8]uint32, len(t.tags))
	for i, e := range ordered {
		if i > 0 && ordered[i-1].key == e.key {
			continue
		}
		group, tag := t.hash(e.key)
		for full(t.tags[group]) {
			group = (group + 1) % len(t.tags)
		}
		used := bits.Len64(t.tags[group]) / 8
		t.tags[group] |= tag << (8 * used)
		members[group][used] = uint32(i)
	}
	for group, tags := range t.tags {
		t.starts = append(t.starts, uint32(len(t.slots)))
		for _, rule := range members[group][:bits.Len64(tags)/8] {
			key := ordered[rule].key
			t.slots = append(t.slots, slot{uint32(key), uint32(key >> 32), t.treatmentOf[rule]})
			t.firstRule = append(t.firstRule, rule)
		}
	}
}

// lookup returns the index of a key's slot, or -1.
func (t *Table) lookup(key uint64) int {
	const ones = 0x0101010101010101
	for group, tag := t.hash(key); ; group = (group + 1) % len(t.tags) {
		tags := t.tags[group]
		// The top bit of each octet that equals the tag, and rarely of a neighbour too.
		differ := tags ^ tag*ones
		for hits := (differ - ones) &^ differ & (0x80 * ones); hits != 0; hits &= hits - 1 {
			at := int(t.starts[group]) + bits.TrailingZeros64(hits)/8
			if s := &t.slots[at]; s.low == uint32(key) && s.high == uint32(key>>32) {
				return at
			}
		}
		if !full(tags) {
			return -1
		}
	}
}

// candidates visits, in order of precedence, the rules whose prefix starts the
// digits and is at least shortest long, until visit returns false.
func (t *Table) candidates(digits *sccp.Digits, shortest int, visit func(at place, treat *treatment) bool) {
	lengths := uint(t.lengths) & (2<<min(digits.Len(), MaxPrefix) - 1) &^ (1<<shortest - 1)
	for lengths != 0 {
		n := bits.Len(lengths) - 1
		lengths &^= 1 << n
		at := place{slot: t.lookup(key(digits, n))}
		if at.slot < 0 {
			continue
		}
		for treat := &t.treatments[t.slots[at.slot].treatment]; ; treat = &t.treatments[t.treatmentOf[t.ruleAt(at)]] {
			if !visit(at, treat) {
				return
			}
			if at.rank++; !treat.more {
				break
			}
		}
	}
}

// place names a rule by its prefix's slot and its rank there, which costs no fetch.
type place struct{ slot, rank int }

func (t *Table) ruleAt(at place) int { return int(t.firstRule[at.slot]) + at.rank }

func (t *Table) find(called *sccp.GlobalTitle, calling *sccp.Address, shortest int) (found *treatment) {
	k := kindOf(called)
	t.candidates(&called.Digits, shortest, func(_ place, treat *treatment) bool {
		if treat.selector.admits(k) && treat.admitsCaller(calling) {
			found = treat
		}
		return found == nil
	})
	return found
}

// knows reports whether any rule takes titles of this kind, whatever their digits.
func (t *Table) knows(k kind) bool {
	for named := range field(8) {
		if t.selectors[kind{k.translationType * (named & 1), k.plan * (named >> 1 & 1), k.nature * (named >> 2)}] {
			return true
		}
	}
	return false
}

package control

import (
	"context"
	"errors"
	"maps"
	"slices"
	"strings"

	"google.golang.org/protobuf/proto"

	"github.com/chappe/chappe/internal/ss7/sccp/scrc"
	sccpv1 "github.com/chappe/chappe/proto/chappe/sccp/v1"
)

// maxPage keeps a page of rules well within one bus message.
const maxPage = 1000

// listed is a rule in force.
type listed struct {
	rule   *scrc.Rule
	stored bool
}

func (c *Control) changeStored(name string, change *sccpv1.RuleChange) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.changes[name], c.stale = change, true; change == nil {
		delete(c.changes, name)
	}
}

// merge returns the stored rules and then those of the file that no change
// names. Coming first, a stored rule wins a clash that a new file brings.
func (c *Control) merge(changes map[string]*sccpv1.RuleChange) (rules []scrc.Rule, stored int) {
	for _, name := range slices.Sorted(maps.Keys(changes)) {
		if set := changes[name].GetSet(); set != nil {
			if rule, err := ruleFromProto(set); err != nil {
				c.env.Log.Error("left out a translation rule", "error", err)
			} else {
				rules = append(rules, rule)
			}
		}
	}
	stored = len(rules)
	for _, rule := range c.env.Config.SCCP.Translations {
		if changes[rule.Name] == nil {
			rules = append(rules, rule)
		}
	}
	return rules, stored
}

// refresh builds the table anew if the store has changed, and puts it in force.
func (c *Control) refresh() {
	c.mu.Lock()
	if !c.stale {
		c.mu.Unlock()
		return
	}
	changes := maps.Clone(c.changes)
	c.stale = false
	c.mu.Unlock()

	rules, stored := c.merge(changes)
	table, mistakes := scrc.NewTable(rules)
	leftOut := map[int]bool{}
	for _, m := range mistakes {
		leftOut[m.Index] = true
		c.env.Log.Error("left out a translation rule", "error", m)
	}
	c.inForce = make([]listed, 0, table.Len())
	for i := range rules {
		if !leftOut[i] {
			c.inForce = append(c.inForce, listed{&rules[i], i < stored})
		}
	}
	slices.SortFunc(c.inForce, func(a, b listed) int { return strings.Compare(a.rule.Name, b.rule.Name) })
	_ = c.point.Loop.Call(func() { c.point.SetTable(table) }) // fails only once the service has stopped
}

func (c *Control) search(name string) (at int, found bool) {
	return slices.BinarySearchFunc(c.inForce, name, func(l listed, name string) int { return strings.Compare(l.rule.Name, name) })
}

func (c *Control) listRules(_ context.Context, q *sccpv1.RuleQuery) *sccpv1.RulePage {
	c.refresh()
	start, found := c.search(q.After)
	if found {
		start++
	}
	rest, page := c.inForce[start:], new(sccpv1.RulePage)
	limit := maxPage
	if q.Limit > 0 && q.Limit < maxPage {
		limit = int(q.Limit)
	}
	if len(rest) > limit {
		rest, page.Next = rest[:limit], rest[limit-1].rule.Name
	}
	for _, l := range rest {
		page.Rules = append(page.Rules, &sccpv1.ListedRule{Rule: ruleToProto(l.rule), Stored: l.stored})
	}
	return page
}

func (c *Control) changeRule(ctx context.Context, change *sccpv1.RuleChange) *sccpv1.Outcome {
	c.refresh()
	defer c.refresh()
	switch what := change.Change.(type) {
	case *sccpv1.RuleChange_Set:
		rule, err := ruleFromProto(what.Set)
		if err == nil {
			err = c.fits(rule)
		}
		if err != nil {
			return invalid(err)
		}
		return c.store(ctx, rule.Name, change)
	case *sccpv1.RuleChange_Remove:
		if _, found := c.search(what.Remove); !found && !c.isStored(what.Remove) {
			return notFound("there is no rule %q", what.Remove)
		}
		if c.configured(what.Remove) == nil {
			change = nil // nothing in the file needs hiding
		}
		return c.store(ctx, what.Remove, change)
	case *sccpv1.RuleChange_Restore:
		rule := c.configured(what.Restore)
		if rule == nil {
			return notFound("the configuration file has no rule %q", what.Restore)
		}
		if err := c.fits(*rule); err != nil {
			return invalid(err)
		}
		return c.store(ctx, rule.Name, nil)
	default:
		return invalid(errors.New("say which rule to set, remove or restore"))
	}
}

// isStored reports whether the store has a rule, which a clash may keep out of force.
func (c *Control) isStored(name string) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.changes[name].GetSet() != nil
}

func (c *Control) configured(name string) *scrc.Rule {
	rules := c.env.Config.SCCP.Translations
	if i := slices.IndexFunc(rules, func(r scrc.Rule) bool { return r.Name == name }); i >= 0 {
		return &rules[i]
	}
	return nil
}

// fits says why a rule cannot join those in force. It can clash only with rules of its own prefix.
func (c *Control) fits(rule scrc.Rule) error {
	var rivals []scrc.Rule
	for _, l := range c.inForce {
		if l.rule.Prefix == rule.Prefix && l.rule.Name != rule.Name {
			rivals = append(rivals, *l.rule)
		}
	}
	if _, mistakes := scrc.NewTable(append(rivals, rule)); len(mistakes) > 0 {
		return mistakes[0]
	}
	if _, replaces := c.search(rule.Name); !replaces && len(c.inForce) >= scrc.MaxRules {
		return errors.New("the table of translation rules is full")
	}
	return nil
}

// store writes a change, or with nil forgets one.
func (c *Control) store(ctx context.Context, name string, change *sccpv1.RuleChange) *sccpv1.Outcome {
	var err error
	if change != nil {
		err = c.changeStore.Put(ctx, name, change)
	} else {
		err = c.changeStore.Delete(ctx, name)
	}
	return c.await(ctx, err, func() bool { return proto.Equal(c.changes[name], change) })
}

package scrc

import (
	"fmt"

	"github.com/chappe/chappe/internal/ss7/sccp"
)

// Explanation tells how a global title is translated.
type Explanation struct {
	Result
	// Rule is the rule that won, or nil.
	Rule *Rule
	// Steps give the reasons in words: each rule whose prefix fits, then each destination.
	Steps []string
}

// Explain routes a global title as if it came from the network, and says why.
func (r *Router) Explain(called, calling sccp.Address, sls uint8) Explanation {
	q := Query{Called: called, Calling: calling, SLS: sls, FromMTP: true}
	e := Explanation{Result: r.Route(q)}
	own, shortest := r.own(&called.GT)
	var winner *treatment
	r.Table.candidates(&called.GT.Digits, 0, func(at place, treat *treatment) bool {
		rule := r.Table.rules[r.Table.ruleAt(at)]
		verdict := mismatch(rule, treat, &q)
		switch {
		case verdict != "":
		case e.Rule != nil:
			verdict = fmt.Sprintf("matches too, but %s %s", e.Rule.Name, advantage(e.Rule, rule))
		case rule.Prefix.Len() < shortest:
			verdict = "matches, but our own global title is longer"
		default:
			e.Rule, winner, verdict = rule, treat, "is the best match"
		}
		e.step("rule %s (prefix %q) %s", rule.Name, rule.Prefix, verdict)
		return true
	})
	switch {
	case winner != nil:
		r.explainChoice(&e, winner, &q)
	case own:
		e.step("%v is our own global title", r.Title)
	default:
		e.step("no rule matches")
	}
	return e
}

func (e *Explanation) step(format string, args ...any) {
	e.Steps = append(e.Steps, fmt.Sprintf(format, args...))
}

func mismatch(rule *Rule, treat *treatment, q *Query) string {
	switch k := kindOf(&q.Called.GT); {
	case !treat.selector.translationType.admits(k.translationType):
		return fmt.Sprintf("needs translation type %d", *rule.TranslationType)
	case !treat.selector.plan.admits(k.plan):
		return fmt.Sprintf("needs numbering plan %d", *rule.Plan)
	case !treat.selector.nature.admits(k.nature):
		return fmt.Sprintf("needs nature of address %d", *rule.Nature)
	case !treat.admitsCaller(&q.Calling):
		return fmt.Sprintf("needs a calling global title that starts with %v", rule.CallingPrefix)
	}
	return ""
}

func advantage(winner, loser *Rule) string {
	switch w, l := winner.kind(), loser.kind(); {
	case winner.Prefix.Len() > loser.Prefix.Len():
		return "has a longer prefix"
	case winner.CallingPrefix.Len() > loser.CallingPrefix.Len():
		return "has a longer calling prefix"
	case w.translationType != l.translationType:
		return "names the translation type"
	case w.plan != l.plan:
		return "names the numbering plan"
	default:
		return "names the nature of address"
	}
}

func (r *Router) explainChoice(e *Explanation, treat *treatment, q *Query) {
	if title := q.Called.GT; treat.rewrites {
		if !treat.rewrite(&title) {
			e.step("the rewritten title would have more than %d digits", sccp.MaxDigits)
			return
		}
		e.step("the title becomes %v", title)
	}
	for _, to := range treat.to[:treat.count] {
		trial := Result{Called: e.Called}
		r.try(to, q, &trial)
		verdict := "is available"
		switch {
		case trial.Failed:
			verdict = "is not available: " + trial.Cause.String()
		case trial == Result{Local: e.Local, DPC: e.DPC, Called: e.Called} && treat.loadshare:
			verdict = fmt.Sprintf("takes link selection %d", q.SLS)
		case trial == Result{Local: e.Local, DPC: e.DPC, Called: e.Called}:
			verdict = "is chosen"
		}
		e.step("%v %s", sccp.SSNAddress(to.pc, to.ssn), verdict)
	}
}

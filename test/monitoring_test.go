package test

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"

	"github.com/chappe/chappe/internal/reference"
	"github.com/chappe/chappe/test/harness"
)

// promQuery is PromQL, with the text that is filled from the labels of its result.
type promQuery struct{ expr, text string }

func monitoringFile(name string) string {
	return filepath.Join(harness.Root(), "deploy", "monitoring", name)
}

func monitoringQueries(t *testing.T) (queries []promQuery) {
	t.Helper()
	decode := func(name string, unmarshal func([]byte, any) error, into any) {
		data, err := os.ReadFile(monitoringFile(name))
		succeed(t, err)
		succeed(t, unmarshal(data, into))
	}
	var alerts struct {
		Groups []struct {
			Rules []struct {
				Expr        string
				Annotations map[string]string
			}
		}
	}
	decode("alerts.yaml", yaml.Unmarshal, &alerts)
	for _, group := range alerts.Groups {
		for _, rule := range group.Rules {
			queries = append(queries, promQuery{rule.Expr, fmt.Sprint(rule.Annotations)})
		}
	}
	rules := len(queries)

	var dashboard struct {
		Templating struct {
			List []struct{ Type, Query string }
		}
		Panels []struct {
			Targets []struct{ Expr, LegendFormat string }
		}
	}
	decode("dashboard.json", json.Unmarshal, &dashboard)
	for _, panel := range dashboard.Panels {
		for _, target := range panel.Targets {
			queries = append(queries, promQuery{strings.ReplaceAll(target.Expr, "$__rate_interval", "1m"), target.LegendFormat})
		}
	}
	if rules == 0 || len(queries) == rules {
		t.Fatalf("%d rules and %d queries of panels", rules, len(queries)-rules)
	}
	for _, v := range dashboard.Templating.List {
		if v.Type == "query" {
			queries = append(queries, promQuery{expr: labelValues.ReplaceAllString(v.Query, "count by ($2) ($1)")})
		}
	}
	return queries
}

var (
	labelValues = regexp.MustCompile(`^label_values\((\w+), (\w+)\)$`)
	grouping    = regexp.MustCompile(`\bby \(([^)]*)\)`)
	// What is left of a query without its groupings, functions and operators, are the selectors.
	notSelector = regexp.MustCompile(grouping.String() + `|\b(sum|max|count|unless|and|or)\b|\w+\(|\[\w+\]`)
	selector    = regexp.MustCompile(`\b([a-zA-Z_]\w*)(?:\{([^}]*)\})?`)
	matcher     = regexp.MustCompile(`(\w+)(=~|!=|!~|=)"([^"]*)"`)
	placeholder = regexp.MustCompile(`\{\{ ?(?:\$labels\.)?(\w+) ?\}\}`)
)

// served has the labels of each series, by the metric's name.
type served map[string][]map[string]string

func (s served) add(exposition string) {
	for line := range strings.Lines(exposition) {
		if strings.HasPrefix(line, "#") {
			continue
		}
		labels := map[string]string{"job": "", "instance": ""} // which Prometheus adds
		for _, m := range matcher.FindAllStringSubmatch(line, -1) {
			labels[m[1]] = m[3]
		}
		name := line[:strings.IndexAny(line, "{ ")]
		s[name] = append(s[name], labels)
	}
}

// lacks returns each metric, label and label value that a query names in vain.
func (s served) lacks(q promQuery) (missing []string) {
	var kept []string
	for _, m := range grouping.FindAllStringSubmatch(q.expr, -1) {
		kept = append(kept, strings.Split(m[1], ", ")...)
	}
	for _, m := range placeholder.FindAllStringSubmatch(q.text, -1) {
		if !slices.Contains(kept, m[1]) && m[1] != "instance" {
			missing = append(missing, "the result's label "+m[1])
		}
	}
	for _, m := range selector.FindAllStringSubmatch(notSelector.ReplaceAllString(q.expr, " "), -1) {
		name, series := m[1], s[m[1]]
		if len(series) == 0 {
			missing = append(missing, name)
			continue
		}
		for _, label := range kept {
			if _, ok := series[0][label]; !ok {
				missing = append(missing, name+"{"+label+"}")
			}
		}
		for _, m := range matcher.FindAllStringSubmatch(m[2], -1) {
			for value := range strings.SplitSeq(m[3], "|") {
				if m[1] != "job" && !slices.ContainsFunc(series, func(labels map[string]string) bool { return labels[m[1]] == value }) {
					missing = append(missing, name+"{"+m[1]+"="+value+"}")
				}
			}
		}
	}
	return missing
}

func TestTheDashboardAndAlertsNameOnlyWhatIsServed(t *testing.T) {
	t.Parallel()
	w := harness.Networks(t, harness.Network{Name: "chappe"}, harness.Network{Name: "france", Keys: `country_code: "33"`})
	up := w.Processes["chappe"]
	harness.Eventually(t, "sdf knows of the partner", func() bool { return strings.Contains(up.Metrics(), "chappe_sdf_undelivered") })
	play(t, up, "incoming-call")
	all := served{}
	all.add("up 1\n" + up.Metrics())

	for _, q := range monitoringQueries(t) {
		if missing := all.lacks(q); missing != nil {
			t.Errorf("%s: nobody serves %s", q.expr, strings.Join(missing, ", "))
		}
	}
	for want, q := range map[string]promQuery{
		"chappe_tcap_step_total":                 {expr: `sum(rate(chappe_tcap_step_total[1m])) > 0.5`},
		"chappe_tcap_steps_total{cause}":         {expr: `sum by (cause) (chappe_tcap_steps_total)`},
		"chappe_tcap_messages_total{type=start}": {expr: `chappe_tcap_messages_total{direction="in", type=~"begin|start"}`},
		"the result's label type":                {`sum(chappe_tcap_messages_total)`, "{{ $labels.type }}"},
	} {
		if got := all.lacks(q); !slices.Equal(got, []string{want}) {
			t.Errorf("the check finds %q in %s, want %q", got, q.expr, want)
		}
	}
}

func TestPrometheusTakesEveryQueryAndFiresEveryAlert(t *testing.T) {
	t.Parallel()
	promtool := reference.Program(t, filepath.Join(harness.Root(), "bin", "promtool"))
	rules := "groups:\n- name: all\n  rules:\n"
	for i, q := range monitoringQueries(t) {
		rules += fmt.Sprintf("  - {record: query%d, expr: %q}\n", i, q.expr)
	}
	for _, args := range [][]string{
		{"check", "rules", monitoringFile("alerts.yaml"), harness.File(t, "queries.yaml", rules)},
		{"test", "rules", monitoringFile("alerts_test.yaml")},
	} {
		if r := harness.Exec(t, promtool, args...); r.Code != 0 {
			t.Errorf("promtool %s:\n%s%s", args[0], r.Stdout, r.Stderr)
		}
	}
}

package harness

import (
	"encoding/csv"
	"slices"
	"strings"
	"testing"

	"github.com/chappe/chappe/internal/load"
)

// RecordAll is the configuration that load.Monitored needs.
const RecordAll = "upt: {calls: {record_all: true}}\n"

// Load imports the subscribers of o through the admin API, and starts a generator that ends with the test.
func Load(t testing.TB, admin string, o load.Options) *load.Generator {
	t.Helper()
	var file strings.Builder
	if err := o.Subscribers.WriteCSV(&file); err != nil {
		t.Fatal(err)
	}
	Run(t, "subscribers", "import", File(t, "subscribers.csv", file.String()), "--admin", admin)
	g, err := load.Start(t.Context(), o)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(g.Close)
	return g
}

// Audit compares the call records that are stored now with the generator's calls.
func Audit(t testing.TB, admin string, g *load.Generator) load.Audit {
	t.Helper()
	rows, err := csv.NewReader(strings.NewReader(strings.TrimPrefix(Run(t, "records", "export", "--admin", admin), "\ufeff"))).ReadAll()
	if err != nil {
		t.Fatal(err)
	}
	var callers []string
	for _, row := range rows[1:] {
		callers = append(callers, row[slices.Index(rows[0], "calling_number")])
	}
	return g.Audit(callers)
}

package harness

import (
	"encoding/csv"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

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

// Offer offers calls at a rate, waits until they have ended, and returns what became of them.
func Offer(t testing.TB, g *load.Generator, rate float64, d time.Duration) load.Stats {
	t.Helper()
	before := g.Stats()
	if _, err := g.Offer(t.Context(), rate, d); err != nil {
		t.Fatal(err)
	}
	if err := g.Drain(t.Context()); err != nil {
		t.Fatal(err)
	}
	return g.Stats().Since(before)
}

// Record is what tests need of a call record.
type Record struct {
	Caller   string
	Answered bool
	Seconds  int
}

// Records returns the call records that are stored now.
func Records(t testing.TB, admin string) (records []Record) {
	t.Helper()
	rows, err := csv.NewReader(strings.NewReader(strings.TrimPrefix(Run(t, "records", "export", "--admin", admin), "\ufeff"))).ReadAll()
	if err != nil {
		t.Fatal(err)
	}
	for _, row := range rows[1:] {
		cell := func(name string) string { return row[slices.Index(rows[0], name)] }
		seconds, err := strconv.Atoi(cell("seconds"))
		if err != nil {
			t.Fatal(err)
		}
		records = append(records, Record{strings.TrimLeft(cell("calling_number"), "'+"), cell("answer_time") != "", seconds})
	}
	return records
}

// Audit compares the call records that are stored now with the generator's calls.
func Audit(t testing.TB, admin string, g *load.Generator) load.Audit {
	t.Helper()
	var callers []string
	for _, r := range Records(t, admin) {
		callers = append(callers, r.Caller)
	}
	return g.Audit(callers)
}

package bench

import (
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/chappe/chappe/internal/console"
)

func mebibytes(n int64) string { return fmt.Sprintf("%.0f MiB", float64(n)/(1<<20)) }

func (t Trial) percentiles() string {
	return fmt.Sprintf("p50 %.2f, p90 %.2f, p99 %.2f, p99.9 %.2f, longest %.2f ms", t.P50, t.P90, t.P99, t.P999, t.Max)
}

// Print writes the report for people.
func (r *Report) Print(w io.Writer) error {
	var rows [][]string
	add := func(name, format string, args ...any) {
		rows = append(rows, []string{name, fmt.Sprintf(format, args...)})
	}
	add("flow", "%s, to %s", r.Flow, console.Count(r.Subscribers, "subscriber"))
	add("platform", "%s", r.Platform)
	add("machine", "%s", r.Machine)
	add("rate", "%.0f calls a second, %.3f of the floor", r.Rate, r.FloorShare)
	add("floor", "%.0f relays a second, with %d in flight", r.FloorRate, r.FloorInFlight)
	add("calls", "%d in %.1f s: %s", r.Calls, r.Seconds, r.Outcomes)
	add("failed", "%d", r.Failed)
	add("first instruction", "%s", r.percentiles())
	if r.Half != nil {
		add("at half the rate", "%s", r.Half.percentiles())
	}
	if a := r.Records; a != nil {
		add("call records", "%d matched, %d missing, %d doubled, %d unexpected", a.Matched, a.Missing, a.Doubled, a.Unexpected)
	} else if r.Flow == "monitored" {
		add("call records", "not checked, without --admin")
	}
	if r.Cost == nil {
		add("CPU for each call", "%.1f µs in the load", r.LoadCPU)
		if r.Held != nil {
			add("held", "%s", console.Count(r.Held.Calls, "call"))
		}
	} else {
		add("CPU for each call", "%.1f µs, and %.1f µs in the load", r.CPU, r.LoadCPU)
		add("work for each call", "%.0f allocations, %.1f bus messages", r.Allocations, r.BusMessages)
		add("traced", "%s", console.Count(r.Spans, "span"))
		seen := append(slices.Clip(r.MemorySamples), r.Memory)
		add("memory", "%s at the end, between %s and %s", mebibytes(r.Memory), mebibytes(slices.Min(seen)), mebibytes(slices.Max(seen)))
		if h := r.Held; h != nil {
			add("held", "%s, each %d bytes resident and %d live", console.Count(h.Calls, "call"), h.Resident, h.Live)
		}
		a := r.Afterwards
		add("afterwards", "%s, %d goroutines (%d before), %s live (%s before)",
			console.Count(a.Dialogues, "dialogue"), a.Goroutines, a.GoroutinesBefore, mebibytes(a.Live), mebibytes(a.LiveBefore))
	}
	for _, warning := range r.Warnings {
		add("warning", "%s", warning)
	}
	if err := console.Table(w, rows); err != nil || len(r.Services) < 2 {
		return err
	}
	rows = [][]string{{"SERVICE", "REPLICAS", "CPU/CALL", "ALLOCATIONS", "MEMORY", "SHARES"}}
	for _, s := range r.Services {
		var shares []string
		for _, share := range s.Shares {
			shares = append(shares, fmt.Sprintf("%.0f%%", 100*share))
		}
		rows = append(rows, []string{
			s.Name, fmt.Sprint(s.Replicas), fmt.Sprintf("%.1f µs", s.CPU), fmt.Sprintf("%.0f", s.Allocations), mebibytes(s.Memory), strings.Join(shares, " "),
		})
	}
	fmt.Fprintln(w)
	return console.Table(w, rows)
}

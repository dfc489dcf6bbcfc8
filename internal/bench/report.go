package bench

import (
	"errors"
	"fmt"
	"strings"
	"time"
)

// Report is the result of a run. Scripts rely on its names in JSON.
type Report struct {
	Flow        string `json:"flow"`
	Platform    string `json:"platform"`
	Machine     string `json:"machine"`
	Subscribers int    `json:"subscribers"`

	// Trial is the measurement, but its Failed also counts what Failures lists.
	Trial
	Failures []string `json:"failures,omitempty"`
	Warnings []string `json:"warnings,omitempty"`

	FloorRate     float64 `json:"floor_rate"`
	FloorInFlight int     `json:"floor_in_flight"`
	FloorShare    float64 `json:"floor_share"`

	Half    *Trial   `json:"half_rate,omitempty"`
	Records *Records `json:"records,omitempty"`
	Held    *Held    `json:"held,omitempty"`
	// LoadCPU is that of the switch and the collector of spans.
	LoadCPU float64 `json:"load_cpu_us_per_call"`

	// The rest is known only of our own platform.
	*Cost
	Spans         int         `json:"spans,omitempty"`
	MemorySamples []int64     `json:"memory_samples,omitempty"`
	Services      []Service   `json:"services,omitempty"`
	Afterwards    *Afterwards `json:"afterwards,omitempty"`

	countedWrong int
}

// Cost is what processes have spent in the measurement, and their resident memory at its end.
type Cost struct {
	CPU         float64 `json:"cpu_us_per_call"`
	Allocations float64 `json:"allocations_per_call"`
	BusMessages float64 `json:"bus_messages_per_call"`
	Memory      int64   `json:"memory_bytes"`
}

// Service is the cost of all its replicas.
type Service struct {
	Name     string `json:"name"`
	Replicas int    `json:"replicas"`
	Cost
	// Shares has the part of the work that each replica took.
	Shares []float64 `json:"shares,omitempty"`
}

// Records is how the stored ones compare with the calls.
type Records struct {
	Matched    int `json:"matched"`
	Missing    int `json:"missing"`
	Doubled    int `json:"doubled"`
	Unexpected int `json:"unexpected"`
}

// Held is what each established call has added to the memory of all processes.
type Held struct {
	Calls    int   `json:"calls"`
	Resident int64 `json:"resident_bytes_per_call,omitempty"`
	Live     int64 `json:"live_bytes_per_call,omitempty"`
}

// Afterwards is what the platform has once every call is over, beside what it had before the load.
type Afterwards struct {
	Dialogues        int   `json:"dialogues"`
	Goroutines       int64 `json:"goroutines"`
	GoroutinesBefore int64 `json:"goroutines_before"`
	Live             int64 `json:"live_bytes"`
	LiveBefore       int64 `json:"live_bytes_before"`
}

// Err says what has failed, or is nil.
func (r *Report) Err() error {
	if r.Failed == 0 {
		return nil
	}
	return errors.New(strings.Join(r.Failures, "; "))
}

func (r *Report) fail(n int, what string) {
	if n > 0 {
		r.Failed += n
		r.Failures = append(r.Failures, fmt.Sprint(n, " ", what))
	}
}

func (r *Report) count(t Trial, when string) {
	r.countedWrong += t.wrong
	r.fail(t.Failed, "calls failed "+when+": "+t.Outcomes)
}

func (r *Report) take(m measurement) {
	failed := r.Failed
	r.Trial = m.Trial
	r.Failed = failed
	r.count(m.Trial, "in the measurement")
	if !m.KeptUp {
		r.Warnings = append(r.Warnings, "the control point fell behind the schedule, so it may not bear this rate for longer")
	}
	r.LoadCPU = perCall(float64(m.loadCPU/time.Microsecond), m.Calls)
	if len(m.after) == 0 {
		return
	}
	r.Cost, r.MemorySamples = new(cost(m.before, m.after, m.Calls)), m.resident
	for from, to := 0, 0; from < len(m.after); from = to {
		for to < len(m.after) && m.after[to].service == m.after[from].service {
			to++
		}
		before, after := m.before[from:to], m.after[from:to]
		r.Services = append(r.Services, Service{after[0].service, len(after), cost(before, after, m.Calls), shares(before, after)})
	}
}

func perCall(x float64, calls int) float64 { return round(x/float64(max(calls, 1)), 1) }

func cost(before, after readings, calls int) Cost {
	a, b := before.total(), after.total()
	return Cost{
		CPU: perCall(float64((b.CPU-a.CPU)/time.Microsecond), calls), Allocations: perCall(float64(b.Allocations-a.Allocations), calls),
		BusMessages: perCall(float64(b.Received-a.Received), calls), Memory: b.Resident,
	}
}

func shares(before, after readings) (parts []float64) {
	total := 0.0
	for i := range after {
		parts = append(parts, after[i].work()-before[i].work())
		total += parts[i]
	}
	if total == 0 {
		return nil
	}
	for i := range parts {
		parts[i] = round(parts[i]/total, 3)
	}
	return parts
}

func leftOver(before, after readings) *Afterwards {
	a, b := before.total(), after.total()
	return &Afterwards{after.metric(dialoguesMetric), b.Goroutines, a.Goroutines, b.Live, a.Live}
}

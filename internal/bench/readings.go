package bench

import (
	"context"
	"fmt"
	"path/filepath"
)

const dialoguesMetric = "chappe_tcap_dialogues"

// workMetrics count what a replica has done. upt-logic has none, and gets nothing from the bus but work.
var workMetrics = map[string]string{
	"sigtran-gw": "chappe_gateway_messages_total", "sccp": "chappe_sccp_messages_total", "tcap": "chappe_tcap_steps_total",
	"scf": "chappe_scf_steps_total", "sdf": "chappe_sdf_requests_total",
}

// reading is the state of a process at one moment.
type reading struct {
	usage
	service, name string
	metrics       map[string]float64
}

func (r *reading) work() float64 {
	if r.service == "upt-logic" {
		return float64(r.Received)
	}
	return r.metrics[workMetrics[r.service]]
}

// readings has one for each process, always in the same order.
type readings []reading

func (all readings) total() (sum usage) {
	for _, r := range all {
		sum.CPU += r.CPU
		sum.Resident += r.Resident
		sum.Live += r.Live
		sum.Goroutines += r.Goroutines
		sum.Allocations += r.Allocations
		sum.Received += r.Received
	}
	return sum
}

func (all readings) metric(name string) (sum int) {
	for _, r := range all {
		sum += int(r.metrics[name])
	}
	return sum
}

// usage is read without the metrics, which cost a process far more.
func (r *rig) usage(ctx context.Context, a action) (all readings, err error) {
	for _, p := range r.processes {
		u, err := p.ask(ctx, request{a, filepath.Join(r.profileDir, p.name)})
		if err != nil {
			return nil, err
		}
		all = append(all, reading{usage: u, service: p.service, name: p.name})
	}
	return all, nil
}

func (r *rig) read(ctx context.Context, a action) (readings, error) {
	all, err := r.usage(ctx, a)
	for i := 0; i < len(all) && err == nil; i++ {
		all[i].metrics, err = r.processes[i].scrape(ctx)
	}
	return all, err
}

// dialogues returns how many are open in all replicas of tcap.
func (r *rig) dialogues(ctx context.Context) (n int, err error) {
	for _, p := range r.processes {
		if p.service != "tcap" && p.service != allInOne {
			continue
		}
		metrics, err := p.scrape(ctx)
		if err != nil {
			return 0, err
		}
		open, ok := metrics[dialoguesMetric]
		if !ok {
			return 0, fmt.Errorf("%s has no metric %s", p.name, dialoguesMetric)
		}
		n += int(open)
	}
	return n, nil
}

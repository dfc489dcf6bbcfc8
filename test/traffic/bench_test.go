package traffic

import (
	"encoding/json"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/chappe/chappe/internal/bench"
	"github.com/chappe/chappe/test/harness"
)

func benchArgs(more ...string) []string {
	return append([]string{"bench", "--json", "--subscribers", "1500", "--duration", "500ms"}, more...)
}

func benchReport(t *testing.T, text string) (r bench.Report) {
	t.Helper()
	var promised map[string]any
	if json.Unmarshal([]byte(text), &r) != nil || json.Unmarshal([]byte(text), &promised) != nil {
		t.Fatalf("not one object: %s", text)
	}
	for _, name := range []string{"rate", "floor_rate", "p50_ms", "p99_ms", "failed"} {
		if _, ok := promised[name].(float64); !ok {
			t.Errorf("no number %s in %s", name, text)
		}
	}
	return r
}

func isEmpty(t *testing.T, dir string) {
	t.Helper()
	if left, err := os.ReadDir(dir); err != nil || len(left) > 0 {
		t.Errorf("the store is left: %v, %v", left, err)
	}
}

func TestBenchFindsARate(t *testing.T) {
	dir, profiles := t.TempDir(), t.TempDir()
	text := harness.Run(t, benchArgs("--dir", dir, "--profile", profiles)...)
	r := benchReport(t, text)
	if r.Rate <= 0 || r.FloorRate <= 0 || r.P50 <= 0 || r.P99 < r.P50 || r.Failed != 0 || r.Half.Calls == 0 || r.CPU <= 0 || r.Memory <= 0 || r.BusMessages <= 0 {
		t.Error(text)
	}
	for _, name := range []string{"chappe.cpu.pprof", "chappe.heap.pprof", "chappe.heap-before.pprof"} {
		if info, err := os.Stat(filepath.Join(profiles, name)); err != nil || info.Size() == 0 {
			t.Errorf("%s is missing or empty: %v", name, err)
		}
	}
	isEmpty(t, dir)
}

func TestBenchOnReplicasAndACluster(t *testing.T) {
	text := harness.Run(t, benchArgs("--flow", "monitored", "--rate", "100", "--hold", "30", "--replicas", "2", "--cluster")...)
	r := benchReport(t, text)
	// Beside the measurement there are the first 32 calls, 10 to warm up, and those held.
	if r.Calls != 50 || r.Records.Matched < 50+32+10+30 || r.Held.Calls != 30 || r.Afterwards.Dialogues != 0 || len(r.Services) != 8 {
		t.Fatal(text)
	}
	if nats := r.Services[0]; nats.Name != "nats" || nats.Replicas != 3 {
		t.Errorf("%+v", nats)
	}
	for _, s := range r.Services[1:7] {
		if len(s.Shares) != 2 || math.Abs(s.Shares[0]+s.Shares[1]-1) > 0.01 || s.CPU <= 0 {
			t.Errorf("%+v", s)
		}
	}
}

func TestBenchLoadsAnotherControlPoint(t *testing.T) {
	up := harness.Up(t)
	outside := benchArgs("--connect", up.Addresses["m3ua"], "--rate", "100")

	unknown := harness.Try(t, outside...)
	if r := benchReport(t, unknown.Stdout); unknown.Code == 0 || r.Failed != 50 || r.Rate != 0 {
		t.Errorf("without subscribers: %+v", unknown)
	}
	harness.Contains(t, unknown.Stderr, "chappe: 50 calls failed in the measurement", "ReleaseCall, cause 1")

	text := harness.Run(t, append(outside, "--admin", up.Addresses["admin"], "--import", "--json=false")...)
	harness.Contains(t, text, "outside", "50 completed", "p99", "of the floor")

	// This platform records no such call, and so does not monitor it.
	wrong := harness.Try(t, append(outside, "--flow", "monitored", "--rate", "0")...)
	if wrong.Code == 0 || wrong.Stdout != "" {
		t.Errorf("with the wrong flow: %+v", wrong)
	}
	harness.Contains(t, wrong.Stderr, "the first calls failed", "ended before the flow did")
}

func TestAnInterruptedBenchLeavesNothing(t *testing.T) {
	dir := t.TempDir()
	p := harness.Start(t, harness.Chappe(t), benchArgs("--dir", dir, "--rate", "10", "--duration", "5m")...)
	p.Await("importing")
	// Stop waits for the end of the output, which the platform's processes share.
	if p.Stop() == 0 || !strings.Contains(p.Output(), "chappe: interrupted") {
		t.Error(p.Output())
	}
	isEmpty(t, dir)
}

func TestBenchNamesAWrongFlag(t *testing.T) {
	for args, want := range map[string]string{
		"--flow fast":                     "use query or monitored",
		"--rate NaN":                      "--rate NaN",
		"--rate 0.01":                     "less than one call",
		"--duration 0":                    "use 100ms to 1h",
		"--subscribers 0":                 "--subscribers 0",
		"--first-number +999999999999999": "room after it",
		"--hold 5":                        "only --flow monitored",
		"--replicas 4 --associations 5":   "1 to 16 over all gateways",
		"--ssn 146":                       "it needs --connect",
		"--connect nowhere --cluster":     "no platform is started",
		"--connect nowhere --import":      "name the admin API",
	} {
		if r := harness.Try(t, append([]string{"bench"}, strings.Fields(args)...)...); r.Code == 0 || !strings.Contains(r.Stderr, want) {
			t.Errorf("%s: want %q, got %+v", args, want, r)
		}
	}
}

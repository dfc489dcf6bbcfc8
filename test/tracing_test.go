package test

import (
	"encoding/json"
	"fmt"
	"net"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/chappe/chappe/internal/load"
	"github.com/chappe/chappe/test/harness"
)

const shortCall = `subscribers: [{number: +878 10 555 0100, pin: 4821, terminal: Bob}]
phones: {Alice: +44 20 7946 0456, Bob: +44 20 7946 0123}
triggers: [{prefix: +878}]
steps: [Alice dials +878 10 555 0100, Bob rings, Bob answers, Alice is connected, Alice hangs up, Bob is released]
`

func play(t *testing.T, up *harness.Process, scenario string) {
	t.Helper()
	harness.Run(t, "sim", "run", scenario, "--connect", up.Addresses["m3ua"], "--admin", up.Addresses["admin"])
}

// tagged returns the traces that mention a text.
func tagged(c *harness.Collector, text string) (traces [][]harness.Span) {
	for _, spans := range c.Traces() {
		if strings.Contains(fmt.Sprint(spans), text) {
			traces = append(traces, spans)
		}
	}
	return traces
}

func TestOnlyTheNumbersAskedForAreTraced(t *testing.T) {
	collector := harness.Collect(t)
	args := []string{"--otlp", collector.URL, "--sample-ratio", "0", "--data-dir", t.TempDir()}
	up := harness.Up(t, args...)
	run := func(command string) string {
		t.Helper()
		return harness.Run(t, append(strings.Fields(command), "--admin", up.Addresses["admin"])...)
	}
	traces := func(n float64) {
		t.Helper()
		harness.Eventually(t, fmt.Sprint("scf traces ", n), func() bool { return up.Metric("chappe_scf_traced_numbers") == n })
	}
	start := func(number string) string { return tracingTag.FindStringSubmatch(run("tracing start " + number))[1] }

	bob, hot := start("+"+bobsNumber), start("+878100000003")
	if again := start(bobsNumber + " --for 2h"); again != bob {
		t.Errorf("a new end changed the tag from %s to %s", bob, again)
	}
	start("+878100000004")
	run("tracing stop +878100000004")
	start("+878100000005 --for 1s")
	harness.Eventually(t, "its time runs out", func() bool { return !strings.Contains(run("tracing list"), "+878100000005") })
	harness.Contains(t, run("tracing list"), "+"+bobsNumber, bob)
	harness.Eventually(t, "it is audited", func() bool { return strings.Contains(run("audit list"), "number=+878100000005") })
	harness.Contains(t, run("audit list"), "start-tracing", "stop-tracing", "duration.seconds=7200", "number=+878100000004")

	up.Stop()
	up = harness.Up(t, args...)
	traces(2)
	// Bob is not the called party here: the logic learns who he is from what he keys.
	play(t, up, "pin-change")
	g := harness.Load(t, up.Addresses["admin"], load.Options{
		Gateways: []string{up.Addresses["m3ua"]}, Subscribers: load.Subscribers{First: 878_100_000_000, Count: 6},
	})
	began := time.Now()
	if s := harness.Offer(t, g, 1200, 500*time.Millisecond); s.Ended[load.Completed] != 600 {
		t.Fatal(s)
	}
	most := 10 * (1 + int(time.Since(began).Seconds()))
	up.Stop() // which sends the last spans

	bobs, hots := tagged(collector, bob), tagged(collector, hot)
	if len(bobs) == 0 || len(hots) < 10 || len(hots) > most || len(collector.Traces()) != len(bobs)+len(hots) {
		t.Fatalf("of %d traces, %d are Bob's and %d, at most %d, the much-called number's", len(collector.Traces()), len(bobs), len(hots), most)
	}
	for _, spans := range append(hots, tagged(collector, "pin_changed")[0]) {
		if got := harness.Services(spans); !slices.Equal(got, harness.CallPath) {
			t.Errorf("a trace has spans of %v", got)
		}
	}
}

func TestTracingRefusesWhatIsOutOfBounds(t *testing.T) {
	t.Parallel()
	up := harness.Up(t)
	try := func(command string) harness.Result {
		return harness.Try(t, append(strings.Fields(command), "--admin", up.Addresses["admin"])...)
	}
	for i := range 32 {
		if r := try(fmt.Sprint("tracing start ", 878_100_000_000+i)); r.Code != 0 || !strings.Contains(r.Stderr, "no collector") {
			t.Fatal(r)
		}
	}
	for command, cause := range map[string]string{
		"tracing start +878105550100":           "32 numbers are traced",
		"tracing start +878100000000 --for 25h": "1s to 24h",
		"tracing start +878100000000 --for 0s":  "1s to 24h",
		"tracing start 878.>":                   `number "878.>"`,
		"tracing stop +878105550100":            "is not traced",
		"tracing stop 02079460123":              "+442079460123 is not traced",
	} {
		if r := try(command); r.Code == 0 || !strings.Contains(r.Stderr, cause) {
			t.Errorf("%s: %+v", command, r)
		}
	}
	if r := try("tracing start 00878100000000 --for 24h"); r.Code != 0 {
		t.Errorf("a new end at the limit: %+v", r)
	}
}

func TestNoSecretIsInASpanOrTheLog(t *testing.T) {
	t.Parallel()
	collector := harness.Collect(t)
	config := harness.File(t, "chappe.yaml", personalLabels+"telemetry: {log_level: debug}")
	up := harness.Up(t, "--config", config, "--otlp", collector.URL, "--sample-ratio", "1")
	play(t, up, "pin-change")
	play(t, up, harness.File(t, "slips.yaml", `phones: {Hotel: +44 20 7946 0789}
triggers: [{prefix: "*87"}]
steps: [Hotel dials *879*878105550100*602214, Hotel is released]
`))
	up.Stop()

	text := up.Output()
	for _, spans := range collector.Traces() {
		for _, span := range spans {
			text += fmt.Sprintln(span.Name, span.Status.GetMessage(), span.Attributes)
			for _, event := range span.Events {
				text += fmt.Sprintln(event.Name, event.Attributes)
			}
		}
	}
	harness.Contains(t, text, "Authenticate", "pin_changed", "unknown_code", bobsNumber)
	if found := regexp.MustCompile(`.{0,80}\b(4821|602214|602241)\b.{0,80}`).FindString(text); found != "" {
		t.Errorf("a PIN shows: %s", found)
	}
}

func TestADeadCollectorCostsNoCall(t *testing.T) {
	for _, c := range []struct {
		scheme string
		// A stalled one has its connections accepted by the kernel, and reads nothing. The other hangs up.
		stalled bool
	}{{"grpc", false}, {"grpc", true}, {"http", true}} {
		t.Run(fmt.Sprint(c), func(t *testing.T) {
			t.Parallel()
			listener, err := net.Listen("tcp", "127.0.0.1:0")
			succeed(t, err)
			t.Cleanup(func() { _ = listener.Close() })
			go func() {
				for !c.stalled {
					conn, err := listener.Accept()
					if err != nil {
						return
					}
					_ = conn.Close()
				}
			}()
			up := harness.Up(t, "--otlp", c.scheme+"://"+listener.Addr().String(), "--sample-ratio", "1")
			g := harness.Load(t, up.Addresses["admin"], load.Options{Gateways: []string{up.Addresses["m3ua"]}, Subscribers: load.Subscribers{Count: 50}})
			harness.Eventually(t, "spans are lost", func() bool {
				if s := harness.Offer(t, g, 200, 500*time.Millisecond); s.Ended[load.Completed] != 100 {
					t.Fatal(s)
				}
				return up.Metric("chappe_trace_spans_total", `result="failed"`) > 0
			})
			up.Await(`level=WARN msg="the collector did not take spans"`)
			if sent, code := up.Metric("chappe_trace_spans_total", `result="sent"`), up.Stop(); sent != 0 || code != 0 {
				t.Errorf("%v spans count as sent; exit %d", sent, code)
			}
		})
	}
}

func TestAFloodOfFaultsIsLoggedSparinglyWithTraceIDs(t *testing.T) {
	collector := harness.Collect(t)
	config := harness.File(t, "chappe.yaml", "scf: {services: [{logic: upt-logic, service_keys: [7]}]}\ntelemetry: {log_format: json}")
	up := harness.Up(t, "--config", config, "--otlp", collector.URL, "--sample-ratio", "1")
	g := harness.Load(t, up.Addresses["admin"], load.Options{Gateways: []string{up.Addresses["m3ua"]}, Subscribers: load.Subscribers{Count: 1}})
	began := time.Now()
	harness.Eventually(t, "a line tells of suppressed ones", func() bool {
		harness.Offer(t, g, 400, 250*time.Millisecond)
		return strings.Contains(up.Output(), `"suppressed"`)
	})
	most := 10 * (1 + int(time.Since(began).Seconds()))
	faults := up.Metric("chappe_scf_faults_total", `kind="no_service"`)
	up.Stop()

	lines, traces := 0, collector.Traces()
	for line := range strings.Lines(up.Output()) {
		var entry map[string]any
		if err := json.Unmarshal([]byte(line), &entry); err != nil && !strings.HasPrefix(line, "ready") {
			t.Errorf("%q: %v", line, err)
		}
		if entry["msg"] != "fault in a dialogue" {
			continue
		}
		if lines++; traces[fmt.Sprint(entry["trace_id"])] == nil {
			t.Errorf("no trace belongs to %s", line)
		}
	}
	if lines == 0 || lines > most || faults < 100 {
		t.Errorf("%d lines for %v faults, where at most %d may be", lines, faults, most)
	}
}

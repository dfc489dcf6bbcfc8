package test

import (
	"fmt"
	"slices"
	"testing"

	"github.com/chappe/chappe/internal/adminclient"
	"github.com/chappe/chappe/internal/clock"
	"github.com/chappe/chappe/internal/exchange"
	"github.com/chappe/chappe/internal/scenario"
	"github.com/chappe/chappe/internal/sigtran"
	"github.com/chappe/chappe/test/harness"
)

// tracedCall has a place for whether France shares traces with the user's home.
const tracedCall = `dialect: etsi-cs2
agreements:
  - {provider: america, number_prefixes: [+878 30], interconnections: [sdf-sdf-chaining], share_traces: true}
control_points:
  America:
    agreements:
      - {provider: chappe, number_prefixes: [+878 10], interconnections: [sdf-sdf-chaining], share_traces: true}
      - {provider: france, number_prefixes: [+878 20], interconnections: [sdf-sdf-chaining], share_traces: true,
         terminal_prefixes: [+33], routing_address: +33 1 99 00 00 00}
    subscribers: [{number: +878 30 555 0100, pin: 4821, registrations: [{kind: incoming, terminals: [Bob]}]}]
  France:
    agreements:
      - {provider: america, number_prefixes: [+878 30], interconnections: [sdf-sdf-chaining], share_traces: %t}
phones: {Alice: +44 20 7946 0456, Bob: +33 1 99 00 12 34}
switches:
  - {name: London, triggers: [{prefix: +878}], routes: {+33: Paris}}
  - {name: Paris, control_point: France, country_code: 33, phones: [Bob], triggers: [{prefix: +33 1 99 00 00 00}]}
steps: [Alice dials +878 30 555 0100, France sends Connect to Bob, Bob rings, Bob answers, Alice is connected to Bob, Alice hangs up, Bob is released]
`

func TestARoamingCallIsOneTraceWhereAllAllowIt(t *testing.T) {
	t.Parallel()
	for _, shares := range []bool{true, false} {
		t.Run(fmt.Sprint("France shares: ", shares), func(t *testing.T) {
			const switches = "scf: {switches: [{point_code: %d, ssn: 241, dialect: etsi-cs2}]}\n"
			networks := []harness.Network{
				{Name: "chappe", Config: fmt.Sprintf(switches, 1000)},
				{Name: "america", Keys: `country_code: "1"`},
				{Name: "france", Keys: `country_code: "33"`, Config: fmt.Sprintf(switches, 1001) + `upt: {roaming: {routing_address: "33199000000"}}`},
			}
			collectors := map[string]*harness.Collector{}
			for i, n := range networks {
				collectors[n.Name] = harness.Collect(t)
				networks[i].Args = []string{"--otlp", collectors[n.Name].URL, "--sample-ratio", []string{"1", "0", "0"}[i]}
			}
			w := harness.Networks(t, networks...)
			s, err := scenario.Parse("traced.yaml", fmt.Appendf(nil, tracedCall, shares))
			if err != nil {
				t.Fatal(err)
			}
			b := benchOf(t, w, "chappe", nil)
			b.Others = map[string]*scenario.Bench{"America": benchOf(t, w, "america", b), "France": benchOf(t, w, "france", b)}
			if result := b.Run(t.Context(), s); !result.Passed {
				t.Fatal(result)
			}
			for _, p := range w.Processes {
				p.Stop() // which sends the last spans
			}

			var call string
			for id, spans := range collectors["chappe"].Traces() {
				if slices.ContainsFunc(spans, func(s harness.Span) bool { return s.Name == "tcap begin" }) {
					call = id
				}
			}
			want := map[string][]string{"chappe": {"border", "scf", "sdf", "tcap", "upt-logic"}, "america": {"border", "sdf"}}
			if shares {
				want["france"] = want["chappe"]
			} else if n := len(collectors["france"].Traces()); n > 0 {
				t.Errorf("France has %d traces", n)
			}
			for network, services := range want {
				got := harness.Services(collectors[network].Traces()[call])
				if slices.ContainsFunc(services, func(s string) bool { return !slices.Contains(got, s) }) {
					t.Errorf("in %s the call's trace has spans of %v, want %v", network, got, services)
				}
			}
		})
	}
}

// benchOf joins the simulated switches to a network, beside the first unless that is nil.
func benchOf(t *testing.T, w *harness.World, name string, first *scenario.Bench) *scenario.Bench {
	t.Helper()
	b := &scenario.Bench{Name: name, Clock: new(clock.Clock), Signalling: exchange.Signalling{PointCode: 1000, SCFPointCode: 2000, NetworkIndicator: 2}}
	connect := scenario.Connect
	if first != nil {
		connect = first.Link.Beside
	}
	var err error
	if b.Link, err = connect(t.Context(), sigtran.ClientOptions{Address: w.Processes[name].Addresses["m3ua"]}, nil, b.Clock); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(b.Link.Close)
	if b.Admin, err = adminclient.Dial(w.Admin(name), adminclient.TLS{}); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = b.Admin.Close() })
	return b
}

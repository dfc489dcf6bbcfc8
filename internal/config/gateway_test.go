package config

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

func loadGateway(t *testing.T, text string) error {
	t.Helper()
	path := filepath.Join(t.TempDir(), "chappe.yaml")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	_, err := Load(path)
	return err
}

func TestGatewayMistakesNameLineAndRemedy(t *testing.T) {
	const a = "{name: a, from: [192.0.2.1], point_codes: [1]}"
	for line, want := range map[string]string{
		"listen: 0.0.0.0:2905":                                                                 "needs a list of peers",
		"listen: ':2905'":                                                                      "needs a list of peers",
		"listen: 127.0.0.1/127.0.0.2:2905":                                                     "set transports to [sctp]",
		"transports: [udp]":                                                                    "use sctp or tcp",
		"user_parts: [16]":                                                                     "is no user part",
		"peers: [{name: a, point_codes: [1]}]":                                                 "set either connect",
		"peers: [{name: a, from: [192.0.2.1]}]":                                                "give it point_codes",
		"peers: [{name: a, from: ['192.0.2.1:2905']}]":                                         "a port goes in from_port",
		"peers: [{name: a, connect: stp, point_codes: [1]}]":                                   "write it as HOST:PORT",
		"peers: [{name: a, role: stp}]":                                                        "use asp, sgp",
		"peers: [{name: a, point_codes: [2-300-1]}]":                                           "the middle part is at most 255",
		"peers: [" + a + ", " + a + "]":                                                        "two peers are called",
		"routes: [{destination: 1, via: b}]":                                                   "name an application server",
		"routes: [{via: b}]":                                                                   "the route has no destination",
		"application_servers: [{name: s, peers: [b]}]":                                         "there is no peer called",
		"{peers: [" + a + "], application_servers: [{name: s, peers: [a]}]}":                   "give each its own routing_context",
		"peers: [{name: a, connect: 'a/b:1', transport: tcp, point_codes: [1]}]":               "only SCTP can use several addresses",
		"peers: [{name: a, connect: 'a:1', local_routing_context: 1, point_codes: [1]}]":       "only the role ipsp-double",
		"peers: [{name: a, connect: 'a:1', role: ipsp, registration: true, point_codes: [1]}]": "needs the role asp or sgp",
	} {
		if err := loadGateway(t, "gateway:\n  "+line); err == nil || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), "chappe.yaml:2: gateway.") {
			t.Errorf("%s: got %v, want %q at line 2", line, err, want)
		}
	}
}

func TestGatewayExamplesInTheManualLoad(t *testing.T) {
	manual, err := os.ReadFile("../../docs/sigtran.md")
	if err != nil {
		t.Fatal(err)
	}
	examples := regexp.MustCompile("(?s)```yaml\n(.*?)```").FindAllSubmatch(manual, -1)
	if len(examples) == 0 {
		t.Fatal("the manual has no example")
	}
	for _, example := range examples {
		if err := loadGateway(t, string(example[1])); err != nil {
			t.Error(err)
		}
	}
}

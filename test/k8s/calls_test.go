package k8s

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/chappe/chappe/test/harness"
)

// network is one namespace of a running cluster, as its operator and its switches see it.
type network struct {
	*cluster
	namespace, pointCode string
}

func (n network) as(client string, args ...string) []string {
	dir := n.secrets[n.namespace]
	return append(args, "--admin", n.replicas(n.namespace, "admin")[0].addresses[7470], "--tls-server-name", "admin",
		"--tls-ca", dir+"/authorities/admin.crt", "--tls-cert", dir+"/admin/"+client+".crt", "--tls-key", dir+"/admin/"+client+".key")
}

func (n network) run(format string, args ...any) string {
	n.t.Helper()
	return harness.Run(n.t, n.as("operator", strings.Fields(fmt.Sprintf(format, args...))...)...)
}

// play is the peer "switch" of a gateway.
func (n network) play(gateway int, scenarios ...string) {
	n.t.Helper()
	harness.Contains(n.t, n.run("sim run %s --connect %s --local 127.0.0.21:0 --dpc %s", strings.Join(scenarios, " "),
		n.replicas(n.namespace, "sigtran-gw")[gateway].addresses[2905], n.pointCode), "PASS")
}

// callOverCircuits makes an ISUP call each way with the peer "exchange".
func (n network) callOverCircuits() {
	n.t.Helper()
	exchange := harness.Up(n.t, "--config", harness.File(n.t, "chappe.yaml", fmt.Sprintf(`
network: {point_code: 3000, country_code: "49"}
gateway:
  peers: [{name: chappe, connect: %q, local: "127.0.0.22:0", transport: tcp, point_codes: [2000]}]
isup:
  circuit_groups: [{name: chappe, point_code: 2000, cics: 1..31}]
  routes: [{prefix: "+44", via: [2000]}]
`, n.replicas(n.namespace, "sigtran-gw")[0].addresses[2905])))
	defer exchange.Stop()
	ours := func(args ...string) []string { return n.as("operator", args...) }
	theirs := func(args ...string) []string { return append(args, "--admin", exchange.Addresses["admin"]) }
	for _, call := range []struct {
		from, to func(...string) []string
		number   string
	}{{ours, theirs, "+493023125001"}, {theirs, ours, "+442079460123"}} {
		listener := harness.Start(n.t, harness.Chappe(n.t), call.to("apm", "listen")...)
		listener.Await("listening\n")
		harness.Eventually(n.t, "the circuits are reset and take a call", func() bool {
			return harness.Try(n.t, call.from("apm", "send", call.number, "--text", "hello", "--hold", "10ms")...).Code == 0
		})
		listener.Await("68656c6c6f")
		listener.Stop()
	}
	n.run("circuits block exchange 1")
}

// administer uses each way from admin to another service.
func (n network) administer() {
	n.t.Helper()
	for _, command := range []string{
		"status", "dialogues list", "records list", "translations list", "links down exchange", "links up exchange",
		"subsystems down 230", "subsystems up 230", "ping 2000 --count 1", "ping 2000 --count 1 --class 2",
	} {
		harness.Eventually(n.t, command+" succeeds", func() bool {
			r := harness.Try(n.t, n.as("operator", strings.Fields(command)...)...)
			if r.Code != 0 {
				n.t.Log(command, r.Stderr)
			}
			return r.Code == 0
		})
	}
	backup := filepath.Join(n.t.TempDir(), "backup")
	n.run("subscribers import %s", harness.File(n.t, "users.csv", "number,pin\n+878105550199,4821\n"))
	n.run("backup %s", backup)
	n.run("restore %s --replace", backup)
	harness.Contains(n.t, harness.Run(n.t, n.as("viewer", "subscribers", "list")...), "878105550199")
	if harness.Try(n.t, n.as("viewer", "restore", backup, "--replace")...).Code == 0 {
		n.t.Error("the viewer has restored a backup")
	}
}

func TestTheSmallOverlayRuns(t *testing.T) {
	c := render(t, "small")
	c.prepare()
	c.up()
	n := network{c, "chappe", "2000"}
	n.play(0, "incoming-call", "register-incall", "cusf-register")
	n.callOverCircuits()
	n.administer()

	// Without NATS no service is ready, and none asks for a restart, which would not help.
	server := c.replicas("chappe", "nats")[0]
	server.Stop()
	c.checkLog(server)
	c.awaitUnready()
	c.start(server)
	c.awaitReady()
	harness.Eventually(t, "the subscriber is still there", func() bool {
		return strings.Contains(harness.Try(t, n.as("viewer", "subscribers", "list")...).Stdout, "878105550199")
	})
	c.down()
}

func TestTheProductionOverlayRuns(t *testing.T) {
	c := render(t, "production")
	c.prepare()
	c.up()
	n := network{c, "chappe", "2000"}
	n.play(0, "incoming-call")
	n.play(1, "register-incall")
	n.callOverCircuits()
	n.administer()
	c.down()
}

const callToAlbion = `title: A call to a user of the partner
phones: {Alice: +33 1 99 00 12 34, Bob: +44 20 7946 0123}
triggers: [{prefix: +878}]
steps:
  - Alice dials +878 10 555 0100
  - SCP sends Connect to +44 20 7946 0123
  - Bob rings
  - Bob answers
  - Alice hangs up
`

func TestTheRoamingOverlayRuns(t *testing.T) {
	c := render(t, "roaming")
	collector := c.prepare()
	for _, p := range c.pick((*pod).isService) {
		p.spec = *p.spec.DeepCopy()
		p.container().Args = append(p.container().Args, "--sample-ratio=1")
	}
	c.up()
	albion, gaul := network{c, "albion", "2000"}, network{c, "gaul", "2001"}
	for _, n := range []network{albion, gaul} {
		border := c.replicas(n.namespace, "border")[0].Ready()
		harness.Eventually(t, "the links are up", func() bool { return border.Metric("chappe_border_link_up") == 2 })
	}
	const terms = "--interconnections sdf-sdf-chaining --visible-fields * --share-traces"
	albion.run("agreements add gaul --number-prefixes +87820 --terminal-prefixes +33 " + terms)
	gaul.run("agreements add albion --number-prefixes +87810 --terminal-prefixes +44 " + terms)
	albion.run("subscribers import %s", harness.File(t, "users.csv", "number,pin,terminal\n+878105550100,4821,+442079460123\n"))
	gaul.play(0, harness.File(t, "call.yaml", callToAlbion))
	harness.Contains(t, gaul.run("status"), "albion")
	c.down() // which sends the last spans

	var traced []string
	for _, spans := range collector.Traces() {
		traced = append(traced, harness.Services(spans)...)
	}
	for _, service := range harness.CallPath {
		if !slices.Contains(traced, service) {
			t.Errorf("no span of %s has reached the address of Jaeger", service)
		}
	}
}

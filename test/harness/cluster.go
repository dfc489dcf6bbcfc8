package harness

import (
	"fmt"
	"math/rand/v2"
	"net"
	"net/http"
	"regexp"
	"strings"
	"testing"
	"time"
)

// Cluster is three stock NATS servers, set up as docs/failures.md says.
type Cluster struct {
	// URL names all three.
	URL string
	// Nodes has the latest process of each.
	Nodes [3]*Process

	t        testing.TB
	configs  [3]string
	monitors []string
}

// FreeAddresses returns addresses on loopback for processes that must come back where they were.
// Their ports are below those that the kernel hands out, so that no connection takes one meanwhile.
func FreeAddresses(t testing.TB, n int) (addresses []string) {
	t.Helper()
	for try := 0; len(addresses) < n; try++ {
		l, err := net.Listen("tcp", fmt.Sprint("127.0.0.1:", 10000+rand.N(20000)))
		if err == nil {
			defer func() { _ = l.Close() }()
			addresses = append(addresses, l.Addr().String())
		} else if try > 100+n {
			t.Fatal(err)
		}
	}
	return addresses
}

// NewCluster prepares a cluster, and starts none of it.
func NewCluster(t testing.TB) *Cluster {
	t.Helper()
	addresses := FreeAddresses(t, 9)
	clients, routes := addresses[:3], addresses[3:6]
	c := &Cluster{t: t, monitors: addresses[6:], URL: "nats://" + strings.Join(clients, ",nats://")}
	for i := range c.configs {
		c.configs[i] = File(t, "nats.conf", fmt.Sprintf(`server_name: n%d
listen: %s
http: %s
logtime_utc: true
ping_interval: "300ms"
ping_max: 3
jetstream { store_dir: %q, sync_interval: always }
cluster { name: chappe, listen: %s, routes: ["nats://%s"], ping_interval: "500ms", ping_max: 3 }
`, i, clients[i], c.monitors[i], t.TempDir(), routes[i], strings.Join(routes, `", "nats://`)))
	}
	return c
}

// Start starts a node, with the data that it had. It does not wait.
func (c *Cluster) Start(i int) *Process {
	c.t.Helper()
	c.Nodes[i] = Start(c.t, NATSServer(c.t), "-c", c.configs[i])
	return c.Nodes[i]
}

// Healthy reports whether a node is current in all its streams.
func (c *Cluster) Healthy(i int) bool {
	resp, err := http.Get("http://" + c.monitors[i] + "/healthz")
	if err != nil {
		return false
	}
	_ = resp.Body.Close()
	return resp.StatusCode == http.StatusOK
}

// Elected returns the node that was last made leader of a stream which matches pattern, and when.
func (c *Cluster) Elected(pattern string) (node int, at time.Time) {
	return c.latest(`JetStream cluster new stream leader for '\S+ > (?:` + pattern + `)'`)
}

// MetaElected returns when JetStream as a whole last got a leader.
func (c *Cluster) MetaElected() time.Time {
	_, at := c.latest(`Self is new JetStream cluster metadata leader`)
	return at
}

func (c *Cluster) latest(message string) (node int, at time.Time) {
	line := regexp.MustCompile(`(\S+ \S+) \[INF\] ` + message)
	for i, p := range c.Nodes {
		for _, match := range line.FindAllStringSubmatch(p.Output(), -1) {
			if when, err := time.Parse("2006/01/02 15:04:05.000000", match[1]); err == nil && when.After(at) {
				node, at = i, when
			}
		}
	}
	return node, at
}

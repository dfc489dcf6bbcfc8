package test

import (
	"fmt"
	"math/rand/v2"
	"net/http"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/chappe/chappe/internal/door"
	"github.com/chappe/chappe/test/harness"
)

const clusterConfig = `nats: {replicas: 3}
sdf: {key_file: %q}
scf: {services: [{logic: upt-logic, activity_test: %v}]}
sccp: {connections: {timers: {ias: 1s}}}
gateway:
  transports: [tcp]
  peers:
    - {name: switch, from: [127.0.0.1], point_codes: [1000]}
    - {name: neighbour, connect: '%s', transport: tcp, point_codes: [1]}
`

// neighbourConfig is another exchange, with an association to each gateway. It finds a lost connection within seconds.
const neighbourConfig = `network: {name: neighbour, point_code: 1}
sccp: {connections: {timers: {ias: 1s, iar: 4s}}}
gateway:
  transports: [tcp]
  peers: [{name: a, from: [127.0.0.1]}, {name: b, from: [127.0.0.1]}]
  application_servers: [{name: site, peers: [a, b], traffic_mode: loadshare, point_codes: [2000]}]
`

// borderConfig takes the door, and then the partner's name, its doors, our key and its public key.
const borderConfig = "border: {listen: '%s', partners: [{name: %s, url: '%s', key_file: %q, public_key: %s}]}\n"

// cluster is two replicas of each service on three NATS nodes, and a neighbour with circuits and a border to it.
type cluster struct {
	t         *testing.T
	nats      *harness.Cluster
	replicas  map[string][]*harness.Process
	gateways  []string
	configs   [2]string
	neighbour isupNode
}

// startCluster starts all processes in a random order.
func startCluster(t *testing.T, activityTest time.Duration) *cluster {
	s := &cluster{t: t, nats: harness.NewCluster(t), replicas: map[string][]*harness.Process{}, gateways: harness.FreeAddresses(t, 2)}
	doors, ourFile, theirFile := harness.FreeAddresses(t, 2), filepath.Join(t.TempDir(), "ours"), filepath.Join(t.TempDir(), "theirs")
	ours, errOurs := door.NewKey(ourFile)
	theirs, errTheirs := door.NewKey(theirFile)
	if errOurs != nil || errTheirs != nil {
		t.Fatal(errOurs, errTheirs)
	}
	s.neighbour = upWithCircuits(t, neighbourConfig+fmt.Sprintf(isupOnward, 2000)+
		fmt.Sprintf(borderConfig, "127.0.0.1:0", "chappe", "nats://"+strings.Join(doors, ",nats://"), theirFile, ours.Public))
	key := harness.File(t, "sdf.key", "the key of a test, which guards no real PIN")
	for place := range s.configs {
		s.configs[place] = harness.File(t, "chappe.yaml",
			fmt.Sprintf(clusterConfig, key, activityTest, s.neighbour.Addresses["m3ua"])+fmt.Sprintf(isupEnd, 1)+harness.RecordAll+
				fmt.Sprintf(borderConfig, doors[place], "neighbour", "nats://"+s.neighbour.Addresses["border"], ourFile, theirs.Public)+
				fmt.Sprintf("overload: {delay: 500ms, patience: %v}\n", tssf))
	}
	order := []target{{"nats", 0}, {"nats", 1}, {"nats", 2}}
	for _, service := range append([]string{"admin", "isup", "border"}, harness.CallPath...) {
		s.replicas[service] = make([]*harness.Process, 2)
		order = append(order, target{service, 0}, target{service, 1})
	}
	rand.Shuffle(len(order), func(i, j int) { order[i], order[j] = order[j], order[i] })
	t.Log("the order of starting:", order)
	for _, p := range order {
		s.start(p)
	}
	for _, p := range order {
		s.awaitReady(p)
	}
	return s
}

// target is a service or "nats", and one of its places.
type target struct {
	kind  string
	place int
}

func (s *cluster) process(p target) *harness.Process {
	if p.kind == "nats" {
		return s.nats.Nodes[p.place]
	}
	return s.replicas[p.kind][p.place]
}

func (s *cluster) start(p target) {
	if p.kind == "nats" {
		s.nats.Start(p.place)
		return
	}
	s.replicas[p.kind][p.place] = harness.Serve(s.t, p.kind, s.nats.URL, "--config", s.configs[p.place], "--m3ua", s.gateways[p.place])
}

func (s *cluster) awaitReady(p target) {
	if p.kind == "nats" {
		s.process(p).Await("Server is ready")
		harness.Eventually(s.t, "the NATS node has caught up", func() bool { return s.nats.Healthy(p.place) })
	} else {
		s.process(p).Ready()
	}
}

// awaitWhole waits until every process is ready. The calls cannot show that one has ended or is stuck, since its mate does its work.
func (s *cluster) awaitWhole(after string) {
	for place, p := range s.nats.Nodes {
		if !p.Running() {
			s.t.Fatalf("after %s, nats %d has ended", after, place)
		}
	}
	for kind, replicas := range s.replicas {
		for place, p := range replicas {
			harness.Eventually(s.t, fmt.Sprintf("after %s, %s %d is ready", after, kind, place), func() bool {
				if !p.Running() {
					s.t.Fatalf("after %s, %s %d has ended", after, kind, place)
				}
				resp, err := http.Get("http://" + p.Addresses["metrics"] + "/readyz")
				return err == nil && resp.Body.Close() == nil && resp.StatusCode == http.StatusOK
			})
		}
	}
}

func (s *cluster) admin() string { return s.replicas["admin"][0].Addresses["admin"] }

// inCharge returns the place of the sdf that leads, or the isup that has the circuits, among those given. It is -1 for none.
func (s *cluster) inCharge(kind string, places ...int) int {
	if i := slices.IndexFunc(places, func(place int) bool {
		p := s.replicas[kind][place]
		if kind == "isup" { // its gauges are up to a second old
			return strings.LastIndex(p.Output(), "took circuits over") > strings.LastIndex(p.Output(), "gave circuits up")
		}
		return p.Metric("chappe_sdf_leader") > 0
	}); i >= 0 {
		return places[i]
	}
	return -1
}

// victim returns the process of a kind whose loss costs most.
func (s *cluster) victim(kind string) target {
	p := target{kind, rand.N(2)}
	switch kind {
	case "nats":
		p.place, _ = s.nats.Elected("chappe_dialogues")
	case "sdf", "isup":
		harness.Eventually(s.t, "one "+kind+" is in charge", func() bool {
			p.place = s.inCharge(kind, 0, 1)
			return p.place >= 0
		})
	}
	return p
}

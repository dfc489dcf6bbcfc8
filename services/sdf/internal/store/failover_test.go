package store

import (
	"fmt"
	"math/rand/v2"
	"net"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/anishathalye/porcupine"
	"github.com/nats-io/nats-server/v2/server"

	"github.com/chappe/chappe/internal/node/nodetest"
)

type access struct {
	name  string
	write bool
}

// counters is the model: a write adds one, and every access returns the value.
var counters = porcupine.Model{
	Partition: func(history []porcupine.Operation) (parts [][]porcupine.Operation) {
		byName := map[string][]porcupine.Operation{}
		for _, o := range history {
			byName[o.Input.(access).name] = append(byName[o.Input.(access).name], o)
		}
		for _, part := range byName {
			parts = append(parts, part)
		}
		return parts
	},
	Init: func() any { return 0 },
	Step: func(state, input, output any) (bool, any) {
		n := state.(int)
		if input.(access).write {
			n++
		}
		return output == n, n
	},
}

// underLoad runs each fault while clients read and count through replicas that
// survive. Then it checks the history, and that each count is in the journal once.
func underLoad(t *testing.T, through []*replica, faults ...func()) {
	var (
		mu      sync.Mutex
		history []porcupine.Operation
		writes  atomic.Int64
		stop    atomic.Bool
		clients sync.WaitGroup
	)
	begin := time.Now()
	for client := range 6 {
		clients.Go(func() {
			random := rand.New(rand.NewPCG(5, uint64(client)))
			for !stop.Load() {
				r := through[random.IntN(len(through))]
				a := access{strconv.Itoa(random.IntN(3)), client < 3}
				call := time.Since(begin)
				var value, twin string
				if a.write {
					value = r.write("count", "", a.name)
					writes.Add(1)
				} else if time.Sleep(200 * time.Microsecond); r.read(false, func(v *View) {
					value, twin = string(v.Get(testKind, a.name)), string(v.Get(testKind, a.name+"'"))
				}) != nil {
					continue
				} else if value != twin {
					t.Errorf("half a write shows: %s and %s", value, twin)
				}
				n, _ := strconv.Atoi(value)
				mu.Lock()
				history = append(history, porcupine.Operation{ClientId: client, Input: a, Call: int64(call), Output: n, Return: int64(time.Since(begin))})
				mu.Unlock()
			}
		})
	}
	finish := func() {
		stop.Store(true)
		clients.Wait()
	}
	defer finish()
	for _, fault := range append(faults, finish) {
		goal := writes.Load() + 200
		nodetest.Eventually(t, "writes go on", func() bool { return writes.Load() >= goal })
		fault()
	}
	if !porcupine.CheckOperations(counters, history) {
		t.Errorf("the history of %d operations is not linearizable", len(history))
	}
	entries, last := through[0].journal(), map[string]int{}
	for _, e := range entries {
		name, value, _ := strings.Cut(string(e.Data), "=")
		if last[name]++; value != strconv.Itoa(last[name]) {
			t.Fatalf("the journal has %s where %d is due", e.Data, last[name])
		}
	}
	if len(entries) != int(writes.Load()) {
		t.Errorf("the journal has %d entries for %d writes", len(entries), writes.Load())
	}
}

func TestHistoriesAreLinearizableThroughChangesOfLeader(t *testing.T) {
	t.Parallel()
	for name, end := range map[string]func(*replica){"handover": func(r *replica) { r.Stop() }, "kill": (*replica).kill} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			n, small := nodetest.New(t), Options{slack: 32 << 10}
			first := start(t, n, small).awaitLead()
			underLoad(t, []*replica{start(t, n, small), start(t, n, small)}, func() { end(first) })
		})
	}
}

func TestHistoriesAreLinearizableWhenTheLogsServerLeavesACluster(t *testing.T) {
	t.Parallel()
	n := nodetest.New(t)
	var routes, urls []string
	for range 3 {
		l, err := net.Listen("tcp", "127.0.0.1:0")
		if err != nil {
			t.Fatal(err)
		}
		routes = append(routes, "nats://"+l.Addr().String())
		_ = l.Close()
	}
	servers := map[string]*server.Server{}
	for i, route := range server.RoutesFromStr(strings.Join(routes, ",")) {
		port, _ := strconv.Atoi(route.Port())
		s, err := server.NewServer(&server.Options{
			ServerName: fmt.Sprint("n", i), Host: "127.0.0.1", Port: server.RANDOM_PORT, NoSigs: true,
			JetStream: true, StoreDir: t.TempDir(), SyncAlways: true,
			Cluster: server.ClusterOpts{Name: "test", Host: "127.0.0.1", Port: port}, Routes: server.RoutesFromStr(strings.Join(routes, ",")),
		})
		if err != nil {
			t.Fatal(err)
		}
		s.Start()
		t.Cleanup(func() { s.Shutdown(); s.WaitForShutdown() })
		if !s.ReadyForConnections(nodetest.Patience) {
			t.Fatal("a server did not start")
		}
		servers[s.Name()], urls = s, append(urls, s.ClientURL())
	}
	nodetest.Eventually(t, "the cluster is whole", func() bool {
		for _, s := range servers {
			if len(s.JetStreamClusterPeers()) == len(servers) {
				return true
			}
		}
		return false
	})
	n.Config.NATS.URL, n.Config.NATS.Replicas = strings.Join(urls, ","), 3
	small := Options{slack: 32 << 10}
	first := start(t, n, small)
	underLoad(t, []*replica{first, start(t, n, small)}, func() {
		log, err := first.Bus.JetStream().Stream(t.Context(), first.streamName(logName))
		if err != nil {
			t.Fatal(err)
		}
		servers[log.CachedInfo().Cluster.Leader].Shutdown()
	})
}

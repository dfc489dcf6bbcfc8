package partition

import (
	"context"
	"encoding/json"
	"math/rand/v2"
	"slices"
	"strconv"
	"sync"
	"testing"

	"github.com/nats-io/nats.go"

	"github.com/chappe/chappe/internal/node"
	"github.com/chappe/chappe/internal/node/nodetest"
	"github.com/chappe/chappe/internal/receipt"
)

// ledger records who serves each partition, and fails the test on any overlap.
type ledger struct {
	t      *testing.T
	mu     sync.Mutex
	owners map[int]*member
	epochs map[int]uint64
}

type member struct {
	*ledger
	*nodetest.Replica
	leases *Leases
	// alone and handover are those of the last Release.
	alone, handover bool
}

func (m *member) Acquire(_ context.Context, partitions []int, epoch uint64) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, p := range partitions {
		if other := m.owners[p]; other != nil && other.leases.Certain() {
			m.t.Errorf("partition %d has two owners", p)
		}
		if epoch <= m.epochs[p] {
			m.t.Errorf("partition %d: epoch %d follows %d", p, epoch, m.epochs[p])
		}
		m.owners[p], m.epochs[p] = m, epoch
	}
	return nil
}

func (m *member) Release(partitions []int, handover bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.alone, m.handover = m.leases.Alone(), handover
	for _, p := range partitions {
		if m.owners[p] == m {
			delete(m.owners, p)
		}
	}
}

func (l *ledger) start(n *nodetest.Network, count int) *member {
	m := &member{ledger: l}
	m.Replica = n.Start("test", func(ctx context.Context, env *node.Env) error {
		m.leases = New(env, "test", count, m)
		go func() {
			<-m.leases.Settled()
			env.Ready(ctx)
		}()
		m.leases.Run(ctx)
		return nil
	})
	return m
}

func (l *ledger) expect(each int, members ...*member) {
	l.t.Helper()
	nodetest.Eventually(l.t, "the shares are even", func() bool {
		l.mu.Lock()
		defer l.mu.Unlock()
		counts := map[*member]int{}
		for _, m := range l.owners {
			counts[m]++
		}
		for _, m := range members {
			if counts[m] != each {
				return false
			}
		}
		return true
	})
}

func newLedger(t *testing.T) *ledger {
	return &ledger{t: t, owners: map[int]*member{}, epochs: map[int]uint64{}}
}

func TestSharesFollowTheReplicas(t *testing.T) {
	t.Parallel()
	n, l := nodetest.New(t), newLedger(t)
	a := l.start(n, Count)
	l.expect(64, a)
	b, c, d := l.start(n, Count), l.start(n, Count), l.start(n, Count)
	l.expect(16, a, b, c, d)
	a.Stop()
	b.Bus.Conn().Close() // as if killed
	l.expect(32, c, d)
	if b.leases.Certain() {
		t.Error("a replica that was struck out still trusts its lease")
	}
}

func TestALeaderStaysUntilItGoes(t *testing.T) {
	t.Parallel()
	n, l := nodetest.New(t), newLedger(t)
	a := l.start(n, 1)
	b := l.start(n, 1)
	l.expect(1, a)
	a.Stop()
	l.expect(1, b)
}

func TestAStoppingReplicaKnowsOfOneThatHasJustJoined(t *testing.T) {
	t.Parallel()
	a := newLedger(t).start(nodetest.New(t), 1)
	nodetest.Eventually(t, "another has joined", func() bool {
		table, revision, err := a.leases.read(t.Context())
		if err == nil {
			table.rebalance("other")
			data, _ := json.Marshal(table)
			_, err = a.leases.write(t.Context(), data, revision)
		}
		return err == nil
	})
	if a.Stop(); a.alone {
		t.Error("it takes itself for the last, and so would end its calls")
	}
}

// swallowHeartbeats diverts the heartbeats from the store to a listener that never answers, until restore is called.
func swallowHeartbeats(t *testing.T, n *nodetest.Network) (swallowed *nats.Subscription, restore func()) {
	b := n.Join("test").Bus
	bucket := b.StoreName("leases_test")
	stream, err := b.JetStream().Stream(t.Context(), "KV_"+bucket)
	if err != nil {
		t.Fatal(err)
	}
	take := func(keys string) {
		config := stream.CachedInfo().Config
		config.Subjects = []string{"$KV." + bucket + "." + keys}
		if _, err := b.JetStream().UpdateStream(t.Context(), config); err != nil {
			t.Fatal(err)
		}
	}
	if swallowed, err = b.Conn().SubscribeSync("$KV." + bucket + "." + beatKey("*")); err != nil {
		t.Fatal(err)
	}
	take(tableKey)
	return swallowed, func() { take(">") }
}

func TestAStoreThatTakesNoHeartbeatsMovesNothing(t *testing.T) {
	t.Parallel()
	n, l := nodetest.New(t), newLedger(t)
	a, b := l.start(n, Count), l.start(n, Count)
	l.expect(32, a, b)
	swallowed, restore := swallowHeartbeats(t, n)
	// Two replicas need three lease times for these, and would outlast the patience if each waited for the one before.
	nodetest.Eventually(t, "the heartbeats go on unanswered", func() bool {
		count, _, _ := swallowed.Pending()
		return count >= int(2*3*leaseTime/beatPeriod)
	})
	restore()
	nodetest.Eventually(t, "the leases are certain again", func() bool { return a.leases.Certain() && b.leases.Certain() })
	table, _, err := a.leases.read(t.Context())
	if err != nil || slices.Max(table.Takeovers) > 0 {
		t.Errorf("takeovers %v, error %v", table.Takeovers, err)
	}
}

func TestAStoppingReplicaWaitsOutADoubt(t *testing.T) {
	t.Parallel()
	n := nodetest.New(t)
	a := newLedger(t).start(n, 1)
	_, restore := swallowHeartbeats(t, n)
	nodetest.Eventually(t, "the lease is in doubt", func() bool { return !a.leases.Certain() })
	restore()
	if a.Stop(); !a.handover {
		t.Error("it has not handed over")
	}
}

func TestAReceiverDoubtsItsMessagesBeforeItsLeaseCanEnd(t *testing.T) {
	if receipt.StallLimit > StallLimit {
		t.Errorf("a receiver trusts its queue after a stall of %v, and a lease is safe for only %v", receipt.StallLimit, StallLimit)
	}
}

func TestEachSwitchIsSharedEvenly(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	table, _ := parseTable(nil, Count)
	var live []string
	for range 300 {
		for size := 1 + random.IntN(6); len(live) != size; {
			if len(live) < size {
				live = append(live, strconv.Itoa(random.Int()))
			} else {
				table.strike(live[0])
				live = live[1:]
			}
			table.rebalance(live[random.IntN(len(live))])
		}
		for range 3 { // to join, to free and to claim
			for _, i := range random.Perm(len(live)) {
				table.rebalance(live[i])
			}
		}
		for _, owners := range append(slices.Collect(slices.Chunk(table.Owners, block)), table.Owners) {
			for _, replica := range live {
				if n := count(owners, replica); n < len(owners)/len(live) || n > (len(owners)+len(live)-1)/len(live) {
					t.Fatalf("one of %d replicas has %d of %d partitions", len(live), n, len(owners))
				}
			}
		}
	}
}

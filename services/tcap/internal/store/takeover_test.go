package store

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/chappe/chappe/internal/node/nodetest"
)

// world is three owners that write at random, and what may be loaded after them.
type world struct {
	t      *testing.T
	net    *nodetest.Network
	random *rand.Rand
	owners [3]*owner
	holder [worldPartitions]*owner
	puts   int
	// inSweep counts the takeovers from an owner that was compacting.
	inSweep int

	mu sync.Mutex
	// possible has for each id the value that was last saved, and all that were put after it.
	possible map[uint32][]string
	late     []*nats.Msg
}

const worldPartitions = 6

// join starts an owner whose messages are sometimes lost, doubled, or stored long after later ones.
func (w *world) join() *owner {
	o := newOwner(w.t, w.net, 4<<10)
	o.haste.Store(int64(writeTimeout - 50*time.Millisecond))
	conn, log, random := o.env.Bus.Conn(), o.log, rand.New(rand.NewPCG(w.random.Uint64(), 0))
	_, err := conn.Subscribe("detour."+log, func(m *nats.Msg) {
		m = &nats.Msg{Subject: log, Reply: m.Reply, Data: m.Data}
		w.mu.Lock()
		defer w.mu.Unlock()
		switch random.IntN(40) {
		case 0:
			w.late = append(w.late, m)
			return
		case 1:
			w.late = append(w.late, &nats.Msg{Subject: log, Data: m.Data})
		case 2:
			m.Reply = ""
		case 3:
			return
		}
		_ = conn.PublishMsg(m) // fails once it is killed
	})
	if err != nil {
		w.t.Fatal(err)
	}
	o.do(func() {
		o.log = "detour." + log
		o.done = func(id uint32, saved bool) {
			w.mu.Lock()
			defer w.mu.Unlock()
			if values := w.possible[id]; saved {
				w.possible[id] = values[len(values)-1:]
			}
		}
	})
	return o
}

func (w *world) write() {
	p := w.random.IntN(worldPartitions)
	changes := records{}
	for range 1 + w.random.IntN(8) {
		w.puts++
		changes[uint32(w.random.IntN(30)*64+p)] = []string{"", fmt.Sprint(w.puts, strings.Repeat(".", w.random.IntN(4000)))}[min(w.random.IntN(3), 1)]
	}
	w.holder[p].do(func() {
		w.mu.Lock()
		defer w.mu.Unlock()
		for id, data := range changes {
			if w.possible[id] == nil {
				w.possible[id] = []string{""}
			}
			w.possible[id] = append(w.possible[id], data)
			w.holder[p].put(id, data)
		}
	})
}

// give loads partitions, which must then have what was saved or something later. From now on only that may be loaded.
func (w *world) give(to *owner, partitions ...int) {
	if len(partitions) == 0 {
		return
	}
	found := to.take(partitions...)
	w.mu.Lock()
	defer w.mu.Unlock()
	for id, values := range w.possible {
		if slices.Contains(partitions, int(id%64)) {
			if !slices.Contains(values, found[id]) {
				w.t.Fatalf("record %d is %.8q, and may be %.8q", id, found[id], values)
			}
			w.possible[id] = []string{found[id]}
		}
	}
	for _, p := range partitions {
		w.holder[p] = to
	}
}

func (w *world) heldBy(o *owner) (partitions []int) {
	o.do(func() {
		if o.sweep != nil {
			w.inSweep++
		}
	})
	for p, holder := range w.holder {
		if holder == o {
			partitions = append(partitions, p)
		}
	}
	return partitions
}

func (o *owner) close(partitions ...int) {
	o.do(func() {
		for _, p := range partitions {
			o.partitions[p].Close()
		}
	})
}

func (w *world) disturb() {
	i := w.random.IntN(len(w.owners))
	o, other := w.owners[i], w.owners[(i+1)%len(w.owners)]
	held := w.heldBy(o)
	cut := w.random.IntN(len(held) + 1)
	switch w.random.IntN(3) {
	case 0: // a crash, with two heirs
		o.kill()
		w.owners[i] = w.join()
		w.give(other, held[:cut]...)
		w.give(w.owners[i], held[cut:]...)
	case 1: // a handover of some, perhaps to itself
		o.close(held[:cut]...)
		w.give(w.owners[w.random.IntN(len(w.owners))], held[:cut]...)
	case 2: // a freeze, after which it writes once more
		o.doubt.Store(true)
		o.do(func() {})
		w.give(other, held...)
		o.do(func() {
			for _, p := range held {
				for n := range 30 {
					o.put(uint32(n*64+p), "deposed")
				}
			}
			o.send(time.Now())
		})
		o.close(held...)
		o.doubt.Store(false)
	}
}

// The seed fixes what is done. How far writes and compactions have come by then is left to chance.
func TestWhatWasSavedOutlivesTakeoversAtAnyPoint(t *testing.T) {
	t.Parallel()
	for seed := range uint64(3) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			t.Parallel()
			w := &world{t: t, net: nodetest.New(t), random: rand.New(rand.NewPCG(seed, 10)), possible: map[uint32][]string{}}
			for i := range w.owners {
				w.owners[i] = w.join()
				w.give(w.owners[i], 2*i, 2*i+1)
			}
			us := newOwner(t, w.net, 0)
			for limit, round := time.Now().Add(nodetest.Patience), 0; round < 60 || w.inSweep < 5 || us.state().FirstSeq == 1; round++ {
				if round > 60 && time.Now().After(limit) {
					t.Fatalf("only %d takeovers met a compaction, and the stream starts at %d", w.inSweep, us.state().FirstSeq)
				}
				for range w.random.IntN(60) {
					w.write()
					time.Sleep(time.Duration(w.random.IntN(500)) * time.Microsecond)
				}
				w.disturb()
				w.mu.Lock()
				for n := len(w.late) / 2; len(w.late) > n; w.late = w.late[:len(w.late)-1] {
					_ = us.env.Bus.Conn().PublishMsg(w.late[len(w.late)-1]) // one more loss would do no harm
				}
				w.mu.Unlock()
			}
			for _, o := range w.owners {
				o.kill()
			}
			w.give(us, 0, 1, 2, 3, 4, 5)
			none := records{}
			for id := range w.possible {
				none[id] = ""
			}
			us.save(none)
			us.awaitNoLog()
		})
	}
}

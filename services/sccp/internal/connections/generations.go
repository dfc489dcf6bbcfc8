package connections

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/chappe/chappe/internal/node"
	"github.com/chappe/chappe/internal/partition"
	"github.com/chappe/chappe/internal/ss7/sccp/scoc"
)

const generationsFormat = 1

// generations is what a restarted node knows of the references in use before (Q.714 §3.8.2.1).
type generations struct {
	Format     int                            `json:"format"`
	Partitions [partition.Count]partitionUsed `json:"partitions"`
}

type partitionUsed struct {
	// Current is the generation of the latest owner, or 0.
	Current int `json:"current,omitempty"`
	// Guards has the end of T(guard) for earlier ones, in Unix milliseconds.
	Guards map[int]int64 `json:"guards,omitempty"`
}

// succeed starts T(guard) for the last owner's generation, and picks a free one,
// or else the first to come free. Picking at random helps where the store has been lost.
func (g *generations) succeed(p int, now time.Time, guard time.Duration) scoc.Block {
	used := &g.Partitions[p]
	block := scoc.Block{Partition: p}
	guards := map[int]int64{}
	const temporary = scoc.Generations - 1
	for i, first := 0, rand.IntN(temporary); i < temporary; i++ {
		generation := 1 + (first+i)%temporary
		until := used.Guards[generation]
		if generation == used.Current {
			until = now.Add(guard).UnixMilli()
		}
		if until > now.UnixMilli() {
			guards[generation], block.Guards[generation] = until, time.UnixMilli(until)
		}
		if i == 0 || guards[generation] < guards[block.Generation] {
			block.Generation = generation
		}
	}
	*used = partitionUsed{block.Generation, guards}
	return block
}

func (g *generations) giveBack(p, generation int) {
	if used := &g.Partitions[p]; used.Current == generation {
		used.Current = 0
	}
}

// generationStore keeps the generations under one key.
type generationStore struct{ kv jetstream.KeyValue }

const (
	generationsKey = "generations"
	storeLimit     = 5 * time.Second
)

func (s *generationStore) update(ctx context.Context, env *node.Env, change func(*generations)) error {
	ctx, cancel := context.WithTimeout(ctx, storeLimit)
	defer cancel()
	if s.kv == nil {
		kv, err := env.Bus.JetStream().CreateOrUpdateKeyValue(ctx, jetstream.KeyValueConfig{
			Bucket: env.Bus.StoreName("sccp_references"), MaxBytes: 1 << 20, Replicas: env.Config.NATS.Replicas,
		})
		if err != nil {
			return fmt.Errorf("open the store of references: %w", err)
		}
		s.kv = kv
	}
	for {
		if err := s.try(ctx, change); !errors.Is(err, jetstream.ErrKeyRevisionMismatch) {
			return err
		}
	}
}

// try fails with ErrKeyRevisionMismatch if another replica has written since it read.
func (s *generationStore) try(ctx context.Context, change func(*generations)) error {
	g, revision := generations{Format: generationsFormat}, uint64(0)
	entry, err := s.kv.Get(ctx, generationsKey)
	if err == nil {
		revision, err = entry.Revision(), json.Unmarshal(entry.Value(), &g)
	}
	if err != nil && !errors.Is(err, jetstream.ErrKeyNotFound) {
		return fmt.Errorf("read the store of references: %w", err)
	}
	if g.Format != generationsFormat {
		return fmt.Errorf("the store of references has format %d, but this version needs %d", g.Format, generationsFormat)
	}
	change(&g)
	data, err := json.Marshal(g)
	if err == nil {
		_, err = s.kv.Update(ctx, generationsKey, data, revision)
	}
	return err
}

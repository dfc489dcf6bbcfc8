package store

import (
	"bytes"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"
)

func TestTheTableAgreesWithAMapAndWastesAtMostHalf(t *testing.T) {
	random, want, got := rand.New(rand.NewPCG(1, 2)), map[uint32][]byte{}, newTable(map[uint32][]byte{})
	// It grows, churns and drains.
	for _, removals := range []int{5, 50, 100} {
		for range 60000 {
			id, data := random.Uint32N(5000), bytes.Repeat([]byte{byte(random.Uint32())}, 1+random.IntN(40))
			if random.IntN(100) < removals {
				data = nil
			}
			if old := got.put(id, data); !bytes.Equal(old, want[id]) {
				t.Fatalf("record %d was %x, want %x", id, old, want[id])
			}
			if want[id] = data; data == nil {
				delete(want, id)
			}
		}
		if ids := slices.Sorted(got.ids); got.len() != len(want) || !slices.Equal(ids, slices.Sorted(maps.Keys(want))) {
			t.Fatalf("it has %d records, want %d", len(ids), len(want))
		}
		live, kept := 0, 0
		for id, data := range want {
			if live += len(data); !bytes.Equal(got.get(id), data) {
				t.Fatalf("record %d is %x, want %x", id, got.get(id), data)
			}
		}
		for _, c := range got.chunks {
			kept += len(c.data)
		}
		if kept > 2*live || len(got.loose) > 3*chunkRecords {
			t.Errorf("chunks keep %d octets for %d, and %d records are loose", kept, live, len(got.loose))
		}
	}
}

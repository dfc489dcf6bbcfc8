package connections

import (
	"testing"
	"time"

	"github.com/chappe/chappe/internal/partition"
	"github.com/chappe/chappe/internal/ss7/sccp/scoc"
)

func TestAReferenceNamesALeasedPartition(t *testing.T) {
	if scoc.Partitions != partition.Count {
		t.Errorf("references have %d partitions, and the bus has %d", scoc.Partitions, partition.Count)
	}
}

func TestNoGenerationIsUsedWhileItIsGuarded(t *testing.T) {
	const guard = 23 * time.Minute
	start := time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)
	var g generations
	for range 100 { // owners that made no connection use nothing up
		g.giveBack(5, g.succeed(5, start, guard).Generation)
	}
	var order []int
	for i := range scoc.Generations - 1 {
		b := g.succeed(5, start.Add(time.Duration(i)*time.Second), guard)
		for j, earlier := range order {
			if want := start.Add(time.Duration(j+1)*time.Second + guard); !b.Guards[earlier].Equal(want) {
				t.Fatalf("generation %d is guarded until %v, want %v", earlier, b.Guards[earlier], want)
			}
		}
		if b.Generation == 0 || !b.Guards[b.Generation].IsZero() {
			t.Fatalf("start %d took generation %d", i, b.Generation)
		}
		order = append(order, b.Generation)
	}
	if b := g.succeed(5, start.Add(time.Minute), guard); b.Generation != order[0] || b.Guards[b.Generation].IsZero() {
		t.Errorf("with none free, took generation %d, guarded until %v", b.Generation, b.Guards[b.Generation])
	}
	if b := g.succeed(5, start.Add(time.Hour), guard); !b.Guards[b.Generation].IsZero() || len(g.Partitions[5].Guards) != 1 {
		t.Errorf("an hour later the guards are %v", g.Partitions[5].Guards)
	}
}

package engine

import (
	"slices"
	"time"

	"github.com/chappe/chappe/internal/partition"
	"github.com/chappe/chappe/services/tcap/internal/record"
	"github.com/chappe/chappe/services/tcap/internal/store"
)

// loaded is what the loop needs to know of one record.
type loaded struct {
	id       uint32
	begun    bool
	deadline int64
}

// load runs off the loop, until it succeeds or is no longer wanted.
func (e *engine) load(shards []*shard) {
	var partitions []*store.Partition
	for _, s := range shards {
		partitions = append(partitions, s.records)
	}
	for wanted := true; wanted; time.Sleep(100 * time.Millisecond) {
		var found [partition.Count][]loaded
		var r record.Record
		err := e.store.Load(e.background, partitions, func(id uint32, data []byte) bool {
			if err := r.Skim(data); err != nil || r.Machine.Local.Value != id {
				e.metrics.drop(dropBadRecord)
				e.env.Log.Error("cannot read a dialogue's record", "dialogue", id, "error", err)
				return false
			}
			at, _ := r.Deadline()
			found[id%partition.Count] = append(found[id%partition.Count], loaded{id, r.Steps == 1, at.UnixNano()})
			return true
		})
		if err == nil {
			for _, s := range shards {
				_ = e.loop.Call(func() { e.install(s, found[s.partition]) }) // fails only once we have stopped
			}
			return
		}
		if e.loop.Call(func() { wanted = slices.ContainsFunc(shards, e.stillLoading) }) != nil {
			return
		}
		e.env.Log.Warn("cannot load the dialogue records yet", "error", err)
	}
}

func (e *engine) stillLoading(s *shard) bool { return e.shards[s.partition] == s && s.phase == loading }

func (e *engine) install(s *shard, records []loaded) {
	if !e.stillLoading(s) {
		return
	}
	s.phase = serving
	s.begun, s.begunUntil = map[uint32]bool{}, time.Now().Add(maxEventAge+forwardLife)
	e.dialogues += len(records)
	for _, l := range records {
		if e.timers.Set(l.id, time.Unix(0, l.deadline)); l.begun {
			s.begun[l.id] = true
		}
	}
	e.resume(s)
}

package directory

import (
	"context"
	"strconv"
	"testing"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/chappe/chappe/internal/node"
	"github.com/chappe/chappe/internal/node/nodetest"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
	"github.com/chappe/chappe/services/sdf/internal/store"
)

// writes returns a function that runs f as one write of a real store.
func writes(t *testing.T, d *Directory) func(f func(*write)) {
	var db *store.Store
	var next func(*write)
	nodetest.New(t).Start("sdf", func(ctx context.Context, env *node.Env) (err error) {
		db, err = store.Open(ctx, env, store.Options{Journals: []string{Calls}, Execute: func(tx *store.Tx, _ string, _ []byte) []byte {
			next(&write{Directory: d, tx: tx, now: time.Now()})
			return nil
		}})
		if err != nil {
			return err
		}
		env.Ready(ctx)
		return db.Run(ctx)
	})
	return func(f func(*write)) {
		next = f
		done := make(chan error, 1)
		db.Write(t.Context(), nodetest.Patience, "test", "", nil, func(_ []byte, err error) { done <- err })
		if err := <-done; err != nil {
			t.Fatal(err)
		}
	}
}

func recordAt(prefix string, second int) *sdfv1.CallRecord {
	return &sdfv1.CallRecord{RecordId: prefix + strconv.Itoa(second), StartTime: &timestamppb.Timestamp{Seconds: int64(second)}}
}

func TestNoRepeatPassesForNewAndFewLateRecordsNeedTheDisk(t *testing.T) {
	d := new(Directory)
	do, last := writes(t, d), 0
	for _, remembered := range []int{800, 3200, 160, 1600} {
		d.Config.RememberedRecords = uint32(remembered)
		// Some generations span several writes, and some lie within one.
		for goal := last + 2*remembered; last < goal; {
			do(func(w *write) {
				for range 100 + last%700 {
					last++
					w.postRecord(recordAt("stored", last))
				}
			})
		}
		do(func(w *write) {
			searches, filters := 0, 0
			for second := 1; second <= last; second++ {
				if known, old := w.recall(recordAt("stored", second)); !known && !old {
					t.Errorf("record %d of %d passes for new", second, last)
					return
				}
				if _, old := w.recall(recordAt("late", second)); old && second > last-remembered {
					searches++
				}
			}
			for range w.tx.Names(kindRecordFilter) {
				filters++
			}
			if searches > 2 || filters > 16 {
				t.Errorf("to remember %d took %d searches and %d filters", remembered, searches, filters)
			}
		})
	}
}

func TestARecordMakesFewAllocations(t *testing.T) {
	d := new(Directory)
	d.Config.RememberedRecords = 1_000_000
	writes(t, d)(func(w *write) {
		r := recordAt("", 1)
		n := testing.AllocsPerRun(100, func() {
			r.RecordId += "x"
			if response := w.addRecord(r, false); response.Error != nil || response.Duplicate {
				t.Error(response)
			}
		})
		if n > 14 {
			t.Errorf("%v allocations", n)
		}
	})
}

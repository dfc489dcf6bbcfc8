package engine

import (
	"bytes"

	"github.com/chappe/chappe/internal/partition"
	"github.com/chappe/chappe/internal/ss7/tcap"
	tcapv1 "github.com/chappe/chappe/proto/chappe/tcap/v1"
	"github.com/chappe/chappe/services/tcap/internal/record"
	"github.com/chappe/chappe/services/tcap/internal/store"
)

func (e *engine) storeHooks() store.Hooks {
	return store.Hooks{
		Certain: e.leases.Certain,
		Sending: func() {
			e.receipts.Flush()          // our successor must not get a message again whose effect is in a record
			e.env.Bus.Batches().Flush() // and the removal of a record must not overtake its dialogue's End
		},
		Done: e.written,
		Refused: func(err error) {
			e.metrics.writeFailures.Inc()
			e.env.Log.Warn("cannot save dialogues yet", "error", err)
		},
	}
}

// save stores r as the record of d, or removes that if r is nil. It ends in written.
func (e *engine) save(d *dialogue, r *record.Record) {
	if d.data = nil; r != nil {
		e.scratch = r.Append(e.scratch[:0])
		d.data = bytes.Clone(e.scratch)
	}
	e.metrics.writes.Inc()
	d.shard.records.Put(d.id(), d.data)
}

func (e *engine) written(id uint32, saved bool) {
	d := e.shards[id%partition.Count].active[id]
	if !saved {
		e.env.Log.ErrorContext(d.ctx, "gave up saving a dialogue", "key", d.Key)
	}
	switch {
	case d.gone:
		delete(d.shard.active, id)
	case !d.saving:
	case saved:
		if d.span != nil {
			d.span.AddEvent("record saved")
		}
		e.emit(d)
		d.endSpan()
		d.saving = false
		e.advance(d)
	default:
		d.failSpan("the record could not be saved")
		if d.Machine.State == tcap.Ended { // what ends a transaction needs no record
			e.emit(d)
		}
		d.saving, d.out = false, output{}
		e.abort(d, tcapv1.AbortCause_ABORT_CAUSE_RESOURCE_LIMITATION)
	}
}

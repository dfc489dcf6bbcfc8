package engine

import (
	"bytes"
	"errors"
	"time"

	"github.com/chappe/chappe/internal/ss7/tcap"
	tcapv1 "github.com/chappe/chappe/proto/chappe/tcap/v1"
	"github.com/chappe/chappe/services/tcap/internal/record"
	"github.com/chappe/chappe/services/tcap/internal/store"
)

const (
	writeTimeout = 500 * time.Millisecond
	// maxWriteTries outlasts the election of a new leader, split votes included.
	maxWriteTries = 60
)

// writing is a dialogue's business with the store, where it has one write at a time.
type writing struct {
	// data is what the store should have. It is nil for nothing.
	data     []byte
	revision uint64
	// written says that the store may have a record.
	written bool
	// ticket names the write in flight, and dirty says that data has changed since it left.
	ticket     uint64
	dirty      bool
	writeTries int
}

// save stores r as the record of d, or removes that if r is nil. It ends in saved.
func (e *engine) save(d *dialogue, r *record.Record) {
	d.data, d.written, d.writeTries = nil, true, 0
	if r != nil {
		e.scratch = r.Append(e.scratch[:0])
		d.data = bytes.Clone(e.scratch)
	}
	if d.dirty = true; d.ticket == 0 {
		e.write(d)
	}
}

func (e *engine) write(d *dialogue) {
	// Our successor must not get a message again whose effect is in the record.
	if d.data != nil {
		e.receipts.Flush()
	}
	delete(e.writes, d.ticket)
	e.serial++
	d.ticket, d.dirty = e.serial, false
	d.writeTries++
	e.writes[d.ticket] = d
	e.rewrites.Set(d, time.Now().Add(writeTimeout))
	e.metrics.writes.Inc()
	if err := e.store.Write(d.ticket, d.id(), d.revision, d.data); err != nil {
		e.writeFailed(d, err)
	}
}

func (e *engine) writeFailed(d *dialogue, err error) {
	e.metrics.writeFailures.Inc()
	e.env.Log.WarnContext(d.ctx, "cannot save a dialogue yet", "key", d.Key, "error", err)
}

func (e *engine) stopWriting(d *dialogue) {
	delete(e.writes, d.ticket)
	e.rewrites.Stop(d)
	d.ticket = 0
}

func (e *engine) takeAcks() {
	for _, ack := range e.store.Acks() {
		if ack.Err == nil || errors.Is(ack.Err, store.ErrConflict) {
			e.lastAck, e.lastAckAt = ack.Ticket, time.Now()
		}
		switch d := e.writes[ack.Ticket]; {
		case d == nil:
		case !e.leases.Certain():
			// The write is repeated once we know that the dialogue is still ours.
		case errors.Is(ack.Err, store.ErrConflict) && d.writeTries < maxWriteTries:
			// Our lease has held until now, so no later owner wrote that revision. It is
			// from a write of ours whose answer was lost, or from an owner before us.
			d.revision = ack.Revision
			e.write(d)
		case errors.Is(ack.Err, store.ErrOvertaken):
			// The repeat will learn the revision that the earlier write has made.
		case ack.Err != nil:
			e.writeFailed(d, ack.Err)
		case d.dirty:
			d.revision = ack.Revision
			e.write(d)
		default:
			d.revision = ack.Revision
			e.stopWriting(d)
			e.saved(d)
		}
	}
}

func (e *engine) saved(d *dialogue) {
	switch {
	case d.gone:
		delete(d.shard.active, d.id())
	case d.saving:
		if d.span != nil {
			d.span.AddEvent("record saved")
		}
		e.emit(d)
		d.endSpan()
		d.saving = false
		e.advance(d)
	}
}

// rewrite follows a write that failed or went unanswered.
func (e *engine) rewrite(d *dialogue) {
	// The store answers in order. While it works through earlier writes, a repeat would only lengthen its queue.
	if until := e.lastAckAt.Add(writeTimeout); e.lastAck < d.ticket && time.Now().Before(until) {
		e.rewrites.Set(d, until)
		return
	}
	if d.writeTries < maxWriteTries {
		e.write(d)
		return
	}
	e.env.Log.ErrorContext(d.ctx, "gave up saving a dialogue", "key", d.Key)
	e.stopWriting(d)
	if !d.saving {
		e.saved(d)
		return
	}
	d.failSpan("the record could not be saved")
	if d.Machine.State == tcap.Ended { // what ends a transaction needs no record
		e.emit(d)
	}
	d.saving, d.out = false, output{}
	e.abort(d, tcapv1.AbortCause_ABORT_CAUSE_RESOURCE_LIMITATION)
}

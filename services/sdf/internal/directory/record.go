package directory

import (
	"bytes"
	"cmp"
	"encoding/binary"

	"google.golang.org/protobuf/proto"

	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
	"github.com/chappe/chappe/services/sdf/internal/store"
)

const recordTooOld = "the call record is so old that the stored ones must be searched for it: send it again"

// addRecord needs no remembered result, since the record's own id tells a repeat.
func (w *write) addRecord(r *sdfv1.CallRecord, searched bool) *sdfv1.EntryResponse {
	w.tx.Forget()
	route := w.addressRecord
	if w.forPartner() {
		route = w.admitRecord
	}
	if e := cmp.Or(route(r), checkRecord(r)); e != nil {
		return &sdfv1.EntryResponse{Error: e}
	}
	switch known, old := w.recall(r); {
	case known:
		return &sdfv1.EntryResponse{Duplicate: true}
	case old && !searched:
		return &sdfv1.EntryResponse{Error: Busy(recordTooOld)}
	}
	w.postRecord(r)
	if r.HomeProvider == "" {
		w.debit(r)
	} else {
		w.sendRecord(r)
	}
	if w.actor != "" {
		w.targets = append(w.targets, "record/"+r.RecordId)
		w.audit("add")
	}
	return new(sdfv1.EntryResponse)
}

// TooOld reports whether an error asks for a search of the journal, and then for AddOld.
func TooOld(e *sdfv1.Error) bool { return e.GetMessage() == recordTooOld }

// OldRecord returns the start of a request for AddOld, to be taken before the search.
func OldRecord(v *store.View) []byte { return binary.AppendVarint(nil, loadRecordMemory(v).generation) }

// IsRecord reports whether a journal entry is the call record with this id.
func IsRecord(e store.Entry, id string) bool {
	_, message := unstamp(e.Data)
	r := new(sdfv1.CallRecord)
	return bytes.Contains(message, []byte(id)) && proto.Unmarshal(message, r) == nil && r.RecordId == id
}

func (w *write) addOld(request []byte) []byte {
	generation, n := binary.Varint(request)
	return run(w, request[max(n, 0):], func(request *sdfv1.AddEntryRequest) *sdfv1.EntryResponse {
		// The search holds unless what was added during it has been forgotten already.
		return w.addRecord(request.Entry.GetCallRecord(), loadRecordMemory(w.tx).generation <= generation+1)
	})
}

package directory

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"encoding/binary"

	"google.golang.org/protobuf/proto"

	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
	"github.com/chappe/chappe/services/sdf/internal/store"
)

// recordMemory describes the ids of the latest call records, which are kept in two generations.
// A record that ended after the horizon and is in neither is new. Of any other, only the journal can tell.
type recordMemory struct {
	generation, count int64
	// The latest ends, in seconds, among the newer generation, the older one, and those dropped.
	newer, older, horizon int64
}

// clockSkew is the seconds by which a record may end in the future and still move the horizon.
const clockSkew = 60

func (m *recordMemory) fields() [5]*int64 {
	return [5]*int64{&m.generation, &m.count, &m.newer, &m.older, &m.horizon}
}

func loadRecordMemory(from getter) (m recordMemory) {
	data := from.Get(kindSettings, recordsName)
	for _, field := range m.fields() {
		var n int
		*field, n = binary.Varint(data)
		data = data[max(n, 0):]
	}
	return m
}

func recordName(r *sdfv1.CallRecord) string {
	digest := sha256.Sum256([]byte(r.RecordId))
	return string(digest[:16])
}

func recordEnd(r *sdfv1.CallRecord) int64 {
	return cmp.Or(r.AnswerTime, r.StartTime).GetSeconds() + r.Duration.GetSeconds()
}

// recall reports whether a record is among the latest and, if not, whether it may have been before.
func (w *write) recall(r *sdfv1.CallRecord) (known, old bool) {
	name := recordName(r)
	for _, kind := range []store.Kind{kindRecordIDs, kindRecordIDs + 1, kindEarlyRecord} {
		if w.tx.Get(kind, name) != nil {
			return true, false
		}
	}
	m := loadRecordMemory(w.tx)
	return false, m.generation > 1 && recordEnd(r) <= m.horizon
}

// postRecord adds a record that is known to be new.
func (w *write) postRecord(r *sdfv1.CallRecord) {
	w.post(Calls, r.StartTime, encode(r))
	if recordEnd(r) > w.now.Unix()+clockSkew {
		w.tx.Put(kindEarlyRecord, recordName(r), nil)
		return
	}
	m := loadRecordMemory(w.tx)
	if m.count >= int64(w.Config.RememberedRecords) {
		m = recordMemory{generation: m.generation + 1, older: m.newer, horizon: max(m.horizon, m.older)}
		w.tx.Clear(kindRecordIDs + store.Kind(m.generation&1))
	}
	m.count, m.newer = m.count+1, max(m.newer, recordEnd(r))
	w.tx.Put(kindRecordIDs+store.Kind(m.generation&1), recordName(r), nil)
	data := make([]byte, 0, 32)
	for _, field := range m.fields() {
		data = binary.AppendVarint(data, *field)
	}
	w.tx.Put(kindSettings, recordsName, data)
}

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

package directory

import (
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"math/bits"
	"strconv"

	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
	"github.com/chappe/chappe/services/sdf/internal/store"
)

// recordMemory describes the ids of the latest call records, which are kept in two generations, and as filters for
// some before. A record that is in none is new, if it ended after all that have no filter. Of any other, only the journal can tell.
type recordMemory struct {
	generation, count int64
	// The latest ends, in seconds, among the newer generation, the older one, and those dropped.
	newer, older, horizon int64
	// filtered is how far before the horizon all records have filters.
	filtered int64
}

// clockSkew is the seconds by which a record may end in the future and still move the horizon.
const clockSkew = 60

// maxGeneration lets a filter fit in one write with a part of a backup.
const maxGeneration = 1 << 16

func (m *recordMemory) fields() [6]*int64 {
	return [6]*int64{&m.generation, &m.count, &m.newer, &m.older, &m.horizon, &m.filtered}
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
	m, end := loadRecordMemory(w.tx), recordEnd(r)
	if m.generation < 2 || end > m.horizon {
		return false, false
	}
	if end <= m.horizon-m.filtered {
		return false, true
	}
	for g := m.generation - 2; ; g-- {
		latest, f := cutFilter(w.tx.Get(kindRecordFilter, filterName(g)))
		if len(f) == 0 || end <= latest && f.mayHave(name) {
			return false, len(f) > 0
		}
	}
}

// postRecord adds a record that is known to be new.
func (w *write) postRecord(r *sdfv1.CallRecord) {
	w.post(Calls, r.StartTime, encode(r))
	if recordEnd(r) > w.now.Unix()+clockSkew {
		w.tx.Put(kindEarlyRecord, recordName(r), nil)
		return
	}
	m := loadRecordMemory(w.tx)
	if m.count >= w.generationSize() {
		m = w.rotate(m)
	}
	m.count, m.newer = m.count+1, max(m.newer, recordEnd(r))
	w.tx.Put(kindRecordIDs+store.Kind(m.generation&1), recordName(r), nil)
	data := make([]byte, 0, 32)
	for _, field := range m.fields() {
		data = binary.AppendVarint(data, *field)
	}
	w.tx.Put(kindSettings, recordsName, data)
}

// generationSize leaves most of the remembered ids to the filters, which take a tenth of the memory.
func (d *Directory) generationSize() int64 {
	return min(max(int64(d.Config.RememberedRecords)/16, 1), maxGeneration)
}

// rotate starts a generation in the place of the older one, of which it keeps a filter.
func (w *write) rotate(m recordMemory) recordMemory {
	next := recordMemory{generation: m.generation + 1, older: m.newer, horizon: max(m.horizon, m.older)}
	kind, forgotten := kindRecordIDs+store.Kind(next.generation&1), m.horizon-m.filtered
	if m.generation > 0 {
		value := binary.AppendVarint(nil, m.older)
		value = append(value, make([]byte, w.generationSize()*filterOctets)...)
		_, f := cutFilter(value)
		for name := range w.tx.Names(kind) {
			f.add(name)
		}
		w.tx.Put(kindRecordFilter, filterName(m.generation-1), value)
	}
	w.tx.Clear(kind)
	// There is more than one to drop if the setting has been lowered.
	for g := m.generation - 1 - (int64(w.Config.RememberedRecords)-1)/w.generationSize(); ; g-- {
		latest, f := cutFilter(w.tx.Get(kindRecordFilter, filterName(g)))
		if len(f) == 0 {
			break
		}
		forgotten = max(forgotten, latest)
		w.tx.Delete(kindRecordFilter, filterName(g))
	}
	next.filtered = next.horizon - forgotten
	return next
}

// filter is a Bloom filter of recordNames. It takes one new name in 100,000 for an old one.
type filter []byte

const (
	filterOctets = 3 // for each name
	filterProbes = 16
)

func filterName(generation int64) string { return strconv.FormatInt(generation, 10) }

func cutFilter(value []byte) (latest int64, f filter) {
	latest, n := binary.Varint(value)
	return latest, value[max(n, 0):]
}

// probe returns the place of a name's i-th bit. Names are digests already.
func (f filter) probe(name string, i uint64) (index uint64, bit byte) {
	digest := []byte(name[:16])
	x := binary.BigEndian.Uint64(digest) + i*binary.BigEndian.Uint64(digest[8:])
	at, _ := bits.Mul64((x^x>>32)*0x9e3779b97f4a7c15, uint64(len(f))*8) // unmixed, the bits of some names would fall together
	return at / 8, 1 << (at % 8)
}

func (f filter) add(name string) {
	for i := range uint64(filterProbes) {
		index, bit := f.probe(name, i)
		f[index] |= bit
	}
}

func (f filter) mayHave(name string) bool {
	for i := range uint64(filterProbes) {
		if index, bit := f.probe(name, i); f[index]&bit == 0 {
			return false
		}
	}
	return true
}

package directory

import (
	"cmp"
	"encoding/binary"
	"maps"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	storedv1 "github.com/chappe/chappe/internal/proto/chappe/stored/sdf/v1"
	"github.com/chappe/chappe/internal/wire"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
	"github.com/chappe/chappe/services/sdf/internal/store"
)

// write is one operation in progress.
type write struct {
	*Directory
	tx               *store.Tx
	now              time.Time
	actor, requestID string
	// origin may be nil. asker is the agreement under which a partner's change is made.
	origin *storedv1.Origin
	asker  *sdfv1.Agreement
	// within, unless nil, is the only provider whose registrations a deregistration ends.
	within *string

	// Many profiles of one write may share a line or a group, so these are stored once, by flush.
	lines  map[string]*sdfv1.Line
	groups map[string]*sdfv1.Group

	// For the audit entry.
	targets []string
	given   map[string]bool
	// newFields has a bit for the number of each field of Profile that giveNew has seen.
	newFields uint64

	// quiet is a terminal that needs no notice of what this write ends.
	quiet string

	ended   uint32
	granted int64
	// keep makes the changes stand although the answer is an error.
	keep bool
	// unattended says that no service logic reads the answer.
	unattended bool
	// damage fails the write, whatever its answer.
	damage *sdfv1.Error
}

// getter is a store.Tx or a store.View.
type getter interface {
	Get(kind store.Kind, name string) []byte
}

// load leaves m empty if there is no such entry.
func (w *write) load(kind store.Kind, name string, m proto.Message) (found bool) {
	data := w.tx.Get(kind, name)
	if err := wire.Unmarshal(data, m); err != nil {
		w.damage = cmp.Or(w.damage, damaged(name, err))
		proto.Reset(m)
		return false
	}
	return data != nil
}

// drop removes a name without writing to the log if it is absent anyway.
func (w *write) drop(kind store.Kind, name string) {
	if w.tx.Get(kind, name) != nil {
		w.tx.Delete(kind, name)
	}
}

func (w *write) forPartner() bool { return w.origin.GetPartner() != "" }

// passed reports whether t is present, and not in the future.
func (w *write) passed(t *timestamppb.Timestamp) bool { return t != nil && !t.AsTime().After(w.now) }

// give notes a field or secret for the audit entry.
func (w *write) give(field string) {
	if w.given == nil {
		w.given = map[string]bool{}
	}
	w.given[field] = true
}

// flush stores the lines and groups that have changed, and returns the triggers that are wrong.
func (w *write) flush() (triggers []*sdfv1.TriggerChange) {
	for _, id := range slices.Sorted(maps.Keys(w.groups)) {
		w.putChanged(kindGroup, id, w.groups[id], &w.groups[id].Revision)
	}
	for _, terminal := range slices.Sorted(maps.Keys(w.lines)) {
		if change := w.putLine(w.lines[terminal]); change != nil {
			triggers = append(triggers, change)
		}
	}
	clear(w.groups)
	clear(w.lines)
	return triggers
}

// putChanged stores m under a new revision, unless it is stored already.
func (w *write) putChanged(kind store.Kind, name string, m proto.Message, revision *uint64) {
	if old := m.ProtoReflect().New().Interface(); !w.load(kind, name, old) || !proto.Equal(old, m) {
		*revision = w.tx.Revision()
		w.tx.Put(kind, name, encode(m))
	}
}

func (w *write) audit(action string) {
	seen := make(map[string]bool, len(w.targets))
	w.appendAudit(&sdfv1.AuditEntry{
		Action: action, Fields: slices.Sorted(maps.Keys(w.given)),
		Targets: slices.DeleteFunc(w.targets, func(target string) (again bool) {
			again, seen[target] = seen[target], true
			return again
		}),
	})
}

func (w *write) appendAudit(e *sdfv1.AuditEntry) {
	e.Time, e.Actor, e.RequestId = timestamppb.New(w.now), w.actor, w.requestID
	w.post(Audit, e.Time, encode(e))
}

// post adds a message to a journal, after a stamp in seconds. Stamps never fall,
// and none is before its message's time, so that a search by time can skip what is older.
func (w *write) post(journal string, at *timestamppb.Timestamp, message []byte) {
	last, _ := binary.Varint(w.tx.Get(kindSettings, stampName+journal))
	stamp := binary.AppendVarint(nil, max(last, at.GetSeconds()))
	if at.GetSeconds() > last {
		w.tx.Put(kindSettings, stampName+journal, stamp)
	}
	w.tx.Append(journal, slices.Concat(stamp, message))
}

func unstamp(entry []byte) (stamp int64, message []byte) {
	stamp, n := binary.Varint(entry)
	return stamp, entry[max(n, 0):]
}

// Before returns a test for the journal entries that come before all of time t or later, or nil without a t.
func Before(t *timestamppb.Timestamp) func(store.Entry) bool {
	if t == nil {
		return nil
	}
	return func(e store.Entry) bool {
		stamp, _ := unstamp(e.Data)
		return stamp < t.Seconds
	}
}

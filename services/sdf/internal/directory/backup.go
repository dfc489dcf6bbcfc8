package directory

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"
	"slices"
	"time"

	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
	"github.com/chappe/chappe/services/sdf/internal/store"
)

// backupFormat is the version of a part's data: items, each a kind in one octet, and then a name
// and a value after their lengths. A journal's item has a mark as its name, which rises through the journal.
const backupFormat = 1

const (
	itemCall  store.Kind = 0xe0
	itemAudit store.Kind = 0xe1

	// partSize leaves room for one more item of the largest kind.
	partSize = 256 << 10
	// itemWeight is at least what restoring an item writes besides the item.
	itemWeight = 64
	// markBits numbers the entries of one commit, under its position.
	markBits = 20
)

// backedUp is the kinds in a backup. The others are short-lived, or made from the call records.
var backedUp = []store.Kind{
	kindGroup, kindManager, KindAgreement, kindProfile, kindNumber, kindSecrets, kindLine, KindDue, KindTrigger,
	KindOutbox, kindHolders, kindForeignLine, kindCopy, kindVisit, kindCopyCount,
}

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// Backup cuts a snapshot into parts.
type Backup struct {
	snapshot *store.Snapshot
	send     func(*sdfv1.BackupPart) bool
	part     *sdfv1.BackupPart
	weight   int
}

// NewBackup returns a backup whose parts go to send, until that returns false.
func NewBackup(id string, now time.Time, snapshot *store.Snapshot, send func(*sdfv1.BackupPart) bool) (*Backup, *sdfv1.Error) {
	if snapshot.Get(kindSettings, restoreName) != nil {
		return nil, restoring()
	}
	return &Backup{snapshot: snapshot, send: send, part: &sdfv1.BackupPart{BackupId: id, Header: &sdfv1.BackupHeader{
		Format: backupFormat, CreateTime: timestamppb.New(now), KeyCheck: KeyCheck(&snapshot.View),
		StoreId: string(snapshot.Get(kindSettings, storeIDName)), Revision: snapshot.Revision(), Profiles: uint64(snapshot.Count(kindProfile)),
	}}}, nil
}

func (b *Backup) cut(last bool) bool {
	part := b.part
	part.Last, part.Checksum = last, crc32.Checksum(part.Data, castagnoli)
	b.part, b.weight = &sdfv1.BackupPart{BackupId: part.BackupId, Index: part.Index + 1}, 0
	return b.send(part)
}

func (b *Backup) add(kind store.Kind, name string, value []byte) bool {
	b.part.Data = protowire.AppendBytes(protowire.AppendString(append(b.part.Data, byte(kind)), name), value)
	b.weight += len(name) + len(value) + itemWeight
	return b.weight < partSize || b.cut(false)
}

// Run sends all parts. Scan goes through a journal as the store's ScanJournal does.
func (b *Backup) Run(scan func(journal string, visit func(uint64, []store.Entry) bool) error) error {
	for _, kind := range backedUp {
		for name, value := range b.snapshot.Scan(kind, "") {
			if !b.add(kind, name, value) {
				return nil
			}
		}
	}
	for i, journal := range []string{Calls, Audit} {
		var mark uint64
		wanted := true
		err := scan(journal, func(_ uint64, entries []store.Entry) bool {
			for _, e := range entries {
				if e.Position > b.snapshot.Position {
					return false
				}
				mark = max(mark+1, e.Position<<markBits)
				_, message := unstamp(e.Data)
				if wanted = b.add(itemCall+store.Kind(i), string(binary.BigEndian.AppendUint64(nil, mark)), message); !wanted {
					return false
				}
			}
			return true
		})
		if err != nil || !wanted {
			return err
		}
	}
	b.cut(true)
	return nil
}

func (w *write) restore(request *sdfv1.RestoreRequest) *sdfv1.RestoreResponse {
	part, state := request.Part, new(sdfv1.RestoreRequest)
	begun := w.load(kindSettings, restoreName, state)
	response := new(sdfv1.RestoreResponse)
	switch {
	case part == nil || crc32.Checksum(part.Data, castagnoli) != part.Checksum:
		response.Error = invalid("part %d of the backup is damaged", part.GetIndex())
	case part.Index == 0:
		response.Error = w.beginRestore(request, begun)
		state = &sdfv1.RestoreRequest{WithoutSecrets: request.WithoutSecrets, Part: &sdfv1.BackupPart{BackupId: part.BackupId, Header: part.Header}}
	case !begun || state.Part.GetBackupId() != part.BackupId || part.Index > state.Part.GetIndex()+1:
		response.Error = conflict(sdfv1.Problem_PROBLEM_CONSTRAINT_VIOLATION, "part %d of the backup is out of turn: start again from part 0", part.Index)
	case part.Index <= state.Part.GetIndex():
		return response
	}
	if response.Error != nil {
		return response
	}
	if e := w.restoreItems(part.Data, state, response); e != nil {
		return &sdfv1.RestoreResponse{Error: e}
	}
	state.Part.Index = part.Index
	if w.tx.Put(kindSettings, restoreName, encode(state)); part.Last {
		w.tx.Delete(kindSettings, restoreName)
		w.targets = []string{"backup/" + part.BackupId}
		w.audit("restore")
	}
	return response
}

func (w *write) beginRestore(request *sdfv1.RestoreRequest, begun bool) *sdfv1.Error {
	h := request.Part.Header
	switch {
	case h == nil || len(h.StoreId) > maxLabel || len(request.Part.BackupId) > maxLabel:
		return invalid("the backup's header is missing or damaged")
	case h.Format != backupFormat:
		return invalid("the backup has format %d, but this version reads format %d: run the version that made it, or a later one", h.Format, backupFormat)
	case !request.WithoutSecrets && !bytes.Equal(h.KeyCheck, w.Keys.Check()):
		return denied(sdfv1.Problem_PROBLEM_OTHER_KEY, "the backup was made under another key, so no PIN would match: "+
			"start on a new store with that key as sdf.key_file (or as sdf.key in the data directory), or restore without secrets")
	case !request.Replace && !begun && slices.ContainsFunc(backedUp, w.tx.Used):
		return taken("the store is not empty: restore into a new one, or ask to replace what it holds")
	}
	for _, kind := range backedUp {
		w.tx.Clear(kind)
	}
	w.tx.Clear(kindRinging)
	w.tx.Clear(kindSets)
	w.tx.RaiseRevision(h.Revision)
	if h.StoreId == string(w.tx.Get(kindSettings, storeIDName)) {
		// Our own journals still have all that they ever had.
		for _, journal := range []string{Calls, Audit} {
			w.tx.Put(kindSettings, restoredName+h.StoreId+"/"+journal, binary.BigEndian.AppendUint64(nil, w.tx.Position()<<markBits))
		}
	}
	return nil
}

func (w *write) restoreItems(data []byte, state *sdfv1.RestoreRequest, response *sdfv1.RestoreResponse) *sdfv1.Error {
	// unseen moves the mark of the last entry that we have of the journal of the backup's store.
	unseen := func(journal string, mark []byte) bool {
		name := restoredName + state.Part.Header.GetStoreId() + "/" + journal
		if bytes.Compare(mark, w.tx.Get(kindSettings, name)) <= 0 {
			return false
		}
		w.tx.Put(kindSettings, name, mark)
		return true
	}
	for len(data) > 0 {
		kind := store.Kind(data[0])
		name, n := protowire.ConsumeBytes(data[1:])
		value, m := protowire.ConsumeBytes(data[1+max(n, 0):])
		if len(name) == 0 || m < 0 {
			return invalid("a part of the backup is malformed")
		}
		data = data[1+n+m:]
		var err error
		switch {
		case kind == itemCall:
			r := new(sdfv1.CallRecord)
			err = proto.Unmarshal(value, r)
			known, old := w.recall(r)
			if fresh := unseen(Calls, name); !known && (fresh || !old) {
				w.postRecord(r)
				response.CallRecords++
			}
		case kind == itemAudit:
			e := new(sdfv1.AuditEntry)
			if err = proto.Unmarshal(value, e); unseen(Audit, name) {
				w.post(Audit, e.Time, value)
				response.AuditEntries++
			}
		case !slices.Contains(backedUp, kind):
			return invalid("the backup has an entry of the unknown kind %d", kind)
		case kind != kindSecrets || !state.WithoutSecrets:
			if w.tx.Put(kind, string(name), value); kind == kindProfile {
				response.Profiles++
			} else if kind == KindAgreement {
				w.askReview(string(name)) // the partner's copies may be of later profiles
			}
		}
		if err != nil {
			return invalid("a record in the backup is damaged: %v", err)
		}
	}
	return nil
}

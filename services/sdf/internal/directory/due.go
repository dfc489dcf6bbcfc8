package directory

import (
	"bytes"
	"encoding/binary"
	"strings"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	storedv1 "github.com/chappe/chappe/internal/proto/chappe/stored/sdf/v1"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
	"github.com/chappe/chappe/services/sdf/internal/store"
)

// The starts of the names of KindDue.
const (
	dueProfile = "p"
	dueRinging = "r"
	dueCopy    = "c" // a copy or its tombstone runs out
	dueVisit   = "v"
	dueSets    = "k"
	// With a partner and a user id.
	dueGrant   = "g"
	dueRefresh = "s"
)

func encodeTime(t time.Time) []byte { return binary.AppendVarint(nil, t.UnixNano()) }

// DueTime returns the time in a value of KindDue or KindTrigger.
func DueTime(value []byte) time.Time {
	nanos, _ := binary.Varint(value)
	return time.Unix(0, nanos)
}

// earlier takes nil as never.
func earlier(a, b *timestamppb.Timestamp) *timestamppb.Timestamp {
	if a == nil || b != nil && b.AsTime().Before(a.AsTime()) {
		return b
	}
	return a
}

func (w *write) setDue(name string, at *timestamppb.Timestamp) {
	if at == nil {
		w.drop(KindDue, name)
	} else if value := encodeTime(at.AsTime()); !bytes.Equal(value, w.tx.Get(KindDue, name)) {
		w.tx.Put(KindDue, name, value)
	}
}

// expire does what is due for as many of the names as fit in one write. A damaged entry loses its timer.
func (w *write) expire(names []byte) []byte {
	w.tx.Forget()
	w.unattended = true
	for name := range strings.FieldsSeq(string(names)) {
		if w.tx.Size() > store.MaxWrite/4 {
			break
		}
		if strings.HasPrefix(name, endedPrefix) {
			w.drop(KindEnded, name)
		} else if userID, ok := strings.CutPrefix(name, dueRinging); ok {
			calls, _ := ringing(w.tx, userID, w.now)
			w.putRinging(userID, calls)
		} else if !strings.HasPrefix(name, dueProfile) {
			w.expireRoaming(name)
			w.flush()
		} else if old := w.profile(strings.TrimPrefix(name, dueProfile)); old != nil {
			w.editProfile(old, func(*sdfv1.Profile) *sdfv1.Error { return nil })
			w.setDue(name, nextChange(w.profile(old.UserId)))
			w.flush()
		} else {
			w.drop(KindDue, name)
		}
	}
	return nil
}

func (w *write) expireRoaming(name string) {
	if at := w.tx.Get(KindDue, name); at == nil || DueTime(at).After(w.now) {
		return // a write has moved it since it fell due
	}
	w.drop(KindDue, name)
	switch rest := name[1:]; name[:1] {
	case dueCopy:
		if c := copyOf(w.tx, rest); c.GetPresent() {
			w.dropCopy(rest)
		} else {
			w.countCopies(c.GetHome(), -1)
			w.drop(kindCopy, rest)
		}
	case dueVisit:
		w.editVisit(rest, func(*storedv1.Visit) {})
	case dueSets:
		w.drop(kindSets, rest)
	case dueRefresh:
		partner, userID, _ := strings.Cut(rest, "/")
		w.markCopies(userID, w.profile(userID).GetRegistrations(), partner)
	}
}

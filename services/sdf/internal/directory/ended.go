package directory

import (
	"encoding/binary"
	"fmt"
	"time"

	"google.golang.org/protobuf/proto"

	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
	"github.com/chappe/chappe/services/sdf/internal/store"
)

const (
	// endedPrefix starts the names of KindEnded, so that Expire tells them from those of KindDue.
	endedPrefix = "e"
	maxNotify   = 512
)

// noteEnded leaves a notice for each terminal that has asked for one, and has lost a direction of its registration.
func (w *write) noteEnded(old *sdfv1.Profile, now []*sdfv1.Registration) {
	for i, r := range old.GetRegistrations() {
		if len(r.Notify) == 0 || r.Terminal == w.quiet || len(old.Numbers) == 0 {
			continue
		}
		lost := directions(r.Kind)
		for _, kept := range now {
			if kept.Terminal == r.Terminal && (kept.StartTime == nil || r.StartTime != nil) {
				lost &^= directions(kept.Kind)
			}
		}
		if lost == 0 {
			continue
		}
		notice := &sdfv1.RegistrationEnded{Number: old.Numbers[0], Terminal: r.Terminal, Kind: kindOf(lost, r.Kind), Notify: r.Notify}
		// What we change in a copy leaves its revision as it is, so the terminal is part of the name.
		name := fmt.Sprintf("%s%s/%d/%d/%s", endedPrefix, old.UserId, old.Revision, i, r.Terminal)
		w.tx.Put(KindEnded, name, append(encodeTime(w.now), encode(notice)...))
	}
}

// Ended returns a notice of KindEnded and when it was left, or nil if there is none that can be read.
func Ended(v *store.View, name string) (*sdfv1.RegistrationEnded, time.Time) {
	value, notice := v.Get(KindEnded, name), new(sdfv1.RegistrationEnded)
	if _, n := binary.Varint(value); n <= 0 || proto.Unmarshal(value[n:], notice) != nil {
		return nil, time.Time{}
	}
	return notice, DueTime(value)
}

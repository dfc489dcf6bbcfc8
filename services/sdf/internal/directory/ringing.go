package directory

import (
	"cmp"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

const (
	maxRinging     = 8
	maxRingingData = 1024
	ringingTime    = 3 * time.Minute
	maxRingingTime = 10 * time.Minute
)

// ringing returns the calls that ring for a user, the oldest first.
func ringing(from getter, userID string, now time.Time) ([]*sdfv1.Entry, *sdfv1.Error) {
	stored := new(sdfv1.ListResponse)
	if err := proto.Unmarshal(from.Get(kindRinging, userID), stored); err != nil {
		return nil, damaged(userID, err)
	}
	return slices.DeleteFunc(stored.Entries, func(e *sdfv1.Entry) bool { return !e.GetRingingCall().GetExpireTime().AsTime().After(now) }), nil
}

func (w *write) putRinging(userID string, calls []*sdfv1.Entry) {
	var next *timestamppb.Timestamp
	for _, call := range calls {
		next = earlier(next, call.GetRingingCall().GetExpireTime())
	}
	if w.setDue(dueRinging+userID, next); len(calls) == 0 {
		w.drop(kindRinging, userID)
	} else {
		w.tx.Put(kindRinging, userID, encode(&sdfv1.ListResponse{Entries: calls}))
	}
}

func (w *write) addRinging(entry *sdfv1.Entry) *sdfv1.Error {
	call := entry.GetRingingCall()
	var c checker
	if call.DialogueKey == "" {
		c.fail("dialogue_key: a ringing call needs one")
	}
	c.length("dialogue_key", len(call.DialogueKey), maxLabel)
	c.length("data", len(call.Data), maxRingingData)
	call.ExpireTime = earlier(cmp.Or(call.ExpireTime, timestamppb.New(w.now.Add(ringingTime))), timestamppb.New(w.now.Add(maxRingingTime)))
	if w.passed(call.ExpireTime) {
		c.fail("expire_time: it has passed")
	}
	if w.tx.Get(kindProfile, call.UserId) == nil && w.visitor(w.tx, userName(call.UserId)) == nil {
		return absent(noUser)
	}
	calls, e := ringing(w.tx, call.UserId, w.now)
	calls = slices.DeleteFunc(calls, func(e *sdfv1.Entry) bool { return e.GetRingingCall().DialogueKey == call.DialogueKey })
	if len(calls) >= maxRinging {
		return overLimit("%d calls ring for this user, which is the limit", maxRinging)
	}
	w.putRinging(call.UserId, append(calls, entry))
	w.targets = append(w.targets, "profile/"+call.UserId)
	return cmp.Or(c.first, e)
}

func (w *write) claimCall(userID string, claim *sdfv1.ClaimCall) (*sdfv1.Entry, *sdfv1.Error) {
	calls, e := ringing(w.tx, userID, w.now)
	for i, call := range calls {
		if claim.DialogueKey == "" || claim.DialogueKey == call.GetRingingCall().DialogueKey {
			w.putRinging(userID, slices.Delete(calls, i, i+1))
			return call, nil
		}
	}
	return nil, cmp.Or(e, absent(notRinging))
}

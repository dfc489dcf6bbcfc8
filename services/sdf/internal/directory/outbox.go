package directory

import (
	"crypto/rand"
	"encoding/binary"
	"math"
	"slices"
	"strings"
	"time"

	"google.golang.org/protobuf/proto"

	storedv1 "github.com/chappe/chappe/internal/proto/chappe/stored/sdf/v1"
	"github.com/chappe/chappe/internal/roaming"
	"github.com/chappe/chappe/internal/subject"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
	"github.com/chappe/chappe/services/sdf/internal/store"
)

// itemPrefix tells the names of other items from those of marks, which have a user id there.
const itemPrefix = "-"

// IsMark reports whether a name of KindOutbox is that of a copy to update.
func IsMark(name string) bool { return !strings.Contains(name, "/"+itemPrefix) }

// putItem keeps the time since which the name has waited.
func (w *write) putItem(name string, item *storedv1.Item) {
	since := w.now
	if old := w.tx.Get(KindOutbox, name); old != nil {
		since = DueTime(old)
	}
	item.TraceParent = w.origin.GetTraceParent()
	w.tx.Put(KindOutbox, name, append(encodeTime(since), encode(item)...))
}

// queue leaves an item for a partner, and returns its name. Items need no order, since each gives the same result at any time.
func (w *write) queue(partner string, item *storedv1.Item) string {
	name := pair(partner, itemPrefix+rand.Text())
	if change := item.GetChange(); change != nil && change.RequestId == "" {
		change.RequestId = name
	}
	w.putItem(name, item)
	return name
}

func (w *write) queueChange(partner string, change *sdfv1.ModifyEntryRequest) string {
	return w.queue(partner, &storedv1.Item{Kind: &storedv1.Item_Change{Change: change}})
}

// loadItem returns nil if there is none that can be read.
func loadItem(from getter, name string) (*storedv1.Item, time.Time) {
	value, item := from.Get(KindOutbox, name), new(storedv1.Item)
	if _, n := binary.Varint(value); n <= 0 || proto.Unmarshal(value[n:], item) != nil {
		return nil, time.Time{}
	}
	return item, DueTime(value)
}

// Parcel is an item of the outbox, ready to be sent.
type Parcel struct {
	Operation, TraceParent string
	// Request is nil for an item that nobody wants any more.
	Request proto.Message
	// Precious says that it must stay until it is taken. Others go if the partner finds fault with them.
	Precious bool
	// Delivery is the write that ends the item.
	Delivery *storedv1.Delivery
}

// Parcel returns what to send for a name of KindOutbox, or why it must wait.
func (d *Directory) Parcel(v *store.View, name string) (*Parcel, *sdfv1.Error) {
	item, since := loadItem(v, name)
	if v.Get(kindSettings, restoreName) != nil {
		return nil, restoring()
	} else if item == nil {
		return nil, fault("the item %s is gone or damaged", name)
	}
	partner, userID, _ := strings.Cut(name, "/")
	a, p := d.Partners.Get(partner), &Parcel{TraceParent: item.TraceParent, Delivery: &storedv1.Delivery{Name: name}}
	switch kind := item.Kind.(type) {
	case *storedv1.Item_Mark:
		request, e := d.shadow(v, a, userID, kind.Mark)
		if e != nil {
			return nil, e
		}
		p.Delivery.Sent, p.Delivery.Removal = kind.Mark, request.Profile == nil
		// A removal goes even to a former partner, until its copy has run out anyway.
		if a != nil || d.Now().Sub(since) < d.Config.Roaming.CopyLifetime {
			p.Operation, p.Request, p.Precious = subject.UpdateShadow, request, true
		}
		return p, nil
	case *storedv1.Item_Record:
		p.Operation, p.Request, p.Precious = subject.ChainedAdd, &sdfv1.AddEntryRequest{Entry: wrap(kind.Record)}, true
	case *storedv1.Item_Change:
		p.Operation, p.Request = subject.ChainedModify, kind.Change
	case *storedv1.Item_Lock:
		p.Operation, p.Request = subject.AuthenticationSets, &sdfv1.AuthenticationSetsRequest{Identity: kind.Lock, Lock: true}
	}
	if a == nil && !p.Precious {
		p.Request = nil
	} else if !roaming.InForce(a) {
		return nil, notAgreed("no agreement with %s is in force", partner)
	}
	return p, nil
}

func (w *write) delivered(d *storedv1.Delivery) *sdfv1.EntryResponse {
	w.tx.Forget()
	item, _ := loadItem(w.tx, d.Name)
	switch kind := item.GetKind().(type) {
	case *storedv1.Item_Mark:
		if !w.acknowledged(d, kind.Mark) {
			return new(sdfv1.EntryResponse)
		}
	case *storedv1.Item_Record:
		w.editVisit(kind.Record.UserId, func(v *storedv1.Visit) { v.Charges = max(v.Charges-owedCharge(kind.Record), 0) })
	case *storedv1.Item_Change:
		w.editVisit(kind.Change.Name.GetUserId(), func(v *storedv1.Visit) { delete(v.Ended, d.Name) })
	case *storedv1.Item_Lock:
		// From now on home says that the card is locked, and until when.
		for _, name := range []string{kind.Lock, w.setSlot(kind.Lock)} {
			if sets := new(storedv1.Sets); w.load(kindSets, name, sets) && sets.Identity == kind.Lock {
				w.dropSets(name)
			}
		}
	}
	w.drop(KindOutbox, d.Name)
	return new(sdfv1.EntryResponse)
}

// recordMargin is what the home network may add to a record.
const recordMargin = 100

// owedCharge is what home will take from the user's credit for a record. It is bounded so that sums cannot overflow.
func owedCharge(r *sdfv1.CallRecord) int64 {
	if r.Leg == sdfv1.Leg_LEG_INCOMING || r.ChargedNumber != "" && r.PersonalNumber != "" && r.ChargedNumber != r.PersonalNumber {
		return 0
	}
	return min(r.Charge, math.MaxInt32)
}

// addressRecord finds out whether one of our own call records must go to a partner.
func (w *write) addressRecord(r *sdfv1.CallRecord) *sdfv1.Error {
	if v := w.visitor(w.tx, userName(r.UserId)); v != nil && r.HomeProvider == "" {
		r.HomeProvider = v.home
	}
	if r.HomeProvider == w.Home.Name {
		r.HomeProvider = ""
	}
	if r.HomeProvider == "" {
		return nil
	}
	var c checker
	c.provider(r.HomeProvider)
	c.length("record_id", len(r.RecordId), maxPartnerID)
	c.length("a visitor's call record", proto.Size(r), maxRecordSize-recordMargin)
	return c.first
}

// sendRecord queues a visitor's record in the commit that stores it.
func (w *write) sendRecord(r *sdfv1.CallRecord) {
	w.queue(r.HomeProvider, &storedv1.Item{Kind: &storedv1.Item_Record{Record: r}})
	w.editVisit(r.UserId, func(v *storedv1.Visit) {
		v.Charges += owedCharge(r)
		v.Holds = slices.DeleteFunc(v.Holds, func(h *sdfv1.CreditHold) bool { return h.RecordId == r.RecordId })
	})
}

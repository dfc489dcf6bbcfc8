// Package directory is the SDF's data: how entries lie in the store, what
// they may hold, and the operations on them. It does no I/O.
package directory

import (
	"bytes"
	"crypto/rand"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/chappe/chappe/internal/config"
	"github.com/chappe/chappe/internal/roaming"
	"github.com/chappe/chappe/internal/wire"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
	"github.com/chappe/chappe/services/sdf/internal/keyring"
	"github.com/chappe/chappe/services/sdf/internal/store"
)

// The kinds of entries, with their names and values. They are part of the stored format.
const (
	kindSettings store.Kind = 1 // the names below
	kindProfile  store.Kind = 2 // user id: Profile
	kindNumber   store.Kind = 3 // personal number: user id
	kindSecrets  store.Kind = 4 // user id: Secrets
	kindLine     store.Kind = 5 // terminal: Line
	// KindAgreement is provider: Agreement.
	KindAgreement store.Kind = 6
	kindGroup     store.Kind = 7 // group id: Group
	// KindDue says when Expire has work: one of the starts in due.go and a name: a time.
	KindDue store.Kind = 8
	// KindTrigger has the lines whose triggers are wrong: terminal: when to tell logic, and 1 to arm or 0.
	KindTrigger     store.Kind = 9
	kindManager     store.Kind = 10 // user id: the ids of the groups managed, between spaces
	kindRinging     store.Kind = 11 // user id: ListResponse of ringing calls
	kindRecordIDs   store.Kind = 12 // and 13, the two generations: digest of a record id: nothing
	kindEarlyRecord store.Kind = 14 // the same, for records that were dated in the future
	kindDecoy       store.Kind = 15 // slot: tag of a name that nobody has, and Secrets
	// KindEnded has the notices that logic is yet to get: a unique name: a time and RegistrationEnded.
	KindEnded store.Kind = 16
	// KindOutbox has what partners are yet to get: a partner, a slash and a name: a time and Item.
	KindOutbox store.Kind = 17
	// KindReview has the partners whose changed agreements are yet to reach all users: partner: random text.
	KindReview       store.Kind = 18
	kindHolders      store.Kind = 19 // our user's id: Holders
	kindForeignLine  store.Kind = 20 // another network's terminal: the ids of our users there, between spaces
	kindCopy         store.Kind = 21 // a visitor's id: Copy. The copy itself is a kindProfile.
	kindVisit        store.Kind = 22 // a visitor's id: Visit
	kindSets         store.Kind = 23 // a visitor's id, or a slot: Sets
	kindCopyCount    store.Kind = 24 // partner: the number of its entries of kindCopy
	kindRecordFilter store.Kind = 25 // a generation that kindRecordIDs had: its latest end and a Bloom filter

	keyCheckName = "key"       // the keyring's check value
	storeIDName  = "id"        // random text
	recordsName  = "records"   // recordMemory
	restoreName  = "restore"   // while one is unfinished: RestoreRequest of the latest part, without data
	stampName    = "stamp/"    // and a journal: its latest stamp
	restoredName = "restored/" // and a store id and a journal: the mark of the last entry restored
)

// The journals. An entry is a stamp and a message.
const (
	Calls = "calls" // of CallRecord
	Audit = "audit" // of AuditEntry
)

// The writes. Those without a comment take the request of their name, and give its response.
const (
	// AdoptKey ties a new store to the key whose check value is the request. The result is the store's check value.
	AdoptKey = "adopt-key"
	// Expire takes names of KindDue and KindEnded between spaces. The result is empty unless it failed.
	Expire = "expire"
	// AddRecord is Add for a call record, and the store's Options.Steady.
	AddRecord = "add-record"
	// AddOld takes an AddEntryRequest from OldRecord.
	AddOld       = "add-old"
	Provision    = "provision"
	Add          = "add"
	Modify       = "modify"
	Remove       = "remove"
	Authenticate = "authenticate"
	Challenge    = "challenge"
	Restore      = "restore"
	UpdateShadow = "update-shadow"
	GiveSets     = "authentication-sets"
	// TakeSets takes a Download, and gives a ChallengeResponse.
	TakeSets = "take-sets"
	// ModifyOffline is Modify for a visitor whose home cannot be reached.
	ModifyOffline = "modify-offline"
	// Delivered takes a Delivery, and Review a Review. Both give an EntryResponse.
	Delivered = "delivered"
	Review    = "review"
)

// Directory executes writes.
type Directory struct {
	Keys     *keyring.Keyring
	Now      func() time.Time
	Config   config.SDF
	Home     roaming.Home
	Partners Partners
}

// KeyCheck returns the check value of the store's key, or nil for a new store.
func KeyCheck(v *store.View) []byte { return v.Get(kindSettings, keyCheckName) }

// Execute is the store's Options.Execute.
func (d *Directory) Execute(tx *store.Tx, operation string, request []byte) []byte {
	check := tx.Get(kindSettings, keyCheckName)
	switch {
	case operation == AdoptKey && check == nil:
		tx.Put(kindSettings, keyCheckName, request)
		tx.Put(kindSettings, storeIDName, []byte(rand.Text()))
		return request
	case operation == AdoptKey:
		return check
	case !bytes.Equal(check, d.Keys.Check()):
		// Two replicas with different keys have started on a new store, and we have lost.
		return failure(tx, fault("the leading replica has another key than the store"))
	case operation != Restore && tx.Get(kindSettings, restoreName) != nil:
		return failure(tx, restoring())
	}
	w := &write{Directory: d, tx: tx, now: d.Now()}
	switch operation {
	case Expire:
		return w.expire(request)
	case AddOld:
		return w.addOld(request)
	case Provision:
		return run(w, request, w.provision)
	case Add, AddRecord:
		return run(w, request, w.add)
	case Modify:
		return run(w, request, w.modify)
	case Remove:
		return run(w, request, w.remove)
	case Authenticate:
		return run(w, request, w.authenticate)
	case Challenge:
		return run(w, request, w.challenge)
	case Restore:
		return run(w, request, w.restore)
	case UpdateShadow:
		return run(w, request, w.updateShadow)
	case GiveSets:
		return run(w, request, w.giveSets)
	case TakeSets:
		return run(w, request, w.takeSets)
	case ModifyOffline:
		return run(w, request, w.modifyOffline)
	case Delivered:
		return run(w, request, w.delivered)
	case Review:
		return run(w, request, w.review)
	}
	return failure(tx, fault("the leading replica does not know the operation %s", operation))
}

// run undoes a write whose answer has an error, unless the write says otherwise.
func run[T any, Request interface {
	*T
	proto.Message
}, Response interface {
	proto.Message
	GetError() *sdfv1.Error
}](w *write, data []byte, operation func(Request) Response) []byte {
	request := Request(new(T))
	data, err := w.cutOrigin(data)
	if err == nil {
		err = wire.UnmarshalKnown(data, request)
	}
	if err != nil {
		return failure(w.tx, fault("the leading replica cannot read the request: %v", err))
	}
	if r, ok := any(request).(interface {
		GetActor() string
		GetRequestId() string
	}); ok {
		w.actor, w.requestID = r.GetActor(), r.GetRequestId()
	}
	response := operation(request)
	switch e := response.GetError(); {
	case w.damage != nil:
		return failure(w.tx, w.damage)
	case e != nil && !w.keep:
		undo(w.tx, e)
	}
	return encode(response)
}

// undo lets a write that failed for the SDF's own reasons, or is not ours to judge yet, be tried again under its id.
func undo(tx *store.Tx, e *sdfv1.Error) {
	if tx.Abort(); e.Kind == sdfv1.ErrorKind_ERROR_KIND_SERVICE || e.Kind == sdfv1.ErrorKind_ERROR_KIND_REFERRAL || e.Problem == sdfv1.Problem_PROBLEM_NO_AGREEMENT {
		tx.Forget()
	}
}

// failure serves as any response, since each has its error in field 1.
func failure(tx *store.Tx, e *sdfv1.Error) []byte {
	undo(tx, e)
	return encode(&sdfv1.EntryResponse{Error: e})
}

func encode(m proto.Message) []byte {
	data, err := wire.Marshal(m)
	if err != nil {
		panic(err) // only for text that is not UTF-8, which no decoded request holds
	}
	return data
}

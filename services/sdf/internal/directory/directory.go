// Package directory is the SDF's data: how entries lie in the store, what
// they may hold, and the operations on them. It does no I/O.
package directory

import (
	"bytes"
	"errors"
	"fmt"
	"time"

	"google.golang.org/protobuf/proto"

	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
	"github.com/chappe/chappe/services/sdf/internal/keyring"
	"github.com/chappe/chappe/services/sdf/internal/store"
)

// The kinds of entries, with their names and values. They are part of the stored format.
const (
	kindSettings  store.Kind = 1 // keyCheckName: the keyring's check value
	kindProfile   store.Kind = 2 // user id: Profile
	kindNumber    store.Kind = 3 // personal number: user id
	kindSecrets   store.Kind = 4 // user id: Secrets
	kindLine      store.Kind = 5 // terminal: Line
	kindAgreement store.Kind = 6 // provider: Agreement
	kindGroup     store.Kind = 7 // group id: Group

	keyCheckName = "key"
)

// The journals.
const (
	Calls = "calls" // of CallRecord
	Audit = "audit" // of AuditEntry
)

// The writes.
const (
	// AdoptKey ties a new store to the key whose check value is the request. The result is the store's check value.
	AdoptKey = "adopt-key"
	// Provision takes a ProvisionRequest and gives a ProvisionResponse.
	Provision = "provision"
)

// Directory executes writes.
type Directory struct {
	Keys *keyring.Keyring
	Now  func() time.Time
}

// KeyCheck returns the check value of the store's key, or nil for a new store.
func KeyCheck(v *store.View) []byte { return v.Get(kindSettings, keyCheckName) }

// Execute is the store's Options.Execute.
func (d *Directory) Execute(tx *store.Tx, operation string, request []byte) []byte {
	check := tx.Get(kindSettings, keyCheckName)
	switch {
	case operation == AdoptKey && check == nil:
		tx.Put(kindSettings, keyCheckName, request)
		return request
	case operation == AdoptKey:
		return check
	case !bytes.Equal(check, d.Keys.Check()):
		// Two replicas with different keys have started on a new store, and we have lost.
		return failure(fault("the leading replica has another key than the store"))
	case operation == Provision:
		return run(tx, request, d.provision)
	}
	return failure(fault("the leading replica does not know the operation %s", operation))
}

// run undoes a write whose answer has an error.
func run[T any, Request interface {
	*T
	proto.Message
}, Response interface {
	proto.Message
	GetError() *sdfv1.Error
}](tx *store.Tx, data []byte, operation func(*store.Tx, Request) Response) []byte {
	request := Request(new(T))
	if err := (proto.UnmarshalOptions{DiscardUnknown: true}).Unmarshal(data, request); err != nil {
		return failure(fault("the leading replica cannot read the request: %v", err))
	}
	response := operation(tx, request)
	if response.GetError() != nil {
		tx.Abort()
	}
	return encode(response)
}

// failure serves as any response, since each has its error in field 1.
func failure(e *sdfv1.Error) []byte { return encode(&sdfv1.ProvisionResponse{Error: e}) }

func encode(m proto.Message) []byte {
	data, err := proto.Marshal(m)
	if err != nil {
		panic(err) // only for text that is not UTF-8, which no decoded request holds
	}
	return data
}

// load leaves m empty if there is no such entry.
func load(tx *store.Tx, kind store.Kind, name string, m proto.Message) (found bool, e *sdfv1.Error) {
	data := tx.Get(kind, name)
	if err := proto.Unmarshal(data, m); err != nil {
		return false, fault("the stored entry of %s is damaged: %v", name, err)
	}
	return data != nil, nil
}

func newError(kind sdfv1.ErrorKind, problem sdfv1.Problem, format string, args ...any) *sdfv1.Error {
	return &sdfv1.Error{Kind: kind, Problem: problem, Message: fmt.Sprintf(format, args...)}
}

func fault(format string, args ...any) *sdfv1.Error {
	return newError(sdfv1.ErrorKind_ERROR_KIND_SERVICE, sdfv1.Problem_PROBLEM_DIT_ERROR, format, args...)
}

func invalid(format string, args ...any) *sdfv1.Error {
	return newError(sdfv1.ErrorKind_ERROR_KIND_ATTRIBUTE, sdfv1.Problem_PROBLEM_INVALID_ATTRIBUTE_SYNTAX, format, args...)
}

func taken(format string, args ...any) *sdfv1.Error {
	return newError(sdfv1.ErrorKind_ERROR_KIND_UPDATE, sdfv1.Problem_PROBLEM_ENTRY_ALREADY_EXISTS, format, args...)
}

// ServiceError is an error of the store, as the directory reports it.
func ServiceError(err error) *sdfv1.Error {
	problem := sdfv1.Problem_PROBLEM_DIT_ERROR
	switch {
	case errors.Is(err, store.ErrUnavailable):
		problem = sdfv1.Problem_PROBLEM_UNAVAILABLE
	case errors.Is(err, store.ErrBusy):
		problem = sdfv1.Problem_PROBLEM_BUSY
	case errors.Is(err, store.ErrFull):
		problem = sdfv1.Problem_PROBLEM_STORE_FULL
	case errors.Is(err, store.ErrTooLarge):
		problem = sdfv1.Problem_PROBLEM_ADMINISTRATIVE_LIMIT_EXCEEDED
	}
	return newError(sdfv1.ErrorKind_ERROR_KIND_SERVICE, problem, "%v", err)
}

// maxRequestID bounds a write's id.
const maxRequestID = 256

// CheckRequestID returns an error for an id that no write may have.
func CheckRequestID(id string) *sdfv1.Error {
	if len(id) > maxRequestID {
		return invalid("request_id has %d octets, and the limit is %d", len(id), maxRequestID)
	}
	return nil
}

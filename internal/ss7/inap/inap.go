// Package inap turns INAP and CAP operations between their protobuf form and
// BER, for both ends of a dialogue. The files *.ber.go are generated from the
// options in proto/chappe/inap/v1.
//
// A parameter is one whole BER element, as a TCAP component carries it, or empty
// where there is none. The bytes fields of a decoded message share its memory.
package inap

import (
	"fmt"
	"slices"
	"time"

	"github.com/chappe/chappe/internal/ss7/ber"
	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
)

// Entity is a set of functional entities.
type Entity uint8

// The entities that invoke operations.
const (
	SCF Entity = 1 << iota
	SSF
	SRF
	CUSF
)

// Info describes an operation. It is shared, and must not be changed.
type Info struct {
	// Name is the ASN.1 name, such as "initialDP".
	Name string
	Code int32
	// Class is the TCAP operation class, 1 to 4.
	Class int
	// Timer is how long an invocation stays open, unless the network says otherwise.
	Timer time.Duration
	// By holds the entities that may invoke it.
	By Entity
	// Errors holds the codes of the errors that it may return.
	Errors []int32

	in dialects
}

// Has reports whether a dialect has the operation.
func (i *Info) Has(dialect inapv1.Dialect) bool { return i.in&setOf(dialect) != 0 }

// HasResult reports whether success is reported.
func (i *Info) HasResult() bool { return i.Class == 1 || i.Class == 3 }

// ClassIn returns the class in a dialect, which differs for one operation: Q.1228 gives InitiateAssociation no result.
func (i *Info) ClassIn(dialect inapv1.Dialect) int {
	if i.Code == OpInitiateAssociation && setOf(dialect) == itu2 {
		return 2
	}
	return i.Class
}

// MayReturn reports whether the operation may fail with the given error code.
func (i *Info) MayReturn(code int32) bool { return slices.Contains(i.Errors, code) }

// Lookup returns the operation with a local code, or nil.
func Lookup(code int32) *Info {
	if code < 0 || int(code) >= len(operations) {
		return nil
	}
	return operations[code]
}

// InfoOf returns the operation that op holds, or nil if it holds none.
func InfoOf(op *inapv1.Operation) *Info {
	if code, ok := codeOfOperation(op); ok {
		return operations[code]
	}
	return nil
}

// InfoOfResult returns the operation that a result answers, or nil if it holds none.
func InfoOfResult(result *inapv1.Result) *Info {
	if code, ok := codeOfResult(result); ok {
		return operations[code]
	}
	return nil
}

type errorInfo struct {
	name string
	in   dialects
}

// ErrorCode returns the local code of the error that failure holds, if it holds one.
func ErrorCode(failure *inapv1.Error) (code int32, ok bool) { return codeOfError(failure) }

// ErrorName returns the ASN.1 name of an error code, or "".
func ErrorName(code int32) string { return errorCodes[code].name }

// EncodeOperation appends an operation's argument to dst. It drops optional
// fields that the dialect lacks, and fails with ErrDialect for an operation,
// an alternative or an enum value that it lacks.
func EncodeOperation(dst []byte, dialect inapv1.Dialect, op *inapv1.Operation) (code int32, out []byte, err error) {
	info := InfoOf(op)
	if info == nil {
		return 0, nil, &Fault{Kind: ErrUnknownOperation, Detail: "no operation is set"}
	}
	e := encoder{Builder: ber.NewBuilder(dst)}
	e.start(dialect, info.Name)
	e.require(info.in)
	e.writeOperation(op)
	out, err = e.finish()
	return info.Code, out, err
}

// DecodeOperation reads an invocation. It skips what the dialect does not define.
// With ErrCriticalExtension, and no other error, it returns the operation too.
func DecodeOperation(dialect inapv1.Dialect, code int32, parameter []byte) (*inapv1.Operation, error) {
	info := Lookup(code)
	if info == nil || !info.in.reads(dialect) {
		return nil, unknown(ErrUnknownOperation, dialect, code)
	}
	var d decoder
	d.tolerate(dialect, info.Name)
	return finish(&d, d.readOperation(code, parameter))
}

// DecodeOperationStrictly is DecodeOperation for one who tests a peer. Anything
// that the dialect lacks, a private tag too, gives ErrDialect.
func DecodeOperationStrictly(dialect inapv1.Dialect, code int32, parameter []byte) (*inapv1.Operation, error) {
	info := Lookup(code)
	if info == nil || !info.Has(dialect) {
		return nil, unknown(ErrUnknownOperation, dialect, code)
	}
	d := decoder{exact: true}
	d.start(dialect, info.Name)
	return finish(&d, d.readOperation(code, parameter))
}

// EncodeResult appends a result's parameter to dst, and returns the code of its operation.
func EncodeResult(dst []byte, dialect inapv1.Dialect, result *inapv1.Result) (code int32, out []byte, err error) {
	info := InfoOfResult(result)
	if info == nil {
		return 0, nil, &Fault{Kind: ErrUnknownOperation, Detail: "no result is set"}
	}
	e := encoder{Builder: ber.NewBuilder(dst)}
	e.start(dialect, info.Name)
	e.require(info.in)
	if info.Code != OpInitiateAssociation || e.in(itu3) { // its NULL came with CS-3
		e.writeResult(result)
	}
	out, err = e.finish()
	return info.Code, out, err
}

// DecodeResult reads a result. An empty one names no operation on the wire, so code is that of the invocation.
func DecodeResult(dialect inapv1.Dialect, code int32, parameter []byte) (*inapv1.Result, error) {
	info := Lookup(code)
	if info == nil || !info.in.reads(dialect) {
		return nil, unknown(ErrUnknownOperation, dialect, code)
	}
	if !info.HasResult() {
		return nil, &Fault{Kind: ErrUnknownOperation, Field: info.Name, Detail: "it has no result"}
	}
	var d decoder
	d.tolerate(dialect, info.Name)
	return finish(&d, d.readResult(code, parameter))
}

// EncodeError appends an error's parameter to dst, and returns the error's code.
func EncodeError(dst []byte, dialect inapv1.Dialect, failure *inapv1.Error) (code int32, out []byte, err error) {
	code, ok := codeOfError(failure)
	if !ok {
		return 0, nil, &Fault{Kind: ErrUnknownError, Detail: "no error is set"}
	}
	e := encoder{Builder: ber.NewBuilder(dst)}
	e.start(dialect, errorCodes[code].name)
	e.require(errorCodes[code].in)
	e.writeError(failure)
	out, err = e.finish()
	return code, out, err
}

// DecodeError reads an error. One that comes without its parameter has the zero value.
func DecodeError(dialect inapv1.Dialect, code int32, parameter []byte) (*inapv1.Error, error) {
	info := errorCodes[code]
	if !info.in.reads(dialect) {
		return nil, unknown(ErrUnknownError, dialect, code)
	}
	var d decoder
	d.tolerate(dialect, info.name)
	return finish(&d, d.readError(code, parameter))
}

func unknown(kind error, dialect inapv1.Dialect, code int32) error {
	return &Fault{Kind: kind, Detail: fmt.Sprintf("%s has none with the code %d", DialectName(dialect), code)}
}

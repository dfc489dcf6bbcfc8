package inap

import (
	"errors"
	"fmt"
	"math"
	"strings"

	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
)

// The kinds of Fault, for errors.Is. Each comment gives the answer to a peer that caused it.
var (
	// ErrUnknownOperation: a Reject with unrecognizedOperation, or returnResultUnexpected for a result.
	ErrUnknownOperation = errors.New("unknown operation")
	// ErrUnknownError: a Reject with unrecognizedError.
	ErrUnknownError = errors.New("unknown error")
	// ErrMistyped: a Reject with mistypedParameter.
	ErrMistyped = errors.New("mistyped parameter")
	// ErrMissing: the error missingParameter.
	ErrMissing = errors.New("missing parameter")
	// ErrRange: the error parameterOutOfRange, or unexpectedDataValue where the operation lacks that.
	ErrRange = errors.New("parameter out of range")
	// ErrCriticalExtension: the error unexpectedParameter, or an abort, unless the extension is known.
	ErrCriticalExtension = errors.New("extension with criticality abort")
	// ErrDialect arises only in encoding, and in strict decoding.
	ErrDialect = errors.New("not in this dialect")
)

// Fault is the type of every error of this package. It never quotes digits.
type Fault struct {
	// Kind is one of the Err variables.
	Kind error
	// Field is the operation or error, then the protobuf names down to the field,
	// as in "connect.destination_routing_address".
	Field  string
	Detail string
}

func (f *Fault) Error() string {
	text := f.Kind.Error()
	if f.Field != "" {
		text = f.Field + ": " + text
	}
	if f.Detail != "" {
		text += ": " + f.Detail
	}
	return text
}

func (f *Fault) Unwrap() error { return f.Kind }

// maxDepth exceeds the nesting of the schema, which is not recursive.
const maxDepth = 12

// walk is what encoder and decoder share: the dialect, the place in the message, and the first fault.
type walk struct {
	dialect inapv1.Dialect
	set     dialects
	depth   int
	path    [maxDepth]string
	fault   *Fault
}

func (w *walk) start(dialect inapv1.Dialect, name string) {
	w.dialect, w.set, w.path[0] = dialect, setOf(dialect), name
}

func (w *walk) in(set dialects) bool { return w.set&set != 0 }
func (w *walk) push()                { w.depth++; w.at("") }
func (w *walk) pop()                 { w.depth-- }
func (w *walk) at(field string)      { w.path[w.depth] = field }

func (w *walk) here(kind error, detail string) *Fault {
	return &Fault{kind, strings.TrimSuffix(strings.Join(w.path[:w.depth+1], "."), "."), detail}
}

func (w *walk) fail(kind error, format string, args ...any) {
	if w.fault == nil {
		w.fault = w.here(kind, fmt.Sprintf(format, args...))
	}
}

// check makes a fault of err, if there is one, and reports whether there was none.
func (w *walk) check(kind, err error) bool {
	if err != nil {
		w.fail(kind, "%v", err)
	}
	return err == nil
}

func (w *walk) missing(field string) {
	w.at(field)
	w.fail(ErrMissing, "")
}

// most is the upper bound where the schema gives none.
const most = math.MaxInt32

type bounds struct{ low, high int64 }

func (b bounds) String() string {
	switch b.high {
	case b.low:
		return fmt.Sprint(b.low)
	case most:
		return fmt.Sprintf("from %d to 2^31-1", b.low)
	}
	return fmt.Sprintf("from %d to %d", b.low, b.high)
}

func (w *walk) checkRange(v int64, b bounds) {
	if v < b.low || v > b.high {
		w.fail(ErrRange, "it is %d, and must be %v", v, b)
	}
}

func (w *walk) checkSize(size int, b bounds) {
	if int64(size) < b.low || int64(size) > b.high {
		w.fail(ErrRange, "its size is %d, and must be %v", size, b)
	}
}

// enumValue ties a protobuf enum value to its number on the wire.
type enumValue struct {
	value int32
	wire  int64
	in    dialects
}

func (w *walk) requireValue(v enumValue) {
	if !w.in(v.in) {
		w.fail(ErrDialect, "%s lacks the value that is %d on the wire", DialectName(w.dialect), v.wire)
	}
}

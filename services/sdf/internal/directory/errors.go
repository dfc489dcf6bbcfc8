package directory

import (
	"errors"
	"fmt"

	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
	"github.com/chappe/chappe/services/sdf/internal/store"
)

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
	return conflict(sdfv1.Problem_PROBLEM_ENTRY_ALREADY_EXISTS, format, args...)
}

func overLimit(format string, args ...any) *sdfv1.Error {
	return conflict(sdfv1.Problem_PROBLEM_OVER_LIMIT, format, args...)
}

func conflict(problem sdfv1.Problem, format string, args ...any) *sdfv1.Error {
	return newError(sdfv1.ErrorKind_ERROR_KIND_UPDATE, problem, format, args...)
}

func denied(problem sdfv1.Problem, format string, args ...any) *sdfv1.Error {
	return newError(sdfv1.ErrorKind_ERROR_KIND_SECURITY, problem, format, args...)
}

func forbidden(format string, args ...any) *sdfv1.Error {
	return denied(sdfv1.Problem_PROBLEM_INSUFFICIENT_ACCESS_RIGHTS, format, args...)
}

func notAgreed(format string, args ...any) *sdfv1.Error {
	return denied(sdfv1.Problem_PROBLEM_NO_AGREEMENT, format, args...)
}

func violation(format string, args ...any) *sdfv1.Error {
	return newError(sdfv1.ErrorKind_ERROR_KIND_ATTRIBUTE, sdfv1.Problem_PROBLEM_CONSTRAINT_VIOLATION, format, args...)
}

func absent(message string) *sdfv1.Error {
	return newError(sdfv1.ErrorKind_ERROR_KIND_NAME, sdfv1.Problem_PROBLEM_NO_SUCH_OBJECT, "%s", message)
}

func badName(message string) *sdfv1.Error {
	return newError(sdfv1.ErrorKind_ERROR_KIND_NAME, sdfv1.Problem_PROBLEM_INVALID_ATTRIBUTE_SYNTAX, "%s", message)
}

func damaged(name string, err error) *sdfv1.Error {
	return fault("the stored entry of %q is damaged: %v", name, err)
}

func suspended() *sdfv1.Error {
	return denied(sdfv1.Problem_PROBLEM_SUSPENDED, "the user is suspended")
}

// Busy says that nothing was done, and that the request can be made again.
func Busy(message string) *sdfv1.Error {
	return newError(sdfv1.ErrorKind_ERROR_KIND_SERVICE, sdfv1.Problem_PROBLEM_BUSY, "%s", message)
}

// Unreachable says that a partner does not answer.
func Unreachable(message string) *sdfv1.Error {
	return newError(sdfv1.ErrorKind_ERROR_KIND_SERVICE, sdfv1.Problem_PROBLEM_PARTNER_UNREACHABLE, "%s", message)
}

// Unfit says that we cannot accept a partner's answer.
func Unfit(partner string, err error) *sdfv1.Error {
	return fault("the answer of %s is refused: %v", partner, err)
}

// Forbidden refuses what the asker may never do.
func Forbidden(message string) *sdfv1.Error { return forbidden("%s", message) }

func restoring() *sdfv1.Error {
	return Busy("a backup is being restored: wait, or if that was cut short, restore it again")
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

// maxLabel bounds a write's id and actor, and a record's ids.
const maxLabel = 256

// CheckLabel returns an error for a request_id or actor that no write may have.
func CheckLabel(field, text string) *sdfv1.Error {
	if len(text) > maxLabel {
		return invalid("%s has %d octets, and the limit is %d", field, len(text), maxLabel)
	}
	return nil
}

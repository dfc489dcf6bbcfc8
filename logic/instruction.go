package logic

import (
	"encoding/binary"
	"errors"
	"slices"
	"strings"

	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
	logicv1 "github.com/chappe/chappe/proto/chappe/logic/v1"
)

// ErrEnded says that the party has hung up, or that the switch is heard no more.
var ErrEnded = errors.New("the call has ended")

// Failed is the error of an instruction that had no effect.
type Failed struct{ Outcome *logicv1.Outcome }

func (f *Failed) Error() string { return "the instruction failed: " + f.Outcome.GetDetail() }

// Send queues any operation, to leave when the procedure waits or returns. It
// returns the ref of the Outcome event that tells of a result or a failure.
func (c *Call) Send(op *inapv1.Operation) (ref uint32) { return c.send(op, !c.state.Ended) }

func (c *Call) send(op *inapv1.Operation, wanted bool) uint32 {
	value, _ := binary.Uvarint(c.once(entrySend, func() []byte {
		c.state.LastRef++
		if wanted {
			c.result.Instructions = append(c.result.Instructions, &logicv1.Instruction{Ref: c.state.LastRef, Operation: op})
		}
		return binary.AppendUvarint(nil, uint64(c.state.LastRef))
	}))
	return uint32(value)
}

// Invoke sends an operation that has a result, or an announcement, and waits for
// its outcome. The error is [ErrEnded] or a [*Failed].
func (c *Call) Invoke(op *inapv1.Operation) (*inapv1.Result, error) {
	ref := c.send(op, !c.state.Ended && !slices.ContainsFunc(c.state.Backlog, c.stops))
	waits := !c.replaying()
	outcome := c.WaitFor(func(e *logicv1.Event) bool { return e.GetOutcome().GetRef() == ref || c.stops(e) }).GetOutcome()
	switch {
	case outcome.GetRef() != ref:
		// A late reply may be a secret, so it must not lie in the backlog.
		if waits && !c.state.Ended {
			c.state.Abandoned = append(c.state.Abandoned[max(0, len(c.state.Abandoned)-maxBacklog+1):], ref)
		}
		return nil, ErrEnded
	case outcome.Failure == logicv1.Failure_FAILURE_INTERRUPTED:
		return nil, ErrEnded
	case outcome.Failure != logicv1.Failure_FAILURE_UNSPECIFIED:
		return nil, &Failed{outcome}
	}
	return outcome.Result, nil
}

// Number returns an international number, written with or without its plus and spaces, as INAP carries it.
func Number(digits string) *inapv1.Number {
	return &inapv1.Number{Digits: strings.TrimPrefix(strings.ReplaceAll(digits, " ", ""), "+"), Nature: inapv1.Nature_NATURE_INTERNATIONAL}
}

// Connect routes the call to an international number. Like every instruction, it leaves when the procedure waits or returns.
func (c *Call) Connect(number string) {
	c.Send(&inapv1.Operation{Argument: &inapv1.Operation_Connect{
		Connect: &inapv1.ConnectArg{DestinationRoutingAddress: []*inapv1.Number{Number(number)}},
	}})
}

// Continue lets the call go on as it is.
func (c *Call) Continue() {
	c.Send(&inapv1.Operation{Argument: &inapv1.Operation_Continue{Continue: &inapv1.ContinueArg{}}})
}

// The causes of Q.850 that services use most.
const (
	CauseUnallocatedNumber = 1
	CauseNormal            = 16
	CauseBusy              = 17
	CauseNoAnswer          = 19
	CauseSubscriberAbsent  = 20
	CauseRejected          = 21
	CauseTemporaryFailure  = 41
)

// Release ends the call with a cause of Q.850.
func (c *Call) Release(cause uint32) {
	c.Send(&inapv1.Operation{Argument: &inapv1.Operation_ReleaseCall{ReleaseCall: &inapv1.ReleaseCallArg{
		Scope: &inapv1.ReleaseCallArg_InitialCallSegment{InitialCallSegment: &inapv1.Cause{Value: cause}},
	}}})
}

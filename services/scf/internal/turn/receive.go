package turn

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"google.golang.org/protobuf/proto"

	storedv1 "github.com/chappe/chappe/internal/proto/chappe/stored/scf/v1"
	"github.com/chappe/chappe/internal/ss7/inap"
	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
	logicv1 "github.com/chappe/chappe/proto/chappe/logic/v1"
	tcapv1 "github.com/chappe/chappe/proto/chappe/tcap/v1"
	"github.com/chappe/chappe/services/scf/internal/scsm"
)

func (t *Turn) component(c *tcapv1.Component) {
	if t.state.Ended {
		return
	}
	if c.Kind == tcapv1.Component_KIND_INVOKE {
		t.operation(c)
		return
	}
	// tcap knows the operation only of what concerns one of our invocations.
	i := t.invocation(func(i *storedv1.Invocation) bool { return i.InvokeId != nil && *i.InvokeId == c.InvokeId })
	if i == nil || !c.HasOperation {
		return
	}
	outcome := &logicv1.Outcome{Ref: i.Ref}
	var err error
	switch c.Kind {
	case tcapv1.Component_KIND_RESULT_NOT_LAST:
		return // no operation of INAP has a result in parts
	case tcapv1.Component_KIND_RESULT_LAST:
		if outcome.Result, err = inap.DecodeResult(t.state.Dialect, i.Code, c.Parameter); err != nil {
			t.reject(c, tcapv1.Problem_PROBLEM_RESULT_MISTYPED_PARAMETER, err)
		}
	case tcapv1.Component_KIND_ERROR:
		outcome.Failure, outcome.Detail = logicv1.Failure_FAILURE_ERROR, "the switch returned "+inap.ErrorName(c.ErrorCode)
		if outcome.Error, err = inap.DecodeError(t.state.Dialect, c.ErrorCode, c.Parameter); errors.Is(err, inap.ErrUnknownError) {
			t.reject(c, tcapv1.Problem_PROBLEM_ERROR_UNRECOGNIZED_ERROR, err)
		} else if err != nil {
			t.reject(c, tcapv1.Problem_PROBLEM_ERROR_MISTYPED_PARAMETER, err)
		}
	case tcapv1.Component_KIND_TIMEOUT:
		outcome.Failure, outcome.Detail = logicv1.Failure_FAILURE_TIMEOUT, "the switch did not answer in time"
	default:
		err = errors.New(c.Problem.String())
	}
	if err != nil {
		outcome.Failure, outcome.Detail = logicv1.Failure_FAILURE_REJECTED, err.Error()
	}
	t.conclude(i, outcome)
}

func (t *Turn) invocation(match func(*storedv1.Invocation) bool) *storedv1.Invocation {
	if i := slices.IndexFunc(t.state.Invocations, match); i >= 0 {
		return t.state.Invocations[i]
	}
	return nil
}

// conclude ends an invocation, and tells the logic.
func (t *Turn) conclude(i *storedv1.Invocation, outcome *logicv1.Outcome) {
	at := slices.Index(t.state.Invocations, i)
	t.state.Invocations = slices.Delete(t.state.Invocations, at, at+1)
	if i.Own && i.Code == inap.OpActivityTest {
		// Any answer shows that the switch has the dialogue.
		// One test, or its answer, may have died with a process of ours.
		if outcome.Failure == logicv1.Failure_FAILURE_TIMEOUT && (i.Repeated || !t.testActivity(true)) {
			t.lose()
		}
		return
	}
	if i.Ref != 0 || !i.Own {
		t.tell(&logicv1.Event{Kind: &logicv1.Event_Outcome{Outcome: outcome}})
	}
	if i.Code == inap.OpInitiateAssociation && outcome.Failure == logicv1.Failure_FAILURE_TIMEOUT {
		t.lose()
	}
	if s := t.call().Segment(i.Segment); s != nil && i.ReleasesResource && outcome.Failure == 0 {
		t.dropResource(s, logicv1.Failure_FAILURE_INTERRUPTED)
	}
	// An operation for a resource, or a Cancel, ends its message, so its error leaves the others alone.
	refused := outcome.Failure == logicv1.Failure_FAILURE_ERROR || outcome.Failure == logicv1.Failure_FAILURE_REJECTED
	if refused && i.Segment == 0 && i.Code != inap.OpCancel && t.state.Assisted == nil {
		t.fault("operation_failed", fmt.Errorf("%s: %s", inap.Lookup(i.Code).Name, outcome.Detail))
		t.undo(i, slices.Clone(t.state.Invocations[at:]))
	}
}

// undo follows a switch, which drops the rest of a message after an operation that fails.
func (t *Turn) undo(failed *storedv1.Invocation, later []*storedv1.Invocation) {
	var after *storedv1.Call
	told := failed.Ref
	for _, i := range later {
		if i.Step != failed.Step || i.Message != failed.Message {
			after = cmp.Or(after, i.Before)
			continue
		}
		if t.forget(i); i.Ref != told && i.Ref != 0 {
			told = i.Ref
			t.failed(i.Ref, logicv1.Failure_FAILURE_SKIPPED, "an earlier instruction failed")
		}
	}
	if failed.Before != nil && t.inAssociation() {
		t.association().Revert(failed.Before.Association, proto.CloneOf(cmp.Or(after, t.state.Call)).Association)
	} else if failed.Before != nil {
		t.call().Revert(scsm.Call{Call: failed.Before}, scsm.Call{Call: proto.CloneOf(cmp.Or(after, t.state.Call))})
	}
	// Where the resource was to be connected by the dropped operations, what later messages ask of it fails too.
	for _, s := range t.state.Call.Segments {
		if s.Resource == 0 {
			t.dropResource(s, logicv1.Failure_FAILURE_SKIPPED)
		}
	}
}

// forget ends an invocation here and in tcap.
func (t *Turn) forget(i *storedv1.Invocation) {
	t.state.Invocations = slices.DeleteFunc(t.state.Invocations, func(other *storedv1.Invocation) bool { return other == i })
	t.cancel(i)
}

func (t *Turn) cancel(i *storedv1.Invocation) {
	if i.InvokeId != nil && slices.Contains(t.step.BusyInvokeIds, *i.InvokeId) {
		t.cancels = append(t.cancels, &tcapv1.Component{Kind: tcapv1.Component_KIND_CANCEL, InvokeId: *i.InvokeId})
	}
}

func (t *Turn) failed(ref uint32, failure logicv1.Failure, detail string) {
	t.tell(&logicv1.Event{Kind: &logicv1.Event_Outcome{Outcome: &logicv1.Outcome{Ref: ref, Failure: failure, Detail: detail}}})
}

// operation takes an invocation of the switch or the resource.
func (t *Turn) operation(c *tcapv1.Component) {
	if t.inAssociation() {
		t.fromCUSF(c)
		return
	}
	info := inap.Lookup(c.Operation)
	if slices.Contains(t.inHand, c.InvokeId) {
		t.reject(c, tcapv1.Problem_PROBLEM_INVOKE_DUPLICATE_INVOKE_ID, fmt.Errorf("invoke id %d is in use", c.InvokeId))
		return
	}
	if t.open && info != nil && info.Class < 4 {
		t.inHand = append(t.inHand, c.InvokeId)
	}
	if c.GlobalOperation != "" || info == nil || info.By&(inap.SSF|inap.SRF) == 0 {
		t.reject(c, tcapv1.Problem_PROBLEM_INVOKE_UNRECOGNIZED_OPERATION, fmt.Errorf("operation %d%s is not one for an SCF", c.Operation, c.GlobalOperation))
		return
	}
	op, err := inap.DecodeOperation(t.state.Dialect, c.Operation, c.Parameter)
	if err != nil {
		t.refuse(c, info, err)
		return
	}
	first := t.state.Logic == "" && t.state.Assisted == nil
	s, isSpecific := asSpecific(op)
	switch {
	case op.GetActivityTest() != nil:
		t.components = append(t.components, &tcapv1.Component{Kind: tcapv1.Component_KIND_RESULT_LAST, InvokeId: c.InvokeId})
	case first && op.GetInitialDp() != nil:
		t.query(c, info, op.GetInitialDp(), nil)
	case first && isSpecific:
		t.query(c, info, s.initialDP(), op)
	case first && op.GetAssistRequestInstructions() != nil:
		t.assist(c, op.GetAssistRequestInstructions())
	case first || op.GetInitialDp() != nil || op.GetAssistRequestInstructions() != nil:
		t.fault("sequence", fmt.Errorf("%s is out of sequence", info.Name))
		if info.Class <= 2 {
			t.returnError(c, &inapv1.Error{Kind: &inapv1.Error_UnexpectedComponentSequence{UnexpectedComponentSequence: &inapv1.Empty{}}})
		} else if first {
			t.abort(&tcapv1.Message{})
		}
	case isSpecific:
		t.report(c, s.report())
	default:
		t.report(c, op)
	}
}

func (t *Turn) report(c *tcapv1.Component, op *inapv1.Operation) {
	if op.GetSpecializedResourceReport() != nil {
		t.finishLinked(c.LinkedId, inap.OpPlayAnnouncement, 0)
		return
	}
	t.tell(&logicv1.Event{Kind: &logicv1.Event_Operation{Operation: op}})
	if op.GetScriptEvent().GetLastEventIndicator() {
		t.finishLinked(c.LinkedId, inap.OpScriptRun, op.GetScriptEvent().GetCallSegmentId())
	}
	// A switch answers a move before it reports what follows it.
	move := t.invocation(func(i *storedv1.Invocation) bool {
		return i.Code == inap.OpMoveLeg || i.Code == inap.OpMergeCallSegments
	})
	crossed := t.call().Crossed(scsm.Call{Call: move.GetBefore()}, op)
	// The call has moved on, so there is no going back.
	for _, i := range t.state.Invocations {
		i.Before = nil
	}
	if crossed {
		return
	}
	if s := t.call().Report(op); s != nil {
		t.dropResource(s, logicv1.Failure_FAILURE_INTERRUPTED)
	}
}

// finishLinked ends the invocation that a report is linked to, or else the oldest of its kind, in a segment if that is not 0.
func (t *Turn) finishLinked(linked *int32, code int32, segment uint32) {
	i := t.invocation(func(i *storedv1.Invocation) bool {
		return i.Code == code && i.Awaited && i.InvokeId != nil && (linked == nil || *linked == *i.InvokeId) &&
			(segment == 0 || i.Segment == 0 || i.Segment == segment)
	})
	if i != nil {
		t.cancel(i)
		t.conclude(i, &logicv1.Outcome{Ref: i.Ref})
	}
}

// refuse answers an argument that cannot be read with the error that the operation has for it.
func (t *Turn) refuse(c *tcapv1.Component, info *inap.Info, cause error) {
	failure := new(inapv1.Error)
	switch {
	case errors.Is(cause, inap.ErrUnknownOperation):
		t.reject(c, tcapv1.Problem_PROBLEM_INVOKE_UNRECOGNIZED_OPERATION, cause)
		return
	case errors.Is(cause, inap.ErrMissing):
		failure.Kind = &inapv1.Error_MissingParameter{MissingParameter: &inapv1.Empty{}}
	case errors.Is(cause, inap.ErrRange):
		failure.Kind = &inapv1.Error_ParameterOutOfRange{ParameterOutOfRange: &inapv1.Empty{}}
	case errors.Is(cause, inap.ErrCriticalExtension):
		failure.Kind = &inapv1.Error_UnexpectedParameter{UnexpectedParameter: &inapv1.Empty{}}
	}
	if code, ok := inap.ErrorCode(failure); ok && info.MayReturn(code) {
		t.fault("malformed", cause)
		t.returnError(c, failure)
	} else {
		t.reject(c, tcapv1.Problem_PROBLEM_INVOKE_MISTYPED_PARAMETER, cause)
	}
}

func (t *Turn) reject(c *tcapv1.Component, problem tcapv1.Problem, cause error) {
	t.fault("malformed", cause)
	t.components = append(t.components, &tcapv1.Component{Kind: tcapv1.Component_KIND_REJECT, InvokeId: c.InvokeId, Problem: problem})
}

func (t *Turn) returnError(c *tcapv1.Component, failure *inapv1.Error) {
	code, parameter, _ := inap.EncodeError(nil, t.state.Dialect, failure) // ours are in every dialect
	t.components = append(t.components, &tcapv1.Component{Kind: tcapv1.Component_KIND_ERROR, InvokeId: c.InvokeId, ErrorCode: code, Parameter: parameter})
}

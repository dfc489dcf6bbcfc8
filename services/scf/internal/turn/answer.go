package turn

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	storedv1 "github.com/chappe/chappe/internal/proto/chappe/stored/scf/v1"
	"github.com/chappe/chappe/internal/ss7/inap"
	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
	logicv1 "github.com/chappe/chappe/proto/chappe/logic/v1"
	tcapv1 "github.com/chappe/chappe/proto/chappe/tcap/v1"
	"github.com/chappe/chappe/services/scf/internal/scsm"
)

// The bounds of a result. Each leaves room for scf's own within tcap's.
const (
	maxBytes        = 24 << 10
	maxInstructions = 32
	maxTimerName    = 60
	maxLetters      = 16
	maxLabels       = 6
	maxLabelName    = 32
)

const causeNormal = 16

// Answer applies what the service logic has said.
func (t *Turn) Answer(r *logicv1.StepResult) {
	if err := check(r); err != nil {
		t.Fail(err)
		return
	}
	t.state.LogicState, t.undoable = r.State, r.Wait
	t.result.TraceParent = r.TraceParent
	t.assistAll(r.Assistance)
	for _, l := range r.Labels {
		t.result.Labels = append(t.result.Labels, &tcapv1.Label{Name: l.GetName(), Value: l.GetValue(), Personal: l.GetPersonal()})
	}
	for _, timer := range r.Timers {
		t.result.Timers = append(t.result.Timers, &tcapv1.Timer{Name: logicTimer + timer.GetName(), AfterMs: timer.GetAfterMs(), Stop: timer.GetStop()})
	}
	for _, p := range r.Posts {
		t.post(p.GetDialogue(), &storedv1.Letter{Content: &storedv1.Letter_Payload{Payload: p.GetPayload()}})
	}
	for _, o := range r.Opens {
		t.result.Opens = append(t.result.Opens, Open(t.step.Key, &logicv1.Open{Logic: cmp.Or(o.GetLogic(), t.state.Logic), Payload: o.GetPayload()}))
	}
	for _, a := range r.Arrivals {
		if !t.open {
			break
		}
		if err := t.call().Arrive(a.GetSegment(), a.GetLegs()); err != nil {
			t.fault("instruction_refused", err)
		}
	}
	refused := t.instructAll(r.Instructions, r.Begin)
	switch {
	case r.Wait:
	case refused:
		t.Fail(errors.New("the logic has finished with an instruction that could not be sent"))
	default:
		t.leave(causeNormal)
	}
}

func check(r *logicv1.StepResult) error {
	tooLong := func(b []byte) bool { return len(b) > maxBytes }
	switch {
	case r.Failure != "":
		return errors.New(r.Failure)
	case tooLong(r.State) || slices.ContainsFunc(r.Posts, func(p *logicv1.Post) bool { return tooLong(p.GetPayload()) }) ||
		slices.ContainsFunc(r.Opens, func(o *logicv1.Open) bool { return tooLong(o.GetPayload()) }):
		return fmt.Errorf("the result has a state or a payload over %d KiB", maxBytes>>10)
	case len(r.Instructions) > maxInstructions || len(r.Posts) > maxLetters || len(r.Opens) > maxLetters || len(r.Labels) > maxLabels:
		return fmt.Errorf("the result has more than %d instructions, %d posts or opens, or %d labels", maxInstructions, maxLetters, maxLabels)
	case len(r.Assistance) > maxLetters:
		return fmt.Errorf("the result has more than %d operations for another SCF", maxLetters)
	case slices.ContainsFunc(r.Timers, func(t *logicv1.Timer) bool { return t.GetName() == "" || len(t.GetName()) > maxTimerName }):
		return fmt.Errorf("a timer's name must have 1 to %d octets", maxTimerName)
	case slices.ContainsFunc(r.Labels, func(l *logicv1.Label) bool { return l.GetName() == "" || len(l.GetName()) > maxLabelName }):
		return fmt.Errorf("a label's name must have 1 to %d octets", maxLabelName)
	}
	return nil
}

// instructAll sends instructions up to the first that cannot be sent.
func (t *Turn) instructAll(instructions []*logicv1.Instruction, begin *logicv1.Begin) (refused bool) {
	if !t.open {
		return false
	}
	for _, in := range instructions {
		if refused {
			t.failed(in.GetRef(), logicv1.Failure_FAILURE_SKIPPED, "an earlier instruction failed")
			continue
		}
		err := t.prepare(in.GetOperation(), begin)
		if err == nil {
			err = t.instruct(in.GetRef(), in.GetOperation())
		}
		if refused = err != nil; refused {
			failure := logicv1.Failure_FAILURE_REFUSED
			if errors.Is(err, inap.ErrDialect) {
				failure = logicv1.Failure_FAILURE_UNSUPPORTED
			} else {
				t.fault("instruction_refused", err)
			}
			t.failed(in.GetRef(), failure, err.Error())
		}
	}
	return refused
}

// Fail gives the call its service's default, and drops the logic.
func (t *Turn) Fail(cause error) {
	t.fault("logic_failed", fmt.Errorf("%s: %w", t.state.Logic, cause))
	t.result.Labels = slices.DeleteFunc(t.result.Labels, func(l *tcapv1.Label) bool { return l.Name == "outcome" })
	t.label("outcome", "logic_failed")
	t.unbind(scsm.Unavailable("the service logic has failed"))
	t.fallBack()
}

// Late is Fail for logic that has not answered in time. If it has been following the call, it is told
// of the end all the same, whenever it is back, since the call's record may hang on that.
func (t *Turn) Late() {
	name, state, association := t.state.Logic, t.state.LogicState, t.inAssociation()
	if t.Fail(errors.New("it did not answer")); len(state) == 0 {
		return
	}
	t.send()
	t.state.Logic, t.state.LogicState = name, state
	// A keyed reply, or a terminal's request, would have it carry on a procedure that the user has seen fail.
	t.events = slices.DeleteFunc(t.asked, func(e *logicv1.Event) bool {
		return e.GetOutcome() != nil || e.GetOperation().GetReportUtsi() != nil || association && e.GetOperation() != nil
	})
	t.tell(&logicv1.Event{Kind: &logicv1.Event_Ended{Ended: &logicv1.Ended{Reason: logicv1.EndReason_END_REASON_LOST}}})
}

func (t *Turn) fallBack() {
	t.undoable = false
	treatment := t.service().OnFailure
	var op *inapv1.Operation
	switch {
	case t.inAssociation(): // a number for calls that fail is of no use to it
		if treatment.Action == "continue" {
			op = &inapv1.Operation{Argument: &inapv1.Operation_ContinueAssociation{ContinueAssociation: &inapv1.ContinueAssociationArg{}}}
		}
	case t.state.Emergency || treatment.Action == "continue":
		op = &inapv1.Operation{Argument: &inapv1.Operation_Continue{Continue: &inapv1.ContinueArg{}}}
	case treatment.Action == "connect":
		op = &inapv1.Operation{Argument: &inapv1.Operation_Connect{Connect: &inapv1.ConnectArg{
			DestinationRoutingAddress: []*inapv1.Number{{Digits: treatment.Number, Nature: inapv1.Nature_NATURE_INTERNATIONAL}},
		}}}
	}
	if op != nil && t.Urgent() {
		_ = t.instruct(0, op) // where the call's state does not allow it, it is released
	}
	t.leave(treatment.Cause)
}

// leave ends the logic's part. What still waits is released; what is connected goes on.
func (t *Turn) leave(cause uint32) {
	t.state.Logic, t.state.LogicState = "", nil
	if !t.open {
		return
	}
	t.leaveAssociation(cause)
	segments := slices.Clone(t.state.Call.Segments)
	all := !slices.ContainsFunc(segments, func(s *storedv1.Segment) bool { return !s.Waiting })
	for _, s := range segments {
		// Nobody is left to tell of an error, and the switch has its own timer.
		if !s.Waiting {
			_ = t.releaseResource(0, s)
			continue
		}
		arg := &inapv1.ReleaseCallArg{Scope: &inapv1.ReleaseCallArg_InitialCallSegment{InitialCallSegment: &inapv1.Cause{Value: cause}}}
		if !all {
			arg.Scope = &inapv1.ReleaseCallArg_CallSegmentToRelease{
				CallSegmentToRelease: &inapv1.CallSegmentToRelease{CallSegment: s.Id, ReleaseCause: &inapv1.Cause{Value: cause}},
			}
		}
		if t.call().Segment(s.Id) != nil {
			_ = t.instruct(0, &inapv1.Operation{Argument: &inapv1.Operation_ReleaseCall{ReleaseCall: arg}})
		}
	}
	// A switch may take an End for a fault while it has reports to make, and release the call.
	if len(t.state.Call.Segments) > 0 && t.call().Reporting() {
		_ = t.instruct(0, &inapv1.Operation{Argument: &inapv1.Operation_Cancel{Cancel: &inapv1.CancelArg{Target: &inapv1.CancelArg_AllRequests{AllRequests: true}}}})
	}
}

func (t *Turn) setTimer(name string, after time.Duration) {
	t.result.Timers = append(t.result.Timers, &tcapv1.Timer{Name: name, AfterMs: uint64(after.Milliseconds())})
}

func (t *Turn) stopTimer(name string) {
	t.result.Timers = append(t.result.Timers, &tcapv1.Timer{Name: name, Stop: true})
}

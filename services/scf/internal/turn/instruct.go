package turn

import (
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

// maxInvocations bounds the operations that may still get an answer.
const maxInvocations = 64

// usualParameter is room for most arguments.
const usualParameter = 48

// instruct sends one instruction, after whatever must go before it.
func (t *Turn) instruct(ref uint32, op *inapv1.Operation) error {
	info := inap.InfoOf(op)
	if info == nil || info.By&inap.SCF == 0 {
		return errors.New("the instruction holds no operation that an SCF sends")
	}
	if err := t.route(ref, op, info); err != nil {
		return fmt.Errorf("%s: %w", info.Name, err)
	}
	return nil
}

func (t *Turn) route(ref uint32, op *inapv1.Operation, info *inap.Info) error {
	if t.inAssociation() {
		return t.toCUSF(ref, op, info)
	}
	if inap.OnlyInAssociations(info.Code) {
		return errors.New("it is for an association, and this dialogue has none")
	}
	if op.GetCancel() != nil {
		return t.withdraw(ref, op)
	}
	if t.state.Assisted != nil {
		return t.invoke(ref, false, op)
	}
	if !info.Has(t.state.Dialect) {
		return inap.ErrDialect
	}
	if op.GetContinue() != nil && len(t.state.Call.Segments) > 1 {
		return t.invoke(ref, false, op) // refused, and so before any resource is released for it
	}
	need, segments := t.call().Needs(op)
	for _, s := range segments {
		if need == scsm.Released {
			if err := t.releaseResource(ref, s); err != nil {
				return err
			}
			continue
		}
		if err := t.connectResource(ref, s); err != nil {
			return err
		}
		if s.Resource == storedv1.Resource_RESOURCE_ASSISTING {
			return t.relay(ref, op, s)
		}
	}
	// Logic that releases "the call" means all of it, also when it has several segments.
	if cause := op.GetReleaseCall().GetInitialCallSegment(); cause != nil && t.segmented() {
		op.GetReleaseCall().Scope = &inapv1.ReleaseCallArg_AllCallSegments{AllCallSegments: &inapv1.AllCallSegments{ReleaseCause: cause}}
	}
	if etc := op.GetEstablishTemporaryConnection(); etc != nil {
		t.correlate(etc)
	}
	return t.invoke(ref, false, op)
}

// segmented reports whether an operation must name the segment that it means.
func (t *Turn) segmented() bool {
	segments := t.state.Call.Segments
	return len(segments) > 1 || len(segments) == 1 && segments[0].Id != scsm.Initial
}

// withdraw sends a Cancel, in which the logic has given a ref for the invoke id.
func (t *Turn) withdraw(ref uint32, op *inapv1.Operation) error {
	var id *int32
	switch target := op.GetCancel().GetTarget().(type) {
	case *inapv1.CancelArg_InvokeId:
		id = &target.InvokeId
	case *inapv1.CancelArg_CallSegmentToCancel:
		if target.CallSegmentToCancel != nil {
			id = &target.CallSegmentToCancel.InvokeId
		}
	}
	if id != nil {
		i := t.invocation(func(i *storedv1.Invocation) bool { return i.Ref == uint32(*id) && i.Awaited && !i.Own })
		if i == nil {
			return errors.New("no announcement or prompt with that ref is running")
		}
		if i.InvokeId == nil {
			return t.relay(ref, op, t.call().Segment(i.Segment))
		}
		*id = *i.InvokeId
	}
	return t.invoke(ref, false, op)
}

// invoke encodes an operation, applies it to the call and queues it.
func (t *Turn) invoke(ref uint32, own bool, op *inapv1.Operation) error {
	code, parameter, err := inap.EncodeOperation(make([]byte, 0, usualParameter), t.state.Dialect, op)
	if err != nil {
		return err
	}
	id, err := t.freeInvokeID()
	if err != nil {
		return err
	}
	info := inap.Lookup(code)
	i := t.newInvocation(ref, op, info)
	i.InvokeId, i.Own = &id, own
	if err := t.apply(op, i); err != nil {
		return err
	}
	t.invokeID = id%127 + 1
	t.state.Invocations = append(t.state.Invocations, i)
	t.components = append(t.components, &tcapv1.Component{
		Kind: tcapv1.Component_KIND_INVOKE, InvokeId: id, Operation: code, Parameter: parameter,
		OperationClass: uint32(info.ClassIn(t.state.Dialect)), TimeoutMs: uint32(t.operationTimer(info).Milliseconds()), ReportTimeout: i.Awaited,
	})
	if op.GetScriptClose() != nil {
		t.finishLinked(nil, inap.OpScriptRun, i.Segment)
	}
	return nil
}

func (t *Turn) newInvocation(ref uint32, op *inapv1.Operation, info *inap.Info) *storedv1.Invocation {
	i := &storedv1.Invocation{Ref: ref, Code: info.Code, Step: t.step.Number, Awaited: info.HasResult() && info.ClassIn(t.state.Dialect) == info.Class}
	if need, segments := t.call().Needs(op); need == scsm.Connected && len(segments) == 1 {
		i.Segment = segments[0].Id
	}
	var stays *bool
	switch arg := op.GetArgument().(type) {
	case *inapv1.Operation_PlayAnnouncement:
		report := arg.PlayAnnouncement.RequestAnnouncementComplete
		i.Awaited, stays = report == nil || *report, arg.PlayAnnouncement.DisconnectFromIpForbidden
	case *inapv1.Operation_PromptAndCollectUserInformation:
		stays = arg.PromptAndCollectUserInformation.DisconnectFromIpForbidden
	case *inapv1.Operation_PromptAndReceiveMessage:
		stays = arg.PromptAndReceiveMessage.DisconnectFromIpForbidden
	case *inapv1.Operation_ScriptRun:
		i.Awaited, stays = true, arg.ScriptRun.DisconnectFromIpForbidden
	}
	i.ReleasesResource = stays != nil && !*stays
	return i
}

// apply checks an operation against the call, and follows up what it does to resources.
func (t *Turn) apply(op *inapv1.Operation, i *storedv1.Invocation) error {
	if t.state.Assisted != nil {
		return nil
	}
	if t.inAssociation() {
		return t.applyToAssociation(op, i)
	}
	if managed := managementInterface(op); managed != 0 && op.GetCallGap() == nil {
		return t.manage(op, managed)
	}
	if t.undoable && !scsm.IsInteraction(op) && op.GetCancel() == nil {
		i.Before = proto.CloneOf(t.state.Call)
	}
	var attached []*storedv1.Segment
	for _, s := range t.state.Call.Segments {
		if s.Resource != 0 {
			attached = append(attached, s)
		}
	}
	if err := t.call().Instruct(t.state.Dialect, op); err != nil {
		return err
	}
	for _, s := range attached {
		if s.Resource == 0 || t.call().Segment(s.Id) == nil {
			t.dropResource(s, logicv1.Failure_FAILURE_INTERRUPTED)
		}
	}
	if op.GetEstablishTemporaryConnection() != nil {
		t.awaitAssistant(attached)
	}
	return nil
}

func (t *Turn) freeInvokeID() (int32, error) {
	id := max(t.invokeID, 1)
	for range 127 {
		used := func(c *tcapv1.Component) bool { return c.Kind == tcapv1.Component_KIND_INVOKE && c.InvokeId == id }
		if len(t.state.Invocations) < maxInvocations && !slices.Contains(t.step.BusyInvokeIds, id) && !slices.ContainsFunc(t.components, used) {
			return id, nil
		}
		id = id%127 + 1
	}
	return 0, errors.New("too many operations await an answer")
}

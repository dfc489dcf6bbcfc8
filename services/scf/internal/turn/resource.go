package turn

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"time"

	"google.golang.org/protobuf/reflect/protoreflect"

	storedv1 "github.com/chappe/chappe/internal/proto/chappe/stored/scf/v1"
	"github.com/chappe/chappe/internal/ss7/inap"
	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
	logicv1 "github.com/chappe/chappe/proto/chappe/logic/v1"
	tcapv1 "github.com/chappe/chappe/proto/chappe/tcap/v1"
	"github.com/chappe/chappe/services/scf/internal/scsm"
)

// assistantIdle ends the dialogue of a resource whose call has vanished. It outlasts the longest announcement.
const assistantIdle = time.Hour

// connectResource connects a segment to the configured kind of resource, unless it has one.
func (t *Turn) connectResource(ref uint32, s *storedv1.Segment) error {
	if s.Resource != 0 {
		return nil
	}
	if address := t.config.SCF.Assist.Address; address != "" {
		arg := &inapv1.EstablishTemporaryConnectionArg{
			AssistingSspipRoutingAddress: &inapv1.Number{Digits: address, Nature: inapv1.Nature_NATURE_INTERNATIONAL},
		}
		if t.segmented() {
			arg.PartyToConnect = &inapv1.EstablishTemporaryConnectionArg_CallSegmentId{CallSegmentId: s.Id}
		}
		t.correlate(arg)
		return t.invoke(ref, true, &inapv1.Operation{Argument: &inapv1.Operation_EstablishTemporaryConnection{EstablishTemporaryConnection: arg}})
	}
	arg := &inapv1.ConnectToResourceArg{ResourceAddress: &inapv1.ConnectToResourceArg_None{None: true}}
	if t.segmented() {
		arg.ResourceAddress = &inapv1.ConnectToResourceArg_CallSegmentId{CallSegmentId: s.Id}
	}
	return t.invoke(ref, true, &inapv1.Operation{Argument: &inapv1.Operation_ConnectToResource{ConnectToResource: arg}})
}

// releaseResource disconnects a segment's resource, if it has one.
func (t *Turn) releaseResource(ref uint32, s *storedv1.Segment) error {
	if s.Resource == 0 {
		return nil
	}
	op := &inapv1.Operation{Argument: &inapv1.Operation_DisconnectForwardConnection{DisconnectForwardConnection: &inapv1.DisconnectForwardConnectionArg{}}}
	if t.segmented() {
		op.Argument = &inapv1.Operation_DisconnectForwardConnectionWithArgument{
			DisconnectForwardConnectionWithArgument: &inapv1.DisconnectForwardConnectionWithArgumentArg{
				PartyToDisconnect: &inapv1.DisconnectForwardConnectionWithArgumentArg_CallSegmentId{CallSegmentId: s.Id},
			},
		}
	}
	return t.invoke(ref, true, op)
}

// dropResource notes that a segment has its resource no more, and fails what was running there.
func (t *Turn) dropResource(s *storedv1.Segment, failure logicv1.Failure) {
	t.failInteractions(s, failure, "the resource was released")
	t.dismiss(s)
	s.Resource = 0
}

func (t *Turn) failInteractions(s *storedv1.Segment, failure logicv1.Failure, detail string) {
	for _, i := range slices.Clone(t.state.Invocations) {
		if i.Segment == s.Id && i.Awaited {
			t.forget(i)
			t.failed(i.Ref, failure, detail)
		}
	}
}

// dismiss ends the dialogue of a segment's assisting resource.
func (t *Turn) dismiss(s *storedv1.Segment) {
	if s.Assistant != nil {
		t.post(s.Assistant, &storedv1.Letter{Content: &storedv1.Letter_Dismiss{Dismiss: true}})
	}
	s.Assistant, s.Held = nil, nil
}

// correlate sets the id by which the resource's dialogue finds this one: ten digits
// for the dialogue and two for the segment.
func (t *Turn) correlate(arg *inapv1.EstablishTemporaryConnectionArg) {
	segment := max(arg.GetCallSegmentId(), scsm.Initial)
	for _, l := range t.state.Call.Legs {
		if l.Id == arg.GetLegId() {
			segment = l.Segment
		}
	}
	arg.CorrelationId = &inapv1.Digits{Digits: fmt.Sprintf("%010d%02d", t.step.DialogueId, segment)}
}

// awaitAssistant starts the timer of the segment that is not among those attached before.
func (t *Turn) awaitAssistant(before []*storedv1.Segment) {
	for _, s := range t.state.Call.Segments {
		if s.Resource != 0 && !slices.Contains(before, s) {
			t.setTimer(assistTimer+strconv.Itoa(int(s.Id)), t.config.SCF.Assist.Timeout)
		}
	}
}

// relay passes an instruction to an assisting resource's dialogue, or holds it until there is one.
func (t *Turn) relay(ref uint32, op *inapv1.Operation, s *storedv1.Segment) error {
	if len(t.state.Invocations) >= maxInvocations || len(s.Held) >= maxInstructions {
		return errors.New("too many operations await the resource")
	}
	if i := t.newInvocation(ref, op, inap.InfoOf(op)); i.Awaited {
		t.state.Invocations = append(t.state.Invocations, i)
	}
	unaddress(op)
	s.Held = append(s.Held, &logicv1.Instruction{Ref: ref, Operation: op})
	return nil
}

// unaddress removes the segment or leg from an operation for an assisting resource, which knows neither.
func unaddress(op *inapv1.Operation) {
	if target := op.GetCancel().GetCallSegmentToCancel(); target != nil {
		op.GetCancel().Target = &inapv1.CancelArg_InvokeId{InvokeId: target.InvokeId}
	}
	m := op.ProtoReflect()
	arg := m.Mutable(m.WhichOneof(m.Descriptor().Oneofs().Get(0))).Message()
	for _, name := range []protoreflect.Name{"call_segment_id", "leg_id"} {
		if field := arg.Descriptor().Fields().ByName(name); field != nil {
			arg.Clear(field)
		}
	}
}

// flushHeld posts what has been relayed to the resources that are there.
func (t *Turn) flushHeld() {
	for _, s := range t.state.Call.GetSegments() {
		if s.Assistant != nil && len(s.Held) > 0 {
			t.post(s.Assistant, &storedv1.Letter{Segment: s.Id, Content: &storedv1.Letter_Instructions{Instructions: &storedv1.Instructions{Instructions: s.Held}}})
			s.Held = nil
		}
	}
}

func (t *Turn) assistantReady(sender *logicv1.Dialogue, segment uint32) {
	s := t.call().Segment(segment)
	if s.GetResource() != storedv1.Resource_RESOURCE_ASSISTING || s.Assistant != nil {
		t.post(sender, &storedv1.Letter{Content: &storedv1.Letter_Dismiss{Dismiss: true}})
		return
	}
	s.Assistant = sender
	t.stopTimer(assistTimer + strconv.Itoa(int(segment)))
}

func (t *Turn) assistantLate(segment string) {
	id, _ := strconv.Atoi(segment)
	if s := t.call().Segment(uint32(id)); s.GetResource() == storedv1.Resource_RESOURCE_ASSISTING && s.Assistant == nil {
		t.assistantLost(s, "the assisting resource did not ask for instructions")
	}
}

func (t *Turn) assistantLost(s *storedv1.Segment, detail string) {
	t.failInteractions(s, logicv1.Failure_FAILURE_TIMEOUT, detail)
	s.Assistant = nil
	_ = t.releaseResource(0, s) // allowed wherever a resource is connected
}

// fromAssistant passes on the events of a segment's resource, without outcomes that the logic has had.
func (t *Turn) fromAssistant(events []*logicv1.Event) {
	for _, e := range events {
		outcome := e.GetOutcome()
		if i := t.invocation(func(i *storedv1.Invocation) bool { return i.InvokeId == nil && i.Ref == outcome.GetRef() }); outcome != nil && i != nil {
			t.conclude(i, outcome)
		} else if outcome == nil || outcome.Failure != 0 {
			t.tell(e)
		}
	}
}

// assist makes this the dialogue of an assisting resource.
func (t *Turn) assist(c *tcapv1.Component, arg *inapv1.AssistRequestInstructionsArg) {
	digits := arg.GetCorrelationId().GetDigits()
	n, err := strconv.ParseUint(digits, 10, 64)
	if err != nil || len(digits) != 12 || n/100 == 0 || n/100 > 1<<32-1 {
		t.fault("correlation", errors.New("the correlation id is not one of ours"))
		t.returnError(c, &inapv1.Error{Kind: &inapv1.Error_MissingCustomerRecord{MissingCustomerRecord: &inapv1.Empty{}}})
		return
	}
	a := &storedv1.Assisted{DialogueId: uint32(n / 100), Segment: uint32(n % 100)}
	t.state.Assisted = a
	t.label("operation", "assistRequestInstructions")
	t.result.IdleMs = uint64(assistantIdle.Milliseconds())
	t.post(&logicv1.Dialogue{Id: a.DialogueId}, &storedv1.Letter{Segment: a.Segment, Content: &storedv1.Letter_AssistantReady{AssistantReady: true}})
}

func (t *Turn) reportToAssisted() {
	if a := t.state.Assisted; len(t.events) > 0 {
		t.post(&logicv1.Dialogue{Id: a.DialogueId}, &storedv1.Letter{Segment: a.Segment, Content: &storedv1.Letter_Events{Events: &storedv1.Events{Events: t.events}}})
		t.events = nil
	}
}

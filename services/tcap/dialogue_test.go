package tcap_test

import (
	"bytes"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/chappe/chappe/internal/config"
	"github.com/chappe/chappe/internal/node/nodetest"
	"github.com/chappe/chappe/internal/ss7/ber"
	"github.com/chappe/chappe/internal/ss7/tcap"
	"github.com/chappe/chappe/internal/subject"
	sccpv1 "github.com/chappe/chappe/proto/chappe/sccp/v1"
	tcapv1 "github.com/chappe/chappe/proto/chappe/tcap/v1"
)

var accepted = tcap.DialoguePortion{Kind: tcap.AARE, Context: ber.MustOID(cs1)}

func TestAQueryIsAnsweredFromTheSubsystemThatWasCalledAndWritesNothing(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	for _, ssn := range []uint32{12, 106, 146, 241} {
		r.indicate(int(ssn%64), &sccpv1.UnitdataIndication{
			Called: address(2000, ssn), Calling: address(100, 8), Opc: 101, Data: r.encode(begin(peerID, invoke(1, 0, 0x30, 0))),
		})
		s := r.step()
		same(t, "the step", s.Step, &tcapv1.Step{
			DialogueId: s.DialogueId, Key: s.Key, TimeUnixNano: s.TimeUnixNano, Number: 1, NextInvokeId: 1, Context: cs1,
			Transaction: tcapv1.Transaction_TRANSACTION_INITIATION_RECEIVED, LocalAddress: address(2000, ssn), RemoteAddress: address(100, 8),
			Event:      &tcapv1.Step_Begin{Begin: new(tcapv1.Begin)},
			Components: []*tcapv1.Component{{Kind: tcapv1.Component_KIND_INVOKE, InvokeId: 1, HasOperation: true, Parameter: []byte{0x30, 0}}},
		})
		same(t, "the partition", s.DialogueId%64, ssn%64)
		s.answer(sending(tcapv1.Message_KIND_END, invoking(1, 20, 2)))
		req := r.expect(tcap.Message{Type: tcap.End, DTID: peerID, Dialogue: accepted, Components: []tcap.Component{invoke(1, 20)}})
		same(t, "the addresses", []*sccpv1.Address{req.Calling, req.Called}, []*sccpv1.Address{address(2000, ssn), address(100, 8)})
		same(t, "the origin", req.GetOriginPointCode(), 101)
	}
	same(t, "keys", len(r.answered), 4)
	r.awaitMetric(0, "chappe_tcap_store_writes_total")
	r.awaitNothingLeft()
}

func TestACallIsSavedBeforeItIsAnsweredAndWithoutWhatItReceived(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	first := sending(tcapv1.Message_KIND_CONTINUE, invoking(1, 48, 1))
	first.State = []byte("collecting")
	id := r.establish(first)
	if log := r.log(); bytes.Count(log, first.State) != 1 || len(log) > 160 {
		t.Fatalf("the store has %q", log)
	}

	pin := []byte("\x04\x06918273")
	r.deliver(proceed(id,
		tcap.Component{Kind: tcap.ReturnResultNotLast, InvokeID: 1, Operation: tcap.Code{Local: 48}, Parameter: pin},
		tcap.Component{Kind: tcap.ReturnResultLast, InvokeID: 1}))
	r.deliver(tcap.Message{Type: tcap.End, DTID: tcap.ID(id), Components: []tcap.Component{invoke(2, 24, pin...)}})
	s := r.step()
	same(t, "the components", s.Components, []*tcapv1.Component{
		{Kind: tcapv1.Component_KIND_RESULT_NOT_LAST, InvokeId: 1, Operation: 48, HasOperation: true, Parameter: pin},
		{Kind: tcapv1.Component_KIND_RESULT_LAST, InvokeId: 1, Operation: 48, HasOperation: true},
	})
	same(t, "the state", string(s.State), "collecting")
	same(t, "the busy and next ids", append(s.BusyInvokeIds, s.NextInvokeId), []int32{1, 2})
	s.answer(&tcapv1.StepResult{State: []byte("talking")})

	s = r.step()
	if s.GetEnd() == nil || s.Number != 3 || string(s.State) != "talking" || s.Transaction != tcapv1.Transaction_TRANSACTION_ENDED {
		t.Fatalf("the last step is %v", s.Step)
	}
	if log := r.log(); !bytes.Contains(log, []byte("talking")) || bytes.Contains(log, pin) {
		t.Fatalf("the store has %q", log)
	}
	s.answer(sending(tcapv1.Message_KIND_END))
	r.awaitNothingLeft()
	same(t, "messages after the end", len(r.sent), 0)
}

func TestMalformedMessagesGetTheProtocolsAnswerAndAreCounted(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	bystander := r.establish(new(tcapv1.StepResult))

	r.deliverOn(0, []byte{0xe2, 0x02, 0xc7, 0x00}) // ANSI, which names nobody to answer
	r.deliverOn(0, nil)
	r.deliverOn(0, []byte{0x63, 0x04, 0x48, 0x02, 0x0a, 0x0b})
	r.expectAbort(peerID, tcap.UnrecognizedMessageType)
	r.deliverOn(0, []byte{0x62, 0x20, 0x48, 0x02, 0x0a, 0x0b})
	r.expectAbort(peerID, tcap.BadlyFormattedTransactionPortion)
	r.deliverOn(0, []byte{0x62, 0x06, 0x48, 0x02, 0x0a, 0x0b, 0x6b, 0x00})
	r.expect(tcap.Message{Type: tcap.Abort, DTID: peerID, Dialogue: tcap.DialoguePortion{Kind: tcap.ABRT, FromProvider: true}})
	r.deliver(proceed(bystander + 64))
	r.expectAbort(peerID, tcap.UnrecognizedTransactionID)
	r.deliver(tcap.Message{Type: tcap.Continue, OTID: peerID, DTID: tcap.TransactionID{Value: 1, Size: 1}})
	r.expectAbort(peerID, tcap.UnrecognizedTransactionID)
	r.deliver(tcap.Message{Type: tcap.End, DTID: tcap.ID(bystander + 64)})

	r.deliverOn(0, []byte{0x62, 0x0b, 0x48, 0x02, 0x0a, 0x0b, 0x6c, 0x05, 0xa1, 0x03, 0x02, 0x01, 0x07})
	s := r.step()
	same(t, "the components", s.Components, []*tcapv1.Component{
		{Kind: tcapv1.Component_KIND_LOCAL_REJECT, InvokeId: 7, Problem: tcapv1.Problem_PROBLEM_GENERAL_MISTYPED_COMPONENT},
	})
	s.answer(sending(tcapv1.Message_KIND_END))
	r.expect(tcap.Message{Type: tcap.End, DTID: peerID, Components: []tcap.Component{{Kind: tcap.Reject, InvokeID: 7, Problem: tcap.MistypedComponent}}})

	r.awaitMetric(4, "chappe_tcap_malformed_total", "portion", "transaction")
	r.awaitMetric(1, "chappe_tcap_malformed_total", "portion", "dialogue")
	r.awaitMetric(1, "chappe_tcap_malformed_total", "portion", "component")
	r.awaitMetric(3, "chappe_tcap_dropped_total", "reason", "unknown_transaction")
	r.deliver(proceed(bystander))
	if s := r.step(); s.DialogueId != bystander || s.GetContinue() == nil {
		t.Fatalf("the other dialogue got %v", s.Step)
	}
}

func TestEveryComponentPassesBothWays(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	null := []byte{0x05, 0x00}
	id := r.establish(sending(tcapv1.Message_KIND_CONTINUE, invoking(1, 47, 2), invoking(2, 48, 1), invoking(3, 55, 3)))
	linked := invoke(9, -3)
	linked.Linked, linked.LinkedID = true, 1
	r.deliver(proceed(id, linked,
		tcap.Component{Kind: tcap.ReturnError, InvokeID: 2, Error: tcap.Code{Local: 4}, Parameter: null},
		tcap.Component{Kind: tcap.Reject, InvokeID: 3, Problem: tcap.UnrecognizedOperation},
		tcap.Component{Kind: tcap.Reject, NoInvokeID: true, Problem: tcap.BadlyStructuredComponent}))
	s := r.step()
	same(t, "the components", s.Components, []*tcapv1.Component{
		{Kind: tcapv1.Component_KIND_INVOKE, InvokeId: 9, LinkedId: proto.Int32(1), Operation: -3, HasOperation: true},
		{Kind: tcapv1.Component_KIND_ERROR, InvokeId: 2, Operation: 48, HasOperation: true, ErrorCode: 4, Parameter: null},
		{Kind: tcapv1.Component_KIND_REJECT, InvokeId: 3, Operation: 55, HasOperation: true, Problem: tcapv1.Problem_PROBLEM_INVOKE_UNRECOGNIZED_OPERATION},
		{Kind: tcapv1.Component_KIND_REJECT, NoInvokeId: true, Problem: tcapv1.Problem_PROBLEM_GENERAL_BADLY_STRUCTURED_COMPONENT},
	})
	s.answer(sending(tcapv1.Message_KIND_END,
		&tcapv1.Component{Kind: tcapv1.Component_KIND_RESULT_NOT_LAST, InvokeId: 9, Operation: -3, Parameter: null},
		&tcapv1.Component{Kind: tcapv1.Component_KIND_RESULT_LAST, InvokeId: 9},
		&tcapv1.Component{Kind: tcapv1.Component_KIND_ERROR, InvokeId: 8, GlobalError: "1.2.3"},
		&tcapv1.Component{Kind: tcapv1.Component_KIND_CANCEL, InvokeId: 1},
		&tcapv1.Component{Kind: tcapv1.Component_KIND_REJECT, InvokeId: 2, Problem: tcapv1.Problem_PROBLEM_ERROR_UNEXPECTED_ERROR}))
	r.expect(tcap.Message{Type: tcap.End, DTID: peerID, Components: []tcap.Component{
		{Kind: tcap.ReturnResultNotLast, InvokeID: 9, HasOperation: true, Operation: tcap.Code{Local: -3}, Parameter: null},
		{Kind: tcap.ReturnResultLast, InvokeID: 9},
		{Kind: tcap.ReturnError, InvokeID: 8, Error: tcap.Code{Global: ber.MustOID("1.2.3")}},
		{Kind: tcap.Reject, InvokeID: 2, Problem: tcap.UnexpectedError},
	}})
}

func TestAContextIsRefusedInTheAAREAndTheVersionCanBeOmitted(t *testing.T) {
	t.Parallel()
	r := newRig(t, func(c *config.Config) { c.TCAP.OmitProtocolVersion = true })
	r.deliver(begin(peerID))
	r.step().answer(&tcapv1.StepResult{Messages: []*tcapv1.Message{
		{Kind: tcapv1.Message_KIND_USER_ABORT, AbortReason: tcapv1.AbortReason_ABORT_REASON_CONTEXT_NOT_SUPPORTED, Context: "1.2.3"},
	}})
	r.expect(tcap.Message{Type: tcap.Abort, DTID: peerID, Dialogue: tcap.DialoguePortion{
		Kind: tcap.AARE, Version: tcap.VersionOmitted, Rejected: true, Diagnostic: tcap.DiagnosticContextNotSupported, Context: ber.MustOID("1.2.3"),
	}})
}

func TestThePeersAbortsReachTheUser(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.deliver(tcap.Message{Type: tcap.Abort, DTID: tcap.ID(r.establish(new(tcapv1.StepResult))), ProviderAbort: true, Cause: tcap.ResourceLimitation})
	s := r.step()
	same(t, "the abort", s.GetProviderAbort(), &tcapv1.ProviderAbort{Cause: tcapv1.AbortCause_ABORT_CAUSE_RESOURCE_LIMITATION})
	s.answer(new(tcapv1.StepResult))

	broken := []byte{0x28, 0x7f, 0x01}
	r.deliver(tcap.Message{Type: tcap.Abort, DTID: tcap.ID(r.establish(new(tcapv1.StepResult))), Dialogue: tcap.DialoguePortion{Kind: tcap.ABRT, UserInformation: broken}})
	s = r.step()
	same(t, "the abort", s.GetUserAbort(), new(tcapv1.UserAbort))
	same(t, "the user information", s.UserInformation, broken)
	s.answer(new(tcapv1.StepResult))
	r.awaitNothingLeft()
}

func TestALateResultIsRejected(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	id := r.establish(sending(tcapv1.Message_KIND_CONTINUE, invoking(1, 23, 2), invoking(2, 48, 1)))
	r.net.Clock.Skip(61 * time.Second)
	s := r.step()
	if s.GetInvocationTimeout() == nil || s.NextInvokeId != 3 {
		t.Fatalf("the step is %v", s.Step)
	}
	same(t, "the components", s.Components, []*tcapv1.Component{{Kind: tcapv1.Component_KIND_TIMEOUT, InvokeId: 2, Operation: 48, HasOperation: true}})
	s.answer(new(tcapv1.StepResult))

	r.deliver(proceed(id, tcap.Component{Kind: tcap.ReturnResultLast, InvokeID: 2}))
	s = r.step()
	same(t, "the problem", s.Components[0].Problem, tcapv1.Problem_PROBLEM_RESULT_UNRECOGNIZED_INVOKE_ID)
	s.answer(new(tcapv1.StepResult))
	r.expect(tcap.Message{Type: tcap.Continue, OTID: tcap.ID(id), DTID: peerID, Components: []tcap.Component{
		{Kind: tcap.Reject, InvokeID: 2, Problem: tcap.ResultUnrecognizedInvokeID},
	}})
}

func TestActivityTestsKeepACallAliveAndAnIdleOneIsAborted(t *testing.T) {
	t.Parallel()
	r := newRig(t, func(c *config.Config) { c.TCAP.Users[0].IdleTimeout = time.Hour })
	probe := []*tcapv1.Timer{{Name: "probe", AfterMs: 8 * 60_000}}
	id := r.establish(&tcapv1.StepResult{IdleMs: 10 * 60_000, Timers: append(probe, &tcapv1.Timer{Name: "x", AfterMs: 1}, &tcapv1.Timer{Name: "x", Stop: true})})
	for range 3 {
		r.net.Clock.Skip(9 * time.Minute)
		s := r.step()
		same(t, "the timer", s.GetTimer().GetName(), "probe")
		result := sending(tcapv1.Message_KIND_CONTINUE, invoking(s.NextInvokeId, 55, 3))
		result.Timers = probe
		s.answer(result)
		m, _ := r.message()
		r.deliver(proceed(id, tcap.Component{Kind: tcap.ReturnResultLast, InvokeID: m.Components[0].InvokeID}))
		s = r.step()
		same(t, "the answer", s.Components[0].Kind, tcapv1.Component_KIND_RESULT_LAST)
		s.answer(new(tcapv1.StepResult))
	}
	r.net.Clock.Skip(11 * time.Minute)
	r.step().answer(new(tcapv1.StepResult))
	r.expectAbort(peerID, tcap.ResourceLimitation)
	s := r.step()
	same(t, "the abort", s.GetProviderAbort(), &tcapv1.ProviderAbort{Cause: tcapv1.AbortCause_ABORT_CAUSE_IDLE, Local: true})
	s.answer(&tcapv1.StepResult{Keep: true})
	r.awaitNothingLeft()
}

func (r *rig) open(payload string) step {
	r.t.Helper()
	resp := new(tcapv1.OpenResponse)
	r.request(subject.TCAPOpen(network), &tcapv1.OpenRequest{Open: &tcapv1.Open{User: "scf", Payload: []byte(payload)}}, resp)
	s := r.step()
	same(r.t, "the answer", resp, &tcapv1.OpenResponse{Outcome: tcapv1.Outcome_OUTCOME_ACCEPTED, DialogueId: s.DialogueId, Key: s.Key})
	same(r.t, "the payload", string(s.GetOpened().GetPayload()), payload)
	return s
}

func beginning() *tcapv1.StepResult {
	return &tcapv1.StepResult{Messages: []*tcapv1.Message{{Kind: tcapv1.Message_KIND_BEGIN, Context: cs1, RemoteAddress: address(100, 146)}}}
}

func TestOurDialogueGoesOnWhereItsFirstAnswerCameFrom(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	s := r.open("call them")
	s.answer(beginning())
	req := r.expect(begin(tcap.ID(s.DialogueId)))
	same(t, "the caller", req.Calling, address(2000, 146))

	for _, pc := range []uint32{300, 400} {
		r.indicate(0, &sccpv1.UnitdataIndication{Called: req.Calling, Calling: address(pc, 146), Opc: pc, Data: r.encode(proceed(s.DialogueId))})
		r.step().answer(sending(tcapv1.Message_KIND_CONTINUE))
		_, next := r.message()
		same(t, "the destination", next.Called, address(300, 146))
		same(t, "the link", next.SequenceControl, req.SequenceControl)
	}
}

func TestAReturnedBeginIsNoticedAndExpiresWithoutAnAbort(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.open("").answer(beginning())
	_, req := r.message()
	same(t, "the return option", req.ReturnOnError, true)
	r.us.Bus.Publish(t.Context(), subject.SCCPNotice(network, 146, 9), &sccpv1.NoticeIndication{Data: req.Data[:10], ReturnCause: 3})
	s := r.step()
	same(t, "the notice", s.GetNotice(), &tcapv1.Notice{ReturnCause: 3})
	s.answer(new(tcapv1.StepResult))

	r.net.Clock.Skip(time.Hour)
	s = r.step()
	same(t, "the cause", s.GetProviderAbort().GetCause(), tcapv1.AbortCause_ABORT_CAUSE_IDLE)
	s.answer(new(tcapv1.StepResult))
	r.awaitNothingLeft()
	same(t, "messages to a peer whose id is unknown", len(r.sent), 0)
}

func TestUnidirectionalAndPrearrangedEnd(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.deliver(begin(peerID))
	r.step().answer(sending(tcapv1.Message_KIND_PREARRANGED_END, invoking(1, 31, 4)))

	uni := tcap.Message{Type: tcap.Unidirectional, Dialogue: tcap.DialoguePortion{Kind: tcap.AUDT, Context: ber.MustOID(cs1)}, Components: []tcap.Component{invoke(1, 41)}}
	r.deliver(uni)
	s := r.step()
	if s.GetUnidirectional() == nil || s.Context != cs1 {
		t.Fatalf("the step is %v", s.Step)
	}
	result := sending(tcapv1.Message_KIND_UNIDIRECTIONAL, invoking(1, 41, 4))
	result.Messages[0].Context, result.Messages[0].RemoteAddress = cs1, s.RemoteAddress
	s.answer(result)
	r.expect(uni)
	r.awaitNothingLeft()
}

func TestABadResultAbortsOnlyItsDialogueAndSendsNoneOfItself(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	withParameter := func(parameter []byte) *tcapv1.StepResult {
		c := invoking(2, 20, 2)
		c.Parameter = parameter
		return sending(tcapv1.Message_KIND_END, c)
	}
	for name, result := range map[string]*tcapv1.StepResult{
		"a busy invoke id":     sending(tcapv1.Message_KIND_CONTINUE, invoking(1, 20, 2)),
		"no class":             sending(tcapv1.Message_KIND_CONTINUE, invoking(2, 20, 0)),
		"a wide invoke id":     sending(tcapv1.Message_KIND_CONTINUE, invoking(200, 20, 2)),
		"a cut parameter":      withParameter([]byte{0x30, 0x05}),
		"too much for SCCP":    withParameter(append([]byte{0x04, 0x82, 0x0f, 0x70}, make([]byte, 0xf70)...)),
		"a second Begin":       beginning(),
		"too much state":       {State: make([]byte, 40_000)},
		"a fault after an End": {Messages: []*tcapv1.Message{{Kind: tcapv1.Message_KIND_END}, {}}},
	} {
		t.Log(name)
		first := sending(tcapv1.Message_KIND_CONTINUE, invoking(1, 23, 2))
		first.State = []byte("good")
		r.deliver(proceed(r.establish(first)))
		r.step().answer(result)
		r.expectAbort(peerID, tcap.ResourceLimitation)
		s := r.step()
		same(t, "the cause", s.GetProviderAbort().GetCause(), tcapv1.AbortCause_ABORT_CAUSE_BAD_RESULT)
		same(t, "the state", string(s.State), "good")
		s.answer(result)
	}
	r.awaitNothingLeft()
}

func TestAStepIsRepeatedAndOnlyOneResultCounts(t *testing.T) {
	t.Parallel()
	r := newRigWithoutUser(t, func(c *config.Config) { c.TCAP.StepTimeout = time.Minute; c.TCAP.StepLimit = time.Hour })
	r.deliver(begin(peerID))
	nodetest.Eventually(t, "a step that nobody hears is repeated before its timeout", func() bool {
		return r.service.Metric("chappe_tcap_step_repeats_total") >= 2
	})
	r.listen()
	s := r.step()
	s.answer(sending(tcapv1.Message_KIND_CONTINUE))
	s.answer(sending(tcapv1.Message_KIND_END))
	r.expect(tcap.Message{Type: tcap.Continue, OTID: tcap.ID(s.DialogueId), DTID: peerID, Dialogue: accepted})
	r.awaitMetric(1, "chappe_tcap_dropped_total", "reason", "stale_result")
}

func TestASilentUserLosesTheDialogueButHearsOfItsEndForLong(t *testing.T) {
	t.Parallel()
	r := newRig(t, func(c *config.Config) { c.TCAP.StepTimeout, c.TCAP.StepLimit = 50*time.Millisecond, time.Second })
	r.deliver(proceed(r.establish(new(tcapv1.StepResult))))
	s := r.step()
	same(t, "the repeat", r.step().Step, s.Step)
	r.expectAbort(peerID, tcap.ResourceLimitation)
	// That is more tries than fit the ordinary limit.
	for tries := 0; tries < 22; {
		if s = r.step(); s.Number == 3 {
			tries++
		}
	}
	same(t, "the cause", s.GetProviderAbort().GetCause(), tcapv1.AbortCause_ABORT_CAUSE_USER_SILENT)
	s.answer(new(tcapv1.StepResult))
	r.awaitNothingLeft()
}

func TestPastTheCapsComesARefusalAndOverloadLeavesNothing(t *testing.T) {
	t.Parallel()
	for name, limit := range map[string]func(*config.Config){
		"dialogues": func(c *config.Config) { c.TCAP.MaxDialogues = 20 },
		"opening":   func(c *config.Config) { c.TCAP.MaxOpening = 20 },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := newRigWithoutUser(t, limit, func(c *config.Config) { c.TCAP.StepLimit = time.Second })
			for i := range uint32(200) {
				r.deliverOn(int(i%64), r.encode(begin(tcap.ID(i))))
			}
			aborted := map[tcap.TransactionID]bool{}
			for range 200 {
				m, _ := r.message()
				same(t, "the cause", m.Cause, tcap.ResourceLimitation)
				aborted[m.DTID] = true
			}
			same(t, "aborted dialogues", len(aborted), 200)
			r.awaitMetric(180, "chappe_tcap_dropped_total", "reason", "capacity")
			r.awaitMetric(20, "chappe_tcap_aborts_total", "cause", "user_silent")
			r.awaitNothingLeft()

			r.listen()
			r.deliver(begin(peerID))
			same(t, "the step after the overload", r.step().Number, 1)
		})
	}
}

func TestEventsKeepTheirOrderAndAFloodAbortsTheDialogue(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	id := r.establish(new(tcapv1.StepResult))
	for i := range int8(40) {
		r.deliver(proceed(id, invoke(i, 24)))
	}
	r.awaitMetric(7, "chappe_tcap_dropped_total", "reason", "queue_full")
	for i := range int32(33) {
		s := r.step()
		same(t, "the invoke id", s.Components[0].InvokeId, i)
		s.answer(new(tcapv1.StepResult))
	}
	r.expectAbort(peerID, tcap.ResourceLimitation)
	r.step().answer(new(tcapv1.StepResult))
	r.awaitNothingLeft()
}

package exchange

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/chappe/chappe/internal/ss7/inap"
	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
)

// SRF is the Node of an assisting resource's events.
const SRF = "SRF"

// resource is a specialized resource while it is connected to a segment.
type resource struct {
	segment *segment // nil once it is released
	leg     *leg     // the only party that it faces, or nil for all
	// dialogue brings its operations: the call's, or an assisting resource's own.
	dialogue  *dialogue
	assisting bool
	// jobs are done in order. The first is in progress.
	jobs []*job
	// typed is the keys that no prompt has taken yet.
	typed string
	// until is the end of a short announcement that is playing.
	until   time.Time
	playing bool
	timer   timer
}

// job is an announcement, a prompt or a script.
type job struct {
	invocation
	// stay keeps the resource connected afterwards.
	stay   bool
	prompt *prompt
	script *script
}

// srfFaults are those that have yet to happen.
type srfFaults struct {
	next     []int32
	refusals int
}

// faults are kept at a network's first switch, and strike whichever resource is used next.
func (x *Exchange) faults() *srfFaults { return &x.all()[0].srfFaults }

// FailNext makes the next announcement, prompt or script fail with an error, by its name.
func (x *Exchange) FailNext(name string) error {
	code, err := SRFError(name)
	if err == nil {
		x.faults().next = append(x.faults().next, code)
	}
	return err
}

// SRFError returns the code of an error that a resource may give.
func SRFError(name string) (int32, error) {
	var names []string
	for _, code := range inap.Lookup(inap.OpPromptAndCollectUserInformation).Errors {
		if strings.EqualFold(inap.ErrorName(code), name) {
			return code, nil
		}
		names = append(names, inap.ErrorName(code))
	}
	return 0, fmt.Errorf("%q is no error of a resource: use one of %s", name, strings.Join(names, ", "))
}

// RefuseNextConnection makes the next connection to a resource fail.
func (x *Exchange) RefuseNextConnection() { x.faults().refusals++ }

// Playing returns when the first of the short announcements that are playing ends.
func (x *Exchange) Playing() (end time.Time, found bool) {
	for _, r := range x.resources() {
		if r.playing && !r.until.IsZero() && (!found || r.until.Before(end)) {
			end, found = r.until, true
		}
	}
	return end, found
}

func (x *Exchange) resources() (all []*resource) {
	for _, a := range x.associations {
		for _, s := range a.segments {
			if s.resource != nil {
				all = append(all, s.resource)
			}
		}
	}
	return all
}

// audience returns the phones that hear the resource, or those of one leg.
func (r *resource) audience(only *leg) (lines []*line) {
	only = cmp.Or(only, r.leg)
	for _, l := range r.segment.legs {
		if only == nil || l == only {
			lines = append(lines, l.parties(nil)...)
		}
	}
	return lines
}

// resourceOf returns the resource that hears a phone's keys, and its switch: one that prompts, if any does.
func (x *Exchange) resourceOf(l *line) (owner *Exchange, found *resource) {
	for _, each := range x.all() {
		for _, r := range each.resources() {
			if !found.collecting() && slices.Contains(r.audience(nil), l) {
				owner, found = each, r
			}
		}
	}
	return owner, found
}

// interact carries out the operations that connect a resource, and relays those that are for it.
func (x *Exchange) interact(a *association, in invocation) error {
	switch arg := in.op.GetArgument().(type) {
	case *inapv1.Operation_ConnectToResource:
		c := arg.ConnectToResource
		return x.connectResource(a, in, cmp.Or(c.GetCallSegmentId(), c.GetIpAddressAndCallSegment().GetCallSegmentId()),
			cmp.Or(c.GetLegId(), c.GetIpAddressAndLegId().GetLegId()))
	case *inapv1.Operation_EstablishTemporaryConnection:
		return x.connectResource(a, in, arg.EstablishTemporaryConnection.GetCallSegmentId(), arg.EstablishTemporaryConnection.GetLegId())
	case *inapv1.Operation_DisconnectForwardConnection:
		if len(a.segments) > 1 {
			return refuse(inap.ErrorUnexpectedComponentSequence, "there are several call segments, so it takes an argument")
		}
		return x.disconnectResource(a, a.segments[0].id, 0)
	case *inapv1.Operation_DisconnectForwardConnectionWithArgument:
		c := arg.DisconnectForwardConnectionWithArgument
		return x.disconnectResource(a, c.GetCallSegmentId(), c.GetLegId())
	case *inapv1.Operation_Cancel:
		return x.cancel(in)
	}
	segment, leg, ok := addressee(in.op)
	if !ok {
		return errUnknown
	}
	s, err := a.find(segment, leg)
	if err != nil {
		return err
	}
	if s.resource == nil || s.resource.assisting {
		return refuse(inap.ErrorUnexpectedComponentSequence, "no resource of the switch is connected")
	}
	return x.assign(s.resource, in)
}

// addressee returns whom an operation for a resource names.
func addressee(op *inapv1.Operation) (segment, leg uint32, ok bool) {
	switch inap.InfoOf(op).Code {
	case inap.OpPlayAnnouncement, inap.OpPromptAndCollectUserInformation, inap.OpScriptRun, inap.OpScriptInformation, inap.OpScriptClose:
		arg, _ := argument(op).(interface{ GetCallSegmentId() uint32 })
		return arg.GetCallSegmentId(), op.GetPlayAnnouncement().GetLegId(), true
	}
	return 0, 0, false
}

func (x *Exchange) connectResource(a *association, in invocation, segment, leg uint32) error {
	s, err := a.find(segment, leg)
	switch {
	case err != nil:
		return err
	case s.resource != nil:
		return errResource
	case !s.waiting && !x.config.Dialect.segmented():
		return errNotWaiting
	case !a.controlled():
		return errMonitored
	case len(s.legs) == 0:
		return errNoParty
	}
	etc := in.op.GetEstablishTemporaryConnection()
	if faults := x.faults(); faults.refusals > 0 {
		faults.refusals--
		if etc != nil {
			return failure(inap.ErrorETCFailed)
		}
		return failure(inap.ErrorSystemFailure)
	}
	r := &resource{segment: s, leg: a.leg(leg), dialogue: a.dialogue, assisting: etc != nil}
	s.resource, s.patience, a.aborted = r, interactionTime, without(a.aborted, s.id)
	x.restartTssf(s)
	if etc != nil {
		r.dialogue = x.newDialogue(r, inapv1.Interface_INTERFACE_SRF)
		r.dialogue.node = SRF
		x.start(&r.timer, x.config.Tssf, func() { x.abort(r.dialogue) })
		// Without a correlation id of its own, it is part of the address.
		id := cmp.Or(etc.GetCorrelationId().GetDigits(), etc.GetAssistingSspipRoutingAddress().GetDigits())
		arg := &inapv1.AssistRequestInstructionsArg{CorrelationId: &inapv1.Number{Digits: id}}
		if x.config.Dialect.mobile() {
			arg.IpsspCapabilities = []byte{0}
		}
		x.begin(r.dialogue, &inapv1.Operation{Argument: &inapv1.Operation_AssistRequestInstructions{AssistRequestInstructions: arg}})
	}
	return nil
}

func (x *Exchange) disconnectResource(a *association, segment, leg uint32) error {
	// The SCF may act on a resource's Abort before it reads our report, which is in another dialogue.
	if id := cmp.Or(segment, initialSegment); leg == 0 && slices.Contains(a.aborted, id) {
		a.aborted = without(a.aborted, id)
		return failure(inap.ErrorUnexpectedComponentSequence)
	}
	s, err := a.find(segment, leg)
	if err != nil {
		return err
	}
	if s.resource == nil {
		return refuse(inap.ErrorUnexpectedComponentSequence, "no resource is connected")
	}
	x.dropResource(s, true)
	return nil
}

// dropResource releases the resource of s, with whatever it was doing. An assisting
// one aborts its dialogue, unless the SCF has asked for the release and so will end it.
func (x *Exchange) dropResource(s *segment, asked bool) {
	r := s.resource
	if r == nil {
		return
	}
	s.resource, r.segment, r.jobs, r.playing = nil, nil, nil, false
	x.timers.Stop(&r.timer)
	x.timers.Stop(&s.tssf)
	if s.waiting {
		x.suspend(s)
	}
	switch {
	case !r.assisting || r.dialogue == nil:
	case asked && r.dialogue.established():
		x.start(&r.timer, x.config.Tssf, func() { x.abort(r.dialogue) })
	default:
		if r.dialogue.established() {
			s.association.aborted = append(s.association.aborted, s.id)
		}
		x.abort(r.dialogue)
	}
}

// instruct carries out an operation in an assisting resource's own dialogue.
func (r *resource) instruct(x *Exchange, in invocation) error {
	if r.segment == nil {
		return failure(inap.ErrorUnavailableResource) // it has crossed with the release
	}
	if in.op.GetCancel() != nil {
		return x.cancel(in)
	}
	if _, _, ok := addressee(in.op); !ok {
		return errUnknown
	}
	return x.assign(r, in)
}

func (r *resource) related() bool { return r.dialogue != nil }

func (r *resource) orphan(x *Exchange) {
	r.dialogue = nil
	x.timers.Stop(&r.timer)
	if r.segment != nil {
		x.dropResource(r.segment, false)
	}
}

// assign gives a resource an operation.
func (x *Exchange) assign(r *resource, in invocation) error {
	if in.op.GetScriptInformation() != nil || in.op.GetScriptClose() != nil {
		return x.steerScript(r, in)
	}
	if len(r.jobs) >= maxRequests {
		return errTooMuch
	}
	if faults := x.faults(); len(faults.next) > 0 {
		code := faults.next[0]
		faults.next = faults.next[1:]
		return failure(code)
	}
	arg, _ := argument(in.op).(interface{ GetDisconnectFromIpForbidden() bool })
	j := &job{invocation: in, stay: arg.GetDisconnectFromIpForbidden()}
	if err := x.prepare(j); err != nil {
		return err
	}
	if r.jobs = append(r.jobs, j); len(r.jobs) == 1 {
		x.work(r)
	}
	return nil
}

func (x *Exchange) prepare(j *job) (err error) {
	if run := j.op.GetScriptRun(); run != nil {
		j.script, err = x.loadScript(run)
	}
	if arg := j.op.GetPromptAndCollectUserInformation(); arg != nil {
		rules := arg.GetCollectedInfo().GetCollectedDigits()
		if rules == nil {
			return refuse(inap.ErrorUnavailableResource, "the resource collects only digits")
		}
		if rules.GetMinimumNbOfDigits() > rules.GetMaximumNbOfDigits() {
			return refuse(inap.ErrorUnexpectedDataValue, "the least number of digits is above the most")
		}
	}
	return err
}

// work starts the first job.
func (x *Exchange) work(r *resource) {
	j := r.jobs[0]
	x.timers.Stop(&r.timer)
	if j.script != nil {
		x.runScript(r, j)
		return
	}
	if arg := j.op.GetPromptAndCollectUserInformation(); arg != nil {
		x.ask(r, arg.GetInformationToSend(), arg.GetCollectedInfo().GetCollectedDigits(), func(digits string, ok bool) {
			if ok {
				x.succeed(j.invocation, &inapv1.Result{Value: &inapv1.Result_PromptAndCollectUserInformation{
					PromptAndCollectUserInformation: &inapv1.ReceivedInformation{
						Response: &inapv1.ReceivedInformation_DigitsResponse{DigitsResponse: &inapv1.Digits{Digits: digits}},
					},
				}})
			} else {
				x.fail(j.invocation, plainError(inap.ErrorImproperCallerResponse))
				j.stay = true
			}
			x.finishJob(r)
		})
		return
	}
	arg := j.op.GetPlayAnnouncement()
	var only *leg
	if !r.assisting {
		only = r.segment.association.leg(arg.GetLegId())
	}
	x.play(r, only, arg.GetInformationToSend(), func() {
		if arg.GetRequestAnnouncementComplete() {
			x.invokeLinked(j.invocation, &inapv1.Operation{
				Argument: &inapv1.Operation_SpecializedResourceReport{SpecializedResourceReport: &inapv1.SpecializedResourceReportArg{}},
			})
		}
		x.finishJob(r)
	})
}

func (x *Exchange) finishJob(r *resource) {
	j := r.jobs[0]
	r.jobs, r.playing = r.jobs[1:], false
	x.timers.Stop(&r.timer)
	x.restartTssf(r.segment)
	switch {
	case !j.stay:
		if r.assisting {
			r.dialogue = nil // which flush then ends
		}
		x.dropResource(r.segment, false)
	case len(r.jobs) > 0:
		x.work(r)
	}
}

// cancel stops an announcement or prompt, which then gives the error canceled.
func (x *Exchange) cancel(in invocation) error {
	arg := in.op.GetCancel()
	id := int8(arg.GetInvokeId() + arg.GetCallSegmentToCancel().GetInvokeId()) // one of the two is given
	for _, r := range x.resources() {
		i := slices.IndexFunc(r.jobs, func(j *job) bool { return j.dialogue == in.dialogue && j.id == id })
		if i < 0 {
			continue
		}
		j := r.jobs[i]
		if j.script != nil {
			return cancelFailed(id, inapv1.CancelProblem_CANCEL_PROBLEM_OPERATION_NOT_CANCELLABLE)
		}
		x.fail(j.invocation, plainError(inap.ErrorCanceled))
		if j.stay = true; i == 0 {
			x.finishJob(r)
		} else {
			r.jobs = slices.Delete(r.jobs, i, i+1)
		}
		return nil
	}
	if in.dialogue.interactions[uint8(id)] {
		return cancelFailed(id, inapv1.CancelProblem_CANCEL_PROBLEM_TOO_LATE)
	}
	return cancelFailed(id, inapv1.CancelProblem_CANCEL_PROBLEM_UNKNOWN_OPERATION)
}

func cancelFailed(id int8, problem inapv1.CancelProblem) error {
	r := &refusal{code: inap.ErrorCancelFailed, parameter: &inapv1.Error{
		Kind: &inapv1.Error_CancelFailed{CancelFailed: &inapv1.CancelFailed{Problem: problem, Operation: int32(id)}},
	}}
	if problem != inapv1.CancelProblem_CANCEL_PROBLEM_TOO_LATE { // which no SCF can avoid
		r.reason = fmt.Sprintf("invoke %d is no announcement or prompt", id)
	}
	return r
}

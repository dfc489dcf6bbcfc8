package exchange

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/chappe/chappe/internal/ss7/inap"
	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
)

// TssfExpires is the Label of the Event when a call has waited too long for instructions.
const TssfExpires = "Tssf expires"

// interactionTime is Tssf while a resource is connected, or the call is held in the network.
const interactionTime = 5 * time.Minute

var (
	errNoCall     = refuse(inap.ErrorUnexpectedComponentSequence, "the switch is idle: there is no call, or nothing is armed in it")
	errNotWaiting = refuse(inap.ErrorUnexpectedComponentSequence, "the call is not waiting for instructions")
	errMonitored  = refuse(inap.ErrorUnexpectedComponentSequence, "the call is only monitored")
	errResource   = refuse(inap.ErrorUnexpectedComponentSequence, "a resource is connected")
	errNoParty    = refuse(inap.ErrorUnexpectedComponentSequence, "no party is left")
	errTooMuch    = refuse(inap.ErrorTaskRefused, "the switch holds no more of these")
	errUnknown    = refuse(inap.ErrorTaskRefused, "the simulated switch does not carry out this operation here")
)

func errNoLeg(id uint32) error { return refuse(inap.ErrorUnknownLegID, "there is no leg %d", id) }

// suspend makes a segment wait for instructions.
func (x *Exchange) suspend(s *segment) {
	s.waiting, s.patience = true, x.config.Tssf
	if s.resource != nil {
		s.patience = interactionTime
	}
	x.restartTssf(s)
}

func (x *Exchange) restartTssf(s *segment) {
	if !s.waiting && s.resource == nil {
		return
	}
	x.start(&s.tssf, s.patience, func() {
		x.emit(Event{Kind: Internal, Label: TssfExpires})
		x.releaseSegment(s, RecoveryOnTimerExpiry)
		if a := s.association; len(a.segments) > 0 {
			x.entityReleased(s, RecoveryOnTimerExpiry)
		} else if a.dialogue != nil {
			x.abort(a.dialogue)
		}
	})
}

// controlled reports whether there is a control relationship, in which the SCF may change the call.
func (a *association) controlled() bool {
	for _, how := range a.armed {
		if how.interrupts {
			return true
		}
	}
	return len(a.segments) > 1 || len(a.meters)+len(a.inquiries) > 0 ||
		slices.ContainsFunc(a.segments, func(s *segment) bool { return s.waiting || s.resource != nil })
}

// related reports whether there is a control or a monitor relationship.
func (a *association) related() bool {
	return a.vacant || len(a.segments) > 0 && (a.controlled() || len(a.armed)+len(a.listens) > 0)
}

// orphan is the default treatment at the end of the dialogue: stable calls go on, and the others are released.
func (a *association) orphan(x *Exchange) {
	several := len(a.segments) > 1
	a.dialogue, a.vacant = nil, false
	x.cancelRequests(a)
	for _, s := range slices.Clone(a.segments) {
		if s.waiting || several && s.deserted() {
			x.releaseSegment(s, TemporaryFailure)
		}
		x.dropResource(s, false)
	}
}

func (x *Exchange) cancelRequests(a *association) {
	for _, m := range a.meters {
		x.timers.Stop(&m.period)
	}
	a.armed, a.meters, a.inquiries, a.listens = nil, nil, nil, nil
	for _, l := range a.legs() {
		x.timers.Stop(&l.noAnswer)
	}
}

// find returns the segment that is named, or that has the leg that is named, or else the first.
func (a *association) find(segment, leg uint32) (*segment, error) {
	if segment == 0 && leg != 0 {
		if l := a.leg(leg); l != nil {
			return l.segment, nil
		}
		// A leg that is reported as gone still names the segment that waits.
		if len(a.segments) != 1 || !a.segments[0].waiting || a.segments[0].lost == 0 {
			return nil, errNoLeg(leg)
		}
		return a.segments[0], nil
	}
	if s := a.segment(cmp.Or(segment, initialSegment)); s != nil {
		return s, nil
	}
	return nil, refuse(inap.ErrorUnexpectedDataValue, "there is no call segment %d", cmp.Or(segment, initialSegment))
}

// held finds a segment in the state Waiting for Instructions.
func (a *association) held(segment, leg uint32) (*segment, error) {
	s, err := a.find(segment, leg)
	switch {
	case err != nil:
		return nil, err
	case !s.waiting:
		return nil, errNotWaiting
	case s.resource != nil:
		return nil, errResource
	}
	return s, nil
}

// instruct carries out an operation of a call's dialogue.
func (a *association) instruct(x *Exchange, in invocation) error {
	switch arg := in.op.GetArgument().(type) {
	case *inapv1.Operation_CallGap:
		return x.callGap(arg.CallGap)
	case *inapv1.Operation_InitiateCallAttempt:
		return x.initiate(a, arg.InitiateCallAttempt)
	case *inapv1.Operation_CreateCallSegmentAssociation:
		return x.createAssociation(a, in)
	}
	if !a.related() || len(a.segments) == 0 {
		return errNoCall
	}
	// Whatever the SCF says shows that it has not forgotten the call.
	for _, s := range a.segments {
		x.restartTssf(s)
	}
	for _, group := range []func(*association, invocation) error{x.control, x.resumeBy, x.handleParties, x.account, x.interact, x.converse} {
		if err := group(a, in); err != errUnknown { //nolint:errorlint // it is never wrapped
			return err
		}
	}
	return errUnknown
}

func (x *Exchange) control(a *association, in invocation) error {
	switch arg := in.op.GetArgument().(type) {
	case *inapv1.Operation_RequestReportBcsmEvent:
		return x.arm(a, arg.RequestReportBcsmEvent.GetBcsmEvents())
	case *inapv1.Operation_ReleaseCall:
		return x.releaseCall(a, arg.ReleaseCall)
	case *inapv1.Operation_ResetTimer:
		return x.resetTimer(a, arg.ResetTimer.GetCallSegmentId(), time.Duration(arg.ResetTimer.GetTimervalue())*time.Second)
	case *inapv1.Operation_HoldCallInNetwork:
		return x.resetTimer(a, 0, interactionTime)
	case *inapv1.Operation_Cancel:
		if id := arg.Cancel.GetAllRequestsForCallSegment(); id != 0 {
			s, err := a.find(id, 0)
			if err != nil {
				return err
			}
			for _, l := range s.legs {
				a.forget(l.id)
				x.timers.Stop(&l.noAnswer)
			}
			return nil
		}
		if arg.Cancel.GetAllRequests() {
			x.cancelRequests(a)
			return nil
		}
	}
	return errUnknown
}

func (x *Exchange) resetTimer(a *association, segment uint32, value time.Duration) error {
	s, err := a.find(segment, 0)
	if err != nil {
		return err
	}
	if !s.waiting && s.resource == nil {
		return errNotWaiting
	}
	s.patience = value
	x.restartTssf(s)
	return nil
}

func releaseCause(arg *inapv1.ReleaseCallArg) Cause {
	return causeOf(arg.GetInitialCallSegment(), arg.GetCallSegmentToRelease().GetReleaseCause(), arg.GetAllCallSegments().GetReleaseCause())
}

func (x *Exchange) releaseCall(a *association, arg *inapv1.ReleaseCallArg) error {
	if !a.controlled() {
		return errMonitored
	}
	segments := slices.Clone(a.segments)
	if arg.GetAllCallSegments() == nil {
		s, err := a.find(arg.GetCallSegmentToRelease().GetCallSegment(), 0)
		if err != nil {
			return err
		}
		segments = []*segment{s}
	}
	for _, s := range segments {
		x.dropResource(s, true)
		x.releaseSegment(s, releaseCause(arg))
	}
	return nil
}

// routing is what the operations that give a destination have in common.
type routing interface {
	GetDestinationRoutingAddress() []*inapv1.Number
	GetCallSegmentId() uint32
	GetLegToBeCreated() uint32
}

// resumeBy carries out the operations that let a held segment go on.
func (x *Exchange) resumeBy(a *association, in invocation) error {
	switch arg := in.op.GetArgument().(type) {
	case *inapv1.Operation_Connect:
		return x.connect(a, arg.Connect)
	case *inapv1.Operation_AnalyseInformation:
		return x.connect(a, arg.AnalyseInformation)
	case *inapv1.Operation_SelectRoute:
		return x.connect(a, arg.SelectRoute)
	case *inapv1.Operation_CollectInformation:
		return x.collectInformation(a, arg.CollectInformation)
	case *inapv1.Operation_Continue:
		if len(a.segments) > 1 {
			return refuse(inap.ErrorUnexpectedComponentSequence, "there are several call segments, so it takes ContinueWithArgument")
		}
		return x.proceed(a, a.segments[0].id, 0, nil)
	case *inapv1.Operation_ContinueWithArgument:
		return x.proceed(a, arg.ContinueWithArgument.GetCsId(), arg.ContinueWithArgument.GetLegId(), arg.ContinueWithArgument)
	case *inapv1.Operation_SelectFacility:
		return x.proceed(a, arg.SelectFacility.GetCallSegmentId(), 0, arg.SelectFacility)
	case *inapv1.Operation_AuthorizeTermination:
		return x.proceed(a, 0, 0, arg.AuthorizeTermination)
	}
	return errUnknown
}

func (x *Exchange) resume(s *segment) {
	s.waiting = false
	x.timers.Stop(&s.tssf)
}

// proceed lets a segment go on from where it was held, with what arg changes in the set-up.
func (x *Exchange) proceed(a *association, segment, leg uint32, arg any) error {
	s, err := a.held(segment, leg)
	if err != nil {
		return err
	}
	x.resume(s)
	if s.lost != 0 && s.deserted() {
		x.releaseSegment(s, s.lost)
		return nil
	}
	s.lost = 0
	for _, l := range slices.Clone(s.legs) {
		if next := l.resume; next != nil && l.segment == s {
			l.resume = nil
			next(arg)
		}
	}
	return nil
}

// amend takes over the fields of the set-up that an operation has.
func (c *setup) amend(arg any) {
	if a, ok := arg.(interface{ GetCallingPartyNumber() *inapv1.Number }); ok {
		c.calling = cmp.Or(a.GetCallingPartyNumber(), c.calling)
	}
	if a, ok := arg.(interface{ GetOriginalCalledPartyId() *inapv1.Number }); ok {
		c.original = cmp.Or(a.GetOriginalCalledPartyId(), c.original)
	}
	if a, ok := arg.(interface{ GetAlertingPattern() []byte }); ok && a.GetAlertingPattern() != nil {
		c.pattern = a.GetAlertingPattern()
	}
	if a, ok := arg.(interface{ GetDisplayInformation() string }); ok {
		c.display = cmp.Or(a.GetDisplayInformation(), c.display)
	}
	if a, ok := arg.(interface{ GetGenericName() []byte }); ok {
		c.display = cmp.Or(string(a.GetGenericName()), c.display)
	}
	if a, ok := arg.(*inapv1.ConnectArg); ok {
		c.redirecting, c.location = cmp.Or(a.GetRedirectingPartyId(), c.redirecting), cmp.Or(a.GetLocationNumber(), c.location)
		c.category, c.calledIN = cmp.Or(a.CallingPartysCategory, c.category), toNumber(c.called)
		if a.GetGenericNumbers() != nil {
			c.generic = a.GetGenericNumbers()
		}
		if a.GetForwardCallIndicators() != nil {
			c.forward = a.GetForwardCallIndicators()
		}
		if a.GetRedirectionInformation() != nil {
			c.redirection = a.GetRedirectionInformation()
		}
	}
}

// reroute resumes a segment with a new called leg, in place of any that it was about to make.
func (x *Exchange) reroute(a *association, segment, id uint32) (*leg, error) {
	s, err := a.held(segment, 0)
	switch {
	case err != nil:
		return nil, err
	case !s.has(func(l *leg) bool { return l.upstream || l.active }):
		return nil, errNoParty
	case len(a.legs()) >= maxLegs:
		return nil, errTooMuch
	}
	if old := a.leg(id); old != nil && old.pic == selectFacility && old.segment == s {
		s.legs, old.segment = without(s.legs, old), nil // it has not been offered to the line
	} else if old != nil {
		return nil, refuse(inap.ErrorUnexpectedComponentSequence, "leg %d exists already", id)
	}
	m := &leg{id: id, caller: s.legs[0], setup: a.call}
	s.lost = 0
	alone := len(s.legs) == 1
	for _, l := range s.legs {
		l.resume, l.dialling, l.toldAlerting = nil, nil, false
		if l.upstream && alone {
			l.active = false
		}
	}
	x.resume(s)
	return m, nil
}

func (x *Exchange) connect(a *association, arg routing) error {
	m, err := x.reroute(a, arg.GetCallSegmentId(), cmp.Or(arg.GetLegToBeCreated(), calledLeg))
	if err != nil {
		return err
	}
	kept := ""
	if c, ok := arg.(*inapv1.ConnectArg); ok && c.CutAndPaste != nil {
		dialled := strings.TrimPrefix(m.called, "+")
		kept = dialled[min(int(c.GetCutAndPaste()), len(dialled)):]
	}
	m.amend(arg)
	m.called = x.address(arg.GetDestinationRoutingAddress()[0]) + kept // the decoder insists on one
	m.connected, m.usi = true, nil
	if a.terminating && a.served != nil && x.line(m.called) == a.served {
		m.terminating = true
		x.enter(m, selectFacility)
	} else {
		x.enter(m, selectRoute)
	}
	return nil
}

// collectInformation waits for the caller to key more of the number.
func (x *Exchange) collectInformation(a *association, arg *inapv1.CollectInformationArg) error {
	if _, _, ok := a.arming(callingLeg, CollectedInfo); !ok || a.terminating {
		return refuse(inap.ErrorUnexpectedComponentSequence, "collectedInfo is not armed")
	}
	m, err := x.reroute(a, arg.GetCallSegmentId(), cmp.Or(arg.GetLegToBeCreated(), calledLeg))
	if err != nil {
		return err
	}
	m.amend(arg)
	m.pic, m.asked, m.caller.dialling = collectInformation, true, m
	return nil
}

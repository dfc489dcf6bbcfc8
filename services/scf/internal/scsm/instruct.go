package scsm

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	storedv1 "github.com/chappe/chappe/internal/proto/chappe/stored/scf/v1"
	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
)

var (
	errNoCall     = errors.New("there is no call")
	errNotWaiting = errors.New("the switch is not waiting for instructions")
	errNoControl  = errors.New("the call is only monitored: keep an event armed as interrupted to stay in control")
	errTooLarge   = errors.New("the call has too many legs or segments")
)

// Need is what an operation requires of a segment's specialized resource.
type Need int

// An operation is Indifferent, or needs the resource Connected or Released.
const (
	Indifferent Need = iota
	Connected
	Released
)

// Needs returns the segments that an operation is about, and what it requires of their resources.
func (c Call) Needs(op *inapv1.Operation) (Need, []*storedv1.Segment) {
	one := func(need Need, segment, leg uint32) (Need, []*storedv1.Segment) {
		if s, err := c.find(segment, leg); err == nil {
			return need, []*storedv1.Segment{s}
		}
		return need, nil
	}
	two := func(a, b uint32) (Need, []*storedv1.Segment) {
		both := []*storedv1.Segment{c.Segment(a), c.Segment(b)}
		return Released, slices.DeleteFunc(both, func(s *storedv1.Segment) bool { return s == nil })
	}
	if segment, leg, ok := interaction(op); ok {
		return one(Connected, segment, leg)
	}
	if r, ok := resumption(op); ok {
		return one(Released, r.segment, r.leg)
	}
	switch arg := op.GetArgument().(type) {
	case *inapv1.Operation_SplitLeg:
		return one(Released, 0, arg.SplitLeg.GetLegToBeSplit())
	case *inapv1.Operation_MoveLeg:
		return two(c.leg(arg.MoveLeg.GetLegIdToMove()).GetSegment(), cmp.Or(arg.MoveLeg.GetTargetCallSegment(), Initial))
	case *inapv1.Operation_MergeCallSegments:
		return two(arg.MergeCallSegments.GetSourceCallSegment(), cmp.Or(arg.MergeCallSegments.GetTargetCallSegment(), Initial))
	case *inapv1.Operation_MoveCallSegments:
		return Released, slices.DeleteFunc(slices.Clone(c.Segments), func(s *storedv1.Segment) bool {
			return !slices.ContainsFunc(arg.MoveCallSegments.GetCallSegments(), func(m *inapv1.MovedCallSegment) bool {
				return cmp.Or(m.GetSourceCallSegment(), Initial) == s.Id
			})
		})
	}
	return Indifferent, nil
}

// IsInteraction reports whether an operation is for a specialized resource.
func IsInteraction(op *inapv1.Operation) bool {
	_, _, ok := interaction(op)
	return ok
}

func interaction(op *inapv1.Operation) (segment, leg uint32, ok bool) {
	switch arg := op.GetArgument().(type) {
	case *inapv1.Operation_PlayAnnouncement:
		return arg.PlayAnnouncement.GetCallSegmentId(), arg.PlayAnnouncement.GetLegId(), true
	case *inapv1.Operation_PromptAndCollectUserInformation:
		return arg.PromptAndCollectUserInformation.GetCallSegmentId(), 0, true
	case *inapv1.Operation_PromptAndReceiveMessage:
		return arg.PromptAndReceiveMessage.GetCallSegmentId(), 0, true
	case *inapv1.Operation_ScriptRun:
		return arg.ScriptRun.GetCallSegmentId(), 0, true
	case *inapv1.Operation_ScriptInformation:
		return arg.ScriptInformation.GetCallSegmentId(), 0, true
	case *inapv1.Operation_ScriptClose:
		return arg.ScriptClose.GetCallSegmentId(), 0, true
	}
	return 0, 0, false
}

// resume is an operation that lets a waiting segment go on.
type resume struct {
	segment, leg uint32
	creates      uint32 // the leg that it makes, or 0
}

func resumption(op *inapv1.Operation) (resume, bool) {
	type routing interface {
		GetCallSegmentId() uint32
		GetLegToBeCreated() uint32
	}
	routes := func(arg routing) (resume, bool) {
		return resume{segment: arg.GetCallSegmentId(), creates: cmp.Or(arg.GetLegToBeCreated(), 2)}, true
	}
	switch arg := op.GetArgument().(type) {
	case *inapv1.Operation_Connect:
		return routes(arg.Connect)
	case *inapv1.Operation_CollectInformation:
		return routes(arg.CollectInformation)
	case *inapv1.Operation_AnalyseInformation:
		return routes(arg.AnalyseInformation)
	case *inapv1.Operation_SelectRoute:
		return routes(arg.SelectRoute)
	case *inapv1.Operation_SelectFacility:
		return routes(arg.SelectFacility)
	case *inapv1.Operation_Continue, *inapv1.Operation_AuthorizeTermination:
		return resume{}, true
	case *inapv1.Operation_ContinueWithArgument:
		return resume{segment: arg.ContinueWithArgument.GetCsId(), leg: arg.ContinueWithArgument.GetLegId()}, true
	case *inapv1.Operation_Reconnect:
		return resume{segment: arg.Reconnect.GetCallSegmentId()}, true
	}
	return resume{}, false
}

// find returns the segment that is named, or that holds the leg that is named, or else the first.
func (c Call) find(segment, leg uint32) (*storedv1.Segment, error) {
	switch {
	case len(c.GetSegments()) == 0:
		return nil, errNoCall
	case segment == 0 && leg != 0:
		if segment = c.leg(leg).GetSegment(); segment == 0 {
			return nil, fmt.Errorf("there is no leg %d", leg)
		}
	}
	if s := c.Segment(cmp.Or(segment, Initial)); s != nil {
		return s, nil
	}
	return nil, fmt.Errorf("there is no call segment %d", cmp.Or(segment, Initial))
}

func (c Call) waiting(segment, leg uint32) (*storedv1.Segment, error) {
	s, err := c.find(segment, leg)
	if err == nil && !s.Waiting {
		return nil, errNotWaiting
	}
	return s, err
}

// Instruct applies an operation that is about to be sent, or says why it may not be.
// After an error the call is unchanged.
func (c Call) Instruct(dialect inapv1.Dialect, op *inapv1.Operation) error {
	if r, ok := resumption(op); ok {
		if op.GetContinue() != nil && len(c.Segments) > 1 {
			return errors.New("the call has several segments: name one with ContinueWithArgument")
		}
		return c.resume(r)
	}
	if segment, leg, ok := interaction(op); ok {
		s, err := c.find(segment, leg)
		if err == nil && s.Resource == 0 {
			return errors.New("no resource is connected")
		}
		return err
	}
	switch arg := op.GetArgument().(type) {
	case *inapv1.Operation_CallGap, *inapv1.Operation_ActivityTest:
		return nil
	case *inapv1.Operation_InitiateCallAttempt:
		return c.initiate(dialect, arg.InitiateCallAttempt)
	case *inapv1.Operation_CreateCallSegmentAssociation:
		if len(c.Segments) > 0 {
			return errors.New("this dialogue has an association already")
		}
		c.Listening = true
		return nil
	}
	if len(c.Segments) == 0 {
		return errNoCall
	}
	return c.instructCall(dialect, op)
}

func (c Call) instructCall(dialect inapv1.Dialect, op *inapv1.Operation) (err error) {
	switch arg := op.GetArgument().(type) {
	case *inapv1.Operation_RequestReportBcsmEvent:
		return c.arm(arg.RequestReportBcsmEvent.GetBcsmEvents())
	case *inapv1.Operation_ReleaseCall:
		return c.release(arg.ReleaseCall)
	case *inapv1.Operation_ResetTimer:
		_, err = c.waiting(arg.ResetTimer.GetCallSegmentId(), 0)
	case *inapv1.Operation_HoldCallInNetwork:
		_, err = c.waiting(0, 0)
	case *inapv1.Operation_Cancel:
		if segment := arg.Cancel.GetAllRequestsForCallSegment(); arg.Cancel.GetAllRequests() || segment != 0 {
			c.cancel(segment)
		}
	case *inapv1.Operation_CallInformationRequest, *inapv1.Operation_ApplyCharging:
		if !c.Controlled() {
			return errNoControl
		}
		c.ReportsOwed++
	case *inapv1.Operation_RequestReportUtsi, *inapv1.Operation_RequestNotificationChargingEvent, *inapv1.Operation_RequestReportFacilityEvent:
		c.Listening = true
	case *inapv1.Operation_FurnishChargingInformation, *inapv1.Operation_SendChargingInformation,
		*inapv1.Operation_SendStui, *inapv1.Operation_SendFacilityInformation:
	case *inapv1.Operation_ConnectToResource:
		a := arg.ConnectToResource
		return c.attach(dialect, storedv1.Resource_RESOURCE_RELAYED,
			cmp.Or(a.GetCallSegmentId(), a.GetIpAddressAndCallSegment().GetCallSegmentId()), cmp.Or(a.GetLegId(), a.GetIpAddressAndLegId().GetLegId()))
	case *inapv1.Operation_EstablishTemporaryConnection:
		a := arg.EstablishTemporaryConnection
		return c.attach(dialect, storedv1.Resource_RESOURCE_ASSISTING, a.GetCallSegmentId(), a.GetLegId())
	case *inapv1.Operation_DisconnectForwardConnection:
		return c.detach(0, 0)
	case *inapv1.Operation_DisconnectForwardConnectionWithArgument:
		return c.detach(arg.DisconnectForwardConnectionWithArgument.GetCallSegmentId(), arg.DisconnectForwardConnectionWithArgument.GetLegId())
	default:
		return c.handleParties(op)
	}
	return err
}

func (c Call) resume(r resume) error {
	s, err := c.waiting(r.segment, r.leg)
	switch {
	case err != nil:
		return err
	case s.Resource != 0:
		return errors.New("a resource is still connected")
	case r.creates != 0 && c.leg(r.creates).GetSegment() != 0:
		return fmt.Errorf("leg %d exists already", r.creates)
	case c.legsIn(s.Id) == 0 && r.creates != 0:
		return errors.New("the segment has no party left")
	case c.legsIn(s.Id) == 0:
		c.removeSegment(s.Id)
	case r.creates != 0:
		c.named(r.creates).Segment = s.Id
	case len(c.Segments) == 1 && c.legsIn(s.Id) == 1 && c.leg(1).GetSegment() == s.Id && !c.leg(1).Initiated:
		// The call goes on to the party that was dialled.
		c.named(2).Segment = s.Id
	}
	s.Waiting = false
	return nil
}

func (c Call) release(arg *inapv1.ReleaseCallArg) error {
	if !c.Controlled() {
		return errNoControl
	}
	if arg.GetAllCallSegments() != nil {
		c.Segments, c.Legs, c.Listening = nil, nil, false
		return nil
	}
	s, err := c.find(arg.GetCallSegmentToRelease().GetCallSegment(), 0)
	if err == nil {
		c.removeSegment(s.Id)
	}
	return err
}

// cancel disarms the events of one segment, or with 0 everything.
func (c Call) cancel(segment uint32) {
	for _, l := range c.Legs {
		if segment == 0 || l.Segment == segment {
			l.Armed, l.Interrupting = 0, 0
		}
	}
	if segment == 0 {
		c.ReportsOwed, c.Listening = 0, false
	}
}

// hasSegments reports whether a dialect has call party handling.
func hasSegments(dialect inapv1.Dialect) bool {
	return dialect == inapv1.Dialect_DIALECT_ETSI_CS2 || dialect == inapv1.Dialect_DIALECT_ITU_CS2 || dialect == inapv1.Dialect_DIALECT_ITU_CS3
}

func (c Call) attach(dialect inapv1.Dialect, resource storedv1.Resource, segment, leg uint32) error {
	s, err := c.find(segment, leg)
	switch {
	case err != nil:
		return err
	case s.Resource != 0:
		return errors.New("a resource is connected already")
	case c.legsIn(s.Id) == 0:
		return errors.New("the segment has no party left")
	case !s.Waiting && !hasSegments(dialect): // from CS-2 on, a party can hear a message during the call
		return errNotWaiting
	case !c.Controlled():
		return errNoControl
	}
	s.Resource = resource
	return nil
}

func (c Call) detach(segment, leg uint32) error {
	s, err := c.find(segment, leg)
	if err != nil {
		return err
	}
	if s.Resource == 0 {
		return errors.New("no resource is connected")
	}
	s.Resource = 0
	return nil
}

package scsm

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	storedv1 "github.com/chappe/chappe/internal/proto/chappe/stored/scf/v1"
	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
)

func (c Call) initiate(dialect inapv1.Dialect, arg *inapv1.InitiateCallAttemptArg) error {
	segment, leg := cmp.Or(arg.GetNewCallSegment(), Initial), cmp.Or(arg.GetLegToBeCreated(), 1)
	switch {
	case len(c.Segments) > 0 && !hasSegments(dialect):
		return errors.New("this switch makes a call only in a dialogue of its own")
	case len(c.Segments) > 0 && !c.Controlled():
		return errNoControl
	case c.leg(leg).GetSegment() != 0:
		return fmt.Errorf("leg %d exists already", leg)
	}
	if err := c.addSegment(segment); err != nil {
		return err
	}
	l := c.named(leg)
	l.Segment, l.Initiated = segment, true
	return nil
}

// Arrive notes a segment that another dialogue has moved here.
func (c Call) Arrive(segment uint32, legs []uint32) error {
	if len(legs) == 0 || len(legs) > maxLegs || slices.ContainsFunc(legs, func(id uint32) bool { return id == 0 || c.leg(id).GetSegment() != 0 }) {
		return errors.New("a segment that arrives needs legs with numbers of their own")
	}
	if err := c.addSegment(segment); err != nil {
		return err
	}
	for _, id := range legs {
		c.named(id).Segment = segment
	}
	return nil
}

func (c Call) addSegment(id uint32) error {
	if c.Segment(id) != nil {
		return fmt.Errorf("call segment %d exists already", id)
	}
	if id == 0 || id > maxSegments || len(c.Legs) >= maxLegs {
		return errTooLarge
	}
	c.Segments = append(c.Segments, &storedv1.Segment{Id: id, Waiting: true})
	return nil
}

// handleParties applies call party handling, which leaves the segments that it touches waiting.
func (c Call) handleParties(op *inapv1.Operation) error {
	if !c.Controlled() {
		return errNoControl
	}
	switch arg := op.GetArgument().(type) {
	case *inapv1.Operation_DisconnectLeg:
		return c.move(arg.DisconnectLeg.GetLegToBeReleased(), 0)
	case *inapv1.Operation_SplitLeg:
		if _, err := c.find(0, arg.SplitLeg.GetLegToBeSplit()); err != nil {
			return err
		}
		if err := c.addSegment(arg.SplitLeg.GetNewCallSegment()); err != nil {
			return err
		}
		return c.move(arg.SplitLeg.GetLegToBeSplit(), arg.SplitLeg.GetNewCallSegment())
	case *inapv1.Operation_MoveLeg:
		target, err := c.find(arg.MoveLeg.GetTargetCallSegment(), 0)
		if err != nil {
			return err
		}
		return c.move(arg.MoveLeg.GetLegIdToMove(), target.Id)
	case *inapv1.Operation_MergeCallSegments:
		return c.merge(arg.MergeCallSegments.GetSourceCallSegment(), arg.MergeCallSegments.GetTargetCallSegment())
	case *inapv1.Operation_MoveCallSegments:
		moved := arg.MoveCallSegments.GetCallSegments()
		for _, m := range moved {
			if _, err := c.find(m.GetSourceCallSegment(), 0); err != nil {
				return err
			}
		}
		for _, m := range moved {
			c.removeSegment(cmp.Or(m.GetSourceCallSegment(), Initial))
		}
		return nil
	}
	return errors.New("it does not belong in a call's dialogue")
}

// move puts a leg into a segment, or with 0 releases it.
func (c Call) move(leg, target uint32) error {
	if leg == 0 {
		return errors.New("it names no leg")
	}
	source, err := c.find(0, leg)
	if err != nil {
		return err
	}
	if source.Id == target {
		return fmt.Errorf("leg %d is in call segment %d already", leg, target)
	}
	if target == 0 {
		c.removeLeg(leg)
	} else {
		c.leg(leg).Segment = target
		c.Segment(target).Waiting = true
	}
	if source.Waiting = true; c.legsIn(source.Id) == 0 {
		c.removeSegment(source.Id)
	}
	return nil
}

func (c Call) merge(sourceID, targetID uint32) error {
	source, err := c.find(sourceID, 0)
	if err != nil {
		return err
	}
	target, err := c.find(targetID, 0)
	if err != nil {
		return err
	}
	if source == target {
		return errors.New("a call segment cannot be merged with itself")
	}
	for _, l := range c.Legs {
		if l.Segment == source.Id {
			l.Segment = target.Id
		}
	}
	target.Waiting = true
	c.removeSegment(source.Id)
	return nil
}

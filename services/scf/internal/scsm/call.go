// Package scsm is the SCF's model of a call in a switch (the SCSM of Q.1228 §12):
// its segments, legs and armed events, and which operation may be sent when.
//
// The model follows the switch in disarming events at an answer and at a leg's end.
// Elsewhere it may go on thinking one armed. That only keeps a dialogue open until
// the switch or the logic ends it.
package scsm

import (
	"slices"

	storedv1 "github.com/chappe/chappe/internal/proto/chappe/stored/scf/v1"
)

const (
	// Initial is the number of the first call segment.
	Initial = 1
	// maxSegments and maxLegs bound a call. A segment's number has two digits in a correlation id.
	maxSegments = 99
	maxLegs     = 32
)

// Call is the stored model with its rules.
type Call struct{ *storedv1.Call }

// Triggered returns a call whose first query has just come.
func Triggered(waiting bool) Call {
	if !waiting {
		return Call{new(storedv1.Call)}
	}
	c := new(struct { // one allocation, with room for the called party's leg
		storedv1.Call
		segment  storedv1.Segment
		leg      storedv1.Leg
		segments [1]*storedv1.Segment
		legs     [2]*storedv1.Leg
	})
	c.segment.Id, c.segment.Waiting, c.leg.Id, c.leg.Segment = Initial, true, 1, Initial
	c.Segments, c.Legs = append(c.segments[:0], &c.segment), append(c.legs[:0], &c.leg)
	return Call{&c.Call}
}

// Segment returns a call segment, or nil.
func (c Call) Segment(id uint32) *storedv1.Segment {
	for _, s := range c.GetSegments() {
		if s.Id == id {
			return s
		}
	}
	return nil
}

func (c Call) leg(id uint32) *storedv1.Leg {
	for _, l := range c.GetLegs() {
		if l.Id == id {
			return l
		}
	}
	return nil
}

// named returns a leg, noting it if it is new.
func (c Call) named(id uint32) *storedv1.Leg {
	l := c.leg(id)
	if l == nil {
		l = &storedv1.Leg{Id: id}
		c.Legs = append(c.Legs, l)
	}
	return l
}

func (c Call) legsIn(segment uint32) (n int) {
	for _, l := range c.GetLegs() {
		if l.Segment == segment {
			n++
		}
	}
	return n
}

func (c Call) removeLeg(id uint32) {
	c.Legs = slices.DeleteFunc(c.Legs, func(l *storedv1.Leg) bool { return l.Id == id })
}

func (c Call) removeSegment(id uint32) {
	c.Segments = slices.DeleteFunc(c.Segments, func(s *storedv1.Segment) bool { return s.Id == id })
	c.Legs = slices.DeleteFunc(c.Legs, func(l *storedv1.Leg) bool { return l.Segment == id })
	if len(c.Segments) == 0 {
		c.Legs, c.Listening = nil, false
	}
}

// Controlled reports whether there is a control relationship, in which the SCF may change the call.
func (c Call) Controlled() bool {
	return len(c.GetSegments()) > 1 || len(c.GetSegments()) == 1 && c.GetReportsOwed() > 0 ||
		slices.ContainsFunc(c.GetSegments(), func(s *storedv1.Segment) bool { return s.Waiting || s.Resource != 0 }) ||
		slices.ContainsFunc(c.GetLegs(), func(l *storedv1.Leg) bool { return l.Interrupting != 0 })
}

// Related reports whether the switch waits, or has anything more to report.
func (c Call) Related() bool {
	return c.Controlled() || c.Reporting() || c.GetAssociation().GetState() != N1Idle
}

// Reporting reports whether the switch has been asked for reports that may still come.
func (c Call) Reporting() bool {
	return c.GetReportsOwed() > 0 || c.GetListening() || slices.ContainsFunc(c.GetLegs(), func(l *storedv1.Leg) bool { return l.Armed != 0 })
}

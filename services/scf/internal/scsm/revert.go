package scsm

import (
	"slices"

	"google.golang.org/protobuf/proto"

	storedv1 "github.com/chappe/chappe/internal/proto/chappe/stored/scf/v1"
)

// Revert takes back what operations have changed between two states of the call, and keeps what has changed since.
func (c Call) Revert(before, after Call) {
	for _, s := range after.Segments {
		if before.Segment(s.Id) == nil {
			c.Segments = slices.DeleteFunc(c.Segments, func(own *storedv1.Segment) bool { return own.Id == s.Id })
		}
	}
	for _, old := range before.Segments {
		changed, s := after.Segment(old.Id), c.Segment(old.Id)
		if changed == nil && s == nil {
			c.Segments = append(c.Segments, &storedv1.Segment{Id: old.Id, Waiting: old.Waiting, Resource: old.Resource})
		}
		if changed == nil || s == nil {
			continue
		}
		if changed.Waiting != old.Waiting {
			s.Waiting = old.Waiting
		}
		if changed.Resource != old.Resource {
			s.Resource, s.Held = old.Resource, nil
		}
	}
	for _, l := range slices.Concat(before.Legs, after.Legs) {
		if old := before.leg(l.Id); !proto.Equal(old, after.leg(l.Id)) {
			if c.removeLeg(l.Id); old != nil {
				c.Legs = append(c.Legs, old)
			}
		}
	}
	c.Legs = slices.DeleteFunc(c.Legs, func(l *storedv1.Leg) bool { return l.Segment != 0 && c.Segment(l.Segment) == nil })
	c.ReportsOwed = max(c.ReportsOwed+before.ReportsOwed, after.ReportsOwed) - after.ReportsOwed
	if before.Listening != after.Listening {
		c.Listening = before.Listening
	}
}

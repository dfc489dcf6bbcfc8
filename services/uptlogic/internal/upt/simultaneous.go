package upt

import (
	"cmp"
	"slices"
	"time"

	"github.com/chappe/chappe/logic"
	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

const (
	// firstApart is the first leg that rings in a call segment of its own, which has the same number.
	firstApart = 3
	// maxAtOnce keeps the operations for all terminals within one step.
	maxAtOnce = 8
	// holdTime is the Tssf of a held caller. It outlasts the longest ringing, and a secure answer after it.
	holdTime  = 15 * time.Minute
	ringTimer = "ringing"
)

// atOnce is how many of a user's terminals ring together. Without call party handling it is one,
// and with DP-specific operations too, whose reports do not say which leg has answered.
func (c *call) atOnce(to *callee, terminals int) int {
	if to.user.GetRinging() != sdfv1.Ringing_RINGING_SIMULTANEOUS || !c.HandlesParties() || c.Query().GetOriginal() != nil || c.oneByOne {
		return 1
	}
	return min(terminals, maxAtOnce)
}

// ringApart holds the caller and makes a call to each terminal (§7.3.2.4). The first to answer gets the
// caller. If that comes to nothing, it also returns the terminals whose ringing was cut short or never began.
func (c *call) ringApart(to *callee, terminals []string, limit time.Duration) (r reply, cutShort []string) {
	limit = cmp.Or(limit, max(c.settings.Calls.PickupTime, c.settings.Calls.NoAnswer))
	if c.hold(limit); c.gone {
		return reply{}, nil
	}
	legs := make([]apart, len(terminals))
	for i, terminal := range terminals {
		legs[i] = c.initiate(to, terminal, firstApart+uint32(i))
	}
	c.SetTimer(ringTimer, limit)
	r, legs, refused := c.firstAnswer(legs)
	c.StopTimer(ringTimer)

	for _, l := range legs {
		c.drop(l.leg)
		cutShort = append(cutShort, l.terminal)
	}
	switch {
	case r.leg == 0:
		cutShort = nil
	case to.has(sdfv1.Feature_FEATURE_SECURE_ANSWER) && !c.secureAnswer(to, r.leg):
		if c.emergency != "" {
			return c.answererEmergency(r), nil
		}
		r = failedWith(logic.CauseNoAnswer)
	case c.join(to, r):
		return r, nil
	default:
		r = failedWith(logic.CauseNoAnswer)
	}
	if c.gone {
		c.Release(logic.CauseNormal) // whoever is left
		return reply{}, nil
	}
	if len(refused) > 0 && !to.has(sdfv1.Feature_FEATURE_SECURE_ANSWER) {
		c.oneByOne, cutShort = true, append(refused, cutShort...)
	}
	return r, cutShort
}

// hold keeps the caller waiting for longer than the switch would.
func (c *call) hold(d time.Duration) {
	c.arm(callerLeaves)
	if !c.held {
		c.held = true
		if c.say(pleaseHold); c.gone {
			return
		}
	}
	c.Send(&inapv1.Operation{Argument: &inapv1.Operation_ResetTimer{ResetTimer: &inapv1.ResetTimerArg{Timervalue: uint32(holdTime / time.Second)}}})
	if tone := c.settings.Calls.RingingTone; tone != 0 {
		c.background(&inapv1.InformationToSend{Information: &inapv1.InformationToSend_Tone{Tone: &inapv1.Tone{ToneId: tone, Duration: new(uint32(d / time.Second))}}})
	}
}

// background plays to the held caller while the procedure goes on.
func (c *call) background(what *inapv1.InformationToSend) {
	c.Send(&inapv1.Operation{Argument: &inapv1.Operation_PlayAnnouncement{PlayAnnouncement: &inapv1.PlayAnnouncementArg{
		InformationToSend: what, RequestAnnouncementComplete: new(false),
		ConnectedParty: &inapv1.PlayAnnouncementArg_CallSegmentId{CallSegmentId: callerSegment},
	}}})
}

// apart is a terminal that rings in a segment of its own, and the refs of the instructions for it.
type apart struct {
	terminal         string
	leg, first, last uint32
}

func (c *call) initiate(to *callee, terminal string, leg uint32) apart {
	first := c.Send(c.attemptTo(to, terminal, leg))
	c.arm(watch(leg, true, atAnswer), watch(leg, false, atNoRoute, atBusy, atNoAnswer, atDisconnect))
	return apart{terminal, leg, first, c.Send(resume(leg))}
}

func resume(leg uint32) *inapv1.Operation {
	return &inapv1.Operation{Argument: &inapv1.Operation_ContinueWithArgument{
		ContinueWithArgument: &inapv1.ContinueWithArgumentArg{LegOrCsId: &inapv1.ContinueWithArgumentArg_LegId{LegId: leg}},
	}}
}

// firstAnswer waits for an answer, and also returns the other legs that are still there, and
// the terminals to which the switch has made no call.
func (c *call) firstAnswer(legs []apart) (r reply, _ []apart, refused []string) {
	r = failedWith(0)
	for len(legs) > 0 && !c.gone && c.offer == nil {
		n := c.next()
		if n.timer == ringTimer {
			return failedWith(logic.CauseNoAnswer), legs, refused
		}
		i := slices.IndexFunc(legs, func(l apart) bool { return l.leg == n.leg || n.failed(l.first, l.last) })
		if i < 0 {
			continue
		}
		l := legs[i]
		if legs = slices.Delete(legs, i, i+1); n.answered {
			return reply{leg: l.leg, terminal: l.terminal}, legs, refused
		}
		if n.outcome != nil {
			if n.outcome.GetRef() != l.first {
				c.Send(releaseSegment(l.leg)) // it was made, and would wait in vain
			}
			refused = append(refused, l.terminal)
			continue
		}
		r = r.or(failedWith(cmp.Or(n.cause, logic.CauseTemporaryFailure)))
	}
	r.cause = cmp.Or(r.cause, logic.CauseTemporaryFailure)
	return r, legs, refused
}

func releaseSegment(segment uint32) *inapv1.Operation {
	return &inapv1.Operation{Argument: &inapv1.Operation_ReleaseCall{ReleaseCall: &inapv1.ReleaseCallArg{
		Scope: &inapv1.ReleaseCallArg_CallSegmentToRelease{
			CallSegmentToRelease: &inapv1.CallSegmentToRelease{CallSegment: segment, ReleaseCause: &inapv1.Cause{Value: logic.CauseNormal}},
		},
	}}}
}

// join moves the party that has answered to the waiting caller.
func (c *call) join(to *callee, r reply) bool {
	if c.gone {
		return false
	}
	charges := c.chargesTo(to, r.terminal)
	c.arm(watch(r.leg, c.controls(charges), atDisconnect))
	if !c.handle(&inapv1.Operation{Argument: &inapv1.Operation_MoveLeg{MoveLeg: &inapv1.MoveLegArg{LegIdToMove: r.leg, TargetCallSegment: callerSegment}}}) {
		c.drop(r.leg)
		return false
	}
	c.Send(resume(callerLeg))
	c.furnishCharging(charges)   // last, since a switch that refuses it drops what follows
	c.owed, c.metered = nil, nil // those were of earlier attempts
	return true
}

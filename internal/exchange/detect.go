package exchange

import (
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/chappe/chappe/internal/ss7/inap"
	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
)

// Trigger arms a detection point as TDP-R.
type Trigger struct {
	At DP
	// Prefix is the start of the called number, and Line the line whose call model it is. Either may be empty.
	Prefix, Line string
	ServiceKey   uint32
	// Inactive says that it waits for ManageTriggerData.
	Inactive bool
}

// edp is an event detection point.
type edp struct {
	leg uint32
	at  DP
}

type arming struct {
	interrupts bool
	// noAnswer is the application timer, or 0.
	noAnswer time.Duration
	// codes, unless nil, are the keys that count as a mid-call event.
	codes *inapv1.MidCallControlInfo
}

// hears reports whether keys are one of the codes, or lie in one of their ranges.
func (how arming) hears(keys string) bool {
	return how.codes == nil || slices.ContainsFunc(how.codes.GetItems(), func(c *inapv1.MidCallControl) bool {
		low, high := c.GetMidCallInfoType().GetInServiceControlCodeLow().GetDigits(), c.GetMidCallInfoType().GetInServiceControlCodeHigh().GetDigits()
		return keys == low || len(keys) == len(low) && low <= keys && keys <= high
	})
}

// arming finds how an event is armed, and under which name.
func (a *association) arming(leg uint32, at DP) (DP, arming, bool) {
	for _, name := range []DP{at, forwarded[at]} {
		if how, ok := a.armed[edp{leg, name}]; ok {
			return name, how, true
		}
	}
	return 0, arming{}, false
}

// disarm drops some originating events of a leg, and their terminating twins.
func (a *association) disarm(leg uint32, points ...DP) {
	for _, at := range points {
		delete(a.armed, edp{leg, at})
		delete(a.armed, edp{leg, forwarded[at]})
	}
}

// forget is the implicit disarming at the end of a leg.
func (a *association) forget(leg uint32) {
	maps.DeleteFunc(a.armed, func(e edp, _ arming) bool { return e.leg == leg })
	a.listens = slices.DeleteFunc(a.listens, func(r usiRequest) bool { return r.leg == leg })
}

// early reports whether a point comes before there is a called leg.
func (dp DP) early() bool {
	return dp <= AnalysedInformation || dp == OrigAttempt || dp == TermAttempt || dp == TermAttemptAuthorized
}

// detect processes a detection point of a leg in s, and reports whether call processing stops there.
func (x *Exchange) detect(s *segment, l *leg, at DP, cause Cause, keys string) bool {
	a, id := s.association, l.id
	if at == 0 {
		return false
	}
	if a.dialogue == nil {
		return !l.upstream && len(s.legs) > 0 && x.trigger(s, l, at, cause)
	}
	if at.early() {
		id = callingLeg
	}
	name, how, ok := a.arming(id, at)
	if !ok || keys != "" && !how.hears(keys) {
		return false
	}
	delete(a.armed, edp{id, name})
	x.invoke(a.dialogue, x.report(s, l, event{name, id, how.interrupts, cause, keys}))
	if how.interrupts {
		x.suspend(s)
	}
	return how.interrupts
}

// trigger starts a dialogue if a trigger is armed at the point.
func (x *Exchange) trigger(s *segment, m *leg, at DP, cause Cause) bool {
	t := x.bestTrigger(s.association.served, m.called, func(dp DP) bool { return dp == at })
	if t == nil || t.Line == "" && (m.asked || m.connected) && at.early() {
		return false
	}
	m.asked = m.asked || t.Line == ""
	gapped, stopped := x.gapped(s, m, t)
	if stopped {
		return true
	}
	a := s.association
	context := inapv1.Interface_INTERFACE_SSF_GENERIC
	if x.config.DPSpecific {
		context = inapv1.Interface_INTERFACE_SSF_DP_SPECIFIC
	}
	a.serviceKey, a.dialogue = t.ServiceKey, x.newDialogue(a, context)
	x.suspend(s)
	x.begin(a.dialogue, x.query(s, m, at, cause, gapped))
	return true
}

// bestTrigger prefers a line's own trigger, and then the longest prefix.
func (x *Exchange) bestTrigger(of *line, called string, at func(DP) bool) (best *Trigger) {
	rank := func(t *Trigger) int { return min(len(t.Line), 1)<<8 + len(t.Prefix) }
	for i := range x.triggers {
		t := &x.triggers[i]
		switch {
		case t.Inactive || !at(t.At) || t.Line != "" && (of == nil || of.Number != t.Line):
		case !strings.HasPrefix(called, t.Prefix) && !strings.HasPrefix(x.international(called), t.Prefix):
		case best == nil || rank(t) > rank(best):
			best = t
		}
	}
	return best
}

// triggersAgain reports whether the number of a routed leg is still owed its query. A half
// call has one point of control, so that takes a new one. A phone or a route that an SCF names is just taken.
func (x *Exchange) triggersAgain(m *leg) bool {
	if m.asked || m.connected && (x.line(m.called) != nil || x.route(m.called) != nil) {
		return false
	}
	return x.bestTrigger(nil, m.called, func(dp DP) bool { return dp.early() && !dp.Terminating() }) != nil
}

// arm carries out RequestReportBCSMEvent, wholly or not at all.
func (x *Exchange) arm(a *association, events []*inapv1.BCSMEvent) error {
	armed := map[edp]arming{}
	maps.Copy(armed, a.armed)
	for _, e := range events {
		point, err := x.eventPoint(a, e)
		if err != nil {
			return err
		}
		how := arming{interrupts: e.GetMonitorMode() == inapv1.MonitorMode_MONITOR_MODE_INTERRUPTED, codes: e.GetDpSpecificCriteria().GetMidCallControlInfo()}
		if seconds := e.GetDpSpecificCriteria().GetApplicationTimer(); point.at == ONoAnswer || point.at == TNoAnswer {
			how.noAnswer = time.Duration(seconds) * time.Second
		} else if seconds != 0 {
			return refuse(inap.ErrorUnexpectedParameter, "%v has no application timer", point.at)
		}
		switch {
		case e.GetMonitorMode() == inapv1.MonitorMode_MONITOR_MODE_TRANSPARENT:
			delete(armed, point)
		case how.interrupts && !a.controlled():
			return errMonitored
		case how.interrupts && x.config.Dialect.mobile() && (point.at == OAbandon || point.at == TAbandon):
			return refuse(inap.ErrorUnexpectedDataValue, "CAP v2 only notifies %v", point.at)
		default:
			armed[point] = how
		}
	}
	if len(armed) > 8*maxLegs {
		return errTooMuch
	}
	before := a.armed
	a.armed = armed
	for _, l := range a.legs() {
		for _, at := range []DP{ONoAnswer, TNoAnswer} {
			if e := (edp{l.id, at}); before[e] != armed[e] {
				x.timeAnswer(l)
			}
		}
	}
	return nil
}

// eventPoint checks an event against its leg, which may be yet to come.
func (x *Exchange) eventPoint(a *association, e *inapv1.BCSMEvent) (edp, error) {
	at, id := DP(e.GetEventTypeBcsm()), e.GetLegId()
	ofCaller := at == OAbandon || at == TAbandon
	ofEither := at == ODisconnect || at == TDisconnect || at == OMidCall || at == TMidCall
	switch first := a.leg(callingLeg); {
	case at.early():
		id = callingLeg
	case id != 0:
	case ofEither:
		return edp{}, refuse(inap.ErrorMissingParameter, "%v must name its leg", at)
	case ofCaller || first != nil && !first.upstream && !first.active:
		id = callingLeg
	default:
		id = calledLeg
	}
	l := a.leg(id)
	switch {
	case id > calledLeg && !x.config.Dialect.segmented():
		return edp{}, errNoLeg(id)
	case at.Terminating() && !a.terminating && (l == nil || !l.terminating), !at.Terminating() && a.terminating && x.config.Dialect.mobile():
		return edp{}, refuse(inap.ErrorUnexpectedDataValue, "%v is not in this call model", at)
	case l != nil && !ofEither && !at.early() && l.upstream != ofCaller:
		return edp{}, refuse(inap.ErrorUnexpectedDataValue, "%v cannot happen on leg %d", at, id)
	}
	return edp{id, at}, nil
}

// timeAnswer starts the SCF's no-answer timer of a leg that is being alerted.
func (x *Exchange) timeAnswer(m *leg) {
	x.timers.Stop(&m.noAnswer)
	if _, how, _ := m.segment.association.arming(m.id, ONoAnswer); how.noAnswer > 0 && (m.pic == oAlerting || m.pic == tAlerting) {
		x.start(&m.noAnswer, how.noAnswer, func() { x.stimulate(m, unanswered, NoAnswer) })
	}
}

// midCall reports keys that a party presses during a call, in every half call on its way that asks for them.
func (x *Exchange) midCall(from *line, keys string) {
	for _, a := range x.associations {
		for _, l := range a.legs() {
			if l.active && !l.segment.waiting && a.dialogue != nil && slices.Contains(l.parties(nil), from) {
				x.detect(l.segment, l, l.point(OMidCall), 0, keys)
			}
		}
	}
}

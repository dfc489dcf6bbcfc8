package exchange

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/chappe/chappe/internal/exchange/journal"
	"github.com/chappe/chappe/internal/ss7/inap"
	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
)

// Gapped is the Label of the Event when call gapping stops a query.
const Gapped = "call gapped"

// management serves a dialogue that concerns no call, and ends with its answers.
type management struct{}

func (management) related() bool    { return false }
func (management) orphan(*Exchange) {}

func (management) instruct(x *Exchange, in invocation) error {
	switch context := in.dialogue.context; {
	case in.op.GetCallGap() != nil && context == inapv1.Interface_INTERFACE_SCF_TRAFFIC_MANAGEMENT:
		return x.callGap(in.op.GetCallGap())
	case in.op.GetManageTriggerData() != nil && context == inapv1.Interface_INTERFACE_SCF_TRIGGER_MANAGEMENT:
		return x.manageTrigger(in, in.op.GetManageTriggerData())
	}
	return errUnknown
}

// Armed reports whether a line has an active trigger of its own.
func (x *Exchange) Armed(number string) bool {
	return slices.ContainsFunc(x.triggers, func(t Trigger) bool { return t.Line == number && !t.Inactive })
}

func (x *Exchange) manageTrigger(in invocation, arg *inapv1.ManageTriggerDataArg) error {
	at := DP(arg.GetProfileAndDp().GetTriggerId())
	number := x.international(x.address(cmp.Or(arg.GetProfileAndDp().GetProfile(), arg.GetProfile()).GetAccess()))
	i := slices.IndexFunc(x.triggers, func(t Trigger) bool { return t.Line != "" && t.Line == number && (at == 0 || t.At == at) })
	if i < 0 {
		return refuse(inap.ErrorUnexpectedDataValue, "the line %s has no trigger at that point", number)
	}
	t := &x.triggers[i]
	// For each action: what comes of it for an active trigger, and for an inactive one.
	outcomes := [2]inapv1.ActionPerformed{inapv1.ActionPerformed_ACTION_PERFORMED_IS_ACTIVE, inapv1.ActionPerformed_ACTION_PERFORMED_IS_INACTIVE}
	was := t.Inactive
	switch arg.GetActionIndicator() {
	case inapv1.ActionIndicator_ACTION_INDICATOR_ACTIVATE:
		t.Inactive = false
		outcomes = [2]inapv1.ActionPerformed{inapv1.ActionPerformed_ACTION_PERFORMED_ALREADY_ACTIVE, inapv1.ActionPerformed_ACTION_PERFORMED_ACTIVATED}
	case inapv1.ActionIndicator_ACTION_INDICATOR_DEACTIVATE:
		t.Inactive = true
		outcomes = [2]inapv1.ActionPerformed{inapv1.ActionPerformed_ACTION_PERFORMED_DEACTIVATED, inapv1.ActionPerformed_ACTION_PERFORMED_ALREADY_INACTIVE}
	}
	result := &inapv1.OneTriggerResult{ActionPerformed: outcomes[0]}
	if was {
		result.ActionPerformed = outcomes[1]
	}
	x.succeed(in, &inapv1.Result{Value: &inapv1.Result_ManageTriggerData{ManageTriggerData: &inapv1.ManageTriggerDataResult{
		Result: &inapv1.ManageTriggerDataResult_OneTriggerResult{OneTriggerResult: result},
	}}})
	return nil
}

// gap is a CallGap in force.
type gap struct {
	arg *inapv1.CallGapArg
	// until is its end, unless zero, and next is when a call may pass again.
	until, next time.Time
}

// networkGapTime is the duration that CallGap leaves to the network.
const networkGapTime = time.Minute

func (x *Exchange) callGap(arg *inapv1.CallGapArg) error {
	x.gaps = slices.DeleteFunc(x.gaps, func(g *gap) bool {
		return g.over(x.now) || proto.Equal(g.arg.GetGapCriteria(), arg.GetGapCriteria())
	})
	g := &gap{arg: arg}
	switch seconds := arg.GetGapIndicators().GetDuration(); {
	case seconds == 0:
		return nil
	case len(x.gaps) >= maxRequests:
		return errTooMuch
	case seconds == -2:
		g.until = x.now.Add(networkGapTime)
	case seconds > 0:
		g.until = x.now.Add(time.Duration(seconds) * time.Second)
	}
	g.next = x.now.Add(g.interval())
	x.gaps = append(x.gaps, g)
	return nil
}

func (g *gap) over(now time.Time) bool { return !g.until.IsZero() && !now.Before(g.until) }

func (g *gap) interval() time.Duration {
	return time.Duration(g.arg.GetGapIndicators().GetGapInterval()) * time.Millisecond
}

// fit says how closely a gap describes a query, or 0 if it does not.
func (x *Exchange) fit(g *gap, m *leg, t *Trigger) int {
	starts := func(number string, prefix *inapv1.Number) int {
		if text := x.address(prefix); strings.HasPrefix(number, text) || strings.HasPrefix(x.international(number), text) {
			return 3 + len(text)
		}
		return 0
	}
	switch c := g.arg.GetGapCriteria().GetCriteria().(type) {
	case *inapv1.GapCriteria_GapAllInTraffic:
		return 1
	case *inapv1.GapCriteria_GapOnService:
		if at := DP(c.GapOnService.GetDpCriteria()); c.GapOnService.GetServiceKey() == t.ServiceKey && (at == 0 || at == t.At) {
			return 2
		}
	case *inapv1.GapCriteria_CalledAddressValue:
		return starts(m.called, c.CalledAddressValue)
	case *inapv1.GapCriteria_CalledAddressAndService:
		if c.CalledAddressAndService.GetServiceKey() == t.ServiceKey {
			return starts(m.called, c.CalledAddressAndService.GetCalledAddressValue())
		}
	case *inapv1.GapCriteria_CallingAddressAndService:
		if c.CallingAddressAndService.GetServiceKey() == t.ServiceKey {
			return starts(journal.Number(m.calling), c.CallingAddressAndService.GetCallingAddressValue())
		}
	}
	return 0
}

// gapped applies the closest gap to a query. One call passes in each interval, marked; the others get the treatment.
func (x *Exchange) gapped(s *segment, m *leg, t *Trigger) (mark inapv1.CGEncountered, stopped bool) {
	var g *gap
	best := 0
	for _, candidate := range x.gaps {
		if fit := x.fit(candidate, m, t); fit > best && !candidate.over(x.now) {
			g, best = candidate, fit
		}
	}
	if g == nil {
		return 0, false
	}
	if g.interval() >= 0 && !x.now.Before(g.next) {
		g.next = x.now.Add(g.interval())
		if g.arg.GetControlType() == inapv1.ControlType_CONTROL_TYPE_MANUALLY_INITIATED {
			return inapv1.CGEncountered_CG_ENCOUNTERED_MANUAL_CG_ENCOUNTERED, false
		}
		return inapv1.CGEncountered_CG_ENCOUNTERED_SCP_OVERLOAD, false
	}
	x.emit(Event{Kind: Internal, Label: Gapped})
	treatment := g.arg.GetGapTreatment()
	events, _ := x.render(cmp.Or(treatment.GetInformationToSend(), treatment.GetBoth().GetInformationToSend()))
	for _, l := range (&resource{segment: s}).audience(nil) {
		for _, e := range events {
			e.Kind, e.Line = ToLine, l.Number
			x.emit(e)
		}
	}
	x.releaseSegment(s, causeOf(treatment.GetReleaseCause(), treatment.GetBoth().GetReleaseCause(), Congestion.proto()))
	return 0, true
}

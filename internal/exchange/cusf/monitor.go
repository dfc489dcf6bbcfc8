package cusf

import (
	"cmp"
	"slices"
	"time"

	"github.com/chappe/chappe/internal/exchange/journal"
	"github.com/chappe/chappe/internal/ss7/inap"
	"github.com/chappe/chappe/internal/ss7/q932"
	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
)

// networkDuration is the monitor duration that -2 asks for.
const networkDuration = 30 * time.Second

// edp is an event detection point that the SCF has armed.
type edp struct {
	dp      DP
	leg     uint32
	notify  bool
	request *inapv1.RequestReportBCUSMEventArg
	timer   timer
}

// meets applies the filters of §10.12.2.1, which are about components and so leave a release alone.
func (e *edp) meets(a *association, p *point) bool {
	if e.dp != p.dp || e.leg != p.leg {
		return false
	}
	if p.dp == ReleaseRequested {
		return true
	}
	types, id, criteria := e.request.GetComponentTypes(), e.request.ComponentCorrelationId, e.request.GetCuDpCriteria()
	switch {
	case p.component == nil:
		return false
	case len(types) > 0 && !slices.Contains(types, inapv1.ComponentType_COMPONENT_TYPE_ANY) && !slices.Contains(types, q932.TypeOf(p.component)):
		return false
	case id != nil && (p.answers == nil || p.answers.id == nil || *p.answers.id != *id):
		return false
	}
	return criteria == nil || isApplication(criteria, p.operation()) || isApplication(criteria, a.application)
}

// checkLeg allows the passive leg before it exists, since that is when its events are armed.
func (a *association) checkLeg(id uint32) error {
	if id != passiveLeg && id != a.defaultLeg {
		return errNoLeg(id)
	}
	return nil
}

func errNoLeg(id uint32) error { return refuse(inap.ErrorUnknownLegID, "there is no leg %d", id) }

func (c *CUSF) requestReport(d *dialogue, in instruction) error {
	arg := in.op.GetRequestReportBcusmEvent()
	leg := cmp.Or(arg.GetLegId(), d.association.defaultLeg)
	if err := d.association.checkLeg(leg); err != nil {
		return err
	}
	for _, e := range arg.GetBcusmEvents() {
		if dpOf(e.GetEventType()) == Activation {
			return refuse(inap.ErrorUnexpectedDataValue, "%v is never an EDP", Activation) // table 5
		}
	}
	for _, wanted := range arg.GetBcusmEvents() {
		e := &edp{dp: dpOf(wanted.GetEventType()), leg: leg, request: arg}
		c.disarm(d, func(old *edp) bool { return old.dp == e.dp && old.leg == leg })
		if mode := wanted.GetMonitorMode(); mode != inapv1.MonitorMode_MONITOR_MODE_TRANSPARENT {
			e.notify, d.edps = mode == inapv1.MonitorMode_MONITOR_MODE_NOTIFY_AND_CONTINUE, append(d.edps, e)
			c.limit(d, e, arg.MonitorDuration)
		}
	}
	c.await(d) // er3
	return nil
}

func (c *CUSF) disarm(d *dialogue, which func(*edp) bool) {
	for _, e := range slices.Clone(d.edps) {
		if which(e) {
			c.timers.Stop(&e.timer)
			d.edps = without(d.edps, e)
		}
	}
}

// limit applies a monitor duration (§11.22), if there is one.
func (c *CUSF) limit(d *dialogue, e *edp, seconds *int32) {
	const forEver, networkSpecific = -1, -2
	if seconds == nil {
		return
	}
	duration := time.Duration(*seconds) * time.Second
	switch *seconds {
	case forEver:
		c.timers.Stop(&e.timer)
		return
	case networkSpecific:
		duration = networkDuration
	}
	c.start(&e.timer, duration, func() {
		c.emit(Event{Kind: journal.Internal, Label: MonitorExpires, Details: []string{e.dp.String()}})
		if d.edps = without(d.edps, e); d.state == monitoring && len(d.edps) == 0 {
			c.becomeIdle(d) // er7
		}
	})
}

// detectEvent is a detection point in the state Monitoring (§7.2.3).
func (c *CUSF) detectEvent(d *dialogue, p *point) {
	a := d.association
	if c.reportUSI(a, p.leg, p.usi) { // it was queued before the SCF asked for it
		p.usi = nil
	}
	i := slices.IndexFunc(d.edps, func(e *edp) bool { return e.meets(a, p) })
	if i < 0 {
		c.proceed(a, p, false)
		return
	}
	met := d.edps[i]
	c.disarm(d, func(e *edp) bool { return e == met || p.dp == ReleaseRequested && e.leg == p.leg })
	c.report(d, p, met.notify, false)
	if !met.notify {
		c.suspend(d, p) // er8
		return
	}
	if c.proceed(a, p, true); len(d.edps) == 0 {
		c.becomeIdle(d) // er7, where er6 stays
	}
}

// usiRequest is the state Monitoring USI of one service on one leg (§9.3).
type usiRequest struct {
	leg     uint32
	service string
}

func (c *CUSF) requestReportUTSI(d *dialogue, in instruction) error {
	arg, listens := in.op.GetRequestReportUtsi(), slices.Clone(d.listens)
	for _, wanted := range arg.GetRequestedUtsiList() {
		r := usiRequest{cmp.Or(wanted.GetLegId(), arg.GetLegId(), d.association.defaultLeg), journal.Service(wanted.GetUsiServiceIndicator())}
		if d.association.checkLeg(r.leg) != nil { // table 6 gives this operation no unknownLegID
			return refuse(inap.ErrorUnexpectedDataValue, "there is no leg %d", r.leg)
		}
		if listens = without(listens, r); wanted.GetUsiMonitorMode() == inapv1.USIMonitorMode_USI_MONITOR_MODE_MONITORING_ACTIVE {
			listens = append(listens, r)
		}
	}
	if len(listens) > maxRequests {
		return refuse(inap.ErrorTaskRefused, "at most %d services are monitored", maxRequests)
	}
	d.listens = listens
	return nil
}

// reportUSI reports whether the SCF has asked for u, and so has been sent it.
func (c *CUSF) reportUSI(a *association, leg uint32, u *q932.USI) bool {
	d := a.dialogue
	if d == nil || u == nil || !slices.Contains(d.listens, usiRequest{leg, u.Service()}) {
		return false
	}
	c.invoke(d, &inapv1.Operation{Argument: &inapv1.Operation_ReportUtsi{
		ReportUtsi: &inapv1.ReportUTSIArg{UsiServiceIndicator: indicatorOf(u), LegId: leg, UsiInformation: u.Data},
	}}, "service "+u.Service())
	return true
}

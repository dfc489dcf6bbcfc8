package cusf

import (
	"fmt"

	"github.com/chappe/chappe/internal/exchange/journal"
	"github.com/chappe/chappe/internal/ss7/q932"
	"github.com/chappe/chappe/internal/ss7/tcap"
	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
)

func (c *CUSF) describeComponent(in tcap.Component) []string {
	if c.config.Describe != nil {
		if words := c.config.Describe(in); len(words) > 0 {
			return words
		}
	}
	var words []string
	switch {
	case in.Kind == tcap.Invoke:
		words = []string{"invoke " + in.Operation.String()}
	case in.Kind == tcap.ReturnError:
		words = []string{"error " + in.Error.String()}
	case in.Kind == tcap.Reject:
		words = []string{fmt.Sprintf("reject (%v)", in.Problem)}
	case in.HasOperation:
		words = []string{"result " + in.Operation.String()}
	default:
		words = []string{"result"}
	}
	if len(in.Parameter) > 0 {
		words = append(words, fmt.Sprintf("with %x", in.Parameter))
	}
	return words
}

func (c *CUSF) describeUSI(u *q932.USI) []string {
	if in, err := q932.ParseComponent(u.Data); err == nil {
		return c.describeComponent(in)
	}
	return []string{fmt.Sprintf("data %x", u.Data)}
}

func (c *CUSF) describeMessage(m *q932.Message) (details []string) {
	for _, in := range m.Components {
		details = append(details, c.describeComponent(in)...)
	}
	if m.USI != nil {
		details = append(append(details, "USI "+m.USI.Service()), c.describeUSI(m.USI)...)
	}
	if m.Calling != nil {
		details = append(details, "from "+m.Calling.String())
	}
	if m.Called != nil {
		details = append(details, "to "+m.Called.String())
	}
	if m.Cause != nil {
		details = append(details, fmt.Sprint("cause ", m.Cause.Value))
	}
	return details
}

var modeNames = map[inapv1.MonitorMode]string{
	inapv1.MonitorMode_MONITOR_MODE_INTERRUPTED:         "R",
	inapv1.MonitorMode_MONITOR_MODE_NOTIFY_AND_CONTINUE: "N",
	inapv1.MonitorMode_MONITOR_MODE_TRANSPARENT:         "off",
}

// describeInstruction returns the key values of an operation of the SCF.
func (c *CUSF) describeInstruction(op *inapv1.Operation) (details []string) {
	add := func(format string, args ...any) { details = append(details, fmt.Sprintf(format, args...)) }
	switch v := op.GetArgument().(type) {
	case *inapv1.Operation_InitiateAssociation:
		add("to %s", journal.Number(v.InitiateAssociation.GetCalledPartyNumber()))
	case *inapv1.Operation_ConnectAssociation:
		add("to %s", journal.Number(v.ConnectAssociation.GetAddress()))
	case *inapv1.Operation_ReleaseAssociation:
		add("cause %d", v.ReleaseAssociation.GetValue())
	case *inapv1.Operation_SendStui:
		add("service %s", journal.Service(v.SendStui.GetUsiServiceIndicator()))
	case *inapv1.Operation_RequestReportUtsi:
		for _, wanted := range v.RequestReportUtsi.GetRequestedUtsiList() {
			add("service %s", journal.Service(wanted.GetUsiServiceIndicator()))
		}
	case *inapv1.Operation_RequestReportBcusmEvent:
		for _, e := range v.RequestReportBcusmEvent.GetBcusmEvents() {
			add("%v (%s)", dpOf(e.GetEventType()), modeNames[e.GetMonitorMode()])
		}
		if leg := v.RequestReportBcusmEvent.GetLegId(); leg != 0 {
			add("leg %d", leg)
		}
	case *inapv1.Operation_SendComponent:
		if in, err := q932.Unwrap(v.SendComponent.GetComponentType(), v.SendComponent.GetComponent()); err == nil {
			add("%s", c.describeComponent(in)[0])
		}
		add("for %v", carriers[v.SendComponent.GetMessage()])
	}
	return details
}

// describeReport returns the key values of what report has made of p.
func (c *CUSF) describeReport(d *dialogue, p *point, notify, tdp bool) (details []string) {
	add := func(format string, args ...any) { details = append(details, fmt.Sprintf(format, args...)) }
	a := d.association
	if !d.dpSpecific() && p.dp != Activation {
		add("%v", p.dp)
	}
	switch {
	case a.application != nil:
		add("application %v", a.application)
	case tdp && d.reportsUSI(p):
		add("service %s", p.usi.Service())
	case p.component != nil:
		add("%s", c.describeComponent(*p.component)[0])
	}
	if tdp && a.opening.Called != nil {
		add("called %v", a.opening.Called)
	}
	if tdp && a.origin.Identity != nil {
		add("calling %s", journal.Number(a.origin.Identity))
	}
	if tdp {
		add("service key %d", d.trigger.ServiceKey)
	} else {
		add("leg %d", p.leg)
	}
	if notify {
		add("notification")
	}
	return details
}

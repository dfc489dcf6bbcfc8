package exchange

import (
	"cmp"
	"encoding/binary"
	"slices"
	"time"

	"github.com/chappe/chappe/internal/ss7/inap"
	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
)

const (
	tenth        = 100 * time.Millisecond
	maxCAPTenths = 864000
)

// meter is an ApplyCharging that awaits its report.
type meter struct {
	leg          uint32
	limit        time.Duration // 0 for none
	release      bool
	tariffSwitch time.Time
	period       timer
}

// inquiry is a CallInformationRequest that awaits its report.
type inquiry struct {
	leg uint32
	arg *inapv1.CallInformationRequestArg
}

// account carries out the charging and call information operations.
func (x *Exchange) account(a *association, in invocation) error {
	switch arg := in.op.GetArgument().(type) {
	case *inapv1.Operation_FurnishChargingInformation, *inapv1.Operation_RequestNotificationChargingEvent:
		return nil // the journal is the switch's record, and no charging event arises in it
	case *inapv1.Operation_SendChargingInformation:
		if id := arg.SendChargingInformation.GetPartyToCharge(); a.leg(id) == nil && id != calledLeg {
			return errNoLeg(id)
		}
		return nil
	case *inapv1.Operation_ApplyCharging:
		return x.applyCharging(a, arg.ApplyCharging)
	case *inapv1.Operation_CallInformationRequest:
		q := inquiry{cmp.Or(arg.CallInformationRequest.GetLegId(), calledLeg), arg.CallInformationRequest}
		if first := a.leg(callingLeg); q.arg.GetLegId() == 0 && first != nil && !first.upstream {
			q.leg = callingLeg
		}
		err := x.mayAccount(a, q.leg, slices.ContainsFunc(a.inquiries, func(o inquiry) bool { return o.leg == q.leg }))
		if err == nil {
			a.inquiries = append(a.inquiries, q)
		}
		return err
	}
	return errUnknown
}

func (x *Exchange) mayAccount(a *association, leg uint32, pending bool) error {
	switch {
	case !a.controlled():
		return errMonitored
	case leg > calledLeg && !x.config.Dialect.segmented():
		return errNoLeg(leg)
	case pending:
		return refuse(inap.ErrorTaskRefused, "a report for leg %d is pending", leg)
	case len(a.meters)+len(a.inquiries) >= maxRequests:
		return errTooMuch
	}
	return nil
}

func (x *Exchange) applyCharging(a *association, arg *inapv1.ApplyChargingArg) error {
	m := &meter{leg: cmp.Or(arg.GetPartyToCharge(), callingLeg)}
	if c := arg.GetCamel().GetTimeDurationCharging(); c != nil {
		m.limit, m.release = time.Duration(c.GetMaxCallPeriodDuration())*tenth, c.GetReleaseIfDurationExceeded() != nil
		if seconds := c.GetTariffSwitchInterval(); seconds != 0 {
			m.tariffSwitch = x.now.Add(time.Duration(seconds) * time.Second)
		}
	} else if octets := arg.GetNetworkSpecific(); len(octets) == 5 && octets[4] <= 1 {
		m.limit, m.release = time.Duration(binary.BigEndian.Uint32(octets))*tenth, octets[4] == 1 || arg.GetReleaseIndication()
	} else {
		return refuse(inap.ErrorUnexpectedDataValue, "this switch takes 4 octets of time and then 00 or 01")
	}
	if err := x.mayAccount(a, m.leg, slices.ContainsFunc(a.meters, func(o *meter) bool { return o.leg == m.leg })); err != nil {
		return err
	}
	a.meters = append(a.meters, m)
	// A caller who is left alone is charged again from the next answer.
	if l := a.leg(m.leg); l != nil && l.active && (!l.upstream || len(l.segment.legs) > 1) {
		x.startMeters(a, l)
	}
	return nil
}

func (x *Exchange) startMeters(a *association, l *leg) {
	for _, m := range a.meters {
		if m.leg != l.id || m.limit == 0 {
			continue
		}
		x.start(&m.period, m.limit, func() {
			a.meters = without(a.meters, m)
			x.reportCharge(a, m, l, !m.release)
			switch {
			case !m.release:
			case x.config.Dialect.mobile():
				x.releaseSegment(l.segment, NormalUnspecified)
			default:
				x.cleared(l, NormalUnspecified)
			}
		})
	}
}

// settleAccounts reports on a leg that has left s, and on the time of a caller who is now alone.
func (x *Exchange) settleAccounts(s *segment, gone *leg, cause Cause) {
	a := s.association
	if len(s.legs) == 1 && s.legs[0].upstream {
		x.stopMeters(a, s.legs[0].id, s.legs[0])
	}
	x.closeAccountsOf(a, gone.id, gone, cause)
}

// closeAccounts answers the requests for legs that never came to be.
func (x *Exchange) closeAccounts(a *association, cause Cause) {
	for len(a.meters) > 0 {
		x.stopMeters(a, a.meters[0].leg, &leg{})
	}
	for len(a.inquiries) > 0 {
		x.closeAccountsOf(a, a.inquiries[0].leg, &leg{created: x.now, setup: a.call}, cause)
	}
}

func (x *Exchange) stopMeters(a *association, id uint32, l *leg) {
	if i := slices.IndexFunc(a.meters, func(m *meter) bool { return m.leg == id }); i >= 0 {
		m := a.meters[i]
		a.meters = slices.Delete(a.meters, i, i+1)
		x.timers.Stop(&m.period)
		x.reportCharge(a, m, l, false)
	}
}

func (x *Exchange) closeAccountsOf(a *association, id uint32, l *leg, cause Cause) {
	x.stopMeters(a, id, l)
	i := slices.IndexFunc(a.inquiries, func(q inquiry) bool { return q.leg == id })
	if i < 0 {
		return
	}
	arg := &inapv1.CallInformationReportArg{LegId: id, CorrelationId: a.inquiries[i].arg.GetCorrelationId()}
	for _, kind := range a.inquiries[i].arg.GetRequestedInformationTypeList() {
		arg.RequestedInformationList = append(arg.RequestedInformationList, &inapv1.RequestedInformation{
			RequestedInformationType: kind, RequestedInformationValue: x.information(a, l, kind, cause),
		})
	}
	a.inquiries = slices.Delete(a.inquiries, i, i+1)
	x.invoke(a.dialogue, &inapv1.Operation{Argument: &inapv1.Operation_CallInformationReport{CallInformationReport: arg}})
}

// talked returns the time since a leg's answer.
func (x *Exchange) talked(l *leg) time.Duration {
	if !l.active {
		return 0
	}
	return x.now.Sub(l.answered)
}

func (x *Exchange) information(a *association, l *leg, kind inapv1.RequestedInformationType, cause Cause) *inapv1.RequestedInformationValue {
	v := new(inapv1.RequestedInformationValue)
	switch kind {
	case inapv1.RequestedInformationType_REQUESTED_INFORMATION_TYPE_CALL_ATTEMPT_ELAPSED_TIME:
		seconds := min((x.now.Sub(l.created)-x.talked(l))/time.Second, 255)
		v.Value = &inapv1.RequestedInformationValue_CallAttemptElapsedTimeValue{CallAttemptElapsedTimeValue: uint32(seconds)}
	case inapv1.RequestedInformationType_REQUESTED_INFORMATION_TYPE_CALL_STOP_TIME:
		layout := "060102150405"
		if x.config.Dialect.mobile() {
			layout = "20" + layout
		}
		v.Value = &inapv1.RequestedInformationValue_CallStopTimeValue{CallStopTimeValue: x.now.UTC().Format(layout)}
	case inapv1.RequestedInformationType_REQUESTED_INFORMATION_TYPE_CALL_CONNECTED_ELAPSED_TIME:
		v.Value = &inapv1.RequestedInformationValue_CallConnectedElapsedTimeValue{CallConnectedElapsedTimeValue: uint32(x.talked(l) / tenth)}
	case inapv1.RequestedInformationType_REQUESTED_INFORMATION_TYPE_CALLED_ADDRESS:
		v.Value = &inapv1.RequestedInformationValue_CalledAddressValue{CalledAddressValue: toNumber(cmp.Or(l.called, a.call.called))}
	default:
		v.Value = &inapv1.RequestedInformationValue_ReleaseCauseValue{ReleaseCauseValue: cause.proto()}
	}
	return v
}

func (x *Exchange) reportCharge(a *association, m *meter, l *leg, up bool) {
	talked, arg := x.talked(l), new(inapv1.ApplyChargingReportArg)
	if x.config.Dialect.mobile() {
		tenths := func(d time.Duration) uint32 { return uint32(min(d/tenth, maxCAPTenths)) }
		info := &inapv1.TimeInformation{Time: &inapv1.TimeInformation_TimeIfNoTariffSwitch{TimeIfNoTariffSwitch: tenths(talked)}}
		if since := x.now.Sub(m.tariffSwitch); since >= 0 && since < talked {
			info.Time = &inapv1.TimeInformation_TimeIfTariffSwitch{TimeIfTariffSwitch: &inapv1.TimeIfTariffSwitch{
				TimeSinceTariffSwitch: tenths(since), TariffSwitchInterval: tenths(talked - since),
			}}
		}
		arg.CallResult = &inapv1.ApplyChargingReportArg_Camel{Camel: &inapv1.CamelCallResult{
			Result: &inapv1.CamelCallResult_TimeDurationChargingResult{TimeDurationChargingResult: &inapv1.TimeDurationChargingResult{
				PartyToCharge: m.leg, TimeInformation: info, CallActive: &up,
			}},
		}}
	} else {
		octets := append(binary.BigEndian.AppendUint32([]byte{byte(m.leg)}, uint32(talked/tenth)), 0)
		if up {
			octets[5] = 1
		}
		arg.CallResult = &inapv1.ApplyChargingReportArg_NetworkSpecific{NetworkSpecific: octets}
	}
	x.invoke(a.dialogue, &inapv1.Operation{Argument: &inapv1.Operation_ApplyChargingReport{ApplyChargingReport: arg}})
}

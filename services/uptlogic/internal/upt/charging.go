package upt

import (
	"encoding/binary"
	"fmt"
	"time"

	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

// The charging operations of §7.3.2.2 and §7.3.4.1. CAP defines their contents; INAP leaves
// them to each network, and ours are in docs/upt-calls.md.

const (
	tenth = 100 * time.Millisecond
	// longestPeriod is the most that CAP's ApplyCharging can grant.
	longestPeriod = 24 * time.Hour
	// cutGrace lets the service cut a call before the switch does, which is only for when the service is gone.
	cutGrace = 5 * time.Second
)

// furnishCharging puts who pays, and the id of our records, into the switch's own record.
func (c *call) furnishCharging(charges []*charge) {
	if !c.operations.FurnishCharging || len(charges) == 0 {
		return
	}
	data := []byte(c.payer(charges[0]) + " " + c.id())
	arg := &inapv1.FurnishChargingInformationArg{Characteristics: &inapv1.FurnishChargingInformationArg_NetworkSpecific{NetworkSpecific: data}}
	if c.speaksCAP() {
		arg.Characteristics = &inapv1.FurnishChargingInformationArg_Camel{Camel: &inapv1.CamelFurnishCharging{
			Characteristics: &inapv1.CamelFurnishCharging_FreeFormat{FreeFormat: &inapv1.CamelFreeFormat{FreeFormatData: data[:min(len(data), 40)], PartyToCharge: callerLeg}},
		}}
	}
	c.Send(&inapv1.Operation{Argument: &inapv1.Operation_FurnishChargingInformation{FurnishChargingInformation: arg}})
}

// meter has the switch advise, time and limit the leg that the next Connect makes.
func (c *call) meter(charges []*charge) {
	operations := c.operations
	c.owed, c.metered = nil, nil
	if operations.SendCharging && hasFeature(c.maker, sdfv1.Feature_FEATURE_ADVICE_OF_CHARGE) {
		c.sendCharging(charges[0].rate)
	}
	if operations.ApplyCharging {
		c.owed = append(c.owed, c.applyCharging(charges))
	}
	if operations.CallInformation {
		c.owed = append(c.owed, c.Send(&inapv1.Operation{Argument: &inapv1.Operation_CallInformationRequest{CallInformationRequest: &inapv1.CallInformationRequestArg{
			LegId: calledLeg, RequestedInformationTypeList: []inapv1.RequestedInformationType{inapv1.RequestedInformationType_REQUESTED_INFORMATION_TYPE_CALL_CONNECTED_ELAPSED_TIME},
		}}}))
	}
}

func (c *call) sendCharging(r Rate) {
	arg := &inapv1.SendChargingInformationArg{PartyToCharge: callerLeg, Characteristics: &inapv1.SendChargingInformationArg_NetworkSpecific{
		NetworkSpecific: fmt.Appendf(nil, "%d+%d/%d", r.Connection, r.Price, r.Period/time.Second),
	}}
	if c.speaksCAP() {
		// GSM 02.24 counts in tenths, scales in hundredths, and adds e1 at the end of each interval.
		perPeriod, period, initial := 10*r.Price, int64(r.Period/tenth), 10*r.cost(0)
		if max(period, initial) > 8191 {
			return
		}
		advice := &inapv1.ChargeAdvice{E1: new(uint32(perPeriod)), E2: new(uint32(period)), E3: new(uint32(100)), E4: new(uint32(initial))}
		arg.Characteristics = &inapv1.SendChargingInformationArg_Camel{Camel: &inapv1.CamelAdviceOfCharge{
			Advice: &inapv1.CamelAdviceOfCharge_AocBeforeAnswer{AocBeforeAnswer: &inapv1.AocBeforeAnswer{AocInitial: advice}},
		}}
	}
	c.Send(&inapv1.Operation{Argument: &inapv1.Operation_SendChargingInformation{SendChargingInformation: arg}})
}

func (c *call) applyCharging(charges []*charge) (ref uint32) {
	limit := longestPaid
	for _, ch := range charges {
		if credit := ch.user.GetCredit(); ch.limited() {
			limit = min(limit, ch.rate.buys(credit.GetLimit()-credit.GetUsed())+cutGrace)
		}
	}
	octets, period := make([]byte, 5), &inapv1.TimeDurationCharging{MaxCallPeriodDuration: uint32(min(limit, longestPeriod) / tenth)}
	if limit <= longestPeriod {
		binary.BigEndian.PutUint32(octets, period.MaxCallPeriodDuration)
		octets[4], period.ReleaseIfDurationExceeded = 1, &inapv1.ReleaseIfDurationExceeded{}
	}
	arg := &inapv1.ApplyChargingArg{
		Characteristics: &inapv1.ApplyChargingArg_NetworkSpecific{NetworkSpecific: octets}, SendCalculationToScpIndication: true, PartyToCharge: calledLeg,
	}
	if c.speaksCAP() {
		arg.Characteristics = &inapv1.ApplyChargingArg_Camel{Camel: &inapv1.CamelApplyCharging{
			Characteristics: &inapv1.CamelApplyCharging_TimeDurationCharging{TimeDurationCharging: period},
		}}
	}
	return c.Send(&inapv1.Operation{Argument: &inapv1.Operation_ApplyCharging{ApplyCharging: arg}})
}

// takeReport notes the switch's own measure of the conversation, which no delay in signalling distorts.
func (c *call) takeReport(op *inapv1.Operation) {
	c.owed = c.owed[min(1, len(c.owed)):]
	note := func(tenths uint32) { c.metered = new(time.Duration(tenths) * tenth) }
	for _, info := range op.GetCallInformationReport().GetRequestedInformationList() {
		if value, ok := info.GetRequestedInformationValue().GetValue().(*inapv1.RequestedInformationValue_CallConnectedElapsedTimeValue); ok {
			note(value.CallConnectedElapsedTimeValue)
		}
	}
	report := op.GetApplyChargingReport()
	if octets := report.GetNetworkSpecific(); len(octets) == 6 && octets[5] == 0 {
		note(binary.BigEndian.Uint32(octets[1:]))
	}
	result := report.GetCamel().GetTimeDurationChargingResult()
	if value, ok := result.GetTimeInformation().GetTime().(*inapv1.TimeInformation_TimeIfNoTariffSwitch); ok && result.CallActive != nil && !*result.CallActive {
		note(value.TimeIfNoTariffSwitch)
	}
}

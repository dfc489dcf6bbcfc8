package exchange

import (
	"cmp"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"strings"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/chappe/chappe/internal/exchange/journal"
	"github.com/chappe/chappe/internal/ss7/inap"
	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
)

func operationName(op *inapv1.Operation) string { return journal.Operation(inap.InfoOf(op)) }

func argument(op *inapv1.Operation) proto.Message {
	m := op.ProtoReflect()
	return m.Get(m.WhichOneof(m.Descriptor().Oneofs().Get(0))).Message().Interface()
}

func lowerCamel(constant string) string {
	words := strings.Split(strings.ToLower(constant), "_")
	for i, w := range words[1:] {
		words[i+1] = strings.ToUpper(w[:1]) + w[1:]
	}
	return strings.Join(words, "")
}

// describe returns an operation's key values.
func (x *Exchange) describe(op *inapv1.Operation) (details []string) {
	add := func(format string, args ...any) { details = append(details, fmt.Sprintf(format, args...)) }
	switch arg := argument(op).(type) {
	case *inapv1.InitialDPArg:
		details = describeQuery(cmp.Or(arg.GetCalledPartyNumber(), arg.GetCalledPartyBcdNumber()), arg.GetCallingPartyNumber(), arg.GetServiceKey())
		if n := arg.GetOriginalCalledPartyId(); n != nil {
			add("original %s", journal.Number(n))
		}
		if n := arg.GetRedirectingPartyId(); n != nil {
			add("redirecting %s", journal.Number(n))
		}
		return details
	case interface {
		GetDpSpecificCommonParameters() *inapv1.DpSpecificCommonParameters
	}:
		c := arg.GetDpSpecificCommonParameters()
		details = describeQuery(c.GetCalledPartyNumber(), c.GetCallingPartyNumber(), c.GetServiceAddressInformation().GetServiceKey())
	case *inapv1.RequestReportBCSMEventArg:
		return describeEvents(arg.GetBcsmEvents())
	case *inapv1.EventReportBCSMArg:
		add("%v", DP(arg.GetEventTypeBcsm()))
		if arg.GetMiscCallInfo().GetMessageType() == inapv1.MessageType_MESSAGE_TYPE_NOTIFICATION {
			add("notification")
		}
	case *inapv1.ResetTimerArg:
		add("to %ds", arg.GetTimervalue())
	case *inapv1.ManageTriggerDataArg:
		add("%s", lowerCamel(strings.TrimPrefix(arg.GetActionIndicator().String(), "ACTION_INDICATOR_")))
	case interface {
		GetInformationToSend() *inapv1.InformationToSend
	}:
		events, _ := x.render(arg.GetInformationToSend())
		for _, e := range events {
			details = append(details, e.Details[:min(len(e.Details), 1)]...)
		}
	case *inapv1.ApplyChargingArg:
		tenths := arg.GetCamel().GetTimeDurationCharging().GetMaxCallPeriodDuration()
		if octets := arg.GetNetworkSpecific(); len(octets) == 5 {
			tenths = binary.BigEndian.Uint32(octets)
		}
		if tenths > 0 {
			add("limit %s", tenthsText(tenths))
		}
	case *inapv1.ApplyChargingReportArg:
		tenths := arg.GetCamel().GetTimeDurationChargingResult().GetTimeInformation().GetTimeIfNoTariffSwitch()
		if octets := arg.GetNetworkSpecific(); len(octets) == 6 {
			add("leg %d", octets[0])
			tenths = binary.BigEndian.Uint32(octets[1:])
		}
		add("time %s", tenthsText(tenths))
	case *inapv1.FurnishChargingInformationArg:
		add("%s", octetsText(append(arg.GetNetworkSpecific(), arg.GetCamel().GetFreeFormat().GetFreeFormatData()...)))
	case *inapv1.SendChargingInformationArg:
		add("%s", octetsText(arg.GetNetworkSpecific()))
	}
	return without(salient(details, argument(op).ProtoReflect()), "")
}

func tenthsText(tenths uint32) string {
	return fmt.Sprintf("%gs", (time.Duration(tenths) * tenth).Seconds())
}

func octetsText(octets []byte) string {
	if strings.ContainsFunc(string(octets), func(r rune) bool { return r < ' ' || r > '~' }) {
		return hex.EncodeToString(octets)
	}
	return string(octets)
}

func describeQuery(called, calling *inapv1.Number, key uint32) (details []string) {
	if called != nil {
		details = []string{"called " + journal.Number(called), "calling " + cmp.Or(journal.Number(calling), "unknown")}
	}
	return append(details, fmt.Sprint("service key ", key))
}

func describeEvents(events []*inapv1.BCSMEvent) (details []string) {
	for _, e := range events {
		var notes []string
		if e.GetLegId() != 0 {
			notes = append(notes, fmt.Sprint("leg ", e.GetLegId()))
		}
		switch e.GetMonitorMode() {
		case inapv1.MonitorMode_MONITOR_MODE_INTERRUPTED:
			notes = append(notes, "R")
		case inapv1.MonitorMode_MONITOR_MODE_NOTIFY_AND_CONTINUE:
			notes = append(notes, "N")
		default:
			notes = append(notes, "off")
		}
		if seconds := e.GetDpSpecificCriteria().GetApplicationTimer(); seconds != 0 {
			notes = append(notes, fmt.Sprintf("%ds", seconds))
		}
		details = append(details, fmt.Sprintf("%v (%s)", DP(e.GetEventTypeBcsm()), strings.Join(notes, " ")))
	}
	return details
}

// salientFields gives the word before each field that is shown, in whichever argument it is.
var salientFields = map[protoreflect.Name]string{
	"destination_routing_address": "to", "assisting_sspip_routing_address": "to", "access": "line",
	"leg_id": "leg", "leg_to_be_created": "leg", "leg_to_be_released": "leg", "leg_to_be_split": "leg", "leg_id_to_move": "leg",
	"party_to_charge": "leg", "call_segment_id": "segment", "cs_id": "segment", "call_segment": "segment",
	"new_call_segment": "segment", "source_call_segment": "from segment", "target_call_segment": "to segment",
	"target_call_segment_association": "to association", "invoke_id": "invoke",
}

func salient(details []string, m protoreflect.Message) []string {
	fields := m.Descriptor().Fields()
	for i := range fields.Len() {
		f := fields.Get(i)
		if !m.Has(f) {
			continue
		}
		value := m.Get(f)
		if f.IsList() {
			value = value.List().Get(0)
		}
		word := salientFields[f.Name()]
		if f.Message() == nil {
			if word != "" {
				details = append(details, word+" "+value.String())
			}
			continue
		}
		switch v := value.Message().Interface().(type) {
		case *inapv1.Number:
			if word != "" {
				details = append(details, word+" "+journal.Number(v))
			}
		case *inapv1.Cause:
			details = append(details, "cause "+causeOf(v).String())
		case *inapv1.Code:
			details = append(details, fmt.Sprint("script ", v.GetLocal()))
		case *inapv1.USIServiceIndicator:
			details = append(details, "service "+journal.Service(v))
		default:
			details = salient(details, value.Message())
		}
	}
	return details
}

// describeResult counts keyed digits and never shows them, since they may be a PIN.
func describeResult(r *inapv1.Result) []string {
	switch {
	case r.GetPromptAndCollectUserInformation() != nil:
		return []string{fmt.Sprintf("length %d", len(r.GetPromptAndCollectUserInformation().GetDigitsResponse().GetDigits()))}
	case r.GetManageTriggerData() != nil:
		return []string{lowerCamel(strings.TrimPrefix(r.GetManageTriggerData().GetOneTriggerResult().GetActionPerformed().String(), "ACTION_PERFORMED_"))}
	case r.GetCreateCallSegmentAssociation() != nil:
		return []string{fmt.Sprint("association ", r.GetCreateCallSegmentAssociation().GetNewCallSegmentAssociation())}
	}
	return nil
}

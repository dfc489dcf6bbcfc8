package dissect

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/chappe/chappe/internal/ss7/q763"
	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
)

// maxDetail bounds the words on one component, so that a summary stays a line.
const maxDetail = 120

// brief returns what a reader of a call flow wants to know of an argument, result or error.
func brief(value proto.Message) string {
	var parts []string
	add := func(prefix, text string) {
		if text != "" {
			parts = append(parts, prefix+text)
		}
	}
	switch v := value.(type) {
	case *inapv1.InitialDPArg:
		add("key ", fmt.Sprint(v.GetServiceKey()))
		numbers := numberText(firstOf(v.GetCalledPartyNumber(), v.GetCalledPartyBcdNumber(), v.GetDialledDigits()))
		if calling := numberText(v.GetCallingPartyNumber()); calling != "" {
			numbers = strings.TrimSpace(numbers + " from " + calling)
		}
		add("", numbers)
	case *inapv1.InitialAssociationDPArg:
		add("key ", fmt.Sprint(v.GetServiceKey()))
		add("", numberText(v.GetCalledPartyNumber()))
		add("from ", numberText(v.GetCallingPartyNumber()))
	case *inapv1.RequestReportBCUSMEventArg:
		for _, e := range v.GetBcusmEvents() {
			add("", enumText(e.GetEventType()))
		}
	case *inapv1.EventReportBCUSMArg:
		add("", enumText(v.GetEventTypeBcusm()))
		parts = salient(parts, v.ProtoReflect())
	case *inapv1.ConnectAssociationArg:
		add("", numberText(v.GetAddress()))
	case *inapv1.Cause:
		add("cause ", causeText(v))
	case *inapv1.SendComponentArg:
		add("", enumText(v.GetComponentType()))
	case *inapv1.RequestReportBCSMEventArg:
		for _, e := range v.GetBcsmEvents() {
			add("", enumText(e.GetEventTypeBcsm()))
		}
	case *inapv1.EventReportBCSMArg:
		add("", enumText(v.GetEventTypeBcsm()))
		parts = salient(parts, v.ProtoReflect())
	case *inapv1.ResetTimerArg:
		add("", fmt.Sprintf("%d s", v.GetTimervalue()))
	case *inapv1.ReceivedInformation:
		add("digits ", printable(v.GetDigitsResponse().GetDigits()+v.GetIa5Response()))
	case interface{ GetDestinationRoutingAddress() []*inapv1.Number }:
		for _, n := range v.GetDestinationRoutingAddress() {
			add("", numberText(n))
		}
	default:
		parts = salient(parts, value.ProtoReflect())
	}
	return shortened(strings.Join(parts, ", "))
}

func shortened(text string) string {
	if runes := []rune(text); len(runes) > maxDetail {
		text = string(runes[:maxDetail-1]) + "…"
	}
	return text
}

// salient finds the legs, causes, announcements and chief numbers in any argument,
// so that a new operation has a useful summary without a case of its own.
func salient(parts []string, m protoreflect.Message) []string {
	eachField(m, func(f protoreflect.FieldDescriptor, v protoreflect.Value) {
		if prefix, ok := salientFields[f.Name()]; ok {
			if text, ok := scalarText(f, v); ok {
				parts = append(parts, prefix+text)
				return
			}
		}
		if f.Message() == nil {
			return
		}
		if cause, ok := v.Message().Interface().(*inapv1.Cause); ok {
			parts = append(parts, "cause "+causeText(cause))
		} else {
			parts = salient(parts, v.Message())
		}
	})
	return parts
}

var salientFields = map[protoreflect.Name]string{
	"service_key": "key ", "leg_id": "leg ", "leg_to_be_released": "leg ", "leg_to_be_split": "leg ", "leg_id_to_move": "leg ",
	"elementary_message_id": "message ", "ids": "message ", "message_content": "", "tone_id": "tone ",
	"called_party_number": "", "dialled_digits": "", "ip_routing_address": "", "assisting_sspip_routing_address": "",
	"calling_party_number": "from ", "correlation_id": "correlation ",
}

// eachField visits the fields that are set, in the order of the schema, and each element of a list.
func eachField(m protoreflect.Message, visit func(protoreflect.FieldDescriptor, protoreflect.Value)) {
	fields := m.Descriptor().Fields()
	for i := range fields.Len() {
		switch f := fields.Get(i); {
		case !m.Has(f):
		case f.IsList():
			for list, j := m.Get(f).List(), 0; j < list.Len(); j++ {
				visit(f, list.Get(j))
			}
		default:
			visit(f, m.Get(f))
		}
	}
}

// scalarText spells a value that needs no lines of its own.
func scalarText(f protoreflect.FieldDescriptor, v protoreflect.Value) (string, bool) {
	switch f.Kind() {
	case protoreflect.MessageKind:
		switch m := v.Message().Interface().(type) {
		case *inapv1.Number:
			return numberText(m), true
		case *inapv1.Digits:
			return printable(m.GetDigits()) + Hex(m.GetBinary()).String(), true
		case *inapv1.Cause:
			return causeText(m), true
		}
		return "", false
	case protoreflect.BytesKind:
		return Hex(v.Bytes()).String(), true
	case protoreflect.EnumKind:
		return enumName(f.Enum(), v.Enum()), true
	default:
		return printable(v.String()), true
	}
}

var plain = regexp.MustCompile(`^[0-9A-Za-z*#+.-]*$`)

// printable quotes text from the wire, which must not steer a terminal or pass for a line of ours.
func printable(text string) string {
	if plain.MatchString(text) {
		return text
	}
	return strconv.Quote(text)
}

func firstOf(numbers ...*inapv1.Number) *inapv1.Number {
	for _, n := range numbers {
		if n.GetDigits() != "" {
			return n
		}
	}
	return nil
}

// numberText gives a number its + only if it was signalled as international.
func numberText(n *inapv1.Number) string {
	switch digits := printable(n.GetDigits()); {
	case digits == "", n.GetNature() == inapv1.Nature_NATURE_UNKNOWN, n.GetNature() == inapv1.Nature_NATURE_UNSPECIFIED:
		return digits
	case n.GetNature() == inapv1.Nature_NATURE_INTERNATIONAL:
		return "+" + digits
	default:
		return digits + " (" + enumText(n.GetNature()) + ")"
	}
}

func causeText(c *inapv1.Cause) string {
	if c.GetCodingStandard() == 0 {
		return q763.CauseText(c.GetValue())
	}
	return fmt.Sprint(c.GetValue())
}

func enumText(e protoreflect.Enum) string { return enumName(e.Descriptor(), e.Number()) }

// enumName turns EVENT_TYPE_BCSM_O_ANSWER back into oAnswer.
func enumName(enum protoreflect.EnumDescriptor, number protoreflect.EnumNumber) string {
	value := enum.Values().ByNumber(number)
	if value == nil {
		return fmt.Sprint(int32(number))
	}
	prefix := strings.TrimSuffix(string(enum.Values().Get(0).Name()), "UNSPECIFIED")
	words := strings.Split(strings.ToLower(strings.TrimPrefix(string(value.Name()), prefix)), "_")
	for i := 1; i < len(words); i++ {
		words[i] = label(words[i], "")
	}
	return strings.Join(words, "")
}

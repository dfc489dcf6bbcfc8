package logic

import (
	"strings"
	"time"

	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
)

// Message is a recording in the switch's resource.
type Message struct {
	ID uint32
	// Parts fill its gaps, at most five.
	Parts []*inapv1.VariablePart
	// Segment is the call segment that hears it. Leave it 0 unless the call has several.
	Segment uint32
	// Text is spoken in place of a recording, by a resource that can: up to 127 characters of IA5.
	Text string
	// Language is a code of ISO 639 in three letters, which only CS-3 carries.
	Language string
}

// Information returns the message as INAP carries it.
func (m Message) Information() *inapv1.InformationToSend {
	id := &inapv1.MessageID{Message: &inapv1.MessageID_ElementaryMessageId{ElementaryMessageId: m.ID}}
	if m.Text != "" {
		id.Message = &inapv1.MessageID_Text{Text: &inapv1.MessageText{MessageContent: m.Text}}
	} else if len(m.Parts) > 0 {
		id.Message = &inapv1.MessageID_VariableMessage{VariableMessage: &inapv1.VariableMessage{ElementaryMessageId: m.ID, VariableParts: m.Parts}}
	}
	return &inapv1.InformationToSend{Information: &inapv1.InformationToSend_InbandInfo{InbandInfo: &inapv1.InbandInfo{MessageId: id, PreferredLanguage: m.Language}}}
}

// Play plays a message to its end. The error is that of [Call.Invoke].
func (c *Call) Play(m Message) error {
	arg := &inapv1.PlayAnnouncementArg{InformationToSend: m.Information()}
	if m.Segment != 0 {
		arg.ConnectedParty = &inapv1.PlayAnnouncementArg_CallSegmentId{CallSegmentId: m.Segment}
	}
	_, err := c.Invoke(&inapv1.Operation{Argument: &inapv1.Operation_PlayAnnouncement{PlayAnnouncement: arg}})
	return err
}

// Keys says what reply to wait for.
type Keys struct {
	// Max is the most keys, apart from End.
	Max uint32
	// End is the key that ends a reply, usually "#". Without one, the reply ends at Max.
	End string
	// First and Next are the times for the first key and for each later one, up to 127 s. 0 leaves them to the resource.
	First, Next time.Duration
}

// Collect plays a message and returns what the party keys, without the End key.
// The error is that of [Call.Invoke]; silence is a [*Failed] with improperCallerResponse.
//
// The reply is in the journal, so collect a secret inside [Do].
func (c *Call) Collect(m Message, keys Keys) (string, error) {
	result, err := c.Invoke(&inapv1.Operation{Argument: &inapv1.Operation_PromptAndCollectUserInformation{
		PromptAndCollectUserInformation: &inapv1.PromptAndCollectUserInformationArg{
			InformationToSend: m.Information(), CallSegmentId: m.Segment,
			CollectedInfo: &inapv1.CollectedInfo{Info: &inapv1.CollectedInfo_CollectedDigits{CollectedDigits: &inapv1.CollectedDigits{
				MaximumNbOfDigits: keys.Max + uint32(len(keys.End)), EndOfReplyDigit: keys.End,
				FirstDigitTimeOut: uint32(keys.First / time.Second), InterDigitTimeOut: uint32(keys.Next / time.Second),
			}}},
		},
	}})
	// Resources differ on whether the End key is part of the reply.
	return strings.TrimSuffix(result.GetPromptAndCollectUserInformation().GetDigitsResponse().GetDigits(), keys.End), err
}

// Arm asks for reports of events, which come from [Call.Wait] as EventReportBCSM.
func (c *Call) Arm(events ...*inapv1.BCSMEvent) {
	c.Send(&inapv1.Operation{Argument: &inapv1.Operation_RequestReportBcsmEvent{
		RequestReportBcsmEvent: &inapv1.RequestReportBCSMEventArg{BcsmEvents: events},
	}})
}

// Notify is an event for [Call.Arm] after which the call goes on. Leg 1 is the caller, and 2 the party called.
func Notify(event inapv1.EventTypeBCSM, leg uint32) *inapv1.BCSMEvent {
	return &inapv1.BCSMEvent{EventTypeBcsm: event, LegId: leg, MonitorMode: inapv1.MonitorMode_MONITOR_MODE_NOTIFY_AND_CONTINUE}
}

// Interrupt is an event for [Call.Arm] at which the call waits for instructions.
func Interrupt(event inapv1.EventTypeBCSM, leg uint32) *inapv1.BCSMEvent {
	return &inapv1.BCSMEvent{EventTypeBcsm: event, LegId: leg, MonitorMode: inapv1.MonitorMode_MONITOR_MODE_INTERRUPTED}
}

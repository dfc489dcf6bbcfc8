package turn

import (
	"slices"

	storedv1 "github.com/chappe/chappe/internal/proto/chappe/stored/scf/v1"
	"github.com/chappe/chappe/internal/ss7/inap"
	logicv1 "github.com/chappe/chappe/proto/chappe/logic/v1"
	tcapv1 "github.com/chappe/chappe/proto/chappe/tcap/v1"
)

// What a message's components may take of a UDT in 272 octets of MTP, with the longest usual addresses.
const (
	componentRoom = 216
	// dialoguePortion is the AARE in a first answer.
	dialoguePortion = 46
	// componentHeader is the tag, length, invoke id and code around a parameter.
	componentHeader = 9
)

// send puts this turn's components into the right kind of message.
func (t *Turn) send() {
	if !t.open {
		return
	}
	if len(t.cancels) > 0 {
		t.message(&tcapv1.Message{Kind: tcapv1.Message_KIND_CANCEL, Components: t.cancels})
	}
	t.endAssociationMessage()
	transaction, goesOn := t.step.Transaction, t.goesOn()
	switch {
	case transaction == tcapv1.Transaction_TRANSACTION_IDLE && len(t.components) == 0:
		t.open = t.state.Logic != ""
		return
	case transaction == tcapv1.Transaction_TRANSACTION_IDLE:
		t.begin.Components = t.components
		if t.message(t.begin); !goesOn {
			t.message(&tcapv1.Message{Kind: tcapv1.Message_KIND_PREARRANGED_END})
		}
	case !goesOn:
		// Also where the end could be prearranged: a switch that has forgotten the dialogue ignores it.
		t.carry(tcapv1.Message_KIND_END)
	case len(t.components) > 0 || t.mustAnswer():
		t.carry(tcapv1.Message_KIND_CONTINUE)
	case t.step.GetContinue() == nil:
		return
	}
	if !goesOn {
		t.open = false
		t.ended(logicv1.EndReason_END_REASON_NORMAL)
	} else if period := t.service().ActivityTest; period > 0 && t.state.Logic != "" {
		t.setTimer(activityTimer, period)
	}
}

func (t *Turn) goesOn() bool {
	switch {
	case t.state.Assisted != nil:
		return true
	case t.state.Logic == "":
		// A switch may open with the context alone, and ask in its next message.
		return t.step.GetBegin() != nil && len(t.step.Components) == 0
	}
	return t.call().Related() || slices.ContainsFunc(t.state.Invocations, func(i *storedv1.Invocation) bool { return i.Awaited })
}

func (t *Turn) mustAnswer() bool {
	return t.step.GetBegin() != nil && len(t.step.Components) == 0 ||
		slices.ContainsFunc(t.step.Components, func(c *tcapv1.Component) bool { return c.Kind == tcapv1.Component_KIND_LOCAL_REJECT })
}

func (t *Turn) message(m *tcapv1.Message) { t.result.Messages = append(t.result.Messages, m) }

// carry sends the components in a message of some kind. Where they do not fit a UDT, Continues
// go before it, since many switches do not reassemble. One that is too long goes alone.
func (t *Turn) carry(kind tcapv1.Message_Kind) {
	room, start, number := componentRoom, 0, uint32(0)
	if t.step.Transaction == tcapv1.Transaction_TRANSACTION_INITIATION_RECEIVED {
		room -= dialoguePortion
	}
	for at, c := range t.components {
		size := componentHeader + len(c.Parameter)
		if at > start && (t.sizeWithFollowers(at) > room || endsMessage(t.components[at-1])) {
			t.message(&tcapv1.Message{Kind: tcapv1.Message_KIND_CONTINUE, Components: t.components[start:at]})
			room, start, number = componentRoom, at, number+1
		}
		if room -= size; number > 0 && c.Kind == tcapv1.Component_KIND_INVOKE {
			t.numberFrom(c.InvokeId, number)
		}
	}
	t.message(&tcapv1.Message{Kind: kind, Components: t.components[start:]})
}

// sizeWithFollowers is the room that a component needs, with those that a switch would refuse if it had dropped
// this one: what the release of a resource makes way for, and what sets a new call attempt going.
func (t *Turn) sizeWithFollowers(at int) (size int) {
	initiating := false
	for _, c := range t.components[at:] {
		size += componentHeader + len(c.Parameter)
		switch c.Operation {
		case inap.OpDisconnectForwardConnection, inap.OpDisconnectForwardConnectionWithArgument:
		case inap.OpInitiateCallAttempt:
			if initiating {
				return size - componentHeader - len(c.Parameter)
			}
			initiating = true
		case inap.OpRequestReportBCSMEvent:
			if !initiating {
				return size
			}
		default:
			return size
		}
	}
	return size
}

// endsMessage reports whether nothing may follow a component. A switch drops the rest of a message
// after an error, and the error of a resource or of a Cancel does not say whether it came so early.
func endsMessage(c *tcapv1.Component) bool {
	return c.Kind == tcapv1.Component_KIND_INVOKE && slices.Contains([]int32{
		inap.OpPlayAnnouncement, inap.OpPromptAndCollectUserInformation, inap.OpPromptAndReceiveMessage,
		inap.OpScriptRun, inap.OpScriptInformation, inap.OpScriptClose, inap.OpCancel,
	}, c.Operation)
}

// numberFrom notes the message of an invocation of this step, and of all after it.
func (t *Turn) numberFrom(invokeID int32, message uint32) {
	found := false
	for _, i := range t.state.Invocations {
		if found = found || i.Step == t.step.Number && i.InvokeId != nil && *i.InvokeId == invokeID; found {
			i.Message = message
		}
	}
}

// Package turn is scf's step function. A turn takes one step of tcap, may put
// one step to service logic, and gives tcap its result. It does no I/O.
package turn

import (
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/chappe/chappe/internal/config"
	storedv1 "github.com/chappe/chappe/internal/proto/chappe/stored/scf/v1"
	"github.com/chappe/chappe/internal/ss7/inap"
	"github.com/chappe/chappe/internal/wire"
	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
	logicv1 "github.com/chappe/chappe/proto/chappe/logic/v1"
	tcapv1 "github.com/chappe/chappe/proto/chappe/tcap/v1"
	"github.com/chappe/chappe/services/scf/internal/scsm"
)

const stateFormat = 1

// promptReply is too short for our answer to have been repeated through another gateway, by when the call may have come and gone.
const promptReply = time.Second

// The names of scf's timers in tcap.
const (
	activityTimer = "activity"
	relationTimer = "scf-scf"
	assistTimer   = "assist:" // and the segment
	logicTimer    = "l:"      // and the logic's name for it
)

// Fault is something wrong that a turn met, for the log and the counters.
type Fault struct {
	// Kind is one of a few words.
	Kind  string
	Cause error
}

// Turn is one step of one dialogue.
type Turn struct {
	config *config.Config
	step   *tcapv1.Step
	state  *storedv1.State
	result *tcapv1.StepResult

	// open says that messages can still be sent, or that a Begin can.
	open       bool
	begin      *tcapv1.Message
	components []*tcapv1.Component
	cancels    []*tcapv1.Component
	invokeID   int32
	// inHand has the peer's invoke ids that may get an answer. All get theirs in this turn, so none outlasts it.
	inHand []int32
	// events are for the logic, and asked are those that it has been given.
	events, asked []*logicv1.Event
	// undoable says that the logic will hear of errors, so each operation keeps the call as it was.
	undoable bool
	// silent says that the call has ended unreported, at some time since the switch was last heard.
	silent bool
	// moved says that the association with another SCF has had an event, which restarts its timer.
	moved bool

	// Transfers are for the SCFs of other networks, in order. They are complete after Finish.
	Transfers []*storedv1.Crossing
	Faults    []Fault

	// room is what nearly every turn needs, allocated with it.
	room struct {
		state      storedv1.State
		result     tcapv1.StepResult
		labels     [4]*tcapv1.Label
		messages   [1]*tcapv1.Message
		components [2]*tcapv1.Component
		events     [2]*logicv1.Event
	}
}

// Start takes in a step. If Question then returns nil, Finish follows at once.
func Start(c *config.Config, step *tcapv1.Step) *Turn {
	t := &Turn{config: c, step: step, invokeID: step.NextInvokeId, open: step.Transaction != tcapv1.Transaction_TRANSACTION_ENDED}
	t.state, t.result = &t.room.state, &t.room.result
	t.state.Format, t.result.DialogueId, t.result.Number = stateFormat, step.DialogueId, step.Number
	t.result.Labels, t.result.Messages = t.room.labels[:0], t.room.messages[:0]
	t.components, t.events = t.room.components[:0], t.room.events[:0]
	if len(step.State) > 0 && (wire.Unmarshal(step.State, t.state) != nil || t.state.Format != stateFormat) {
		t.state = new(storedv1.State)
		t.fault("state", errors.New("the dialogue's state is damaged, or from a later version"))
		t.abort(&tcapv1.Message{})
		return t
	}
	if t.state.Call == nil {
		t.state.Call = new(storedv1.Call)
	}
	t.receive()
	return t
}

func (t *Turn) receive() {
	reason := logicv1.EndReason_END_REASON_NORMAL
	if t.step.GetBegin() != nil || t.step.GetContinue() != nil {
		t.state.HeardUnixNano = t.step.TimeUnixNano
	}
	// An abort that answers an ActivityTest shows that the switch had forgotten the call before.
	t.silent = t.step.GetProviderAbort() != nil && !t.step.GetProviderAbort().GetLocal() &&
		t.invocation(func(i *storedv1.Invocation) bool { return i.Own && i.Code == inap.OpActivityTest }) != nil
	switch event := t.step.Event.(type) {
	case *tcapv1.Step_Begin:
		if !t.accept() {
			return
		}
	case *tcapv1.Step_Unidirectional:
		t.open = false
		t.fault("context", errors.New("INAP has no unidirectional messages"))
		return
	case *tcapv1.Step_UserAbort:
		reason = logicv1.EndReason_END_REASON_ABORTED
	case *tcapv1.Step_ProviderAbort:
		if t.open, reason = false, logicv1.EndReason_END_REASON_LOST; t.abandoned() {
			reason = logicv1.EndReason_END_REASON_ABORTED
		}
	case *tcapv1.Step_Notice:
		// Once the dialogue stands, the operations' own timers tell whether the switch is gone.
		if t.step.Transaction == tcapv1.Transaction_TRANSACTION_INITIATION_SENT {
			t.lose()
		}
	case *tcapv1.Step_Timer:
		t.timer(event.Timer.GetName())
	case *tcapv1.Step_Opened:
		t.opened(event.Opened.GetPayload())
	case *tcapv1.Step_Posted:
		t.posted(event.Posted)
	case *tcapv1.Step_Undelivered:
		t.undelivered(event.Undelivered)
	}
	for _, component := range t.step.Components {
		t.component(component)
	}
	t.state.Invocations = slices.DeleteFunc(t.state.Invocations, func(i *storedv1.Invocation) bool {
		return !i.Awaited && i.Step != t.step.Number && !slices.Contains(t.step.BusyInvokeIds, i.GetInvokeId())
	})
	if !t.open {
		t.ended(reason)
	}
}

// abandoned reports whether an abort is the prompt reply to our first answer. A switch whose caller
// hangs up before that answer has no transaction id to tell us by, and just forgets the query.
func (t *Turn) abandoned() bool {
	abort := t.step.GetProviderAbort()
	return t.step.Number == 2 && !abort.GetLocal() && abort.GetCause() == tcapv1.AbortCause_ABORT_CAUSE_UNRECOGNIZED_TRANSACTION_ID &&
		time.Duration(t.step.TimeUnixNano-t.state.HeardUnixNano) < promptReply
}

func (t *Turn) timer(name string) {
	if own, ok := strings.CutPrefix(name, logicTimer); ok {
		t.tell(&logicv1.Event{Kind: &logicv1.Event_Timer{Timer: own}})
	} else if segment, ok := strings.CutPrefix(name, assistTimer); ok {
		t.assistantLate(segment)
	} else if name == relationTimer {
		t.relationLate()
	} else if name == activityTimer && t.open {
		switch t.step.Transaction {
		case tcapv1.Transaction_TRANSACTION_INITIATION_SENT:
			t.lose()
		case tcapv1.Transaction_TRANSACTION_ACTIVE:
			t.testActivity(false)
		}
	}
}

// testActivity sends an ActivityTest, and reports whether it could.
func (t *Turn) testActivity(repeated bool) bool {
	test := &inapv1.Operation{Argument: &inapv1.Operation_ActivityTest{ActivityTest: &inapv1.ActivityTestArg{}}}
	if !t.open || t.invoke(0, true, test) != nil {
		return false
	}
	t.state.Invocations[len(t.state.Invocations)-1].Repeated = repeated
	return true
}

// Question returns the name of the service logic and its step, or nil if it need not be asked.
func (t *Turn) Question() (string, *logicv1.Step) {
	if t.state.Logic == "" || len(t.events) == 0 {
		return "", nil
	}
	step := &logicv1.Step{
		Dialogue: &logicv1.Dialogue{Id: t.step.DialogueId, Key: t.step.Key},
		Number:   t.step.Number, TimeUnixNano: t.step.TimeUnixNano, State: t.state.LogicState, Events: t.events,
	}
	if t.step.RemoteAddress != nil {
		step.Switch = &logicv1.Switch{Address: t.step.RemoteAddress, Dialect: t.state.Dialect}
	}
	t.events, t.asked = nil, t.events
	return t.state.Logic, step
}

// Urgent reports whether the switch is holding a call until the logic answers.
func (t *Turn) Urgent() bool {
	return t.open && (t.association().GetState() == scsm.N21Preparing ||
		slices.ContainsFunc(t.state.Call.GetSegments(), func(s *storedv1.Segment) bool { return s.Waiting }))
}

// Finish returns the result for tcap.
func (t *Turn) Finish() *tcapv1.StepResult {
	t.flushHeld()
	t.flushRelation()
	t.send()
	switch {
	case len(t.events) == 0:
	case t.state.Assisted != nil:
		t.reportToAssisted()
	case t.state.Logic != "":
		// What came of the logic's answer reaches it in a step of its own.
		t.post(&logicv1.Dialogue{Id: t.step.DialogueId}, &storedv1.Letter{Content: &storedv1.Letter_Events{Events: &storedv1.Events{Events: t.events}}})
	}
	t.result.Keep = t.state.Logic != ""
	if t.open || t.result.Keep {
		t.result.State, _ = wire.Marshal(t.state) // its text has been checked in decoding
	}
	return t.result
}

func (t *Turn) abort(m *tcapv1.Message) {
	if t.open && t.step.Transaction != tcapv1.Transaction_TRANSACTION_IDLE {
		m.Kind = tcapv1.Message_KIND_USER_ABORT
		t.message(m)
	}
	t.open = false
}

// lose gives up a switch that does not answer.
func (t *Turn) lose() {
	t.fault("switch_lost", errors.New("the switch does not answer"))
	t.silent = true
	t.abort(&tcapv1.Message{})
	t.ended(logicv1.EndReason_END_REASON_LOST)
}

// ended forgets the call, and tells the logic once.
func (t *Turn) ended(reason logicv1.EndReason) {
	if t.state.Ended {
		return
	}
	for _, s := range t.state.Call.GetSegments() {
		t.dismiss(s)
	}
	t.state.Ended, t.state.Call, t.state.Invocations = true, new(storedv1.Call), nil
	if a := t.state.Assisted; a != nil {
		t.reportToAssisted()
		t.post(&logicv1.Dialogue{Id: a.DialogueId}, &storedv1.Letter{Segment: a.Segment, Content: &storedv1.Letter_AssistantGone{AssistantGone: true}})
	} else if t.state.Logic != "" {
		t.stopTimer(activityTimer)
		ended := &logicv1.Ended{Reason: reason}
		if t.silent {
			ended.LastHeardUnixNano = t.state.HeardUnixNano
		}
		t.tell(&logicv1.Event{Kind: &logicv1.Event_Ended{Ended: ended}})
	}
}

func (t *Turn) call() scsm.Call { return scsm.Call{Call: t.state.Call} }

func (t *Turn) tell(e *logicv1.Event) { t.events = append(t.events, e) }

func (t *Turn) fault(kind string, cause error) { t.Faults = append(t.Faults, Fault{kind, cause}) }

func (t *Turn) label(name, value string) {
	t.result.Labels = append(t.result.Labels, &tcapv1.Label{Name: name, Value: value})
}

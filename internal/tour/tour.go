// Package tour is the demo's service logic for the operations of scf that UPT has no use for.
// Each service key shows some, and puts the call through to the number that was dialled.
package tour

import (
	"context"
	"errors"
	"time"

	"github.com/chappe/chappe/internal/node"
	"github.com/chappe/chappe/logic"
	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
	logicv1 "github.com/chappe/chappe/proto/chappe/logic/v1"
)

// Name is what a scenario's configuration calls this logic.
const Name = "tour"

// pause is how long a procedure lets the call be before its next move.
const pause = 20 * time.Second

var procedures = map[uint32]func(*logic.Call){1: runScript, 2: queue, 3: whisper}

// Run serves until ctx ends.
func Run(ctx context.Context, env *node.Env) error {
	service := logic.Service{Name: Name, Procedure: serve, Network: env.Bus.Network(), Log: env.Log, Ready: func() { env.Ready(ctx) }}
	return service.Serve(ctx, env.Bus.Conn())
}

func serve(c *logic.Call) {
	procedure := procedures[c.Query().GetInitialDp().GetServiceKey()]
	if procedure == nil {
		c.Fail(errors.New("the tour has the service keys 1 to 3"))
	}
	c.Arm(logic.Notify(inapv1.EventTypeBCSM_EVENT_TYPE_BCSM_O_ABANDON, 1))
	procedure(c)
}

// await reports whether a wanted event comes before the call ends.
func await(c *logic.Call, wanted func(*logicv1.Event) bool) bool {
	return c.WaitFor(func(e *logicv1.Event) bool { return wanted(e) || e.GetEnded() != nil }).GetEnded() == nil
}

func rest(c *logic.Call) bool {
	c.SetTimer("pause", pause)
	return await(c, func(e *logicv1.Event) bool { return e.GetTimer() != "" })
}

// runScript lets script 1 go on after its first report, and closes it at the second.
func runScript(c *logic.Call) {
	id := &inapv1.Code{Code: &inapv1.Code_Local{Local: 1}}
	c.Send(&inapv1.Operation{Argument: &inapv1.Operation_ScriptRun{ScriptRun: &inapv1.ScriptRunArg{UiScriptId: id}}})
	for _, next := range []*inapv1.Operation{
		{Argument: &inapv1.Operation_ScriptInformation{ScriptInformation: &inapv1.ScriptInformationArg{UiScriptId: id}}},
		{Argument: &inapv1.Operation_ScriptClose{ScriptClose: &inapv1.ScriptCloseArg{UiScriptId: id}}},
	} {
		if c.Wait().GetOperation().GetScriptEvent() == nil {
			return
		}
		c.Send(next)
	}
	c.Continue()
}

// queue holds the caller beyond Tssf, and then plays a tone that it cuts short.
func queue(c *logic.Call) {
	c.Send(&inapv1.Operation{Argument: &inapv1.Operation_ResetTimer{ResetTimer: &inapv1.ResetTimerArg{Timervalue: uint32(2 * pause / time.Second)}}})
	if !rest(c) {
		return
	}
	tone := c.Send(&inapv1.Operation{Argument: &inapv1.Operation_PlayAnnouncement{PlayAnnouncement: &inapv1.PlayAnnouncementArg{
		InformationToSend: &inapv1.InformationToSend{Information: &inapv1.InformationToSend_Tone{Tone: &inapv1.Tone{ToneId: 1, Duration: new(uint32(600))}}},
	}}})
	if !rest(c) {
		return
	}
	c.Send(&inapv1.Operation{Argument: &inapv1.Operation_Cancel{Cancel: &inapv1.CancelArg{Target: &inapv1.CancelArg_InvokeId{InvokeId: int32(tone)}}}})
	if await(c, func(e *logicv1.Event) bool { return e.GetOutcome().GetRef() == tone }) {
		c.Continue()
	}
}

// whisper takes the called party aside during the conversation, to hear announcement 1.
func whisper(c *logic.Call) {
	const disconnect, aside = inapv1.EventTypeBCSM_EVENT_TYPE_BCSM_O_DISCONNECT, 2
	c.Arm(logic.Notify(inapv1.EventTypeBCSM_EVENT_TYPE_BCSM_O_ANSWER, 2), logic.Interrupt(disconnect, 1), logic.Interrupt(disconnect, 2))
	c.Continue()
	if c.Wait().GetOperation().GetEventReportBcsm().GetLegId() != 2 {
		return
	}
	c.SetTimer("pause", pause)
	if c.Wait().GetTimer() == "" {
		return // a party has left, and scf releases the other
	}
	leaves := func(e *logicv1.Event) bool { return e.GetOperation().GetEventReportBcsm() != nil }
	c.Unless(leaves, func() {
		_, err := c.Invoke(&inapv1.Operation{Argument: &inapv1.Operation_SplitLeg{SplitLeg: &inapv1.SplitLegArg{LegToBeSplit: 2, NewCallSegment: aside}}})
		if err != nil || c.Play(logic.Message{ID: 1, Segment: aside}) != nil {
			return
		}
		_, err = c.Invoke(&inapv1.Operation{Argument: &inapv1.Operation_MergeCallSegments{MergeCallSegments: &inapv1.MergeCallSegmentsArg{SourceCallSegment: aside}}})
		if err == nil {
			c.Continue()
		}
	})
}

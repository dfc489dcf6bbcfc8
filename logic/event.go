package logic

import (
	"slices"
	"time"

	"github.com/chappe/chappe/internal/wire"
	logicv1 "github.com/chappe/chappe/proto/chappe/logic/v1"
)

// Wait returns the next event. Once the switch has ended the dialogue, it returns
// that event every time, so no loop can wait for ever on a call that is gone.
func (c *Call) Wait() *logicv1.Event {
	return c.WaitFor(func(*logicv1.Event) bool { return true })
}

// WaitFor returns the first event that wanted accepts, and keeps earlier ones for later.
// An Ended event stays for later too; if wanted refuses it, only a timer or a post ends the wait.
func (c *Call) WaitFor(wanted func(*logicv1.Event) bool) *logicv1.Event {
	var event *logicv1.Event
	value := c.once(entryEvent, func() []byte {
		i := slices.IndexFunc(c.state.Backlog, func(e *logicv1.Event) bool { return !c.stops(e) && wanted(e) })
		if i >= 0 {
			event = c.state.Backlog[i]
			c.state.Backlog = slices.Delete(c.state.Backlog, i, i+1)
		} else if i = slices.IndexFunc(c.state.Backlog, wanted); i >= 0 {
			event = c.state.Backlog[i]
		} else {
			if c.keep != nil {
				c.state.Backlog = slices.DeleteFunc(c.state.Backlog, func(e *logicv1.Event) bool { return e.GetEnded() == nil && !c.keep(e) })
			}
			panic(suspension{})
		}
		value, _ := wire.Marshal(event) // it has just been decoded
		return value
	})
	if event == nil {
		event = new(logicv1.Event)
		if wire.Unmarshal(value, event) != nil {
			panic(fault{errDiverged})
		}
	}
	return event
}

// Unless runs f, in which an event that stop accepts counts as the end of the call: [Call.Invoke], and
// so Play and Collect, return [ErrEnded]. The event stays for a later wait. Use it to stop prompting
// one party when another hangs up.
func (c *Call) Unless(stop func(*logicv1.Event) bool, f func()) {
	outer := c.stop
	defer func() { c.stop = outer }()
	c.stop = func(e *logicv1.Event) bool { return stop(e) || outer != nil && outer(e) }
	f()
}

// Screen guards the events that come while the procedure waits for something else, which are stored
// until it asks for them. keep may change each, to take a secret out, and returns false to drop it.
// It may see an event more than once. Call Screen before the first wait, and outside [Do].
func (c *Call) Screen(keep func(*logicv1.Event) bool) { c.keep = keep }

func (c *Call) stops(e *logicv1.Event) bool { return e.GetEnded() != nil || c.stop != nil && c.stop(e) }

// SetTimer starts or restarts a timer, whose name comes back as an event.
func (c *Call) SetTimer(name string, d time.Duration) {
	c.timer(&logicv1.Timer{Name: name, AfterMs: uint64(max(0, d.Milliseconds()))})
}

// StopTimer stops a timer, and forgets it if it has run out already.
func (c *Call) StopTimer(name string) { c.timer(&logicv1.Timer{Name: name, Stop: true}) }

func (c *Call) timer(t *logicv1.Timer) {
	c.effect(func() {
		c.state.Backlog = slices.DeleteFunc(c.state.Backlog, isTimer(t.Name))
		c.result.Timers = append(c.result.Timers, t)
	})
}

func isTimer(name string) func(*logicv1.Event) bool {
	return func(e *logicv1.Event) bool { return e.GetTimer() == name && name != "" }
}

// Sleep waits for d, also after the call has ended. It uses the timer "sleep".
func (c *Call) Sleep(d time.Duration) {
	c.SetTimer("sleep", d)
	c.WaitFor(isTimer("sleep"))
}

// Post sends an event to another dialogue. If that has gone, an Undelivered event comes back.
func (c *Call) Post(to *logicv1.Dialogue, payload []byte) {
	c.effect(func() { c.result.Posts = append(c.result.Posts, &logicv1.Post{Dialogue: to, Payload: payload}) })
}

// Open runs the procedure in a new dialogue of its own, where [Call.Opened] returns the payload.
func (c *Call) Open(payload []byte) {
	c.effect(func() { c.result.Opens = append(c.result.Opens, &logicv1.Open{Payload: payload}) })
}

// Begin chooses the switch for an opened dialogue, before its first instruction: the
// one that the configuration gives for a line, or else known, which may be nil.
func (c *Call) Begin(line string, known *logicv1.Switch) {
	c.effect(func() { c.result.Begin = &logicv1.Begin{Line: line, Switch: known} })
}

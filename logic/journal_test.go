package logic

import (
	"bytes"
	"errors"
	"log/slog"
	"strings"
	"testing"
	"time"

	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
	logicv1 "github.com/chappe/chappe/proto/chappe/logic/v1"
)

// run gives a procedure one step after another, with nothing between them but the state.
type run struct {
	t         *testing.T
	procedure func(*Call)
	number    uint32
	last      *logicv1.StepResult
}

func start(t *testing.T, procedure func(*Call)) *run {
	r := &run{t: t, procedure: procedure}
	return r.step(&logicv1.Event{Kind: &logicv1.Event_Query{Query: &logicv1.Query{Called: "878105550100"}}})
}

func (r *run) step(events ...*logicv1.Event) *run {
	r.number++
	step := &logicv1.Step{Number: r.number, TimeUnixNano: int64(r.number), State: r.last.GetState(), Events: events}
	r.last = Service{Procedure: r.procedure, Log: slog.New(slog.DiscardHandler)}.step(r.t.Context(), nil, step)
	return r
}

func (r *run) expect(instructions int, wait bool) *run {
	r.t.Helper()
	if len(r.last.Instructions) != instructions || r.last.Wait != wait || r.last.Failure != "" {
		r.t.Fatalf("step %d: %v", r.number, r.last)
	}
	return r
}

func timer(name string) *logicv1.Event {
	return &logicv1.Event{Kind: &logicv1.Event_Timer{Timer: name}}
}

func keyed(ref uint32, digits string) *logicv1.Event {
	return &logicv1.Event{Kind: &logicv1.Event_Outcome{Outcome: &logicv1.Outcome{Ref: ref, Result: &inapv1.Result{
		Value: &inapv1.Result_PromptAndCollectUserInformation{PromptAndCollectUserInformation: &inapv1.ReceivedInformation{
			Response: &inapv1.ReceivedInformation_DigitsResponse{DigitsResponse: &inapv1.Digits{Digits: digits}},
		}},
	}}}}
}

var ended = &logicv1.Event{Kind: &logicv1.Event_Ended{Ended: &logicv1.Ended{}}}

func TestAReplayMakesFewAllocations(t *testing.T) {
	service := Service{Log: slog.New(slog.DiscardHandler), Procedure: func(c *Call) {
		for op := new(inapv1.Operation); ; c.Wait() {
			c.Send(op)
			c.Now()
		}
	}}
	step := &logicv1.Step{Events: []*logicv1.Event{timer("t")}}
	for range 4 {
		step.State = service.step(t.Context(), nil, step).State
	}
	if n := testing.AllocsPerRun(100, func() { service.step(t.Context(), nil, step) }); n > 28 {
		t.Errorf("%v allocations for a step after four others", n)
	}
}

func TestWhatWasDoneIsNotDoneAgain(t *testing.T) {
	var first, second time.Time
	var ids [2]string
	r := start(t, func(c *Call) {
		first, ids[0] = c.Now(), c.RequestID()
		c.Continue()
		c.Sleep(time.Minute)
		second, ids[1] = c.Now(), c.RequestID()
		c.Connect(c.Query().Called)
	}).expect(1, true)
	id := ids[0]
	r.step(timer("other")).expect(0, true).step(timer("sleep")).expect(1, false)
	if first.UnixNano() != 1 || second.UnixNano() != 3 || ids[0] != id || ids[1] == id || len(r.last.Timers) != 0 {
		t.Error(first, second, ids, r.last)
	}
	if in := r.last.Instructions[0]; in.Ref != 2 || in.Operation.GetConnect().DestinationRoutingAddress[0].Digits != "878105550100" {
		t.Error(in)
	}
}

func TestDoForgetsWhatItHeard(t *testing.T) {
	checks := 0
	r := start(t, func(c *Call) {
		for !Do(c, func() bool {
			result, _ := c.Invoke(&inapv1.Operation{})
			checks++
			return result.GetPromptAndCollectUserInformation().GetDigitsResponse().GetDigits() == "314159"
		}) {
			continue
		}
		c.Wait()
	})
	for i, pin := range []string{"271828", "314159"} {
		if r.step(keyed(uint32(i+1), pin)).expect(1-i, true); bytes.Contains(r.last.State, []byte(pin)) {
			t.Errorf("the state holds %s", pin)
		}
	}
	if r.step(timer("t")).expect(0, false); checks != 2 {
		t.Errorf("%d checks", checks)
	}
}

func TestScreenChangesOrDropsWhatIsStored(t *testing.T) {
	var heard []string
	r := start(t, func(c *Call) {
		c.Screen(func(e *logicv1.Event) bool {
			digits := e.GetOutcome().GetResult().GetPromptAndCollectUserInformation().GetDigitsResponse()
			digits.Digits = "0"
			return e.GetOutcome().GetRef() == 2
		})
		c.Sleep(time.Second)
		for e := c.Wait(); e.GetEnded() == nil; e = c.Wait() {
			heard = append(heard, e.GetOutcome().GetResult().GetPromptAndCollectUserInformation().GetDigitsResponse().GetDigits())
		}
	}).step(keyed(1, "314159"), keyed(2, "314159"), ended).expect(0, true)
	if bytes.Contains(r.last.State, []byte("314159")) {
		t.Error("the state holds the secret")
	}
	if r.step(timer("sleep")).expect(0, false); len(heard) != 1 || heard[0] != "0" {
		t.Errorf("heard %q", heard)
	}
}

func TestDoKeepsMessagesAndNil(t *testing.T) {
	var got [3]*inapv1.Number
	start(t, func(c *Call) {
		for i, n := range []*inapv1.Number{nil, {}, Number("+44")} {
			got[i] = Do(c, func() *inapv1.Number { return n })
		}
		c.Wait()
	}).step(timer("t")).expect(0, false)
	if got[0] != nil || got[1] == nil || got[2].Digits != "44" {
		t.Error(got)
	}
}

func TestAfterTheEndNothingWaitsOrIsSent(t *testing.T) {
	var errs [2]error
	var skipped string
	start(t, func(c *Call) {
		_, errs[0] = c.Invoke(&inapv1.Operation{})
		_, errs[1] = c.Invoke(&inapv1.Operation{})
		skipped = c.Wait().GetTimer()
	}).step(ended, timer("t")).expect(0, false)
	if !errors.Is(errs[0], ErrEnded) || !errors.Is(errs[1], ErrEnded) || skipped != "t" {
		t.Error(errs, skipped)
	}
}

func TestAProcedureThatCannotGoOnFailsItsCallAlone(t *testing.T) {
	changed := start(t, func(c *Call) { c.Continue(); c.Wait() })
	changed.procedure = func(c *Call) { c.Now(); c.Wait() }
	for want, r := range map[string]*run{
		"does not repeat": changed.step(timer("t")),
		"panicked: boom":  start(t, func(c *Call) { c.Continue(); panic("boom") }),
		"given up":        start(t, func(c *Call) { c.Fail(errors.New("given up")) }),
		"over 24 KiB":     start(t, func(c *Call) { Do(c, func() []byte { return make([]byte, 30000) }); c.Wait() }),
		"loops without": start(t, func(c *Call) {
			for {
				c.Wait()
			}
		}).step(ended),
	} {
		if !strings.Contains(r.last.Failure, want) || len(r.last.Instructions) > 0 {
			t.Errorf("want %q, got %v", want, r.last)
		}
	}
}

func FuzzState(f *testing.F) {
	f.Add([]byte("\x08\x01\x1a\x05\x01\x00\x03\x01\x01"))
	f.Fuzz(func(t *testing.T, state []byte) {
		r := &run{t: t, last: &logicv1.StepResult{State: state}, procedure: func(c *Call) {
			Do(c, func() bool { c.Continue(); c.Wait(); return true })
		}}
		if r.step(timer("t")); strings.Contains(r.last.Failure, "panicked") {
			t.Error(r.last.Failure)
		}
	})
}

func TestUnlessStopsPromptsAndDropsALateReply(t *testing.T) {
	var errs [2]error
	var after [2]string
	r := start(t, func(c *Call) {
		c.Unless(isTimer("gone"), func() {
			_, errs[0] = c.Collect(Message{}, Keys{})
			errs[1] = c.Play(Message{})
		})
		after[0], after[1] = c.Wait().GetTimer(), c.Wait().GetTimer()
	}).expect(1, true).step(timer("gone")).expect(0, true)
	if r.step(keyed(1, "314159")).expect(0, true); bytes.Contains(r.last.State, []byte("314159")) {
		t.Error("the state holds the reply")
	}
	if r.step(timer("t")).expect(0, false); !errors.Is(errs[0], ErrEnded) || !errors.Is(errs[1], ErrEnded) || after != [2]string{"gone", "t"} {
		t.Error(errs, after)
	}
}

package logic

import (
	"context"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"reflect"
	"runtime/debug"
	"slices"

	"google.golang.org/protobuf/proto"

	kitv1 "github.com/chappe/chappe/internal/proto/chappe/stored/kit/v1"
	"github.com/chappe/chappe/internal/wire"
	logicv1 "github.com/chappe/chappe/proto/chappe/logic/v1"
)

const (
	stateFormat = 1
	// maxState is the platform's bound on what is kept between steps.
	maxState = 24 << 10
	// maxBacklog bounds the events that a procedure has not waited for yet.
	maxBacklog = 64
	// maxEntries stops a procedure that loops without ever waiting.
	maxEntries = 10000
	// journalRoom is about what the rest of a step writes.
	journalRoom = 96
)

// entry is the kind of a journal entry. The values are stored.
type entry byte

const (
	entryDoing entry = iota + 1 // a Do that has not returned; its own entries follow
	entryDone
	entrySend
	entryEvent
	entryAsk
	entryValue
	entryEffect
)

// suspension and fault are the panics that abandon a procedure.
type (
	suspension struct{}
	fault      struct{ error }
)

var errDiverged = errors.New("the procedure does not repeat what it did before: it has changed, or something that varies is outside Do")

// step runs the procedure until it waits or returns.
func (s Service) step(ctx context.Context, asker *asker, step *logicv1.Step) (result *logicv1.StepResult) {
	c := &Call{ctx: ctx, asker: asker, log: s.Log, step: step, state: new(kitv1.State), result: new(logicv1.StepResult)}
	defer func() {
		var err error
		switch cause := recover().(type) {
		case nil:
		case suspension:
			err = c.save()
		case fault:
			err = cause.error
		default:
			err = fmt.Errorf("the procedure panicked: %v", cause)
			s.Log.ErrorContext(ctx, "the procedure panicked", "cause", cause, "stack", string(debug.Stack()))
		}
		if result = c.result; err != nil {
			result = &logicv1.StepResult{Failure: err.Error()}
		}
	}()
	c.load()
	s.Procedure(c)
	if c.replaying() {
		panic(fault{errDiverged})
	}
	return c.result
}

func (c *Call) load() {
	events := c.step.GetEvents()
	if len(c.step.GetState()) > 0 {
		if err := wire.Unmarshal(c.step.GetState(), c.state); err != nil || c.state.Format != stateFormat {
			panic(fault{errors.New("the state was left by other logic, or by a later version of the kit")})
		}
	} else if len(events) > 0 {
		c.state.Format, c.state.Start, events = stateFormat, events[0], events[1:]
		c.noteAssistance(c.state.Start.GetAssistance())
	}
	for _, e := range events {
		c.state.Ended = c.state.Ended || e.GetEnded() != nil
		c.noteAssistance(e.GetAssistance())
		if o := e.GetOutcome(); o == nil || !slices.Contains(c.state.Abandoned, o.Ref) {
			c.state.Backlog = append(c.state.Backlog, e)
		}
	}
}

func (c *Call) save() (err error) {
	if len(c.state.Backlog) > maxBacklog {
		return fmt.Errorf("more than %d events have come that the procedure does not wait for", maxBacklog)
	}
	c.result.Wait = true
	if c.result.State, err = wire.Marshal(c.state); len(c.result.State) > maxState {
		return fmt.Errorf("the journal is over %d KiB: put the body of a long loop inside Do", maxState>>10)
	}
	return err
}

func (c *Call) replaying() bool { return c.cursor < len(c.state.Journal) }

// once returns the value of the next entry, calling live to make it unless the journal has it.
func (c *Call) once(kind entry, live func() []byte) []byte {
	if !c.replaying() {
		value := live()
		c.write(kind, value)
		return value
	}
	rest := c.state.Journal[c.cursor:]
	size, n := binary.Uvarint(rest[1:])
	if entry(rest[0]) != kind || n <= 0 || size > uint64(len(rest)-1-n) {
		panic(fault{errDiverged})
	}
	c.cursor += 1 + n + int(size)
	return rest[1+n:][:size]
}

func (c *Call) write(kind entry, value []byte) {
	if c.entries++; c.entries > maxEntries {
		panic(fault{errors.New("the procedure loops without waiting")})
	}
	journal := c.state.Journal
	if size := 1 + binary.MaxVarintLen32 + len(value); cap(journal)-len(journal) < size {
		journal = slices.Grow(journal, size+journalRoom)
	}
	journal = binary.AppendUvarint(append(journal, byte(kind)), uint64(len(value)))
	c.state.Journal = append(journal, value...)
	c.cursor = len(c.state.Journal)
}

// effect does something once, however often the procedure is run again.
func (c *Call) effect(do func()) {
	c.once(entryEffect, func() []byte {
		do()
		return nil
	})
}

// Do runs part of a procedure, and from then on only remembers its result.
//
// Use it for what can vary, such as a random choice or a request to a database.
// Use it around prompts too: what f heard is forgotten when it returns, so a PIN
// that is collected and checked inside one Do is never stored.
//
// f is not called again once it has returned, so it must hand everything back in
// its result: a protobuf message, or a value that survives encoding/json.
func Do[T any](c *Call, f func() T) T {
	if c.replaying() && entry(c.state.Journal[c.cursor]) == entryDone {
		return decodeResult[T](c.once(entryDone, nil))
	}
	start := c.cursor
	c.once(entryDoing, func() []byte { return nil })
	value := encodeResult(f())
	if c.replaying() {
		panic(fault{errDiverged})
	}
	c.state.Journal = c.state.Journal[:start]
	c.write(entryDone, value)
	// Decoding even now shows at once what the encoding would lose.
	return decodeResult[T](value)
}

func encodeResult(v any) (value []byte) {
	var err error
	if m, ok := v.(proto.Message); !ok {
		value, err = json.Marshal(v)
	} else if m.ProtoReflect().IsValid() {
		// The first byte tells an empty message from nil.
		value, err = wire.Append([]byte{1}, m)
	}
	if err != nil {
		panic(fault{fmt.Errorf("the result of Do cannot be kept: %w", err)})
	}
	return value
}

func decodeResult[T any](value []byte) (v T) {
	var err error
	if _, ok := any(v).(proto.Message); !ok {
		err = json.Unmarshal(value, &v)
	} else if len(value) > 0 {
		v = reflect.New(reflect.TypeFor[T]().Elem()).Interface().(T)
		err = wire.Unmarshal(value[1:], any(v).(proto.Message))
	}
	if err != nil {
		panic(fault{fmt.Errorf("the result of Do cannot be read back as %T: %w", v, err)})
	}
	return v
}

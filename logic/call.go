package logic

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
	"google.golang.org/protobuf/proto"

	kitv1 "github.com/chappe/chappe/internal/proto/chappe/stored/kit/v1"
	"github.com/chappe/chappe/internal/wire"
	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
	logicv1 "github.com/chappe/chappe/proto/chappe/logic/v1"
)

// Call is a procedure's hold on its dialogue. It is for one goroutine.
type Call struct {
	ctx     context.Context
	asker   *asker
	log     *slog.Logger
	step    *logicv1.Step
	state   *kitv1.State
	result  *logicv1.StepResult
	stop    func(*logicv1.Event) bool // of Unless
	keep    func(*logicv1.Event) bool // of Screen
	cursor  int                       // in the journal
	entries int                       // written in this step
}

// Query returns the switch's question, or nil in a dialogue that was opened.
func (c *Call) Query() *logicv1.Query { return c.state.Start.GetQuery() }

// Redact puts dialled in place of the called number, wherever the query has it, for a
// number that holds a secret. The query is stored when the procedure first waits, so
// use the secret and call Redact before that, inside one [Do]. An association's query
// also loses its component and its user information.
func (c *Call) Redact(dialled string) {
	query := c.Query()
	if query == nil {
		return
	}
	query.Dialled, query.Called, query.Original = dialled, dialled, nil
	if a := query.GetAssociation(); a != nil {
		a.Component, a.UsiInformation, a.CalledPartyNumber = nil, nil, nil
	}
	arg := query.GetInitialDp()
	for _, n := range []*inapv1.Number{arg.GetCalledPartyNumber(), arg.GetCalledPartyBcdNumber(), arg.GetDialledDigits(), arg.GetOriginalCalledPartyId()} {
		if n != nil {
			n.Digits = dialled
		}
	}
}

// Opened returns what [Call.Open] was given, or nil in a dialogue that a switch began.
func (c *Call) Opened() *logicv1.Posted { return c.state.Start.GetOpened() }

// Dialogue returns the address at which posts reach this procedure.
func (c *Call) Dialogue() *logicv1.Dialogue { return c.step.GetDialogue() }

// Switch returns the other end of the dialogue. It is nil in an opened one until that has begun.
func (c *Call) Switch() *logicv1.Switch { return c.step.GetSwitch() }

// Context carries the trace, for logs and for requests inside [Do].
func (c *Call) Context() context.Context { return c.ctx }

// Log returns the service's logger, or a silent one while the procedure repeats what it has done before.
func (c *Call) Log() *slog.Logger {
	if c.replaying() {
		return slog.New(slog.DiscardHandler)
	}
	return c.log
}

// Now returns the time of the latest event.
func (c *Call) Now() time.Time {
	nanos, _ := binary.Varint(c.once(entryValue, func() []byte { return binary.AppendVarint(nil, c.step.GetTimeUnixNano()) }))
	return time.Unix(0, nanos)
}

// RequestID returns a new id that is the same if the step is repeated, for a write that must take effect once.
func (c *Call) RequestID() string {
	return string(c.once(entryValue, func() []byte {
		return fmt.Appendf(nil, "%s-%d-%x-%d", c.Dialogue().GetKey(), c.step.GetNumber(), c.step.GetTimeUnixNano(), c.entries)
	}))
}

// askLimit keeps a step within the time for which a switch waits.
const askLimit = 2 * time.Second

// askAgainLimit is for a second request to the SDF, by when a replica that has failed is replaced.
const askAgainLimit = 800 * time.Millisecond

// Ask sends a request on the bus and fills in its response. The subject is one
// within the network, such as "sdf.search". Only the response is kept in the journal.
// An error that wraps [nats.ErrNoResponders] says that nobody has had the request.
func (c *Call) Ask(subject string, request, response proto.Message) error {
	const answered, failed, unheard, unsent = 1, 2, 3, 4
	value := c.once(entryAsk, func() []byte {
		answer, err := c.request(subject, request)
		if errors.Is(err, errStalled) {
			return []byte{unsent}
		} else if errors.Is(err, nats.ErrNoResponders) {
			return []byte{unheard}
		} else if err != nil {
			return fmt.Appendf([]byte{failed}, "ask %s: %v", subject, err)
		}
		return append([]byte{answered}, answer...)
	})
	switch {
	case len(value) == 0:
		panic(fault{errDiverged})
	case value[0] == unheard:
		return fmt.Errorf("ask %s: %w", subject, nats.ErrNoResponders)
	case value[0] == unsent:
		return fmt.Errorf("ask %s: %w", subject, errStalled)
	case value[0] == failed:
		return errors.New(string(value[1:]))
	}
	return wire.Unmarshal(value[1:], response)
}

func (c *Call) request(subject string, request proto.Message) ([]byte, error) {
	answer, err := c.asker.askAny(c.ctx, subject, request, askLimit)
	if errors.Is(err, nats.ErrTimeout) && strings.HasPrefix(subject, "sdf.") {
		if again, errAgain := c.asker.askAny(c.ctx, subject, request, askAgainLimit); errAgain == nil {
			return again, nil
		}
	}
	return answer, err
}

// Label describes the dialogue in lists and traces.
func (c *Call) Label(name, value string) { c.label(&logicv1.Label{Name: name, Value: value}) }

// PersonalLabel is Label for what tells of a person, which traces show only where the operator allows it.
func (c *Call) PersonalLabel(name, value string) {
	c.label(&logicv1.Label{Name: name, Value: value, Personal: true})
}

// Labels are not in the journal, so adding one does not disturb running calls.
func (c *Call) label(l *logicv1.Label) {
	if c.replaying() {
		return
	}
	for i, old := range c.result.Labels {
		if old.Name == l.Name {
			c.result.Labels[i] = l
			return
		}
	}
	c.result.Labels = append(c.result.Labels, l)
}

// Fail gives the call up. The platform logs the cause and applies the service's configured default.
// It does not return.
func (c *Call) Fail(cause error) { panic(fault{cause}) }

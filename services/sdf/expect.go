package sdf

import (
	"context"
	"fmt"
	"time"

	"github.com/chappe/chappe/internal/bus"
	"github.com/chappe/chappe/internal/subject"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
	"github.com/chappe/chappe/services/sdf/internal/store"
)

const (
	expectedSubject = "expected"
	// maxExpected bounds the calls that a replica expects, each for expectedLife.
	maxExpected  = 4096
	expectedLife = 30 * time.Second
	// expectLimit is how long a call waits for each network that its trace goes through.
	expectLimit = 200 * time.Millisecond
)

type expectedCall struct{ number, caller string }

type expectedTrace struct {
	parent string
	until  time.Time
}

// expectCall takes a trace to the network of a call's second trigger, by way of the user's home.
func (s *server) expectCall(ctx context.Context, from bus.Envelope, request *sdfv1.ExpectCallRequest) {
	out, partner := new(sdfv1.ExpectCallResponse), origin(ctx).Partner
	if request.Arrived && partner == "" {
		call := expectedCall{request.Number, request.CallingNumber}
		if trace, ok := s.expected.Get(call); ok && s.env.Clock.Now().Before(trace.until) {
			out.TraceParent = trace.parent
		}
		s.expected.Delete(call)
		s.env.Bus.Reply(ctx, from, out)
		return
	}
	var next string
	var here bool
	s.db.Peek(func(v *store.View) { next, here, out.Error = s.directory.NextForCall(v, partner, request.Number) })
	request = &sdfv1.ExpectCallRequest{Number: request.Number, CallingNumber: fmt.Sprintf("%.32s", request.CallingNumber)}
	if here {
		s.env.Bus.Publish(ctx, subject.SDFStore(s.env.Bus, expectedSubject), request)
	}
	if next == "" || !s.directory.Partners.Get(next).GetShareTraces() || bus.TraceParent(ctx) == "" || !s.spawn(s.chains, func() {
		ctx, cancel := context.WithTimeout(ctx, expectLimit)
		defer cancel()
		s.ask(ctx, next, subject.ExpectCall, request, new(sdfv1.ExpectCallResponse)) // the call goes on, whatever the answer
		s.env.Bus.Reply(ctx, from, out)
	}) {
		s.env.Bus.Reply(ctx, from, out)
	}
}

// noteCall runs on every replica, since any may be asked when the call comes.
func (s *server) noteCall(ctx context.Context, _ bus.Envelope, call *sdfv1.ExpectCallRequest) {
	if parent := bus.TraceParent(ctx); parent != "" {
		s.expected.Put(expectedCall{call.Number, call.CallingNumber}, expectedTrace{parent, s.env.Clock.Now().Add(expectedLife)})
	}
}

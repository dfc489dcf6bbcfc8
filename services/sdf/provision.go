package sdf

import (
	"context"

	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/emptypb"

	"github.com/chappe/chappe/internal/bus"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
	"github.com/chappe/chappe/services/sdf/internal/directory"
)

// fieldSubscribers is that of ProvisionRequest.
const fieldSubscribers protowire.Number = 2

// provision leaves the subscribers for the leader to decode. Doing it here would hold up the searches of calls.
func (s *server) provision(ctx context.Context, from bus.Envelope, raw *emptypb.Empty) {
	data := raw.ProtoReflect().GetUnknown()
	subscribers, rest := make([]byte, 0, len(data)), []byte(nil)
	for len(data) > 0 {
		number, _, n := protowire.ConsumeField(data) // the bus has checked the framing
		if number == fieldSubscribers {
			subscribers = append(subscribers, data[:n]...)
		} else {
			rest = append(rest, data[:n]...)
		}
		data = data[n:]
	}
	ctx, span := s.env.Tracer.Start(ctx, "Provision")
	request, out := new(sdfv1.ProvisionRequest), new(sdfv1.ProvisionResponse)
	done := func() { s.answer(ctx, span, directory.Provision, from, out) }
	if err := proto.Unmarshal(rest, request); err != nil {
		out.Error = directory.ServiceError(err)
		done()
		return
	}
	// Messages that follow each other are read as one.
	s.write(ctx, directory.Provision, subscribers, request, out, done)
}

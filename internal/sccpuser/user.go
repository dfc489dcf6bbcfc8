// Package sccpuser is an SCCP user's end of the bus: the N- primitives of the
// connectionless service and of management.
package sccpuser

import (
	"context"
	"crypto/rand"
	"errors"
	"sync"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/chappe/chappe/internal/bus"
	"github.com/chappe/chappe/internal/partition"
	"github.com/chappe/chappe/internal/receipt"
	"github.com/chappe/chappe/internal/subject"
	sccpv1 "github.com/chappe/chappe/proto/chappe/sccp/v1"
)

// AnnouncePeriod is how often a user says that it is there.
const AnnouncePeriod = 500 * time.Millisecond

// Handlers take a user's indications, on its loop. Any may be nil.
type Handlers struct {
	Unitdata   func(context.Context, *sccpv1.UnitdataIndication)
	Notice     func(context.Context, *sccpv1.NoticeIndication)
	State      func(context.Context, *sccpv1.StateIndication)
	PointState func(context.Context, *sccpv1.PointStateIndication)
	// Coord decides whether a replicate may go out of service. Nil always agrees.
	Coord func(context.Context, *sccpv1.CoordIndication) bool
	// Confirms says that the user sends receipts for its indications.
	Confirms bool
}

// User serves some subsystems. It calls Listen or ListenPartition to get their
// data, and then Announce to put them in service. Its methods may be called
// from any goroutine.
type User struct {
	bus        *bus.Bus
	loop       *bus.Loop
	subsystems []uint8
	handlers   Handlers
	send       [partition.Count]string
}

// New returns a user of the given subsystems, whose handlers run on loop.
func New(b *bus.Bus, loop *bus.Loop, subsystems []uint8, handlers Handlers) *User {
	u := &User{bus: b, loop: loop, subsystems: subsystems, handlers: handlers}
	for p := range u.send {
		u.send[p] = subject.SCCPSend(b.Network(), p)
	}
	return u
}

// Send issues an N-UNITDATA request.
func (u *User) Send(ctx context.Context, req *sccpv1.UnitdataRequest) {
	u.bus.Publish(ctx, u.send[req.SequenceControl%partition.Count], req)
}

// SendHeld is Send that repeats the request until a gateway has it, or sccp has refused it. It is for one goroutine.
func (u *User) SendHeld(ctx context.Context, h *receipt.Holder, req *sccpv1.UnitdataRequest) {
	p := int(req.SequenceControl % partition.Count)
	t := h.Ticket(p)
	req.Holder, req.Serial = t.Holder, t.Serial
	h.Send(ctx, t, u.send[p], req)
}

// Answer returns the request that sends data back to where ind came from, in the same class.
func Answer(ind *sccpv1.UnitdataIndication, data []byte) *sccpv1.UnitdataRequest {
	return &sccpv1.UnitdataRequest{
		Called: ind.Calling, Calling: ind.Called, Data: data,
		InSequence: ind.InSequence, SequenceControl: ind.Sls, OriginPointCode: &ind.Opc,
	}
}

// Listen takes the data and notices of all partitions, in a queue group unless
// queue is empty. A group of several members does not keep the order of class 1.
func (u *User) Listen(queue string) (stop func(), err error) { return u.listen(-1, queue) }

// ListenPartition takes the data and notices of one partition.
func (u *User) ListenPartition(p int) (stop func(), err error) { return u.listen(p, "") }

func (u *User) listen(p int, queue string) (stop func(), err error) {
	var s subscriptions
	for _, ssn := range u.subsystems {
		on(u, &s, subject.SCCPUnitdata(u.bus.Network(), ssn, p), queue, u.handlers.Unitdata)
		on(u, &s, subject.SCCPNotice(u.bus.Network(), ssn, p), queue, u.handlers.Notice)
	}
	if s.err != nil {
		s.stop()
		return nil, s.err
	}
	return s.stop, nil
}

// Announce keeps the subsystems in service, and takes the indications of
// management, until withdraw is called. That tells sccp at once.
func (u *User) Announce() (withdraw func(), err error) {
	network := u.bus.Network()
	present := &sccpv1.StateRequest{User: rand.Text(), Confirms: u.handlers.Confirms}
	var s subscriptions
	for _, ssn := range u.subsystems {
		present.Subsystems = append(present.Subsystems, uint32(ssn))
		s.add(bus.Handle(u.loop, subject.SCCPCoordIndication(network, ssn), "", u.coordinate))
	}
	on(u, &s, subject.SCCPState(network), "", u.handlers.State)
	on(u, &s, subject.SCCPPointState(network), "", u.handlers.PointState)

	// Presence stays off the loop: a user with a long queue is busy, not gone.
	calls := make(chan *nats.Msg, 64)
	rollCall, err := u.bus.Conn().ChanSubscribe(subject.SCCPRollCall(network), calls)
	if err != nil || s.err != nil {
		s.stop()
		_ = rollCall.Unsubscribe() // safe on nil
		return nil, errors.Join(err, s.err)
	}
	u.announce(present)
	stop, stopped := make(chan struct{}), make(chan struct{})
	go func() {
		defer close(stopped)
		u.repeat(present, calls, stop)
	}()
	return sync.OnceFunc(func() {
		_ = rollCall.Unsubscribe() // fails only if it has ended already
		close(stop)
		<-stopped
		s.stop()
		u.announce(&sccpv1.StateRequest{User: present.User})
	}), nil
}

func (u *User) repeat(present *sccpv1.StateRequest, calls <-chan *nats.Msg, stop <-chan struct{}) {
	ticker := time.NewTicker(AnnouncePeriod)
	defer ticker.Stop()
	for {
		select {
		case <-stop:
			return
		case call := <-calls:
			u.bus.Reply(context.Background(), bus.Envelope{Reply: call.Reply}, present)
		case <-ticker.C:
			if u.bus.Conn().IsClosed() {
				return
			}
			u.announce(present)
		}
	}
}

func (u *User) announce(state *sccpv1.StateRequest) {
	if u.bus.Conn().IsConnected() {
		u.bus.Publish(context.Background(), subject.SCCPAnnounce(u.bus.Network()), state)
	}
}

func (u *User) coordinate(ctx context.Context, e bus.Envelope, ind *sccpv1.CoordIndication) {
	if u.handlers.Coord == nil || u.handlers.Coord(ctx, ind) {
		u.bus.Reply(ctx, e, &sccpv1.CoordResponse{PointCode: ind.PointCode, Ssn: ind.Ssn})
	}
}

// subscriptions is a group that starts and ends together. It keeps the first error.
type subscriptions struct {
	all []*bus.Subscription
	err error
}

func (s *subscriptions) add(sub *bus.Subscription, err error) {
	if err == nil {
		s.all = append(s.all, sub)
	} else if s.err == nil {
		s.err = err
	}
}

func (s *subscriptions) stop() {
	for _, sub := range s.all {
		sub.Stop()
	}
}

func on[T any, P bus.Message[T]](u *User, s *subscriptions, subject, queue string, handle func(context.Context, P)) {
	if handle != nil {
		s.add(bus.Handle(u.loop, subject, queue, func(ctx context.Context, _ bus.Envelope, m P) { handle(ctx, m) }))
	}
}

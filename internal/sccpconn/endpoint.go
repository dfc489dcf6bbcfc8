// Package sccpconn is an SCCP user's end of the bus for protocol classes 2 and 3.
// It offers connections with blocking calls, which any goroutine may make.
package sccpconn

import (
	"context"
	"crypto/rand"
	"errors"
	"maps"
	mathrand "math/rand/v2"
	"slices"
	"sync"

	"google.golang.org/protobuf/types/known/emptypb"

	"github.com/chappe/chappe/internal/bus"
	"github.com/chappe/chappe/internal/partition"
	"github.com/chappe/chappe/internal/sccpuser"
	"github.com/chappe/chappe/internal/ss7/sccp"
	"github.com/chappe/chappe/internal/subject"
	sccpv1 "github.com/chappe/chappe/proto/chappe/sccp/v1"
)

const (
	// maxIndications bounds what waits to be sorted by connection.
	maxIndications = 16384
	// maxOffers bounds the connections that wait for Next. Further ones are refused.
	maxOffers = 1024
)

// ErrClosed says that this side has closed the connection or the endpoint.
var ErrClosed = errors.New("the connection is closed")

// Endpoint is one user. It makes connections, and takes those for its subsystems.
type Endpoint struct {
	bus      *bus.Bus
	name     string
	offers   chan *Conn
	withdraw func()
	stop     func()
	stopped  chan struct{}

	mu    sync.Mutex
	conns map[uint64]*Conn
	tags  uint64
}

// Open joins the bus and puts the given subsystems in service. A user that only calls needs none.
func Open(ctx context.Context, b *bus.Bus, subsystems ...uint8) (*Endpoint, error) {
	e := &Endpoint{
		bus: b, name: rand.Text(), offers: make(chan *Conn, maxOffers), conns: map[uint64]*Conn{},
		withdraw: func() {}, stopped: make(chan struct{}),
	}
	loop := b.NewLoop(maxIndications)
	running, stop := context.WithCancel(context.WithoutCancel(ctx))
	e.stop = stop
	go func() {
		defer close(e.stopped)
		loop.Run(running, nil)
	}()
	err := e.subscribe(loop, subsystems)
	if err == nil {
		err = b.Flush(ctx)
	}
	if err != nil {
		e.Close()
		return nil, err
	}
	return e, nil
}

func (e *Endpoint) subscribe(loop *bus.Loop, subsystems []uint8) error {
	network := e.bus.Network()
	if _, err := bus.Handle(loop, subject.SCCPConnectionUser(network, e.name), "", e.indicated); err != nil {
		return err
	}
	if _, err := bus.Handle(loop, subject.SCCPConnectionsRestarted(network), "", e.restarted); err != nil || len(subsystems) == 0 {
		return err
	}
	for _, ssn := range subsystems {
		if _, err := bus.Handle(loop, subject.SCCPConnectionOffer(network, ssn), "users", e.offered); err != nil {
			return err
		}
	}
	withdraw, err := sccpuser.New(e.bus, loop, subsystems, sccpuser.Handlers{}).Announce()
	if err == nil {
		e.withdraw = withdraw
	}
	return err
}

// Close releases every connection and leaves the bus.
func (e *Endpoint) Close() {
	e.stop()
	<-e.stopped
	for _, c := range e.all() {
		c.abort(sccp.ReleaseEndUserOriginated, ErrClosed)
	}
	e.withdraw()
}

func (e *Endpoint) all() []*Conn {
	e.mu.Lock()
	defer e.mu.Unlock()
	return slices.Collect(maps.Values(e.conns))
}

func (e *Endpoint) newConn() *Conn {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.tags++
	c := &Conn{endpoint: e, tag: e.tags, changed: make(chan struct{})}
	e.conns[c.tag] = c
	return c
}

func (e *Endpoint) forget(c *Conn) {
	e.mu.Lock()
	defer e.mu.Unlock()
	delete(e.conns, c.tag)
}

func (e *Endpoint) indicated(ctx context.Context, from bus.Envelope, ind *sccpv1.ConnectionIndication) {
	if ind.Primitive == nil {
		e.bus.Reply(ctx, from, &emptypb.Empty{})
		return
	}
	e.mu.Lock()
	c := e.conns[ind.Tag]
	e.mu.Unlock()
	if c != nil {
		c.indicated(ind)
	} else if ind.GetDisconnect() == nil { // we gave up before we knew its reference
		e.post(ind.Tag, ind.Connection, disconnect(sccp.ReleaseEndUserOriginated, nil))
	}
}

func (e *Endpoint) offered(_ context.Context, _ bus.Envelope, ind *sccpv1.ConnectionIndication) {
	if ind.GetConnect() == nil {
		return
	}
	c := e.newConn()
	c.ref, c.incarnation, c.offer = ind.Connection, ind.Incarnation, ind.GetConnect()
	select {
	case e.offers <- c:
	default:
		c.abort(sccp.ReleaseEndUserCongestion, ErrClosed)
	}
}

func (e *Endpoint) restarted(_ context.Context, _ bus.Envelope, r *sccpv1.ConnectionsRestarted) {
	for _, c := range e.all() {
		c.mu.Lock()
		if c.ref != 0 && c.incarnation != r.Incarnation && slices.Contains(r.Partitions, c.ref%partition.Count) {
			c.end(&Disconnected{&sccpv1.DisconnectIndication{Cause: uint32(sccp.ReleaseSCCPFailure)}})
		}
		c.mu.Unlock()
	}
}

func (e *Endpoint) address(tag uint64, ref uint32, req *sccpv1.ConnectionRequest) string {
	req.User, req.Tag, req.Connection = e.name, tag, ref
	if ref == 0 {
		ref = mathrand.Uint32()
	}
	return subject.SCCPConnectionRequest(e.bus.Network(), int(ref%partition.Count))
}

// post sends a primitive without waiting for its outcome.
func (e *Endpoint) post(tag uint64, ref uint32, req *sccpv1.ConnectionRequest) {
	e.bus.Publish(context.Background(), e.address(tag, ref, req), req)
}

// start makes the request that creates a connection.
func (e *Endpoint) start(ctx context.Context, req *sccpv1.ConnectionRequest) (*Conn, *sccpv1.EmbeddedRequest, error) {
	c := e.newConn()
	reply, err := c.ask(ctx, req)
	if err != nil {
		c.abort(sccp.ReleaseEndUserOriginated, err)
		return nil, nil, err
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.ref, c.incarnation = reply.Connection, reply.Incarnation
	return c, reply.Embedded, nil
}

// Dial opens a connection. A refusal is a *Disconnected.
func (e *Endpoint) Dial(ctx context.Context, req *sccpv1.ConnectRequest) (*Conn, error) {
	c, _, err := e.start(ctx, &sccpv1.ConnectionRequest{Primitive: &sccpv1.ConnectionRequest_Connect{Connect: req}})
	if err != nil {
		return nil, err
	}
	if _, err := c.Confirmed(ctx); err != nil {
		c.abort(sccp.ReleaseEndUserOriginated, err)
		return nil, err
	}
	return c, nil
}

// Next returns the next connection on offer, to be accepted or closed.
func (e *Endpoint) Next(ctx context.Context) (*Conn, error) {
	select {
	case c := <-e.offers:
		return c, nil
	case <-e.stopped:
		return nil, ErrClosed
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

// Embed starts a connection whose request the caller carries to the next node (REQUEST type 1).
func (e *Endpoint) Embed(ctx context.Context, q *sccpv1.Quality) (*Conn, *sccpv1.EmbeddedRequest, error) {
	return e.start(ctx, &sccpv1.ConnectionRequest{Primitive: &sccpv1.ConnectionRequest_RequestType1{RequestType1: &sccpv1.RequestType1{Quality: q}}})
}

// Embedded hands over a request that the caller has received (REQUEST type 2). At the
// destination the connection is then to be accepted. After a refusal there is none.
func (e *Endpoint) Embedded(ctx context.Context, req *sccpv1.RequestType2) (*Conn, *sccpv1.EmbeddedRequest, error) {
	c, onward, err := e.start(ctx, &sccpv1.ConnectionRequest{Primitive: &sccpv1.ConnectionRequest_RequestType2{RequestType2: req}})
	if err == nil && req.Refusal {
		e.forget(c)
		return nil, nil, nil
	}
	return c, onward, err
}

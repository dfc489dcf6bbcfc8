package sccpconn

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/chappe/chappe/internal/ss7/sccp"
	sccpv1 "github.com/chappe/chappe/proto/chappe/sccp/v1"
)

// What waits for Receive is counted in octets, with eventCost more for each event.
const (
	eventCost = 64
	// busyAt is where class 3 holds the peer back. Past maxUnread the connection is released.
	busyAt    = 64 << 10
	maxUnread = 4 << 20
)

const (
	// replyLimit is how long sccp may take to reply, and reasonLimit to say why a connection has ended.
	replyLimit  = 10 * time.Second
	reasonLimit = 2 * time.Second
)

var (
	// ErrReset says that data was not sent because of a reset, which Receive is about to report.
	ErrReset = errors.New("the connection is being reset")
	// ErrOverrun says that the connection was released because too much was left unread.
	ErrOverrun = errors.New("the connection's data was not read in time")
	// ErrLost says that the connection was released because the bus lost one of its indications.
	ErrLost = errors.New("the bus lost part of the connection's data")

	errQueueFull = errors.New("the connection's queue is full")
)

// Disconnected is the error of a connection that the network or the other user has ended or refused.
type Disconnected struct{ *sccpv1.DisconnectIndication }

func (d *Disconnected) Error() string {
	if d.Refused {
		return "connection refused: " + sccp.RefusalCause(d.Cause).String()
	}
	return "connection released: " + sccp.ReleaseCause(d.Cause).String()
}

// Event is one message, or a reset at the place where messages may be missing.
type Event struct {
	Data      []byte
	Expedited bool
	Reset     *sccpv1.ResetIndication
}

// Conn is a connection.
type Conn struct {
	endpoint *Endpoint
	tag      uint64

	mu sync.Mutex
	// changed is closed, and replaced, whenever a field below changes.
	changed     chan struct{}
	ref         uint32
	incarnation uint64
	offer       *sccpv1.ConnectIndication
	confirm     *sccpv1.ConnectConfirm
	sequence    uint64
	events      []Event
	unread      int
	busy        bool
	// informs and resets count the N-INFORM indications and N-RESET confirmations.
	informs, resets uint64
	err             error
}

func (c *Conn) signal() {
	close(c.changed)
	c.changed = make(chan struct{})
}

// end keeps the first reason. What is unread can still be read.
func (c *Conn) end(err error) {
	if c.err == nil {
		c.err = err
		c.endpoint.forget(c)
		c.signal()
	}
}

func disconnect(cause sccp.ReleaseCause, data []byte) *sccpv1.ConnectionRequest {
	return &sccpv1.ConnectionRequest{Primitive: &sccpv1.ConnectionRequest_Disconnect{Disconnect: &sccpv1.DisconnectRequest{Cause: uint32(cause), Data: data}}}
}

func (c *Conn) abort(cause sccp.ReleaseCause, err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.release(cause, err)
}

func (c *Conn) release(cause sccp.ReleaseCause, err error) {
	if c.err == nil && c.ref != 0 {
		c.endpoint.post(c.tag, c.ref, disconnect(cause, nil))
	}
	c.end(err)
}

func (c *Conn) indicated(ind *sccpv1.ConnectionIndication) {
	c.mu.Lock()
	defer c.mu.Unlock()
	defer c.signal()
	c.ref, c.incarnation = ind.Connection, ind.Incarnation
	if c.sequence++; ind.Sequence != c.sequence {
		c.release(sccp.ReleaseEndUserFailure, ErrLost)
		return
	}
	switch p := ind.Primitive.(type) {
	case *sccpv1.ConnectionIndication_Connect:
		c.offer = p.Connect
	case *sccpv1.ConnectionIndication_ConnectConfirm:
		c.confirm = p.ConnectConfirm
	case *sccpv1.ConnectionIndication_Data:
		c.push(Event{Data: p.Data})
	case *sccpv1.ConnectionIndication_ExpeditedData:
		c.push(Event{Data: p.ExpeditedData, Expedited: true})
	case *sccpv1.ConnectionIndication_ResetIndication:
		c.push(Event{Reset: p.ResetIndication})
		// Answering now keeps a slow reader from running out the peer's T(reset).
		c.endpoint.post(c.tag, c.ref, &sccpv1.ConnectionRequest{Primitive: &sccpv1.ConnectionRequest_ResetResponse{ResetResponse: &sccpv1.ResetResponse{}}})
	case *sccpv1.ConnectionIndication_ResetConfirm:
		c.resets++
	case *sccpv1.ConnectionIndication_Inform:
		c.informs++
	case *sccpv1.ConnectionIndication_Disconnect:
		c.end(&Disconnected{p.Disconnect})
	}
}

func (c *Conn) push(e Event) {
	if c.unread+len(e.Data) > maxUnread {
		c.release(sccp.ReleaseEndUserCongestion, ErrOverrun)
		return
	}
	c.events = append(c.events, e)
	if c.unread += len(e.Data) + eventCost; c.unread > busyAt {
		c.setBusy(true)
	}
}

func (c *Conn) setBusy(busy bool) {
	if busy != c.busy && c.err == nil && c.confirm.GetQuality().GetProtocolClass() == 3 {
		c.busy = busy
		c.endpoint.post(c.tag, c.ref, &sccpv1.ConnectionRequest{Primitive: &sccpv1.ConnectionRequest_Inform{Inform: &sccpv1.InformRequest{Busy: busy}}})
	}
}

// await waits until done, which runs under the lock, reports true, or the connection ends.
func (c *Conn) await(ctx context.Context, done func() bool) error {
	for {
		c.mu.Lock()
		ok, changed, err := done(), c.changed, c.err
		c.mu.Unlock()
		if ok {
			return nil
		}
		if err != nil {
			return err
		}
		select {
		case <-changed:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// ask makes a request. If no reply comes its fate is unknown, so the connection is released.
func (c *Conn) ask(ctx context.Context, req *sccpv1.ConnectionRequest) (*sccpv1.ConnectionReply, error) {
	c.mu.Lock()
	ref, err := c.ref, c.err
	c.mu.Unlock()
	if err != nil {
		return nil, err
	}
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	asking, cancel := context.WithTimeout(ctx, replyLimit)
	defer cancel()
	reply := new(sccpv1.ConnectionReply)
	if err := c.endpoint.bus.Request(asking, c.endpoint.address(c.tag, ref, req), req, reply); err != nil {
		c.abort(sccp.ReleaseEndUserFailure, err)
		return nil, err
	}
	switch reply.Problem {
	case sccpv1.ConnectionProblem_CONNECTION_PROBLEM_UNSPECIFIED:
		return reply, nil
	case sccpv1.ConnectionProblem_CONNECTION_PROBLEM_QUEUE_FULL:
		return nil, errQueueFull
	case sccpv1.ConnectionProblem_CONNECTION_PROBLEM_RESETTING:
		return nil, ErrReset
	case sccpv1.ConnectionProblem_CONNECTION_PROBLEM_REFUSED:
		return nil, &Disconnected{&sccpv1.DisconnectIndication{Refused: true, Cause: reply.RefusalCause}}
	case sccpv1.ConnectionProblem_CONNECTION_PROBLEM_UNKNOWN_CONNECTION:
		return nil, c.gone(ctx)
	}
	return nil, fmt.Errorf("sccp: %s", reply.Detail)
}

// gone returns why sccp no longer knows the connection. The reason, and the
// data before it, may still be on their way through the endpoint's queue.
func (c *Conn) gone(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, reasonLimit)
	defer cancel()
	_ = c.await(ctx, func() bool { return c.sequence == 0 }) // one that we never owned gets no indication
	c.mu.Lock()
	defer c.mu.Unlock()
	c.end(&Disconnected{&sccpv1.DisconnectIndication{Cause: uint32(sccp.ReleaseUnqualified)}})
	return c.err
}

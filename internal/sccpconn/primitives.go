package sccpconn

import (
	"context"
	"errors"

	"github.com/chappe/chappe/internal/ss7/sccp"
	sccpv1 "github.com/chappe/chappe/proto/chappe/sccp/v1"
)

// Offer returns the N-CONNECT indication of a connection from Next.
func (c *Conn) Offer() *sccpv1.ConnectIndication {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.offer
}

// Accept accepts a connection on offer. A nil response takes it as it is.
func (c *Conn) Accept(ctx context.Context, response *sccpv1.ConnectResponse) error {
	if response == nil {
		response = new(sccpv1.ConnectResponse)
	}
	_, err := c.ask(ctx, &sccpv1.ConnectionRequest{Primitive: &sccpv1.ConnectionRequest_ConnectResponse{ConnectResponse: response}})
	if err == nil {
		_, err = c.Confirmed(ctx)
	}
	return err
}

// Confirmed waits until the connection is open, and returns what was negotiated.
func (c *Conn) Confirmed(ctx context.Context) (confirm *sccpv1.ConnectConfirm, err error) {
	err = c.await(ctx, func() bool {
		confirm = c.confirm
		return confirm != nil
	})
	return confirm, err
}

// Send sends one message. In class 3 it waits while the queue is full.
func (c *Conn) Send(ctx context.Context, data []byte) error {
	return c.transfer(ctx, &sccpv1.ConnectionRequest{Primitive: &sccpv1.ConnectionRequest_Data{Data: data}})
}

// Expedite sends up to 32 octets past the window of class 3.
func (c *Conn) Expedite(ctx context.Context, data []byte) error {
	return c.transfer(ctx, &sccpv1.ConnectionRequest{Primitive: &sccpv1.ConnectionRequest_ExpeditedData{ExpeditedData: data}})
}

func (c *Conn) transfer(ctx context.Context, req *sccpv1.ConnectionRequest) error {
	for {
		if err := c.askAndAwait(ctx, req, &c.informs, errQueueFull); !errors.Is(err, errQueueFull) {
			return err
		}
	}
}

// askAndAwait makes a request, and if its outcome is the given one waits for counter to move.
func (c *Conn) askAndAwait(ctx context.Context, req *sccpv1.ConnectionRequest, counter *uint64, outcome error) error {
	c.mu.Lock()
	before := *counter
	c.mu.Unlock()
	if _, err := c.ask(ctx, req); !errors.Is(err, outcome) {
		return err
	}
	if err := c.await(ctx, func() bool { return *counter != before }); err != nil {
		return err
	}
	return outcome
}

// Reset resets a class 3 connection, and waits until that is done.
func (c *Conn) Reset(ctx context.Context) error {
	req := &sccpv1.ConnectionRequest{Primitive: &sccpv1.ConnectionRequest_ResetRequest{ResetRequest: &sccpv1.ResetRequest{}}}
	return c.askAndAwait(ctx, req, &c.resets, nil)
}

// Receive returns the next event. After the last it returns why the connection ended.
func (c *Conn) Receive(ctx context.Context) (e Event, err error) {
	err = c.await(ctx, func() bool {
		if len(c.events) == 0 {
			return false
		}
		e, c.events[0] = c.events[0], Event{}
		c.events = c.events[1:]
		if c.unread -= len(e.Data) + eventCost; c.unread < busyAt/2 {
			c.setBusy(false)
		}
		return true
	})
	return e, err
}

// Disconnect refuses or releases the connection, with a cause from 0 to 3 and up to 128 octets.
func (c *Conn) Disconnect(ctx context.Context, cause sccp.ReleaseCause, data []byte) error {
	if _, err := c.ask(ctx, disconnect(cause, data)); err != nil {
		return err
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.end(ErrClosed)
	return nil
}

// Close refuses or releases the connection without waiting. It may be called at any time.
func (c *Conn) Close() { c.abort(sccp.ReleaseEndUserOriginated, ErrClosed) }

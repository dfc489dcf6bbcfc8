package sigtran

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/chappe/chappe/internal/ss7/m3ua"
)

// ClientOptions says where a client connects, and who hears from it. The
// functions run on the client's goroutine, may call Send, and may be nil. The
// octets that they are given are valid only until they return.
type ClientOptions struct {
	// Transport is TCP unless set.
	Transport Transport
	// Address is the peer's, as HOST:PORT. LocalAddress, if set, is bound first.
	Address, LocalAddress string
	RoutingContext        m3ua.Optional
	// TrafficMode is left out of ASP Active unless set.
	TrafficMode m3ua.TrafficMode

	// OnData gets the label and payload of each DATA.
	OnData func(m3ua.Transfer)
	// OnManagement gets ERR, NTFY, DUNA and whatever else the client does not answer itself.
	OnManagement func(m3ua.Message)
	// Tap sees every raw message in both directions, from ASP Up on, one at a time.
	Tap Tap
}

// Client is an ASP with one association. Its methods are safe for concurrent use.
type Client struct {
	options ClientOptions
	link    *Association
	// steps carries the acknowledgements and refusals that Dial waits for.
	steps   chan m3ua.Message
	done    chan struct{}
	err     error
	closing atomic.Bool
}

// setUpLimit bounds Dial where ctx does not.
const setUpLimit = 10 * time.Second

// Dial connects, and returns once the client is up and active. ctx bounds only that wait.
func Dial(ctx context.Context, o ClientOptions) (*Client, error) {
	if _, bounded := ctx.Deadline(); !bounded {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, setUpLimit)
		defer cancel()
	}
	link, err := Connect(ctx, cmp.Or(o.Transport, TCP), o.LocalAddress, o.Address)
	if err != nil {
		return nil, err
	}
	if o.Tap != nil {
		var mu sync.Mutex
		link.Tap = func(sent bool, stream int, message []byte) {
			mu.Lock()
			defer mu.Unlock()
			o.Tap(sent, stream, message)
		}
	}
	c := &Client{options: o, link: link, steps: make(chan m3ua.Message, 8), done: make(chan struct{})}
	go c.read()
	err = c.step(ctx, m3ua.Message{Kind: m3ua.ASPUP}, m3ua.ASPUPAck)
	if err == nil {
		err = c.step(ctx, m3ua.Message{Kind: m3ua.ASPAC, TrafficMode: o.TrafficMode, RoutingContexts: o.RoutingContext.List()}, m3ua.ASPACAck)
	}
	if err != nil {
		c.Close()
		return nil, fmt.Errorf("M3UA with %s: %w", o.Address, err)
	}
	return c, nil
}

// ackLimit is T(ack) of RFC 4666 §4.3.4.1.
const ackLimit = 2 * time.Second

func (c *Client) step(ctx context.Context, request m3ua.Message, ack m3ua.Kind) error {
	again := time.NewTicker(ackLimit)
	defer again.Stop()
	_ = c.link.Send(&request) // a failure ends the reader too
	for {
		select {
		case m := <-c.steps:
			if m.Kind == ack {
				return nil
			}
			if m.Kind == m3ua.ERR {
				return fmt.Errorf("the peer refused %v: %v", request.Kind, m.ErrorCode)
			}
		case <-again.C:
			_ = c.link.Send(&request)
		case <-c.done:
			return fmt.Errorf("no answer to %v: %w; is this address among its peers?", request.Kind, c.err)
		case <-ctx.Done():
			return fmt.Errorf("no answer to %v: %w", request.Kind, ctx.Err())
		}
	}
}

var errPeerClosed = errors.New("the peer closed the association")

func (c *Client) read() {
	defer close(c.done)
	defer c.link.Close()
	for {
		raw, _, err := c.link.Read()
		if err != nil {
			if c.closing.Load() {
				err = net.ErrClosed
			} else if errors.Is(err, io.EOF) {
				err = errPeerClosed
			}
			c.err = err
			return
		}
		m, err := m3ua.Decode(raw)
		if fault, ok := errors.AsType[*m3ua.Error](err); ok {
			if answer, ok := fault.Answer(raw); ok {
				_ = c.link.Send(&answer) // a failure shows in the next read
			}
		} else if m.Kind != m3ua.DATA {
			c.manage(m)
		} else if c.options.OnData != nil {
			c.options.OnData(m.Data.Transfer)
		}
	}
}

// peerRequests are answered at once: an IPSP with double exchange comes up towards us too.
var peerRequests = map[m3ua.Kind]m3ua.Kind{
	m3ua.BEAT: m3ua.BEATAck, m3ua.ASPUP: m3ua.ASPUPAck, m3ua.ASPDN: m3ua.ASPDNAck,
	m3ua.ASPAC: m3ua.ASPACAck, m3ua.ASPIA: m3ua.ASPIAAck,
}

func (c *Client) manage(m m3ua.Message) {
	if ack, ok := peerRequests[m.Kind]; ok {
		_ = c.link.Send(&m3ua.Message{Kind: ack, Heartbeat: m.Heartbeat, TrafficMode: m.TrafficMode, RoutingContexts: m.RoutingContexts})
		return
	}
	if m.Kind == m3ua.ASPUPAck || m.Kind == m3ua.ASPACAck || m.Kind == m3ua.ERR {
		select {
		case c.steps <- m3ua.Message{Kind: m.Kind, ErrorCode: m.ErrorCode}:
		default:
		}
	}
	if c.options.OnManagement != nil && m.Kind != m3ua.ASPUPAck && m.Kind != m3ua.ASPACAck {
		c.options.OnManagement(m)
	}
}

// Send queues t as DATA, and does not keep its payload. It never blocks: with
// MaxQueued octets waiting it fails with ErrQueueFull.
func (c *Client) Send(t m3ua.Transfer) error {
	return c.link.SendData(&m3ua.Data{Transfer: t, RoutingContext: c.options.RoutingContext})
}

// Association gives the addresses, and sends other messages. Only the client reads it.
func (c *Client) Association() *Association { return c.link }

// Done is closed when the association has ended, and no function of the options runs any more.
func (c *Client) Done() <-chan struct{} { return c.done }

// Err says why the association ended, or returns nil while it lasts.
func (c *Client) Err() error {
	select {
	case <-c.done:
		return c.err
	default:
		return nil
	}
}

// Close writes what is queued, and waits until the association has ended. The
// functions of the options must not call it.
func (c *Client) Close() {
	c.closing.Store(true)
	c.link.Close()
	<-c.link.Done()
	<-c.done
}

package scenario

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"sync"

	"github.com/chappe/chappe/internal/capture"
	"github.com/chappe/chappe/internal/clock"
	"github.com/chappe/chappe/internal/sigtran"
	"github.com/chappe/chappe/internal/ss7/m3ua"
)

// maxWaiting bounds the messages that the switch has not yet read.
const maxWaiting = 1024

// Link is the switch's M3UA association.
type Link struct {
	client   *sigtran.Client
	received chan m3ua.Transfer
	failed   chan error
}

// Connect brings a link up. With a pcap, every M3UA message goes there as it
// crossed the wire, at the clock's time.
func Connect(ctx context.Context, o sigtran.ClientOptions, pcap *capture.Writer, c *clock.Clock) (*Link, error) {
	l := &Link{received: make(chan m3ua.Transfer, maxWaiting), failed: make(chan error, 1)}
	o.OnData = func(t m3ua.Transfer) {
		t.UserData = bytes.Clone(t.UserData)
		select {
		case l.received <- t:
		default:
			l.fail(errors.New("the peer sends faster than the switch reads"))
		}
	}
	o.OnManagement = func(m m3ua.Message) {
		if m.Kind == m3ua.ERR {
			l.fail(fmt.Errorf("the peer sent the M3UA error %v", m.ErrorCode))
		}
	}
	tap := &tap{pcap: pcap, clock: c}
	if pcap != nil {
		o.Tap = tap.record
	}
	var err error
	if l.client, err = sigtran.Dial(ctx, o); err != nil {
		return nil, err
	}
	tap.start(l.client.Association())
	return l, nil
}

func (l *Link) fail(err error) {
	select {
	case l.failed <- err:
	default:
	}
}

// Close ends the association.
func (l *Link) Close() { l.client.Close() }

// tap holds the handshake back until the association's addresses are known.
type tap struct {
	pcap  *capture.Writer
	clock *clock.Clock

	mu    sync.Mutex
	link  *sigtran.Association
	early []tapped
}

type tapped struct {
	sent bool
	capture.Message
}

func (t *tap) record(sent bool, stream int, message []byte) {
	if stream == sigtran.NoStream {
		stream = 0
		if m, err := m3ua.Decode(message); err == nil && m.Kind == m3ua.DATA {
			stream = 1 // RFC 4666 §1.4.7
		}
	}
	m := tapped{sent, capture.Message{Time: t.clock.Now(), Stream: uint16(stream), Data: bytes.Clone(message)}}
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.link != nil {
		t.write(m)
	} else if len(t.early) < maxWaiting {
		t.early = append(t.early, m)
	}
}

func (t *tap) start(link *sigtran.Association) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.link = link
	for _, m := range t.early {
		t.write(m)
	}
	t.early = nil
}

func (t *tap) write(m tapped) {
	m.Src, m.Dst = t.link.Remote.Primary(), t.link.Local.Primary()
	if m.sent {
		m.Src, m.Dst = m.Dst, m.Src
	}
	_ = t.pcap.Write(m.Message) // the writer keeps its first error for whoever closes the file
}

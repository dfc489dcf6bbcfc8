package scenario

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"

	"github.com/chappe/chappe/internal/capture"
	"github.com/chappe/chappe/internal/clock"
	"github.com/chappe/chappe/internal/exchange"
	"github.com/chappe/chappe/internal/sigtran"
	"github.com/chappe/chappe/internal/ss7/m3ua"
	"github.com/chappe/chappe/internal/ss7/sccp"
	"github.com/chappe/chappe/internal/ss7/tcap"
)

// maxWaiting bounds the messages that the switch has not yet read.
const maxWaiting = 1024

// Link is the switch's M3UA association.
type Link struct {
	client   *sigtran.Client
	received chan m3ua.Transfer
	failed   chan error
	// probes counts those that are not yet answered, on this link and those beside it.
	probes int
	// record adds a message of another link to the capture.
	record func(capture.Message)
	// recording is held by whichever link writes to the capture.
	recording *sync.Mutex
}

// Connect brings a link up. With a recorder, every M3UA message goes there as it
// crossed the wire, at the clock's time.
func Connect(ctx context.Context, o sigtran.ClientOptions, record func(capture.Message), c *clock.Clock) (*Link, error) {
	first := &Link{received: make(chan m3ua.Transfer, maxWaiting), failed: make(chan error, 1), recording: new(sync.Mutex)}
	return first.Beside(ctx, o, record, c)
}

// Beside is Connect for a link to another control point, whose messages are read together with this one's.
func (l *Link) Beside(ctx context.Context, o sigtran.ClientOptions, record func(capture.Message), c *clock.Clock) (*Link, error) {
	l = &Link{received: l.received, failed: l.failed, recording: l.recording}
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
	tap := &tap{out: record, clock: c, mu: l.recording}
	if l.record = func(capture.Message) {}; record != nil {
		o.Tap, l.record = tap.record, tap.other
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

// probeID is no dialogue's, since those have four octets.
var probeID = tcap.TransactionID{Value: 0x707262, Size: 3}

// probeMark is the destination transaction id of a probe and of its answer, as an element.
var probeMark = []byte{0x49, 3, 0x70, 0x72, 0x62}

func isProbe(message []byte) bool { return bytes.Contains(message, probeMark) }

// probe sends a Continue for an unknown transaction, which gets an Abort (Q.774 §3.3.4).
func (l *Link) probe(s exchange.Signalling, d exchange.Dialect) error {
	m := tcap.Message{Type: tcap.Continue, OTID: probeID, DTID: probeID}
	data, err := m.Append(nil)
	if err != nil {
		return err
	}
	ssn := cmp.Or(s.SSN, d.SSN())
	udt := sccp.Message{Type: sccp.UDT, Class: 1, Called: sccp.SSNAddress(s.SCFPointCode, ssn), Calling: sccp.SSNAddress(s.PointCode, ssn), Data: data}
	if data, err = udt.Encode(); err != nil {
		return err
	}
	return l.client.Send(m3ua.Transfer{OPC: uint32(s.PointCode), DPC: uint32(s.SCFPointCode), SI: m3ua.SISCCP, NI: s.NetworkIndicator, UserData: data})
}

// Close ends the association.
func (l *Link) Close() { l.client.Close() }

// tap holds the handshake back until the association's addresses are known.
type tap struct {
	out   func(capture.Message)
	clock *clock.Clock

	mu    *sync.Mutex
	link  *sigtran.Association
	early []tapped
}

type tapped struct {
	sent bool
	capture.Message
}

func (t *tap) record(sent bool, stream int, message []byte) {
	if isProbe(message) {
		return
	}
	m := tapped{sent, capture.Message{Time: t.clock.Now(), Stream: sigtran.CaptureStream(stream, message), Data: bytes.Clone(message)}}
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.link != nil {
		t.write(m)
	} else if len(t.early) < maxWaiting {
		t.early = append(t.early, m)
	}
}

func (t *tap) other(m capture.Message) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.out(m)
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
	t.out(m.Message)
}

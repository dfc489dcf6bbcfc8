package sigtran

import (
	"errors"
	"net"
	"sync"
	"time"

	"github.com/chappe/chappe/internal/ss7/m3ua"
)

const (
	// MaxQueued bounds the octets of DATA that wait for one association.
	MaxQueued = 4 << 20
	// managementRoom is what other messages may add to that, so that a full queue starves no heartbeat.
	managementRoom = 256 << 10
	// maxWrite bounds one write, since Withdraw cannot take back what is being written.
	maxWrite = 64 << 10
	// maxIdleBuffer bounds what an association keeps of the buffer that a burst needed.
	maxIdleBuffer = 256 << 10
	// lingerLimit is how long Close lets queued messages take to leave.
	lingerLimit = time.Second
)

// ErrQueueFull says that the peer takes messages more slowly than they are sent.
var ErrQueueFull = errors.New("the association's send queue is full")

// Tap sees a raw message that was read, or queued for sending. It must not
// keep the octets or call the association, and may run on any goroutine.
type Tap func(sent bool, stream int, message []byte)

// Association is an SCTP association or a TCP connection. Sending never blocks:
// one goroutine writes all that was queued while its last write took.
type Association struct {
	Transport     Transport
	Local, Remote Address
	// Tap, if set before the first use, sees every message.
	Tap Tap

	socket  socket
	streams int
	wake    chan struct{}
	done    chan struct{}

	mu     sync.Mutex
	queue  batch
	closed bool
	failed error
}

// batch is messages laid end to end.
type batch struct {
	octets []byte
	marks  []mark
}

type mark struct{ size, stream int }

// take moves the first messages of q to b, and reports whether any are left.
func (b *batch) take(q *batch) bool {
	if len(q.octets) <= maxWrite {
		*b, *q = *q, batch{b.octets[:0], b.marks[:0]}
		return false
	}
	size, n := 0, 0
	for ; size < maxWrite; n++ {
		size += q.marks[n].size
	}
	b.octets, b.marks = append(b.octets[:0], q.octets[:size]...), append(b.marks[:0], q.marks[:n]...)
	q.octets, q.marks = q.octets[size:], q.marks[n:]
	return len(q.marks) > 0
}

func newAssociation(t Transport, s socket, local, remote Address, streams int) *Association {
	a := &Association{
		Transport: t, Local: local, Remote: remote, socket: s, streams: streams,
		wake: make(chan struct{}, 1), done: make(chan struct{}),
	}
	go a.drain()
	return a
}

// Streams returns the number of outgoing SCTP streams, or 0 for TCP.
func (a *Association) Streams() int { return a.streams }

// Read returns the next message, which is valid until the next call and may be
// malformed. Every error but ErrRestarted is final. Only one goroutine may read.
func (a *Association) Read() (message []byte, stream int, err error) {
	if message, stream, err = a.socket.read(); err != nil {
		a.mu.Lock()
		defer a.mu.Unlock()
		if a.failed != nil {
			err = a.failed
		}
		return nil, 0, err
	}
	if a.Tap != nil {
		a.Tap(false, stream, message)
	}
	return message, stream, nil
}

// Buffered reports whether the next Read returns without a system call.
func (a *Association) Buffered() bool { return a.socket.buffered() }

// Send queues a message; all but DATA use stream 0.
func (a *Association) Send(m *m3ua.Message) error {
	if m.Kind == m3ua.DATA {
		return a.SendData(&m.Data)
	}
	return a.enqueue(0, MaxQueued+managementRoom, m.Append)
}

// SendData queues DATA on the stream of its link selection. RFC 4666 §1.4.7
// keeps it off stream 0, which we follow unless the peer takes no other.
func (a *Association) SendData(d *m3ua.Data) error {
	if len(d.UserData) > m3ua.MaxUserData {
		return m3ua.Errorf(m3ua.InvalidParameterValue, "a payload of %d octets is over the limit of %d", len(d.UserData), m3ua.MaxUserData)
	}
	stream := 0
	if a.streams > 1 {
		stream = 1 + int(d.SLS)%(a.streams-1)
	}
	return a.enqueue(stream, MaxQueued, d.Append)
}

// SendRaw queues octets as they are.
func (a *Association) SendRaw(stream int, message []byte) error {
	return a.enqueue(stream, MaxQueued, func(b []byte) []byte { return append(b, message...) })
}

func (a *Association) enqueue(stream, limit int, appendTo func([]byte) []byte) error {
	if a.streams == 0 {
		stream = NoStream
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	q := &a.queue
	start := len(q.octets)
	// After a failed write the queue stays open, for Withdraw, until the reader has noticed.
	if a.closed {
		return net.ErrClosed
	}
	if start >= limit {
		return ErrQueueFull
	}
	q.octets = appendTo(q.octets)
	q.marks = append(q.marks, mark{len(q.octets) - start, stream})
	if a.Tap != nil {
		a.Tap(true, stream, q.octets[start:])
	}
	if start == 0 {
		a.signal()
	}
	return nil
}

func (a *Association) signal() {
	select {
	case a.wake <- struct{}{}:
	default:
	}
}

// Queued returns the number of octets that wait to be written.
func (a *Association) Queued() int {
	a.mu.Lock()
	defer a.mu.Unlock()
	return len(a.queue.octets)
}

func (a *Association) drain() {
	defer close(a.done)
	defer func() { _ = a.socket.Close() }() // wakes the reader, which reports the cause
	var b batch
	for range a.wake {
		a.mu.Lock()
		more := b.take(&a.queue)
		closed := a.closed
		a.mu.Unlock()
		if len(b.octets) > 0 {
			if err := a.socket.write(&b); err != nil {
				a.mu.Lock()
				a.failed = err
				a.mu.Unlock()
				return
			}
		}
		if more {
			a.signal()
		} else if closed {
			return
		}
		if cap(b.octets) > maxIdleBuffer {
			b = batch{}
		}
	}
}

// Close ends the association once the queue is written, or after a second. It does not wait.
func (a *Association) Close() {
	a.mu.Lock()
	defer a.mu.Unlock()
	if !a.closed {
		a.closed = true
		_ = a.socket.SetDeadline(time.Now().Add(lingerLimit)) // fails only if the socket is closed
		a.signal()
	}
}

// Withdraw is Close that sends nothing more. It returns the DATA that had not
// been given to the socket, in order, so that another association can take it.
func (a *Association) Withdraw() (unsent []m3ua.Transfer) {
	a.mu.Lock()
	if a.closed {
		a.mu.Unlock()
		return nil // Close is writing the queue
	}
	q := a.queue
	a.queue, a.closed = batch{}, true
	a.mu.Unlock()
	_ = a.socket.SetDeadline(time.Now()) // fails only if the socket is closed
	a.signal()
	for _, m := range q.marks {
		var d m3ua.Data
		if m3ua.DecodeData(q.octets[:m.size], &d) == nil {
			unsent = append(unsent, d.Transfer)
		}
		q.octets = q.octets[m.size:]
	}
	return unsent
}

// Done is closed when the socket is.
func (a *Association) Done() <-chan struct{} { return a.done }

// Package cutlink is a TCP link on loopback that a scenario or a test can cut.
package cutlink

import (
	"context"
	"net"
	"sync"
	"sync/atomic"
	"time"
)

// State is what a link does with its connections.
type State int32

// The states of a link.
const (
	Whole State = iota
	// Cut closes them.
	Cut
	// Silent keeps them open, and loses all that they carry.
	Silent
)

// Link passes connections on to a target, which may be named after the link's own address is known.
type Link struct {
	listener net.Listener
	state    atomic.Int32
	running  sync.WaitGroup

	mu     sync.Mutex
	target string
	// era ends, and all connections with it, at a cut, a heal or a new target.
	era    context.Context
	endEra context.CancelFunc
}

// New listens on a free port.
func New() (*Link, error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return nil, err
	}
	l := &Link{listener: listener}
	l.era, l.endEra = context.WithCancel(context.Background())
	l.running.Go(func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			l.running.Go(func() { l.carry(conn) })
		}
	})
	return l, nil
}

// Address is the HOST:PORT to connect to.
func (l *Link) Address() string { return l.listener.Addr().String() }

// Lead names the HOST:PORT that connections go to. Until the first call they wait.
func (l *Link) Lead(target string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.target != "" && l.target != target {
		l.newEra()
	}
	l.target = target
}

// Set changes the link's state.
func (l *Link) Set(s State) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if was := State(l.state.Swap(int32(s))); was != s && s != Silent {
		l.newEra()
	}
}

// State returns the link's state.
func (l *Link) State() State { return State(l.state.Load()) }

func (l *Link) newEra() {
	l.endEra()
	l.era, l.endEra = context.WithCancel(context.Background())
}

// Close ends the link and its connections.
func (l *Link) Close() {
	_ = l.listener.Close()
	l.Set(Cut)
	l.running.Wait()
}

func (l *Link) now() (era context.Context, target string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.era, l.target
}

func (l *Link) carry(near net.Conn) {
	defer func() { _ = near.Close() }()
	era, target := l.now()
	for ; target == "" && l.State() != Cut; era, target = l.now() {
		time.Sleep(2 * time.Millisecond)
	}
	if l.State() == Cut {
		return
	}
	ctx, end := context.WithCancel(era)
	defer end()
	far, err := new(net.Dialer).DialContext(ctx, "tcp", target)
	if err != nil {
		return
	}
	defer func() { _ = far.Close() }()
	pump := func(from, to net.Conn) {
		defer end()
		for buffer := make([]byte, 32<<10); ; {
			n, err := from.Read(buffer)
			if err == nil && l.State() == Whole && ctx.Err() == nil {
				_, err = to.Write(buffer[:n])
			}
			if err != nil {
				return
			}
		}
	}
	l.running.Go(func() { pump(near, far) })
	l.running.Go(func() { pump(far, near) })
	<-ctx.Done()
}

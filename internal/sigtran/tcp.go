package sigtran

import (
	"bufio"
	"context"
	"errors"
	"net"
	"net/netip"

	"github.com/chappe/chappe/internal/ss7/m3ua"
)

// readBuffer is how much one system call may bring in.
const readBuffer = 64 << 10

var errMultihomedTCP = errors.New("only SCTP can use several addresses")

type tcpSocket struct {
	net.Conn
	in *bufio.Reader
	// padding is how many zeros may follow a message whose length left them out.
	padding int
	lost    bool
}

func newTCP(c net.Conn) *Association {
	s := &tcpSocket{Conn: c, in: bufio.NewReaderSize(c, readBuffer)}
	return newAssociation(TCP, s, tcpAddress(c.LocalAddr()), tcpAddress(c.RemoteAddr()), 0)
}

func tcpAddress(a net.Addr) Address {
	p := a.(*net.TCPAddr).AddrPort()
	return Address{[]netip.Addr{p.Addr().Unmap()}, p.Port()}
}

func (s *tcpSocket) read() ([]byte, int, error) {
	if s.lost {
		return nil, NoStream, ErrFraming
	}
	for ; s.padding > 0; s.padding-- {
		if next, err := s.in.Peek(1); err != nil {
			return nil, NoStream, err
		} else if next[0] != 0 {
			break
		}
		_, _ = s.in.Discard(1) // it is buffered
	}
	header, err := s.in.Peek(m3ua.HeaderSize)
	if err != nil {
		return nil, NoStream, err
	}
	n, ok := m3ua.Length(header)
	if !ok {
		// The header alone lets the caller answer with ERR before the end.
		s.lost = true
		return header, NoStream, nil
	}
	message, err := s.in.Peek(n)
	if err != nil {
		return nil, NoStream, err
	}
	_, _ = s.in.Discard(n) // it is buffered, and stays in place until the next Peek
	s.padding = -n & 3
	return message, NoStream, nil
}

func (s *tcpSocket) buffered() bool {
	if s.padding > 0 || s.in.Buffered() < m3ua.HeaderSize {
		return false
	}
	header, _ := s.in.Peek(m3ua.HeaderSize)
	n, ok := m3ua.Length(header)
	return ok && n <= s.in.Buffered()
}

func (s *tcpSocket) write(b *batch) error {
	_, err := s.Write(b.octets)
	return err
}

type tcpListener struct{ net.Listener }

func listenTCP(ctx context.Context, local Address) (Listener, error) {
	if len(local.IPs) > 1 {
		return nil, errMultihomedTCP
	}
	l, err := new(net.ListenConfig).Listen(ctx, "tcp", local.Primary().String())
	return tcpListener{l}, bare(err)
}

func (l tcpListener) Accept() (*Association, error) {
	c, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	return newTCP(c), nil
}

func (l tcpListener) Address() Address { return tcpAddress(l.Addr()) }

func connectTCP(ctx context.Context, local, remote Address) (*Association, error) {
	if len(local.IPs) > 1 || len(remote.IPs) > 1 {
		return nil, errMultihomedTCP
	}
	var d net.Dialer
	if len(local.IPs) > 0 || local.Port != 0 {
		d.LocalAddr, d.Control = net.TCPAddrFromAddrPort(local.Primary()), reuseAddress
	}
	c, err := d.DialContext(ctx, "tcp", remote.Primary().String())
	if err != nil {
		return nil, bare(err)
	}
	return newTCP(c), nil
}

// bare drops the addresses from an error of package net, as our caller names them.
func bare(err error) error {
	if op, ok := errors.AsType[*net.OpError](err); ok {
		return op.Err
	}
	return err
}

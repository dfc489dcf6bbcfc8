// Package sigtran carries M3UA messages over kernel SCTP and over TCP, and has a
// small client for programs that play a switch.
package sigtran

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"strconv"
	"strings"
	"syscall"
	"time"
)

// Transport is the protocol below M3UA.
type Transport string

// The transports.
const (
	TCP  Transport = "tcp"
	SCTP Transport = "sctp"
)

// UnmarshalText reads a transport's name, for flags and configuration files.
func (t *Transport) UnmarshalText(text []byte) error {
	if *t = Transport(text); *t != TCP && *t != SCTP {
		return fmt.Errorf("transport %q: use sctp or tcp", text)
	}
	return nil
}

// Why an association could not be set up. Each has another remedy.
var (
	ErrNoSCTP  = errors.New("this kernel has no SCTP: load the sctp module, or use TCP")
	ErrTimeout = errors.New("timed out: the peer is down, or a firewall or connection tracking drops the handshake")
	ErrRefused = errors.New("refused: nothing listens there")
)

// ErrFraming ends a TCP connection on which the next message cannot be found.
var ErrFraming = errors.New("a message has an impossible length")

// ErrRestarted says that an SCTP peer has started afresh on the same address and
// port. The association goes on, but the peer has lost its M3UA state.
var ErrRestarted = errors.New("the peer has restarted")

// NoStream is the stream of a message that came over TCP.
const NoStream = -1

// Address is one end of an association. Only SCTP has several IP addresses.
type Address struct {
	IPs  []netip.Addr
	Port uint16
}

// SplitAddress reads HOST:PORT, or HOST/HOST:PORT for multihoming, without looking names up.
func SplitAddress(s string) (hosts []string, port uint16, err error) {
	hosts = strings.Split(s, "/")
	last, digits, err := net.SplitHostPort(hosts[len(hosts)-1])
	var n uint64
	if err == nil {
		n, err = strconv.ParseUint(digits, 10, 16)
	}
	if err != nil {
		return nil, 0, fmt.Errorf("address %q: write it as HOST:PORT, or HOST/HOST:PORT for multihoming, with a port up to 65535", s)
	}
	hosts[len(hosts)-1] = last
	for i, host := range hosts {
		if hosts[i] = strings.Trim(host, "[]"); hosts[i] == "" && len(hosts) > 1 {
			return nil, 0, fmt.Errorf("address %q: one of its hosts is empty", s)
		}
	}
	return hosts, uint16(n), nil
}

// Resolve is SplitAddress that looks names up. An empty host gives no IP address.
func Resolve(ctx context.Context, s string) (Address, error) {
	hosts, port, err := SplitAddress(s)
	if err != nil || hosts[0] == "" {
		return Address{Port: port}, err
	}
	a := Address{Port: port}
	for _, host := range hosts {
		ips, err := net.DefaultResolver.LookupNetIP(ctx, "ip", host)
		if err != nil {
			return a, err
		}
		ip := ips[0].Unmap()
		for _, other := range ips {
			if !ip.Is4() && other.Unmap().Is4() {
				ip = other.Unmap()
			}
		}
		a.IPs = append(a.IPs, ip)
	}
	return a, nil
}

// Primary returns the first IP address with the port.
func (a Address) Primary() netip.AddrPort {
	if len(a.IPs) == 0 {
		return netip.AddrPortFrom(netip.IPv4Unspecified(), a.Port)
	}
	return netip.AddrPortFrom(a.IPs[0], a.Port)
}

// String returns the form that SplitAddress reads.
func (a Address) String() string {
	var s string
	for len(a.IPs) > 1 {
		s += strings.TrimSuffix(netip.AddrPortFrom(a.IPs[0], 0).String(), ":0") + "/"
		a.IPs = a.IPs[1:]
	}
	return s + a.Primary().String()
}

// socket is what the two transports have in common.
type socket interface {
	// read returns the next message, which is valid until the next call.
	read() (message []byte, stream int, err error)
	// buffered reports whether read has a message at hand.
	buffered() bool
	write(*batch) error
	SetDeadline(time.Time) error
	Close() error
}

// Listener accepts associations.
type Listener interface {
	// Accept fails with net.ErrClosed after Close.
	Accept() (*Association, error)
	Address() Address
	Close() error
}

// Listen binds address. A restarted process can bind the same one at once.
func Listen(ctx context.Context, transport Transport, address string) (Listener, error) {
	var l Listener
	local, err := Resolve(ctx, address)
	if err == nil && transport == SCTP {
		l, err = listenSCTP(local)
	} else if err == nil {
		l, err = listenTCP(ctx, local)
	}
	if err != nil {
		return nil, fmt.Errorf("listen on %s over %s: %w", address, transport, err)
	}
	return l, nil
}

// Connect sets up an association, from the address local unless that is empty. It waits until ctx ends.
func Connect(ctx context.Context, transport Transport, local, remote string) (*Association, error) {
	var from Address
	var a *Association
	to, err := Resolve(ctx, remote)
	if err == nil && local != "" {
		from, err = Resolve(ctx, local)
	}
	if err == nil && transport == SCTP {
		a, err = connectSCTP(ctx, from, to)
	} else if err == nil {
		a, err = connectTCP(ctx, from, to)
	}
	switch {
	case err == nil:
		return a, nil
	case errors.Is(err, syscall.ECONNREFUSED):
		err = ErrRefused
	case errors.Is(ctx.Err(), context.Canceled):
		err = ctx.Err()
	case errors.Is(err, context.DeadlineExceeded), errors.Is(err, os.ErrDeadlineExceeded), errors.Is(err, syscall.ETIMEDOUT):
		err = ErrTimeout
	}
	return nil, fmt.Errorf("connect to %s over %s: %w", remote, transport, err)
}

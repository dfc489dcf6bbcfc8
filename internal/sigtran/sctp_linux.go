//go:build linux && !386

package sigtran

import (
	"context"
	"encoding/binary"
	"errors"
	"net"
	"net/netip"
	"os"
	"slices"
	"sync/atomic"
	"syscall"
	"time"
	"unsafe"

	"github.com/ishidawataru/sctp"
)

// The library's own sockets block, and take neither a deadline nor a signal.
// Ours are non-blocking and wait in Go's poller; the library supplies the
// kernel's structures and the coding of multihomed addresses.

// streams is stream 0 for management, and one for each link selection.
const streams = 17

var native = binary.NativeEndian

// openSCTP returns a one-to-one socket (RFC 6458 §4), bound to local if that says anything.
func openSCTP(local, remote Address) (*os.File, error) {
	family := syscall.AF_INET
	if slices.ContainsFunc(slices.Concat(local.IPs, remote.IPs), netip.Addr.Is6) {
		family = syscall.AF_INET6
	}
	fd, err := syscall.Socket(family, syscall.SOCK_STREAM|syscall.SOCK_NONBLOCK|syscall.SOCK_CLOEXEC, syscall.IPPROTO_SCTP)
	if errors.Is(err, syscall.EPROTONOSUPPORT) || errors.Is(err, syscall.ESOCKTNOSUPPORT) {
		return nil, ErrNoSCTP
	} else if err != nil {
		return nil, os.NewSyscallError("socket", err)
	}
	err = errors.Join(
		syscall.SetsockoptInt(fd, syscall.SOL_SOCKET, syscall.SO_REUSEADDR, 1),
		syscall.SetsockoptInt(fd, sctp.SOL_SCTP, sctp.SCTP_NODELAY, 1),
		setOption(fd, sctp.SCTP_INITMSG, sctp.InitMsg{NumOstreams: streams, MaxInstreams: sctp.SCTP_MAX_STREAM}),
		setOption(fd, sctp.SCTP_EVENTS, sctp.EventSubscribe{DataIO: 1, Association: 1}))
	if err == nil && (len(local.IPs) > 0 || local.Port != 0) {
		err = os.NewSyscallError("bind", setOption(fd, sctp.SCTP_SOCKOPT_BINDX_ADD, packed(local)))
	}
	if err != nil {
		return nil, errors.Join(err, syscall.Close(fd))
	}
	return os.NewFile(uintptr(fd), "sctp"), nil
}

func setOption(fd, name int, value any) error {
	b, err := binary.Append(nil, native, value)
	if err != nil {
		return err
	}
	return syscall.SetsockoptString(fd, sctp.SOL_SCTP, name, string(b))
}

func getOption[T any](fd uintptr, name int, value *T) error {
	size := uint32(unsafe.Sizeof(*value))
	_, _, errno := syscall.Syscall6(syscall.SYS_GETSOCKOPT, fd, sctp.SOL_SCTP, uintptr(name), uintptr(unsafe.Pointer(value)), uintptr(unsafe.Pointer(&size)), 0)
	if errno != 0 {
		return os.NewSyscallError("getsockopt", errno)
	}
	return nil
}

func packed(a Address) []byte {
	s := sctp.SCTPAddr{Port: int(a.Port)}
	for _, ip := range a.IPs {
		s.IPAddrs = append(s.IPAddrs, net.IPAddr{IP: ip.AsSlice(), Zone: ip.Zone()})
	}
	return s.ToRawSockAddrBuf()
}

// addresses reads struct sctp_getaddrs, whose entries may be of both families.
func addresses(fd uintptr, name int) (a Address, err error) {
	var list struct {
		_, count uint32
		entries  [4096]byte
	}
	if err := getOption(fd, name, &list); err != nil {
		return a, err
	}
	for b := list.entries[:]; len(a.IPs) < int(list.count) && len(b) >= syscall.SizeofSockaddrInet6; {
		a.Port = binary.BigEndian.Uint16(b[2:])
		if native.Uint16(b) == syscall.AF_INET {
			a.IPs, b = append(a.IPs, netip.AddrFrom4([4]byte(b[4:]))), b[syscall.SizeofSockaddrInet4:]
		} else {
			a.IPs, b = append(a.IPs, netip.AddrFrom16([16]byte(b[8:])).Unmap()), b[syscall.SizeofSockaddrInet6:]
		}
	}
	return a, nil
}

func control(f *os.File, do func(fd uintptr) error) error {
	raw, err := f.SyscallConn()
	if err != nil {
		return err
	}
	if failed := raw.Control(func(fd uintptr) { err = do(fd) }); failed != nil {
		return failed
	}
	return err
}

// newSCTP wraps a connected socket, or closes it.
func newSCTP(f *os.File) (*Association, error) {
	var local, remote Address
	var status sctp.Status
	err := control(f, func(fd uintptr) (err error) {
		if local, err = addresses(fd, sctp.SCTP_GET_LOCAL_ADDRS); err != nil {
			return err
		}
		if remote, err = addresses(fd, sctp.SCTP_GET_PEER_ADDRS); err != nil {
			return err
		}
		return getOption(fd, sctp.SCTP_STATUS, &status)
	})
	var raw syscall.RawConn
	if err == nil {
		raw, err = f.SyscallConn()
	}
	if err != nil {
		return nil, errors.Join(err, f.Close())
	}
	return newAssociation(SCTP, newSCTPSocket(f, raw), local, remote, int(status.Ostreams)), nil
}

func connectSCTP(ctx context.Context, local, remote Address) (*Association, error) {
	f, err := openSCTP(local, remote)
	if err != nil {
		return nil, err
	}
	stop := context.AfterFunc(ctx, func() { _ = f.SetDeadline(time.Now()) })
	err = handshake(f, remote)
	if !stop() {
		err = ctx.Err()
	}
	if err != nil {
		_ = f.Close()
		return nil, err
	}
	return newSCTP(f)
}

func handshake(f *os.File, remote Address) error {
	err := control(f, func(fd uintptr) error { return setOption(int(fd), sctp.SCTP_SOCKOPT_CONNECTX, packed(remote)) })
	if !errors.Is(err, syscall.EINPROGRESS) {
		return os.NewSyscallError("connect", err)
	}
	raw, err := f.SyscallConn()
	if err != nil {
		return err
	}
	failed := raw.Write(func(fd uintptr) bool {
		// The kernel's notification ends the handshake either way. It gives a status only while established.
		n, _, peeked := syscall.Recvfrom(int(fd), make([]byte, 1), syscall.MSG_PEEK)
		if errors.Is(peeked, syscall.EAGAIN) || errors.Is(peeked, syscall.ENOTCONN) {
			peeked = nil
		}
		established := getOption(fd, sctp.SCTP_STATUS, new(sctp.Status)) == nil
		switch errno, _ := syscall.GetsockoptInt(int(fd), syscall.SOL_SOCKET, syscall.SO_ERROR); {
		case errno != 0:
			err = syscall.Errno(errno)
		case peeked != nil:
			err = peeked
		case n > 0 && !established:
			err = errPeerClosed
		}
		return err != nil || established
	})
	return errors.Join(failed, err)
}

type sctpListener struct {
	file    *os.File
	address Address
	closed  atomic.Bool
}

func listenSCTP(local Address) (Listener, error) {
	if len(local.IPs) == 0 {
		local.IPs = []netip.Addr{netip.IPv4Unspecified()}
	}
	f, err := openSCTP(local, Address{})
	if err != nil {
		return nil, err
	}
	err = control(f, func(fd uintptr) error {
		if err := syscall.Listen(int(fd), syscall.SOMAXCONN); err != nil {
			return os.NewSyscallError("listen", err)
		}
		bound, err := addresses(fd, sctp.SCTP_GET_LOCAL_ADDRS)
		local.Port = bound.Port
		return err
	})
	if err != nil {
		return nil, errors.Join(err, f.Close())
	}
	return &sctpListener{file: f, address: local}, nil
}

func (l *sctpListener) Accept() (*Association, error) {
	raw, err := l.file.SyscallConn()
	if err != nil {
		return nil, err
	}
	var accepted int
	failed := raw.Read(func(fd uintptr) bool {
		accepted, _, err = syscall.Accept4(int(fd), syscall.SOCK_NONBLOCK|syscall.SOCK_CLOEXEC)
		return !errors.Is(err, syscall.EAGAIN)
	})
	if failed != nil && l.closed.Load() {
		return nil, net.ErrClosed
	}
	if err := errors.Join(failed, err); err != nil {
		return nil, os.NewSyscallError("accept", err)
	}
	return newSCTP(os.NewFile(uintptr(accepted), "sctp"))
}

func (l *sctpListener) Address() Address { return l.address }

func (l *sctpListener) Close() error {
	l.closed.Store(true)
	return l.file.Close()
}

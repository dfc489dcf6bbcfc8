package signalling

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"net"
	"os"
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/chappe/chappe/internal/sigtran"
	"github.com/chappe/chappe/internal/ss7/m3ua"
	"github.com/chappe/chappe/test/harness"
)

func listenSCTP(t *testing.T, address string) sigtran.Listener {
	t.Helper()
	l, err := sigtran.Listen(t.Context(), sigtran.SCTP, address)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = l.Close() })
	return l
}

func associate(t *testing.T, l sigtran.Listener, local string) (calling, called *sigtran.Association) {
	t.Helper()
	calling, err := sigtran.Connect(t.Context(), sigtran.SCTP, local, l.Address().String())
	if err == nil {
		called, err = l.Accept()
	}
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(calling.Close)
	t.Cleanup(called.Close)
	return calling, called
}

func expectRaw(t *testing.T, a *sigtran.Association, want []byte, wantStream int) {
	t.Helper()
	if got, stream, err := a.Read(); err != nil || !bytes.Equal(got, want) || stream != wantStream {
		t.Fatalf("got %.40x on stream %d, %v; want %.40x on %d", got, stream, err, want, wantStream)
	}
}

// onTheWire returns the SCTP packets on loopback, from a raw socket.
func onTheWire(t *testing.T) net.PacketConn {
	t.Helper()
	raw, err := net.ListenPacket("ip4:132", "127.0.0.1")
	if errors.Is(err, os.ErrPermission) {
		t.Skip("this test needs a raw socket")
	} else if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = raw.Close() })
	_ = raw.SetDeadline(time.Now().Add(harness.Patience))
	return raw
}

func TestSCTPTransport(t *testing.T) {
	if !harness.WithSCTP(t) {
		return
	}
	beat := (&m3ua.Message{Kind: m3ua.BEAT}).Append(nil)

	t.Run("the payload protocol id is 3 on the wire", func(t *testing.T) {
		raw, l := onTheWire(t), listenSCTP(t, "127.0.0.1:0")
		a, _ := associate(t, l, "")
		_ = a.SendRaw(0, beat)
		for packet := make([]byte, 2048); ; {
			n, _, err := raw.ReadFrom(packet)
			if err != nil {
				t.Fatal(err)
			}
			// RFC 9260 §3.3.1: the id ends the header of a DATA chunk.
			if at := bytes.Index(packet[:n], beat); at > 0 && binary.BigEndian.Uint16(packet[2:]) == l.Address().Port {
				if id := packet[at-4 : at]; !bytes.Equal(id, []byte{0, 0, 0, 3}) {
					t.Errorf("it is %x", id)
				}
				return
			}
		}
	})

	t.Run("streams follow the link selection", func(t *testing.T) {
		a, b := associate(t, listenSCTP(t, "127.0.0.1:0"), "")
		for sls := range 18 {
			d := m3ua.Data{Transfer: m3ua.Transfer{SLS: uint8(sls)}}
			_ = a.SendData(&d)
			expectRaw(t, b, d.Append(nil), 1+sls%16)
		}
		_ = b.Send(&m3ua.Message{Kind: m3ua.BEAT})
		expectRaw(t, a, beat, 0)
	})

	t.Run("boundaries", func(t *testing.T) {
		a, b := associate(t, listenSCTP(t, "127.0.0.1:0"), "")
		up, bad := (&m3ua.Message{Kind: m3ua.ASPUP}).Append(nil), []byte("\x01\x00\x03\x01\xff\xff\xff\xffrest")
		for _, record := range [][]byte{slices.Concat(up, beat), bad, make([]byte, 100<<10), beat} {
			_ = a.SendRaw(0, record)
		}
		expectRaw(t, b, up, 0)
		expectRaw(t, b, beat, 0)
		expectRaw(t, b, bad, 0)
		if huge, _, err := b.Read(); err != nil || len(huge) <= m3ua.MaxSize {
			t.Fatalf("a huge message gave %d octets, %v", len(huge), err)
		}
		expectRaw(t, b, beat, 0)
	})

	t.Run("a burst beyond the socket's buffer arrives in order", func(t *testing.T) {
		a, b := associate(t, listenSCTP(t, "127.0.0.1:0"), "")
		d := m3ua.Data{Transfer: m3ua.Transfer{UserData: make([]byte, 4000)}}
		for d.OPC = 0; d.OPC < 300; d.OPC++ {
			_ = a.SendData(&d)
		}
		for d.OPC = 0; d.OPC < 300; d.OPC++ {
			expectRaw(t, b, d.Append(nil), 1)
		}
	})

	t.Run("multihoming", func(t *testing.T) {
		a, b := associate(t, listenSCTP(t, "127.0.0.1/127.0.0.2:0"), "127.0.0.3/127.0.0.4:0")
		if len(a.Remote.IPs) != 2 || len(b.Remote.IPs) != 2 || b.Remote.Port != a.Local.Port {
			t.Errorf("the ends see %v and %v", a.Remote, b.Remote)
		}
		_ = a.SendRaw(0, beat)
		expectRaw(t, b, beat, 0)
	})

	t.Run("a refusal", func(t *testing.T) {
		l := listenSCTP(t, "127.0.0.1:0")
		ended := make(chan error)
		go func() {
			_, err := l.Accept()
			ended <- err
		}()
		if _ = l.Close(); !errors.Is(<-ended, net.ErrClosed) {
			t.Error("Close did not end Accept")
		}
		if _, err := sigtran.Connect(t.Context(), sigtran.SCTP, "", l.Address().String()); !errors.Is(err, sigtran.ErrRefused) {
			t.Error(err)
		}
	})

	t.Run("a handshake that is dropped", func(t *testing.T) {
		l := listenSCTP(t, "127.0.0.1:0")
		deafen(t, l.Address().Port)
		ctx, cancel := context.WithTimeout(t.Context(), 300*time.Millisecond)
		defer cancel()
		if _, err := sigtran.Connect(ctx, sigtran.SCTP, "", l.Address().String()); !errors.Is(err, sigtran.ErrTimeout) {
			t.Error(err)
		}
	})

	t.Run("a handshake that takes a second try", func(t *testing.T) {
		raw, l := onTheWire(t), listenSCTP(t, "127.0.0.1:0")
		hear, connected := deafen(t, l.Address().Port), make(chan error, 1)
		go func() {
			a, err := sigtran.Connect(t.Context(), sigtran.SCTP, "", l.Address().String())
			if connected <- err; err == nil {
				a.Close()
			}
		}()
		for packet := make([]byte, 2048); binary.BigEndian.Uint16(packet[2:]) != l.Address().Port; {
			if _, _, err := raw.ReadFrom(packet); err != nil {
				t.Fatal(err)
			}
		}
		hear()
		if err := <-connected; err != nil {
			t.Error(err)
		}
	})

	t.Run("a peer restarts on the same address and port", func(t *testing.T) {
		l := listenSCTP(t, "127.0.0.1:0")
		a, b := associate(t, l, "127.0.0.1:0")
		// The old peer vanishes: its ABORT is lost.
		hear := deafen(t, l.Address().Port)
		eachSocket(t, a.Local.Port, func(fd int) error {
			return syscall.SetsockoptLinger(fd, syscall.SOL_SOCKET, syscall.SO_LINGER, &syscall.Linger{Onoff: 1})
		})
		a.Close()
		<-a.Done()
		hear()
		again, err := sigtran.Connect(t.Context(), sigtran.SCTP, a.Local.String(), l.Address().String())
		if err != nil {
			t.Fatal(err)
		}
		defer again.Close()
		_ = again.SendRaw(0, beat)
		if _, _, err := b.Read(); !errors.Is(err, sigtran.ErrRestarted) {
			t.Fatalf("the restart shows as %v", err)
		}
		expectRaw(t, b, beat, 0)
	})
}

// deafen makes this process's SCTP sockets on a port drop every packet, as a firewall would.
func deafen(t *testing.T, port uint16) (undo func()) {
	t.Helper()
	eachSocket(t, port, func(fd int) error {
		return syscall.AttachLsf(fd, []syscall.SockFilter{{Code: syscall.BPF_RET | syscall.BPF_K}}) //nolint:staticcheck // its successor is another module
	})
	return func() { eachSocket(t, port, syscall.DetachLsf) } //nolint:staticcheck // as above
}

// eachSocket visits this process's SCTP sockets that have a local port.
func eachSocket(t *testing.T, port uint16, do func(fd int) error) {
	t.Helper()
	for fd := range 1024 {
		protocol, _ := syscall.GetsockoptInt(fd, syscall.SOL_SOCKET, syscall.SO_PROTOCOL)
		name, _ := syscall.Getsockname(fd)
		if in, ok := name.(*syscall.SockaddrInet4); ok && protocol == syscall.IPPROTO_SCTP && in.Port == int(port) {
			if err := do(fd); err != nil {
				t.Fatal(err)
			}
		}
	}
}

//go:build linux && !386

package sigtran

import (
	"encoding/binary"
	"errors"
	"io"
	"os"
	"syscall"
	"unsafe"

	"github.com/ishidawataru/sctp"

	"github.com/chappe/chappe/internal/ss7/m3ua"
)

// The parts of struct sctp_sndrcvinfo (RFC 6458 §5.3.2) that we use.
const (
	infoSize     = int(unsafe.Sizeof(sctp.SndRcvInfo{}))
	infoStreamAt = unsafe.Offsetof(sctp.SndRcvInfo{}.Stream)
	infoPPIDAt   = unsafe.Offsetof(sctp.SndRcvInfo{}.PPID)
)

type sctpSocket struct {
	*os.File
	raw syscall.RawConn

	in, inInfo []byte
	// rest is what remains of the last SCTP message, which may hold several of M3UA.
	rest   []byte
	stream int

	outInfo []byte
}

func newSCTPSocket(f *os.File, raw syscall.RawConn) *sctpSocket {
	s := &sctpSocket{
		File: f, raw: raw, in: make([]byte, readBuffer),
		inInfo: make([]byte, syscall.CmsgSpace(infoSize)), outInfo: make([]byte, syscall.CmsgSpace(infoSize)),
	}
	header := (*syscall.Cmsghdr)(unsafe.Pointer(&s.outInfo[0]))
	header.Level, header.Type = syscall.IPPROTO_SCTP, sctp.SCTP_CMSG_SNDRCV
	header.SetLen(syscall.CmsgLen(infoSize))
	// The kernel copies this field to the wire as it is.
	binary.BigEndian.PutUint32(s.outInfo[syscall.CmsgLen(0):][infoPPIDAt:], m3ua.PPID)
	return s
}

func (s *sctpSocket) read() ([]byte, int, error) {
	for len(s.rest) == 0 {
		if err := s.receive(); err != nil {
			return nil, 0, err
		}
	}
	// SCTP keeps boundaries, so a wrong length spoils only its own message.
	message := s.rest
	if len(message) >= m3ua.HeaderSize {
		if n, ok := m3ua.Length(message); ok && n+m3ua.HeaderSize <= len(message) {
			if n%4 != 0 && message[n] == 0 {
				n += -n & 3
			}
			message = message[:n]
		}
	}
	s.rest = s.rest[len(message):]
	return message, s.stream, nil
}

// receive reads one SCTP message. Of one that overflows the buffer it keeps the start.
func (s *sctpSocket) receive() error {
	var size, flags int
	for flags&syscall.MSG_EOR == 0 {
		size = min(size, len(s.in)/2)
		var n, infoLength int
		var err error
		failed := s.raw.Read(func(fd uintptr) bool {
			n, infoLength, flags, _, err = syscall.Recvmsg(int(fd), s.in[size:], s.inInfo, 0)
			return !errors.Is(err, syscall.EAGAIN)
		})
		switch {
		case failed != nil:
			return failed
		case err != nil:
			return os.NewSyscallError("recvmsg", err)
		case n == 0:
			return io.EOF
		case infoLength >= syscall.CmsgLen(infoSize):
			s.stream = int(native.Uint16(s.inInfo[syscall.CmsgLen(0):][infoStreamAt:]))
		}
		size += n
	}
	if flags&sctp.MSG_NOTIFICATION == 0 {
		s.rest = s.in[:size]
		return nil
	}
	// struct sctp_assoc_change (RFC 6458 §6.1.1). The loss of an association shows in the next read.
	if size >= 10 && native.Uint16(s.in) == uint16(sctp.SCTP_ASSOC_CHANGE) && native.Uint16(s.in[8:]) == uint16(sctp.SCTP_RESTART) {
		return ErrRestarted
	}
	return nil
}

func (s *sctpSocket) buffered() bool { return len(s.rest) > 0 }

func (s *sctpSocket) write(b *batch) (err error) {
	marks, octets := b.marks, b.octets
	failed := s.raw.Write(func(fd uintptr) bool {
		for ; len(marks) > 0; octets, marks = octets[marks[0].size:], marks[1:] {
			flags := syscall.MSG_NOSIGNAL
			if len(marks) > 1 {
				flags |= syscall.MSG_MORE // bundles the chunks of a batch
			}
			native.PutUint16(s.outInfo[syscall.CmsgLen(0):][infoStreamAt:], uint16(marks[0].stream))
			if _, err = syscall.SendmsgN(int(fd), octets[:marks[0].size], s.outInfo, nil, flags); err != nil {
				return !errors.Is(err, syscall.EAGAIN)
			}
		}
		return true
	})
	if failed != nil {
		return failed
	}
	return os.NewSyscallError("sendmsg", err)
}

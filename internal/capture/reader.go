package capture

import (
	"errors"
	"fmt"
	"io"
	"net/netip"
	"time"

	"github.com/gopacket/gopacket/layers"

	"github.com/chappe/chappe/internal/recent"
)

// What a Reader holds at most. Past a bound it forgets the oldest, and counts it in Stats.
const (
	maxMessage       = 128 << 10 // octets in a message put together from pieces
	maxSeenChunks    = 1 << 16   // SCTP chunks remembered, to know a retransmission
	maxChunkPieces   = 1024      // SCTP fragments that wait for the rest
	maxDatagrams     = 256       // IP packets that wait for fragments
	maxDatagramParts = 64        // fragments of each
	maxStreams       = 256       // directions of TCP connections that carry M3UA
	maxHeld          = 64        // segments of each that wait behind a gap, maxMessage octets in all
)

// Stats says what a Reader has passed over.
type Stats struct {
	// Packets counts all of the file's packets.
	Packets int
	// Retransmitted counts SCTP chunks and TCP segments seen before.
	Retransmitted int
	// Incomplete counts signalling that lacks a piece: a fragment, a TCP
	// segment, or the end of a packet that the capture cut off.
	Incomplete int
	// UnknownLink counts packets of a link type that is not read.
	UnknownLink int
}

// Reader finds the signalling messages in a capture.
type Reader struct {
	file        *file
	stats       Stats
	unknownLink layers.LinkType
	ready       []Message
	err         error

	datagrams *recent.Map[datagramKey, *datagram]
	seen      *recent.Map[chunkKey, uint32]
	pieces    *recent.Map[chunkKey, piece]
	streams   *recent.Map[[2]netip.AddrPort, *stream]
}

// NewReader reads the header of a pcap or pcapng, which may be compressed with gzip.
func NewReader(in io.Reader) (*Reader, error) {
	f, err := openFile(in)
	if err != nil {
		return nil, fmt.Errorf("cannot read the capture: %w", err)
	}
	return &Reader{
		file:      f,
		datagrams: recent.New[datagramKey, *datagram](maxDatagrams),
		seen:      recent.New[chunkKey, uint32](maxSeenChunks),
		pieces:    recent.New[chunkKey, piece](maxChunkPieces),
		streams:   recent.New[[2]netip.AddrPort, *stream](maxStreams),
	}, nil
}

// Next returns the next message, which the caller may keep. After the last one
// it returns io.EOF, or what is wrong with the rest of the file.
func (r *Reader) Next() (Message, error) {
	for len(r.ready) == 0 {
		if r.err != nil {
			return Message{}, r.err
		}
		data, info, link, err := r.file.next()
		if err != nil {
			r.finish(err)
			continue
		}
		r.stats.Packets++
		r.link(origin{frame: r.stats.Packets, time: info.Timestamp}, link, data)
	}
	m := r.ready[0]
	r.ready = r.ready[1:]
	return m, nil
}

// Stats is final once Next has returned an error.
func (r *Reader) Stats() Stats { return r.stats }

func (r *Reader) finish(err error) {
	for s := range r.streams.Values() {
		r.drain(s)
	}
	r.stats.Incomplete += r.pieces.Len() + r.datagrams.Len()
	switch {
	case errors.Is(err, io.ErrUnexpectedEOF):
		r.err = fmt.Errorf("the capture is cut short in packet %d", r.stats.Packets+1)
	case !errors.Is(err, io.EOF):
		r.err = fmt.Errorf("the capture is damaged at packet %d: %w", r.stats.Packets+1, err)
	case r.stats.Packets > 0 && r.stats.UnknownLink == r.stats.Packets:
		r.err = fmt.Errorf("the capture has link type %d, which is none of Ethernet, Linux cooked, loopback, raw IP, SCTP, MTP2 and MTP3", r.unknownLink)
	default:
		r.err = io.EOF
	}
}

// origin is what the layers read so far say of a packet.
type origin struct {
	frame    int
	time     time.Time
	src, dst netip.AddrPort
}

func (o origin) withAddresses(src, dst []byte) origin {
	from, _ := netip.AddrFromSlice(src)
	to, _ := netip.AddrFromSlice(dst)
	o.src, o.dst = netip.AddrPortFrom(from, 0), netip.AddrPortFrom(to, 0)
	return o
}

// withPorts takes the ports from the start of an SCTP or TCP header.
func (o origin) withPorts(header []byte) origin {
	o.src = netip.AddrPortFrom(o.src.Addr(), be.Uint16(header))
	o.dst = netip.AddrPortFrom(o.dst.Addr(), be.Uint16(header[2:]))
	return o
}

func (r *Reader) emit(o origin, protocol Protocol, stream uint16, data []byte) {
	r.ready = append(r.ready, Message{
		Frame: o.frame, Time: o.time, Src: o.src, Dst: o.dst, Stream: stream, Protocol: protocol, Data: data[:len(data):len(data)],
	})
}

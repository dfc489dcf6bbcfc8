package capture

import (
	"bytes"
	"cmp"
	"net/netip"
	"slices"

	"github.com/gopacket/gopacket/layers"
)

// sctpOverUDP is the port of RFC 6951.
const sctpOverUDP = 9899

func (r *Reader) ip(o origin, b []byte) {
	switch {
	case len(b) >= 20 && b[0]>>4 == 4:
		r.ipv4(o, b)
	case len(b) >= 40 && b[0]>>4 == 6:
		r.ipv6(o, b)
	}
}

func (r *Reader) ipv4(o origin, b []byte) {
	header, total := int(b[0]&15)*4, int(be.Uint16(b[2:]))
	if total == 0 { // segmentation offload leaves the length to the network card
		total = len(b)
	}
	b = b[:min(total, len(b))]
	if header < 20 || header > len(b) {
		return
	}
	o = o.withAddresses(b[12:16], b[16:20])
	flags := be.Uint16(b[6:])
	r.fragment(o, layers.IPProtocol(b[9]), uint32(be.Uint16(b[4:])), fragment{int(flags&0x1fff) * 8, flags&0x2000 != 0, b[header:]})
}

func (r *Reader) ipv6(o origin, b []byte) {
	o = o.withAddresses(b[8:24], b[24:40])
	next, length, b := layers.IPProtocol(b[6]), int(be.Uint16(b[4:])), b[40:]
	if length != 0 {
		b = b[:min(length, len(b))]
	}
	for len(b) >= 8 {
		switch next {
		case layers.IPProtocolIPv6HopByHop, layers.IPProtocolIPv6Routing, layers.IPProtocolIPv6Destination:
			next, b = layers.IPProtocol(b[0]), b[min(8+int(b[1])*8, len(b)):]
		case layers.IPProtocolIPv6Fragment:
			r.fragment(o, layers.IPProtocol(b[0]), be.Uint32(b[4:]), fragment{int(be.Uint16(b[2:]) &^ 7), b[3]&1 != 0, b[8:]})
			return
		default:
			r.transport(o, next, b)
			return
		}
	}
}

func (r *Reader) transport(o origin, protocol layers.IPProtocol, b []byte) {
	switch protocol {
	case layers.IPProtocolSCTP:
		r.sctp(o, b)
	case layers.IPProtocolTCP:
		r.tcp(o, b)
	case layers.IPProtocolUDP:
		if len(b) > 8 && (be.Uint16(b) == sctpOverUDP || be.Uint16(b[2:]) == sctpOverUDP) {
			r.sctp(o, b[8:])
		}
	}
}

type datagramKey struct {
	src, dst netip.Addr
	protocol layers.IPProtocol
	id       uint32
}

type fragment struct {
	offset int
	more   bool
	data   []byte
}

type datagram struct {
	parts []fragment // by offset
	size  int
}

// fragment passes a packet on once all of it has come.
func (r *Reader) fragment(o origin, protocol layers.IPProtocol, id uint32, f fragment) {
	if f.offset == 0 && !f.more {
		r.transport(o, protocol, f.data)
		return
	}
	if protocol != layers.IPProtocolSCTP && protocol != layers.IPProtocolTCP {
		return
	}
	key := datagramKey{o.src.Addr(), o.dst.Addr(), protocol, id}
	d, ok := r.datagrams.Get(key)
	if !ok {
		if d = new(datagram); r.datagrams.Put(key, d) {
			r.stats.Incomplete++
		}
	}
	at, repeated := slices.BinarySearchFunc(d.parts, f, func(a, b fragment) int { return cmp.Compare(a.offset, b.offset) })
	if repeated || len(d.parts) == maxDatagramParts || d.size+len(f.data) > maxMessage {
		return
	}
	f.data = bytes.Clone(f.data)
	d.parts, d.size = slices.Insert(d.parts, at, f), d.size+len(f.data)
	if d.parts[len(d.parts)-1].more {
		return
	}
	var whole []byte
	for _, part := range d.parts {
		if part.offset > len(whole) {
			return
		}
		whole = append(whole[:part.offset], part.data...)
	}
	r.datagrams.Delete(key)
	r.transport(o, protocol, whole)
}

package capture

import (
	"bytes"
	"hash/crc32"
	"math/bits"
	"slices"
)

// chunkKey names a DATA chunk. It leaves the addresses out, because a
// multihomed sender retransmits on another path.
type chunkKey struct {
	srcPort, dstPort uint16
	tag, tsn         uint32
}

type piece struct {
	flags byte
	data  []byte
}

// sctp reads the DATA chunks of a packet (RFC 9260 §3). The checksum is not
// looked at: a sender's capture has none when the network card computes it.
func (r *Reader) sctp(o origin, b []byte) {
	if len(b) < 12 {
		return
	}
	o = o.withPorts(b)
	tag := be.Uint32(b[4:])
	for b = b[12:]; len(b) >= 4; {
		length := int(be.Uint16(b[2:]))
		if length < 4 {
			return
		}
		if b[0] == chunkData && length > dataHeaderSize {
			if length > len(b) {
				r.stats.Incomplete++
				return
			}
			r.dataChunk(o, tag, b[:length])
		}
		b = b[min((length+3)&^3, len(b)):]
	}
}

func (r *Reader) dataChunk(o origin, tag uint32, chunk []byte) {
	flags, stream, ppid, data := chunk[1], be.Uint16(chunk[8:]), be.Uint32(chunk[12:]), chunk[dataHeaderSize:]
	protocol, known := protocolOf(o, ppid)
	if !known && ppid != 0 {
		return
	}
	key := chunkKey{o.src.Port(), o.dst.Port(), tag, be.Uint32(chunk[4:])}
	// Probes that wrap a link's messages in SCTP give them all tag 0 or one TSN,
	// so a retransmission has a real tag and the same content.
	if tag != 0 {
		sum := crc32.Checksum(chunk[4:], castagnoli)
		if before, ok := r.seen.Get(key); ok && before == sum {
			r.stats.Retransmitted++
			return
		}
		r.seen.Put(key, sum)
	}
	if flags&(flagBegin|flagEnd) != flagBegin|flagEnd {
		if data = r.join(key, piece{flags, bytes.Clone(data)}); data == nil {
			return
		}
	}
	if known || startsM3UA(data) && int(be.Uint32(data[4:])) == len(data) {
		r.emit(o, protocol, stream, data)
	}
}

// protocolOf goes by the payload protocol identifier, which some stacks send
// byte-swapped, and without one by the port.
func protocolOf(o origin, ppid uint32) (Protocol, bool) {
	for p, assigned := range sigtran {
		byPort := ppid == 0 && (o.src.Port() == assigned.port || o.dst.Port() == assigned.port)
		if ppid == assigned.ppid || bits.ReverseBytes32(ppid) == assigned.ppid || byPort {
			return Protocol(p), true
		}
	}
	return M3UA, false
}

// join returns the message that a fragment completes, or nil. The fragments of
// a message have consecutive TSNs (RFC 9260 §6.9) and may come in any order.
func (r *Reader) join(key chunkKey, p piece) []byte {
	if r.pieces.Put(key, p) {
		r.stats.Incomplete++
	}
	var ok bool
	for p.flags&flagEnd == 0 {
		key.tsn++
		if p, ok = r.pieces.Get(key); !ok {
			return nil
		}
	}
	parts, size := [][]byte{p.data}, len(p.data)
	for p.flags&flagBegin == 0 {
		key.tsn--
		if p, ok = r.pieces.Get(key); !ok || p.flags&flagEnd != 0 {
			return nil
		}
		parts, size = append(parts, p.data), size+len(p.data)
	}
	for range parts {
		r.pieces.Delete(key)
		key.tsn++
	}
	if size > maxMessage {
		r.stats.Incomplete++
		return nil
	}
	slices.Reverse(parts)
	return slices.Concat(parts...)
}

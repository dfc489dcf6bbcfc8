package capture

import (
	"bytes"
	"net/netip"
	"slices"
)

// stream is one direction of a TCP connection that carries M3UA.
type stream struct {
	next    uint32 // the sequence number after what has been taken
	partial []byte // the start of a message
	held    []segment
}

type segment struct {
	origin
	seq  uint32
	data []byte
}

// startsM3UA reports whether b starts with a common header that RFC 4666 §3.1
// allows. M3UA over TCP has no mark of its own, and labs use any port.
func startsM3UA(b []byte) bool {
	if len(b) < 8 || b[0] != 1 || b[1] != 0 {
		return false
	}
	class, kind, length := b[2], b[3], be.Uint32(b[4:])
	return (class <= 4 || class == 9) && kind <= 6 && length >= 8 && length <= maxMessage
}

func (r *Reader) tcp(o origin, b []byte) {
	const syn, ack = 0x02, 0x10
	if len(b) < 20 || b[12]>>4 < 5 || int(b[12]>>4)*4 > len(b) {
		return
	}
	o = o.withPorts(b)
	seg, key := segment{o, be.Uint32(b[4:]), b[int(b[12]>>4)*4:]}, [2]netip.AddrPort{o.src, o.dst}

	// What the receiver has acknowledged will not be sent again: the capture missed it.
	if back, ok := r.streams.Get([2]netip.AddrPort{o.dst, o.src}); ok && b[13]&ack != 0 {
		for len(back.held) > 0 && int32(be.Uint32(b[8:])-back.held[0].seq) >= 0 {
			r.skipGap(back)
		}
	}

	s, ok := r.streams.Get(key)
	if ok && b[13]&syn != 0 {
		r.drain(s)
		r.streams.Delete(key)
		return
	}
	if !ok {
		onPort := o.src.Port() == sigtran[M3UA].port || o.dst.Port() == sigtran[M3UA].port
		if !startsM3UA(seg.data) && (!onPort || len(seg.data) == 0) {
			return
		}
		if s = (&stream{next: seg.seq}); r.streams.Put(key, s) {
			r.stats.Incomplete++
		}
	}
	if len(seg.data) == 0 {
		return
	}
	if int32(seg.seq-s.next) <= 0 {
		r.take(s, seg)
		r.takeHeld(s, &o)
		return
	}
	seg.data = bytes.Clone(seg.data)
	at, _ := slices.BinarySearchFunc(s.held, seg, func(a, b segment) int { return int(int32(a.seq - b.seq)) })
	s.held = slices.Insert(s.held, at, seg)
	for len(s.held) > maxHeld || s.heldOctets() > maxMessage {
		r.skipGap(s)
	}
}

func (s *stream) heldOctets() (n int) {
	for _, seg := range s.held {
		n += len(seg.data)
	}
	return n
}

// take reads a segment that starts at or before s.next.
func (r *Reader) take(s *stream, seg segment) {
	old := s.next - seg.seq
	if uint64(old) >= uint64(len(seg.data)) {
		r.stats.Retransmitted++
		return
	}
	s.next = seg.seq + uint32(len(seg.data))
	b := append(s.partial, seg.data[old:]...)
	for lost := false; len(b) >= 8; {
		if !startsM3UA(b) { // the capture began in the middle of a message, or missed a part
			if !lost {
				r.stats.Incomplete++
			}
			b, lost = b[1:], true
			continue
		}
		length := int(be.Uint32(b[4:]))
		if length > len(b) {
			break
		}
		r.emit(seg.origin, M3UA, 0, b[:length])
		b, lost = b[length:], false
	}
	s.partial = b
}

// takeHeld reads the held segments that no longer wait. They count as part of
// the packet that filled the gap, if one did.
func (r *Reader) takeHeld(s *stream, filler *origin) {
	for len(s.held) > 0 && int32(s.held[0].seq-s.next) <= 0 {
		seg := s.held[0]
		if filler != nil {
			seg.origin = *filler
		}
		s.held = slices.Delete(s.held, 0, 1)
		r.take(s, seg)
	}
}

func (r *Reader) skipGap(s *stream) {
	r.stats.Incomplete++
	s.next, s.partial = s.held[0].seq, nil
	r.takeHeld(s, nil)
}

// drain reads what a stream still holds when no more of it will come.
func (r *Reader) drain(s *stream) {
	for len(s.held) > 0 {
		r.skipGap(s)
	}
	if len(s.partial) > 0 {
		r.stats.Incomplete++
	}
}

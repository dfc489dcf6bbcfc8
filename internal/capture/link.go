package capture

import (
	"encoding/binary"

	"github.com/gopacket/gopacket/layers"
)

var be = binary.BigEndian

// Link types (tcpdump.org/linktypes.html) that gopacket does not name.
const (
	linkRawBSD     = 12
	linkRawOpenBSD = 14
	linkMTP2Header = 139
	linkSCTP       = 248
)

func (r *Reader) link(o origin, link layers.LinkType, b []byte) {
	switch link {
	case layers.LinkTypeEthernet:
		r.etherType(o, b, 12, 14)
	case layers.LinkTypeLinuxSLL:
		r.etherType(o, b, 14, 16)
	case layers.LinkTypeLinuxSLL2:
		r.etherType(o, b, 0, 20)
	case layers.LinkTypeNull, layers.LinkTypeLoop:
		r.ip(o, b[min(4, len(b)):]) // the family's number differs between systems; IP's own version does not
	case layers.LinkTypeRaw, layers.LinkTypeIPv4, layers.LinkTypeIPv6, linkRawBSD, linkRawOpenBSD:
		r.ip(o, b)
	case linkSCTP:
		r.sctp(o, b)
	case layers.LinkTypeMTP3:
		r.emit(o, MTP3, 0, b)
	case layers.LinkTypeMTP2:
		r.signalUnit(o, b)
	case linkMTP2Header:
		const headerSize, extendedSize = 4, 6
		switch {
		case len(b) < headerSize:
		case b[1] != 1:
			r.signalUnit(o, b[headerSize:])
		case len(b) > headerSize+extendedSize:
			// Q.703 Annex A: long sequence numbers, and a length indicator of nine bits.
			length, msu := int(binary.LittleEndian.Uint16(b[headerSize+4:])&0x1ff), b[headerSize+extendedSize:]
			if length > 2 {
				r.emit(o, MTP3, 0, msu[:min(length, len(msu))])
			}
		}
	default:
		r.stats.UnknownLink++
		r.unknownLink = link
	}
}

// signalUnit passes over fill-in and link status units, which fill an idle link (Q.703 §2.3.3).
func (r *Reader) signalUnit(o origin, b []byte) {
	if len(b) > 3 && b[2]&0x3f > 2 {
		r.emit(o, MTP2, 0, b)
	}
}

// etherType reads a header of the given size that has an EtherType at the given place.
func (r *Reader) etherType(o origin, b []byte, at, size int) {
	for len(b) >= size {
		switch kind := layers.EthernetType(be.Uint16(b[at:])); kind {
		case layers.EthernetTypeDot1Q, layers.EthernetTypeQinQ, 0x9100:
			b, at, size = b[size:], 2, 4
		case layers.EthernetTypeIPv4, layers.EthernetTypeIPv6:
			r.ip(o, b[size:])
			return
		default:
			return
		}
	}
}

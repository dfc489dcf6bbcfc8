// Package capture reads signalling messages from pcap and pcapng files, and
// writes them to pcap files that Wireshark opens as SCTP.
package capture

import (
	"net/netip"
	"time"
)

// Protocol is the outermost signalling protocol of a message.
type Protocol uint8

// The protocols. The last two come straight from a signalling link, without IP.
const (
	M3UA Protocol = iota // RFC 4666
	M2UA                 // RFC 3331
	M2PA                 // RFC 4165
	Q931                 // DSS1, straight in SCTP as H.323 has it
	MTP2                 // Q.703
	MTP3                 // Q.704
)

func (p Protocol) String() string {
	return [...]string{M3UA: "M3UA", M2UA: "M2UA", M2PA: "M2PA", Q931: "Q.931", MTP2: "MTP2", MTP3: "MTP3"}[p]
}

// sigtran has what IANA assigned to each protocol that runs on SCTP.
var sigtran = [...]struct {
	ppid uint32
	port uint16
}{M3UA: {3, 2905}, M2UA: {2, 2904}, M2PA: {5, 3565}, Q931: {13, 1720}}

// Message is one whole signalling message.
type Message struct {
	// Frame is the packet that completed the message, counted from 1 as Wireshark does. Writer ignores it.
	Frame int
	Time  time.Time
	// Src and Dst are not valid for MTP2 and MTP3.
	Src, Dst netip.AddrPort
	// Stream is the SCTP stream. M3UA keeps stream 0 for management.
	Stream   uint16
	Protocol Protocol
	Data     []byte
}

// maxPacket is the longest packet in a file, as in libpcap.
const maxPacket = 262144

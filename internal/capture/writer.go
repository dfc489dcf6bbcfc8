package capture

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"net/netip"
	"sync"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
)

const (
	// maxChunk is the most user data that goes in one chunk: an IP packet ends at 65,535 octets.
	maxChunk = 65000
	// maxWriterFlows bounds the directions that a Writer numbers. Past it they all start afresh, as new associations.
	maxWriterFlows = 4096
)

// RFC 9260 §3.3.1.
const (
	chunkData      = 0
	dataHeaderSize = 16
	flagEnd        = 1
	flagBegin      = 2
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// Writer writes messages as SCTP DATA in IP and Ethernet, whatever transport
// they really took. Any goroutine may use it.
type Writer struct {
	mu      sync.Mutex
	out     io.Writer
	record  bytes.Buffer
	pcap    *pcapgo.Writer
	flows   map[[2]netip.AddrPort]*writerFlow
	lastTag uint32
	err     error
}

// writerFlow is one direction of an association.
type writerFlow struct {
	tag, tsn uint32
	sequence map[uint16]uint16 // by stream
}

// NewWriter writes the file header. It and each later message reach out in one
// call of Write, so there is nothing to flush and a live reader sees whole packets.
func NewWriter(out io.Writer) (*Writer, error) {
	w := &Writer{out: out, flows: map[[2]netip.AddrPort]*writerFlow{}}
	w.pcap = pcapgo.NewWriter(&w.record)
	if err := w.pcap.WriteFileHeader(maxPacket, layers.LinkTypeEthernet); err != nil {
		return nil, err
	}
	return w, w.flush()
}

// Write adds a message. After a failure of the file, every call returns that error.
func (w *Writer) Write(m Message) error {
	switch {
	case int(m.Protocol) >= len(sigtran):
		return fmt.Errorf("%s does not run on SCTP", m.Protocol)
	case !m.Src.IsValid() || !m.Dst.IsValid():
		return errors.New("a captured message needs a source and a destination address")
	case len(m.Data) == 0:
		return errors.New("SCTP cannot carry an empty message")
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.err != nil {
		return w.err
	}
	flow := w.flow(m.Src, m.Dst)
	for rest, flags := m.Data, byte(flagBegin); len(rest) > 0; flags = 0 {
		part := rest[:min(len(rest), maxChunk)]
		if rest = rest[len(part):]; len(rest) == 0 {
			flags |= flagEnd
		}
		packet := inEthernet(m.Src.Addr(), m.Dst.Addr(), flow.packet(m, flags, part))
		info := gopacket.CaptureInfo{Timestamp: m.Time, CaptureLength: len(packet), Length: len(packet)}
		if err := w.pcap.WritePacket(info, packet); err != nil {
			return err
		}
	}
	flow.sequence[m.Stream]++
	return w.flush()
}

// Err returns the first failure of the file, for users that cannot act on the result of Write.
func (w *Writer) Err() error {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.err
}

func (w *Writer) flush() error {
	if _, err := w.record.WriteTo(w.out); err != nil {
		w.err = fmt.Errorf("writing the capture: %w", err)
	}
	return w.err
}

func (w *Writer) flow(src, dst netip.AddrPort) *writerFlow {
	key := [2]netip.AddrPort{src, dst}
	flow := w.flows[key]
	if flow == nil {
		if len(w.flows) == maxWriterFlows {
			clear(w.flows)
		}
		// Wireshark tells directions apart by ports and tag, not by address.
		w.lastTag++
		flow = &writerFlow{tag: w.lastTag, sequence: map[uint16]uint16{}}
		w.flows[key] = flow
	}
	return flow
}

// packet returns an SCTP packet with one DATA chunk (RFC 9260 §3.1, §3.3.1).
func (f *writerFlow) packet(m Message, flags byte, part []byte) []byte {
	f.tsn++
	b := make([]byte, 0, 12+dataHeaderSize+len(part)+3)
	b = binary.BigEndian.AppendUint16(b, m.Src.Port())
	b = binary.BigEndian.AppendUint16(b, m.Dst.Port())
	b = binary.BigEndian.AppendUint32(b, f.tag)
	b = append(b, 0, 0, 0, 0, chunkData, flags)
	b = binary.BigEndian.AppendUint16(b, uint16(dataHeaderSize+len(part)))
	b = binary.BigEndian.AppendUint32(b, f.tsn)
	b = binary.BigEndian.AppendUint16(b, m.Stream)
	b = binary.BigEndian.AppendUint16(b, f.sequence[m.Stream])
	b = binary.BigEndian.AppendUint32(b, sigtran[m.Protocol].ppid)
	b = append(b, part...)
	b = append(b, make([]byte, -len(part)&3)...)
	binary.LittleEndian.PutUint32(b[8:], crc32.Checksum(b, castagnoli))
	return b
}

func inEthernet(src, dst netip.Addr, sctp []byte) []byte {
	b := make([]byte, 0, 14+40+len(sctp))
	for _, a := range []netip.Addr{dst, src} {
		ip := a.As16()
		b = append(append(b, 2, 0), ip[12:]...) // a locally administered address
	}
	if src.Unmap().Is4() && dst.Unmap().Is4() {
		b = binary.BigEndian.AppendUint16(b, uint16(layers.EthernetTypeIPv4))
		b = binary.BigEndian.AppendUint16(append(b, 0x45, 0), uint16(20+len(sctp)))
		b = append(b, 0, 0, 0x40, 0, 64, byte(layers.IPProtocolSCTP), 0, 0)
		b = append(append(b, src.Unmap().AsSlice()...), dst.Unmap().AsSlice()...)
		binary.BigEndian.PutUint16(b[24:], gopacket.FoldChecksum(gopacket.ComputeChecksum(b[14:], 0)))
	} else {
		from, to := src.As16(), dst.As16()
		b = binary.BigEndian.AppendUint16(b, uint16(layers.EthernetTypeIPv6))
		b = binary.BigEndian.AppendUint16(append(b, 0x60, 0, 0, 0), uint16(len(sctp)))
		b = append(append(append(b, byte(layers.IPProtocolSCTP), 64), from[:]...), to[:]...)
	}
	return append(b, sctp...)
}

package capture

import (
	"bufio"
	"compress/gzip"
	"errors"
	"fmt"
	"io"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
)

// maxRecord bounds what is read for one packet, since pcapgo believes any length that a file states.
const maxRecord = 16 << 20

// file gives the packets of a pcap or pcapng.
type file struct {
	in      io.LimitedReader
	packets gopacket.PacketDataSource
	link    layers.LinkType // of a pcap; in a pcapng each packet has its own
}

func openFile(in io.Reader) (*file, error) {
	buffered := bufio.NewReader(in)
	magic, err := buffered.Peek(4)
	if len(magic) >= 2 && string(magic[:2]) == "\x1f\x8b" {
		unzipped, zipErr := gzip.NewReader(buffered)
		if zipErr != nil {
			return nil, fmt.Errorf("its gzip header is damaged: %w", zipErr)
		}
		buffered = bufio.NewReader(unzipped)
		magic, err = buffered.Peek(4)
	}
	switch {
	case len(magic) == 0 && errors.Is(err, io.EOF):
		return nil, errors.New("it is empty")
	case err != nil && !errors.Is(err, io.EOF):
		return nil, err
	}

	f := &file{in: io.LimitedReader{R: buffered, N: maxRecord}}
	switch string(magic) {
	case "\n\r\r\n":
		f.packets, err = pcapgo.NewNgReader(&f.in, pcapgo.NgReaderOptions{WantMixedLinkType: true})
	case "\xa1\xb2\xc3\xd4", "\xd4\xc3\xb2\xa1", "\xa1\xb2\x3c\x4d", "\x4d\x3c\xb2\xa1":
		var pcap *pcapgo.Reader
		if pcap, err = pcapgo.NewReader(&f.in); err == nil {
			pcap.SetSnaplen(maxPacket) // some writers state a limit and do not keep to it
			f.packets, f.link = pcap, pcap.LinkType()
		}
	default:
		return nil, fmt.Errorf("it is neither pcap nor pcapng (it starts with %q); editcap converts other formats", magic)
	}
	switch {
	case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF):
		return nil, errors.New("it is cut short in its header")
	case err != nil:
		return nil, fmt.Errorf("its header is damaged: %w", err)
	}
	return f, nil
}

// next returns io.EOF only between packets.
func (f *file) next() (data []byte, info gopacket.CaptureInfo, link layers.LinkType, err error) {
	f.in.N = maxRecord
	data, info, err = f.packets.ReadPacketData()
	switch {
	case err != nil && f.in.N == 0:
		err = fmt.Errorf("a record is longer than %d MiB", maxRecord>>20)
	case errors.Is(err, io.EOF) && info.CaptureLength > 0:
		err = io.ErrUnexpectedEOF
	}
	link = f.link
	if len(info.AncillaryData) > 0 {
		link, _ = info.AncillaryData[0].(layers.LinkType)
	}
	return data, info, link, err
}

package capture_test

import (
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"errors"
	"io"
	"math/rand/v2"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"github.com/chappe/chappe/internal/capture"
	"github.com/chappe/chappe/internal/capture/tsharktest"
)

var be = binary.BigEndian

// beat returns an M3UA BEAT whose data is n times the octet mark.
func beat(mark byte, n int) []byte {
	b := be.AppendUint32([]byte{1, 0, 3, 3}, uint32(12+n))
	return append(be.AppendUint16(append(b, 0, 9), uint16(4+n)), bytes.Repeat([]byte{mark}, n)...)
}

func chunk(flags byte, tsn, ppid uint32, data []byte) []byte {
	b := be.AppendUint32(be.AppendUint16([]byte{0, flags}, uint16(16+len(data))), tsn)
	b = append(be.AppendUint32(append(b, 0, 1, 0, 0), ppid), data...)
	return append(b, make([]byte, -len(b)&3)...)
}

func sctp(port uint16, tag uint32, chunks ...[]byte) []byte {
	b := be.AppendUint32(be.AppendUint16([]byte{0x9c, 0x40}, port), tag)
	return append(append(b, 0, 0, 0, 0), slices.Concat(chunks...)...)
}

func ipv4(protocol byte, fragment uint16, data []byte) []byte {
	b := be.AppendUint16(append(be.AppendUint16([]byte{0x45, 0}, uint16(20+len(data))), 0, 7), fragment)
	return append(append(b, 64, protocol, 0, 0, 192, 0, 2, 1, 192, 0, 2, 2), data...)
}

func ipv6(next byte, data []byte) []byte {
	b := append(be.AppendUint16([]byte{0x60, 0, 0, 0}, uint16(len(data))), next, 64)
	return slices.Concat(b, netip.MustParseAddr("2001:db8::1").AsSlice(), netip.MustParseAddr("2001:db8::2").AsSlice(), data)
}

func tcp(seq uint32, flags byte, data []byte) []byte {
	b := be.AppendUint32([]byte{0x9c, 0x40, 0x9c, 0x41}, seq)
	return ipv4(6, 0, append(append(b, 0, 0, 0, 0, 0x50, flags, 0xff, 0xff, 0, 0, 0, 0), data...))
}

func inSCTP(chunks ...[]byte) []byte { return ipv4(132, 0, sctp(2905, 7, chunks...)) }

func pcap(link layers.LinkType, packets ...[]byte) []byte {
	var file bytes.Buffer
	w := pcapgo.NewWriter(&file)
	_ = w.WriteFileHeader(65535, link)
	for _, p := range packets {
		_ = w.WritePacket(gopacket.CaptureInfo{Timestamp: time.Unix(1e9, 0), CaptureLength: len(p), Length: len(p)}, p)
	}
	return file.Bytes()
}

// pcapng has a raw packet on its first interface and a loopback one on its second.
func pcapng(raw, loopback []byte) []byte {
	var file bytes.Buffer
	w, _ := pcapgo.NewNgWriter(&file, layers.LinkTypeRaw)
	_, _ = w.AddInterface(pcapgo.NgInterface{LinkType: layers.LinkTypeNull})
	for i, p := range [][]byte{raw, append([]byte{2, 0, 0, 0}, loopback...)} {
		_ = w.WritePacket(gopacket.CaptureInfo{Timestamp: time.Unix(1e9, 0), CaptureLength: len(p), Length: len(p), InterfaceIndex: i}, p)
	}
	_ = w.Flush()
	return file.Bytes()
}

func gzipped(b []byte) []byte {
	var file bytes.Buffer
	w := gzip.NewWriter(&file)
	_, _ = w.Write(b)
	_ = w.Close()
	return file.Bytes()
}

func readAll(file []byte) (messages []capture.Message, stats capture.Stats, err error) {
	r, err := capture.NewReader(bytes.NewReader(file))
	if err != nil {
		return nil, stats, err
	}
	for {
		m, err := r.Next()
		if errors.Is(err, io.EOF) {
			return messages, r.Stats(), nil
		} else if err != nil {
			return messages, r.Stats(), err
		}
		messages = append(messages, m)
	}
}

func payloads(messages []capture.Message) (data [][]byte) {
	for _, m := range messages {
		data = append(data, m.Data)
	}
	return data
}

func TestWriter(t *testing.T) {
	a, b := netip.MustParseAddrPort("192.0.2.1:40000"), netip.MustParseAddrPort("192.0.2.2:40001")
	c, d := netip.MustParseAddrPort("[2001:db8::1]:40000"), netip.MustParseAddrPort("[2001:db8::2]:40001")
	at := time.Unix(1e9, 5000).UTC()
	want := []capture.Message{
		{Frame: 1, Time: at, Src: a, Dst: b, Data: beat(1, 4)},
		{Frame: 2, Time: at, Src: b, Dst: a, Data: beat(1, 4)},
		{Frame: 3, Time: at, Src: a, Dst: b, Data: beat(1, 4)},
		{Frame: 4, Time: at, Src: a, Dst: b, Stream: 5, Data: beat(2, 8)},
		{Frame: 5, Time: at, Src: c, Dst: d, Data: beat(1, 4)},
		{Frame: 7, Time: at, Src: a, Dst: b, Data: beat(3, 65500)},
	}
	var file bytes.Buffer
	w, err := capture.NewWriter(&file)
	if err != nil {
		t.Fatal(err)
	}
	for _, m := range want {
		if err := w.Write(m); err != nil {
			t.Fatal(err)
		}
	}
	got, _, err := readAll(file.Bytes())
	if diff := cmp.Diff(want, got, cmp.Comparer(func(x, y netip.AddrPort) bool { return x == y })); err != nil || diff != "" {
		t.Errorf("read back with error %v and (-want +got)\n%s", err, diff)
	}

	path := filepath.Join(t.TempDir(), "x.pcap")
	if err := os.WriteFile(path, file.Bytes(), 0o600); err != nil {
		t.Fatal(err)
	}
	fields := []string{"sctp.checksum.status", "sctp.data_payload_proto_id", "sctp.data_tsn_raw", "sctp.data_sid", "sctp.data_ssn", "m3ua.message_length"}
	frames := tsharktest.File(t, path, append(fields, "sctp.checksum:CRC 32c", "sctp.reassembly:TRUE")...)
	frames.Clean(t)
	var seen []string
	for _, f := range frames {
		var row []string
		for _, field := range fields {
			row = append(row, f.Get(field))
		}
		seen = append(seen, strings.Join(row, " "))
	}
	if diff := cmp.Diff([]string{
		"1 3 1 0x0000 0 16", "1 3 1 0x0000 0 16", "1 3 2 0x0000 1 16", "1 3 3 0x0005 0 20", "1 3 1 0x0000 0 16",
		"1 3 4 0x0000 2 ", "1 3 5 0x0000 2 65512",
	}, seen); diff != "" {
		t.Errorf("tshark on %v (-want +got)\n%s", fields, diff)
	}
}

func TestWriterKeepsTheFailureOfItsFile(t *testing.T) {
	f, err := os.Create(filepath.Join(t.TempDir(), "x.pcap"))
	if err != nil {
		t.Fatal(err)
	}
	w, err := capture.NewWriter(f)
	if err = errors.Join(err, f.Close()); err != nil {
		t.Fatal(err)
	}
	a := netip.MustParseAddrPort("192.0.2.1:2905")
	if err := w.Write(capture.Message{Src: a, Dst: a, Data: beat(1, 4)}); !errors.Is(err, os.ErrClosed) || !errors.Is(w.Err(), os.ErrClosed) {
		t.Errorf("Write gave %v and Err %v", err, w.Err())
	}
}

type readerCase struct {
	name                      string
	file                      []byte
	want                      [][]byte
	retransmitted, incomplete int
}

func readerCases() []readerCase {
	a, b, c := beat(0xa, 20), beat(0xb, 4), beat(0xc, 8)
	plain := sctp(2905, 7, chunk(3, 1, 3, a))
	v4, mac := ipv4(132, 0, plain), make([]byte, 12)
	raw := func(packets ...[]byte) []byte { return pcap(layers.LinkTypeRaw, packets...) }
	one, all, abc := [][]byte{a}, [][]byte{a, b, c}, slices.Concat(a, b, c)
	msu := []byte{1, 2, 6, 0x83, 1, 2, 3, 4, 9}
	return []readerCase{
		{name: "Ethernet with a trailer", file: pcap(1, slices.Concat(mac, []byte{8, 0}, v4, chunk(3, 2, 3, b))), want: one},
		{name: "two VLAN tags", file: pcap(1, slices.Concat(mac, []byte{0x88, 0xa8, 0, 1, 0x81, 0, 0, 2, 8, 0}, v4)), want: one},
		{name: "Linux cooked", file: pcap(113, slices.Concat(make([]byte, 14), []byte{8, 0}, v4)), want: one},
		{name: "Linux cooked 2", file: pcap(276, slices.Concat([]byte{0x86, 0xdd}, make([]byte, 18), ipv6(132, plain))), want: one},
		{name: "loopback", file: pcap(0, append([]byte{30, 0, 0, 0}, ipv6(132, plain)...)), want: one},
		{name: "bare SCTP", file: pcap(248, plain), want: one},
		{name: "MTP2 among fill-in", file: pcap(140, []byte{1, 2, 0, 9, 9}, msu, []byte{1, 2, 1, 3}), want: [][]byte{msu}},
		{name: "MTP2 with a header", file: pcap(139, append([]byte{0, 0, 0, 1}, msu...)), want: [][]byte{msu}},
		{name: "MTP2 of Annex A", file: pcap(139, slices.Concat([]byte{0, 1, 0, 1, 1, 0, 2, 0, 6, 0}, msu[3:], []byte{9, 9})), want: [][]byte{msu[3:]}},
		{name: "MTP3", file: pcap(141, msu[3:]), want: [][]byte{msu[3:]}},
		{name: "gzip", file: gzipped(raw(v4)), want: one},
		{name: "pcapng of two link types", file: gzipped(pcapng(v4, inSCTP(chunk(3, 2, 3, b)))), want: all[:2]},

		{name: "IPv6 options", file: raw(ipv6(0, append([]byte{132, 0, 1, 4, 0, 0, 0, 0}, plain...))), want: one},
		{name: "IPv4 fragments", file: raw(ipv4(132, 3, plain[24:]), ipv4(132, 0x2000, plain[:24])), want: one},
		{name: "IPv4 fragment lost", file: raw(ipv4(132, 3, plain[24:])), incomplete: 1},
		{name: "IPv6 fragments", want: one, file: raw(
			ipv6(44, append([]byte{132, 0, 0, 1, 0, 0, 0, 9}, plain[:24]...)), ipv6(44, append([]byte{132, 0, 0, 24, 0, 0, 0, 9}, plain[24:]...)))},
		{name: "SCTP in UDP", file: raw(ipv4(17, 0, append([]byte{0x26, 0xab, 0x26, 0xab, 0, 0, 0, 0}, plain...))), want: one},

		{name: "bundled behind a SACK", want: [][]byte{a[:29], b}, file: raw(
			inSCTP(append([]byte{3, 0, 0, 16}, mac...), chunk(3, 1, 3, a[:29]), chunk(3, 2, 3, b)))},
		{name: "retransmitted on another path", want: all[:2], retransmitted: 1, file: raw(
			v4, ipv6(132, sctp(2905, 7, chunk(3, 1, 3, a), chunk(3, 2, 3, b))))},
		{name: "a probe's constant TSN", want: [][]byte{a, b, c, c}, file: raw(
			v4, inSCTP(chunk(3, 1, 3, b)), ipv4(132, 0, sctp(2905, 0, chunk(3, 0, 3, c), chunk(3, 0, 3, c))))},
		{name: "fragments across the last TSN", want: one, file: raw(
			inSCTP(chunk(1, 1, 3, a[20:])), inSCTP(chunk(2, 1<<32-1, 3, a[:9])), inSCTP(chunk(0, 0, 3, a[9:20])))},
		{name: "SCTP fragment lost", file: raw(inSCTP(chunk(2, 1, 3, a[:9]), chunk(3, 3, 3, b))), want: all[1:2], incomplete: 1},
		{name: "cut off by the snap length", file: raw(v4[:len(v4)-5]), incomplete: 1},
		{name: "odd protocol identifiers", want: all, file: raw(
			inSCTP(chunk(3, 1, 3<<24, a), chunk(3, 2, 0, b), chunk(3, 3, 46, a)), ipv4(132, 0, sctp(9, 7, chunk(3, 1, 0, c), chunk(3, 2, 0, mac))))},

		{name: "TCP, several in a segment", file: raw(tcp(1, 0, abc)), want: all},
		{name: "TCP, out of order and repeated", want: all, retransmitted: 1, file: raw(
			tcp(1<<32-5, 0, abc[:10]), tcp(35, 0, abc[40:]), tcp(1<<32-5, 0, abc[:10]), tcp(0, 0, abc[5:40]))},
		{name: "TCP, a segment missed", file: raw(tcp(0, 0, abc[:34]), tcp(48, 0, c)), want: [][]byte{a, c}, incomplete: 1},
		{name: "TCP, the ports used again", file: raw(tcp(900, 0, a), tcp(9, 2, nil), tcp(10, 0, b)), want: all[:2]},
		{name: "TCP, another protocol", file: raw(tcp(0, 0, []byte("GET / HTTP/1.1\r\n")))},
	}
}

func TestReader(t *testing.T) {
	for _, c := range readerCases() {
		t.Run(c.name, func(t *testing.T) {
			got, stats, err := readAll(c.file)
			if diff := cmp.Diff(c.want, payloads(got)); err != nil || diff != "" {
				t.Errorf("error %v and (-want +got)\n%s", err, diff)
			}
			if stats.Retransmitted != c.retransmitted || stats.Incomplete != c.incomplete {
				t.Errorf("got %+v, want %d retransmitted and %d incomplete", stats, c.retransmitted, c.incomplete)
			}
		})
	}
}

func TestBadFiles(t *testing.T) {
	first, second := inSCTP(chunk(3, 1, 3, beat(1, 4))), inSCTP(chunk(3, 2, 3, beat(2, 4)))
	good, ng := pcap(layers.LinkTypeRaw, first, second), pcapng(first, second)
	huge := slices.Clone(good)
	binary.LittleEndian.PutUint32(huge[len(huge)-len(second)-8:], 1<<30)
	for _, c := range []struct {
		file     []byte
		messages int
		want     string
	}{
		{nil, 0, "it is empty"},
		{[]byte("number,pin\n"), 0, `neither pcap nor pcapng (it starts with "numb")`},
		{gzipped([]byte("x")), 0, "neither pcap nor pcapng"},
		{good[:10], 0, "cut short in its header"},
		{good[:len(good)-1], 1, "cut short in packet 2"},
		{good[:len(good)-len(second)], 1, "cut short in packet 2"},
		{good[:len(good)-len(second)-3], 1, "cut short in packet 2"},
		{ng[:len(ng)-9], 1, "cut short in packet 2"},
		{gzipped(good)[:len(gzipped(good))-4], 2, "cut short"},
		{huge, 1, "damaged at packet 2"},
		{pcap(layers.LinkTypeIEEE802_11, first), 0, "link type 105"},
	} {
		got, _, err := readAll(c.file)
		if len(got) != c.messages || err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("got %d messages and %v, want %d and %q", len(got), err, c.messages, c.want)
		}
	}
}

// However a sender cuts its messages up, and however the pieces are reordered and repeated, each comes out once.
func TestPiecesInAnyOrder(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 200 {
		var want, overSCTP, overTCP [][]byte
		start := random.Uint32()
		tsn, seq := start, start
		for mark := range byte(5) {
			m := beat(mark, 4*random.IntN(20))
			want = append(want, m)
			for flags := byte(2); len(m) > 0; flags = 0 {
				n := min(len(m), 8+random.IntN(40))
				if n == len(m) {
					flags |= 1
				}
				for range 1 + random.IntN(2) {
					overSCTP, overTCP = append(overSCTP, inSCTP(chunk(flags, tsn, 3, m[:n]))), append(overTCP, tcp(seq, 0, m[:n]))
				}
				m, tsn, seq = m[n:], tsn+1, seq+uint32(n)
			}
		}
		for _, packets := range [][][]byte{overSCTP, overTCP} {
			random.Shuffle(len(packets)-1, func(i, j int) { packets[i+1], packets[j+1] = packets[j+1], packets[i+1] })
			messages, stats, err := readAll(pcap(layers.LinkTypeRaw, packets...))
			got := payloads(messages)
			slices.SortFunc(got, bytes.Compare)
			slices.SortFunc(want, bytes.Compare)
			if diff := cmp.Diff(want, got); err != nil || stats.Incomplete != 0 || diff != "" {
				t.Fatalf("error %v, %+v and (-want +got)\n%s", err, stats, diff)
			}
		}
	}
}

func TestFragmentsThatNeverCompleteAreForgotten(t *testing.T) {
	m := beat(1, 20)
	packets := [][]byte{inSCTP(chunk(2, 0, 3, m[:8]))}
	for i := range uint32(2000) {
		packets = append(packets, inSCTP(chunk(2, 10+2*i, 3, m[:8])))
	}
	got, stats, err := readAll(pcap(layers.LinkTypeRaw, append(packets, inSCTP(chunk(1, 1, 3, m[8:])))...))
	if len(got) != 0 || stats.Incomplete != 2002 || err != nil {
		t.Errorf("got %d messages, %+v and %v", len(got), stats, err)
	}
}

func FuzzReader(f *testing.F) {
	for _, c := range readerCases() {
		f.Add(c.file)
	}
	f.Add(pcapng(inSCTP(chunk(3, 1, 3, beat(1, 4))), tcp(0, 0, beat(1, 4))))
	f.Fuzz(func(t *testing.T, file []byte) {
		messages, stats, _ := readAll(file)
		for _, m := range messages {
			if m.Frame < 1 || m.Frame > stats.Packets {
				t.Errorf("a message in frame %d of %d", m.Frame, stats.Packets)
			}
		}
	})
}

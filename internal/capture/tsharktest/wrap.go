package tsharktest

import (
	"bytes"
	"encoding/binary"
	"net/netip"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/chappe/chappe/internal/capture"
)

// The lower layers are spelt out here, so that the tests of our codecs can use this package.

// M3UA returns one frame for each whole M3UA message.
func M3UA(t testing.TB, messages [][]byte, fields ...string) Frames {
	t.Helper()
	frames := File(t, Pcap(t, messages), fields...)
	if len(frames) != len(messages) {
		t.Fatalf("tshark saw %d frames for %d messages", len(frames), len(messages))
	}
	return frames
}

// MTP returns one frame for each message of an MTP user: si is 3 for SCCP and 5 for ISUP.
func MTP(t testing.TB, si uint8, messages [][]byte, fields ...string) Frames {
	t.Helper()
	wrapped := make([][]byte, len(messages))
	for i, m := range messages {
		wrapped[i] = InM3UA(si, m)
	}
	return M3UA(t, wrapped, fields...)
}

// TCAP returns one frame for each TCAP message. Wireshark reads subsystem 241
// as INAP, 146 as CAP and 6 as MAP.
func TCAP(t testing.TB, ssn uint8, messages [][]byte, fields ...string) Frames {
	t.Helper()
	wrapped := make([][]byte, len(messages))
	for i, m := range messages {
		wrapped[i] = InSCCP(ssn, m)
	}
	return MTP(t, 3, wrapped, fields...)
}

// Pcap writes M3UA messages to a temporary capture and returns its path.
func Pcap(t testing.TB, messages [][]byte) string {
	t.Helper()
	var file bytes.Buffer
	w, err := capture.NewWriter(&file)
	if err != nil {
		t.Fatal(err)
	}
	for i, data := range messages {
		m := capture.Message{
			Time: time.Unix(1e9, int64(i)*1e6), Stream: 1, Data: data,
			Src: netip.MustParseAddrPort("192.0.2.1:2905"), Dst: netip.MustParseAddrPort("192.0.2.2:2905"),
		}
		if err := w.Write(m); err != nil {
			t.Fatalf("message %d: %v", i, err)
		}
	}
	path := filepath.Join(t.TempDir(), "messages.pcap")
	if err := os.WriteFile(path, file.Bytes(), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

// InM3UA returns an M3UA DATA from point code 1000 to 2000 (RFC 4666 §3.3.1).
func InM3UA(si uint8, data []byte) []byte {
	padding := -len(data) & 3
	b := binary.BigEndian.AppendUint32([]byte{1, 0, 1, 1}, uint32(24+len(data)+padding))
	b = binary.BigEndian.AppendUint16(append(b, 0x02, 0x10), uint16(16+len(data)))
	b = binary.BigEndian.AppendUint32(b, 1000)
	b = binary.BigEndian.AppendUint32(b, 2000)
	b = append(append(b, si, 0, 0, 0), data...)
	return append(b, make([]byte, padding)...)
}

// InSCCP returns a UDT between two subsystems of one number, or a LUDT if the
// data needs it (Q.713 §4.10, §4.20).
func InSCCP(ssn uint8, data []byte) []byte {
	if len(data) <= 255 {
		return append([]byte{0x09, 0, 3, 5, 7, 2, 0x42, ssn, 2, 0x42, ssn, byte(len(data))}, data...)
	}
	b := []byte{0x13, 0, 15, 7, 0, 8, 0, 9, 0, 0, 0, 2, 0x42, ssn, 2, 0x42, ssn}
	return append(binary.LittleEndian.AppendUint16(b, uint16(len(data))), data...)
}
